"""Inserting and deleting a row of an xlsx workbook. As in Excel, all that refers to the rows below moves with them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.dom.minidom import Element
from xml.parsers.expat import ExpatError

from openpyxl.utils.cell import range_boundaries

from scans.errors import InputError
from studies.model.editing.formulas import Address, cells_of, formulas_in
from studies.model.editing.workbook import calculate_on_opening, row_of
from studies.model.editing.xlsx_parts import WORKBOOK, Parts, add, child, children, set_text, text_of, unset

_LAST_ROW = 2**20
_COLUMN, _ROW = r"\$?[A-Za-z]{1,3}\$?", r"\d+"
_REFERENCE = re.compile(
    rf"""
    "(?:[^"]|"")*" | \[[^\]]*\] |                               # text, and a table's column
    (?<![\w.!$\]]) (?: (?P<sheet>'(?:[^']|'')+'|[\w.]+(?::[\w.]+)?) ! )?
    (?P<cells> {_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})? | \$?{_ROW}:\$?{_ROW} | {_COLUMN}:{_COLUMN} ) (?![\w.(!])
    """,
    re.VERBOSE,
)
_FORMULAS = ("f", "formula", "formula1", "formula2", "definedName", "calculatedColumnFormula")


@dataclass(frozen=True)
class _Shift:
    """The rows of a sheet from `row` on move down by one, or those after it move up in its place.

    A range over the whole table below `header_row` also takes in a row that is inserted at its end.
    """

    sheet: str
    row: int
    by: int
    header_row: int = 0

    @property
    def without_growth(self) -> "_Shift":
        return replace(self, header_row=0)

    def span(self, top: int, bottom: int) -> tuple[int, int] | None:
        """Where a range of rows ends up; None if it was only the deleted one."""
        if self.by > 0:
            is_table = 0 < self.header_row <= top <= self.header_row + 1 and top < bottom
            return top + (top >= self.row), min(bottom + (bottom + is_table >= self.row), _LAST_ROW)
        return None if top == bottom == self.row else (top - (top > self.row), bottom - (bottom >= self.row))

    def cells(self, reference: str) -> str | None:
        """`B7`, `$B$2:$C$9` or `3:5` after the shift."""
        rows = [int(number) for number in re.findall(r"\d+", reference)]
        if not rows:
            return reference
        span = self.span(rows[0], rows[-1])
        moved = iter(span or ())
        return span and re.sub(r"\d+", lambda _: str(next(moved)), reference)

    def ranges(self, references: str) -> str:
        return " ".join(filter(None, map(self.cells, references.split())))

    def formula(self, text: str, sheet: str, *, deleted: str | None = "#REF!", row: str = "") -> str:
        """A formula in `row` of `sheet` after the shift. A reference to the deleted row becomes `deleted`, or stays."""

        def moved(found: re.Match[str]) -> str:
            if not found["cells"] or sheet_meant(found, sheet) != self.sheet.casefold():
                return found[0]
            is_running_total = row and sheet == self.sheet and re.search(rf"[A-Za-z]{row}$", found["cells"])
            cells = (self.without_growth if is_running_total or is_paired else self).cells(found["cells"])
            return found[0].removesuffix(found["cells"]) + (cells or deleted or found["cells"])

        # A range may have to stay as long as one on another sheet, as in SUMPRODUCT.
        ranges = (found for found in _REFERENCE.finditer(text) if ":" in (found["cells"] or ""))
        is_paired = len({sheet_meant(found, sheet) for found in ranges}) > 1
        return _REFERENCE.sub(moved, text)


def insert_row(parts: Parts, sheet_name: str, number: int, header_row: int) -> None:
    """A blank row with this number, formatted like the row above, or like the one below if that heads the table."""
    like = number if number - 1 == header_row else number - 1
    sheet = parts.open(parts.worksheets()[sheet_name])
    pattern = [(column, cell.getAttribute("s")) for row, column, cell in cells_of(sheet) if row == like]
    _shift(parts, _Shift(sheet_name, number, 1, header_row))
    new = row_of(sheet, number)
    for column, style in pattern:
        add(new, "c", r=Address("", number, column).reference, s=style or "0")


def delete_row(parts: Parts, sheet_name: str, number: int, file: str) -> None:
    """Raises InputError, and so breaks no formula, if one refers to that very row."""
    shift = _Shift(sheet_name, number, -1)
    for address, formula in formulas_in(parts).items():
        is_deleted = (address.sheet, address.row) == (sheet_name, number)
        if not is_deleted and shift.formula(formula, address.sheet).count("#REF!") > formula.count("#REF!"):
            raise InputError(f"{file}: the formula in {address} ({formula}) needs row {number}. Change it first.")
    for _, top, _, bottom in excel_tables(parts, sheet_name):
        if number == top or number == bottom == top + 1:
            raise InputError(f"{file}: an Excel table needs row {number} of {sheet_name}. Delete it in Excel.")
    _shift(parts, shift)


def excel_tables(parts: Parts, sheet_name: str) -> Iterator[tuple[int, int, int, int]]:
    """Left, top, right and bottom of each range that is formatted as a table."""
    for kind, name in parts.linked(parts.worksheets()[sheet_name]):
        if kind == "table":
            yield range_boundaries(parts.read(name).getAttribute("ref"))


def is_covered(parts: Parts, sheet_name: str, row: int, column: int) -> bool:
    """Whether a cell is merged into another, so that Excel would not show its value."""
    for merged in children(parts.read(parts.worksheets()[sheet_name]), "mergeCells", "mergeCell"):
        left, top, right, bottom = range_boundaries(merged.getAttribute("ref"))
        if top <= row <= bottom and left <= column <= right and (row, column) != (top, left):
            return True
    return False


def sheets_named(formula: str) -> set[str]:
    """The other sheets that a formula refers to, in lower case."""
    return {sheet_meant(found, "") for found in _REFERENCE.finditer(formula) if found["sheet"]}


def sheet_meant(reference: re.Match[str], sheet: str) -> str:
    return (reference["sheet"] or sheet).removeprefix("'").removesuffix("'").replace("''", "'").casefold()


def _shift(parts: Parts, shift: _Shift) -> None:
    formulas, worksheets = formulas_in(parts), parts.worksheets()
    mention = re.escape(re.split(r"[^\w ]", shift.sheet)[0].encode())  # as far as XML cannot have escaped it
    for name, part in worksheets.items():
        if name == shift.sheet or parts.is_open(part) or re.search(mention, parts.content[part], re.IGNORECASE):
            _unshare(parts.open(part), name, formulas)
            _shift_formulas(parts.open(part), name, shift)
    for part in [WORKBOOK, *(name for name in parts.content if re.fullmatch(r"xl/charts/chart\w*\.xml", name))]:
        _shift_formulas(parts.open(part), "", shift)
    sheet = parts.open(worksheets[shift.sheet])
    _shift_cells(sheet, shift)
    _shift_ranges(sheet, shift)
    for kind, part in parts.linked(worksheets[shift.sheet]):
        if kind in ("table", "comments", "threadedComment"):
            _shift_ranges(parts.open(part), shift)
            _shift_formulas(parts.open(part), shift.sheet, shift)
        elif kind in ("drawing", "vmlDrawing"):
            _shift_shapes(parts, part, shift)
    parts.drop("calcChain")
    if formulas:  # a few, such as ROW(), change with their place
        calculate_on_opening(parts)


def _unshare(sheet: Element, name: str, formulas: dict[Address, str]) -> None:
    """Cells that share a formula each get their own, since a shift may change them differently."""
    for row, column, cell in cells_of(sheet):
        if (formula := child(cell, "f")) is not None and formula.getAttribute("t") == "shared":
            unset(formula, "t", "si", "ref")
            set_text(formula, formulas[Address(name, row, column)].removeprefix("="))


def _shift_formulas(root: Element, sheet: str, shift: _Shift) -> None:
    for element in root.getElementsByTagName("*"):
        if element.localName in _FORMULAS and (text := text_of(element)).strip():
            # A rule of formatting or validation is written for its first cell, and the next row takes that one's place.
            deleted = "#REF!" if element.localName == "definedName" else None
            cell = element.parentNode
            row = re.sub(r"\D", "", cell.getAttribute("r")) if isinstance(cell, Element) else ""
            set_text(element, shift.formula(text, sheet, deleted=deleted, row=row))


def _shift_cells(sheet: Element, shift: _Shift) -> None:
    for row in list(children(sheet, "sheetData", "row")):
        number = int(row.getAttribute("r"))
        if span := shift.span(number, number):
            row.setAttribute("r", str(span[0]))
            for cell in children(row, "c"):
                cell.setAttribute("r", shift.ranges(cell.getAttribute("r")))
        else:
            _remove(row)


def _shift_ranges(root: Element, shift: _Shift) -> None:
    """Merged cells, links, comments, filters, and the ranges of formatting and validation."""
    for element in [root, *root.getElementsByTagName("*")]:
        if element.localName == "sqref":
            set_text(element, shift.ranges(text_of(element)) or text_of(element))
        for key in filter(element.hasAttribute, ("ref", "sqref")):
            is_merged = element.localName == "mergeCell"
            moved = (shift.without_growth if is_merged else shift).ranges(element.getAttribute(key))
            is_one_cell = is_merged and len(set(moved.split(":"))) == 1
            if moved and not is_one_cell:
                element.setAttribute(key, moved)
            elif element.localName not in ("selection", "dimension"):
                _remove(element)


def _shift_shapes(parts: Parts, part: str, shift: _Shift) -> None:
    """Pictures, charts and the boxes of comments, whose rows count from 0."""
    try:
        root = parts.open(part)
    except ExpatError:  # the drawings of old forms are not always XML
        return
    for element in root.getElementsByTagName("*"):
        if element.localName in ("row", "Row"):
            number = int(text_of(element)) + 1
            if span := shift.span(number, number):
                set_text(element, str(span[0] - 1))
            elif element.localName == "Row" and element.parentNode:
                _remove(element.parentNode.parentNode)


def _remove(element: object) -> None:
    """Remove an element, and a list such as `mergeCells` that must not be left empty."""
    if not isinstance(element, Element) or not isinstance(parent := element.parentNode, Element):
        return
    parent.removeChild(element)
    left = len(list(children(parent, "*")))
    if parent.hasAttribute("count"):
        parent.setAttribute("count", str(left))
    if not left and parent.localName in ("mergeCells", "dataValidations", "hyperlinks", "ignoredErrors"):
        _remove(parent)
