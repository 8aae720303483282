"""Importing a new revision onto a model that the user has worked on."""

import re
import shutil
from importlib.resources import files

import openpyxl
import pytest

from scans.cad.step import read_solid
from studies import api
from studies.examples.mount import write_mount
from studies.model import read_model
from tests.scans.cad.shapes import face_at

FIRST = files("studies.examples") / "mount.stp"
TOP = (30, 5, 10)


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    """One hole has moved, one is gone and one is new, the position is tighter, and the faces have other numbers."""
    path = tmp_path_factory.mktemp("revision") / "mount.stp"
    write_mount(path, holes=[(72, 25), (60, 42), (10, 40), (10, 10)], position=0.25)
    return path


class Project:
    def __init__(self, folder, name="m.toml"):
        self.cad, self.model = folder / "mount.stp", folder / name
        self.revise(FIRST)

    def revise(self, source):
        shutil.copy(source, self.cad)
        result = api.import_cad(self.cad, self.model)
        result.write()
        assert not result.errors
        return {(change["name"], change["change"]): change["detail"] for change in result.data["changes"]}

    def edit(self, old, new):
        text = self.model.read_text("utf-8")
        assert old in text
        self.model.write_text(text.replace(old, new), "utf-8")

    def add(self, text):
        self.model.write_text(f"{self.model.read_text('utf-8')}\n{text}\n", "utf-8")

    def delete(self, name):
        blocks = self.model.read_text("utf-8").split("\n\n")
        self.model.write_text("\n\n".join(block for block in blocks if f'name = "{name}"' not in block), "utf-8")

    @property
    def drawing(self):
        return read_model(self.model).drawing()

    @property
    def checks(self):
        return {check.name: check for check in self.drawing.checks}

    @property
    def open(self):
        return [entry.what for entry in read_model(self.model).not_converted]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_the_same_file_changes_no_byte(project):
    project.edit('name = "flatness of A"', '# mine\nname = "seat"')
    before = project.model.read_bytes()
    assert project.revise(FIRST) == {} and project.model.read_bytes() == before


def test_a_revision_is_followed_and_told(project, second):
    assert project.revise(second) == {
        ("hole 1d", "changed"): "y 40 → 42",
        ("hole 1c", "removed"): "",
        ("hole 1e", "added"): "",
        ("position of hole 1", "changed"): "features hole 1a, hole 1b, hole 1c, hole 1d → "
        "hole 1a, hole 1b, hole 1d, hole 1e; tolerance 0.3 → 0.25",
    }
    fresh = {feature.centre: feature.faces for feature in read_model(second).drawing().features}
    assert {feature.centre: feature.faces for feature in project.drawing.features} == fresh
    assert project.revise(second) == {} and not project.open


def test_renamings_edits_additions_and_deletions_are_kept(project, second):
    project.edit("hole 1a", "dowel-left")
    project.edit("tolerance = 0.05", "tolerance = 0.04  # agreed with the supplier")
    project.delete("perpendicularity of C")
    top = face_at(read_solid(FIRST), TOP)
    project.add(f'[[features]]\nname = "top"\nkind = "plane"\nz = 10\nk = 1\nfaces = "#{top}"')
    project.add('[[checks]]\nname = "mine"\nkind = "parallelism"\nfeatures = "top"\ntolerance = 0.1\ndatums = "A"')
    changes = project.revise(second)
    assert project.checks["position of hole 1"].features == ("dowel-left", "hole 1b", "hole 1d", "hole 1e")
    assert project.checks["flatness of A"].tolerance == 0.04 and "# agreed" in project.model.read_text("utf-8")
    assert "perpendicularity of C" not in project.checks and ("perpendicularity of C", "kept") in changes
    assert project.drawing.by_name["top"].faces == (face_at(read_solid(second), TOP),)
    assert "mine" in project.checks and not project.open


def test_where_both_changed_the_users_value_stays_and_nothing_passes(project, second):
    project.edit("tolerance = 0.3", "tolerance = 0.35")
    assert "now has 0.25" in project.revise(second)["position of hole 1", "conflict"]
    assert project.checks["position of hole 1"].tolerance == 0.35
    project.revise(second)
    assert project.open == ['tolerance of "position of hole 1"']


def test_a_feature_that_is_gone_stays_while_the_user_needs_it(project, second):
    project.add('[[checks]]\nname = "mine"\nkind = "cylindricity"\nfeatures = "hole 1c"\ntolerance = 0.1')
    assert ("hole 1c", "kept") in project.revise(second)
    assert project.drawing.by_name["hole 1c"].faces == () and project.open == ['feature "hole 1c"']


def test_a_changed_file_is_noticed_until_it_is_imported(project, second):
    shutil.copy(second, project.cad)
    assert project.open == ["the present revision of mount.stp"]
    project.cad.write_bytes(FIRST.read_bytes().replace(b"\n", b"\r\n"))
    assert project.open == []


def test_a_workbook_keeps_its_other_sheets_and_edits(tmp_path, second):
    project = Project(tmp_path, "m.xlsx")
    book = openpyxl.load_workbook(project.model)
    book.create_sheet("minutes")["A1"] = "Agreed on Monday"
    book["checks"]["D2"] = 0.04
    book.save(project.model)
    assert len(project.revise(second)) == 4
    assert (project.checks["flatness of A"].tolerance, project.checks["position of hole 1"].tolerance) == (0.04, 0.25)
    assert {feature.centre[:2] for feature in project.drawing.features} >= {(72, 25), (60, 42)}
    assert openpyxl.load_workbook(project.model)["minutes"]["A1"].value == "Agreed on Monday"
    assert project.revise(second) == {}


def test_a_typed_model_takes_the_file_in_its_own_unit(tmp_path):
    (model := tmp_path / "m.toml").write_text(
        'units = "in"\n\n[[features]]\nname = "A"\nkind = "plane"\nx = 9\ni = 1\n'
    )
    api.import_cad(FIRST, model).write()
    drawing = read_model(model).drawing()
    assert drawing.by_name["A"].centre[0] == pytest.approx(228.6)
    assert drawing.by_name["hole 1a"].centre == pytest.approx((10, 10, 5), abs=1e-5)
    assert drawing.checks[0].features == ("A 2",)


def test_rows_that_say_the_same_are_not_added_twice(tmp_path):
    api.convert(FIRST, model := tmp_path / "m.toml")
    result = api.import_cad(FIRST, model)
    result.write()
    assert result.data["changes"] == [] and read_model(model).drawing() == read_model(FIRST).drawing()


def test_features_stay_when_a_revision_brings_tolerances(tmp_path):
    text = FIRST.read_text("utf-8")
    (plain := tmp_path / "plain.stp").write_text(re.sub(r"(?m)^#\d+=.*\n", "", text), "utf-8")
    api.import_cad(plain, model := tmp_path / "m.toml").write()
    before = {feature.name for feature in read_model(model).drawing().features}
    api.import_cad(FIRST, model).write()
    drawing = read_model(model).drawing()
    assert before <= drawing.by_name.keys() and len(drawing.checks) == 6 and drawing.standard == "ASME"
