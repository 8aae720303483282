"""The worst case of pieces whose coordinates cannot all be chosen freely: zones that overlap, and shared floats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stackup.linear.agreement_kernel import least_dual


@dataclass(frozen=True, eq=False)
class Agreement:
    """k coordinates, each by its piece and its place in that, which a real assembly keeps at `centre` plus `basis`.

    Attributes:
        basis: (r, k), to be taken in any amounts.
        centre: (k,), where a dimension counts from the middle of its limits.
        widths: (k,) the greatest half-width of each one's piece.
    """

    pieces: np.ndarray
    coordinates: np.ndarray
    basis: np.ndarray
    centre: np.ndarray
    widths: np.ndarray

    def tighten(self, sensitivities: np.ndarray) -> np.ndarray:
        """Change sensitivities (n, P, 3) to those that give the same wherever the coordinates agree, and reach least.

        They are the dual solution of the cone program for the farthest point. They bound the worst case even where
        that has not converged, and for any other widths. Returns (n,) the constant that they leave out.
        """
        own = sensitivities[:, self.pieces, self.coordinates]
        for row in np.flatnonzero(own.any(axis=1)):
            wanted, dual = own[row] * self._radii @ self._onto, np.zeros(len(self.pieces))
            norm = np.linalg.norm(wanted) or 1.0
            least_dual(wanted / norm, self._onto, self._cells, np.minimum(self.coordinates, 1), dual)
            dual += wanted / norm - dual @ self._onto
            dual[np.abs(dual) < 1e-7] = 0.0
            sensitivities[row, self.pieces, self.coordinates] = dual * norm / self._radii
        return (own - sensitivities[:, self.pieces, self.coordinates]) @ self.centre

    def conform(self, points: np.ndarray) -> None:
        """Change the pieces' coordinates (P, 3) to near ones that agree, and lie within all the zones."""
        centre = self.centre / self._radii
        point = (points[self.pieces, self.coordinates] / self._radii - centre) @ self._onto + centre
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
