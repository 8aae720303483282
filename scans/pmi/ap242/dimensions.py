"""Dimensions with their limits."""

import re
from dataclasses import replace

import numpy as np

from scans.part21.entities import Entity, ExchangeFile
from scans.pmi.annotations import Dimension, Quantity, Unconvertible
from scans.pmi.ap242.aspects import Aspects, measured
from scans.pmi.ap242.measures import axes, is_measure, item_name, measure

_QUANTITIES = {
    "diameter": Quantity.DIAMETER,
    "spherical diameter": Quantity.DIAMETER,
    "radius": Quantity.RADIUS,
    "spherical radius": Quantity.RADIUS,
    "toroidal minor radius": Quantity.RADIUS,
    "angle": Quantity.ANGLE,
} | dict.fromkeys(("thickness", "width", "length", "height", "depth", "distance", ""), Quantity.DISTANCE)
_SIZE_MODIFIERS = {
    "envelope requirement": "E",
    "independency": "I",
    "two point size": "LP",
    "local size defined by a sphere": "LS",
    "least squares association criteria": "GG",
    "maximum inscribed association criteria": "GX",
    "minimum circumscribed association criteria": "GN",
    "circumference diameter calculated size": "CC",
    "area diameter calculated size": "CA",
    "volume diameter calculated size": "CV",
    "maximum rank order size": "SX",
    "minimum rank order size": "SN",
    "average rank order size": "SA",
    "average": "SA",
    "median rank order size": "SM",
    "mid range rank order size": "SD",
}
_UNTOLERANCED = {"theoretical", "auxiliary", "basic", "reference"}
_UNGAUGED = {"range rank order size", "any part of the feature", "specific fixed cross section", "common tolerance"}


class DimensionReader:
    """Reads the dimensions of one file."""

    def __init__(self, file: ExchangeFile, aspects: Aspects) -> None:
        self._aspects = aspects
        values = (entity.record() for entity in file.of_type("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION"))
        self._values = {record.entity(0): record.entity(1) for record in values}
        ranges = (entity.record() for entity in file.of_type("PLUS_MINUS_TOLERANCE"))
        self._ranges = {record.entity(1): record.entity(0) for record in ranges}

    @property
    def entities(self) -> list[Entity]:
        return sorted(self._values.keys() | self._ranges.keys(), key=lambda entity: entity.number)

    def direction(self, entity: Entity) -> np.ndarray | None:
        """In which an oriented dimension is taken; None for any other entity."""
        return next((axes(item)[1] for item in self._items(entity) if item.is_a("AXIS2_PLACEMENT_3D")), None)

    def _items(self, entity: Entity) -> list[Entity]:
        return self._values[entity].record("REPRESENTATION").entities(1) if entity in self._values else []

    def dimension(self, entity: Entity) -> Dimension | None:
        """None if it has no tolerance. Raises Unconvertible or InputError as `FrameReader.frame` does."""
        items = self._items(entity)
        values = {item_name(item): measure(item) for item in items if is_measure(item)}
        words = {word for item in items for word in _words(item)}
        limits = (values.pop("lower limit", None), values.pop("upper limit", None))
        nominal = values.get("nominal value", next(iter(values.values()), None))
        if nominal is not None and limits == (None, None):
            limits = (nominal if "minimum" in words else None, nominal if "maximum" in words else None)
        if words & _UNTOLERANCED or (limits == (None, None) and entity not in self._ranges):
            return None
        if ungauged := sorted(words & _UNGAUGED):
            raise Unconvertible(f'its modifier "{ungauged[0]}" cannot be gauged')
        dimension = Dimension(
            source=str(entity),
            label=label_of(entity),
            quantity=_quantity(entity),
            subjects=tuple(map(self._aspects.subject_by_callout, measured(entity))),
            nominal=nominal,
            modifier="/".join(_SIZE_MODIFIERS[word] for word in sorted(words & _SIZE_MODIFIERS.keys())),
            along=self.direction(entity),
        )
        return _with_range(dimension, self._ranges[entity]) if entity in self._ranges else dimension.within(*limits)


def _with_range(dimension: Dimension, limits: Entity) -> Dimension:
    record = limits.record()
    if not limits.is_a("LIMITS_AND_FITS"):
        lower, upper = sorted(measure(record.entity(index)) for index in (0, 1))
        return replace(dimension, deviations=(lower, upper))
    letters, side, grade = (record.text(index).replace(" ", "") for index in range(3))
    fit = letters if re.search(r"\d", letters) else letters + grade.upper().removeprefix("IT")
    return replace(dimension, fit={"hole": fit.upper(), "shaft": fit.lower()}.get(side.lower(), fit))


def _words(item: Entity) -> list[str]:
    """The notes and qualifiers of a value."""
    if item.is_a("COMPOUND_REPRESENTATION_ITEM"):
        notes = item.record("COMPOUND_REPRESENTATION_ITEM").entities(-1)
        return [note.record().text(-1).lower() for note in notes if note.is_a("DESCRIPTIVE_REPRESENTATION_ITEM")]
    if item.is_a("QUALIFIED_REPRESENTATION_ITEM"):
        qualifiers = item.record("QUALIFIED_REPRESENTATION_ITEM").entities(-1)
        return [qualifier.record().text(0).lower() for qualifier in qualifiers if qualifier.is_a("TYPE_QUALIFIER")]
    return [item.record().text(1).lower()] if item.types == ("DESCRIPTIVE_REPRESENTATION_ITEM",) else []


def _name(entity: Entity) -> str:
    if entity.is_a("DIMENSIONAL_SIZE"):
        return entity.record("DIMENSIONAL_SIZE").text(1).lower()
    if len(measured(entity)) == 2:
        return entity.record("SHAPE_ASPECT_RELATIONSHIP").text(0).lower()
    return entity.record().text(5 if entity.is_a("DIMENSIONAL_SIZE_WITH_DATUM_FEATURE") else 1).lower()


def _quantity(entity: Entity) -> Quantity:
    name = _name(entity)
    if entity.is_a("ANGULAR_SIZE", "ANGULAR_LOCATION"):
        return Quantity.ANGLE
    if len(measured(entity)) == 2 and "curve" not in name:
        return Quantity.DISTANCE
    if name not in _QUANTITIES:
        raise Unconvertible(f"a {name} cannot be gauged")
    return _QUANTITIES[name]


def label_of(entity: Entity) -> str:
    """A dimension has no name of its own, but CAD systems give it to the aspects that it measures."""
    aspects = [aspect for aspect in measured(entity) if len(aspect.types) == 1 or aspect.is_a("SHAPE_ASPECT")]
    names = (aspect.record("SHAPE_ASPECT").text(0) for aspect in aspects)
    return next((name for name in names if re.search("dimension|size", name, re.IGNORECASE)), "")
