"""The stack-up with a lot's measured data: how sure its verdicts are, and how measured assemblies compare."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from scans.reports import Characteristic, Measurements
from stackup import Assembly, Measured, RequirementResult
from studies.analysis.measured import Match, finder, match_measurements
from studies.analysis.study import StackupStudy
from studies.incoming.impacts import Impact, impacts_of, rss_cpks
from studies.incoming.judging import CharacteristicResult, judge_characteristic
from studies.incoming.pairing import Pairing, pairing_of


@dataclass(frozen=True)
class CpkEstimates:
    """A requirement's RSS Cpk from the lot, with each sigma at its upper confidence limit, and without outliers."""

    requirement: RequirementResult
    cpk: float | None
    cpk_cautious: float | None
    cpk_without_outliers: float | None


@dataclass(frozen=True)
class AssemblyComparison:
    """Measured assemblies beside the prediction for one requirement."""

    predicted: RequirementResult
    measured: CharacteristicResult

    @property
    def spread_agrees(self) -> bool | None:
        """Whether the predicted sigma lies within the measured one's interval."""
        sigma, predicted = self.measured.capability.sigma, self.predicted.monte_carlo.sigma
        if sigma is None or sigma.low is None or sigma.high is None or predicted is None:
            return None
        return sigma.low <= predicted <= sigma.high


@dataclass(frozen=True)
class MeasuredStackup:
    analysis: StackupStudy
    cpk_estimates: tuple[CpkEstimates, ...]
    impacts: tuple[Impact, ...]
    comparisons: tuple[AssemblyComparison, ...]
    pairing: Pairing | None = None


def measured_stackup(
    analysis: StackupStudy, results: Sequence[CharacteristicResult], assemblies: Measurements
) -> MeasuredStackup:
    matches = analysis.loop_matches
    measured = analysis.matching.applied_to(analysis.model.assembly) if analysis.matching else analysis.model.assembly
    cpks = rss_cpks(measured, analysis.result)
    impacts = impacts_of([result.name for result in results if result.is_out_of_tolerance], analysis, measured)
    cpk_estimates = _cpk_estimates(analysis, measured, cpks, matches, {result.name: result for result in results})
    return MeasuredStackup(
        analysis, tuple(cpk_estimates), impacts, tuple(_comparisons(analysis, assemblies)), pairing_of(analysis)
    )


def _cpk_estimates(
    analysis: StackupStudy,
    measured: Assembly,
    now: Mapping[str, float],
    matches: Sequence[Match],
    results: Mapping[str, CharacteristicResult],
) -> Iterator[CpkEstimates]:
    def widest(match: Match) -> Measured:
        sigma = results[match.characteristic.name].capability.sigma
        factor = sigma.high / sigma.value if sigma and sigma.high else 1.0
        return Measured(match.measured.sigma * factor, match.measured.mean)

    cautious = rss_cpks(
        replace(measured, measured={match.tolerance: widest(match) for match in matches}), analysis.result
    )
    cleaned: Mapping[str, float] = {}
    if any(results[match.characteristic.name].outliers for match in matches):
        kept = Measurements(tuple(result.without_outliers or result.characteristic for result in results.values()))
        cleaned = rss_cpks(match_measurements(analysis.model, kept).applied_to(measured), analysis.result)
    for result in analysis.result.requirements:
        yield CpkEstimates(result, now.get(result.name), cautious.get(result.name), cleaned.get(result.name))


def _comparisons(analysis: StackupStudy, assemblies: Measurements) -> Iterator[AssemblyComparison]:
    find = finder(assemblies)
    for predicted in analysis.result.requirements:
        measured = find(predicted.name)
        if measured and not measured.is_attribute:
            measured = measured.in_unit("deg" if predicted.is_angle else analysis.model.units)
            yield AssemblyComparison(predicted, judge_characteristic(_as_requirement(measured, predicted), 0.0, {}))


def _as_requirement(measured: Characteristic, predicted: RequirementResult) -> Characteristic:
    """With the requirement's limits. Values that are deviations from its nominal get that nominal added."""
    mean = predicted.nominal if measured.mean is None else measured.mean
    distance = abs(mean - predicted.nominal)
    is_deviation = measured.nominal == 0 or distance > max(abs(mean), 10 * predicted.rss.sigma)
    offset = predicted.nominal if is_deviation else 0.0
    summary = measured.summary
    if summary:
        summary = replace(summary, mean=None if measured.mean is None else mean + offset)
    return replace(
        measured,
        values=tuple(value + offset for value in measured.values),
        summary=summary,
        passes={},
        nominal=predicted.nominal,
        lower=predicted.lower,
        upper=predicted.upper,
        is_zone=False,
    )
