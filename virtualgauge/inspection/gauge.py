"""A gauge: the boundaries that a check sets to its features, placed on the scan by the solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from virtualgauge.common.values import as_vector
from virtualgauge.common.verdict import ROUNDING, Verdict
from virtualgauge.drawing.frames import Check
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.fitting.association import require_optimal
from virtualgauge.geometry.freedom import Freedom
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Shape, Side
from virtualgauge.inspection.results import CheckResult, FeatureResult, GaugeElement, MarginKind, Rework
from virtualgauge.solver.chebyshev import Solution, settle
from virtualgauge.solver.reprojection import solve_any

# How far a pin may be off centre, as a share of its hole's radius, for the Gaussian start to be safe, and for the
# distances to its wall still to tell on which side of the wall it is.
WELL_CENTRED, STILL_INSIDE = 0.2, 0.7
WIDE_GAP = 80.0  # degrees that were not scanned, into which a gauge can slip


@dataclass(frozen=True, eq=False)
class FeatureConstraint:
    """What a check asks of one feature: a zone of some `tolerance`, or a boundary of some `virtual_size`."""

    feature: ScannedFeature
    boundaries: list[Boundary]
    tolerance: float | None = None
    virtual_size: float | None = None
    is_datum: bool = False
    derived: bool = False  # the boundaries hold an axis or a median surface, not the surface itself
    bonus: float | None = None

    @property
    def is_pin(self) -> bool:
        """Whether this is one surface that the points surround: the only kind that can get lost."""
        first, *others = self.boundaries
        return not others and first.side is Side.OUTSIDE and first.surface.shape is not Shape.FREE_FORM

    def off_centre(self, surface_from_scan: Pose) -> float:
        """How far the feature's axis or median plane lies from the first boundary's."""
        surface = self.boundaries[0].surface
        offsets = (surface_from_scan(self.feature.evidence) - surface.centre) @ surface.across
        return float(np.linalg.norm(offsets, axis=-1).max())


@dataclass(frozen=True, eq=False)
class Gauge:
    """Constraints that move as one within `freedom`, from the Gaussian `start`. `extras` are as for `solve`."""

    constraints: Sequence[FeatureConstraint]
    freedom: Freedom
    start: Pose
    extras: Sequence[np.ndarray] = field(default=())

    @property
    def boundaries(self) -> list[Boundary]:
        return [boundary for constraint in self.constraints for boundary in constraint.boundaries]

    def fit(self) -> "GaugeFit":
        """Where the gauge has its least greatest overlap. Raises UndecidableError rather than give a doubtful one."""
        gauge = self
        if self._off_centre(self.start) > WELL_CENTRED:
            by_axes = replace(self, constraints=[_by_axis(constraint) for constraint in self.constraints])._solved()
            if self._off_centre(by_axes.solution.gauge_from_scan) > STILL_INSIDE:
                return replace(by_axes, by_axes=True)
            gauge = replace(self, start=by_axes.solution.gauge_from_scan)
        return gauge._solved()

    def _solved(self) -> "GaugeFit":
        boundaries = self.boundaries
        solution = solve_any(boundaries, self.freedom, self.start, self.extras)
        if solution.unbounded and self._off_centre(solution.gauge_from_scan) < STILL_INSIDE / 2:  # pushed by a burr
            solution = solve_any(boundaries, self.freedom, solution.gauge_from_scan, self.extras)
        return GaugeFit(self, settle(boundaries, self.freedom, require_optimal(solution, "gauge"), solve_any))

    def _off_centre(self, pose: Pose) -> float:
        pins = (constraint for constraint in self.constraints if constraint.is_pin)
        return max((pin.off_centre(pose) / pin.feature.rough.radius for pin in pins), default=0.0)


@dataclass(frozen=True, eq=False)
class GaugeFit:
    """A gauge at rest. It went `by_axes` if a pin misses its hole so far that the wall no longer guides it."""

    gauge: Gauge
    solution: Solution
    by_axes: bool = False

    def features(self) -> list[FeatureResult]:
        elements = self._elements()
        return [_result(c, tuple(next(elements) for _ in c.boundaries)) for c in self.gauge.constraints]

    def _elements(self) -> Iterator[GaugeElement]:
        solution = self.solution
        for k, boundary in enumerate(self.gauge.boundaries):
            contacts = tuple(sorted(contact.point for contact in solution.contacts if contact.boundary == k))
            overlap, pose = float(solution.overlaps[k]), solution.gauge_from_scan
            yield GaugeElement(solution.surfaces[k], boundary.side, overlap, contacts, pose, boundary.points)


def summary(check: Check, features: Sequence[FeatureResult], radial: bool = False) -> CheckResult:
    """The result of a check from those of its features. A floating datum shares the overlap, but not the blame."""
    overlap = max(feature.overlap for feature in features)
    tight = [feature for feature in features if feature.overlap > overlap - 10 * ROUNDING]
    limiting = min(tight, key=lambda f: (f.is_datum, -sum(len(element.contacts) for element in f.elements)))
    toleranced = max((f for f in features if not f.is_datum), key=lambda f: (f is limiting, f.overlap))
    margin = -overlap if radial else -2 * overlap
    result = CheckResult(
        check.name,
        check.kind,
        Verdict.of_margin(margin, 0.0),
        margin,
        MarginKind.RADIAL if radial else MarginKind.DIAMETRAL,
        overlap,
        limiting=limiting.name,
        features=tuple(features),
    )
    return result.with_value_of(toleranced)


def with_doubts(result: CheckResult, fit: GaugeFit) -> CheckResult:
    """Explain a gauge that missed a hole, and let no part pass on the strength of a side that was not scanned."""
    if fit.by_axes:
        reason = f'"{result.limiting}" is so far off that the gauge misses it; its overlap is that of its axis.'
        return replace(result, reason=result.reason or reason)
    for constraint, placed in zip(fit.gauge.constraints, fit.features(), strict=True):
        feature, boundary = constraint.feature, constraint.boundaries[0]
        if constraint.virtual_size is not None and 360 - feature.arc > WIDE_GAP:
            surface = placed.elements[0].surface
            at_rest = replace(constraint, boundaries=[replace(boundary, surface=surface)])
            room = boundary.side * (surface.radius - feature.gaussian.radius)
            if at_rest.off_centre(fit.solution.gauge_from_scan) > room + ROUNDING:
                gap = f'{360 - feature.arc:.0f}° of "{feature.name}" has no points'
                reason = f"{gap}, and its least-squares {surface.shape} would not clear the gauge."
                result = result.without_pass(reason, None if constraint.is_datum else feature.name)
    return result


def _by_axis(constraint: FeatureConstraint) -> FeatureConstraint:
    """A pin in a hole as a zone for the hole's axis. That problem is convex, and nearly the same."""
    if not constraint.is_pin:
        return constraint
    pin, feature = constraint.boundaries[0], constraint.feature
    zone = pin.surface.resized(feature.gaussian.radius - pin.surface.radius)
    axis = feature.extent_on(feature.gaussian)
    return replace(constraint, boundaries=[Boundary(zone, axis, Side.INSIDE, pin.hard)], derived=True)


def _result(constraint: FeatureConstraint, elements: tuple[GaugeElement, ...]) -> FeatureResult:
    worst = max(elements, key=lambda element: element.overlap)
    allowed = None
    if constraint.tolerance is not None and (constraint.virtual_size is None or constraint.bonus is not None):
        allowed = constraint.tolerance + (constraint.bonus or 0.0)
    return FeatureResult(
        constraint.feature.name,
        worst.overlap,
        elements,
        constraint.is_datum,
        constraint.tolerance,
        value=None if allowed is None else max(allowed + 2 * worst.overlap, 0.0),
        virtual_size=constraint.virtual_size,
        rework=_rework(constraint, worst) if worst.overlap > ROUNDING else None,
        bonus=constraint.bonus,
        allowed=allowed,
    )


def _rework(constraint: FeatureConstraint, element: GaugeElement) -> Rework:
    point = element.drawing_from_scan(element.points[np.argmax(element.overlaps())])
    direction = -element.side * element.surface.normals(point[None])[0]
    action = "remove material" if element.side is constraint.feature.outside else "add material"
    return Rework("move" if constraint.derived else action, as_vector(point), as_vector(direction), element.overlap)
