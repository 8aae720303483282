"""Synthetic scans against a solid. The truth is each point's own face, and how the part was made."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from scans.errors import InputError
from scans.filtering import filter_scan
from scans.partition import AlignmentError, partition
from scans.partition.result import OUTLIER
from scans.synthetic.cad import scan_solid
from tests.scans.cad.shapes import box, bracket, built, cone, cylinder, face_at, free_form, solid_of
from virtualgauge import Check, Drawing, Feature, GaugeError, Size, Zone

NOISE, COUNT = 0.005, 80_000
DATUMS = ("A", "B", "C")
TYPED = {  # with a point on each face
    Feature("A", "plane", (40, 25, 0), (0, 0, -1)): [(40, 25, 0)],
    Feature("B", "plane", (40, 0, 4), (0, -1, 0)): [(40, 0, 4)],
    Feature("C", "plane", (0, 25, 4), (-1, 0, 0)): [(0, 25, 4)],
    Feature("top", "plane", (30, 22, 8), (0, 0, 1)): [(30, 22, 8), (15, 35, 8)],
    Feature("hole", "hole", (15, 12, 4), (0, 0, 1), Size(6, 5.9, 6.1), 8): [(18, 12, 4)],
    Feature("boss", "shaft", (40, 35, 12), (0, 0, 1), Size(12, 11.9, 12.1), 8): [(46, 35, 12)],
    Feature("wall", "tab", (60.5, 25, 15.5), (1, 0, 0), Size(1, 0.95, 1.05)): [(60, 25, 15), (61, 25, 15)],
}
CHECKS = (
    Check("flat", "flatness", ("top",), 0.03),
    Check("round", "cylindricity", ("boss",), 0.04),
    Check("hole", "position", ("hole",), 0.1, datums=DATUMS),
    Check("wall", "position", ("wall",), 0.1, datums=DATUMS),
)
GROOVE, DOME = (15, 42, 6), (40, 35, 22)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("solids")


@pytest.fixture(scope="module")
def solid(folder):
    return solid_of(bracket(), folder)


def drawing_of(solid, *, whole=False):
    features = [replace(f, faces=[face_at(solid, at) for at in places]) for f, places in TYPED.items()]
    features.append(Feature("groove", "surface", faces=[face_at(solid, GROOVE)]))
    checks = [*CHECKS, Check("groove", "profile", ("groove",), 0.1, datums=DATUMS)]
    if whole:
        features.append(Feature("all", "surface"))
        checks.append(Check("all", "profile", ("all",), 0.1))
    return Drawing(features, checks, cad=solid)


def results(points, drawing, **options):
    return {check.name: check for check in partition(points, drawing, **options).gauge(drawing).checks}


def not_passed(checks):
    return {name: str(check.verdict) for name, check in checks.items() if check.verdict != "pass"}


def shift(*vector):
    return np.vstack([np.column_stack([np.eye(3), vector]), (0, 0, 0, 1)])


def test_a_good_part_passes_in_any_pose_among_outliers_and_each_point_gets_its_face(solid):
    points, entities = scan_solid(solid, COUNT, noise=NOISE, pose="any", outliers=0.003)
    drawing = drawing_of(solid, whole=True)
    split = partition(points, drawing)
    assert not_passed({check.name: check for check in split.gauge(drawing).checks}) == {}
    assert min(split.coverage.values()) > 0.9
    assert split.strays == approx(0.003 * COUNT, rel=0.25)
    found = split.deviations
    assert np.mean([solid.index_of[entity] for entity in entities] == found.face) > 0.99
    assert np.nanstd(found.distance) == approx(NOISE, rel=0.1)


def test_typed_features_find_their_faces_and_none_of_their_curved_neighbours(solid):
    points, entities = scan_solid(solid, COUNT, pose="any")
    drawing = Drawing(list(TYPED), CHECKS)
    split = partition(points, drawing, cad=solid)
    for index, places in enumerate(TYPED.values()):
        is_own = np.isin(entities, [face_at(solid, at) for at in places])
        assert np.mean((split.labels == index) != is_own) < 1e-4
    assert max(check.value for check in split.gauge(drawing).checks[:4]) < 1e-3


@pytest.mark.parametrize(
    ("made", "check", "value"),
    [
        ({"hole": (15.6, 12.8)}, "hole", 2.0),
        ({"hole": (15.06, 12.08)}, "hole", 0.2),
        ({"wall": 60.8}, "wall", 1.6),
        ({"wall": 59.0}, "wall", 2.0),
        ({"wall": 60.5}, "wall", 1.0),
        ({"hole_radius": 3.8}, "hole size", 7.6),
        ({"hole_radius": 2.2}, "hole size", 4.4),
    ],
)
def test_a_feature_that_is_made_wrong_keeps_its_points_and_fails_alone(solid, folder, made, check, value):
    points, _ = scan_solid(solid_of(bracket(**made), folder, "made"), COUNT, noise=NOISE, pose="any")
    checks = results(points, drawing_of(solid))
    assert not_passed(checks) == {check: "fail"}
    assert (checks[check].value or checks[check].sizes.inscribed) == approx(value, abs=0.01)


def test_a_face_that_has_slid_along_itself_is_no_burr_on_its_neighbour(solid):
    moved = dict.fromkeys([face_at(solid, DOME), face_at(solid, (80, 25, 4))], shift(0, 0, 0.8))
    points, _ = scan_solid(solid, COUNT, noise=NOISE, moved=moved)
    assert not_passed(results(points, drawing_of(solid))) == {}


def test_an_outlier_that_is_level_with_a_face_beyond_its_end_is_not_gauged(solid):
    """The face that is out of place makes it credible that the others reach as far past their outlines."""
    points, _ = scan_solid(solid, COUNT, noise=NOISE, moved={face_at(solid, DOME): shift(0, 0, 1.2)})
    split = partition(np.vstack([points, (60, 45.9, 23.6)]), drawing_of(solid))
    assert split.labels[-1] == OUTLIER


def test_a_burr_on_an_outer_edge_fails_flatness_though_another_face_is_out_of_place(solid):
    points, entities = scan_solid(solid, 2 * COUNT, noise=NOISE, moved={face_at(solid, DOME): shift(0, 0, 0.8)})
    is_burr = (entities == face_at(solid, (30, 22, 8))) & (points[:, 1] < 0.6) & (np.abs(points[:, 0] - 30) < 3)
    points[is_burr, 2] += 0.2
    assert results(points, drawing_of(solid))["flat"].value == approx(0.2, abs=0.02)


def test_an_eccentric_bore_in_a_thin_tube_is_measured(folder):
    def tube(shifted):
        return built(
            box((-20, -15, -5), (25, 15, 0)),
            plus=[cylinder((0, 0, 0), 8, 20)],
            minus=[cylinder((shifted, 0, -5), 7, 25)],
        )

    solid, made = solid_of(tube(0.0), folder, "tube"), solid_of(tube(0.8), folder, "eccentric")
    features = [
        Feature("outside", "shaft", (0, 0, 10), size=Size(16, 15.9, 16.1), length=20),
        Feature("bore", "hole", (0, 0, 7.5), size=Size(14, 13.9, 14.1), length=25),
    ]
    drawing = Drawing(features, [Check("bore", "position", ("bore",), 0.1, datums=("outside",))])
    checks = results(scan_solid(made, 50_000, noise=NOISE)[0], drawing, cad=solid)
    assert not_passed(checks) == {"bore": "fail"}
    assert checks["bore"].value == approx(1.6, abs=0.01)


@pytest.mark.parametrize("filter", ["auto", 8.0])
def test_a_surface_is_filtered_to_its_true_profile_within_the_uncertainty(solid, filter):
    points, _ = scan_solid(solid, COUNT, noise=0.02, pose="any", offset={face_at(solid, GROOVE): 0.1})
    drawing = drawing_of(solid)
    groove = partition(points, drawing).gauge(drawing, filter=filter).checks[len(CHECKS)]
    assert groove.verdict == "fail"
    assert abs(groove.value - 0.2) < groove.uncertainty < 0.1  # unfiltered, the noise alone would add 0.13


@pytest.mark.parametrize("is_labelled", [False, True])
def test_flatness_per_unit_area_is_gauged_on_enough_points(solid, is_labelled):
    points, entities = scan_solid(solid, COUNT, noise=0.001)
    is_base = entities == face_at(solid, (40, 25, 0))
    points[is_base, 2] += 0.02 * np.sin(2 * np.pi * points[is_base, 0] / 6)
    drawing = Drawing(list(TYPED)[:1], [Check("unit", "flatness", ("A",), 0.1, zone=Zone(per=(3, 3)))], cad=solid)
    scan = filter_scan({"A": points[is_base]}, drawing) if is_labelled else partition(points, drawing)
    assert scan.gauge(drawing).checks[0].value == approx(0.02, abs=0.003)  # half a wave, from zero to zero


def test_a_narrow_bump_on_a_free_form_face_keeps_its_height(folder):
    solid = solid_of(free_form(bracket()), folder, "nurbs")
    points, _ = scan_solid(solid, 150_000, noise=NOISE)
    points[np.linalg.norm(points - DOME, axis=1) < 0.8, 2] += 0.15
    features = [*list(TYPED)[:3], Feature("dome", "surface", faces=[face_at(solid, DOME)])]
    drawing = Drawing(features, [Check("dome", "profile", ("dome",), 0.2, datums=DATUMS)], cad=solid)
    split = partition(points, drawing)
    assert split.gauge(drawing).checks[0].value == approx(0.3, abs=0.03)
    assert split.filtered().features["dome"].flaws[0].point == approx(DOME, abs=1)


def test_rounded_edges_a_table_and_a_clamp_do_not_fail_a_good_part(solid):
    rng = np.random.default_rng(0)
    true, entities = scan_solid(solid, 2 * COUNT)
    near = KDTree(true).query(true[:COUNT], 12)[1]
    near = np.where(np.abs(true[near, 0] - true[:COUNT, :1]) < 0.8, near, near[:, :1])  # not through the wall
    part = true[near].mean(axis=1)[entities[:COUNT] != face_at(solid, (40, 25, 0))]
    table = rng.uniform((-15, -15, 0), (95, 65, 0), (25_000, 3))
    table = table[(np.abs(table[:, :2] - (40, 25)) > (40, 25)).any(axis=1)]
    clamp = rng.uniform((68, 8, 0), (90, 18, 14), (5000, 3))
    sides = rng.integers(5, size=len(clamp))
    clamp[np.arange(len(clamp)), np.take([0, 0, 1, 1, 2], sides)] = np.take([68, 90, 8, 18, 14], sides)
    clamp = clamp[(clamp[:, 0] > 80) | (clamp[:, 2] > 8)]
    part = part[(np.abs(part[:, :2] - (79, 13)) > (11, 5)).any(axis=1)]
    points = np.vstack([part, table, clamp])
    points = Rotation.from_rotvec((1, 2, 3)).apply(points + rng.normal(0, NOISE, points.shape))
    drawing = drawing_of(solid, whole=True)
    checks = [Check("flat", "flatness", ("top",), 0.03), Check("all", "profile", ("all",), 0.2)]
    drawing = replace(drawing, checks=checks)
    split = partition(points, drawing)
    assert not_passed({check.name: check for check in split.gauge(drawing).checks[:2]}) == {"all": "undecided"}
    assert "misses most of a face" in split.doubts["all"]
    assert "A" in split.doubts
    assert any("fixture" in note for note in split.notes)
    assert np.mean(np.isnan(split.deviations.distance[len(part) :])) > 0.97
    assert results(points, drawing, min_coverage=0)["all"].verdict == "pass"


def test_half_a_scan_is_registered_and_what_it_lacks_is_undecided(solid):
    points, _ = scan_solid(solid, COUNT, noise=NOISE)
    turn = Rotation.from_rotvec((2, -1, 0.5))
    split = partition(turn.apply(points[points[:, 0] < 48]) + 100, drawing_of(solid))
    assert split.drawing_from_scan[:3, :3] == approx(turn.inv().as_matrix(), abs=1e-4)
    assert split.coverage["A"] == approx(0.6, abs=0.07)
    assert set(split.doubts) == {"wall"}


@pytest.mark.parametrize("view", [(0.3, 0.8, 0.5), (-0.6, 0.4, -0.7)])
def test_one_view_of_a_thin_cover_is_put_on_the_right_side_of_its_walls(folder, view):
    holes = [cylinder((x, y, 38), 6, 2) for x, y in ((40, 40), (200, 60), (150, 150))]
    cover = built(box((0, 0, 0), (300, 200, 40)), minus=[box((2, 2, 0), (298, 198, 38)), *holes])
    solid = solid_of(cover, folder, "cover")
    points, _ = scan_solid(solid, 120_000, noise=NOISE)
    points = points[solid.surface().nearest(points).normal @ view > 0.2]
    scanned = Rotation.from_rotvec((1, -2, 0.5)).apply(points)
    split = partition(scanned, Drawing([Feature("all", "surface")], []), cad=solid)
    assert np.abs(split.deviations.points - points).max() < 0.01


def test_both_sides_of_a_warped_cover_keep_their_points(folder):
    cover = built(box((0, 0, 0), (300, 200, 40)), minus=[box((2, 2, 0), (298, 198, 38)), cylinder((40, 60, 38), 15, 2)])
    solid = solid_of(cover, folder, "warped")
    points, entities = scan_solid(solid, 100_000, noise=NOISE)
    points[:, 2] += 0.5 * np.cos(points[:, 0] / 48)
    drawing = Drawing([Feature("all", "surface")], [Check("all", "profile", ("all",), 1.2)], cad=solid)
    split = partition(points, drawing)
    assert np.mean([solid.index_of[entity] for entity in entities] == split.deviations.face) > 0.98
    assert (split.gauge(drawing).verdict, split.gauge(drawing).checks[0].value) == ("pass", approx(1.0, abs=0.05))


def test_a_shallow_mark_settles_the_pose_of_a_large_plate(folder):
    plate = built(box((0, 0, 0), (400, 300, 40)), minus=[cylinder((60, 50, 39.3), 15, 1)])
    solid = solid_of(plate, folder, "plate")
    drawing = Drawing([Feature("top", "plane", (200, 150, 40))], [Check("flat", "flatness", ("top",), 0.05)])
    turn = Rotation.from_rotvec((0.3, 2.5, 1))
    split = partition(turn.apply(scan_solid(solid, 60_000, noise=NOISE)[0]), drawing, cad=solid)
    assert split.drawing_from_scan[:3, :3] == approx(turn.inv().as_matrix(), abs=1e-4)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_an_engraving_on_a_washer_is_not_gauged_as_a_dent(folder, noise):
    cuts = [cylinder((0, 0, 0), 10, 3), box((18, -3, 2.9), (19, 4, 3)), box((19, 3, 2.9), (23, 4, 3))]
    solid = solid_of(built(cylinder((0, 0, 0), 30, 3), minus=cuts), folder, "washer")
    drawing = Drawing([Feature("top", "plane", (0, 15, 3))], [Check("flat", "flatness", ("top",), 0.05)], cad=solid)
    points, _ = scan_solid(solid, 60_000, noise=noise)
    split = partition(Rotation.from_rotvec((1, -2, 0.5)).apply(points), drawing)
    assert np.abs(split.deviations.points - points).max() < 0.5
    assert split.gauge(drawing).verdict == "pass"


@pytest.mark.parametrize("defect", ["bent corner", "extra hole"])
def test_a_defect_deeper_than_any_flaw_does_not_pass(solid, folder, defect):
    if defect == "extra hole":
        made = solid_of(built(bracket(), minus=[cylinder((28, 22, 3), 3, 6)]), folder, "drilled")
        points, _ = scan_solid(made, COUNT, noise=NOISE)
    else:
        points, _ = scan_solid(solid, COUNT, noise=NOISE)
        points[:, 2] += 0.008 * np.maximum(points[:, 0] - 64 - points[:, 1] / 4, 0) ** 2
    assert results(points, drawing_of(solid))["flat"].verdict != "pass"


@pytest.mark.parametrize(
    ("extra", "feature", "check"),
    [
        (lambda: cylinder((15, 12, 0), 3.5, 3), "hole", "hole"),
        (lambda: cylinder((15, 12, 0), 3.5, 0.6), "hole", "hole size"),
        (lambda: built(cylinder((15, 12, 0), 3.5, 3), minus=[cylinder((15, 12, 0), 1.5, 3)]), "hole", "hole"),
        (lambda: box((25, 5, 8), (27, 22, 10)), "top", "all"),
    ],
    ids=["drill stopped short", "skin", "step", "rib"],
)
@pytest.mark.parametrize("on_table", [False, True])
def test_extra_material_is_not_taken_for_a_fixture(solid, folder, extra, feature, check, on_table):
    points, _ = scan_solid(solid_of(built(bracket(), plus=[extra()]), folder, "extra"), 40_000, noise=NOISE)
    if on_table:
        table = np.random.default_rng(0).uniform((-15, -15, 0), (95, 65, 0), (15_000, 3))
        points = np.vstack([points, table[(np.abs(table[:, :2] - (40, 25)) > (40, 25)).any(axis=1)]])
    drawing = drawing_of(solid, whole=True)
    split = partition(points, drawing)
    assert "not in the CAD model stands" in split.doubts[feature]
    assert split.gauge(drawing)[check].verdict == "undecided"


def test_many_outliers_are_not_taken_for_extra_material(solid):
    points, _ = scan_solid(solid, COUNT, noise=NOISE, outliers=0.02)
    assert not_passed(results(points, drawing_of(solid, whole=True))) == {}


def test_a_stepped_hole_reads_no_larger_than_it_is(solid, folder):
    ring = built(cylinder((15, 12, 0), 3.5, 3), minus=[cylinder((15, 12, 0), 2.5, 3)])
    points, _ = scan_solid(solid_of(built(bracket(), plus=[ring]), folder, "stepped"), 40_000, noise=NOISE)
    size = results(points, drawing_of(solid))["hole size"]
    smallest, largest = size.dimension.two_point
    assert (size.verdict, largest) == ("fail", approx(6, abs=0.15))
    assert smallest < 5.05


def test_a_symmetric_part_gets_only_the_verdicts_that_hold_either_way_up(folder):
    plate = built(box((0, 0, 0), (60, 40, 10)), minus=[cylinder((15, 20, 0), 4, 10)])
    solid = solid_of(plate, folder, "reversible")
    features = [
        Feature("A", "plane", (30, 20, 0), (0, 0, -1)),
        Feature("hole", "hole", (15, 20, 5), size=Size(8, 7.9, 8.1)),
    ]
    drawing = Drawing(features, [Check("flat", "flatness", ("A",), 0.05)], cad=solid)
    points, _ = scan_solid(solid, 30_000, noise=NOISE, offset={face_at(solid, (19, 20, 5)): 0.2})
    points[:, 2] += 0.08 * (points[:, 2] < 0.1) * ((points[:, 0] - 30) / 30) ** 2
    assert not_passed(results(points, drawing)) == {"flat": "fail", "hole size": "fail"}  # aligned by its user
    for turn in Rotation.random(2, rng=0):
        assert not_passed(results(turn.apply(points), drawing)) == {"flat": "undecided", "hole size": "fail"}


def test_a_tab_with_one_side_unseen_says_so(solid):
    points, entities = scan_solid(solid, 40_000, noise=NOISE)
    assert (
        "one side of wall"
        in partition(points[entities != face_at(solid, (61, 25, 15))], drawing_of(solid)).doubts["wall"]
    )


def test_a_coarse_mesh_serves_as_a_scan(solid):
    drawing = drawing_of(solid)
    assert not_passed(results(solid.mesh.vertices, drawing, faces=solid.mesh.triangles)) == {}


def test_what_does_not_belong_together_is_refused(solid):
    points, _ = scan_solid(solid, 5000)
    with pytest.raises(InputError, match="no face #999999"):
        partition(points, Drawing([Feature("A", "plane", faces=[999_999])], []), cad=solid)
    with pytest.raises(GaugeError, match="without the STEP file"):
        partition(points, Drawing([Feature("skin", "surface")], []))
    with pytest.raises(AlignmentError, match="inches"):
        partition(points / 25.4, drawing_of(solid))
    with pytest.raises(AlignmentError, match="no faces where the model has far"):
        partition(points, Drawing([Feature("far", "plane", (0, 0, 99))], []), cad=solid)


def test_a_profile_that_is_seen_in_part_can_fail_but_not_pass(solid):
    drawing, seen = drawing_of(solid, whole=True), {}
    for material in (0.0, 0.3):
        points, entities = scan_solid(solid, COUNT, noise=NOISE, offset={face_at(solid, DOME): material})
        seen[material] = results(points[entities != face_at(solid, (80, 25, 4))], drawing)["all"].verdict
    assert seen == {0.0: "undecided", 0.3: "fail"}


def test_a_labelled_surface_is_filtered_too(solid):
    points, entities = scan_solid(solid, COUNT, noise=0.02, offset={face_at(solid, GROOVE): 0.1})
    drawing = drawing_of(solid)
    scan = filter_scan(
        {feature.name: points[np.isin(entities, feature.faces)] for feature in drawing.features}, drawing
    )
    groove = scan.gauge(drawing).checks[len(CHECKS)]
    assert scan.features["groove"].noise.scatter == approx(0.02, rel=0.3)
    assert abs(groove.value - 0.2) < groove.uncertainty < 0.1


@pytest.mark.parametrize("noise", [0.02, 0.05])
def test_a_narrow_chamfer_gets_no_slope_and_no_bump_from_its_noise(folder, noise):
    made = built(box((0, 0, 0), (40, 30, 6)), minus=[cylinder((17, 14, -1), 10, 8), cone((17, 14, 5.2), 10, 11.8, 1.8)])
    solid = solid_of(made, folder, "chamfered")
    faces = [face_at(solid, (27.4, 14, 5.6))]
    chamfer = Feature("chamfer", "cone", (17, 14, 5.6), (0, 0, -1), Size(20.8, 20.8, 20.8), 0.8, 90, True, faces)
    drawing = Drawing([chamfer], [Check("chamfer", "profile", ("chamfer",), 0.3)], cad=solid)
    split = partition(scan_solid(solid, 60_000, noise=noise)[0], drawing)
    found, (check,) = split.filtered().features["chamfer"], split.gauge(drawing).checks
    assert (found.flaws, found.noise.scatter) == ((), approx(noise, rel=0.2))
    assert check.verdict == "pass" if noise < 0.05 else check.verdict != "fail"
