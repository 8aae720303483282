"""Judging measured characteristics by the model's limits, whatever a supplier's report says they are."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from scans.reports import Characteristic, Measurements
from scans.reports.characteristic import earned_bonus, limit
from scans.reports.specification import iso_fit
from stackup import ModelError, Tolerance
from stackup.model.terms import ROTATIONS, Axis, Kind
from stackup.standards import iso286
from studies.analysis.measured import finder, zero_of
from studies.gauging.characteristics import characteristic_name
from studies.gauging.lengths import Lengths
from studies.incoming.units import with_likeliest_units
from studies.model import Model
from virtualgauge.common.names import listed, size_name
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import CHECK_TYPES, Check, Family
from virtualgauge.drawing.material import size_limits
from virtualgauge.features.nominal import Size


def with_model_limits(measurements: Measurements, model: Model | None, gauged: Collection[str]) -> Measurements:
    """Each characteristic that the model names, with its limits. Those `gauged` from scans have them already."""
    measurements = replace(measurements, characteristics=tuple(map(_with_iso_limits, measurements)))
    if model is None:
        return measurements
    measurements = with_likeliest_units(measurements, model)
    drawn: dict[str, Characteristic] = {}
    for candidate in _candidates(measurements, model):
        drawn.setdefault(candidate.name, candidate)
    characteristics, changed = [], []
    for reported in measurements:
        judged = reported if reported.name in gauged else drawn.get(reported.name, reported)
        if _limits_differ(reported, judged):
            changed.append(reported.name)
            judged = replace(judged, passes=_unexplained_failures(reported))
        characteristics.append(judged)
    notes = list(measurements.notes)
    if changed:
        notes.append(f"The report's limits differ from the model's, which were used, for {listed(changed)}.")
    return replace(measurements, characteristics=tuple(characteristics), notes=tuple(notes))


def _with_iso_limits(measured: Characteristic) -> Characteristic:
    """A requirement such as `Ø8 H7` has the limits of ISO 286, which is in mm."""
    fit = iso_fit(measured.unread_spec or "")
    if fit and not measured.has_limits and measured.unit in (None, "mm"):
        with suppress(ModelError):
            nominal, tolerance_class = fit
            lower, upper = (limit(nominal, deviation) for deviation in iso286.deviations(nominal, tolerance_class))
            return replace(measured, nominal=nominal, lower=lower, upper=upper, unread_spec=None)
    return measured


def _unexplained_failures(measured: Characteristic) -> dict[str, bool]:
    """Verdicts reached with other limits lapse, but not a failure for which those limits were not the reason."""
    out = {
        part for part, value in zip(measured.parts, measured.values, strict=True) if measured.margin(value, part) < 0
    }
    return {part: False for part, passes in measured.passes.items() if not passes and part not in out}


def _candidates(measurements: Measurements, model: Model) -> Iterator[Characteristic]:
    """Sizes and checks first, then the loop's tolerances from the tightest on."""
    find = finder(measurements)

    def of_part(part: str | None, name: str) -> Characteristic | None:
        return find(f"{part}.{name}") or find(name)

    for part, drawing in {part: model.drawing_of(part) for part in model.parts}.items():
        for feature in drawing.features:
            if feature.size and feature.size.has_limits and (measured := of_part(part, size_name(feature.name))):
                size = Size(feature.size.nominal, *size_limits(drawing, feature))
                yield from _as_dimension(measured, size, Lengths(model.units))
    for part, check in ((placed.part, placed.check) for placed in model.checks):
        for single in _by_characteristic(check):
            if (measured := of_part(part, single.name)) is None or measured.is_attribute:
                continue
            if isinstance(single.tolerance, Size):
                yield from _as_dimension(measured, single.tolerance, Lengths(model.units).for_kind(check.kind))
            else:
                yield _as_zone(measured.in_unit(model.units), single, part, measurements, model)
    for tolerance in sorted(model.assembly.tolerances_by_name.values(), key=lambda row: row.half_width):
        measured = find(tolerance.measured or tolerance.name)
        if measured and tolerance.half_width and not measured.is_shift and not measured.is_attribute:
            yield _with_limits_of(tolerance, measured, model)


def _by_characteristic(check: Check) -> Iterator[Check]:
    """The check under each name that a report may give it: as a whole, and feature by feature."""
    if len(set(check.tolerances)) == 1:
        yield check
    for name in check.features if len(check.features) > 1 else ():
        tolerance = check.tolerance if isinstance(check.tolerance, Size) else check.tolerance_of(name)
        if check.family is not Family.DIMENSION or not CHECK_TYPES[check.kind].is_joint:
            yield replace(check, name=characteristic_name(check, (name,)), features=(name,), tolerance=tolerance)


def _as_dimension(measured: Characteristic, size: Size, lengths: Lengths) -> Iterator[Characteristic]:
    """Nothing if the values are deviations, which stay limited as they are written."""
    measured = measured.in_unit(lengths.unit)
    nominal, lower, upper = (value / lengths.millimetres for value in (size.nominal, size.lower, size.upper))
    if measured.mean is None or abs(measured.mean) > nominal / 2:
        yield replace(measured, nominal=nominal, lower=lower, upper=upper, is_zone=False)


def _as_zone(
    measured: Characteristic, check: Check, part: str | None, measurements: Measurements, model: Model
) -> Characteristic:
    """A profile that is reported between two limits is a signed deviation, and not the width of a zone."""
    width, offset = (length / LENGTHS[model.units] for length in (check.tolerances[0], check.offset))
    if check.family is Family.PROFILE and (measured.lower or 0.0) < 0:
        return replace(measured, nominal=0.0, lower=offset - width / 2, upper=offset + width / 2, is_zone=False)
    zone = replace(measured, nominal=0.0, lower=None, upper=width, is_zone=True)
    return replace(zone, has_modifier=bool(check.modifier), bonus=_bonus(check, part, zone, measurements, model))


def _bonus(
    check: Check, on: str | None, zone: Characteristic, measurements: Measurements, model: Model
) -> dict[str, float]:
    """By part: the bonus that the size of the check's one feature gives, or else the one that the report states."""
    if not check.modifier:
        return {}
    features = [
        placed.feature for placed in model.features if (placed.part, placed.feature.name) == (on, *check.features)
    ]
    find, name = finder(measurements), size_name(check.features[0])
    measured = find(f"{on}.{name}") or find(name) if features else None
    if measured is None or (size := features[0].size) is None:
        return dict(zone.bonus)
    drawn = Characteristic("", (), (), size.nominal, size.lower, size.upper, "mm").in_unit(model.units)
    is_internal = not features[0].is_external
    earned = {
        part: earned_bonus(drawn, value, is_internal=is_internal, at_maximum=check.modifier.at_maximum) or 0.0
        for part, value in zip(measured.parts, measured.in_unit(model.units).values, strict=True)
        if value > (drawn.nominal or 0.0) / 2  # else a deviation
    }
    return {**zone.bonus, **{part: min(bonus, zone.bonus.get(part, bonus)) for part, bonus in earned.items()}}


def _with_limits_of(tolerance: Tolerance, measured: Characteristic, model: Model) -> Characteristic:
    if tolerance.axis != Axis.TEMPERATURE:
        measured = measured.in_unit("deg" if tolerance.axis in ROTATIONS else model.units)
    if tolerance.kind is not Kind.DIMENSION:
        return replace(measured, nominal=0.0, lower=None, upper=tolerance.upper, is_zone=True)
    if measured.is_zone:
        return measured
    zero = (measured.nominal or 0.0) if measured.mean is None else zero_of(tolerance, measured, measured.mean, model)
    lower, upper = (-tolerance.upper, -tolerance.lower) if zero < 0 else (tolerance.lower, tolerance.upper)
    return replace(measured, nominal=zero, lower=limit(zero, lower), upper=limit(zero, upper))


def _limits_differ(reported: Characteristic, judged: Characteristic) -> bool:
    reported = reported.in_unit(judged.unit) if judged.unit else reported
    lower = None if judged.is_zone and not reported.lower else reported.lower  # a zone's lower limit of 0 is no limit
    for stated, drawn in ((lower, judged.lower), (reported.upper, judged.upper)):
        if stated is not None and (drawn is None or not math.isclose(stated, drawn, abs_tol=1e-6)):
            return True
    return False
