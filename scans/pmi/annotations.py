"""A part's tolerances as its CAD file states them, whatever the format. Lengths are in mm and angles in degrees."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from scans.cad.faces import Edge
from virtualgauge.drawing.frames import CheckKind, Modifier, ZoneShape
from virtualgauge.drawing.standards import Standard


class Unconvertible(ValueError):
    """A tolerance that cannot become a check. The message is the reason, as the user reads it."""


class Omission(NamedTuple):
    """What the file states and no check covers, and why. `source` is its place in the file, such as `#123`."""

    what: str
    reason: str
    source: str = ""


@dataclass(frozen=True)
class Subject:
    """What an annotation points at.

    Attributes:
        faces: by their entity numbers.
        edges: of the part's faces, by their entity numbers.
        curves: that are drawn beside the part's boundary, as for a thread. A lone point is a curve of one point.
        is_whole: whether it is the whole part.
        is_size: whether the annotation hangs on a dimension, and so means an axis or median plane.
        is_all_around: whether it is an outline.
    """

    faces: tuple[int, ...] = ()
    edges: tuple[int, ...] = ()
    curves: tuple[Edge, ...] = ()
    is_whole: bool = False
    is_size: bool = False
    is_all_around: bool = False

    @property
    def has_geometry(self) -> bool:
        return bool(self.faces or self.edges or self.curves)

    @classmethod
    def union(cls, subjects: Iterable["Subject"]) -> Self:
        subjects = list(subjects)
        return cls(
            tuple(dict.fromkeys(face for subject in subjects for face in subject.faces)),
            tuple(dict.fromkeys(edge for subject in subjects for edge in subject.edges)),
            tuple(dict.fromkeys(curve for subject in subjects for curve in subject.curves)),
            any(subject.is_whole for subject in subjects),
            any(subject.is_size for subject in subjects),
            any(subject.is_all_around for subject in subjects),
        )


@dataclass(frozen=True, eq=False)
class DatumTarget:
    """A point, line or area at which a datum touches the part.

    Attributes:
        label: such as `A1`.
        shape: `point`, `line`, `rectangle`, `circle`, `circular curve`, `curve` or `area`.
        subject: the geometry that draws it, or the face that it lies on.
        centre: where it is placed, (3,).
        along: the direction of a rectangle's length, or of a line.
        sizes: a length, a diameter, or a length and a width.
    """

    label: str
    shape: str
    subject: Subject
    centre: np.ndarray | None = None
    along: np.ndarray | None = None
    sizes: tuple[float, ...] = ()


@dataclass(frozen=True)
class DatumDefinition:
    """What a datum letter stands for. Where it has targets, they take the place of its feature."""

    subject: Subject
    targets: tuple[DatumTarget, ...] = ()


@dataclass(frozen=True)
class Compartment:
    """One datum of a frame: a letter, or several for a common datum."""

    letters: tuple[str, ...]
    modifier: Modifier = Modifier.NONE

    def __str__(self) -> str:
        return "-".join(letter + (f"({self.modifier})" if self.modifier else "") for letter in self.letters)


class Flag(StrEnum):
    """The modifiers of a frame, other than its material condition."""

    FREE_STATE = "free state"
    TANGENT_PLANE = "tangent plane"
    COMMON_ZONE = "common zone"
    SEPARATE = "separate requirement"
    STATISTICAL = "statistical tolerance"
    ALL_OVER = "all over"
    LINE_ELEMENTS = "line element"


@dataclass(frozen=True, eq=False)
class Frame:
    """A feature control frame, or one segment of a composite one.

    Attributes:
        source: its place in the file, which is unique there.
        label: its name in the CAD system.
        value: the whole zone.
        unit: the millimetres in the unit in which the file writes the value.
        zone: None where the file gives no shape.
        across: the normal of a zone of planes.
        plane: the normal of the planes in which it applies, such as the sections of a line tolerance.
        view: the normal of the plane in which the frame is drawn.
        projection: the length of a projected zone.
        projected_from: the face at which that zone begins.
        per: the unit length, or the sides of the unit area.
        displacement: the value after Ⓤ or UZ.
        outside: how much of an unequal zone lies outside the material, where the format says so whatever the standard.
        maximum: the most that the zone may grow to with its bonus.
        refines: the `source` of the segment above it.
        text: the words that stand with it, such as SIM REQT 1.
    """

    source: str
    label: str
    kind: CheckKind
    value: float
    subject: Subject
    unit: float = 1.0
    modifier: Modifier = Modifier.NONE
    datums: tuple[Compartment, ...] = ()
    zone: ZoneShape | None = None
    across: np.ndarray | None = None
    plane: np.ndarray | None = None
    view: np.ndarray | None = None
    projection: float | None = None
    projected_from: Subject = field(default_factory=Subject)
    per: tuple[float, ...] = ()
    displacement: float | None = None
    outside: float | None = None
    maximum: float | None = None
    refines: str | None = None
    flags: frozenset[Flag] = frozenset()
    text: str = ""


class Quantity(StrEnum):
    """What a dimension measures."""

    DIAMETER = "diameter"
    RADIUS = "radius"
    DISTANCE = "distance"
    ANGLE = "angle"


@dataclass(frozen=True, eq=False)
class Dimension:
    """A dimension that has limits or a tolerance class. Basic and reference dimensions ask for no check.

    Attributes:
        subjects: one for a size, and two for a distance or angle between features.
        nominal: None where the file leaves it to the geometry.
        deviations: the lower and the upper one, from the nominal. A lone limit leaves the other infinite.
        fit: an ISO 286 class in place of deviations, such as `H7`.
        modifier: of ISO 14405-1, such as `E`.
        along: the direction in which a distance is taken.
    """

    source: str
    label: str
    quantity: Quantity
    subjects: tuple[Subject, ...]
    nominal: float | None
    deviations: tuple[float, float] = (0.0, 0.0)
    fit: str = ""
    modifier: str = ""
    along: np.ndarray | None = None

    def within(self, lower: float | None, upper: float | None) -> Self:
        """With these limits, of which one may be missing. Without a nominal, it takes their middle."""
        if not (given := [limit for limit in (lower, upper) if limit is not None]):
            raise Unconvertible("the file gives it no limits")
        nominal = sum(given) / len(given) if self.nominal is None else self.nominal
        low, high = sorted((-math.inf if lower is None else lower, math.inf if upper is None else upper))
        return replace(self, nominal=nominal, deviations=(low - nominal, high - nominal))


class Note(NamedTuple):
    """A text in the model, and what its leader points at."""

    text: str
    subject: Subject = Subject()


@dataclass
class Annotations:
    """All that a file says about the tolerances of one part.

    Attributes:
        datums: by letter.
        unread: the tolerances that could not even be read.
        drawn_only: the frames that are there as pictures, without their meaning.
        standard: the one that the file names, if any.
    """

    frames: list[Frame] = field(default_factory=list)
    dimensions: list[Dimension] = field(default_factory=list)
    datums: dict[str, DatumDefinition] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    unread: list[Omission] = field(default_factory=list)
    drawn_only: list[Omission] = field(default_factory=list)
    standard: Standard | None = None

    @property
    def has_tolerances(self) -> bool:
        """Whether the file gives the meaning of any, and not only their pictures."""
        return bool(self.frames or self.dimensions or self.unread)


def material_modifier(at_maximum: bool, at_least: bool, reciprocal: bool = False) -> Modifier:
    if at_maximum and at_least:
        raise Unconvertible("it is at MMC and at LMC at once")
    letter = "M" if at_maximum else "L" if at_least else ""
    return Modifier(letter + "R" if letter and reciprocal else letter)
