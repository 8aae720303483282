"""The worst case of pieces whose coordinates cannot all be chosen freely: zones that overlap, and shared floats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stackup.linear.agreement_kernel import least_dual


@dataclass(frozen=True, eq=False)
class Agreement:
    """k coordinates, each by its piece and its place in that, which a real assembly keeps within the span of `basis`.

    Attributes:
        basis: (r, k).
        widths: (k,) the greatest half-width of each one's piece.
    """

    pieces: np.ndarray
    coordinates: np.ndarray
    basis: np.ndarray
    widths: np.ndarray

    def tighten(self, sensitivities: np.ndarray) -> None:
        """Change sensitivities (n, P, 3) to those that give the same wherever the coordinates agree, and reach least.

        They are the dual solution of the cone program for the farthest point. They bound the worst case even where
        that has not converged, and for any other widths.
        """
        own = sensitivities[:, self.pieces, self.coordinates]
        for row in np.flatnonzero(own.any(axis=1)):
            wanted, dual = own[row] * self._radii @ self._onto, np.zeros(len(self.pieces))
            norm = np.linalg.norm(wanted) or 1.0
            least_dual(wanted / norm, self._onto, self._cells, np.minimum(self.coordinates, 1), dual)
            dual += wanted / norm - dual @ self._onto
            dual[np.abs(dual) < 1e-7] = 0.0
            sensitivities[row, self.pieces, self.coordinates] = dual * norm / self._radii

    def conform(self, points: np.ndarray) -> None:
        """Change the pieces' coordinates (P, 3) to near ones that agree, and lie within all the zones."""
        point = points[self.pieces, self.coordinates] / self._radii @ self._onto
        squares = np.zeros((self._cells.max() + 1, 2))
        np.add.at(squares, (self._cells, np.minimum(self.coordinates, 1)), point**2)
        points[self.pieces, self.coordinates] = point * self._radii / max(np.sqrt(squares).sum(axis=1).max(), 1.0)

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.unique(self.pieces, return_inverse=True)[1]

    @cached_property
    def _radii(self) -> np.ndarray:
        return np.maximum(self.widths, 1e-6 * self.widths.max() or 1.0)

    @cached_property
    def _onto(self) -> np.ndarray:
        """In units of the radii, the projection on the coordinates that agree."""
        basis = np.linalg.qr((self.basis / self._radii).T)[0]
        return basis @ basis.T
