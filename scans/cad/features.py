"""From a part's faces to features: split faces merged, opposite walls paired. Lengths are in mm."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from scans.cad.faces import Face, FaceKind
from scans.cad.solid import Solid
from virtualgauge.common.values import Vector, as_vector
from virtualgauge.features.nominal import Feature, FeatureKind, Size
from virtualgauge.geometry.pose import PARALLEL, are_parallel, frame_along

SAME = 2e-3
"""CAD systems keep their geometry together to about this distance."""
ON_FACE = 0.05
"""How far from a face a point or curve may be drawn and still lie on it."""

Patch = Sequence[Face]
"""Faces of one surface."""

_SAMPLES = 256
_LATTICE = np.arange(0.5, _SAMPLES)[:, None] * [1 / _SAMPLES, 0.7548776662, 0.5698402910] % 1  # Roberts's R2 sequence


class Boundary:
    """A part's faces and edges by entity number, with the loose ones that are drawn on it."""

    def __init__(self, solid: Solid, loose: Solid | None = None) -> None:
        self.solid = solid
        self._bodies = [solid] if loose is None else [loose, solid]
        self.faces = {face.entity: face for body in self._bodies for face in body.faces}
        self.edges = {edge.entity: edge for body in self._bodies for edge in body.edges}
        self.faces |= {face.entity: self._facing_out(face) for face in (loose.faces if loose else ())}

    def _facing_out(self, loose: Face) -> Face:
        """A loose face has no material of its own, and takes the side of the face that it lies on."""
        under = self.face_at(self.spot_on(loose), ON_FACE)
        if under is None or loose.kind is FaceKind.FREE_FORM or loose.heights(under[1][None])[1][0] @ under[2] > 0:
            return loose
        if loose.kind is FaceKind.PLANE:
            return replace(loose, axis=-loose.axis)
        return replace(loose, is_external=not loose.is_external)

    @cached_property
    def _triangles(self) -> dict[int, np.ndarray]:
        triangles: dict[int, np.ndarray] = {}
        for body in self._bodies:
            starts = np.searchsorted(body.mesh.face_of_triangle, np.arange(1, len(body.faces)))
            triangles |= dict(zip(body.index_of, np.split(body.mesh.corners, starts), strict=False))
        return triangles

    def is_loose(self, face: Face) -> bool:
        return face.entity not in self.solid.index_of

    def triangles(self, faces: Iterable[Face]) -> np.ndarray:
        """The corners (m, 3, 3) of their triangles."""
        return np.concatenate([self._triangles[face.entity] for face in faces])

    def points(self, faces: Sequence[Face]) -> np.ndarray:
        """Points (n, 3) that span the faces; their centroids if they have no triangles."""
        corners = self.triangles(faces).reshape(-1, 3)
        return corners if len(corners) else np.array([face.centroid for face in faces])

    def neighbours(self, faces: Sequence[Face]) -> list[Face]:
        around = {entity for face in faces for entity in face.neighbours} - {face.entity for face in faces}
        return [self.faces[entity] for entity in sorted(around) if entity in self.faces]

    def patches(self, faces: Sequence[Face], *, coplanar: bool = True) -> list[list[Face]]:
        """The faces, with the pieces of each surface together. Planes that do not touch join only if `coplanar`."""

        def are_pieces(a: Face, b: Face) -> bool:
            if a.kind is FaceKind.PLANE:
                return coplanar or b.entity in a.neighbours
            return a.kind not in (FaceKind.CYLINDER, FaceKind.CONE) or _axial_overlap(a, b) > -SAME

        return [patch for surface in _by_surface(faces) for patch in _components(surface, are_pieces)]

    def completed(self, faces: Sequence[Face]) -> list[Face]:
        """With the other half of each cylinder, cone or sphere, as an annotation often points at one half only."""
        found = list(faces)
        for face in found:
            if face.kind in (FaceKind.CYLINDER, FaceKind.CONE, FaceKind.SPHERE):
                others = (other for other in self.neighbours([face]) if other not in found)
                beside = (o for o in others if face.kind is FaceKind.SPHERE or _axial_overlap(face, o) > SAME)
                found += [other for other in beside if are_one_surface(face, other)]
        return found

    def connected(self, faces: Sequence[Face]) -> list[list[Face]]:
        return _components(faces, lambda a, b: b.entity in a.neighbours)

    def sweep(self, patch: Patch) -> float:
        """The angle in radians that a cylinder or cone spans about its axis, across all gaps but the widest."""
        if not len(self.triangles(patch)):
            return max(face.sweep for face in patch)
        flat = (self.points(patch) - patch[0].origin) @ frame_along(patch[0].axis)[:2].T
        flat = flat[np.hypot(*flat.T) > SAME]
        angles = np.sort(np.arctan2(flat[:, 1], flat[:, 0]))
        return math.tau - float(np.diff(angles, append=angles[0] + math.tau).max()) if len(angles) else 0.0

    def span(self, patch: Patch) -> float:
        """A plane's extent across the direction in which it is narrowest, to three figures: a rectangle's long side."""
        flat = self.points(patch) @ frame_along(patch[0].axis)[:2].T
        angles = np.radians(np.arange(180))
        widths = np.ptp(np.unique(flat, axis=0) @ [np.cos(angles), np.sin(angles)], axis=0)
        return float(f"{widths[np.argmin(widths.round(6)) - 90]:.3g}")

    def is_closed(self, patch: Patch) -> bool:
        """Whether a cylinder or cone goes more than half round, so that it has opposite points."""
        return self.sweep(patch) > 1.02 * math.pi

    def feature(self, patch: Patch) -> Feature:
        """The plane, hole, shaft, cone or sphere that a patch is; else a surface. It has no name yet."""
        first, faces = patch[0], entities(patch)
        match first.kind:
            case FaceKind.PLANE:
                centre, axis = as_vector(centroid(patch)), as_vector(first.axis)
                return Feature("", FeatureKind.PLANE, centre, axis, length=self.span(patch) or None, faces=faces)
            case FaceKind.SPHERE:
                centre, size = as_vector(first.origin), exact(2 * first.radius)
                return Feature("", FeatureKind.SPHERE, centre, size=size, internal=not first.is_external, faces=faces)
            case FaceKind.CYLINDER:
                middle, length = _axial_extent(patch)
                kind, size = FeatureKind.SHAFT if first.is_external else FeatureKind.HOLE, exact(2 * first.radius)
                centre = as_vector(first.origin + middle * first.axis)
                return Feature("", kind, centre, upward(first.axis), size, length or None, faces=faces)
            case FaceKind.CONE:
                middle, length = _axial_extent(patch)
                centre, axis = as_vector(first.origin + middle * first.axis), as_vector(first.axis)
                size = exact(2 * (first.radius - middle * math.tan(first.half_angle)))
                angle = 2 * math.degrees(first.half_angle)
                return Feature("", FeatureKind.CONE, centre, axis, size, length, angle, not first.is_external, faces)
        return self.surface(patch)

    def surface(self, faces: Sequence[Face]) -> Feature:
        """Any faces as one feature. Its centre is a point on the largest of them."""
        largest = min(faces, key=lambda face: (-float(f"{face.area:.3g}"), *np.round(face.centroid, 2)))
        return Feature("", FeatureKind.SURFACE, as_vector(self.spot_on(largest)), faces=entities(faces))

    def spot_on(self, face: Face) -> np.ndarray:
        """The point of a face that is nearest to its centroid."""
        if not len(triangles := self.triangles([face])):
            return face.centroid
        feet = _feet(face.centroid, triangles)
        order = np.round(np.column_stack([feet, np.linalg.norm(feet - face.centroid, axis=1)]), 2)
        return feet[np.lexsort(order.T)[0]]

    def width(self, one: Patch, other: Patch) -> Feature:
        """The slot or tab between two planes that face opposite ways."""
        normal, across = one[0].axis, gap(one, other)
        smaller = min(one, other, key=area) if not math.isclose(area(one), area(other), rel_tol=0.05) else None
        centre = (centroid(one) + centroid(other)) / 2 if smaller is None else centroid(smaller)
        centre = centre + (across / 2 - (centre - one[0].origin) @ normal) * normal
        kind, faces = FeatureKind.SLOT if across > 0 else FeatureKind.TAB, entities([*one, *other])
        return Feature("", kind, as_vector(centre), upward(normal), exact(abs(across)), faces=faces)

    def widths(self, planes: Sequence[Face]) -> list[Feature]:
        """The slots or tabs whose walls these planes are; none unless each has its opposite."""
        for coplanar in (False, True):
            walls = self.patches(planes, coplanar=coplanar)
            pairs = [(a, b) for a, b in combinations(walls, 2) if are_opposite(a[0], b[0]) and abs(gap(a, b)) > SAME]
            pairs.sort(key=lambda pair: float(np.linalg.norm(centroid(pair[0]) - centroid(pair[1]))))
            # Between two slots stands a rib, whose walls may be nearer. So first ask for pairs that are all alike.
            gaps = dict.fromkeys(round(gap(*pair), 2) for pair in pairs)
            for candidates in (*([p for p in pairs if abs(gap(*p) - alike) < 0.01] for alike in gaps), pairs):
                if 2 * len(chosen := _disjoint(candidates)) == len(walls):
                    return [self.width(*pair) for pair in chosen]
        return []

    def length_between(self, one: Patch, other: Patch) -> Feature | None:
        """The length of a slot or tab over these round ends, if they are such."""
        a, b = one[0], other[0]
        if not (a.kind is b.kind is FaceKind.CYLINDER and a.is_external == b.is_external):
            return None
        apart = across_axis(b.origin - a.origin, a.axis)
        if not are_parallel(a.axis, b.axis) or self.is_closed(one) or self.is_closed(other) or not apart.any():
            return None
        along = apart / np.linalg.norm(apart)
        bulges = (across_axis(centroid(end) - end[0].origin, a.axis) @ along / end[0].radius for end in (one, other))
        if not next(bulges) < -0.5 or not next(bulges) > 0.5:
            return None
        centre = (a.origin + b.origin + (b.radius - a.radius) * along) / 2
        kind, size = FeatureKind.TAB if a.is_external else FeatureKind.SLOT, apart @ along + a.radius + b.radius
        return Feature("", kind, as_vector(centre), upward(along), exact(size), faces=entities([*one, *other]))

    def face_at(self, point: np.ndarray, within: float) -> tuple[Face, np.ndarray, np.ndarray] | None:
        """The nearest face of the body, the nearest point on it, and the outward normal there."""
        best = None
        for face in self.solid.faces:
            reach = within + face.mesh_error + SAME
            is_near = (point > face.bounds[0] - reach).all() and (point < face.bounds[1] + reach).all()
            if is_near and len(triangles := self.triangles([face])):
                feet = _feet(point, triangles)
                index = int(np.argmin(distances := np.linalg.norm(feet - point, axis=1)))
                if distances[index] < reach and (best is None or distances[index] < best[0]):
                    best = distances[index], face, feet[index], triangles[index]
        if best is None:
            return None
        _, face, foot, (a, b, c) = best
        if face.kind is FaceKind.FREE_FORM:
            normal = np.cross(b - a, c - a)
            return face, foot, normal / np.linalg.norm(normal)
        [height], [normal] = face.heights(point[None])
        return face, point - height * normal, normal


def entities(faces: Iterable[Face]) -> tuple[int, ...]:
    return tuple(sorted({face.entity for face in faces}))


def exact(size: float) -> Size:
    return Size(float(size), float(size), float(size))


def area(faces: Iterable[Face]) -> float:
    return sum(face.area for face in faces)


def centroid(faces: Sequence[Face]) -> np.ndarray:
    return np.average([face.centroid for face in faces], axis=0, weights=[face.area or 1.0 for face in faces])


def upward(direction: np.ndarray) -> Vector:
    """The one of a line's two directions that does not depend on how the file happens to give it."""
    leading = np.argmax(np.abs(direction) > np.abs(direction).max() - 1e-3)
    return as_vector(direction * np.sign(direction[leading]) + 0.0)


def across_axis(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return vector - (vector @ axis) * axis


def are_opposite(a: Face, b: Face) -> bool:
    return a.kind is b.kind is FaceKind.PLANE and are_parallel(a.axis, b.axis) and a.axis @ b.axis < 0


def gap(one: Patch, other: Patch) -> float:
    """How far the other plane lies in front of the one."""
    return float((other[0].origin - one[0].origin) @ one[0].axis)


def are_coaxial(point: np.ndarray, axis: np.ndarray, face: Face, within: float = SAME) -> bool:
    return are_parallel(axis, face.axis) and math.hypot(*across_axis(face.origin - point, axis)) < within


def are_one_surface(a: Face, b: Face) -> bool:
    if a.kind is not b.kind or a.kind is FaceKind.FREE_FORM:
        return False
    offset = b.origin - a.origin
    if a.kind is FaceKind.PLANE:
        return are_parallel(a.axis, b.axis) and a.axis @ b.axis > 0 and abs(offset @ a.axis) < SAME
    radius = a.radius - (offset @ a.axis) * math.tan(a.half_angle)
    if a.is_external != b.is_external or max(abs(radius - b.radius), abs(a.minor_radius - b.minor_radius)) > SAME:
        return False
    if a.kind is FaceKind.CONE and (a.axis @ b.axis < 0 or abs(a.half_angle - b.half_angle) > PARALLEL):
        return False
    if a.kind in (FaceKind.SPHERE, FaceKind.TORUS) and np.linalg.norm(offset) > SAME:
        return False
    return a.kind is FaceKind.SPHERE or are_coaxial(a.origin, a.axis, b)


def shared_area(one: np.ndarray, other: np.ndarray, normal: np.ndarray) -> float:
    """About how much two flat sets of triangles (m, 3, 3) overlap, seen along their normal."""
    if not len(one) or not len(other):
        return 0.0
    flat = [triangles @ frame_along(normal)[:2].T @ np.array([1, 1j]) for triangles in (one, other)]
    areas = [np.abs(_cross(t[:, 1] - t[:, 0], t[:, 2] - t[:, 0])) / 2 for t in flat]
    small = int(areas[1].sum() < areas[0].sum())
    total = np.cumsum(areas[small])
    a, b, c = flat[small][np.searchsorted(total, _LATTICE[:, 0] * total[-1])].T
    samples = a + np.sqrt(_LATTICE[:, 1]) * (b - a + _LATTICE[:, 2] * (c - b))
    corners = flat[1 - small][areas[1 - small] > 0]
    sides = _cross(np.roll(corners, -1, axis=1) - corners, samples[:, None, None] - corners)
    is_covered = np.any((sides.min(axis=2) >= 0) | (sides.max(axis=2) <= 0), axis=1)
    return float(is_covered.mean() * total[-1])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a.conj() * b).imag


def _feet(point: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The nearest point (m, 3) on each triangle."""
    sides, offsets = np.roll(triangles, -1, axis=1) - triangles, point - triangles
    shares = np.clip((offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=2), 1e-300), 0, 1)
    on_sides = triangles + shares[..., None] * sides
    on_side = on_sides[np.arange(len(triangles)), np.linalg.norm(on_sides - point, axis=2).argmin(axis=1)]
    normals = np.cross(sides[:, 0], sides[:, 1])
    is_inside = ((np.cross(sides, offsets) * normals[:, None]).sum(axis=2) > 0).all(axis=1)
    heights = (offsets[:, 0] * normals).sum(axis=1) / np.maximum((normals**2).sum(axis=1), 1e-300)
    return np.where(is_inside[:, None], point - heights[:, None] * normals, on_side)


def _axial_extent(patch: Patch) -> tuple[float, float]:
    """The middle of a cylinder or cone, along the axis from the origin of its first face; and its length."""
    middles = np.array([(face.origin - patch[0].origin) @ patch[0].axis for face in patch])
    halves = np.array([face.length / 2 for face in patch])
    low, high = float((middles - halves).min()), float((middles + halves).max())
    return (low + high) / 2, high - low


def _axial_overlap(a: Face, b: Face) -> float:
    return (a.length + b.length) / 2 - abs(float((b.origin - a.origin) @ a.axis))


def _by_surface(faces: Sequence[Face]) -> list[list[Face]]:
    """The faces that lie on each surface. Only those that pass a quick test of all at once are compared."""
    keys = np.array([_surface_key(face) for face in faces]).reshape(len(faces), 4)
    is_free, surfaces = np.ones(len(faces), bool), []
    for index, face in enumerate(faces):
        if is_free[index]:
            is_free[index] = False
            slack = 2 * SAME + 2 * PARALLEL * float(np.linalg.norm(face.origin))
            likely = np.flatnonzero(is_free & (np.abs(keys - keys[index]).max(axis=1) < slack))
            same = [other for other in likely.tolist() if are_one_surface(face, faces[other])]
            is_free[same] = False
            surfaces.append([face, *(faces[other] for other in same)])
    return surfaces


def _surface_key(face: Face) -> list[float]:
    """The point of its plane or axis, or its centre, that is nearest to the origin; and its radius."""
    if face.kind is FaceKind.PLANE:
        return [*((face.origin @ face.axis) * face.axis), 0.0]
    if face.kind in (FaceKind.CYLINDER, FaceKind.CONE):
        return [*across_axis(face.origin, face.axis), face.half_angle or face.radius]
    return [*face.origin, face.radius]


def _components(faces: Sequence[Face], are_joined: Callable[[Face, Face], bool]) -> list[list[Face]]:
    waiting, groups = list(faces), []
    while waiting:
        group = [waiting.pop(0)]
        for face in group:
            joined = [other for other in waiting if are_joined(face, other)]
            waiting = [other for other in waiting if other not in joined]
            group += joined
        groups.append(group)
    return groups


def _disjoint(pairs: Iterable[tuple[Patch, Patch]]) -> list[tuple[Patch, Patch]]:
    """Each pair that shares no patch with an earlier one."""
    chosen, taken = [], set[Face]()
    for one, other in pairs:
        if not taken & {one[0], other[0]}:
            chosen.append((one, other))
            taken |= {one[0], other[0]}
    return chosen
