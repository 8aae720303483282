"""Tolerance allocation from start to end: constraints, optimum, rounding, and confirmation by Monte Carlo."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stackup.allocation.blocked import lower_stop, why_blocked
from stackup.allocation.constraints import FEASIBILITY_TOLERANCE
from stackup.allocation.drafts import Draft, confirmed, rounded
from stackup.allocation.fit_targets import FitTarget
from stackup.allocation.headroom import Limit, widest_alone
from stackup.allocation.leniency import unblocked, without_needless_tightening
from stackup.allocation.optimum import Optimum
from stackup.allocation.problem import AllocationProblem, is_fixed
from stackup.allocation.results import Accumulation, Allocation, Proposal, Stop
from stackup.allocation.rounding import IsoSize
from stackup.allocation.rules import DrawingRules
from stackup.allocation.task import Task
from stackup.allocation.ties import stated_ties
from stackup.model.assembly import Assembly
from stackup.model.terms import term
from stackup.montecarlo.simulation import Progress

_BINDING = -1e-6


def allocate(
    assembly: Assembly,
    *,
    method: Accumulation | str = Accumulation.RSS,
    in_proportion: bool = False,
    only_loosen: bool = False,
    exact: bool = False,
    sizes: Mapping[str, IsoSize] | None = None,
    fits: Sequence[FitTarget] = (),
    samples: int = 1_000_000,
    seed: int = 0,
    progress: Progress | None = None,
    rules: DrawingRules | None = None,
) -> Allocation:
    """Find the least-cost tolerances that meet every requirement and fit.

    It is the drawing that is allocated: a supplier may use all of it, so `assembly.measured` is ignored. Where
    RSS asks for more than the exact model does, nothing is tightened or blocked for it.

    Args:
        assembly: The model. Each tolerance's `cost`, `cost_model`, `min`, `max`, `fixed` and `tie` steer it.
        method: How tolerances add up: `rss`, to each requirement's target Cpk, or `worst-case`. A requirement whose
            own method is `worst-case` is held to that either way.
        in_proportion: Scale all tolerances by one factor, whatever they cost.
        only_loosen: Tighten no tolerance.
        exact: Put the optimum on the drawing to six figures, and do not round it down to preferred numbers.
        sizes: By tolerance name, the sizes that have an ISO 286 class. They are rounded to IT grades.
        fits: Simulated fits whose assembly rates must be met too.
        samples: The samples of the confirming Monte Carlo. With 0 there is none, and the verdict is `undecided`.
        seed: The seed of the random numbers.
        progress: Called with the samples done and their total, as by `analyze`.
        rules: What else the drawing asks of its tolerances. Without them, each band keeps its middle.

    Returns:
        A proposal for each tolerance, in its own unit; or, in `blocked`, what no allocation can meet.

    Raises:
        ModelError: If the assembly has `problems()` or an invalid cost or tie, if `method` is not known, if there is
            neither a limit nor a fit to allocate against, or for the worst case of a formula that is far from linear.
    """
    drawing, method, rules = (
        replace(assembly, measured={}),
        term(Accumulation, method, "The method"),
        rules or DrawingRules(),
    )
    task = Task(drawing, method, in_proportion, only_loosen, exact, sizes or {}, rules, fits, samples, seed, progress)
    as_drawn, problem = task.problems()
    widest, by_rss, notes = widest_alone(as_drawn, rules), problem.constraints, _lone_ties(problem, rules)
    if (optimum := task.solve(problem)) is None and samples:
        problem = unblocked(task, problem)
        optimum = task.solve(problem)
    if optimum is None:
        proposals = _proposals(problem, rules, widest, None, None)
        return Allocation(method, proposals, why_blocked(problem, in_proportion), notes=tuple(notes))

    if samples:
        draft = without_needless_tightening(task, problem, confirmed(task, problem, optimum))
    else:
        draft = rounded(task, problem, optimum)
    if np.any(draft.upper_bound < problem.upper_bound):  # the first optimum lay where the linear model does not hold
        optimum = task.solve(replace(problem, upper_bound=draft.upper_bound)) or optimum
    if not optimum.converged:
        notes.append("The search stopped early: the proposal holds, but may not be the cheapest.")
    is_waived = (by_rss.violation(draft.half_widths) > FEASIBILITY_TOLERANCE) & by_rss.is_requirement
    return replace(
        draft.allocation,
        tolerances=_proposals(problem, rules, widest, optimum, draft),
        scale=optimum.scale,
        binding=tuple(dict.fromkeys(by_rss.names[problem.constraints.violation(optimum.half_widths) > _BINDING])),
        waived=tuple(dict.fromkeys(by_rss.names[is_waived & task.is_statistical(by_rss)])),
        notes=tuple(notes),
    )


def _lone_ties(problem: AllocationProblem, rules: DrawingRules) -> list[str]:
    """A word that stands on one tolerance only is likely a slip."""
    ties = stated_ties(row for row in problem.tolerances if row.name not in rules.copies)
    return [
        f'"{tied[0].name}" is tied to nothing: no other tolerance that is allocated has the tie "{word}".'
        for word, tied in ties.items()
        if len(tied) == 1
    ]


def _proposals(
    problem: AllocationProblem,
    rules: DrawingRules,
    widest: list[Limit | None],
    optimum: Optimum | None,
    draft: Draft | None,
) -> tuple[Proposal, ...]:
    def with_costs(h: np.ndarray | None) -> tuple[list, list]:
        if h is None:
            return [None] * len(widest), [None] * len(widest)
        return h.tolist(), problem.costs.each(h).tolist()

    _, cost_before = with_costs(problem.before)
    after, cost_after = with_costs(optimum.half_widths if optimum else None)
    drawing, cost_drawing = with_costs(draft.half_widths if draft else None)
    is_free = optimum.is_free if optimum else problem.is_free
    at_refinement = _at_refinement(problem, rules, optimum.half_widths) if optimum else set()
    names, tied = [row.name for row in problem.tolerances], dict[int, list[str]]()
    for i in np.flatnonzero(problem.is_listed):
        tied.setdefault(problem.ties.leaders[i], []).append(names[i])
    return tuple(
        Proposal(
            tolerance=tolerance,
            after=after[i],
            drawing=drawing[i],
            iso_class=draft.classes.get(tolerance.name) if draft else None,
            stop=_stop(problem, i, after[i], is_free[i], tolerance.name in at_refinement),
            widest=limit.half_width if limit else None,
            limited_by=limit.name if limit else None,
            cost_before=cost_before[i],
            cost_after=cost_after[i],
            cost_drawing=cost_drawing[i],
            tied_to=tuple(name for name in tied[problem.ties.leaders[i]] if name != tolerance.name),
        )
        for i, (tolerance, limit) in enumerate(zip(problem.tolerances, widest, strict=True))
        if problem.is_listed[i]
    )


def _at_refinement(problem: AllocationProblem, rules: DrawingRules, h: np.ndarray) -> set[str]:
    """The tolerances that are as wide as one that they refine, or that refines them."""
    widths = {**rules.others, **problem.named(h)}
    return {name for pair in rules.refinements if widths[pair[0]] >= widths[pair[1]] * (1 - 1e-7) for name in pair}


def _stop(problem: AllocationProblem, i: int, after: float | None, is_free: bool, at_refinement: bool) -> Stop | None:
    tolerance = problem.tolerances[i]
    if is_fixed(tolerance):
        return Stop.FIXED
    if at_refinement and not (is_free and after == problem.before[i]):
        return Stop.REFINEMENT
    if is_free:
        return Stop.FREE
    if after == problem.upper_bound[i]:
        return Stop.TIED if tolerance.max is None or tolerance.max > problem.upper_bound[i] else Stop.MAX
    return lower_stop(problem, i) if after == problem.lower_bound[i] and after else None
