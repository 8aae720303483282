"""Toleranced dimensions as limits of size, and as checks of distance, angle and radius.

A dimension is converted only where the geometry has its value. That tells which faces it lies between, and catches
the files that attach it to the wrong ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scans.cad.faces import Face, FaceKind
from scans.cad.features import SAME, Patch, across_axis, are_coaxial, are_opposite, centroid, exact, shared_area, upward
from scans.pmi.annotations import Dimension, Quantity, Subject, Unconvertible
from scans.pmi.drawing.catalogue import Catalogue
from virtualgauge.common.values import as_vector
from virtualgauge.drawing.frames import Check, CheckKind, Zone, ZoneShape
from virtualgauge.features.nominal import Feature, Size
from virtualgauge.geometry.pose import PARALLEL, are_parallel

FitLimits = Callable[[float, str], tuple[float, float]]
"""The lower and upper deviation in mm of an ISO 286 class at a size. It raises ValueError for an unknown class."""


@dataclass
class Converted:
    """What one dimension becomes: features with limits, checks, and the names of the faces that locate its cones."""

    sized: list[Feature] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    rims: list[str] = field(default_factory=list)


class DimensionConverter:
    def __init__(self, dimension: Dimension, catalogue: Catalogue, fit_limits: FitLimits) -> None:
        self._dimension, self._catalogue, self._boundary = dimension, catalogue, catalogue.boundary
        self._fit_limits = fit_limits
        self._result = Converted()

    def converted(self) -> Converted:
        """Raises Unconvertible, and then leaves the catalogue's sizes as they were."""
        if not self._dimension.subjects:
            raise Unconvertible("the file attaches it to no geometry")
        quantities = {Quantity.DIAMETER: self._diameter, Quantity.RADIUS: self._radius, Quantity.ANGLE: self._angle}
        quantities.get(self._dimension.quantity, self._distance)()
        if fault := self._catalogue.fault(self._result.checks, self._result.sized):
            raise Unconvertible(fault)
        return self._result

    def _limits(self, drawn: float) -> Size:
        dimension = self._dimension
        nominal, (lower, upper) = drawn if dimension.nominal is None else abs(dimension.nominal), dimension.deviations
        if dimension.fit:
            try:
                lower, upper = self._fit_limits(nominal, dimension.fit)
            except ValueError:
                raise Unconvertible(f"the tolerance class {dimension.fit} is not known at this size") from None
        if dimension.quantity is Quantity.RADIUS and lower == -math.inf:
            return Size(nominal + upper, 0.0, nominal + upper)
        if not math.isfinite(upper - lower):
            raise Unconvertible("it has only one limit")
        if upper == lower:
            raise Unconvertible("its limits are equal")
        return Size(nominal, nominal + lower, nominal + upper, dimension.modifier)

    def _is_drawn(self, drawn: float) -> bool:
        limits = self._limits(drawn)
        slack = SAME + (limits.upper - limits.lower) / 2 * bool(limits.lower)
        return min(limits.nominal, limits.lower) - slack <= drawn <= max(limits.nominal, limits.upper) + slack

    def _required(self, drawn: float) -> Size:
        if not self._is_drawn(drawn):
            raise Unconvertible("the faces that the file attaches it to have another size")
        return self._limits(drawn)

    def _faces(self) -> list[Face]:
        return self._catalogue.faces(Subject.union(self._dimension.subjects))

    def _add_size(self, feature: Feature) -> None:
        assert feature.size  # only features of size come here
        limits, known = self._required(feature.size.nominal), self._catalogue.features[self._catalogue.add(feature)]
        if known.size and known.size.has_limits and known.size != limits:
            raise Unconvertible("another dimension gives the same feature other limits")
        self._result.sized.append(replace(feature, name=known.name, size=limits))

    def _add_check(self, kind: CheckKind, features: Sequence[Feature], limits: Size, zone: Zone | None = None) -> None:
        names, source = self._catalogue.add_all(features), f"{self._dimension.source}/{len(self._result.checks)}"
        self._result.checks.append(Check(source, kind, names, replace(limits, modifier=""), zone=zone))

    def _diameter(self) -> None:
        """A countersink's diameter is that of the cone where it has this size."""
        features = [_cone_at(f, self._dimension.nominal) for f in self._catalogue.features_of_size(self._faces())]
        if not features:
            raise Unconvertible("the file attaches it to faces that have no diameter")
        for feature in [f for f in features if f.size and self._is_drawn(f.size.nominal)] or features:
            self._add_size(feature)
            if feature.angle:
                self._add_rim(feature)

    def _add_rim(self, cone: Feature) -> None:
        """The face in which a cone has this diameter, if any: in a thicker sheet, a countersink's rim moves with it."""
        near = self._boundary.neighbours([self._boundary.faces[face] for face in cone.faces])
        for face in (face for face in near if face.kind is FaceKind.PLANE and are_parallel(face.axis, cone.axis)):
            if abs((face.origin - cone.centre) @ face.axis) < SAME:
                self._result.rims.append(self._catalogue.add(self._boundary.feature([face])))

    def _radius(self) -> None:
        features, radii = [], []
        for patch in self._boundary.patches(self._boundary.completed(self._faces())):
            face, feature = patch[0], self._boundary.feature(patch)
            if face.kind is FaceKind.TORUS:
                centre, size = as_vector(face.origin), exact(2 * face.minor_radius)
                direction, is_concave = upward(face.axis), not face.is_external
                feature = replace(feature, centre=centre, direction=direction, size=size, internal=is_concave)
            elif face.kind not in (FaceKind.CYLINDER, FaceKind.SPHERE):
                raise Unconvertible("the file attaches it to faces that have no radius")
            features.append(feature)
            radii.append(self._required(face.minor_radius or face.radius))
        self._add_check(CheckKind.RADIUS, features, radii[0])

    def _angle(self) -> None:
        sides = [self._catalogue.faces(subject) for subject in self._dimension.subjects]
        faces = list(dict.fromkeys(face for side in sides for face in side))
        features = [self._boundary.feature(patch) for patch in self._boundary.patches(self._boundary.completed(faces))]
        if all(feature.angle for feature in features):
            for cone in features:
                self._add_check(CheckKind.ANGLE, [cone], self._required(cone.angle or 0.0))
        elif len(features) == 2:
            between = math.degrees(math.acos(np.clip(-features[0].axis @ features[1].axis, -1, 1)))
            self._add_check(CheckKind.ANGLE, features, self._limits(between))
        else:
            raise Unconvertible("the file attaches it to other than two features, or one cone")

    def _distance(self) -> None:
        subjects = self._dimension.subjects
        stated = self._catalogue.stated_faces(Subject.union(subjects))
        widths = self._catalogue.slot_lengths(stated) or self._catalogue.features_of_size(stated)
        is_one_size = len(subjects) == 1 or all(self._has_opposite_points(width) for width in widths)
        if widths and is_one_size and all(width.size and self._is_drawn(width.size.nominal) for width in widths):
            for width in widths:
                self._add_size(width)
            return
        pairs = self._pairs(*subjects) if len(subjects) == 2 else []
        if not pairs and all(subject.faces for subject in subjects):
            pairs = self._depths(stated)
        if not pairs and (drilled := self._drilled_depths()):
            for rim, point in drilled:
                if self._catalogue.features[self._catalogue.add(point)].centre != point.centre:
                    raise Unconvertible("its drill point has another dimension too")
                self._add_check(CheckKind.DISTANCE, [rim, point], self._limits(_height(rim, point)))
            return
        if not pairs:
            raise Unconvertible(
                "no two faces that the file attaches it to lie at this distance"
                if all(subject.faces for subject in subjects)
                else "it ends at an edge or curve, such as a thread's, and not at a face that a scan shows"
            )
        for one, other in pairs:
            self._add_distance(one, other)

    def _has_opposite_points(self, width: Feature) -> bool:
        """Whether its walls cover each other somewhere. If not, they are a step apart."""
        walls = self._boundary.patches([self._boundary.faces[face] for face in width.faces])
        if not width.is_width or len(walls) != 2:
            return False
        one, other = map(self._boundary.triangles, walls)
        return walls[0][0].kind is FaceKind.CYLINDER or not len(one) or shared_area(one, other, width.axis) > 0

    def _add_distance(self, one: Patch, other: Patch) -> None:
        if are_opposite(one[0], other[0]) and self._has_opposite_points(width := self._boundary.width(one, other)):
            self._add_size(width)
            return
        drawn, along = self._drawn_distance(one, other) or (0.0, None)
        zone = None if along is None else Zone(ZoneShape.PLANES, (upward(along),))
        features = [self._boundary.feature(patch) for patch in (one, other)]
        self._add_check(CheckKind.DISTANCE, features, self._limits(drawn), zone)

    def _pairs(self, start: Subject, end: Subject) -> list[tuple[Patch, Patch]]:
        """For each feature at the end that has more, the nearest at the other end that lies at this distance."""
        starts, ends = self._ends(start), self._ends(end)
        matching = [(a, b) for a in starts for b in ends if self._drawn_distance(a, b)]
        side = int(len({b[0] for _, b in matching}) >= len({a[0] for a, _ in matching}))
        nearest = {pair[side][0]: pair for pair in sorted(matching, key=_apart, reverse=True)}
        is_complete = not (start, end)[side].faces or len(nearest) == len((starts, ends)[side])
        return list(nearest.values()) if is_complete else []

    def _ends(self, subject: Subject) -> list[list[Face]]:
        """The patches at which a dimension may end. An edge stands for the faces that meet in it."""
        faces = self._catalogue.stated_faces(subject)
        if not faces:
            edges = self._catalogue.curves(subject)
            faces = [self._boundary.faces[face] for face in dict.fromkeys(f for edge in edges for f in edge.faces)]
        return self._boundary.patches(self._boundary.completed(faces), coplanar=False)

    def _depths(self, faces: Sequence[Face]) -> list[tuple[Patch, Patch]]:
        """A depth may name only the floors, or only the walls. Its planes are those that these adjoin."""
        pairs = []
        for patch in self._boundary.patches(faces, coplanar=False):
            found = [pair for pair in self._planes_around(patch) if self._drawn_distance(*pair)]
            if not found:
                return []
            pairs.append(min(found, key=_apart))
        return pairs

    def _drilled_depths(self) -> list[tuple[Feature, Feature]]:
        """For each hole that it is on, a face and the drill point, which is centred where the full diameter ends."""
        boundary, subject = self._boundary, Subject.union(self._dimension.subjects)
        stated = self._catalogue.stated_faces(subject)
        met = [boundary.faces[face] for edge in self._catalogue.curves(subject) for face in edge.faces]
        walls = [face for face in dict.fromkeys([*stated, *met]) if face.kind is FaceKind.CYLINDER]
        depths = []
        for hole in boundary.patches(boundary.completed(walls)):
            near = boundary.neighbours(hole)
            cones = [f for f in near if f.kind is FaceKind.CONE and are_coaxial(hole[0].origin, hole[0].axis, f)]
            planes = [face for face in stated if face.kind is FaceKind.PLANE] or near
            rims = [boundary.feature([f]) for f in planes if f.kind is FaceKind.PLANE]
            points = [
                _cone_at(boundary.feature(c), 2 * hole[0].radius) for c in boundary.patches(boundary.completed(cones))
            ]
            pairs = [(rim, point) for rim in rims for point in points if are_parallel(rim.axis, point.axis)]
            depths.append(next((pair for pair in pairs if self._is_drawn(_height(*pair))), None))
        return [] if None in depths and not met else [pair for pair in depths if pair]

    def _planes_around(self, patch: Patch) -> Iterator[tuple[Patch, Patch]]:
        near = self._boundary.neighbours(patch)
        blends = [face for face in near if patch[0].kind is FaceKind.PLANE or face.kind is not FaceKind.PLANE]
        beyond = self._boundary.neighbours(blends)
        around = {*near, *beyond, *self._boundary.neighbours([f for f in beyond if f.kind is not FaceKind.PLANE])}
        planes = [f for f in around - {*patch} if f.kind is FaceKind.PLANE and are_parallel(f.axis, patch[0].axis)]
        rims = self._boundary.patches(sorted(planes, key=lambda face: face.entity), coplanar=False)
        floors = [patch] if patch[0].kind is FaceKind.PLANE else [rim for rim in rims if set(rim) & set(near)]
        return ((rim, floor) for floor in floors for rim in rims if rim is not floor)

    def _drawn_distance(self, one: Patch, other: Patch) -> tuple[float, np.ndarray | None] | None:
        """The distance as the gauge takes it, and the direction if it needs one; None if it is not this dimension."""
        a, b = sorted((one[0], other[0]), key=lambda face: (face.kind is not FaceKind.PLANE, not face.length))
        if {a.kind, b.kind} & {FaceKind.TORUS, FaceKind.FREE_FORM} or a is b:
            return None
        offset, options = b.origin - a.origin, list[tuple[float, np.ndarray | None]]()
        if a.kind is FaceKind.PLANE:
            is_level = are_parallel(a.axis, b.axis) if b.kind is FaceKind.PLANE else abs(a.axis @ b.axis) < PARALLEL
            options = [(abs(offset @ a.axis), None)] if is_level or b.kind is FaceKind.SPHERE else []
        elif b.length and not are_parallel(a.axis, b.axis):
            normal = np.cross(a.axis, b.axis)
            options = [(abs(offset @ normal) / np.linalg.norm(normal), None)]
        else:
            offset = across_axis(offset, a.axis) if a.length else offset
            directions = [along for along in (self._dimension.along, *np.eye(3)) if along is not None]
            options = [(float(np.linalg.norm(offset)), None), *((abs(offset @ d), d) for d in directions)]
            options = [o for o in options if o[1] is None or not a.length or abs(o[1] @ a.axis) < PARALLEL]
        drawn = [option for option in options if option[0] > SAME and self._is_drawn(option[0])]
        return min(drawn, key=lambda option: round(abs(option[0] - self._limits(option[0]).nominal), 3), default=None)


def _apart(pair: tuple[Patch, Patch]) -> float:
    return float(np.linalg.norm(centroid(pair[0]) - centroid(pair[1])))


def _height(plane: Feature, other: Feature) -> float:
    return abs(float(np.subtract(other.centre, plane.centre) @ plane.axis))


def _cone_at(cone: Feature, diameter: float | None) -> Feature:
    """A cone with its centre where it has this diameter, if that is on it. Any other feature stays as it is."""
    if not (cone.angle and cone.size and cone.length and diameter):
        return cone
    rise = (cone.size.nominal - diameter) / 2 / math.tan(math.radians(cone.angle) / 2)
    if abs(rise) > cone.length:
        return cone
    return replace(cone, centre=as_vector(cone.centre + rise * cone.axis), size=exact(diameter))
