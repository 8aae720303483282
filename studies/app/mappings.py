"""Column mappings, which are kept beside the file or folder that they were made for."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from scans.errors import InputError
from scans.reports.registry import MEANINGS
from scans.tabular.files import read_sheets, refuse_binary
from scans.tabular.headings import Column, fold
from scans.tabular.mapping import TableMapping, read_mapping
from scans.tabular.sheets import Sheet, column_letters, is_numeric, shown
from studies.app.workspace import Workspace
from studies.model.schema import FIELDS
from studies.views.output import write_whole

SUFFIX = ".mapping.toml"

Purpose = Literal["model", "report"]

_LARGEST_SHOWN = 2**24


def mapping_beside(path: Path, purpose: Purpose) -> Path:
    return path.with_name(f"{path.name}.{purpose}{SUFFIX}")


def meanings(purpose: Purpose) -> Sequence[Column]:
    """What a column may be said to mean."""
    columns = MEANINGS if purpose == "report" else (*FIELDS["stack"], *FIELDS["loop"])
    return list({column.name: column for column in reversed(columns)}.values())[::-1]


def sheets_to_show(path: Path) -> list[Sheet]:
    if path.stat().st_size > _LARGEST_SHOWN:
        raise InputError(f"{path}: it is too large to be shown.")
    refuse_binary(path)
    return read_sheets(path)


def likeliest_header(sheet: Sheet) -> int:
    """The index of the first of the rows near the top that have the most words."""
    words = [sum(isinstance(value, str) and not is_numeric(value) for value in row) for row in sheet.rows[:50]]
    return words.index(max(words)) if words else 0


def column_keys(sheet: Sheet, header: int | None) -> list[str]:
    """How a mapping names each column: by its heading, so that it may move, or else by its letter."""
    width = max(map(len, sheet.rows), default=0)
    values = [*(sheet.rows[header] if header is not None and sheet.rows else ()), *[None] * width][:width]
    headings = ["" if is_numeric(value) else " ".join(shown(value).split()) for value in values]
    uses = Counter(map(fold, headings))
    letters = map(column_letters, range(width))
    return [
        heading if fold(heading) and uses[fold(heading)] == 1 else f"{letter}:{letter}"
        for heading, letter in zip(headings, letters, strict=True)
    ]


def with_meanings(mapping: TableMapping, chosen: Mapping[str, str | None]) -> TableMapping:
    """The mapping with what was `chosen` for some columns. It keeps what it says of other files' columns."""
    columns = {key: meaning for key, meaning in {**mapping.columns, **chosen}.items() if meaning}
    return replace(mapping, columns=columns)


def keep(workspace: Workspace, path: Path, purpose: Purpose, mapping: TableMapping) -> None:
    write_whole(workspace.path(workspace.name(mapping_beside(path, purpose))), mapping.as_toml().encode())


def mapping_for(workspace: Workspace, paths: Sequence[Path], purpose: Purpose) -> Path | None:
    """The mapping that was kept for these files. Reports may also take one that was kept for others like them."""
    own = [mapping_beside(path, purpose) for path in paths]
    if kept := [path for path in own if path.is_file()]:
        return workspace.path(workspace.name(kept[0]))
    others = [path for path in workspace.tree() if purpose == "report" and path.name.endswith(f".report{SUFFIX}")]
    if not others:
        return None
    files = [file for path in paths for file in (workspace.listing(workspace.name(path)) if path.is_dir() else [path])]
    tables = [words for file in files[:20] if (words := _words_in(file))]
    others.sort(key=lambda path: -path.stat().st_mtime)
    return next((other for other in others if any(_fits(other, words) for words in tables)), None)


def _words_in(path: Path) -> set[str]:
    with suppress(InputError, OSError):
        rows = (row for sheet in sheets_to_show(path) for row in sheet.rows[:100])
        return {fold(value) for row in rows for value in row if isinstance(value, str)}
    return set()


def _fits(saved: Path, words: set[str]) -> bool:
    """Whether a file has every heading of a mapping. One that goes by places or skips files is never guessed."""
    try:
        mapping = read_mapping(saved)
    except InputError:
        return False
    by_place = mapping.cells or any(re.fullmatch(r"([A-Z]+):\1", key) for key in mapping.columns)
    return bool(mapping.columns) and not (by_place or mapping.skip) and set(map(fold, mapping.columns)) <= words
