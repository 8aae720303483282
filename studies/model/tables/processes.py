"""The process and cost columns of a feature's size or a callout."""

from scans.tabular.cells import Row
from stackup import Assembly, Tolerance
from stackup.model.tables import Process
from stackup.model.terms import Kind
from studies.model.cells.bands import read_bounds, read_process
from studies.model.cells.reading import Reading
from virtualgauge.drawing.frames import Check, CheckKind
from virtualgauge.features.nominal import Feature, Size


def size_process(row: Row, feature: Feature, reading: Reading) -> Process:
    """That of a row of `features`. Lengths stay in the model's unit."""
    if feature.size is None:
        if not reading.has_fault(row):
            for column in read_process(row, None, reading) | read_bounds(row, None, reading):
                reading.note(row[column].place, f'not used: "{feature.name}" has no size. Put it on its callout.')
        return Process()
    width = (feature.size.upper - feature.size.lower) / reading.millimetres_per_unit
    return _process(row, Kind.DIMENSION, width, reading.units, reading)


def callout_process(row: Row, check: Check, reading: Reading) -> Process:
    """That of a row of `checks`. Lengths stay in the model's unit."""
    kind = Kind.DIMENSION if isinstance(check.tolerance, Size) else Kind.ZONE
    if check.kind is CheckKind.ANGLE:
        return _process(row, kind, max(check.tolerances), "deg", reading)
    return _process(row, kind, max(check.tolerances) / reading.millimetres_per_unit, reading.units, reading)


def _process(row: Row, kind: Kind, width: float, unit: str, reading: Reading) -> Process:
    if not (columns := read_process(row, unit, reading) | read_bounds(row, unit, reading)):
        return Process()
    for problem in Assembly([], [Tolerance("it", upper=max(width, 0.0), kind=kind, **columns)]).problems():
        reading.refuse(row[problem.column], problem.message)
    return Process(**columns)
