"""What a drawing asks of its tolerances, besides the requirements: equal values, order, and limits that stay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance


@dataclass(frozen=True)
class Budget:
    """A limit on a weighted sum of half-widths, such as a fastener formula.

    Attributes:
        name: What it is called in the results.
        weights: The factor on each half-width, by the tolerance's name.
        room: The most that the sum may be, in the model's unit of length.
    """

    name: str
    weights: Mapping[str, float]
    room: float


@dataclass(frozen=True)
class DrawingRules:
    """The rules of a drawing that an allocation must keep. Tolerances are given by name.

    Attributes:
        kept_limits: For a dimension that grows to one side only, the limit that stays: `lower` or `upper`. Any
            other keeps its middle.
        ties: Groups that get one half-width, besides those that the tolerances' `tie` names.
        copies: For a tolerance that only repeats another, as a callout does on each of its features, that other
            one. A copy has its half-width, costs nothing, and gets no proposal of its own.
        refinements: Pairs of a finer and a coarser tolerance. The first never becomes wider than the second.
        others: The half-widths of the tolerances in `refinements` that the assembly does not have.
        budgets: Limits on sums of half-widths.
    """

    kept_limits: Mapping[str, Literal["lower", "upper"]] = field(default_factory=dict)
    ties: Sequence[Sequence[str]] = ()
    copies: Mapping[str, str] = field(default_factory=dict)
    refinements: Sequence[tuple[str, str]] = ()
    others: Mapping[str, float] = field(default_factory=dict)
    budgets: Sequence[Budget] = ()

    def growth(self, name: str) -> int:
        """How far the middle of a band rises as its half-width grows by 1.

        Args:
            name: The tolerance's name.

        Returns:
            1 if its lower limit stays, -1 if its upper one does, and else 0.
        """
        return {"lower": 1, "upper": -1}.get(self.kept_limits.get(name, ""), 0)

    def resized(self, tolerance: Tolerance, half_width: float) -> Tolerance:
        """A tolerance with another half-width.

        Args:
            tolerance: As drawn.
            half_width: The new half-width, in its unit.

        Returns:
            A copy about the same middle, or from the limit that it keeps.
        """
        if half_width == tolerance.half_width:
            return tolerance
        if not (growth := self.growth(tolerance.name)):
            return tolerance.with_half_width(half_width)
        if growth > 0:
            return replace(tolerance, upper=tolerance.lower + 2 * half_width)
        return replace(tolerance, lower=tolerance.upper - 2 * half_width)

    def applied(self, assembly: Assembly, half_widths: Mapping[str, float]) -> Assembly:
        """As `Assembly.with_half_widths`, but each band keeps what `kept_limits` says.

        Args:
            assembly: As drawn.
            half_widths: New half-widths by name, each in its tolerance's unit.

        Returns:
            The new assembly.
        """
        one_sided = {name: new for name, new in half_widths.items() if name in self.kept_limits}
        rows = [self.resized(row, one_sided[row.name]) if row.name in one_sided else row for row in assembly.tolerances]
        centred = {name: new for name, new in half_widths.items() if name not in one_sided}
        return replace(assembly, tolerances=rows).with_half_widths(centred)
