"""Values for the drawing, and their confirmation on the exact model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stackup.allocation.constraints import Constraints
from stackup.allocation.correction import corrected, misses
from stackup.allocation.optimum import Optimum
from stackup.allocation.problem import AllocationProblem
from stackup.allocation.responses import responses
from stackup.allocation.results import Allocation
from stackup.allocation.rounding import Rounding, with_classes
from stackup.allocation.task import Task
from stackup.analysis.study import analyze
from stackup.model.assembly import Assembly
from stackup.model.terms import Acceptance
from virtualgauge import Verdict

MAX_CONFIRMATIONS = 8


@dataclass(frozen=True, eq=False)
class Draft:
    """Values for the drawing: (T,) half-widths under an `upper_bound`, the classes among them, and their assembly."""

    half_widths: np.ndarray
    upper_bound: np.ndarray
    classes: Mapping[str, str]
    assembly: Assembly
    allocation: Allocation


def drafted(task: Task, problem: AllocationProblem, h: np.ndarray, constraints: Constraints | None = None) -> Draft:
    """The draft with the half-widths `h`. Each ISO size has a class, if one meets the `constraints`."""
    to_meet = constraints or problem.constraints
    groups = [[problem.tolerances[i].name for i in group] for group in problem.ties.groups]
    proposed, classes = with_classes(
        task.drawing,
        task.assembly_at(problem, h),
        {} if task.exact else task.sizes,
        groups,
        lambda trial: to_meet.are_met_by(responses(trial, task.rules)),
    )
    chosen = problem.named(h) | {name: proposed.tolerances_by_name[name].half_width for name in classes}
    allocation = Allocation(task.method, (), assembly=proposed)
    return Draft(np.array(list(chosen.values())), problem.upper_bound, classes, proposed, allocation)


def rounding(task: Task, problem: AllocationProblem) -> Rounding:
    return Rounding(problem, task.sizes, task.rules, task.exact)


def rounded(task: Task, problem: AllocationProblem, optimum: Optimum) -> Draft:
    return drafted(task, problem, rounding(task, problem).of_optimum(optimum.half_widths))


def sampled(task: Task, draft: Draft, seed: int) -> Draft:
    """The draft with its analysis, and the rates of its fits. What was held to its worst case is judged by that."""
    rows = [
        replace(row, method=Acceptance.WORST_CASE) if row.name in task.at_worst_case else row
        for row in draft.assembly.requirements
    ]
    confirmation = analyze(
        replace(draft.assembly, requirements=rows), samples=task.samples, seed=seed, progress=task.progress
    )
    fits = tuple(fit.check(draft.assembly, task.samples, seed) for fit in task.fits)
    return replace(draft, allocation=replace(draft.allocation, confirmation=confirmation, fits=fits))


def confirmed(task: Task, problem: AllocationProblem, optimum: Optimum) -> Draft:
    """The first draft that the exact model accepts. Each gets random numbers that nothing was tuned on."""
    drafts: list[Draft] = []
    tightened: dict[str, float] = {}
    for seed in range(task.seed + 1, task.seed + 1 + MAX_CONFIRMATIONS):
        draft = rounded(task, problem, optimum)
        if drafts and np.array_equal(draft.half_widths, drafts[-1].half_widths):
            break  # to sample the same values again until they pass would prove nothing
        draft = sampled(task, replace(draft, allocation=replace(draft.allocation, corrected=tuple(tightened))), seed)
        drafts.append(draft)
        confirmation = draft.allocation.confirmation
        assert confirmation is not None
        missed = misses(confirmation, draft.allocation.fits, task.clearances, include_undecided=not task.exact)
        if not missed:
            return draft
        tightened |= missed
        problem = corrected(problem, draft.half_widths, missed, confirmation)
        optimum = task.solve(problem) or optimum
    return next((draft for draft in drafts if draft.allocation.verdict is not Verdict.FAIL), drafts[0])
