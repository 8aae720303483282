"""What a QIF feature stands for: faces of the model's boundary, or else ideal faces made from its own figures."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from scans.cad.faces import Edge, EdgeKind, Face, FaceKind, Mesh
from scans.cad.qif_shapes import identifier, model_scale, numbers
from scans.cad.solid import Solid
from scans.pmi.annotations import DatumTarget, Subject, Unconvertible
from scans.qif import QifDocument, text
from virtualgauge.geometry.pose import frame_along

_OTHER_WALL = 10**9  # added to a feature's id, which is below it


class QifFeatures:
    """The nominal features of a document.

    Args:
        no_surfaces: why its boundary cannot be used, if it cannot. Each feature then gets faces of its own.
    """

    def __init__(self, document: QifDocument, no_surfaces: str) -> None:
        self._document, self._no_surfaces = document, no_surfaces
        self._scale = model_scale(document)
        self._ideal: dict[int, Face] = {}
        bounding = document.root.iterfind("Product/TopologySet/LoopSet/Loop/CoEdges/CoEdge/EdgeOriented/Id")
        self._bounding = {document.named_by(reference) for reference in bounding}

    def ideal_solid(self) -> Solid:
        """The faces that were made for the features asked for. They have no triangles."""
        mesh = Mesh(np.empty((0, 3)), np.empty((0, 3), int), np.empty(0, int))
        return Solid(tuple(self._ideal.values()), (), mesh)

    def listed(self, element: Element, path: str = "FeatureNominalIds/Id") -> list[Element]:
        """The features that an element names, with the members of a pattern or group in its place."""
        found, waiting, seen = [], [self._named(reference) for reference in element.iterfind(path)], set()
        for feature in waiting:
            if feature not in seen:
                seen.add(feature)
                members = [self._named(reference) for reference in feature.iterfind("FeatureNominalIds/Id")]
                waiting += members
                found += [] if members else [feature]
        return found

    def _named(self, reference: Element) -> Element:
        if (element := self._document.named_by(reference)) is None:
            raise Unconvertible(f"it refers to the id {reference.text}, which is not in the file")
        return element

    def subject(self, features: list[Element]) -> Subject:
        return Subject.union(map(self._ideal_subject if self._no_surfaces else self._subject, features))

    def _subject(self, feature: Element) -> Subject:
        subjects = []
        for entity in map(self._named, feature.iterfind("EntityInternalIds/Id")):
            if entity.tag == "Face":
                subjects.append(Subject(faces=(identifier(self._document, entity),)))
            elif entity.tag == "Edge" and entity in self._bounding:
                subjects.append(Subject(edges=(identifier(self._document, entity),)))
            elif entity.tag == "Edge":
                subjects.append(Subject(curves=self._curves(entity)))
            elif entity.tag in ("Body", "Shell", "Part"):
                subjects.append(Subject(is_whole=True))
        return Subject.union(subjects)

    def _curves(self, edge: Element) -> tuple[Edge, ...]:
        curve = self._document.follow(edge, "Curve/Id")
        if (line := curve.find("Segment13Core")) is not None:
            return (Edge(0, EdgeKind.LINE, np.array([self._point(line, "StartPoint"), self._point(line, "EndPoint")])),)
        if (arc := curve.find("ArcCircular13Core")) is not None:
            return (_circle(self._point(arc, "Center"), self.direction(arc, "Normal"), self.length(arc, "Radius")),)
        return ()

    def _ideal_subject(self, feature: Element) -> Subject:
        faces = self._ideal_faces(feature, identifier(self._document, feature))
        self._ideal |= {face.entity: self._ideal.get(face.entity, face) for face in faces}
        return Subject(faces=tuple(face.entity for face in faces))

    def _ideal_faces(self, feature: Element, number: int) -> list[Face]:
        kind = feature.tag.removesuffix("FeatureNominal")
        if kind == "Plane":
            return [_face(number, FaceKind.PLANE, self._point(feature, "Location"), self.direction(feature, "Normal"))]
        if kind not in ("Cylinder", "CylindricalSegment", "Circle", "Cone", "Sphere", "OppositeParallelPlanes"):
            raise Unconvertible(self._no_surfaces)
        definition = self._document.follow(feature, "FeatureDefinitionId")
        if (side := text(definition, "InternalExternal")) not in ("INTERNAL", "EXTERNAL"):
            raise Unconvertible("the file does not say whether its feature is internal or external")
        is_external = side == "EXTERNAL"
        if kind == "OppositeParallelPlanes":
            middle, normal = self._point(feature, "CenterPlane/Point"), self.direction(feature, "CenterPlane/Normal")
            half = self.length(definition, "Width") / 2 * (1 if is_external else -1)
            walls = ((number, normal), (number + _OTHER_WALL, -normal))
            return [_face(entity, FaceKind.PLANE, middle + half * outward, outward) for entity, outward in walls]
        radius = self.length(definition, "Diameter") / 2
        if kind in ("Sphere", "Circle"):
            axis = self.direction(feature, "Normal") if kind == "Circle" else np.array([0.0, 0.0, 1.0])
            shape = FaceKind.CYLINDER if kind == "Circle" else FaceKind.SPHERE
            return [_face(number, shape, self._point(feature, "Location"), axis, radius, is_external)]
        start, axis = self._point(feature, "Axis/AxisPoint"), self.direction(feature, "Axis/Direction")
        if kind == "Cone":
            return [self._ideal_cone(number, definition, start, axis, radius, is_external)]
        length = self.length(definition, "Length") if text(definition, "Length") else 0.0
        return [_face(number, FaceKind.CYLINDER, start + length / 2 * axis, axis, radius, is_external, length)]

    def _ideal_cone(
        self,
        number: int,
        definition: Element,
        start: np.ndarray,
        widening: np.ndarray,
        radius: float,
        is_external: bool,
    ) -> Face:
        is_full = bool(text(definition, "FullAngle"))
        half = math.radians(self.angle(definition, "FullAngle") / 2 if is_full else self.angle(definition, "HalfAngle"))
        ends = [
            self.length(definition, name) for name in ("LargeEndDistance", "SmallEndDistance") if text(definition, name)
        ]
        middle, length = (sum(ends) / 2, abs(ends[0] - ends[1])) if len(ends) == 2 else (0.0, 0.0)
        origin, radius = start + middle * widening, radius + middle * math.tan(half)
        return _face(number, FaceKind.CONE, origin, -widening, radius, is_external, length, half)

    def target(self, target: Element) -> DatumTarget:
        label, zone = text(target, "DatumTargetLabel"), self._document.named_by(target.find("TargetZoneId"))
        nowhere = Subject()
        if zone is not None and (rectangle := zone.find("Rectangle")) is not None:
            sizes = self.length(rectangle, "Length"), self.length(rectangle, "Width")
            along, across = (self.direction(rectangle, f"{side}Direction") for side in ("Length", "Width"))
            centre = self._point(rectangle, "CornerPoint") + (sizes[0] * along + sizes[1] * across) / 2
            return DatumTarget(label, "rectangle", nowhere, centre, along, sizes)
        if zone is not None and (circle := zone.find("Circle")) is not None:
            centre, diameter = self._point(circle, "CenterPoint"), self.length(circle, "Diameter")
            if "Curve" not in zone.tag:
                return DatumTarget(label, "circle", nowhere, centre, None, (diameter,))
            curve = _circle(centre, self.direction(circle, "Normal"), diameter / 2)
            return DatumTarget(label, "circular curve", Subject(curves=(curve,)))
        if zone is not None and (line := zone.find("Line")) is not None:
            ends = np.array([self._point(line, "StartPoint"), self._point(line, "EndPoint")])
            return DatumTarget(label, "line", Subject(curves=(Edge(0, EdgeKind.LINE, ends),)))
        if zone is not None and text(zone, "Point"):
            return DatumTarget(label, "point", nowhere, self._point(zone, "Point"))
        faces = (
            [] if zone is None else [identifier(self._document, self._named(i)) for i in zone.iterfind("FaceIds/Id")]
        )
        return DatumTarget(label, "area", Subject(faces=tuple(faces)))

    def unit(self, element: Element, child: str, *, pmi: bool = False) -> float:
        """The millimetres in the unit of a child's value, which is a characteristic's if `pmi`."""
        value = element.find(child)
        _, size = self._document.unit("Linear", pmi=pmi, name=None if value is None else value.get("linearUnit"))
        return size if pmi else size / self._scale

    def length(self, element: Element, child: str, *, pmi: bool = False) -> float:
        return float(numbers(self._document, element, child, 1)[0]) * self.unit(element, child, pmi=pmi)

    def angle(self, element: Element, child: str, *, pmi: bool = False) -> float:
        written, value = float(numbers(self._document, element, child, 1)[0]), element.find(child)
        return (
            written
            * self._document.unit("Angular", pmi=pmi, name=None if value is None else value.get("angularUnit"))[1]
        )

    def direction(self, element: Element, child: str) -> np.ndarray:
        vector = numbers(self._document, element, child, 3)
        if not vector.any():
            raise self._document.error(element, f"its {child} has no length.")
        return vector / math.hypot(*vector)

    def _point(self, element: Element, child: str) -> np.ndarray:
        return numbers(self._document, element, child, 3) * self.unit(element, child)


def _face(
    entity: int,
    kind: FaceKind,
    origin: np.ndarray,
    axis: np.ndarray,
    radius: float = 0.0,
    is_external: bool = True,
    length: float = 0.0,
    half_angle: float = 0.0,
) -> Face:
    shape = {"radius": radius, "half_angle": half_angle, "length": length, "sweep": math.tau, "area": 1.0}
    return Face(entity, kind, origin, axis, is_external=is_external, centroid=origin, **shape)  # type: ignore[arg-type]


def _circle(centre: np.ndarray, axis: np.ndarray, radius: float) -> Edge:
    x, y, _ = frame_along(axis)
    return Edge(0, EdgeKind.CIRCLE, centre + radius * np.array([x, y, -x, -y, x]), (), centre, axis, radius)
