"""What an analysis finds. Values are in the model's unit or in degrees; what does not apply is None."""

import math
from dataclasses import dataclass, field

from stackup.model.tables import Requirement
from stackup.model.terms import ANGULAR
from stackup.results.linear_model import LinearModel
from virtualgauge import Verdict
from virtualgauge.common.capability import clopper_pearson
from virtualgauge.common.tabular import Tabular


@dataclass(frozen=True)
class Interval:
    """From `min` to `max`. A confidence interval is at 95 %."""

    min: float
    max: float

    @property
    def half_width(self) -> float:
        """Half the distance between the ends."""
        return (self.max - self.min) / 2


@dataclass(frozen=True)
class Rss(Interval):
    """The linear estimate: mean ± 3 sigma. A length's is clipped to 0 and its worst case; its sigma is an RMS."""

    sigma: float
    cp: float | None
    cpk: float | None


@dataclass(frozen=True)
class Rate:
    """`count` events in `samples`, as a share from 0 to 1 with its interval. With no event, that is an upper bound."""

    count: int
    samples: int
    interval: Interval

    @classmethod
    def of(cls, count: int, samples: int) -> "Rate":
        """A count with its Clopper-Pearson interval, which is one-sided if there is no event or only events."""
        return cls(count, samples, Interval(*clopper_pearson(count, samples, one_sided_at_ends=True)))

    @property
    def share(self) -> float:
        """The counted share."""
        return self.count / self.samples

    def at_least(self, target: float) -> Verdict:
        """Whether the true share reaches `target`. It is undecided while the interval holds it."""
        if self.interval.min >= target:
            return Verdict.PASS
        return Verdict.FAIL if self.interval.max < target else Verdict.UNDECIDED


@dataclass(frozen=True)
class Histogram:
    """Counts between neighbouring edges, of which there is one more. Every assembly that closed is in a bin."""

    edges: tuple[float, ...]
    counts: tuple[int, ...]


@dataclass(frozen=True)
class MonteCarlo:
    """A measure over the sampled assemblies.

    Its statistics are of those that closed, and None if none did. `ppm` counts those outside the limits and those
    that `failed` to close or to give a formula a value, among all;
    it is None without limits. `percentiles` is by percent, 0.135 to 99.865.
    """

    samples: int
    failed: int
    below: int
    above: int
    ppm: float | None
    ppm_interval: Interval | None
    mean: float | None = None
    sigma: float | None = None
    min: float | None = None
    max: float | None = None
    skewness: float | None = None
    excess_kurtosis: float | None = None
    cp: float | None = None
    cpk: float | None = None
    percentiles: dict[float, float] = field(default_factory=dict)
    histogram: Histogram | None = None


@dataclass(frozen=True)
class SampledLength:
    """The distribution of a vector's length near zero, by which a linear estimate of it becomes a mean and a Cpk.

    Attributes:
        pole: the value from which the measure grows: 0, or 180 for an opposed angle.
        centre, sigma: by the linear model, the length of the mean vector and the RMS scatter about that.
        mean, median, limit: as distances from the pole. `limit` is None where there is none.
        tail: from the median to the 99.865 % point. None if there were too few samples to tell.
    """

    pole: float
    centre: float
    sigma: float
    mean: float
    median: float
    tail: float | None
    limit: float | None

    def cpk(self, linear_mean: float, sigma: float) -> float | None:
        """Cpk by percentiles, (limit - median) / tail, where the linear model gives this mean and sigma.

        The median grows with the vector's RMS length, and the tail with its scatter.
        """
        if not (self.tail and sigma and self.sigma) or self.limit is None:
            return None
        growth = math.hypot(linear_mean - self.pole, sigma) / math.hypot(self.centre, self.sigma)
        return (self.limit - growth * self.median) / (self.tail * sigma / self.sigma)


@dataclass(frozen=True, slots=True)
class Share:
    """The part of a requirement's variance, and of its worst case, that is due to one frame, part or tolerance."""

    name: str
    share: float
    worst_case_share: float


@dataclass(frozen=True)
class Driver:
    """A drawing tolerance behind a derived tilt, with its share of that tilt's variance."""

    name: str
    share: float


@dataclass(frozen=True)
class Sobol:
    """A contributor's share of the variance alone (`first`) and with all its interactions (`total`)."""

    first: float
    first_interval: Interval
    total: float
    total_interval: Interval


@dataclass(frozen=True, slots=True)
class Contributor:
    """What one tolerance or derived tilt does to one requirement. Each kind of share sums to 1.

    Attributes:
        kind: the tolerance's kind, or `tilt` for a derived one.
        unit: `length`, `angle` or `temperature`, of `half_width` and `sigma`.
        half_width, sigma: as analysed: with any bonus, and 3 sigma where `is_measured`.
        sensitivity: change of the measure per unit of size. Unsigned for a zone, and for the length of a vector.
        share: of the variance.
        rank_share: Crystal Ball's measure, the squared rank correlation normalised. None without Monte Carlo.
        equal_share: of the variance if every half-width were the same, with degrees counted like lengths.
        drivers: for a derived tilt, the drawing tolerances that set it, largest first.
    """

    name: str
    kind: str
    frames: tuple[str, ...]
    unit: str
    half_width: float
    sigma: float
    is_measured: bool
    sensitivity: float
    share: float
    worst_case_share: float
    equal_share: float
    rank_share: float | None = None
    drivers: tuple[Driver, ...] = ()
    sobol: Sobol | None = None


@dataclass(frozen=True)
class RequirementResult(Tabular):
    """One requirement, analysed by every method.

    Values are in the model's unit of length, or in degrees if `is_angle`.

    Attributes:
        requirement: The requirement as it was given.
        lower: The absolute lower specification limit, or None.
        upper: The absolute upper specification limit, or None.
        nominal: The measure with the dimensions as written.
        mean: The measure at the tolerances' means, at working temperature. For a `length`, the samples' mean.
        worst_case: The linear worst case: `min` and `max`.
        rss: The root sum square estimate: `min` and `max` at ± 3 sigma, `sigma`, `cp` and `cpk`.
        modified_rss: The RSS range widened towards the worst case (Drake). None unless it is a 1D stack.
        monte_carlo: The exact model's samples: `mean`, `sigma`, `cp`, `cpk`, `ppm` with its 95 % `ppm_interval`,
            `percentiles`, `histogram` and the counts.
        verdict: `pass`, `fail` or `undecided`, by the requirement's method.
        reason: A sentence that says why.
        allowed_ppm: The defect rate beyond a limit that the target Cpk stands for, in parts per million.
        contributors: The tolerances that have an effect, by share of variance, each with its sensitivity.
        at_equal_tolerances: The same, in the order that they would have if all half-widths were equal.
        by_frame: Shares from 0 to 1 of the variance and of the worst case, summed by frame.
        by_part: The same by part. Empty if no frame names its part.
        by_tolerance: The same by drawing tolerance, with each derived tilt's share passed on to its drivers.
        notes: Warnings for the reader, such as that Monte Carlo and RSS disagree.
        bender_rss: 1.5 times the RSS range. None unless it is a 1D stack.
        mean_shift_rss: The RSS range with mean shifts (Greenwood and Chase). None unless it is a 1D stack.
        length: For the length of a vector near zero, such as `radial`, its sampled distribution; else None. The
            `cpk` of both `rss` and `monte_carlo` is then the one by percentiles.
        is_normal: Whether the measure is exactly normal, so that `rss` is exact.
    """

    requirement: Requirement
    lower: float | None
    upper: float | None
    nominal: float
    mean: float
    worst_case: Interval
    rss: Rss
    modified_rss: Interval | None
    monte_carlo: MonteCarlo
    verdict: Verdict
    reason: str
    allowed_ppm: float
    contributors: tuple[Contributor, ...]
    at_equal_tolerances: tuple[Contributor, ...]
    by_frame: tuple[Share, ...]
    by_part: tuple[Share, ...]
    by_tolerance: tuple[Share, ...]
    notes: tuple[str, ...]
    bender_rss: Interval | None = None
    mean_shift_rss: Interval | None = None
    length: SampledLength | None = None
    is_normal: bool = False

    @property
    def name(self) -> str:
        """The requirement's name."""
        return self.requirement.name

    @property
    def cpk(self) -> float | None:
        """The best figure for Cpk: that of `rss` where it is exact, and else that of the samples."""
        return self.rss.cpk if self.is_normal else self.monte_carlo.cpk

    @property
    def has_limits(self) -> bool:
        """Whether there is anything to judge it by."""
        return self.lower is not None or self.upper is not None

    @property
    def is_angle(self) -> bool:
        """Whether the values are degrees and not lengths."""
        return self.requirement.measure in ANGULAR


@dataclass(frozen=True)
class AdjustmentResult:
    """The solution for an unknown of a closure, as the frame's value on that axis.

    `lower` and `upper` are the ends of its travel. `monte_carlo` shows the travel that is needed, so it takes in the
    samples `below` and `above` those ends, which are failed assemblies.
    """

    name: str
    closure: str
    is_angle: bool
    lower: float | None
    upper: float | None
    written: float
    nominal: float
    mean: float
    worst_case: Interval
    rss: Rss
    monte_carlo: MonteCarlo


@dataclass(frozen=True)
class FramePose:
    """A frame at nominal, closures solved, in the origin's coordinates. `axes` holds its x, y and z directions."""

    name: str
    parent: str
    part: str | None
    position: tuple[float, ...]
    axes: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class JointResult:
    """What a joint does in the loop that was derived.

    Attributes:
        name: Its name, or its features.
        part: The part that it locates.
        pairs: Each locating feature with the one that it rests on, as `part.feature`.
        takes: The degrees of freedom that it takes, in the base's axes: `x`, `rz`, or an oblique `(0.6, 0.8, 0)`.
        floats: The contributors that are its clearances.
    """

    name: str
    part: str
    pairs: tuple[tuple[str, str], ...]
    takes: tuple[str, ...]
    floats: tuple[str, ...]


@dataclass(frozen=True)
class Analysis(Tabular):
    """The tolerance analysis of a whole assembly. `analysis[name]` is the result of one requirement.

    Attributes:
        requirements: A result for each requirement, in the assembly's order.
        adjustments: For each unknown of the closures, its value and the travel that it needs, in the model's unit
            of length or in degrees.
        failed: The samples that could not be assembled, with a 95 % interval of their share. None without closures
            or joints.
        frames: Each frame at nominal, in the origin's coordinates: `position` (3,) and `axes` (3, 3).
        linear: The linearised model, whose `sensitivity` is (requirements, contributors).
        samples: The number of Monte Carlo samples.
        seed: The seed of their random numbers.
        notes: Warnings about the assembly as a whole.
        conforming: The yield: the samples that assemble and are within the limits of every requirement, with a 95 %
            interval of their `share`. None if no requirement has a limit.
        joints: Each joint, in the order in which the parts go together.
    """

    requirements: tuple[RequirementResult, ...]
    adjustments: tuple[AdjustmentResult, ...]
    failed: Rate | None
    frames: tuple[FramePose, ...]
    linear: LinearModel = field(compare=False, repr=False)
    samples: int
    seed: int
    notes: tuple[str, ...]
    conforming: Rate | None = None
    joints: tuple[JointResult, ...] = ()

    def __getitem__(self, name: str) -> RequirementResult:
        """The result of the requirement of that name."""
        return {result.name: result for result in self.requirements}[name]
