"""Colour maps against parts and lots whose deviations are known by construction."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from scans.cad.solid import Solid
from scans.cad.step import read_solid
from scans.filtering.result import Noise
from scans.synthetic import example_part
from scans.synthetic.cad import scan_solid
from studies import api
from studies.gauging.deviations import CELLS, DeviationMap, Reference, deviation_map, fitting_sizes
from studies.gauging.lengths import Lengths
from studies.gauging.maps import map_scene, part_scene, scale_limit
from studies.incoming.maps import lot_map, lot_part_scene, lot_scene
from studies.model import read_model
from studies.options import BatchOptions
from studies.views.document import Picture3D
from studies.views.scene import Label, Mesh, Points
from virtualgauge.geometry.pose import Pose

MODEL = """
settings = {{units = "{units}"}}
features = [
    {{name = "A", kind = "plane", x = {50}, y = {40}, k = 1}},
    {{name = "B", kind = "plane", x = {50}, z = -{5}, j = -1}},
    {{name = "C", kind = "plane", y = {40}, z = -{5}, i = -1}},
    {{name = "D", kind = "plane", x = {100}, y = {40}, z = -{5}, i = 1}},
    {{name = "H1", kind = "hole", x = {20}, y = {20}, z = -{5}, k = 1, size = "{10} ±{1}", length = {10}}},
    {{name = "H2", kind = "hole", x = {80}, y = {60}, z = -{5}, k = 1, size = "{10} ±{1}", length = {10}}},
]
checks = [
    {{name = "holes", kind = "position", features = "H1, H2", tolerance = {2}, datums = "A|B|C"}},
    {{name = "end", kind = "profile", features = "D", tolerance = {3}, datums = "A|B|C"}},
]
"""


def write_model(folder, units="mm"):
    per_unit = 25.4 if units == "in" else 1.0
    lengths = [f"{(k / 10 if k < 4 else k) / per_unit:.9f}" for k in range(101)]  # {1} to {3} are 0.1 to 0.3
    (folder / "plate.toml").write_text(MODEL.format(*lengths, units=units), "utf-8")
    return folder / "plate.toml"


def plate(rng, count, *, end=0.0, shift=0.0, growth=0.0, noise=0.0):
    """Points by feature. Face D is `end` too far out, H1 `shift` off in x, and H2 `growth` too wide."""

    def face(low, high):
        return rng.uniform(low, high, (count, 3))

    def hole(x, y, diameter):
        turn = rng.uniform(0, 2 * np.pi, count)
        ring = diameter / 2 * np.column_stack([np.cos(turn), np.sin(turn)]) + [x, y]
        return np.column_stack([ring, rng.uniform(-10, 0, count)])

    points = {
        "A": face([0, 28, 0], [28, 80, 0]),
        "B": face([0, 0, -10], [100, 0, 0]),
        "C": face([0, 0, -10], [0, 80, 0]),
        "D": face([100 + end, 0, -10], [100 + end, 80, 0]),
        "H1": hole(20 + shift, 20, 10),
        "H2": hole(80, 60, 10 + growth),
    }
    points["A"][::2] += [70, -28, 0]
    return {name: cloud + rng.normal(0, noise, cloud.shape) for name, cloud in points.items()}


def rough_pose(rng):
    return Pose(Rotation.from_rotvec(rng.normal(0, 5e-4, 3)).as_matrix(), rng.normal(0, 0.05, 3))


def write_scan(path, points, rng, per_unit=1.0):
    pose = Pose(Rotation.random(rng=rng).as_matrix(), rng.uniform(-50, 50, 3))
    rows = (f"{name},{x:.7f},{y:.7f},{z:.7f}" for name, cloud in points.items() for x, y, z in pose(cloud) / per_unit)
    path.write_text("\n".join(["feature,x,y,z", *rows]))
    return path


def dots(scene, feature):
    (points,) = (each for each in scene.all(Points) if each.feature == feature)
    return points


@pytest.fixture
def reference(tmp_path):
    return Reference(read_model(write_model(tmp_path)).drawing())


def test_a_map_shows_each_fault_where_it_is_and_nowhere_else(reference):
    rng = np.random.default_rng(0)
    points = plate(rng, 3000, end=0.2, shift=0.08, growth=0.06)
    places = deviation_map(reference, points, rough_pose(rng), CELLS).places
    towards_x = (places.foot[:, 0] - 20) / 5  # the wall that the hole moved into has lost material
    expected = np.choose(places.patch, [0, 0, 0, 0.2, -0.08 * towards_x, -0.03])
    assert places.mean == pytest.approx(expected, abs=1e-3)


def test_a_packed_map_keeps_its_places_and_is_small(reference):
    rng = np.random.default_rng(1)
    noises = [Noise(0.01, 0.002, 1.0, 0.0)]
    made = deviation_map(reference, plate(rng, 8000, end=0.2, noise=0.01), Pose(), CELLS, noises)
    back = DeviationMap.unpacked(made.packed())
    assert (back.datums, back.noise) == ("A|B|C", noises[0])
    assert back.places.mean == pytest.approx(made.places.mean, rel=1e-3, abs=1e-7)
    assert back.places.foot == pytest.approx(made.places.foot, abs=0.01)
    assert len(made.packed()) < 16 * len(made.places.mean)


@pytest.mark.parametrize("count", [400, 6000])
def test_a_lot_has_the_mean_and_sigma_of_its_parts_and_not_of_the_scanner(reference, count):
    rng = np.random.default_rng(2)
    ends, shifts = rng.normal(0.05, 0.015, 24), rng.normal(0, 0.02, 24)
    noise = 0.03  # twice the sigma of the parts
    maps = [
        deviation_map(reference, plate(rng, count, end=end, shift=shift, noise=noise), rough_pose(rng), CELLS, noises)
        for end, shift, noises in zip(ends, shifts, [[Noise(noise, 0, 1, 0)]] * 24, strict=True)
    ]
    lot = lot_map(maps, fitting_sizes(maps[:8], 0.006))
    places, is_common = lot.places, lot.places.count > 12
    end, still = (is_common & np.isin(places.patch, patches) for patches in ([3], [0, 1, 2, 5]))
    across = is_common & (places.patch == 4) & (np.abs(places.normal[:, 0]) > 0.85)
    assert places.mean[end].mean() == pytest.approx(ends.mean(), abs=0.002)
    assert np.median(lot.sigma[end]) == pytest.approx(ends.std(ddof=1), rel=0.12)
    assert np.median(lot.sigma[across] / np.abs(places.normal[across, 0])) == pytest.approx(
        shifts.std(ddof=1), rel=0.12
    )
    assert np.median(lot.sigma[still]) < noise / 10


def test_an_offset_of_a_whole_scanner_pass_is_not_variation_of_the_parts(reference):
    rng = np.random.default_rng(3)
    noise = Noise(0.005, 0.0, 1.0, 0.01 * np.sqrt(2))
    passes = rng.normal(size=12)
    passes *= noise.pass_offset / passes.std(ddof=1)
    maps = [deviation_map(reference, plate(rng, 2000, end=end, noise=0.005), Pose(), CELLS, [noise]) for end in passes]
    lot = lot_map(maps, fitting_sizes(maps, 0.002))
    assert np.nanmedian(lot.sigma[lot.places.patch == 3]) < 0.002


def test_a_mesh_is_coloured_where_it_was_scanned_and_grey_elsewhere(reference):
    solid = Solid.of_mesh(*example_part("plate").mesh())
    points = plate(np.random.default_rng(4), 4000, end=0.1)
    del points["H1"], points["H2"]
    on_mesh = Reference(reference.drawing, solid)
    scene = map_scene(on_mesh, deviation_map(on_mesh, points, Pose(), CELLS), Lengths())
    meshes = {mesh.feature: mesh for mesh in scene.all(Mesh)}
    assert np.nanmedian(meshes["D"].values) == pytest.approx(0.1, abs=1e-3)
    assert np.isfinite(meshes["D"].values).mean() > 0.98
    assert np.nanmedian(meshes["B"].values) == pytest.approx(0, abs=1e-3)
    rest = meshes[None]
    is_middle_of_bottom = np.linalg.norm(rest.vertices - [50, 40, -10], axis=1) < 8
    assert np.isnan(rest.values[is_middle_of_bottom]).all()
    assert is_middle_of_bottom.any()


def test_the_scale_is_what_the_tolerances_allow(reference):
    assert scale_limit(reference.drawing, "holes") == pytest.approx(0.2 / 2 + 0.1 / 2)
    assert scale_limit(reference.drawing, "end") == pytest.approx(0.3 / 2)
    assert scale_limit(reference.drawing, "H1 size") == pytest.approx(0.1 / 2)


@pytest.mark.parametrize(("units", "per_unit"), [("mm", 1.0), ("in", 25.4)])
def test_gauge_labels_just_what_fails_in_the_models_unit(tmp_path, units, per_unit):
    rng = np.random.default_rng(5)
    scan = write_scan(tmp_path / "part.csv", plate(rng, 60, shift=0.15, end=0.05), rng, per_unit)
    study = api.gauge(write_model(tmp_path, units), scan, pictures=True).study
    scene = part_scene(study, study.parts[0])
    (label,) = scene.all(Label)
    assert label.text.startswith("holes (H1): 0.30" if units == "mm" else "holes (H1): 0.0118")
    assert np.linalg.norm(per_unit * label.vertices[0, :2] - 20) < 5.5
    assert per_unit * dots(scene, "D").values == pytest.approx(0.05, abs=1e-3)
    assert (scene.scale.title, per_unit * scene.scale.limit) == (f"Deviation ({units})", pytest.approx(0.15))

    chosen = part_scene(study, study.parts[0], "end")
    assert [points.feature for points in chosen.all(Points) if points.values is not None] == ["D"]


def test_a_raw_scan_is_mapped_on_the_faces_of_its_step_file():
    pytest.importorskip("OCP.STEPControl")
    step = Path(api.__file__).parent / "examples" / "mount.stp"
    solid = read_solid(step)
    end = max(solid.faces, key=lambda face: face.centroid[0])
    points, _ = scan_solid(solid, 40_000, noise=0.003, offset={end.entity: 0.3}, pose="any")
    result = api.gauge(step, pd.DataFrame(points))
    blocks = (block for section in result.document.sections for block in section.blocks)
    whole, zone = (block.scene for block in blocks if isinstance(block, Picture3D))
    for mesh in whole.all(Mesh):
        assert np.nanmedian(mesh.values) == pytest.approx(0.3 if mesh.feature == "surface 1" else 0, abs=0.003)
    assert "profile of surface 1: 0.6" in " ".join(label.text for label in whole.all(Label))
    assert (np.median(dots(zone, "surface 1").values), zone.scale.limit) == pytest.approx((0.3, 0.2), abs=0.01)


def test_incoming_maps_a_lot_alike_from_scans_and_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STACKGAUGE_CACHE", str(tmp_path / "cache"))
    rng, ends = np.random.default_rng(6), np.array([0.02, 0.06, 0.1, 0.2])
    (tmp_path / "lot").mkdir()
    for number, end in enumerate(ends):  # one probing programme, in any pose
        write_scan(tmp_path / "lot" / f"p{number}.csv", plate(np.random.default_rng(0), 20, end=end), rng)
    batch = BatchOptions(workers=1, resume=True)
    for is_resumed in (False, True):
        study = api.incoming(tmp_path / "lot", model=write_model(tmp_path), batch=batch).study
        assert all(part.scan.is_resumed == is_resumed for part in study.parts)
        mean, spread = lot_scene(study, "mean"), lot_scene(study, "spread")
        assert dots(mean, "D").values == pytest.approx(ends.mean(), abs=1e-3)
        assert dots(spread, "D").values == pytest.approx(3 * ends.std(ddof=1), abs=2e-3)
        assert dots(spread, "H1").values == pytest.approx(0, abs=2e-3)
        assert [label.text for label in mean.all(Label)] == ["end: 1 of 4 fail"]
        assert dots(lot_part_scene(study, "p1"), "D").values == pytest.approx(0.06, abs=1e-3)
