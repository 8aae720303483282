"""Chebyshev problems with faces of a CAD model among their boundaries.

Each point that matters is held by the tangent plane at its foot, which makes a problem for the one solver. All points
are then projected afresh, and so on until no step gains any more. Tangent planes are true only near their feet, so a
trust region limits each step, and a step is kept only if the true overlap falls.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from virtualgauge.geometry.clouds import sample, spread_sample
from virtualgauge.geometry.freedom import Freedom
from virtualgauge.geometry.freeform import CadSurface, Projection
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Shape, Side, Surface
from virtualgauge.kernels.geometry import GROWTH
from virtualgauge.solver.chebyshev import Contact, Solution, solve

TOLERANCE = 2e-7  # mm of overlap that a further step may still promise
_MOST_STEPS = 80
_MOST_REFUSALS = 6
_PENALTY = 50.0  # on the overlap of hard boundaries
_REGIONS = 32  # of all faces together; each step takes in the worst point of each
_UP = np.array([0.0, 0.0, 1.0])


def solve_any(
    boundaries: Sequence[Boundary], freedom: Freedom, gauge_from_scan: Pose, extras: Sequence[np.ndarray] = ()
) -> Solution:
    """`solve`, for boundaries whose surfaces may also be faces of a CAD model."""
    if not any(isinstance(boundary.surface, CadSurface) for boundary in boundaries):
        return solve(boundaries, freedom, gauge_from_scan, extras)
    start = _Placing(boundaries, gauge_from_scan)
    freedom = freedom.moving([boundary.surface for boundary in boundaries]) if len(freedom) else freedom
    if not len(freedom) and not len(extras):
        worst = max(start.soft, key=lambda k: start.greatest[k])
        return start.solution([Contact(worst, int(np.argmax(start.overlaps[worst])), 1.0)], optimal=True)
    return _Search(start, freedom, extras).run()


class _Placing:
    """The boundaries in one pose, with the true overlap of every point."""

    def __init__(self, boundaries: Sequence[Boundary], gauge_from_scan: Pose) -> None:
        self.boundaries, self.gauge_from_scan = boundaries, gauge_from_scan
        self.soft = [k for k, boundary in enumerate(boundaries) if not boundary.hard]
        self.hard = [k for k, boundary in enumerate(boundaries) if boundary.hard]
        self.projections: dict[int, Projection] = {}
        self.overlaps: list[np.ndarray] = []
        shared: dict[tuple[int, int, bytes], Projection] = {}  # the two sides of a zone have the same feet
        for k, boundary in enumerate(boundaries):
            surface, points = boundary.surface, boundary.points
            if isinstance(surface, CadSurface):
                key = id(points), id(surface.faces), surface.placement.matrix.tobytes()
                if key not in shared:
                    shared[key] = replace(surface, radius=0.0).project(gauge_from_scan(points))
                self.projections[k] = shared[key]
                distances = shared[key].distances - surface.radius
            else:
                distances = surface.moved(gauge_from_scan.inverse).distances(points)
            self.overlaps.append(boundary.side * distances)
        self.greatest = np.array([overlaps.max() for overlaps in self.overlaps])

    @cached_property
    def merit(self) -> float:
        return self.merit_on({})

    def merit_on(self, working: dict[int, np.ndarray]) -> float:
        """The greatest overlap plus the penalty, where some boundaries have only their `working` rows."""
        greatest = self.greatest.copy()
        for k, rows in working.items():
            greatest[k] = self.overlaps[k][rows].max()
        return float(greatest[self.soft].max() + _PENALTY * greatest[self.hard].max(initial=0.0))

    def tangent(self, k: int, row: int) -> Boundary:
        """One point of boundary k, against the tangent plane at its foot."""
        boundary, (feet, normals, _) = self.boundaries[k], self.projections[k]
        plane = Surface(Shape.PLANE, feet[row] + boundary.surface.radius * normals[row], normals[row])
        return Boundary(plane, boundary.points[row : row + 1], boundary.side, boundary.hard)

    def solution(self, contacts: list[Contact], optimal: bool, unbounded: bool = False) -> Solution:
        holds = self.greatest[self.hard].max(initial=0.0) <= 10 * TOLERANCE
        surfaces, overlap = [boundary.surface for boundary in self.boundaries], float(self.greatest[self.soft].max())
        return Solution(self.gauge_from_scan, surfaces, overlap, self.greatest, contacts, optimal and holds, unbounded)


class _Search:
    """The exchange method on tangent planes. `working` has the rows that are held of each boundary on CAD faces."""

    def __init__(self, start: _Placing, freedom: Freedom, extras: Sequence[np.ndarray]) -> None:
        self.best, self.freedom, self.extras = start, freedom, extras
        curved = start.projections
        count = max(_REGIONS // len(curved), 3)
        self.regions = {k: _regions(projection, count) for k, projection in curved.items()}
        self.working = {k: self._worst_rows(start, k) for k in curved}
        self.anchored = next(iter(curved))
        self.anchors = _far_apart(np.vstack([sample(start.boundaries[k].points, 100) for k in curved]))
        self.length = max(float(np.ptp(self.anchors, axis=0).max()), 1.0)
        spread = max(float(np.abs(projection.distances).max()) for projection in curved.values())
        self.reach = 4 * max(spread, start.greatest[start.hard].max(initial=0.0), 1e-4 * self.length)

    def run(self) -> Solution:
        refusals, start = 0, self.best.gauge_from_scan(self.anchors)
        for _ in range(_MOST_STEPS):
            best = self.best
            tangents, owners = self._tangent_problem()
            step = solve(tangents, self.freedom, best.gauge_from_scan, self._tangent_extras(tangents, owners))
            if not step.optimal:  # the hard boundaries may lie out of reach, or ties have spoilt the proof
                refusals += 1
                self.reach *= 3 if best.greatest[best.hard].max(initial=0.0) > TOLERANCE else 0.4
                if step.unbounded or refusals > _MOST_REFUSALS:
                    return best.solution([], optimal=False, unbounded=step.unbounded)
                continue
            promised = best.merit - step.overlap
            if promised <= TOLERANCE:
                return best.solution(_contacts(step, owners), optimal=True)
            trial = _Placing(self._changed(tangents, owners, step), step.gauge_from_scan)
            gained = best.merit - trial.merit_on(self.working)
            stride = self.reach + float(step.overlaps[-len(self.anchors) :].max())
            self.reach = stride / 4 if gained < promised / 4 else max(self.reach, 2 * stride * (gained > promised / 2))
            self._admit_violators(trial, step.overlap)
            if trial.merit < best.merit:
                self.best = trial
            if np.abs(self.best.gauge_from_scan(self.anchors) - start).max() > self.length / 2:
                return best.solution([], optimal=False, unbounded=True)
        return self.best.solution([], optimal=False)

    def _tangent_problem(self) -> tuple[list[Boundary], list[tuple[int, int | None]]]:
        """The boundaries of the next step, and for each the boundary and the row that it stands for.

        The last ones are the trust region: a ball round each anchor, which it may not leave.
        """
        best, tangents = self.best, []
        owners: list[tuple[int, int | None]] = []
        for k, boundary in enumerate(best.boundaries):
            rows = self.working[k].tolist() if k in self.working else [None]
            tangents += [boundary if row is None else best.tangent(k, row) for row in rows]
            owners += [(k, row) for row in rows]
        for anchor in self.anchors:
            ball = Surface(Shape.SPHERE, best.gauge_from_scan(anchor), _UP, self.reach)
            tangents.append(Boundary(ball, anchor[None], Side.INSIDE, hard=True))
        return tangents, owners

    def _tangent_extras(
        self, tangents: Sequence[Boundary], owners: Sequence[tuple[int, int | None]]
    ) -> list[np.ndarray]:
        """A tangent plane grows by moving along its normal. The anchors' balls shift with their faces."""
        extras = []
        for extra in self.extras:
            rates = extra[[*(k for k, _ in owners), *[self.anchored] * len(self.anchors)]]
            for rate, tangent, (_, row) in zip(rates, tangents, owners, strict=False):
                if row is not None:
                    rate[:3] += rate[GROWTH] * tangent.surface.axis
                    rate[GROWTH] = 0.0
            rates[len(owners) :, GROWTH] = 0.0
            extras.append(rates)
        return extras

    def _changed(
        self, tangents: Sequence[Boundary], owners: Sequence[tuple[int, int | None]], step: Solution
    ) -> Sequence[Boundary]:
        """The boundaries as the step's extra unknowns have left them."""
        boundaries = list(self.best.boundaries)
        if not len(self.extras):
            return boundaries
        rates = np.array([extra[:, :3].ravel() for extra in self._tangent_extras(tangents, owners)])
        moves = np.ravel([new.centre - old.surface.centre for old, new in zip(tangents, step.surfaces, strict=True)])
        changes = np.tensordot(np.linalg.lstsq(rates.T, moves, rcond=None)[0], self.extras, 1)
        for k, (boundary, change) in enumerate(zip(self.best.boundaries, changes, strict=True)):
            if k in self.working:
                surface = boundary.surface.moved(Pose(translation=change[:3])).offset(change[GROWTH])
            else:
                surface = step.surfaces[owners.index((k, None))]
            boundaries[k] = replace(boundary, surface=surface)
        return boundaries

    def _worst_rows(self, placing: _Placing, k: int) -> np.ndarray:
        return np.array([rows[np.argmax(placing.overlaps[k][rows])] for rows in self.regions[k]])

    def _admit_violators(self, trial: _Placing, level: float) -> None:
        for k, rows in self.working.items():
            worst = self._worst_rows(trial, k)
            self.working[k] = np.union1d(rows, worst[trial.overlaps[k][worst] > (0.0 if k in trial.hard else level)])


def _regions(projection: Projection, count: int) -> list[np.ndarray]:
    """The rows of about `count` patches, each of points that are near each other and face the same way."""
    offsets = projection.feet - projection.feet[0]
    places = np.hstack([offsets / max(float(np.abs(offsets).max()), 1e-9), projection.normals / 2])
    seeds = places[spread_sample(len(places), count)]
    nearest = np.argmax(places @ seeds.T - (seeds**2).sum(axis=1) / 2, axis=1)
    return [rows for seed in range(len(seeds)) if len(rows := np.flatnonzero(nearest == seed))]


def _far_apart(points: np.ndarray) -> np.ndarray:
    """Three of the points that span them: if these move little, so do all."""
    first = points[np.argmax(np.linalg.norm(points - points.mean(axis=0), axis=1))]
    second = points[np.argmax(np.linalg.norm(points - first, axis=1))]
    third = points[np.argmax(np.linalg.norm(np.cross(points - first, second - first), axis=1))]
    return np.array([first, second, third])


def _contacts(step: Solution, owners: Sequence[tuple[int, int | None]]) -> list[Contact]:
    held = [(*owners[contact.boundary], contact) for contact in step.contacts if contact.boundary < len(owners)]
    return [Contact(k, contact.point if row is None else row, contact.force) for k, row, contact in held]
