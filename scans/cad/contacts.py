"""Where the parts of an assembly touch, and an order in which those contacts locate them. Lengths are in mm."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scans.cad.features import SAME, Boundary, across_axis, area, shared_area
from virtualgauge.drawing.callouts import motions_left
from virtualgauge.features.nominal import Feature, FeatureKind
from virtualgauge.geometry.freedom import FREE
from virtualgauge.geometry.pose import PARALLEL, are_parallel
from virtualgauge.geometry.surfaces import Shape

TOUCHING = 0.02
_LOOSEST, _TIGHTEST = 0.75, 1.3  # a pin's size over its hole's: a screw in a wide hole, and in its tapping hole
_LEAST_AREA = 0.01  # mm²


@dataclass(frozen=True, eq=False)
class Occurrence:
    """A part where it stands in the assembly. `features` are in its own coordinates."""

    boundary: Boundary
    features: Sequence[Feature]
    placement: np.ndarray

    @cached_property
    def placed(self) -> list[Feature]:
        """The features in the assembly's coordinates."""
        turn = self.placement[:3, :3]
        return [
            replace(feature, centre=tuple(self.moved(np.array(feature.centre))), direction=tuple(turn @ feature.axis))
            for feature in self.features
        ]

    @cached_property
    def boxes(self) -> np.ndarray:
        """The lowest and highest corner (n, 2, 3) of each feature, with room for a pin's clearance."""
        boxes = np.empty((len(self.features), 2, 3))
        for box, feature in zip(boxes, self.features, strict=True):
            points = self.moved(self.boundary.points([self.boundary.faces[face] for face in feature.faces]))
            box[:] = points.min(axis=0) - 2 * TOUCHING, points.max(axis=0) + 2 * TOUCHING
        return boxes

    def moved(self, points: np.ndarray) -> np.ndarray:
        return points @ self.placement[:3, :3].T + self.placement[:3, 3]

    def triangles(self, index: int) -> np.ndarray:
        return self.moved(self.boundary.triangles(self.boundary.faces[face] for face in self.features[index].faces))


@dataclass(frozen=True)
class Contact:
    """A feature of one part on or in a feature of another. All four are indices.

    Attributes:
        area: over which they meet, in mm².
        clearance: the hole's size less the pin's; None for two faces.
    """

    part: int
    feature: int
    other_part: int
    other_feature: int
    area: float
    clearance: float | None = None

    @property
    def reversed(self) -> "Contact":
        return Contact(self.other_part, self.other_feature, self.part, self.feature, self.area, self.clearance)

    @property
    def is_interference(self) -> bool:
        return self.clearance is not None and self.clearance < -SAME


def find_contacts(parts: Sequence[Occurrence]) -> list[Contact]:
    """The faces that touch and the pins in holes. A pin comes first in its contact."""
    present = [index for index, part in enumerate(parts) if part.features]
    boxes = np.array([[parts[i].boxes[:, 0].min(axis=0), parts[i].boxes[:, 1].max(axis=0)] for i in present])
    contacts = []
    for rank, a in enumerate(present):
        for b in (present[other] for other in np.flatnonzero(_overlap(boxes[rank], boxes[:rank]))):
            for i, j in np.argwhere(_overlap(parts[a].boxes[:, None], parts[b].boxes)).tolist():
                pair = Contact(a, i, b, j, 0.0)
                if contact := _contact(pair if parts[a].features[i].is_external else pair.reversed, parts):
                    contacts.append(contact)
    return contacts


def _overlap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(((one[..., 0, :] <= other[..., 1, :]) & (other[..., 0, :] <= one[..., 1, :])).all(axis=-1))


def _contact(pair: Contact, parts: Sequence[Occurrence]) -> Contact | None:
    one, other = parts[pair.part], parts[pair.other_part]
    pin, hole = one.placed[pair.feature], other.placed[pair.other_feature]
    if pin.size and hole.size and pin.is_external and not hole.is_external:
        pair = replace(pair, clearance=hole.size.nominal - pin.size.nominal)
        if not pin.angle and not _LOOSEST <= pin.size.nominal / hole.size.nominal <= _TIGHTEST:
            return None
    elif not (pin.traits.is_face and hole.traits.is_face and pin.axis @ hole.axis < 0):
        return None
    offset, play = np.subtract(pin.centre, hole.centre), TOUCHING + max(pair.clearance or 0.0, 0.0) / 2
    shared, is_parallel = 0.0, are_parallel(pin.axis, hole.axis)
    match pin.traits.shape, hole.traits.shape:
        case (Shape.PLANE, Shape.PLANE) | (Shape.PARALLEL_PLANES, Shape.PARALLEL_PLANES):
            if is_parallel and abs(offset @ hole.axis) <= play:
                shared = shared_area(one.triangles(pair.feature), other.triangles(pair.other_feature), hole.axis)
        case Shape.CYLINDER, Shape.PARALLEL_PLANES:
            if abs(pin.axis @ hole.axis) < PARALLEL and abs(offset @ hole.axis) <= play:
                shared = shared_area(_strip(pin, hole.axis), other.triangles(pair.other_feature), hole.axis)
        case Shape.CYLINDER, Shape.CYLINDER:
            if is_parallel and np.linalg.norm(across_axis(offset, hole.axis)) <= play:
                shared = _engaged_area(pin, hole)
        case Shape.CONE, Shape.CONE:
            if _is_seated(pin, hole):
                shared, pair = _engaged_area(pin, hole), replace(pair, clearance=None)
        case Shape.SPHERE, Shape.SPHERE:
            if np.linalg.norm(offset) <= play:
                shared = area(other.boundary.faces[face] for face in hole.faces)
    return replace(pair, area=shared) if shared > _LEAST_AREA else None


def _engaged_area(pin: Feature, hole: Feature) -> float:
    """Its projected area, so that a short spigot ranks below its flange, and a long bearing above its shoulder."""
    lengths, apart = (pin.length or 0.0, hole.length or 0.0), abs(np.subtract(pin.centre, hole.centre) @ hole.axis)
    engaged = min(*lengths, sum(lengths) / 2 - apart)
    return engaged * pin.size.nominal if pin.size and engaged > TOUCHING else 0.0


def _is_seated(cone: Feature, seat: Feature) -> bool:
    if not (cone.size and seat.size and cone.angle and seat.angle) or abs(cone.angle - seat.angle) > 0.01:
        return False
    offset, half = np.subtract(cone.centre, seat.centre), math.radians(seat.angle) / 2
    gap = ((seat.size.nominal - cone.size.nominal) / 2 - offset @ seat.axis * math.tan(half)) * math.cos(half)
    is_coaxial = are_parallel(cone.axis, seat.axis) and np.linalg.norm(across_axis(offset, seat.axis)) <= TOUCHING
    return bool(is_coaxial and cone.axis @ seat.axis > 0 and abs(gap) <= TOUCHING)


def _strip(shaft: Feature, normal: np.ndarray) -> np.ndarray:
    """Two triangles along a shaft's axis, a tenth as wide as it is."""
    along = shaft.axis * (shaft.length or 0.0) / 2
    aside = np.cross(shaft.axis, normal) * (shaft.size.nominal if shaft.size else 0.0) / 20
    corners = shaft.centre + np.array([-along - aside, along - aside, along + aside, -along + aside])
    return corners[[[0, 1, 2], [0, 2, 3]]]


def locating_contacts(parts: Sequence[Occurrence], contacts: Sequence[Contact]) -> list[list[Contact]]:
    """The joints, in order of precedence. Each is one contact, or those of a pattern of equal pins.

    The largest part is the base. Next comes the one that touches the placed parts most. It rests first on its largest
    contact, then on its closest-fitting pins; a contact that would take no motion away is left out.
    """
    of_part = defaultdict(list)
    for contact in contacts:
        of_part[contact.part].append(contact)
        of_part[contact.other_part].append(contact.reversed)
    sizes = {index: float(f"{area(parts[index].boundary.solid.faces):.4g}") for index in sorted(of_part)}
    touching, placed, joints = dict.fromkeys(sizes, 0.0), set[int](), list[list[Contact]]()
    while touching:
        part = max(touching, key=lambda index: (float(f"{touching[index]:.2g}"), sizes[index]))
        joints += _locating(parts, [contact for contact in of_part[part] if contact.other_part in placed])
        placed.add(part)
        del touching[part]
        for contact in (contact for contact in of_part[part] if contact.other_part in touching):
            touching[contact.other_part] += contact.area
    return joints


def _locating(parts: Sequence[Occurrence], contacts: Sequence[Contact]) -> Iterator[list[Contact]]:
    groups = sorted(_patterns(parts, contacts), key=lambda group: -float(f"{max(c.area for c in group):.2g}"))
    groups[1:] = sorted(groups[1:], key=lambda group: round(max(group[0].clearance or 0.0, 0.0), 3))
    freedom = FREE
    for group in groups:
        left = motions_left(freedom, [_holder(parts, contact) for contact in group])
        if len(left) < len(freedom):
            freedom = left
            yield group


def _holder(parts: Sequence[Occurrence], contact: Contact) -> Feature:
    """The feature whose shape says which motions a contact takes: a slot holds a round pin only across its walls."""
    own, other = parts[contact.part].placed[contact.feature], parts[contact.other_part].placed[contact.other_feature]
    if own.is_width != other.is_width:
        slot, pin = (own, other) if own.is_width else (other, own)
        return Feature(slot.name, FeatureKind.POINT, pin.centre, slot.direction)
    return own


def _patterns(parts: Sequence[Occurrence], contacts: Sequence[Contact]) -> list[list[Contact]]:
    """Parallel pins of one size and clearance act together. A feature stands in a pattern only once."""
    groups: dict[object, list[Contact]] = defaultdict(list)
    for contact in sorted(contacts, key=lambda contact: -contact.area):
        own, other = (
            parts[contact.part].placed[contact.feature],
            parts[contact.other_part].placed[contact.other_feature],
        )
        key: object = contact
        if own.is_cylinder and other.is_cylinder and own.size:
            key = (own.kind, *np.round([own.size.nominal, contact.clearance or 0.0, *np.abs(own.axis)], 3))
        theirs = (contact.other_part, contact.other_feature)
        if not any(c.feature == contact.feature or (c.other_part, c.other_feature) == theirs for c in groups[key]):
            groups[key].append(contact)
    return [
        sorted(group, key=lambda contact: parts[contact.part].features[contact.feature].centre)
        for group in groups.values()
    ]
