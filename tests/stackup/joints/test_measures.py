"""Measures between features, formulas over their sizes, loops mixed with joints, and joints that cannot be."""

import numpy as np
import pytest

from stackup import Adjustment, Assembly, Closure, Frame, ModelError, Requirement, Tolerance, analyze, with_joints
from tests.stackup.joints.parts import Chance, X, Y, Z, agrees, between, check, edges, feature, joint, part, size, study
from tests.stackup.joints.test_contacts import BORES, ON_PINS, cover, housing

BORE, ROTOR = size(40, 0, 0.1), size(39, -0.1)


def two(first, second, *measures, checks=(), samples=200_000, **more):
    return study(
        [part("p", [*edges(), first, second], checks)], [], between(first.name, second.name, *measures, **more), samples
    )


def test_the_air_gap_of_a_rotor_is_least_on_one_side():
    result = two(
        feature("hole", "bore", of=BORE),
        feature("shaft", "rotor", of=ROTOR),
        "gap",
        checks=[check("position", "rotor", "rotor", 0.3)],
    )
    chance = Chance()
    agrees(
        result["gap"],
        (chance.size(BORE) - chance.size(ROTOR)) / 2 - np.linalg.norm(chance.disc(0.3), axis=1),
        rel=0.03,
        rss=0.03,
    )
    assert (result["gap"].worst_case.min, result["gap"].worst_case.max) == pytest.approx((0.5 - 0.15, 0.6), abs=1e-4)


@pytest.mark.parametrize(
    ("first", "second", "least", "most"),
    [
        (feature("plane", "f", direction=X), feature("plane", "g", (5, 9, 9), -X), 4.9, 5.1),
        (feature("plane", "f", direction=X), feature("plane", "g", (-5, 9, 9), -X), -5.1, -4.9),
        (feature("plane", "f", direction=X), feature("hole", "g", (-25, 0, 0), of=BORE), 4.85, 5.1),
        (feature("shaft", "f", of=ROTOR), feature("shaft", "g", (40, 0, 3), of=ROTOR), 0.9, 1.2),
        (feature("shaft", "f", of=ROTOR), feature("shaft", "g", (40, 7, 3), Y, ROTOR), 0.9, 1.2),
        (feature("hole", "f", of=BORE), feature("hole", "g", (50, 0, 0), of=10), 24.85, 25.1),
        (feature("slot", "f", direction=X, of=BORE), feature("tab", "g", direction=X, of=ROTOR), 0.4, 0.6),
        (feature("sphere", "f", of=10), feature("sphere", "g", (0, 0, 12), of=10), 1.9, 2.1),
    ],
)
def test_gaps_between_surfaces(first, second, least, most):
    worst = two(first, second, "gap", checks=[check("position", "g", "g", 0.2)], samples=100)["gap"].worst_case
    assert (worst.min, worst.max) == pytest.approx((least, most), abs=2e-3)


def test_a_tilted_face_closes_its_gap_at_the_rim():
    lid = feature("plane", "lid", (0, 0, 1), -Z, length=80)
    result, chance = (
        two(feature("plane", "seat"), lid, "gap", checks=[check("profile", "lid", "lid", 0.6, "A")]),
        Chance(),
    )
    shift, slopes = chance.face(0.6, 80)
    agrees(result["gap"], 1 + shift - 40 * np.linalg.norm(slopes, axis=1), rel=0.06, rss=None)
    assert result["gap"].worst_case.min == pytest.approx(0.7, abs=1e-3)


def test_coaxiality_holds_both_ends_and_counts_a_misalignment_as_drawn():
    axis, seat = feature("shaft", "axis", direction=X, of=10), feature("shaft", "seat", (50, 0.01, 0), -X, 8, length=30)
    result, chance = (
        two(axis, seat, "coaxiality", "runout", "angle", checks=[check("position", "seat", "seat", 0.1)]),
        Chance(),
    )
    ends = [2 * np.linalg.norm(chance.disc(0.1) + np.array([0.01, 0]), axis=1) for _ in range(2)]
    for name in ("coaxiality", "runout"):
        agrees(result[name], np.maximum(*ends), rel=0.07, rss=None)
        assert result[name].worst_case.max == pytest.approx(0.12, rel=1e-4)
        assert not [note for note in result[name].notes if "disagree" in note]
    assert result["angle"].worst_case.max == pytest.approx(np.degrees(0.1 / 30), rel=1e-4)


def test_the_runout_of_a_face_is_its_wobble_at_the_rim():
    axis, flange = feature("shaft", "axis", of=10), feature("plane", "flange", length=80)
    result = two(
        axis, flange, "runout", checks=[check("perpendicularity", "square", "flange", 0.05, "axis")], samples=100
    )
    assert result["runout"].worst_case.max == pytest.approx(0.05, rel=1e-5)


def test_a_formula_names_sizes_and_features():
    rows = [
        Requirement("play", formula="[housing.P1 size] - hole + 0 * [cover.bore]"),
        Requirement("same", formula="[P1 size] - [cover.hole]"),
    ]
    for result in study([housing(), cover()], ON_PINS, rows, 100).requirements:
        assert (result.worst_case.min, result.worst_case.max) == pytest.approx((-0.059, -0.02))


def test_a_loop_may_carry_the_base_and_hang_from_a_feature():
    frames = [Frame("table", z=100), Frame("probe", "cover.bore", x=10)]
    tolerances = [Tolerance("table", "table", "x", -0.3, 0.3), Tolerance("probe", "probe", "x", -0.15, 0.15)]
    base = housing()
    base = part("housing", base.drawing.features, base.drawing.checks, frame="table")
    rows = [
        Requirement("x", "probe", "x"),
        Requirement("z", "probe", "z"),
        Requirement("own", "cover.bore", "x", "housing"),
    ]
    result = study([base, cover()], ON_PINS, rows, 100, frames=frames, tolerances=tolerances)
    assert (result["x"].nominal, result["z"].nominal) == pytest.approx((120, 100))
    assert result["x"].rss.sigma == pytest.approx(np.linalg.norm([0.1, 0.05, result["own"].rss.sigma]))


def test_a_closure_may_end_on_a_feature():
    frames = [Frame("shim", x=100, y=40), Frame("stop", "shim", x=10)]
    closure = Closure("set", "stop", ["x"], [Adjustment("shim", "x")], "cover.bore")
    result = study(
        [housing(), cover()], ON_PINS, [Requirement("x", "cover.bore", "x")], 100, frames=frames, closures=[closure]
    )
    assert result.adjustments[0].rss.sigma == pytest.approx(result["x"].rss.sigma, rel=1e-5)


def test_a_part_across_two_frames_of_a_loop_follows_both():
    frames = [Frame("left"), Frame("right", x=100)]
    spots = [feature("point", "L"), feature("point", "R", (100, 0, 0))]
    jig = part("jig", spots, frame="left", carriers={"R": "right"})
    beam = part("beam", [feature("plane", "under", direction=-Z), feature("point", "end", (300, 0, 0))])
    tolerances = [Tolerance("right", "right", "z", -0.1, 0.1)]
    result = study(
        [jig, beam], [joint("under", "L, R")], between("origin", "end", "z"), 100, frames=frames, tolerances=tolerances
    )
    assert result["z"].worst_case.max == pytest.approx(0.3, rel=1e-5)


def test_a_motion_that_no_joint_takes_is_named_with_what_it_would_move():
    notes = study([housing(), cover()], ON_PINS[:2], BORES[:1], 100).notes
    assert any(
        "cover is under-constrained: it can turn about z" in note and "That would move x" in note for note in notes
    )


def test_a_free_turn_takes_up_none_of_the_play():
    rows = between("P1", "hole", "x", "rz", tolerance=0.1, method="worst-case")
    result = study([housing(), cover()], ON_PINS[:2], rows, 100)
    assert (result["x"].worst_case.max, result["rz"].worst_case.max) == pytest.approx((0.059 / 2, 0))


def test_sizes_out_of_limits_do_not_fail_the_worst_case():
    parts = [
        part("base", [feature("hole", "H", of=size(10, 0, 0.01))]),
        part("pin", [feature("shaft", "P", of=size(10, -0.01))]),
    ]
    result = study(parts, [joint("P", "H")], between("H", "P", "x", tolerance=0.01, method="worst-case"), 1_000_000)
    assert result.failed.count
    assert result["x"].verdict == "pass"


def test_a_second_face_is_named_as_over_constraint():
    base = part("base", [feature("plane", "low"), feature("plane", "high", (50, 0, 10))])
    lid = part("lid", [feature("plane", "low", direction=-Z), feature("plane", "high", (50, 0, 10.1), -Z)])
    notes = study(
        [base, lid],
        [joint("lid.low", "base.low"), joint("lid.high", "base.high")],
        between("base.high", "lid.high", "gap"),
        100,
    ).notes
    assert any(
        "lid is over-constrained along z, by lid.high on base.high" in note and "misses by 0.1" in note
        for note in notes
    )


def test_sobol_and_changed_widths_see_the_callouts():
    rows = between("housing.bore", "cover.bore", "x", tolerance=0.1)
    assembly = with_joints(Assembly([], requirements=rows), [housing(), cover()], ON_PINS)
    for each in analyze(assembly, samples=1000, sobol=True)["x"].contributors:
        assert each.sobol.total == pytest.approx(each.share, abs=0.03)
    wider = assembly.with_half_widths({"cover bore": 0.06})
    gained = analyze(wider, samples=100)["x"].rss.sigma ** 2 - analyze(assembly, samples=100)["x"].rss.sigma ** 2
    assert gained == pytest.approx((0.12**2 - 0.06**2) / 36, rel=1e-3)


@pytest.mark.parametrize(
    ("joints", "cause"),
    [
        ([joint("cover.A", "housing.a")], 'There is no feature "housing.a". Did you mean "housing.A"'),
        ([joint("A", "housing.A")], 'Several parts have a feature "A"'),
        ([joint("hole, second", "P1, P2, P1")], "3 features here for 2"),
        ([joint("hole", "housing.A")], "make no joint"),
        ([joint("cover.A", "cover.B")], "moves with cover itself"),
        ([joint("cover.A", "housing.A"), joint("P1", "hole")], "Put the part that is located under feature"),
        ([joint("cover.A", "housing.A"), joint("hole, cover.bore", "P1, P2")], "stay .* apart"),
        ([joint("cover.A", "housing.A"), joint("cover.B", "housing.A")], "90° out of line"),
        ([joint("cover.A", "housing.A"), joint("hole", "P1", pressed="+z")], "no clearance towards \\+z"),
    ],
)
def test_joints_that_cannot_be_are_refused(joints, cause):
    with pytest.raises(ModelError, match=cause):
        study([housing(), cover()], joints, BORES)


def test_a_radial_result_quotes_its_one_cpk():
    result = study([housing(), cover()], ON_PINS, between("housing.bore", "cover.bore", "radial", upper=0.05))["radial"]
    assert result.reason.startswith(f"Cpk {result.monte_carlo.cpk:.2f},")
    assert result.rss.cpk == result.monte_carlo.cpk


def fixed_together(opening, inner, checks=((), ())):
    """Two parts that their edges locate, with a gap between one feature of each, taken both ways."""
    mirrored = [feature("plane", name, direction=direction) for name, direction in zip("ABC", (-Z, Y, X), strict=True)]
    parts = [part("a", [*edges(), opening], checks[0]), part("b", [*mirrored, inner], checks[1])]
    rows = [Requirement(f"from {a}", b, "gap", a, lower=0, method="worst-case") for a, b in (("o", "i"), ("i", "o"))]
    return study(parts, [joint(f"b.{name}", f"a.{name}") for name in "ABC"], rows, 2000).requirements


@pytest.mark.parametrize(
    ("opening", "inner", "gap"),
    [
        (feature("hole", "o", of=20), feature("shaft", "i", of=20.2), -0.1),
        (feature("hole", "o", of=size(20, 0.04, 0.04)), feature("shaft", "i", of=20), 0.02),
        (feature("slot", "o", direction=X, of=20), feature("tab", "i", direction=X, of=20.5), -0.25),
        (feature("hole", "o", of=10), feature("shaft", "i", (11, 0, 0), of=8), -10),
    ],
)
def test_an_opening_is_the_outer_feature_whatever_the_sizes(opening, inner, gap):
    for result in fixed_together(opening, inner):
        assert result.mean == pytest.approx(gap)


def test_the_least_gap_at_mmc_is_that_of_the_virtual_conditions():
    opening, inner = feature("hole", "o", of=size(10, 0, 0.2)), feature("shaft", "i", of=size(9.8, -0.2))
    checks = [check("position", "o", "o", 0, modifier="M")], [check("position", "i", "i", 0.1, modifier="M")]
    for result in fixed_together(opening, inner, checks):
        assert (result.worst_case.min, result.worst_case.max) == pytest.approx(((10 - 9.9) / 2, (10.2 - 9.6) / 2))
        assert result.verdict == "pass"


def test_the_least_wall_at_lmc_is_that_of_its_virtual_condition():
    hole, checks = (
        feature("hole", "H", (10, 0, 0), of=size(10, 0, 0.2)),
        [check("position", "H", "H", 0.3, modifier="L")],
    )
    worst = study([part("p", [*edges(), hole], checks)], [], between("C", "H", "gap"), 100)["gap"].worst_case
    assert (worst.min, worst.max) == pytest.approx((10 - (10.2 + 0.3) / 2, 10 - (10 - 0.5) / 2))


def test_a_floating_pin_touches_its_hole_and_no_more():
    parts = [part("a", [feature("hole", "H", of=BORE)]), part("b", [feature("shaft", "P", of=ROTOR)])]
    worst = study(parts, [joint("P", "H")], between("P", "H", "gap"), 100)["gap"].worst_case
    assert (worst.min, worst.max) == pytest.approx((0, 0.6), abs=1e-6)


def test_parallelism_within_a_profile_does_not_widen_a_gap():
    lid = feature("plane", "lid", (0, 0, 1), -Z, length=80)
    checks = [check("profile", "place", "lid", 0.4, "A"), check("parallelism", "level", "lid", 0.05, "A")]
    worst = two(feature("plane", "seat"), lid, "gap", checks=checks, samples=100)["gap"].worst_case
    assert (worst.min, worst.max) == pytest.approx((0.8, 1.2), abs=1e-5)


def test_nothing_passes_on_a_motion_that_no_joint_holds():
    result = study(
        [housing(), cover()], ON_PINS[:2], between("housing.bore", "cover.bore", "x", "z", tolerance=5), 5000
    )
    assert [each.verdict for each in result.requirements] == ["undecided", "pass"]


def test_a_part_that_is_turned_over_by_its_normal_is_named():
    parts = [
        part("base", [feature("plane", "A")]),
        part("lid", [feature("plane", "A"), feature("point", "top", (0, 0, 9))]),
    ]
    result = study(parts, [joint("lid.A", "base.A")], between("base.A", "top", "z"), 100)
    assert result["z"].nominal == pytest.approx(-9)
    assert result.notes[0].startswith("lid is turned over")
