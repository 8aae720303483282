"""± distances, angles and radii, between least-squares features, as a CMM reports them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, CheckType, Family, Faults
from virtualgauge.features.nominal import Feature, Size
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.features.surface import Freeform
from virtualgauge.fitting.gaussian import Held, exact_fit
from virtualgauge.fitting.torus import fit_tube
from virtualgauge.geometry.clouds import spread_of
from virtualgauge.geometry.pose import PARALLEL, are_parallel
from virtualgauge.geometry.surfaces import Shape
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.datums import DatumSystems
from virtualgauge.inspection.results import CheckResult, FeatureResult, MeasuredDimension
from virtualgauge.inspection.uncertainty import NEGLIGIBLE, with_arc_uncertainty

_SAME_PLACE = 0.05  # mm by which a cone's drawn circle may miss the cylinder that it ends
_SAME_ANGLE = 1.0  # degrees by which a drawn angle may differ from the dimension's nominal


def distance(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """From the middle of one feature to the plane, axis or centre of the other, or along a stated direction."""
    first, second = sorted((systems.scan[name] for name in callout.features), key=_rank, reverse=True)
    reference, places = first.gaussian, np.vstack([second.gaussian.centre, second.extent_on(second.gaussian)])
    if _is_depth(first.feature, second.feature):
        places = _shoulder(second, systems.scan)[None]
    if callout.zone.normals or callout.check.datums:
        direction = _direction(callout, first, second, systems)
        distances = np.abs((places - reference.centre) @ direction)
    elif _are_skew(first.feature, second.feature):
        across = np.cross(reference.axis, second.gaussian.axis)
        distances = np.abs((places[:1] - reference.centre) @ across) / np.linalg.norm(across)
    else:
        if reference.is_flat and len(first.blind):
            systems.scan.require_shown([first.feature.direction], first.name)
        distances = np.linalg.norm((places - reference.centre) @ reference.across, axis=1)
        if _rank(first) == _rank(second) and not reference.is_flat:  # neither axis is the reference
            back = np.linalg.norm((reference.centre - places[0]) @ second.gaussian.across)
            distances[0] = (distances[0] + back) / 2
    result = _result(callout.check, float(distances[0]), second.name)
    if not (callout.zone.normals or callout.check.datums):
        result = _with_inferred_direction(result, first, second, systems.scan)
    limits = result.dimension
    if limits and result.verdict is Verdict.PASS and (distances.min() < limits.lower or distances.max() > limits.upper):
        note = f'The distance is taken at the middle of "{second.name}". It is tilted, and one end is out of limits.'
        return result.with_note(note)
    return result


def _is_depth(face: Feature, cone: Feature) -> bool:
    return face.traits.is_flat and cone.traits.shape is Shape.CONE and are_parallel(face.axis, cone.axis)


def _shoulder(cone: ScannedFeature, scan: AlignedScan) -> np.ndarray:
    """The middle of the section where a cone meets its scanned hole or shaft, or else where it has its own size."""
    drawn, fitted = cone.nominal, exact_fit(cone.gaussian, cone.points, Held())
    radius = drawn.radius
    for other in scan.features.values():
        size, is_alike = other.feature.size, other.feature.is_external == cone.feature.is_external
        if size and is_alike and other.feature.is_cylinder and are_parallel(other.nominal.axis, drawn.axis):
            off_axis = np.linalg.norm(other.nominal.feet(drawn.centre) - drawn.centre)
            if off_axis < _SAME_PLACE and size.lower - _SAME_PLACE < 2 * drawn.radius < size.upper + _SAME_PLACE:
                radius = other.gaussian.radius
    return fitted.centre + (fitted.radius - radius) / math.tan(fitted.half_angle) * fitted.axis


def _with_inferred_direction(
    result: CheckResult, first: ScannedFeature, second: ScannedFeature, scan: AlignedScan
) -> CheckResult:
    """A direction that only the plane of one section gives is as uncertain as the depth of that section's hits."""
    inferred = [f for f in (first, second) if len(f.blind) and f.shows_direction and not scan.measures(f.nominal.axis)]
    if not inferred or (first not in inferred and not _are_skew(first.feature, second.feature)):
        return result
    spreads = [spread_of(feature.few).extents for feature in inferred]
    tilt = max(2 * extents[2] / extents[1] for extents in spreads)
    if len(inferred) == 2 and are_parallel(first.nominal.axis, second.nominal.axis):
        tilt = max(tilt, float(np.linalg.norm(np.cross(first.gaussian.axis, second.gaussian.axis))))
    apart = second.gaussian.centre - first.gaussian.centre
    aside = math.sqrt(max(apart @ apart - (result.value or 0.0) ** 2, 0.0))
    doubt = aside * tilt + float(np.linalg.norm(apart)) * tilt**2 / 2
    if doubt < NEGLIGIBLE:
        return result
    note = f'The direction of "{inferred[0].name}" comes from one section. Probe a face, or a second section.'
    return replace(result.with_note(note), scan_uncertainty=doubt)


def angle(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """Between two planes or axes, or a cone's included angle."""
    features, pose = [systems.scan[name] for name in callout.features], systems.scan.drawing_from_scan
    lever = min(float(np.linalg.norm(np.ptp(feature.markers, axis=0))) for feature in features)
    if len(features) == 1:
        cone = exact_fit(features[0].gaussian, features[0].points, Held())
        degrees = 2 * math.degrees(cone.half_angle)
    else:
        drawn = [feature.feature for feature in features]
        hinge = np.cross(drawn[0].axis, drawn[1].axis) @ pose.rotation
        for feature in features:
            if len(feature.blind) and np.linalg.norm(feature.blind @ hinge) >= 0.1 * np.linalg.norm(hinge):
                raise UndecidableError(f'The points of "{feature.name}" do not show how it tilts.')
        axes = [np.copysign(1, pose.rotation @ f.gaussian.axis @ f.nominal.axis) * f.gaussian.axis for f in features]
        degrees = _angles(drawn[0], drawn[1], _between(*axes))[_meant_angle(callout.check, *drawn)]
    result = _result(callout.check, degrees, features[-1].name, "deg")
    return replace(result, sensitivity=math.degrees(1 / max(lever, 1e-3)))


def radius(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    feature = systems.scan[callout.features[0]]
    if isinstance(feature, Freeform):
        return _fillet_radius(callout.check, feature)
    result = _result(callout.check, feature.gaussian.radius, feature.name)
    measured = FeatureResult(feature.name, -(result.margin or 0.0), (), value=result.value)
    result = replace(result, features=(measured,))
    return result if brief or not feature.is_open else with_arc_uncertainty(result, feature, per_diameter=0.5)


def _fillet_radius(check: Check, fillet: Freeform) -> CheckResult:
    """The tube radius of the least-squares torus. As on any short arc, every error of the points is magnified."""
    assert fillet.feature.size is not None  # the drawing's rules see to it
    drawn = fillet.feature.size.nominal / 2
    located = fillet.drawing_from_scan(fillet.points)
    tube = fit_tube(fillet.nominal, drawn if fillet.feature.is_external else -drawn, located, fillet.name)
    result = _result(check, tube.radius, fillet.name)
    measured = FeatureResult(fillet.name, -(result.margin or 0.0), (), value=result.value)
    of_scan = 2 * tube.gain * tube.scatter / math.sqrt(len(located)) if tube.scatter > NEGLIGIBLE else None
    return replace(result, features=(measured,), scan_uncertainty=of_scan, sensitivity=max(tube.gain / 4, 0.5))


def _result(check: Check, value: float, limiting: str, unit: str = "mm") -> CheckResult:
    assert isinstance(check.tolerance, Size)  # the drawing's rules see to it
    size = check.tolerance
    dimension = MeasuredDimension(size.nominal, size.lower, size.upper, value, value, unit)
    return CheckResult.of_dimension(check.name, check.kind, dimension, limiting)


def _rank(feature: ScannedFeature) -> tuple[int, bool]:
    """A plane is a better reference than an axis, and that than a centre. Of equals, the first is taken."""
    traits = feature.feature.traits
    return 2 * traits.is_flat + traits.has_axis, not len(feature.blind)


def _direction(callout: Callout, first: ScannedFeature, second: ScannedFeature, systems: DatumSystems) -> np.ndarray:
    """In the scan: the zone's direction, or else that of the distance as drawn, turned as the datums turn the part."""
    apart = (second.nominal.centre - first.nominal.centre) @ first.nominal.across
    drawn = np.array(callout.zone.normals[0]) if callout.zone.normals else apart
    if not drawn.any():
        raise UndecidableError(f'"{first.name}" and "{second.name}" coincide as drawn. Give a direction, such as x.')
    systems.scan.require_shown([drawn.tolist()], second.name)
    return drawn / np.linalg.norm(drawn) @ systems.frame(callout.check.datums).drawing_from_scan.rotation


def _are_skew(first: Feature, second: Feature) -> bool:
    return first.traits.has_axis and second.traits.has_axis and not are_parallel(first.axis, second.axis)


def _between(first: np.ndarray, second: np.ndarray) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(first, second)), first @ second))


def _angles(first: Feature, second: Feature, between: float) -> list[float]:
    """What a drawing may mean by the angle of two features whose directions are `between` degrees apart.

    Between two faces, the angle through the material comes first.
    """
    if first.traits.is_flat != second.traits.is_flat:
        return [90 - between, between - 90, 90 + between, 270 - between]
    angles = [180 - between, between] if first.traits.is_flat else [between, 180 - between]
    return [*angles, 180 + between, 360 - between]


def _meant_angle(check: Check, first: Feature, second: Feature) -> int:
    assert isinstance(check.tolerance, Size)
    misses = np.abs(np.subtract(_angles(first, second, _between(first.axis, second.axis)), check.tolerance.nominal))
    return int(np.argmax(misses < misses.min() + 0.01))


def _distance_faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    if len(check.features) != 2:
        yield "features", "A distance lies between two features."
        return
    first, second = sorted((features[name] for name in check.features), key=lambda f: not f.traits.is_flat)
    if len(check.zone.normals if check.zone else ()) > 1:
        yield "zone", "A distance has one direction. Give each direction its own check."
    elif first.traits.is_flat and second.traits.has_direction and not _is_depth(first, second):
        is_flat = second.traits.is_flat
        if not (are_parallel(first.axis, second.axis) if is_flat else abs(first.axis @ second.axis) < PARALLEL):
            yield (
                "features",
                f'"{first.name}" and "{second.name}" are not drawn parallel, so they have no one distance.',
            )


def _angle_faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    named = [features[name] for name in check.features]
    if len(named) != (1 if named[0].traits.shape is Shape.CONE and len(named) == 1 else 2):
        yield "features", "An angle lies between two features, or is the included angle of one cone."
    elif isinstance(check.tolerance, Size):
        drawn = named[0].angle or 0.0
        if len(named) == 2:
            drawn = _angles(named[0], named[1], _between(named[0].axis, named[1].axis))[_meant_angle(check, *named)]
        if abs(drawn - check.tolerance.nominal) > max(_SAME_ANGLE, check.tolerances[0]):
            yield "tolerance", f"The angle is drawn as {drawn:.4g}°, not {check.tolerance.nominal:g}°."
    yield from _plain_faults(check, features)


def _radius_faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    for feature in (features[name] for name in check.features):
        if feature.size is None:
            yield "features", f'Give "{feature.name}" the diameter of its fillet as its size, and its axis as i, j, k.'
    yield from _plain_faults(check, features)


def _plain_faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    for column, given in (("datums", check.datums), ("zone", check.zone)):
        if given:
            yield column, f"Leave this blank: the {check.kind} is measured on the features alone."


CHECK_TYPES[CheckKind.DISTANCE] = CheckType(
    Family.DIMENSION, lambda traits: not traits.is_free_form, distance, is_joint=True, faults=_distance_faults
)
CHECK_TYPES[CheckKind.ANGLE] = CheckType(
    Family.DIMENSION, lambda traits: traits.has_direction, angle, is_joint=True, faults=_angle_faults
)
CHECK_TYPES[CheckKind.RADIUS] = CheckType(
    Family.DIMENSION,
    lambda traits: traits.is_free_form or (traits.is_feature_of_size and not traits.is_flat),
    radius,
    faults=_radius_faults,
)
