"""3D scenes: their geometry against closed forms, the still picture by its pixels, and the report in a browser."""

import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from scans.cad.meshes import area_vectors
from studies.model import read_model
from studies.scenes.cad import evened
from studies.scenes.features import feature_meshes
from studies.scenes.parts import model_scene
from studies.views.charts import picture
from studies.views.document import Document, Picture3D, Section, Table
from studies.views.figure import plotly_figure
from studies.views.html import html_report
from studies.views.scene import LIT, Label, Mesh, Scale, Scene
from studies.views.still import still
from virtualgauge import Feature, Size

SQUARE = np.array([[0, 1, 2], [0, 2, 3]])
AWKWARD = "<b>x</b> %{z} </script>"


def area(mesh):
    return np.linalg.norm(area_vectors(mesh.vertices[mesh.triangles]), axis=1).sum()


def sheet(z, side=10.0, **more):
    return Mesh(np.array([[0, 0, z], [side, 0, z], [side, side, z], [0, side, z]], float), SQUARE, **more)


def exact(size):
    return Size(size, size, size)


def test_a_face_of_a_turned_part_is_round_and_has_its_holes():
    features = [
        Feature("A", "plane"),
        Feature("B", "shaft", (0, 0, -4), size=exact(70), length=8),
        Feature("H", "hole", (20, 0, -4), size=exact(10), length=8),
        Feature("S", "sphere", (0, 0, -30), size=exact(6)),
    ]
    areas = {mesh.feature: area(mesh) for mesh in feature_meshes(features)}
    expected = {"A": np.pi * (35**2 - 5**2), "B": np.pi * 70 * 8, "H": np.pi * 10 * 8, "S": np.pi * 36}
    assert areas == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("kind", ["plane", "hole", "shaft", "slot", "tab", "cone", "sphere", "point"])
def test_a_lone_feature_without_any_extent_can_be_seen(kind):
    (mesh,) = feature_meshes([Feature("F", kind, (5, 6, 7), (1, 2, 3), angle=30 if kind == "cone" else None)])
    assert area(mesh) > 0.1
    assert np.abs(mesh.vertices - [5, 6, 7]).max() < 20


def test_parts_stand_where_the_loop_or_the_caller_puts_them(tmp_path):
    (tmp_path / "m.toml").write_text("""
        settings = {units = "in"}
        loop = [{frame = "seat", x = 4, rz = 90, part = "lid"}]
        features = [
            {name = "P", part = "base", kind = "shaft", k = 1, size = 1, length = 2},
            {name = "H", part = "lid", frame = "seat", kind = "hole", x = 3, k = 1, size = 1, length = 2},
        ]
    """)
    model, lifted = read_model(tmp_path / "m.toml"), np.eye(4)
    lifted[2, 3] = 7
    for poses, pin in (({}, [0, 0, 0]), ({"base": lifted}, [0, 0, 7])):
        middles = [mesh.vertices.mean(axis=0) for mesh in model_scene(model, poses).all(Mesh)]
        assert np.array(middles) == pytest.approx(np.array([pin, [4, 3, 0]]), abs=1e-9)
    traces = plotly_figure(model_scene(model).lit([("lid", "H")]))["data"]
    assert [trace["meta"] for trace in traces if trace.get("color") == LIT] == [["lid", "H", None]]


def test_a_model_with_a_step_file_is_drawn_from_its_faces(tmp_path):
    from tests.scans.cad import shapes

    solid = shapes.solid_of(shapes.bracket(), tmp_path)
    (tmp_path / "m.toml").write_text("""
        settings = {cad = "part.stp"}
        features = [{name = "H", kind = "hole", x = 15, y = 12, z = 4, k = 1, size = 6, length = 8}]
    """)
    meshes = model_scene(read_model(tmp_path / "m.toml"), by_face=True).all(Mesh)
    assert [mesh.face for mesh in meshes] == [face.entity for face in solid.faces]
    assert sum(area(mesh) for mesh in meshes if mesh.feature == "H") == pytest.approx(np.pi * 6 * 8, rel=0.01)


def test_long_thin_triangles_become_even_ones_of_the_same_surface():
    turn = np.linspace(0, np.pi / 2, 201)
    fan = np.vstack([np.zeros(3), 50 * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])])
    mesh, normals = evened(Mesh(fan, np.array([[0, k, k + 1] for k in range(1, 201)])), 2.0)
    corners = mesh.vertices[mesh.triangles]
    assert area_vectors(corners)[:, 2].sum() == pytest.approx(np.pi * 50**2 / 4, rel=0.005)
    assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max() < 4 * 2.0
    assert len(mesh.vertices) < 3 * np.pi * 50**2 / 4 / 2.0**2
    assert normals[:, 2] == pytest.approx(1)


def test_a_still_picture_hides_what_lies_behind_and_shows_both_sides():
    shapes = [sheet(0.05, values=np.full(4, 0.9)), sheet(0.0, values=np.full(4, -0.9))]
    chart = still(Picture3D("", lambda: Scene(shapes, scale=Scale("", 1.0))))
    image = imread(io.BytesIO(picture(chart, "png")))
    redness = image[..., 0] - image[..., 2]
    above, below = np.array_split(redness[:, : int(0.86 * redness.shape[1])], 2, axis=1)
    assert (above > 0.3).sum() > 20 * (above < -0.3).sum() + 1000
    assert (below < -0.3).sum() > 20 * (below > 0.3).sum() + 1000


def test_places_without_a_value_are_a_grey_trace_of_their_own():
    mesh = sheet(0, values=np.array([0.1, 0.2, 0.3, np.nan]))
    coloured, grey = plotly_figure(Scene([mesh], scale=Scale("", 1.0)))["data"]
    assert np.frombuffer(base64.b64decode(coloured["intensity"]["bdata"]), "<f4") == pytest.approx([0.1, 0.2, 0.3])
    assert "intensity" not in grey


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    program = next(filter(None, map(shutil.which, names)), None) or pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        software = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = driver.chromium.launch(executable_path=program, args=software)
        yield browser.new_context(offline=True).new_page()
        browser.close()


def test_a_report_turns_offline_folds_on_screen_and_is_whole_on_paper(page, tmp_path):
    scene = Scene([sheet(0, feature=AWKWARD), Label(np.array([[5.0, 5, 0]]), AWKWARD)])
    table = Table("Parts", ["No.", "Verdict"], [[k, "fail" if k == 33 else "pass"] for k in range(40)])
    document = Document("Test", [], [Section("All", [Picture3D("One", lambda: scene), table])])
    twice = replace(document, sections=[*document.sections] * 2)
    assert len(html_report(twice)) < len(html_report(document)) + 200_000 < 2_600_000
    assert len(html_report(replace(document, sections=[Section("All", [table])]))) < 20_000

    (tmp_path / "r.html").write_bytes(html_report(document))
    page.set_default_timeout(120_000)
    page.goto((tmp_path / "r.html").as_uri())
    assert page.wait_for_selector(".drawn .annotation-text").text_content() == AWKWARD
    eye = "document.querySelector('.turnable').layout.scene.camera.eye.x"
    before, box = page.evaluate(eye), page.locator(".turnable").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 200, steps=2)
    page.mouse.up()
    page.wait_for_function(f"Math.abs({eye} - {before}) > 0.05")

    rows = page.locator("#section-1 tbody tr:visible td:first-child")
    assert rows.all_text_contents() == [*map(str, range(10)), "33"]
    page.emulate_media(media="print")
    assert (rows.count(), page.locator(".scene img").is_visible(), page.is_visible(".turnable")) == (40, True, False)
    page.emulate_media(media="screen")
    page.click("summary")
    assert rows.count() == 40
