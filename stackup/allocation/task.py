"""An allocation's inputs, and the problem that they pose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stackup.allocation.blocked import blockages
from stackup.allocation.constraints import Constraints, Row
from stackup.allocation.fit_targets import FitTarget, FitTrials
from stackup.allocation.optimum import Optimum, least_cost, proportional
from stackup.allocation.problem import AllocationProblem
from stackup.allocation.responses import clearance_name, gap_limits, responses, travel_name
from stackup.allocation.results import Accumulation
from stackup.allocation.rounding import IsoSize
from stackup.allocation.rules import DrawingRules
from stackup.errors import ModelError
from stackup.joints.model import joints_of
from stackup.linear.jacobian import Jacobian
from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.model.terms import Acceptance
from stackup.montecarlo.simulation import Progress

_MAX_ROUNDS, _MAX_CALIBRATIONS = 12, 4
_NEAR_CALIBRATION = 0.1


@dataclass(frozen=True)
class Task:
    """The arguments of `allocate`."""

    drawing: Assembly
    method: Accumulation
    in_proportion: bool
    only_loosen: bool
    exact: bool
    sizes: Mapping[str, IsoSize]
    rules: DrawingRules
    fits: Sequence[FitTarget]
    samples: int
    seed: int
    progress: Progress | None

    @cached_property
    def at_worst_case(self) -> list[str]:
        """The limits that are held to their worst case. If any is, so are those that let it assemble."""
        is_asked = self.method is Accumulation.WORST_CASE
        names = [row.name for row in self.drawing.requirements if is_asked or row.method is Acceptance.WORST_CASE]
        travels = [travel_name(unknown.name) for closure in self.drawing.closures for unknown in closure.adjust]
        return [*names, *travels, *self.clearances] if names or is_asked else []

    @cached_property
    def clearances(self) -> list[str]:
        """The limits that keep a joint from jamming, alone or together with another."""
        if not joints_of(self.drawing).seatings:
            return []
        return list(dict.fromkeys(clearance_name(margin.name) for margin in Jacobian(Loop(self.drawing)).margins()))

    def is_statistical(self, constraints: Constraints) -> np.ndarray:
        """(M,) the constraints that only stand for a rate of rejects, on which the samples have the last word."""
        firm = {*self.at_worst_case, *(budget.name for budget in self.rules.budgets)}
        return np.array([name not in firm for name in constraints.names], bool)

    def assembly_at(self, problem: AllocationProblem, h: np.ndarray) -> Assembly:
        """The drawing with the half-widths `h` (T,)."""
        return self.rules.applied(self.drawing, problem.named(h))

    def solve(self, problem: AllocationProblem) -> Optimum | None:
        """None if the problem is blocked."""
        if blockages(problem, problem.tightest):
            return None
        return proportional(problem) if self.in_proportion else least_cost(problem)

    def problems(self) -> tuple[AllocationProblem, AllocationProblem]:
        """The problem as it looks from the drawing, and as it looks from its own optimum.

        They differ where a constraint is only right near the half-widths at which it was found: that of a formula,
        of joints, of a band that moves, and of a fit. Those are found again at each optimum, until it stays.
        """
        requirements = self._constraints_of(self.drawing)
        self._refuse_unsolvable(requirements)
        base = AllocationProblem.of(self.drawing, requirements, self.rules, self.only_loosen)
        has_formulas = any(row.formula is not None for row in self.drawing.requirements)
        is_curved = has_formulas or bool(self.rules.kept_limits or joints_of(self.drawing).sources)
        h, calibrated, fits = base.before, [base.before], self._fit_rows(base, base.before)
        settled = 1e-7 if self.exact else 1e-3
        first = problem = self._posed(base, requirements, fits)
        for _ in range(_MAX_ROUNDS if is_curved or self.fits else 0):
            optimum = self.solve(problem)
            previous, h = h, optimum.half_widths if optimum else problem.nearest_drawn
            is_far = not np.allclose(h, calibrated[-1], rtol=_NEAR_CALIBRATION, atol=0)
            calibrates = bool(self.fits) and is_far and len(calibrated) < _MAX_CALIBRATIONS
            if not calibrates and (not is_curved or np.allclose(h, previous, rtol=settled, atol=0)):
                break
            if calibrates:  # what showed that a size does harm is kept, or that size would swing to and fro
                fits = [*(row for row in fits if np.any(row.drift > 0)), *self._fit_rows(base, h)]
                calibrated.append(h)
            if is_curved:
                requirements = self._constraints_near(self.assembly_at(base, h), requirements)
            # A zone's effect can end where another takes over. It then stays there, and does not fall back.
            resting = np.where(first.is_free | problem.is_unlimited, base.before, h)
            problem = self._posed(replace(base, resting=resting), requirements, fits)
        return first, problem

    def _constraints_of(self, assembly: Assembly) -> Constraints:
        constraints = Constraints.of(responses(assembly, self.rules), self.method, self.at_worst_case)
        gaps = gap_limits(assembly, self.rules, self.at_worst_case)
        return constraints.only(~np.isin(constraints.names, [row.name for row in gaps])).with_rows(gaps)

    def _constraints_near(self, assembly: Assembly, last: Constraints) -> Constraints:
        """The `last` ones stand where this assembly has no linear model, as beyond the domain of a formula."""
        try:
            return self._constraints_of(assembly)
        except ModelError:
            return last

    def _refuse_unsolvable(self, constraints: Constraints) -> None:
        linear = constraints.linear
        if set(constraints.names) <= set(self.clearances) and not self.fits:
            raise ModelError("No requirement has a limit, so there is nothing to hold the tolerances against.")
        for row in linear.curved.intersection(constraints.rows[~constraints.is_rss].tolist()):
            raise ModelError(
                f'The worst case of "{linear.requirements[row]}" cannot be allocated: its formula is far from linear '
                "within the tolerances. Judge it statistically, or give each term of a min, max or abs a requirement "
                "of its own."
            )

    def _fit_rows(self, problem: AllocationProblem, h: np.ndarray) -> list[Row]:
        rows = []
        for fit in self.fits:
            if self.progress:
                self.progress(0, 1)  # a sign of life: the confirmation has not begun
            trials = FitTrials(fit, self.drawing, self.rules, problem, self.samples or 1_000_000, self.seed)
            rows.append(trials.row_at(h))
        return rows

    def _posed(self, base: AllocationProblem, requirements: Constraints, fits: Sequence[Row]) -> AllocationProblem:
        names = requirements.linear.tolerances
        budgets = [
            Row(budget.name, np.zeros(len(names)), np.array([budget.weights.get(n, 0.0) for n in names]), budget.room)
            for budget in self.rules.budgets
        ]
        problem = replace(base, constraints=requirements.with_rows([*fits, *budgets]))
        return problem.with_unlimited(np.array([name in self.rules.kept_limits for name in names], bool))
