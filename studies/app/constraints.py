"""A tolerance's lock, cost and bounds, written into the model where `loosen` reads them."""

import math
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scans.errors import InputError
from scans.tabular.cells import Row
from scans.tabular.numbers import is_number, parse_quantity
from stackup import Tolerance
from studies.app.model_file import ModelFile, Snapshot
from studies.app.runs import ModelRun
from studies.loosening.callouts import with_callouts
from studies.model import Model
from studies.model.editing.changes import AppendRow, Change, SetCell

Constraints = Mapping[str, str | float]
"""By column: `fixed`, `cost`, `min` or `max`. A blank lifts the constraint."""

_PREFERRED = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_NARROWEST, _WIDEST = 1 / 6, 12


def constrain(file: ModelFile, epoch: int, run: ModelRun, name: str, values: Constraints) -> None:
    """Save the constraints on one tolerance, unless the file would then mean something else."""
    model = with_callouts(run.read())

    def check(content: bytes) -> None:
        with TemporaryDirectory() as folder:
            copy = Path(folder, run.model.name)
            copy.write_bytes(content)
            try:
                _compare(model, with_callouts(run.read(copy)), name, values)
            except InputError as error:
                causes = (problem.replace(str(copy), file.name) for problem in error.problems)
                raise InputError(f'"{name}" cannot take this, and {file.name} is left as it is.', *causes) from None

    file.apply(_changes(file.current(), model, name, values), epoch, check)


class Scale:
    """The stops of a slider about a half-width: preferred numbers, and at each end one that stands for no bound."""

    def __init__(self, tolerance: Tolerance, *others: float | None) -> None:
        shown = [width for width in (tolerance.min, tolerance.max, *others) if width]
        today = tolerance.half_width or max(shown, default=1.0)
        low, high = min([_NARROWEST * today, *shown]) / 1.4, max([_WIDEST * today, *shown]) * 1.4
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        numbers = (float(f"{digits}e{decade}") for decade in decades for digits in _PREFERRED)
        self.stops = [number for number in numbers if low <= number <= high]
        self.last = len(self.stops) + 1

    def position(self, half_width: float) -> float:
        return float(np.interp(math.log(half_width), np.log(self.stops), range(1, self.last))) if half_width else 0.0

    def half_width(self, position: float) -> float | None:
        stop = round(position)
        return self.stops[stop - 1] if 0 < stop < self.last else None


def _changes(snapshot: Snapshot, model: Model, name: str, values: Constraints) -> list[Change]:
    if not model.origins.get(name):
        raise InputError(f'"{name}" has no row of its own in the model. Give it one on the Design page.')
    origin = model.origins[name][0]
    if origin.table != "loop":
        return _in_row(snapshot, model, origin.table, origin.row, values)
    # The loop has no columns for these. A row of `tolerances` with the name of its cell describes it.
    for row in model.tables["tolerances"].rows if "tolerances" in model.tables else ():
        if (row["name"].text or f"{row['frame'].text}.{row['axis'].text}") == name:
            return _in_row(snapshot, model, "tolerances", row, values)
    frame, _, axis = name.rpartition(".")
    return [AppendRow("tolerances", {"name": name, "frame": frame, "axis": axis, **values})]


def _in_row(snapshot: Snapshot, model: Model, table: str, row: Row, values: Constraints) -> list[Change]:
    grid = next(grid for grid in snapshot.grids if grid.place.sheet == row.place.sheet)
    header_row = model.tables[table].place.row
    columns = {column: column if row[column].index is None else row[column].index or 0 for column in values}
    return [SetCell(grid.name, row.place.row or 1, columns[column], values[column], header_row) for column in values]


def _compare(before: Model, after: Model, name: str, values: Constraints) -> None:
    old, new = (model.assembly.tolerances_by_name for model in (before, after))
    bands = [{key: (each.lower, each.upper) for key, each in side.items()} for side in (old, new)]
    if bands[0] != bands[1] or before.assembly.frames != after.assembly.frames:
        raise InputError("In this layout, that column would change the sizes themselves.")
    for column, value in values.items() if name in new else ():
        read = getattr(new[name], column)
        if value != "" and not (read is True if column == "fixed" else _is_same(read, value)):
            raise InputError(f'In this layout, the column "{column}" would not be read as written.')


def _is_same(read: float | None, written: str | float) -> bool:
    number = parse_quantity(written, ".")[0] if isinstance(written, str) and is_number(written) else written
    return read is not None and not isinstance(number, str) and math.isclose(read, number)
