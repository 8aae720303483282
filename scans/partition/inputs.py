"""What `partition` is given, checked and made ready."""

import numpy as np
from numpy.typing import ArrayLike

from scans.cad.model import CadModel, mesh_model
from scans.errors import InputError
from scans.partition.common.cloud import Cloud
from scans.partition.segmentation.meshes import FilledMesh, filled
from scans.points.scan import unit_normals

_FEWEST_POINTS = 100
_FARTHEST = 1e12  # mm. Some scanners write the largest float where they saw nothing.


def _checked_points(points: ArrayLike, what: str) -> np.ndarray:
    """Finite (n, 3) coordinates, as the kernels take them."""
    array = np.require(points, np.float64, ["C", "W", "A"])
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"The points of {what} must have the shape (n, 3), not {array.shape}.")
    if len(array) and not (array.min() > -_FARTHEST and array.max() < _FARTHEST):
        first = np.flatnonzero(~(np.abs(array) < _FARTHEST).all(axis=1))[0]
        raise InputError(
            f"Point {first + 1} of {what} is at {tuple(array[first].tolist())}. Export it without invalid points."
        )
    return array


def _checked_faces(faces: ArrayLike | None, count: int, what: str) -> np.ndarray:
    """Triangles (m, 3) as indices of `count` vertices."""
    array = np.asarray([] if faces is None else faces)
    if not array.size:
        raise InputError(f"There are no triangles in {what}. Export it as a mesh: STL, PLY or OBJ.")
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise InputError(
            f"The faces of {what} must be whole numbers of shape (m, 3), not {array.dtype} of shape {array.shape}."
        )
    if array.min() < 0 or array.max() >= count:
        raise InputError(f"The faces of {what} name vertices from {array.min()} to {array.max()}, but it has {count}.")
    return array.astype(np.int64, copy=False)


def _checked_normals(normals: ArrayLike, count: int) -> np.ndarray | None:
    """Unit normals (count, 3), zero where one is missing, or None if all are."""
    array = np.asarray(normals, dtype=np.float64)
    if array.shape != (count, 3):
        raise InputError(f"The normals must have the shape of the points, {(count, 3)}, not {array.shape}.")
    return unit_normals(array)


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """If some (n, 3) points repeat: the index of each one's first copy, and each point's place among those.

    An outlier that a file holds twice would have a neighbour, and pass for a flaw.
    """
    keys = points[:, 0] + np.pi * points[:, 1] + np.euler_gamma * points[:, 2]
    if np.diff(np.sort(keys)).all():
        return None
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    unlike = np.flatnonzero((points[first[place]] != points).any(axis=1))  # their keys agree by chance
    place[unlike] = len(first) + np.arange(len(unlike))
    return np.concatenate([first, unlike]), place


def scan_of(
    points: ArrayLike, normals: ArrayLike | None, faces: ArrayLike | None
) -> tuple[Cloud, FilledMesh | None, np.ndarray | None]:
    """The cloud to partition, the mesh that it fills if any, and where each given point is in it if some repeat."""
    vertices = _checked_points(points, "the scan")
    triangles = None if faces is None or not np.size(faces) else _checked_faces(faces, len(vertices), "the scan")
    directions = None if normals is None else _checked_normals(normals, len(vertices))
    place = None
    if repeats := _distinct(vertices):
        first, place = repeats
        vertices = vertices[first]
        triangles = None if triangles is None else place[triangles]
        directions = None if directions is None else directions[first]
    mesh = None if triangles is None else filled(vertices, triangles)
    cloud = Cloud(mesh.points if mesh else vertices)
    if len(cloud.points) < _FEWEST_POINTS:
        raise InputError(
            f"The scan has {len(vertices)} distinct points, too few to find features in. Label them in a table with "
            "the columns feature, x, y, z."
        )
    if directions is not None and not mesh:
        cloud = cloud.with_normals(directions)
    return cloud, mesh, place


def cad_of(vertices: ArrayLike, faces: ArrayLike | None) -> CadModel:
    corners = _checked_points(vertices, "the CAD mesh")
    return mesh_model(corners, _checked_faces(faces, len(corners), "the CAD mesh"))
