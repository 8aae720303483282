"""The constraint that a callout sets to each of its features, and to each datum at MMB or LMB."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CheckKind, Datum, Family, Modifier, ZoneShape
from virtualgauge.drawing.material import boundary_offset, material_side, virtual_size
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.cylinder import Cylinder
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.pose import PARALLEL
from virtualgauge.geometry.surfaces import Boundary, Side, both_sides
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.datums import DatumFrame, tangent_plane
from virtualgauge.inspection.gauge import FeatureConstraint
from virtualgauge.inspection.line_profile import in_sections


def toleranced_constraints(
    callout: Callout, scan: AlignedScan, frame: DatumFrame, *, with_bonus: bool = True
) -> list[FeatureConstraint]:
    """One for each feature. At MMC or LMC the gauge needs no bonus, which takes a further fit to find."""
    if not scan[callout.features[0]].nominal.is_flat:
        scan.require_shown(callout.zone.normals, callout.features[0])
    return [_constraint(callout, scan[name], frame, with_bonus) for name in callout.features]


def datum_constraints(callout: Callout, scan: AlignedScan) -> list[FeatureConstraint]:
    """The datums at MMB or LMB, which join the gauge in place of holding it."""
    constraints, datums = [], callout.check.datums
    for name, tolerance, modifier in callout.floating_datums:
        if scan[name].feature.traits.is_free_form:
            higher = datums[: next(rank for rank, datum in enumerate(datums) if name in datum.features)]
            constraint = _profile_boundary(scan[name], tolerance, modifier, callout.drawing, higher)
        else:
            constraint = _virtual_boundary(scan[name], tolerance, modifier, is_form=False)
        constraints.append(replace(constraint, is_datum=True))
    return constraints


def _constraint(callout: Callout, feature: ScannedFeature, frame: DatumFrame, with_bonus: bool) -> FeatureConstraint:
    check, tolerance = callout.check, callout.tolerance(feature.name)
    is_form, is_projected = check.family is Family.FORM, callout.zone.projection is not None
    if feature.feature.traits.has_axis and len(feature.blind) and (is_form or is_projected or not callout.locates):
        raise UndecidableError(f'"{feature.name}" is measured in one section only, which says nothing of its axis.')
    if check.modifier and feature.feature.traits.is_free_form:
        return _profile_boundary(feature, tolerance, check.modifier, callout.drawing, check.datums)
    if check.modifier and not callout.holds_axis_with_bonus:
        bonus = _bonus(feature, check.modifier, is_form) if with_bonus else None
        return replace(_virtual_boundary(feature, tolerance, check.modifier, is_form), bonus=bonus)
    if check.family is Family.PROFILE or not feature.feature.traits.has_size:
        points = feature.whole_points
        if callout.zone.tangent:
            points = tangent_plane(feature, frame.drawing_from_scan, callout.drawing.standard.rules).raised(points)
        middle = feature.nominal.offset(feature.outside * check.offset)
        if check.kind is CheckKind.LINE_PROFILE:
            middle, points = in_sections(middle, points, np.array(callout.zone.normals[0]), frame, feature.name)
        return FeatureConstraint(feature, both_sides(middle, points, tolerance), tolerance)
    bonus = _bonus(feature, check.modifier, is_form) if check.modifier else None
    if bonus is not None and check.maximum is not None:
        bonus = min(bonus, check.maximum - tolerance)
    points, radius = derived_points(callout, feature, frame), (tolerance + (bonus or 0.0)) / 2
    boundaries = [Boundary(zone.resized(radius), points, Side.INSIDE) for zone in callout.zones(feature.name)]
    return FeatureConstraint(feature, boundaries, tolerance, derived=True, bonus=bonus)


def derived_points(callout: Callout, feature: ScannedFeature, frame: DatumFrame) -> np.ndarray:
    """What the zone of a feature with a size holds: points (m, 3) of its axis, median surface or centre."""
    check, traits = callout.check, feature.feature.traits
    if check.family is Family.FORM:
        return feature.median_points()
    if callout.zone.projection and isinstance(feature, Cylinder):
        return _projected_axis(feature, callout.zone.projection, frame)
    if callout.zone.shape is ZoneShape.SPHERE and traits.has_axis:
        return feature.gaussian.centre[None]
    if callout.drawing.standard.rules.mating_axes and traits.is_feature_of_size and not feature.is_open:
        if check.kind is CheckKind.CONCENTRICITY:
            return feature.to_ends(feature.opposed_midpoints())
        if check.kind is not CheckKind.SYMMETRY:
            return feature.extent_on(feature.envelope(feature.outside))
    return feature.to_ends(feature.median_points())


def _virtual_boundary(
    feature: ScannedFeature, tolerance: float, modifier: Modifier, is_form: bool
) -> FeatureConstraint:
    size = virtual_size(feature.feature, tolerance, modifier)
    points = feature.surface_points if is_form else feature.whole_points
    boundary = Boundary(feature.nominal.resized(size / 2), points, material_side(feature.feature, modifier))
    return FeatureConstraint(feature, [boundary], tolerance, size)


def _profile_boundary(
    surface: ScannedFeature, tolerance: float, modifier: Modifier, drawing: Drawing, datums: Sequence[Datum]
) -> FeatureConstraint:
    """The boundary of an irregular feature: one side of its profile's zone, offset by half of `tolerance` more."""
    side = Side.INSIDE if modifier.at_maximum else Side.OUTSIDE
    offset = boundary_offset(drawing, surface.name, modifier, datums) + side * tolerance / 2
    return FeatureConstraint(surface, [Boundary(surface.nominal.offset(offset), surface.points, side)], tolerance)


def _bonus(feature: ScannedFeature, modifier: Modifier, is_form: bool) -> float:
    """How far the size is from its limit: the unrelated envelope, or for form, which that takes in, the local size."""
    side = material_side(feature.feature, modifier)
    if feature.is_open:
        size = 2 * feature.gaussian.radius
    elif is_form:
        size = side * float(np.max(side * feature.two_point_sizes()[1]))
    else:
        size = 2 * feature.envelope(side).radius
    return side * (virtual_size(feature.feature, 0.0, modifier) - size)


def _projected_axis(feature: Cylinder, projection: float, frame: DatumFrame) -> np.ndarray:
    """The two ends of a stud's axis: the mating axis, from the feature's end and on for the projected length."""
    nominal, pose, way = feature.nominal, frame.drawing_from_scan, np.sign(projection)
    mating = feature.envelope(feature.outside).moved(pose)
    axis = replace(mating, axis=np.copysign(1, mating.axis @ nominal.axis) * mating.axis)
    slides = np.linalg.norm(frame.freedom.shifts @ nominal.axis) > PARALLEL
    if feature.feature.length and not slides:
        ends = feature.middle_height + way * feature.feature.length / 2 + np.array([0, projection])
        along = (ends - nominal.heights(axis.centre)) / (axis.axis @ nominal.axis)
    else:  # no datum says where the drawing's end is, so the scanned one stands for it
        along = way * np.max(way * axis.heights(pose(feature.whole_points))) + np.array([0, projection])
    return pose.inverse(axis.centre + along[:, None] * axis.axis)
