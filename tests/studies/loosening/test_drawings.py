"""Sizes and callouts: allocated against closed forms, written back, and analysed again."""

import math
import tomllib
from statistics import NormalDist

import pytest

FEW = ("--samples", 30_000)
FACES = "".join(
    f'{{ part = "{part}", name = "{name}", kind = "plane", {normal} }},\n'
    for part in ("cover", "base")
    for name, normal in (("A", "k = 1"), ("B", "j = -1"), ("C", "i = -1"))
)


def rows(table, *entries):
    return f"{table} = [\n{FACES * (table == 'features')}" + "".join(f"{{ {entry} }},\n" for entry in entries) + "]\n"


def pair(number, hole, pin):
    place = f"x = {40 * number}, y = 20, k = 1"
    return (
        f'part = "cover", name = "H{number}", kind = "hole", {place}, {hole}',
        f'part = "base", name = "P{number}", kind = "shaft", {place}, {pin}',
    )


def position(name, features, rest, datums="A|B|C"):
    part = "cover" if features.startswith("H") else "base"
    return f'part = "{part}", name = "{name}", kind = "position", features = "{features}", datums = "{datums}", {rest}'


def fit(count, more="rate = 0.99"):
    holes, pins = (", ".join(f"{letter}{k + 1}" for k in range(count)) for letter in "HP")
    return rows("fits", f'name = "joint", holes = "{holes}", pins = "{pins}", {more}')


@pytest.fixture
def loosen(stackgauge, tmp_path):
    def run(text, *options):
        (tmp_path / "old.toml").write_text(text, encoding="utf-8")
        new = tmp_path / "new.toml"
        result = stackgauge("loosen", tmp_path / "old.toml", "-o", new, *FEW, "--json", *options).json
        again = stackgauge("analyze", new, *FEW, "--json").json
        assert {row["verdict"] for row in (*again["fits"], *again["requirements"])} == {"pass"}
        written = tomllib.loads(new.read_text(encoding="utf-8"))
        cells = {row["name"]: row["size"] for row in written["features"] if "size" in row}
        cells |= {row["name"]: row["tolerance"] for row in written.get("checks", ())}
        return {row["name"]: row for row in result["tolerances"]}, cells

    return run


def test_sizes_of_a_fit_have_the_least_cost_of_a_normal_clearance(loosen):
    """The diametral clearance is normal, with a mean of 0.2 and a sigma of hypot(h, p) / 3. The costs are 8 to 1."""
    model = rows("features", *pair(1, 'size = "8.2 ±0.02 E", cost = 8', 'size = "⌀8 ±0.02"')) + fit(1)
    found, cells = loosen(model)
    pin = 3 * 0.2 / NormalDist().inv_cdf(0.99) / math.sqrt(5)
    assert (found["H1 size"]["after"], found["P1 size"]["after"]) == pytest.approx((2 * pin, pin), rel=0.06)
    assert (cells["H1"], cells["P1"]) == ("8.2 ±0.2 E", "⌀8 ±0.1")


def test_tied_callouts_have_rayleighs_rate_at_the_stated_cpk(loosen):
    model = rows("features", *pair(1, 'size = "8.4"', 'size = "8"')) + fit(1)
    hole, pin = 'tolerance = "⌀0.1", tie = "t", cost = 9, cpk = 2', 'tolerance = 0.2, tie = "t"'
    found, cells = loosen(model + rows("checks", position("hole", "H1", hole), position("pin", "P1", pin)))
    zone = 0.2 / math.sqrt(-2 * math.log(0.01)) / math.hypot(1 / 12, 1 / 6)
    assert found["hole"]["width"]["after"] == found["pin"]["width"]["after"] == pytest.approx(zone, rel=0.04)
    assert (cells["hole"], cells["pin"]) in (("⌀0.35", 0.35), ("⌀0.3", 0.3))


def test_the_worst_case_keeps_the_fixed_fastener_formula(loosen):
    """8.4 - 8 = T1 + T2, shared as the roots of the costs. Both sizes keep their MMC limit, and their pattern."""
    hole, pin = 'size = "8.4 H9", max = 0.08', 'size = "8.00/7.98", max = 0.025'
    checks = (
        position("holes", "H1, H2", 'tolerance = "⌀0.05 Ⓜ", cost = 9'),
        position("pins", "P1, P2", 'tolerance = "0.05; 0.05", modifier = "M"'),
    )
    model = rows("features", *pair(1, hole, pin), *pair(2, hole, pin)) + rows("checks", *checks) + fit(2, "rate = 0.95")
    found, cells = loosen(model, "--method", "worst-case")
    assert [found[name]["width"]["after"] for name in ("holes", "pins")] == pytest.approx([0.3, 0.1], rel=1e-6)
    assert (found["H1 size"]["tied_to"], found["P2 size"]["kept_limit"]) == (["H2 size"], "upper")
    sizes = dict.fromkeys(("H1", "H2"), "8.4 H12") | dict.fromkeys(("P1", "P2"), "8.00/7.95")
    assert cells == sizes | {"holes": "⌀0.3 Ⓜ", "pins": "0.1; 0.1"}


def test_a_lower_segment_stops_at_the_upper_one_which_a_floating_joint_does_not_open(loosen):
    checks = (
        position("upper", "H1, H2", "tolerance = 0.25"),
        position("lower", "H1, H2", 'tolerance = 0.05, refines = "upper"', "A"),
        position("pins", "P1, P2", 'tolerance = "0.05, 0.04", max = 0.03'),
    )
    features = (feature for number in (1, 2) for feature in pair(number, 'size = "8.5"', 'size = "8"'))
    found, cells = loosen(
        rows("features", *features) + rows("checks", *checks) + fit(2, 'rate = 0.99, free = "x, y, rz"')
    )
    assert (cells["upper"], cells["lower"], cells["pins"]) == (0.25, 0.25, "0.06, 0.06")
    assert (found["upper"]["stop"], found["lower"]["stop"], found["lower"]["limited_by"]) == (
        "free",
        "refinement",
        "upper",
    )


def test_a_position_is_not_tightened_past_the_orientation_that_refines_it(stackgauge, tmp_path):
    upright = (
        'part = "cover", name = "upright", kind = "perpendicularity", features = "H1", datums = "A", tolerance = 0.3'
    )
    model = rows("features", *pair(1, 'size = "8.1"', 'size = "8"')) + fit(1)
    (tmp_path / "m.toml").write_text(model + rows("checks", position("hole", "H1", "tolerance = 0.4"), upright))
    (blocked,) = stackgauge("loosen", tmp_path / "m.toml", *FEW, "--json").json["blocked"]
    assert [(row["name"], row["stop"], row["width"]) for row in blocked["blockers"]] == [("hole", "refinement", 0.3)]


def test_a_shaft_that_grows_into_its_hole_keeps_its_lower_limit(loosen):
    """From 8.01 its mean is 8.01 + h, and its sigma h / 3. So 99 % stay under 8.3 if h (1 + z / 3) = 0.29."""
    found, cells = loosen(rows("features", *pair(1, 'size = "8.3"', 'size = "8 +0.03/+0.01"')) + fit(1))
    assert found["P1 size"]["after"] == pytest.approx(0.29 / (1 + NormalDist().inv_cdf(0.99) / 3), rel=0.02)
    assert cells["P1"] == "8 +0.31/+0.01"


def test_the_advice_starts_with_a_fit_that_fails_as_measured(stackgauge, tmp_path):
    (tmp_path / "m.toml").write_text(rows("features", *pair(1, 'size = "8 H9"', 'size = "8 f8"')) + fit(1))
    (tmp_path / "held.csv").write_text("Name,Mean,Sigma\nP1 size,8.01,0.01\n")
    arguments = ("loosen", tmp_path / "m.toml", "--measured", tmp_path / "held.csv", *FEW)
    words = " ".join(stackgauge(*arguments).out.split())
    assert words.index("FAIL joint, with measured data") < words.index("Proposal")
    assert "What to do - joint fails with the parts as measured" in words
    assert "must improve the process: P1 size" in words


def test_a_faulty_process_is_named_at_its_cell(stackgauge, tmp_path):
    (tmp_path / "m.toml").write_text(rows("features", *pair(1, 'size = "8 H9", cpk = 0', 'size = "8 f8"')) + fit(1))
    run = stackgauge("loosen", tmp_path / "m.toml")
    assert run.status == 2 and "features" in run.err and "cpk" in run.err


def test_the_yield_says_that_it_leaves_out_the_fits(stackgauge, tmp_path):
    """Half the pins are too thick, and 15.9 % of the shims."""
    model = rows("features", *pair(1, 'size = "8"', 'size = "8 ±0.1"')) + fit(1)
    model += rows("variables", 'name = "shim", size = "1 ±0.3"') + rows(
        "requirements", 'name = "r", formula = "shim", upper = 1.1'
    )
    (tmp_path / "m.toml").write_text(model, encoding="utf-8")
    result = stackgauge("analyze", tmp_path / "m.toml", *FEW, "--json").json
    assert result["yield_with_fits"] == pytest.approx({"min": 0.5 - 0.159, "max": 0.5}, abs=0.015)
    assert "leaves out the fits" in " ".join(stackgauge("analyze", tmp_path / "m.toml", *FEW).out.split())


def joined(count, requirement):
    holes, pins = (", ".join(f"{name}{k + 1}" for k in range(count)) for name in ("cover.H", "base.P"))
    joints = rows("joints", 'feature = "cover.A", on = "base.A"', f'feature = "{holes}", on = "{pins}"')
    return joints + rows(
        "requirements", f'name = "shift", from = "base.P1", to = "cover.H1", measure = "x", {requirement}'
    )


@pytest.mark.parametrize(("hole", "per_half_width", "written"), [("8 H7", 1, "8 H10"), ("8.1 ±0.01", 0.5, "8.1 ±0.06")])
def test_sizes_set_the_play_of_a_joint(loosen, hole, per_half_width, written):
    """At worst the cover floats by half of the greatest clearance. An H7 on an h6 keeps its least clearance of 0."""
    sorted_out = 'distribution = "truncated-normal"'
    features = rows(
        "features",
        *pair(1, f'size = "{hole}", cost = {4 * per_half_width}, {sorted_out}', f'size = "8 h6", {sorted_out}'),
    )
    room = 0.06 if hole == "8 H7" else 0.111
    found, cells = loosen(features + joined(1, f'tolerance = {room}, method = "worst case"'))
    expected = (0.04, 0.02) if hole == "8 H7" else (0.061, 0.0305)
    assert found.keys() == {"H1 size", "P1 size"}
    assert (found["H1 size"]["after"], found["P1 size"]["after"]) == pytest.approx(expected, rel=1e-5)
    assert (cells["H1"], cells["P1"]) == (written, "8 h9" if hole == "8 H7" else "8 h10")


def test_a_callout_at_mmc_on_a_pattern_is_one_tolerance_and_the_joint_never_jams(loosen):
    """Two pins in two holes go together at worst if T1 + T2 is no more than the clearance at MMC, 0.3."""
    features = (row for number in (1, 2) for row in pair(number, 'size = "8.3 +0.05/0", fixed = true', 'size = "8"'))
    checks = (
        position("holes", "H1, H2", 'tolerance = "⌀0.05 (M)", cost = 4'),
        position("pins", "P1, P2", "tolerance = 0.05"),
    )
    model = rows("features", *features) + rows("checks", *checks) + joined(2, 'tolerance = 2, method = "worst case"')
    found, cells = loosen(model)
    assert found.keys() == {"H1 size", "H2 size", "holes", "pins"}
    assert (cells["holes"], cells["pins"]) == ("⌀0.2 (M)", 0.1)
    assert found["holes"]["limited_by"].startswith("clearance of")


def test_jams_are_kept_within_the_target_and_a_fit_rides_on_the_joint(loosen):
    """The two distances differ by a normal with a sigma of T / 3, and 0.2 of that is taken up."""
    features = (row for number in (1, 2) for row in pair(number, 'size = "8.2"', 'size = "8"'))
    checks = position("holes", "H1, H2", "tolerance = 0.05"), position("pins", "P1, P2", "tolerance = 0.05")
    model = rows("features", *features) + rows("checks", *checks) + joined(2, "tolerance = 2")
    found, _ = loosen(model + fit(2, 'rate = 0.9, free = "x, y, rz"'))
    assert found["holes"]["width"]["after"] == pytest.approx(0.2, rel=0.1)
    assert 0.15 <= found["holes"]["width"]["drawing"] <= 0.2


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("profile", "+0.15/-0.05", "+0.25/-0.15"),
        ("profile", "0.2 U 0.15", "0.4 U 0.25"),
        ("profile", "0.2 UZ+0.05", "0.4 UZ+0.05"),
        ("profile", "±0.1", "±0.2"),
        ("distance", "30 ±0.1", "30 ±0.2"),
    ],
)
def test_a_face_keeps_the_notation_and_the_middle_of_its_tolerance(loosen, kind, old, new):
    on = 'features = "top", datums = "A"' if kind == "profile" else 'features = "A, top"'
    limits = "lower = 29.85, upper = 30.25" if "±" not in old else "lower = 29.8, upper = 30.2"
    model = rows("features", 'part = "base", name = "top", kind = "plane", z = 30, k = 1')
    model += rows("checks", f'part = "base", name = "height", kind = "{kind}", {on}, tolerance = "{old}"')
    model += rows("requirements", f'name = "z", from = "base.A", to = "base.top", measure = "z", {limits}')
    assert loosen(model, "--method", "worst-case")[1] == {"height": new}


def test_a_zone_opens_as_far_as_its_max_tolerance(loosen):
    model = rows("features", *pair(1, 'size = "8.5 +0.02/0"', 'size = "8"')) + fit(1)
    capped = position("hole", "H1", 'tolerance = "0.05 M", max_tolerance = 0.16')
    found, cells = loosen(model + rows("checks", capped))
    assert (cells["hole"], found["hole"]["limited_by"]) == ("0.16 M", "MAX of hole")


def bush(bore, outside, requirement):
    """A bush in a housing, with a stem on it that must clear a second hole."""
    features = (
        f'part = "cover", name = "bore", kind = "hole", k = 1, {bore}',
        'part = "cover", name = "eye", kind = "hole", z = 20, k = 1, size = "6.4 +0.01/0", fixed = true',
        f'part = "base", name = "outside", kind = "shaft", k = 1, {outside}',
        'part = "base", name = "stem", kind = "shaft", z = 20, k = 1, size = "6 0/-0.01", fixed = true',
    )
    checks = (
        position("Hole", "eye", "tolerance = 0.02, cost = 4", "bore").replace("base", "cover"),
        position("Stem", "stem", "tolerance = 0.02", "outside"),
    )
    joints = rows("joints", 'feature = "outside", on = "bore"')
    return rows("features", *features) + rows("checks", *checks) + joints + rows("requirements", requirement)


def test_the_worst_case_of_a_round_gap_is_shared_by_the_roots_of_the_costs(loosen):
    """Of a radial clearance of 0.2 at MMC, 0.05 must stay. So the two zones add up to 0.3, as 2 to 1."""
    gap = 'name = "gap", from = "eye", to = "stem", measure = "gap", lower = 0.05, method = "worst case"'
    _, cells = loosen(bush("size = 12", "size = 12", gap), "--exact")
    assert (cells["Hole"], cells["Stem"]) == pytest.approx((0.2, 0.1), rel=1e-3)


def test_a_press_fit_that_loses_its_classes_is_still_pressed(loosen):
    grip = 'name = "grip", formula = "[outside size] - [bore size]", lower = 0, upper = 0.05, method = "worst case"'
    _, cells = loosen(bush('size = "12 H7"', 'size = "12 p6"', grip), "--exact")
    assert (cells["bore"], cells["outside"]) == ("12 H7", "12 +0.05/+0.018")


def test_a_clearance_fit_gets_no_class_that_reads_as_a_press_fit(loosen):
    """F8 leaves 0.016 at MMC, so a js9 of ±0.0215 can overlap it, though it all but never does."""
    play = 'name = "play", formula = "[bore size] - [outside size]", lower = 0'
    _, cells = loosen(bush('size = "12 F8", fixed = true', 'size = "12 js6"', play))
    assert cells["outside"] == "12 ±0.0215"


def test_inch_values_keep_their_bare_decimal_point(loosen):
    play = 'name = "play", formula = "[bore size] - [outside size]", upper = 0.009, method = "worst case"'
    _, cells = loosen('units = "in"\n' + bush('size = ".501 +.001/-.000"', 'size = ".500/.499"', play))
    assert (cells["bore"], cells["outside"]) == (".501 +.004/0", ".500/.496")


def test_a_size_that_keeps_a_limit_moves_the_mean_of_a_round_gap(loosen):
    """The gap is 0.2025 + h / 2 less a Rayleigh offset of mean 0.0591 and sigma 0.0309, which gives h = 0.1017."""
    model = bush("size = 12", "size = 12", 'name = "gap", from = "eye", to = "stem", measure = "gap", upper = 0.3')
    model = model.replace("tolerance = 0.02", "tolerance = 0.2, fixed = true").replace('-0.01", fixed = true', '-0.01"')
    found, _ = loosen(model)
    assert found["stem size"]["after"] == pytest.approx(0.1017, rel=0.03)


def test_a_part_that_a_cad_assembly_uses_twice_keeps_one_drawing(loosen):
    """Its two thicknesses add up to ±0.3 by RSS. Were they not tied, the dearer would get twice the other."""
    features, checks = ['part = "base", name = "top", kind = "plane", k = 1'], []
    for part, cost in (("lower", 8), ("upper", 1)):
        features.append(f'part = "{part}", name = "bottom", kind = "plane", k = -1, faces = "#1"')
        features.append(f'part = "{part}", name = "top", kind = "plane", z = 5, k = 1, faces = "#2"')
        step = 'name = "step", kind = "distance", features = "bottom, top", tolerance = "5 ±0.05"'
        checks.append(f'part = "{part}", {step}, cost = {cost}')
    joints = 'feature = "lower.bottom", on = "base.top"', 'feature = "upper.bottom", on = "lower.top"'
    height = 'name = "height", from = "base.top", to = "upper.top", measure = "z", tolerance = 0.3'
    tables = rows("features", *features), rows("checks", *checks), rows("joints", *joints), rows("requirements", height)
    found, _ = loosen("".join(tables))
    assert [row["after"] for row in found.values()] == pytest.approx([0.3 / math.sqrt(2)] * 2, rel=1e-3)


def test_two_pins_that_jam_together_are_loosened_until_they_use_their_rate(loosen, stackgauge, tmp_path):
    """Each of the many ways for two tilted pins to jam is rare enough at the first optimum, but their sum is not."""
    hole, pin = 'size = "8.1 ±0.01", length = 10', 'size = "8 ±0.01", length = 10'
    checks = position("holes", "H1, H2", "tolerance = 0.02"), position("pins", "P1, P2", "tolerance = 0.02")
    joints = [f'feature = "cover.{own}", on = "base.{on}"' for own, on in (("A", "A"), ("H1", "P1"), ("H2", "P2"))]
    shift = 'name = "x", from = "base.P1", to = "cover.H1", measure = "x", tolerance = 1'
    features = rows("features", *pair(1, hole, pin), *pair(2, hole, pin)).replace(
        '"plane", k = 1', '"plane", k = -1', 1
    )
    loosen(features + rows("checks", *checks) + rows("joints", *joints) + rows("requirements", shift))
    rejects = 1 - stackgauge("analyze", tmp_path / "new.toml", "--samples", 200_000, "--json").json["yield"]
    assert 0.00135 / 30 < rejects < 0.00135
