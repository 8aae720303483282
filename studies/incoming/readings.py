"""The characteristics of one gauged part: sizes, check values, signed deviations and the loop's dimensions."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from scans.reports import Characteristic
from scans.reports.characteristic import BORDERLINE
from studies.gauging.characteristics import Measurement
from studies.gauging.lengths import Lengths
from studies.gauging.wording import diametral_margin
from studies.incoming.deviations import DeviationPlan
from studies.incoming.dimensions import LoopDimension
from virtualgauge.common.errors import GaugeError
from virtualgauge.common.names import deviation_name
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.frames import Check, Family
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.results import CheckResult, PartResult

PART = ""
"""The name of the part in each reading. The lot gives it its real one."""

_LOCATING = (Family.LOCATION, Family.PROFILE)


def overlap_name(check: str) -> str:
    """The name of the characteristic that a check at MMC or LMC gives. It is for display and look-up only."""
    return f"{check} overlap"


def readings(
    drawing: Drawing,
    result: PartResult,
    measurements: Sequence[Measurement],
    points: Mapping[str, np.ndarray],
    dimensions: Sequence[LoopDimension],
) -> Iterator[Characteristic]:
    """One value for each characteristic that the scan supports. `points` holds the well-scanned features only."""
    usable = {check.name: check for check in result.checks if _is_usable(check)}
    for size in measurements:
        if size.result.sizes and size.name in usable:
            yield _reading(_spec(size), size.result.sizes.least_squares, size.verdict)
    for check in drawing.checks:
        of_check = [found for found in measurements if found.check is check and _is_usable(found.result)]
        if of_check:
            yield from _check_values(check, of_check)
    for feature in drawing.features:
        locating = _locating(drawing, feature.name)
        if feature.name in points and locating and locating.name in usable:
            gauged = next((gauged for gauged in usable[locating.name].features if gauged.name == feature.name), None)
            if gauged and gauged.departure:
                yield from _deviations(feature, np.array(gauged.departure))
    if (frame := _part_frame(drawing, usable, result)) and len(points) > 1:
        yield from _in_frame(drawing, points, dimensions, frame)


def joint_readings(
    drawing: Drawing, result: PartResult, points: Mapping[str, np.ndarray], plan: DeviationPlan
) -> Iterator[Characteristic]:
    """The shifts and tilts by which the part's features enter an assembly of joints."""
    if features := _scanned(drawing, points, plan.features):
        yield from (_reading(*found) for found in plan.measure(drawing, features, result.drawing_from_scan))


def _in_frame(
    drawing: Drawing, points: Mapping[str, np.ndarray], dimensions: Sequence[LoopDimension], drawing_from_scan: Pose
) -> Iterator[Characteristic]:
    """What no check measures: the deviations of the other features, and the loop's dimensions."""
    unlocated = _unlocated(drawing)
    features = _scanned(drawing, points, unlocated.union(*(dimension.features for dimension in dimensions)))
    for feature in drawing.features:
        if feature.name in unlocated and feature.name in features:
            centre = drawing_from_scan(features[feature.name].gaussian.centre)
            yield from _deviations(feature, centre - feature.centre)
    for dimension in dimensions:
        if (value := dimension.measure(features, drawing_from_scan)) is not None:
            yield _reading(dimension.spec, value)


def _is_usable(check: CheckResult) -> bool:
    """A value that is undecided only for lying near its limit is as good as any."""
    return check.margin is not None and (check.verdict is not Verdict.UNDECIDED or check.is_borderline)


def _reading(spec: Characteristic, value: float | None, verdict: Verdict | None = None) -> Characteristic:
    """A gauge that jams on its datum gives a verdict and no value."""
    return with_verdict(spec if value is None else replace(spec, values=(float(value),), parts=(PART,)), verdict)


def with_verdict(reading: Characteristic, verdict: Verdict | None) -> Characteristic:
    """The reading, marked with the verdict that was reached with its own uncertainty."""
    if verdict is Verdict.UNDECIDED:
        return replace(reading, doubts={PART: BORDERLINE})
    return replace(reading, passes={PART: verdict is Verdict.PASS}) if verdict else reading


def _spec(measurement: Measurement) -> Characteristic:
    m, unit = measurement, Lengths().for_kind(measurement.result.kind).unit
    return Characteristic(m.name, (), (), m.nominal, m.lower, m.upper, unit, m.is_zone)


def _check_values(check: Check, measurements: Sequence[Measurement]) -> Iterator[Characteristic]:
    """Like zones give their worst, and a gauge at MMC or LMC its overlap. All else is a characteristic a feature."""
    first, result = measurements[0], measurements[0].result
    if check.modifier:
        overlap = Characteristic(overlap_name(check.name), upper=0.0, unit="mm")
        yield _reading(overlap, -diametral_margin(result) / 2, result.verdict)
    elif first.is_zone and len(set(check.tolerances)) == 1:
        yield _reading(replace(_spec(first), name=check.name), result.value, result.verdict)
        return
    for measurement in measurements:
        spec = _spec(measurement)
        if measurement.bonus is not None:
            spec = replace(spec, has_modifier=True, bonus={PART: measurement.bonus})
        yield _reading(spec, measurement.value, measurement.verdict)


def _locating_checks(drawing: Drawing) -> list[Check]:
    """The checks that locate, those with most datums first."""
    checks = (check for check in drawing.checks if check.family in _LOCATING and not check.refines)
    return sorted(checks, key=lambda check: -len(check.datums))


def _locating(drawing: Drawing, name: str) -> Check | None:
    return next((check for check in _locating_checks(drawing) if name in check.features), None)


def _unlocated(drawing: Drawing) -> set[str]:
    """The features that no check locates. A datum is left out, as it deviates from nothing."""
    datums = {name for check in drawing.checks for name in check.datum_features}
    ideal = (feature.name for feature in drawing.features if not feature.traits.is_free_form)
    return {name for name in ideal if name not in datums and not _locating(drawing, name)}


def _scanned(drawing: Drawing, points: Mapping[str, np.ndarray], names: set[str]) -> dict[str, ScannedFeature]:
    """Aligned as a whole, since a point, a line or one section does not show by itself which way it faces."""
    if names & points.keys():
        with contextlib.suppress(GaugeError):
            return AlignedScan(drawing, points, needed=()).features
    return {}


def _part_frame(drawing: Drawing, usable: Mapping[str, CheckResult], result: PartResult) -> Pose | None:
    """The datum reference frame with the most datums, if two or more, or else the best fit of all features.

    None where this scan cannot establish it: another frame would mix unlike values in one characteristic.
    """
    main_check = next((check for check in _locating_checks(drawing) if len(check.datums) > 1), None)
    if main_check is None:
        return result.drawing_from_scan
    return usable[main_check.name].features[0].elements[0].drawing_from_scan if main_check.name in usable else None


def _deviations(feature: Feature, deviation: np.ndarray) -> Iterator[Characteristic]:
    """Along those axes of the drawing in which the feature can be seen to move."""
    across = nominal_surface(feature).across
    for axis, direction in zip("xyz", across, strict=True):
        if direction @ direction > 1e-9:
            spec = Characteristic(deviation_name(feature.name, axis), nominal=0.0, unit="mm", is_shift=True)
            yield _reading(spec, direction @ deviation)
