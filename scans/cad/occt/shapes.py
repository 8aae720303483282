"""OpenCascade's faces and edges, meshed and measured, as a plain `Solid`."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.GCPnts import GCPnts_TangentialDeflection
from OCP.GeomAbs import GeomAbs_CurveType, GeomAbs_SurfaceType
from OCP.GeomAdaptor import GeomAdaptor_Surface
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_REVERSED, TopAbs_SOLID
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Compound

from scans.cad.meshes import area_vectors
from scans.cad.solid import Edge, EdgeKind, Face, FaceKind, Mesh, Solid

_DEFLECTION = 1e-4  # of the part's diagonal
_MOST_DEFLECTION = 0.02
_ANGLE = 0.35
_MIDDLES = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
_PROBES = np.vstack([_MIDDLES, np.full(3, 1 / 3)])


class Sources:
    """What the file says of the shapes: the entity of each, and the surfaces of tessellated faces."""

    def __init__(self) -> None:
        self._shapes = ShapeMap()
        self._entities: dict[int, int] = {}
        self.surfaces: dict[int, Any] = {}
        self.notes: list[str] = []

    def add(self, entity: int, shapes: list[Any]) -> None:
        for shape in shapes:
            self._entities.setdefault(self._shapes.Add(shape.Located(TopLoc_Location())), entity)

    def entity(self, shape: Any) -> int:
        return self._entities.get(self._shapes.FindIndex(shape.Located(TopLoc_Location())), 0)


def subshapes(shape: Any, kind: Any) -> list[Any]:
    found = ShapeMap()
    if not shape.IsNull():
        TopExp.MapShapes_s(shape, kind, found)
    return [found.FindKey(index) for index in range(1, found.Extent() + 1)]


def matrix(location: Any) -> np.ndarray:
    motion = location.Transformation()
    return np.array([*([motion.Value(row, column) for column in (1, 2, 3, 4)] for row in (1, 2, 3)), [0, 0, 0, 1]])


def _compound(shapes: list[Any]) -> Any:
    compound, builder = TopoDS_Compound(), BRep_Builder()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def _others(whole: Any, some: Any, kind: Any) -> list[Any]:
    taken = ShapeMap()
    TopExp.MapShapes_s(some, kind, taken)
    return [shape for shape in subshapes(whole, kind) if not taken.Contains(shape)]


def solids_of(shapes: list[Any], sources: Sources) -> tuple[Solid, Solid]:
    """The bodies among a product's shapes, and the rest. Without any body, all faces count as one."""
    whole = _compound(shapes)
    bodies = _compound(subshapes(whole, TopAbs_SOLID) or subshapes(whole, TopAbs_FACE))
    rest = _compound(_others(whole, bodies, TopAbs_FACE) + _others(whole, bodies, TopAbs_EDGE))
    box = Bnd_Box()
    BRepBndLib.Add_s(bodies, box)
    diagonal = 1.0 if box.IsVoid() else box.SquareExtent() ** 0.5
    deflection = max(min(_DEFLECTION * diagonal, _MOST_DEFLECTION), _DEFLECTION * diagonal / 10)
    return _solid(bodies, sources, deflection), _solid(rest, sources, deflection)


@dataclass(frozen=True)
class _Patch:
    """The triangles of a face. `bulges` is as in `Mesh`."""

    vertices: np.ndarray
    triangles: np.ndarray
    bulges: np.ndarray


def _solid(shape: Any, sources: Sources, deflection: float) -> Solid:
    BRepMesh_IncrementalMesh(shape, deflection, False, _ANGLE, False)
    pieces: dict[int, list[Any]] = defaultdict(list)  # healing may have split a face
    for piece in subshapes(shape, TopAbs_FACE):
        entity = sources.entity(piece)
        is_copy = entity in pieces and not pieces[entity][0].Location().IsEqual(piece.Location())
        pieces[-len(pieces) - 1 if is_copy or not entity else entity].append(TopoDS.Face(piece))
    faces, patches = [], []
    for entity, same_face in pieces.items():
        patch = _joined([_patch(piece) for piece in same_face])
        if area_vectors(patch.vertices[patch.triangles]).any():
            faces.append(_face(entity, same_face, patch, sources.surfaces.get(entity)))
            patches.append(patch)
        else:
            sources.notes.append(f"Face #{entity} cannot be meshed, and is left out.")
    edges = _edges(shape, {face.entity: pieces[face.entity] for face in faces}, sources, deflection)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for bounded in [edge.faces for edge in edges] or _sharing_sides(faces, patches):
        for entity in bounded:
            neighbours[entity].update(set(bounded) - {entity})
    faces = [replace(face, neighbours=tuple(sorted(neighbours[face.entity]))) for face in faces]
    whole = _joined(patches)
    face_of_triangle = np.repeat(np.arange(len(faces)), [len(patch.triangles) for patch in patches])
    mesh = Mesh(whole.vertices, whole.triangles, face_of_triangle, whole.bulges if whole.bulges.any() else None)
    return Solid(tuple(faces), edges, mesh)


def _joined(patches: list[_Patch]) -> _Patch:
    if not patches:
        return _Patch(np.empty((0, 3)), np.empty((0, 3), np.int64), np.empty((0, 3, 3)))
    starts = np.cumsum([0] + [len(patch.vertices) for patch in patches])
    return _Patch(
        np.vstack([patch.vertices for patch in patches]),
        np.vstack([patch.triangles + start for patch, start in zip(patches, starts, strict=False)]),
        np.vstack([patch.bulges for patch in patches]),
    )


def _is_exact(face: Any) -> bool:
    """Whether a face has a surface, and not only triangles."""
    return BRep_Tool.IsGeometric_s(face)


def _patch(face: Any) -> _Patch:
    location = TopLoc_Location()
    mesh = BRep_Tool.Triangulation_s(face, location)
    if mesh is None or not mesh.NbTriangles():
        return _joined([])
    nodes, pose = range(1, mesh.NbNodes() + 1), matrix(location)
    vertices = np.array([mesh.Node(node).Coord() for node in nodes]) @ pose[:3, :3].T + pose[:3, 3]
    triangles = np.array([mesh.Triangle(index).Get() for index in range(1, mesh.NbTriangles() + 1)]) - 1
    if face.Orientation() == TopAbs_REVERSED:
        triangles = triangles[:, ::-1]
    bulges = np.zeros((len(triangles), 3, 3))
    if _is_exact(face) and _unbounded(0, surface := BRepAdaptor_Surface(face)).kind is FaceKind.FREE_FORM:
        parameters = np.array([mesh.UVNode(node).Coord() for node in nodes])[triangles]
        bulges = _values(surface, _MIDDLES @ parameters) - _MIDDLES @ vertices[triangles]
    return _Patch(vertices, triangles, bulges)


def _values(surface: Any, parameters: np.ndarray) -> np.ndarray:
    """The points (..., 3) of a surface at parameters (..., 2)."""
    points = [surface.Value(u, v).Coord() for u, v in parameters.reshape(-1, 2).tolist()]
    return np.reshape(points, (*parameters.shape[:-1], 3))


def _unbounded(entity: int, surface: Any) -> Face:
    """A face with only the parameters of its surface."""

    def placed(kind: FaceKind, shape: Any, **sizes: Any) -> Face:
        frame = shape.Position()
        return Face(entity, kind, np.array(frame.Location().Coord()), np.array(frame.Direction().Coord()), **sizes)

    match surface and surface.GetType():
        case GeomAbs_SurfaceType.GeomAbs_Plane:
            return placed(FaceKind.PLANE, surface.Plane())
        case GeomAbs_SurfaceType.GeomAbs_Cylinder:
            return placed(FaceKind.CYLINDER, surface.Cylinder(), radius=surface.Cylinder().Radius())
        case GeomAbs_SurfaceType.GeomAbs_Sphere:
            return placed(FaceKind.SPHERE, surface.Sphere(), radius=surface.Sphere().Radius())
        case GeomAbs_SurfaceType.GeomAbs_Torus:
            torus = surface.Torus()
            return placed(FaceKind.TORUS, torus, radius=torus.MajorRadius(), minor_radius=torus.MinorRadius())
        case GeomAbs_SurfaceType.GeomAbs_Cone:
            cone = surface.Cone()
            face = placed(FaceKind.CONE, cone, half_angle=abs(cone.SemiAngle()))
            return replace(face, origin=np.array(cone.Apex().Coord()))
    return Face(entity, FaceKind.FREE_FORM, np.zeros(3), np.array([0.0, 0.0, 1.0]))


def _face(entity: int, pieces: list[Any], patch: _Patch, linked_surface: Any) -> Face:
    corners = patch.vertices[patch.triangles]
    vectors, centres = area_vectors(corners), corners.mean(axis=1)
    if _is_exact(pieces[0]):
        face = _unbounded(entity, BRepAdaptor_Surface(pieces[0]))
        properties = GProp_GProps()
        BRepGProp.SurfaceProperties_s(_compound(pieces), properties)
        area, centroid = abs(properties.Mass()), np.array(properties.CentreOfMass().Coord())
    else:
        face = _unbounded(entity, linked_surface and GeomAdaptor_Surface(linked_surface))
        areas = np.linalg.norm(vectors, axis=1)
        area, centroid = float(areas.sum()), areas @ centres / areas.sum()
    bounds = np.array([patch.vertices.min(axis=0), patch.vertices.max(axis=0)])
    face = replace(face, area=area, centroid=centroid, bounds=bounds)
    if face.kind is FaceKind.FREE_FORM:
        return _free_form(face, patch)
    face = _centred(face, patch.vertices)
    if np.sum(face.heights(centres)[1] * vectors) < 0:
        face = replace(face, axis=-face.axis) if face.kind is FaceKind.PLANE else replace(face, is_external=False)
    probes = np.vstack([patch.vertices, (_PROBES @ corners).reshape(-1, 3)])
    sweep = 0.0 if face.kind is FaceKind.PLANE else _sweep(face, corners)
    return replace(face, sweep=sweep, mesh_error=float(np.abs(face.heights(probes)[0]).max()))


def _free_form(face: Face, patch: _Patch) -> Face:
    vectors = area_vectors(patch.vertices[patch.triangles])
    normals = vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)[:, None]
    mean = vectors.sum(axis=0)
    # A quadratic patch rises at most 4/3 as high as the highest middle of its sides.
    error = 4 / 3 * float(np.abs(np.einsum("ijk,ik->ij", patch.bulges, normals)).max())
    axis = mean / np.linalg.norm(mean) if mean.any() else face.axis
    return replace(face, origin=face.centroid, axis=axis, mesh_error=error, error=error)


def _centred(face: Face, vertices: np.ndarray) -> Face:
    """With the origin in the middle of the face. A cone comes with its origin at the apex."""
    if face.kind is FaceKind.PLANE:
        return replace(face, origin=face.centroid - (face.centroid - face.origin) @ face.axis * face.axis)
    if face.kind not in (FaceKind.CYLINDER, FaceKind.CONE):
        return face
    along = (vertices - face.origin) @ face.axis
    middle = float(along.min() + along.max()) / 2
    face = replace(face, origin=face.origin + middle * face.axis, length=float(np.ptp(along)))
    if face.kind is FaceKind.CYLINDER:
        return face
    return replace(face, axis=-np.sign(middle) * face.axis, radius=abs(middle) * float(np.tan(face.half_angle)))


def _sweep(face: Face, corners: np.ndarray) -> float:
    """The angle about the axis that the triangles cover together."""
    first = np.cross(face.axis, np.eye(3)[np.abs(face.axis).argmin()])
    around = (corners - face.origin) @ (first + 1j * np.cross(face.axis, first))
    middles = around.mean(axis=1, keepdims=True)
    is_off_axis = np.abs(around) > 1e-6 * np.abs(around).max()
    angles = np.angle(middles) + np.where(is_off_axis, np.angle(around * middles.conj()), 0)
    starts = angles.min(axis=1) % (2 * np.pi)
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + np.ptp(angles, axis=1))[order]
    reached = np.maximum.accumulate(np.r_[ends.max() - 2 * np.pi, ends[:-1]])
    return float(2 * np.pi - np.maximum(starts - reached, 0).sum())


def _edges(shape: Any, faces: dict[int, list[Any]], sources: Sources, deflection: float) -> tuple[Edge, ...]:
    known = ShapeMap()
    TopExp.MapShapes_s(shape, TopAbs_EDGE, known)
    bounded: dict[int, list[int]] = defaultdict(list)
    for entity, pieces in faces.items():
        for edge in subshapes(_compound(pieces), TopAbs_EDGE):
            bounded[known.FindIndex(edge)].append(entity)
    edges = {index: TopoDS.Edge(known.FindKey(index)) for index in range(1, known.Extent() + 1)}
    return tuple(
        _edge(sources.entity(edge), BRepAdaptor_Curve(edge), tuple(bounded[index]), deflection)
        for index, edge in edges.items()
        if BRep_Tool.IsGeometric_s(edge) and not BRep_Tool.Degenerated_s(edge)
    )


def _edge(entity: int, curve: Any, faces: tuple[int, ...], deflection: float) -> Edge:
    steps = GCPnts_TangentialDeflection(curve, _ANGLE, deflection)
    points = np.array([steps.Value(index).Coord() for index in range(1, steps.NbPoints() + 1)])
    if curve.GetType() == GeomAbs_CurveType.GeomAbs_Circle:
        circle = curve.Circle()
        centre, axis = np.array(circle.Location().Coord()), np.array(circle.Axis().Direction().Coord())
        return Edge(entity, EdgeKind.CIRCLE, points, faces, centre, axis, circle.Radius())
    return Edge(
        entity, EdgeKind.LINE if curve.GetType() == GeomAbs_CurveType.GeomAbs_Line else EdgeKind.CURVE, points, faces
    )


def _sharing_sides(faces: list[Face], patches: list[_Patch]) -> list[tuple[int, ...]]:
    """The groups of faces that share a side of a triangle, for a tessellated file, which has no edges."""
    sharing: dict[frozenset, set[int]] = defaultdict(set)
    for face, patch in zip(faces, patches, strict=True):
        for a, b, c in patch.vertices.round(5)[patch.triangles].tolist():
            for side in ((a, b), (b, c), (c, a)):
                sharing[frozenset(map(tuple, side))].add(face.entity)
    return list({tuple(sorted(group)) for group in sharing.values()})
