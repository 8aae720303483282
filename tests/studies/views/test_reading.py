"""What a reader of a stack-up's report meets: the headlines, the rounding, the inputs and the printed pages."""

import shutil
import subprocess
from pathlib import Path
from statistics import NormalDist

import pdfplumber
import pytest

from studies import api
from studies.analysis.headlines import share_text
from studies.options import Outputs
from studies.views.document import Picture3D, Table
from studies.views.scene import Mesh

EXAMPLES = Path(api.__file__).parent / "examples"


@pytest.fixture
def analysed(tmp_path):
    def run(text, samples=20_000):
        (tmp_path / "m.toml").write_text(text, "utf-8")
        return api.analyze(tmp_path / "m.toml", samples=samples).document

    return run


def lone(requirement, tolerance="0.3", more=""):
    return f"""
        loop = [{{frame = "end", x = 20, tol_x = {tolerance}}}]
        requirements = [{{name = "length", to = "end", measure = "x", {requirement}}}]
        {more}
    """


def table(document, section):
    (blocks,) = (each.blocks for each in document.sections if each.title == section)
    found = next(block for block in blocks if isinstance(block, Table))
    return [[column.show(entry) for column, entry in zip(found.columns, row, strict=True)] for row in found.rows]


@pytest.mark.parametrize(
    ("requirement", "line"),
    [
        ("tolerance = 0.1", "{:.0f} % of assemblies are outside 20 ±0.1 mm. Cpk 0.33, target 1."),
        ("upper = 20.6", "None of 20,000 simulated assemblies is above 20.6 mm. Cpk 2.00, target 1."),
        ("", "It has no limits. Expect 19.70 to 20.30 mm."),
        (
            'lower = 19.75, method = "worst case"',
            "The worst case is 19.70 to 20.30 mm, and it must be ≥ 19.75 mm: 0.05 mm too far.",
        ),
        (
            'upper = 20.2996, method = "worst case"',
            "The worst case is 19.7000 to 20.3000 mm, and it must be ≤ 20.2996 mm: 0.0004 mm too far.",
        ),
    ],
)
def test_a_requirement_has_one_plain_line(analysed, requirement, line):
    (finding,) = analysed(lone(requirement.strip() or "cpk = 1")).findings
    beyond_one_sigma = 200 * NormalDist().cdf(-1)
    assert finding.line in {line.format(beyond_one_sigma + error) for error in (-0.5, 0.5)}


def test_a_cpk_just_short_of_its_target_is_not_rounded_up_to_it(analysed):
    (finding,) = analysed(lone("tolerance = 0.2994")).findings
    assert (finding.verdict, finding.line.partition(". ")[2]) == ("fail", "Cpk 0.998, target 1.")


@pytest.mark.parametrize(
    ("share", "text"), [(0.0078, "0.78 %"), (4.5e-5, "45 ppm"), (0.9996, "99.96 %"), (1.0, "100 %")]
)
def test_a_share_is_never_rounded_to_nothing_or_to_all(share, text):
    assert share_text(share) == text


def test_figures_are_rounded_to_what_the_tolerance_warrants(analysed):
    (row,) = table(analysed(lone("tolerance = 0.1", "0.057028")), "Overview")
    assert row[2:7] == ["20 ±0.1", "20.000", "20.000", "19.943 to 20.057", "0.057"]


def test_the_inputs_read_as_on_a_drawing(analysed):
    more = """tolerances = [
        {name = "pin", frame = "end", axis = "z", kind = "position", tolerance = 0.2, span = 12, cpk = 1.33},
        {name = "screw", frame = "end", axis = "z", kind = "float", tolerance = 0.4},
        {name = "tilt", frame = "end", axis = "rz", tolerance = "+0.5/-0.25", distribution = "uniform"},
    ]"""
    rows = table(analysed(lone("tolerance = 1", '"H7"', more), 2000), "Inputs")
    assert [row[:3] for row in rows] == [
        ["end.x", "20 H7 (+0.021/0)", "normal, Cpk 1"],
        ["pin", "Position Ø0.2 over 12", "normal, Cpk 1.33, within the zone"],
        ["screw", "Float Ø0.4", "uniform, within the zone"],
        ["tilt", "+0.5°/-0.25°", "uniform"],
    ]


def test_the_callouts_of_a_fit_are_among_the_inputs():
    rows = table(api.analyze(EXAMPLES / "joint.toml", samples=500).document, "Inputs")
    assert ["cover holes", "cover", "Position Ø0.2 (M)|D"] in [row[:3] for row in rows]
    assert ["S1 size", "housing", "Ø8 0/-0.05"] in [row[:3] for row in rows]


def test_a_derived_loop_leads_from_part_to_part_and_shows_no_inner_frame(analysed):
    document = analysed(
        """
        features = [
            {part = "base", name = "top", kind = "plane", z = 10, k = 1},
            {part = "base", name = "floor", kind = "plane", k = -1},
            {part = "shim", name = "under", kind = "plane", k = -1},
            {part = "shim", name = "over", kind = "plane", z = 2, k = 1},
            {part = "lid", name = "under", kind = "plane", k = -1},
            {part = "lid", name = "over", kind = "plane", z = 5, k = 1},
        ]
        checks = [{part = "lid", name = "top", kind = "profile", features = "over", tolerance = 0.2, datums = "under"}]
        joints = [{feature = "shim.under", on = "base.top"}, {feature = "lid.under", on = "shim.over"}]
        requirements = [{name = "height", from = "base.floor", to = "lid.over", measure = "z", tolerance = 1}]
        """,
        500,
    )
    blocks = document.sections[0].blocks
    (loop,) = (block for block in blocks if isinstance(block, Table) and block.title == "The loop of height")
    assert loop.rows == [
        ["1", "base", "floor", "top", "1"],
        ["2", "shim", "under", "over", "2"],
        ["3", "lid", "under", "over", ""],
    ]
    (scene,) = (block.scene for block in blocks if isinstance(block, Picture3D))
    assert [mesh.vertices[0, 2] for mesh in scene.all(Mesh) if mesh.feature == "over"] == pytest.approx([12, 17])
    assert [row[:3] for row in table(document, "Inputs")] == [["top", "lid", "Profile 0.2|under on over"]]
    tables = [block for section in document.sections for block in section.blocks if isinstance(block, Table)]
    assert "seat" not in str([each.rows for each in tables])


def test_what_was_not_converted_is_listed_whole(analysed):
    rows = ", ".join(f'{{what = "frame {k}", reason = "It names no face."}}' for k in range(30))
    document = analysed(lone("tolerance = 1", more=f"not_converted = [{rows}]"), 500)
    assert [row[0] for row in table(document, "Not converted")] == [f"frame {k}" for k in range(30)]
    assert "30 tolerances" in document.notes[0]


def test_a_workbook_prints_a_requirement_to_a_page(tmp_path):
    program = shutil.which("soffice") or pytest.skip("LibreOffice is not on the PATH")
    api.analyze(EXAMPLES / "xray.toml", samples=2000).write(Outputs(excel=tmp_path / "r.xlsx"))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path, tmp_path / "r.xlsx"]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    with pdfplumber.open(tmp_path / "r.pdf") as pdf:
        pages = [(page.extract_text().splitlines()[0], len(page.images)) for page in pdf.pages[2:7]]
    titles = [f"{number}. tip to top {name}" for number, name in enumerate(["x", "y", "z", "offset"], start=1)]
    assert pages == [*((title, 2) for title in titles), ("Inputs", 0)]
