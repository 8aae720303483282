"""A feature where it stands, and the rows that read small motions there.

A small motion is a twist (6,): the velocity at the origin, then the spin in radians. Lengths are in the model's unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from virtualgauge.features.nominal import Feature
from virtualgauge.geometry.pose import Pose, cross_matrix
from virtualgauge.geometry.surfaces import Shape


@dataclass(frozen=True, eq=False)
class Site:
    """A feature with its frame, whose origin is its centre and whose z is its direction.

    Attributes:
        name: the frame's, such as `cover.bore`.
        pose: from that frame to the coordinates at hand.
        unit: the model's unit of length, in mm.
    """

    name: str
    feature: Feature
    pose: Pose
    unit: float

    @classmethod
    def as_drawn(cls, name: str, feature: Feature, unit: float) -> "Site":
        """In its drawing's coordinates. Its x is the drawing's as far as it can be, or else the drawing's y."""
        axis = feature.axis
        x = np.eye(3)[int(abs(axis[0]) > 0.999)]
        x = unit_vector(x - (x @ axis) * axis)
        return cls(
            name, feature, Pose(np.column_stack([x, cross(axis, x), axis]), np.array(feature.centre) / unit), unit
        )

    def moved(self, pose: Pose) -> "Site":
        return replace(self, pose=pose @ self.pose)

    @property
    def shape(self) -> Shape:
        return self.feature.traits.shape

    @property
    def centre(self) -> np.ndarray:
        return self.pose.translation

    @property
    def axis(self) -> np.ndarray:
        return self.pose.rotation[:, 2]

    @property
    def across(self) -> np.ndarray:
        """(2, 3) its x and y."""
        return self.pose.rotation[:, :2].T

    @property
    def radius(self) -> float:
        """Half its nominal size, or half the one size that it has."""
        if (size := self.feature.size) is None:
            return 0.0
        return (size.nominal if size.has_limits else size.middle) / 2 / self.unit

    @property
    def length(self) -> float:
        """Over which it can tilt: an axis's length, or a face's diameter. 0 where the drawing gives none."""
        return (self.feature.length or 0.0) / self.unit if self.feature.traits.has_direction else 0.0

    @property
    def half_angle(self) -> float:
        """A cone's, in radians."""
        return math.radians(self.feature.angle or 0.0) / 2

    @property
    def apex(self) -> np.ndarray:
        """A cone's."""
        return self.centre + self.axis * self.radius / math.tan(self.half_angle)

    @cached_property
    def twist_from_motion(self) -> np.ndarray:
        """(6, 6) from the shift and the tilt in its own axes to the twist."""
        return twist_about(self.centre, 1.0) @ np.kron(np.eye(2), self.pose.rotation)


def shift_rows(point: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(k, 6) that read from a twist how far `point` moves along each of `directions` (k, 3)."""
    return np.hstack([directions, directions @ cross_matrix(point).T])


def turn_rows(axes: np.ndarray) -> np.ndarray:
    """(k, 6) that read from a twist the turn about each of `axes` (k, 3)."""
    return np.hstack([np.zeros_like(axes), axes])


def twist_about(pivot: np.ndarray, lever: float) -> np.ndarray:
    """(6, 6) to the twist, from the shift of `pivot` and from turns that count by how far they move at `lever`."""
    matrix = np.eye(6)
    matrix[:3, 3:] = cross_matrix(pivot)
    matrix[:, 3:] /= lever
    return matrix


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a × b for (3,) or (n, 3) and (3,). NumPy's own takes ten times as long on so few numbers."""
    return a @ cross_matrix(b)


def unit_vector(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1.0)


def direction_name(direction: np.ndarray) -> str:
    """`x`, `y` or `z` for a line along an axis, and else its direction."""
    direction = unit_vector(direction)
    largest = int(np.argmax(np.abs(direction)))
    if abs(direction[largest]) > 1 - 1e-6:
        return "xyz"[largest]
    return f"({', '.join(f'{entry:.3g}' for entry in np.round(direction * np.sign(direction[largest]), 3) + 0.0)})"


def direction_names(directions: Sequence[np.ndarray] | np.ndarray) -> list[str]:
    """Names for what orthonormal directions span, by the coordinate axes where those will do."""
    left, names = np.reshape(directions, (-1, 3)).T @ np.reshape(directions, (-1, 3)), []
    while np.trace(left) > 0.5:
        direction = unit_vector(left[np.argmax(left.diagonal() > left.diagonal().max() - 1e-6)])
        names.append(direction_name(direction))
        left = left - np.outer(direction, direction)
    return names
