"""The two methods of allocation: least cost, and proportional scaling of the drawing's tolerances."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stackup.allocation.constraints import FEASIBILITY_TOLERANCE
from stackup.allocation.interior_point import minimise_cost
from stackup.allocation.problem import UNLIMITED_FACTOR, AllocationProblem

_MAX_CUTS = 100


@dataclass(frozen=True, eq=False)
class Optimum:
    """(T,) half-widths, and which of them nothing limits. `converged` is false if cheaper ones may exist."""

    half_widths: np.ndarray
    is_free: np.ndarray
    converged: bool = True
    scale: float | None = None


def least_cost(problem: AllocationProblem) -> Optimum:
    """The cheapest half-widths of a problem that is not blocked.

    Where a tolerance passes one that it refines, the two are equal at the optimum. So they are tied, the worst pair
    first. But a free one is there for a reason that the model does not know, and is never opened for another's sake.
    """
    finer, coarser = problem.order.T
    while True:
        optimum = _least_cost_in_any_order(problem)
        h, is_free = optimum.half_widths, optimum.is_free
        excess = np.where(is_free[finer], 0, h[finer] / np.maximum(h[coarser], 1e-300) - 1)
        if not np.any(excess > 1e-9):
            return replace(optimum, half_widths=problem.ordered(h) if len(finer) else h)
        pair = problem.order[np.argmax(excess)]
        if is_free[pair[1]]:
            problem = replace(problem, upper_bound=np.where(np.arange(len(h)) == pair[1], h, problem.upper_bound))
        else:
            problem = replace(problem, ties=problem.ties.joined(pair))
        problem = problem.with_shared_bounds()


def _least_cost_in_any_order(problem: AllocationProblem) -> Optimum:
    is_free, at_rest = problem.is_free, problem.at_rest
    far = UNLIMITED_FACTOR * problem.reference
    solve, tries = (_solve_by_cuts, 6) if problem.constraints.is_nonsmooth.any() else (_solve_smooth, 32)
    while True:
        bounded = replace(problem, upper_bound=np.where(np.isinf(problem.upper_bound), far, problem.upper_bound))
        bounded = bounded.fixed_at(is_free, at_rest)
        h, converged = with_best_arms(bounded, solve, tries)
        is_unbounded = np.isinf(problem.upper_bound) & (h > far / 2)
        if not is_unbounded.any():
            return Optimum(h, is_free, converged)
        is_free = is_free | is_unbounded


def proportional(problem: AllocationProblem) -> Optimum | None:
    """The drawing's half-widths times the greatest factor that the limits allow, each kept in its range.

    None if no factor meets the limits.
    """

    def is_feasible(scale: float) -> bool:
        return bool(np.all(problem.constraints.violation(scaled(problem, scale)) <= allowed))

    allowed = np.clip(problem.constraints.violation(problem.tightest), 0, FEASIBILITY_TOLERANCE)
    low = next(filter(is_feasible, np.geomspace(UNLIMITED_FACTOR, 1 / UNLIMITED_FACTOR, 121)), None)
    if low is None:
        return None
    high = low * 10**0.1
    if is_feasible(high):  # every tolerance is at its max, or no constraint depends on it
        return Optimum(
            np.where(np.isinf(problem.upper_bound), scaled(problem, 1), scaled(problem, high)),
            problem.is_free | np.isinf(problem.upper_bound),
        )
    for _ in range(50):
        middle = (low + high) / 2
        if is_feasible(middle):
            low = middle
        else:
            high = middle
    return Optimum(scaled(problem, low), problem.is_free, scale=float(low))


def scaled(problem: AllocationProblem, scale: float) -> np.ndarray:
    """The drawing's half-widths times `scale`, within their ranges. The free ones stay."""
    h = np.clip(np.where(problem.is_free, 1.0, scale) * problem.drawn, problem.lower_bound, problem.upper_bound)
    return h if problem.admits(h) else problem.ordered(h)


def _solve_smooth(problem: AllocationProblem) -> tuple[np.ndarray, bool]:
    """A constraint that is active at the tightest half-widths has no interior, so its tolerances stay there."""
    tightest = problem.tightest
    is_active = problem.constraints.violation(tightest) > -FEASIBILITY_TOLERANCE
    problem = problem.fixed_at(problem.constraints.depends_on[is_active].sum(axis=0) > 0, tightest)
    problem = replace(problem, constraints=problem.constraints.only(~is_active))
    if not problem.movable.any():
        return tightest, True
    half_slack = problem.constraints.violation(tightest) / 2
    starts = (tightest + 0.5**halvings * (problem.reference - tightest) for halvings in range(200))
    start = next(h for h in starts if np.all(problem.constraints.violation(h) <= half_slack))
    return minimise_cost(problem, start)


def _solve_by_cuts(problem: AllocationProblem) -> tuple[np.ndarray, bool]:
    """Kelley's cutting planes: bound each vector along the directions that have proved worst, until none is worse."""
    constraints, linear = problem.constraints, problem.constraints.linear
    vectors = {row: linear.vectors[row] for row in constraints.rows[constraints.is_nonsmooth]}
    directions = [(row, axis) for row in vectors for axis in np.eye(3)]
    h, violated = problem.reference, list(vectors)
    for _ in range(_MAX_CUTS):
        directions += [(row, vectors[row].farthest(linear.widths(h))) for row in violated]
        h, converged = _solve_smooth(replace(problem, constraints=constraints.with_cutting_planes(directions)))
        violated = [row for row in constraints.rows[constraints.violation(h) > FEASIBILITY_TOLERANCE] if row in vectors]
        if not violated:
            return h, converged
    shrunk = (h - share * (h - problem.tightest) for share in np.geomspace(FEASIBILITY_TOLERANCE, 1, 60))
    return next(filter(constraints.are_met, shrunk)), bool(constraints.violation(h).max() < 1e-5)


Solver = Callable[[AllocationProblem], tuple[np.ndarray, bool]]


def with_best_arms(problem: AllocationProblem, solve: Solver, max_tries: int) -> tuple[np.ndarray, bool]:
    """What `solve` finds, improved by switching one derived tilt at a time to its other lever arm, close calls first.

    The offset rule takes the smaller of two angles, so there are two ways to keep a tilt small, and a local optimum
    for each. Holding a tilt to one arm can only overstate it: what is feasible then is truly feasible too.
    """
    best = solve(problem)
    weights = problem.constraints.linear.tilts.weights
    untried = set(np.flatnonzero((weights[:, 0] != weights[:, 1]).any(axis=1)).tolist())
    for _ in range(min(max_tries, len(untried))):
        angles = weights @ best[0] ** 2
        tilt = max(untried, key=lambda tilt: angles[tilt].min() / (angles[tilt].max() or 1.0))
        untried.remove(tilt)
        arms = angles.argmin(axis=1)
        arms[tilt] = 1 - arms[tilt]
        trial = _on_arms(problem, arms)
        if np.all(trial.constraints.violation(trial.tightest) < -1e-6):
            best = min(best, solve(trial), key=lambda found: problem.costs.total(found[0]))
    return best


def _on_arms(problem: AllocationProblem, arms: np.ndarray) -> AllocationProblem:
    linear = problem.constraints.linear
    chosen = linear.tilts.weights[np.arange(len(arms)), arms]
    on_arms = replace(linear, tilts=replace(linear.tilts, weights=np.stack([chosen, chosen], axis=1)))
    return replace(problem, constraints=replace(problem.constraints, linear=on_arms))
