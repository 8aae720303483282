"""Feature control frames and ± dimensions, and the registry of their kinds. Lengths in mm, angles in degrees."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any

import numpy as np

from virtualgauge.common.values import Vector, as_vector, as_word, set_fields
from virtualgauge.features.nominal import Feature, Size, Traits

SEPARATE = "SEP REQT"


class CheckKind(StrEnum):
    """The geometric characteristics, and the three kinds of ± dimension."""

    POSITION = "position"
    COAXIALITY = "coaxiality"
    CONCENTRICITY = "concentricity"
    SYMMETRY = "symmetry"
    PROFILE = "profile"
    LINE_PROFILE = "line-profile"
    PARALLELISM = "parallelism"
    PERPENDICULARITY = "perpendicularity"
    ANGULARITY = "angularity"
    FLATNESS = "flatness"
    STRAIGHTNESS = "straightness"
    ROUNDNESS = "roundness"
    CYLINDRICITY = "cylindricity"
    CIRCULAR_RUNOUT = "circular-runout"
    TOTAL_RUNOUT = "total-runout"
    DISTANCE = "distance"
    ANGLE = "angle"
    RADIUS = "radius"


class Family(Enum):
    FORM = auto()
    ORIENTATION = auto()
    LOCATION = auto()
    PROFILE = auto()
    RUNOUT = auto()
    DIMENSION = auto()


class Modifier(StrEnum):
    """A material requirement of ISO 2692: M for MMC, L for LMC, and R added for reciprocity. Blank is RFS."""

    NONE = ""
    MAXIMUM = "M"
    LEAST = "L"
    MAXIMUM_RECIPROCAL = "MR"
    LEAST_RECIPROCAL = "LR"

    @property
    def at_maximum(self) -> bool:
        """Whether it is at MMC."""
        return self.startswith("M")

    @property
    def reciprocal(self) -> bool:
        """Whether the size may use what the geometric tolerance leaves."""
        return self.endswith("R")


class ZoneShape(StrEnum):
    ROUND = "round"
    PLANES = "planes"
    SPHERE = "sphere"
    LINES = "lines"


@dataclass(frozen=True)
class Datum:
    """One compartment of a datum system.

    Attributes:
        features: one name, or several for a common datum, a pattern or a set of datum targets.
        modifier: `M` or `L` for MMB or LMB; blank for RMB.

    Raises:
        GaugeError: for an unknown modifier.
    """

    features: tuple[str, ...]
    modifier: Modifier = Modifier.NONE

    def __post_init__(self) -> None:
        set_fields(self, features=_names(self.features), modifier=as_word(Modifier, self.modifier or "", "modifier"))

    def __str__(self) -> str:
        return "-".join(self.features) + (f"({self.modifier})" if self.modifier else "")


@dataclass(frozen=True)
class Zone:
    """The shape of a tolerance zone, and what it holds.

    Attributes:
        shape: `round`; `planes`, a pair for each of `normals`; `sphere`, for a feature's centre; or `lines`, for the
            straightness of a cylinder's or cone's surface lines in place of its axis.
        normals: in the drawing's axes. One makes a band and two a box. For a distance, the direction it is taken in.
        projection: the zone runs this far in mm from the end that the feature's direction points to, or from the
            other end if negative.
        per: in mm. Straightness holds over each such length. Flatness holds over each circle of this diameter, or
            with two numbers over each such rectangle.
        tangent: the zone holds a face's tangent plane, and not its surface.

    Raises:
        GaugeError: for an unknown shape, or a normal without three coordinates.
    """

    shape: ZoneShape = ZoneShape.ROUND
    normals: tuple[Vector, ...] = ()
    projection: float | None = None
    per: tuple[float, ...] = ()
    tangent: bool = False

    def __post_init__(self) -> None:
        set_fields(self, shape=as_word(ZoneShape, self.shape, "zone"), normals=tuple(map(as_vector, self.normals)))
        set_fields(self, per=tuple(np.atleast_1d(np.asarray(self.per, dtype=float)).tolist()))


@dataclass(frozen=True)
class Check:
    """A feature control frame, or a ± dimension.

    Attributes:
        name: by which its result is found.
        kind: a `CheckKind`, or its word.
        features: the names of the toleranced features. A distance has two, and so has an angle, unless it is a cone's.
        tolerance: the whole zone in mm: one for all features, or one for each. For a distance, angle or radius, a
            `Size` with its limits.
        modifier: `M`, `L`, `MR` or `LR`; blank for RFS.
        datums: in order of precedence, each a `Datum` or a name.
        zone: without one, axes get round zones, and planes pairs of planes.
        refines: the name of the upper segment, if this is a lower segment of a composite frame.
        offset: for an unequal profile, how far in mm the middle of the zone lies outside the material (ISO's UZ).
        simultaneous: position and profile checks with the same datums and the same label here are gauged as one
            pattern (ISO's SIM). Under ASME blank is such a label too, and `SEP REQT` keeps a check apart.
        free_state: whether it holds on the part unrestrained (Ⓕ), where the drawing's other checks do not.
        maximum: at MMC or LMC, the most in mm that the tolerance may grow to with its bonus (ASME's MAX).

    Raises:
        GaugeError: for an unknown kind, modifier or zone.
    """

    name: str
    kind: CheckKind
    features: tuple[str, ...]
    tolerance: float | tuple[float, ...] | Size
    modifier: Modifier = Modifier.NONE
    datums: tuple[Datum, ...] = ()
    zone: Zone | None = None
    refines: str | None = None
    offset: float = 0.0
    simultaneous: str | None = None
    free_state: bool = False
    maximum: float | None = None

    def __post_init__(self) -> None:
        set_fields(self, kind=as_word(CheckKind, self.kind, "kind of check"), features=_names(self.features))
        set_fields(self, modifier=as_word(Modifier, self.modifier or "", "modifier"))
        set_fields(self, datums=tuple(d if isinstance(d, Datum) else Datum(d) for d in _names(self.datums)))
        if not isinstance(self.tolerance, Size) and np.ndim(self.tolerance):
            set_fields(self, tolerance=tuple(np.asarray(self.tolerance, dtype=float).tolist()))
        if isinstance(self.zone, str):
            set_fields(self, zone=Zone(self.zone))

    @property
    def family(self) -> Family:
        """Form, orientation, location, profile, runout or dimension."""
        return CHECK_TYPES[self.kind].family

    @property
    def tolerances(self) -> tuple[float, ...]:
        """The tolerance of each feature, in order. That of a dimension is the distance between its limits."""
        if isinstance(self.tolerance, Size):
            return (self.tolerance.upper - self.tolerance.lower,) * len(self.features)
        given = self.tolerance if isinstance(self.tolerance, tuple) else (float(self.tolerance),)
        return given * len(self.features) if len(given) == 1 else given

    @property
    def datum_features(self) -> tuple[str, ...]:
        """The features of all the datums, in order of precedence."""
        return tuple(name for datum in self.datums for name in datum.features)

    @property
    def involved(self) -> tuple[str, ...]:
        """Every feature that a scan must show: the toleranced ones, then the datums'."""
        return self.features + self.datum_features

    def tolerance_of(self, name: str) -> float:
        """The tolerance of one of its features, in mm."""
        return self.tolerances[self.features.index(name)]


Faults = Iterator[tuple[str, str]]
"""The column and the message of each fault."""


@dataclass(frozen=True)
class CheckType:
    """One kind of check.

    Attributes:
        applies_to: whether it can be on a feature with these traits.
        evaluate: its result from a `Callout`, the part's `DatumSystems`, and whether the margin is all that is wanted.
        is_joint: whether it holds its features together, and not each on its own (ISO 8015).
        takes_modifier: whether it can be at MMC or LMC.
        faults: what else is wrong with such a check, given the drawing's features by name.
    """

    family: Family
    applies_to: Callable[[Traits], bool]
    evaluate: Callable[[Any, Any, bool], Any]
    is_joint: bool = False
    takes_modifier: bool = False
    faults: Callable[[Check, Mapping[str, Feature]], Faults] = lambda check, features: iter(())


CHECK_TYPES: dict[CheckKind, CheckType] = {}
"""Filled by the modules of `virtualgauge.checks`."""


def _names(names: Sequence) -> tuple:
    return (names,) if isinstance(names, str) else tuple(names)
