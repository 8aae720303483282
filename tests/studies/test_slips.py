"""Loops that are valid and not what was meant, and the notation that used to be misread."""

import math
from pathlib import Path

import numpy as np
import pytest

import stackup
import studies.examples
from studies.analysis.slips import slips
from studies.model import read_model

FEW = ("--samples", 20_000)
TIP = 'requirements = [{name = "tip", to = "a", measure = "x"}]\n'
BORES = """
loop = [{{frame = "a", x = 110}}, {{frame = "b", parent = "origin", x = {x}, z = 30}}]
tolerances = [{{name = "bore", frame = "b", axis = "z", kind = "position", tolerance = 0.06}}]
requirements = [{{name = "r", from = "a", to = "b", {requirement}}}]
"""
CALLOUT = """
loop = [{{frame = "a", x = 80, tol_x = {}}}]
features = [
    {{name = "A", kind = "plane", k = -1}},
    {{name = "B", kind = "hole", k = 1, size = "30 H7", length = 10, frame = "a"}},
]
checks = [{{name = "bores", kind = "position", features = "B", tolerance = 0.5, datums = "A"}}]
"""


@pytest.fixture
def model(tmp_path):
    def write(text):
        (tmp_path / "m.toml").write_text(text, encoding="utf-8")
        return tmp_path / "m.toml"

    return write


def notes_on(path):
    model = read_model(path)
    return " ".join(slips(model, stackup.analyze(model.assembly, samples=2000)))


def on_a(frame, *rows):
    tolerances = ", ".join(f'{{name = "t{i}", frame = "a", {row}}}' for i, row in enumerate(rows))
    return f'loop = [{{frame = "a", {frame}}}]\ntolerances = [{tolerances}]\n{TIP}'


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (on_a("z = 200", 'axis = "z", kind = "parallelism", tolerance = 0.1, span = 20'), "depends on t0"),
        (on_a("x = 5", 'axis = "y", tolerance = 0.1'), "depends on t0"),
        (on_a("x = 5", 'axis = "y", tolerance = 0.1', 'axis = "x", tolerance = 0.1'), None),
        (on_a("x = -20", 'axis = "x", tolerance = "+0.2/0", factor = 0.5'), "as -0.5"),
        (on_a("x = -20", 'axis = "x", tolerance = 0.2, factor = 0.5'), None),
        (on_a("x = 0", 'axis = "x", tolerance = "+0.4/0"'), "towards +x"),
        (on_a("x = 0", 'axis = "x", tolerance = "+0.4/0", factor = -1'), None),
        (on_a("y = 9, rz = 90", 'axis = "x", tolerance = 0.3'), "parent's x"),
        (on_a("y = 9, rx = 90", 'axis = "x", tolerance = 0.3'), None),
        (CALLOUT.format(0.01) + TIP, "bores"),
        (CALLOUT.format(0.25) + TIP, None),
        (BORES.format(x=101, requirement='measure = "radial", upper = 0.1'), "drawn 9 apart"),
        (BORES.format(x=110, requirement='measure = "radial", upper = 0.1'), None),
    ],
)
def test_a_slip_is_named_and_its_sound_twin_is_not(model, text, note):
    found = notes_on(model(text))
    assert note in found if note else not found


@pytest.mark.parametrize("path", sorted(Path(studies.examples.__file__).parent.glob("*.toml")), ids=lambda p: p.name)
def test_the_examples_have_no_slips(path):
    assert not notes_on(path)


@pytest.mark.parametrize(
    ("requirement", "upper"),
    [
        ('measure = "radial", upper = "⌀0.1"', 0.05),
        ('measure = "radial", tolerance = "Ø 0.1"', 0.05),
        ('measure = "coaxiality", upper = "⌀0.1"', 0.1),
        ('measure = "coaxiality", tolerance = 0.1', 0.1),
    ],
)
def test_a_diameter_is_a_diameter_also_after_conversion(stackgauge, model, tmp_path, requirement, upper):
    path = model(BORES.format(x=110.01, requirement=requirement))
    stackgauge("convert", path, tmp_path / "copy.xlsx")
    for file in (path, tmp_path / "copy.xlsx"):
        assert stackup.analyze(read_model(file).assembly, samples=10)["r"].upper == pytest.approx(upper)


@pytest.mark.parametrize("apart", [0, 0.02, 9])
def test_coaxiality_includes_the_nominal_misalignment(model, apart):
    assembly = read_model(model(BORES.format(x=110 - apart, requirement='measure = "coaxiality"'))).assembly
    result = stackup.analyze(assembly, samples=50_000)["r"]
    assert (result.nominal, result.worst_case.max) == pytest.approx((2 * apart, 2 * apart + 0.06))
    rms = math.hypot(result.monte_carlo.mean, result.monte_carlo.sigma)
    assert rms == pytest.approx(2 * math.sqrt(apart**2 + 2 * 0.01**2), rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        on_a("x = 20", 'axis = "x", tolerance = "H8", factor = 0.5'),
        on_a("x = 20", 'axis = "x", lower = 40, upper = 40.039, factor = 0.5'),
        on_a("x = 20", 'axis = "x", tolerance = "+0.0975%/0%", factor = 0.5'),
        f'loop = [{{frame = "a", x = 20, tol_x = "H8"}}]\ntolerances = [{{name = "a.x", factor = 0.5}}]\n{TIP}',
    ],
)
def test_the_tolerance_on_a_radius_is_that_of_the_diameter(model, text):
    worst = stackup.analyze(read_model(model(text)).assembly, samples=10)["tip"].worst_case
    assert (worst.min, worst.max) == pytest.approx((20, 20 + 0.039 / 2))  # 40 H8 is +0.039/0


@pytest.mark.parametrize("flags", [[], ["--resample"]])
def test_measured_deviations_replace_a_zone(stackgauge, model, tmp_path, flags):
    dx = np.random.default_rng(1).normal(0.02, 0.004, 200)
    dy = -0.01 + 0.8 * (dx - 0.02) + np.random.default_rng(2).normal(0, 0.002, 200)
    rows = "".join(f"P{i},{x:.7f},{y:.7f}\n" for i, (x, y) in enumerate(zip(dx, dy, strict=True)))
    (tmp_path / "lot.csv").write_text(f"Part,t0 dx,t0 dy\n{rows}")
    path = model(on_a("x = 5, rz = 45", 'axis = "z", kind = "position", tolerance = 0.06'))
    result = stackgauge("analyze", path, "--measured", tmp_path / "lot.csv", *flags, *FEW, "--json").json
    along_x, (tip,) = 5 + (dx - dy) / math.sqrt(2), result["requirements"]
    assert tip["monte_carlo"]["mean"] == pytest.approx(along_x.mean(), abs=1e-4)
    assert [tip[by]["sigma"] for by in ("rss", "monte_carlo")] == pytest.approx([along_x.std(ddof=1)] * 2, rel=0.03)
    assert result["measured"]["unmatched"] == result["measured"]["unmeasured"] == []


def test_loosen_starts_with_what_fails_as_measured_and_shows_whole_zones(stackgauge, model, tmp_path):
    (tmp_path / "lot.csv").write_text("Part,bore\n" + "".join(f"P{i},{0.2 + i % 3 / 100}\n" for i in range(30)))
    path = model(BORES.format(x=110, requirement='measure = "x", tolerance = 0.06'))
    said = " ".join(stackgauge("loosen", path, "--measured", tmp_path / "lot.csv", *FEW).out.split())
    assert said.index("r fails with the parts as measured") < said.index("loosen bore from zone 0.06 to zone 0.12")
    assert "±0.0" not in said.replace("outside 0 ±0.06 mm", "")  # which are the requirement's limits
    assert '"bore dx" and "bore dy"' in said
    assert "likely off centre" in said


def test_loosen_tightens_only_what_the_exact_model_needs(stackgauge, model):
    """With sigma 0.01 along x and y, RSS asks for a limit of 0.0424. Rayleigh's 2,700 ppm lie beyond 0.0344."""
    text = BORES.replace("tolerance = 0.06", "tolerance = 0.054, cpk = 0.9")
    for upper, is_kept in ((0.04, True), (0.033, False)):
        path = model(text.format(x=110, requirement=f'measure = "radial", upper = {upper}'))
        result = stackgauge("loosen", path, *FEW, "--json").json
        assert (result["verdict"], result["tolerances"][0]["drawing"] == 0.027) == ("pass", is_kept)


def test_a_radial_result_has_the_mean_and_percentiles_of_rayleigh(stackgauge, model):
    path = model(
        BORES.replace("0.06", "0.054, cpk = 0.9").format(x=110, requirement='measure = "radial", upper = 0.05')
    )
    (result,) = stackgauge("analyze", path, "--samples", 400_000, "--json").json["requirements"]
    median, far = (0.01 * math.sqrt(-2 * math.log(tail)) for tail in (0.5, 0.00135))
    assert result["mean"] == result["monte_carlo"]["mean"] == pytest.approx(0.01 * math.sqrt(math.pi / 2), rel=0.01)
    assert result["rss"]["cpk"] == result["monte_carlo"]["cpk"] == pytest.approx((0.05 - median) / (far - median), 0.02)
