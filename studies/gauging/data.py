"""The gauging study as JSON, in the model's unit."""

from dataclasses import asdict
from typing import Any

from scans.filtering import Filtering
from scans.filtering.result import Filter
from studies.gauging.callouts import callout_of
from studies.gauging.characteristics import Measurement
from studies.gauging.inspection import GaugedPart
from studies.gauging.lengths import Lengths
from studies.gauging.noise import FilterSummary, check_filter, flaws_and_outliers, part_filter
from studies.gauging.study import GaugeStudy
from studies.gauging.wording import outcome, remarks
from virtualgauge import CheckResult, Drawing
from virtualgauge.inspection.results import FeatureResult, MeasuredDimension, Rework

_CHECK_LENGTHS = (
    "overlap",
    "value",
    "envelope",
    "envelope_fixed_datum",
    "tolerance",
    "bonus",
    "allowed",
    "margin",
    "uncertainty",
)
_FEATURE_LENGTHS = ("overlap", "value", "tolerance", "bonus", "allowed", "virtual_size")
_MEASUREMENT_FIGURES = ("nominal", "lower", "upper", "value", "bonus", "deviation", "out_of_tolerance")
_MOST_FLAWS = 50


def gauge_data(study: GaugeStudy) -> dict[str, Any]:
    lengths = Lengths(study.model.units)
    return {
        "units": lengths.unit,
        "standard": study.model.standard,
        "uncertainty": lengths(study.inspection.uncertainty),
        "parts": [_part(part, study.inspection.drawing, lengths) for part in study.parts],
        "not_converted": [{"what": row.what, "reason": row.reason} for row in study.inspection.not_converted],
        "cad": study.inspection.cad,
        "unusable": [{"scan": path, "error": str(error)} for path, error in study.unusable.items()],
    }


def feature_data(feature: FeatureResult, lengths: Lengths) -> dict[str, Any]:
    contacts = [point for element in feature.elements for point in element.located()[list(element.contacts)]]
    return {
        "name": feature.name,
        **{key: lengths(getattr(feature, key)) for key in _FEATURE_LENGTHS},
        "is_datum": feature.is_datum,
        "departure": lengths.vector(feature.departure),
        "contacts": [lengths.vector(point) for point in contacts],
        "rework": feature.rework and _rework(feature.rework, lengths),
    }


def _rework(rework: Rework, lengths: Lengths) -> dict[str, Any]:
    return {
        "action": rework.action,
        "depth": lengths(rework.depth),
        "point": lengths.vector(rework.point),
        "direction": rework.direction,
    }


def _part(part: GaugedPart, drawing: Drawing, lengths: Lengths) -> dict[str, Any]:
    return {
        "scan": part.path,
        "verdict": part.result.verdict,
        "checks": [_check(check, part, lengths) for check in part.result.checks],
        "characteristics": [_measurement(found, drawing, lengths) for found in part.measurements(drawing)],
        "points": part.counts,
        "coverage": part.coverage or None,
        "strays": part.outliers,
        **filter_data(part_filter(part), lengths),
        "features": [_filtering(name, feature, lengths) for name, feature in part.filtering.items()],
        "notes": [*part.notes, *flaws_and_outliers(part, lengths)],
    }


def _measurement(measurement: Measurement, drawing: Drawing, lengths: Lengths) -> dict[str, Any]:
    shown = lengths.for_kind(measurement.result.kind)
    smallest, largest = measurement.extremes or (None, None)
    return {
        "number": measurement.number,
        "name": measurement.name,
        "check": measurement.check.name if measurement.check else measurement.name,
        "features": [feature.name for feature in measurement.features],
        "callout": callout_of(measurement, drawing, lengths),
        "verdict": measurement.verdict,
        "unit": shown.unit,
        **{key: shown(getattr(measurement, key)) for key in _MEASUREMENT_FIGURES},
        "smallest": shown(smallest),
        "largest": shown(largest),
        "departure": [lengths(length) for length in measurement.departure],
    }


def _dimension(dimension: MeasuredDimension, lengths: Lengths) -> dict[str, Any]:
    two_point = dimension.two_point
    return {
        **{key: lengths(getattr(dimension, key)) for key in ("nominal", "lower", "upper", "smallest", "largest")},
        "unit": lengths.unit,
        "modifier": dimension.modifier,
        "two_point": two_point and {"min": lengths(two_point[0]), "max": lengths(two_point[1])},
    }


def filter_data(summary: FilterSummary, lengths: Lengths) -> dict[str, Any]:
    """The keys `filter` and `smallest_flaw` of a part."""
    flaw = {
        "height": lengths(summary.flaw_height),
        "width": lengths(summary.flaw_width),
        "not_assessed": summary.not_assessed,
    }
    return {"filter": _setting(summary.filter, lengths), "smallest_flaw": flaw}


def _setting(setting: Filter, lengths: Lengths) -> str | float | None:
    return setting if isinstance(setting, str) else lengths(setting)


def _filtering(name: str, feature: Filtering, lengths: Lengths) -> dict[str, Any]:
    flaws = [
        {"point": lengths.vector(flaw.point), "height": lengths(flaw.height), "width": lengths(flaw.width)}
        for flaw in feature.flaws[:_MOST_FLAWS]
    ]
    return {
        "name": name,
        "noise": {key: lengths(length) for key, length in asdict(feature.noise).items()},
        "smallest_flaw": {"height": lengths(feature.smallest_flaw), "width": lengths(feature.flaw_width)},
        "flaw_count": len(feature.flaws),
        "flaws": flaws,
        "outliers": feature.outliers,
    }


def _check(check: CheckResult, part: GaugedPart, lengths: Lengths) -> dict[str, Any]:
    shown = lengths.for_kind(check.kind)
    return {
        "name": check.name,
        "kind": check.kind,
        "verdict": check.verdict,
        "reason": outcome(check, lengths),
        "unit": shown.unit,
        **{key: shown(getattr(check, key)) for key in _CHECK_LENGTHS},
        "scan_uncertainty": shown(check.scan_uncertainty),
        "filter": _setting(part.filter, lengths),
        "smallest_flaw": lengths(check_filter(check, part).smallest_flaw),
        "margin_kind": check.margin_kind,
        "limiting": check.limiting,
        "free_motions": check.free_motions,
        "sizes": check.sizes and {key: lengths(size) for key, size in check.sizes._asdict().items()},
        "dimension": check.dimension and _dimension(check.dimension, shown),
        "features": [feature_data(feature, lengths) for feature in check.features],
        "notes": list(remarks(check, lengths)),
    }
