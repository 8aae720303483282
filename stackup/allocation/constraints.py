"""The constraints on the half-widths: one inequality for each limit of a requirement or travel, and for each fit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stackup.allocation.results import Accumulation
from stackup.results.linear_model import LinearModel

FEASIBILITY_TOLERANCE = 1e-9
"""A `violation` up to this is rounding."""
_COLUMNS = ("names", "rows", "sides", "is_rss", "factor", "drift", "room")
_Figures = Callable[[np.ndarray], np.ndarray]


class Row(NamedTuple):
    """The constraint of a fit or a budget: `sqrt(weights @ h**2) + drift @ h <= room`, with arrays of (T,)."""

    name: str
    weights: np.ndarray
    drift: np.ndarray
    room: float


@dataclass(frozen=True, eq=False)
class Constraints:
    """M inequalities `factor · scatter(h)[rows] + drift @ h <= room` on T half-widths h.

    The scatter is a response's sigma where `is_rss`, and else its worst case. After the linear model's responses come
    F fits and budgets, whose scatter is `sqrt(fit_weights @ h**2)`. `drift` is (M, T), `fit_weights` (F, T),
    the others (M,). `sides` is -1 for a lower limit, and else 1.
    """

    linear: LinearModel
    method: Accumulation
    names: np.ndarray
    rows: np.ndarray
    sides: np.ndarray
    is_rss: np.ndarray
    factor: np.ndarray
    drift: np.ndarray
    room: np.ndarray
    fit_weights: np.ndarray

    @classmethod
    def of(cls, linear: LinearModel, method: Accumulation, at_worst_case: Collection[str] = ()) -> "Constraints":
        """The requirements' constraints. Those in `at_worst_case` are held to their worst case by either method."""
        if method is Accumulation.RSS:
            by_rss = ~_is_held_by_worst_case(linear)
            by_rss &= np.array([name not in at_worst_case for name in linear.requirements], bool)
        else:
            by_rss = np.zeros(len(linear.requirements), bool)
        return cls._from_responses(linear, method, by_rss)

    @classmethod
    def _from_responses(cls, linear: LinearModel, method: Accumulation, by_rss: np.ndarray) -> "Constraints":
        """`by_rss` is (R,). A vector's length only has an outward limit."""
        outward = {row: vector.sense for row, vector in linear.vectors.items()}
        ends = []
        for row in range(len(linear.requirements)):
            for side, limit in ((-1, linear.lower[row]), (1, linear.upper[row])):
                if np.isfinite(limit) and outward.get(row, side) == side:
                    ends.append((row, side, limit))
        rows, sides, limits = np.array(ends, dtype=float).reshape(-1, 3).T
        rows = rows.astype(int)
        centres = np.where(by_rss, linear.means, linear.middles)[rows]
        drift = sides[:, None] * np.where(by_rss[:, None], linear.mean_gradient(), linear.middle_gradient())[rows]
        gaps = np.where(np.isclose(limits, centres, rtol=1e-13, atol=1e-13), 0.0, limits - centres)
        room = sides * gaps + drift @ linear.half_widths
        factor = np.where(by_rss, 3 * linear.target, 1.0)[rows]
        names = np.array(linear.requirements, dtype=object)[rows]
        return cls(
            linear, method, names, rows, sides, by_rss[rows], factor, drift, room, np.zeros((0, len(linear.tolerances)))
        )

    def with_rows(self, rows: Sequence[Row]) -> "Constraints":
        """These constraints and further ones."""
        if not rows:
            return self
        names, weights, drift, room = zip(*rows, strict=True)
        first, ones = len(self.linear.requirements) + len(self.fit_weights), np.ones(len(rows))
        added = self._with_columns(
            np.array(names, object), first + np.arange(len(rows)), ones, ones > 0, ones, drift, room
        )
        return replace(added, fit_weights=np.vstack([self.fit_weights, *weights]))

    @property
    def is_requirement(self) -> np.ndarray:
        """(M,) false for fits and budgets."""
        return self.rows < len(self.linear.requirements)

    def tightened(self, name: str, ratio: float, h: np.ndarray) -> "Constraints":
        """These constraints, with the scatter of `name` held to `ratio` times what it is at `h`.

        A linear constraint has no scatter, so it gives up that part of its terms.
        """
        scatter = self.factor * self.scatter(h)
        allowed = self.demand(h) - (1 - ratio) * np.where(scatter > 0, scatter, np.abs(self.drift) @ h)
        return replace(self, room=np.where(self.names == name, np.minimum(self.room, allowed), self.room))

    def scatter(self, h: np.ndarray) -> np.ndarray:
        """(M,) the scatter that each constraint bounds."""
        return self._by_constraint(self.linear.sigma, self.linear.worst_case, np.sqrt(self.fit_weights @ h**2), h)

    def demand(self, h: np.ndarray) -> np.ndarray:
        """(M,) the room that `h` takes."""
        return self.factor * self.scatter(h) + self.drift @ h

    def violation(self, h: np.ndarray) -> np.ndarray:
        """(M,) by what part of its room each constraint is violated; negative where it holds."""
        return (self.demand(h) - self.room) / self._scale

    def are_met(self, h: np.ndarray) -> bool:
        """Whether `h` meets every constraint."""
        return bool(np.all(self.violation(h) <= FEASIBILITY_TOLERANCE))

    def are_met_by(self, other: LinearModel) -> bool:
        """Whether the same loop with other bands, whose middles may have moved, meets every constraint."""
        if (other.requirements, other.vectors.keys()) != (self.linear.requirements, self.linear.vectors.keys()):
            return False  # a distance has come near zero, and reads otherwise
        by_rss = np.isin(np.arange(len(other.requirements)), self.rows[self.is_rss])
        before, after = (Constraints._from_responses(linear, self.method, by_rss) for linear in (self.linear, other))
        h = other.half_widths
        demand, gained = self.demand(h), before.demand(h) - before.room - after.demand(h) + after.room
        same = np.equal.outer(self.rows, before.rows) & np.equal.outer(self.sides, before.sides)
        return bool(np.all((demand - self.room - same @ gained) / self._scale <= FEASIBILITY_TOLERANCE))

    def gradient(self, h: np.ndarray) -> np.ndarray:
        """(M, T) change of `violation` with the half-widths."""
        return (self.factor[:, None] * self._scatter_gradient(h) + self.drift) / self._scale[:, None]

    def curvature(self, h: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ violation`, less its part along the gradients: (T,), or (T, T) with correlations.

        Where tolerances act through derived tilts or a bonus, it is an estimate.
        """
        weights = weights * self.factor / self._scale
        pairs, slope = self.linear.pairs, (weights * self.is_rss) @ self._scatter_gradient(h)
        per_width = np.divide(1, h, out=np.zeros(len(h)), where=h > 0)
        if self.method is Accumulation.WORST_CASE or not len(pairs):
            return slope * per_width
        sigma = self.linear.sigma(h)
        by_response = np.bincount(self.rows, weights * self.is_rss, len(sigma))[: len(sigma)]
        off_diagonal = np.zeros((len(h), len(h)))
        off_diagonal[*pairs.T] = (
            np.divide(by_response, 2 * sigma, out=sigma * 0, where=sigma > 0) @ self.linear.covariance
        )
        off_diagonal += off_diagonal.T
        return off_diagonal + np.diag((slope - off_diagonal @ h) * per_width)

    @cached_property
    def depends_on(self) -> np.ndarray:
        """(M, T) whether a constraint depends on a tolerance by more than the rounding of a rotated frame."""
        h, linear = self.linear.half_widths, replace(self.linear, vectors={})
        reach = np.vstack([linear.worst_case_gradient(h), np.sqrt(self.fit_weights)])[self.rows]
        spread = np.vstack([linear.sigma_gradient(h), np.zeros(self.fit_weights.shape)])[self.rows]
        unit = np.where(h > 0, h, 1.0)
        gross = (np.abs(reach) + np.abs(spread) * self.is_rss[:, None] + np.abs(self.drift)) * unit
        # In the worst case they can cancel: a hole that grows from its MMC limit keeps its least clearance.
        effect = np.where((self.is_rss | self.is_nonsmooth)[:, None], gross, np.abs(reach + self.drift) * unit)
        return effect > 1e-9 * np.maximum(gross.sum(axis=1), np.abs(self.room))[:, None]

    @property
    def is_nonsmooth(self) -> np.ndarray:
        """(M,) true for the worst case of a vector's length, which has a kink wherever two directions are as bad."""
        return ~self.is_rss & np.isin(self.rows, list(self.linear.vectors))

    def with_cutting_planes(self, directions: list[tuple[int, np.ndarray]]) -> "Constraints":
        """Smooth constraints: each nonsmooth one is replaced by cuts along the given (response, direction)s."""
        linear, count = self.linear, len(self.linear.requirements)
        source = [int(np.flatnonzero(self.rows == row)[0]) for row, _ in directions]
        reach = [linear.vectors[row].reach(direction, len(linear.contributors)) for row, direction in directions]
        centres = [(linear.vectors[row].centre, direction) for row, direction in directions]
        room = self.room[source] + [np.linalg.norm(centre) - centre @ direction for centre, direction in centres]
        flat = replace(
            linear,
            requirements=(*linear.requirements, *self.names[source]),
            reach=np.vstack([linear.reach, *reach]),
            spread=np.vstack([linear.spread, linear.spread[self.rows[source]]]),
            covariance=np.vstack([linear.covariance, linear.covariance[self.rows[source]]]),
            vectors={},
        )
        moved = replace(self, linear=flat, rows=np.where(self.rows < count, self.rows, self.rows + len(source)))
        rows = count + np.arange(len(source))
        return moved.only(~self.is_nonsmooth)._with_columns(
            self.names[source],
            rows,
            self.sides[source],
            self.is_rss[source],
            self.factor[source],
            self.drift[source],
            room,
        )

    def only(self, chosen: np.ndarray) -> "Constraints":
        """The constraints that the (M,) mask `chosen` picks."""
        return replace(self, **{column: getattr(self, column)[chosen] for column in _COLUMNS})

    def _with_columns(self, *columns: object) -> "Constraints":
        added = zip(_COLUMNS, columns, strict=True)
        joined: dict[str, Any] = {name: np.concatenate([getattr(self, name), new]) for name, new in added}
        return replace(self, **joined)

    def _scatter_gradient(self, h: np.ndarray) -> np.ndarray:
        fits = self.fit_weights * h / np.maximum(np.sqrt(self.fit_weights @ h**2), 1e-300)[:, None]
        return self._by_constraint(self.linear.sigma_gradient, self.linear.worst_case_gradient, fits, h)

    def _by_constraint(self, by_rss: _Figures, by_worst_case: _Figures, fits: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Each constraint's row of the figures by its own method. A method that none uses is not evaluated."""
        figures = np.empty((len(self.rows), *fits.shape[1:]))
        for responses, chosen in ((by_rss, self.is_rss), (by_worst_case, ~self.is_rss)):
            if chosen.any():
                figures[chosen] = np.concatenate([responses(h), fits])[self.rows[chosen]]
        return figures

    @cached_property
    def _scale(self) -> np.ndarray:
        h = self.linear.half_widths
        return np.maximum(np.abs(self.room), 1e-4 * (self.scatter(h) + np.abs(self.drift) @ h)) + 1e-300


def _is_held_by_worst_case(linear: LinearModel) -> np.ndarray:
    """(R,) the lengths whose RSS lies beyond a worst case that can be relied on, as that of a round zone does."""
    h, is_length = linear.half_widths, np.isin(np.arange(len(linear.requirements)), list(linear.vectors))
    is_less = linear.worst_case(h) < 3 * linear.target * linear.sigma(h) * (1 - FEASIBILITY_TOLERANCE)
    return is_length & is_less & (linear.least_worst_case_cpk() >= linear.target)
