"""Changing cells of an xlsx workbook inside its XML.

A library that loads and saves a workbook drops what it does not know: charts, pictures, macros, and the stored result
of every formula. Here all that is never touched.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from xml.dom.minidom import Element

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from scans.tabular.sheets import Sheet, UnreadableValue
from studies.model.editing.calculation import Result, calculated
from studies.model.editing.edit import Edit, number_text
from studies.model.editing.formulas import Address, cells_of, dependents, formulas_in
from studies.model.editing.highlight import Highlighter
from studies.model.editing.xlsx_parts import WORKBOOK, Parts, add, child, children, unset
from virtualgauge.common.names import listed

_BEFORE_CALCULATION = ("sheets", "functionGroups", "externalReferences", "definedNames")


def edited_workbook(data: bytes, edits: Sequence[Edit], kept: Iterable[Edit] = ()) -> tuple[bytes, list[str]]:
    """The workbook with the `edits` made and marked, and warnings of what is lost or out of date.

    `kept` holds the present values of cells that must not change. Where one is a formula of an edited cell, Excel
    would change it on opening, so it becomes that value.
    """
    parts = Parts(data)
    formulas = formulas_in(parts)
    cells = {_address(edit): edit for edit in edits}
    following = set(dependents(parts, formulas, [cell for cell in cells if not cells[cell].derived]))
    results = {cell: edit.value for cell, edit in cells.items() if edit.derived and cell in following}
    frozen = {cell: edit for edit in kept if (cell := _address(edit)) in following}
    stale = dependents(parts, {cell: text for cell, text in formulas.items() if cell not in frozen}, cells)
    cells = {cell: edit for cell, edit in (cells | frozen).items() if cell not in results}
    lost = [cell for cell in cells if cell in formulas]
    _write(parts, cells, formulas)
    _store_results(parts, results)
    if lost:
        parts.drop("calcChain")  # Excel rebuilds it, but takes an entry without a formula for damage
    if stale or results:
        calculate_on_opening(parts)
    return parts.zipped(), _warnings(parts, [f"{cell} ({formulas[cell]})" for cell in lost], stale)


def type_into(parts: Parts, edits: Sequence[Edit], sheets: Sequence[Sheet], headings: Collection[Address] = ()) -> None:
    """Make the `edits` as a user would in Excel: text that begins with = is a formula, and other formulas follow.

    `sheets` holds the workbook's present values. A formula that cannot be calculated here loses its stored result,
    so that nothing is ever read from a stale one. New cells among the `headings` look like their left neighbours.
    """
    formulas = formulas_in(parts)
    typed = {_address(edit): edit for edit in edits}
    for name, part in parts.worksheets().items():
        if addresses := [address for address in typed if address.sheet == name]:
            sheet = parts.open(part)
            cells = {Address(name, row, column): cell for row, column, cell in cells_of(sheet)}
            _release_formulas(cells, typed, formulas)
            for address in addresses:
                cell = cells.get(address) or _new_cell(sheet, address, like_neighbour=address in headings)
                _put(cell, "" if _is_formula(typed[address]) else typed[address].value)
                if _is_formula(typed[address]):
                    add(cell, "f", typed[address].text[1:])
    written = {address: edit.text for address, edit in typed.items() if _is_formula(edit)}
    if written or typed.keys() & formulas.keys():
        parts.drop("calcChain")
    if formulas := {address: text for address, text in formulas.items() if address not in typed} | written:
        _recalculate(parts, formulas, typed, sheets)


def _is_formula(edit: Edit) -> bool:
    return isinstance(edit.value, str) and edit.value.startswith("=")


def _recalculate(
    parts: Parts, formulas: Mapping[Address, str], typed: Mapping[Address, Edit], sheets: Sequence[Sheet]
) -> None:
    values = {
        Address(sheet.name or "", row, column): value
        for sheet in sheets
        for row, cells in enumerate(sheet.rows, start=1)
        for column, value in enumerate(cells, start=1)
        if value is not None
    }
    values |= {address: edit.value for address, edit in typed.items()}
    stale = {cell for cell in formulas if cell in typed or isinstance(values.get(cell), UnreadableValue)}
    stale.update(dependents(parts, formulas, {*typed, *stale}))
    results = calculated(parts, {cell: formulas[cell] for cell in formulas if cell in stale}, values)
    for name, part in parts.worksheets().items():
        if any(address.sheet == name for address in results):
            for row, column, cell in cells_of(parts.open(part)):
                if (address := Address(name, row, column)) in results:
                    _store_result(cell, results[address])
    if None in results.values():
        calculate_on_opening(parts)


def _store_result(cell: Element, result: Result | None) -> None:
    for stored in [*children(cell, "v"), *children(cell, "is")]:
        cell.removeChild(stored)
    unset(cell, "t")
    if result is None and child(cell, "f") is not None:
        return
    if result is None:  # a later cell of an array, which would read as blank without a value
        kind, text = "e", "#N/A"
    elif isinstance(result, bool):
        kind, text = "b", str(int(result))
    else:
        kind, text = ("str", result) if isinstance(result, str) else ("n", repr(result))
    cell.setAttribute("t", kind)
    add(cell, "v", text)


def _address(edit: Edit) -> Address:
    return Address(edit.sheet or "", edit.row, edit.column)


def _write(parts: Parts, edits: Mapping[Address, Edit], formulas: Mapping[Address, str]) -> None:
    highlighters = [Highlighter(parts.open(name)) for name in parts.related("styles").values() if edits]
    for name, part in parts.worksheets().items():
        if not any(address.sheet == name for address in edits):
            continue
        sheet = parts.open(part)
        cells = {Address(name, row, column): cell for row, column, cell in cells_of(sheet)}
        _release_formulas(cells, edits, formulas)
        for address in (address for address in edits if address.sheet == name):
            cell, value = cells.get(address) or _new_cell(sheet, address), edits[address].value
            _put(cell, value)
            for highlighter in highlighters:
                cell.setAttribute("s", highlighter.highlighted(int(cell.getAttribute("s") or 0), value))


def _store_results(parts: Parts, results: Mapping[Address, str | float]) -> None:
    for name, part in parts.worksheets().items():
        if any(address.sheet == name for address in results):
            for row, column, cell in cells_of(parts.open(part)):
                result, stored = results.get(Address(name, row, column)), child(cell, "v")
                if result is not None and stored is not None:
                    add(cell, "v", result if isinstance(result, str) else number_text(result), before=stored)
                    cell.removeChild(stored)


def _release_formulas(
    cells: Mapping[Address, Element], edits: Mapping[Address, Edit], formulas: Mapping[Address, str]
) -> None:
    """Cells that share a formula with an edited one get their own. An array that holds one keeps only its values."""
    written = {address: formula for address, cell in cells.items() if (formula := child(cell, "f")) is not None}
    broken = {f.getAttribute("si") for at, f in written.items() if at in edits and f.getAttribute("t") == "shared"}
    for address, formula in written.items():
        cell, kind = cells[address], formula.getAttribute("t")
        if kind == "shared" and formula.getAttribute("si") in broken:
            add(cell, "f", formulas[address].removeprefix("="), before=formula)
            cell.removeChild(formula)
        elif kind == "array":
            left, top, right, bottom = range_boundaries(formula.getAttribute("ref") or address.reference)
            if any(
                at.sheet == address.sheet and top <= at.row <= bottom and left <= at.column <= right for at in edits
            ):
                cell.removeChild(formula)
                unset(cell, "cm")


def _put(cell: Element, value: str | float) -> None:
    for node in list(cell.childNodes):
        cell.removeChild(node)
    unset(cell, "t", "cm", "vm")
    if not isinstance(value, str):
        add(cell, "v", number_text(value))
    elif value:
        cell.setAttribute("t", "inlineStr")
        add(add(cell, "is"), "t", value)


def _new_cell(sheet: Element, address: Address, *, like_neighbour: bool = True) -> Element:
    """A cell in the style of its left neighbour, or else of its column."""
    row = row_of(sheet, address.row)
    columns = {coordinate_to_tuple(cell.getAttribute("r"))[1]: cell for cell in children(row, "c")}
    following = next((cell for column, cell in columns.items() if column > address.column), None)
    neighbour = columns.get(address.column - 1) if like_neighbour else None
    style = neighbour.getAttribute("s") if neighbour else _column_style(sheet, address.column)
    unset(row, "spans")
    for extent in children(sheet, "dimension"):
        left, top, right, bottom = range_boundaries(extent.getAttribute("ref"))
        first = Address("", min(top, address.row), min(left, address.column))
        last = Address("", max(bottom, address.row), max(right, address.column))
        extent.setAttribute("ref", f"{first.reference}:{last.reference}")
    return add(row, "c", before=following, r=address.reference, s=style or "0")


def row_of(sheet: Element, number: int) -> Element:
    """The row of that number, which is added if the sheet lacks it."""
    data = next(children(sheet, "sheetData"))
    row = next((row for row in children(data, "row") if int(row.getAttribute("r")) >= number), None)
    return row if row and row.getAttribute("r") == str(number) else add(data, "row", before=row, r=str(number))


def _column_style(sheet: Element, column: int) -> str:
    for span in children(sheet, "cols", "col"):
        if int(span.getAttribute("min")) <= column <= int(span.getAttribute("max")):
            return span.getAttribute("style")
    return ""


def calculate_on_opening(parts: Parts) -> None:
    book = parts.open(WORKBOOK)
    earlier = [node for node in children(book, "*") if node.localName in _BEFORE_CALCULATION]
    settings = child(book, "calcPr") or add(book, "calcPr", before=earlier[-1].nextSibling)
    settings.setAttribute("fullCalcOnLoad", "1")


def _warnings(parts: Parts, lost: Sequence[str], stale: Sequence[Address]) -> list[str]:
    warnings = []
    if lost:
        warnings.append(f"Formulas were replaced by values, so that the model is the one proposed: {listed(lost)}.")
    if stale:
        warnings.append(
            f"Formulas that depend on the changed cells still show their old results: {listed(stale)}. "
            "Excel calculates them on opening; in LibreOffice, press Ctrl+Shift+F9."
        )
    if any(name.startswith("xl/pivotTables/") for name in parts.content):
        warnings.append("Pivot tables show the old values until they are refreshed.")
    if any(name.startswith("_xmlsignatures/") for name in parts.content):
        warnings.append("The workbook's digital signature does not hold for the changed copy.")
    return warnings
