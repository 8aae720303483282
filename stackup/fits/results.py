"""What a simulated fit finds. Lengths are in the loop's unit, and clearances are radial."""

from dataclasses import dataclass
from enum import StrEnum

from stackup.results.records import MonteCarlo, Rate
from virtualgauge import Verdict
from virtualgauge.common.tabular import Tabular


class Diagnosis(StrEnum):
    """What the four counts say of the drawings."""

    TOO_LOOSE = "too loose"
    """Parts that pass their gauges jam more often than the target allows."""
    NEEDS_INSPECTION = "needs inspection"
    """Parts that pass their gauges meet the target, but parts as they come do not."""
    TOO_TIGHT = "too tight"
    """The target is met with room to spare, while the gauges reject parts that go together."""
    BALANCED = "balanced"
    UNKNOWN = "unknown"
    """There is nothing to gauge, or there are too few samples."""


@dataclass(frozen=True)
class Counts:
    """Sampled sets of parts. A set is good if all its parts pass their gauges. A loop that does not close jams."""

    good_assembles: int
    good_jams: int
    rejected_assembles: int
    rejected_jams: int

    @property
    def good(self) -> int:
        """The sets that pass."""
        return self.good_assembles + self.good_jams

    @property
    def rejected(self) -> int:
        """The sets with a part that does not."""
        return self.rejected_assembles + self.rejected_jams


@dataclass(frozen=True)
class Rejection:
    """How often a part fails one check, or with no `check` any of them, and how many of those sets jam."""

    part: str
    check: str | None
    rejected: Rate
    jams: int


@dataclass(frozen=True)
class FitDriver:
    """What happens to the clearance when one tolerance is held at its mean.

    Attributes:
        share: its part of the mean square change, among all tolerances. In a linear stack, its share of the variance.
        gain: the mean change.
    """

    name: str
    share: float
    gain: float
    is_measured: bool = False


@dataclass(frozen=True)
class FitResult(Tabular):
    """The simulation of one joint. Lengths are in the loop's unit, and clearances are radial.

    Attributes:
        name: The fit's name.
        target: The share of joints that must assemble, between 0 and 1.
        assembled: The sampled joints that do, with a 95 % interval of their share.
        verdict: `pass` or `fail` if that interval is clear of the target; else `undecided`.
        reason: A sentence that says why.
        clearance: The distribution of the clearance, negative for interference, over the loops that closed. Its
            `failed` counts the others.
        counts: The sets of parts, by whether they pass their gauges and whether they assemble.
        diagnosis: What those counts say of the drawings: `too loose`, `needs inspection`, `too tight`, `balanced`
            or `unknown`.
        rejections: How often each part fails each of its checks, and how many of those sets jam.
        drivers: The tolerances that move the clearance, by their share of its change.
        zone_scale: The factor on all drawn callouts at which the rate would just meet the target. It is 0 if even
            perfect positions miss it, at most 4, and None without such callouts or enough samples.
        shortfall: The further clearance with which a fit that fails would meet its target; else None.
        bolts: The diameters of the floating fasteners, if any.
        notes: Warnings for the reader, such as a check that was not sampled.
    """

    name: str
    target: float
    assembled: Rate
    verdict: Verdict
    reason: str
    clearance: MonteCarlo
    counts: Counts
    diagnosis: Diagnosis
    rejections: tuple[Rejection, ...]
    drivers: tuple[FitDriver, ...]
    zone_scale: float | None
    shortfall: float | None
    bolts: tuple[float, ...]
    notes: tuple[str, ...]

    @property
    def assembly_rate(self) -> float:
        """The share of all sampled joints that go together, inspected or not."""
        return self.assembled.share
