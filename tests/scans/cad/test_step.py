"""STEP files through OpenCascade: synthetic ones with known answers, damaged ones, the cache, and NIST's."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from scans.cad import step
from scans.cad.meshes import area_vectors
from scans.cad.step import read_solid, read_step
from scans.errors import InputError
from tests.scans.cad.shapes import box, bracket, face_at, write_step


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return write_step(box((0, 0, 0), (3, 2, 1)), tmp_path_factory.mktemp("step") / "box.stp").read_text()


@pytest.fixture
def file_of(tmp_path, monkeypatch):
    """Writes a text as a STEP file, which no cache knows."""
    monkeypatch.setenv("STACKGAUGE_CACHE", str(tmp_path / "cache"))

    def write(text):
        (tmp_path / "bloc à gauche.stp").write_text(text)
        return tmp_path / "bloc à gauche.stp"

    return write


def volume(solid):
    return np.sum(area_vectors(solid.mesh.corners) * solid.mesh.corners[:, 0]) / 3


def test_faces_have_the_parameters_sides_and_numbers_that_they_were_made_with(tmp_path):
    path = write_step(bracket(), tmp_path / "bracket.stp")
    solid = read_solid(path)
    places = [(18, 12, 4), (46, 35, 12), (45, 12, 5.5), (40, 35, 22), (15, 42, 6), (40, 25, 0)]
    hole, boss, seat, dome, groove, base = (solid.face(face_at(solid, place)) for place in places)
    assert (hole.kind, hole.is_external, hole.radius, hole.length) == ("cylinder", False, approx(3), approx(8))
    assert (hole.origin, hole.sweep, hole.area) == (approx((15, 12, 4)), approx(2 * np.pi), approx(48 * np.pi))
    assert (boss.is_external, dome.kind, dome.is_external, dome.origin) == (True, "sphere", True, approx((40, 35, 16)))
    assert (seat.kind, seat.is_external, seat.radius, seat.axis) == ("cone", False, approx(5), approx((0, 0, -1)))
    assert np.tan(seat.half_angle) == approx(4 / 5)
    assert (groove.kind, groove.is_external, groove.radius, groove.minor_radius) == ("torus", False, 7, 2)
    assert (base.axis, base.area, len(base.neighbours)) == (approx((0, 0, -1)), approx(4000 - 25 * np.pi), 6)
    assert set(solid.index_of) == {int(n) for n in re.findall(r"#(\d+) = ADVANCED_FACE", path.read_text())}
    (rim,) = (edge for edge in solid.edges if set(edge.faces) == {hole.entity, base.entity})
    assert (rim.kind, rim.radius, rim.centre) == ("circle", approx(3), approx((15, 12, 0)))
    assert f"#{rim.entity} = EDGE_CURVE" in path.read_text()


def test_a_file_in_metres_comes_in_millimetres_and_then_from_the_cache(text, file_of, monkeypatch):
    path = file_of(text.replace(".MILLI.,.METRE.", "$,.METRE."))
    first = read_step(path)
    assert (first.unit, volume(first.parts[0].solid)) == ("m", approx(6e9))
    step._from_cache.cache_clear()
    monkeypatch.setattr(step, "_convert", pytest.fail)
    assert repr(read_solid(path)) == repr(first.parts[0].solid)


def test_a_cache_that_is_damaged_or_cannot_be_written_does_no_harm(text, file_of, tmp_path, monkeypatch):
    path = file_of(text)
    read_step(path)
    (cached,) = (tmp_path / "cache" / "cad").iterdir()
    cached.write_bytes(cached.read_bytes()[:500])
    step._from_cache.cache_clear()
    assert volume(read_solid(path)) == approx(6)
    monkeypatch.setenv("STACKGAUGE_CACHE", str(path))  # a file, in which no folder can be made
    assert volume(read_solid(path)) == approx(6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "is empty"),
        (lambda text: "solid part\nendsolid", "no STEP file"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: re.sub(r"(#\d+) = EDGE_LOOP\('',\(", r"\1 = EDGE_LOOP('',(\1,", text, count=1), "itself"),
        (
            lambda text: text[: text.index("DATA;")] + "DATA;#1=DIRECTION('',(1.,0.,0.));ENDSEC;END-ISO-10303-21;",
            "no faces",
        ),
    ],
)
def test_a_damaged_file_is_refused_by_name(text, file_of, damage, message):
    with pytest.raises(InputError, match=f"bloc à gauche.stp.*{message}"):
        read_step(file_of(damage(text)))


def test_a_face_that_cannot_be_read_is_named(text, file_of):
    face, plane = re.search(r"#(\d+) = ADVANCED_FACE\('',\(#\d+\),(#\d+)", text).groups()
    found = read_step(
        file_of(re.sub(rf"{plane} = PLANE\('',(#\d+)\)", rf"{plane} = SPHERICAL_SURFACE('',\1,-1.)", text))
    )
    assert [f"#{face} " in note for note in found.notes] == [True]


def test_the_limits_of_size_and_time_are_stated(text, file_of, monkeypatch):
    with pytest.raises(InputError, match="stopped.*after 0.01 s"):
        read_step(file_of(text), seconds=0.01)
    monkeypatch.setattr(step, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="STEP files of up to"):
        read_step(file_of(text))


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [
        ("import os; os.abort()", "OpenCascade crashed"),
        ("raise ImportError('libGL.so.1')", "libGL.so.1.*apt-get install"),
    ],
)
def test_a_kernel_that_crashes_or_cannot_load_ends_in_a_message(
    text, file_of, tmp_path, monkeypatch, stand_in, message
):
    (tmp_path / "OCP.py").write_text(stand_in)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=message):
        read_step(file_of(text))


def test_without_the_extra_the_message_says_what_to_install(text, file_of, monkeypatch):
    monkeypatch.setattr(step, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"stackgauge\[cad\]"):
        read_step(file_of(text))


@pytest.mark.parametrize("name", ["13_5_hinge_R_assy.stp", "ExpansionCard_ThreadedInsert.stp"])
def test_the_placed_parts_of_an_assembly_are_where_opencascade_has_the_whole(reference_data, name):
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps
    from OCP.STEPControl import STEPControl_Reader

    path, reader, whole = reference_data / "cad" / "assemblies" / name, STEPControl_Reader(), GProp_GProps()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    BRepGProp.SurfaceProperties_s(reader.OneShape(), whole)
    faces = [face for part in read_step(path).parts for face in part.solid.moved(part.placement).faces]
    centroid = np.average([face.centroid for face in faces], axis=0, weights=[face.area for face in faces])
    assert centroid == approx(whole.CentreOfMass().Coord(), abs=1e-4)
    with pytest.raises(InputError, match="this is an assembly"):
        read_solid(path)


def test_a_nist_part_has_the_listed_faces_and_its_tessellated_twin_the_same_volume(reference_data):
    folder, name = reference_data / "cad", "nist-ap242/nist_ftc_08_asme1_ap242-1.stp"
    expected, solid = json.loads((folder / "expected.json").read_text())["files"][name], read_solid(folder / name)
    assert len(solid.loose.faces) == expected["faces_outside_solid"]
    assert len(solid.faces) + len(solid.loose.faces) == expected["faces"]
    assert volume(read_solid(folder / name.replace("-1.", "-e1-tg."))) == approx(volume(solid), rel=0.002)
