"""Changes to a model that is kept in sheets: a workbook, or a delimited text file."""

import zipfile
from collections.abc import Iterator, Sequence
from io import BytesIO

from scans.tabular.files import is_workbook, read_sheets
from scans.tabular.sheets import Sheet, UnreadableValue
from scans.tabular.text import read_bytes
from stackup import Assembly
from studies.loosening.rewrite.notation import Change, has_decimal_comma
from studies.loosening.rewrite.totals import derived_edits
from studies.model import Model
from studies.model.editing.delimited import edited_text
from studies.model.editing.edit import Edit


def edited_grids(model: Model, changes: Sequence[Change], proposed: Assembly) -> tuple[bytes, list[str]]:
    """The content of the changed file, and warnings. A workbook of any kind comes back as xlsx or xlsm."""
    sheets = {sheet.place().sheet: sheet for sheet in read_sheets(model.path)}
    edits = list(_edits(model, changes, sheets))
    edits += [edit for stack in model.stacks for edit in derived_edits(stack, proposed, sheets)]
    data = read_bytes(model.path)
    if not is_workbook(model.path):
        return edited_text(data, edits, str(model.path)), []
    from studies.model.editing.workbook import edited_workbook

    if _is_xlsx(data):
        return edited_workbook(data, edits, _present_values(model, sheets))
    warning = (
        f"Of {model.path.name} the copy has only the values, and no formulas, formatting or charts. "
        "To keep them, save it as xlsx and loosen that."
    )
    return edited_workbook(_values_as_xlsx(list(sheets.values())), edits)[0], [warning]


def _edits(model: Model, changes: Sequence[Change], sheets: dict[str | None, Sheet]) -> Iterator[Edit]:
    """A column that a table lacks is added to the right of everything on its sheet."""
    added: dict[tuple[str, str], int] = {}
    for change in changes:
        cell, sheet = change.row[change.column], sheets[change.row.place.sheet]
        key = (change.table, change.column)
        if cell.index is None and key not in added:
            header = model.tables[change.table].place
            added_before = sum(model.tables[table].place == header for table, _ in added)
            added[key] = max(map(len, sheet.rows)) + added_before
            yield Edit(sheet.name, header.row or 1, added[key] + 1, change.column)
        index = added[key] if cell.index is None else cell.index
        comma = has_decimal_comma(cell, change.row)
        yield Edit(sheet.name, change.row.place.row or 1, index + 1, change.value, comma, change.derived)


def _present_values(model: Model, sheets: dict[str | None, Sheet]) -> Iterator[Edit]:
    """The cells that the model is read from. None of them may follow a changed tolerance unseen."""
    for table in model.tables.values():
        for row in table.rows:
            for column in table.columns.keys() - {"note", "comment"}:
                cell = row[column]
                if cell.index is not None and isinstance(cell.value, str | float):
                    yield Edit(sheets[cell.place.sheet].name, cell.place.row or 1, cell.index + 1, cell.value)


def _is_xlsx(data: bytes) -> bool:
    return data.startswith(b"PK") and "xl/workbook.xml" in zipfile.ZipFile(BytesIO(data)).namelist()


def _values_as_xlsx(sheets: Sequence[Sheet]) -> bytes:
    from studies.views.sheets import add_sheet, empty_workbook, put, workbook_bytes

    book = empty_workbook()
    for sheet in sheets:
        copy = add_sheet(book, sheet.name or "")
        for row, values in enumerate(sheet.rows, start=1):
            for column, value in enumerate(values, start=1):
                if value is not None and not isinstance(value, UnreadableValue):
                    put(copy, row, column, value)
    return workbook_bytes(book)
