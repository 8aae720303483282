"""Faults in users' files, and where they are."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


class InputError(ValueError):
    """Input that cannot be used.

    Attributes:
        problems: a message for each fault, which says where it is, what is wrong and how to correct it.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class AlignmentError(InputError):
    """A raw scan that cannot be registered to its drawing. The message gives the likely cause."""


class FrameName(str):
    """The name of DataFrames that stand for a file. Each sheet's labels are in `indexes`, from `first_row` on."""

    indexes: Mapping[Any, Sequence[Any]]
    first_row: int

    def __new__(cls, name: str, indexes: Mapping[Any, Sequence[Any]] | None = None, first_row: int = 2) -> "FrameName":
        made = super().__new__(cls, name)
        made.indexes, made.first_row = indexes or {}, first_row
        return made

    def label(self, sheet: str | None, row: int) -> str:
        """Such as ` (index 3)`; nothing for the headings."""
        index = self.indexes.get(sheet and sheet.removeprefix('sheet "').removesuffix('"'), ())
        return f" (index {index[row - self.first_row]})" if 0 <= row - self.first_row < len(index) else ""


@dataclass(frozen=True)
class Place:
    """Where something is written. Rows count from 1, as in Excel; a column goes by its heading."""

    file: str
    sheet: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        column = None if self.column is None else f'column "{self.column}"'
        sheet = self.sheet
        if isinstance(self.file, FrameName):
            row = row and row + self.file.label(sheet, self.row or 0)
            sheet = sheet and sheet.replace("sheet", "table", 1)
        return ", ".join(part for part in (self.file, sheet, row, column) if part)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")


class Problems:
    """Gathers the faults of a file, so that its author learns of all of them at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, error: InputError) -> None:
        self._found.extend(error.problems)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Note an `InputError` of the block and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*sorted(dict.fromkeys(self._found), key=_by_place))


def _by_place(problem: str) -> tuple[str, int]:
    place, _, _ = problem.partition(": ")
    sheet, _, row = place.partition(", row ")
    digits = re.match(r"\d+", row)
    return sheet, int(digits[0]) if digits else 0


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else a short list of them."""
    # Imported here, since --help loads this module and must not wait for NumPy.
    from virtualgauge.common.names import did_you_mean

    options = list(dict.fromkeys(known))
    if hint := did_you_mean(name, options):
        return hint.lstrip()
    if not options:
        return ""
    ending = ", …" if len(options) > 12 else "."
    return f"Choose from: {', '.join(options[:12])}{ending}"
