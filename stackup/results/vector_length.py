"""The worst case over bands, discs and face zones: along one direction, and for the length of a vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class VectorLength:
    """A response that is the length of a vector near zero, where it has no gradient.

    The vector is `centre` (3,) plus, for each piece p of contributor `owner[p]`, `pieces[p]` (3, 3) times a point of
    that contributor's unit band, disc or face zone, times its half-width. `sense` is -1 for an angle near 180°.
    """

    centre: np.ndarray
    pieces: np.ndarray
    owner: np.ndarray
    sense: float = 1.0

    def reaches(self, directions: np.ndarray) -> np.ndarray:
        """(n, P) how far each piece, at a half-width of 1, carries the vector along each of (n, 3) directions."""
        return support(self._sensitivities(directions))

    def farthest(self, widths: np.ndarray) -> np.ndarray:
        """The direction (3,) in which the vector can grow longest.

        That is not a convex search. It ascends from the best of many directions, and again from around the best end.
        """
        scale = widths[self.owner]
        lengths = self.reaches(_DIRECTIONS) @ scale + _DIRECTIONS @ self.centre
        best = self._ascend(_DIRECTIONS[np.argsort(lengths)[-48:]], scale)
        return self._ascend(best + _NEARBY, scale)

    def _ascend(self, directions: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Point each direction at the farthest point along it until that gains nothing, and return the best."""
        best, longest, lengths = _DIRECTIONS[0], 0.0, np.zeros(len(directions))
        for _ in range(200):
            corners = farthest_points(self._sensitivities(directions)) * scale[:, None]
            ends = self.centre + corners.reshape(len(directions), -1) @ self._matrix.T
            previous, lengths = lengths, np.linalg.norm(ends, axis=1)
            if lengths.max() > longest:
                best, longest = ends[np.argmax(lengths)] / lengths.max(), lengths.max()
            rising = np.flatnonzero(lengths > previous * (1 + 1e-12))
            lengths, distinct = np.unique(lengths[rising], return_index=True)
            if not len(directions := ends[rising[distinct]]):
                break
        return best

    def _sensitivities(self, directions: np.ndarray) -> np.ndarray:
        return (directions @ self._matrix).reshape(len(directions), len(self.owner), 3)

    @cached_property
    def _matrix(self) -> np.ndarray:
        return self.pieces.transpose(1, 0, 2).reshape(3, 3 * len(self.owner))

    def reach(self, direction: np.ndarray, contributors: int) -> np.ndarray:
        """(C,) worst case along one direction, per unit of each contributor's half-width."""
        return np.bincount(self.owner, self.reaches(direction[None])[0], contributors)


def support(sensitivities: np.ndarray) -> np.ndarray:
    """The greatest effect of a piece, whose sensitivities (..., 3) are to a band and to the two axes of a disc.

    A piece with both is a face, which spends its zone on shift or on tilt, whichever does more.
    """
    return np.maximum(np.abs(sensitivities[..., 0]), np.sqrt(sensitivities[..., 1] ** 2 + sensitivities[..., 2] ** 2))


def longest(sensitivities: np.ndarray) -> np.ndarray:
    """(P,) the longest vector that each piece makes from (3, P, 3): by its band, or its disc's major axis."""
    band, a, b = (sensitivities**2).sum(axis=0).T
    mixed = (sensitivities[..., 1] * sensitivities[..., 2]).sum(axis=0)
    return np.sqrt(np.maximum(band, (a + b) / 2 + np.hypot((a - b) / 2, mixed)))


def farthest_points(sensitivities: np.ndarray) -> np.ndarray:
    """The points (..., 3) at which pieces reach their `support`."""
    reach = support(sensitivities)[..., None]
    on_band = np.abs(sensitivities[..., :1]) == reach
    return divide_or_zero(sensitivities * np.where(on_band, [1, 0, 0], [0, 1, 1]), reach)


def nearest_points(points: np.ndarray) -> np.ndarray:
    """The points (..., 3) of the unit pieces that are nearest to these."""
    shift, tilt = np.abs(points[..., :1]), np.linalg.norm(points[..., 1:], axis=-1, keepdims=True)
    excess = np.maximum((shift + tilt - 1) / 2, np.maximum(shift, tilt) - 1).clip(min=0)
    sizes = np.concatenate([shift, tilt, tilt], axis=-1)
    return points * divide_or_zero((sizes - excess).clip(min=0), sizes)


def divide_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """A quotient that is 0 where there is nothing to divide by."""
    return np.divide(
        numerator, denominator, out=np.zeros(np.broadcast(numerator, denominator).shape), where=denominator != 0
    )


def _fibonacci_sphere(count: int) -> np.ndarray:
    """Directions spread evenly over the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    azimuth = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])


_DIRECTIONS = _fibonacci_sphere(400)
_NEARBY = np.vstack([np.zeros(3), *(radius * _fibonacci_sphere(12) for radius in (0.03, 0.08, 0.2))])
