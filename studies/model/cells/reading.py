"""What the readers of all tables share: the model's settings, and a record of faults, notes and origins."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, TypeVar

from scans.errors import InputError, Place, Problems
from scans.tabular.cells import Cell, Row
from stackup import ModelError
from stackup.model.terms import ROTATIONS, Axis
from stackup.standards import iso2768
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.units import LENGTHS

T = TypeVar("T")

_REFERENCES = ("parent", "frame", "from", "to", "axes", "refines")


class Form(Enum):
    """How a tolerance was written."""

    BAND = auto()  # one cell: ±0.1, +0.2/-0.1, H7
    ZONE = auto()  # one cell: the whole width
    SIZE = auto()  # one cell, after its nominal: 25 ±0.1
    DEVIATIONS = auto()  # two cells, lower and upper, both signed
    DISTANCES = auto()  # two cells, below and above nominal, the first without its sign
    LIMITS = auto()  # two cells: the least and the greatest size
    GENERAL = auto()  # not at all: its column is blank or absent


@dataclass(frozen=True)
class Origin:
    """Where a tolerance was written: one column of a row, or its lower and its upper one."""

    table: str
    row: Row
    form: Form
    columns: tuple[str, ...]
    nominal: float = 0.0
    iso_class: str | None = None


@dataclass
class Reading:
    """One pass over a model's tables. It goes on past a fault, so that all of them are found."""

    units: str = "mm"
    general_tolerance: str | None = None
    problems: Problems = field(default_factory=Problems)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    origins: dict[str, list[Origin]] = field(default_factory=dict)
    _rows: dict[tuple[str, str], tuple[Row, str | None]] = field(default_factory=dict)
    _faulty: set[tuple[str | None, int | None]] = field(default_factory=set)

    @property
    def millimetres_per_unit(self) -> float:
        return LENGTHS[self.units]

    def unit_along(self, axis: str | None) -> str | None:
        return unit_along(axis, self.units)

    def optional(self, cell: Cell, parse: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """`parse(cell, ...)`, or `None` for a blank or a fault."""
        if not cell.given and str(cell.value).casefold() != "n/a":  # a dash means "none"; n/a may mean "not known"
            return None
        try:
            return parse(cell, *arguments, **options)
        except InputError as error:
            self.problems.add(error)
            self._faulty.add((cell.place.sheet, cell.place.row))
            return None

    def needed(self, cell: Cell, parse: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """As `optional`, but a blank is a fault."""
        if not cell.given:
            self.refuse(cell, "a value is needed here.")
            return None
        return self.optional(cell, parse, *arguments, **options)

    def refuse(self, cell: Cell, cause: str) -> None:
        self.problems.add(cell.error(cause))
        self._faulty.add((cell.place.sheet, cell.place.row))

    def has_fault(self, row: Row) -> bool:
        """Whether a cell of the row was not read, so that what follows from it cannot be judged."""
        return (row.place.sheet, row.place.row) in self._faulty

    def note(self, place: Place, remark: str) -> None:
        self.notes.append(f"{place}: {remark}")

    def doubt(self, place: Place, remark: str) -> None:
        """Note something that was not used or not understood, and that could change a verdict."""
        self.note(place, remark)
        self.left_out.append(self.notes[-1])

    def remember(self, table: str, name: str, row: Row, column: str | None = None) -> None:
        """Where the row called `name` stands. With a `column`, all that is said of it is in that one cell."""
        self._rows[table, name] = (row, column)

    def knows(self, table: str, name: str) -> bool:
        """Whether a row of that name was remembered."""
        return (table, name) in self._rows

    def add_problems(self, problems: Iterable[ModelProblem], file: str) -> None:
        """Give the faults that the numerical packages find by name their place in the file."""
        for problem in problems:
            if (problem.table, problem.name) not in self._rows:
                self.problems.add(Place(file).error(problem.message))
                continue
            row, column = self._rows[problem.table, problem.name]
            # In a row with a cell that was not read, a fault of anything but a name may only follow from that.
            if not self.has_fault(row) or problem.column in _REFERENCES:
                self.problems.add(row[column or problem.column].error(problem.message))

    def general_half_width(self, cell: Cell, length: float, *, angular: bool = False) -> float:
        """The ISO 2768 half-width for a length, or for an angle whose shorter leg has that length."""
        size, tolerance_class = abs(length) * self.millimetres_per_unit, self.general_tolerance or ""
        try:
            if angular:
                return iso2768.angular(size, tolerance_class)
            return iso2768.linear(size, tolerance_class) / self.millimetres_per_unit
        except ModelError as error:
            self.refuse(cell, str(error))
            return 0.0


def unit_along(axis: str | None, length_unit: str) -> str | None:
    """The unit of a tolerance on this axis. That of a temperature is never converted, and has none."""
    if axis in ROTATIONS:
        return "deg"
    return None if axis == Axis.TEMPERATURE else length_unit


def text(cell: Cell) -> str:
    """A name, on one line."""
    return " ".join(cell.text.split())


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments without those that are `None`, which leaves them their defaults."""
    return {name: value for name, value in values.items() if value is not None}
