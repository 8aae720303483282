"""The pieces of a part's boundary as plain data: faces with their exact surfaces, edges, and a mesh. Lengths in mm."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np


class FaceKind(StrEnum):
    PLANE = "plane"
    CYLINDER = "cylinder"
    CONE = "cone"
    SPHERE = "sphere"
    TORUS = "torus"
    FREE_FORM = "free-form"


class EdgeKind(StrEnum):
    LINE = "line"
    CIRCLE = "circle"
    CURVE = "curve"


@dataclass(frozen=True, eq=False)
class Face:
    """A bounded piece of one surface.

    Attributes:
        entity: its instance number in the STEP file (123 for #123). Negative if it has none of its own.
        kind: the kind of its surface.
        origin: the centre of a sphere or torus; on the axis of a cylinder or cone, halfway along the face; else the
            centroid.
        axis: a unit vector. A plane's normal, out of the material; the axis of a cylinder or torus; a cone's axis,
            towards its apex; the mean outward normal of a free-form face.
        radius: of a cylinder or sphere; of a cone at `origin`; of a torus to the middle of its tube.
        minor_radius: of a torus's tube.
        half_angle: between a cone's axis and its surface, in radians.
        is_external: whether the material is inside the surface, as of a shaft or ball and not of a hole.
        area: in mm².
        centroid: the centre of its area.
        bounds: the lowest and highest corner (2, 3) of the box around it.
        length: of a cylinder or cone, along its axis.
        sweep: the angle that it covers about its axis, in radians: 2π for a whole cylinder, cone or torus.
        neighbours: the entities of the faces with which it shares an edge.
        mesh_error: the furthest that its triangles were found to lie from its surface.
        error: how far a distance from this face may be wrong: 0 unless it is free-form.
    """

    entity: int
    kind: FaceKind
    origin: np.ndarray
    axis: np.ndarray
    radius: float = 0.0
    minor_radius: float = 0.0
    half_angle: float = 0.0
    is_external: bool = True
    area: float = 0.0
    centroid: np.ndarray = field(default_factory=lambda: np.zeros(3))
    bounds: np.ndarray = field(default_factory=lambda: np.zeros((2, 3)))
    length: float = 0.0
    sweep: float = 0.0
    neighbours: tuple[int, ...] = ()
    mesh_error: float = 0.0
    error: float = 0.0

    def reversed(self) -> "Face":
        """With the material on its other side."""
        if self.kind in (FaceKind.PLANE, FaceKind.FREE_FORM):
            return replace(self, axis=-self.axis)
        return replace(self, is_external=not self.is_external)

    def heights(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distances (n,) of points (n, 3) from the unbounded surface, and its normals (n, 3) below them.

        Both count out of the material. A free-form face has no such formula, and raises `ValueError`.
        """
        if self.kind is FaceKind.FREE_FORM:
            raise ValueError(f"Face #{self.entity} is free-form.")
        offsets = points - self.origin
        along = offsets @ self.axis
        if self.kind is FaceKind.PLANE:
            return along, np.broadcast_to(self.axis, points.shape)
        if self.kind is FaceKind.SPHERE:
            reach, normals = _lengths_and_directions(offsets)
            heights = reach - self.radius
        else:
            reach, radial = _lengths_and_directions(offsets - along[:, None] * self.axis)
            if self.kind is FaceKind.TORUS:
                reach, normals = _lengths_and_directions(offsets - self.radius * radial)
                heights = reach - self.minor_radius
            else:
                cosine, sine = np.cos(self.half_angle), np.sin(self.half_angle)
                heights, normals = (reach - self.radius) * cosine + along * sine, cosine * radial + sine * self.axis
        return (heights, normals) if self.is_external else (-heights, -normals)


def _lengths_and_directions(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(vectors, axis=1)
    return lengths, vectors / np.maximum(lengths, 1e-300)[:, None]


@dataclass(frozen=True, eq=False)
class Edge:
    """A curve that bounds faces, or one that stands alone.

    Attributes:
        entity: the instance number of its EDGE_CURVE, or of the curve if it stands alone; 0 if the file has none.
        kind: the kind of its curve.
        points: points (n, 3) along it, from end to end.
        faces: the entities of the faces that it bounds.
        centre: of a circle.
        axis: a circle's unit normal.
        radius: of a circle.
    """

    entity: int
    kind: EdgeKind
    points: np.ndarray
    faces: tuple[int, ...] = ()
    centre: np.ndarray | None = None
    axis: np.ndarray | None = None
    radius: float = 0.0


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles, counter-clockwise seen from outside. Faces share no vertices, so it need not be watertight.

    Attributes:
        vertices: (n, 3).
        triangles: indices (m, 3) of vertices.
        face_of_triangle: indices (m,) into `Solid.faces`, in rising order.
        bulges: (m, 3, 3), from the middle of the side opposite each corner to the true edge, if that side is on an
            outline, or else to the true surface of a free-form face, whose triangles are thus quadratic patches.
    """

    vertices: np.ndarray
    triangles: np.ndarray
    face_of_triangle: np.ndarray
    bulges: np.ndarray | None = None

    @cached_property
    def corners(self) -> np.ndarray:
        """The corners (m, 3, 3) of the triangles."""
        return self.vertices[self.triangles]

    @cached_property
    def is_outline(self) -> np.ndarray:
        """Whether the side opposite each corner, (m, 3), is one that no other triangle has."""
        starts, ends = self.triangles[:, [1, 2, 0]].ravel(), self.triangles[:, [2, 0, 1]].ravel()
        sides = np.minimum(starts, ends) * len(self.vertices) + np.maximum(starts, ends)
        order = np.argsort(sides)
        is_new = np.diff(sides[order], prepend=-1, append=-1) != 0
        is_single = np.empty(len(sides), bool)
        is_single[order] = is_new[:-1] & is_new[1:]
        return is_single.reshape(-1, 3)

    def of_triangles(self, chosen: np.ndarray) -> "Mesh":
        bulges = None if self.bulges is None else self.bulges[chosen]
        return Mesh(self.vertices, self.triangles[chosen], self.face_of_triangle[chosen], bulges)
