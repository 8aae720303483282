"""A model file as it is written, faults and all: a grid of text for each sheet or TOML table."""

import re
import tomllib
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

from scans.errors import InputError, Place
from scans.tabular.headings import Vocabulary, as_written
from scans.tabular.numbers import decimal_mark, is_number
from scans.tabular.sheets import Sheet, UnreadableValue, Value, column_letters, shown, split_text
from scans.tabular.tables import Header, headers
from scans.tabular.text import decode
from scans.tabular.workbooks import workbook_sheets
from studies.model.editing.formulas import formulas_in
from studies.model.editing.xlsx_parts import WORKBOOK, Parts
from studies.model.files.sheets import SHEET_NAMES
from studies.model.files.toml import with_plain_blanks
from studies.model.schema import FIELDS, SETTINGS, Field
from studies.model.stack.words import VOCABULARY

TEXT_TABLE = "table"
"""The name of a text file's one grid."""

_CELL = re.compile(r'(?:, row (\d+))?(?:, column "(.*?)")?: (.*)', re.DOTALL)


@dataclass(frozen=True)
class Grid:
    """A sheet from its first row and column, or the entries of a TOML table. Rows count from 1, as in messages.

    Attributes:
        name: the sheet's name, or the table's key.
        kind: which of the model's tables it is, as a key of `FIELDS`; None for any other sheet.
        place: how messages name it.
        headings: one for each column, blank where it has none.
        rows: what each cell shows. All are as long as `headings`.
        header_row: the row of a sheet that holds the headings; else 0.
        formulas: by row and by column from 0.
        decimal_comma: whether its text writes 0,1.
    """

    name: str
    kind: str | None
    place: Place
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    header_row: int = 0
    formulas: Mapping[tuple[int, int], str] = field(default_factory=dict)
    decimal_comma: bool = False

    @cached_property
    def fields(self) -> list[Field | None]:
        """What each column is understood as."""
        if self.kind in (None, "settings"):
            return [None] * len(self.headings)
        by_name, vocabulary = {each.name: each for each in FIELDS[self.kind or ""]}, vocabulary_of(self.kind or "")
        matches = [vocabulary.match(heading) if heading else None for heading in self.headings]
        return [by_name.get(match[0]) if match else None for match in matches]

    @cached_property
    def last_row(self) -> int:
        """The last row that holds anything."""
        return max((number for number, row in enumerate(self.rows, start=1) if any(row)), default=self.header_row)

    def column(self, name: str) -> int | None:
        """The position of the column with this heading, or else of the one that means this field."""
        headings = [" ".join(heading.split()) for heading in self.headings]
        fields = [each and each.name for each in self.fields]
        letters = [f"column {column_letters(index)}" for index in range(len(headings))]
        for names in (headings, fields, letters):
            for wanted in (as_written(name), name.rpartition(" (")[0]):  # a row of units is added to the headings
                if wanted and wanted in names:
                    return names.index(wanted)
        return None

    def is_blank(self, row: int, column: int) -> bool:
        is_inside = row <= len(self.rows) and column < len(self.headings)
        return not (is_inside and self.rows[row - 1][column]) and (row, column) not in self.formulas

    def text(self, row: int, name: str) -> str:
        column = self.column(name)
        return "" if column is None or row > len(self.rows) else self.rows[row - 1][column]


@dataclass(frozen=True)
class Remark:
    """A message about a file, with the grid, row and column (from 0) that it is about, as far as it names them."""

    text: str
    grid: str | None = None
    row: int | None = None
    column: int | None = None


def vocabulary_of(kind: str) -> Vocabulary:
    return VOCABULARY if kind == "stack" else Vocabulary(FIELDS[kind])


def is_toml(data: bytes, path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not is_workbook(data)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_xlsx(data: bytes) -> bool:
    return data.startswith(b"PK") and WORKBOOK in zipfile.ZipFile(BytesIO(data)).namelist()


def sheets_of(data: bytes, path: Path) -> list[Sheet]:
    return workbook_sheets(data, path) if is_workbook(data) else [split_text(decode(data, str(path)), str(path))]


def read_grids(data: bytes, path: Path) -> list[Grid]:
    """The grids of a file with this content. Raises InputError if it cannot even be split into cells."""
    if is_toml(data, path):
        return _toml_grids(toml_content(data, path), str(path))
    sheets = sheets_of(data, path)
    formulas = formulas_in(Parts(data)) if is_xlsx(data) else {}
    return [
        _sheet_grid(sheet, {(at.row, at.column - 1): text for at, text in formulas.items() if at.sheet == sheet.name})
        for sheet in sheets
    ]


def blank_grid(kind: str, data: bytes, path: Path) -> Grid:
    """What a table that the file lacks looks like before its first value."""
    if is_toml(data, path):
        return Grid(kind, kind, Place(str(path), f"[[{kind}]]"), [], [])
    return Grid(kind, kind, Place(str(path), f'sheet "{kind}"'), [], [[]], header_row=1)


def located(messages: Iterable[str], grids: Sequence[Grid]) -> list[Remark]:
    """Each message at the cell that its opening words name."""
    by_place = sorted(grids, key=lambda grid: -len(str(grid.place)))
    return [next(filter(None, (_in_grid(text, grid) for grid in by_place)), Remark(text)) for text in messages]


def toml_content(data: bytes, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(with_plain_blanks(decode(data, str(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Text such as +0.2/-0.1 needs quotes.") from None


def settings_table(content: Mapping[str, Any]) -> str | None:
    """The key of a TOML file's `[settings]`, if they do not all stand at the top."""
    return next((key for key, value in content.items() if isinstance(value, dict) and _kind(key) == "settings"), None)


def _in_grid(message: str, grid: Grid) -> Remark | None:
    found = _CELL.match(message, len(str(grid.place))) if message.startswith(str(grid.place)) else None
    if not found:
        return None
    row, heading, cause = int(found[1]) if found[1] else None, found[2], found[3]
    if grid.kind == "settings" and heading:
        names = [cells[0] for cells in grid.rows]
        return Remark(cause, grid.name, row or (names.index(heading) + 1 if heading in names else None), 1)
    if not (row or heading or grid.place.sheet):
        return None
    column = _column_under(heading, row, grid) if heading else None
    return Remark(f"{heading}: {cause}" if heading and column is None else cause, grid.name, row, column)


def _column_under(heading: str, row: int | None, grid: Grid) -> int | None:
    """A sheet may hold several tables, or one whose headings are known only through a mapping."""
    if not row or (grid.header_row == 1 and grid.kind != "stack") or (grid.place.sheet or "").startswith("[["):
        return grid.column(heading)
    above = ([" ".join(text.split()) for text in texts] for texts in reversed(grid.rows[:row]))
    wanted = as_written(heading)
    found = (texts.index(wanted) for texts in above if wanted in texts and not any(map(is_number, texts)))
    return next(found, grid.column(heading))


def _kind(name: str) -> str | None:
    match = SHEET_NAMES.match(name)
    return match[0] if match else None


def _sheet_grid(sheet: Sheet, formulas: Mapping[tuple[int, int], str]) -> Grid:
    width = max((len(row) for row in sheet.rows), default=0)
    rows = [[*map(_shown, row), *[""] * (width - len(row))] for row in sheet.rows]
    kind, header = _table_on(sheet)
    headings = [*(header.headings if header else ()), *[""] * width][:width]
    has_comma = decimal_mark(value for row in sheet.rows for value in row if isinstance(value, str)) == ","
    header_row = header.index + 1 if header else 0
    return Grid(sheet.name or TEXT_TABLE, kind, sheet.place(), headings, rows, header_row, formulas, has_comma)


def _table_on(sheet: Sheet) -> tuple[str | None, Header | None]:
    """The table that a sheet is named after, or else the one whose headings it has most of."""
    named = _kind(sheet.name or "")
    if named == "settings":
        return named, Header(0, ["setting", "value"], set()) if sheet.rows and sheet.rows[0][:1] == [
            "setting"
        ] else None
    for kinds, fewest in (([named] if named else [], 1), (["stack", "loop", "features"], 2)):
        found = [(kind, header) for kind in kinds for header in headers(sheet, vocabulary_of(kind))]
        kind, header = max(found, key=lambda pair: len(pair[1].names), default=(None, None))
        if header and len(header.names) >= fewest:
            return kind, header
    return named, None


def _shown(value: Value) -> str:
    if isinstance(value, UnreadableValue):
        return "#"
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.15g}" if isinstance(value, float) and len(shown(value)) > 15 else shown(value)


def _toml_grids(content: Mapping[str, Any], file: str) -> list[Grid]:
    grids = []
    for key, entries in content.items():
        if isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries):
            headings = _in_order(dict.fromkeys(heading for entry in entries for heading in entry), _kind(key))
            rows = [[_toml_text(entry.get(heading, "")) for heading in headings] for entry in entries]
            grids.append(Grid(key, _kind(key), Place(file, f"[[{key}]]"), headings, rows))
    settings = {key: value for key, value in content.items() if not isinstance(value, list | dict)}
    settings |= content.get(settings_table(content) or "", {})
    vocabulary = Vocabulary(SETTINGS)
    written = {(vocabulary.match(key) or (key,))[0]: key for key in settings}
    keys = ({each.name: each.name for each in SETTINGS} | written).values()
    notes = [*(each.note for each in SETTINGS), *[""] * len(written)]
    rows = [[key, _toml_text(settings.get(key, "")), note] for key, note in zip(keys, notes, strict=False)]
    return [*grids, Grid("settings", "settings", Place(file), ["setting", "value", "meaning"], rows)]


def _in_order(keys: Iterable[str], kind: str | None) -> list[str]:
    """TOML's keys in the order of the table's columns, whichever row has one first."""
    if kind is None:
        return list(keys)
    vocabulary, order = vocabulary_of(kind), {each.name: index for index, each in enumerate(FIELDS[kind])}
    return sorted(keys, key=lambda key: order.get((vocabulary.match(key) or (key,))[0], len(order)))


def _toml_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, list) else shown(value)
