"""Every check of a drawing on one scanned part."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from numpy.typing import ArrayLike

from virtualgauge.checks.sizes import SIZE, size_check
from virtualgauge.common.errors import GaugeError, UndecidableError
from virtualgauge.common.names import listed, size_name
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CHECK_TYPES, Check
from virtualgauge.drawing.model import Drawing, require_sound
from virtualgauge.features.nominal import cad_surface
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.datums import DatumSystems
from virtualgauge.inspection.portions import cut_portions
from virtualgauge.inspection.results import CheckResult, PartResult
from virtualgauge.inspection.uncertainty import Plausible, Repeats, judged, margins_of, require_uncertainty

CAD_RESOLUTION = 2e-4
"""In mm, what rounding does to a value: that of a CAD file and of its import, and of a scan in single precision."""

Evaluation = Callable[[DatumSystems, bool], CheckResult]
"""From a part, and whether the margin is all that is wanted, to a result."""


def gauge_part(
    drawing: Drawing,
    scan: Mapping[str, ArrayLike],
    *,
    uncertainty: float = 0.0,
    doubts: Mapping[str, str] | None = None,
    plausible: Plausible | None = None,
    drawing_from_scan: Pose | None = None,
) -> PartResult:
    """Evaluate the drawing's checks, and every size that has limits.

    The points are taken as exact. `scans.filtering.filter_scan` finds their noise, and gauges with it allowed for.

    Args:
        drawing: the part's features and checks.
        scan: the points (n, 3) of each feature by its name, in mm and in any pose.
        uncertainty: at 95 %, in mm, on the scale of a zone or a diameter. A check nearer to its limit is undecided.
        doubts: a reason for each feature that is too poorly scanned to pass. Such a feature may also be missing.
        plausible: what the features may truly be, from which each check's own uncertainty is simulated. Sparsely
            probed features that it does not list then get the noise that their points show.
        drawing_from_scan: how the scan lies, if registration to the CAD model has found that already. No result
            rests on it, but for where datum targets and limited areas lie on their faces.

    Returns:
        The verdict, and the result of each check. One that the points cannot settle is undecided, with its reason.

    Raises:
        GaugeError: for a faulty drawing, or a scan that is incomplete, unusable or in the wrong unit.
    """
    require_uncertainty(uncertainty)
    require_sound(drawing)
    sized = [feature.name for feature in drawing.features if feature.size and feature.size.has_limits]
    if not sized and not drawing.checks:
        raise GaugeError("There is nothing to gauge: the drawing has no check, and no size with limits.")
    needed = [name for check in drawing.checks for name in check.involved] + sized
    errors = _errors_of_model(drawing, needed)
    scan, plausible, doubts = cut_portions(drawing, scan, plausible, doubts, drawing_from_scan)
    aligned = AlignedScan(drawing, scan, needed, doubts, drawing_from_scan)
    systems = DatumSystems(aligned)
    resolution = CAD_RESOLUTION if any(feature.faces for feature in drawing.features) else 0.0
    noisy = plausible.with_probing_noise(aligned) if plausible else Plausible({})
    scan_of_trial = noisy.trials_of(aligned)
    trial = cache(lambda number: DatumSystems(scan_of_trial(number)))

    def judge(
        name: str, kind: str, involved: Sequence[str], evaluate: Evaluation, partners: Sequence[str] = ()
    ) -> CheckResult:
        repeats = None
        if any(feature in noisy.surfaces for feature in (*involved, *partners)):
            repeats = Repeats(lambda number: margins_of(evaluate(trial(number), True)), noisy.is_unfiltered)
        reasons = [aligned.doubts[feature] for feature in involved if feature in aligned.doubts]
        bound = 2 * sum(errors.get(feature, 0.0) for feature in involved)  # a zone is twice its greatest deviation
        result = judged(
            name,
            kind,
            partial(evaluate, systems, False),
            uncertainty,
            reasons,
            repeats,
            bound=bound,
            resolution=resolution,
        )
        return replace(result, involved=tuple(involved))

    checks = []
    for check in drawing.checks:
        callouts = Callout.all_of(drawing, check)
        partners = [name for callout in callouts for partner in callout.partners for name in partner.features]
        checks.append(judge(check.name, check.kind, check.involved, partial(_evaluated, check, callouts), partners))
    checks += [judge(size_name(name), SIZE, [name], partial(_size, name)) for name in sized]
    verdict = Verdict.worst(check.verdict for check in checks)
    if aligned.mirrored:
        verdict = Verdict.worst([verdict, Verdict.UNDECIDED])
    return PartResult(
        verdict, tuple(checks), aligned.drawing_from_scan, (*aligned.notes, *_states(drawing)), drawing.standard
    )


def _errors_of_model(drawing: Drawing, names: Sequence[str]) -> dict[str, float]:
    """For each `surface` among these features, a bound on how far its CAD faces may be off, as a mesh's are."""
    errors = {}
    for feature in (drawing.by_name[name] for name in names):
        if feature.traits.is_free_form:
            if (surface := cad_surface(feature)) is None:
                raise GaugeError(f'The surface "{feature.name}" cannot be gauged without the CAD model of its faces.')
            errors[feature.name] = surface.faces.error
    return errors


def _states(drawing: Drawing) -> tuple[str, ...]:
    """Ⓕ marks the exceptions on a drawing whose other tolerances may hold with the part restrained."""
    free = [f'"{check.name}"' for check in drawing.checks if check.free_state]
    if not free:
        return ()
    marked = f"The drawing marks {listed(free)} for the free state. Every check is gauged on the part as it was scanned"
    if len(free) == len(drawing.checks):
        return (f"{marked}, which must have been unrestrained.",)
    return (f"{marked}. If its notes restrain the part for the others, those need a scan in that fixture.",)


def without_doubtful_failures(part: PartResult, drawing: Drawing, doubts: Mapping[str, str]) -> PartResult:
    """For features whose points may be the wrong ones, as those picked from a raw scan: no check on them fails.

    Only a gauge at MMC or LMC on sound datums still does, as more points would not make it fit.
    """
    datums_alone = {check.name: check.datum_features for check in drawing.checks if check.modifier}
    checks = []
    for check in part.checks:
        reasons = [doubts[name] for name in datums_alone.get(check.name, check.involved) if name in doubts]
        if reasons and check.verdict is Verdict.FAIL:
            notes = tuple(note for note in check.notes if note not in reasons)
            check = replace(check, verdict=Verdict.UNDECIDED, reason=" ".join(reasons), notes=notes)
        checks.append(check)
    if all(check is before for check, before in zip(checks, part.checks, strict=True)):
        return part
    return replace(part, verdict=Verdict.worst(check.verdict for check in checks), checks=tuple(checks))


def agreed(part: PartResult, rivals: Sequence[PartResult]) -> PartResult:
    """The verdicts that hold in each of several poses of one scan, with uncertainties that cover the values of all."""
    checks = []
    for check, *others in zip(part.checks, *(rival.checks for rival in rivals), strict=True):
        if any(other.verdict is not check.verdict for other in others):
            reason = "The verdict depends on which way round the part lay, which the model's features do not settle."
            check = replace(check, verdict=Verdict.UNDECIDED, reason=reason, is_borderline=False)
        elif check.value is not None and check.uncertainty is not None:
            reach = [abs(o.value - check.value) + (o.uncertainty or 0.0) for o in others if o.value is not None]
            check = replace(check, uncertainty=max([check.uncertainty, *reach]))
        checks.append(check)
    fails_anyhow = all(pose.verdict is Verdict.FAIL for pose in (part, *rivals))
    verdict = Verdict.FAIL if fails_anyhow else Verdict.worst(check.verdict for check in checks)
    return replace(part, verdict=verdict, checks=tuple(checks))


def _size(name: str, systems: DatumSystems, brief: bool) -> CheckResult:
    return size_check(name, systems.scan, brief)


def _evaluated(check: Check, callouts: Sequence[Callout], systems: DatumSystems, brief: bool) -> CheckResult:
    """The worst of a check's callouts, with the features and the notes of all.

    One that cannot be gauged keeps the check from passing, but hides no failure of another.
    """
    results, errors = [], []
    for callout in callouts:
        try:
            results.append(CHECK_TYPES[check.kind].evaluate(callout, systems, brief))
        except UndecidableError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    verdict = Verdict.worst(result.verdict for result in results)
    worst = min(results, key=lambda result: (result.verdict is not verdict, result.margin))
    if len(results) > 1:
        worst = replace(
            worst,
            features=(*(feature for result in results for feature in result.features[:1]), *worst.features[1:]),
            notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
            scan_uncertainty=max(result.scan_uncertainty or 0.0 for result in results) or None,
            sensitivity=max(result.sensitivity for result in results),
        )
    if errors and worst.verdict is Verdict.PASS:
        return replace(worst, verdict=Verdict.UNDECIDED, reason=str(errors[0]))
    return worst
