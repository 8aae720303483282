"""A feature as it is drawn, and what sets each kind of feature apart."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from virtualgauge.common.errors import GaugeError
from virtualgauge.common.values import Vector, as_vector, as_word, set_fields
from virtualgauge.features.areas import Area
from virtualgauge.geometry.freeform import CadSurface, NominalPart
from virtualgauge.geometry.surfaces import Shape, Surface


class FeatureKind(StrEnum):
    """The kinds of feature. A `point` is a datum target or a locator: a spot on a surface, with its normal.

    A `surface` is any faces of the CAD model.
    """

    PLANE = "plane"
    HOLE = "hole"
    SHAFT = "shaft"
    SLOT = "slot"
    TAB = "tab"
    CONE = "cone"
    SPHERE = "sphere"
    POINT = "point"
    SURFACE = "surface"


@dataclass(frozen=True)
class Traits:
    """All that the drawing's rules and the checks ask about a kind of feature.

    Attributes:
        shape: of its ideal surface.
        is_internal: whether the material lies outside the surface, as round a hole; None if it may be either.
        is_feature_of_size: whether it has a mating size, and so can be at MMC or LMC.
        is_target: whether it is a single spot, which holds one degree of freedom.
    """

    shape: Shape
    is_internal: bool | None = False
    is_feature_of_size: bool = False
    is_target: bool = False

    @property
    def has_size(self) -> bool:
        return self.shape not in (Shape.PLANE, Shape.FREE_FORM)

    @property
    def is_free_form(self) -> bool:
        """Whether only the CAD model knows its shape."""
        return self.shape is Shape.FREE_FORM

    @property
    def has_axis(self) -> bool:
        return self.shape in (Shape.CYLINDER, Shape.CONE)

    @property
    def is_flat(self) -> bool:
        return self.shape in (Shape.PLANE, Shape.PARALLEL_PLANES)

    @property
    def is_face(self) -> bool:
        """Whether it is one flat surface, and more than a spot of it."""
        return self.shape is Shape.PLANE and not self.is_target

    @property
    def has_direction(self) -> bool:
        return self.has_axis or (self.is_flat and not self.is_target)


TRAITS: dict[FeatureKind, Traits] = {}
"""Filled by `scanned.feature_kind`, from the module of each kind."""


class SizeModifier(StrEnum):
    """Which size is held to a limit (ISO 14405-1). `I` is ASME's independency symbol, and means two-point size."""

    ENVELOPE = "E"
    INDEPENDENT = "I"
    TWO_POINT = "LP"
    SPHERICAL = "LS"
    LEAST_SQUARES = "GG"
    INSCRIBED = "GX"
    CIRCUMSCRIBED = "GN"
    MINIMAX = "GC"
    CIRCUMFERENCE = "CC"
    AREA = "CA"
    VOLUME = "CV"
    MAXIMUM = "SX"
    MINIMUM = "SN"
    AVERAGE = "SA"
    MEDIAN = "SM"
    MID_RANGE = "SD"


def size_modifiers(text: str) -> tuple[SizeModifier, ...]:
    """The modifiers of `GG`, or of `GN/GX` for the upper and the lower limit; none for a blank.

    Raises:
        GaugeError: for anything else.
    """
    modifiers = tuple(as_word(SizeModifier, word, "size modifier") for word in text.split("/") if text)
    if len(modifiers) > 2 or (len(modifiers) == 2 and SizeModifier.ENVELOPE in modifiers):
        raise GaugeError(f'"{text}" is not a size modifier. Write one, such as E, or one for each limit: GN/GX.')
    return modifiers


@dataclass(frozen=True)
class Size:
    """A diameter, width or other dimension with its limits, in mm, or in degrees for an angle.

    Attributes:
        nominal: the value that is written on the drawing.
        lower: the lower limit itself, not its deviation. Both limits are equal for an exact size.
        upper: the upper limit.
        modifier: one of ISO 14405-1, such as `E`, `LP`, `GG`, `GX` or `GN`, or two as upper/lower. `GN/GX` holds both
            limits on envelopes. Blank takes the drawing's default.

    Raises:
        GaugeError: for an unknown modifier.
    """

    nominal: float
    lower: float
    upper: float
    modifier: str = ""

    def __post_init__(self) -> None:
        set_fields(self, modifier="/".join(size_modifiers(self.modifier)))

    @property
    def has_limits(self) -> bool:
        """Whether the size is toleranced, and so gets a check."""
        return self.upper > self.lower

    @property
    def middle(self) -> float:
        """The size halfway between the limits."""
        return (self.lower + self.upper) / 2


@dataclass(frozen=True)
class Feature:
    """A nominal surface, in the drawing's frame.

    Attributes:
        name: the label of its points in a scan.
        kind: a `FeatureKind`, or its word.
        centre: (x, y, z) in mm. For a hole or shaft, the middle of its length.
        direction: (i, j, k) of any length: the axis of a hole or shaft, the normal of a plane or point away from the
            material, the normal of the walls of a slot or tab, or a cone's axis towards its apex. A sphere needs none.
        size: its diameter or width. A cone's is the diameter at `centre`.
        length: along the axis, in mm. For a point, the diameter of its target area.
        angle: a cone's included angle, in degrees.
        internal: makes a cone a conical seat, and a sphere a socket.
        faces: the numbers of the CAD model's faces that it lies on. A `surface` without any is the whole part.
        area: the portion of the surface that counts, for a limited area or a datum target.
        cad: the CAD model that has those faces. A `Drawing` gives its own to its features.

    Raises:
        GaugeError: for an unknown kind, or a centre or direction without three coordinates.
    """

    name: str
    kind: FeatureKind
    centre: Vector = (0.0, 0.0, 0.0)
    direction: Vector = (0.0, 0.0, 1.0)
    size: Size | None = None
    length: float | None = None
    angle: float | None = None
    internal: bool = False
    faces: tuple[int, ...] = ()
    area: Area | None = None
    cad: NominalPart | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        set_fields(self, kind=as_word(FeatureKind, self.kind, "kind of feature"))
        set_fields(self, centre=as_vector(self.centre), direction=as_vector(self.direction), faces=tuple(self.faces))

    @property
    def traits(self) -> Traits:
        """What sets its kind apart."""
        return TRAITS[self.kind]

    @property
    def axis(self) -> np.ndarray:
        """`direction` as a unit vector, (3,). Without one, z."""
        length = math.hypot(*self.direction)
        return np.array(self.direction) / length if length else np.array([0.0, 0.0, 1.0])

    @property
    def is_cylinder(self) -> bool:
        """Whether it is a hole or a shaft."""
        return self.traits.shape is Shape.CYLINDER

    @property
    def is_width(self) -> bool:
        """Whether it is a slot or a tab."""
        return self.traits.shape is Shape.PARALLEL_PLANES

    @property
    def is_external(self) -> bool:
        """Whether the material lies within the surface, as on a shaft."""
        return not (self.internal if self.traits.is_internal is None else self.traits.is_internal)


def cad_surface(feature: Feature) -> CadSurface | None:
    """The faces that a feature names, if it has its CAD model."""
    if feature.cad is None:
        return None
    return CadSurface.of(feature.cad.surface(feature.faces), np.array(feature.centre), feature.axis)


def nominal_surface(feature: Feature) -> Surface:
    """A feature as drawn, in the drawing's frame. A `surface` without its CAD model has a place, and no shape."""
    shape = feature.traits.shape
    if shape is Shape.FREE_FORM:
        return cad_surface(feature) or Surface(shape, np.array(feature.centre), feature.axis)
    radius = feature.size.nominal / 2 if feature.size else 0.0
    half_angle = math.radians(feature.angle or 0.0) / 2 if shape is Shape.CONE else 0.0
    return Surface(shape, np.array(feature.centre), feature.axis, radius, half_angle)
