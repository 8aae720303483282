"""What an allocation finds. Half-widths are in the model's unit or in degrees; what does not apply is None."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance
from stackup.results.records import Analysis, Rate
from virtualgauge import Verdict
from virtualgauge.common.tabular import Tabular


class Accumulation(StrEnum):
    """How tolerances accumulate: statistically, to each requirement's target Cpk, or all at their worst."""

    RSS = "rss"
    WORST_CASE = "worst-case"


class Stop(StrEnum):
    """What keeps a tolerance where it is, other than a requirement."""

    FIXED = "fixed"
    FREE = "free"
    MIN = "min"
    MAX = "max"
    ONLY_LOOSEN = "only-loosen"
    TIED = "tied"
    REFINEMENT = "refinement"


@dataclass(frozen=True)
class Proposal:
    """One tolerance before and after an allocation.

    Half-widths are in the tolerance's unit: the model's unit of length, degrees or kelvin. Where the allocation is
    blocked, the values after it are None.

    Attributes:
        tolerance: The tolerance as drawn today.
        after: The half-width at the exact optimum of the linearised model.
        drawing: The half-width for the drawing: rounded down, and tighter still if Monte Carlo called for that.
            Where `after` is tighter than today's, it is as near to today's as Monte Carlo allows.
        iso_class: The ISO 286 class that gives `drawing`, for a size that had one.
        stop: The bound that keeps it where it is: `fixed`, `free` (nothing limits it), `min`, `max`,
            `only-loosen`, `tied` (a bound of one that it is tied to) or `refinement` (it has reached a callout that it
            refines, or that refines it). None if the requirements alone set it.
        widest: The half-width at which this tolerance and those tied to it violate a limit, with all others as drawn
            today. None if they never do.
        limited_by: The name of that limit.
        cost_before: The cost of today's half-width, in the currency of the tolerance's `cost`.
        cost_after: The cost of `after`.
        cost_drawing: The cost of `drawing`.
        tied_to: The other tolerances that get the same half-width.
    """

    tolerance: Tolerance
    after: float | None
    drawing: float | None
    iso_class: str | None
    stop: Stop | None
    widest: float | None
    limited_by: str | None
    cost_before: float
    cost_after: float | None
    cost_drawing: float | None
    tied_to: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The tolerance's name."""
        return self.tolerance.name

    @property
    def before(self) -> float:
        """The half-width on today's drawing."""
        return self.tolerance.half_width

    @property
    def headroom(self) -> float | None:
        """By how much the half-width alone can grow."""
        return None if self.widest is None else self.widest - self.before


@dataclass(frozen=True)
class Blocker:
    """A tolerance that cannot be tightened further, with its share of the scatter that is left."""

    name: str
    stop: Stop
    half_width: float
    share: float


@dataclass(frozen=True)
class Blockage:
    """A requirement, adjustment or fit that no allocation can meet. A fit has only a name and blockers.

    Values are in the requirement's unit: the model's unit of length, or degrees.

    Attributes:
        name: The name of the requirement or fit, or `travel of <adjustment>`, or `clearance of <joint>`.
        blockers: The tolerances that cannot be tightened further, by their share of the remaining scatter.
        centre: The mean, or for the worst case its middle.
        room: The distance from `centre` to the nearer limit; negative beyond it.
        needed: The room that the blockers take by themselves.
        shift: The change of the nominal that centres it; with one limit, the least that lets the drawing pass.
        shift_suffices: Whether an allocation exists after that shift.
    """

    name: str
    blockers: tuple[Blocker, ...]
    centre: float | None = None
    room: float | None = None
    needed: float | None = None
    shift: float | None = None
    shift_suffices: bool = False


@dataclass(frozen=True)
class FitCheck:
    """How many of a fit's simulated joints go together, against the `target` share."""

    name: str
    target: float
    assembled: Rate
    verdict: Verdict


@dataclass(frozen=True)
class Allocation(Tabular):
    """The tolerance allocation of a whole assembly, or what blocks one. `allocation[name]` is one tolerance's proposal.

    Attributes:
        method: How the tolerances were added up: `rss` or `worst-case`.
        tolerances: A proposal for each tolerance.
        blocked: What no allocation can meet. Empty if there is a proposal.
        scale: The common factor of a proportional allocation; else None.
        binding: The names of the constraints that are active at the optimum.
        assembly: The assembly with the values for the drawing. None if blocked.
        confirmation: Its analysis by Monte Carlo on the exact model. None if blocked, or without samples.
        fits: The simulated assembly rate of each fit, with those values.
        corrected: The limits that the exact model missed at first, and for which the values were tightened.
        notes: Warnings, such as that the search stopped early.
        waived: The limits that the values miss by RSS, and that were left to the exact model.
    """

    method: Accumulation
    tolerances: tuple[Proposal, ...]
    blocked: tuple[Blockage, ...] = ()
    scale: float | None = None
    binding: tuple[str, ...] = ()
    assembly: Assembly | None = None
    confirmation: Analysis | None = None
    fits: tuple[FitCheck, ...] = ()
    corrected: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    waived: tuple[str, ...] = ()

    @property
    def cost_before(self) -> float:
        """The cost of today's drawing, fixed tolerances included."""
        return sum(proposal.cost_before for proposal in self.tolerances)

    @property
    def cost_after(self) -> float | None:
        """The cost of the exact optimum."""
        return None if self.blocked else sum(proposal.cost_after or 0.0 for proposal in self.tolerances)

    @property
    def cost_drawing(self) -> float | None:
        """The cost of the values for the drawing."""
        return None if self.blocked else sum(proposal.cost_drawing or 0.0 for proposal in self.tolerances)

    @property
    def verdict(self) -> Verdict:
        """Whether there is a proposal that the exact model confirms."""
        if self.confirmation is None:
            return Verdict.FAIL if self.blocked else Verdict.UNDECIDED
        limited = [result for result in self.confirmation.requirements if result.has_limits]
        return Verdict.worst(
            [Verdict.PASS, *(result.verdict for result in limited), *(fit.verdict for fit in self.fits)]
        )

    def __getitem__(self, name: str) -> Proposal:
        """The proposal for the tolerance of that name."""
        return {proposal.name: proposal for proposal in self.tolerances}[name]

    def _record(self) -> dict[str, Any]:
        tolerances = [{"name": each.name, "before": each.before, **vars(each)} for each in self.tolerances]
        record = {"verdict": self.verdict, **super()._record(), "tolerances": tolerances}
        return {key: value for key, value in record.items() if key != "assembly"}
