"""Faces of a CAD model, as far as gauging needs to know them. `scans.cad` provides them. Lengths in mm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Shape, Surface

_SAMPLES = 1000


class Feet(Protocol):
    """What is nearest on some faces to each of n points."""

    @property
    def foot(self) -> np.ndarray:
        """The nearest points, (n, 3)."""

    @property
    def normal(self) -> np.ndarray:
        """The face's own normal at each, (n, 3)."""


class NominalSurface(Protocol):
    """Some faces of a CAD model, in the drawing's frame. Normals are unit vectors that point out of the material."""

    def __hash__(self) -> int:
        """What is derived from it is cached."""

    @property
    def error(self) -> float:
        """A bound on how far the feet lie from the true surface: that of a mesh, or zero."""

    def nearest(self, points: np.ndarray) -> Feet:
        """What is nearest on these faces to the points (n, 3).

        A point's deviation is taken along the normal, so that each face runs on beyond its edges.
        """

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """About `count` points spread evenly over the faces, the same at every call, and their normals."""


class NominalPart(Protocol):
    """A CAD model whose faces have numbers."""

    def surface(self, faces: Sequence[int]) -> NominalSurface:
        """These faces as one surface; with none, the whole part."""


class Foot(NamedTuple):
    """The plainest `Feet`."""

    foot: np.ndarray
    normal: np.ndarray


class Projection(NamedTuple):
    """For some points, the nearest `feet` (n, 3) on a surface, its `normals` (n, 3), and signed `distances` (n,)."""

    feet: np.ndarray
    normals: np.ndarray
    distances: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class CadSurface(Surface):
    """The `faces` of a CAD model, moved by `placement` and then offset by `radius`. Outside is in the air."""

    faces: NominalSurface
    placement: Pose = field(default_factory=Pose)

    @classmethod
    def of(cls, faces: NominalSurface, centre: np.ndarray, axis: np.ndarray) -> "CadSurface":
        return cls(Shape.FREE_FORM, centre, axis, faces=faces)

    @property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Points (m, 3) from all over it, and its normals (m, 3) there."""
        points, normals, _ = _sampled(self.faces)
        normals = normals @ self.placement.rotation.T
        return self.placement(points) + self.radius * normals, normals

    @property
    def wrenches(self) -> np.ndarray:
        """(6, 6). Times a twist, it gives a vector as long as the root-mean-square displacement of the surface."""
        forces, moments = (half @ self.placement.rotation.T for half in np.hsplit(_sampled(self.faces)[2], 2))
        return np.hstack([forces, moments + np.cross(self.placement.translation, forces)])

    def project(self, points: np.ndarray) -> Projection:
        located = self.placement.inverse(points)
        nearest = self.faces.nearest(located)
        feet, normals = nearest.foot, nearest.normal
        distances = np.einsum("ij,ij->i", located - feet, normals) - self.radius
        return Projection(self.placement(feet + self.radius * normals), normals @ self.placement.rotation.T, distances)

    def feet(self, points: np.ndarray) -> np.ndarray:
        """The nearest points on the surface itself, as on a plane."""
        return self.project(points).feet

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self.project(points).distances

    def normals(self, points: np.ndarray) -> np.ndarray:
        return self.project(points).normals

    def raised(self, points: np.ndarray, deviations: np.ndarray | float = 0.0) -> np.ndarray:
        _, normals, distances = self.project(points)
        return points + (deviations - distances)[:, None] * normals

    def moved(self, pose: Pose) -> "CadSurface":
        return replace(self, centre=pose(self.centre), axis=pose.rotation @ self.axis, placement=pose @ self.placement)

    def centred_on(self, point: np.ndarray) -> "CadSurface":
        return self


def wrenches_at(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The rows (n, 6) that take a twist to how far it moves each point along its normal."""
    return np.hstack([normals, np.cross(points, normals)])


@lru_cache(maxsize=256)
def _sampled(faces: NominalSurface) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points, normals = faces.samples(_SAMPLES)
    return points, normals, np.linalg.qr(wrenches_at(points, normals) / np.sqrt(len(points))).R
