"""A face that cannot lie flat touches at its high point: closed forms, and assemblies of points on the faces' rims."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from stackup import Assembly, Measured, Requirement, analyze, with_joints
from stackup.allocation import allocate
from tests.stackup.joints.parts import Chance, X, Y, Z, agrees, between, check, feature, joint, part, size, study
from virtualgauge import Verdict

DIAMETER, PLACE = 20.0, 0.05
RIM = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 180, endpoint=False)), np.sin(angles)]) * DIAMETER / 2
JOINTS = [joint("block.A", "base.A"), joint("block.B", "base.fence"), joint("block.C", "base.stop")]


def base(fence=0.2, stop=0.0, kind="perpendicularity"):
    features = [
        feature("plane", "A", (30, 30, 0), length=60),
        feature("plane", "fence", (0, 30, 10), X, length=DIAMETER),
        feature("plane", "stop", (30, 0, 10), Y, length=DIAMETER),
        feature("shaft", "pin", (30, 30, 10), of=19),
    ]
    checks = [check(kind, "fence square", "fence", fence, "A")] if fence else []
    return part("base", features, checks + ([check(kind, "stop square", "stop", stop, "A|fence")] if stop else []))


def block(side=0.2, end=0.0, datums="A|B|C"):
    features = [
        feature("plane", "A", (30, 30, 0), -Z, length=60),
        feature("plane", "B", (0, 30, 10), -X, length=DIAMETER),
        feature("plane", "C", (30, 0, 10), -Y, length=DIAMETER),
        feature("hole", "bore", (30, 30, 10), of=20),
    ]
    checks = [check("position", "bore place", "bore", PLACE, datums)]
    checks += [check("perpendicularity", "B square", "B", side, "A")] if side else []
    return part("block", features, checks + ([check("perpendicularity", "C square", "C", end, "A|B")] if end else []))


def from_fence(**more):
    return Requirement("x", "block.bore", "x", "base.fence", axes="base", **more)


def in_zone(chance, zone):
    """A round normal that is cut off at the zone, and widened to keep a sigma of a sixth of it."""
    sigma = brentq(lambda s: 2 * s**2 - 1 / np.expm1(0.5 / s**2) - 2 / 9, 0.3, 0.5)
    points = chance.random.normal(0, sigma, (2 * chance.count, 2))
    return points[np.linalg.norm(points, axis=1) <= 1][: chance.count] * zone / 2


def slopes(chance, zone, count):
    """Of a face in an orientation zone, which it spans from rim to rim. It has `count` directions to lean in."""
    return in_zone(chance, zone) / (DIAMETER / 2) * [1, count - 1]


def stand_off(own, other):
    """How far a bore lies from where it is drawn: its datum plane touches its face, and that touches the other."""
    return ((other - own) @ RIM).max(axis=1) - (-own @ RIM).max(axis=1)


@pytest.mark.parametrize(("fence", "side"), [(0.2, 0.2), (0.2, 0.06), (0.06, 0.2), (0.2, 0.0)])
def test_a_block_against_a_leaning_fence(fence, side):
    """The fence's rim holds the block off by half its zone. Faces that lean alike nest by half the smaller zone."""
    result = study([base(fence), block(side)], JOINTS, [from_fence()])["x"]
    assert result.worst_case.max == pytest.approx(30 + PLACE / 2 + fence / 2, abs=1e-4)
    assert result.worst_case.min == pytest.approx(30 - PLACE / 2 - min(fence, side) / 2, abs=1e-4)
    chance = Chance(50_000)
    offsets = stand_off(slopes(chance, side, 1), slopes(chance, fence, 1))
    agrees(result, 30 + chance.band(PLACE) + offsets, rss=0.03)
    assert "fence square" in [each.name for each in result.contributors]


def test_a_leaning_fence_fails_what_its_centre_would_pass():
    for method in ("worst case", "statistical"):
        result = study([base(), block()], JOINTS, [from_fence(tolerance=0.05, method=method)])["x"]
        assert result.verdict is Verdict.FAIL


def test_a_datum_face_against_a_perfect_fence_moves_nothing():
    result = study([base(fence=0), block(0.2, 0.3)], JOINTS, between("base.pin", "block.bore", "x", "y"))
    for each in result.requirements:
        assert each.worst_case.half_width == pytest.approx(PLACE / 2)
        assert [contributor.name for contributor in each.contributors] == ["bore place"]
        agrees(each, Chance().band(PLACE))


def test_a_third_face_leans_both_ways():
    result = study([base(0, 0.2), block(0, 0.1)], JOINTS, between("base.stop", "block.bore", "y", axes="base"))["y"]
    chance = Chance(50_000)
    agrees(result, 30 + chance.band(PLACE) + stand_off(slopes(chance, 0.1, 2), slopes(chance, 0.2, 2)), rss=0.03)
    assert result.worst_case.max == pytest.approx(30 + PLACE / 2 + 0.1, abs=1e-3)
    assert result.worst_case.min == pytest.approx(30 - PLACE / 2 - 0.05, abs=1e-3)


def test_a_datum_plane_lies_on_the_high_point_of_its_face():
    assembly = with_joints(
        Assembly([], requirements=between("block.B", "block.bore", "x", axes="base")), [base(0), block()], JOINTS
    )
    worst = analyze(assembly, samples=1000)["x"].worst_case
    assert (worst.min, worst.max) == pytest.approx((30 - 0.1 - PLACE / 2, 30 + PLACE / 2), abs=1e-4)


def test_lengths_gaps_and_formulas_follow():
    requirements = [
        *between("base.pin", "block.bore", "x", "coaxiality", "gap"),
        Requirement("square", formula="(1 + x)^2"),
        Requirement("double", formula="2 * x"),
    ]
    result, farthest = study([base(), block(0)], JOINTS, requirements), 0.1 + PLACE / 2
    assert result["coaxiality"].worst_case.max == pytest.approx(2 * farthest, rel=1e-3)
    assert result["gap"].worst_case.min == pytest.approx(0.5 - farthest, abs=1e-3)
    assert result["square"].worst_case.max == pytest.approx((1 + farthest) ** 2, rel=1e-3)
    assert result["double"].worst_case.max == pytest.approx(2 * farthest, rel=1e-3)
    chance = Chance()
    offsets = in_zone(chance, PLACE) + np.abs(in_zone(chance, 0.2)) * [1, 0]
    lengths = np.linalg.norm(offsets, axis=1)
    agrees(result["coaxiality"], 2 * lengths, rss=None)
    assert result["coaxiality"].rss.sigma == pytest.approx(2 * np.sqrt(np.mean(lengths**2)), rel=0.02)
    agrees(result["double"], 2 * offsets[:, 0], rss=0.03)
    assert not [note for each in result.requirements for note in each.notes if "not linear" in note]


def test_a_shoulder_stands_off_as_its_shaft_tilts_in_the_bore():
    """The clearance of 0.1 over a length of 20 lets a shoulder of diameter 40 rise by 0.1."""
    housing = part(
        "housing", [feature("hole", "bore", (0, 0, -10), of=10.1, length=20), feature("plane", "top", length=60)]
    )
    features = [
        feature("shaft", "stem", (0, 0, -10), of=size(10), length=20),
        feature("plane", "shoulder", direction=-Z, length=40),
    ]
    joints = [joint("stem", "bore"), joint("shoulder", "top")]
    result = study([housing, part("shaft", features)], joints, between("housing.top", "shaft.shoulder", "z"))["z"]
    assert (result.worst_case.min, result.worst_case.max) == pytest.approx((0, 0.1), abs=1e-3)
    chance = Chance()
    agrees(result, np.linalg.norm(chance.within(0.1) - chance.within(0.1), axis=1), rss=None)


def test_axes_that_are_drawn_a_little_apart_still_feel_the_fence():
    drawn = base().drawing
    pin = feature("shaft", "pin", (30, 30.1, 10), of=19)
    fixture = part("base", [*drawn.features[:3], pin], drawn.checks)
    result = study([fixture, block(0)], JOINTS, between("base.pin", "block.bore", "coaxiality"), 1000)["coaxiality"]
    assert result.worst_case.max == pytest.approx(2 * np.hypot(0.1, 0.1) + PLACE, rel=1e-3)


@pytest.mark.parametrize("square", [0.05, 0.19])
def test_a_rim_stays_within_the_profile_of_its_face(square):
    drawn = base(square).drawing
    fixture = part("base", drawn.features, [*drawn.checks, check("profile", "place", "fence", 0.2, "A|pin")])
    result = study([fixture, block(0)], JOINTS, between("base.pin", "block.bore", "x"), 1000)["x"]
    assert result.worst_case.max == pytest.approx(0.1 + PLACE / 2, abs=1e-3)


def test_a_datum_touches_at_its_high_point_also_on_a_face_without_a_length():
    bare = part("base", [replace(each, length=None) for each in base(0).drawing.features])
    result = study([bare, block()], JOINTS, between("base.pin", "block.bore", "x"), 1000)["x"]
    assert (result.worst_case.min, result.worst_case.max) == pytest.approx((-PLACE / 2, PLACE / 2))


def test_a_face_without_a_length_touches_at_its_centre():
    drawn = block(0).drawing
    bare = part("block", [replace(each, length=None) for each in drawn.features], drawn.checks)
    assert study([base(), bare], JOINTS, [from_fence()], 1000)["x"].worst_case.half_width == pytest.approx(PLACE / 2)


def test_a_long_shaft_lies_in_short_vees_where_those_are():
    """Each face of a 90° vee that is 0.01 high lifts the shaft by 0.01 / √2."""
    faces = [
        feature("plane", f"{name}{end}", (x, side * 10 / 2**0.5, -10 / 2**0.5), (0, -side, 1), length=20)
        for end, x in enumerate((-100, 100))
        for name, side in (("L", -1), ("R", 1))
    ]
    vees = part(
        "vees",
        [feature("plane", "A", (0, 0, -30), -Z), feature("plane", "B", direction=Y), *faces],
        [check("profile", "vee", "L0, R0, L1, R1", 0.02, "A|B")],
    )
    shaft = part("shaft", [feature("shaft", "S", direction=X, of=20, length=300)])
    joints = [joint("S, S, S, S", "L0, R0, L1, R1")]
    result = study([vees, shaft], joints, between("vees.A", "shaft.S", "z", axes="vees"), 1000)["z"]
    assert result.worst_case.min == pytest.approx(30 - 0.01 * 2**0.5, abs=1e-3)
    assert result.worst_case.max == pytest.approx(30 + 0.01 * 2**0.5, abs=1e-3)


def test_faces_that_touch_have_no_gap():
    gap = Requirement("gap", "block.B", "gap", "base.fence", lower=0)
    result = study([base(), block()], JOINTS, [gap], 10_000)["gap"]
    assert result.worst_case.min == pytest.approx(0, abs=1e-6)
    assert abs(result.monte_carlo.min) < 1e-4


def test_a_measured_seat_tilts_its_fence_and_its_block_alike():
    drawn = base(0.01).drawing
    foot = feature("plane", "foot", (30, 30, -20), -Z, length=60)
    fixture = part("base", [*drawn.features, foot], [*drawn.checks, check("parallelism", "seat", "A", 0.1, "foot")])
    requirement = Requirement("x", "block.B", "x", "base.fence", axes="base")
    assembly = with_joints(Assembly([], requirements=[requirement]), [fixture, block(0)], JOINTS)
    result = analyze(replace(assembly, measured={"base.A tilt y": Measured(0.1)}), samples=1000)["x"]
    assert (result.worst_case.min, result.worst_case.max) == pytest.approx((0, 0.005), abs=2e-4)


@pytest.mark.parametrize("measure", ["gap", "coaxiality"])
def test_allocation_knows_what_the_fence_does_to_a_gap_and_to_a_length(measure):
    limit = {"lower": 0.45} if measure == "gap" else {"upper": 0.1}
    requirement = Requirement(measure, "block.bore", measure, "base.pin", **limit)
    assembly = with_joints(Assembly([], requirements=[requirement]), [base(), block()], JOINTS)
    zones = {each.name: 2 * each.half_width for each in allocate(assembly, method="worst-case").assembly.tolerances}
    assert 0.08 < zones["fence square"] + zones["bore place"] <= 0.1
    assert zones["B square"] >= 0.2


def test_a_measured_tilt_raises_nothing():
    assembly = with_joints(Assembly([], requirements=[from_fence()]), [base(), block(0)], JOINTS)
    result = analyze(replace(assembly, measured={"fence tilt y": Measured(0.1, 1.0)}), samples=10_000)["x"]
    assert result.mean == pytest.approx(30, abs=1e-3)


def test_a_face_that_leans_more_than_its_fence_has_no_part_in_the_worst_case():
    result = study([base(0.06), block(0.2)], JOINTS, [from_fence()], 1000)["x"]
    shares = {each.name: each.worst_case_share for each in result.contributors}
    assert shares == pytest.approx({"fence square": 6 / 11, "bore place": 5 / 11, "B square": 0}, abs=0.02)


@pytest.mark.parametrize(("method", "side"), [("rss", 0), ("worst-case", 0), ("worst-case", 0.2)])
def test_allocation_tightens_the_fence_and_not_the_block(method, side):
    requirement = from_fence(tolerance=0.05, method="worst case" if method == "worst-case" else "statistical")
    result = allocate(
        with_joints(Assembly([], requirements=[requirement]), [base(), block(side)], JOINTS), method=method
    )
    zones = {each.name: 2 * each.half_width for each in result.assembly.tolerances}
    chance = Chance()
    offsets = chance.band(zones["bore place"]) + np.abs(chance.band(zones["fence square"]))
    if method == "worst-case":
        assert 0.045 < (zones["bore place"] + zones["fence square"]) / 2 <= 0.05
        assert zones.get("B square", 0) >= side
    else:
        assert 0.0005 < np.mean(offsets > 0.05) < 0.0016
