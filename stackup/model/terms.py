"""The words that a model's cells may hold."""

import math
from enum import StrEnum
from typing import TypeVar

from stackup.errors import ModelError
from virtualgauge.common.names import did_you_mean


class Axis(StrEnum):
    """One of a frame's six degrees of freedom. A tolerance may also act on its part's temperature."""

    X = "x"
    Y = "y"
    Z = "z"
    RX = "rx"
    RY = "ry"
    RZ = "rz"
    TEMPERATURE = "temperature"


TRANSLATIONS = (Axis.X, Axis.Y, Axis.Z)
ROTATIONS = (Axis.RX, Axis.RY, Axis.RZ)
DEGREES_OF_FREEDOM = TRANSLATIONS + ROTATIONS


class Kind(StrEnum):
    """What a tolerance limits: a dimension, a GD&T tolerance zone, or a fastener's float."""

    DIMENSION = "dimension"
    POSITION = "position"
    CONCENTRICITY = "concentricity"
    RUNOUT = "runout"
    FLATNESS = "flatness"
    PROFILE = "profile"
    PARALLELISM = "parallelism"
    PERPENDICULARITY = "perpendicularity"
    ANGULARITY = "angularity"
    FLOAT = "float"
    ZONE = "zone"


FACE_ZONES = (Kind.FLATNESS, Kind.PROFILE, Kind.ZONE)
ORIENTATION_ZONES = (Kind.PARALLELISM, Kind.PERPENDICULARITY, Kind.ANGULARITY)


class Distribution(StrEnum):
    """How the parts of a lot are distributed over a tolerance."""

    NORMAL = "normal"
    TRUNCATED_NORMAL = "truncated-normal"
    UNIFORM = "uniform"
    TRIANGULAR = "triangular"
    LOGNORMAL = "lognormal"
    WEIBULL = "weibull"
    EXPONENTIAL = "exponential"
    SKEW_NORMAL = "skew-normal"
    TWO_POINT = "two-point"


SKEWED = (Distribution.LOGNORMAL, Distribution.WEIBULL, Distribution.EXPONENTIAL, Distribution.SKEW_NORMAL)
FILLS_BAND = (Distribution.UNIFORM, Distribution.TRIANGULAR, Distribution.TWO_POINT)
"""Their sigma follows from the band alone, whatever the Cpk."""


class Acceptance(StrEnum):
    """What a requirement is judged by: its target Cpk, or its worst case."""

    STATISTICAL = "statistical"
    WORST_CASE = "worst-case"


class MaterialCondition(StrEnum):
    """The material condition at which a zone has its stated size: MMC or LMC."""

    MAXIMUM = "M"
    LEAST = "L"

    @property
    def abbreviation(self) -> str:
        """MMC or LMC."""
        return f"{self}MC"


class Fastener(StrEnum):
    """A fixed fastener has one clearance hole; a floating one has two."""

    FIXED = "fixed"
    FLOATING = "floating"


class PressedSide(StrEnum):
    """Where a float is pressed: along an axis of its frame, or to a side that differs from unit to unit."""

    PLUS_X = "+x"
    MINUS_X = "-x"
    PLUS_Y = "+y"
    MINUS_Y = "-y"
    PLUS_Z = "+z"
    MINUS_Z = "-z"
    ANY = "any"


class Tilt(StrEnum):
    """The rule by which a frame's tilt limits are derived."""

    OFFSET = "offset"


class CostModel(StrEnum):
    """Cost of a half-width t: a / t, a / t**k, or a * exp(-k t)."""

    RECIPROCAL = "reciprocal"
    RECIPROCAL_POWER = "reciprocal-power"
    EXPONENTIAL = "exponential"


class Measure(StrEnum):
    """What a requirement measures between its two frames, or that it has a formula."""

    X = "x"
    Y = "y"
    Z = "z"
    RX = "rx"
    RY = "ry"
    RZ = "rz"
    DISTANCE = "distance"
    ANGLE = "angle"
    OFFSET = "offset"
    RADIAL = "radial"
    COAXIALITY = "coaxiality"
    RUNOUT = "runout"
    GAP = "gap"
    FORMULA = "formula"

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that the measure can have."""
        if self in DEGREES_OF_FREEDOM or self in (Measure.GAP, Measure.FORMULA):
            return -math.inf, math.inf
        return 0.0, 180.0 if self is Measure.ANGLE else math.inf


ANGULAR = (Measure.RX, Measure.RY, Measure.RZ, Measure.ANGLE)
DIAMETERS = (Measure.COAXIALITY, Measure.RUNOUT)
"""The measures that are twice the distance from an axis, however the frames are drawn."""
ABOUT_AN_AXIS = (Measure.RADIAL, *DIAMETERS)
LENGTHS = (Measure.DISTANCE, Measure.ANGLE, Measure.OFFSET, *ABOUT_AN_AXIS)
"""The measures that are the length of a vector."""


Term = TypeVar("Term", bound=StrEnum)


def term(vocabulary: type[Term], word: str, place: str) -> Term:
    """The member of `vocabulary` that `word` spells, in any case, with blanks or underscores for hyphens."""
    spelling = "-".join(str(word).replace("_", " ").casefold().split())
    for member in vocabulary:
        if member.casefold() == spelling:
            return member
    hint = did_you_mean(str(word), vocabulary) or f" Write one of {', '.join(vocabulary)}."
    raise ModelError(f'{place}: "{word}" is not known.{hint}')
