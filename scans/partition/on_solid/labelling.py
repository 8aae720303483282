"""Give each point of a registered scan to the CAD face that it was scanned from.

That is the nearest face, unless faces are out of place: near its rim, a hole that is 1 mm off is nearer to the plate's
top than to its own nominal wall. So each face is fitted to its points, as a rigid motion and an offset, and points
that their face does not explain go to the one that does. The two steps take turns, as in k-means.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from scans.cad.distance import Nearest
from scans.cad.solid import Solid
from scans.partition.common.faces import SEARCH_DISTANCE
from scans.partition.registration.poses import pose_stack, rotation_angles

_FITTED, _FEWEST = 96, 10  # points of a face
_STEPS = 9
_ROUNDS = 5
_CANDIDATES = 5  # faces of a point
_EXPLAINED = 4.0  # standard deviations
_LEAST_SCATTER = 0.002  # mm; a face that is nearer than a few times this mislabels nothing that matters
_MOST_TILT = np.radians(15)
_STRETCH = 1.5  # an edge moves further than the faces that meet there at a slant
_LEAST_FITTED, _LEAST_ADOPTED, _WELL_SEEN = 0.1, 0.3, 0.5  # of the points that a face should have


@dataclass(frozen=True, eq=False)
class Labelling:
    """Each point's face, and where each face was found. Lengths in mm, in the solid's coordinates.

    Attributes:
        hits: for each point the hit on its face, which need not be the nearest; the face is -1 if none is near.
        heights: (n,) over the unbounded nominal face.
        residuals: (n,) over the face as it was found.
        asides: (n,), how far past the nominal face's outline the point lies.
        beyond: (n,), how far past any outline that the face may have the point lies.
        nominal_from_found: (faces, 4, 4), each face's motion undone.
        travel: (faces,), how far each lies out of place.
        scatters: (faces,), the standard deviation of each one's residuals, and at least `scatter`.
        scatter: that of the usual face.
    """

    hits: Nearest
    heights: np.ndarray
    residuals: np.ndarray
    asides: np.ndarray
    beyond: np.ndarray
    nominal_from_found: np.ndarray
    travel: np.ndarray
    scatters: np.ndarray
    scatter: float


class _Fits(NamedTuple):
    """For some faces: the motions undone, the offsets, and the heights and residuals (faces, _FITTED) of the points."""

    poses: np.ndarray
    offsets: np.ndarray
    heights: np.ndarray
    residuals: np.ndarray


def label(solid: Solid, points: np.ndarray, spacing: float, within: float) -> Labelling:
    """Label the points (n, 3), `spacing` mm apart, that lie `within` that distance of the solid."""
    return _Labeller(solid, points, spacing, within).run()


def rows_by_group(groups: np.ndarray, count: int) -> list[np.ndarray]:
    """The indices of the members of each of `count` groups, in rising order. Those of group -1 are left out."""
    order = np.argsort(groups.astype(np.int16 if count < 2**15 else np.int32), kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups + 1, minlength=count + 1))[:-1])[1:]


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def _heights_and_asides(points: np.ndarray, hits: Nearest) -> tuple[np.ndarray, np.ndarray]:
    """How far points lie over the faces of their hits, and how far past the outlines."""
    heights = _dots(points - hits.foot, hits.normal)
    return heights, np.sqrt(np.maximum(hits.distance**2 - heights**2, 0.0))


def _scatters(residuals: np.ndarray) -> np.ndarray:
    return 1.4826 * np.median(np.abs(residuals), axis=-1)


class _Labeller:
    def __init__(self, solid: Solid, points: np.ndarray, spacing: float, within: float) -> None:
        self.solid, self.surface, self.points, self.within = solid, solid.surface(), points, within
        self.count = count = len(solid.faces)
        self.expected = np.array([face.area for face in solid.faces]) / spacing**2
        self.hits = self.surface.nearest(points, within)
        self.heights, self.asides = _heights_and_asides(points, self.hits)
        self.residuals = self.heights.copy()
        self.poses, self.offsets = np.tile(np.eye(4), (count, 1, 1)), np.zeros(count)
        self.travel, self.scatters, self.scatter = np.zeros(count), np.zeros(count), np.inf
        self.is_well_seen = np.bincount(self.hits.face + 1, minlength=count + 1)[1:] > _WELL_SEEN * self.expected
        pairs = [(k, solid.index_of[other]) for k, face in enumerate(solid.faces) for other in face.neighbours]
        self.neighbours = np.array(pairs, int).reshape(-1, 2).T

    def run(self) -> Labelling:
        self._refit(np.arange(self.count))
        counts = np.bincount(self.hits.face + 1, minlength=self.count + 1)[1:]
        order = np.argsort(self.scatters)
        usual = order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]
        self.scatter = max(float(self.scatters[usual]), _LEAST_SCATTER)
        for turn in range(_ROUNDS):
            changed = self._relabel(np.flatnonzero(np.abs(self.residuals) > _EXPLAINED * self.scatter))
            if not len(changed) or turn == _ROUNDS - 1:
                break
            self._refit(changed)
        beyond = self._beyond(self.hits.face, self.asides, self.residuals)
        scatters = np.maximum(self.scatters, self.scatter)
        return Labelling(
            self.hits,
            self.heights,
            self.residuals,
            self.asides,
            beyond,
            self.poses,
            self.travel,
            scatters,
            self.scatter,
        )

    def _allowances(self) -> np.ndarray:
        """How far each face may reach past its nominal outline, as it and its neighbours are out of place."""
        travel = self.travel.copy()
        np.maximum.at(travel, self.neighbours[0], self.travel[self.neighbours[1]])
        return _STRETCH * travel

    def _beyond(self, faces: np.ndarray, asides: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """How far points lie past any outline that their faces may have.

        No fit shows that a face has slid along itself. For points right on it, it may have gone as far as any other.
        """
        beyond = np.maximum(asides - self._allowances()[faces], 0.0)
        past = np.flatnonzero(beyond > 0)
        slid = past[self.is_well_seen[faces[past]] & (np.abs(residuals[past]) < _EXPLAINED * self.scatter)]
        beyond[slid] = np.maximum(asides[slid] - _STRETCH * self.travel.max(), 0.0)
        return beyond

    def _refit(self, faces: np.ndarray) -> None:
        """Fit these faces to their points. A motion is kept only if it explains them much better than none."""
        is_refitted = np.append(np.isin(np.arange(self.count), faces), False)
        rows = np.flatnonzero(is_refitted[self.hits.face])
        usable = rows[self.asides[rows] <= self._allowances()[self.hits.face[rows]] + _LEAST_SCATTER]
        members = [usable[own] for own in rows_by_group(self.hits.face[usable], self.count)]
        faces = np.array(
            [face for face in faces if len(members[face]) >= max(_FEWEST, _LEAST_FITTED * self.expected[face])], int
        )
        had_moved = self.travel > 0
        if len(faces):
            sample = np.concatenate([_spread(members[face]) for face in faces])
            fits = self._fitted(self.points[sample], self.hits.take(sample))
            self._keep(faces, fits, _scatters(fits.residuals) < _scatters(fits.heights) / 2)
        rows = rows[(had_moved | (self.travel > 0))[self.hits.face[rows]]]
        self.residuals[rows] = self._residuals(self.points.take(rows, axis=0), self.hits.take(rows))

    def _keep(self, faces: np.ndarray, fits: _Fits, has_moved: np.ndarray) -> None:
        has_moved = has_moved & (rotation_angles(fits.poses) < _MOST_TILT) & (_scatters(fits.heights) > 1e-6)
        self.poses[faces] = np.where(has_moved[:, None, None], fits.poses, np.eye(4))
        self.offsets[faces] = fits.offsets * has_moved
        self.travel[faces] = np.minimum(np.abs(fits.heights - fits.residuals).max(axis=1), self.within) * has_moved
        self.scatters[faces] = np.where(has_moved, _scatters(fits.residuals), _scatters(fits.heights))

    def _residuals(self, points: np.ndarray, hits: Nearest) -> np.ndarray:
        return self.surface.heights(points, hits, self.poses, np.maximum(hits.face, 0))[0] - self.offsets[hits.face]

    def _fitted(self, points: np.ndarray, hits: Nearest) -> _Fits:
        """Robust fits to `_FITTED` points a face. A face whose points lie in layers is tried on each."""
        heights = _dots(points - hits.foot, hits.normal).reshape(-1, _FITTED)
        middle = np.median(heights, axis=1)
        best = self._descended(points, hits, middle, 2 * np.std(heights, axis=1))
        usual = min(self.scatter, max(float(np.median(_scatters(best.residuals))), _LEAST_SCATTER))
        poor = np.flatnonzero(np.mean(np.abs(best.residuals) < _EXPLAINED * usual, axis=1) < 0.8)
        rows = (poor[:, None] * _FITTED + np.arange(_FITTED)).ravel()
        for layer in np.quantile(heights[poor], (0.2, 0.8), axis=1) if len(poor) else ():
            trial = self._descended(points[rows], hits.take(rows), layer, 0.2 * np.std(heights[poor], axis=1))
            explained = [
                np.mean(np.abs(r) < _EXPLAINED * usual, axis=1) for r in (trial.residuals, best.residuals[poor])
            ]
            is_better = explained[0] > 1.3 * explained[1]
            for kept, tried in zip(best[:2] + best[3:], trial[:2] + trial[3:], strict=True):
                kept[poor[is_better]] = tried[is_better]
        return best._replace(heights=heights)

    def _descended(self, points: np.ndarray, hits: Nearest, offsets: np.ndarray, scales: np.ndarray) -> _Fits:
        """Gauss-Newton on a Geman-McClure loss that narrows, from `scales`, to the scatter of each face."""
        count, offsets = len(offsets), offsets.copy()
        poses, pose_of = np.tile(np.eye(4), (count, 1, 1)), np.repeat(np.arange(count), _FITTED)
        feet = hits.foot.reshape(count, _FITTED, 3)
        centres = feet.mean(axis=1, keepdims=True)
        sizes = np.sqrt(_dots(feet - centres, feet - centres).mean(axis=1)) + 1e-6
        rows = np.ones((count, _FITTED, 7))
        active = np.ones(count, bool)
        for step in range(_STEPS + 1):
            heights, moved, normals = self.surface.heights(points, hits, poses, pose_of)
            residuals = heights.reshape(count, _FITTED) - offsets[:, None]
            if step == _STEPS or not active.any():
                break
            rows[..., 3:6] = normals.reshape(feet.shape)
            rows[..., :3] = np.cross((moved.reshape(feet.shape) - centres) / sizes[:, None, None], rows[..., 3:6])
            weighted = rows / (1 + (residuals / (scales[:, None] + _LEAST_SCATTER)) ** 2)[..., None] ** 2
            matrices = weighted.swapaxes(1, 2) @ rows
            matrices += 1e-3 * (matrices[:, 6:, 6:] + 1e-9) * np.eye(7)  # holds what the face leaves free
            steps = -np.linalg.solve(matrices, weighted.swapaxes(1, 2) @ residuals[..., None])[..., 0]
            rotations = Rotation.from_rotvec(steps[:, :3] / sizes[:, None]).as_matrix()
            shifts = steps[:, 3:6] + centres[:, 0] - (rotations @ centres.swapaxes(1, 2))[..., 0]
            poses, offsets = pose_stack(rotations, shifts) @ poses, offsets - steps[:, 6]
            scales = np.clip(_EXPLAINED * np.quantile(np.abs(residuals), 0.4, axis=1), scales / 3, scales)
            active = np.abs(steps).max(axis=1) > 0.02 * (scales + _LEAST_SCATTER)
        return _Fits(poses, offsets, residuals, residuals)

    def _relabel(self, rows: np.ndarray) -> np.ndarray:
        """Give these points to the faces that explain them best, and return the faces that gained or lost many."""
        points = np.repeat(self.points.take(rows, axis=0), _CANDIDATES, axis=0)
        candidates = self.surface.several_nearest(points[::_CANDIDATES], _CANDIDATES, self.within)
        heights, asides = _heights_and_asides(points, candidates)
        adopting = self._adopt(points, candidates, asides)
        residuals = self._residuals(points, candidates)
        beyond = self._beyond(candidates.face, asides, residuals)
        # Of two faces that explain a point within the noise, as tangent ones do, it goes to the one that it is over.
        costs = np.hypot(residuals, 1.2 * beyond) + np.minimum(0.1 * asides, self.scatter)
        best = np.nan_to_num(costs, nan=np.inf).reshape(-1, _CANDIDATES).argmin(axis=1)
        best += _CANDIDATES * np.arange(len(rows))

        before, after = self.hits.face[rows], candidates.face[best]
        moves = np.bincount(np.append(before, after)[np.tile(before != after, 2)] + 1, minlength=self.count + 1)[1:]
        for own, found in zip(
            (*self.hits, self.heights, self.asides, self.residuals),
            (*candidates, heights, asides, residuals),
            strict=True,
        ):
            own[rows] = found[best]
        counts = np.bincount(self.hits.face + 1, minlength=self.count + 1)[1:]
        return np.union1d(np.flatnonzero((moves > 0.03 * counts) & (moves > 2)), self._uncross(adopting))

    def _adopt(self, points: np.ndarray, candidates: Nearest, asides: np.ndarray) -> np.ndarray:
        """Fit faces with too few points to the unexplained ones over them, as a thin wall that has moved leaves."""
        bands = _EXPLAINED * np.maximum(
            self.scatters, self.scatter
        )  # a warped face has its points, though no motion fits
        is_explained = np.abs(self.residuals) <= bands[self.hits.face]
        explained = np.bincount(self.hits.face[is_explained], minlength=self.count)
        is_over = (asides < self.scatter) & (np.abs(candidates.distance) < SEARCH_DISTANCE)
        over = rows_by_group(np.where(is_over, candidates.face, -1), self.count)
        offered = np.array([len(rows) for rows in over])
        enough = np.maximum(np.maximum(_LEAST_ADOPTED * self.expected, 2 * explained), 2 * _FEWEST)
        faces = np.flatnonzero(offered > enough)
        if not len(faces):
            return faces
        sample = np.concatenate([_spread(over[face]) for face in faces])
        fits = self._fitted(points[sample], candidates.take(sample))
        shares = np.mean(np.abs(fits.residuals) < _EXPLAINED * self.scatter, axis=1)
        adopts = (shares * offered[faces] > enough[faces]) & (rotation_angles(fits.poses) < _MOST_TILT)
        if adopts.any():
            self._keep(faces[adopts], _Fits(*(array[adopts] for array in fits)), adopts[adopts])
        return faces[adopts]

    def _uncross(self, faces: np.ndarray) -> np.ndarray:
        """Exchange the points of the two sides of a thin wall or gap, where each side took the other's."""
        exchanged: set[int] = set()
        for face in set(faces.tolist()):
            own = np.flatnonzero((self.hits.face == face) & (np.abs(self.residuals) <= _EXPLAINED * self.scatter))
            if face in exchanged or len(own) < _FEWEST:
                continue
            sample = np.repeat(_spread(own), _CANDIDATES)
            points = self.points[sample]
            others = self.surface.several_nearest(points[::_CANDIDATES], _CANDIDATES, 2 * self.within)
            heights, asides = _heights_and_asides(points, others)
            is_opposite = (_dots(others.normal, self.hits.normal[sample]) < -0.9) & (asides < self.scatter)
            # The two heights of any point add up to minus the wall's thickness, or to the gap's width.
            drawn, found = heights + self.heights[sample], self._residuals(points, others) + self.residuals[sample]
            crossings = np.bincount(others.face[is_opposite & (drawn * found < 0)], minlength=1)
            if crossings.max() > _FITTED / 3 and (other := int(crossings.argmax())) not in exchanged:
                self._exchange(face, other)
                exchanged |= {face, other}
        return np.array(sorted(exchanged), int)

    def _exchange(self, first: int, second: int) -> None:
        rows = {face: np.flatnonzero(self.hits.face == other) for face, other in ((first, second), (second, first))}
        for face, taken in rows.items():
            hits = self.solid.surface([self.solid.faces[face].entity]).nearest(self.points[taken])
            found = (*hits, *_heights_and_asides(self.points[taken], hits))
            for own, values in zip((*self.hits, self.heights, self.asides), found, strict=True):
                own[taken] = values
            self.residuals[taken] = self.heights[taken]


def _spread(rows: np.ndarray) -> np.ndarray:
    """`_FITTED` of the rows from all over, with repeats if they are fewer. The golden ratio avoids any scan pattern."""
    if len(rows) <= _FITTED:
        return np.resize(rows, _FITTED)
    return rows[(np.arange(_FITTED) * 0.6180339887 % 1 * len(rows)).astype(int)]
