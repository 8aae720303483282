"""Size (ISO 14405-1, and Rule #1 of ASME Y14.5): which measured size is held to each limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from virtualgauge.common.names import size_name
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.material import size_limits, size_operators
from virtualgauge.features.cylinder import Cylinder
from virtualgauge.features.nominal import SizeModifier
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.fitting.association import minimum_zone
from virtualgauge.fitting.elements import fit_element
from virtualgauge.geometry.freedom import FIXED, FREE
from virtualgauge.geometry.pose import are_parallel, frame_along
from virtualgauge.geometry.surfaces import Boundary, Shape, Side, Surface
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.alignment import gaussian_start
from virtualgauge.inspection.gauge import FeatureConstraint, Gauge
from virtualgauge.inspection.results import CheckResult, FeatureResult, MeasuredDimension, Sizes
from virtualgauge.inspection.uncertainty import with_arc_uncertainty

SIZE = "size"

_AT_RIM = 2e-3  # mm; how nearly a centre is drawn in a face
_SHOWS_LOBES = 7  # hits a section; an odd number below this cannot tell an oval from three lobes


class _Measured(NamedTuple):
    """A `size`, and a `surface` from whose axis or middle the `points` lie half their own sizes."""

    size: float
    surface: Surface
    points: Callable[[], np.ndarray]


def size_check(name: str, scan: AlignedScan, brief: bool = False) -> CheckResult:
    """Whether a feature's size keeps to both its limits. The verdict takes no account of uncertainty."""
    feature, drawn = scan[name], scan[name].feature
    assert drawn.size is not None
    middle, note = _at_gauge_plane(feature, scan) if feature.nominal.shape is Shape.CONE else (feature.gaussian, None)
    sizes, operators = _FeatureSizes(feature, middle), size_operators(scan.drawing, drawn)
    if feature.is_open:
        operators = (SizeModifier.LEAST_SQUARES, SizeModifier.LEAST_SQUARES)
    upper, lower = sizes.by(operators[0], Side.INSIDE), sizes.by(operators[1], Side.OUTSIDE)
    limits, modifier = size_limits(scan.drawing, drawn), "/".join(dict.fromkeys(operators))
    dimension = MeasuredDimension(drawn.size.nominal, *limits, lower.size, upper.size, modifier=modifier)
    result = CheckResult.of_dimension(size_name(name), SIZE, dimension, name)
    if brief:
        return result
    placed = _against_limits(feature, scan, {Side.INSIDE: (upper, limits[1]), Side.OUTSIDE: (lower, limits[0])})
    result = replace(result, overlap=placed.overlap, features=(placed,), notes=(note,) if note else ())
    if feature.is_open:
        outermost = 2 * (middle.radius + float(feature.deviations.max()))
        result = replace(result, sizes=Sizes(None, 2 * middle.radius, outermost, *limits))
        note = f'"{name}" covers {feature.arc:.0f}° and has no opposite points, so its least-squares size is given.'
        return with_arc_uncertainty(result.with_note(note), feature, per_diameter=1.0)
    inscribed, circumscribed = (sizes.envelope(side).size for side in (Side.OUTSIDE, Side.INSIDE))
    local = sizes.two_point[1]
    dimension = replace(dimension, two_point=(float(local.min()), float(local.max())))
    result = replace(result, sizes=Sizes(inscribed, 2 * middle.radius, circumscribed, *limits), dimension=dimension)
    if _has_unopposed_flaw(feature, dimension, operators):
        reason = f'"{name}" has a flaw that would take its size out of limits, and no points opposite to it.'
        return result.without_pass(reason)
    return _without_aliased_failure(result, feature)


class _FeatureSizes:
    """The sizes of one feature. `middle` is its least-squares surface; a cone's is centred where its size is taken."""

    def __init__(self, feature: ScannedFeature, middle: Surface) -> None:
        self._feature, self._middle, self._is_cone = feature, middle, middle.shape is Shape.CONE

    def by(self, modifier: SizeModifier, side: Side) -> _Measured:
        """The size that is held to the upper limit (INSIDE) or the lower one (OUTSIDE)."""
        feature = self._feature
        match modifier:
            case SizeModifier.TWO_POINT | SizeModifier.INDEPENDENT | SizeModifier.ENVELOPE:
                return self._local(side)
            case SizeModifier.MAXIMUM:
                return self._global(self._local(Side.INSIDE).size)
            case SizeModifier.MINIMUM:
                return self._global(self._local(Side.OUTSIDE).size)
            case SizeModifier.MID_RANGE:
                return self._global(sum(self._local(side).size for side in Side) / 2)
            case SizeModifier.AVERAGE | SizeModifier.MEDIAN:
                typical = self.two_point[1][: None if self._is_cone else feature.opposites.typical or None]
                return self._global(float(np.mean(typical) if modifier is SizeModifier.AVERAGE else np.median(typical)))
            case SizeModifier.CIRCUMSCRIBED:
                return self.envelope(Side.INSIDE)
            case SizeModifier.INSCRIBED:
                return self.envelope(Side.OUTSIDE)
            case SizeModifier.LEAST_SQUARES:
                return self._global(2 * self._middle.radius)
            case SizeModifier.MINIMAX:
                fit = minimum_zone(feature.gaussian, feature.surface_points, feature.held).surface
                return self._global(2 * fit.centred_on(self._middle.centre).radius)
            case SizeModifier.VOLUME:
                return self._global(2 * math.hypot(self._middle.radius, float(feature.deviations.std())))
            case SizeModifier.SPHERICAL:
                return self._of_sections(_inscribed_diameter, side)
            case SizeModifier.CIRCUMFERENCE:
                return self._of_sections(lambda points: _mean_diameter(points, 1), side)
            case SizeModifier.AREA:
                return self._of_sections(lambda points: _mean_diameter(points, 2), side)

    def envelope(self, side: Side) -> _Measured:
        surface = self._feature.envelope(side, self._middle if self._is_cone else None)
        return _Measured(2 * surface.radius, surface, lambda: self._feature.surface_points)

    @cached_property
    def two_point(self) -> tuple[np.ndarray, np.ndarray]:
        """Places (m, 3) and the two-point sizes there. A cone's are those of the one section at its gauge plane."""
        feature = self._feature
        if not (self._is_cone and isinstance(feature, Cylinder)):
            return feature.two_point_sizes()
        layout = feature.layout
        bearings = layout.coverage.evenly(180)
        bearings = bearings[layout.coverage.holds(bearings + np.pi)]
        station = float(layout.surface.heights(self._middle.centre))
        places, opposite = layout.places(bearings, station), layout.places(bearings + np.pi, station)
        deviations = (feature.form(places) + feature.form(opposite)) / math.cos(self._middle.half_angle)
        return places, 2 * self._middle.radius + deviations

    def _local(self, side: Side) -> _Measured:
        places, sizes = self.two_point
        return self._spread(side * float(np.max(side * sizes)), places, sizes)

    def _global(self, size: float) -> _Measured:
        return self._spread(size, self._feature.few, size)

    def _of_sections(self, size_of: Callable[[np.ndarray], float], side: Side) -> _Measured:
        """The worst section's size. A feature without sections has its two-point size."""
        sizes = None if self._is_cone else self._feature.section_sizes(size_of)
        return self._local(side) if sizes is None else self._global(side * float(np.max(side * sizes)))

    def _spread(self, size: float, places: np.ndarray, sizes: np.ndarray | float) -> _Measured:
        middle = self._middle
        deviations = (sizes / 2 - middle.radius) * math.cos(middle.half_angle)
        return _Measured(size, middle, lambda: middle.raised(places, deviations))


def _inscribed_diameter(section: np.ndarray) -> float:
    return fit_element("circle", section, "inscribed").diameter or 0.0


def _mean_diameter(section: np.ndarray, power: int) -> float:
    """From the circumference (power 1) or the area (power 2) of a section (n, 2) that is nearly round."""
    offsets = (section - fit_element("circle", section).point[:2]) @ [1, 1j]
    offsets = offsets[np.argsort(np.angle(offsets))]
    gaps = np.diff(np.angle(offsets), append=np.angle(offsets[0]) + 2 * np.pi)
    return 2 * float(np.average(np.abs(offsets) ** power, weights=gaps + np.roll(gaps, 1)) ** (1 / power))


def _against_limits(
    feature: ScannedFeature, scan: AlignedScan, sides: dict[Side, tuple[_Measured, float]]
) -> FeatureResult:
    """The feature's result with an element for each limit, in the drawing's frame, for pictures and rework."""
    pose, results = gaussian_start([feature], FREE, scan.drawing_from_scan), []
    for side, (measured, limit) in sides.items():
        boundary = Boundary(measured.surface.moved(pose).resized(limit / 2), measured.points(), side)
        results += Gauge([FeatureConstraint(feature, [boundary])], FIXED, pose).fit().features()
    worst = max(results, key=lambda result: result.overlap)
    return replace(worst, elements=tuple(result.elements[0] for result in results))


def _has_unopposed_flaw(feature: ScannedFeature, limits: MeasuredDimension, operators: Sequence[SizeModifier]) -> bool:
    """Whether a point would make a two-point size wrong, if the side that was not scanned is there and has no flaw."""
    if feature.arc == 360 or not feature.feature.traits.is_feature_of_size:
        return False
    middle = feature.gaussian
    is_unopposed = ~feature.is_scanned(2 * middle.feet(feature.points) - feature.points)
    bow = feature.form(feature.points[is_unopposed], lobes=1)  # which moves both sides alike
    sizes = 2 * middle.radius + feature.deviations[is_unopposed] - bow
    is_beyond = (sizes > limits.upper, sizes < limits.lower)
    return any(op is SizeModifier.TWO_POINT and beyond.any() for op, beyond in zip(operators, is_beyond, strict=True))


def _without_aliased_failure(result: CheckResult, feature: ScannedFeature) -> CheckResult:
    """Five hits read three lobes, which leave the two-point size alone, exactly as they read an oval."""
    if not (result.verdict is Verdict.FAIL and isinstance(feature, Cylinder) and feature.layout.is_traced):
        return result
    counts, limits = {len(section.rows) for section in feature.layout.sections}, result.dimension
    if not limits or limits.modifier != SizeModifier.TWO_POINT or any(n % 2 == 0 or n >= _SHOWS_LOBES for n in counts):
        return result
    means = feature.section_sizes(lambda points: _mean_diameter(points, 1))
    if means.min() < limits.lower or means.max() > limits.upper:
        return result
    reason = f'No hits on "{feature.name}" are opposite, and so few cannot tell an oval from three lobes. Probe 6 or 8.'
    return replace(result, verdict=Verdict.UNDECIDED, reason=reason)


def _at_gauge_plane(cone: ScannedFeature, scan: AlignedScan) -> tuple[Surface, str | None]:
    """A cone has every size somewhere. Its centre is found from the nearest face square to it."""
    nominal, fitted = cone.nominal, cone.gaussian
    faces = [f for f in scan.features.values() if f.nominal.is_flat and are_parallel(f.nominal.axis, nominal.axis)]
    if not faces:
        return (
            fitted,
            f'No face locates "{cone.name}" along its axis, so its size is taken in the middle of the scanned length.',
        )
    face = min(faces, key=lambda face: (len(face.blind), abs(float(nominal.heights(face.nominal.centre)))))
    on_face = face.gaussian.centre if len(face.blind) else face.gaussian.feet(fitted.centre)
    drawn_height = float(nominal.heights(face.nominal.centre))
    if abs(drawn_height) < _AT_RIM and face.feature.traits.is_face and not len(face.blind):
        rim = on_face + fitted.radius * np.vstack([across := frame_along(face.gaussian.axis)[:2], -across])
        on_face = on_face + face.form.between(rim).mean() * face.gaussian.axis  # a warped face is not at its plane
    height = fitted.heights(on_face) - drawn_height
    return fitted.centred_on(fitted.centre + height * fitted.axis), None
