"""The estimate of one true surface: its form, its waviness and its flaws, at as many points as a gauge needs."""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from scans.filtering.flaws import find_flaws
from scans.filtering.form import FormFitter
from scans.filtering.heights import CONCAVE_EDGE, CONVEX_EDGE, HeightMap, ScannedSurface
from scans.filtering.noise import OUTLIER_SIGMAS, ResidualStatistics, robust_scatter
from scans.filtering.result import Flaw, Noise
from scans.filtering.waviness import texture_in, waves_in
from scans.heightmaps import raster_kernels
from scans.heightmaps.raster import Raster
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.inspection.uncertainty import MOST_TRIALS, PlausibleSurfaces

_ALL_POINTS = 900  # a surface with no more keeps them all
_EVEN_POINTS = 400
_MOST_POINTS = 100_000  # for a tolerance per unit area
_BORDER_POINTS = 24
_MOST_ANCHORS = 4000
_SHAPES_THAT_MATTER = 12  # about so many make up the error of an estimated surface
_FAINT = 0.2  # of the noise: the RMS height below which a shape or a wave may be an artefact of the scanner
_MOST_REFITS = 3
_CONVERGED = 0.001  # of the points, which a refit may still take in or leave out
PROBED_DENSITY, _PROBED_COUNT = 0.1, 300  # points to the mm², and in all, below which a CMM probed them
_FIT_OUTLIER_SIGMAS = 4.0  # standard deviations
GAUSSIAN = np.sqrt(np.log(2) / 2) / np.pi  # sigma for a cutoff of 1, which passes half (ISO 16610-21 and -61)


class SurfaceEstimate:
    """Made in two steps, since the noise is estimated from all faces: first its `statistics`, and then `refine`."""

    def __init__(self, scanned: ScannedSurface) -> None:
        self.map = heights = HeightMap(scanned)
        self._fitter = fitter = FormFitter(heights)
        smooth = fitter.heights(fitter.ideal(heights.h))
        inlier_residuals = self._without_outliers(heights.h - smooth)
        for _ in range(_MOST_REFITS):
            were_outliers = inlier_residuals == 0
            smooth = fitter.heights(fitter.significant(smooth + inlier_residuals))
            inlier_residuals = self._without_outliers(heights.h - smooth)
            changes = np.count_nonzero((inlier_residuals == 0) != were_outliers)
            if changes <= _CONVERGED * len(smooth):
                break
        scatter = robust_scatter(inlier_residuals[heights.interior_sample])
        self._waves = waves_in(heights, inlier_residuals, scatter)
        self._waviness = sum(self._waves, np.float64(0))
        residuals = heights.h - smooth - self._waviness
        if self._waves:
            inlier_residuals = self._without_outliers(residuals)
        self._robust = smooth + inlier_residuals
        self.statistics = ResidualStatistics(heights, residuals)

    def refine(self, noise: Noise, outlier_share: float) -> None:
        """Separate form, texture and flaws from this noise, and from so many outliers."""
        heights, fitter = self.map, self._fitter
        self.noise = noise
        white_noise = noise.as_white(heights.density)
        robust = self._robust
        for is_last in (False, True):  # the second time without the flaws
            self._form = fitter.fit(robust, white_noise, noise.pass_offset, self.statistics.pass_step)
            smooth = fitter.heights(self._form.coefficients + self._form.passes)
            self._texture = texture_in(heights, robust - smooth, noise)
            if self._texture is not None:
                smooth = smooth + self._texture
            self.flaws = find_flaws(heights, self._waviness + smooth, noise, outlier_share)
            if is_last or not self.flaws.heights.any():
                break
            robust = np.where(self.flaws.heights != 0, smooth, robust)
        self._heights = smooth - fitter.heights(self._form.passes) + self._waviness + self.flaws.heights

        if heights.scanned.roll_off:  # a flaw's height is over the roll-off as it was scanned, and not as it is gauged
            flaws = np.flatnonzero(self.flaws.heights)
            gauged, _, _ = heights.roll_off(flaws)
            self._heights[flaws] += heights.scanned.roll_off.fitted[flaws] - gauged

        # Where the fit misses by more than the noise, the points themselves are the better estimate.
        misfit = self.statistics.misfit
        self._unmodelled = None
        if misfit > noise.scatter:
            residuals = heights.h - self._heights
            is_kept = heights.is_interior & (np.abs(residuals) < OUTLIER_SIGMAS * misfit)
            self._unmodelled = (1 - (noise.scatter / misfit) ** 2) * residuals * is_kept
            self._heights += self._unmodelled

    @property
    def averaging(self) -> float:
        """The share of the variance of the surface's position that more points would average out."""
        noise, count = self.noise, self.map.count / _SHAPES_THAT_MATTER
        return noise.scatter**2 / (noise.as_white(self.map.density) ** 2 + count * noise.pass_offset**2)

    def plausible(self, rng: np.random.Generator, *, is_labelled: bool) -> PlausibleSurfaces:
        """The estimate, and surfaces that the scan cannot tell from it."""
        form = self._form
        chosen = self._chosen(self._heights)
        border, anchors = self._border
        sources = np.append(chosen, anchors)
        shapes = self._shapes(sources)
        beyond = self._shapes(border) - shapes[len(chosen) :]
        shapes[len(chosen) :] += beyond * self._fitter.is_broad
        coefficient_errors = rng.standard_normal((MOST_TRIALS, form.covariance_root.shape[1])) @ form.covariance_root.T
        errors = coefficient_errors @ shapes.T
        flaw_draws, faint_draws, edge_draws = rng.standard_normal((3, MOST_TRIALS, 1))
        errors += flaw_draws * self.flaws.errors[sources] + faint_draws * self._faint(sources, shapes)
        if is_labelled and self.map.density < PROBED_DENSITY and self.map.count < _PROBED_COUNT:
            # Between points so far apart, what seems to be noise may as well be form.
            errors += rng.uniform(0, 1, (MOST_TRIALS, 1)) * (self.map.h - self._heights)[sources]
        # Under a rounded edge the finer shapes may go on as they seem to, or level off.
        fine_extrapolation = beyond @ (form.coefficients * ~self._fitter.is_broad)
        errors[:, len(chosen) :] += (1 + edge_draws) / 2 * fine_extrapolation
        if self.map.scanned.roll_off:
            _, standard_errors, doubtful = self.map.roll_off(np.append(chosen, border))
            errors += doubtful + rng.standard_normal((MOST_TRIALS, 1)) * standard_errors
        normals = self.map.normals(np.append(chosen, border))
        return PlausibleSurfaces(self._points(chosen, self._heights), normals, errors.astype(np.float32))

    def low_passed(self, cutoff: float) -> np.ndarray:
        """Points (m, 3) on the surface as the areal Gaussian filter gives it, with the flaws put back."""
        heights, sigma = self.map, GAUSSIAN * cutoff
        unflawed = np.where(self.flaws.heights != 0, self._heights - self.flaws.heights, self._robust + self._waviness)
        ideal = self._fitter.heights(self._fitter.ideal(unflawed))
        raster = heights.raster.with_cells_of(sigma / 3, most=4 * len(ideal))
        cells, weights = raster.index(heights.u, heights.v), heights.weights + 1e-9
        sums = raster.blurred(raster.count(cells, weights * (unflawed - ideal)), sigma)
        smooth = sums.ravel()[cells] / raster.blurred(raster.count(cells, weights), sigma).ravel()[cells]
        surface = np.where(heights.is_interior & (self.flaws.heights == 0), ideal + smooth, self._heights)
        return self._points(self._chosen(surface), surface)

    def under_rounded_edges(self) -> np.ndarray:
        """Points (m, 3) round the outline of the estimated surface, where the scan shows only a rounded edge."""
        border, _ = self._border
        return self._points(np.empty(0, int), self._heights)[~self.map.is_interior[border]]

    def listed_flaws(self) -> list[Flaw]:
        """Each connected flaw, the tallest first."""
        heights = self.map
        found = []
        raster = heights.raster.with_cells_of(2 * float(heights.raster.cell.max()))
        for sign in (1, -1):
            members = np.flatnonzero((sign * self.flaws.heights > 0) & heights.is_gauged)
            if not len(members):
                continue
            cells = raster.index(heights.u[members], heights.v[members])
            pieces, count = ndimage.label(raster.count(cells) > 0, np.ones((3, 3)))
            if raster.closed:  # one that lies across the seam
                for first, last in {*zip(pieces[0].tolist(), pieces[-1].tolist(), strict=True)}:
                    pieces[pieces == last] = first if first and last else last
            piece_of = pieces.ravel()[cells]
            summits = raster_kernels.extremes(piece_of, sign * self.flaws.heights[members], count + 1)[1]
            widths = 2 * np.sqrt(np.bincount(piece_of, minlength=count + 1) / heights.density / np.pi)
            for summit, width in zip(members[summits[summits >= 0]], widths[summits >= 0], strict=True):
                x, y, z = heights.scanned.points[summit].tolist()
                found.append(Flaw((x, y, z), float(self.flaws.heights[summit]), float(width)))
        return sorted(found, key=lambda flaw: -abs(flaw.height))

    def _faint(self, indices: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """The standard error at these points from detail that is surely in the scan, but may be the scanner's."""
        limit, coefficients = _FAINT * self.noise.scatter, self._form.coefficients
        faint = shapes @ (coefficients * (self._form.is_significant & (np.abs(coefficients) < limit)))
        faint += sum(wave[indices] for wave in self._waves if wave[indices].std() < limit)
        faint += sum(detail[indices] for detail in (self._texture, self._unmodelled) if detail is not None)
        return faint * min(0.5, 1.5 * limit / (faint.std() + 1e-12))

    def _without_outliers(self, residuals: np.ndarray) -> np.ndarray:
        """The residuals, with 0 for those that lie far out."""
        limit = _FIT_OUTLIER_SIGMAS * robust_scatter(residuals[self.map.interior_sample])
        return np.where(np.abs(residuals) < limit, residuals, 0.0)

    def _chosen(self, surface: np.ndarray) -> np.ndarray:
        """Points spread evenly by area, and the highest and lowest of each block of the surface."""
        heights = self.map
        usable = np.flatnonzero((heights.is_interior | (self.flaws.heights != 0)) & heights.is_gauged)
        if heights.scanned.roll_off:
            surface = surface + heights.scanned.roll_off.fitted
        is_crowded = heights.weights.sum() < 0.9 * heights.count
        if len(usable) <= _ALL_POINTS and not is_crowded:
            return usable
        count = min(_EVEN_POINTS, len(usable) / 2)
        drawn = usable[np.random.default_rng(0).integers(len(usable), size=int(20 * count))]
        tiles = heights.tiling(count).index(heights.u[drawn], heights.v[drawn])
        _, first_in_tile = np.unique(tiles, return_index=True)
        even = drawn[first_in_tile]
        blocks = heights.tiling(count / 4)
        if needed := min(int(heights.scanned.least_density / heights.density * len(usable)), _MOST_POINTS):
            even = np.append(even, usable[spread_sample(len(usable), needed)])
        if heights.scanned.is_wanted is not None:
            even = np.append(even, usable[heights.scanned.is_wanted[usable]])
        return np.union1d(even, usable[_extremes(blocks, heights.u[usable], heights.v[usable], surface[usable])])

    @cached_property
    def _border(self) -> tuple[np.ndarray, np.ndarray]:
        """Points round the outline, where a tilt shows most, and for each the nearest one away from rounded edges."""
        heights, u, v = self.map, self.map.u, self.map.v
        if (len(u) <= _ALL_POINTS and heights.is_interior.all()) or not heights.is_gauged.all():
            return np.empty(0, int), np.empty(0, int)
        border = _extremes(heights.raster.divided(_BORDER_POINTS, 1), u, v, v)
        if heights.chart.is_flat:
            border = np.union1d(border, _extremes(heights.raster.divided(1, _BORDER_POINTS), u, v, u))
        if heights.scanned.roll_off:  # also round openings, and wherever it is deepest
            gauged, _, doubtful = heights.roll_off(np.arange(len(u)))
            rolled = np.flatnonzero((gauged + doubtful != 0) & ~heights.is_interior)
            deepest = _extremes(heights.tiling(_EVEN_POINTS), u[rolled], v[rolled], (gauged + doubtful)[rolled])
            border = np.union1d(border, rolled[deepest])
        flawless = np.flatnonzero(heights.is_interior & (self.flaws.heights == 0))
        flawless = np.union1d(flawless[:: 1 + len(flawless) // _MOST_ANCHORS], border[heights.is_interior[border]])
        tree = KDTree(heights.scanned.points[flawless], balanced_tree=False, compact_nodes=False)
        return border, flawless[tree.query(heights.scanned.points[border])[1]]

    def _shapes(self, indices: np.ndarray) -> np.ndarray:
        return self._fitter.shapes_at(self.map.u[indices], self.map.v[indices])

    def _points(self, chosen: np.ndarray, surface: np.ndarray) -> np.ndarray:
        """The chosen points and then those of the border, moved onto the surface."""
        border, anchors = self._border
        indices = np.append(chosen, border)
        broad = self._form.coefficients * self._fitter.is_broad  # only these can be extrapolated under an edge
        extrapolated = surface[anchors] + (self._shapes(border) - self._shapes(anchors)) @ broad
        # Rounding only takes material off an outer edge, and only adds it to an inner one.
        edges, scanned, slack = self.map.edges[border], self.map.h[border], OUTLIER_SIGMAS * self.noise.scatter
        lowest = np.where(edges == CONVEX_EDGE, np.minimum(scanned - slack, surface[anchors]), -np.inf)
        highest = np.where(edges == CONCAVE_EDGE, np.maximum(scanned + slack, surface[anchors]), np.inf)
        reach = np.ptp(surface[self.map.interior_sample]) / 2 + slack
        extrapolated = np.clip(
            np.clip(extrapolated, surface[anchors] - reach, surface[anchors] + reach), lowest, highest
        )
        if self.map.scanned.least_density:  # within one unit of area, a wave that stopped short would be a kink
            extrapolated = surface[border]
        return self.map.moved_to(indices, np.append(surface[chosen], extrapolated))


def _extremes(raster: Raster, u: np.ndarray, v: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The indices of the least and the greatest value in each cell."""
    found = raster_kernels.extremes(raster.index(u, v), np.ascontiguousarray(values), raster.shape[0] * raster.shape[1])
    return np.unique(found[found >= 0])
