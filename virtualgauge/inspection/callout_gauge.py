"""The gauge of one callout of location, orientation or profile, or of the form of an axis or a plane."""

from dataclasses import replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.common.names import listed
from virtualgauge.common.values import as_vector
from virtualgauge.common.verdict import ROUNDING, Verdict
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CheckKind, Datum, Family
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.freedom import SHIFTS
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Shape
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.alignment import gaussian_start, lock_unobservable_rotations, unobserved
from virtualgauge.inspection.datums import DatumFrame, DatumSystems
from virtualgauge.inspection.gauge import FeatureConstraint, Gauge, GaugeFit, summary, with_doubts
from virtualgauge.inspection.results import CheckResult, FeatureResult
from virtualgauge.inspection.zones import datum_constraints, toleranced_constraints
from virtualgauge.solver.problem import growth, shift

Constraints = list[FeatureConstraint]


def gauge_callout(callout: Callout, systems: DatumSystems, brief: bool = False) -> CheckResult:
    """Fit one gauge to all the callout's features, and to those of its simultaneous partners.

    The verdict takes no account of uncertainty. A `brief` result has its margin, and none of the figures that take
    more work. A pattern is gauged without the features that cannot be, and can then fail but not pass.
    """
    callout, pattern_doubt = _without_unusable(callout, systems.scan)
    check, scan, frame = callout.check, systems.scan, systems.frame_of(callout)
    toleranced = toleranced_constraints(callout, scan, frame, with_bonus=not brief)
    floating = datum_constraints(callout, scan)
    partners, partner_doubt = _partner_constraints(callout, systems, frame)
    fit = _gauge(callout, toleranced + partners, floating, frame).fit()
    has_boundary = bool(floating) or toleranced[0].virtual_size is not None
    result = summary(check, _own_features(fit, callout), radial=has_boundary)
    if brief:
        return result
    result = replace(result, free_motions=len(fit.gauge.freedom.moving([b.surface for b in fit.gauge.boundaries])))
    if floating:
        result = _with_floating_datums(result, callout, fit.gauge, frame, systems)
    elif check.kind in (CheckKind.COAXIALITY, CheckKind.CONCENTRICITY):
        size = _envelope(fit.gauge, len(toleranced))
        result = replace(result, envelope=size, envelope_fixed_datum=size)
    if check.family in (Family.LOCATION, Family.PROFILE):
        result = _with_departures(result, toleranced + floating, fit)
    if callout.partners:
        others = listed(f'"{partner.check.name}"' for partner in callout.partners)
        result = result.with_note(f"It is gauged together with {others}, as a simultaneous requirement.")
    for constraint in toleranced:
        result = _with_unseen_tilt(result, callout, constraint.feature, frame)
    doubt = pattern_doubt or partner_doubt or _too_few(toleranced, result.free_motions or 0)
    result = with_doubts(result.without_pass(doubt) if doubt else result, fit)
    return _with_overlap_of_points(result, callout, fit)


def _without_unusable(callout: Callout, scan: AlignedScan) -> tuple[Callout, str | None]:
    """The callout on those of its features that can be gauged, and why the first of the others cannot."""
    usable, errors = [], []
    for name in callout.features:
        try:
            usable.append(scan[name].name)
        except UndecidableError as error:
            errors.append(error)
    if not usable:
        raise errors[0]
    return (replace(callout, features=tuple(usable)), str(errors[0])) if errors else (callout, None)


def _too_few(constraints: Constraints, motions: int) -> str | None:
    """A zone that may move in as many ways as its surfaces have points can pass through them all."""
    features = [constraint.feature for constraint in constraints]
    if all(f.feature.traits.is_free_form for f in features) and sum(len(f.points) for f in features) <= motions:
        return f'The zone can move in {motions} ways, and so passes through the few points of "{features[0].name}".'
    return None


def _own_features(fit: GaugeFit, callout: Callout) -> list[FeatureResult]:
    """The results of a callout's features and of its floating datums, without those of its partners."""
    features = fit.features()
    return features[: len(callout.features)] + [feature for feature in features if feature.is_datum]


def _with_overlap_of_points(result: CheckResult, callout: Callout, fit: GaugeFit) -> CheckResult:
    """The overlaps and the gauge's elements on the measured points alone, as the PTB guide defines them.

    The verdict, the margin, the values and the rework stay those of the whole surface.
    """
    if (
        fit.by_axes
        or callout.check.kind is CheckKind.LINE_PROFILE
        or not any(map(_is_completed, fit.gauge.constraints))
    ):
        return result
    on_points = _own_features(_fit_to_points(fit.gauge), callout)
    pairs = zip(result.features, on_points, strict=True)
    features = tuple(replace(whole, overlap=points.overlap, elements=points.elements) for whole, points in pairs)
    result = replace(result, overlap=max(feature.overlap for feature in features), features=features)
    if result.verdict is Verdict.FAIL and all(feature.overlap <= ROUNDING for feature in features):
        return result.with_note("The gauge clears the measured points, but not the surface between and beyond them.")
    return result


def _is_completed(constraint: FeatureConstraint) -> bool:
    return not constraint.derived and len(constraint.boundaries[0].points) > len(constraint.feature.points)


def _fit_to_points(gauge: Gauge) -> GaugeFit:
    """The gauge on the measured points alone, unless it slips out between so few."""
    measured = [
        replace(c, boundaries=[replace(b, points=c.feature.points) for b in c.boundaries]) if _is_completed(c) else c
        for c in gauge.constraints
    ]
    try:
        return replace(gauge, constraints=measured).fit()
    except UndecidableError:
        return gauge.fit()


def _partner_constraints(callout: Callout, systems: DatumSystems, frame: DatumFrame) -> tuple[Constraints, str | None]:
    """Those of the simultaneous requirements that can be gauged, and the doubt that the others leave."""
    constraints, doubt = [], None
    for partner in callout.partners:
        try:
            constraints += toleranced_constraints(partner, systems.scan, frame, with_bonus=False)
        except UndecidableError as error:
            doubt = f'It must be met together with "{partner.check.name}", which could not be gauged. {error}'
    return constraints, doubt


def _gauge(callout: Callout, toleranced: Constraints, floating: Constraints, frame: DatumFrame) -> Gauge:
    features, pose = [constraint.feature for constraint in toleranced + floating], frame.drawing_from_scan
    freedom = lock_unobservable_rotations(callout.gauge_freedom, features, pose)
    rates = [float(not constraint.is_datum) for constraint in toleranced + floating for _ in constraint.boundaries]
    is_any_size = not callout.locates and features[0].feature.traits.is_free_form  # orientation holds no radius
    offsets = [growth(rates)] if is_any_size else []
    if callout.zone.normals:  # the drawing sets their direction; they may not turn to hide an error
        freedom = freedom.moving([feature.nominal for feature in features])
    directions = callout.zone_shifts([b.surface for constraint in toleranced for b in constraint.boundaries])
    if not len(directions):
        return Gauge(toleranced + floating, freedom, gaussian_start(features, freedom, pose), offsets)
    start = gaussian_start(features[len(toleranced) :], freedom, pose)
    aside = start @ gaussian_start(features[: len(toleranced)], SHIFTS, start).inverse
    constraints = [_moved(constraint, aside) for constraint in toleranced] + floating
    return Gauge(constraints, freedom, start, [*offsets, *(shift(rates, direction) for direction in directions)])


def _moved(constraint: FeatureConstraint, pose: Pose) -> FeatureConstraint:
    return replace(constraint, boundaries=[replace(b, surface=b.surface.moved(pose)) for b in constraint.boundaries])


def _with_unseen_tilt(result: CheckResult, callout: Callout, feature: ScannedFeature, frame: DatumFrame) -> CheckResult:
    """A tolerance holds over the whole feature. One section, line or point stands for it only where that is thin."""
    drawn = feature.feature
    if not len(feature.blind) or drawn.traits.is_target:
        return result
    blind = feature.blind @ frame.drawing_from_scan.rotation.T
    is_controlled = np.linalg.norm(blind - blind @ callout.freedom.spins.T @ callout.freedom.spins) > 0.5
    if callout.check.family is Family.FORM or (is_controlled and not callout.locates):
        reason = f'The points of "{feature.name}" are nearly collinear, or at one depth, and do not show how it tilts.'
        return result.without_pass(reason, feature.name)
    if drawn.traits.has_axis and (drawn.length or 0.0) > 2 * feature.nominal.radius:
        reason = (
            f'"{feature.name}" is measured in one section only, and the tolerance holds over all its length. '
            "Measure a second section, or leave its length blank to judge it at that section."
        )
        return result.without_pass(reason, feature.name)
    if len(unobserved(callout.freedom, [feature], frame.drawing_from_scan)) or is_controlled:
        return result.with_note(f'"{feature.name}" is judged where it was probed; its points do not show how it tilts.')
    return result


def _with_floating_datums(
    result: CheckResult, callout: Callout, gauge: Gauge, frame: DatumFrame, systems: DatumSystems
) -> CheckResult:
    """Add what the features need with the datums in their boundaries, and with them fixed (Tang, 4 and 11)."""
    toleranced = [constraint for constraint in gauge.constraints if not constraint.is_datum]
    floating = [constraint for constraint in gauge.constraints if constraint.is_datum]
    count = len(callout.features)
    result = replace(result, value=None, features=tuple(replace(f, value=None) for f in result.features))
    try:
        if result.verdict is Verdict.FAIL and (jammed := _jammed_datum(floating, frame)):
            reason = f'Datum "{jammed}" does not fit its own boundary, so no shift of the gauge can help.'
            return replace(result, limiting=jammed, reason=reason)
        held = replace(gauge, constraints=toleranced + [_hardened(constraint) for constraint in floating])
        needs = held.fit().features()[:count]
        features = [replace(f, value=need.value) for f, need in zip(result.features, needs, strict=False)]
        worst = max(needs, key=lambda need: need.overlap)
        envelope = _envelope(held, count)
        result = replace(result.with_value_of(worst), features=(*features, *result.features[count:]), envelope=envelope)
        return result if envelope is None else replace(result, envelope_fixed_datum=_fixed_envelope(callout, systems))
    except UndecidableError as error:  # the verdict stands without these figures
        return result.with_note(f"Not every figure could be found. {error}")


def _hardened(constraint: FeatureConstraint) -> FeatureConstraint:
    return replace(constraint, boundaries=[replace(boundary, hard=True) for boundary in constraint.boundaries])


def _fixed_envelope(callout: Callout, systems: DatumSystems) -> float | None:
    frame = systems.frame(callout.check.datums)
    fixed = replace(
        callout, check=replace(callout.check, datums=tuple(Datum(d.features) for d in callout.check.datums))
    )
    toleranced = toleranced_constraints(fixed, systems.scan, frame, with_bonus=False)
    return _envelope(_gauge(fixed, toleranced, [], frame), len(toleranced))


def _jammed_datum(floating: Constraints, frame: DatumFrame) -> str | None:
    features = [constraint.feature for constraint in floating]
    freedom = lock_unobservable_rotations(frame.freedom, features, frame.drawing_from_scan)
    alone = Gauge(floating, freedom, gaussian_start(features, freedom, frame.drawing_from_scan)).fit()
    worst = max(alone.features(), key=lambda feature: feature.overlap)
    return worst.name if worst.overlap > ROUNDING else None


def _envelope(gauge: Gauge, count: int) -> float | None:
    """The size of boundary that the points of the first `count` features just fit, if they share one."""
    boundaries = {(constraint.virtual_size, constraint.boundaries[0].side) for constraint in gauge.constraints[:count]}
    size, side = boundaries.pop()
    if boundaries or size is None:
        return None
    return size + 2 * side * max(feature.overlap for feature in _fit_to_points(gauge).features()[:count])


def _with_departures(result: CheckResult, constraints: Constraints, fit: GaugeFit) -> CheckResult:
    features = []
    for feature, constraint in zip(result.features, constraints, strict=True):
        if constraint.boundaries[0].surface.shape is Shape.FREE_FORM:
            features.append(feature)
            continue
        nominal, is_surface = constraint.feature.nominal, len(feature.elements) == 2 and not constraint.derived
        centre = nominal.centre if is_surface else feature.elements[0].surface.centre
        departure = (fit.solution.gauge_from_scan(constraint.feature.gaussian.centre) - centre) @ nominal.across
        features.append(replace(feature, departure=as_vector(departure)))
    return replace(result, features=tuple(features))
