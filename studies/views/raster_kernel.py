"""A depth buffer. Sorting triangles by depth, as matplotlib does, fails on the long thin ones of CAD meshes."""

import math

import numpy as np

from virtualgauge.common.caching import cached_njit


@cached_njit(nogil=True)
def rasterise(corners: np.ndarray, values: np.ndarray, height: int, width: int) -> tuple[np.ndarray, ...]:
    """For each pixel the nearest triangle or -1, its depth, and the value there.

    `corners` (m, 3, 3) are in pixels to the right, down and away from the eye. `values` (m, 3) belong to them.
    """
    nearest = np.full((height, width), -1, np.int64)
    depths = np.full((height, width), np.inf)
    shown = np.full((height, width), np.nan)
    for t in range(len(corners)):
        x0, y0, z0 = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
        x1, y1, z1 = corners[t, 1, 0] - x0, corners[t, 1, 1] - y0, corners[t, 1, 2] - z0
        x2, y2, z2 = corners[t, 2, 0] - x0, corners[t, 2, 1] - y0, corners[t, 2, 2] - z0
        area = x1 * y2 - x2 * y1
        if not abs(area) > 1e-9:
            continue
        top, bottom = math.ceil(y0 + min(0.0, y1, y2)), math.floor(y0 + max(0.0, y1, y2))
        left, right = math.ceil(x0 + min(0.0, x1, x2)), math.floor(x0 + max(0.0, x1, x2))
        for row in range(max(top, 0), min(bottom + 1, height)):
            for column in range(max(left, 0), min(right + 1, width)):
                u = ((column - x0) * y2 - (row - y0) * x2) / area
                v = ((row - y0) * x1 - (column - x0) * y1) / area
                depth = z0 + u * z1 + v * z2
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and depth < depths[row, column]:
                    nearest[row, column], depths[row, column] = t, depth
                    shown[row, column] = (1 - u - v) * values[t, 0] + u * values[t, 1] + v * values[t, 2]
    return nearest, depths, shown
