"""A model's tables from TOML: an array of tables each, and the settings at the top."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scans.errors import InputError, Place, Problems, suggestion
from scans.tabular.cells import Cell, Row
from scans.tabular.headings import Vocabulary, unit_in
from scans.tabular.sheets import Value
from scans.tabular.tables import InputTable
from scans.tabular.text import tidy
from studies.model.files.sheets import SHEET_NAMES
from studies.model.schema import FIELDS
from studies.model.stack.columns import as_stack
from studies.model.stack.header import by_stack_column
from studies.model.stack.words import VOCABULARY
from studies.model.tables.source import Source, StackSource

_COMMENT = re.compile(r'''"""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#(.*)|^[ \t]*\[\[(.+?)\]\]|(=)''', re.MULTILINE)
_BLANKS = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[\u00a0\u2000-\u200b\u202f\u3000]""")


def source_from_toml(text: str, file: str) -> Source:
    text = with_plain_blanks(text)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: this is not valid TOML: {error}. Text such as +0.2/-0.1 needs quotes.") from None
    return source_from_content(content, file, _comments(text))


def source_from_content(content: Mapping[str, Any], file: str, comments: Mapping[tuple[str, int], str]) -> Source:
    """The tables of parsed TOML. `comments` are by table and row, and those at the top under `("", 0)`."""
    problems = Problems()
    settings = {key: value for key, value in content.items() if not isinstance(value, list | dict)}
    tables: dict[str, InputTable] = {}
    for key in (key for key in content if key not in settings):
        name, _ = SHEET_NAMES.match(key) or (None, 0)
        entries = content[key]
        if name == "settings" and isinstance(entries, dict):
            settings |= entries
        elif name is None or name in tables:
            cause = f"it repeats [[{name}]]." if name else f"no table has this name. {suggestion(key, FIELDS)}"
            problems.add(Place(file, f"[[{key}]]").error(cause))
        elif isinstance(entries, dict) or not all(isinstance(entry, dict) for entry in entries):
            problems.add(Place(file, f"[{key}]").error(f"begin each of its rows with [[{key}]]."))
        else:
            remarks = [comments.get((key, number)) for number in range(1, len(entries) + 1)]
            tables[name] = _table(name, entries, remarks, Place(file, f"[[{key}]]"), problems)
    tables["settings"] = _table("settings", [settings], [comments.get(("", 0))], Place(file), problems)
    problems.raise_any()
    stacks = _stacks(tables.pop("stack")) if "stack" in tables else []
    return Source(file, tables, stacks=tuple(stacks))


def with_plain_blanks(text: str) -> str:
    """TOML as it comes from a mail or a web page, with plain blanks for the no-break ones between its tokens."""
    return _BLANKS.sub(lambda found: found[1] or " ", text)


def _stacks(table: InputTable) -> list[StackSource]:
    """The rows of each stack as a table of their own, since each may be laid out in another way."""
    stacks = []
    for stack in by_stack_column(StackSource("gap", table)):
        keys = {key for row in stack.table.rows for key in row.cells}
        columns = {column: heading for column, heading in table.columns.items() if column in keys}
        narrowed = replace(stack.table, columns=columns, extra=tuple(key for key in table.extra if key in keys))
        stacks.append(replace(stack, table=as_stack(narrowed) or narrowed))
    return stacks


def _table(name: str, entries: list[dict], comments: list[str | None], place: Place, problems: Problems) -> InputTable:
    vocabulary = VOCABULARY if name == "stack" else Vocabulary(FIELDS[name])
    known = [column.name for column in vocabulary.columns]
    rows = [
        _row(entry, comment, vocabulary, replace(place, row=number) if place.sheet else place, problems)
        for number, (entry, comment) in enumerate(zip(entries, comments, strict=True), start=1)
    ]
    headings = {column: cell.place.column or column for row in rows for column, cell in row.cells.items()}
    columns = {column: heading for column, heading in headings.items() if column in known}
    return InputTable(place, columns, tuple(rows), tuple(column for column in headings if column not in known))


def _row(
    entry: Mapping[str, Any], comment: str | None, vocabulary: Vocabulary, place: Place, problems: Problems
) -> Row:
    cells: dict[str, Cell] = {}
    names = {key: (vocabulary.match(key) or (None,))[0] for key in entry}
    absent = {column.name for column in vocabulary.columns} - set(names.values())
    for key, name in names.items():
        cell = Cell(_value(entry[key]), replace(place, column=key), ".", unit_in(key))
        if name is None and (meant := vocabulary.mistyped(key, absent)):
            problems.add(cell.error(f'this key is not known. Did you mean "{meant}"?'))
        elif name in cells and not isinstance(cell.value, str):
            problems.add(cell.error(f'it means the same as "{cells[name].place.column}". Remove one of them.'))
        cells[name if name and name not in cells else key] = cell
    if comment:
        both = "\n".join(filter(None, (cells["comment"].text if "comment" in cells else None, comment)))
        cells["comment"] = Cell(both, replace(place, column="comment"))
    return Row(place, cells)


def _value(value: Any) -> Value:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or None
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if abs(value) < 1e300 else str(value)
    return value if isinstance(value, bool) else tidy(str(value)) or None


def _comments(text: str) -> dict[tuple[str, int], str]:
    """The comments on each row, by table and number. Those at the top are under `("", 0)`."""
    lines: dict[tuple[str, int], list[str]] = {}
    counts: dict[str, int] = {}
    row, waiting = ("", 0), list[str]()
    for match in _COMMENT.finditer(text):
        comment, header, assignment = match.groups()
        if header:
            key = header.strip(" \"'")
            counts[key] = counts.get(key, 0) + 1
            if row == ("", 0) and not lines:  # the file's opening comment is about all of it
                lines[row], waiting = waiting, []
            row = (key, counts[key])
        if comment is not None and comment.strip():
            waiting.append(comment.strip())
        ends_a_line_of_values = comment is not None and bool(
            text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip()
        )
        if header or assignment or ends_a_line_of_values:
            lines.setdefault(row, []).extend(waiting)
            waiting = []
    lines.setdefault(row, []).extend(waiting)
    return {row: "\n".join(comments) for row, comments in lines.items() if comments}
