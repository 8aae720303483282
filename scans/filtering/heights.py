"""The scan of one surface as heights over places, with how densely it is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scans.heightmaps.charts import SurfaceChart
from scans.heightmaps.raster import Raster
from virtualgauge import Drawing
from virtualgauge.geometry.clouds import spread_sample

CONVEX_EDGE, CONCAVE_EDGE = 1, 2  # bits

_POINTS_TO_A_TILE = 12
_CROWDED = 1.5  # times the usual number of points in a tile, which chance alone often brings
_POINTS_TO_A_UNIT = 60
_SAMPLE = 8000
_FINE = 0.25  # mm; few scanners resolve more, however many points they give
_MOST_CELLS = 4_000_000


def least_density_for(drawing: Drawing, feature: str) -> float:
    """The points to the mm² that a feature must keep for its tolerances per unit of length or area."""
    zones = [check.zone for check in drawing.checks if feature in check.features and check.zone]
    return max((_POINTS_TO_A_UNIT / min(zone.per) ** 2 for zone in zones if zone.per), default=0.0)


class RollOffHeights(NamedTuple):
    """A gentle slope towards an edge, such as a bell mouth, in mm.

    Attributes:
        fitted: (n,), its height at each point as the scan shows it.
        at_points: (3, n), the height that is gauged, its standard error, and how much more it may truly be.
        at_edge: (3, n), the same at the true edge beside each point.
    """

    fitted: np.ndarray
    at_points: np.ndarray
    at_edge: np.ndarray

    @property
    def doubtful_edges(self) -> np.ndarray:
        """As `ScannedSurface.edges`: the points at which it may as well be the rounding of an edge."""
        _, _, doubtful = self.at_points
        return np.select([doubtful < 0, doubtful > 0], [CONVEX_EDGE, CONCAVE_EDGE]).astype(np.int8)


@dataclass(frozen=True, eq=False)
class ScannedSurface:
    """The points (n, 3) of one face of a feature, in mm, and the chart of the ideal surface near them.

    `edges` (n,) marks the points that a rounded edge or a fillet has drawn off the surface. They show how far the
    surface reaches, but not where it lies, unless `is_flaw` (n,) marks them as a burr on the edge.
    Of a datum target, `is_gauged` (n,) marks the points on its area. The others help to estimate the surface there.
    `is_wanted` (n,) marks points that the filter must not thin out, as a small area will be cut from them.
    Nor does it thin the others to under the `least_density`, in points to the mm².
    `also` names further features that this face belongs to.
    """

    feature: str
    chart: SurfaceChart
    points: np.ndarray
    edges: np.ndarray | None = None
    is_flaw: np.ndarray | None = None
    roll_off: RollOffHeights | None = None
    is_gauged: np.ndarray | None = None
    is_wanted: np.ndarray | None = None
    least_density: float = 0.0
    also: tuple[str, ...] = ()

    def without_edges(self) -> np.ndarray:
        """The points that show where the feature lies."""
        is_kept = self.is_gauged
        if self.edges is not None and self.is_flaw is not None and self.edges.any():
            is_sound = (self.edges == 0) | self.is_flaw
            is_kept = is_sound if is_kept is None else is_sound & is_kept
        return self.points if is_kept is None else self.points.compress(is_kept, axis=0)


@dataclass(frozen=True, eq=False)
class ScannedFaces:
    """Points on CAD faces of any shape, which have no chart. Lengths in mm.

    Attributes:
        points: (n, 3), as scanned.
        normals: (n, 3), of the faces, away from the material.
        faces: (n,), a number from 0 up for each point's face.
        heights: (n,), over the nominal face.
        residuals: (n,), over the face where it was found to lie.
        edges: (n,), as `ScannedSurface.edges`.
        is_wanted: (n,), as `ScannedSurface.is_wanted`.
        spacing: the side of the square that holds one point.
        features: the indices of each feature's points.
    """

    points: np.ndarray
    normals: np.ndarray
    faces: np.ndarray
    heights: np.ndarray
    residuals: np.ndarray
    edges: np.ndarray
    is_wanted: np.ndarray
    spacing: float
    features: Mapping[str, np.ndarray]


class HeightMap:
    """For each point its place `u`, `v` and its height `h`, and whether it `is_interior`, away from rounded edges.

    `raster` has one to four points to a cell, and `cells` names each point's. `h` is without the roll-off, which is
    too local for the form to follow.
    """

    def __init__(self, scanned: ScannedSurface) -> None:
        self.scanned, self.chart = scanned, scanned.chart
        self.u, self.v, self.h = self.chart.unroll(scanned.points)
        if scanned.roll_off:
            self.h = self.h - scanned.roll_off.fitted
        self.edges = np.zeros(len(self.h), np.int8) if scanned.edges is None else scanned.edges
        self.is_interior = self.edges == 0
        self.is_gauged = np.ones(len(self.h), bool) if scanned.is_gauged is None else scanned.is_gauged
        self.count = int(self.is_interior.sum())
        self.interior_sample = np.flatnonzero(self.is_interior)[spread_sample(self.count, _SAMPLE)]
        self.tiles = self.tiling(len(self.h) / _POINTS_TO_A_TILE)
        self.tile_of = self.tiles.index(self.u, self.v)
        self.tile_counts = self.tiles.count(self.tile_of, self.is_interior).ravel()
        self.usual_count = float(np.median(self.tile_counts[self.tile_counts > 0]))
        self.density = self.usual_count / float(self.tiles.cell.prod())
        spacing = self.density**-0.5
        self.raster = self.tiles.with_cells_of(
            min(max(spacing, _FINE), 2 * spacing), most=min(_MOST_CELLS, 8 * len(self.h))
        )
        self.cells = self.raster.index(self.u, self.v)

    @cached_property
    def weights(self) -> np.ndarray:
        """What each point counts for, from 0 to 1. Crowded points share the weight of the area that they cover."""
        by_tile = np.minimum(1.0, _CROWDED * self.usual_count / np.maximum(self.tile_counts, 1))
        return by_tile[self.tile_of] * self.is_interior

    def roll_off(self, indices: np.ndarray) -> np.ndarray:
        """As `RollOffHeights.at_points`, (3, k). A point on a rounded edge stands for the true edge."""
        roll_off = self.scanned.roll_off
        if roll_off is None:
            return np.zeros((3, len(indices)))
        return np.where(self.is_interior[indices], roll_off.at_points[:, indices], roll_off.at_edge[:, indices])

    def moved_to(self, indices: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Some of the points (k, 3), moved along their normals to the heights `h` plus the roll-off."""
        points = self.scanned.points[indices]
        _, _, scanned_heights = self.chart.unroll(points)
        roll_off, _, _ = self.roll_off(indices)
        return points + (h + roll_off - scanned_heights)[:, None] * self.normals(indices)

    def normals(self, indices: np.ndarray) -> np.ndarray:
        """The ideal surface's normals (k, 3) at some of the points, away from the material."""
        return self.chart.normals(self.u[indices], self.v[indices])

    def tiling(self, wanted: float) -> Raster:
        """A raster in which about so many cells hold points, however little of its rectangle the surface fills."""
        stride = 1 + int(len(self.h) / (10 * wanted + 1))
        u, v = self.u[::stride], self.v[::stride]
        size = float(np.sqrt(self._bounds.sides.prod() / max(wanted, 1)))
        for _ in range(2):
            raster = self._bounds.with_cells_of(size)
            size *= np.sqrt(np.count_nonzero(raster.count(raster.index(u, v))) / max(wanted, 1))
        return self._bounds.with_cells_of(size, most=int(30 * wanted + 1))

    @cached_property
    def _bounds(self) -> Raster:
        low, high = np.array([self.u.min(), self.v.min()]), np.array([self.u.max(), self.v.max()])
        low, high = self.chart.bounds(low, high)
        sides = np.maximum(high - low, 0.01 * (high - low).max())  # one probed line has no width
        return Raster((low + high - sides) / 2, sides, (1, 1), closed=not self.chart.is_flat)
