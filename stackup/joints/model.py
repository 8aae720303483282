"""Joints as they are stated, and the assembly that is derived from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stackup.errors import ModelError
from stackup.joints.callouts import PartCallouts
from stackup.joints.holds import Hold
from stackup.joints.sites import Site
from stackup.model.assembly import Assembly
from stackup.model.parts import Part
from stackup.model.tables import ORIGIN, Tolerance
from stackup.model.terms import PressedSide, term
from virtualgauge.common.errors import ModelProblem


@dataclass(frozen=True)
class Joint:
    """A contact that locates a part. Joints count in the order in which they are listed, as datums do.

    Attributes:
        feature: The feature that locates its part, as `part.feature`; or several that act together.
        on: What each rests on or in, in the same order.
        pressed: The side to which the part is pressed within its clearance, in the base's axes: `+x`, `-x`, `+y`,
            `-y`, `+z`, `-z` or `any`. None is free.
        press_fit: Whether a shaft that is larger than its hole is pressed in, and does not jam. One value for all
            the pairs, or one for each.
        bolt: The diameter of the floating fasteners, in the model's unit, where both features are holes. None takes
            the largest that the drawings always let through. A hole that is no larger is taken to be tapped.
        name: What the joint and its float are called. None names them after their features.

    Raises:
        ModelError: If `pressed` is not a known word.
    """

    feature: str | Sequence[str]
    on: str | Sequence[str]
    pressed: PressedSide | str | None = None
    press_fit: bool | Sequence[bool] = False
    bolt: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        for column in ("feature", "on"):
            names = getattr(self, column)
            object.__setattr__(self, column, (names,) if isinstance(names, str) else tuple(names))
        if self.pressed is not None:
            object.__setattr__(self, "pressed", term(PressedSide, self.pressed, f'Joint "{self.label}", pressed'))

    @property
    def label(self) -> str:
        """Its name, or its features."""
        return self.name or f"{', '.join(self.feature)} on {', '.join(self.on)}"


class JointError(ModelError):
    """Parts cannot be joined as stated.

    Attributes:
        problems: Every fault, with its table, row name, column and message. A joint's row name is its `label`.
    """

    def __init__(self, problems: Sequence[ModelProblem]) -> None:
        super().__init__("\n".join(f'{table}, "{name}", {column}: {text}' for table, name, column, text in problems))
        self.problems = list(problems)


@dataclass(frozen=True, eq=False)
class Contact:
    """One pair of features of a joint, in the coordinates of the part that it locates.

    Attributes:
        name: that of its float.
        sizes: the tolerances on the two features' sizes. An exact size has none.
        clearance, mean_clearance: radial, at the nominal sizes and in the middle of their limits.
        push: the direction in which the moving feature is pressed.
        forms: the form tolerances that add to the two mating sizes.
        bolt: the diameter of a floating fastener.
    """

    name: str
    joint: Joint
    moving: Site
    fixed: Site
    hold: Hold
    sizes: tuple[str | None, str | None]
    clearance: float = 0.0
    mean_clearance: float = 0.0
    is_press_fit: bool = False
    push: np.ndarray | None = None
    forms: tuple[str, ...] = ()
    bolt: float | None = None

    @property
    def is_loose(self) -> bool:
        """Whether it has a clearance, and jams without one."""
        return self.hold.clearance is not None and not self.is_press_fit


@dataclass(frozen=True, eq=False)
class Seating:
    """A part on its contacts, which count in `groups`.

    Attributes:
        frame: the part's coordinates.
        pivot: the parent of that frame, in the middle of the contacts. The contacts shift and tilt it.
        carrier: the parent of `pivot`: the frame of what the part's first contact rests on.
        base_from_part: (3, 3) the nominal rotation, for naming directions.
    """

    part: str
    frame: str
    pivot: str
    carrier: str
    contacts: Sequence[Contact]
    groups: Sequence[Sequence[int]]
    base_from_part: np.ndarray


class Source(NamedTuple):
    """What a derived tolerance stands for: a row of `features`, `checks` or `joints`, and the features that it is on.

    A datum shift has `datums` for its table, and a form tolerance `forms`. Both have the name of their check.
    """

    table: str
    part: str
    name: str
    features: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Joints:
    """What was derived from the parts and their joints.

    Attributes:
        base: the frame of the part that rests on nothing.
        parts: by name, each with the frames that now carry it and its features.
        callouts: by part, how its drawing moves its features.
        sites: by frame, the feature that it is, in its part's coordinates.
        seatings: each after those that it rests on.
        sources: by name of a tolerance.
        remarks: where the joints were read in a way that their author may not expect.
    """

    base: str = ORIGIN
    parts: Mapping[str, Part] = field(default_factory=dict)
    callouts: Mapping[str, PartCallouts] = field(default_factory=dict)
    sites: Mapping[str, Site] = field(default_factory=dict)
    seatings: Sequence[Seating] = ()
    sources: Mapping[str, Source] = field(default_factory=dict)
    remarks: Sequence[str] = ()

    @cached_property
    def owners(self) -> dict[str, str]:
        """The part that each derived tolerance, shift and tilt belongs to."""
        deviations = {each.name: name for name, part in self.callouts.items() for each in part.deviations}
        return deviations | {name: source.part for name, source in self.sources.items()}

    @property
    def pivots(self) -> set[str]:
        """The frames that only serve the arithmetic, and mean nothing to a reader."""
        return {seating.pivot for seating in self.seatings}

    @cached_property
    def measurable(self) -> dict[str, Tolerance]:
        """The features' shifts and tilts, which act only where they are measured."""
        return {each.name: each.tolerance for part in self.callouts.values() for each in part.deviations}


@dataclass(frozen=True)
class JoinedAssembly(Assembly):
    """An `Assembly` with the frames and tolerances that `with_joints` derived.

    Attributes:
        frames: Those of the loop, of the parts, and of the features that matter, named `part.feature`.
        tolerances: Those of the loop, and the parts' callouts, sizes and floats.
        requirements: As in `Assembly`.
        closures: As in `Assembly`.
        correlations: As in `Assembly`.
        measured: As in `Assembly`. A feature's shift is `<feature> dx`, and its tilt `<feature> tilt x`, in degrees.
        joints: How the contacts and callouts move those frames.
    """

    joints: Joints = field(default_factory=Joints)

    @cached_property
    def is_stack(self) -> bool:
        """Never: its parts move in three dimensions."""
        return False

    @cached_property
    def feature_frames(self) -> frozenset[str]:
        """The frames that are features."""
        return frozenset(self.joints.sites)

    @cached_property
    def measured_deviations(self) -> dict[str, Tolerance]:
        """Those of the loop's zones, and the features' measured shifts and tilts."""
        of_features = {name: row for name, row in self.joints.measurable.items() if name in self.measured}
        return super().measured_deviations | of_features


def joints_of(assembly: Assembly) -> Joints:
    """An assembly's joints, which are empty for a plain loop."""
    return assembly.joints if isinstance(assembly, JoinedAssembly) else Joints()
