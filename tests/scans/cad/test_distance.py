"""Distances from solids, against closed forms, OpenCascade's own extrema, and trimesh."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from scans.cad.distance import nearest
from scans.cad.meshes import sample_triangles
from scans.cad.solid import Solid
from scans.cad.step import read_solid
from scans.errors import InputError
from scans.synthetic.cad import scan_solid
from tests.scans.cad.shapes import box, bracket, built, cylinder, face_at, free_form, solid_of, torus

MANY = 30_000  # enough for the grid and the threads


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("solids")


@pytest.fixture(scope="module")
def solid(folder):
    return solid_of(bracket(), folder)


def around(solid, count, seed=0):
    """Points within about a millimetre of the faces, and a tenth as many all over the place."""
    rng = np.random.default_rng(seed)
    near = sample_triangles(solid.mesh.corners, count)[0] + rng.normal(0, 0.5, (count, 3))
    low, high = solid.mesh.vertices.min(axis=0), solid.mesh.vertices.max(axis=0)
    return np.vstack([near, rng.uniform(low - 20, high + 20, (count // 10, 3))])


def from_box(excess):
    """The signed distance from a box, of points that lie so far beyond its sides in each direction."""
    return np.linalg.norm(np.maximum(excess, 0), axis=1) + np.minimum(excess.max(axis=1), 0)


def radii(points):
    return np.hypot(points[:, 0], points[:, 1])


@pytest.mark.parametrize(
    ("shape", "formula", "error"),
    [
        (lambda: box((-9, -5, -2), (9, 5, 2)), lambda p: from_box(np.abs(p) - (9, 5, 2)), 1e-7),
        (lambda: torus((0, 0, 0), 10, 3), lambda p: np.hypot(radii(p) - 10, p[:, 2]) - 3, 1e-7),
        (lambda: cylinder((0, 0, -4), 6, 8), lambda p: from_box(np.c_[radii(p) - 6, np.abs(p[:, 2]) - 4]), 1e-5),
    ],
    ids=["box", "torus", "cylinder"],
)
def test_distances_and_signs_are_those_of_the_formula_at_edges_and_corners_too(folder, shape, formula, error):
    solid = solid_of(shape(), folder, "simple")
    points = np.vstack([around(solid, MANY), [(0, 0, 0), (0, 0, 30)]])
    assert nearest(solid, points[-3000:]).distance == approx(formula(points[-3000:]), abs=error)  # by the tree
    found = nearest(solid, points)
    assert np.abs(found.distance - formula(points)).max() < error
    assert np.abs(formula(found.foot)).max() < error
    assert np.abs(np.linalg.norm(points - found.foot, axis=1) - np.abs(found.distance)).max() < error


def test_distances_are_those_that_opencascade_finds(solid):
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeVertex
    from OCP.BRepExtrema import BRepExtrema_DistShapeShape
    from OCP.gp import gp_Pnt
    from OCP.TopAbs import TopAbs_SHELL
    from OCP.TopExp import TopExp_Explorer

    shell = TopExp_Explorer(bracket(), TopAbs_SHELL).Current()
    points = np.vstack([around(solid, 100), solid.surface().sampled(0, 8).foot + np.array([0.2, -0.1, 0.3])])
    true = [BRepExtrema_DistShapeShape(BRepBuilderAPI_MakeVertex(gp_Pnt(*p)).Vertex(), shell).Value() for p in points]
    assert np.abs(nearest(solid, points).distance) == approx(true, abs=2e-4)


def test_free_form_faces_keep_within_the_error_that_they_report(folder):
    solid = solid_of(free_form(torus((0, 0, 0), 10, 3)), folder, "nurbs")
    points = around(solid, MANY)[:MANY]
    errors = nearest(solid, points).distance - (np.hypot(radii(points) - 10, points[:, 2]) - 3)
    assert solid.faces[0].kind == "free-form"
    assert np.abs(errors).max() < solid.surface().error < solid.mesh_error / 5


def test_a_mesh_has_the_distances_that_trimesh_finds(solid):
    trimesh = pytest.importorskip("trimesh")
    mesh, points = solid.mesh, around(solid, MANY)
    found = nearest(Solid.of_mesh(mesh.vertices, mesh.triangles), points)
    for point, distance in zip(points[::800], found.distance[::800], strict=True):
        feet = trimesh.triangles.closest_point(mesh.corners, np.tile(point, (len(mesh.corners), 1)))
        assert abs(distance) == approx(np.linalg.norm(feet - point, axis=1).min(), abs=1e-6)
    assert np.abs(found.distance - nearest(solid, points).distance).max() < 1.1 * solid.mesh_error


def test_a_search_can_be_held_to_some_faces_or_to_a_distance(solid):
    hole, point = face_at(solid, (18, 12, 4)), [(25, 12, 7)]
    found = nearest(solid, point, [hole])
    assert (solid.faces[found.face[0]].entity, found.distance[0]) == (hole, approx(-7))
    assert (found.foot[0], found.normal[0]) == (approx((18, 12, 7)), approx((-1, 0, 0)))
    assert solid.surface().nearest(point, 0.9).face[0] == -1
    assert solid.surface().several_nearest(np.array([(1.0, 2.0, 3.0)]), 4, 4.0).distance == approx(
        [-1, -2, -3, np.nan], nan_ok=True
    )
    with pytest.raises(InputError, match="no face #7654321"):
        nearest(solid, point, [7654321])


def test_a_solid_that_is_moved_or_sent_to_another_process_keeps_its_distances(solid):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec((1, 2, 3)).as_matrix(), (500, -40, 7)
    points, moved = around(solid, 2000), pickle.loads(pickle.dumps(solid.moved(pose)))
    assert nearest(moved, points @ pose[:3, :3].T + pose[:3, 3]).distance == approx(
        nearest(solid, points).distance, abs=1e-6
    )


def test_a_synthetic_scan_lies_on_the_true_faces_as_they_were_changed(folder):
    solid = solid_of(built(box((-9, -9, 0), (9, 9, 5)), minus=[cylinder((0, 0, 0), 4, 5)]), folder, "drilled")
    hole, top = face_at(solid, (4, 0, 2)), face_at(solid, (7, 7, 5))
    lift = np.eye(4)
    lift[2, 3] = 0.3
    points, entities = scan_solid(solid, 5000, offset={hole: 0.1}, moved={top: lift})
    assert radii(points[entities == hole]) == approx(3.9)
    assert points[entities == top, 2] == approx(5.3)
    assert np.mean(entities == hole) == approx(40 * np.pi / (2 * 324 + 360 + 8 * np.pi), abs=0.002)


@pytest.mark.parametrize("name", ["nist_ctc_05_asme1_ap242-e1.stp", "nist_ftc_08_asme1_ap242-e1-tg.stp"])
def test_the_true_surface_of_a_nist_part_lies_within_the_mesh_error_of_its_triangles(reference_data, name):
    solid = read_solid(reference_data / "cad" / "nist-ap242" / name)
    points, meshed = around(solid, MANY), Solid.of_mesh(solid.mesh.vertices, solid.mesh.triangles)
    differences = np.abs(nearest(solid, points).distance) - np.abs(nearest(meshed, points).distance)
    assert np.abs(differences).max() < 1.1 * solid.mesh_error
