"""What to do about a stack-up's verdicts, in plain words."""

from collections.abc import Iterator

from stackup import RequirementResult
from stackup.model.terms import Acceptance, Measure
from studies.analysis.fits_advice import fit_advice
from studies.analysis.study import StackupStudy
from studies.analysis.tables import unit_of
from studies.views.document import signed
from virtualgauge import Verdict

_ROOM_TO_LOOSEN = 1.15
_WORTH_NAMING = 0.05
_NEVER_NEGATIVE = (Measure.OFFSET, Measure.RADIAL, Measure.ANGLE, Measure.COAXIALITY)


def advice(study: StackupStudy) -> Iterator[str]:
    results = study.result.requirements
    for result in results:
        if result.verdict is Verdict.FAIL and (remedies := list(_remedies(result, study.model.units))):
            yield f"{result.name}: {'; '.join(remedies)}."
    if study.result.failed and study.result.failed.count:
        if study.result.adjustments or not study.result.joints:
            yield "Some assemblies cannot be closed. Give the adjustments more travel, or tighten what they take up."
        if any(joint.floats for joint in study.result.joints):
            yield "Give each joint that jams more clearance, or tighten the callouts of its features."
    for fit in study.fits:
        yield from fit_advice(fit.result, study.model.units)
    if unlimited := [result for result in results if result.lower is None and result.upper is None]:
        how = "--lower and --upper" if study.model.stacks else "lower and upper, or a tolerance,"
        if len(study.model.stacks) > 1:
            how = f"--sheet with {how}, or an LSL and a USL on its sheet,"
        yield f"Give {how} to get a verdict on {unlimited[0].name}."
    elif any(result.verdict is Verdict.FAIL for result in results):
        yield "`stackgauge loosen` finds the cheapest tolerances that meet every requirement."
    elif (
        results and all(map(_has_spare_cpk, results)) and all(fit.result.verdict is Verdict.PASS for fit in study.fits)
    ):
        yield "Cpk is well above its target: `stackgauge loosen` shows which tolerances can be loosened, and how far."


def _has_spare_cpk(result: RequirementResult) -> bool:
    passes_by_cpk = result.verdict is Verdict.PASS and result.requirement.method is Acceptance.STATISTICAL
    return passes_by_cpk and (result.rss.cpk or 0) > _ROOM_TO_LOOSEN * result.requirement.cpk


def _remedies(result: RequirementResult, units: str) -> Iterator[str]:
    unit, sampled = f" {unit_of(result, units)}".rstrip(), result.monte_carlo
    if result.requirement.method is Acceptance.WORST_CASE:
        yield from _worst_case_remedies(result, unit)
    elif not sampled.failed or (result.rss.cpk or 0) < result.requirement.cpk or sampled.below or sampled.above:
        yield from _statistical_remedies(result, unit)  # else it fails only with the assemblies that do not close


def _worst_case_remedies(result: RequirementResult, unit: str) -> Iterator[str]:
    lower, upper, worst = result.lower, result.upper, result.worst_case
    middle = (worst.min + worst.max) / 2
    if lower is not None and upper is not None and result.requirement.measure not in _NEVER_NEGATIVE:
        shift = (lower + upper) / 2 - middle
        if abs(shift) > max(worst.half_width / 20, 1e-9):
            yield f"move the nominal by {signed(shift)}{unit} to centre the worst case"
            if worst.half_width <= (upper - lower) / 2:
                return
    ranked = sorted(result.by_tolerance, key=lambda share: -share.worst_case_share)
    if _is_outside(middle, result):
        yield "the middle of the worst case is outside the limits, so tighter tolerances alone cannot help"
    elif leading := [share for share in ranked[:3] if share.worst_case_share >= _WORTH_NAMING]:
        shares = (f"{share.name} ({share.worst_case_share:.0%} of the worst case)" for share in leading)
        yield f"tighten {', '.join(shares)}"


def _statistical_remedies(result: RequirementResult, unit: str) -> Iterator[str]:
    lower, upper = result.lower, result.upper
    if lower is not None and upper is not None and result.requirement.measure not in _NEVER_NEGATIVE:
        shift = (lower + upper) / 2 - result.mean
        if abs(shift) > max(result.rss.sigma / 2, 1e-9):
            yield f"move the mean by {signed(shift)}{unit} to centre it"
            if (result.rss.cp or 0) >= result.requirement.cpk:
                return
    if _is_outside(result.mean, result):
        yield "the mean itself is outside the limits, so tighter tolerances alone cannot help"
    elif leading := [share for share in result.by_tolerance[:3] if share.share >= _WORTH_NAMING]:
        shares = (f"{share.name} ({share.share:.0%} of the variance)" for share in leading)
        yield f"tighten {', '.join(shares)}"


def _is_outside(value: float, result: RequirementResult) -> bool:
    return (result.lower is not None and value < result.lower) or (result.upper is not None and value > result.upper)
