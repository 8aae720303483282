"""Geometric tolerances, their zones and their datums."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from scans.errors import InputError
from scans.part21.entities import Entity, ExchangeFile, Word
from scans.pmi.annotations import (
    Compartment,
    DatumDefinition,
    DatumTarget,
    Flag,
    Frame,
    Subject,
    Unconvertible,
    material_modifier,
)
from scans.pmi.ap242.aspects import Aspects, Links
from scans.pmi.ap242.dimensions import DimensionReader
from scans.pmi.ap242.measures import Geometry, is_measure, item_name, measure, unit_of
from virtualgauge.drawing.frames import CheckKind, ZoneShape

KINDS = {f"{kind.name}_TOLERANCE": kind for kind in CheckKind if kind not in ("distance", "angle", "radius")} | {
    "SURFACE_PROFILE_TOLERANCE": CheckKind.PROFILE
}
GENERAL_TYPES = (
    "GEOMETRIC_TOLERANCE",
    "GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE",
    "GEOMETRIC_TOLERANCE_WITH_MODIFIERS",
    "GEOMETRIC_TOLERANCE_WITH_MAXIMUM_TOLERANCE",
    "GEOMETRIC_TOLERANCE_WITH_DEFINED_UNIT",
    "GEOMETRIC_TOLERANCE_WITH_DEFINED_AREA_UNIT",
    "UNEQUALLY_DISPOSED_GEOMETRIC_TOLERANCE",
    "MODIFIED_GEOMETRIC_TOLERANCE",
)
_AT_MAXIMUM = {"maximum material requirement", "maximum material condition"}
_AT_LEAST = {"least material requirement", "least material condition"}
_RECIPROCAL = "reciprocity requirement"
_DEFAULTS = {"regardless of feature size", "standard"}
_SYNONYMS = {"united feature": Flag.COMMON_ZONE, "combined zone": Flag.COMMON_ZONE, "each element": Flag.LINE_ELEMENTS}
_TARGETS = ("PLACED_DATUM_TARGET_FEATURE", "DATUM_TARGET")


class FrameReader:
    """Reads the geometric tolerances of one file."""

    def __init__(self, file: ExchangeFile, aspects: Aspects, dimensions: DimensionReader) -> None:
        self._aspects, self._direction_of = aspects, dimensions.direction
        self._zones: Links = defaultdict(list)
        self._definitions: Links = defaultdict(list)
        self._upper: dict[Entity, Entity] = {}
        self._simultaneous: dict[Entity, int] = {}
        for zone in file.of_type("TOLERANCE_ZONE", "TOLERANCE_ZONE_WITH_DATUM"):
            own = zone.record("TOLERANCE_ZONE")
            for tolerance in own.entities(4 if len(zone.types) == 1 else 0):
                self._zones[tolerance].append(zone)
        for definition in file.of_type(*(name for name in file.types if name.endswith("ZONE_DEFINITION"))):
            for zone in definition.record("TOLERANCE_ZONE_DEFINITION").entities(0):
                self._definitions[zone].append(definition)
        for link in (entity.record() for entity in file.of_type("GEOMETRIC_TOLERANCE_RELATIONSHIP")):
            first, second = link.entity(2), link.entity(3)
            if "composite" in link.text(0).lower():
                upper, lower = sorted((first, second), key=_width, reverse=True)  # files give them in either order
                self._upper[lower] = upper
            elif "simultan" in link.text(0).lower():
                self._join(first, second)

    def _join(self, *tolerances: Entity) -> None:
        groups = {self._simultaneous.get(tolerance, tolerance.number) for tolerance in tolerances}
        members = [*tolerances, *(other for other, group in self._simultaneous.items() if group in groups)]
        self._simultaneous |= dict.fromkeys(members, min(groups))

    def frame(self, tolerance: Entity) -> Frame:
        """Raises Unconvertible for what has no meaning here, and InputError for a faulty entity."""
        record = tolerance.record("GEOMETRIC_TOLERANCE")
        if (kind := next((KINDS[name] for name in tolerance.types if name in KINDS), None)) is None:
            raise Unconvertible("the file does not say which characteristic it is")
        if record.get(2) is None:
            raise Unconvertible("the file gives it no value")
        magnitude, aspect, words = record.entity(2), record.entity(3), _modifiers(tolerance)
        subject = self._aspects.subject(aspect)
        sizes = [
            aspect,
            *(other for callout in self._aspects.callouts[tolerance] for other in self._aspects.shown[callout]),
        ]
        texts = [record.text(1), *self._aspects.texts(tolerance)]
        if tolerance in self._simultaneous:
            texts.append(f"SIM REQT {self._simultaneous[tolerance]}")
        frame = Frame(
            source=str(tolerance),
            label=record.text(0),
            kind=kind,
            value=measure(magnitude),
            subject=subject if subject.has_geometry else self._aspects.subject_by_callout(aspect),
            unit=unit_of(magnitude),
            modifier=material_modifier(bool(words & _AT_MAXIMUM), bool(words & _AT_LEAST), _RECIPROCAL in words),
            datums=_datum_system(tolerance),
            across=next((along for along in map(self._direction_of, sizes) if along is not None), None),
            plane=self._aspects.affected_plane(aspect),
            view=self._aspects.view(tolerance),
            per=_unit_extent(tolerance),
            displacement=_last_measure(tolerance, "UNEQUALLY_DISPOSED_GEOMETRIC_TOLERANCE"),
            maximum=_last_measure(tolerance, "GEOMETRIC_TOLERANCE_WITH_MAXIMUM_TOLERANCE"),
            refines=str(self._upper[tolerance]) if tolerance in self._upper else None,
            flags=_flags(words - _AT_MAXIMUM - _AT_LEAST - _DEFAULTS - {_RECIPROCAL}),
            text=" ".join(texts),
        )
        for zone in self._zones[tolerance]:
            frame = self._with_zone(frame, zone)
        return frame

    def _with_zone(self, frame: Frame, zone: Entity) -> Frame:
        form = zone.record("TOLERANCE_ZONE").entity(5 if len(zone.types) == 1 else 1).record().text(0).lower()
        if "non uniform" in form or any(d.is_a("NON_UNIFORM_ZONE_DEFINITION") for d in self._definitions[zone]):
            raise Unconvertible("its zone is not of uniform width")
        if zone.is_a("TOLERANCE_ZONE_WITH_DATUM"):
            raise Unconvertible("its zone is oriented by a datum of its own")
        frame = replace(
            frame, zone=_zone_shape(form) or frame.zone, plane=self._aspects.affected_plane(zone, frame.plane)
        )
        for definition in self._definitions[zone]:
            if definition.is_a("PROJECTED_ZONE_DEFINITION_WITH_OFFSET"):
                raise Unconvertible("its projected zone has an offset")
            if definition.is_a("PROJECTED_ZONE_DEFINITION"):
                projected = definition.record("PROJECTED_ZONE_DEFINITION")
                start = Subject.union(map(self._aspects.subject, projected.entities(-2)))
                frame = replace(frame, projection=measure(projected.entity(-1)), projected_from=start)
        return frame


def _width(tolerance: Entity) -> float:
    with suppress(InputError):  # which is reported when its frame is read
        return measure(tolerance.record("GEOMETRIC_TOLERANCE").entity(2))
    return 0.0


def _zone_shape(form: str) -> ZoneShape | None:
    if form in ("cylindrical or circular", "within a cylinder", "within a circle", "cylindrical", "circular"):
        return ZoneShape.ROUND
    if form in ("spherical", "within a sphere"):
        return ZoneShape.SPHERE
    return ZoneShape.PLANES if "parallel" in form else None


def _words(values: list) -> set[str]:
    return {value.lower().replace("_", " ") for value in values if isinstance(value, Word)}


def _modifiers(tolerance: Entity) -> set[str]:
    holders = ("GEOMETRIC_TOLERANCE_WITH_MODIFIERS", "MODIFIED_GEOMETRIC_TOLERANCE")
    return _words([word for name in holders if tolerance.is_a(name) for word in tolerance.record(name).items(-1)])


def _flags(words: set[str]) -> frozenset[Flag]:
    if unknown := sorted(words - set(Flag) - set(_SYNONYMS)):
        raise Unconvertible(f'its modifier "{unknown[0]}" cannot be gauged')
    return frozenset(_SYNONYMS.get(word) or Flag(word) for word in words)


def _last_measure(tolerance: Entity, type_name: str) -> float | None:
    return measure(tolerance.record(type_name).entity(-1)) if tolerance.is_a(type_name) else None


def _unit_extent(tolerance: Entity) -> tuple[float, ...]:
    if (length := _last_measure(tolerance, "GEOMETRIC_TOLERANCE_WITH_DEFINED_UNIT")) is None:
        return ()
    if not tolerance.is_a("GEOMETRIC_TOLERANCE_WITH_DEFINED_AREA_UNIT"):
        return (length,)
    area = tolerance.record("GEOMETRIC_TOLERANCE_WITH_DEFINED_AREA_UNIT")
    if area.text(0) == "CIRCULAR":
        return (length,)
    if area.text(0) not in ("SQUARE", "RECTANGULAR"):
        raise Unconvertible(f"its unit area is {area.text(0).lower()}")
    return length, measure(area.entity(1)) if area.get(1) else length


def _datum_system(tolerance: Entity) -> tuple[Compartment, ...]:
    holder = "GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE"
    if len(tolerance.types) == 1:
        references = tolerance.record().entities(4)
    else:
        references = tolerance.record(holder).entities(0) if tolerance.is_a(holder) else []
    if len(references) == 1 and references[0].is_a("DATUM_SYSTEM"):
        return tuple(map(_compartment, references[0].record("DATUM_SYSTEM").entities(-1)))
    # Before AP242, each reference gave its own precedence.
    ranked = sorted((reference.record() for reference in references), key=lambda record: record.number(0))
    return tuple(_modified([letter_of(record.entity(1))], [record.items(2)]) for record in ranked)


def _compartment(compartment: Entity) -> Compartment:
    record = compartment.record("GENERAL_DATUM_REFERENCE")
    letters, modifiers = [], []
    for base in record.entities(-2):
        element = base.record("GENERAL_DATUM_REFERENCE") if base.is_a("DATUM_REFERENCE_ELEMENT") else None
        letters.append(letter_of(element.entity(-2) if element else base))
        modifiers.append([*record.items(-1), *(element.items(-1) if element else ())])
    if not letters:
        raise compartment.error("this compartment names no datum.")
    return _modified(letters, modifiers)


def _modified(letters: list[str], modifiers: list[list]) -> Compartment:
    """A datum, or a common one, with the modifiers of each of its letters."""
    name = "-".join(letters)
    if any(isinstance(modifier, Entity) for each in modifiers for modifier in each):
        raise Unconvertible(f"its datum {name} has a boundary of a stated size, which cannot be gauged")
    words = [_words(each) - _DEFAULTS - {Flag.FREE_STATE} for each in modifiers]
    if unknown := sorted(set().union(*words) - _AT_MAXIMUM - _AT_LEAST):
        raise Unconvertible(f'the modifier "{unknown[0]}" of its datum {name} cannot be gauged')
    if any(each != words[0] for each in words):
        raise Unconvertible(f"the parts of its common datum {name} have different modifiers")
    return Compartment(tuple(letters), material_modifier(bool(words[0] & _AT_MAXIMUM), bool(words[0] & _AT_LEAST)))


def letter_of(datum: Entity) -> str:
    if not datum.is_a("DATUM") or not (letter := datum.record("DATUM").text(-1).strip()):
        raise datum.error("a datum with its letter is expected here.")
    return letter


def read_datum(datum: Entity, aspects: Aspects) -> DatumDefinition:
    features = [feature for feature in aspects.datum_features[datum] if not feature.is_a(*_TARGETS)]
    placed = dict.fromkeys(feature for feature in aspects.datum_features[datum] if feature.is_a(*_TARGETS))
    targets = [_target(target, letter_of(datum), rank, aspects) for rank, target in enumerate(placed, start=1)]
    subject = Subject.union(map(aspects.subject, features))
    if not subject.has_geometry:
        subject = Subject.union(map(aspects.subject_by_callout, [datum, *features]))
    return DatumDefinition(subject, tuple(sorted(targets, key=lambda target: (len(target.label), target.label))))


def _target(entity: Entity, letter: str, rank: int, aspects: Aspects) -> DatumTarget:
    number = re.sub(r"\D", "", entity.record("DATUM_TARGET").text(-1)) or str(rank)
    shape = entity.record("SHAPE_ASPECT").text(1).lower()
    target = DatumTarget(letter + number, shape, aspects.subject(entity))
    for _, representation in aspects.properties[entity]:
        items = representation.record("REPRESENTATION").entities(1)
        if placement := next((item for item in items if item.is_a("AXIS2_PLACEMENT_3D")), None):
            centre, z, x = Geometry(representation).placement(placement)
            sizes = {item_name(item): measure(item) for item in items if is_measure(item)}
            names = ("target length", "target width", "target diameter")
            ordered = tuple(sizes[name] for name in names if name in sizes)
            if shape == "line" and ordered:  # it starts at its placement, and runs along z
                return replace(target, centre=centre + z * ordered[0] / 2, along=z, sizes=ordered)
            return replace(target, centre=centre, along=x, sizes=ordered)
    return target
