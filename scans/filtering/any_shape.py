"""The estimate of true surfaces of any shape, for many CAD faces at once, from their points' heights alone.

Each face is cut into cubes that double in width, from a few points up to the whole face. From the widest down, the
mean of what is left in a cube is kept whole if it stands out from the noise, and otherwise shrunk by how little such
means vary beyond it: a Wiener filter on Haar wavelets. Narrow flaws are then found point by point, as on a chart.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from scans.filtering.estimate import GAUSSIAN
from scans.filtering.flaws import detection_limit, flaws_among, threshold_among
from scans.filtering.heights import CONCAVE_EDGE, CONVEX_EDGE, ScannedFaces
from scans.filtering.noise import LEAST_NOISE, LEAST_SKIN, OUTLIER_SIGMAS, robust_scatter, share_in_window
from scans.filtering.result import Filtering, Flaw, Noise
from scans.heightmaps.raster_kernels import extremes
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.inspection.uncertainty import MOST_TRIALS, NEGLIGIBLE, PlausibleSurfaces

_FINEST = 2.5  # point spacings
_BITS = 15  # of a cube's key, for each coordinate
_LOCAL = 2  # the level whose means tell an outlier, and up to which detail may be the scanner's
_CLIP = 4.0  # standard deviations
_BLOCKS, _BLOCKS_OF_A_FACE = 1000, (4, 100)  # each gives its highest, its lowest and one more point to the gauge
_FEWEST_OF_A_FACE = 25  # points
_SAMPLE = 20_000
_MOST_LISTED = 50  # flaws
_MOST_NEIGHBOURS = 128


@dataclass(frozen=True, eq=False)
class _Level:
    """Cubes `width` mm wide: the one that holds each of the finest, and the face of each."""

    width: float
    of_finest: np.ndarray
    faces: np.ndarray


class FacesEstimate:
    """`scanner` is the noise on some charted surface of the same scan, which tells how it is correlated."""

    def __init__(self, scanned: ScannedFaces, scanner: Noise | None, outlier_share: float) -> None:
        self._scanned = scanned
        self._cubes, self._levels = _cubes(scanned)
        self._is_interior = scanned.edges == 0
        self._counts = np.bincount(self._cubes, self._is_interior)
        self._noise = self._noise_like(scanner)
        self._threshold = threshold_among(len(self._counts))
        self._smooth, self._fine, self._errors = self._shrunk(*self._clipped_sums())
        self._flaws, self._flaw_errors, self._is_outlier = self._narrow_flaws(outlier_share)

    def plausible(self, name: str) -> PlausibleSurfaces:
        """A feature's estimate, and surfaces that the scan cannot tell from it."""
        columns = self._columns(name)
        chosen = self._chosen[columns]
        points = self._moved_to(chosen, self._smooth[self._cubes[chosen]])
        return PlausibleSurfaces(points, self._scanned.normals[chosen], self._trials[:, columns])

    def low_passed(self, name: str, cutoff: float) -> np.ndarray:
        """A feature's points (m, 3) as a Gaussian filter gives them, face by face, with the flaws put back."""
        scanned, sigma, chosen = self._scanned, GAUSSIAN * cutoff, self._chosen[self._columns(name)]
        level = [self._levels[0], *(level for level in self._levels[:-1] if level.width <= sigma)][-1]
        cubes = level.of_finest[self._cubes]
        is_sound = self._is_interior & ~self._is_outlier & (self._flaws == 0)
        counts, sums = np.bincount(cubes, is_sound), np.bincount(cubes, is_sound * scanned.residuals)
        centres = np.column_stack([np.bincount(cubes, column) / np.bincount(cubes) for column in scanned.points.T])
        apart = 10 * (sigma + level.width)  # a fourth coordinate, which keeps the faces from each other
        tree = KDTree(np.column_stack([centres, apart * level.faces]))
        places = np.column_stack([scanned.points[chosen], apart * scanned.faces[chosen]])
        distances, near = tree.query(places, _MOST_NEIGHBOURS, distance_upper_bound=3 * sigma + level.width)
        weights = np.exp(-(distances**2 - distances[:, :1] ** 2) / (2 * sigma**2))
        totals, sums = ((weights * np.append(values, 0.0)[near]).sum(axis=1) for values in (counts, sums))
        is_smoothed = (totals > 1e-9) & self._is_interior[chosen] & (self._flaws[chosen] == 0)
        return self._moved_to(
            chosen, np.where(is_smoothed, sums / (totals + 1e-300), self._smooth[self._cubes[chosen]])
        )

    def filtering(self, name: str) -> Filtering:
        members, noise, density = self._scanned.features[name], self._noise, self._scanned.spacing**-2
        smallest = detection_limit(density, noise, self._threshold)
        averaging = noise.scatter**2 / (noise.as_white(density) ** 2 + 4**_LOCAL * _FINEST**2 * noise.pass_offset**2)
        flaws = self._listed(members[self._flaws[members] != 0])
        return Filtering(noise, flaws, *smallest, int(self._is_outlier[members].sum()), averaging)

    def _noise_like(self, scanner: Noise | None) -> Noise:
        """From the scatter within the finest cubes, which form hardly reaches, and correlated noise only in part."""
        residuals = self._scanned.residuals
        sample = spread_sample(len(residuals), _SAMPLE)
        sample = sample[self._is_interior[sample] & (self._counts[self._cubes[sample]] > 1)]
        counts = self._counts[self._cubes[sample]]
        means = np.bincount(self._cubes, residuals * self._is_interior)[self._cubes[sample]] / counts
        within = (residuals[sample] - means) * np.sqrt(counts / (counts - 1))
        scatter = robust_scatter(within) if len(within) >= 10 else scanner.scatter if scanner else LEAST_NOISE
        if scanner is None:
            return Noise(scatter, 0.0, 0.2, scatter * LEAST_SKIN**0.5)
        shared = (scanner.correlated / scanner.scatter) ** 2 * self._shared(scanner, self._levels[0].width)
        scatter /= np.sqrt(1 - shared)
        ratio = scatter / scanner.scatter
        return replace(
            scanner, scatter=scatter, correlated=ratio * scanner.correlated, double_skin=ratio * scanner.double_skin
        )

    @staticmethod
    def _shared(noise: Noise, width: float) -> float:
        """The share of the correlated noise that stays in the mean over a cube."""
        return float(share_in_window(noise.correlation_length, width / np.sqrt(4 * np.pi)))

    def _clipped_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Each finest cube's sum, with outliers held near their surroundings, and each face's scatter about those."""
        scanned, level = self._scanned, self._levels[min(_LOCAL, len(self._levels) - 1)]
        sums = np.bincount(self._cubes, scanned.residuals * self._is_interior)
        local = _means(level.of_finest, sums, self._counts)[level.of_finest]
        rest = (scanned.residuals - local[self._cubes]) * self._is_interior
        by_face = np.bincount(scanned.faces, np.minimum(np.abs(rest), 3 * _CLIP * self._noise.scatter))
        counts = np.bincount(self._levels[0].faces, self._counts, len(by_face))
        scatters = np.maximum(np.sqrt(np.pi / 2) * by_face / np.maximum(counts, 1), self._noise.scatter)
        limits = _CLIP * scatters[scanned.faces]
        return np.bincount(self._cubes, np.clip(rest, -limits, limits)) + local * self._counts, scatters

    def _shrunk(self, sums: np.ndarray, scatters: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The height of each finest cube, the part of it that is fine detail, and each level's standard errors."""
        smooth, fine = np.zeros((2, len(sums)))
        errors = []
        for number, level in reversed(list(enumerate(self._levels))):
            counts = np.bincount(level.of_finest, self._counts)
            means = _means(level.of_finest, sums - smooth * self._counts, self._counts)
            by_noise = scatters[level.faces] ** 2 / np.maximum(counts, 1)
            by_noise += self._noise.correlated**2 * self._shared(self._noise, level.width)
            stands_out = means**2 > self._threshold**2 * by_noise
            if level is self._levels[-1]:  # a whole face is not drawn towards its nominal place, which would flatter it
                stands_out |= counts >= _FEWEST_OF_A_FACE
            # The variance of the true means on each face, weighted by their precision, and its own standard error.
            weights = ((counts > 0) & ~stands_out) / by_noise
            total = np.bincount(level.faces, weights) + 1e-300
            excess = (np.bincount(level.faces, weights * (means**2 - by_noise)) / total)[level.faces]
            doubt = (np.sqrt(2 * np.bincount(level.faces, weights > 0)) / total)[level.faces]
            surely, at_most = np.maximum(excess - 2 * doubt, 0), np.maximum(excess, 0) + doubt
            detail = (means * np.where(stands_out, 1.0, surely / (surely + by_noise)))[level.of_finest]
            errors.append(np.sqrt(by_noise * np.where(stands_out, 1.0, at_most / (at_most + by_noise))))
            smooth += detail
            fine += detail * (number <= min(_LOCAL, len(self._levels) - 2))
        return smooth, fine, errors[::-1]

    def _narrow_flaws(self, outlier_share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point the height of a flaw, or 0, its standard error, and whether the point is an outlier."""
        scanned, noise = self._scanned, self._noise
        rest = scanned.residuals - self._smooth[self._cubes]
        far = np.flatnonzero(np.abs(rest) > 3 * noise.scatter)
        is_outlier = (np.abs(rest) > OUTLIER_SIGMAS * noise.scatter) & self._is_interior
        lone = np.bincount(self._cubes[is_outlier], minlength=len(self._counts)) == 1
        outlier_share += lone.sum() / len(rest) * (lone.sum() > 2)

        def crowding(indices: np.ndarray) -> np.ndarray:
            return np.maximum(self._counts[self._cubes[indices]] / _FINEST**2, 1)

        heights, errors = np.zeros((2, len(rest)))
        for sign, rounded_that_way in ((1, CONCAVE_EDGE), (-1, CONVEX_EDGE)):
            rises, counted = np.zeros(len(rest)), far[(scanned.edges[far] & rounded_that_way) == 0]
            rises[counted] = sign * rest[counted]
            where, rise, error = flaws_among(scanned.points, rises, noise, outlier_share, scanned.spacing**-2, crowding)
            heights[where], errors[where] = sign * rise, error
        return heights, errors, is_outlier & (heights == 0)

    @cached_property
    def _chosen(self) -> np.ndarray:
        """The points that are gauged: of each block of a face the highest, the lowest and one more, and the wanted."""
        scanned = self._scanned
        # An estimate far from its own point, as for one that is on an edge or the next face, would be an invention.
        misfits = np.abs(scanned.residuals - self._smooth[self._cubes] - self._flaws)
        is_faithful = misfits < OUTLIER_SIGMAS * self._noise.scatter + NEGLIGIBLE
        one_of_cube = np.full(len(self._counts), -1)
        one_of_cube[self._cubes[is_faithful]] = np.flatnonzero(is_faithful)
        nodes = np.concatenate([one_of_cube[one_of_cube >= 0], np.flatnonzero(self._flaws)])
        if not len(nodes):
            nodes = np.arange(len(misfits))
        heights = (scanned.heights[nodes] - scanned.residuals[nodes]) + self._smooth[self._cubes[nodes]]
        heights += self._flaws[nodes]
        counts = np.bincount(scanned.faces)
        quotas = np.zeros(len(counts))
        for members in scanned.features.values():
            shares = np.bincount(scanned.faces[members], minlength=len(counts)) / len(members)
            quotas = np.maximum(quotas, np.clip(_BLOCKS * shares, *_BLOCKS_OF_A_FACE))
        widths = scanned.spacing * np.sqrt(np.maximum(counts / quotas, 1))
        faces = scanned.faces[nodes]
        _, first, blocks = np.unique(_keys(scanned.points[nodes], faces, widths[faces, None]), True, True)
        chosen = nodes[np.append(first, extremes(blocks, heights, len(first)))]
        is_wanted = scanned.is_wanted.copy()
        for members in scanned.features.values():  # a small feature on a large face may have had none
            is_wanted[members[spread_sample(len(members), _BLOCKS_OF_A_FACE[1])]] = True
        return np.union1d(chosen, np.flatnonzero(is_wanted & is_faithful))

    @cached_property
    def _trials(self) -> np.ndarray:
        """The errors (MOST_TRIALS, m) of the chosen points."""
        rng, noise = np.random.default_rng(0), self._noise
        cubes = self._cubes[self._chosen]
        flaw_draws, faint_draws = rng.standard_normal((2, MOST_TRIALS, 1))
        faint = np.clip(self._fine[cubes], -_CLIP * noise.scatter, _CLIP * noise.scatter) / 2
        trials = flaw_draws * self._flaw_errors[self._chosen] + faint_draws * faint
        errors = [*self._errors[:-1], np.hypot(self._errors[-1], noise.pass_offset)]
        for level, error in zip(self._levels, errors, strict=True):
            used, places = np.unique(level.of_finest[cubes], return_inverse=True)
            trials += (rng.standard_normal((MOST_TRIALS, len(used))) * error[used])[:, places]
        return trials.astype(np.float32)

    def _columns(self, name: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self._chosen, self._scanned.features[name], kind="table"))

    def _moved_to(self, indices: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        scanned = self._scanned
        steps = smooth + self._flaws[indices] - scanned.residuals[indices]
        return scanned.points[indices] + steps[:, None] * scanned.normals[indices]

    def _listed(self, indices: np.ndarray) -> tuple[Flaw, ...]:
        """The tallest flaws: a summit with the points round it that are in a flaw too."""
        flaws: list[Flaw] = []
        spacing = self._scanned.spacing
        while len(indices) and len(flaws) < _MOST_LISTED:
            summit = indices[np.abs(self._flaws[indices]).argmax()]
            distances = np.linalg.norm(self._scanned.points[indices] - self._scanned.points[summit], axis=1)
            order = np.argsort(distances)
            count = 1 + int(np.argmax(np.diff(distances[order], append=np.inf) > _FINEST * spacing))
            x, y, z = self._scanned.points[summit].tolist()
            flaws.append(Flaw((x, y, z), float(self._flaws[summit]), 2 * spacing * float(np.sqrt(count / np.pi))))
            indices = indices[order[count:]]
        return tuple(flaws)


def _means(groups: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.bincount(groups, sums) / np.maximum(np.bincount(groups, counts), 1)


def _keys(points: np.ndarray, faces: np.ndarray, widths: np.ndarray | float) -> np.ndarray:
    """A number for each point, the same for those of one face in one cube: the face and three coordinates as bits."""
    keys = faces.astype(np.int64)
    for column in points.T:
        keys = keys << _BITS | ((column - column.min()) / np.ravel(widths)).astype(np.int64) & (1 << _BITS) - 1
    return keys


def _cubes(scanned: ScannedFaces) -> tuple[np.ndarray, list[_Level]]:
    """Each point's finest cube, and the levels from those up to whole faces."""
    width = _FINEST * scanned.spacing
    keys, cubes = np.unique(_keys(scanned.points, scanned.faces, width), return_inverse=True)
    coordinates = (1 << 3 * _BITS) - 1
    levels, of_finest = [], np.arange(len(keys))
    for bit in range(_BITS + 1):
        faces = keys >> 3 * _BITS
        levels.append(_Level(width * 2**bit, of_finest, faces))
        if np.diff(faces).all():
            break
        lowest_bits = coordinates // ((1 << _BITS) - 1) << bit
        keys, parents = np.unique(keys & ~lowest_bits, return_inverse=True)
        of_finest = parents[of_finest]
    return cubes, levels
