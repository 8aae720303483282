"""Flatness, straightness, roundness and cylindricity, over the whole feature or per unit length or area."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CHECK_TYPES, CheckKind, CheckType, Family, ZoneShape
from virtualgauge.features.cylinder import Cylinder
from virtualgauge.features.nominal import Traits
from virtualgauge.features.plane import Plane
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.fitting.sections import FEWEST_TO_SLICE, traces_or_slices
from virtualgauge.geometry.clouds import distinct_count, spread_of
from virtualgauge.geometry.freedom import FREE, SHIFTS, Freedom, seen_from
from virtualgauge.geometry.pose import Pose, frame_along
from virtualgauge.geometry.surfaces import Shape, Surface
from virtualgauge.inspection.alignment import gaussian_start
from virtualgauge.inspection.callout_gauge import gauge_callout
from virtualgauge.inspection.datums import DatumSystems
from virtualgauge.inspection.results import CheckResult
from virtualgauge.inspection.worst_zone import LocalZone, worst_of_bounded, worst_zone

_BOW, _BARREL = (1, 2), (0, 2)  # as terms of the form model
_BATCH = 200_000  # points of unit areas that are fitted at a time
_EVERY_START = 64  # distinct places; of more, a unit length starts at every eighth of itself


def flatness(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """Of a face, or of the median surface of a slot or tab."""
    feature, pose = _aligned(callout, systems)
    if len(feature.blind):
        raise UndecidableError(f'The points of "{feature.name}" are nearly collinear, and cannot show its flatness.')
    points = feature.points if isinstance(feature, Plane) else feature.median_points()
    if distinct_count(feature.gaussian.feet(points), 4) < 4:
        raise UndecidableError(f'Three points always lie in a plane. The flatness of "{feature.name}" needs more.')
    if not callout.zone.per:
        return gauge_callout(callout, systems, brief)
    return worst_of_bounded(callout, feature, _unit_areas(callout, feature, points, pose), "unit area")


def straightness(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """Of the lines of a face, of the surface lines of a cylinder or cone, or of its axis."""
    feature, pose = _aligned(callout, systems)
    if isinstance(feature, Plane):
        return _straightness_of_face(callout, feature, pose)
    assert isinstance(feature, Cylinder)
    layout, of_lines = feature.layout, callout.zone.shape is ZoneShape.LINES
    has_sections = len(layout.sections) >= 3 and (layout.is_traced or len(feature.points) >= FEWEST_TO_SLICE)
    can_show = has_sections and feature.form.could_show(_BARREL if of_lines else _BOW)
    if not (can_show or (callout.check.modifier and not len(feature.blind))):
        raise UndecidableError(f'The straightness of "{feature.name}" needs three well covered sections or more.')
    if of_lines:
        return worst_zone(callout, feature, _surface_lines(callout, feature, pose), "surface line")
    if callout.zone.per:
        return worst_zone(callout, feature, _unit_lengths_of_axis(callout, feature, pose), "unit length")
    result = gauge_callout(callout, systems, brief)
    return result if can_show else result.without_pass(f'It takes three sections to show a bend in "{feature.name}".')


def roundness(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """In each section square to the least-squares axis. That of a sphere is taken over all its surface at once."""
    feature, pose = _aligned(callout, systems)
    if not isinstance(feature, Cylinder):
        return _whole_surface(callout, feature, pose, fewest=5)
    layout, zones = feature.layout, []
    for section, points in zip(layout.sections, feature.sections(), strict=True):
        if len(section.rows) > 3 or (not layout.is_traced and len(feature.points) > 6):
            circle = replace(feature.gaussian.centred_on(points.mean(axis=0)), shape=Shape.CYLINDER, half_angle=0.0)
            zones.append(LocalZone(circle.moved(pose), points, SHIFTS, pose))
    return worst_zone(callout, feature, zones, "section")


def cylindricity(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    feature, pose = _aligned(callout, systems)
    assert isinstance(feature, Cylinder)
    if len(feature.blind):
        raise UndecidableError(f'"{feature.name}" is measured in one section only; cylindricity needs its length too.')
    result = _whole_surface(callout, feature, pose, fewest=6)
    if feature.layout.is_traced and max(len(section.rows) for section in feature.layout.sections) <= 3:
        return result.without_pass(
            f'Three points always lie on a circle. Probe more in each section of "{feature.name}".'
        )
    return result


def _aligned(callout: Callout, systems: DatumSystems) -> tuple[ScannedFeature, Pose]:
    """The callout's one feature, and the pose that lays it on its nominal surface."""
    feature = systems.scan[callout.features[0]]
    if feature.nominal.is_flat:
        systems.scan.require_shown(callout.zone.normals, feature.name)
    return feature, gaussian_start([feature], FREE, systems.scan.drawing_from_scan)


def _whole_surface(callout: Callout, feature: ScannedFeature, pose: Pose, fewest: int) -> CheckResult:
    zone = LocalZone(feature.gaussian.moved(pose), feature.surface_points, FREE, pose)
    return worst_zone(callout, feature, [zone] if distinct_count(feature.points, fewest) >= fewest else [], "surface")


def _straightness_of_face(callout: Callout, face: Plane, pose: Pose) -> CheckResult:
    """Its lines lie in planes with the zone's normal, or else along its length. They are measured square to it."""
    plane, (_, axes, extents) = face.gaussian, spread_of(face.points)
    if len(face.blind):
        if not face.is_oriented:  # nothing shows the face, so the line is taken to bend in its own plane
            plane = replace(plane, axis=axes[1])
        result = worst_zone(callout, face, _line_zones(callout, plane, face.points, axes[0], pose), "line")
        if result.verdict is Verdict.FAIL and not face.is_oriented and extents[2] > extents[1] / 100:
            reason = (
                f'Nothing shows which way "{face.name}" faces, so its hits may only wander sideways. Scan a neighbour.'
            )
            return replace(result, verdict=Verdict.UNDECIDED, reason=reason)
        return result
    if callout.zone.normals:
        across = np.array(callout.zone.normals[0]) @ pose.rotation
        across /= np.linalg.norm(across)
    else:
        across = np.cross(plane.axis, _long_side(plane, face.points))
    along, stations = np.cross(across, plane.axis), face.points @ across
    groups, is_traced = traces_or_slices(stations)
    zones: list[LocalZone] = []
    for rows in groups:
        line = face.points[rows]
        if not is_traced:  # carry each point to the middle of its slice, along the form
            carried = line - np.outer(stations[rows] - stations[rows].mean(), across)
            line = plane.raised(carried, face.deviations[rows] + face.form(carried) - face.form(line))
        zones += _line_zones(callout, plane, line, along, pose)
    return worst_zone(callout, face, zones, "line")


def _surface_lines(callout: Callout, feature: Cylinder, pose: Pose) -> Iterator[LocalZone]:
    layout = feature.layout
    for bearing, points in layout.lines(feature.points):
        ends = layout.places(np.full(2, bearing), np.array([layout.first, layout.last]))
        tangent = Surface(Shape.PLANE, ends[0], layout.surface.normals(ends)[0])
        yield from _line_zones(callout, tangent, points, (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0]), pose)


def _line_zones(
    callout: Callout, plane: Surface, points: np.ndarray, along: np.ndarray, pose: Pose
) -> Iterator[LocalZone]:
    """Zones for a line in `plane`, or for each unit length of it, that are free to rise and to rock."""
    stations = points @ along
    for rows in _unit_lengths(stations, callout.zone.per):
        line = points[rows]
        slope = np.polyfit(stations[rows] - stations[rows].mean(), plane.heights(line), 1)[0]
        normal = (plane.axis - slope * along) / np.hypot(1, slope)
        middle = Surface(Shape.PLANE, line.mean(axis=0), normal).moved(pose)
        rocking = np.array([[*middle.axis, 0, 0, 0], [0, 0, 0, *np.cross(middle.axis, pose.rotation @ along)]])
        yield LocalZone(middle, line, Freedom(seen_from(rocking, -middle.centre)), pose)


def _unit_lengths_of_axis(callout: Callout, feature: Cylinder, pose: Pose) -> Iterator[LocalZone]:
    centres = feature.median_points()
    for rows in _unit_lengths(feature.gaussian.heights(centres), callout.zone.per):
        centroid, axes, _ = spread_of(centres[rows])
        yield LocalZone(Surface(Shape.LINE, centroid, axes[0]).moved(pose), centres[rows], FREE, pose)


def _unit_lengths(stations: np.ndarray, per: tuple[float, ...]) -> Iterator[np.ndarray]:
    """The rows within each unit length, or all without one, wherever they are at three stations or more."""
    for rows in _windows(stations, per[0]) if per else [np.arange(len(stations))]:
        if len(rows) > 2:
            inner = np.abs(stations[rows] - (stations[rows].min() + stations[rows].max()) / 2)
            if inner.min() < 0.45 * np.ptp(stations[rows]):
                yield rows


def _unit_areas(
    callout: Callout, feature: ScannedFeature, points: np.ndarray, pose: Pose
) -> Iterator[tuple[float, LocalZone]]:
    """Circles, or rectangles whose first side lies along the face's length, or square to the zone's normal.

    Each comes with its range about its least-squares plane, the greatest first. There may be 100,000s, of which few
    need to be solved.
    """
    plane, per = feature.gaussian, callout.zone.per
    if callout.zone.normals:
        along = np.cross(plane.axis, np.array(callout.zone.normals[0]) @ pose.rotation)
    else:
        along = _long_side(plane, points)
    u, v = np.array([along, np.cross(plane.axis, along)]) @ (points - plane.centre).T / np.linalg.norm(along)
    windows = _rectangles(u, v, *per) if len(per) == 2 else _circles(u, v, per[0])
    areas, local = [rows for rows in windows if len(rows) > 3], np.array([u, v, plane.heights(points)])
    ends = np.cumsum([len(rows) for rows in areas])
    batches = np.split(np.arange(len(areas)), np.flatnonzero(np.diff(ends // _BATCH)) + 1) if areas else []
    ranges = np.concatenate([[], *(_ranges(local, [areas[k] for k in batch]) for batch in batches)])
    for k in np.argsort(-ranges):
        if (spread := spread_of(patch := points[areas[k]])).extents[1] > spread.extents[0] / 20:
            middle = Surface(Shape.PLANE, spread.centroid, spread.axes[2]).moved(pose)
            yield float(ranges[k]), LocalZone(middle, patch, FREE, pose)


def _ranges(local: np.ndarray, areas: list[np.ndarray]) -> np.ndarray:
    """For each area's columns of (u, v, height), (3, n), the range of the heights about their least-squares plane."""
    sizes = np.array([len(rows) for rows in areas])
    starts, members = np.cumsum(sizes) - sizes, local[:, np.concatenate(areas)]
    u, v, heights = members - np.repeat(np.add.reduceat(members, starts, axis=1) / sizes, sizes, axis=1)
    uu, uv, vv, uh, vh = (
        np.add.reduceat(a * b, starts) for a, b in ((u, u), (u, v), (v, v), (u, heights), (v, heights))
    )
    determinant = uu * vv - uv**2 + 1e-9 * (uu + vv) ** 2 + 1e-300
    heights -= u * np.repeat((uh * vv - vh * uv) / determinant, sizes) + v * np.repeat(
        (vh * uu - uh * uv) / determinant, sizes
    )
    return np.maximum.reduceat(heights, starts) - np.minimum.reduceat(heights, starts)


def _rectangles(u: np.ndarray, v: np.ndarray, length: float, width: float) -> Iterator[np.ndarray]:
    return (strip[rows] for strip in _windows(u, length) for rows in _windows(v[strip], width))


def _circles(u: np.ndarray, v: np.ndarray, diameter: float) -> Iterator[np.ndarray]:
    from scipy.spatial import KDTree

    lattice = [np.linspace(c.min(), c.max(), 2 * int(np.ptp(c) / diameter * 4 + 0.51) + 1) for c in (u, v)]
    tree = KDTree(np.column_stack([u, v]))
    for along in lattice[0]:
        centres = np.column_stack([np.full(len(lattice[1]), along), lattice[1]])
        yield from (np.array(rows, int) for rows in tree.query_ball_point(centres, diameter / 2 + 1e-4))


def _windows(stations: np.ndarray, length: float) -> Iterator[np.ndarray]:
    """The rows that lie within `length` of each start."""
    order = np.argsort(stations)
    ordered = stations[order]
    if not len(ordered):
        return
    last = max(ordered[-1] - length, ordered[0])
    starts = ordered[np.diff(ordered, prepend=-np.inf) > 1e-3 * length]
    starts = np.append(starts[starts < last], last)
    if len(starts) > _EVERY_START:
        starts = np.linspace(ordered[0], last, int(8 * (last - ordered[0]) / length) + 2)
    slack = 1e-4 * length  # points that were probed one unit apart belong together
    for first, end in np.searchsorted(ordered, starts[:, None] + [-slack, length + slack]):
        yield order[first:end]


def _long_side(plane: Surface, points: np.ndarray) -> np.ndarray:
    """The direction of the longer side of the smallest rectangle about a face's points."""
    from scipy.spatial import ConvexHull

    frame = frame_along(plane.axis)[:2]
    flat = (points - plane.centre) @ frame.T @ [1, 1j]
    corners = flat[ConvexHull(np.column_stack([flat.real, flat.imag])).vertices]
    edges = np.roll(corners, -1) - corners
    edges /= np.abs(edges)
    turned = corners * edges.conj()[:, None]
    lengths, widths = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    best = np.argmin(lengths * widths)
    side = edges[best] if lengths[best] >= widths[best] else 1j * edges[best]
    return np.array([side.real, side.imag]) @ frame


def _has_lines(traits: Traits) -> bool:
    return traits.has_axis or traits.is_face


CHECK_TYPES[CheckKind.FLATNESS] = CheckType(
    Family.FORM, lambda traits: traits.is_flat and traits.has_direction, flatness, takes_modifier=True
)
CHECK_TYPES[CheckKind.STRAIGHTNESS] = CheckType(Family.FORM, _has_lines, straightness, takes_modifier=True)
CHECK_TYPES[CheckKind.ROUNDNESS] = CheckType(
    Family.FORM, lambda traits: traits.has_size and not traits.is_flat, roundness
)
CHECK_TYPES[CheckKind.CYLINDRICITY] = CheckType(Family.FORM, lambda t: t.shape is Shape.CYLINDER, cylindricity)
