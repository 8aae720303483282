"""Which surfaces seat two parts on each other, and so hold the motions that their joint does not leave free."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from virtualgauge.drawing.callouts import motions_left
from virtualgauge.drawing.frames import Datum, Family
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.geometry.freedom import AXES, FREE, Freedom, seen_from
from virtualgauge.geometry.surfaces import Surface
from virtualgauge.mating.symmetry import coincide

_LEVER = 50.0  # mm; weighs turns against shifts where motions are counted
_INDEPENDENT = 1e-3


@dataclass(frozen=True)
class Half:
    """One part of a joint.

    Attributes:
        drawing: of the part.
        names: of its holes or pins, in the order in which they pair.
    """

    drawing: Drawing
    names: tuple[str, ...]

    @property
    def members(self) -> list[Feature]:
        """Its holes or pins."""
        return [self.drawing.by_name[name] for name in self.names]

    @property
    def others(self) -> list[Feature]:
        """Its other features."""
        return [feature for feature in self.drawing.features if feature.name not in self.names]

    def surfaces(self, names: Sequence[str] | None = None) -> list[Surface]:
        """The named features as drawn; by default the holes or pins."""
        return [nominal_surface(self.drawing.by_name[name]) for name in (self.names if names is None else names)]


class Seating:
    """The `seats` of two halves drawn in one frame, and the `freedom` that is left between them.

    A part is seated as by a datum system: on the face that it shares with the other part, then on the datums of its
    pattern's position, then on a surface that is coaxial with one of the other part, as far as these hold a motion
    that is not `free`. If `free` is not given, it is what the shared face and the datums leave.
    """

    def __init__(self, holes: Half, pins: Half, free: Sequence[str] = ()) -> None:
        self.halves = holes, pins
        firm = [[*_shared(a, b, flat=True), *_datums(a, plain=not free)] for a, b in ((holes, pins), (pins, holes))]
        spare = [[*_shared(a, b, flat=False), *_faces(a)] for a, b in ((holes, pins), (pins, holes))]
        self.pivot = _pivot(holes, firm[0] + spare[0])
        if free:
            self.freedom = Freedom.along(*free, about=self.pivot)
        else:
            self.freedom = self._joined(*(_left(half, datums) for half, datums in zip(self.halves, firm, strict=True)))
        self.seats = tuple(
            self._holding(half, datums + [datum for datum in more if self._unmoved(half, datum)])
            for half, datums, more in zip(self.halves, firm, spare, strict=True)
        )

    @property
    def free(self) -> tuple[str, ...]:
        """The free motions that lie along the drawing's axes."""
        within = (self._joined(self.freedom, Freedom.along(axis, about=self.pivot)) for axis in AXES)
        return tuple(axis for axis, both in zip(AXES, within, strict=True) if len(both) == len(self.freedom))

    @property
    def kept(self) -> list[Surface]:
        """The surfaces of the part with the holes that stay where they are in every placing."""
        holes = self.halves[0]
        return holes.surfaces(
            [name for datum in self.seats[0] if self._unmoved(holes, datum) for name in datum.features]
        )

    def is_complete(self, side: int) -> bool:
        """Whether the seats of half 0 or 1 hold every motion of its pattern that is not free."""
        half = self.halves[side]
        loose = self._joined(_left(half, self.seats[side]), self.freedom)
        return len(loose.moving(half.surfaces())) <= len(self.freedom.moving(half.surfaces()))

    def _holding(self, half: Half, candidates: Sequence[Datum]) -> tuple[Datum, ...]:
        seats: list[Datum] = []
        for datum in candidates:
            before, after = (self._joined(_left(half, datums), self.freedom) for datums in (seats, [*seats, datum]))
            if len(after) < len(before):
                seats.append(datum)
        return tuple(seats)

    def _unmoved(self, half: Half, datum: Datum) -> bool:
        return not len(self.freedom.moving(half.surfaces(datum.features)))

    def _joined(self, a: Freedom, b: Freedom) -> Freedom:
        """The motions of both, and all their mixtures."""
        scale = np.repeat([1.0, _LEVER], 3)
        both = np.vstack([np.zeros(6), *(freedom.basis(self.pivot, _LEVER) for freedom in (a, b))])
        _, sizes, twists = np.linalg.svd(both * scale, full_matrices=False)
        return Freedom(seen_from(twists[sizes > _INDEPENDENT] / scale, -self.pivot))


def _left(half: Half, datums: Sequence[Datum]) -> Freedom:
    return reduce(motions_left, ([half.drawing.by_name[name] for name in datum.features] for datum in datums), FREE)


def _shared(half: Half, other: Half, flat: bool) -> Iterator[Datum]:
    """The half's faces, or else its other features, that coincide with one of the other half. Opposed ones first."""
    pairs = [
        (a, b)
        for a in half.others
        for b in other.others
        if a.traits.is_face == b.traits.is_face == flat
        and not any(traits.is_target or traits.is_free_form for traits in (a.traits, b.traits))
        and coincide(nominal_surface(a), nominal_surface(b))
    ]
    opposed = [(a, b) for a, b in pairs if (a.axis @ b.axis < 0 if flat else a.is_external != b.is_external)]
    # Faces that look the same way are flush, not in contact.
    return (Datum((a.name,)) for a, _ in (opposed if flat else opposed + pairs))


def _faces(half: Half) -> Iterator[Datum]:
    return (Datum((feature.name,)) for feature in half.others if feature.traits.is_face)


def _datums(half: Half, plain: bool) -> list[Datum]:
    """The longest datum system that locates the holes or pins. Those at M or L float unless they must hold."""
    checks = [
        check
        for check in half.drawing.checks
        if check.family is Family.LOCATION and set(check.features) & set(half.names)
    ]
    datums = max((check.datums for check in checks), key=len, default=())
    outside = [datum for datum in datums if not set(datum.features) & set(half.names)]
    return [Datum(datum.features) for datum in outside if not (plain and datum.modifier)]


def _pivot(holes: Half, datums: Sequence[Datum]) -> np.ndarray:
    """What the joint turns about: a round seat, or else the middle of the holes."""
    rounds = (
        surfaces[0]
        for d in datums
        if len(surfaces := holes.surfaces(d.features)) == 1 and surfaces[0].radius and not surfaces[0].is_flat
    )
    return next((surface.centre for surface in rounds), np.mean([hole.centre for hole in holes.surfaces()], axis=0))
