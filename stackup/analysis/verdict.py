"""Whether a requirement meets its target Cpk, or holds in the worst case.

A target stands for a defect rate: a normal with that Cpk has `normal_tail(3 Cpk)` of its units beyond the nearer
limit. Judging by that rate gives the same answer as Cpk for a normal result, and a true one for any other.
"""

import math
from dataclasses import dataclass

from stackup.linear.estimates import LinearEstimate
from stackup.linear.function import FormulaRange
from stackup.model.tables import Requirement
from stackup.model.terms import Acceptance
from stackup.results.records import Interval, MonteCarlo, Rate
from stackup.variation.distributions import normal_tail
from virtualgauge import Verdict
from virtualgauge.common.capability import ALPHA
from virtualgauge.common.names import listed

_Z = 1.96
_NEAR_LINEAR, _ENOUGH_FOR_SIGMA = 0.02, 10_000
_NEAR_NORMAL_SKEWNESS, _NEAR_NORMAL_KURTOSIS = 0.25, 0.5


@dataclass(frozen=True)
class RequirementEvidence:
    """All that is known of a requirement.

    Attributes:
        is_normal: it is exactly normal, so RSS is exact.
        is_bounded: no contributor can leave its band or zone.
        is_resampled: a contributor is drawn from a few measured parts, so the samples lack its tails.
        travel_failures: the linear estimate of the share of assemblies that run out of travel.
        corners: for acceptance by worst case, the exact model at its worst corners. None if those do not assemble.
        formula: for a formula that is not linear, its range.
        without_value: the samples that assemble, and on which its formula has no value.
        has_several_vectors: it is the longest of several vectors, of which RSS describes one.
        has_shared_floats: it depends on floats that limit each other.
        loose_parts: those whose free motions would move it.
    """

    requirement: Requirement
    estimate: LinearEstimate
    monte_carlo: MonteCarlo
    rounding: float
    is_normal: bool
    is_bounded: bool
    is_resampled: bool
    travel_failures: float
    corners: Interval | None = None
    formula: FormulaRange | None = None
    without_value: int = 0
    has_several_vectors: bool = False
    has_shared_floats: bool = False
    loose_parts: tuple[str, ...] = ()

    @property
    def target(self) -> float:
        """The Cpk to meet."""
        return self.requirement.cpk

    @property
    def allowed_rate(self) -> float:
        """The share of units that may lie beyond a limit. A length's one limit bounds deviations of both signs."""
        return normal_tail(3 * self.target) * (2 if self.estimate.is_length else 1)

    @property
    def defects(self) -> Rate:
        """The samples beyond the worse limit, with those that failed to assemble."""
        sampled = self.monte_carlo
        return Rate.of(max(sampled.below, sampled.above) + sampled.failed, sampled.samples)

    def rms_lengths(self, mean: float, sigma: float, pole: float) -> tuple[float, float]:
        """The root mean square of a vector's length: from the samples' `mean` and `sigma`, and by RSS."""
        return math.hypot(mean - pole, sigma), math.hypot(self.estimate.mean - pole, self.estimate.rss.sigma)

    @property
    def is_linear(self) -> bool:
        """Whether the samples have the mean and the sigma that the linear model gives them."""
        sampled, sigma = self.monte_carlo, self.estimate.rss.sigma
        if self.is_normal or sampled.mean is None or sampled.sigma is None:
            return self.is_normal
        tolerance = (_NEAR_LINEAR + 4 / math.sqrt(sampled.samples)) * sigma + self.rounding
        if self.has_several_vectors:  # the longer of two is up to √2 times as long
            tolerance += 0.42 * sigma
        if self.estimate.pole is not None:
            found, expected = self.rms_lengths(sampled.mean, sampled.sigma, self.estimate.pole)
            return abs(found - expected) <= tolerance
        return max(abs(sampled.sigma - sigma), abs(sampled.mean - self.estimate.mean)) <= tolerance

    def is_within_limits(self, least: float, greatest: float) -> bool:
        """Whether a range lies within the limits."""
        return self.estimate.lower - self.rounding <= least and greatest <= self.estimate.upper + self.rounding


Judgement = tuple[Verdict, str]


def judge(evidence: RequirementEvidence) -> Judgement:
    """The verdict and its reason. Nothing passes that rests on a motion which no joint holds."""
    verdict, reason = _by_strongest_evidence(evidence)
    if verdict is Verdict.PASS and evidence.loose_parts:
        parts = listed(evidence.loose_parts)
        return Verdict.UNDECIDED, f"No joint holds {parts} against a motion that would change it. As drawn: {reason}"
    return verdict, reason


def _by_strongest_evidence(evidence: RequirementEvidence) -> Judgement:
    if math.isinf(evidence.estimate.lower) and math.isinf(evidence.estimate.upper):
        return Verdict.UNDECIDED, "It has no limits."
    if evidence.requirement.method is Acceptance.WORST_CASE:
        return _by_worst_case(evidence)
    if evidence.is_normal:
        return _by_formula(evidence)
    verdict, reason = _by_count(evidence) or _by_envelope(evidence) or _by_cpk(evidence) or _too_few_samples(evidence)
    cpk = evidence.estimate.rss.cpk
    if verdict is Verdict.PASS and evidence.is_resampled and cpk is not None and cpk < evidence.target:
        return Verdict.UNDECIDED, (
            f"The measured parts themselves meet the target, but a normal fitted to them has a Cpk of only {cpk:.2f}."
        )
    return verdict, reason


def _by_worst_case(evidence: RequirementEvidence) -> Judgement:
    """The worst case is a linear estimate, so the exact model has to confirm it: at its corners and in its samples."""
    worst, corners, sampled = evidence.estimate.worst_case, evidence.corners, evidence.monte_carlo
    if not evidence.is_within_limits(worst.min, worst.max):
        return Verdict.FAIL, f"Its worst case {describe_violation(evidence, worst)}."
    if evidence.formula and evidence.formula.lacks_value:
        return Verdict.FAIL, "For some parts within tolerance, its formula has no value."
    if corners is None:
        return Verdict.FAIL, "In the worst case it does not assemble."
    if not evidence.is_within_limits(corners.min, corners.max):
        return (
            Verdict.FAIL,
            f"The loop is not linear, and its exact worst case {describe_violation(evidence, corners)}.",
        )
    if sampled.ppm and evidence.is_bounded and not evidence.is_resampled:
        return Verdict.FAIL, f"The loop is not linear: with all parts within tolerance, {_counted(evidence)}."
    if formula := evidence.formula:
        found = f"The worst case that was found, {worst.min:.6g} to {worst.max:.6g}, lies within the limits"
        if formula.bound is None:
            return Verdict.UNDECIDED, f"{found}, but its formula may have no value for some parts within tolerance."
        if not evidence.is_within_limits(formula.bound.min, formula.bound.max):
            return Verdict.UNDECIDED, f"{found}, but what can be proved {describe_violation(evidence, formula.bound)}."
    if sampled.ppm and not evidence.is_linear:
        return Verdict.UNDECIDED, f"Its worst case holds, but the loop is not linear, and {_counted(evidence)}."
    least, most = (0.0 if abs(end) < evidence.rounding else end for end in (worst.min, worst.max))
    return Verdict.PASS, f"Its worst case, {least:.6g} to {most:.6g}, lies within the limits."


def describe_violation(evidence: RequirementEvidence, interval: Interval) -> str:
    """How a range that does not hold breaks the limits, as the end of a sentence."""
    lower, upper = evidence.estimate.lower, evidence.estimate.upper
    sides = []
    if interval.min < lower - evidence.rounding:
        sides.append(f"{lower - interval.min:.3g} below the lower limit")
    if interval.max > upper + evidence.rounding:
        sides.append(f"{interval.max - upper:.3g} above the upper limit")
    return f"reaches {' and '.join(sides)}"


def _by_formula(evidence: RequirementEvidence) -> Judgement:
    if (cpk := evidence.estimate.rss.cpk) is None:
        if evidence.is_within_limits(evidence.estimate.mean, evidence.estimate.mean):
            return Verdict.PASS, "It does not vary, and lies within its limits."
        return Verdict.FAIL, "It does not vary, and lies outside its limits."
    rounding = 2 * math.ulp(evidence.estimate.mean) / evidence.estimate.rss.sigma
    return _against_target(cpk, cpk >= evidence.target * (1 - 1e-9) - rounding, evidence.target)


def _against_target(cpk: float, is_met: bool, target: float) -> Judgement:
    decimals = next((n for n in range(2, 9) if is_met or round(cpk, n) < target), 9)
    reason = f"Its Cpk of {cpk:.{decimals}f} {'meets' if is_met else 'is below'} the target of {target:g}."
    return Verdict.PASS if is_met else Verdict.FAIL, reason


def _by_count(evidence: RequirementEvidence) -> Judgement | None:
    defects = evidence.defects
    if defects.interval.min <= evidence.allowed_rate < defects.interval.max:
        return None
    verdict = Verdict.PASS if defects.interval.max <= evidence.allowed_rate else Verdict.FAIL
    sampled, is_met = evidence.monte_carlo, verdict is Verdict.PASS
    is_plain = defects.count and not sampled.failed and sampled.cpk is not None
    if is_plain and (round(sampled.cpk or 0.0, 2) >= evidence.target) == is_met:  # a skewed result's Cpk may disagree
        out = ppm((sampled.below + sampled.above) / defects.samples)
        return verdict, f"Cpk {sampled.cpk:.2f}, target {evidence.target:g}; {out} ppm are out of limits."
    return verdict, f"{_counted(evidence)}; {_allowance(evidence)}."


def _by_envelope(evidence: RequirementEvidence) -> Judgement | None:
    """The envelope is linear. It counts only if no sample lies outside it and, where it has tails, sigma is RSS's."""
    sampled, envelope, sigma = evidence.monte_carlo, evidence.estimate.envelope, evidence.estimate.rss.sigma
    if evidence.formula:
        envelope = evidence.formula.bound if evidence.is_bounded else None
    if envelope is None or sampled.ppm or evidence.travel_failures > evidence.allowed_rate / 10:
        return None
    if sampled.min is None or sampled.max is None or not evidence.is_within_limits(envelope.min, envelope.max):
        return None
    if max(envelope.min - sampled.min, sampled.max - envelope.max) > evidence.rounding:
        return None
    if evidence.is_bounded:
        return Verdict.PASS, "No contributor can leave its tolerance, and the worst case lies within the limits."
    if not math.isclose(sampled.sigma or 0.0, sigma, rel_tol=_NEAR_LINEAR) or sampled.samples < _ENOUGH_FOR_SIGMA:
        return None
    return Verdict.PASS, f"With all bounded contributors at their worst, the rest meet a Cpk of {evidence.target:g}."


def _by_cpk(evidence: RequirementEvidence) -> Judgement | None:
    """For a nearly normal result: Cpk, allowing for its sampling error (Bissell) and its shape (Cornish-Fisher)."""
    sampled = evidence.monte_carlo
    cpk, skewness, kurtosis = sampled.cpk, sampled.skewness, sampled.excess_kurtosis
    if cpk is None or skewness is None or kurtosis is None or evidence.estimate.is_length or sampled.samples < 100:
        return None
    if evidence.formula and (evidence.formula.has_corners or evidence.formula.bound is None):
        return None  # the samples say nothing of a corner or a pole that lies beyond them
    if abs(skewness) > _NEAR_NORMAL_SKEWNESS or abs(kurtosis) > _NEAR_NORMAL_KURTOSIS:
        return None
    z, count = 3 * evidence.target, sampled.samples
    uncertainty = _Z * math.sqrt(1 / (9 * count) + cpk**2 / (2 * count))
    uncertainty += (abs(skewness * (z**2 - 1)) / 6 + abs(kurtosis * (z**3 - 3 * z)) / 24) / 3
    if cpk + uncertainty < evidence.target:
        return _against_target(cpk, False, evidence.target)
    is_clear = (
        not sampled.failed
        and evidence.travel_failures <= evidence.allowed_rate / 10
        and evidence.defects.share <= evidence.allowed_rate
    )
    if is_clear and cpk - uncertainty >= evidence.target:
        return _against_target(cpk, True, evidence.target)
    return None


def _too_few_samples(evidence: RequirementEvidence) -> Judgement:
    sampled = evidence.monte_carlo
    reason = f"{sampled.samples:,} samples cannot tell. {_counted(evidence)}; {_allowance(evidence)}."
    needed = -math.log(ALPHA) / max(evidence.allowed_rate, 1e-300)
    if sampled.samples < needed < 1e11:
        rounded_up = float(f"{needed * 1.05:.2g}")
        return Verdict.UNDECIDED, f"{reason} It takes {rounded_up:,.0f} samples or more."
    return Verdict.UNDECIDED, reason


def _counted(evidence: RequirementEvidence) -> str:
    sampled, defects = evidence.monte_carlo, evidence.defects
    if not defects.count:
        return f"No sample is out of limits, so at most {ppm(defects.interval.max)} ppm are"
    events = []
    if sampled.below or sampled.above:
        events.append("are below the lower limit" if sampled.below > sampled.above else "are above the upper limit")
    if sampled.failed > evidence.without_value:
        events.append("fail to assemble")
    if evidence.without_value:
        events.append("have no value")
    interval = f"{ppm(defects.interval.min)} to {ppm(defects.interval.max)}"
    counted = f"{ppm(defects.share)} ppm ({interval}) {' or '.join(events)}"
    total = sampled.below + sampled.above + sampled.failed
    if total == defects.count:
        return counted
    return f"In all, {ppm(total / defects.samples)} ppm are out of limits. {counted}"


def _allowance(evidence: RequirementEvidence) -> str:
    each = " beyond each limit" if math.isfinite(evidence.estimate.upper - evidence.estimate.lower) else ""
    return f"a Cpk of {evidence.target:g} allows {ppm(evidence.allowed_rate)} ppm{each}"


def ppm(share: float) -> str:
    """A share in parts per million, for a sentence."""
    return f"{share * 1e6:,.0f}" if share >= 1e-5 else f"{share * 1e6:.2g}"
