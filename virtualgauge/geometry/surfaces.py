"""Ideal surfaces, and the boundaries that they set to measured points."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from functools import cached_property

import numpy as np

from virtualgauge.geometry.pose import IDENTITY, Pose


class Shape(StrEnum):
    LINE = "line"
    PLANE = "plane"
    CIRCLE = "circle"
    SPHERE = "sphere"
    CYLINDER = "cylinder"
    CONE = "cone"
    PARALLEL_PLANES = "parallel-planes"
    FREE_FORM = "free-form"


ELEMENTS = tuple(shape for shape in Shape if shape is not Shape.FREE_FORM)
"""The shapes that can be fitted without a CAD model."""

_COEFFICIENTS = {
    Shape.PLANE: (0.0, 1.0, 0.0, 1.0),
    Shape.PARALLEL_PLANES: (1.0, 0.0, 0.0, 1.0),
    Shape.SPHERE: (1.0, 0.0, 1.0, 0.0),
}


class Side(IntEnum):
    """Where points belong. The inside of a plane is behind its normal."""

    INSIDE = 1
    OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Surface:
    """An unbounded ideal surface. A line is a cylinder of no radius, and a circle a cylinder seen along its axis.

    `axis` is a unit vector: the normal of planes, or towards a cone's apex. `radius` is half the width of parallel
    planes, or a cone's radius at `centre`. `half_angle` is in radians.
    """

    shape: Shape
    centre: np.ndarray
    axis: np.ndarray
    radius: float = 0.0
    half_angle: float = 0.0

    @property
    def is_flat(self) -> bool:
        return self.shape in (Shape.PLANE, Shape.PARALLEL_PLANES)

    @property
    def coefficients(self) -> tuple[float, float, float, float]:
        """COS, SIN, ALPHA and BETA of `kernels.geometry`."""
        if self.shape is Shape.CONE:
            return math.cos(self.half_angle), math.sin(self.half_angle), 1.0, -1.0
        return _COEFFICIENTS.get(self.shape, (1.0, 0.0, 1.0, -1.0))

    @property
    def element(self) -> list[float]:
        """The start of a row of the kernels' elements, up to its SIDE."""
        return [*self.centre.tolist(), *self.axis.tolist(), self.radius, *self.coefficients]

    @cached_property
    def across(self) -> np.ndarray:
        """The projection (3, 3) on the directions that lead away from the axis, median plane or centre."""
        _, _, alpha, beta = self.coefficients
        return alpha * IDENTITY + beta * self.axis[:, None] * self.axis

    def heights(self, points: np.ndarray) -> np.ndarray:
        """How far along the axis the points (n, 3) lie from the centre."""
        return (points - self.centre) @ self.axis

    def feet(self, points: np.ndarray) -> np.ndarray:
        """The nearest points on the axis, median plane or centre."""
        return points - (points - self.centre) @ self.across

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Signed distances (n,) of points from the surface, positive outside."""
        cos, sin, _, _ = self.coefficients
        offsets = points - self.centre
        outward = offsets @ self.across
        return (np.sqrt(np.einsum("ij,ij->i", outward, outward)) - self.radius) * cos + offsets @ (sin * self.axis)

    def normals(self, points: np.ndarray) -> np.ndarray:
        """Outward unit normals (n, 3) nearest to the points; zero for a point on the axis."""
        cos, sin, _, _ = self.coefficients
        outward = (points - self.centre) @ self.across
        return cos * outward / np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-300) + sin * self.axis

    def raised(self, points: np.ndarray, deviations: np.ndarray | float = 0.0) -> np.ndarray:
        """The points (n, 3), moved until they lie these signed distances from the surface; on a cone, radially."""
        directions = self.normals(points)
        if self.half_angle:
            directions = (directions - math.sin(self.half_angle) * self.axis) / math.cos(self.half_angle) ** 2
        return points + (deviations - self.distances(points))[:, None] * directions

    def moved(self, pose: Pose) -> "Surface":
        return Surface(self.shape, pose(self.centre), pose.rotation @ self.axis, self.radius, self.half_angle)

    def resized(self, radius: float) -> "Surface":
        return replace(self, radius=radius)

    def offset(self, distance: float) -> "Surface":
        """The parallel surface at this distance outside."""
        if self.shape is Shape.PLANE:
            return replace(self, centre=self.centre + distance * self.axis)
        return self.resized(self.radius + distance / math.cos(self.half_angle))

    def centred_on(self, point: np.ndarray) -> "Surface":
        """The same surface, described from the foot of `point`."""
        foot = self.feet(point)
        return replace(self, centre=foot, radius=self.radius - float(self.heights(foot)) * math.tan(self.half_angle))


@dataclass(frozen=True, eq=False)
class Boundary:
    """A surface of a gauge, and the scanned points (n, 3) that belong on one `side` of it.

    The solver minimises the greatest overlap of all boundaries but the `hard` ones, which simply must hold.
    """

    surface: Surface
    points: np.ndarray
    side: Side
    hard: bool = False


def both_sides(surface: Surface, points: np.ndarray, width: float = 0.0) -> list[Boundary]:
    """The two boundaries of a zone of this width about the surface."""
    return [Boundary(surface.offset(side * width / 2), points, side) for side in Side]
