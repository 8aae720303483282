"""The nearest face, foot, normal and signed distance of points from a solid. Lengths in mm.

Distances from planes, cylinders, cones, spheres and tori are exact. Those from a free-form face are good to its
`error`. Where a curved edge is nearest, it is followed by parabolas, to about a hundredth of the mesh's error;
but where it curves into a face, as round a hole, that face reaches out to the mesh's chords.
"""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np
from numba import get_num_threads
from numpy.typing import ArrayLike

from scans.cad import distance_kernels as kernels
from scans.cad.faces import Face, FaceKind, Mesh
from scans.cad.meshes import area_vectors, sample_triangles
from virtualgauge.common.parallel import PARALLEL_KERNEL

_MANY_POINTS = 20_000  # from which the grid and the threads pay
_SURFACE_CELLS = 24_000
_MOST_CELLS = 4_000_000
_LONGEST_ROW = 200  # cells
_MOST_PIECES = 32  # of one thin triangle
_FEWEST_SAMPLES = 4  # of a face


class Nearest(NamedTuple):
    """For each point, what is nearest to it. One with no face in reach has the face -1, and NaN for the rest.

    Attributes:
        face: (n,) indices into `Solid.faces`.
        distance: (n,), positive outside the material.
        foot: (n, 3), the nearest point of that face.
        normal: (n, 3), the face's unit normal there, out of the material.
    """

    face: np.ndarray
    distance: np.ndarray
    foot: np.ndarray
    normal: np.ndarray

    def take(self, rows: np.ndarray) -> "Nearest":
        return Nearest(*(array.take(rows, axis=0) for array in self))


class _Tree(NamedTuple):
    boxes: np.ndarray
    links: np.ndarray
    members: np.ndarray


class _Grid(NamedTuple):
    corner: tuple[float, float, float]
    width: float
    cells: np.ndarray
    groups: np.ndarray
    members: np.ndarray


_NO_GRID = _Grid((0.0, 0.0, 0.0), 1.0, np.empty((0, 0, 0), np.int32), np.empty((0, 4), np.int32), np.empty(0, np.int32))


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceIndex:
    """The `faces` that have triangles in `mesh`, ready for distances. `Solid.surface` makes and keeps one."""

    faces: Sequence[Face]
    mesh: Mesh

    @cached_property
    def error(self) -> float:
        """How far a distance may be wrong: zero, unless there is a free-form face."""
        return max(self.faces[index].error for index in self._used)

    def nearest(self, points: ArrayLike, within: float = np.inf) -> Nearest:
        """What is nearest to each of the finite points (n, 3), if it is `within` that distance."""
        points = np.require(points, np.float64, ["C", "W", "A"]).reshape(-1, 3)
        found, tables = _unfilled(len(points)), (self._surfaces, self._triangles)
        if len(points) < _MANY_POINTS:
            grid = tuple(self.__dict__.get("_grid", _NO_GRID))
            rows = np.arange(len(points), dtype=np.int64)
            kernels.nearest_of(*tables, tuple(self._tree), grid, points, rows, float(within), tuple(found))
            return found
        (boxes, links, leaves), (corner, width, cells, groups, members) = self._indexes
        indexes = *tables, boxes, links, leaves, np.array(corner), width, cells, groups, members
        with PARALLEL_KERNEL:
            threads = get_num_threads()
            kernels.nearest_in_parallel(*indexes, points, float(within), *found, threads)
        return found

    def several_nearest(self, points: np.ndarray, count: int, within: float) -> Nearest:
        """As `nearest`, with `count` rows to a point: its nearest faces in order."""
        found = _unfilled(len(points) * count)
        if len(points):
            points, tree = np.require(points, np.float64, ["C", "W", "A"]), tuple(self._tree)
            kernels.several_nearest(self._surfaces, self._triangles, tree, points, float(within), tuple(found))
        return found

    def heights(
        self, points: np.ndarray, hits: Nearest, poses: np.ndarray, pose_of: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move each point (n, 3) by its pose, and measure it from the unbounded surface of the face of its hit.

        A free-form face is stood in for by its tangent plane. Returns the heights, the moved points and the normals.
        """
        found = np.empty(len(points)), np.empty(points.shape), np.empty(points.shape)
        poses, pose_of = np.ascontiguousarray(poses), pose_of.astype(np.int32, copy=False)
        kernels.heights_over_moved(self._surfaces, poses, pose_of, points, (hits.face, hits.foot, hits.normal), found)
        return found

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """About `count` points spread evenly over the true faces, and a few on the smallest, with their normals."""
        found = self.sampled(count, _FEWEST_SAMPLES)
        return found.foot, found.normal

    def sampled(self, count: int, fewest: int = 0) -> Nearest:
        """As `samples`, with at least the `fewest` on each face, and with the faces. The same at every call."""
        areas = np.linalg.norm(area_vectors(self.mesh.corners), axis=1)
        face_areas = np.bincount(self.mesh.face_of_triangle, areas)[self.mesh.face_of_triangle]
        shares = areas * np.maximum(count / areas.sum(), fewest / face_areas)
        points, _ = sample_triangles(self.mesh.corners, max(1, round(shares.sum())), shares)
        return self.nearest(points)

    @cached_property
    def _used(self) -> list[int]:
        return np.unique(self.mesh.face_of_triangle).tolist()

    @cached_property
    def _surfaces(self) -> np.ndarray:
        rows, kinds = np.zeros((len(self.faces), kernels.OUTWARD + 1)), list(FaceKind)
        for index in self._used:
            face = self.faces[index]
            sizes = face.radius, face.minor_radius, math.cos(face.half_angle), math.sin(face.half_angle)
            rows[index] = kinds.index(face.kind), *face.origin, *face.axis, *sizes, 2 * face.is_external - 1
        return rows

    @cached_property
    def _triangles(self) -> np.ndarray:
        """The kernels' table. A triangle's slack is the furthest that its piece of the true face lies from it."""
        mesh = self.mesh
        rows = np.zeros((len(mesh.triangles), kernels.BULGES + 9))
        rows[:, : kernels.FACE] = mesh.corners.reshape(-1, 9)
        rows[:, kernels.FACE] = mesh.face_of_triangle
        if (self._surfaces[self._used, kernels.KIND] != kernels.FREE_FORM).any():
            rows[:, kernels.OUTLINE] = mesh.is_outline @ [1, 2, 4]
            errors = [0.0 if face.kind is FaceKind.FREE_FORM else 1.2 * face.mesh_error for face in self.faces]
            rows[:, kernels.SLACK] = np.take(errors, mesh.face_of_triangle)
        if mesh.bulges is not None:
            rows[:, kernels.BULGES :] = mesh.bulges.reshape(-1, 9)
            rows[:, kernels.SLACK] += (
                4 / 3 * np.sqrt(reduce(np.maximum, np.einsum("ijk,ijk->ji", mesh.bulges, mesh.bulges)))
            )
        return rows

    @cached_property
    def _bounds(self) -> np.ndarray:
        """The lowest and highest corner (2, 3) of a box round the true faces."""
        coordinates, slack = self.mesh.corners.reshape(-1, 3).T, self._triangles[:, kernels.SLACK].max() + 1e-9
        return np.array([(values.min() - slack, values.max() + slack) for values in coordinates]).T

    @cached_property
    def _area(self) -> float:
        return float(np.linalg.norm(area_vectors(self.mesh.corners), axis=1).sum())

    @cached_property
    def _indexes(self) -> tuple[_Tree, _Grid]:
        with ThreadPoolExecutor(1) as meanwhile:
            tree = meanwhile.submit(lambda: self._tree)
            grid = self._grid
        return tree.result(), grid

    @cached_property
    def _tree(self) -> _Tree:
        size = float(np.linalg.norm(np.ptp(self._bounds, axis=0)))
        pieces, owners = _boxes_along(self.mesh.corners, size / 50)
        pieces += (self._triangles[owners, kernels.SLACK, None] + 1e-9) * [-1, -1, -1, 1, 1, 1]
        order = np.arange(len(pieces), dtype=np.int32)
        boxes, links = np.empty((2 * len(pieces), 6)), np.empty((2 * len(pieces), 4), np.int64)
        count = kernels.build_tree(pieces, self.mesh.face_of_triangle[owners].astype(np.int64), order, boxes, links)
        return _Tree(boxes[:count].copy(), links[:count].copy(), owners[order].astype(np.int32))

    @cached_property
    def _grid(self) -> _Grid:
        low, high = self._bounds
        width = max(
            np.sqrt(self._area / max(_SURFACE_CELLS, len(self._triangles) / 2)), (high - low).max() / _LONGEST_ROW
        )
        while np.prod((high - low) / width + 5) > _MOST_CELLS:
            width *= 1.1
        corner, shape = tuple((low - 2 * width).tolist()), tuple(((high - low) / width + 5).astype(int).tolist())
        count, entries = 16 * (len(self._triangles) + _SURFACE_CELLS), np.empty((0, 3), np.int32)
        while count > len(entries):
            entries = np.empty((count, 3), np.int32)
            count = kernels.list_cells(self._triangles, corner, float(width), shape, np.empty((64, 6)), entries)
        cells = np.zeros(shape, np.int32)
        faces = self.mesh.face_of_triangle.astype(np.int32)
        return _Grid(corner, float(width), cells, *kernels.group_entries(entries[:count], faces, cells.ravel()))


def _unfilled(count: int) -> Nearest:
    return Nearest(np.empty(count, np.int32), np.empty(count), np.empty((count, 3)), np.empty((count, 3)))


def _boxes_along(corners: np.ndarray, shortest: float) -> tuple[np.ndarray, np.ndarray]:
    """Boxes (k, 6) that cover triangles (m, 3, 3), and the triangle of each. A long thin one gets a row of them."""
    low, high = (reduce(extreme, corners.swapaxes(0, 1)) for extreme in (np.minimum, np.maximum))
    is_long = reduce(np.maximum, (high - low).T) > 2 * shortest
    whole, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
    corners = corners[long]
    lengths = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    apex, rows = lengths.argmax(axis=1), np.arange(len(corners))
    a, b, c = (corners[rows, (apex + turn) % 3] for turn in (1, 2, 0))
    longest = lengths.max(axis=1) + 1e-300
    widths = np.linalg.norm(np.cross(b - a, c - a), axis=1) / longest
    counts = np.clip(longest / np.maximum(2 * widths, shortest + 1e-300), 1, _MOST_PIECES).astype(int)
    peaks = np.clip(np.einsum("ij,ij->i", (b - a) / longest[:, None], c - a) / longest, 1e-12, 1 - 1e-12)

    owners = np.repeat(rows, counts)
    a, b, c, peak, count = a[owners], b[owners], c[owners], peaks[owners, None], counts[owners, None]
    start = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners])[:, None] / count
    end = start + 1 / count
    points = [a + share * (b - a) for share in (start, end)]
    for share in (start, end, np.clip(peak, start, end)):  # along the two shorter sides
        points.append(a + np.minimum(share / peak, 1) * (c - a) + np.maximum(share - peak, 0) / (1 - peak) * (b - c))
    boxes = np.block([[reduce(np.minimum, points), reduce(np.maximum, points)], [low[whole], high[whole]]])
    return boxes, np.append(long[owners], whole)


def curve_index(starts: np.ndarray, ends: np.ndarray, curves: np.ndarray) -> SurfaceIndex:
    """For distances, without a sign, from straight pieces (m, 3). Each curve, numbered from 0, stands as a face."""
    order = np.argsort(curves, kind="stable")
    triangles = np.column_stack([order, order + len(order), order + len(order)])
    curve = Face(0, FaceKind.FREE_FORM, np.zeros(3), np.zeros(3))
    return SurfaceIndex([curve] * (curves.max() + 1), Mesh(np.vstack([starts, ends]), triangles, curves[order]))


class _Indexed(Protocol):
    def surface(self, faces: Iterable[int]) -> SurfaceIndex: ...


def nearest(solid: _Indexed, points: ArrayLike, faces: Iterable[int] | None = None) -> Nearest:
    """What is nearest to each of the points (n, 3) on a `Solid`, or on only its `faces` with these entities."""
    return solid.surface(faces or ()).nearest(points)
