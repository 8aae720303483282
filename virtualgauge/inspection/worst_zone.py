"""Checks that are repeated over a feature, section by section or patch by patch, with the worst as the result."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CheckKind
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.clouds import spread_of
from virtualgauge.geometry.freedom import Freedom
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Shape, Side, Surface, both_sides
from virtualgauge.inspection.gauge import FeatureConstraint, Gauge, summary
from virtualgauge.inspection.results import CheckResult
from virtualgauge.solver.problem import growth


class LocalZone(NamedTuple):
    """A zone about `middle` for some `points` of the scan. It moves within `freedom` from `start`.

    A round one takes any size, but that about a line is a cylinder of the tolerance.
    """

    middle: Surface
    points: np.ndarray
    freedom: Freedom
    start: Pose

    @property
    def width_at_start(self) -> float:
        distances = self.middle.distances(self.start(self.points))
        return float(2 * distances.max() if self.middle.shape is Shape.LINE else np.ptp(distances))


def worst_zone(callout: Callout, feature: ScannedFeature, zones: Iterable[LocalZone], what: str) -> CheckResult:
    """The result of the zone that must be widest. No zone is solved that is already narrower than that at its start."""
    bounded = sorted(((zone.width_at_start, zone) for zone in zones), key=lambda pair: -pair[0])
    return worst_of_bounded(callout, feature, bounded, what)


def worst_of_bounded(
    callout: Callout, feature: ScannedFeature, zones: Iterable[tuple[float, LocalZone]], what: str
) -> CheckResult:
    """As `worst_zone`, for zones that come with an upper bound on their width, the greatest first."""
    tolerance, worst, widest = callout.tolerance(feature.name), None, -math.inf
    for bound, zone in zones:
        if bound <= widest + 1e-9:
            break
        fit = _gauge(feature, zone, tolerance).fit()
        if (width := tolerance + 2 * fit.solution.overlap) > widest:
            worst, widest = (fit, zone), width
    if worst is None:
        raise UndecidableError(f'No {what} of "{feature.name}" has enough points to show its {callout.check.kind}.')
    fit, zone = worst
    result = summary(callout.check, fit.features())
    if callout.zone.per and result.verdict is Verdict.PASS and widest * _shortfall(callout, zone.points) > tolerance:
        reason = f"The points stop short of the edges of the worst {what}, where it may be out. Measure more of them."
        return replace(result, verdict=Verdict.UNDECIDED, reason=reason)
    return result


def _shortfall(callout: Callout, points: np.ndarray) -> float:
    """How many times deeper a bow is over a whole unit than over these points in it.

    They lack at most one spacing. What is missing beyond that is the feature's own end.
    """
    from scipy.spatial import ConvexHull

    per, (centroid, axes, _) = callout.zone.per, spread_of(points)
    flat = (points - centroid) @ axes[:2].T
    if callout.check.kind is CheckKind.FLATNESS:
        unit = per[0] * per[1] if len(per) == 2 else math.pi / 4 * per[0] ** 2
        spanned, in_a_row = ConvexHull(flat).volume, math.sqrt(len(points))
    else:
        unit, spanned, in_a_row = per[0], np.ptp(flat[:, 0]), len(points)
    return float(min(unit / spanned, in_a_row / (in_a_row - 1))) ** 2


def _gauge(feature: ScannedFeature, zone: LocalZone, tolerance: float) -> Gauge:
    if zone.middle.shape is Shape.LINE:
        boundary = Boundary(zone.middle.resized(tolerance / 2), zone.points, Side.INSIDE)
        return Gauge([FeatureConstraint(feature, [boundary], tolerance, derived=True)], zone.freedom, zone.start)
    constraint = FeatureConstraint(feature, both_sides(zone.middle, zone.points, tolerance), tolerance)
    return Gauge([constraint], zone.freedom, zone.start, [] if zone.middle.is_flat else [growth([1, 1])])
