"""Putting measured characteristics in the place of a drawing's tolerances."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from scans.errors import InputError, Problems
from scans.reports import Characteristic, Measurements
from stackup import Assembly, Correlation, Measured, Tolerance
from stackup.joints.model import joints_of
from stackup.joints.names import tolerance_names
from stackup.model.terms import ORIENTATION_ZONES, ROTATIONS, TRANSLATIONS, Axis, Kind
from studies.analysis.pieces import PieceTable, piece_tables
from studies.model import Model
from virtualgauge.common.names import deviation_name, did_you_mean, listed

FEW_PARTS = 30
_CENTRED_SCATTER = math.sqrt(4 / math.pi - 1)
"""Sigma over mean of the position values of a centred process: Rayleigh's distribution."""


@dataclass(frozen=True)
class Match:
    """A tolerance and what was measured for it, in the model's unit. A derived tilt has no `half_width`."""

    tolerance: str
    characteristic: Characteristic
    measured: Measured
    half_width: float | None
    is_zone: bool = False
    sense: float = 1.0
    """-1 where a larger measured value is a smaller size."""

    @property
    def ratio(self) -> float | None:
        """Three sigma over the drawing's half-width."""
        return 3 * self.measured.sigma / self.half_width if self.half_width else None

    def deviations(self, values: Iterable[float]) -> list[float]:
        """Values of the characteristic as deviations. The two means say from where they count."""
        mean, measured_mean = self.measured.mean or 0.0, self.characteristic.mean or 0.0
        return [mean + self.sense * (value - measured_mean) for value in values]


@dataclass(frozen=True)
class Matching:
    """`unmatched` are the measured names that no tolerance has; `unmeasured` the tolerances left as drawn."""

    matches: tuple[Match, ...]
    unmatched: tuple[str, ...]
    unmeasured: tuple[str, ...]
    notes: tuple[str, ...]
    correlations: tuple[Correlation, ...] = ()

    def applied_to(self, assembly: Assembly) -> Assembly:
        """The assembly with these measurements, in place of any that it had."""
        measured = {match.tolerance: match.measured for match in self.matches}
        found = [row for row in self.correlations if {row.a, row.b} <= measured.keys()]
        sampled, known = {frozenset((row.a, row.b)) for row in self.correlations}, assembly.tolerances_by_name.keys()
        drawn = [row for row in assembly.correlations if {row.a, row.b} <= known and {row.a, row.b} not in sampled]
        return replace(assembly, measured=measured, correlations=[*drawn, *found])


def match_measurements(model: Model, measurements: Measurements, *, resample: bool = False) -> Matching:
    """Pair each tolerance with the characteristic of its name, or of the name in its `measured` column.

    With `resample`, Monte Carlo draws the measured parts themselves, which keeps the correlation between the
    characteristics of one part.
    """
    find = finder(measurements)
    matches, used = list[Match](), set[str]()
    notes, problems = list(measurements.notes), Problems()
    by_part: dict[str | None, list[Match]] = {}
    located, parts = set(), joints_of(model.assembly).owners
    for tolerance in _variables(model.assembly):
        wanted, part = tolerance.measured or tolerance.name, parts.get(tolerance.name)
        characteristic = find(f"{part}.{wanted}") or find(wanted) if part else find(wanted)
        if frame := model.assembly.frames_by_name.get(tolerance.frame or ""):
            with problems.gathered():
                deviations = _deviation_matches(tolerance, find, model, resample)
                matches += deviations
                by_part.setdefault(frame.part, []).extend(deviations)
                used |= {match.characteristic.name for match in deviations}
                if deviations and (frame.rx or frame.ry or frame.rz):
                    names = listed(match.characteristic.name for match in deviations)
                    notes.append(f'"{frame.name}" is turned. {names} are taken along its own axes, not its parent\'s.')
                if len(deviations) == 2:
                    located.add(tolerance.name)
        if characteristic is None:
            if tolerance.measured and tolerance.name not in located:
                hint = did_you_mean(wanted, (other.name for other in measurements))
                notes.append(f'"{tolerance.name}" keeps its drawing tolerance: "{wanted}" was not measured.{hint}')
            continue
        used.add(characteristic.name)
        if characteristic.sigma is None:
            notes.append(f'"{tolerance.name}" keeps its drawing tolerance: a sigma needs two measured parts or more.')
            continue
        with problems.gathered():
            matches.append(_match(tolerance, characteristic, model, resample))
            if part is not None and tolerance.kind is Kind.DIMENSION:
                by_part.setdefault(part, []).append(matches[-1])
    problems.raise_any()
    for part, of_part in by_part.items():
        together = _drawn_together(part, of_part)
        matches = [together.get(match.tolerance, match) for match in matches]
        notes += _on_gaps(part, of_part)
    unmatched = tuple(other.name for other in measurements if other.name not in used)
    matched = located | {match.tolerance for match in matches}
    sources = joints_of(model.assembly).sources
    matched |= {
        name for name in sources if sources[name].table == "joints" or not _lacking(name, matched, model.assembly)
    }
    unmeasured = tuple(name for name in model.assembly.tolerances_by_name if name not in matched)
    if rejected := [each.name for each in measurements if each.is_attribute and False in each.passes.values()]:
        notes.append(
            f"Parts failed {listed(rejected)}, which has no values to enter a stack-up. See `stackgauge incoming`."
        )
    off_the_loop = {name for part in joints_of(model.assembly).parts.values() for name in tolerance_names(part)}
    unknown = tuple(name for name in unmatched if name.removesuffix(" overlap") not in off_the_loop)
    notes += _remarks(matches, unknown, unmeasured, resample)
    notes += _on_directions(matches, model.assembly)
    correlations = (row for deviations in by_part.values() for row in sample_correlations(deviations))
    return Matching(tuple(matches), unmatched, unmeasured, tuple(notes), tuple(correlations))


def sample_correlations(shifts: Sequence[Match]) -> list[Correlation]:
    """Between the deviations that were measured on the same parts: holes made in one setting move together."""
    fitted = [match for match in shifts if match.measured.sigma and match.measured.values is None]
    rows = []
    for table in (table for table in _tables(fitted) if len(table.names) > 1 and len(table.pieces) > 2):
        names, matrix = table.names, np.corrcoef(table.values) * (1 - 1e-6)  # which keeps it clear of singular
        rows += [Correlation(names[i], names[j], float(matrix[i, j])) for i, j in combinations(range(len(names)), 2)]
    return rows


def _tables(matches: Sequence[Match]) -> list[PieceTable]:
    return list(piece_tables({match.tolerance: match.characteristic for match in matches}))


def _drawn_together(part: str | None, of_part: Sequence[Match]) -> dict[str, Match]:
    """The resampled matches of a part, in one group for each table of pieces."""
    matches = {match.tolerance: match for match in of_part}
    for table in _tables([match for match in of_part if match.measured.values is not None]):
        group = _group(matches[table.names[0]].characteristic.source, part, table.pieces)
        for name, values in zip(table.names, table.values, strict=True):
            match = matches[name]
            measured = replace(match.measured, values=match.deviations(values), group=group)
            matches[name] = replace(match, measured=measured)
    return matches


def _on_gaps(part: str | None, of_part: Sequence[Match]) -> Iterator[str]:
    """The notes on a part whose pieces were not all measured alike."""
    tables = _tables(of_part)
    if estimated := [name for table in tables for name in table.estimated]:
        yield (
            f"Some pieces lack {listed(estimated)}. To keep the correlation, those values are estimated from the "
            "rest of each piece."
        )
    if part and (apart := [name for table in tables[1:] for name in table.names]):
        yield (
            f"Taken as independent of the rest of {part}, since few pieces were measured for both: {listed(apart)}. "
            "If they move together, the scatter is wrong."
        )


def _deviation_matches(
    zone: Tolerance, find: Callable[[str], Characteristic | None], model: Model, resample: bool
) -> list[Match]:
    """A zone's deviations along each axis across it, as far as they were measured."""
    matches = []
    for name, axis in zone.deviations.items():
        found = find(deviation_name(zone.measured or zone.name, axis))
        if found is None or found.mean is None or found.sigma is None or name in model.assembly.tolerances_by_name:
            continue
        found = found.in_unit(model.units)
        mean, dimension = found.mean or 0.0, Tolerance(name, zone.frame, axis, -zone.half_width, zone.half_width)
        zero = zero_of(dimension, found, mean, model)
        measured = Measured(found.sigma or 0.0, mean - zero)
        if resample:
            measured = _with_parts(measured, found, model.assembly.frames_by_name[zone.frame or ""].part, zero, 1.0)
        matches.append(Match(name, found, measured, zone.half_width))
    return matches


def _on_directions(matches: Sequence[Match], assembly: Assembly) -> Iterator[str]:
    """The notes on zones of which only the position values are known."""
    zones, matched = assembly.tolerances_by_name, {match.tolerance for match in matches}
    positions = [match for match in matches if match.tolerance in zones and zones[match.tolerance].deviations]
    if not (undirected := [match for match in positions if _lacking(match.tolerance, matched, assembly)]):
        return
    columns = (f'"{name}"' for name in _lacking(undirected[0].tolerance, set(), assembly)[:2])
    yield (
        f"Position values have no direction, so these are taken to scatter about nominal: "
        f"{listed(match.tolerance for match in undirected)}. A feature that is always off to one side can give several "
        f"times the rejects. Measure its deviations too, as {' and '.join(columns)}."
    )
    if one_sided := [match.tolerance for match in undirected if _is_off_centre(match)]:
        yield f"The values of {listed(one_sided)} scatter too little for their mean, so they are likely off centre."


def _lacking(name: str, matched: set[str], assembly: Assembly) -> list[str]:
    """The names under which a zone's deviations are to be measured, as far as they are not among `matched`."""
    zone, joints = assembly.tolerances_by_name[name], joints_of(assembly)
    if (source := joints.sources.get(name)) is None:
        lacking = (axis for own, axis in zone.deviations.items() if own not in matched)
        return [deviation_name(zone.measured or zone.name, axis) for axis in lacking]
    if source.table != "checks" or zone.kind is Kind.DIMENSION:
        return [name]
    axes = ROTATIONS if zone.kind in ORIENTATION_ZONES else TRANSLATIONS
    names = (joints.parts[source.part].shift_name(feature, axis) for feature in source.features for axis in axes)
    return [each for each in names if each in joints.measurable and each not in matched]


def _is_off_centre(match: Match) -> bool:
    """Whether position values vary less than those of a centred process, by over three standard errors."""
    count, measured = match.characteristic.n, match.measured
    if not count or not measured.mean:
        return False
    return measured.sigma / measured.mean < _CENTRED_SCATTER * (1 - 2.2 / math.sqrt(count))


def _folded(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def finder(measurements: Measurements) -> Callable[[str], Characteristic | None]:
    """Looks a characteristic up: by its exact name before a loose one, and by a name before an alias."""
    aliases = [(alias, characteristic) for characteristic in measurements for alias in characteristic.aliases]
    names = [*aliases, *((characteristic.name, characteristic) for characteristic in measurements)]
    by_name = {_folded(name): characteristic for name, characteristic in names} | dict(names)
    return lambda name: by_name.get(name) or by_name.get(_folded(name))


def _variables(assembly: Assembly) -> Iterator[Tolerance]:
    joints = joints_of(assembly)
    floats = {name for name, source in joints.sources.items() if source.table == "joints"}  # they follow their sizes
    yield from (row for row in assembly.tolerances_by_name.values() if row.name not in floats)
    yield from joints.measurable.values()
    tilts = (Tolerance(f"{f.name}.{axis}", f.name, axis) for f in assembly.frames if f.tilt for axis in ROTATIONS)
    yield from (tilt for tilt in tilts if tilt.name not in assembly.tolerances_by_name)


def _match(tolerance: Tolerance, characteristic: Characteristic, model: Model, resample: bool) -> Match:
    if tolerance.axis != Axis.TEMPERATURE:
        characteristic = characteristic.in_unit("deg" if tolerance.axis in ROTATIONS else model.units)
    zero, sense = 0.0, 1.0
    frame = model.assembly.frames_by_name.get(tolerance.frame or "")
    if tolerance.kind is Kind.DIMENSION and characteristic.mean is not None:
        zero = zero_of(tolerance, characteristic, characteristic.mean, model)
        sense = -1.0 if zero < 0 else 1.0  # a coordinate of -23.1 is a size that is 0.1 over
        if characteristic.is_shift:  # and so is a shift of -0.1 on a dimension of -23
            sense = -1.0 if (tolerance.factor or getattr(frame, str(tolerance.axis), 0.0)) < 0 else 1.0
    measured = Measured(
        characteristic.sigma or 0.0, None if characteristic.mean is None else sense * (characteristic.mean - zero)
    )
    if resample:
        part = joints_of(model.assembly).owners.get(tolerance.name, frame.part if frame else None)
        measured = _with_parts(measured, characteristic, part, zero, sense)
    drawn = tolerance.name in model.assembly.tolerances_by_name
    return Match(
        tolerance.name,
        characteristic,
        measured,
        tolerance.half_width if drawn else None,
        tolerance.kind is not Kind.DIMENSION,
        sense,
    )


def _with_parts(measured: Measured, found: Characteristic, part: str | None, zero: float, sense: float) -> Measured:
    if not found.values:
        return measured
    parts, values = zip(*sorted(zip(found.parts, found.values, strict=True)), strict=True)
    return replace(
        measured, values=[sense * (value - zero) for value in values], group=_group(found.source, part, parts)
    )


def _group(source: str, part: str | None, pieces: Sequence[str]) -> str:
    return repr((source, part, pieces))


def zero_of(tolerance: Tolerance, characteristic: Characteristic, mean: float, model: Model) -> float:
    """The measured value at which the size has its nominal: reports give either sizes or deviations."""
    if tolerance.name in joints_of(model.assembly).measurable:
        return characteristic.nominal or 0.0
    nominal = _nominal(tolerance, model)
    as_size = nominal if mean >= 0 else -nominal
    if characteristic.nominal is not None:
        # A report may take the middle of an unequal band for its nominal.
        same_dimension = (
            characteristic.nominal and tolerance.lower <= abs(characteristic.nominal) - nominal <= tolerance.upper
        )
        return math.copysign(nominal, characteristic.nominal) if nominal and same_dimension else characteristic.nominal
    misses = {}
    if nominal:
        misses = {0.0: abs(mean - tolerance.middle), as_size: abs(abs(mean) - nominal - tolerance.middle)}
    zero = min(misses, key=misses.__getitem__, default=0.0)
    if misses.get(zero, abs(mean)) > max(10 * (tolerance.half_width + (characteristic.sigma or 0)), abs(zero) / 10):
        raise InputError(
            f'{characteristic.source}: the mean of "{characteristic.name}", {mean:g}, is near neither '
            f"the model's nominal, {nominal:g}, nor 0 as a deviation would be. "
            "Check the unit, or give the nominal in a column of its own."
        )
    return zero


def _nominal(tolerance: Tolerance, model: Model) -> float:
    if origins := model.origins.get(tolerance.name):
        if tolerance.axis == Axis.TEMPERATURE:
            return model.assembly.frames_by_name[tolerance.frame or ""].temperature or 20.0
        return abs(origins[0].nominal)
    return 0.0


def _remarks(
    matches: list[Match], unmatched: tuple[str, ...], unmeasured: tuple[str, ...], resample: bool
) -> list[str]:
    remarks = []
    if not matches:
        remarks.append("No measured name matches a tolerance, so all results are from the drawing's tolerances.")
    if unmatched:
        hint = did_you_mean(unmatched[0], unmeasured) if len(unmatched) == 1 else ""
        remarks.append(f"Measured, but matched to no tolerance: {listed(unmatched)}.{hint}")
    if few := [n for match in matches if (n := match.characteristic.n) and n < FEW_PARTS]:
        remarks.append(f"Measured sigmas rest on as few as {min(few)} parts, and the results take them as exact.")
    if resample and (summaries := [match.tolerance for match in matches if match.measured.values is None]):
        remarks.append(f"Only a summary is given for {listed(summaries)}, so a normal is drawn in place of parts.")
    if len(groups := {match.measured.group for match in matches} - {None}) > 1:
        remarks.append(
            f"Parts are drawn in {len(groups)} independent groups, which differ in file, part or parts measured."
        )
    if resample and few:
        remarks.append("Resampled parts never lie beyond the extremes that were measured, so tails come out too thin.")
    return remarks
