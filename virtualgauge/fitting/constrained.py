"""Surfaces that touch the points from one side, and have one place however the points are posed or ordered.

The largest pin in an oval, tapered or barrelled hole can slide or rock at almost no cost in size, so the bare
Chebyshev optimum is not unique. Both fits here are strictly convex quadratic programs, started from least squares.
"""

from collections.abc import Callable, Sequence

import numpy as np

from virtualgauge.geometry.clouds import sample, spread_of, spread_sample
from virtualgauge.geometry.freedom import Freedom, seen_from, velocities
from virtualgauge.geometry.pose import Pose, cross_matrix
from virtualgauge.geometry.surfaces import Boundary, Shape, Surface
from virtualgauge.solver.chebyshev import Contact, Solution

Quadrature = tuple[np.ndarray, np.ndarray]
"""Points (m, 3) of a surface, and the areas (m,) that they stand for."""

_Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # at x, the rows E and f of |E step - f|²

_MOST_STEPS = 40
_WORKING_SET = 400  # points of a boundary that are taken in at a time
_SAMPLE = 2500
_STIFF = 1e3  # the weight on a change of size that is not wanted, against 1 on the gap
_SETTLED = 1e-7  # mm of step; the next would be about its square


def mating_envelope(boundaries: Sequence[Boundary], freedom: Freedom, least_squares: Pose) -> Solution:
    """The inscribed or circumscribed fit: the boundaries all grow or shrink equally, until they jam.

    Leaving the least-squares pose by d can gain up to d² / 2r from the surface's curvature alone. That is charged at
    four times its worth, so only a real gain in size moves the fit.
    """
    fit = _TouchingFit(boundaries, freedom, least_squares)
    pull = fit.least_radius() / 4
    rows = fit.displacements()

    def objective(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.vstack([rows, np.eye(len(x))[-1]]), np.append(-rows @ x, -pull)

    return fit.solve(objective)


def constrained_least_squares(
    boundaries: Sequence[Boundary],
    freedom: Freedom,
    least_squares: Pose,
    surfaces: Sequence[Quadrature],
    *,
    gives_way: bool = True,
) -> Solution:
    """The fit with the least squared gap to `surfaces`, one for each boundary, that no point crosses (ASME Y14.5.1).

    Unless it `gives_way`, the boundaries keep their size and only move.
    """
    fit = _TouchingFit(boundaries, freedom, least_squares)
    steadying = 1e-4 * np.vstack([fit.displacements(), np.eye(len(fit.twists) + 1)[-1]])
    weights = np.sqrt(np.concatenate([areas for _, areas in surfaces]))
    weights /= np.linalg.norm(weights)

    def objective(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        linear = [fit.linearised(b, points, x) for b, (points, _) in zip(boundaries, surfaces, strict=True)]
        slopes, overlaps = (np.concatenate(part) for part in zip(*linear, strict=True))
        rows, aims = (
            np.vstack([weights[:, None] * slopes, steadying]),
            np.append(-weights * overlaps, 0 * steadying[:, 0]),
        )
        if gives_way:
            return rows, aims
        return np.vstack([rows, _STIFF * np.eye(len(x))[-1]]), np.append(aims, -_STIFF * x[-1])

    return fit.solve(objective)


class _TouchingFit:
    """The unknowns x are the amounts of `twists`, then how far all the boundaries give way, in mm."""

    def __init__(self, boundaries: Sequence[Boundary], freedom: Freedom, start: Pose) -> None:
        self.boundaries, self.start = boundaries, start
        self._located = [start(sample(boundary.points, _SAMPLE)) for boundary in boundaries]
        located = np.vstack(self._located)
        self.middle = located.mean(axis=0)
        self.length = max(float(np.linalg.norm(located - self.middle, axis=1).max()), 1e-3)
        self.twists = freedom.moving([b.surface for b in boundaries]).basis(self.middle, self.length)

    def pose(self, x: np.ndarray) -> Pose:
        return self.start.apply_twist(x[:-1] @ seen_from(self.twists, -self.middle))

    def displacements(self) -> np.ndarray:
        """Rows in x: how far the ends of each axis or plane move, and how far its tilt moves the surface along it."""
        rows = []
        for boundary, points in zip(self.boundaries, self._located, strict=True):
            surface = boundary.surface
            if surface.shape is Shape.FREE_FORM:
                rows.append(velocities(sample(points, 10) - self.middle).reshape(-1, 6) / 3)
                continue
            centroid, axes, extents = spread_of(surface.feet(points))
            arms = axes[:2] * extents[:2, None] * np.sqrt(3)
            ends = centroid - self.middle + np.vstack([arms, -arms])
            rows.append((surface.across @ velocities(ends)).reshape(-1, 6) / np.sqrt(2))
            rows.append(np.hstack([np.zeros((3, 3)), cross_matrix(surface.axis)]) * _tilt_lever(surface))
        return np.pad(np.vstack(rows) @ self.twists.T, ((0, 0), (0, 1)))

    def least_radius(self) -> float:
        """The tightest radius of curvature. Flat walls gain only by foreshortening: little, if they are wide."""
        radii = []
        for boundary, points in zip(self.boundaries, self._located, strict=True):
            surface = boundary.surface
            width = spread_of(surface.feet(points)).extents[1] if surface.is_flat else 0.0
            radii.append(surface.radius + 3 * width**2 / surface.radius)
        return min(*radii, 4 * self.length)

    def linearised(self, boundary: Boundary, points: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes (n, unknowns) of the points' overlaps at x, and the overlaps (n,)."""
        located = self.pose(x)(points)
        forces = boundary.side * boundary.surface.normals(located)
        slopes = np.full((len(points), len(x)), -1.0)
        slopes[:, :-1] = forces @ self.twists[:, :3].T + np.cross(located - self.middle, forces) @ self.twists[:, 3:].T
        return slopes, boundary.side * boundary.surface.distances(located) - x[-1]

    def solve(self, objective: _Objective) -> Solution:
        """By the exchange method: settle on a working set, then take in the points that cross the surface."""
        x = np.zeros(len(self.twists) + 1)
        at_start = [_overlaps(boundary, self.start) for boundary in self.boundaries]
        working = [_first_working_set(overlaps) for overlaps in at_start]
        x[-1] = max(overlaps.max() for overlaps in at_start)
        is_settled = False
        for _ in range(_MOST_STEPS):
            linear = [self.linearised(b, b.points[rows], x) for b, rows in zip(self.boundaries, working, strict=True)]
            step, forces = _least_squares_within(*objective(x), *map(np.concatenate, zip(*linear, strict=True)))
            x += step
            is_still = np.abs(step[:-1]).max(initial=0.0) < _SETTLED
            crossing = [self._crossing(k, x, at_start[k], rows) for k, rows in enumerate(working)]
            if is_settled := is_still and not any(map(len, crossing)):
                break
            working = [np.append(rows, more) for rows, more in zip(working, crossing, strict=True)]
        pose = self.pose(x)
        overlaps = np.array([_overlaps(b, pose, rows).max() for b, rows in zip(self.boundaries, working, strict=True)])
        owners = [(k, int(row)) for k, rows in enumerate(working) for row in rows] if is_settled else []
        contacts = [Contact(*owners[k], forces[k] / forces.sum()) for k in np.flatnonzero(forces)] if owners else []
        surfaces = [boundary.surface for boundary in self.boundaries]
        return Solution(pose, surfaces, float(overlaps.max()), overlaps, contacts, is_settled, False)

    def _crossing(self, k: int, x: np.ndarray, at_start: np.ndarray, working: np.ndarray) -> np.ndarray:
        """The points outside the working set that cross boundary k. Only those that began near it can."""
        if len(working) >= len(at_start):
            return working[:0]
        boundary, pose = self.boundaries[k], self.pose(x)
        before = self._located[k]
        moves = ((pose @ self.start.inverse)(before) - before) @ boundary.surface.across
        tilt = np.linalg.norm(x[:-1] @ self.twists[:, 3:])
        reach = 1.5 * np.linalg.norm(moves, axis=1).max() + tilt * boundary.surface.radius
        is_near = at_start > x[-1] - reach
        is_near[working] = False
        near = np.flatnonzero(is_near)
        overlaps = _overlaps(boundary, pose, near)
        crosses = overlaps > x[-1] + 1e-10
        return _greatest(overlaps[crosses], near[crosses])


def _tilt_lever(surface: Surface) -> float:
    return max(surface.radius, 1e-3) * abs(surface.coefficients[3])


def _overlaps(boundary: Boundary, pose: Pose, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    return boundary.side * boundary.surface.moved(pose.inverse).distances(boundary.points[rows])


def _first_working_set(overlaps: np.ndarray) -> np.ndarray:
    """The deepest points, and some from all over: the deepest may all lie on one wall, which alone holds nothing."""
    count = len(overlaps)
    return np.union1d(_greatest(overlaps, np.arange(count)), spread_sample(count, _WORKING_SET // 8))


def _greatest(overlaps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return rows if len(rows) <= 2 * _WORKING_SET else rows[np.argpartition(-overlaps, _WORKING_SET)[:_WORKING_SET]]


def _least_squares_within(
    rows: np.ndarray, targets: np.ndarray, slopes: np.ndarray, overlaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step with the least |rows @ step - targets| that leaves no overlap positive, and the constraints' forces.

    It is reduced to a least-distance problem, whose dual is non-negative least squares (Lawson and Hanson, ch. 23).
    """
    from scipy.optimize import nnls

    orthonormal, triangle = np.linalg.qr(rows)
    inverse = np.linalg.inv(triangle)
    free = inverse @ (orthonormal.T @ targets)
    excess = overlaps + slopes @ free
    if excess.max() <= 0:
        return free, np.zeros(len(excess))
    whitened = slopes @ inverse
    scale = float((excess / np.linalg.norm(whitened, axis=1)).max())
    dual = np.vstack([-whitened.T, excess / scale])
    aim = np.eye(len(dual))[-1]
    forces, _ = nnls(dual, aim, maxiter=50 * len(excess))
    miss = dual @ forces - aim
    return free - scale * inverse @ miss[:-1] / miss[-1], forces
