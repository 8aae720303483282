"""Datum letters and datum targets as features."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scans.cad.faces import Edge, EdgeKind, Face, FaceKind
from scans.cad.features import ON_FACE, SAME, across_axis, centroid, entities, exact, upward
from scans.pmi.annotations import Compartment, DatumDefinition, DatumTarget, Unconvertible
from scans.pmi.drawing.catalogue import Catalogue
from virtualgauge.common.values import as_vector
from virtualgauge.drawing.frames import Datum
from virtualgauge.features.areas import Area, AreaShape
from virtualgauge.features.nominal import Feature, FeatureKind
from virtualgauge.geometry.pose import PARALLEL

_OFF_FACE = 0.5  # mm by which a target may miss the part


class Datums:
    """The features of each datum letter of a part.

    Attributes:
        names: by letter, the provisional names of its features.
        labels: by provisional name, what a datum target is called.
    """

    def __init__(self, definitions: Mapping[str, DatumDefinition], catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._faults: dict[str, str] = {}
        self.names: dict[str, tuple[str, ...]] = {}
        self.labels: dict[str, str] = {}
        for letter, definition in sorted(definitions.items()):
            try:
                self.names[letter] = self._features(definition)
            except Unconvertible as reason:
                self._faults[letter] = str(reason)

    def datum(self, compartment: Compartment) -> Datum:
        for letter in compartment.letters:
            if letter not in self.names:
                cause = self._faults.get(letter, "the file does not define it")
                raise Unconvertible(f"datum {letter} is not usable: {cause}")
        names = dict.fromkeys(name for letter in compartment.letters for name in self.names[letter])
        return Datum(tuple(names), compartment.modifier)

    def _features(self, definition: DatumDefinition) -> tuple[str, ...]:
        catalogue, boundary = self._catalogue, self._catalogue.boundary
        if definition.targets:
            features = _as_pads([self._target(target) for target in definition.targets])
            names = [catalogue.add(feature) for feature in features]
            self.labels |= {name: target.label for name, target in zip(names, definition.targets, strict=True)}
            return tuple(dict.fromkeys(names))
        faces = catalogue.faces(definition.subject)
        if features := catalogue.features_of_size(faces):
            return catalogue.add_all(features)
        if all(face.kind is FaceKind.PLANE for face in faces):
            return catalogue.add_all(map(boundary.feature, boundary.patches(faces)))
        return (catalogue.add(boundary.surface(faces)),)

    def _target(self, target: DatumTarget) -> Feature:
        """What draws a target is trusted over its placement, which CAD systems often leave unturned."""
        catalogue = self._catalogue
        faces, curves = catalogue.stated_faces(target.subject), catalogue.curves(target.subject)
        if loose := [face for face in faces if catalogue.boundary.is_loose(face)]:
            return self._drawn_area(loose, target)
        if target.shape in ("circular curve", "curve") and curves and curves[0].kind is EdgeKind.CIRCLE:
            return self._section(curves[0], target)
        if target.shape in ("line", "curve") and len(curves) == 1 and curves[0].kind is EdgeKind.LINE:
            start, end = curves[0].points[[0, -1]]
            length = float(np.linalg.norm(end - start))
            return self._spot(
                (start + end) / 2, target, Area(AreaShape.LINE, (length,), upward((end - start) / length))
            )
        if target.shape == "point" and len(curves) == 1 and len(curves[0].points) == 1:
            return self._spot(curves[0].points[0], target, None)
        if target.centre is not None:
            return self._placed(target, target.centre)
        if faces:
            return self._drawn_area(faces, target)
        raise Unconvertible(f"the file does not say where its target {target.label} is")

    def _placed(self, target: DatumTarget, centre: np.ndarray) -> Feature:
        along = np.zeros(3) if target.along is None else target.along
        match target.shape, target.sizes:
            case "point", _:
                return self._spot(centre, target, None)
            case ("circle", (_,)) | ("line", (_,)) | ("rectangle", (_, _)):
                direction = (0.0, 0.0, 0.0) if target.shape == "circle" else upward(along)
                return self._spot(centre, target, Area(AreaShape(target.shape), target.sizes, direction))
        raise Unconvertible(f"the file does not give the shape and size of its target {target.label}")

    def _spot(self, centre: np.ndarray, target: DatumTarget, area: Area | None) -> Feature:
        """A point, line or area about a place on the part. The middle of an area may lie over a hole."""
        reach = _OFF_FACE + (min(area.sizes) / 2 if area and area.has_width else 0.0)
        boundary, stated = self._catalogue.boundary, self._catalogue.stated_faces(target.subject)
        planes = [face for face in stated if face.kind is FaceKind.PLANE and not boundary.is_loose(face)]
        flat = [face for face in planes if abs((centre - face.origin) @ face.axis) < _OFF_FACE]
        found = (flat[0], centre, flat[0].axis) if flat else boundary.face_at(centre, reach)
        if found is None or abs((centre - found[1]) @ found[2]) > _OFF_FACE:
            raise Unconvertible(f"its target {target.label} does not lie on the part")
        face, foot, normal = found
        if area and abs(normal @ area.along) > 0.1:
            raise Unconvertible(f"its target {target.label} is not drawn along the surface")
        foot = foot - (foot - face.origin) @ normal * normal if flat else foot
        faces = entities(flat or boundary.completed([face]))
        return Feature("", FeatureKind.POINT, as_vector(foot), as_vector(normal), faces=faces, area=area)

    def _section(self, circle: Edge, target: DatumTarget) -> Feature:
        boundary = self._catalogue.boundary
        if not (faces := self._catalogue.round_faces_at(circle)) or circle.centre is None:
            raise Unconvertible(f"its target {target.label} lies on no cylinder or cone")
        feature = boundary.feature(boundary.completed(faces))
        centre, size = as_vector(circle.centre), exact(2 * circle.radius)
        return replace(feature, centre=centre, size=size, length=None, area=Area(AreaShape.SECTION))

    def _drawn_area(self, faces: list[Face], target: DatumTarget) -> Feature:
        """An area that is drawn as faces. One that is tangent to a cylinder, as a V's side is, touches in a line."""
        boundary, first = self._catalogue.boundary, faces[0]
        points, middle = boundary.points(faces), centroid(faces)
        diameter = 2 * float(np.linalg.norm(points - middle, axis=1).max())
        if (found := boundary.face_at(boundary.spot_on(first), diameter / 2)) is None:
            raise Unconvertible(f"its target {target.label} does not lie on the part")
        face, foot, normal = found
        if first.kind is FaceKind.PLANE and face.kind is FaceKind.CYLINDER and abs(first.axis @ face.axis) < PARALLEL:
            return self._tangent_line(first, face, points, target)
        if face.kind is not FaceKind.FREE_FORM and np.abs(face.heights(points)[0]).min() > ON_FACE:
            raise Unconvertible(f"its target {target.label} does not lie on the part")
        centre = as_vector(middle if face.kind is FaceKind.PLANE else foot)
        return Feature("", FeatureKind.POINT, centre, as_vector(normal), length=diameter, faces=entities(faces))

    def _tangent_line(self, plane: Face, cylinder: Face, points: np.ndarray, target: DatumTarget) -> Feature:
        reach = float((plane.origin - cylinder.origin) @ plane.axis)
        stations = np.clip((points - cylinder.origin) @ cylinder.axis, -cylinder.length / 2, cylinder.length / 2)
        if abs(abs(reach) - cylinder.radius) > ON_FACE or np.ptp(stations) < SAME:
            raise Unconvertible(f"its target {target.label} does not touch the part")
        radial = across_axis(math.copysign(cylinder.radius, reach) * plane.axis, cylinder.axis)
        centre = cylinder.origin + radial + (stations.min() + stations.max()) / 2 * cylinder.axis
        return self._spot(centre, target, Area(AreaShape.LINE, (float(np.ptp(stations)),), upward(cylinder.axis)))


def _as_pads(targets: list[Feature]) -> list[Feature]:
    """Areas that all face one way are planes, on which the part rests. Other targets each hold one motion."""
    are_areas = all(t.traits.is_target and (t.area.has_width if t.area else t.length) for t in targets)
    if are_areas and all(target.axis @ targets[0].axis > 1 - PARALLEL**2 for target in targets):
        return [replace(target, kind=FeatureKind.PLANE, length=None) for target in targets]
    return targets
