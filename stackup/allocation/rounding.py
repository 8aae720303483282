"""Values that go on a drawing: the optimum rounded down to preferred numbers, or to ISO 286 grades."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackup.allocation.problem import AllocationProblem
from stackup.allocation.rules import DrawingRules
from stackup.errors import ModelError
from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance
from stackup.model.terms import Kind
from stackup.standards import iso286

PREFERRED = (1, 1.2, 1.5, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9)

_REACHED = 1 + 1e-10
"""An optimum that falls short of a round number by the solver's last digits has reached it."""


@dataclass(frozen=True)
class IsoSize:
    """A size that the drawing gives with an ISO 286 tolerance class.

    Attributes:
        size_mm: The nominal size, in mm.
        tolerance_class: The class as drawn, such as `H7` or `g6`.
        unit_mm: The model's unit of length, in mm: 25.4 for inches.
    """

    size_mm: float
    tolerance_class: str
    unit_mm: float = 1.0

    def grade_within(self, half_width: float) -> int | None:
        """The coarsest IT grade that fits within a tolerance.

        Args:
            half_width: Half the tolerance, in the model's unit of length.

        Returns:
            The grade, or None if there is none.
        """
        return iso286.grade_within(self.size_mm, 2 * half_width * self.unit_mm)

    def half_width(self, grade: int) -> float:
        """Half of a standard tolerance at this size.

        Args:
            grade: The IT grade.

        Returns:
            The half-width, in the model's unit of length.

        Raises:
            ModelError: If the size or the grade is not supported.
        """
        return iso286.standard_tolerance(self.size_mm, grade) / 2 / self.unit_mm


def preferred_below(value: float) -> float:
    """The greatest preferred number up to `value`."""
    decade = math.floor(math.log10(value * _REACHED))
    steps = (float(f"{step}e{power}") for step in PREFERRED for power in (decade - 1, decade))
    return max(step for step in steps if step <= value * _REACHED)


def figures_below(value: float, figures: int) -> float:
    """`value` cut off after so many significant figures."""
    power = math.floor(math.log10(value)) - figures + 1
    return float(f"{math.floor(value * _REACHED / 10.0**power)}e{power}")


@dataclass(frozen=True, eq=False)
class Rounding:
    """Half-widths (T,) as a drawing can hold them: preferred numbers and IT grades, or if `exact` six figures."""

    problem: AllocationProblem
    sizes: Mapping[str, IsoSize]
    rules: DrawingRules
    exact: bool

    def of_optimum(self, optimum: np.ndarray) -> np.ndarray:
        """Where a narrower tolerance can break a limit, the values get more figures.

        A drawing that meets the limits stays as it is, if rounding takes all that the optimum would save.
        """
        problem, before = self.problem, self.problem.before
        candidates = (self.down(optimum, figures) for figures in ((None,) if self.exact else (None, 2, 4)))
        h = next(filter(problem.constraints.are_met, candidates), optimum)
        is_no_dearer = problem.costs.total(before) <= problem.costs.total(h)
        return before if is_no_dearer and problem.admits(before) and problem.constraints.are_met(before) else h

    def down(self, widest: np.ndarray, figures: int | None = None) -> np.ndarray:
        """Rounding goes neither below a `min`, nor below a drawing's value that `widest` allows, nor off a `max`."""
        problem, figures = self.problem, 6 if self.exact else figures
        h = np.array([self._below(row, h, figures) for row, h in zip(problem.tolerances, widest, strict=True)])
        h = problem.ties.least(h)
        h = np.maximum(np.where(widest >= problem.upper_bound, problem.upper_bound, h), problem.lower_bound)
        is_drawn = (problem.drawn <= np.minimum(widest * _REACHED, problem.upper_bound * _REACHED)) & (
            h < problem.drawn * _REACHED
        )
        h = np.where(is_drawn, problem.drawn, h)
        finer, coarser = problem.order.T  # the value of a callout that it refines is as good as a preferred one
        np.maximum.at(h, finer, np.where(h[coarser] <= widest[finer] * _REACHED, h[coarser], 0))
        return h if problem.admits(h) else problem.ordered(h)

    def _below(self, tolerance: Tolerance, half_width: float, figures: int | None) -> float:
        if not half_width:
            return 0.0
        if figures:
            return figures_below(half_width, figures)
        size = self.sizes.get(tolerance.name)
        if size and (grade := size.grade_within(half_width)):
            return size.half_width(grade)
        is_whole = tolerance.kind is not Kind.DIMENSION or tolerance.name in self.rules.kept_limits
        return preferred_below(2 * half_width) / 2 if is_whole else preferred_below(half_width)


def with_classes(
    drawing: Assembly,
    proposed: Assembly,
    sizes: Mapping[str, IsoSize],
    groups: Sequence[Sequence[str]],
    is_feasible: Callable[[Assembly], bool],
) -> tuple[Assembly, dict[str, str]]:
    """The proposal with a class of the same letters for each changed ISO size that can have one, and those classes.

    A class grows away from its fundamental deviation, which can move the mean. So each is tried on the whole assembly,
    and where none is feasible, the size is written with deviations. The tolerances of a group stay equal.
    """
    classes: dict[str, str] = {}
    for group in groups:
        before, after = drawing.tolerances_by_name, proposed.tolerances_by_name
        if not (changed := [name for name in group if name in sizes and after[name] != before[name]]):
            continue
        first, least = sizes[changed[0]], max(before[name].min or 0 for name in group)
        coarsest, drawn = first.grade_within(after[changed[0]].half_width), iso286.split_class(first.tolerance_class)[1]
        for grade in range(coarsest, min(drawn, coarsest - 1), -1) if coarsest else ():
            rows = {name: _in_grade(before[name], sizes[name], grade) for name in changed}
            widths = [row.half_width if (row := rows.get(name, after[name])) else math.inf for name in group]
            if max(widths) > min(widths) * _REACHED or not least <= widths[0] * _REACHED < math.inf:
                continue
            trial = replace(proposed, tolerances=[_with_band(row, rows.get(row.name)) for row in proposed.tolerances])
            has_moved = any(
                row and abs(row.middle - after[name].middle) > 1e-9 * row.half_width for name, row in rows.items()
            )
            if not has_moved or is_feasible(trial):
                proposed = trial
                classes |= {name: _class_in(sizes[name], grade) for name in changed}
                break
    return proposed, classes


def _class_in(size: IsoSize, grade: int) -> str:
    return f"{iso286.split_class(size.tolerance_class)[0]}{grade}"


def _in_grade(drawn: Tolerance, size: IsoSize, grade: int) -> Tolerance | None:
    if grade == iso286.split_class(size.tolerance_class)[1]:
        return drawn
    try:
        lower, upper = iso286.deviations(size.size_mm, _class_in(size, grade))
    except ModelError:  # such as j9, which the standard lacks
        return None
    return replace(drawn, lower=lower / size.unit_mm, upper=upper / size.unit_mm)


def _with_band(row: Tolerance, band: Tolerance | None) -> Tolerance:
    return row if band is None else replace(row, lower=band.lower, upper=band.upper)
