"""A scan's noise, from what is left of the heights once the form is taken off.

Each surface has its own scatter. How much of that is correlated, and how much lies between the scanner's passes, is a
property of the scanner, and is estimated from all surfaces together.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from scans.filtering.heights import HeightMap
from scans.filtering.result import Noise
from scans.filtering.windows import windows
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.inspection.uncertainty import FEWEST_FILTERED

LEAST_NOISE = 1e-6  # mm
OUTLIER_SIGMAS = 5.5  # standard deviations, beyond which a point is no noise

_NEARBY = 1.5  # mm
_STRUCTURED = 0.9
_SPARSE = 2.0  # points to the mm²
_PATCH, _PATCHES = 12, 200  # points to a local quadratic, and how many of those are fitted
_MOST_CORRELATED = 0.7  # of the variance. Heights that vary more smoothly than that are the part's.
_LENGTHS = np.geomspace(0.2, 1.4, 10)  # mm. What is smoother than that is taken for texture of the part.
_TEXTURE_LENGTH = 3.5  # mm
_WIDEST_WINDOW = 5.0  # mm, as a Gaussian's sigma
LEAST_SKIN = 0.1  # of the variance. Passes that lie closer than the noise cannot be told apart, but may differ.
_SECTORS = {False: (10, 1), True: (5, 5)}
_SKIN_KURTOSIS = 1.3  # by how much that of two to four separate skins falls short of a normal distribution's
_SKIN_VARIATION = 0.7  # the relative standard deviation of the variance among three or four passes


def robust_scatter(residuals: np.ndarray) -> float:
    """The standard deviation of the bulk of the residuals."""
    sizes = np.abs(residuals)
    rough = max(1.4826 * float(np.median(sizes)), LEAST_NOISE)
    return max(float(np.sqrt(np.mean(sizes[sizes < 3.5 * rough] ** 2))), LEAST_NOISE)


class ResidualStatistics:
    """What one surface's residuals say of the noise.

    `misfit` is their standard deviation, and `scatter` as much of that as can be noise.
    `pass_step` is how far the passes may be apart, in mm, that cover different parts of a face.
    """

    def __init__(self, heights: HeightMap, residuals: np.ndarray) -> None:
        self.misfit = total = robust_scatter(residuals[heights.interior_sample])
        is_used = heights.is_interior & (np.abs(residuals) < 4 * total)
        used = np.where(is_used, residuals, 0.0)
        self.count = heights.count
        self.is_flat = heights.chart.is_flat
        far = np.flatnonzero(heights.is_interior & (np.abs(residuals) > OUTLIER_SIGMAS * total))
        far_in_tile = np.bincount(heights.tile_of[far])[heights.tile_of[far]]
        self.outliers = residuals[far[far_in_tile <= 2]]
        nearby = _nearby_scatter(heights, used, is_used)
        if nearby < _STRUCTURED * total or heights.density < _SPARSE:  # form may be left in the residuals
            nearby = min(nearby, _local_scatter(heights))
        self.scatter = max(min(total, nearby / np.sqrt(1 - _MOST_CORRELATED)), LEAST_NOISE)
        self.windows = _window_variances(heights, used / total, is_used)
        variation, error = _variation(heights, used / total, is_used)
        self.pass_step = self.scatter * max(variation - 2 * error, 0.0) ** 0.25 if heights.chart.is_flat else 0.0
        if heights.chart.is_flat:
            self.skin_squared, self.skin_error = _skin_by_kurtosis(used[is_used] / total)
        else:
            self.skin_squared, self.skin_error = variation / _SKIN_VARIATION**2, error / _SKIN_VARIATION**2


def noises_of(statistics: Sequence[ResidualStatistics]) -> list[Noise]:
    """The noise on each of the surfaces of one scan."""
    correlated, length = _correlation(np.vstack([surface.windows for surface in statistics]))
    on_planes = _skin_share([face for face in statistics if face.is_flat])
    on_curved_faces = _skin_share([face for face in statistics if not face.is_flat])
    skin = max(on_planes, on_curved_faces)
    # The form of a sparse surface takes up much of its noise, and what is left over would pass for flaws.
    usual = np.median([face.scatter for face in statistics if face.count >= FEWEST_FILTERED] or [0.0])
    scatters = [
        face.scatter if face.count >= FEWEST_FILTERED else max(face.scatter, float(usual)) for face in statistics
    ]
    return [Noise(scatter, scatter * correlated**0.5, length, scatter * skin**0.5) for scatter in scatters]


def outlier_share_of(statistics: Sequence[ResidualStatistics], fewest: int) -> float:
    """A single high point may be a burr. The `fewest` or more, above the surface and below it, are the scanner's."""
    outliers = np.concatenate([surface.outliers for surface in statistics])
    if len(outliers) < fewest or outliers.min() > 0 or outliers.max() < 0:
        return 0.0
    return len(outliers) / sum(surface.count for surface in statistics)


def share_in_window(length: float | np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    """The share of its variance that noise of this correlation length keeps in the mean over a Gaussian window."""
    return np.square(length) / (np.square(length) + 2 * np.square(sigma))


def _nearby_scatter(heights: HeightMap, residuals: np.ndarray, is_used: np.ndarray) -> float:
    """The standard deviation among points that lie within about a millimetre, or else are nearest neighbours."""
    raster = heights.raster.with_cells_of(max(_NEARBY, 1.5 * heights.density**-0.5))
    cells = raster.index(heights.u, heights.v)
    counts, sums = raster.count(cells, is_used), raster.count(cells, residuals)
    within = residuals @ residuals - np.sum(sums**2 / np.maximum(counts, 1))
    degrees_of_freedom = counts.sum() - np.count_nonzero(counts)
    return float(np.sqrt(max(within, 0.0) / degrees_of_freedom)) if degrees_of_freedom >= 10 else np.inf


def _local_scatter(heights: HeightMap) -> float:
    """The standard deviation about quadratics through a few neighbours, which follow almost any form."""
    sample = np.flatnonzero(heights.is_interior)
    count = min(int(len(sample) * _SPARSE / heights.density / 2), 10_000) + 5 * _PATCH
    sample = sample[spread_sample(len(sample), count)]
    if len(sample) < 2 * _PATCH:
        return np.inf
    tree = KDTree(np.column_stack([heights.u[sample], heights.v[sample]]), balanced_tree=False)
    centres = tree.data[spread_sample(len(sample), _PATCHES)]
    nearest = tree.query(centres, _PATCH)[1]
    x, y = np.moveaxis(tree.data[nearest] - centres[:, None], -1, 0)
    basis = np.linalg.qr(np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1))[0]
    h = heights.h[sample[nearest], None]
    squares = np.sum((h - basis @ (basis.swapaxes(1, 2) @ h)) ** 2, axis=(1, 2))
    # The median of χ² is about its degrees of freedom less 2/3.
    return float(np.sqrt(np.median(squares) / (_PATCH - 6 - 2 / 3)))


def _window_variances(heights: HeightMap, residuals: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """A row for each width of window: its sigma, its usual points, the variance of its mean, and how many there are."""
    raster = heights.raster
    rows = []
    for window in windows(raster, raster.count(heights.cells, residuals), raster.count(heights.cells, is_used)):
        stride = 1 + window.points.size // 20_000
        points, means = window.points.ravel()[::stride], window.means.ravel()[::stride]
        means, points = means[points > 0], points[points > 0]
        if window.sigma > _WIDEST_WINDOW or len(points) < 50:
            break
        usual = float(np.median(points))
        variance = np.median(means**2 * points) / 0.455 / usual  # the median of χ² with one degree of freedom
        rows.append((window.sigma, usual, variance + 1e-12, len(points)))
    return np.reshape(rows, (-1, 4))


def _correlation(rows: np.ndarray) -> tuple[float, float]:
    """The correlated share of the variance, and its length, that best explain the variances of the windows' means."""
    if not len(rows):
        return 0.0, float(_LENGTHS[0])
    sigma, points, variance, number = rows.T
    shares = _MOST_CORRELATED * np.linspace(0, 1, 25)[:, None, None] ** 2
    textures = np.linspace(0, 0.9, 13)[:, None, None, None] ** 2
    expected = np.maximum(1 - shares - textures, 0.05) / points
    expected = expected + shares * np.maximum(share_in_window(_LENGTHS[:, None], sigma), 1 / points)
    expected += textures * share_in_window(_TEXTURE_LENGTH, sigma)
    misfits = np.abs(np.log(variance / expected)) @ np.sqrt(np.minimum(number, 3000))
    misfits *= 1 + 0.1 * shares[:, :, 0]  # between points further apart than its length, it cannot be told from white
    _, share, length = np.unravel_index(np.argmin(misfits), misfits.shape)
    return float(shares[share, 0, 0]), float(_LENGTHS[length])


def _skin_by_kurtosis(residuals: np.ndarray) -> tuple[float, float]:
    """The square of the skins' share of the variance, and its standard error. Skins make a flat-topped histogram."""
    squares = residuals**2
    kurtosis = squares @ squares / len(squares) / (np.mean(squares) ** 2 + 1e-30) - 3
    return -kurtosis / _SKIN_KURTOSIS, np.sqrt(24 / len(squares)) / _SKIN_KURTOSIS + 0.01


def _variation(heights: HeightMap, residuals: np.ndarray, is_used: np.ndarray) -> tuple[float, float]:
    """The relative variance of the scatter's variance from sector to sector, beyond chance, and its standard error.

    Skins part and meet from one side of a round surface to the next. On a face they show only where passes overlap.
    """
    raster = heights.raster.divided(*_SECTORS[heights.chart.is_flat])
    counts, _, squares = raster.moments(raster.index(heights.u, heights.v), is_used.astype(float), residuals)
    variances = squares[counts >= 20] / counts[counts >= 20]
    if len(variances) < 4 or not variances.any():
        return 0.0, np.inf
    by_chance = np.mean(2 / counts[counts >= 20])
    return variances.var(ddof=1) / variances.mean() ** 2 - by_chance, by_chance * np.sqrt(2 / len(variances)) + 0.005


def _skin_share(statistics: Sequence[ResidualStatistics]) -> float:
    """The skins' share of the variance, as far as these surfaces show it."""
    if not statistics:
        return LEAST_SKIN
    squares = np.array([max(surface.skin_squared, 0.0) for surface in statistics])
    weights = np.array([surface.skin_error**-2 for surface in statistics]) + 1e-12
    beyond_chance = np.average(squares, weights=weights) - np.sqrt(len(weights) / weights.sum()) / 2
    return float(np.sqrt(np.clip(beyond_chance, LEAST_SKIN**2, 1.0)))
