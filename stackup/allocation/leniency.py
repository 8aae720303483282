"""Where RSS asks for more than the exact model does, the exact model decides what is blocked or tightened."""

import math
from dataclasses import replace

import numpy as np

from stackup.allocation.blocked import why_blocked
from stackup.allocation.constraints import FEASIBILITY_TOLERANCE
from stackup.allocation.drafts import MAX_CONFIRMATIONS, Draft, drafted, rounding, sampled
from stackup.allocation.problem import AllocationProblem
from stackup.allocation.results import Allocation
from stackup.allocation.task import Task
from stackup.results.records import Analysis
from virtualgauge import Verdict

_SHARES = (1.0, 0.75, 0.5, 0.25, 0.1)
"""Of the way from the tightest half-widths to the drawing's."""
_MAX_RESTORATIONS, _BISECTIONS = 24, 5
_CLEARLY_INSIDE = 0.1
_STANDARD_ERRORS = 5


def unblocked(task: Task, problem: AllocationProblem) -> AllocationProblem:
    """The problem in which each blocked limit has the room of the widest trial that meets it on the exact model."""

    def is_blocked() -> np.ndarray:
        names = {blockage.name for blockage in why_blocked(problem, task.in_proportion)}
        return np.array([name in names for name in problem.constraints.names], bool)

    tightest, drawn, blocked = problem.tightest, problem.nearest_drawn, is_blocked()
    for share in _SHARES if task.is_statistical(problem.constraints)[blocked].all() else ():
        h, constraints = drawn + (1 - share) * (tightest - drawn), problem.constraints
        trial = sampled(task, _as_they_are(task, problem, h), task.seed).allocation
        verdicts = _verdicts(trial)  # a travel has none of its own
        passes = [verdicts.get(name, trial.verdict) is Verdict.PASS for name in constraints.names]
        room = np.where(blocked & passes, np.maximum(constraints.room, constraints.demand(h)), constraints.room)
        problem = replace(problem, constraints=replace(constraints, room=room))
        blocked = is_blocked()
        assert trial.confirmation is not None
        may_pass_tighter = set(constraints.names[blocked]) <= set(overstated(trial.confirmation))
        if not blocked.any() or not may_pass_tighter or np.array_equal(h, tightest):
            break
    return problem


def without_needless_tightening(task: Task, problem: AllocationProblem, draft: Draft) -> Draft:
    """The draft with its tightened tolerances as near to the drawing as the exact model allows."""
    if draft.allocation.verdict is not Verdict.FAIL:
        trials = _Trials(task, problem, draft)
        for step in (trials.ease, trials.restore) if task.in_proportion else (trials.restore, trials.ease):
            step()
        draft = trials.best
    before, constraints = problem.before, problem.constraints
    is_dearer = problem.costs.total(draft.half_widths) > problem.costs.total(before) * (1 + 1e-9)
    may_stay = problem.admits(before) and constraints.only(~task.is_statistical(constraints)).are_met(before)
    if may_stay and (is_dearer or draft.allocation.verdict is Verdict.FAIL):
        as_drawn = sampled(task, _as_they_are(task, problem, before), task.seed)  # the very samples of `analyze`
        return as_drawn if as_drawn.allocation.verdict is Verdict.PASS else draft
    return draft


def overstated(analysis: Analysis) -> list[str]:
    """The requirements whose samples stay clearly inside 3 sigma by RSS, towards some limit."""
    names = []
    for result in analysis.requirements:
        if ends := result.monte_carlo.percentiles:
            spare_below = 0.0 if result.lower is None else ends[0.135] - result.rss.min
            spare_above = 0.0 if result.upper is None else result.rss.max - ends[99.865]
            if max(spare_below, spare_above) > _CLEARLY_INSIDE * result.rss.sigma:
                names.append(result.name)
    return names


class _Trials:
    """Wider values, tried on the exact model. A limit that RSS does not overstate needs no sample: it is `firm`."""

    def __init__(self, task: Task, problem: AllocationProblem, draft: Draft) -> None:
        assert draft.allocation.confirmation is not None
        self.best, self._task, self._problem = draft, task, problem
        constraints, self._overstated = problem.constraints, overstated(draft.allocation.confirmation)
        is_waived = task.is_statistical(constraints) & np.array(
            [n in self._overstated for n in constraints.names], bool
        )
        self._firm, self._waived = constraints.only(~is_waived), constraints.only(is_waived)
        self._seed = task.seed + MAX_CONFIRMATIONS
        self._goal = problem.nearest_drawn

    def restore(self) -> None:
        """Put tightened tolerances back as drawn: all at once and then in halves, the dearest first."""
        costs, last_seed = self._problem.costs, self._seed + _MAX_RESTORATIONS
        extra_cost = costs.each(self.best.half_widths) - costs.each(self._goal)
        batches = [sorted(self._problem.ties.among(self._is_tightened()), key=lambda group: -extra_cost[group].sum())]
        while batches and self._seed < last_seed:
            if batch := batches.pop():
                h, chosen = self.best.half_widths.copy(), np.concatenate(batch)
                h[chosen] = self._goal[chosen]
                if not self._accepts(h) and len(batch) > 1:
                    batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]

    def ease(self) -> None:
        """Bisect the way back to the drawing, for the tolerances that only an overstated limit keeps from it."""
        start, ties, is_tightened = self.best.half_widths, self._problem.ties, self._is_tightened()
        is_broken = self._firm.violation(np.where(is_tightened, self._goal, start)) > FEASIBILITY_TOLERANCE
        chosen = is_tightened & ties.in_any(self._waived.depends_on)
        chosen &= ~ties.in_any(self._firm.depends_on[is_broken])
        low, high, share, refused = 0.0, 1.0, 1.0, start
        for _ in range(_BISECTIONS + 1 if chosen.any() else 0):
            wider = rounding(self._task, self._problem).down(self._goal + (1 - share) * (start - self._goal))
            h = np.where(chosen, np.maximum(wider, start), start)
            if np.array_equal(h, self.best.half_widths) or (not np.array_equal(h, refused) and self._accepts(h)):
                low = share
            else:
                high, refused = share, h
            if low == high:
                break
            share = (low + high) / 2

    def _is_tightened(self) -> np.ndarray:
        return self.best.half_widths < self._goal * (1 - 1e-9)

    def _accepts(self, h: np.ndarray) -> bool:
        if not (self._problem.admits(h) and self._firm.are_met(h)):
            return False
        self._seed += 1
        trial = sampled(self._task, drafted(self._task, self._problem, h, self._firm), self._seed)
        if is_accepted := self._holds(trial.allocation, h):
            allocation = replace(trial.allocation, corrected=self.best.allocation.corrected)
            self.best = replace(trial, upper_bound=self.best.upper_bound, allocation=allocation)
        return is_accepted

    def _holds(self, trial: Allocation, h: np.ndarray) -> bool:
        """Whether no verdict is worse, with so few rejects where RSS is waived that other samples would pass too."""
        assert trial.confirmation is not None
        before = _verdicts(self.best.allocation)
        if any(verdict not in (Verdict.PASS, before[name]) for name, verdict in _verdicts(trial).items()):
            return False
        for result in map(
            trial.confirmation.__getitem__, set(self._waived.names[self._waived.violation(h) > FEASIBILITY_TOLERANCE])
        ):
            counted = result.monte_carlo
            rejects = max(counted.below, counted.above) + counted.failed
            if rejects + _STANDARD_ERRORS * math.sqrt(rejects) > result.allowed_ppm * 1e-6 * counted.samples:
                return False
        return True


def _as_they_are(task: Task, problem: AllocationProblem, h: np.ndarray) -> Draft:
    return drafted(replace(task, sizes={}), problem, h)


def _verdicts(allocation: Allocation) -> dict[str, Verdict]:
    assert allocation.confirmation is not None
    limited = (result for result in allocation.confirmation.requirements if result.has_limits)
    return {result.name: result.verdict for result in limited} | {fit.name: fit.verdict for fit in allocation.fits}
