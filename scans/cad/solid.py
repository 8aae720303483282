"""A part's boundary, and the parts of a STEP file. All lengths are in mm."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from scans.cad.faces import Edge, Face, FaceKind, Mesh
from scans.cad.meshes import area_vectors
from scans.errors import InputError

if TYPE_CHECKING:
    from scans.cad.distance import SurfaceIndex


@dataclass(frozen=True, eq=False, repr=False)
class Solid:
    """The boundary of a part, in its own coordinates.

    Attributes:
        faces: its faces, each with an entity of its own.
        edges: its edges.
        mesh: the triangles of all faces.
        loose: faces and curves that are drawn with it but bound no body, such as the areas of datum targets.
    """

    faces: tuple[Face, ...]
    edges: tuple[Edge, ...]
    mesh: Mesh
    loose: "Solid | None" = None

    @classmethod
    def of_mesh(cls, vertices: np.ndarray, triangles: np.ndarray) -> "Solid":
        """Triangles (m, 3) of vertices (n, 3), as from an STL file, as one free-form face that is taken to be exact."""
        area = float(np.linalg.norm(area_vectors(vertices[triangles]), axis=1).sum())
        bounds = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        face = Face(0, FaceKind.FREE_FORM, bounds.mean(axis=0), np.array([0.0, 0.0, 1.0]), area=area, bounds=bounds)
        return cls((face,), (), Mesh(vertices, triangles, np.zeros(len(triangles), np.int64)))

    def __repr__(self) -> str:
        digest = zlib.crc32(np.array(list(self.index_of)).tobytes(), zlib.crc32(self.mesh.vertices.tobytes()))
        return f"Solid({len(self.faces)} faces, {digest:08x})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets it without the indexes."""
        return Solid, (self.faces, self.edges, self.mesh, self.loose)

    def surface(self, faces: Iterable[int] = ()) -> "SurfaceIndex":
        """The faces with these entities, loose ones too, ready for distances. With none, the whole solid.

        Raises:
            InputError: for a face that the solid does not have.
        """
        entities = tuple(sorted(set(faces)))
        if entities not in self._surfaces:
            self._surfaces[entities] = self._indexed(entities)
        return self._surfaces[entities]

    @cached_property
    def _surfaces(self) -> dict[tuple[int, ...], "SurfaceIndex"]:
        return {}

    def _indexed(self, entities: tuple[int, ...]) -> "SurfaceIndex":
        from scans.cad.distance import SurfaceIndex  # loads numba

        if not entities:
            return SurfaceIndex(self.faces, self.mesh)
        whole = self if self.index_of.keys() >= set(entities) else self._with_loose
        if unknown := [f"#{entity}" for entity in entities if entity not in whole.index_of]:
            raise InputError(f"The CAD model has no face {', '.join(unknown)}. Import the model again from this file.")
        return SurfaceIndex(whole.faces, whole.mesh.of_triangles(whole.triangles_of(entities)))

    @cached_property
    def _with_loose(self) -> "Solid":
        """With the loose faces after its own, each turned to face the way that the solid does there."""
        if not (self.loose and self.loose.faces):
            return self
        loose = self.loose.mesh
        below = self.surface().nearest(loose.corners.mean(axis=1))
        agreement = np.einsum("ij,ij->i", below.normal, area_vectors(loose.corners))
        is_reversed = np.bincount(loose.face_of_triangle, agreement) < 0
        faces = [face.reversed() if turn else face for face, turn in zip(self.loose.faces, is_reversed, strict=True)]
        order = np.where(is_reversed[loose.face_of_triangle, None], [2, 1, 0], [0, 1, 2])
        rows = np.arange(len(order))[:, None]
        own_bulges, bulges = (np.zeros(m.corners.shape) if m.bulges is None else m.bulges for m in (self.mesh, loose))
        mesh = Mesh(
            np.vstack([self.mesh.vertices, loose.vertices]),
            np.vstack([self.mesh.triangles, loose.triangles[rows, order] + len(self.mesh.vertices)]),
            np.concatenate([self.mesh.face_of_triangle, loose.face_of_triangle + len(self.faces)]),
            np.vstack([own_bulges, bulges[rows, order]]),
        )
        return Solid((*self.faces, *faces), self.edges, mesh)

    @cached_property
    def index_of(self) -> dict[int, int]:
        """The index in `faces` of each entity."""
        return {face.entity: index for index, face in enumerate(self.faces)}

    @property
    def mesh_error(self) -> float:
        """The furthest that the mesh was found to lie from the true surface."""
        return max((face.mesh_error for face in self.faces), default=0.0)

    def face(self, entity: int) -> Face:
        """The face with that instance number. Raises `KeyError` if there is none."""
        return self.faces[self.index_of[entity]]

    def triangles_of(self, entities: Iterable[int]) -> np.ndarray:
        """The indices of the triangles of those faces."""
        return np.flatnonzero(np.isin(self.mesh.face_of_triangle, [self.index_of[entity] for entity in entities]))

    def moved(self, pose: np.ndarray) -> "Solid":
        """The solid after a rigid motion (4, 4)."""
        rotation, shift = pose[:3, :3], pose[:3, 3]
        vertices = self.mesh.vertices @ rotation.T + shift
        bulges = None if self.mesh.bulges is None else self.mesh.bulges @ rotation.T
        mesh = replace(self.mesh, vertices=vertices, bulges=bulges)
        starts = np.searchsorted(mesh.face_of_triangle, np.arange(len(self.faces) + 1))

        def moved_face(face: Face, corners: np.ndarray) -> Face:
            origin, centroid = rotation @ face.origin + shift, rotation @ face.centroid + shift
            bounds = np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
            return replace(face, origin=origin, axis=rotation @ face.axis, centroid=centroid, bounds=bounds)

        def moved_edge(edge: Edge) -> Edge:
            points = edge.points @ rotation.T + shift
            if edge.centre is None or edge.axis is None:
                return replace(edge, points=points)
            return replace(edge, points=points, centre=rotation @ edge.centre + shift, axis=rotation @ edge.axis)

        faces = map(moved_face, self.faces, np.split(mesh.corners, starts[1:-1]))
        return Solid(tuple(faces), tuple(map(moved_edge, self.edges)), mesh, self.loose and self.loose.moved(pose))


@dataclass(frozen=True, eq=False)
class Part:
    """One occurrence of a product that has faces. Occurrences of the same product share their `solid`.

    Attributes:
        name: the product's name.
        path: the names of the assemblies above it, from the top.
        product: the instance number of its PRODUCT_DEFINITION, or 0.
        solid: all its bodies, in its own coordinates.
        placement: from its own coordinates to the file's, (4, 4).
    """

    name: str
    path: tuple[str, ...]
    product: int
    solid: Solid
    placement: np.ndarray

    @property
    def loose(self) -> Solid:
        """As `Solid.loose`, but empty where that is None."""
        return self.solid.loose or Solid((), (), self.solid.mesh.of_triangles(np.empty(0, int)))


@dataclass(frozen=True, eq=False)
class StepFile:
    """The geometry of a STEP file.

    Attributes:
        unit: the unit in which the file gives it, a key of `virtualgauge.common.units.LENGTHS`. All here is in mm.
        parts: at least one.
        notes: a sentence for everything that could not be read.
    """

    unit: str
    parts: tuple[Part, ...]
    notes: tuple[str, ...] = ()
