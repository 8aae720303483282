"""The HTML report in a browser and the workbook in a spreadsheet program, against `analyze` on the changed model."""

import base64
import html
import json
import os
import re
import shutil
import subprocess

import openpyxl
import pytest

from studies.model import read_model

FEW = ("--samples", 5000)
MODEL = """
loop = [
    {{frame = "post", x = 30, z = 100, tol_x = {post}, tol_y = 0.1, tol_z = 0.3, tilt = "offset"}},
    {{frame = "arm", x = 200, rz = 30, tol_x = 0.4}},
    {{frame = "tip", y = 50}},
]
tolerances = [
    {{name = "bore", frame = "arm", axis = "z", kind = "position", tolerance = "0.2 M", size = "8 ±{size}", span = 20}},
    {{name = "screw", frame = "tip", axis = "z", kind = "float", tolerance = {screw}, pressed = "+x"}},
]
correlations = [{{a = "post.x", b = "arm.x", coefficient = 0.6}}]
requirements = [
    {{name = "reach", to = "tip", measure = "x", tolerance = 1.5}},
    {{name = "height", to = "tip", measure = "z", lower = 98}},
    {{name = "offset", to = "tip", measure = "offset", upper = 3}},
]
"""
BEFORE = {"post": 0.05, "size": 0.1, "screw": 0.2}
AFTER = {"post": 0.5, "size": 0.25, "screw": 0.4}
HALF_WIDTHS = {"post.x": 0.5, "bore size": 0.25, "screw": 0.2}
AWKWARD = ["=A1", "<b>bold</b>", "$x^$", "</script><script>document.title='x'</script>", "[red]:smile:"]


@pytest.fixture
def analysed(stackgauge, tmp_path):
    def run(values, *flags):
        (tmp_path / "m.toml").write_text(MODEL.format(**values), encoding="utf-8")
        return stackgauge("analyze", tmp_path / "m.toml", *FEW, "--json", *flags).json["requirements"]

    return run


@pytest.fixture
def browse(tmp_path):
    """Opens a report in headless Chromium, runs a function body there, and gives what it returns."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    program = next(filter(None, map(shutil.which, names)), None) or pytest.skip("Chromium is not on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update" + (" --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else "")

    def run(report, script):
        probe = f"<script>onload = () => document.body.dataset.result = JSON.stringify((() => {{{script}}})())</script>"
        page = tmp_path / "probed.html"
        page.write_text(report.read_text("utf-8") + probe, "utf-8")
        command = [program, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", page.as_uri()]
        dom = subprocess.run(command, check=True, capture_output=True, encoding="utf-8", timeout=120).stdout
        return json.loads(html.unescape(re.search('data-result="([^"]*)"', dom)[1]))

    return run


def test_the_what_if_table_agrees_with_analyze(analysed, browse, tmp_path):
    before = analysed(BEFORE, "--report", tmp_path / "r.html")
    script = f"""
        for (const [name, value] of Object.entries({json.dumps(HALF_WIDTHS | {"screw": AFTER["screw"]})})) {{
            const input = document.getElementsByName(name)[0];
            input.value = value;
            input.dispatchEvent(new Event("input", {{bubbles: true}}));
        }}
        const rows = (table) => [...document.querySelectorAll(table + " tbody tr")];
        return [".outcome", ".ranking"].map((table) => rows(table).map((r) => [...r.cells].map((c) => c.textContent)));
    """
    outcome, ranking = browse(tmp_path / "r.html", script)
    changed = analysed(AFTER)
    assert [float(row[3]) for row in outcome] == pytest.approx([3 * r["rss"]["sigma"] for r in changed], rel=1e-3)
    assert [float(row[5]) for row in outcome[:2]] == pytest.approx([r["rss"]["cpk"] for r in changed[:2]], abs=0.006)
    assert float(outcome[2][4]) == pytest.approx(before[2]["monte_carlo"]["cpk"], abs=0.006)
    assert float(outcome[2][5]) == pytest.approx(changed[2]["monte_carlo"]["cpk"], rel=0.25)  # a length's is scaled
    assert all(row[2] != row[3] for row in outcome)
    shares = {c["name"]: 100 * c["share"] for c in changed[0]["contributors"][:4]}
    assert {name: float(share[:-1]) for name, share in ranking[:4]} == pytest.approx(shares, abs=0.1)


def test_the_live_sheet_agrees_with_analyze(analysed, resave, tmp_path):
    analysed(BEFORE, "--excel", tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    for name, half_width, *_ in book["Live"].iter_rows():
        if name.value in HALF_WIDTHS:
            half_width.value = HALF_WIDTHS[name.value]
    book.save(tmp_path / "r.xlsx")
    live = openpyxl.load_workbook(resave(tmp_path / "r.xlsx"), data_only=True)["Live"]
    rows = {row[0]: row for row in live.iter_rows(values_only=True)}
    for result in analysed(AFTER):
        _, _, _, mean, least, most, _, worst, _, _, cpk = rows[result["name"]][:11]
        rss = result["rss"]
        assert (least, most) == pytest.approx((rss["min"], rss["max"]), abs=2e-3)
        scaled = 0.25 if result["name"] == "offset" else 0
        assert (mean, cpk) == pytest.approx((result["mean"], rss["cpk"]), abs=2e-3, rel=scaled)
        assert worst == pytest.approx(result["worst_case"]["max"], abs=0.1 if result["name"] == "offset" else 2e-3)


JOINED = """
features = [
    {{part = "base", name = "A", kind = "plane", k = 1}},
    {{part = "base", name = "pin", kind = "shaft", k = 1, size = "7.7 ±{pin}"}},
    {{part = "lid", name = "A", kind = "plane", k = -1}},
    {{part = "lid", name = "hole", kind = "hole", k = 1, size = "8.3 ±{hole}"}},
]
joints = [{{feature = "lid.A", on = "base.A"}}, {{feature = "lid.hole", on = "base.pin"}}]
requirements = [{{name = "play", from = "base.pin", to = "lid.hole", measure = "x", tolerance = 1}}]
"""


def test_both_follow_the_two_sizes_of_a_joints_clearance(stackgauge, browse, resave, tmp_path):
    (tmp_path / "m.toml").write_text(JOINED.format(pin=0.2, hole=0.1), encoding="utf-8")
    outputs = "--report", tmp_path / "r.html", "--excel", tmp_path / "r.xlsx"
    (result,) = stackgauge("analyze", tmp_path / "m.toml", *FEW, "--json", *outputs).json["requirements"]
    live = openpyxl.load_workbook(resave(tmp_path / "r.xlsx"), data_only=True)["Live"]
    widest = (8.4 - 7.5) / 2
    assert (live["B5"].value, live["C5"].value) == pytest.approx((widest, 3 * result["rss"]["sigma"]))
    shown = browse(tmp_path / "r.html", 'return document.querySelector(".outcome tbody tr").cells[3].textContent')
    assert float(shown) == pytest.approx(3 * result["rss"]["sigma"], rel=1e-4)


def test_the_workbook_reads_back_as_the_same_model(analysed, tmp_path):
    analysed(BEFORE, "--excel", tmp_path / "r.xlsx")
    copy = read_model(tmp_path / "r.xlsx")
    assert (copy.assembly, copy.notes) == (read_model(tmp_path / "m.toml").assembly, ())


def test_users_text_stays_text_and_the_report_needs_no_network(stackgauge, browse, tmp_path):
    stack, report, workbook = (tmp_path / name for name in ("s.csv", "r.html", "r.xlsx"))
    stack.write_text("\n".join(["name,nominal,tol", *(f"{name},10,0.1" for name in AWKWARD)]))
    run = stackgauge("analyze", stack, *FEW, "--lower", 49, "--report", report, "--excel", workbook)
    assert "<b>bold</b>" in run.out

    cells = [cell for sheet in openpyxl.load_workbook(workbook) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=A1"} == {"s"}
    assert read_model(workbook).assembly == read_model(stack, lower=49).assembly

    page = report.read_text("utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert any(b">$x^$</text>" in base64.b64decode(svg) for svg in re.findall(r'base64,([^"]*)"', page))
    script = """return [document.title, document.querySelectorAll("b").length,
        [...document.images].every((image) => image.naturalWidth > 0),
        [...document.querySelectorAll(".inputs td:first-child")].map((cell) => cell.textContent)]"""
    assert browse(report, script) == ["Stack-up of s.csv", 0, True, AWKWARD]


def test_a_round_zone_stays_round_on_the_live_sheet(stackgauge, resave, tmp_path):
    (tmp_path / "m.toml").write_text("""
        loop = [{frame = "pin", x = 10}]
        tolerances = [{name = "position", frame = "pin", axis = "z", kind = "position", tolerance = 0.2}]
        requirements = [{name = "radial", to = "pin", measure = "radial", upper = 1}]
    """)
    stackgauge("analyze", tmp_path / "m.toml", *FEW, "--excel", tmp_path / "r.xlsx")
    live = openpyxl.load_workbook(resave(tmp_path / "r.xlsx"), data_only=True)["Live"]
    assert (live["F5"].value, live["H5"].value) == pytest.approx((0.1, 0.1))
