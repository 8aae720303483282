"""What a drawing must satisfy before a part can be gauged against it. Each kind of check adds rules of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import did_you_mean, duplicate_names, size_name
from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, Family, Faults, Zone, ZoneShape
from virtualgauge.features.areas import SIZE_COUNTS, Area, AreaShape
from virtualgauge.features.nominal import TRAITS, Feature, Size
from virtualgauge.geometry.pose import PARALLEL, are_parallel
from virtualgauge.geometry.surfaces import Shape

Features = Mapping[str, Feature]


def drawing_problems(features: Sequence[Feature], checks: Sequence[Check]) -> Iterator[ModelProblem]:
    sized = dict.fromkeys(size_name(f.name) for f in features if f.size and f.size.has_limits)
    yield from duplicate_names("features", "name", (feature.name for feature in features))
    yield from duplicate_names("checks", "name", [*(check.name for check in checks), *sized])
    by_name, faulty = {feature.name: feature for feature in features}, set()
    for feature in features:
        for fault in _feature_faults(feature):
            faulty.add(feature.name)
            yield ModelProblem("features", feature.name, *fault)
    for check in checks:
        faults = [*_tolerance_faults(check), *_name_faults(check, by_name), *_composite_faults(check, checks)]
        if check.features and all(name in by_name and name not in faulty for name in check.involved):
            faults += [*_geometry_faults(check, by_name), *_boundary_faults(check, by_name, checks)]
        yield from (ModelProblem("checks", check.name, *fault) for fault in faults)


def zone_normals(check: Check, feature: Feature, features: Features) -> list[np.ndarray]:
    """The unit normals of the pairs of planes that hold an axis or a centre; none for a round zone.

    Orientation and symmetry may leave them to the first datum that lies across the axis.
    """
    zone = check.zone or Zone(ZoneShape.PLANES if check.kind is CheckKind.SYMMETRY else ZoneShape.ROUND)
    if zone.shape is not ZoneShape.PLANES:
        return []
    axis = feature.axis if feature.traits.has_direction else np.zeros(3)
    normals = [np.array(normal) for normal in zone.normals]
    if not normals and (check.family is Family.ORIENTATION or check.kind is CheckKind.SYMMETRY):
        datums = (features[name] for name in check.datum_features)
        normals = [d.axis for d in datums if d.traits.has_direction and not are_parallel(d.axis, axis)][:1]
    across = (normal - (normal @ axis) * axis for normal in normals)
    return [normal / (np.linalg.norm(normal) or 1.0) for normal in across]


def _feature_faults(feature: Feature) -> Faults:
    traits, size = feature.traits, feature.size
    if not all(map(math.isfinite, feature.centre)):
        yield "x", "The centre must be three finite numbers."
    direction = math.hypot(*feature.direction)
    if not direction < math.inf or (direction == 0 and (traits.has_axis or traits.is_flat)):
        yield "i", "The direction i, j, k is zero or not finite. Give the axis or normal, such as 0, 0, 1."
    if feature.length is not None and not 0 < feature.length < math.inf:
        yield "length", f"The length must be above zero, not {feature.length:g}."
    if traits.shape is Shape.CONE and not 0 < (feature.angle or 0) < 180:
        yield "angle", "A cone needs its included angle, between 0 and 180 degrees."
    if feature.internal and traits.is_internal is False:
        either = " or ".join(kind for kind, other in TRAITS.items() if other.is_internal is None)
        yield "internal", f"A {feature.kind} cannot be internal; that column is for a {either}. Correct the kind."
    if feature.area:
        yield from _area_faults(feature, feature.area)
    if traits.is_free_form:
        if size is not None and (size.has_limits or not 0 < size.nominal < math.inf):
            yield "size", "A surface has no size with limits. For a fillet, give its diameter, and check its radius."
    elif not traits.has_size:
        if size is not None:
            yield "size", f"A {feature.kind} has no size. For two opposite faces use a slot or a tab."
    elif size is None:
        yield "size", f"A {feature.kind} needs a size, such as 4 +0.2/0."
    elif size.lower > size.upper:
        yield "size", f"The limits are reversed: {size.lower:g} is above {size.upper:g}."
    elif not (0 < size.lower <= size.upper < math.inf and 0 < size.nominal < math.inf):
        yield "size", "A size and its limits must be above zero."


def _area_faults(feature: Feature, area: Area) -> Faults:
    traits = feature.traits
    if not (traits.has_axis if area.is_round_axis else traits.shape is Shape.PLANE):
        lies_on = "a hole, shaft or cone" if area.is_round_axis else "a plane or point"
        yield "area", f"A {area.shape} lies on {lies_on}, not on a {feature.kind}."
    elif len(area.sizes) != SIZE_COUNTS[area.shape] or not all(0 < size < math.inf for size in area.sizes):
        takes = ("no size", "one length above zero", "two lengths above zero")[SIZE_COUNTS[area.shape]]
        yield "area", f"A {area.shape} takes {takes}."
    elif area.shape in (AreaShape.RECTANGLE, AreaShape.LINE):
        along = math.hypot(*area.along)
        if not 0 < along < math.inf or are_parallel(np.divide(area.along, along), feature.axis):
            yield "area", f"A {area.shape} needs a direction that lies in the face, such as x or (1 1 0)."


def _tolerance_faults(check: Check) -> Faults:
    if not check.features:
        yield "features", "Name the features that this check applies to."
    elif len(check.tolerances) != len(check.features):
        count = f"{len(check.tolerances)} tolerances for {len(check.features)} features"
        yield "tolerance", f"There are {count}. Give one for all, or one for each."
    if check.family is Family.DIMENSION:
        if not isinstance(check.tolerance, Size) or not 0 < check.tolerance.upper - check.tolerance.lower < math.inf:
            yield "tolerance", f"Give the {check.kind} with its limits, such as 40 ±0.1."
    elif isinstance(check.tolerance, Size):
        yield "tolerance", f"The tolerance of {check.kind} is the width of a zone, not a size with limits."
    elif not all(0 <= tolerance < math.inf for tolerance in check.tolerances):
        yield "tolerance", "A tolerance is the width of the whole zone and cannot be negative."
    elif 0 in check.tolerances and not check.modifier:
        yield "tolerance", "A tolerance of zero needs the modifier M or L."
    if check.offset and (check.family is not Family.PROFILE or not math.isfinite(check.offset)):
        yield "tolerance", "Only the zone of a profile can be unequal, and by a finite amount."
    if check.maximum is not None and not (check.modifier and max(check.tolerances, default=0) <= check.maximum):
        yield (
            "max_tolerance",
            "A maximum limits the bonus at MMC or LMC, so it needs M or L, and at least the tolerance.",
        )
    if check.simultaneous and check.family not in (Family.LOCATION, Family.PROFILE):
        yield "simultaneous", f"Only position and profile can be simultaneous or separate, not {check.kind}."


def _name_faults(check: Check, features: Features) -> Faults:
    for column, names in (("features", check.features), ("datums", check.datum_features)):
        for name, count in Counter(names).items():
            if name not in features:
                yield column, f'There is no feature "{name}".{did_you_mean(name, features)}'
            elif count > 1:
                yield column, f'"{name}" is named {count} times.'


def _composite_faults(check: Check, checks: Iterable[Check]) -> Faults:
    if check.refines is None:
        return
    others = {other.name: other for other in checks if other is not check}
    upper = others.get(check.refines)
    if upper is None:
        yield "refines", f'There is no other check "{check.refines}".{did_you_mean(check.refines, others)}'
    elif check.kind is not upper.kind or check.family not in (Family.LOCATION, Family.PROFILE):
        yield "refines", "Both segments of a composite frame must be the same kind of position or profile."
    elif not set(check.features) <= set(upper.features):
        yield "features", f'A lower segment can only hold features of its upper segment, "{upper.name}".'
    elif [d.features for d in check.datums] != [d.features for d in upper.datums[: len(check.datums)]]:
        yield "datums", f'A lower segment repeats the first datums of "{upper.name}" in their order, or has none.'


def _geometry_faults(check: Check, features: Features) -> Faults:
    yield from _datum_faults(check, features)
    check_type, applies = CHECK_TYPES[check.kind], True
    for name, tolerance in zip(check.features, check.tolerances, strict=False):
        feature = features[name]
        if not check_type.applies_to(feature.traits):
            kinds, applies = ", ".join(kind for kind, traits in TRAITS.items() if check_type.applies_to(traits)), False
            yield "features", f'"{name}" is a {feature.kind}; {check.kind} applies to: {kinds}.'
        if check.modifier:
            yield from _modifier_faults(check, feature, tolerance)
        if check.zone:
            yield from _zone_faults(check, check.zone, feature, features)
    if applies and all(datum.features for datum in check.datums):
        yield from check_type.faults(check, features)


def _datum_faults(check: Check, features: Features) -> Faults:
    if check.family is Family.FORM and check.datums:
        yield "datums", f"{check.kind.capitalize()} is a form tolerance and takes no datum."
    if check.family in (Family.ORIENTATION, Family.RUNOUT) and not check.datums:
        yield "datums", f"{check.kind.capitalize()} needs a datum."
    if check.family is Family.LOCATION and not check.datums and len(check.features) == 1 and not check.refines:
        yield "datums", f"The {check.kind} of a single feature needs a datum."
    if check.datums and len(primary := check.datums[0].features) == 1:
        area = features[primary[0]].area
        if area and area.shape is AreaShape.SECTION:
            yield "datums", f'One section has no direction, so "{primary[0]}" alone cannot be the primary datum.'
    for datum in check.datums:
        if not datum.features:
            yield "datums", "A datum must name a feature."
        if datum.modifier:
            if datum.modifier.reciprocal:
                yield "datums", f"{datum}: reciprocity belongs to a tolerance, not to a datum. Write M or L."
            if check.family in (Family.RUNOUT, Family.DIMENSION):
                yield "datums", f"{datum}: the datums of {check.kind} cannot be at MMB or LMB."
            for name in datum.features:
                yield from _material_faults("datums", features[name])
        if len(datum.features) == 1 and datum.features[0] in check.features and check.family is not Family.DIMENSION:
            yield "datums", f'"{datum.features[0]}" cannot be its own datum.'


def _boundary_faults(check: Check, features: Features, checks: Sequence[Check]) -> Faults:
    """A surface is located by its profile. Only its boundary at MMC or LMC, which that gives, has a position."""
    profiled = {name for other in checks if other.kind is CheckKind.PROFILE for name in other.features}
    bounded = [("datums", name) for datum in check.datums if datum.modifier for name in datum.features]
    for name in (name for name in check.features if features[name].traits.is_free_form):
        if check.kind is CheckKind.POSITION and check.modifier and check.maximum is None:
            bounded.append(("modifier", name))
        elif check.kind is CheckKind.POSITION or check.modifier:
            yield "kind", f'The surface "{name}" has no axis. Use profile, or position its boundary with M or L.'
    for column, name in bounded:
        if features[name].traits.is_free_form and name not in profiled:
            yield column, f'The surface "{name}" needs a profile, which gives its boundary at MMC or LMC.'


def _material_faults(column: str, feature: Feature) -> Faults:
    if not (feature.traits.is_feature_of_size or feature.traits.is_free_form):
        yield column, f'MMC and LMC apply to features of size, such as holes; "{feature.name}" is a {feature.kind}.'


def _modifier_faults(check: Check, feature: Feature, tolerance: float) -> Faults:
    if not CHECK_TYPES[check.kind].takes_modifier:
        yield "modifier", f"{check.kind.capitalize()} cannot be at MMC or LMC."
        return
    yield from _material_faults("modifier", feature)
    if (
        feature.size
        and feature.traits.has_size
        and feature.is_external != check.modifier.at_maximum
        and tolerance >= feature.size.lower
    ):
        yield "tolerance", f'A tolerance of {tolerance:g} leaves "{feature.name}" no virtual size.'


def _zone_faults(check: Check, zone: Zone, feature: Feature, features: Features) -> Faults:
    yield from _extent_faults(check, zone, feature)
    if any(not 0 < math.hypot(*normal) < math.inf for normal in zone.normals):
        yield "zone", "The direction across a pair of planes must be finite, and not zero."
        return
    is_straightness, is_location = check.kind is CheckKind.STRAIGHTNESS, check.family is Family.LOCATION
    if zone.shape is ZoneShape.LINES:
        if not is_straightness or check.modifier or zone.projection is not None:
            yield "zone", "Only straightness applies to surface lines, and not at MMC or LMC, nor projected."
    elif check.kind is CheckKind.LINE_PROFILE:
        if zone.shape is not ZoneShape.PLANES or len(zone.normals) != 1 or zone.projection is not None:
            yield "zone", "A line profile takes the normal of its sections, such as planes x."
    elif not (feature.traits.has_size and not feature.traits.is_flat) or not (
        is_location or is_straightness or check.family is Family.ORIENTATION
    ):
        is_plain = zone.shape is ZoneShape.PLANES or (zone.shape is ZoneShape.ROUND and (zone.per or zone.tangent))
        if not is_plain or zone.projection is not None:
            yield "zone", f'The {check.kind} of "{feature.name}" has no choice of zone. Leave the zone blank.'
        elif is_straightness or zone.per:
            yield from _normal_faults(zone, feature)
    else:
        if zone.shape is ZoneShape.SPHERE and (not is_location or zone.projection is not None):
            yield "zone", "A spherical zone locates a point. It cannot be projected, or control form or orientation."
        natural = ZoneShape.ROUND if feature.traits.has_axis else ZoneShape.SPHERE
        if zone.shape is not natural and check.modifier and not (zone.normals and feature.traits.has_axis):
            yield "zone", f"At MMC or LMC the gauge has the feature's own shape, so the zone must be {natural}."
        if zone.projection is not None:
            if not 0 < abs(zone.projection) < math.inf:
                yield "zone", "A projected zone needs a length other than zero."
            if check.family is Family.FORM or not feature.traits.has_axis:
                yield "zone", "Only the location or orientation of an axis can be projected."
        if zone.shape is ZoneShape.PLANES and not zone_normals(check, feature, features):
            yield "zone", "A zone of planes needs the direction across which it is measured, such as x."
        if feature.traits.has_axis:
            yield from _normal_faults(zone, feature)


def _extent_faults(check: Check, zone: Zone, feature: Feature) -> Faults:
    if zone.tangent and (
        feature.traits.shape is not Shape.PLANE or check.family in (Family.FORM, Family.RUNOUT, Family.DIMENSION)
    ):
        yield "zone", "A tangent plane belongs to the orientation, position or profile of a plane."
    if zone.per:
        most = {CheckKind.STRAIGHTNESS: 1, CheckKind.FLATNESS: 2}.get(check.kind, 0)
        if len(zone.per) > most or check.modifier:
            yield "zone", "Write straightness per 25, or flatness per 25x25 or per ⌀25. Neither can be at MMC or LMC."
        elif not all(0 < length < math.inf for length in zone.per):
            yield "zone", "The unit length must be above zero."


def _normal_faults(zone: Zone, feature: Feature) -> Faults:
    for normal in zone.normals:
        if abs(feature.axis @ normal) > PARALLEL * math.hypot(*normal):
            yield "zone", f'The direction across a pair of planes must be square to the axis of "{feature.name}".'
