"""What a reader should know before trusting a number."""

import math
from collections.abc import Iterable, Iterator, Sequence

from stackup.analysis.verdict import RequirementEvidence, describe_violation, ppm
from stackup.loop.quantities import Quantities
from stackup.loop.solved import Loop
from stackup.model.terms import ROTATIONS, Acceptance
from stackup.results.records import AdjustmentResult, Rate
from virtualgauge import Verdict

_STANDARD_ERRORS = 4
_LOOSE_BOUND = 0.2
_LARGE_ROTATION = 45.0  # degrees


def _disagreement(evidence: RequirementEvidence) -> str | None:
    """How Monte Carlo and RSS differ, if by more than sampling explains: 5 % in sigma, or 0.1 sigma in the mean."""
    sampled, rss = evidence.monte_carlo, evidence.estimate.rss
    if sampled.mean is None or sampled.sigma is None or evidence.is_normal:
        return None
    if evidence.has_several_vectors and evidence.is_linear:
        return None
    count = sampled.samples - sampled.failed
    noise = _STANDARD_ERRORS / math.sqrt(count)
    sigma_noise = noise * math.sqrt(max(sampled.excess_kurtosis or 0.0, 0.0) + 2) / 2
    if (pole := evidence.estimate.pole) is not None:  # RSS estimates the vector, and of its length the mean square
        found, expected = evidence.rms_lengths(sampled.mean, sampled.sigma, pole)
        comparisons = [("root mean square", found, expected, max(0.05, sigma_noise) * expected)]
    else:
        scale = max(rss.sigma, sampled.sigma)
        comparisons = [
            ("sigma", sampled.sigma, rss.sigma, max(0.05, sigma_noise) * scale),
            ("mean", sampled.mean, evidence.estimate.mean, max(0.1, noise) * scale),
        ]
    differences = [
        f"the {figure} is {_format_to_show(found, found - expected)} by Monte Carlo "
        f"and {_format_to_show(expected, found - expected)} by RSS"
        for figure, found, expected, tolerance in comparisons
        if abs(found - expected) > tolerance + evidence.rounding
    ]
    if not differences:
        return None
    if evidence.formula:
        cause = "Go by Monte Carlo."
    elif sampled.failed > 0.001 * sampled.samples:
        cause = "Monte Carlo describes only the assemblies that close."
    elif evidence.has_shared_floats:
        cause = "Several clearances limit the same motions, which RSS can only estimate. Go by Monte Carlo."
    elif evidence.is_resampled:
        cause = "A few resampled parts scatter less than the normal that is fitted to them."
    else:
        cause = "The loop is not linear over its tolerances: go by Monte Carlo, and do not rely on the worst case."
    return f"Monte Carlo and RSS disagree: {'; '.join(differences)}. {cause}"


def requirement_notes(evidence: RequirementEvidence, verdict: Verdict) -> Iterator[str]:
    """The notes on one requirement."""
    sampled, correlated_share = evidence.monte_carlo, evidence.estimate.correlated_share
    if verdict is Verdict.PASS:
        yield from _by_the_other_method(evidence)
    if note := _disagreement(evidence) or _tail_disagreement(evidence):
        yield note
    if evidence.estimate.is_length and sampled.sigma:
        yield (
            "This is the length of a vector near zero, which is not normal. Its mean and Cpk are from the samples, the "
            "Cpk by percentiles. RSS overstates its range, and the verdict rests on the count beyond the limit."
        )
    if unassembled := sampled.failed - evidence.without_value:
        yield f"{ppm(unassembled / sampled.samples)} ppm fail to assemble. They count as out of limits."
    if abs(correlated_share) >= 0.005:
        change = "raises" if correlated_share > 0 else "lowers"
        yield f"Correlation {change} the variance by {abs(correlated_share):.0%}. The shares leave that out."


def formula_notes(evidence: RequirementEvidence, quantities: Quantities) -> Iterator[str]:
    """How a formula was read, where it has no value, and what its worst case and RSS are worth."""
    name, formula, estimate = evidence.requirement.name, evidence.formula, evidence.estimate
    if name in quantities.formulas:
        yield from quantities.formulas[name].remarks
    if evidence.without_value:
        yield (
            f"The formula has no value in {ppm(evidence.without_value / evidence.monte_carlo.samples)} ppm of the "
            f"samples, through {quantities.why_no_value(name)}. They count as out of limits."
        )
    if formula is None:
        return
    if not formula.has_tangent:
        subject = "this gap, which is least on whichever side is nearer" if name in quantities.gaps else "this formula"
        yield (
            f"No tangent fits {subject}. RSS gives its own mean and sigma over normal inputs, and sensitivities have "
            "no sign. The what-if table and the live sheet hold only for small changes."
        )
    if formula.bound is None:
        has = "has" if formula.lacks_value else "may have"
        yield (
            f"Its worst case is no bound: for some parts within tolerance the formula {has} no value, through "
            f"{quantities.why_no_value(name)}."
        )
        return
    has_limits = math.isfinite(estimate.lower) or math.isfinite(estimate.upper)
    below = formula.found.min - formula.bound.min if math.isfinite(estimate.lower) or not has_limits else 0.0
    above = formula.bound.max - formula.found.max if math.isfinite(estimate.upper) or not has_limits else 0.0
    if max(below, above) > _LOOSE_BOUND * formula.found.half_width + evidence.rounding:
        yield (
            "Its worst case is the most that a search found. It is proved only to stay within "
            f"{formula.bound.min:.5g} to {formula.bound.max:.5g}."
        )


def _by_the_other_method(evidence: RequirementEvidence) -> Iterator[str]:
    """What a pass by one method does not promise."""
    worst, defects = evidence.estimate.worst_case, evidence.defects
    if not evidence.is_within_limits(worst.min, worst.max):
        yield (
            f"It passes statistically, but its worst case {describe_violation(evidence, worst)}. "
            "Parts that are all within tolerance can make an assembly that is not."
        )
    elif evidence.requirement.method is Acceptance.WORST_CASE and defects.interval.min > evidence.allowed_rate:
        yield (
            f"The worst case holds only for parts within tolerance. With the processes as stated, "
            f"{ppm(defects.share)} ppm of assemblies are beyond a limit unless the parts are sorted."
        )


def _tail_disagreement(evidence: RequirementEvidence) -> str | None:
    """Whether the points that a normal has at 3 sigma lie more than half a sigma from there."""
    sampled, rss = evidence.monte_carlo, evidence.estimate.rss
    if evidence.is_normal or evidence.estimate.is_length or sampled.samples - sampled.failed < 10_000:
        return None
    low, high = sampled.percentiles[0.135], sampled.percentiles[99.865]
    if max(abs(low - rss.min), abs(high - rss.max)) <= rss.sigma / 2 + evidence.rounding:
        return None
    ends = [_format_to_show(end, rss.sigma or high - low) for end in (low, high, rss.min, rss.max)]
    return (
        f"Monte Carlo and RSS disagree in the tails: 99.73 % of the samples lie from {ends[0]} to {ends[1]}, and RSS "
        f"gives {ends[2]} to {ends[3]}. The result is not normal, so go by its ppm and not by its Cpk."
    )


def _format_to_show(value: float, difference: float) -> str:
    """Five figures, or as many more as it takes to show two of `difference`."""
    ratio = abs(value / difference) if difference else 0.0
    return f"{value:.{max(5, math.ceil(math.log10(ratio or 1.0)) + 2)}g}"


def assembly_notes(
    loop: Loop, failed: Rate | None, adjustments: Sequence[AdjustmentResult], jams: Iterable[str]
) -> Iterator[str]:
    """The notes on the assembly as a whole."""
    if failed is not None and failed.count:
        causes = list(jams)
        for adjustment in adjustments:
            if beyond := adjustment.monte_carlo.below + adjustment.monte_carlo.above:
                causes.append(f"{adjustment.name} runs out of travel in {ppm(beyond / failed.samples)} ppm")
        if unsolved := sum(adjustment.monte_carlo.failed for adjustment in adjustments[:1]):
            causes.append(f"no setting closes the loop in {ppm(unsolved / failed.samples)} ppm")
        yield f"{failed.count:,} of {failed.samples:,} assemblies fail: {'; '.join(causes) or 'a joint jams'}."
    for adjustment in adjustments:
        if _is_far(adjustment):
            yield (
                f"{adjustment.name} settles at {adjustment.nominal:.6g}, far from the {adjustment.written:g} that is "
                "written. Check that the loop closes the way in which the product goes together."
            )
    if parts := [len(size.parts) for size in loop.sizes.values() if size.parts is not None]:
        yield f"Measured values are resampled from as few as {min(parts)} parts. No sample goes beyond those parts."
    for row in loop.assembly.correlations:
        achieved = loop.dependence.coefficients
        used = achieved.get((row.a, row.b), achieved.get((row.b, row.a), 0.0))
        if abs(used - row.coefficient) > 0.01:
            yield (
                f'The correlation of "{row.a}" and "{row.b}" is {used:.2f}, not the stated {row.coefficient:g}, '
                "which their distributions or their resampled parts do not allow."
            )
    parents = {frame.parent for frame in loop.assembly.frames}
    for frame in loop.assembly.frames:
        could_tilt_others = frame.tilt and frame.name in parents and any((frame.x, frame.y, frame.z))
        if could_tilt_others and not _has_tilt(loop, frame.name):
            yield f'The offset rule gives "{frame.name}" no tilt: it has no tolerance across its offset.'


def _is_far(adjustment: AdjustmentResult) -> bool:
    """Whether an angle has rotated far, or a length points the other way."""
    if adjustment.is_angle:
        return abs(adjustment.nominal - adjustment.written) > _LARGE_ROTATION
    return adjustment.nominal * adjustment.written < -(adjustment.written**2) / 2


def _has_tilt(loop: Loop, frame: str) -> bool:
    return any(f"{frame}.{axis}" in loop.sizes for axis in ROTATIONS)
