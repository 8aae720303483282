"""Which of a workbook's formulas follow from which cells. Nothing is calculated here."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from xml.dom.minidom import Element

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError
from openpyxl.formula.translate import Translator, TranslatorError
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from studies.model.editing.xlsx_parts import WORKBOOK, Parts, child, children, text_of

_EVERY = range(1, 2**21)
_AREA = re.compile(r"[A-Z]{1,3}\d+(:[A-Z]{1,3}\d+)?|[A-Z]{1,3}:[A-Z]{1,3}|\d+:\d+", re.IGNORECASE)
_ITEM = r"(?:'.|[^\]\['])"  # a character of a table's heading, in which ' escapes the next one
_IN_TABLE = re.compile(rf'"(?:[^"]|"")*"|(?P<table>[\w.]+)\[(?P<items>(?:{_ITEM}|\[{_ITEM}*\])*)\]')


class Address(NamedTuple):
    sheet: str
    row: int
    column: int

    @property
    def reference(self) -> str:
        return f"{get_column_letter(self.column)}{self.row}"

    def __str__(self) -> str:
        return f"{self.sheet}!{self.reference}"


@dataclass(frozen=True)
class Area:
    """A block of cells. Without a sheet it is on any: what a formula reads is not always written in it."""

    sheet: str | None = None
    rows: range = _EVERY
    columns: range = _EVERY

    def holds(self, cell: Address) -> bool:
        return cell.row in self.rows and cell.column in self.columns and self.sheet in (None, cell.sheet.casefold())


def cells_of(sheet: Element) -> Iterator[tuple[int, int, Element]]:
    """Row, column and element of each cell. A row or cell that leaves out its place gets it."""
    number = 0
    for row in children(sheet, "sheetData", "row"):
        number, column = int(row.getAttribute("r") or number + 1), 0
        row.setAttribute("r", str(number))
        for cell in children(row, "c"):
            column = coordinate_to_tuple(cell.getAttribute("r"))[1] if cell.hasAttribute("r") else column + 1
            cell.setAttribute("r", f"{get_column_letter(column)}{number}")
            yield number, column, cell


def formulas_in(parts: Parts) -> dict[Address, str]:
    """Every formula, with shared ones written out for their own cell, and an array's given to each of its cells."""
    found: dict[Address, str] = {}
    for name, part in parts.worksheets().items():
        if parts.is_open(part) or re.search(rb"<(\w+:)?f[ >]", parts.content[part]):
            found.update(_sheet_formulas(name, parts.read(part)))
    return found


def defined_names(parts: Parts) -> dict[str, list[str]]:
    """The formulas behind each name, in lower case. There are several where sheets have names of their own."""
    names: dict[str, list[str]] = {}
    for name in children(parts.read(WORKBOOK), "definedNames", "definedName"):
        names.setdefault(name.getAttribute("name").casefold(), []).append(f"={text_of(name)}")
    return names


def with_plain_references(parts: Parts, formulas: Mapping[Address, str]) -> dict[Address, str]:
    """The formulas with `Sheet!B2:B9` in place of each `Table[Column]` that is understood."""
    tables = {
        parts.read(linked).getAttribute("displayName").casefold(): (name, parts.read(linked))
        for name, part in parts.worksheets().items()
        for kind, linked in parts.linked(part)
        if kind == "table"
    }

    def plain(row: int, found: re.Match[str]) -> str:
        sheet, table = tables.get((found["table"] or "").casefold(), ("", None))
        cells = table and _cells_in_table(table, found["items"], row)
        return "'{}'!{}".format(sheet.replace("'", "''"), cells) if cells else found[0]

    return {cell: _IN_TABLE.sub(partial(plain, cell.row), text) for cell, text in formulas.items()}


def area_named(reference: str, sheet: str) -> Area | None:
    """The cells of `B2:C7` or `'Other sheet'!$B$2` in a formula on `sheet`; None for a name or the like."""
    on, _, cells = reference.replace("$", "").rpartition("!")
    if not _AREA.fullmatch(cells) or ":" in on:
        return None
    return _area(on.removeprefix("'").removesuffix("'").replace("''", "'") or sheet, cells.upper())


def dependents(parts: Parts, formulas: Mapping[Address, str], changed: Collection[Address]) -> list[Address]:
    """The formulas that may read a `changed` cell, directly or through others, in the workbook's order."""
    names, formulas = defined_names(parts), with_plain_references(parts, formulas)
    waiting = {cell: list(_areas(text, cell.sheet, names)) for cell, text in formulas.items() if cell not in changed}
    latest = changed
    while latest:
        latest = [cell for cell, areas in waiting.items() if any(a.holds(c) for a in areas for c in latest)]
        for cell in latest:
            del waiting[cell]
    return [cell for cell in formulas if cell not in waiting and cell not in changed]


def _cells_in_table(table: Element, written: str, row: int) -> str | None:
    """The range of `Column`, `[First]:[Last]` or `[#This Row],[Column]` in an Excel table, for a formula in `row`."""
    left, top, _, bottom = range_boundaries(table.getAttribute("ref"))
    first = top + int(table.getAttribute("headerRowCount") or 1)
    last = bottom - int(table.getAttribute("totalsRowCount") or 0)
    body = range(first, last + 1)
    spans = {"#data": body, "#this row": [row] if row in body else [], "#totals": range(last + 1, bottom + 1)}
    items = [item.casefold() for item in re.findall(rf"\[({_ITEM}*)\]", written) or [written]]
    rows = spans[items.pop(0)] if items[0] in spans else body
    headings = [column.getAttribute("name").casefold() for column in children(table, "tableColumns", "tableColumn")]
    named = [re.sub("'(.)", r"\1", item) for item in items if item] or headings
    if not rows or not set(named) <= set(headings):
        return None
    columns = sorted(left + headings.index(name) for name in named)
    return f"{Address('', rows[0], columns[0]).reference}:{Address('', rows[-1], columns[-1]).reference}"


def _sheet_formulas(name: str, sheet: Element) -> Iterator[tuple[Address, str]]:
    shared: dict[str, tuple[str, str]] = {}
    for row, column, cell in cells_of(sheet):
        if (formula := child(cell, "f")) is None:
            continue
        address, text, kind = Address(name, row, column), f"={text_of(formula)}", formula.getAttribute("t")
        if kind == "shared":
            first = shared.setdefault(formula.getAttribute("si"), (text, address.reference))
            text = moved(*first, address.reference)
        yield address, text
        if kind == "array":
            area = _area(name, formula.getAttribute("ref") or address.reference)
            yield from ((Address(name, r, c), text) for r in area.rows for c in area.columns)


def moved(formula: str, origin: str, destination: str) -> str:
    """A formula as it reads when it is copied from one cell to another."""
    try:
        return Translator(formula, origin).translate_formula(destination)
    except (TokenizerError, TranslatorError):
        return formula


def _areas(formula: str, sheet: str, names: Mapping[str, list[str]]) -> Iterator[Area]:
    try:
        tokens = Tokenizer(formula).items
    except TokenizerError:
        tokens = []
    if not tokens or re.search(r"(?i)\b(INDIRECT|OFFSET)\(", formula):
        yield Area()
    for token in tokens:
        if token.subtype == Token.RANGE:
            if area := area_named(token.value, sheet):
                yield area
            elif (key := token.value.rpartition("!")[2].casefold()) in names:
                others = {name: meanings for name, meanings in names.items() if name != key}
                yield from (area for meaning in names[key] for area in _areas(meaning, sheet, others))
            else:  # such as a range over several sheets
                yield Area()


def _area(sheet: str, reference: str) -> Area:
    left, top, right, bottom = range_boundaries(reference)
    return Area(sheet.casefold(), range(top, bottom + 1) if top else _EVERY, range(left, right + 1) if left else _EVERY)
