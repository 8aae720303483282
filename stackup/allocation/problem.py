"""An allocation as an optimisation problem: cost-tolerance models, constraints, and bounds on each half-width."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stackup.allocation.constraints import FEASIBILITY_TOLERANCE, Constraints
from stackup.allocation.responses import derived_tolerances
from stackup.allocation.rules import DrawingRules
from stackup.allocation.ties import Ties
from stackup.errors import ModelError
from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance
from stackup.model.terms import CostModel, Distribution
from virtualgauge.common.names import did_you_mean

UNLIMITED_FACTOR = 1e6
"""A tolerance that can open by this factor has no practical limit."""
DEFAULT_POWER = 2.0
_NO_HARM = 1e-6  # of a constraint's room, for a growth by the drawing's half-width
LEAST_EXPONENTIAL = 0.01
"""An exponential cost stays finite at a half-width of 0. Without a `min`, it stops at this part of the drawing's."""


@dataclass(frozen=True, eq=False)
class Costs:
    """Every cost model in one form, `factor · h**-power · exp(-decay · h)`. All arrays are (T,)."""

    factor: np.ndarray
    power: np.ndarray
    decay: np.ndarray

    @classmethod
    def of(cls, tolerances: Sequence[Tolerance]) -> "Costs":
        """The costs that the tolerances state."""
        return cls(*np.array([_terms(tolerance) for tolerance in tolerances], dtype=float).reshape(-1, 3).T)

    def __getitem__(self, chosen: np.ndarray) -> "Costs":
        return Costs(self.factor[chosen], self.power[chosen], self.decay[chosen])

    def each(self, h: np.ndarray) -> np.ndarray:
        """(T,) costs. An exact dimension is no tolerance, and has none."""
        return np.where(h > 0, self.factor * np.where(h > 0, h, 1.0) ** -self.power * np.exp(-self.decay * h), 0.0)

    def total(self, h: np.ndarray) -> float:
        """The sum of `each`."""
        return float(self.each(h).sum())

    def derivatives(self, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """First and second derivatives of `each`, at half-widths above 0."""
        each, rate = self.each(h), self.power / h + self.decay
        return -rate * each, (rate**2 + self.power / h**2) * each


@dataclass(frozen=True, eq=False)
class AllocationProblem:
    """Minimise `costs` subject to `constraints` and the bounds. Arrays are (T,), in the order of `tolerances`.

    Attributes:
        before: the drawing's half-widths.
        resting: where each stays if nothing limits it.
        own_lower_bound: as it is before ties and refinements have passed bounds on.
        order: (K, 2) a finer and a coarser tolerance.
        originals: for a copy, the index of the tolerance that it repeats; else its own.
        is_listed: it has a cost and gets a proposal, unlike a copy or the float of a joint.
        is_unlimited: constraints depend on it, but none of them suffers as it grows.
    """

    tolerances: tuple[Tolerance, ...]
    costs: Costs
    constraints: Constraints
    before: np.ndarray
    resting: np.ndarray
    lower_bound: np.ndarray
    upper_bound: np.ndarray
    own_lower_bound: np.ndarray
    ties: Ties
    order: np.ndarray
    originals: np.ndarray
    is_listed: np.ndarray
    is_unlimited: np.ndarray

    @classmethod
    def of(
        cls, assembly: Assembly, constraints: Constraints, rules: DrawingRules, only_loosen: bool
    ) -> "AllocationProblem":
        """The problem that the rules pose, with an assembly's own `cost`, `min`, `max`, `fixed` and `tie`."""
        names = constraints.linear.tolerances
        tolerances, index = tuple(assembly.tolerances_by_name[name] for name in names), _index(names, rules)
        own_lower, upper = np.array([_range(tolerance, only_loosen) for tolerance in tolerances]).reshape(-1, 2).T
        lower, order = own_lower.copy(), []
        for finer, coarser in rules.refinements:
            if finer in index and coarser in index:
                order.append((index[finer], index[coarser]))
            elif finer in index:
                upper[index[finer]] = min(upper[index[finer]], rules.others[coarser])
            elif coarser in index:
                lower[index[coarser]] = max(lower[index[coarser]], rules.others[finer])
        originals = np.array([index[rules.copies.get(name, name)] for name in names], int)
        costs, unlisted = Costs.of(tolerances), {*rules.copies, *derived_tolerances(assembly)}
        is_listed = np.array([name not in unlisted for name in names], bool)
        problem = cls(
            tolerances=tolerances,
            costs=replace(costs, factor=costs.factor * is_listed),
            constraints=constraints,
            before=constraints.linear.half_widths,
            resting=constraints.linear.half_widths,
            lower_bound=lower,
            upper_bound=upper,
            own_lower_bound=own_lower,
            ties=Ties.of(tolerances, rules),
            order=np.array(order, int).reshape(-1, 2),
            originals=originals,
            is_listed=is_listed,
            is_unlimited=np.zeros(len(names), bool),
        )
        return problem.with_shared_bounds()

    def with_shared_bounds(self) -> "AllocationProblem":
        """The problem in which each bound also holds for what is tied to it, and for what is in order with it."""
        negated = replace(self, order=self.order[:, ::-1]).ordered(-self.lower_bound)
        lower, upper = -negated, self.ordered(self.upper_bound)
        for i in np.flatnonzero(lower > upper * (1 + 1e-9)):
            wide = self.tolerances[np.flatnonzero(self.lower_bound == lower[i])[-1]].name
            narrow = self.tolerances[np.flatnonzero(self.upper_bound == upper[i])[0]].name
            clash = f'"{wide}" cannot go below a half-width of {lower[i]:g}, nor "{narrow}" above {upper[i]:g}'
            raise ModelError(
                f'Tolerance "{self.tolerances[i].name}": no value suits the tolerances that it is tied to or refines. '
                f"{clash}. Check their fixed, min, max and tie."
            )
        return replace(self, lower_bound=lower, upper_bound=np.maximum(lower, upper))

    def ordered(self, h: np.ndarray) -> np.ndarray:
        """The widest half-widths up to `h` that keep the ties and the order."""
        finer, coarser = self.order.T
        while np.any((h := self.ties.least(h))[finer] > h[coarser]):
            np.minimum.at(h, finer, h[coarser])
        return h

    def admits(self, h: np.ndarray) -> bool:
        """Whether `h` keeps the bounds, the ties and the order."""
        return np.allclose(self.ordered(np.clip(h, self.lower_bound, self.upper_bound)), h, rtol=1e-9, atol=0)

    @cached_property
    def drawn(self) -> np.ndarray:
        """The drawing's half-widths. Tied ones that differ there get their widest."""
        widest = self.ties.greatest(self.before)
        return np.where(np.isclose(widest, self.before, rtol=1e-9, atol=0), self.before, widest)

    @property
    def nearest_drawn(self) -> np.ndarray:
        """The half-widths nearest to the drawing's that the problem admits."""
        h = np.clip(self.drawn, self.lower_bound, self.upper_bound)
        return h if self.admits(h) else self.ordered(h)

    @property
    def at_rest(self) -> np.ndarray:
        """Where a tolerance goes that nothing limits: to its `max`, or else it stays."""
        has_max = self.ties.greatest(np.array([row.max is not None for row in self.tolerances], bool))
        return np.where(
            has_max, self.upper_bound, np.clip(self.ties.greatest(self.resting), self.lower_bound, self.upper_bound)
        )

    @property
    def is_free(self) -> np.ndarray:
        """Whether no constraint limits a tolerance."""
        return ~self.ties.in_any(self.constraints.depends_on) | self.is_unlimited

    def with_unlimited(self, candidates: np.ndarray) -> "AllocationProblem":
        """The problem in which those `candidates` are at rest whose growth only helps, as a hole's does from its MMC.

        Left to move, one would grow without end, and take with it all the tolerances that it makes room for.
        """
        is_unlimited, h = np.zeros(len(candidates), bool), self.drawn
        for group in self.ties.among(self.ties.greatest(candidates) & self.movable):
            far, farther = h.copy(), h.copy()
            far[group], farther[group] = UNLIMITED_FACTOR * h[group], 2 * UNLIMITED_FACTOR * h[group]
            slope = (self.constraints.violation(farther) - self.constraints.violation(far)) / UNLIMITED_FACTOR
            is_unlimited[group] = np.all(slope <= _NO_HARM)
        return replace(self.fixed_at(is_unlimited, self.at_rest), is_unlimited=is_unlimited)

    @property
    def movable(self) -> np.ndarray:
        """Whether a tolerance has a range at all."""
        return self.lower_bound < self.upper_bound

    @property
    def reference(self) -> np.ndarray:
        """Half-widths near the drawing's, and strictly inside any range."""
        drawn = self.ties.greatest(self.before)
        return np.minimum(np.maximum(drawn, 2 * self.lower_bound), (self.lower_bound + self.upper_bound) / 2)

    def named(self, h: np.ndarray) -> dict[str, float]:
        """Half-widths by the tolerance's name."""
        return dict(zip(self.constraints.linear.tolerances, h.tolist(), strict=True))

    def fixed_at(self, chosen: np.ndarray, h: np.ndarray) -> "AllocationProblem":
        """The problem in which the `chosen` tolerances stay at `h`, and so do those tied to them."""
        chosen, h = self.ties.greatest(chosen), self.ties.greatest(h)
        return replace(
            self, lower_bound=np.where(chosen, h, self.lower_bound), upper_bound=np.where(chosen, h, self.upper_bound)
        )

    @cached_property
    def tightest(self) -> np.ndarray:
        """The half-widths that come nearest to meeting the constraints.

        As a rule that is the lower bound. But a wider tolerance can help: one that a correlation sets against a fixed
        one, or a pressed float that carries the mean towards the middle.
        """
        constraints, near_lower_bound = self.constraints, self.lower_bound + 1e-9 * (self.reference - self.lower_bound)
        violated = constraints.violation(self.lower_bound) > -FEASIBILITY_TOLERANCE
        helps = self.movable & (constraints.gradient(near_lower_bound)[violated] < 0).any(axis=0)
        return self._least_violation() if helps.any() else self.lower_bound

    def _least_violation(self) -> np.ndarray:
        from scipy.optimize import Bounds, minimize

        unit, leaders = np.where(self.reference > 0, self.reference, 1.0), self.ties.leaders

        def soft_maximum(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            violation = self.constraints.violation(scaled[leaders] * unit)
            weights = np.exp(1000 * (violation - violation.max()))
            slope = weights @ self.constraints.gradient(scaled[leaders] * unit) / weights.sum()
            return violation.max() + np.log(weights.sum()) / 1000, np.bincount(leaders, slope * unit, len(unit))

        bounds = Bounds(self.lower_bound / unit, self.upper_bound / unit)
        found = minimize(soft_maximum, self.reference / unit, jac=True, method="L-BFGS-B", bounds=bounds)
        return unit * found.x[leaders]


def is_fixed(tolerance: Tolerance) -> bool:
    """Whether a tolerance stays as drawn: it is fixed, it is exact, or opening it saves nothing."""
    return tolerance.fixed or tolerance.half_width == 0 or tolerance.cost == 0


def _index(names: Sequence[str], rules: DrawingRules) -> dict[str, int]:
    """The place of each tolerance. The rules may name no others."""
    index = {name: i for i, name in enumerate(names)}
    refining = (name for pair in rules.refinements for name in pair if name not in rules.others)
    grouped = (
        name for group in (*rules.ties, *rules.copies.items(), *(b.weights for b in rules.budgets)) for name in group
    )
    for name in (*rules.kept_limits, *refining, *grouped):
        if name not in index:
            raise ModelError(f'The rules name the tolerance "{name}", and there is none.{did_you_mean(name, index)}')
    return index


def _range(tolerance: Tolerance, only_loosen: bool) -> tuple[float, float]:
    drawn = tolerance.half_width
    if is_fixed(tolerance):
        return drawn, drawn
    lower_bound = max(tolerance.min or 0.0, 0.0)
    upper_bound = np.inf if tolerance.max is None else tolerance.max
    if not lower_bound and tolerance.cost_model is CostModel.EXPONENTIAL:
        lower_bound = LEAST_EXPONENTIAL * min(drawn, upper_bound)
    if tolerance.distribution is Distribution.TRUNCATED_NORMAL:
        lower_bound = max(lower_bound, abs(tolerance.shift) * (1 + 1e-9))  # its band must hold its mean
    if only_loosen:
        lower_bound = max(lower_bound, drawn)
    return lower_bound, max(lower_bound, upper_bound)


def _terms(tolerance: Tolerance) -> tuple[float, float, float]:
    place, exponent = f'Tolerance "{tolerance.name}"', tolerance.cost_exponent
    if tolerance.cost < 0:
        raise ModelError(f"{place}, cost: a cost is 0 or more, not {tolerance.cost:g}.")
    if exponent is not None and exponent <= 0:
        raise ModelError(f"{place}, cost_exponent: it must be above 0, not {exponent:g}. The model supplies the sign.")
    if tolerance.cost_model is CostModel.EXPONENTIAL:
        if exponent is None:
            raise ModelError(f"{place}, cost_exponent: the exponential cost a·exp(-k·t) needs its k.")
        return tolerance.cost, 0.0, exponent
    if tolerance.cost_model is CostModel.RECIPROCAL_POWER:
        return tolerance.cost, exponent or DEFAULT_POWER, 0.0
    if exponent not in (None, 1):
        raise ModelError(f"{place}, cost_model: an exponent needs the model reciprocal-power or exponential.")
    return tolerance.cost, 1.0, 0.0
