"""Synthetic scans of any solid, with chosen faces moved, tilted or resized."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from scans.cad.meshes import sample_triangles
from scans.cad.solid import Solid

__all__ = ["scan_solid"]

_OUTLIER_REACH = 3.0  # mm


def scan_solid(
    solid: Solid,
    count: int,
    *,
    noise: float = 0.0,
    pose: np.ndarray | Literal["any"] | None = None,
    moved: Mapping[int, np.ndarray] | None = None,
    offset: Mapping[int, float] | None = None,
    outliers: float = 0.0,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Points spread at random over all true faces of a solid. A face that is changed leaves its neighbours as drawn.

    Args:
        solid: the nominal part.
        count: how many points.
        noise: their standard deviation along the normal, in mm.
        pose: from the solid's coordinates to the scan's, (4, 4), or `any` for a random one.
        moved: by a face's entity, its rigid motion (4, 4) in the solid's coordinates.
        offset: by a face's entity, the material that is added to it, in mm. On a hole, 0.1 takes 0.2 off the diameter.
        outliers: the share of the points that are thrown up to 3 mm off.
        seed: of the random numbers.

    Returns:
        The points (count, 3) in mm and in random order, and the entity (count,) of the face that each came from.

    Raises:
        KeyError: for a face that the solid does not have.
    """
    rng = np.random.default_rng(seed)
    on_mesh, _ = sample_triangles(solid.mesh.corners, count, seed=seed)
    faces, _, points, normals = solid.surface().nearest(on_mesh[rng.permutation(count)])
    heights = rng.normal(0, noise, count)
    is_outlier = rng.random(count) < outliers
    heights[is_outlier] = rng.uniform(-_OUTLIER_REACH, _OUTLIER_REACH, is_outlier.sum())
    for entity, material in (offset or {}).items():
        heights[faces == solid.index_of[entity]] += material
    points += heights[:, None] * normals
    for entity, motion in (moved or {}).items():
        is_on_face = faces == solid.index_of[entity]
        points[is_on_face] = points[is_on_face] @ motion[:3, :3].T + motion[:3, 3]
    if isinstance(pose, str):
        points = Rotation.random(rng=rng).apply(points) + rng.uniform(-200, 200, 3)
    elif pose is not None:
        points = points @ pose[:3, :3].T + pose[:3, 3]
    return points, np.array(list(solid.index_of))[faces]
