"""A solid, prepared for registration: the rough distance of any point from it is a look-up."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scans.cad import kernels
from scans.cad.meshes import area_vectors, sample_triangles
from scans.cad.solid import Solid
from scans.errors import InputError

_CELLS = 800_000
_MOST_SAMPLES = 600_000
_FAR = 6  # times the scale of the loss: a point that is further off counts no more for that


class Matches(NamedTuple):
    """For m poses and n points, squared distances (m, n) and the indices (m, n) of the nearest of some `planes`.

    Those (k, 6) are points on the part and its normals there.
    """

    squares: np.ndarray
    nearest: np.ndarray
    planes: np.ndarray


@dataclass(frozen=True, eq=False)
class CadModel:
    """`samples` (n, 6) are points on the mesh and their normals, measured from its `centre`.

    `nearest` names the sample nearest to each cell of a grid of size `cell` from `corner`.
    """

    solid: Solid
    centre: np.ndarray
    radius: float
    samples: np.ndarray
    nearest: np.ndarray
    corner: np.ndarray
    cell: float

    @property
    def noun(self) -> str:
        """What a message calls it."""
        return "solid" if len(self.solid.faces) > 1 or self.solid.edges else "mesh"

    def closest(self, poses: np.ndarray, points: np.ndarray, scale: float, *, exact: bool = False) -> Matches:
        """What is nearest to points (n, 3) under poses (m, 4, 4), for a robust loss of this `scale` in mm.

        Unless it is `exact`, a distance may be wrong by about a cell.
        """
        poses, points = np.ascontiguousarray(poses), np.ascontiguousarray(points)
        if not exact:
            found = kernels.nearest_samples(poses, points, self.nearest, self.corner, self.cell, self.samples)
            return Matches(*found, self.samples)
        moved = points @ poses[:, :3, :3].swapaxes(1, 2) + (poses[:, None, :3, 3] + self.centre)
        hits = self.solid.surface().nearest(moved, _FAR * scale)
        planes = np.hstack([hits.foot - self.centre, hits.normal])
        planes[hits.face < 0] = 0.0
        squares = np.where(hits.face < 0, _FAR * scale, hits.distance).reshape(moved.shape[:2]) ** 2
        return Matches(squares, np.arange(len(planes), dtype=np.int32).reshape(squares.shape), planes)

    def misfits(self, poses: np.ndarray, points: np.ndarray, scale: float, *, exact: bool = False) -> np.ndarray:
        """The Geman-McClure loss (m, n) of each distance: 0 on the part, 0.5 at `scale` mm from it, and 1 far off."""
        squares = self.closest(poses, points, scale, exact=exact).squares
        return squares / (squares + scale**2)

    @cached_property
    def turning_axis(self) -> tuple[np.ndarray, np.ndarray]:
        """A point and the direction of the axis about which the mesh is nearest to a solid of revolution."""
        _, _, feet, normals = self.solid.surface().nearest(self.samples[:4000, :3] + self.centre)
        points = feet - self.centre
        moments, weights = np.cross(points, normals), np.ones((len(points), 1))
        for _ in range(5):
            # The rotation that, with its best translation, moves the faces least along their normals.
            shifts = np.linalg.lstsq(weights * normals, -weights * moments, rcond=1e-6)[0]
            typos = moments + normals @ shifts
            direction = np.linalg.eigh((weights * typos).T @ (weights * typos))[1][:, 0]
            weights = 1 / np.hypot(1, typos @ direction / (0.02 * self.radius))[:, None]
        return np.cross(direction, shifts @ direction), direction


def mesh_model(vertices: np.ndarray, faces: np.ndarray) -> CadModel:
    """As `cad_model`, for triangles (m, 3) of vertices (n, 3)."""
    return cad_model(_solid_of(vertices.tobytes(), faces.tobytes()))


@lru_cache(maxsize=2)
def _solid_of(vertices: bytes, faces: bytes) -> Solid:
    return Solid.of_mesh(np.frombuffer(vertices).reshape(-1, 3), np.frombuffer(faces, np.int64).reshape(-1, 3))


@lru_cache(maxsize=2)
def cad_model(solid: Solid) -> CadModel:
    """The prepared solid. The last two are remembered, as a batch brings the same one with every scan."""
    corners = solid.mesh.corners
    normals = area_vectors(corners)
    areas = np.linalg.norm(normals, axis=1)
    if not areas.sum() > 0:
        raise InputError("The CAD mesh has no triangle with an area. Export it again as STL, PLY or OBJ.")
    centre = areas @ corners.mean(axis=1) / areas.sum()
    corners = corners - centre
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    margin = 0.05 * np.linalg.norm(high - low)
    corner, sides = low - margin, high - low + 2 * margin
    cell = float(np.cbrt(sides.prod() / _CELLS))

    count = int(np.clip(5 * areas.sum() / cell**2, 100_000, _MOST_SAMPLES))
    points, triangles = sample_triangles(corners, count)
    samples = np.hstack([points, normals[triangles] / areas[triangles, None]])
    samples = samples[np.random.default_rng(0).permutation(len(samples))]
    sample_in_cell = np.full(np.ceil(sides / cell).astype(int), -1, dtype=np.int32)
    cells = ((samples[:, :3] - corner) / cell).astype(int)
    sample_in_cell[tuple(cells.T)] = np.arange(len(samples))
    nearest_filled = ndimage.distance_transform_edt(sample_in_cell < 0, return_distances=False, return_indices=True)
    nearest = sample_in_cell[tuple(nearest_filled)]
    return CadModel(solid, centre, float(np.linalg.norm(points, axis=1).max()), samples, nearest, corner, cell)
