"""How far each tolerance can open while all the others stay as they are."""

from typing import NamedTuple

import numpy as np

from stackup.allocation.constraints import FEASIBILITY_TOLERANCE, Constraints
from stackup.allocation.problem import UNLIMITED_FACTOR, AllocationProblem
from stackup.allocation.rules import DrawingRules


class Limit(NamedTuple):
    """The half-width at which a tolerance reaches a limit, and that limit's name."""

    half_width: float
    name: str


def widest_alone(problem: AllocationProblem, rules: DrawingRules) -> list[Limit | None]:
    """The first limit that each tolerance reaches, together with those tied to it; None if it never does.

    A tolerance that acts on a limit which the drawing already violates cannot open at all.
    """
    constraints, h = problem.constraints, problem.before
    violation, gradient = constraints.violation(h), constraints.gradient(h)
    drawn, refined = {**rules.others, **problem.named(h)}, dict[str, list[Limit]]()
    for finer, coarser in rules.refinements:
        refined.setdefault(finer, []).append(Limit(drawn[coarser], coarser))
    widest: dict[int, Limit | None] = {}
    for group in problem.ties.groups:
        names, width = [problem.tolerances[i].name for i in group], float(h[group].min())
        affected = constraints.depends_on[:, group].any(axis=1) & ~problem.is_unlimited[group[0]]
        limits: list[Limit | None] = [limit for n in names for limit in refined.get(n, ()) if limit.name not in names]
        if affected.any() and violation[affected].max() > FEASIBILITY_TOLERANCE:
            limits.append(Limit(width, constraints.names[affected][np.argmax(violation[affected])]))
        elif affected.any():
            estimate = _estimate(constraints, width, violation, gradient[:, group].sum(axis=1))
            limits.append(_crossing(constraints, h, group, estimate))
        first = min(filter(None, limits), default=None)
        widest |= {i: first and Limit(max(first.half_width, float(h[i])), first.name) for i in group.tolist()}
    return [widest[i] for i in range(len(h))]


def _estimate(constraints: Constraints, width: float, violation: np.ndarray, slope: np.ndarray) -> float:
    """Where the first limit is reached. That is exact for an independent tolerance that drives no tilt or bonus."""
    rising = (slope > 0) & (violation <= 0)
    violation, slope = violation[rising], slope[rising]
    squares = width**2 - width * violation * (2 + violation) / ((1 + violation) * slope + 1e-300)
    is_root = constraints.is_rss[rising] & (violation > -1)  # a drift can make the demand negative
    crossings = np.where(is_root, np.sqrt(np.abs(squares)), width - violation / slope)
    return float(np.clip(np.min(crossings, initial=np.inf), width, 1e3 * width)) or 1e-3


def _crossing(constraints: Constraints, h: np.ndarray, group: np.ndarray, estimate: float) -> Limit | None:
    from scipy.optimize import brentq

    affected, trial = constraints.depends_on[:, group].any(axis=1), h.copy()

    def violation(width: float) -> np.ndarray:
        trial[group] = width
        return constraints.violation(trial)[affected]

    low, width = float(h[group].min()), estimate
    while (violations := violation(width)).max() < -1e-12:
        low, width = width, 2 * width
        if width > UNLIMITED_FACTOR * (h[group].max() or 1.0):
            return None
    if violations.max() > 1e-12:
        inside = violation(low).max() < 0
        width = brentq(lambda width: violation(width).max(), low, width, xtol=1e-300, rtol=1e-10) if inside else low
        violations = violation(width)
    return Limit(width, constraints.names[affected][np.argmax(violations)])
