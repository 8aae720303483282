"""Infeasibility: the limits that no allocation can meet, and why."""

import math

import numpy as np

from stackup.allocation.constraints import FEASIBILITY_TOLERANCE, Constraints
from stackup.allocation.optimum import scaled
from stackup.allocation.problem import UNLIMITED_FACTOR, AllocationProblem, is_fixed
from stackup.allocation.results import Blockage, Blocker, Stop


def why_blocked(problem: AllocationProblem, in_proportion: bool) -> tuple[Blockage, ...]:
    """What no allocation can meet, or else what no common factor can."""
    blocked = blockages(problem, problem.tightest)
    return blockages(problem, scaled(problem, 1 / UNLIMITED_FACTOR)) if in_proportion and not blocked else blocked


def blockages(problem: AllocationProblem, h: np.ndarray) -> tuple[Blockage, ...]:
    """What the tightest half-widths `h` still violate, or meet only with a tolerance of zero."""
    constraints = problem.constraints
    violation = constraints.violation(h)
    needs_perfection = (constraints.depends_on & problem.movable & (h == 0)).any(axis=1)
    is_active = violation > -FEASIBILITY_TOLERANCE
    violated = np.flatnonzero((violation > FEASIBILITY_TOLERANCE) | (is_active & needs_perfection)).tolist()
    violated.sort(key=lambda index: -constraints.room[index])
    nearer_limits = {constraints.names[index]: index for index in violated}  # of two with one name, the last stays
    return tuple(_blockage(problem, h, index) for index in sorted(nearer_limits.values()))


def lower_stop(problem: AllocationProblem, i: int) -> Stop:
    """What keeps a tolerance from going below its lower bound."""
    tolerance, lower_bound = problem.tolerances[i], problem.lower_bound[i]
    if is_fixed(tolerance):
        return Stop.FIXED
    if lower_bound > problem.own_lower_bound[i]:
        is_tied = lower_bound == problem.ties.greatest(problem.own_lower_bound)[i]
        return Stop.TIED if is_tied else Stop.REFINEMENT
    return Stop.ONLY_LOOSEN if lower_bound == tolerance.half_width != tolerance.min else Stop.MIN


def _blockage(problem: AllocationProblem, h: np.ndarray, index: int) -> Blockage:
    constraints, linear = problem.constraints, problem.constraints.linear
    name, row = constraints.names[index], constraints.rows[index]
    contributions = np.where(constraints.depends_on[index], np.maximum(constraints.gradient(h)[index] * h, 0), 0)
    contributions = np.bincount(problem.originals, contributions, len(h))
    blockers = []
    for i in np.argsort(-contributions, kind="stable"):
        if contributions[i] > 0:
            stop, share = lower_stop(problem, i), contributions[i] / contributions.sum()
            blockers.append(Blocker(linear.tolerances[i], stop, float(h[i]), share))
    if row >= len(linear.requirements):
        return Blockage(name, tuple(blockers))
    centre = float((linear.mean if constraints.is_rss[index] else linear.middle)(h)[row])
    room = float(constraints.room[index] - constraints.drift[index] @ h)
    needed = float(constraints.factor[index] * constraints.scatter(h)[index])
    shift, gained = _centring(constraints, index, centre, room)
    return Blockage(name, tuple(blockers), centre, room, needed, shift, bool(needed < room + gained))


def _centring(constraints: Constraints, index: int, centre: float, room: float) -> tuple[float, float]:
    """The shift of the nominal, and the room that it gains."""
    linear, row = constraints.linear, constraints.rows[index]
    lower, upper = float(linear.lower[row]), float(linear.upper[row])
    if vector := linear.vectors.get(row):
        length = float(np.linalg.norm(vector.centre))
        return (-vector.sense * length, length) if length > FEASIBILITY_TOLERANCE * abs(room) else (0.0, 0.0)
    if math.isfinite(lower) and math.isfinite(upper):
        shift = (lower + upper) / 2 - centre
        return (shift, abs(shift)) if abs(shift) > FEASIBILITY_TOLERANCE * (upper - lower) else (0.0, 0.0)
    lacking = float(constraints.factor[index] * constraints.scatter(linear.half_widths)[index]) - room
    return (lacking if math.isfinite(lower) else -lacking), lacking * (1 + 1e-6)
