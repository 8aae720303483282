"""A CAD model as meshes that know their features, and as triangles of even size that can carry colours. In mm."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from scans.cad.meshes import area_vectors
from scans.cad.solid import Solid
from studies.scenes.features import border_edges, edge_ends, edge_keys
from studies.views.scene import Mesh
from virtualgauge import Feature
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.surfaces import Shape

_ON_SURFACE = 0.1  # mm, which allows for the chords of a mesh; and 1 % of a radius
_ALONG_NORMAL = 0.95
_SMOOTH = 2 * np.cos(np.radians(15))  # the length of the sum of two unit normals 30° apart
_SKEW = np.array([1.0, 0.971, 0.937])  # so that no chamfer at 45° lies between two sides
_FINER_AT_BORDER, _FINER_NEAR_BORDER = 6, 2


def cad_meshes(solid: Solid, features: Sequence[Feature]) -> list[Mesh]:
    """A mesh for each face, with the features that it belongs to. A mesh file is cut into its features and the rest."""
    mesh, entities = solid.mesh, np.array([face.entity for face in solid.faces])
    normals = unit(area_vectors(mesh.corners))
    is_one_face = len(solid.faces) == 1
    features = sorted(features, key=lambda feature: (feature.traits.is_free_form, len(feature.faces) or 1))
    owned = np.zeros((len(normals), len(features)), bool)
    for k, feature in enumerate(features):
        owned[:, k] = lies_on(feature, solid, mesh.face_of_triangle, mesh.corners.mean(axis=1), normals)
    if not is_one_face:  # a face belongs to a feature whole, or not at all
        starts = np.flatnonzero(np.diff(mesh.face_of_triangle, prepend=-1))
        counts = np.diff(starts, append=len(normals))
        owned = np.repeat(np.add.reduceat(owned, starts, dtype=int) > counts[:, None] / 2, counts, axis=0)
    groups = mesh.face_of_triangle
    for column in owned.T if is_one_face else ():
        groups = np.unique(2 * groups + column, return_inverse=True)[1]
    meshes = []
    for rows in np.split(np.argsort(groups, kind="stable"), np.flatnonzero(np.diff(np.sort(groups))) + 1):
        vertices, triangles = _welded(mesh.corners[rows]) if is_one_face else _used(mesh.vertices, mesh.triangles[rows])
        names = [features[k].name for k in np.flatnonzero(owned[rows[0]])]
        face = int(entities[mesh.face_of_triangle[rows[0]]]) if not is_one_face else None
        edges = vertices[border_edges(triangles)] if not is_one_face else _creases(vertices, triangles)
        meshes.append(
            Mesh(vertices, triangles, None, edges, face=face, feature=next(iter(names), None), also=tuple(names[1:]))
        )
    return meshes


def joined(meshes: Iterable[Mesh]) -> list[Mesh]:
    """With those of the same features as one mesh. A browser draws few large meshes far faster than many small."""
    groups = defaultdict[tuple[str | None, ...], list[Mesh]](list)
    for mesh in meshes:
        groups[mesh.part, mesh.feature, *mesh.also].append(mesh)
    return list(map(_joined, groups.values()))


def lies_on(feature: Feature, solid: Solid, faces: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Which points (n, 3) of the solid, on these `faces` (n,) and with these `normals`, belong to the feature.

    One that names no faces, or is only a portion of them, is known by its shape and place.
    """
    named = [solid.index_of[face] for face in feature.faces if face in solid.index_of]
    offsets = points - feature.centre
    if feature.traits.is_free_form:
        return np.isin(faces, named) if feature.faces else np.ones(len(faces), bool)
    if named and not (feature.area or feature.traits.is_target):
        return np.isin(faces, named)
    surface = nominal_surface(feature)
    outward = surface.normals(points) * (1 if feature.is_external else -1)
    is_on = np.abs(surface.distances(points)) < _ON_SURFACE + 0.01 * surface.radius
    is_on &= np.einsum("ij,ij->i", outward, normals) > _ALONG_NORMAL
    if feature.area:
        return is_on & (feature.area.distances(offsets, feature.axis) < _ON_SURFACE)
    if feature.traits.is_target:
        return is_on & (np.linalg.norm(offsets, axis=1) < (feature.length or 0.0) / 2)
    if feature.length and feature.traits.shape in (Shape.CYLINDER, Shape.CONE):
        return is_on & (np.abs(offsets @ feature.axis) < feature.length / 2 + _ON_SURFACE)
    return is_on


def evened(mesh: Mesh, size: float) -> tuple[Mesh, np.ndarray]:
    """The same surface in triangles about `size` wide, and the normals (n, 3) at their vertices.

    Long triangles are split, and small ones merged: the less, the nearer they are to an edge.
    """
    from scipy.spatial import KDTree

    vertices, triangles = mesh.vertices, mesh.triangles
    while (split := _split(vertices, triangles, 1.4 * size)) is not None:
        vertices, triangles = split
    fineness = np.ones(len(vertices), np.int64)
    if len(border := np.unique(border_edges(triangles))):
        distances, _ = KDTree(vertices[border]).query(vertices, distance_upper_bound=size)
        fineness[distances < size] = _FINER_NEAR_BORDER
        fineness[border] = _FINER_AT_BORDER
    cells = np.floor(vertices * fineness[:, None] / size + 0.318).astype(np.int64)
    normals = _vertex_normals(vertices, triangles)
    keys = np.column_stack([cells, fineness, sides_of(normals)])
    _, first, merged = np.unique(_numbered(keys), return_index=True, return_inverse=True)
    triangles = merged[triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    kept, triangles = _used(first, triangles)
    return replace(mesh, vertices=vertices[kept], triangles=triangles), normals[kept]


def _vertex_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    areas = np.repeat(area_vectors(vertices[triangles]), 3, axis=0)
    return unit(np.column_stack([np.bincount(triangles.ravel(), column, len(vertices)) for column in areas.T]))


def sides_of(normals: np.ndarray) -> np.ndarray:
    """Which of a cube's six sides each normal (n, 3) faces most nearly."""
    axes = np.argmax(np.abs(normals) * _SKEW, axis=1)
    return 2 * axes + (normals[np.arange(len(normals)), axes] > 0)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _joined(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    values = [mesh.values for mesh in meshes if mesh.values is not None]
    return replace(
        meshes[0],
        vertices=np.vstack([mesh.vertices for mesh in meshes]),
        triangles=np.vstack([mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]),
        values=np.concatenate(values) if values else None,
        outline=np.vstack([mesh.outline for mesh in meshes]),
        face=None,
    )


def _split(vertices: np.ndarray, triangles: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray] | None:
    """With every edge that is too long halved, in both its triangles; None if there is none."""
    following = np.roll(triangles, -1, axis=1)
    lengths = np.linalg.norm(vertices[triangles] - vertices[following], axis=2)
    # The longest go first, which keeps a thin triangle from being cut lengthwise more often than it must.
    limit, count = max(longest, 0.6 * lengths.max()), len(vertices)
    keys = np.unique(edge_keys(triangles, following)[lengths > limit])
    if not len(keys):
        return None
    vertices = np.vstack([vertices, vertices[edge_ends(keys)].mean(axis=1)])
    done = []
    while len(triangles):
        following = np.roll(triangles, -1, axis=1)
        lengths = np.linalg.norm(vertices[triangles] - vertices[following], axis=2)
        lengths[(triangles >= count) | (following >= count)] = 0.0
        is_long = lengths.max(axis=1) > limit
        done.append(triangles[~is_long])
        order = (np.argmax(lengths[is_long], axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[is_long], order, axis=1).T
        middles = count + np.searchsorted(keys, edge_keys(a, b))
        triangles = np.column_stack([a, middles, c, middles, b, c]).reshape(-1, 3)
    return vertices, np.vstack(done)


def _welded(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangles (m, 3, 3) of a mesh file, which share their vertices where they face the same side."""
    sides = np.repeat(sides_of(area_vectors(corners)), 3)
    rows = _as_rows(np.column_stack([corners.reshape(-1, 3), sides]))
    _, first, triangles = np.unique(rows, return_index=True, return_inverse=True)
    return corners.reshape(-1, 3)[first], triangles.reshape(-1, 3)


def _creases(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The segments (k, 2, 3) of a mesh file where it ends or bends sharply."""
    _, first, same = np.unique(_as_rows(vertices), return_index=True, return_inverse=True)
    keys = edge_keys(same[triangles], np.roll(same[triangles], -1, axis=1)).ravel()
    keys, edges = np.unique(keys, return_inverse=True)
    normals = np.repeat(unit(area_vectors(vertices[triangles])), 3, axis=0)
    agreement = np.linalg.norm([np.bincount(edges, column) for column in normals.T], axis=0)
    return vertices[first][edge_ends(keys[agreement < _SMOOTH])]


def _used(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used, renumbered = np.unique(triangles, return_inverse=True)
    return vertices[used], renumbered.reshape(-1, 3)


def _numbered(rows: np.ndarray) -> np.ndarray:
    """One number for each row of whole numbers, the same for equal rows."""
    rows = rows - rows.min(axis=0)
    return np.ravel_multi_index(tuple(rows.T), rows.max(axis=0) + 1)


def _as_rows(table: np.ndarray) -> np.ndarray:
    """Each row as one value, for `np.unique`."""
    table = np.ascontiguousarray(table + 0.0)  # without negative zeros
    return table.view(f"V{table.shape[1] * table.itemsize}").ravel()
