"""OpenCascade's faces and edges, meshed and measured, as a plain `Solid`."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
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
from OCP.gp import gp_Pnt, gp_Vec
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_REVERSED, TopAbs_SOLID
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Compound

from scans.cad.faces import Edge, EdgeKind, Face, FaceKind, Mesh
from scans.cad.meshes import area_vectors
from scans.cad.solid import Solid

_DEFLECTION = 1e-4  # of the part's diagonal
_MOST_DEFLECTION = 0.02
_ANGLE = 0.35
_MIDDLES = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
_PROBES = np.vstack([_MIDDLES, np.full(3, 1 / 3)])
# Where a quadratic through the corners and middles errs most: a fifth of the way along the sides, and in the middle.
_PATCH_PROBES = np.vstack([*(np.roll([0.79, 0.21, 0], k) for k in range(3)), np.full(3, 1 / 3)])
_SAFETY = 1.5  # times the largest error at the probes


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


def solid_of(shapes: list[Any], sources: Sources) -> Solid:
    """The bodies among a product's shapes, with the rest as loose. Without any body, all faces count as one."""
    whole = _compound(shapes)
    bodies = _compound(subshapes(whole, TopAbs_SOLID) or subshapes(whole, TopAbs_FACE))
    rest = _compound(_others(whole, bodies, TopAbs_FACE) + _others(whole, bodies, TopAbs_EDGE))
    box = Bnd_Box()
    BRepBndLib.Add_s(bodies, box)
    diagonal = 1.0 if box.IsVoid() else box.SquareExtent() ** 0.5
    deflection = max(min(_DEFLECTION * diagonal, _MOST_DEFLECTION), _DEFLECTION * diagonal / 10)
    return replace(_solid(bodies, sources, deflection), loose=_solid(rest, sources, deflection))


@dataclass(frozen=True)
class _Patch:
    """The triangles of a face. `bulges` is as in `Mesh`, and `error` is that of the patches of a free-form face."""

    vertices: np.ndarray
    triangles: np.ndarray
    bulges: np.ndarray
    error: float = 0.0


def _solid(shape: Any, sources: Sources, deflection: float) -> Solid:
    BRepMesh_IncrementalMesh(shape, deflection, False, _ANGLE, False)
    pieces: dict[int, list[Any]] = defaultdict(list)  # healing may have split a face
    for piece in subshapes(shape, TopAbs_FACE):
        entity = sources.entity(piece)
        is_copy = entity in pieces and not pieces[entity][0].Location().IsEqual(piece.Location())
        pieces[-len(pieces) - 1 if is_copy or not entity else entity].append(TopoDS.Face(piece))
    meshed = {entity: _joined([_patch(piece) for piece in same_face]) for entity, same_face in pieces.items()}
    if subshapes(shape, TopAbs_SOLID) and _volume(_joined(list(meshed.values()))) < 0:  # as tessellated files may be
        meshed = {
            entity: replace(p, triangles=p.triangles[:, ::-1], bulges=p.bulges[:, ::-1].copy())
            for entity, p in meshed.items()
        }
    faces, patches = [], []
    for entity, same_face in pieces.items():
        patch = meshed[entity]
        if area_vectors(patch.vertices[patch.triangles]).any():
            faces.append(_face(entity, same_face, patch, sources.surfaces.get(entity)))
            patches.append(patch)
        else:
            sources.notes.append(f"Face #{entity} cannot be meshed, and is left out.")
    edges = _edges(shape, {face.entity: pieces[face.entity] for face in faces}, sources, deflection)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for bounded in [edge.faces for edge in edges] or _join_tessellated(faces, patches):
        for entity in bounded:
            neighbours[entity].update(set(bounded) - {entity})
    faces = [replace(face, neighbours=tuple(sorted(neighbours[face.entity]))) for face in faces]
    whole = _joined(patches)
    face_of_triangle = np.repeat(np.arange(len(faces)), [len(patch.triangles) for patch in patches])
    mesh = Mesh(whole.vertices, whole.triangles, face_of_triangle, whole.bulges if whole.bulges.any() else None)
    return Solid(tuple(faces), edges, mesh)


def _volume(patch: _Patch) -> float:
    corners = patch.vertices[patch.triangles]
    return float(np.sum(area_vectors(corners) * (corners[:, 0] - patch.vertices[:1]))) / 3


def _joined(patches: list[_Patch]) -> _Patch:
    if not patches:
        return _Patch(np.empty((0, 3)), np.empty((0, 3), np.int64), np.empty((0, 3, 3)))
    starts = np.cumsum([0] + [len(patch.vertices) for patch in patches])
    return _Patch(
        np.vstack([patch.vertices for patch in patches]),
        np.vstack([patch.triangles + start for patch, start in zip(patches, starts, strict=False)]),
        np.vstack([patch.bulges for patch in patches]),
        max(patch.error for patch in patches),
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
    patch = _Patch(vertices, triangles, np.zeros((len(triangles), 3, 3)))
    if not _is_exact(face):
        return patch
    patch, surface = _with_true_edges(patch, face, mesh, location), BRepAdaptor_Surface(face)
    if _analytic(0, surface, vertices):
        return patch
    return _curved(patch, surface, np.array([mesh.UVNode(node).Coord() for node in nodes]))


def _curved(flat: _Patch, surface: Any, parameters: np.ndarray) -> _Patch:
    """Quadratic patches on a free-form surface. Its edges may lie a little off it, so they only say where it ends."""
    vertices, triangles = _values(surface, parameters), flat.triangles
    bulges = _values(surface, _MIDDLES @ parameters[triangles]) - _MIDDLES @ vertices[triangles]
    normals = _unit_normals(vertices[triangles])[:, None]
    to_edge = (flat.bulges - bulges) * flat.bulges.any(axis=2, keepdims=True)
    bulges += to_edge - np.sum(to_edge * normals, axis=2, keepdims=True) * normals
    patch = _Patch(vertices, triangles, bulges)
    return replace(patch, error=_SAFETY * _patch_error(patch, surface, parameters[triangles]))


def _unit_normals(corners: np.ndarray) -> np.ndarray:
    vectors = area_vectors(corners)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)[:, None]


def _with_true_edges(patch: _Patch, face: Any, mesh: Any, location: Any) -> _Patch:
    """With bulges from the sides on the face's outline to the curves of its edges."""
    middles = {}
    for edge in map(TopoDS.Edge, subshapes(face, TopAbs_EDGE)):
        polygon = BRep_Tool.PolygonOnTriangulation_s(edge, mesh, location)
        if polygon is None or not polygon.HasParameters() or BRep_Tool.Degenerated_s(edge):
            continue
        curve = BRepAdaptor_Curve(edge)
        if curve.GetType() != GeomAbs_CurveType.GeomAbs_Line:
            steps = [(polygon.Node(k) - 1, polygon.Parameter(k)) for k in range(1, polygon.NbNodes() + 1)]
            for (start, low), (end, high) in pairwise(steps):
                middles[start, end] = middles[end, start] = curve.Value((low + high) / 2).Coord()
    bulges = patch.bulges.reshape(-1, 3).copy()
    ends = patch.triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2)
    if sides := [side for side, pair in enumerate(map(tuple, ends.tolist())) if pair in middles]:
        bulges[sides] = [middles[start, end] for start, end in ends[sides].tolist()]
        bulges[sides] -= patch.vertices[ends[sides]].mean(axis=1)
    return replace(patch, bulges=bulges.reshape(-1, 3, 3))


def _patch_error(patch: _Patch, surface: Any, parameters: np.ndarray) -> float:
    """The furthest that the quadratic patches lie from the surface, at probes within each."""
    weights = 4 * np.roll(_PATCH_PROBES, 1, axis=1) * np.roll(_PATCH_PROBES, 2, axis=1)
    probes = (_PATCH_PROBES @ patch.vertices[patch.triangles] + weights @ patch.bulges).reshape(-1, 3)
    places = (_PATCH_PROBES @ parameters).reshape(-1, 2)
    low, high = parameters.min(axis=(0, 1)), parameters.max(axis=(0, 1))
    point, along_u, along_v = gp_Pnt(), gp_Vec(), gp_Vec()
    distances = np.full(len(probes), np.inf)
    for _ in range(4):  # Gauss-Newton towards the feet, for the probes that still seem the furthest
        frames = []
        for u, v in places.tolist():
            surface.D1(u, v, point, along_u, along_v)
            frames.append((point.Coord(), along_u.Coord(), along_v.Coord()))
        offsets, tangents = probes - np.array(frames)[:, 0], np.array(frames)[:, 1:]
        steps = np.einsum("ikj,ik->ij", np.linalg.pinv(tangents, rcond=1e-9), offsets)
        distances = np.linalg.norm(offsets - np.einsum("ij,ijk->ik", steps, tangents), axis=1)
        furthest = np.argsort(-distances)[: max(200, len(probes) // 10)]
        probes, places = probes[furthest], np.clip(places + steps, low, high)[furthest]
    return float(distances.max())


def _values(surface: Any, parameters: np.ndarray) -> np.ndarray:
    """The points (..., 3) of a surface at parameters (..., 2)."""
    points = [surface.Value(u, v).Coord() for u, v in parameters.reshape(-1, 2).tolist()]
    return np.reshape(points, (*parameters.shape[:-1], 3))


def _analytic(entity: int, surface: Any, vertices: np.ndarray) -> Face | None:
    """A face with its surface's parameters, if its vertices bear them out, as the inner sheet of a torus does not."""
    if not (face := _unbounded(entity, surface)):
        return None
    face = _centred(face, vertices)
    size = float(np.linalg.norm(np.ptp(vertices, axis=0)))
    return face if np.median(np.abs(face.heights(vertices)[0])) < 0.01 + 1e-3 * size else None


def _unbounded(entity: int, surface: Any) -> Face | None:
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
    return None


def _face(entity: int, pieces: list[Any], patch: _Patch, linked_surface: Any) -> Face:
    corners = patch.vertices[patch.triangles]
    vectors, centres = area_vectors(corners), corners.mean(axis=1)
    if _is_exact(pieces[0]):
        surface = BRepAdaptor_Surface(pieces[0])
        properties = GProp_GProps()
        BRepGProp.SurfaceProperties_s(_compound(pieces), properties)
        area, centroid = abs(properties.Mass()), np.array(properties.CentreOfMass().Coord())
    else:
        surface = linked_surface and GeomAdaptor_Surface(linked_surface)
        areas = np.linalg.norm(vectors, axis=1)
        area, centroid = float(areas.sum()), areas @ centres / areas.sum()
    bounds = np.array([patch.vertices.min(axis=0), patch.vertices.max(axis=0)])
    face = _analytic(entity, surface, patch.vertices) or _free_form(entity, patch, centroid)
    face = replace(face, area=area, centroid=centroid, bounds=bounds)
    if face.kind is FaceKind.FREE_FORM:
        return face if _is_exact(pieces[0]) else _with_faceting_error(face, patch)
    if face.kind is FaceKind.PLANE:
        face = replace(face, origin=centroid - (centroid - face.origin) @ face.axis * face.axis)
    if np.sum(face.heights(centres)[1] * vectors) < 0:
        face = face.reversed()
    probes = np.vstack([patch.vertices, (_PROBES @ corners).reshape(-1, 3)])
    sweep = 0.0 if face.kind is FaceKind.PLANE else _sweep(face, corners)
    return replace(face, sweep=sweep, mesh_error=float(np.abs(face.heights(probes)[0]).max()))


def _free_form(entity: int, patch: _Patch, centroid: np.ndarray) -> Face:
    corners = patch.vertices[patch.triangles]
    normals, mean = _unit_normals(corners), area_vectors(corners).sum(axis=0)
    # A quadratic patch rises at most 4/3 as high as the highest middle of its sides.
    error = 4 / 3 * float(np.abs(np.einsum("ijk,ik->ij", patch.bulges, normals)).max())
    axis = mean / np.linalg.norm(mean) if mean.any() else np.array([0.0, 0.0, 1.0])
    return Face(entity, FaceKind.FREE_FORM, centroid, axis, mesh_error=error + patch.error, error=patch.error)


def _with_faceting_error(face: Face, patch: _Patch) -> Face:
    """For a face of which the file has only triangles: the sag of an arc that bends as two neighbouring ones do."""
    corners = patch.vertices[patch.triangles]
    vectors = area_vectors(corners)
    areas = np.linalg.norm(vectors, axis=1)
    ends = np.sort(patch.triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2), axis=1)
    order = np.lexsort(ends.T)
    is_shared = (np.diff(ends[order], axis=0) == 0).all(axis=1)
    sides, first, second = ends[order[1:][is_shared]], order[:-1][is_shared] // 3, order[1:][is_shared] // 3
    sines = np.linalg.norm(np.cross(vectors[first], vectors[second]), axis=1) / (areas[first] * areas[second] + 1e-300)
    lengths = np.linalg.norm(np.diff(patch.vertices[sides], axis=1)[:, 0], axis=1)
    widths = 2 * np.maximum(areas[first], areas[second]) / (lengths + 1e-300)
    error = _SAFETY * float(np.max(widths * sines / 8, initial=0.0))
    return replace(face, mesh_error=error, error=error)


def _centred(face: Face, vertices: np.ndarray) -> Face:
    """A cylinder or cone with its origin halfway along it. A cone comes with its origin at the apex."""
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


def _join_tessellated(faces: list[Face], patches: list[_Patch]) -> list[tuple[int, ...]]:
    """The faces that meet at each side of a triangle, in a file without edges. Those sides bulge onto both surfaces."""
    sharing: dict[frozenset, list[tuple[Face, _Patch, int, int]]] = defaultdict(list)
    for face, patch in zip(faces, patches, strict=True):
        for triangle, (a, b, c) in enumerate(patch.vertices.round(5)[patch.triangles].tolist()):
            for side, pair in enumerate(((b, c), (c, a), (a, b))):
                sharing[frozenset(map(tuple, pair))].append((face, patch, triangle, side))
    edges = {ends: users for ends, users in sharing.items() if len({face.entity for face, *_ in users}) > 1}
    for ends, users in edges.items():
        analytic = [user for user in users if user[0].kind is not FaceKind.FREE_FORM]
        middle = true_middle = np.mean(list(ends), axis=0, keepdims=True)
        for face, *_ in 2 * analytic:
            height, normal = face.heights(true_middle)
            true_middle = true_middle - height * normal
        for _, patch, triangle, side in analytic:
            patch.bulges[triangle, side] = true_middle - middle
    return [tuple(face.entity for face, *_ in users) for users in edges.values()]
