"""A part's features as meshes, in mm. What a drawing does not say of their extent is taken from the other features."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from studies.views.scene import Mesh
from virtualgauge import Feature
from virtualgauge.features.areas import Area, AreaShape
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.pose import are_parallel
from virtualgauge.geometry.surfaces import Shape

_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_LONE_SIZE = 10.0  # mm, of a part whose features state no extent at all
_TOUCHING = 0.02  # of the part's size

Patch = tuple[np.ndarray, np.ndarray]
"""Vertices (n, 3) and triangles (m, 3)."""


def feature_meshes(features: Sequence[Feature]) -> list[Mesh]:
    """A mesh for each of one part's features that has a nominal shape of its own."""
    drawn = [feature for feature in features if feature.traits.shape in _SHAPES]
    if not drawn:
        return []
    blank = _Blank(drawn)
    meshes = []
    for feature in drawn:
        vertices, triangles = _SHAPES[feature.traits.shape](feature, blank)
        meshes.append(Mesh(vertices, triangles, outline=vertices[border_edges(triangles)], feature=feature.name))
    return meshes


def border_edges(triangles: np.ndarray) -> np.ndarray:
    """The edges (k, 2) that only one triangle has."""
    keys, counts = np.unique(edge_keys(triangles, np.roll(triangles, -1, axis=1)), return_counts=True)
    return edge_ends(keys[counts == 1])


def edge_keys(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """One number for each edge between two vertices, whichever way it runs."""
    return (np.minimum(starts, ends).astype(np.int64) << 32) + np.maximum(starts, ends)


def edge_ends(keys: np.ndarray) -> np.ndarray:
    return np.column_stack(np.divmod(keys, 1 << 32))


class _Blank:
    """The box that a part's features suggest: it holds them all, with a wall round each hole, and ends at its faces."""

    def __init__(self, features: Sequence[Feature]) -> None:
        self.features = features
        reached = np.vstack([_reach(feature, wall=0.0) for feature in features])
        self.size = float(np.ptp(reached, axis=0).max()) or _LONE_SIZE
        faces = [feature for feature in features if feature.traits.is_face]
        walled = np.vstack([_reach(feature, wall=0.1 * self.size) for feature in features])
        low, high = walled.min(axis=0), walled.max(axis=0)
        for face, k in product(faces, range(3)):
            if face.axis[k] > 0.999 and face.centre[k] >= reached[:, k].max() - _TOUCHING * self.size:
                high[k] = face.centre[k]
            elif face.axis[k] < -0.999 and face.centre[k] <= reached[:, k].min() + _TOUCHING * self.size:
                low[k] = face.centre[k]
        for k in np.flatnonzero(high - low < _TOUCHING * self.size).tolist():
            facing = np.sign(round(sum(face.axis[k] for face in faces), 3))
            depth = self.size * (0.15 if facing else 0.6)
            low[k], high[k] = low[k] - depth * (1 + facing) / 2, high[k] + depth * (1 - facing) / 2
        self.corners = np.array(list(product(*zip(low, high, strict=True))))

    def span(self, feature: Feature, direction: np.ndarray) -> tuple[float, float]:
        """From where to where the box lies along a direction, counted from the feature's centre."""
        heights = (self.corners - feature.centre) @ direction
        return float(heights.min()), float(heights.max())

    def ends(self, feature: Feature) -> tuple[float, float]:
        """Of a round feature along its axis. Without a length it is as long as it is wide, or as the part is thick."""
        length = feature.length or min(2 * self.radius(feature), float(np.ptp(self.span(feature, feature.axis))))
        return -length / 2, length / 2

    def radius(self, feature: Feature, height: float = 0.0) -> float:
        surface = nominal_surface(feature)
        return max((surface.radius or 0.05 * self.size) - height * math.tan(surface.half_angle), 0.0)

    def circles_in(self, face: Feature) -> list[tuple[np.ndarray, float, bool]]:
        """Where round features meet a face: the centre (2,) in its plane, the radius, and whether it is external."""
        circles = []
        for other in self.features:
            if other.traits.has_axis and are_parallel(other.axis, face.axis):
                height = float(np.subtract(face.centre, other.centre) @ other.axis)
                if abs(height) <= self.ends(other)[1] + _TOUCHING * self.size:
                    centre = _across(face.axis) @ np.subtract(other.centre, face.centre)
                    circles.append((centre, self.radius(other, height), other.is_external))
        return circles


def _reach(feature: Feature, wall: float) -> np.ndarray:
    """Points (n, 3) to which the drawing says that a feature reaches, with a `wall` round an internal one."""
    centre, axis, shape = np.array(feature.centre), feature.axis, feature.traits.shape
    radius = (feature.size.nominal / 2 if feature.size else 0.0) + (0.0 if feature.is_external else wall)
    half = (feature.length or 0.0) / 2
    if shape is Shape.SPHERE:
        return centre + radius * np.vstack([np.eye(3), -np.eye(3)])
    if shape is Shape.PARALLEL_PLANES:
        return centre + np.outer([-radius, radius], axis)
    if feature.traits.has_axis:
        slope = math.tan(nominal_surface(feature).half_angle)
        return np.vstack([centre + h * axis + (radius - h * slope) * _CIRCLE @ _across(axis) for h in (-half, half)])
    return centre + half * _CIRCLE @ _across(axis)


def _across(axis: np.ndarray) -> np.ndarray:
    """Two unit vectors (2, 3) square to the axis: the drawing's own where they serve."""
    first = np.eye(3)[np.argmin(np.round(np.abs(axis), 6))]
    first = first - (first @ axis) * axis
    return np.array([first, np.cross(axis, first)]) / np.linalg.norm(first)


def _turned(feature: Feature, heights: Sequence[float], radii: Sequence[float]) -> Patch:
    ring, count = _CIRCLE @ _across(feature.axis), len(_CIRCLE)
    vertices = np.vstack([feature.centre + h * feature.axis + r * ring for h, r in zip(heights, radii, strict=True)])
    here = np.arange(count * (len(heights) - 1))
    beside = here - here % count + (here + 1) % count
    return vertices, np.column_stack([here, beside, beside + count, here, beside + count, here + count]).reshape(-1, 3)


def _round(feature: Feature, blank: _Blank) -> Patch:
    ends = blank.ends(feature)
    return _turned(feature, ends, [blank.radius(feature, height) for height in ends])


def _sphere(feature: Feature, blank: _Blank) -> Patch:
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 19)
    radius = blank.radius(feature)
    return _turned(feature, (radius * np.sin(latitudes)).tolist(), (radius * np.cos(latitudes)).tolist())


def _walls(feature: Feature, blank: _Blank) -> Patch:
    """Two rectangles. Each side is the feature's length or thrice its width, as far as the part goes."""
    basis, half_width = _across(feature.axis), blank.radius(feature)
    reach = feature.length / 2 if feature.length else 3 * half_width
    sides = [np.clip(blank.span(feature, direction), -reach, reach) for direction in basis]
    wall = feature.centre + np.array(list(product(*sides))) @ basis
    vertices = np.vstack([wall - half_width * feature.axis, wall + half_width * feature.axis])
    return vertices, np.array([[0, 1, 3], [0, 3, 2], [4, 7, 5], [4, 6, 7]])


def _flat(feature: Feature, blank: _Blank) -> Patch:
    """A face with its holes: round where it ends a turned part, and else a rectangle. A datum target is a spot."""
    from scipy.spatial import Delaunay

    basis = _across(feature.axis)
    holes: list[tuple[np.ndarray, float]]
    if feature.area:
        basis = feature.area.sides(feature.axis)
        rim, holes = _area_rim(feature.area, 0.02 * blank.size), []
    elif feature.traits.is_target:
        rim, holes = (feature.length or 0.06 * blank.size) / 2 * _CIRCLE, []
    else:
        rim, holes = _rim_and_holes(feature, blank)
    flat = np.vstack([rim, *(centre + radius * _CIRCLE for centre, radius in holes)])
    triangles = Delaunay(flat).simplices  # which keeps every chord of an empty circle as an edge
    for centre, radius in holes:
        triangles = triangles[np.linalg.norm(flat[triangles].mean(axis=1) - centre, axis=1) > radius]
    is_spot = feature.traits.is_target or feature.area is not None
    lift = 0.002 * blank.size * feature.axis * is_spot  # or the face under it would show through
    return feature.centre + lift + flat @ basis, triangles


def _area_rim(area: Area, least: float) -> np.ndarray:
    halves = np.maximum([*area.sizes, 0.0, 0.0][:2], least) / 2
    return halves[0] * _CIRCLE if area.shape is AreaShape.CIRCLE else halves * [[-1, -1], [1, -1], [1, 1], [-1, 1]]


def _rim_and_holes(face: Feature, blank: _Blank) -> tuple[np.ndarray, list[tuple[np.ndarray, float]]]:
    circles = sorted(blank.circles_in(face), key=lambda circle: -circle[1])
    holes = [(centre, radius) for centre, radius, is_external in circles if not is_external]
    if circles and circles[0][2]:
        middle, widest, _ = circles[0]
        is_around_all = all(np.linalg.norm(centre - middle) + radius <= 1.2 * widest for centre, radius, _ in circles)
        if is_around_all and np.linalg.norm(middle) <= widest and 2.1 * widest >= (face.length or 0.0):
            return middle + widest * _CIRCLE, holes
    sides = [blank.span(face, direction) for direction in _across(face.axis)]
    if face.length:
        sides = [(max(low, -face.length / 2), min(high, face.length / 2)) for low, high in sides]
    low, high = np.transpose(sides)
    within = [(centre, radius) for centre, radius in holes if (low < centre - radius).all()]
    return np.array(list(product(*sides))), [(c, radius) for c, radius in within if (c + radius < high).all()]


_SHAPES = {
    Shape.PLANE: _flat,
    Shape.PARALLEL_PLANES: _walls,
    Shape.CYLINDER: _round,
    Shape.CONE: _round,
    Shape.SPHERE: _sphere,
}
