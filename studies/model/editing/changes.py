"""Changes to the cells, rows and tables of a model file, whatever its format."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import Path

from scans.errors import InputError
from scans.tabular.numbers import is_number, plain
from studies.model.editing import xlsx_rows, xlsx_sheets
from studies.model.editing.calculation import is_understood
from studies.model.editing.delimited import DelimitedText
from studies.model.editing.edit import Edit
from studies.model.editing.formulas import Address, dependents, moved
from studies.model.editing.grids import (
    Grid,
    blank_grid,
    is_toml,
    is_workbook,
    is_xlsx,
    read_grids,
    settings_table,
    sheets_of,
    toml_content,
    vocabulary_of,
)
from studies.model.editing.toml import TomlText
from studies.model.editing.workbook import type_into
from studies.model.editing.xlsx_parts import Parts
from studies.model.schema import FIELDS, SETTINGS

_NUMBER = re.compile(r"[+-]?((0|[1-9]\d{0,14})([.,]\d{0,12})?|[.,]\d{1,12})([eE][+-]?0?\d)?")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT = 32_767  # in a cell of Excel


@dataclass(frozen=True)
class SetCell:
    """Text as typed, or a number. A column goes by its position from 0, or by a name, and then is added if need be.

    So is a table that goes by a name of `FIELDS`. `header_row` tells apart several tables on one sheet.
    """

    table: str
    row: int
    column: int | str
    value: str | float
    header_row: int | None = None


@dataclass(frozen=True)
class AppendRow:
    """A row after the table's last, with values by their columns' names."""

    table: str
    values: Mapping[str, str | float]


@dataclass(frozen=True)
class InsertRow:
    """A blank row, which gets this number."""

    table: str
    row: int


@dataclass(frozen=True)
class DeleteRow:
    table: str
    row: int


@dataclass(frozen=True)
class RemoveTable:
    table: str


Change = SetCell | AppendRow | InsertRow | DeleteRow | RemoveTable


def changed(data: bytes, path: Path, changes: Sequence[Change], grids: Sequence[Grid] | None = None) -> bytes:
    """The content of a model file after the `changes`, each of which sees the rows as the earlier ones left them.

    `grids` are those of `data`, if they are at hand. Raises InputError for a change that the format cannot take.
    """
    if is_workbook(data) and not is_xlsx(data):
        raise InputError(f"{path}: only an xlsx workbook can be changed here. Save it as xlsx, or edit it in Excel.")
    editor = _Toml if is_toml(data, path) else _Workbook if is_workbook(data) else _Text
    for (kind, table), alike in groupby(changes, key=lambda change: (type(change), change.table)):
        for step in [list(alike)] if kind in (SetCell, AppendRow) else [[change] for change in alike]:
            grids = grids or read_grids(data, path)
            data, grids = editor(data, path, grids, _grid(table, grids, data, path)).after(step), None
    return data


def _number(text: str) -> float | None:
    """A spreadsheet's sums pass over a number that is stored as text."""
    text = plain(text)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) and not _MAY_BE_THOUSANDS.fullmatch(text) else None


def _grid(table: str, grids: Sequence[Grid], data: bytes, path: Path) -> Grid:
    found = [grid for grid in grids if grid.name == table] or [grid for grid in grids if grid.kind == table]
    if not found and table not in FIELDS:
        raise InputError(f'{path}: there is no table "{table}" in it.')
    return found[0] if found else blank_grid(table, data, path)


class _Editor(ABC):
    """Makes changes of one kind to one grid."""

    def __init__(self, data: bytes, path: Path, grids: Sequence[Grid], grid: Grid) -> None:
        self.data, self.path, self.grids, self.grid = data, path, grids, grid
        self.is_new = not any(grid is other for other in grids)

    def after(self, changes: Sequence[Change]) -> bytes:
        match changes[0]:
            case InsertRow(_, row):
                return self.insert_row(min(row, len(self.grid.rows) + 1))
            case DeleteRow(_, row):
                return self.delete_row(row) if row <= len(self.grid.rows) and not self.is_new else self.data
            case RemoveTable():
                return self.data if self.is_new else self.remove_table()
        return self.set_cells(list(self._cells(changes)))

    def _cells(self, changes: Sequence[Change]) -> Iterator[SetCell]:
        for row, change in enumerate(changes, start=self.end + 1):
            if isinstance(change, AppendRow):
                given = {name: value for name, value in change.values.items() if value != ""}
                yield from (SetCell(change.table, row, name, value) for name, value in given.items())
            elif isinstance(change, SetCell):
                yield change

    @property
    def end(self) -> int:
        return self.grid.last_row

    def stored(self, cell: SetCell) -> str | float:
        """What was typed, as a number if it is one, with either decimal mark. In a column of names, 1.10 stays text."""
        if not isinstance(cell.value, str):
            return float(cell.value)
        text = _NOT_IN_XML.sub(" ", cell.value).strip()
        if len(text) > _LONGEST_TEXT:
            raise self.grid.place.error(f"a cell holds at most {_LONGEST_TEXT:,} characters.")
        if self.grid.kind == "settings":
            name = self.grid.rows[cell.row - 1][0] if cell.row <= len(self.grid.rows) else ""
            field = next((each for each in SETTINGS if each.name == name), None)
        elif isinstance(cell.column, str):
            field = next((each for each in FIELDS.get(self.grid.kind or "", ()) if each.name == cell.column), None)
        else:
            field = self.grid.fields[cell.column] if cell.column < len(self.grid.headings) else None
        if field and field.name == "formula":
            return text.removeprefix("=")
        number = _number(text)
        if number is None or (field and not field.is_numeric and field.name != "direction"):
            return text
        is_one_sided = field and field.name.startswith("tol") and text.startswith("+")  # which would read as ±
        return text if is_one_sided else number

    @abstractmethod
    def set_cells(self, cells: Sequence[SetCell]) -> bytes: ...

    @abstractmethod
    def insert_row(self, row: int) -> bytes: ...

    @abstractmethod
    def delete_row(self, row: int) -> bytes: ...

    @abstractmethod
    def remove_table(self) -> bytes: ...


class _Sheet(_Editor):
    def edits(self, cells: Sequence[SetCell]) -> tuple[list[Edit], list[Edit]]:
        """The headings of new columns, which go to the right of everything on the sheet, and the cells' values."""
        grid, headings, edits = self.grid, dict[tuple[str, int], Edit](), []
        if self.is_new:
            required = [field.name for field in FIELDS[grid.kind or ""] if field.required]
            names = ["setting", "value"] if grid.kind == "settings" else required
            headings = {(name, 1): Edit(grid.name, 1, column, name) for column, name in enumerate(names, start=1)}
        for cell in cells:
            column, header_row = cell.column, cell.header_row or grid.header_row
            if isinstance(column, str):
                if not header_row:
                    raise grid.place.error(f'no row of headings is found, to which "{column}" could be added.')
                found = grid.column(column) if header_row == grid.header_row else None
                if found is None and cell.value == "":
                    continue
                if found is None:
                    heading = Edit(grid.name, header_row, len(grid.headings) + len(headings) + 1, column)
                    found = headings.setdefault((column, header_row), heading).column - 1
                column = found
            edits.append(Edit(grid.name, cell.row, column + 1, self.stored(cell), grid.decimal_comma))
        return list(headings.values()), edits


class _Workbook(_Sheet):
    def set_cells(self, cells: Sequence[SetCell]) -> bytes:
        parts, name = Parts(self.data), self.grid.name
        headings, edits = self.edits(cells)
        if self.is_new:
            self._add_sheet(parts)
        tables = list(xlsx_rows.excel_tables(parts, name))
        for edit in edits:
            if any(edit.row == top and left <= edit.column <= right for left, top, right, _ in tables):
                raise self.grid.place.error(f"row {edit.row} heads an Excel table. Change its headings in Excel.")
            if edit.value != "" and xlsx_rows.is_covered(parts, name, edit.row, edit.column):
                raise self.grid.place.error(
                    f"this cell of row {edit.row} is merged into another. Type into the first one."
                )
            if edit.text.startswith("=") and not is_understood(edit.text):
                raise self.grid.place.error(f"{edit.text} cannot be calculated here. Check it, or type it in Excel.")
        edits += self._continued_formulas(parts, edits)
        self._type(parts, [*headings, *edits], [Address(name, edit.row, edit.column) for edit in headings])
        return parts.zipped()

    def insert_row(self, row: int) -> bytes:
        if self.is_new:
            return self.data
        parts = Parts(self.data)
        xlsx_rows.insert_row(parts, self.grid.name, row, self.grid.header_row)
        return parts.zipped()

    def delete_row(self, row: int) -> bytes:
        parts, name = Parts(self.data), self.grid.name
        # Emptying the row first gives the sums over it their new results.
        self._type(parts, [Edit(name, row, column, "") for column in range(1, len(self.grid.headings) + 1)])
        xlsx_rows.delete_row(parts, name, row, str(self.path))
        return parts.zipped()

    def remove_table(self) -> bytes:
        parts = Parts(self.data)
        xlsx_sheets.remove_sheet(parts, self.grid.name, str(self.path))
        return parts.zipped()

    def _continued_formulas(self, parts: Parts, edits: Sequence[Edit]) -> list[Edit]:
        """As in Excel, the numbers of a new row get what the user's own columns calculate in the rows beside it."""
        grid, typed = self.grid, {(edit.row, edit.column - 1): edit.value for edit in edits}
        new = [at for at, value in typed.items() if isinstance(value, float) and grid.is_blank(*at)]
        columns = [column for column, field in enumerate(grid.fields) if field is None]
        formulas, offered = dict(grid.formulas), dict[Address, str]()
        for at in product(sorted({row for row, _ in new if row > grid.header_row > 0}), columns):
            if at not in typed and grid.is_blank(*at) and (formula := _formula_beside(formulas, *at)):
                formulas[at] = offered[Address(grid.name, at[0], at[1] + 1)] = formula
        wanted = dependents(parts, offered, [Address(grid.name, row, column + 1) for row, column in new])
        return [Edit(*address, offered[address]) for address in wanted]

    def _type(self, parts: Parts, edits: Sequence[Edit], headings: Sequence[Address] = ()) -> None:
        has_formulas = any(grid.formulas for grid in self.grids) or any(edit.text.startswith("=") for edit in edits)
        type_into(parts, edits, sheets_of(self.data, self.path) if has_formulas else [], headings)

    def _add_sheet(self, parts: Parts) -> None:
        headed = next((grid for grid in self.grids if grid.header_row), None)
        style = xlsx_sheets.style_of(parts, headed.name, headed.header_row) if headed else "0"
        xlsx_sheets.add_sheet(parts, self.grid.name, style)


def _formula_beside(formulas: Mapping[tuple[int, int], str], row: int, column: int) -> str | None:
    """What two neighbouring rows would both give this one, if their formulas were copied to it."""
    copies = {
        step: moved(formulas[row + step, column], f"A{row + step}", f"A{row}")
        for step in (-2, -1, 1, 2)
        if (row + step, column) in formulas
    }
    pairs = ((copies.get(near), copies.get(far)) for near, far in ((-1, -2), (-1, 1), (1, 2)))
    return next((near for near, far in pairs if near and near == far), None)


class _Text(_Sheet):
    def __init__(self, data: bytes, path: Path, grids: Sequence[Grid], grid: Grid) -> None:
        super().__init__(data, path, grids, grid)
        if self.is_new:
            raise InputError(f'{path}: a text file holds one table. For "{grid.name}", convert it to a workbook.')
        self.text = DelimitedText(data, str(path))

    def set_cells(self, cells: Sequence[SetCell]) -> bytes:
        headings, edits = self.edits(cells)
        for edit in (*headings, *edits):
            # A blank keeps a spreadsheet from calculating +0.2/-0.1, and readers trim it.
            is_formula = re.match(r"[=@]|[+-].", edit.text) and not is_number(edit.text)
            self.text.put(edit.row, edit.column, f" {edit.text}" if is_formula else edit.text)
        return self.text.content()

    def stored(self, cell: SetCell) -> str | float:
        value = super().stored(cell)
        if isinstance(cell.value, str) and isinstance(value, float):
            return value if self.grid.decimal_comma and "." in cell.value else plain(cell.value)
        return value

    def insert_row(self, row: int) -> bytes:
        self.text.insert_row(row)
        return self.text.content()

    def delete_row(self, row: int) -> bytes:
        self.text.delete_row(row)
        return self.text.content()

    def remove_table(self) -> bytes:
        raise InputError(f"{self.path}: this is its only table.")


class _Toml(_Editor):
    def __init__(self, data: bytes, path: Path, grids: Sequence[Grid], grid: Grid) -> None:
        super().__init__(data, path, grids, grid)
        self.text, self.content = TomlText(data, str(path)), toml_content(data, path)

    @property
    def end(self) -> int:
        return len(self.grid.rows)

    def set_cells(self, cells: Sequence[SetCell]) -> bytes:
        if self.grid.kind == "settings":
            return self._set_settings(cells)
        entries = list(self.content.get(self.grid.name, []))
        for number in sorted({cell.row for cell in cells}):
            entry = entries[number - 1] if number <= len(entries) else {}
            values = {self._key(cell.column, entry): self.stored(cell) for cell in cells if cell.row == number}
            if number > len(entries):
                if all(value == "" for value in values.values()):
                    continue
                entries.append({})
                self.text.insert_row(self.grid.name, len(entries))
            self.text.put(self.grid.name, min(number, len(entries)), values)
        return self.text.content()

    def insert_row(self, row: int) -> bytes:
        self._refuse_settings()
        self.text.insert_row(self.grid.name, row)
        return self.text.content()

    def delete_row(self, row: int) -> bytes:
        self._refuse_settings()
        self.text.delete_row(self.grid.name, row)
        return self.text.content()

    def remove_table(self) -> bytes:
        self._refuse_settings()
        for row in range(len(self.grid.rows), 0, -1):
            self.text.delete_row(self.grid.name, row)
        return self.text.content()

    def _key(self, column: int | str, entry: Mapping[str, object]) -> str:
        """The key of a column, in the words of this row if it has one of the same meaning."""
        if isinstance(column, int):
            if column >= len(self.grid.headings):
                raise self.grid.place.error("there are more values than columns.")
            return self.grid.headings[column]
        vocabulary = vocabulary_of(self.grid.kind) if self.grid.kind else None
        return next((key for key in entry if vocabulary and column in vocabulary.names([key])), column)

    def _set_settings(self, cells: Sequence[SetCell]) -> bytes:
        table = settings_table(self.content)
        for cell in cells:
            if cell.column != 1 or cell.row > len(self.grid.rows):
                self._refuse_settings()
            key = self.grid.rows[cell.row - 1][0]
            is_on_top = key in self.content and key not in self.content.get(table or "", {})
            self.text.put_setting(key, self.stored(cell), None if is_on_top else table)
        return self.text.content()

    def _refuse_settings(self) -> None:
        if self.grid.kind == "settings":
            raise InputError(f"{self.path}: of the settings, only the values can be changed.")
