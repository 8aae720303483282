"""Which out-of-tolerance characteristics matter: each in turn gets the drawing's tolerance, and all is judged again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from stackup import Analysis, Assembly
from stackup.fits import Fit, clearances
from stackup.joints.model import joints_of
from stackup.linear.linearise import linearise
from stackup.model.terms import DEGREES_OF_FREEDOM
from studies.analysis.fits import as_measured
from studies.analysis.measured import Match
from studies.analysis.study import StackupStudy
from studies.incoming.readings import overlap_name
from studies.model import Model
from virtualgauge import Verdict
from virtualgauge.common.names import deviation_name

NOTICEABLE_CPK = 0.01
NOTICEABLE_SHARE_OF_FAILURES = 0.05
_FIT_SAMPLES = 50_000


class Effect(StrEnum):
    MATTERS = "matters"
    """A requirement or fit is not met, and would be nearer to it with this characteristic as drawn."""
    MINOR = "minor"
    """One is not met, but for other reasons."""
    ABSORBED = "absorbed"
    """Those that it acts on are met all the same."""
    UNKNOWN = "not in the loop"


@dataclass(frozen=True)
class Impact:
    """What one characteristic does to the requirement or fit that it harms most, as measured and as drawn.

    The `figure` is a requirement's RSS Cpk, or a fit's assembly rate.
    """

    characteristic: str
    effect: Effect
    on: str | None = None
    figure: str | None = None
    as_measured: float | None = None
    as_drawn: float | None = None

    @property
    def rank(self) -> tuple[int, float]:
        return list(Effect).index(self.effect), (self.as_measured or 0.0) - (self.as_drawn or 0.0)


def impacts_of(names: Sequence[str], analysis: StackupStudy, measured: Assembly) -> tuple[Impact, ...]:
    """Worst first. `measured` is the assembly with the lot's variation in its loop."""
    if not names:
        return ()
    cpks = rss_cpks(measured, analysis.result)
    gaps = {study.fit.name: _clearances(analysis, measured, study.fit, analysis.fit_matches) for study in analysis.fits}
    impacts = []
    for name in names:
        reset = _with_its_deviations(name, analysis.model)
        kept = [match for match in analysis.loop_matches if match.characteristic.name not in reset]
        kept_in_fits = [match for match in analysis.fit_matches if match.characteristic.name not in reset]
        restored = (
            replace(analysis.matching, matches=tuple(kept)).applied_to(measured) if analysis.matching else measured
        )
        each = [
            *_on_requirements(name, analysis, restored, cpks),
            *_on_fits(name, analysis, restored, kept_in_fits, gaps),
        ]
        impacts.append(min(each, key=lambda impact: impact.rank, default=Impact(name, Effect.UNKNOWN)))
    return tuple(sorted(impacts, key=lambda impact: impact.rank))


def rss_cpks(assembly: Assembly, sampled: Analysis) -> dict[str, float]:
    """The RSS Cpk of each requirement that has a limit and varies. That of a length is scaled from `sampled`."""
    if not assembly.requirements:
        return {}
    linear = linearise(assembly)
    mean, sigma = linear.mean(linear.half_widths), linear.sigma(linear.half_widths)
    above, below = linear.upper - mean, mean - linear.lower
    room = np.minimum(above, below)
    for row, vector in linear.vectors.items():  # a length near 0 can only grow
        room[row] = above[row] if vector.sense > 0 else below[row]
    known = np.flatnonzero(np.isfinite(room) & (sigma > 0)).tolist()
    cpks = {}
    for row in known:
        result = sampled.requirements[row]
        of_length = result.length.cpk(float(mean[row]), float(sigma[row])) if result.length else None
        cpks[result.name] = float(room[row] / (3 * sigma[row])) if of_length is None else of_length
    return cpks


def _with_its_deviations(name: str, model: Model) -> set[str]:
    """A check that is out of tolerance acts through the deviations of its features too."""
    names = {name}
    for check in (placed.check for placed in model.checks):
        if name in (check.name, overlap_name(check.name)):
            names |= {deviation_name(feature, axis) for feature in check.features for axis in "xyz"}
    joints = joints_of(model.assembly)
    for part in joints.parts.values():
        for check in part.drawing.checks:
            own = [part.check_name(check), *(part.zone_name(check, feature) for feature in check.features)]
            if name in (*own, overlap_name(own[0])):
                names |= {part.shift_name(feature, axis) for feature in check.features for axis in DEGREES_OF_FREEDOM}
    return names


def _effect(verdict: Verdict, is_noticeable: bool) -> Effect:
    if verdict is Verdict.PASS:
        return Effect.ABSORBED
    return Effect.MATTERS if is_noticeable else Effect.MINOR


def _on_requirements(
    name: str, analysis: StackupStudy, restored: Assembly, now: Mapping[str, float]
) -> Iterator[Impact]:
    reset = {match.tolerance for match in analysis.loop_matches} - restored.measured.keys()
    if not reset:
        return
    then = rss_cpks(restored, analysis.result)
    for requirement, cpk in now.items():
        result, as_drawn = analysis.result[requirement], then.get(requirement, cpk)
        if abs(as_drawn - cpk) > 1e-9 or any(share.name in reset for share in result.by_tolerance):
            effect = _effect(result.verdict, as_drawn - cpk >= NOTICEABLE_CPK)
            yield Impact(name, effect, requirement, "Cpk", cpk, as_drawn)


def _on_fits(
    name: str, analysis: StackupStudy, restored: Assembly, rest: Sequence[Match], now: Mapping[str, np.ndarray]
) -> Iterator[Impact]:
    for study in analysis.fits:
        before, after = now[study.fit.name], _clearances(analysis, restored, study.fit, rest)
        if not np.array_equal(before, after):  # both use the same random numbers
            rate, as_drawn = float(np.mean(before >= 0)), float(np.mean(after >= 0))
            effect = _effect(study.result.verdict, as_drawn - rate > NOTICEABLE_SHARE_OF_FAILURES * (1 - rate))
            yield Impact(name, effect, study.fit.name, "assembly rate", rate, as_drawn)


def _clearances(analysis: StackupStudy, assembly: Assembly, fit: Fit, matches: Sequence[Match]) -> np.ndarray:
    samples = min(analysis.result.samples, _FIT_SAMPLES)
    return clearances(as_measured(assembly, fit, matches), fit, samples, analysis.result.seed)
