"""The usual batch: parallel round zones, whose points may only shift across them and turn about their direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from virtualgauge.common.caching import on_cache_lines
from virtualgauge.geometry.pose import frame_along
from virtualgauge.geometry.surfaces import Shape, Surface
from virtualgauge.solver.planar_kernel import LANES, ROW, STATE, settle

_EXACT = 1e-9  # radians. Anything more askew is left to the general solver


@dataclass(frozen=True, eq=False)
class PlanarLayout:
    """A batch's zones and motions in their plane. `planar_kernel.settle` describes the fields."""

    plane: np.ndarray
    arms: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, zones: Sequence[Surface], centres: np.ndarray, motions: np.ndarray) -> "PlanarLayout | None":
        """The layout, if there is one. The `centres` (m, 3) and twists `motions` (n, 6) are about the zones' middle."""
        axis = zones[0].axis
        plane = frame_along(axis)[:2]
        if any(zone.shape is not Shape.CYLINDER or np.abs(plane @ zone.axis).max() > _EXACT for zone in zones):
            return None
        if np.abs(motions[:, 3:] @ plane.T).max(initial=0) > _EXACT or len(motions) > 3:
            return None
        shifts, spins = motions[:, :3] @ plane.T, motions[:, 3:] @ axis
        if np.abs(spins).max(initial=0) <= _EXACT:
            if len(motions) == 1:
                x, y = shifts[0] / np.linalg.norm(shifts[0])
                plane = np.array([[x, y], [-y, x]]) @ plane
            return cls(plane, centres @ plane.T, (np.arange(3) < len(motions)).astype(float))
        if len(motions) == 1:
            pivot = np.array([-shifts[0, 1], shifts[0, 0]]) / spins[0]
            return cls(plane, centres @ plane.T - pivot, np.array([0.0, 0.0, 1.0]))
        return cls(plane, centres @ plane.T, np.ones(3)) if len(motions) == 3 else None

    def solve(
        self, points: np.ndarray, radii: np.ndarray, centres: np.ndarray, enough: float, tolerance: float
    ) -> np.ndarray:
        """(n,) as `Batch.solve`, but NaN for the few samples that are not proved to be within `tolerance`."""
        overlaps = np.empty(radii.shape[1])
        rows, states = on_cache_lines((len(radii),), ROW), on_cache_lines((1,), STATE)
        rows[:] = 0  # lanes that no sample fills are worked on too
        layout = np.ascontiguousarray(self.plane), self.arms, self.free
        settle(points, centres, radii, *layout, enough, tolerance, rows, states, np.empty(LANES, np.int64), overlaps)
        return overlaps
