"""Limited areas and datum targets: the portion of a surface that a feature is."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from virtualgauge.common.values import Vector, as_vector, as_word, set_fields
from virtualgauge.geometry.pose import frame_along


class AreaShape(StrEnum):
    CIRCLE = "circle"
    RECTANGLE = "rectangle"
    LINE = "line"
    BAND = "band"
    SECTION = "section"


SIZE_COUNTS = {AreaShape.CIRCLE: 1, AreaShape.RECTANGLE: 2, AreaShape.LINE: 1, AreaShape.BAND: 1, AreaShape.SECTION: 0}


@dataclass(frozen=True)
class Area:
    """The portion of a surface that counts, about the feature's centre.

    Attributes:
        shape: on a plane or point, a `circle`, `rectangle` or `line`. Round an axis, a `band` or one `section`.
        sizes: in mm: a circle's diameter, a rectangle's two sides, or the length of a line or band.
        along: the direction of a line, or of a rectangle's first side.

    Raises:
        GaugeError: for an unknown shape, or a direction without three coordinates.
    """

    shape: AreaShape
    sizes: tuple[float, ...] = ()
    along: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        set_fields(self, shape=as_word(AreaShape, self.shape, "area"), along=as_vector(self.along))
        set_fields(self, sizes=tuple(np.atleast_1d(np.asarray(self.sizes, dtype=float)).tolist()))

    @property
    def is_round_axis(self) -> bool:
        """Whether it goes round a cylinder or cone, and does not lie on a plane."""
        return self.shape in (AreaShape.BAND, AreaShape.SECTION)

    @property
    def has_width(self) -> bool:
        """Whether it is more than a curve."""
        return self.shape not in (AreaShape.LINE, AreaShape.SECTION)

    def sides(self, axis: np.ndarray) -> np.ndarray:
        """Two unit directions (2, 3) across the feature's `axis`, the first of them `along`."""
        first = np.array(self.along) - (axis @ self.along) * axis
        if not first.any():
            return frame_along(axis)[:2]
        first /= math.hypot(*first)
        return np.array([first, np.cross(axis, first)])

    def distances(self, offsets: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """How far outside it lie the places at `offsets` (n, 3) from the feature's centre; zero within it."""
        halves = np.array([*self.sizes, 0.0, 0.0])[:2] / 2
        if self.is_round_axis:
            return np.maximum(np.abs(offsets @ axis) - halves[0], 0.0)
        flat = offsets @ self.sides(axis).T
        if self.shape is AreaShape.CIRCLE:
            return np.maximum(np.linalg.norm(flat, axis=1) - halves[0], 0.0)
        return np.linalg.norm(np.maximum(np.abs(flat) - halves, 0.0), axis=1)
