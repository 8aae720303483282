"""A joint, and the parts whose features meet in it. Drawings are in mm, whatever the loop's unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from stackup.model.parts import Part
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import did_you_mean
from virtualgauge.features.nominal import Feature
from virtualgauge.geometry.freedom import AXES

DEFAULT_RATE = 0.9973
"""The share of a normal within three sigma, which a Cpk of 1 stands for."""


@dataclass(frozen=True)
class Member:
    """A feature of a part that takes part in a fit.

    Attributes:
        part: The part.
        name: The name of a hole, shaft, slot or tab in its drawing.
    """

    part: Part
    name: str

    @property
    def feature(self) -> Feature:
        """The feature as drawn."""
        return self.part.drawing.by_name[self.name]

    @property
    def frame(self) -> str:
        """The frame that it moves with."""
        return self.part.frame_of(self.name)


@dataclass(frozen=True, eq=False)
class Fit:
    """A joint to simulate: each of `pins` goes into the hole or slot at the same place in `holes`.

    Attributes:
        name: The fit's name.
        holes: The holes and slots.
        pins: One for each hole: a shaft or tab, or for a floating fastener another hole.
        free: The degrees of freedom, from `x`, `y`, `z`, `rx`, `ry` and `rz`, in which the pins may move together,
            in the first hole's frame.
        rate: The share of joints that must assemble, between 0 and 1.
        bolt: The diameter in mm of the floating fasteners, where a pin is a hole too. None takes it from the
            drawings.
        unit: The loop's unit of length, in mm: 25.4 for inches.
    """

    name: str
    holes: Sequence[Member]
    pins: Sequence[Member]
    free: Sequence[str] = ()
    rate: float = DEFAULT_RATE
    bolt: float | None = None
    unit: float = 1.0

    @property
    def members(self) -> tuple[Member, ...]:
        """The holes and then the pins."""
        return *self.holes, *self.pins

    @cached_property
    def parts(self) -> dict[Part, tuple[str, ...]]:
        """Each part, with the names of its features in the joint."""
        names: dict[Part, list[str]] = {}
        for member in self.members:
            names.setdefault(member.part, []).append(member.name)
        return {part: tuple(dict.fromkeys(features)) for part, features in names.items()}

    @property
    def frames(self) -> tuple[str, ...]:
        """The frames that the holes and pins move with."""
        return tuple(dict.fromkeys(member.frame for member in self.members))

    def problems(self) -> list[ModelProblem]:
        """Validate the fit and its drawings.

        Returns:
            Every fault that shows without placing the parts, each with its table, row name, column and message.
        """
        drawings = [problem for part in self.parts for problem in part.drawing.problems()]
        return drawings or [ModelProblem("fits", self.name, *fault) for fault in self._faults()]

    def _faults(self) -> Iterator[tuple[str, str]]:
        if not self.holes or len(self.holes) != len(self.pins):
            yield "pins", f"There are {len(self.pins)} pins for {len(self.holes)} holes. Pair them in order."
        if unknown := [axis for axis in self.free if axis not in AXES]:
            yield "free", f'"{unknown[0]}" is not a degree of freedom. Write some of: {", ".join(AXES)}.'
        if not 0 < self.rate < 1:
            yield "rate", f"A rate lies between 0 and 1, such as {DEFAULT_RATE}, and {self.rate:g} does not."
        if self.bolt is not None and not self.bolt > 0:
            yield "bolt", "The diameter of a bolt must be above zero."
        for hole, pin in zip(self.holes, self.pins, strict=False):
            faults = [*_member_faults("holes", hole), *_member_faults("pins", pin)]
            yield from faults or _pair_faults(hole, pin)


def _member_faults(column: str, member: Member) -> Iterator[tuple[str, str]]:
    known = member.part.drawing.by_name
    if member.name not in known:
        yield column, f'There is no feature "{member.name}".{did_you_mean(member.name, known)}'
    elif not (member.feature.is_cylinder or member.feature.is_width):
        yield column, f'"{member.name}" is a {member.feature.kind}. A fit joins holes, shafts, slots and tabs.'


def _pair_faults(hole: Member, pin: Member) -> Iterator[tuple[str, str]]:
    inner, outer = (pin.feature, hole.feature) if pin.feature.is_external else (hole.feature, pin.feature)
    if hole == pin:
        yield "pins", f'"{pin.name}" is paired with itself. Name the feature of the other part.'
    elif outer.is_external or (inner.is_external and inner.is_width and outer.is_cylinder):
        yield "pins", f'The {inner.kind} "{inner.name}" cannot go into the {outer.kind} "{outer.name}".'
