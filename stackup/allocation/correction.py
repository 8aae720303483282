"""What to change when the exact model misses a target that the linear one met."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from stackup.allocation.problem import AllocationProblem
from stackup.allocation.responses import travel_name
from stackup.allocation.results import FitCheck
from stackup.allocation.rounding import preferred_below
from stackup.model.terms import Acceptance
from stackup.results.records import Analysis, RequirementResult
from virtualgauge import Verdict

_MARGIN = 0.98
"""Aims a little inside the target, so that the next sample can tell."""
_ENOUGH_EVENTS = 30
_LARGE_OPENING = 2.0
_NONLINEAR = 1.2


def misses(
    confirmation: Analysis, fits: tuple[FitCheck, ...], clearances: Sequence[str], *, include_undecided: bool
) -> dict[str, float]:
    """By limit, the factor by which its scatter must shrink. A verdict that is too close to tell may count."""

    def is_miss(verdict: Verdict, expected_events: float) -> bool:
        if verdict is Verdict.UNDECIDED:
            return include_undecided and expected_events >= _ENOUGH_EVENTS
        return verdict is Verdict.FAIL

    ratios: dict[str, float] = {}
    for result in confirmation.requirements:
        sampled = result.monte_carlo
        if sampled.ppm is None or not is_miss(result.verdict, result.allowed_ppm * 1e-6 * sampled.samples):
            continue
        if clearances and not confirmation.adjustments and sampled.failed > 2 * max(sampled.below, sampled.above):
            ratios |= dict.fromkeys(clearances, _jam_shortfall(result))  # it is the jams that fail, not its own scatter
            continue
        ratios[result.name] = _shortfall(result)
        if sampled.failed > max(sampled.below, sampled.above) / 4:
            ratios |= dict.fromkeys(clearances, ratios[result.name])
        for adjustment in confirmation.adjustments:
            out_of_travel = adjustment.monte_carlo.below + adjustment.monte_carlo.above
            if out_of_travel > max(sampled.below, sampled.above) / 4:
                ratios[travel_name(adjustment.name)] = ratios[result.name]
    for fit in fits:
        if is_miss(fit.verdict, (1 - fit.target) * fit.assembled.samples):
            allowed = max(1 - fit.target, 0.1 / fit.assembled.samples)
            ratios[fit.name] = _z_ratio((1 - fit.assembled.share) / 2, allowed / 2)
    return {name: _MARGIN * min(max(ratio, 0.5), 1.0) for name, ratio in ratios.items()}


def corrected(
    problem: AllocationProblem, h: np.ndarray, missed: dict[str, float], confirmation: Analysis
) -> AllocationProblem:
    """The problem with less room for what `h` missed.

    But where a tolerance was opened many times over and the samples scatter otherwise than RSS says, the cause is an
    effect of second order, which the linear model does not have at all. Then it is the opening that is capped.
    """
    opened = np.max(h / np.where(problem.movable, problem.reference, np.inf), initial=1.0)
    if opened > _LARGE_OPENING and any(
        _is_nonlinear(result) for result in confirmation.requirements if result.name in missed
    ):
        limited = problem.movable & (~problem.is_free | np.isfinite(problem.upper_bound))
        caps = np.full(len(h), np.inf)
        caps[limited] = [preferred_below(width) for width in np.sqrt(opened) * problem.reference[limited]]
        return replace(problem, upper_bound=np.minimum(problem.upper_bound, caps))
    constraints, least = problem.constraints, problem.tightest + (h - problem.tightest) / 10
    for name, ratio in missed.items():
        constraints = constraints.tightened(name, ratio, h)
    room = np.maximum(constraints.room, np.minimum(constraints.demand(least), problem.constraints.room))
    return replace(problem, constraints=replace(constraints, room=room))


def _is_nonlinear(result: RequirementResult) -> bool:
    sampled = result.monte_carlo
    if sampled.mean is None or sampled.sigma is None:
        return True
    off_centre = result.length.mean - result.length.centre if result.length else sampled.mean - result.mean
    return math.hypot(sampled.sigma, off_centre) > _NONLINEAR * result.rss.sigma


def _shortfall(result: RequirementResult) -> float:
    if result.requirement.method is Acceptance.WORST_CASE:
        return 1.0  # the linear worst case holds, so only the margin is needed
    sampled = result.monte_carlo
    if defects := max(sampled.below, sampled.above) + sampled.failed:
        return _z_ratio(defects / sampled.samples, result.allowed_ppm * 1e-6)
    return (sampled.cpk or 0.0) / result.requirement.cpk


def _jam_shortfall(result: RequirementResult) -> float:
    """Each way to jam was held to the allowed rate, and it is their sum that is too great. So they must share it."""
    sampled, allowed = result.monte_carlo, result.allowed_ppm * 1e-6
    found = (max(sampled.below, sampled.above) + sampled.failed) / sampled.samples
    return _z_ratio(allowed, allowed**2 / found) if allowed and found else 1.0


def _z_ratio(found: float, allowed: float) -> float:
    """The z-score of the tail probability `found`, over that of `allowed`."""
    found_z, allowed_z = (NormalDist().inv_cdf(min(max(tail, 1e-300), 0.499)) for tail in (found, allowed))
    return found_z / allowed_z
