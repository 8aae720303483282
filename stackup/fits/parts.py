"""How a part's features are sampled: each of perfect form, with a random size, shift and tilt.

A feature scatters with a sigma of a third of its zone's radius, bonus tolerance included, and may leave the zone.
Where several callouts apply to it, the tightest comes first, and each looser one adds only the variance that is
still missing.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stackup.fits.callouts import SimulatedCallout, callouts_on
from stackup.fits.gauges import typical_value
from stackup.fits.model import Part
from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance
from stackup.model.terms import Distribution, Kind
from virtualgauge.drawing.material import material_side
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.freedom import principal_motions, seen_from
from virtualgauge.geometry.pose import PARALLEL, are_parallel, cross_matrix
from virtualgauge.geometry.surfaces import Side

Variables = Mapping[str, np.ndarray]

_NO_VALUE = 0.01  # sigmas; the best fit of such a pattern takes up all its scatter


@dataclass(frozen=True, eq=False)
class SampledParts:
    """n copies of a part, by feature: `radii` (n,), half the size in mm, and `motions` (6, n) of those that move."""

    radii: dict[str, np.ndarray]
    motions: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Scatter:
    """A feature's own scatter in a zone, along `directions` (k, 3), from the unit draws `sources`."""

    callout: SimulatedCallout
    directions: np.ndarray
    sources: list[str]


@dataclass(frozen=True, eq=False)
class _PatternMotion:
    """The motion of a whole pattern in a `loose` callout that its `tight` one allows: `modes` (6, k) by feature."""

    loose: SimulatedCallout
    tight: SimulatedCallout
    modes: dict[str, np.ndarray]
    sources: list[str]


class PartSampler:
    """Makes the features of a part that bear on a joint. `assembly` holds the part's tolerances.

    Attributes:
        sources: further tolerances to sample, each a draw for a zone of radius 1.
        stated: the names of the assembly's dimensions to sample.
    """

    def __init__(self, assembly: Assembly, part: Part, features: Sequence[str], unit: float) -> None:
        self.part, self._assembly, self._unit = part, assembly, unit
        self.features, self.callouts = callouts_on(part.drawing, features)
        self._drawn = part.drawing.by_name
        self.sources: list[Tolerance] = []
        self._shifts: dict[str, list[_Scatter]] = {name: [] for name in self.features}
        self._tilts: dict[str, _Scatter] = {}
        self._pattern_motions: list[_PatternMotion] = []
        self._plan()
        self._half_widths = {(c, name): self._half_width(c, name) for c in self.callouts for name in c.features}
        self.stated = [part.size_name(name) for name in self.features if self._drawn[name].size]
        self._measured_shifts: dict[str, dict[int, str]] = {}
        for name in self.features:
            shifts = enumerate(part.shift_name(name, axis) for axis in "xyz")
            self._measured_shifts[name] = {axis: shift for axis, shift in shifts if shift in assembly.measured}
            self.stated += self._measured_shifts[name].values()

    def can_tilt(self, name: str) -> bool:
        """Whether a callout can tilt a feature, or tilt a datum that it follows."""
        return name in self._tilts or bool(self._tilts and self.anchor(name))

    def anchor(self, name: str) -> SimulatedCallout | None:
        """The callout from whose datums a feature is made: the tightest of those that hold it most fully."""
        located = [c for c in self.callouts if name in c.features and not c.is_unlocated]
        return min(located, key=lambda c: (len(c.freedom), c.tolerance(name)), default=None)

    def is_placed(self, name: str) -> bool:
        """Whether a callout or a measurement shifts a feature."""
        return bool(self._shifts[name] or self._measured_shifts[name])

    def make(self, variables: Variables, count: int) -> SampledParts:
        """The parts that these samples of `stated` and `sources` give."""
        radii = {}
        for name in self.features:
            if size := self._drawn[name].size:
                deviation = self._unit * variables[self.part.size_name(name)][0]
                radii[name] = (size.nominal + deviation) / 2
        moving = [name for name in self.features if self.is_placed(name) or name in self._tilts]
        motions = {name: self._local_motion(name, variables, count) for name in moving}
        for pattern in self._pattern_motions:
            missing = [self._missing_variance(pattern, name, variables) for name in pattern.modes]
            amounts = _stacked(pattern.sources, variables) * np.sqrt(np.maximum(sum(missing) / len(missing), 0))
            for name, modes in pattern.modes.items():
                motion = modes @ amounts
                motion[:3] += (
                    np.cross(motion[3:], motion[:3], axis=0) / 2
                )  # along the arc, or the pattern would stretch
                motions[name] += motion
        for name in moving:
            self._apply_measured_shifts(name, motions[name], variables)
        done: set[str] = set()
        for name in moving:
            self._follow_datums(name, motions, done)
        return SampledParts(radii, motions)

    def _missing_variance(self, pattern: _PatternMotion, name: str, variables: Variables) -> np.ndarray:
        """The square of three sigma that the loose callout allows a feature beyond the tight one."""
        loose = self._three_sigma(pattern.loose, name, variables)
        tight = self._three_sigma(pattern.tight, name, variables)
        return loose**2 - tight**2

    def _local_motion(self, name: str, variables: Variables, count: int) -> np.ndarray:
        motion, feature = np.zeros((6, count)), self._drawn[name]
        shift_ranges = [self._three_sigma(shift.callout, name, variables) for shift in self._shifts[name]]
        if tilt := self._tilts.get(name):
            rise = self._three_sigma(tilt.callout, name, variables)
            for (
                three_sigma
            ) in shift_ranges:  # at this tilt the two ends are independent, as in a zone of the loop with a span
                rise = np.minimum(rise, three_sigma / math.sqrt(2))
            shift_ranges = [np.sqrt(three_sigma**2 - rise**2) for three_sigma in shift_ranges]
            rotations = cross_matrix(feature.axis) @ tilt.directions.T * 2 / (feature.length or math.inf)
            motion[3:] = rotations @ (_stacked(tilt.sources, variables) * rise)
        for shift, three_sigma in zip(self._shifts[name], shift_ranges, strict=True):
            motion[:3] += shift.directions.T @ (_stacked(shift.sources, variables) * three_sigma)
        return motion

    def _apply_measured_shifts(self, name: str, motion: np.ndarray, variables: Variables) -> None:
        for axis, tolerance in self._measured_shifts[name].items():
            motion[axis] = self._unit * variables[tolerance][0]

    def _follow_datums(self, name: str, motions: dict[str, np.ndarray], done: set[str]) -> None:
        if name in done or name not in motions or not (anchor := self.anchor(name)):
            return
        done.add(name)
        if set(anchor.datum_features).isdisjoint(anchor.features):
            for datum in anchor.datum_features:
                self._follow_datums(datum, motions, done)
            motions[name] += anchor.datum_motion(motions, np.array(self._drawn[name].centre))

    def _three_sigma(self, callout: SimulatedCallout, name: str, variables: Variables) -> np.ndarray:
        """Three sigma of a feature's scatter in a zone, in mm. A size that is out of limits earns no more bonus."""
        row, three_sigma = self._row(callout, name), np.asarray(self._half_widths[callout, name])
        if row.name in self._assembly.measured:
            return three_sigma * self._unit
        if callout.check.modifier:
            size = self._assembly.tolerances_by_name[self.part.size_name(name)]
            deviation = variables[size.name][0]
            grows = material_side(self._drawn[name], callout.check.modifier) is Side.OUTSIDE
            departure = deviation - size.lower if grows else size.upper - deviation
            three_sigma = three_sigma + np.clip(departure / 2, 0, size.half_width)
            if callout.check.maximum is not None:
                three_sigma = np.minimum(three_sigma, callout.check.maximum / 2 / self._unit)
        return three_sigma * (self._unit / (row.cpk if self._is_normal(row) else 1.0))

    def _row(self, callout: SimulatedCallout, name: str) -> Tolerance:
        stated = self.part.zone_name(callout.check, name)
        if stated not in self._assembly.measured:
            stated = self.part.callout_name(callout.check, name)
        return self._assembly.tolerances_by_name[stated]

    def _is_normal(self, row: Tolerance) -> bool:
        return row.distribution in (None, Distribution.NORMAL) or row.name in self._assembly.measured

    def _half_width(self, callout: SimulatedCallout, name: str) -> float:
        """As drawn; or that at which the simulated value of the check has the measured root mean square."""
        row = self._row(callout, name)
        if (measured := self._assembly.measured.get(row.name)) is None:
            return row.half_width
        if measured.mean is None:
            return 3 * measured.sigma
        scatters_here = any(shift.callout is callout for shift in self._shifts[name])
        of_pattern = (
            scatters_here and len(callout.features) > 1 and row.name != self.part.zone_name(callout.check, name)
        )
        typical = typical_value(callout) if of_pattern else 2 * math.sqrt(len(callout.directions(name)))
        return 3 * math.hypot(measured.mean, measured.sigma) / typical if typical > _NO_VALUE else 0.0

    def _plan(self) -> None:
        """Give each direction of each feature to its tightest callout. Looser ones move whole patterns."""
        previous: dict[str, SimulatedCallout] = {}
        for callout in sorted(self.callouts, key=lambda c: (self._mean_zone(c), len(c.freedom))):
            followers: dict[SimulatedCallout, list[str]] = {}
            for name in callout.features:
                if not callout.locates:
                    if name not in self._tilts:
                        self._tilts[name] = self._scatter(callout, name, callout.directions(name))
                    continue
                if len(directions := _uncovered_directions(callout.directions(name), self._shifts[name])):
                    self._shifts[name].append(self._scatter(callout, name, directions))
                else:
                    followers.setdefault(previous[name], []).append(name)
                previous[name] = callout
            for tight, names in followers.items():
                if pattern := self._pattern_motion(callout, tight, names):
                    self._pattern_motions.append(pattern)

    def _mean_zone(self, callout: SimulatedCallout) -> float:
        sizes = [size for name in callout.features if callout.check.modifier and (size := self._drawn[name].size)]
        bonus = sum(size.upper - size.lower for size in sizes) / 2
        return (sum(map(callout.tolerance, callout.features)) + bonus) / len(callout.features)

    def _scatter(self, callout: SimulatedCallout, name: str, directions: np.ndarray) -> _Scatter:
        row, label = self._row(callout, name), f"{self.part.zone_name(callout.check, name)} ({self.part.name})"
        if self._is_normal(row):
            return _Scatter(callout, directions, self._bands(label, len(directions)))
        if len(directions) == 1 or not callout.is_round(name):
            return _Scatter(callout, directions, self._bands(label, len(directions), row))
        self.sources.append(Tolerance(label, upper=2, kind=Kind.POSITION, distribution=row.distribution, cpk=row.cpk))
        return _Scatter(callout, directions, [label])

    def _bands(self, label: str, count: int, like: Tolerance | None = None) -> list[str]:
        distribution, cpk = (like.distribution, like.cpk) if like else (None, 1.0)
        rows = [Tolerance(f"{label} {k}", lower=-1, upper=1, distribution=distribution, cpk=cpk) for k in range(count)]
        self.sources += rows
        return [row.name for row in rows]

    def _pattern_motion(
        self, loose: SimulatedCallout, tight: SimulatedCallout, names: list[str]
    ) -> _PatternMotion | None:
        surfaces = [nominal_surface(self._drawn[name]) for name in names]
        centres = np.array([surface.centre for surface in surfaces])
        middle, axis = centres.mean(axis=0), surfaces[0].axis
        is_parallel = all(not surface.is_flat and are_parallel(axis, surface.axis) for surface in surfaces)
        rotation_axes = axis[None] if is_parallel else np.empty((0, 3))
        twists = seen_from(tight.freedom.turning_only(rotation_axes).twists, middle)
        length = max(float(np.abs(centres - middle).max()), 1.0)
        twists = principal_motions(twists, surfaces, (centres - middle)[:, None], 0.0, length)[1]
        if not len(twists):
            return None
        share = math.sqrt(np.mean([len(loose.directions(name)) for name in names]) / len(twists))
        modes = {
            name: share * seen_from(twists, centre - middle).T for name, centre in zip(names, centres, strict=True)
        }
        label = f"{self.part.zone_name(loose.check, names[0])} ({self.part.name}) drift"
        return _PatternMotion(loose, tight, modes, self._bands(label, len(twists)))


def _uncovered_directions(directions: np.ndarray, taken: Sequence[_Scatter]) -> np.ndarray:
    """Unit vectors for what `directions` span and the scatters `taken` do not."""
    if not taken:
        return directions
    spanned = np.vstack([scatter.directions for scatter in taken])
    _, sizes, rest = np.linalg.svd(directions - directions @ np.linalg.pinv(spanned) @ spanned, full_matrices=False)
    return rest[sizes > PARALLEL]


def _stacked(sources: Sequence[str], variables: Variables) -> np.ndarray:
    return np.vstack([variables[name] for name in sources])
