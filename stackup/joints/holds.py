"""What two features in contact hold of each other's motions, and in which order those conditions count."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stackup.errors import ModelError
from stackup.joints.sites import Site, cross, shift_rows, turn_rows, twist_about, unit_vector
from virtualgauge.geometry.surfaces import Shape

_ROUND = (Shape.CYLINDER, Shape.SPHERE)
_SAME_ANGLE = math.radians(0.05)


@dataclass(frozen=True, eq=False)
class Hold:
    """How a fixed feature holds a moving one.

    Attributes:
        point: the middle of the contact.
        places: (k, 3) the directions along which that point is held.
        turns: (m, 3) the axes about which the moving feature cannot turn.
        length: of the contact along `axis`, or across a face. 0 if the drawings give none.
        axis: the direction of a contact that lies along a line.
        gap, angle: (3,) the shift and the turn of the moving feature that would close the contact.
        growth: (2, 3) how the gap changes with the size of the moving feature, and with that of the fixed one.
        clearance: how the radial clearance changes with those two sizes. None for a contact that has none.
        is_reversed: whether the two face away from each other.
    """

    point: np.ndarray
    places: np.ndarray
    turns: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    length: float = 0.0
    axis: np.ndarray | None = None
    gap: np.ndarray = field(default_factory=lambda: np.zeros(3))
    angle: np.ndarray = field(default_factory=lambda: np.zeros(3))
    growth: np.ndarray = field(default_factory=lambda: np.zeros((2, 3)))
    clearance: tuple[float, float] | None = None
    is_reversed: bool = False

    @property
    def is_face(self) -> bool:
        """Whether it is one flat surface on another."""
        return self.axis is None and len(self.turns) == 2 and self.clearance is None

    @property
    def ends(self) -> np.ndarray:
        """(n, 3) where a clearance is used up first: the ends of a line, or four points on the rim of a face."""
        if not (self.length and len(self.turns)):
            return self.point[None]
        reaches = self.turns if self.axis is None else self.axis[None]
        return self.point + np.vstack([-reaches, reaches]) * self.length / 2

    def turned_round(self) -> "Hold":
        """The same contact, with the other feature moving."""
        clearance = self.clearance and (self.clearance[1], self.clearance[0])
        return replace(self, gap=-self.gap, angle=-self.angle, growth=-self.growth[::-1], clearance=clearance)


def contact(moving: Site, fixed: Site) -> Hold:
    """The hold of one feature on another. Raises a `ModelError` for two that make no joint."""
    first, second = sorted((fixed, moving), key=_outerness, reverse=True)
    if first.feature.traits.is_face and second.feature.traits.is_face:
        first, second = larger_face_first(fixed, moving)
    hold = _on_face(second, first) if first.shape is Shape.PLANE else _inside(second, first)
    if hold is None:
        raise ModelError(
            f'The {moving.feature.kind} "{moving.name}" and the {fixed.feature.kind} "{fixed.name}" make no joint. '
            "Put a plane or point against a feature, or a shaft, tab, cone or sphere into its seat. "
            "For a washer in a stack, give its two faces and a distance between them."
        )
    return hold if second is moving else hold.turned_round()


def datum_hold(site: Site) -> Hold:
    """How a datum feature holds its frame."""
    traits = site.feature.traits
    turns = site.across if traits.has_direction else np.empty((0, 3))
    if traits.is_flat:
        return Hold(site.centre, site.axis[None], turns, site.length)
    places = site.across if site.shape is Shape.CYLINDER else np.eye(3)
    return Hold(site.centre, places, turns, site.length, site.axis if traits.has_axis else None)


def larger_face_first(first: Site, second: Site) -> tuple[Site, Site]:
    """Two faces meet at the smaller, or else at the second.

    A face without a length counts as the smaller if its centre lies over the other, unless that centre was left at 0.
    """
    if bool(first.length) == bool(second.length):
        return (second, first) if first.length < second.length else (first, second)
    sized, bare = (first, second) if first.length else (second, first)
    is_over = np.linalg.norm(sized.across @ (bare.centre - sized.centre)) <= sized.length / 2
    return (sized, bare) if is_over and any(bare.feature.centre) else (bare, sized)


def _outerness(site: Site) -> tuple[bool, bool, bool]:
    """Of two features, the greater gives the contact its direction: a face, a point, or an opening."""
    traits = site.feature.traits
    if site.shape is Shape.PLANE:
        return True, traits.is_face, False
    return False, not site.feature.is_external, traits.is_flat


def _on_face(other: Site, face: Site) -> Hold | None:
    """A feature that lies against a plane, or against a point as if that were one."""
    traits, normal, is_point = other.feature.traits, face.axis, face.feature.traits.is_target
    if other.shape not in (Shape.PLANE, Shape.PARALLEL_PLANES, *_ROUND):
        return None
    if other.shape in _ROUND and not (other.feature.is_external or is_point):
        return None
    side = 1.0 if other.feature.is_external else -1.0
    middle = _over(other, face)
    hold = Hold(
        point=face.centre if is_point else middle,
        places=normal[None],
        gap=normal * (normal @ (face.centre - middle) + side * other.radius),
        growth=np.array([normal * side / 2 * traits.has_size, np.zeros(3)]),
        is_reversed=other.shape is Shape.PLANE and other.axis @ normal > 0,
    )
    return hold if is_point else _aligned_with_face(hold, other, face)


def _over(other: Site, face: Site) -> np.ndarray:
    """The middle of what a shaft or tab has against a face. That is its own, unless it is the longer."""
    if not 0 < face.length < other.length:
        return other.centre
    along, room = other.across if other.feature.traits.is_flat else other.axis[None], (other.length - face.length) / 2
    return other.centre + np.clip(along @ (face.centre - other.centre), -room, room) @ along


def _aligned_with_face(hold: Hold, other: Site, face: Site) -> Hold:
    if not other.feature.traits.has_direction:
        return hold
    length = min(other.length, face.length or math.inf)
    if other.feature.traits.is_flat:
        return replace(hold, turns=face.across, length=length, angle=_turn_to(other.axis, face.axis))
    hinge = unit_vector(cross(face.axis, other.axis))
    hinge = hinge if hinge.any() else face.across[0]
    return replace(hold, turns=hinge[None], length=length, axis=other.axis, angle=hinge * (face.axis @ other.axis))


def _inside(inner: Site, outer: Site) -> Hold | None:
    """A feature in an opening, or two openings with a fastener through both."""
    is_bolted = not inner.feature.is_external
    if outer.feature.is_external or (
        is_bolted and not {inner.shape, outer.shape} <= {Shape.CYLINDER, Shape.PARALLEL_PLANES}
    ):
        return None
    clearance, apart = (0.5 if is_bolted else -0.5, 0.5), outer.centre - inner.centre
    if outer.shape is Shape.CONE:
        return _in_cone(inner, outer)
    if outer.shape is Shape.SPHERE and inner.shape is Shape.SPHERE:
        return Hold(inner.centre, np.eye(3), gap=apart, clearance=clearance)
    if outer.shape is Shape.PARALLEL_PLANES and inner.shape in (Shape.PARALLEL_PLANES, *_ROUND):
        hold = _aligned_with_face(Hold(inner.centre, outer.axis[None], gap=apart, clearance=clearance), inner, outer)
        length = min(inner.length, outer.length)
        if inner.feature.traits.is_flat:
            return replace(hold, point=outer.centre if outer.length < inner.length else inner.centre, length=length)
        return replace(hold, length=length)
    if outer.shape is Shape.CYLINDER and inner.shape is Shape.SPHERE:
        return Hold(inner.centre, outer.across, gap=apart, clearance=clearance)
    if outer.shape is Shape.CYLINDER and inner.shape is Shape.CYLINDER:
        along, length = engagement(inner, outer, is_bolted)
        point, angle = inner.centre + along * inner.axis, _turn_to(inner.axis, outer.axis)
        gap = outer.centre - point
        return Hold(point, outer.across, outer.across, length, outer.axis, gap, angle, clearance=clearance)
    return None


def _in_cone(inner: Site, seat: Site) -> Hold | None:
    sinking = seat.axis / 2 / math.tan(seat.half_angle)
    if inner.shape is Shape.SPHERE:
        rising = -seat.axis / 2 / math.sin(seat.half_angle)
        gap = seat.apex + 2 * inner.radius * rising - inner.centre
        return Hold(inner.centre, np.eye(3), gap=gap, growth=np.array([rising, sinking]))
    if inner.shape is not Shape.CONE:
        return None
    if abs(inner.half_angle - seat.half_angle) > _SAME_ANGLE:
        raise ModelError(f'The cones "{inner.name}" and "{seat.name}" differ in angle, so they do not seat.')
    gap = seat.centre + 2 * (seat.radius - inner.radius) * sinking - inner.centre
    length, angle = min(inner.length, seat.length), _turn_to(inner.axis, seat.axis)
    hold = Hold(inner.centre, np.eye(3), seat.across, length, seat.axis, gap, angle, np.array([-sinking, sinking]))
    return replace(hold, is_reversed=inner.axis @ seat.axis < 0)


def engagement(inner: Site, outer: Site, is_bolted: bool = False) -> tuple[float, float]:
    """Where two cylinders meet, along the inner one's axis from its centre, and over what length. That may be 0."""
    middle = float(inner.axis @ (outer.centre - inner.centre))
    if bool(inner.length) != bool(outer.length):
        return (middle if inner.length else 0.0), 0.0
    start, end = max(-inner.length / 2, middle - outer.length / 2), min(inner.length / 2, middle + outer.length / 2)
    return (start + end) / 2, 0.0 if is_bolted else max(end - start, 0.0)


def _turn_to(direction: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The turn that lays a direction along a line, the nearer way."""
    return cross(direction, line) * math.copysign(1.0, direction @ line)


class Condition(NamedTuple):
    """The twist of the moving feature relative to the fixed one must give `row` @ twist = `gap`.

    `hold` numbers its contact. A turn that the contact's length holds has half that length as its `weight`.
    """

    hold: int
    row: np.ndarray
    gap: float
    weight: float = 1.0

    @property
    def is_place(self) -> bool:
        return bool(self.row[:3].any())


def places_at(index: int, hold: Hold, point: np.ndarray) -> list[Condition]:
    """The conditions that hold one point of a contact."""
    gaps = hold.places @ (hold.gap + cross(hold.angle, point - hold.point))
    return [Condition(index, *each) for each in zip(shift_rows(point, hold.places), gaps.tolist(), strict=True)]


def turns_of(index: int, hold: Hold) -> list[Condition]:
    pairs = zip(turn_rows(hold.turns), (hold.turns @ hold.angle).tolist(), strict=True)
    return [Condition(index, row, angle, hold.length / 2 or 1.0) for row, angle in pairs]


def in_order(
    holds: Sequence[Hold], groups: Sequence[Sequence[int]], turns_first: Sequence[bool]
) -> Iterator[list[Condition]]:
    """The conditions of contacts that count in `groups`, as sets that are met together, in order of precedence.

    A contact with a length holds its place and its direction together. Without one, its direction only counts where
    the places of its group leave a turn open: two short bearings give a shaft its direction by where they are. That
    holds too for bearings in separate groups, but not for pins side by side, which each stay upright.
    """
    group_of = {index: rank for rank, group in enumerate(groups) for index in group}
    later: list[list[Condition]] = [[] for _ in groups]
    for rank, (group, is_oriented_first) in enumerate(zip(groups, turns_first, strict=True)):
        first, together = list[Condition](), list[Condition]()
        for index in group:
            hold = holds[index]
            in_line = [group_of[other] for other in group_of if _is_in_line(hold, holds[other])]
            together += places_at(index, hold, hold.point)
            if is_oriented_first or (hold.axis is not None and len(group) > 1 and not (hold.length or in_line)):
                first += turns_of(index, hold)
            elif hold.length:
                together += turns_of(index, hold)
            else:
                later[max([rank, *in_line])] += turns_of(index, hold)
        yield from filter(None, (first, together, later[rank]))


def _is_in_line(hold: Hold, other: Hold) -> bool:
    """Whether another contact holds this one's axis sideways, at a distance along it."""
    if hold.axis is None or np.linalg.norm(cross(other.places, hold.axis)) < 0.5:
        return False
    apart = other.point - hold.point
    return bool(np.linalg.norm(cross(apart, hold.axis)) < 0.01 * abs(apart @ hold.axis) - 1e-9)


def scaled_twists(holds: Sequence[Hold]) -> tuple[np.ndarray, float, np.ndarray]:
    """The middle of some contacts, their reach from it, and `twist_about` those: unknowns that are of one scale."""
    points = np.vstack([hold.ends for hold in holds])
    pivot = points.mean(axis=0)
    lever = float(np.linalg.norm(points - pivot, axis=1).max())
    lever = lever if lever > 1e-6 else 1.0
    return pivot, lever, twist_about(pivot, lever)
