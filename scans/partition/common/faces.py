"""The features of a drawing as faces to look for in a scan."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from scans.heightmaps.charts import SurfaceChart, charts_of
from scans.partition.common import kernels
from scans.partition.common.footprint import Footprint
from virtualgauge import Drawing, Feature
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.pose import Pose

SEARCH_DISTANCE = 2.0
"""How far from its nominal place a feature is looked for once the scan is registered, in mm."""

TALLEST_FLAW = 1.25
"""The height in mm up to which something on a face is a flaw of it. On a curved one, at most a share of its radius."""
TALLEST_FLAW_SHARE = 0.55

_SAME_PLANE = 0.25  # mm
_BEHIND_WALL = 2.5  # mm
_TARGET_SURROUNDINGS = 1.5  # times its radius
_USUAL_TARGET = 2.0  # mm: the diameter of a datum target that states none
_SMALLEST_TARGET = 4.0  # point spacings: a diameter that holds about a dozen points


def _no_points() -> np.ndarray:
    return np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class FeatureFace:
    """One surface of a feature: a plane, one wall of a slot or tab, a cylinder, a cone, a sphere or a datum target.

    A flat face has no outline. The model's other features hint at one.

    Attributes:
        chart: the ideal surface and its coordinates.
        is_wall: whether it is one of the two walls of a slot or tab.
        half_length: how far a cylinder or cone reaches along its axis either way, in mm.
        target_radius: of the area of a datum target, in mm. It is infinite for any other face.
        rims: points (k, 3) on the circles where round features end on a flat face.
        material_points: points (k, 3) just behind the walls that fall away from a flat face.
        sibling_centres: the centres (k, 3) of other flat faces in the same plane, or nearly so.
        footprint: where a flat face that lies on a table ends. Only the points within it count.
    """

    feature: Feature
    chart: SurfaceChart
    is_wall: bool = False
    half_length: float = np.inf
    target_radius: float = np.inf
    rims: np.ndarray = field(default_factory=_no_points)
    material_points: np.ndarray = field(default_factory=_no_points)
    sibling_centres: np.ndarray = field(default_factory=_no_points)
    footprint: Footprint | None = None

    @property
    def name(self) -> str:
        return self.feature.name

    @property
    def is_flat(self) -> bool:
        return self.chart.is_flat

    @property
    def is_target(self) -> bool:
        return bool(np.isfinite(self.target_radius))

    @property
    def is_whole_surface(self) -> bool:
        """Whether all of the part that lies on its ideal surface is taken to belong to it."""
        return not self.is_wall and not self.is_target and not len(self.sibling_centres)

    @property
    def tallest_flaw(self) -> float:
        """The height in mm up to which something on the face is a flaw of it, and not another face."""
        return TALLEST_FLAW if self.is_flat else min(TALLEST_FLAW, TALLEST_FLAW_SHARE * self.chart.radius)

    @property
    def row(self) -> np.ndarray:
        """The face as the kernels take it, (13,)."""
        chart = self.chart
        shape = chart.surface.coefficients
        return np.array([*chart.origin, *chart.axis, chart.radius, *shape, chart.outward, self.half_length])

    def moved(self, pose: Pose) -> "FeatureFace":
        return replace(
            self,
            chart=self.chart.moved(pose),
            rims=pose(self.rims),
            material_points=pose(self.material_points),
            sibling_centres=pose(self.sibling_centres),
        )

    def places(self, points: np.ndarray) -> np.ndarray:
        """The coordinates u and v, (n, 2), of points (n, 3)."""
        u, v, _ = self.chart.unroll(points)
        return np.column_stack([u, v])

    def near(self, points: np.ndarray, depth: float, overrun: float, among: np.ndarray | None = None) -> np.ndarray:
        """The indices of the points (n, 3) within `depth` of the face and `overrun` of its ends, in mm.

        If they are known to be `among` certain indices, only those are looked at.
        """
        if among is not None:
            return among[self.near(points.take(among, axis=0), depth, overrun)]
        near = kernels.near_face(points, self.row, float(depth), float(overrun))
        if self.is_target:  # its surroundings show its noise, and tell it from the faces beside it
            reach = _TARGET_SURROUNDINGS * self.target_radius + overrun
            near = near[np.linalg.norm(self.places(points[near]), axis=1) < reach]
        if self.footprint:
            near = near[self.footprint.contains(*self.places(points[near]).T)]
        return near

    def within_target(self, points: np.ndarray) -> np.ndarray:
        """Which points (n, 3) lie over the area of a datum target."""
        return np.linalg.norm(self.places(points), axis=1) <= self.target_radius

    def prior_weights(self, points: np.ndarray, blur: float) -> np.ndarray:
        """How well points (n, 3) suit a flat face's place on the part: 1 at its centre and rims, less beyond."""
        if not self.is_flat:
            return np.ones(len(points))
        places = self.places(points)
        anchors = self.places(np.vstack([self.chart.origin, self.rims]))
        to_anchor, _ = KDTree(anchors).query(places)
        weights = 1 / (1 + (to_anchor / blur) ** 2)
        if len(self.sibling_centres):
            to_sibling, _ = KDTree(self.places(self.sibling_centres)).query(places)
            weights[to_sibling < np.linalg.norm(places, axis=1)] *= 0.1
        return weights

    def coplanar_siblings(self) -> np.ndarray:
        """The places (k, 2) of the siblings that only their position tells from this face."""
        u, v, height = self.chart.unroll(self.sibling_centres)
        return np.column_stack([u, v])[np.abs(height) < _SAME_PLANE]


def faces_of(drawing: Drawing, spacing: float) -> list[FeatureFace]:
    """One face for each feature, two for a slot or tab and none for a `surface`, at the middle of the size limits.

    `spacing` is that of the scan's points, in mm. A datum target takes nothing from the face that it lies on.
    """
    charted = [feature for feature in drawing.features if not feature.traits.is_free_form]
    faces = [face for feature in charted for face in _faces_of_feature(feature, spacing)]
    whole = [face for face in faces if not face.is_target]
    return [_with_neighbours(face, whole) if face.is_flat and not face.is_target else face for face in faces]


def _faces_of_feature(feature: Feature, spacing: float) -> list[FeatureFace]:
    surface = nominal_surface(feature)
    target_radius = np.inf
    if feature.traits.is_target:
        target_radius = max(feature.length or _USUAL_TARGET, _SMALLEST_TARGET * spacing) / 2
    if feature.size and surface.radius:
        surface = surface.resized(feature.size.middle / 2)
    charts = charts_of(surface, is_external=feature.is_external)
    faces = []
    for chart in charts:
        has_ends = chart.curved_directions == 1
        half_length = feature.length / 2 if has_ends and feature.length else np.inf
        faces.append(FeatureFace(feature, chart, len(charts) == 2, half_length, target_radius))
    return faces


def _with_neighbours(face: FeatureFace, faces: list[FeatureFace]) -> FeatureFace:
    """The flat face with what the other faces say of its outline."""
    origin, normal = face.chart.origin, face.chart.axis
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rims, material, siblings = [_no_points()], [_no_points()], [_no_points()]
    for other in faces:
        chart = other.chart
        cosine = chart.axis @ normal
        height = (chart.origin - origin) @ normal
        if other.is_flat and other is not face:
            if cosine > 0.999 and abs(height) <= SEARCH_DISTANCE:
                siblings.append(chart.origin[None])
            elif abs(cosine) < 0.1 and height < 0:
                material.append(chart.origin[None] - _BEHIND_WALL * chart.axis)
        elif abs(cosine) > 0.999 and np.isfinite(other.half_length):
            radial = circle @ chart.axes[:2]
            for end in (-other.half_length, other.half_length):
                middle = chart.origin + end * chart.axis
                radius = chart.radius - end * chart.taper
                gap = abs((middle - origin) @ normal)
                if gap < _SAME_PLANE:
                    rims.append(middle + radius * radial)
                if gap < SEARCH_DISTANCE and height < 0:
                    material.append(middle + (radius - chart.outward * _BEHIND_WALL) * radial)
    return replace(face, rims=np.vstack(rims), material_points=np.vstack(material), sibling_centres=np.vstack(siblings))
