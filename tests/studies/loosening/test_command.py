"""`stackgauge loosen` as a user runs it."""

import math
import shutil
from pathlib import Path

import openpyxl
import pytest

import studies

EXAMPLES = Path(studies.__file__).parent / "examples"
FEW = ("--samples", 50_000)


@pytest.fixture
def stack(tmp_path):
    path = tmp_path / "stack.csv"
    path.write_bytes(b"name,nominal,tolerance,cost\na,10,0.05,2\nb,10,0.05,1\nc,10,0.05,1\nd,10,0.05,1\n")
    return path


@pytest.fixture
def gearbox(tmp_path, stackgauge):
    stackgauge("convert", EXAMPLES / "gearbox.toml", tmp_path / "gearbox.xlsx")
    return tmp_path / "gearbox.xlsx"


@pytest.mark.parametrize(
    ("options", "first", "others", "cost"),
    [
        (["--lower", 39.85, "--upper", 40.15], 0.08824, 0.07003, 65.50),
        (["--upper", 40.25, "--method", "worst-case"], 0.08009, 0.05664, 77.94),
        (["--upper", 40.15, "--proportional"], 0.075, 0.075, 66.67),
    ],
)
def test_the_least_cost_figures(stackgauge, stack, options, first, others, cost):
    result = stackgauge("loosen", stack, *options, *FEW, "--json").json
    assert [row["after"] for row in result["tolerances"]] == pytest.approx([first, *[others] * 3], abs=5e-6)
    assert (result["cost_before"], result["cost_after"]) == pytest.approx((100, cost), abs=5e-3)
    assert all(row["before"] == 0.05 and row["drawing"] <= row["after"] for row in result["tolerances"])


def test_the_written_model_analyses_as_the_proposal_did(stackgauge, gearbox, tmp_path):
    result = stackgauge("loosen", gearbox, "-o", tmp_path / "new.xlsx", *FEW, "--json", "--strict").json
    (gap,) = stackgauge("analyze", tmp_path / "new.xlsx", *FEW, "--json").json["requirements"]
    assert gap["rss"] == pytest.approx(result["requirements"][0]["drawing"]["rss"])
    assert gap["verdict"] == "pass"
    assert {row["name"]: row["iso_class"] for row in result["tolerances"]}["gear"] == "h11"


def test_exact_values_use_all_the_room(stackgauge, stack, tmp_path):
    stackgauge("loosen", stack, "--upper", 40.15, "--exact", "-o", tmp_path / "new.toml", *FEW)
    (gap,) = stackgauge("analyze", tmp_path / "new.toml", *FEW, "--json").json["requirements"]
    assert 40.15 - 1e-6 < gap["rss"]["max"] <= 40.15


def test_the_supplier_beside_the_proposal(stackgauge, stack, tmp_path):
    measured = tmp_path / "held.csv"
    measured.write_bytes(b"Name,Mean,Sigma\na,10.01,0.02\nb,10,0.01\nc,10,0.03\nd,10,0.05\n")
    result = stackgauge("loosen", stack, "--upper", 40.15, "--measured", measured, *FEW, "--json").json
    assert [row["supplier"] for row in result["tolerances"]] == [
        {"held": pytest.approx(held), "standing": standing}
        for held, standing in ((0.07, "open"), (0.03, "holds"), (0.09, "open-alone"), (0.15, "improve"))
    ]
    as_measured = result["requirements"][0]["measured"]
    assert as_measured["rss"]["sigma"] == pytest.approx(math.hypot(0.02, 0.01, 0.03, 0.05))
    assert as_measured["verdict"] == "fail"


def test_a_coarser_class_does_not_take_in_parts_on_its_other_side(stackgauge, tmp_path):
    """H7 becomes H9, 0 to +0.052. Bores from -0.0075 to +0.0285 are narrow enough for it, and still undersize."""
    (tmp_path / "bore.csv").write_bytes(b"name,nominal,tolerance\nbore,25,H7\n")
    (tmp_path / "held.csv").write_bytes(b"Name,Mean,Sigma\nbore,25.0105,0.006\n")
    options = ("--lower", 24.98, "--upper", 25.06, "--measured", tmp_path / "held.csv")
    (bore,) = stackgauge("loosen", tmp_path / "bore.csv", *options, *FEW, "--json").json["tolerances"]
    assert (bore["iso_class"], bore["supplier"]["standing"]) == ("H9", "open-alone")


def test_a_blocked_requirement_is_explained_and_nothing_is_written(stackgauge, gearbox, tmp_path):
    run = stackgauge("loosen", gearbox, "--lower", 0.45, "-o", tmp_path / "new.xlsx", *FEW, "--strict")
    words = " ".join(run.out.split())
    assert run.status == 1
    assert all(part in words for part in ("gap", "bearing A, bearing B", "+0.124 mm", "was not written"))
    assert not (tmp_path / "new.xlsx").exists()


def test_reports(stackgauge, gearbox, tmp_path):
    outputs = ("--report", tmp_path / "r.html", "--excel", tmp_path / "r.xlsx")
    run = stackgauge("loosen", gearbox, "--measured", EXAMPLES / "gearbox_supplier.csv", *outputs, *FEW)
    assert "improve the process" in run.out
    assert "gear from h9 to h11" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Suppliers" in openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames


def test_the_x_ray_loop_is_brought_within_its_limits(stackgauge, cases, tmp_path):
    model = shutil.copy(cases / "xray.toml", tmp_path)
    stackgauge("loosen", model, "-o", tmp_path / "new.toml", *FEW)
    result = stackgauge("analyze", tmp_path / "new.toml", *FEW, "--json").json
    assert {row["verdict"] for row in result["requirements"]} == {"pass"}
    assert (tmp_path / "new.toml").read_text(encoding="utf-8").startswith("# Dental X-ray unit")


def test_mistakes(stackgauge, stack, cases, tmp_path):
    for arguments, cause in (
        ([stack], "--lower or --upper"),
        ([cases / "flange.toml"], "none to loosen"),
        ([stack, "--upper", 41, "-o", stack], "never written over"),
        ([stack, "--upper", 41, "-o", tmp_path / "new.pdf"], "must end in"),
        ([stack, "--upper", 41, "-o", tmp_path / "a.xlsx", "--excel", tmp_path / "a.xlsx"], "the same file"),
    ):
        run = stackgauge("loosen", *arguments)
        assert (run.status, cause in " ".join(run.err.split())) == (2, True), run.err


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ([], "--method worst-case"),
        *(([flag], "Keep the drawing") for flag in ("--only-loosen", "--exact", "--proportional")),
    ],
)
def test_where_rss_asks_for_more_than_the_worst_case_nothing_is_tightened(tmp_path, stackgauge, options, advice):
    path = tmp_path / "shim.csv"
    path.write_bytes(b"name,nominal,tolerance,distribution\nshim,1,0.1,uniform\n")
    run = stackgauge("loosen", path, "--lower", 0.89, "--upper", 1.11, *options, *FEW)
    assert advice in " ".join(run.out.split()) and "Keep the drawing" in run.out
