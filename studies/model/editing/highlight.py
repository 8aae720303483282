"""Highlighting a changed cell: its own style, with a yellow fill."""

import re
from xml.dom.minidom import Element

from studies.model.editing.edit import number_text
from studies.model.editing.xlsx_parts import add, child, children

YELLOW = "FFFFF2A8"

_BUILT_IN_FORMATS = {"1": "0", "2": "0.00", "3": "#,##0", "4": "#,##0.00"}


class Highlighter:
    """Adds highlighted copies of a workbook's cell styles to its style sheet."""

    def __init__(self, styles: Element) -> None:
        fills, cell_styles = child(styles, "fills"), child(styles, "cellXfs")
        assert fills is not None and cell_styles is not None
        add(add(add(fills, "fill"), "patternFill", patternType="solid"), "fgColor", rgb=YELLOW)
        self._fill = _recount(fills)
        self._cell_styles = cell_styles
        self._copies: dict[tuple[int, bool], str] = {}
        self._formats = _BUILT_IN_FORMATS | {
            entry.getAttribute("numFmtId"): entry.getAttribute("formatCode")
            for entry in children(styles, "numFmts", "numFmt")
        }

    def highlighted(self, style: int, value: str | float) -> str:
        """The highlighted copy of `style`. A number format that would show 0.035 as 0.04 becomes General."""
        original = list(children(self._cell_styles, "xf"))[style]
        hides = _hides_decimals(self._formats.get(original.getAttribute("numFmtId"), ""), value)
        if (style, hides) not in self._copies:
            copy = original.cloneNode(deep=True)
            assert copy is not None
            copy.setAttribute("fillId", self._fill)
            copy.setAttribute("applyFill", "1")
            if hides:
                copy.setAttribute("numFmtId", "0")
            self._cell_styles.appendChild(copy)
            self._copies[style, hides] = _recount(self._cell_styles)
        return self._copies[style, hides]


def _hides_decimals(number_format: str, value: str | float) -> bool:
    shown = re.search(r"0(?:\.([0#?]+))?", re.sub(r'"[^"]*"|\[[^\]]*\]', "", number_format))
    if shown is None or isinstance(value, str):
        return False
    return len(shown[1] or "") < len(number_text(value).partition(".")[2])


def _recount(listing: Element) -> str:
    """Set a list's count, and give the index of its last entry."""
    count = len(list(children(listing, "*")))
    listing.setAttribute("count", str(count))
    return str(count - 1)
