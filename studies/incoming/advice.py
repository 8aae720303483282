"""What to do about a lot, in plain words."""

from collections.abc import Iterator, Sequence

from studies.incoming.assemblies import MeasuredStackup
from studies.incoming.impacts import Effect
from studies.incoming.judging import CharacteristicResult
from studies.incoming.pairing_view import WORTH_SORTING
from studies.incoming.study import LotStudy
from virtualgauge.common.names import listed
from virtualgauge.common.verdict import Verdict

_MOSTLY = 0.5


def advice(study: LotStudy) -> Iterator[str]:
    if study.unreadable:
        names = listed(file.path.name for file in study.unreadable)
        yield f"Correct or replace {names}, and run the same command again. Use --skip for a file of another lot."
    if study.left_out:
        yield "Say how to read what was not read. --save-mapping keeps the flags for this supplier's next lot."
    if failed := [part.name for part in study.parts if part.verdict is Verdict.FAIL]:
        yield f"Quarantine {listed(failed)}."
    yield from _on_capability(study.characteristics)
    if study.stackup:
        yield from _on_impacts(study.stackup)
        yield from _on_requirements(study.stackup)
        if (pairing := study.stackup.pairing) and pairing.selected - pairing.at_random >= WORTH_SORTING:
            yield (
                f"Put the parts together as listed: {pairing.selected:.0%} of the assemblies then meet every "
                f"requirement, against {pairing.at_random:.0%} at random."
            )


def _on_capability(results: Sequence[CharacteristicResult]) -> Iterator[str]:
    if with_outliers := [result.name for result in results if result.outliers and result.verdicts]:
        yield f"Measure the suspected outliers again before acting on {listed(with_outliers)}."
    incapable = [result for result in results if result.is_incapable]
    if all_within := [result.name for result in incapable if result.verdicts and not result.count_out]:
        yield f"No measured part is out of tolerance on {listed(all_within)}, but with Cpk below 1 others may be."
    if noisy := [result.name for result in incapable if (result.measurement_share or 0) > _MOSTLY]:
        yield f"Most of the variation of {listed(noisy)} is scanner noise. Measure more precisely to judge the process."


def _on_impacts(stackup: MeasuredStackup) -> Iterator[str]:
    def with_effect(effect: Effect) -> list[str]:
        return [impact.characteristic for impact in stackup.impacts if impact.effect is effect]

    if mattering := with_effect(Effect.MATTERS):
        yield f"Have the supplier correct what harms the assemblies, worst first: {listed(mattering)}."
    if absorbed := with_effect(Effect.ABSORBED):
        yield (
            f"The stack-up absorbs what is out of tolerance on {listed(absorbed)}. "
            "Unless something outside the model needs those limits, consider a concession or `stackgauge loosen`."
        )


def _on_requirements(stackup: MeasuredStackup) -> Iterator[str]:
    drawing = stackup.analysis.drawing
    failing_anyway, marginal = [], []
    for estimates in stackup.cpk_estimates:
        result, cautious = estimates.requirement, estimates.cpk_cautious
        if result.verdict is Verdict.FAIL and drawing and drawing[result.name].verdict is Verdict.FAIL:
            failing_anyway.append(result.name)
        if result.verdict is Verdict.PASS and cautious is not None and cautious < result.requirement.cpk:
            marginal.append(result.name)
    if failing_anyway:
        yield f"{listed(failing_anyway)} would fail with the drawing's tolerances too, so a good lot is not enough."
    if marginal:
        yield f"Measure more parts: {listed(marginal)} would fail with the sigmas at their upper confidence limits."
    if differing := [each.predicted.name for each in stackup.comparisons if each.spread_agrees is False]:
        yield (
            f"The measured assemblies' variation differs from the prediction on {listed(differing)}. "
            "Before relying on the model, check it for missing joints, fixtures and sources of variation."
        )
