"""Worst case, RSS and its widened forms from the linear model, and the exact model at the worst case's corners."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stackup.errors import ModelError
from stackup.linear.jacobian import Jacobian, Response
from stackup.results.linear_model import LinearModel
from stackup.results.records import Interval, Rss
from stackup.results.vector_length import VectorLength, farthest_points
from stackup.variation.variables import SizeVariable
from virtualgauge.common.capability import cp, cpk

BENDER_FACTOR = 1.5


@dataclass(frozen=True)
class LinearEstimate:
    """One response by the linear model. Its limits are infinite where it has none.

    Attributes:
        pole: for the length of a vector near zero, the value from which it grows: 0, or 180 for an opposed angle.
        correlated_share: what correlation adds to the contributors' own variance.
        envelope: bounded contributors at their worst, and normal ones together at the target Cpk. None with others.
    """

    lower: float
    upper: float
    mean: float
    worst_case: Interval
    rss: Rss
    pole: float | None
    correlated_share: float
    envelope: Interval | None

    @property
    def is_length(self) -> bool:
        """Whether it is the length of a vector near zero."""
        return self.pole is not None


def estimates(model: LinearModel, bounds: Sequence[tuple[float, float]]) -> Iterator[LinearEstimate]:
    """Each response, clipped to the `bounds` that its measure cannot pass."""
    h, worst_case_cpks = model.half_widths, model.least_worst_case_cpk()
    sigmas, half_ranges = model.sigma(h), model.worst_case(h)
    independent_variances = model.spread**2 @ model.rms_widths(h) ** 2
    for row, (least, greatest) in enumerate(bounds):
        lower, upper = float(model.lower[row]), float(model.upper[row])
        mean, sigma, middle = float(model.means[row]), float(sigmas[row]), float(model.middles[row])
        below = above = float(half_ranges[row])
        vector, pole = model.vectors.get(row), None
        if vector is not None and vector.sense > 0:
            pole, below = least, _greatest_shortening(vector, model.widths(h))
        elif vector is not None:
            pole, above = greatest, _greatest_shortening(vector, model.widths(h))
        worst_case = Interval(max(middle - below, least), min(middle + above, greatest))
        if vector is not None and worst_case_cpks[row] >= 1:  # 3 RMS of a round zone would be the corner of its square
            least, greatest = (least, worst_case.max) if vector.sense > 0 else (worst_case.min, greatest)
        rss_min, rss_max = max(mean - 3 * sigma, least), min(mean + 3 * sigma, greatest)
        rss = Rss(rss_min, rss_max, sigma, cp(sigma, lower, upper), cpk(mean, sigma, lower, upper))
        independent_variance = float(independent_variances[row])
        correlated_share = sigma**2 / independent_variance - 1 if independent_variance else 0.0
        envelope = _envelope(model, row, worst_case, worst_case_cpks[row])
        yield LinearEstimate(lower, upper, mean, worst_case, rss, pole, correlated_share, envelope)


def modified_rss(rss: float, worst_case: float, count: int) -> float:
    """The RSS half-width widened towards the worst case, the more so the fewer dimensions vary (Drake, 1999)."""
    if count < 2:
        return rss
    weight = min(0.5 / (math.sqrt(count) - 1), 1.0)  # for two dimensions, the formula would pass the worst case
    return rss + weight * max(worst_case - rss, 0.0)


def mean_shift_rss(rss: float, worst_case: float, factor: float) -> float:
    """The half-width Σ m t + √Σ ((1 - m) t)²: the shifts add up at their worst, and the rest statistically."""
    return factor * worst_case + (1 - factor) * rss


def widened_rss(estimate: LinearEstimate, count: int, shift_factor: float) -> list[Interval]:
    """The modified, Bender's and the mean-shift RSS of a stack in which `count` dimensions vary."""
    rss, worst = estimate.rss.half_width, estimate.worst_case.half_width
    half_widths = modified_rss(rss, worst, count), BENDER_FACTOR * rss, mean_shift_rss(rss, worst, shift_factor)
    return [Interval(estimate.mean - half_width, estimate.mean + half_width) for half_width in half_widths]


def _envelope(model: LinearModel, row: int, worst_case: Interval, worst_case_cpk: float) -> Interval | None:
    if math.isinf(worst_case_cpk):
        return worst_case
    if not worst_case_cpk or row in model.vectors or model.covariance[row].any():
        return None
    widths, is_bounded = model.widths(model.half_widths), np.isinf(model.worst_case_cpk)
    sigma = np.linalg.norm((model.spread[row] * widths)[~is_bounded])
    half_range = (model.reach[row] * widths)[is_bounded].sum() + 3 * model.target[row] * sigma
    return Interval(float(model.middles[row] - half_range), float(model.middles[row] + half_range))


def _greatest_shortening(vector: VectorLength, widths: np.ndarray) -> float:
    """The most by which the vector can shorten."""
    if not (length := np.linalg.norm(vector.centre)):
        return 0.0
    return float(vector.reach(vector.centre / length, len(widths)) @ widths)


def one_sided_reaches(
    jacobian: Jacobian, sensitivities: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A value's `reach` (C,) downwards and upwards, with each size of a joined part counted once.

    A hole that earns a bonus leaves as much more room. The plain sum would take the smallest hole with the bonus of
    the largest, and so fail a drawing that keeps its virtual condition.
    """
    zones, sizes, slopes = (np.array(column) for column in zip(*jacobian.growth, strict=True))
    own = sensitivities[jacobian.first_piece, 0]
    through_zones = np.bincount(sizes, reach[zones] * slopes, len(reach))
    counted = np.bincount(sizes, reach[zones] * np.abs(slopes), len(reach))
    below, above = (np.where(counted > 0, np.abs(own + side * through_zones) - counted, reach) for side in (-1, 1))
    return below, above


def exact_corners(jacobian: Jacobian, model: LinearModel, response: Response, row: int) -> Interval | None:
    """The least and the greatest value of a requirement at its two worst corners. None if one does not close."""
    widths, vector = model.widths(model.half_widths), model.vectors.get(row)
    direction = np.ones(1) if vector is None else vector.farthest(widths)
    points = farthest_points(np.tensordot(direction, response.at_worst.sensitivities, 1)) * widths[jacobian.owner, None]
    return exact_range(jacobian, response.name, np.array([-points, points]))


def exact_range(jacobian: Jacobian, name: str, corners: np.ndarray) -> Interval | None:
    """The range of a requirement over the pieces' coordinates (n, P, 3). None if one does not close or has no value."""
    loop, values = jacobian.loop, list[float]()
    for points in map(jacobian.conforming, corners):
        components = dict(loop.mean_components())
        for index, variable in enumerate(loop.variables):
            corner = points[jacobian.owner == index]
            if isinstance(variable, SizeVariable):
                components[variable.name] = [variable.middle + float(corner[0, 0])]
            elif not variable.is_pressed:
                pieces = zip(variable.pieces, corner, strict=True)
                components[variable.name] = [
                    float(point[k]) for piece, point in pieces for k in piece.region.coordinates
                ]
        state = loop.mechanism.state(components)
        try:
            solution = loop.closures.at_mean(state, loop.at_mean)
        except ModelError:
            return None
        chain = loop.mechanism.chain(state, solution.tolist())
        values += map(float, loop.quantities.values([name], chain, components))
    return None if any(map(math.isnan, values)) else Interval(min(values), max(values))
