"""The contributors of an assembly: its tolerances with any measured variation put in, and the derived tilts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stackup.engine.algebra import Number, clip, floor, look_up
from stackup.engine.tracer import Tracer
from stackup.model.assembly import Assembly
from stackup.model.tables import Frame, Measured, Tolerance
from stackup.model.terms import DEGREES_OF_FREEDOM, ROTATIONS, TRANSLATIONS, Axis, Distribution, Kind, MaterialCondition
from stackup.variation.distributions import PROBABILITIES, WEIGHTS, UnitDistribution, at_normal, unit_distribution
from stackup.variation.regions import STOP
from stackup.variation.zones import Piece, measured_half_width, zone_pieces


class Parameter(NamedTuple):
    """What varies: a frame's `dimension`, its `shift` or `tilt` in its own axes, a `temperature`, or a `jig`."""

    role: str
    owner: str
    axis: str


class Coupling(NamedTuple):
    """A variable's `component`, times `factor`, is added to `parameter`."""

    parameter: Parameter
    component: int
    factor: float


@dataclass(frozen=True, eq=False)
class _Contributor:
    """A contributor. `half_width` is the drawing's, or the measured 3 sigma."""

    tolerance: Tolerance
    measured: Measured | None
    half_width: float
    frames: tuple[str, ...]
    couplings: tuple[Coupling, ...]

    @property
    def name(self) -> str:
        """The tolerance's name."""
        return self.tolerance.name

    def on(self, frame: str) -> Self:
        """The same, counted to a frame."""
        return replace(self, frames=(frame,))


@dataclass(frozen=True, eq=False)
class SizeVariable(_Contributor):
    """A dimension. Its one component, the size's deviation, is `centre` + `half_width` · a draw of `distribution`."""

    distribution: UnitDistribution
    centre: float
    middle: float

    @property
    def mean(self) -> float:
        """The mean deviation. The worst case lies about `middle`, which a mean shift does not move."""
        return self.centre + self.half_width * self.distribution.mean

    @property
    def greatest_half_width(self) -> float:
        """Its half-width: a dimension has no bonus."""
        return self.half_width

    @property
    def worst_case_cpk(self) -> float:
        """The Cpk to which it keeps inside its worst case: infinite if it cannot leave, 0 if shifted or skewed."""
        if self.centre != self.middle:
            return 0.0
        if self.distribution.is_bounded or not self.half_width:
            return math.inf
        return round(1 / (3 * self.distribution.sigma), 12) if self.distribution.table is None else 0.0

    @property
    def parts(self) -> np.ndarray | None:
        """The measured deviations, if they are to be resampled."""
        return None if self.measured is None or self.measured.values is None else np.array(self.measured.values)

    def draw(self, z: Tracer) -> Number:
        """The deviation at the standard normal `z`."""
        if (parts := self.parts) is not None:
            return look_up(parts, floor(at_normal(PROBABILITIES, z) * len(parts)))
        return self.distribution.draw(z) * self.half_width + self.centre


class BonusMoments(NamedTuple):
    """What a size adds to the half-width of a zone or float: on average, as a variance, and at most."""

    size: SizeVariable
    mean: float
    variance: float
    greatest: float


@dataclass(frozen=True, eq=False)
class ZoneVariable(_Contributor):
    """A GD&T zone or float. Its components are its pieces', as lengths. `size` gives a bonus at MMC or LMC."""

    pieces: Sequence[Piece]
    size: SizeVariable | None

    @property
    def worst_case_cpk(self) -> float:
        """Infinite if no sample leaves the zone, and else 0."""
        return math.inf if self.pieces[0].region.is_bounded else 0.0

    @property
    def is_pressed(self) -> bool:
        """Whether it is a float that always rests on the same side."""
        return self.pieces[0].region is STOP

    def bonus(self, deviation: Number) -> Number:
        """Half the bonus tolerance at a deviation of the size. A size out of limits earns no more."""
        assert self.size is not None
        limits, row = self.size.tolerance, self.tolerance
        grows_with_size = row.internal == (row.modifier is not MaterialCondition.LEAST)
        departure = deviation - limits.lower if grows_with_size else limits.upper - deviation
        return clip(departure * 0.5, 0.0, limits.half_width)

    def radius(self, sizes: Mapping[str, Sequence[Number]]) -> Number:
        """The half-width with the bonus that the deviations `sizes` give."""
        return self.half_width + (0.0 if self.size is None else self.bonus(sizes[self.size.name][0]))

    def draw(self, sizes: Mapping[str, Sequence[Number]]) -> list[Number]:
        """Its components in a random assembly with these sizes."""
        radius, point = self.radius(sizes), list[Number]()
        if self.is_pressed:
            return [radius]
        for piece in self.pieces:
            point += piece.region.draw(self.name, first=len(point))
        return [coordinate * radius for coordinate in point]

    @cached_property
    def mean_half_width(self) -> float:
        """With its mean bonus."""
        return self.half_width + sum(bonus.mean for bonus in self.bonuses)

    @cached_property
    def rms_half_width(self) -> float:
        """The root mean square over the sizes that give it a bonus."""
        return math.sqrt(self.mean_half_width**2 + sum(bonus.variance for bonus in self.bonuses))

    @cached_property
    def greatest_half_width(self) -> float:
        """With all its bonus."""
        return self.half_width + sum(bonus.greatest for bonus in self.bonuses)

    @cached_property
    def bonuses(self) -> list[BonusMoments]:
        """The moments of `bonus` over the size's distribution, if it has a size."""
        if (size := self.size) is None:
            return []
        if (deviations := size.parts) is None:
            deviations, weights = size.centre + size.half_width * size.distribution.values, WEIGHTS
        else:
            weights = np.full(len(deviations), 1 / len(deviations))
        limits = size.tolerance.lower, size.tolerance.upper
        bonuses = np.interp(deviations, limits, [self.bonus(limit) for limit in limits])
        mean = float(weights @ bonuses)
        greatest = max(self.bonus(size.middle - size.half_width), self.bonus(size.middle + size.half_width))
        return [BonusMoments(size, mean, float(weights @ (bonuses - mean) ** 2), greatest)]


Variable = SizeVariable | ZoneVariable


def coupled(variables: Iterable[Variable], components: Mapping[str, Sequence[Number]]) -> dict[Parameter, Number]:
    """How far these variables move each parameter, when they have these components."""
    deviations: dict[Parameter, Number] = {}
    for variable in variables:
        for parameter, component, factor in variable.couplings:
            deviations[parameter] = deviations.get(parameter, 0.0) + components[variable.name][component] * factor
    return deviations


def drawing_variables(assembly: Assembly) -> list[Variable]:
    """A variable for each name in the tolerances, for each of the jigs' own, and for each measured deviation."""
    rows: dict[str, list[Tolerance]] = {name: [] for name in assembly.tolerances_by_name}
    for row in assembly.tolerances:
        if row.frame is not None:
            rows[row.name].append(row)
    jigs: dict[str, Parameter] = {}
    for closure in assembly.closures:
        jigs |= {jig.name: Parameter("jig", closure.name, axis) for axis, jig in closure.jig.items()}
    sizes = {}
    for name, first in assembly.tolerances_by_name.items():
        if first.kind is Kind.DIMENSION:
            couplings = [Coupling(jigs[name], 0, 1.0)] if name in jigs else _size_couplings(rows[name], assembly)
            sizes[name] = size_variable(first, assembly.measured.get(name), _frames(rows[name]), couplings)
    variables: list[Variable] = []
    deviations: list[Variable] = []
    for name, first in assembly.tolerances_by_name.items():
        variable = sizes.get(name) or _zone_variable(first, rows[name], assembly.measured.get(name), sizes)
        for measured in filter(assembly.measured_deviations.__contains__, first.deviations):
            deviations.append(_deviation(measured, assembly, first, rows[name]))
            replaced = {coupling.parameter for coupling in deviations[-1].couplings}
            kept = (coupling for coupling in variable.couplings if coupling.parameter not in replaced)
            variable = replace(variable, couplings=tuple(kept))
        variables.append(variable)
    return variables + deviations


def _deviation(name: str, assembly: Assembly, zone: Tolerance, rows: Sequence[Tolerance]) -> SizeVariable:
    """One measured deviation of a zone. On a further row with another axis, it turns as the zone's coordinates do."""
    dimension = assembly.measured_deviations[name]
    turn = TRANSLATIONS.index(Axis(str(dimension.axis))) - TRANSLATIONS.index(Axis(str(zone.axis)))
    couplings = []
    for row in rows:
        axis = TRANSLATIONS[(TRANSLATIONS.index(Axis(str(row.axis))) + turn) % 3]
        couplings.append(
            Coupling(Parameter("shift", str(row.frame), axis), 0, 1.0 if row.factor is None else row.factor)
        )
    return size_variable(dimension, assembly.measured[name], _frames(rows), couplings)


def size_variable(
    row: Tolerance, measured: Measured | None, frames: tuple[str, ...], couplings: Sequence[Coupling]
) -> SizeVariable:
    """The variable of a dimension."""
    family = Distribution(row.distribution or Distribution.NORMAL)
    if family is Distribution.TRUNCATED_NORMAL and row.half_width > 0:  # the shift moves the mode within the band
        mode, centre = row.shift / row.half_width, row.middle
    else:
        mode, centre = 0.0, row.middle + row.shift
    distribution = unit_distribution(family, row.cpk, row.shape, mode)
    as_drawn = SizeVariable(row, None, row.half_width, frames, tuple(couplings), distribution, centre, row.middle)
    if measured is None:
        return as_drawn
    if measured.mean is not None:
        mean = float(measured.mean)
    elif measured.values is not None:
        mean = float(np.mean(measured.values))
    else:
        mean = as_drawn.mean
    normal = unit_distribution(Distribution.NORMAL)
    return SizeVariable(row, measured, 3 * measured.sigma, frames, tuple(couplings), normal, mean, mean)


def temperature_parameter(frame: Frame) -> Parameter:
    """The temperature of a frame, which all frames of a part share."""
    return (
        Parameter("temperature", frame.name, "frame")
        if frame.part is None
        else Parameter("temperature", frame.part, "part")
    )


def _frames(rows: Sequence[Tolerance]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(row.frame) for row in rows))


def _size_couplings(rows: Sequence[Tolerance], assembly: Assembly) -> list[Coupling]:
    couplings = []
    for row in rows:
        frame, axis = assembly.frames_by_name[str(row.frame)], Axis(str(row.axis))
        if axis is Axis.TEMPERATURE:
            coupling = Coupling(temperature_parameter(frame), 0, 1.0 if row.factor is None else row.factor)
            if coupling not in couplings:  # the frames of a part share one temperature
                couplings.append(coupling)
        else:
            sign = -1.0 if getattr(frame, axis) < 0 else 1.0
            parameter = Parameter("tilt" if axis in ROTATIONS else "dimension", frame.name, axis)
            couplings.append(Coupling(parameter, 0, sign if row.factor is None else float(row.factor)))
    return couplings


def _zone_variable(
    first: Tolerance, rows: Sequence[Tolerance], measured: Measured | None, sizes: Mapping[str, SizeVariable]
) -> ZoneVariable:
    scatters_as_measured = measured is not None and (first.kind is not Kind.FLOAT or measured.mean is None)
    couplings = []
    for row in rows:
        motions = np.vstack([piece.motions for piece in zone_pieces(row, scatters_as_measured)])
        for component, motion in zip(*np.nonzero(motions), strict=True):
            parameter = Parameter(
                "shift" if DEGREES_OF_FREEDOM[motion] in TRANSLATIONS else "tilt",
                str(row.frame),
                DEGREES_OF_FREEDOM[motion],
            )
            factor = float(motions[component, motion]) * (1.0 if row.factor is None else row.factor)
            couplings.append(Coupling(parameter, int(component), factor))
    half_width = first.half_width if measured is None else measured_half_width(first, measured)
    size = sizes[first.size] if first.size is not None and measured is None else None
    pieces = zone_pieces(first, scatters_as_measured)
    return ZoneVariable(first, measured, half_width, _frames(rows), tuple(couplings), pieces, size)
