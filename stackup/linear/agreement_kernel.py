"""The farthest point that several zones allow: a cone program, by the alternating direction method."""

import math

import numpy as np

from virtualgauge.common.caching import cached_njit

_ROUNDS = 20_000
_CONVERGED = 1e-10


@cached_njit(nogil=True)
def least_dual(wanted: np.ndarray, onto: np.ndarray, cells: np.ndarray, on_disc: np.ndarray, dual: np.ndarray) -> None:
    """Fill `dual` (k,) for the farthest point along `wanted` (k,) in the subspace that `onto` (k, k) projects on.

    Each coordinate belongs to one of `cells` (k,), where it lies `on_disc` (k,) 1 or on the band 0. The point must keep
    |band| + |disc| <= 1 in each cell.
    """
    count = len(wanted)
    point, moved, parts = np.zeros(count), np.zeros(count), np.zeros((cells.max() + 1, 2))
    for _ in range(_ROUNDS):
        parts[:] = 0.0
        for i in range(count):
            moved[i] = wanted[i] + dual[i]
            for j in range(count):
                moved[i] += onto[i, j] * (point[j] - dual[j])
            parts[cells[i], on_disc[i]] += moved[i] ** 2
        change = 0.0
        for i in range(count):
            own, other = math.sqrt(parts[cells[i], on_disc[i]]), math.sqrt(parts[cells[i], 1 - on_disc[i]])
            nearest = moved[i]
            if own + other > 1 and own > 0:
                nearest *= min(max((own - other + 1) / 2, 0.0), 1.0) / own
            change = max(change, abs(nearest - point[i]), abs(moved[i] - nearest - dual[i]))
            point[i], dual[i] = nearest, moved[i] - nearest
        if change < _CONVERGED:
            break
