"""Linear conditions met in order of precedence: each takes the motions that the earlier ones left.

That one rule sets up datum frames, seats parts on their contacts, and shares a feature's motions among its callouts.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stackup.engine.algebra import Number

_NOTICED = 1e-3
"""A condition holds a motion if it reads this part of it or more. Directions typed to four digits read less."""
_ROUNDING = 1e-10


class Precedence:
    """`free` (n, n) projects on the motions that are left. The unknowns should all be of one scale."""

    def __init__(self, count: int) -> None:
        self.free = np.eye(count)

    def held(self, rows: np.ndarray) -> np.ndarray:
        """(r, n) an orthonormal basis of the free motions that the conditions `rows` (m, n) would take."""
        return row_space(normalised(rows) @ self.free)

    def take(self, rows: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """(r, m) the sums of these conditions that hold when they are met by weighted least squares."""
        motions = self.held(rows)
        self.free = self.free - motions.T @ motions
        weights = np.broadcast_to(weights, len(rows))
        return np.linalg.qr(weights[:, None] * rows @ motions.T)[0].T * weights


def solution(unknowns: np.ndarray, givens: np.ndarray) -> np.ndarray:
    """(n, z) the least motion x = solution @ z that meets unknowns @ x = givens @ z, or comes nearest."""
    norms = np.maximum(np.linalg.norm(unknowns, axis=1, keepdims=True), 1e-6)
    return without_rounding(np.linalg.pinv(unknowns / norms, rcond=1e-9) @ (givens / norms))


def twist_solution(precedence: Precedence, equations: Sequence[np.ndarray]) -> np.ndarray:
    """The `solution` for a shift and a turn, from equations (r, 6 + z). What they leave free turns by nothing."""
    unturned = precedence.take(np.eye(6)[3:]) @ np.eye(3, equations[0].shape[1], 3)
    return solution(*np.hsplit(np.vstack([*equations, unturned]), [6]))


def without_rounding(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)


def normalised(rows: np.ndarray) -> np.ndarray:
    """Each row with a length of 1, unless it is no more than rounding."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-6)


def row_space(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis (r, n) of what rows of a length near 1 span."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > _NOTICED]


def linked(links: np.ndarray) -> Iterator[np.ndarray]:
    """The indices of each connected set, where `links` (n, n) is true between neighbours."""
    links, left = links | links.T | np.eye(len(links), dtype=bool), np.ones(len(links), bool)
    while left.any():
        reached = links[np.argmax(left)]
        while (wider := links[reached].any(axis=0)).sum() > reached.sum():
            reached = wider
        left &= ~reached
        yield np.flatnonzero(reached)


def product(matrix: np.ndarray, vector: Sequence[Number]) -> list[Number]:
    """A matrix times a vector of any kind of number, with no work for its zeros."""
    return [sum((vector[j] * row.item(j) for j in np.flatnonzero(row).tolist()), 0.0) for row in matrix]
