"""Surface coordinates: each shape of `Surface` unrolled, so that a scan of it is a map of heights.

A point has the coordinates u and v on the surface, and the height h above it, towards the air. All are in mm.
To scan a new shape, write its `SurfaceChart` and list it in `_CHARTS`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from virtualgauge import GaugeError
from virtualgauge.geometry.pose import Pose, frame_along
from virtualgauge.geometry.surfaces import Shape, Surface


@dataclass(frozen=True, eq=False)
class SurfaceChart(ABC):
    """Coordinates on an ideal surface.

    Attributes:
        surface: the ideal surface. A plane's axis points away from the material.
        axes: the chart's frame as rows (3, 3). The last is the surface's axis.
        outward: 1 if the material lies inside the surface, as on a shaft, and -1 if outside, as in a hole.
    """

    surface: Surface
    axes: np.ndarray
    outward: float = 1.0

    curved_directions: ClassVar[int]
    """0 on a plane, 1 on a cylinder or cone, 2 on a sphere. On a curved surface u runs once round the axis."""

    @property
    def origin(self) -> np.ndarray:
        return self.surface.centre

    @property
    def axis(self) -> np.ndarray:
        return self.surface.axis

    @property
    def radius(self) -> float:
        return self.surface.radius

    @property
    def taper(self) -> float:
        """By how much the radius shrinks for each mm along the axis."""
        return float(np.tan(self.surface.half_angle))

    @property
    def is_flat(self) -> bool:
        return self.curved_directions == 0

    @property
    def has_axis(self) -> bool:
        """False for a sphere, whose axis is only the pole of its chart."""
        return self.curved_directions < 2

    def moved(self, pose: Pose) -> Self:
        return replace(self, surface=self.surface.moved(pose), axes=self.axes @ pose.rotation.T)

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corners (2,) of a rectangle in u and v, adjusted to go once round a curved surface."""
        return low, high

    def lobe_envelopes(self, v: np.ndarray, lobes: np.ndarray) -> np.ndarray | float:
        """The factors (n, k) at n places by which waves with k numbers of lobes round the axis stay smooth."""
        return 1.0

    def undistorted_at(self, points: np.ndarray) -> Self:
        """A chart of the same surface that keeps distances as well as it can near these points (n, 3)."""
        return self

    @abstractmethod
    def unroll(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coordinates u, v and h, each (n,), of points (n, 3)."""

    @abstractmethod
    def points_at(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The points (n, 3) of the ideal surface at these places."""

    @abstractmethod
    def normals(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The unit normals (n, 3) at these places, away from the material."""

    @abstractmethod
    def has_normals(self, normals: np.ndarray) -> np.ndarray:
        """Which unit vectors (n, 3), of either sign, are within about 20° of the surface's normal somewhere."""

    @abstractmethod
    def linear_model(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Design matrix (n, k) and heights (n,) for fitting a displaced surface to points. The first term is 1."""

    @abstractmethod
    def displaced(self, coefficients: np.ndarray) -> Self:
        """The chart of the surface that a solution (k,) of `linear_model` describes."""

    def _local(self, points: np.ndarray) -> np.ndarray:
        """The rows x, y and z (3, n) of points in the chart's frame."""
        return self.axes @ points.T - (self.axes @ self.origin)[:, None]


class PlaneChart(SurfaceChart):
    """u and v are Cartesian coordinates in the plane."""

    curved_directions = 0

    def unroll(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, z = self._local(points)
        return x, y, z

    def points_at(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.origin + np.column_stack([u, v]) @ self.axes[:2]

    def normals(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.tile(self.axis, (len(u), 1))

    def has_normals(self, normals: np.ndarray) -> np.ndarray:
        return np.abs(normals @ self.axis) > 0.93

    def linear_model(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u, v, h = self.unroll(points)
        return np.column_stack([np.ones(len(u)), u, v]), h

    def displaced(self, coefficients: np.ndarray) -> Self:
        return self  # an offset and a tilt are heights over the same chart, without error


class ConeChart(SurfaceChart):
    """For a cone or a cylinder: u is the angle round the axis, -π to π, times the radius, and v runs along it."""

    curved_directions = 1

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half_turn = np.pi * self.radius
        return np.array([-half_turn, low[1]]), np.array([half_turn, high[1]])

    def unroll(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, z = self._local(points)
        excess = (np.sqrt(x * x + y * y) - self.radius + z * self.taper) / self._slant
        foot = z - excess * (self.taper / self._slant)  # by the point's own z, noise would look like a slope
        return np.arctan2(y, x) * self.radius, foot, excess * self.outward

    def points_at(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        angles, radii = u / self.radius, self.radius - v * self.taper
        return self.origin + np.column_stack([radii * np.cos(angles), radii * np.sin(angles), v]) @ self.axes

    def normals(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        angles = u / self.radius
        local = np.column_stack([np.cos(angles), np.sin(angles), np.full(len(u), self.taper)])
        return local @ self.axes * (self.outward / self._slant)

    def has_normals(self, normals: np.ndarray) -> np.ndarray:
        return np.abs(np.abs(normals @ self.axis) - self.taper / self._slant) < 0.35

    def linear_model(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Size and sideways offset. The tilt is left out."""
        u, _, h = self.unroll(points)
        angles = u / self.radius
        return np.column_stack([np.ones(len(u)), np.cos(angles), np.sin(angles)]), h

    def displaced(self, coefficients: np.ndarray) -> Self:
        radial = coefficients * self.outward * self._slant
        shift = radial[1:]
        growth = radial[0] + shift @ shift / (4 * self.radius)  # an eccentric circle seems smaller on average
        surface = replace(self.surface, centre=self.origin + shift @ self.axes[:2], radius=self.radius + growth)
        return replace(self, surface=surface)

    @property
    def _slant(self) -> float:
        return float(np.hypot(1, self.taper))


class SphereChart(SurfaceChart):
    """Lambert's cylindrical projection, which keeps areas: u is the longitude times the radius, v is along the axis."""

    curved_directions = 2

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half_turn = np.pi * self.radius
        return np.array([-half_turn, max(low[1], -self.radius)]), np.array([half_turn, min(high[1], self.radius)])

    def lobe_envelopes(self, v: np.ndarray, lobes: np.ndarray) -> np.ndarray:
        """cos(latitude) to the power of the lobes, as in spherical harmonics, scaled to an RMS of about 1."""
        return self._cos_latitudes(v)[:, None] ** lobes * (1 + 4 / np.pi * lobes) ** 0.25

    def undistorted_at(self, points: np.ndarray) -> Self:
        """With the poles as far from the points as they can be."""
        directions = self.surface.normals(points)
        pole = np.linalg.eigh(directions.T @ directions)[1][:, 0]
        return replace(self, surface=replace(self.surface, axis=pole), axes=frame_along(pole))

    def unroll(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, z = self._local(points)
        distances = np.sqrt(x * x + y * y + z * z) + 1e-12
        return np.arctan2(y, x) * self.radius, z / distances * self.radius, (distances - self.radius) * self.outward

    def points_at(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.origin + self.normals(u, v) * (self.radius * self.outward)

    def normals(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        longitudes, cosines = u / self.radius, self._cos_latitudes(v)
        local = np.column_stack([cosines * np.cos(longitudes), cosines * np.sin(longitudes), v / self.radius])
        return local @ self.axes * self.outward

    def has_normals(self, normals: np.ndarray) -> np.ndarray:
        return np.ones(len(normals), dtype=bool)

    def linear_model(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The algebraic sphere fit, which is linear however far the centre has moved."""
        offsets = points - self.origin
        heights = (np.einsum("ij,ij->i", offsets, offsets) - self.radius**2) / (2 * self.radius)
        return np.column_stack([np.ones(len(points)), offsets / self.radius]), heights * self.outward

    def displaced(self, coefficients: np.ndarray) -> Self:
        growth, shift = coefficients[0] * self.outward, coefficients[1:] * self.outward
        radius_squared = self.radius**2 + 2 * self.radius * growth + shift @ shift
        surface = replace(self.surface, centre=self.origin + shift, radius=float(np.sqrt(max(radius_squared, 0.0))))
        return replace(self, surface=surface)

    def _cos_latitudes(self, v: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(1 - (v / self.radius) ** 2, 0.0))


_CHARTS: dict[Shape, type[SurfaceChart]] = {
    Shape.PLANE: PlaneChart,
    Shape.CYLINDER: ConeChart,
    Shape.CONE: ConeChart,
    Shape.SPHERE: SphereChart,
}


def charts_of(surface: Surface, *, is_external: bool) -> list[SurfaceChart]:
    """One chart for a surface, or two for parallel planes: first the wall that the axis points to.

    Raises:
        GaugeError: for a shape that has no chart.
    """
    outward = 1.0 if is_external or surface.shape is Shape.PLANE else -1.0
    if surface.shape is Shape.PARALLEL_PLANES:
        sides = (surface.axis, -surface.axis)
        walls = [Surface(Shape.PLANE, surface.centre + surface.radius * side, outward * side) for side in sides]
        return [PlaneChart(wall, frame_along(wall.axis)) for wall in walls]
    if surface.shape not in _CHARTS:
        raise GaugeError(f"A surface of the shape {surface.shape} cannot be segmented or filtered.")
    return [_CHARTS[surface.shape](surface, frame_along(surface.axis), outward)]
