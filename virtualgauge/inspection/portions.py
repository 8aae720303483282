"""Datum targets and limited areas, cut out of the faces that they lie on.

Where those faces are not the feature's own ideal surface, as under a target on a curved face or at the round ends of a
slot, each point is moved by the difference between the two, so that it keeps its deviation.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from virtualgauge.common.errors import GaugeError
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.areas import Area, AreaShape
from virtualgauge.features.nominal import Feature, cad_surface, nominal_surface
from virtualgauge.fitting.registration import closest_pose
from virtualgauge.geometry.clouds import as_points, sample
from virtualgauge.geometry.freeform import CadSurface
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.uncertainty import FEWEST_FILTERED, Plausible, PlausibleSurfaces

_NEAR = 1.0  # mm by which a probe may miss a target. A scan may miss it by twice the spacing of its points.
_LEAST_SPAN = 0.5  # of a line, that its points must cover
_FACING = 0.5  # cosine; under a target, the rest is the far side of the face
_CREST = 0.94  # cosine; 20° to each side of the crest of a round end
_CREST_STEPS = 8
_CONE_BAND = 0.1  # of the radius: how far a cone's section is carried to each side, to be a cone again


class Portions(NamedTuple):
    """A scan as `gauge_part` takes it, with each feature's points cut to its portion."""

    scan: Mapping[str, ArrayLike]
    plausible: Plausible | None
    doubts: Mapping[str, str]


class _Cut(NamedTuple):
    """The `rows` (m,) of a face's points that count, and the `moves` (m, 3) that put them on the ideal surface."""

    rows: np.ndarray
    moves: np.ndarray


def cut_portions(
    drawing: Drawing,
    scan: Mapping[str, ArrayLike],
    plausible: Plausible | None,
    doubts: Mapping[str, str] | None,
    drawing_from_scan: Pose | None,
) -> Portions:
    """Cut every feature that is only a portion of its faces. One that the scan does not reach gets a doubt.

    Without a pose, the scan's own features must fix one. If they do not, labelled points are taken as they are.
    """
    points, doubts = dict(scan), dict(doubts or {})
    portions = [feature for feature in drawing.features if feature.name in scan and _is_portion(feature)]
    if portions and drawing_from_scan is None:
        wholes = {name: cloud for name, cloud in scan.items() if name not in {f.name for f in portions if f.is_width}}
        aligned = AlignedScan(drawing, wholes, ())
        drawing_from_scan = aligned.drawing_from_scan if aligned.is_fixed else None
    if not portions or drawing_from_scan is None:
        return Portions(scan, plausible, doubts)
    surfaces = dict(plausible.surfaces) if plausible else {}
    for feature in portions:
        name, whole = feature.name, surfaces.pop(feature.name, None)
        try:
            cloud = as_points(points.pop(name))
        except GaugeError as error:
            raise GaugeError(f'Feature "{name}": {error}') from None
        cut = _cut(feature, drawing_from_scan(cloud))
        if cut is None:
            doubts.setdefault(name, f'The scan does not cover the place where "{name}" lies on its face.')
            continue
        points[name] = cloud[cut.rows] + cut.moves @ drawing_from_scan.rotation
        if whole and (cut := cut if whole.points is cloud else _cut(feature, drawing_from_scan(whole.points))):
            moved = whole.points[cut.rows] + cut.moves @ drawing_from_scan.rotation
            surfaces[name] = PlausibleSurfaces(moved, whole.normals[cut.rows], whole.errors[:, cut.rows])
    return Portions(points, plausible and replace(plausible, surfaces=surfaces), doubts)


def _is_portion(feature: Feature) -> bool:
    return _area_of(feature) is not None or _has_round_ends(feature)


def _area_of(feature: Feature) -> Area | None:
    """A target that names its faces is a circle on them, of no size if it is a point."""
    if feature.area is None and feature.traits.is_target and feature.faces:
        return Area(AreaShape.CIRCLE, (feature.length or 0.0,))
    return feature.area


def _has_round_ends(feature: Feature) -> bool:
    faces = cad_surface(feature) if feature.is_width and feature.faces else None
    return faces is not None and bool(np.abs(faces.samples[1] @ feature.axis).min() < _CREST)


def _cut(feature: Feature, located: np.ndarray) -> _Cut | None:
    faces, area = cad_surface(feature) if feature.faces else None, _area_of(feature)
    if area is None:
        assert faces is not None
        return _crests(feature, faces, located)
    nominal, rows = nominal_surface(feature), np.arange(len(located))
    if faces and not area.is_round_axis:
        feet, normals, _ = faces.project(located)
        rows = rows[normals @ feature.axis > _FACING]
    rows = rows[_within(area, feature, located[rows])] if len(rows) else rows
    if not len(rows):
        return None
    if area.shape is AreaShape.SECTION:
        return _section(feature, rows, located[rows])
    moves = np.zeros((len(rows), 3))
    if faces and not area.is_round_axis:
        moves -= np.outer(nominal.heights(feet[rows]), feature.axis)
    if area.shape is AreaShape.LINE:
        aside = area.sides(feature.axis)[1]
        moves -= np.outer((located[rows] - feature.centre) @ aside, aside)
    return _Cut(rows, moves)


def _within(area: Area, feature: Feature, located: np.ndarray) -> np.ndarray:
    """The rows within an area. For a curve or a point they are the nearest ones, and none if those are far off."""
    offsets = located - feature.centre
    outside = area.distances(offsets, feature.axis)
    if area.has_width and (outside == 0).any():
        return np.flatnonzero(outside == 0)
    is_scan = len(located) >= FEWEST_FILTERED
    spacing = _spacing(located[np.argsort(outside)[:200]]) if is_scan else _NEAR
    if outside.min() > max(_NEAR, 2 * spacing * is_scan):
        return np.empty(0, int)
    if area.has_width:
        return np.array([np.argmin(outside)])
    rows = np.flatnonzero(outside <= max(outside.min() + 1e-6, 0.75 * spacing))
    if area.shape is AreaShape.LINE and is_scan:
        span = np.ptp(offsets[rows] @ area.sides(feature.axis)[0]) + 2 * spacing
        return rows if span >= _LEAST_SPAN * area.sizes[0] else rows[:0]
    return rows


def _spacing(points: np.ndarray) -> float:
    """The distance within which a point has four neighbours, as on a square grid."""
    distances = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)
    return float(np.median(distances[:, min(4, len(points) - 1)]))


def _section(feature: Feature, rows: np.ndarray, located: np.ndarray) -> _Cut:
    """The points, slid along the surface lines into the section. A cone needs two rings to show its apex."""
    nominal = nominal_surface(feature)
    deviations, moves = nominal.distances(located), []
    for station in (-1, 1) if nominal.half_angle else (0,):
        slides = station * _CONE_BAND * nominal.radius - nominal.heights(located)
        moves.append(nominal.raised(located + slides[:, None] * nominal.axis, deviations) - located)
    return _Cut(np.tile(rows, len(moves)), np.vstack(moves))


def _crests(feature: Feature, faces: CadSurface, located: np.ndarray) -> _Cut | None:
    """The two round ends of a slot or tab, each laid out flat on the plane that touches it.

    An end that lies to one side still reaches as far, so its sag is that of the end where it was found.
    """
    rows, moves = [], []
    heights = nominal_surface(feature).heights(located)
    for end in (np.flatnonzero(heights > 0), np.flatnonzero(heights < 0)):
        if not len(end):
            return None
        model_from_end = closest_pose([(faces, sample(located[end], 500))], Pose(), turns=False)
        feet, normals, _ = faces.project(model_from_end(located[end]))
        is_crest = np.abs(normals @ feature.axis) > _CREST
        if not is_crest.any():
            return None
        way, feet = np.sign(heights[end[0]]) * feature.axis, feet[is_crest]
        crest = feet[np.argmax(feet @ way)]
        for _ in range(_CREST_STEPS):  # the nearest point to one far out along the slot
            crest = faces.feet((crest + nominal_surface(feature).radius * way)[None])[0]
        rows.append(end[is_crest])
        moves.append(((crest - feet) @ way)[:, None] * way)
    return _Cut(np.concatenate(rows), np.vstack(moves))
