"""Least cost under smooth constraints, by a primal-dual interior-point method (Nocedal and Wright, chapter 19).

Each cost depends on one half-width and the constraints are few, so a step solves a system of M unknowns and not of T.
General solvers do not see that, and take minutes for 500 tolerances. Every iterate is feasible.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stackup.allocation.problem import AllocationProblem, Costs

_MAX_STEPS, _MAX_STALLS = 600, 10
_LAST_BARRIER = 1e-12
"""As a part of the cost. It is about what each constraint and bound leaves of the saving."""
_CLOSE = 1e-9
_ON_BOUND = 1e-7


def minimise_cost(problem: AllocationProblem, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """The cheapest half-widths, and whether the KKT conditions hold there.

    `start` (T,) lies strictly inside the constraints, and inside the finite ranges of the movable tolerances.
    """
    barrier = _Barrier(problem, start)
    x = start[barrier.chosen]
    slack, first_cost = barrier.slack(x), barrier.cost(x)
    mu = first_cost / len(slack)
    multipliers, stalls = mu / slack, 0
    for _ in range(_MAX_STEPS):
        step, slack_step, decrease = barrier.newton(x, slack, multipliers, mu)
        multipliers = np.maximum((mu - multipliers * slack_step) / slack, multipliers / 100)
        previous = x
        x, slack = barrier.line_search(x, slack, step, slack_step, decrease, mu)
        stalls = stalls + 1 if np.allclose(x, previous, rtol=1e-13, atol=0) else 0
        if stalls > _MAX_STALLS:  # a slack is down to its rounding
            converged = max(decrease, mu) <= _CLOSE * barrier.cost(x)
            return _snap_to_bounds(problem, barrier.all_half_widths(x)), converged
        if decrease <= mu:
            if mu <= _LAST_BARRIER * max(barrier.cost(x), 1e-15 * first_cost):
                return _snap_to_bounds(problem, barrier.all_half_widths(x)), True
            mu /= 5
    return barrier.all_half_widths(x), False


@dataclass(frozen=True, eq=False)
class _Barrier:
    """`cost - mu · Σ log slack` in the half-widths x of n movable groups. M + 2n slacks: constraints, bounds."""

    problem: AllocationProblem
    start: np.ndarray

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        return list(self.problem.ties.among(self.problem.movable))

    @cached_property
    def chosen(self) -> np.ndarray:
        """(n,) the leaders."""
        return np.array([group[0] for group in self._groups])

    @cached_property
    def _members(self) -> np.ndarray:
        return np.concatenate(self._groups)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.array([len(group) for group in self._groups])

    @cached_property
    def _costs(self) -> Costs:
        return self.problem.costs[self._members]

    def cost(self, x: np.ndarray) -> float:
        return self._costs.total(np.repeat(x, self._sizes))

    def all_half_widths(self, x: np.ndarray) -> np.ndarray:
        h = self.start.copy()
        h[self._members] = np.repeat(x, self._sizes)
        return h

    def _by_group(self, of_members: np.ndarray) -> np.ndarray:
        """Sums along the last axis."""
        if len(self._members) == len(self.chosen):
            return of_members
        return np.add.reduceat(of_members, np.cumsum(self._sizes) - self._sizes, axis=-1)

    def slack(self, x: np.ndarray) -> np.ndarray:
        lower_bound, upper_bound = self.problem.lower_bound[self.chosen], self.problem.upper_bound[self.chosen]
        return np.concatenate(
            [-self.problem.constraints.violation(self.all_half_widths(x)), x - lower_bound, upper_bound - x]
        )

    def newton(
        self, x: np.ndarray, slack: np.ndarray, multipliers: np.ndarray, mu: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The step in x, the step in the slacks, and the rate at which the barrier falls along it."""
        constraints, h = self.problem.constraints, self.all_half_widths(x)
        splits = [len(constraints.room), len(constraints.room) + len(x)]
        push, push_up, push_down = np.split(mu / slack, splits)
        stiffness, lower_stiffness, upper_stiffness = np.split(multipliers / slack, splits)
        gradient = self._by_group(constraints.gradient(h)[:, self._members])
        cost_gradient, cost_curvature = map(self._by_group, self._costs.derivatives(h[self._members]))
        columns = np.column_stack([cost_gradient + push @ gradient - push_up + push_down, gradient.T])
        curvature = constraints.curvature(h, multipliers[: splits[0]])
        diagonal = cost_curvature + lower_stiffness + upper_stiffness
        if curvature.ndim == 1:
            solved = columns / (diagonal + self._by_group(curvature[self._members]))[:, None]
        else:
            hessian = self._by_group(self._by_group(curvature[np.ix_(self._members, self._members)]).T)
            solved = np.linalg.solve(np.diag(diagonal) + hessian, columns)
        coupled = gradient @ solved  # Woodbury's identity takes in the constraints' stiffness
        system = coupled[:, 1:] + np.diag(1 / stiffness + 1e-15 * coupled[:, 1:].diagonal())
        step = solved[:, 1:] @ np.linalg.solve(system, coupled[:, 0]) - solved[:, 0]
        return step, np.concatenate([-gradient @ step, step, -step]), float(-columns[:, 0] @ step)

    def line_search(
        self, x: np.ndarray, slack: np.ndarray, step: np.ndarray, slack_step: np.ndarray, decrease: float, mu: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """x and its slacks after as much of the step as stays inside and lowers the barrier."""
        length = 0.99 / max(np.max(-slack_step / slack), 0.99)
        cost = self.cost(x)
        for _ in range(40):
            moved = x + length * step
            moved_slack = self.slack(moved)
            if np.all(moved_slack > 0.002 * slack):
                change = self.cost(moved) - cost - mu * np.log(moved_slack / slack).sum()
                if change <= 1e-14 * cost - 1e-4 * length * decrease:
                    return moved, moved_slack
            length /= 2
        return x, slack


def _snap_to_bounds(problem: AllocationProblem, h: np.ndarray) -> np.ndarray:
    """The barrier stops a hair short of a bound, and a user expects the bound itself."""
    snapped = h
    for bound in (problem.lower_bound, problem.upper_bound):
        snapped = np.where(np.abs(h - bound) <= _ON_BOUND * h, bound, snapped)
    return snapped if problem.constraints.are_met(snapped) else h
