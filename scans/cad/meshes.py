"""Triangle meshes: the areas and normals of their triangles, and points spread over them."""

import numpy as np


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """For triangles (m, 3, 3), the normals (m, 3) with the triangles' areas as lengths."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def sample_triangles(
    corners: np.ndarray, count: int, shares: np.ndarray | None = None, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """`count` points spread over triangles (m, 3, 3), evenly or by their `shares`, and the triangle of each."""
    rng = np.random.default_rng(seed)
    ends = np.cumsum(np.linalg.norm(area_vectors(corners), axis=1) if shares is None else shares)
    triangles = np.searchsorted(ends, (np.arange(count) + 0.5) * (ends[-1] / count))
    root, share = np.sqrt(rng.random(count)), rng.random(count)
    weights = np.column_stack([1 - root, root * share, root * (1 - share)])
    return np.einsum("ij,ijk->ik", weights, corners[triangles]), triangles
