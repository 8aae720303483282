"""NIST's test cases against their published answers, and real exports."""

from collections import Counter
from json import loads

import numpy as np
import pytest

from scans.cad.step import read_solid
from scans.part21.reading import read_exchange
from scans.pmi.ap242.reading import read_annotations
from stackup.joints.model import joints_of
from stackup.loop.solved import nominal_poses
from studies import api
from studies.model import read_model

pytest.importorskip("OCP.STEPControl")

CASES = [
    "ctc_01",
    "ctc_02",
    "ctc_04",
    "ctc_05",
    "ftc_06",
    "ftc_08_asme1_ap242-1",
    "ftc_10",
    "ftc_11",
    "stc_06",
    "stc_08",
]
WORDS = {"surface_profile": "profile"}


def case(reference_data, name, folder="nist-ap242"):
    return next((reference_data / "cad" / folder).glob(f"*{name}*"))


def answers(reference_data, path):
    return loads((reference_data / "cad/expected.json").read_text("utf-8"))["files"][f"nist-ap242/{path.name}"]


def frames(data):
    scale = 25.4 if data["units"] == "in" else 1
    checks = (check for check in data["checks"] if check["kind"] not in ("distance", "angle", "radius"))
    return Counter((c["kind"], round(c["tolerance"] * scale, 4), c["modifier"], *c["datums"]) for c in checks)


@pytest.mark.parametrize("name", CASES)
def test_the_frames_are_read_as_listed(reference_data, name):
    path = case(reference_data, name)
    read = {frame.source: frame for frame in read_annotations(read_exchange(path), as_one_part=True)[0].frames}
    details = answers(reference_data, path)["details"]
    assert len(read) == len(details)
    for listed in details:
        frame = read[f"#{listed['id']}"]
        assert frame.value == pytest.approx(listed["value_mm"], abs=1e-6)
        assert (frame.modifier, list(map(str, frame.datums))) == (listed["modifier"], listed["datums"])
        assert sorted(frame.subject.faces) == sorted(listed.get("faces", []))
        assert frame.refines == (f"#{listed['refines']}" if "refines" in listed else None)
        assert frame.projection == pytest.approx(listed.get("projected_mm"))
        assert frame.displacement == pytest.approx(listed.get("unequal_mm"))


@pytest.mark.parametrize("name", CASES)
def test_every_frame_and_size_becomes_a_sound_check(reference_data, name, tmp_path):
    path = case(reference_data, name)
    result, expected = api.import_cad(path, tmp_path / "m.toml"), answers(reference_data, path)
    result.write()
    listed = Counter(
        (WORDS.get(kind, kind.replace("_", "-")), round(value, 4), modifier, *datums)
        for kind, value, modifier, datums in expected["frames"]
    )
    more = {  # NIST's list has these too: a frame marked 4X INDIVIDUALLY, and those that stand in a note
        "ftc_06": {("position", 0.508, "M", "F"): 3},
        "stc_06": {("profile", 1.27, "", "A", "B", "C"): 1},
        "ftc_08_asme1_ap242-1": {("profile", 1.524, "", "A", "B", "C"): 1},
    }
    assert frames(result.data) == listed + Counter(more.get(name, {}))
    assert [entry["what"][:11] for entry in result.data["not_converted"]] == ["distance 25"] * (name == "ctc_04")

    drawing = read_model(tmp_path / "m.toml").drawing()
    assert not drawing.problems() and drawing.standard == "ASME"
    limits = {face: (f.size.lower, f.size.upper) for f in drawing.features if f.size for face in f.faces}
    diameters = [d for d in expected["dimensions"] if "diameter" in d["name"] and d.get("plus") is not None]
    for size in diameters:
        wanted = sorted(size["nominal"] + size[end] for end in ("minus", "plus"))
        assert all(limits[face] == pytest.approx(wanted, abs=1e-5) for face in size["faces"] if face in limits)
        assert not size["faces"] or limits.keys() & size["faces"]


def test_a_value_in_the_wrong_unit_is_flagged(reference_data):
    data = api.import_cad(case(reference_data, "stc_08")).data
    assert any("0.06 inches may be meant" in note for note in data["notes"])
    assert [check["tolerance"] for check in data["checks"] if "unit in doubt" in check["name"]] == [0.06]


@pytest.mark.parametrize("name", ["ctc_01", "ftc_08_asme1_ap242-1"])
def test_qif_gives_the_features_of_step(reference_data, name):
    """The second is stored at twice its size, and its general profile is not in the QIF file."""
    step, qif = (case(reference_data, name, folder) for folder in ("nist-ap242", "nist-qif"))
    one, other = read_model(step).drawing(), read_model(qif).drawing()
    assert {feature.name for feature in one.features} - set(other.by_name) <= {"other faces"}
    for feature in other.features:
        twin = one.by_name[feature.name]
        assert twin.kind == feature.kind and twin.size == feature.size
        assert feature.kind == "surface" or twin.centre == pytest.approx(feature.centre, abs=0.01)
    areas = [sum(face.area for face in read_solid(path).faces) for path in (step, qif)]
    assert areas[0] == pytest.approx(areas[1], rel=1e-5)


def test_the_holes_of_a_file_without_tolerances_are_those_of_its_twin(reference_data):
    found = api.import_cad(case(reference_data, "ctc_01", "nist-ap203")).data
    toleranced = api.import_cad(case(reference_data, "ctc_01")).data
    holes = [[*feature["centre"], feature["size"]] for feature in found["features"] if feature["kind"] == "hole"]
    for hole in (feature for feature in toleranced["features"] if feature["kind"] == "hole"):
        assert np.abs(np.subtract(holes, [*hole["centre"], hole["size"]])).max(axis=1).min() < 1e-3


def test_pictures_of_tolerances_are_named(reference_data):
    data = api.import_cad(case(reference_data, "-tg")).data
    assert not data["checks"] and "only pictures" in " ".join(data["notes"])


@pytest.mark.parametrize("name", ["hinge", "ExpansionCard"])
def test_the_proposed_joints_put_each_part_where_it_is_placed(reference_data, name, tmp_path):
    result = api.import_cad(case(reference_data, name, "assemblies"), tmp_path / "m.toml")
    result.write()
    assembly = read_model(tmp_path / "m.toml").assembly
    poses, parts = nominal_poses(assembly), joints_of(assembly).parts
    assert len(result.data["parts"]) == len(parts) == 6
    for part in result.data["parts"]:
        assert poses[parts[part["name"]].frame][:3, 3] == pytest.approx([part[axis] for axis in "xyz"], abs=0.1)
