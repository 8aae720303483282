"""The links from an annotation to its faces, texts and pictures, by way of shape aspects."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scans.part21.entities import Entity, ExchangeFile, Record
from scans.pmi.annotations import Subject
from scans.pmi.ap242.measures import BODIES, Geometry, axes

_RELATIONSHIPS = ("SHAPE_ASPECT_RELATIONSHIP", "SHAPE_ASPECT_DERIVING_RELATIONSHIP")
_ASSOCIATIONS = ("DRAUGHTING_MODEL_ITEM_ASSOCIATION", "DRAUGHTING_MODEL_ITEM_ASSOCIATION_WITH_PLACEHOLDER")
_FACES = ("ADVANCED_FACE", "FACE_SURFACE", "TRIANGULATED_FACE", "COMPLEX_TRIANGULATED_FACE")
_PICTURES = ("DRAUGHTING_CALLOUT", "TESSELLATED_ANNOTATION_OCCURRENCE", "ANNOTATION_CURVE_OCCURRENCE")

Links = defaultdict[Entity, list[Entity]]


class Aspects:
    """The links of one file, looked up from either end. One whose end is missing is passed over."""

    def __init__(self, file: ExchangeFile) -> None:
        self.members: Links = defaultdict(list)
        self.datum_features: Links = defaultdict(list)
        self.callouts: Links = defaultdict(list)
        self.shown: Links = defaultdict(list)
        self.properties: defaultdict[Entity, list[tuple[str, Entity]]] = defaultdict(list)
        self._usages: defaultdict[Entity, list[Record]] = defaultdict(list)
        self._affected: Links = defaultdict(list)
        self._planes: dict[Entity, Entity] = {}
        self._read_relationships(file)
        self._read_pictures(file)
        for usage in _records(file, "ITEM_IDENTIFIED_REPRESENTATION_USAGE", "GEOMETRIC_ITEM_SPECIFIC_USAGE"):
            for aspect in usage.entities(2):
                self._usages[aspect].append(usage)
        self._read_properties(file)

    def _read_relationships(self, file: ExchangeFile) -> None:
        for link in _records(file, *_RELATIONSHIPS):
            for relating, related in zip(link.entities(2), link.entities(3), strict=False):
                if link.owner.is_a("DIMENSIONAL_LOCATION"):
                    continue
                if "affected plane" in f"{link.text(0)} {link.text(1)}".lower():
                    self._affected[relating].append(related)
                    self._affected[related].append(relating)
                elif related.is_a("DATUM"):
                    self.datum_features[related].append(relating)
                elif relating.is_a("DATUM"):
                    self.datum_features[relating].append(related)
                else:
                    self.members[relating].append(related)
        for link in _records(file, "SHAPE_ASPECT_RELATIONSHIP", "FEATURE_FOR_DATUM_TARGET_RELATIONSHIP"):
            if link.owner.is_a("FEATURE_FOR_DATUM_TARGET_RELATIONSHIP"):
                for target in link.entities(3):
                    self.members[target] += link.entities(2)

    def _read_pictures(self, file: ExchangeFile) -> None:
        for link in _records(file, "ITEM_IDENTIFIED_REPRESENTATION_USAGE", *_ASSOCIATIONS):
            if link.owner.is_a(*_ASSOCIATIONS):
                for meaning in link.entities(2):
                    self.callouts[meaning] += link.entities(4)
                    for callout in link.entities(4):
                        self.shown[callout].append(meaning)
        for plane in file.of_type("ANNOTATION_PLANE"):
            if len(plane.types) == 1:
                self._planes |= {e: item for item in plane.record().entities(2) for e in plane.record().entities(3)}

    def _read_properties(self, file: ExchangeFile) -> None:
        for link in _records(file, "PROPERTY_DEFINITION_REPRESENTATION", "SHAPE_DEFINITION_REPRESENTATION"):
            for definition, representation in zip(link.entities(0), link.entities(1), strict=False):
                if not definition.is_a("PROPERTY_DEFINITION"):
                    continue
                record = definition.record("PROPERTY_DEFINITION")
                for owner in record.entities(2):
                    if owner.types == ("CHARACTERIZED_ITEM_WITHIN_REPRESENTATION",):
                        owner = next(iter(owner.record().entities(2)), owner)
                    self.properties[owner].append((record.text(0).lower(), representation))

    def subject(self, entity: Entity) -> Subject:
        """What a shape aspect, a dimension or a product's shape stands for."""
        return Subject.union(map(self._own_subject, self._below(entity)))

    def subject_by_callout(self, entity: Entity) -> Subject:
        """As `subject`. An aspect that names no geometry takes that of the aspects which share its picture."""
        if (subject := self.subject(entity)).has_geometry or subject.is_whole:
            return subject
        others = (other for callout in self.callouts[entity] for other in self.shown[callout])
        return Subject.union([subject, *(self.subject(other) for other in others if is_aspect(other))])

    def texts(self, entity: Entity) -> list[str]:
        """The words that stand with an annotation, be it as notes or as the text of its picture."""
        owners = [entity, *self.callouts[entity]]
        return [text_of(representation) for owner in owners for _, representation in self.properties[owner]]

    def view(self, entity: Entity) -> np.ndarray | None:
        """The normal of the plane in which an annotation is drawn."""
        planes = [self._planes[callout] for callout in self.callouts[entity] if callout in self._planes]
        return axes(planes[0])[0] if planes else None

    def affected_plane(self, entity: Entity, default: np.ndarray | None = None) -> np.ndarray | None:
        """The normal of the plane in which the tolerance of a zone or aspect applies."""
        items = (item for aspect in self._affected[entity] for use in self._usages[aspect] for item in use.entities(4))
        return next((axes(item)[0] for item in items if item.is_a("PLANE", "AXIS2_PLACEMENT_3D")), default)

    def _below(self, entity: Entity) -> list[Entity]:
        """It and all that it is made of. Aspects may hold each other, so each is visited once."""
        found, seen = [entity], {entity}
        for aspect in found:
            for member in (*self.members[aspect], *measured(aspect)):
                if member not in seen:
                    seen.add(member)
                    found.append(member)
        return found

    def _own_subject(self, aspect: Entity) -> Subject:
        marks = Subject(
            is_whole=aspect.is_a("PRODUCT_DEFINITION_SHAPE"),
            is_size=bool(measured(aspect)) or aspect.is_a("CENTRE_OF_SYMMETRY"),
            is_all_around=aspect.is_a("ALL_AROUND_SHAPE_ASPECT"),
        )
        items = [_item(item, usage) for usage in self._usages[aspect] for item in usage.entities(4)]
        return Subject.union([marks, *items])


def _item(item: Entity, usage: Record) -> Subject:
    if item.is_a(*_FACES):
        return Subject(faces=(item.number,))
    if item.types in (("OPEN_SHELL",), ("CONNECTED_FACE_SET",)):
        return Subject(faces=tuple(face.number for face in item.record().entities(1)))
    if item.types == ("SHELL_BASED_SURFACE_MODEL",):
        return Subject.union(_item(shell, usage) for shell in item.record().entities(1))
    if item.is_a("EDGE_CURVE", "ORIENTED_EDGE"):
        return Subject(edges=((item.record().entity(3) if item.is_a("ORIENTED_EDGE") else item).number,))
    if item.is_a(*BODIES):
        return Subject(is_whole=True)
    return Subject(curves=tuple(Geometry(usage.entity(3)).curves(item)))


def _records(file: ExchangeFile, root: str, *subtypes: str) -> Iterator[Record]:
    """The attributes of the root type, for entities of it and of these subtypes."""
    return (e.record(root) for e in file.of_type(root, *subtypes) if len(e.types) == 1 or e.is_a(root))


def measured(entity: Entity) -> list[Entity]:
    """The one aspect that a size applies to, or the two that a location lies between; none if it is no dimension."""
    if entity.is_a("DIMENSIONAL_SIZE"):
        return entity.record("DIMENSIONAL_SIZE").entities(0)
    if entity.types == ("DIMENSIONAL_SIZE_WITH_DATUM_FEATURE",):
        return entity.record().entities(4)
    if entity.types == ("DIMENSIONAL_LOCATION_WITH_DATUM_FEATURE",):
        return [*entity.record().entities(-2), *entity.record().entities(-1)]
    if entity.is_a("ANGULAR_SIZE", "DIMENSIONAL_SIZE_WITH_PATH", "DIRECTED_DIMENSIONAL_SIZE"):
        return entity.record().entities(0)
    if any("DIMENSIONAL_LOCATION" in name or name == "ANGULAR_LOCATION" for name in entity.types):
        link = entity.record("SHAPE_ASPECT_RELATIONSHIP")
        return [*link.entities(2), *link.entities(3)]
    return []


def is_aspect(entity: Entity) -> bool:
    return any(name.endswith(("SHAPE_ASPECT", "DATUM_FEATURE", "OF_SYMMETRY")) for name in entity.types)


def is_picture(entity: Entity) -> bool:
    return entity.is_a(*_PICTURES)


def product_of(entity: Entity) -> int:
    """The number of the PRODUCT_DEFINITION that an aspect, dimension or shape belongs to; 0 if it names none."""
    if not entity.is_a("PRODUCT_DEFINITION_SHAPE"):
        aspect = next(iter(measured(entity)), entity)
        if len(aspect.types) > 1 and not aspect.is_a("SHAPE_ASPECT"):
            return 0
        entity = next(iter(aspect.record("SHAPE_ASPECT").entities(2)), entity)
    is_shape = entity.is_a("PRODUCT_DEFINITION_SHAPE")
    products = entity.record("PROPERTY_DEFINITION").entities(2) if is_shape else []
    return products[0].number if products else 0


def text_of(representation: Entity) -> str:
    items = representation.record("REPRESENTATION").entities(1)
    return " ".join(item.record().text(1) for item in items if item.types == ("DESCRIPTIVE_REPRESENTATION_ITEM",))
