"""Tell the table, and what stands on it, from material that the part has and its CAD model lacks."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from scans.cad.solid import Solid
from scans.partition.common.cloud import voxels
from scans.partition.segmentation.kernels import connected_components
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.geometry.pose import frame_along

_THICKNESS = 0.4  # mm to each side of a table's plane
_SUNK = 1.5  # mm by which the nominal part may reach through it
_TRIALS, _LOOKED_AT = 300, 8  # planes
_FEWEST = 30  # points of a table beside the part


def supports(solid: Solid, points: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """Of points (n, 3) that are off the part: which lie on a table, and which are joined to it by steps under `gap`."""
    is_table = _on_table(solid, points)
    if not is_table.any():
        return is_table, is_table
    nodes, node_of = voxels(points, gap / 2)
    first, second = KDTree(points[nodes]).query_pairs(gap, output_type="ndarray").T
    bodies = connected_components(first.copy(), second.copy(), np.ones(len(nodes), bool))[node_of]
    return is_table, np.isin(bodies, np.unique(bodies[is_table]))


def _on_table(solid: Solid, points: np.ndarray) -> np.ndarray:
    """A table is a plane that has the whole part on one side, and is seen beside it. It is found by RANSAC."""
    if len(points) < _FEWEST:
        return np.zeros(len(points), bool)
    sample, vertices = points[spread_sample(len(points), 1500)], solid.mesh.vertices
    vertices = vertices[spread_sample(len(vertices), 5000)]
    a, b, c = sample[np.random.default_rng(0).integers(len(sample), size=(3, _TRIALS))]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    levels = np.sum(normals * a, axis=1)
    heights = vertices @ normals.T - levels
    is_beside = (heights.min(axis=0) > -_SUNK) | (heights.max(axis=0) < _SUNK)
    is_inlier = (np.abs(sample @ normals.T - levels) < _THICKNESS) & is_beside & normals.any(axis=1)
    for trial in np.argsort(-is_inlier.sum(axis=0))[:_LOOKED_AT]:
        inliers = sample[is_inlier[:, trial]]
        if len(inliers) < _FEWEST:
            break
        centre = inliers.mean(axis=0)
        normal = np.linalg.eigh(np.cov(inliers.T))[1][:, 0]
        across = frame_along(normal)[:2].T
        outline = ConvexHull(vertices @ across, qhull_options="QJ").equations
        is_outside = (inliers @ across @ outline[:, :2].T + outline[:, 2]).max(axis=1) > _SUNK
        if is_outside.sum() >= max(_FEWEST, len(inliers) / 4):
            return np.abs((points - centre) @ normal) < _THICKNESS
    return np.zeros(len(points), bool)
