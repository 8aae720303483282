"""Burrs, bumps and dents: whatever rises or sinks further from the form than noise would anywhere on the surface.

Points that stand out together, in a way that neither noise nor outliers explain, are kept at their height. A flaw too
low for that shows in the mean of the narrowest window that holds enough of its points.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from scans.filtering.heights import CONCAVE_EDGE, CONVEX_EDGE, HeightMap
from scans.filtering.noise import OUTLIER_SIGMAS, share_in_window
from scans.filtering.result import Noise
from scans.filtering.windows import WIDTH, Windows, windows

_FALSE_ALARMS = 2e-4  # the chance that noise passes for a flaw somewhere on a surface
_LEAST_THRESHOLD = 5.5  # standard deviations of a window's mean
_CERTAIN = 1.35  # times the threshold. A flaw below it may still be noise that is less even than it seems.
_BLUNTING = 0.15  # of its height: what a window's mean may take off a flaw's peak
_CLIP = 4.0  # standard deviations, so that an outlier or two do not lift a window
_BORDER = 2.0  # times fewer points in a window than usual
_MOST_MISJUDGED = 1.6
_CANDIDATE_SIGMAS = 3.5  # standard deviations
_LIKELY = 0.02  # the chance of an outlier among the points of flaws, from which one is expected
_NEIGHBOURHOOD = 2.5  # point spacings
_LOCAL_POINTS = 250
_NARROWEST = 1.0  # mm: the least width for which the smallest detectable flaw is stated


@dataclass(frozen=True, eq=False)
class Flaws:
    """For each point the `heights` of a flaw, or 0, and their standard `errors`.

    `outliers` counts the points that lie far out and are no flaw. The `smallest` flaw that would have shown has this
    height and width in mm.
    """

    heights: np.ndarray
    errors: np.ndarray
    outliers: int
    smallest: tuple[float, float]


def find_flaws(heights: HeightMap, form: np.ndarray, noise: Noise, outlier_share: float) -> Flaws:
    """The flaws over the heights of the `form`. Near an edge, only those count that go against its rounding."""
    residuals = heights.h - form
    threshold = threshold_among(len(residuals))
    found, errors = np.zeros((2, len(residuals)))
    outliers = 0
    for sign, rounded_that_way in ((1, CONCAVE_EDGE), (-1, CONVEX_EDGE)):
        is_counted = (heights.edges & rounded_that_way) == 0
        noise_ratio = _local_noise_ratio(heights, -sign * residuals, noise)
        # Near an edge the form is extrapolated, and on a narrow face wildly. Where it falls away, no flaw rises.
        allowance = np.maximum((sign * form)[heights.is_interior].min() - sign * form, 0.0)
        # Where a roll-off ends along an edge, points rise from its model. Only a rise past the face itself is a flaw.
        if roll_off := heights.scanned.roll_off:
            allowance += np.maximum(-sign * roll_off.fitted, 0.0)
        rises = (sign * residuals - allowance) / noise_ratio * is_counted
        where, rise, error = _flaws_by_point(heights, rises, noise, outlier_share)
        rises[where] = 0
        outliers += int(np.count_nonzero(rises > OUTLIER_SIGMAS * noise.scatter))
        low = _flaws_by_window(heights, rises, is_counted, noise, threshold, at_borders=sign > 0)
        for indices, height, standard_error in (*reversed(low), (where, rise, error)):
            found[indices] = sign * (height * noise_ratio[indices] + allowance[indices])
            errors[indices] = standard_error * noise_ratio[indices]
    return Flaws(found, errors, outliers, detection_limit(heights.density, noise, threshold))


def threshold_among(count: int) -> float:
    """The standard deviations by which one of so many means must stand out."""
    return max(_LEAST_THRESHOLD, -float(ndtri(_FALSE_ALARMS / count)))


def _local_noise_ratio(heights: HeightMap, opposite: np.ndarray, noise: Noise) -> np.ndarray:
    """How many times noisier than the whole the surface is about each point, as where a pass saw it at a slant.

    Noise goes both ways and a flaw one way, so this is estimated from the residuals of the `opposite` sign.
    """
    tiles = heights.tiles
    sigma = np.sqrt(_LOCAL_POINTS / heights.density / (4 * np.pi))
    sums = tiles.clipped_sums(heights.tile_of, opposite * heights.is_interior, 0.0, _CLIP * noise.scatter)
    counts = tiles.blurred(heights.tile_counts.reshape(tiles.shape), sigma)
    local = np.sqrt(2 * np.pi) * tiles.blurred(sums, sigma) / (counts + 1e-9)
    return np.clip(local / noise.scatter - 0.3, 1.0, 3.0).ravel()[heights.tile_of]


def _flaws_by_point(
    heights: HeightMap, rises: np.ndarray, noise: Noise, outlier_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that, with their neighbours, are too high for chance: their indices, heights and standard errors."""

    def crowding(indices: np.ndarray) -> np.ndarray:
        return np.maximum(heights.tile_counts[heights.tile_of[indices]] / heights.usual_count, 1)

    return flaws_among(heights.scanned.points, rises, noise, outlier_share, heights.density, crowding)


def flaws_among(
    points: np.ndarray,
    rises: np.ndarray,
    noise: Noise,
    outlier_share: float,
    density: float,
    crowding: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_flaws_by_point`, for any points (n, 3). `crowding` says how many times the usual `density` some lie at."""
    candidates = np.flatnonzero(rises > _CANDIDATE_SIGMAS * noise.scatter)
    if not len(candidates):
        return candidates, np.empty(0), np.empty(0)
    white = np.sqrt(noise.scatter**2 - noise.correlated**2)
    chances = ndtr((_CLIP * noise.correlated - rises[candidates]) / white) + outlier_share / 2 + 1e-30
    tree = KDTree(points[candidates], balanced_tree=False)
    nearest = tree.query(tree.data, 7, distance_upper_bound=_NEIGHBOURHOOD * density**-0.5)[1]
    chances_nearby = np.minimum(np.pi * _NEIGHBOURHOOD**2 * crowding(candidates) * chances, 1)
    neighbour_chances = np.append(chances_nearby, 1)[nearest[:, 1:]]  # a missing neighbour has the last index
    is_flaw = len(rises) * chances * neighbour_chances.prod(axis=1) < _FALSE_ALARMS

    neighbour_rises = np.append(rises[candidates], -np.inf)[nearest[is_flaw]]
    own, highest = rises[candidates[is_flaw]], neighbour_rises[:, 1:].max(axis=1)
    band = _CANDIDATE_SIGMAS * noise.scatter
    if len(own) * outlier_share / 2 > _LIKELY:  # a wide flaw has its share of outliers, which are not its summit
        own = np.where((own > 2 * highest + band) & (highest > 0), highest, own)

    # Each is averaged with the neighbours of its own height, or the flaw would be as tall as its noisiest point.
    is_alike = np.abs(neighbour_rises - own[:, None]) < band
    counts = is_alike.sum(axis=1)
    errors = np.hypot(white / np.sqrt(counts), noise.correlated)
    return candidates[is_flaw], np.where(is_alike, neighbour_rises, 0).sum(axis=1) / counts, errors


def _flaws_by_window(
    heights: HeightMap, rises: np.ndarray, is_counted: np.ndarray, noise: Noise, threshold: float, *, at_borders: bool
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """As `_flaws_by_point`, for each width of window in whose mean a flaw shows, narrowest first.

    A dent is not looked for `at_borders`, where it cannot be told from the start of an edge.
    """
    raster = heights.raster
    found, level = [], 0
    sums = raster.clipped_sums(heights.cells, rises, -_CLIP * noise.scatter, _CLIP * noise.scatter)
    counts = raster.count(heights.cells, is_counted)
    while significant := _narrowest_significant(
        windows(raster, sums, counts), level, noise, heights.density, threshold, at_borders
    ):
        window, error = significant
        column, row = np.indices(raster.shape, sparse=True)
        where = (column >> window.level) * window.means.shape[1] + (row >> window.level)
        significance = (window.means / (threshold * error)).ravel()[where]
        inside = np.flatnonzero((significance > 1).ravel()[heights.cells] & is_counted)
        window_of = where.ravel()[heights.cells[inside]]
        relative_error = _BLUNTING if significance.max() > _CERTAIN else 0.5
        height = window.means.ravel()[window_of]
        found.append((inside, height, np.hypot(error.ravel()[window_of], relative_error * height)))
        sums[raster.grown(significance > 1)] = 0
        level = window.level + 1
    return found


def _narrowest_significant(
    pyramid: Iterable[Windows], level: int, noise: Noise, density: float, threshold: float, at_borders: bool
) -> tuple[Windows, np.ndarray] | None:
    """The narrowest windows from `level` up in which some mean stands out, and the means' standard deviations."""
    for window in pyramid:
        if window.level < level or (window.means**2 * window.points).max() < (threshold * noise.scatter) ** 2:
            continue
        points = np.maximum(window.points, 1e-9)
        overhang = np.maximum(density * (WIDTH * window.cell) ** 2 / points, 1)  # at a border, less is averaged
        shared = np.minimum(_correlated_variance(noise, window.sigma) * overhang, noise.correlated**2)
        error = np.sqrt(noise.scatter**2 / points + shared)
        if not at_borders:
            error[overhang > _BORDER] = np.inf
        scores = window.means / error
        if scores.max() > threshold:
            # The noise may be larger at this width than its model says. Flaws are few, so the median shows that.
            error *= np.clip(1.4826 * np.median(np.abs(scores[scores != 0])), 1.0, _MOST_MISJUDGED)
            if (window.means > threshold * error).any():
                return window, error
    return None


def _correlated_variance(noise: Noise, sigma: float) -> float:
    return float(noise.correlated**2 * share_in_window(noise.correlation_length, sigma))


def detection_limit(density: float, noise: Noise, threshold: float) -> tuple[float, float]:
    """The height and width of a flaw that would nearly always show."""
    width = max(_NARROWEST, WIDTH * density**-0.5)
    error = np.sqrt(noise.scatter**2 / (density * width**2) + _correlated_variance(noise, width / np.sqrt(4 * np.pi)))
    return float((threshold + 1.5) * error / (1 - _BLUNTING)), 1.5 * float(width)
