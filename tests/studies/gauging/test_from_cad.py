"""From a toleranced CAD file and a synthetic scan to a verdict, through the command."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

pytest.importorskip("OCP.STEPControl")

import studies.examples
from tests.studies.gauging.files import words, write_labelled
from tests.studies.gauging.made_parts import Fault, labelled, raw_scan, write_ply
from tests.studies.gauging.sweep import Trials, verdicts

MOUNT = Path(studies.examples.__file__).with_name("mount.stp")
LEFT_OUT = '\n[[not_converted]]\nwhat = "thread M6"\nreason = "a scan does not show its pitch diameter"\n'


@pytest.fixture
def mount(tmp_path):
    return Trials(MOUNT, tmp_path, 30_000)


@pytest.fixture
def model(stackgauge, tmp_path):
    """The mount, imported beside a copy of its STEP file."""
    assert stackgauge("import", shutil.copy(MOUNT, tmp_path), "-o", tmp_path / "mount.toml").status == 0
    return tmp_path / "mount.toml"


def shifted(trials, name, shift):
    motion, faces = np.eye(4), trials.drawing.by_name[name].faces
    motion[:3, 3] = shift
    return Fault("moved", "", frozenset(faces), dict.fromkeys(faces, motion), {})


def probed(trials, path, fault=None):
    return write_labelled(path, labelled(trials.drawing, trials.drawing.cad, 4000, fault))


def append(path, text):
    path.write_text(path.read_text("utf-8") + text, "utf-8")


def failures(data):
    return {check["name"]: check["value"] for check in data["parts"][0]["checks"] if check["verdict"] != "pass"}


def test_a_part_as_drawn_passes(mount):
    assert mount.gauged()["parts"][0]["verdict"] == "pass"


def test_a_moved_hole_fails_its_position_alone_and_the_report_says_so(mount, tmp_path):
    data = mount.gauged(shifted(mount, "hole 1b", (0.18, 0.24, 0)), 1, "--report", tmp_path / "r.html")
    assert failures(data) == {"position of hole 1": approx(0.6, abs=0.01)}
    # Turned over, the mount is the same, and that hole is its neighbour.
    assert re.search(r"hole 1[ab] measured 0\.(59|60)", (tmp_path / "r.html").read_text("utf-8"))


def test_labelled_points_of_a_surface_are_gauged_against_the_cad_file_that_the_model_names(stackgauge, mount, model):
    scan = probed(mount, model.with_name("cmm.csv"), shifted(mount, "surface 1", (0.3, 0, 0)))
    assert failures(stackgauge("gauge", model, scan, "--json").json) == {"profile of surface 1": approx(0.6, abs=1e-3)}


def test_probe_centres_over_a_surface_are_compensated_along_its_normals(stackgauge, mount, model):
    scan = {}
    for feature in mount.drawing.features:
        points, normals = mount.drawing.cad.surface(feature.faces).samples(80)
        scan[feature.name] = points + normals * (1.05 if feature.name == "surface 1" else 1)
    data = stackgauge("gauge", model, write_labelled(model.with_name("cmm.csv"), scan), "--probe-radius", 1, "--json")
    assert data.json["parts"][0]["checks"][5]["value"] == approx(0.1, abs=1e-4)


def test_what_was_not_converted_keeps_a_good_part_from_passing_in_gauge_and_incoming(stackgauge, mount, model):
    append(model, LEFT_OUT)
    scan, report = probed(mount, model.with_name("cmm.csv")), model.with_name("r.html")
    data = stackgauge("gauge", model, scan, "--json", "--report", report).json
    assert (data["parts"][0]["verdict"], set(verdicts(data).values())) == ("undecided", {"pass"})
    assert [row["what"] for row in data["not_converted"]] == ["thread M6"]
    assert "pitch diameter" in report.read_text("utf-8")
    assert stackgauge("incoming", scan, "--model", model, "--json").json["verdict"] == "undecided"


def test_a_lot_of_raw_scans_is_judged_against_the_cad_file(stackgauge, mount, model):
    made = {"good": None, "bad": shifted(mount, "surface 1", (0.3, 0, 0))}
    scans = [
        write_ply(model.with_name(f"{name}.ply"), raw_scan(mount.drawing, mount.drawing.cad, 15_000, fault)[0])
        for name, fault in made.items()
    ]
    lot = stackgauge("incoming", *scans, "--model", model, "--workers", 1, "--json").json
    assert sorted(part["verdict"] for part in lot["parts"]) == ["fail", "pass"]


def test_parts_with_surfaces_can_be_mated(stackgauge, mount, model):
    holes = ", ".join(f"hole 1{letter}" for letter in "abcd")
    append(model, f'\n[[fits]]\nname = "stacked"\nholes = "{holes}"\npins = "{holes}"\nbolt = 6.5\n')
    first, second = model.with_name("first.csv"), model.with_name("second.csv")
    probed(mount, first), probed(mount, second, shifted(mount, "hole 1a", (0.3, 0, 0)))
    (pair,) = stackgauge("mate", model, "--holes", first, "--pins", second, "--json").json["pairs"]
    assert pair["overlap"] == approx(0.3 - (6.7 - 6.5), abs=0.005)


@pytest.mark.parametrize("per_millimetre", [1, 1 / 25.4])
def test_the_size_of_the_solid_tells_a_scan_in_mm_from_one_in_the_inches_of_its_model(
    stackgauge, mount, model, per_millimetre
):
    (face,) = mount.drawing.by_name["surface 1"].faces
    model.write_text(
        f'units = "in"\ncad = "mount.stp"\n[[features]]\nname = "end"\nkind = "surface"\nfaces = "#{face}"\n'
        '[[checks]]\nname = "form"\nkind = "profile"\nfeatures = "end"\ntolerance = 0.001\n'
    )
    scan = {"end": mount.drawing.cad.surface([face]).samples(40)[0] * per_millimetre}
    (part,) = stackgauge("gauge", model, write_labelled(model.with_name("cmm.csv"), scan), "--json").json["parts"]
    assert (part["verdict"], any("read in mm" in note for note in part["notes"])) == ("pass", per_millimetre == 1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('cad = "mount.stp"', 'cad = "gone.stp"', "correct the setting cad"),
        ('cad = "mount.stp"', "", 'only the STEP file knows the shape of "surface 1"'),
        ('faces = "#269"', 'faces = "#99999"', 'no face #99999, which "surface 1" names'),
        ('faces = "#350"', 'faces = "#17"', 'the faces that "B" names are not that plane'),
        ('faces = "#269"', 'faces = "top"', "not the number of a face"),
        ('faces = "#269"', "", "a surface needs its faces"),
        ('faces = "#350"', 'area = "square 5"', "is not an area"),
    ],
)
def test_a_model_that_does_not_suit_its_cad_file_is_refused(stackgauge, mount, model, old, new, cause):
    model.write_text(model.read_text("utf-8").replace(old, new), "utf-8")
    run = stackgauge("gauge", model, probed(mount, model.with_name("cmm.csv")))
    assert (run.status, cause in words(run.err)) == (2, True), run.err


@pytest.mark.parametrize(
    ("file", "check"),
    [
        ("nist-ap242/nist_ctc_01_asme1_ap242-e1.stp", "position of slot 2"),
        ("nist-qif/nist_ctc_01_asme1_ap242.qif", "profile of surface 2"),
    ],
)
def test_a_nist_part_passes_as_drawn_and_fails_the_check_of_a_moved_feature(reference_data, tmp_path, file, check):
    trials = Trials(reference_data / "cad" / file, tmp_path, 60_000)
    assert trials.gauged()["parts"][0]["verdict"] == "pass"
    (fault,) = (fault for fault in trials.faults if fault.check == check)
    assert list(failures(trials.gauged(fault, 1))) == [check]
