"""Clearance: a float that follows two sizes, and the play of a part that several clearances hold at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from stackup.engine.algebra import Number, clip, length, maximum, power
from stackup.engine.tracer import normal
from stackup.joints.precedence import normalised, product, row_space, without_rounding
from stackup.variation.distributions import PROBABILITIES, at_normal, normal_tail
from stackup.variation.variables import BonusMoments, SizeVariable, ZoneVariable

_LAWSON = (1, 2, 2, 1, 4, 1, 4, 1, 8, 1, 8, 1)
"""The powers by which Lawson's algorithm reweights. They find the least misfit of 20 pins to 0.2 % on average."""
_PRESSING = (1, 1, 2, 1, 2, 1, 4, 1, 4, 1, 4, 1, 4, 1, 1, 1)
_SWEEPS = 4
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Float(ZoneVariable):
    """The float of a joint. Its radius is `at_nominal` plus the deviation of each of `sizes` times its factor."""

    at_nominal: float = 0.0
    sizes: Sequence[tuple[SizeVariable, float]] = ()

    def clearance(self, components: Mapping[str, Sequence[Number]]) -> Number:
        """Radial, and negative where the sizes overlap."""
        return sum((components[size.name][0] * factor for size, factor in self.sizes), self.at_nominal)

    def radius(self, sizes: Mapping[str, Sequence[Number]]) -> Number:
        """The clearance, if there is any. As with a bonus, sizes out of limits earn no more."""
        return clip(self.clearance(sizes), 0.0, self.greatest)

    @property
    def greatest(self) -> float:
        middle = self.clearance({size.name: [size.middle] for size, _ in self.sizes})
        return max(middle + sum(abs(factor) * size.half_width for size, factor in self.sizes), 0.0)

    @cached_property
    def bonuses(self) -> list[BonusMoments]:
        """What the sizes add to `half_width`, shared among them by their tolerances."""
        mean = self.clearance({size.name: [size.mean] for size, _ in self.sizes})
        variances = [(factor * size.half_width * size.distribution.sigma) ** 2 for size, factor in self.sizes]
        if not (sigma := math.sqrt(sum(variances))):
            return []
        above, density = normal_tail(-mean / sigma), math.exp(-((mean / sigma) ** 2) / 2) / math.sqrt(math.tau)
        first = mean * above + sigma * density
        variance = max((mean**2 + sigma**2) * above + mean * sigma * density - first**2, 0.0)
        reaches = np.array([abs(factor) * size.half_width for size, factor in self.sizes])
        shares = zip(self.sizes, (reaches / reaches.sum()).tolist(), variances, strict=True)
        return [
            BonusMoments(
                size,
                share * (first - self.half_width),
                variance * own / sigma**2,
                share * (self.greatest - self.half_width),
            )
            for (size, _), share, own in shares
        ]


class Play:
    """Stops that limit the same motions. At each, the moving feature must stay within a radius of the fixed one.

    The offsets there are `motions` @ amounts − misfits, for any amounts.

    Attributes:
        stops: the rows of each, one to three.
        motions: (m, d) orthonormal columns.
    """

    def __init__(self, rows: np.ndarray, stops: Sequence[Sequence[int]], radii: Sequence[float]) -> None:
        self.stops, self.motions = stops, without_rounding(row_space(rows.T).T)
        self._radii = np.array(radii)
        self._by_row = np.repeat(self._radii, [len(stop) for stop in stops])

    @property
    def spare(self) -> int:
        """By how many the conditions outnumber the motions."""
        return self.motions.shape[0] - self.motions.shape[1]

    @cached_property
    def tests(self) -> np.ndarray:
        """(t, m) sums of misfits that no motion changes: each row against the others."""
        weighted = self.motions / self._by_row[:, None] ** 2
        residual = np.eye(len(weighted)) - weighted @ np.linalg.solve(self.motions.T @ weighted, self.motions.T)
        tests = normalised(np.where(np.abs(residual) > 1e-6, residual, 0.0).T)
        is_new = ~np.triu(np.abs(tests @ tests.T) > 1 - 1e-6, 1).any(axis=0) & tests.any(axis=1)
        return np.array([test / self._shares(test).sum() for test in tests[is_new]]).reshape(-1, len(weighted))

    def linear_margins(self, misfits: Sequence[Number], radii: Sequence[Number]) -> Iterator[Number]:
        """Radial clearances that are left. None may be negative, and each is linear in the tolerances."""
        for test, misfit in zip(self.tests, product(self.tests, misfits), strict=True):
            (room,) = product(self._shares(test)[None], radii)
            yield from (room - misfit, room + misfit)

    def centred(self, misfits: Sequence[Number], radii: Sequence[Number]) -> tuple[list[Number], Number]:
        """The offsets where the stops have the most room, and a margin that is negative only if there is none.

        Any weighted least-squares fit proves a jam if the clearances, summed by its forces, fall short of its misfits.
        Lawson's algorithm finds the weights that prove the most.
        """
        sizes = [maximum(radius, 1e-3 * mean) for radius, mean in zip(radii, self._radii.tolist(), strict=True)]
        weights: list[Number] = (1 / self._radii**2).tolist()
        offsets = self._fitted(misfits, weights)
        for exponent in _LAWSON if self.spare > 1 and len(self.stops) > 2 else ():
            weights = [
                weight * _power(distance / size, exponent)
                for weight, distance, size in zip(weights, self._lengths(offsets), sizes, strict=True)
            ]
            scale = 1 / (sum(weights) + _TINY)
            weights = [weight * scale + 1e-9 for weight in weights]
            offsets = self._fitted(misfits, weights)
        distances = self._lengths(offsets)
        forces = [weight * distance + _TINY for weight, distance in zip(weights, distances, strict=True)]
        room = sum(
            force * (radius - distance) for force, radius, distance in zip(forces, radii, distances, strict=True)
        )
        return offsets, room / sum(forces)

    def start(self, misfits: Sequence[Number], radii: Sequence[Number]) -> tuple[list[Number], Number]:
        """As `centred`, with offsets that keep within the radii where any do."""
        offsets, margin = self.centred(misfits, radii)
        if self.spare and not (self.spare > 1 and len(self.stops) > 2):  # one reweighting is exact here
            weights = [
                distance / (mean**2 * maximum(radius, 1e-3 * mean)) + _TINY
                for distance, radius, mean in zip(self._lengths(offsets), radii, self._radii.tolist(), strict=True)
            ]
            scale = 1 / sum(weights)
            offsets = self._fitted(misfits, [weight * scale + 1e-9 for weight in weights])
        return offsets, margin

    def drawn(
        self, name: str, offsets: list[Number], radii: Sequence[Number], push: list[Number] | np.ndarray | None
    ) -> list[Number]:
        """From these offsets, others that are uniform over all that the stops allow, by Gibbs sampling.

        `push` (m,) says where the stops are pressed. The part then rests as far that way as it can go. What that
        leaves free is drawn too, unless the push differs from sample to sample.
        """
        streams = (at_normal(PROBABILITIES, normal((name, number))) for number in count(100))
        left = np.linalg.svd(self.motions / self._by_row[:, None], full_matrices=False)[0]
        axes = (left * self._by_row[:, None]).T  # of the ellipsoid that lies within the stops
        if push is not None:
            offsets = self._at_rest(offsets, radii, push.tolist() if isinstance(push, np.ndarray) else push)
            ahead = normalised((axes @ push)[None]) if isinstance(push, np.ndarray) else np.eye(len(axes))
            axes = row_space(np.eye(len(axes)) - ahead.T @ ahead) @ axes
        turns = np.linalg.qr(np.random.default_rng(0).standard_normal((_SWEEPS, len(axes), len(axes))))[0]
        for axis in without_rounding(np.vstack(turns @ axes)):  # along fixed axes, corners would fill slowly
            offsets = self._stepped(offsets, axis.tolist(), radii, next(streams))
        return offsets

    def _at_rest(self, start: list[Number], radii: Sequence[Number], push: list[Number]) -> list[Number]:
        """Each stop is a spring, made stiffer or softer until it gives way to the push by just its clearance."""
        sizes = [maximum(radius, 1e-3 * mean) for radius, mean in zip(radii, self._radii.tolist(), strict=True)]
        misfits, weights = [-offset for offset in start], (1 / self._radii).tolist()
        rest, softest = self._fitted(misfits, weights, push), 1e-6 / float(self._radii.max())
        for exponent in _PRESSING:
            ratios = (distance / size for distance, size in zip(self._lengths(rest), sizes, strict=True))
            weights = [
                weight * _power(ratio, exponent) + softest for weight, ratio in zip(weights, ratios, strict=True)
            ]
            rest = self._fitted(misfits, weights, push)
        return self._stepped(start, [end - begin for begin, end in zip(start, rest, strict=True)], radii, 1.0)

    def _stepped(
        self, offsets: list[Number], direction: Sequence[Number], radii: Sequence[Number], share: Number
    ) -> list[Number]:
        """Moved along a line, to this share of the way between its two ends."""
        back: Number = None
        ahead: Number = None
        for stop, radius in zip(self.stops, radii, strict=True):
            if not any(direction[row] for row in stop):
                continue
            inverse = 1 / (sum(direction[row] * direction[row] for row in stop) + _TINY)
            middle = sum(offsets[row] * direction[row] for row in stop) * -inverse
            inside = (radius * radius - sum(offsets[row] * offsets[row] for row in stop)) * inverse
            half = power(maximum(middle * middle + inside, 0.0), 0.5)
            back = middle - half if back is None else maximum(back, middle - half)
            ahead = middle + half if ahead is None else -maximum(-ahead, -middle - half)
        if back is None:
            return offsets
        step = back + (ahead - back) * share
        return [offset + step * along for offset, along in zip(offsets, direction, strict=True)]

    def _fitted(
        self, misfits: Sequence[Number], weights: Sequence[Number], push: Sequence[Number] = ()
    ) -> list[Number]:
        """The offsets of a weighted least-squares fit, by Gaussian elimination on its normal equations."""
        motions, size = self.motions, self.motions.shape[1]
        by_row = [weight for weight, stop in zip(weights, self.stops, strict=True) for _ in stop]
        blocks = without_rounding(np.array([motions[stop].T @ motions[stop] for stop in map(list, self.stops)]))
        matrix = [[0.0] * i + product(blocks[:, i, i:].T, weights) for i in range(size)]
        loads = zip(by_row, misfits, push or [0.0] * len(misfits), strict=True)
        forces = product(motions.T, [weight * misfit + load for weight, misfit, load in loads])
        inverses = []
        for i in range(size):
            inverses.append(1 / matrix[i][i])
            for j in range(i + 1, size):
                ratio = matrix[i][j] * inverses[i]
                matrix[j][j:] = [
                    entry - ratio * above for entry, above in zip(matrix[j][j:], matrix[i][j:], strict=True)
                ]
                forces[j] = forces[j] - ratio * forces[i]
        amounts: list[Number] = [0.0] * size
        for i in reversed(range(size)):
            amounts[i] = (forces[i] - sum(matrix[i][j] * amounts[j] for j in range(i + 1, size))) * inverses[i]
        return [moved - misfit for moved, misfit in zip(product(motions, amounts), misfits, strict=True)]

    def _lengths(self, offsets: Sequence[Number]) -> list[Number]:
        return [length(*(offsets[row] for row in stop)) for stop in self.stops]

    def _shares(self, test: np.ndarray) -> np.ndarray:
        return np.array([np.linalg.norm(test[list(stop)]) for stop in self.stops])


def _power(base: Number, exponent: int) -> Number:
    """For an exponent that is a power of two."""
    return base if exponent == 1 else _power(base * base, exponent // 2)
