"""The loop that guesses the distance of every point from a solid, under hundreds of trial poses."""

import numpy as np

from virtualgauge.common.caching import cached_njit


@cached_njit(nogil=True)
def nearest_samples(
    poses: np.ndarray,
    points: np.ndarray,
    grid: np.ndarray,
    corner: np.ndarray,
    cell: float,
    samples: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For m poses and n points, the squared distance (m, n) from the mesh and the index (m, n) of the nearest sample.

    `samples` (k, 6) are points on the mesh with their normals, each standing for a disc of about the radius `cell`.
    `grid` names the nearest sample for each of its cells.
    """
    squares = np.empty((len(poses), len(points)))
    nearest = np.zeros((len(poses), len(points)), np.int32)
    for m in range(len(poses)):
        pose = poses[m]
        for i in range(len(points)):
            px, py, pz = points[i, 0], points[i, 1], points[i, 2]
            x = pose[0, 0] * px + pose[0, 1] * py + pose[0, 2] * pz + pose[0, 3]
            y = pose[1, 0] * px + pose[1, 1] * py + pose[1, 2] * pz + pose[1, 3]
            z = pose[2, 0] * px + pose[2, 1] * py + pose[2, 2] * pz + pose[2, 3]
            a = int(min(max((x - corner[0]) / cell, 0.0), grid.shape[0] - 1))
            b = int(min(max((y - corner[1]) / cell, 0.0), grid.shape[1] - 1))
            c = int(min(max((z - corner[2]) / cell, 0.0), grid.shape[2] - 1))
            s = nearest[m, i] = grid[a, b, c]
            dx, dy, dz = x - samples[s, 0], y - samples[s, 1], z - samples[s, 2]
            above = dx * samples[s, 3] + dy * samples[s, 4] + dz * samples[s, 5]
            squares[m, i] = max(dx * dx + dy * dy + dz * dz - 2 * cell * cell, above * above)
    return squares, nearest
