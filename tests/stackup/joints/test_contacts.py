"""Each kind of joint against an assembly that NumPy builds exactly, sample by sample, from the same drawings."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from stackup import Assembly, analyze, with_joints
from tests.stackup.joints.parts import (
    Chance,
    X,
    Y,
    Z,
    agrees,
    between,
    check,
    edges,
    elsewhere,
    feature,
    joint,
    part,
    size,
    study,
    turned,
    unit,
)
from virtualgauge import Size, Zone

PIN, HOLE, SLOT = size(8, -0.009), size(8, 0.02, 0.05), size(8, 0.02, 0.08)
P1, P2, BORE = np.array([20.0, 20]), np.array([140.0, 110]), np.array([110.0, 40])


def housing():
    pins = [feature("shaft", name, (*at, 0), of=PIN) for name, at in (("P1", P1), ("P2", P2))]
    checks = [check("position", "pins", "P1, P2", 0.04), check("position", "housing bore", "bore", 0.05)]
    return part("housing", [*edges(), *pins, feature("hole", "bore", (*BORE, 0), of=30)], checks)


def cover(second=None):
    second = second or feature("slot", "second", (*P2, 0), (-0.6, 0.8, 0), SLOT)
    features = [
        *edges(-1),
        feature("hole", "hole", (*P1, 0), of=HOLE),
        second,
        feature("hole", "bore", (*BORE, 0), of=30),
    ]
    tolerances = {"hole": 0.05, "second": 0.08, "bore": 0.06}
    return part(
        "cover", features, [check("position", f"cover {name}", name, zone) for name, zone in tolerances.items()]
    )


ON_PINS = [joint("cover.A", "housing.A"), joint("hole", "P1"), joint("second", "P2")]
BORES = between("housing.bore", "cover.bore", "x", "y", "coaxiality")


def cover_offsets(chance, in_hole=None):
    """The cover's hole goes round pin 1, and it turns until pin 2 lies at its place across the slot."""
    pin_1, pin_2, bore = P1 + chance.disc(0.04), P2 + chance.disc(0.04), BORE + chance.disc(0.05)
    clearance = chance.size(HOLE) - chance.size(PIN)
    centre = pin_1 + (in_hole or chance.within)(clearance)
    hole, own_bore = P1 + chance.disc(0.05), BORE + chance.disc(0.06)
    normal = np.array([-0.6, 0.8])
    beside = (P2 - hole) @ normal + chance.band(0.08) + chance.across(chance.size(SLOT) - chance.size(PIN))
    to_pin = pin_2 - centre
    angle = (
        np.arctan2(to_pin[:, 1], to_pin[:, 0])
        - np.arcsin(beside / np.linalg.norm(to_pin, axis=1))
        - np.arctan2(0.6, 0.8)
    )
    return centre + turned(own_bore - hole, angle) - bore


def test_pin_in_hole_and_pin_in_slot():
    result, offsets = study([housing(), cover()], ON_PINS, BORES), cover_offsets(Chance())
    agrees(result["x"], offsets[:, 0])
    agrees(result["y"], offsets[:, 1])
    agrees(result["coaxiality"], 2 * np.linalg.norm(offsets, axis=1), rss=None)
    assert [each.takes for each in result.joints] == [("z", "rx", "ry"), ("x", "y"), ("rz",)]
    assert not [note for note in result.notes if "constrained" in note]


@pytest.mark.parametrize("seed", range(6))
def test_a_part_may_have_coordinates_of_its_own(seed):
    rotation = Rotation.from_euler("z", 180, degrees=True) if seed == 0 else Rotation.random(rng=seed)
    moved = elsewhere(cover(), rotation.as_matrix(), np.array([500.0, -80, 33]))
    plain, result = (study([housing(), each], ON_PINS, BORES, 1000) for each in (cover(), moved))
    for name in "xy":
        assert result[name].nominal == pytest.approx(0, abs=1e-7)
        assert result[name].rss.sigma == pytest.approx(plain[name].rss.sigma, rel=1e-6)
        assert result[name].worst_case.max == pytest.approx(plain[name].worst_case.max, rel=1e-5)


def test_inches_give_the_same_lengths():
    in_mm, in_inches = (
        analyze(with_joints(Assembly([], requirements=BORES), [housing(), cover()], ON_PINS, unit=unit), samples=1000)
        for unit in (1.0, 25.4)
    )
    assert in_inches["y"].rss.sigma * 25.4 == pytest.approx(in_mm["y"].rss.sigma, rel=1e-6)
    assert in_inches["y"].worst_case.min * 25.4 == pytest.approx(in_mm["y"].worst_case.min, rel=1e-6)


@pytest.mark.parametrize("side", ["+x", "-y", "any"])
def test_a_pressed_pin_rests_on_the_wall(side):
    chance = Chance()
    directions = {"+x": X[:2], "-y": -Y[:2], "any": unit(chance.disc(1))}[side]
    offsets = cover_offsets(chance, lambda clearance: clearance[:, None] / 2 * directions)
    result = study([housing(), cover()], [ON_PINS[0], joint("hole", "P1", pressed=side), ON_PINS[2]], BORES[:2])
    agrees(result["x"], offsets[:, 0])
    agrees(result["y"], offsets[:, 1])


def block(name, height, zone):
    top = feature("plane", "top", (0, 0, height), Z, length=60)
    features = [feature("plane", "A", direction=-Z, length=60), top, feature("point", "tip", (25, 0, height))]
    return part(
        name,
        features,
        [check("profile", f"{name} top", "top", zone, "A"), check("profile", f"{name} tip", "tip", 1e-9, "top")],
    )


def test_faces_on_faces_carry_each_others_tilt():
    chance, zones = Chance(), (0.1, 0.2, 0.15)
    parts = [block(name, 40, zone) for name, zone in zip("abc", zones, strict=True)]
    result = study(parts, [joint("b.A", "a.top"), joint("c.A", "b.top")], between("a.A", "c.tip", "x", "z"))
    rotation, place = Rotation.identity(chance.count), np.zeros((chance.count, 3))
    for zone in zones:
        rise, slopes = chance.face(zone, 60)
        place += rotation.apply(np.outer(40 + rise, Z))
        rotation = rotation * Rotation.from_rotvec(np.column_stack([slopes[:, 1], -slopes[:, 0], 0 * rise]))
    tip = place + rotation.apply(25 * X)
    agrees(result["z"], tip[:, 2])
    assert result["z"].nominal == pytest.approx(120)
    assert result["z"].worst_case.half_width == pytest.approx(sum(zones) / 2, rel=1e-6)


def test_tab_in_slot():
    width, tab = size(12, 0.05, 0.15), size(12, -0.05)
    base = part(
        "base", [*edges(), feature("slot", "slot", (50, 30, 0), Y, width)], [check("position", "slot", "slot", 0.1)]
    )
    features = [*edges(-1), feature("tab", "tab", (50, 30, 0), Y, tab), feature("hole", "bore", (80, 10, 0), of=5)]
    slide = part("slide", features, [check("position", "tab", "tab", 0.06), check("position", "bore", "bore", 0.2)])
    result = study([base, slide], [joint("slide.A", "base.A"), joint("tab", "slot")], between("base.B", "bore", "y"))
    chance = Chance()
    offset = chance.band(0.1) + chance.across(chance.size(width) - chance.size(tab)) - chance.band(0.06)
    agrees(result["y"], 10 + offset + chance.band(0.2))
    assert result["y"].worst_case.max == pytest.approx(10 + (0.1 + 0.2 + 0.06 + 0.2) / 2)
    assert (
        "slide is under-constrained: it can slide along x. It stays as drawn. No requirement depends on that."
        in result.notes
    )


def test_a_long_tab_rocks_in_its_slot():
    """Its two ends are each uniform across the slot."""
    base = part("base", [*edges(), feature("slot", "slot", (0, 0, 0), Y, 12.2, length=100)])
    slide = part(
        "slide",
        [*edges(-1), feature("tab", "tab", (0, 0, 0), Y, 12, length=40), feature("point", "tip", (100, 0, 0), Y)],
    )
    result, chance = (
        study([base, slide], [joint("slide.A", "base.A"), joint("tab", "slot")], between("base.B", "tip", "y")),
        Chance(),
    )
    near, far = chance.across(0.2), chance.across(0.2)
    agrees(result["y"], near + (far - near) * 120 / 40, rss=0.02)
    assert result["y"].worst_case.max == pytest.approx(0.1 + 0.2 * 80 / 40, rel=1e-5)


def test_cone_and_ball_seats_sink_with_their_sizes():
    seat, plug, ball, chance = size(20, -0.05, 0.05), size(19, -0.02, 0.02), size(10, -0.01, 0.01), Chance()
    cone = feature("cone", "seat", (10, 0, 0), -Z, seat, angle=40, internal=True)
    body = part("body", [*edges(), cone], [check("position", "seat", "seat", 0.08)])
    valve = part("valve", [feature("cone", "plug", (0, 0, 0), -Z, plug, angle=40), feature("point", "tip", (0, 0, 50))])
    result = study([body, valve], [joint("plug", "seat")], between("body.A", "tip", "x", "z"))
    apex = -chance.size(seat) / 2 / np.tan(np.radians(20))
    agrees(result["z"], apex + chance.size(plug) / 2 / np.tan(np.radians(20)) + 50)
    agrees(result["x"], 10 + chance.band(0.08))

    result = study(
        [body, part("ball", [feature("sphere", "S", of=ball)])], [joint("S", "seat")], between("body.A", "S", "z")
    )
    agrees(result["z"], apex + chance.size(ball) / 2 / np.sin(np.radians(20)))


def test_a_ball_is_uniform_in_its_socket():
    socket = part("socket", [feature("sphere", "cup", of=10.2, internal=True)])
    result = study(
        [socket, part("ball", [feature("sphere", "S", of=10)])],
        [joint("S", "cup")],
        between("cup", "S", "x", "z", "offset"),
    )
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (400_000, 3))
    points = points[np.linalg.norm(points, axis=1) < 0.1]
    agrees(result["x"], points[:, 0], rss=0.025)
    agrees(result["z"], points[:, 2], rss=0.025)
    assert result["offset"].monte_carlo.max <= 0.1 + 1e-9


def test_three_two_one_locators():
    spots = [((10, 10, 0), Z), ((90, 10, 0), Z), ((50, 50, 0), Z), ((15, 0, 8), Y), ((85, 0, 8), Y), ((0, 30, 8), X)]
    locators = [feature("point", f"L{i}", *spot) for i, spot in enumerate(spots)]
    fixture = part("fixture", [*edges(), *locators], [check("profile", "locators", "L0, L1, L2, L3, L4, L5", 0.3)])
    piece = part("piece", [*edges(-1), feature("sphere", "corner", (100, 60, 40), of=1)])
    joints = [joint("piece.A", "L0, L1, L2"), joint("piece.B", "L3, L4"), joint("piece.C", "L5")]
    moved = elsewhere(piece, Rotation.random(rng=3).as_matrix(), np.ones(3))
    result, chance = study([fixture, moved], joints, between("fixture.A", "corner", "x", "y", "z")), Chance()

    tips = [np.array(centre) + np.outer(chance.band(0.3), normal) for centre, normal in spots]
    z = unit(np.cross(tips[1] - tips[0], tips[2] - tips[0]))
    y = unit(np.cross(z, tips[4] - tips[3]))
    axes = np.stack([np.cross(y, z), y, z], 1)
    heights = np.column_stack([np.sum(axes[:, k] * tips[i], 1) for k, i in enumerate((5, 3, 0))])
    corner = np.einsum("nk,nki->ni", heights + np.array([100, 60, 40]), axes)
    for axis, values in zip("xyz", corner.T, strict=True):
        agrees(result[axis], values)
    assert not [note for note in result.notes if "constrained" in note]


def test_a_shaft_in_two_vee_blocks():
    flanks = [
        feature("plane", f"V{z}{side}", (0, 0, z), (sign, 1, 0))
        for z in (0, 100)
        for side, sign in (("a", 1), ("b", -1))
    ]
    journal = size(20, -0.1)
    shaft = [
        feature("shaft", "J1", of=journal),
        feature("shaft", "J2", (0, 0, 100), of=journal),
        feature("sphere", "tip", (0, 0, 150), of=1),
    ]
    joints = [joint("J1, J1, J2, J2", "V0a, V0b, V100a, V100b")]
    result, chance = (
        study([part("vees", flanks), part("shaft", shaft)], joints, between("origin", "tip", "y")),
        Chance(),
    )
    first, second = (chance.size(journal) / 2 * 2**0.5 for _ in range(2))
    agrees(result["y"], first + 1.5 * (second - first))


def bearings(length):
    bores = [feature("hole", name, (40, 30, z), of=30.08, length=length) for name, z in (("B1", 0), ("B2", 120))]
    journals = [feature("shaft", name, (0, 0, z), of=30, length=length) for name, z in (("J1", 0), ("J2", 120))]
    housing = part("housing", [*edges(-1), *bores], [check("position", "bores", "B1, B2", 0.03)])
    return [housing, part("shaft", [*journals, feature("shaft", "seat", (0, 0, 170), of=25)])]


@pytest.mark.parametrize("joints", [[joint("J1, J2", "B1, B2")], [joint("J1", "B1"), joint("J2", "B2")]])
def test_a_shaft_in_two_short_bearings(joints):
    result, chance = study(bearings(None), joints, between("housing.C", "seat", "x")), Chance()
    first, second = (chance.disc(0.03) + chance.within(0.08) for _ in range(2))
    agrees(result["x"], 40 + (first + (second - first) * 170 / 120)[:, 0])
    assert result["x"].worst_case.half_width == pytest.approx(0.055 * 220 / 120)
    assert not [note for note in result.notes if "over-constrained" in note]


def one_of_many_tries(fits, tries):
    """For each assembly, the first of its random positions that fits. That is uniform over all that do."""
    has_one = fits.any(axis=1)
    return tries[np.arange(len(tries)), fits.argmax(axis=1)][has_one]


def test_a_shaft_in_two_long_bearings_must_clear_all_four_edges():
    result, chance = study(bearings(40), [joint("J1, J2", "B1, B2")], between("housing.C", "seat", "x")), Chance(30_000)
    edges_at = np.array([-20, 20, 100, 140])
    bores = np.stack([chance.disc(0.03) for _ in edges_at], 1)[:, None]
    ends = chance.random.uniform(-0.04, 0.04, (chance.count, 20, 2, 2)) + bores[:, :, [0, 3]]
    line = ends[:, :, :1] + (ends[:, :, 1:] - ends[:, :, :1]) * (np.append(edges_at, 170) + 20)[:, None] / 160
    fits = (np.linalg.norm(line[:, :, :4] - bores, axis=3) <= 0.04).all(axis=2)
    agrees(result["x"], 40 + one_of_many_tries(fits, line[:, :, 4, 0]), rel=0.02, rss=0.04)


CORNERS = np.array([[-40.0, -25], [40, -25], [40, 25], [-40, 25]])


def bolted(hole, zone, kind="shaft", bolt=8.0):
    names = "H0, H1, H2, H3"
    pattern = lambda kind, of: [feature(kind, f"H{i}", (*at, 0), of=of) for i, at in enumerate(CORNERS)]  # noqa: E731
    base = part("base", [*edges(), *pattern(kind, bolt)], [check("position", "bolts", names, zone)])
    plate = [*edges(-1), *pattern("hole", hole), feature("hole", "far", (100, 0, 0), of=5)]
    return [base, part("plate", plate, [check("position", "holes", names, zone)])]


def on_bolts(**more):
    return [
        joint("plate.A", "base.A"),
        joint(*(", ".join(f"{name}.H{i}" for i in range(4)) for name in ("plate", "base")), **more),
    ]


def pattern_misfits(chance, zone):
    return np.stack([chance.disc(zone) - chance.disc(zone) for _ in CORNERS], 1)


def test_a_bolt_pattern_is_uniform_over_its_play():
    result, chance = study(bolted(8.6, 0.2), on_bolts(), between("origin", "far", "x", "y")), Chance(20_000)
    misfits = pattern_misfits(chance, 0.2)[:, None]
    shifts = chance.random.uniform(-0.3, 0.3, (chance.count, 80, 1, 2)) + misfits.mean(axis=2, keepdims=True)
    angles = chance.random.uniform(-0.0085, 0.0085, (chance.count, 80, 1))
    holes = turned(np.vstack([CORNERS, [100, 0]]), angles) + shifts
    fits = (np.linalg.norm(holes[:, :, :4] - CORNERS - misfits, axis=3) <= 0.3).all(axis=2)
    far = one_of_many_tries(fits, holes[:, :, 4])
    agrees(result["x"], far[:, 0], rel=0.025, rss=0.04)
    agrees(result["y"], far[:, 1], rel=0.025, rss=0.04)
    assert not result.failed.count
    assert not [note for note in result.notes if "jam" in note]


def least_misfit(misfits):
    def room(x):
        return x[3] - np.linalg.norm(turned(CORNERS, x[2] / 50) + x[:2] - CORNERS - misfits, axis=1)

    return minimize(lambda x: x[3], [0, 0, 0, 1.0], constraints={"type": "ineq", "fun": room}, method="SLSQP").fun


def test_a_bolt_pattern_jams_where_no_position_fits():
    needed = np.array([least_misfit(each) for each in pattern_misfits(Chance(400), 0.6)])
    clearance = 2 * np.quantile(needed, 0.7)
    result = study(bolted(8 + clearance, 0.6), on_bolts(), between("origin", "far", "y", tolerance=9), 20_000)
    assert result.failed.share == pytest.approx(0.3, abs=3 * (0.21 / 400) ** 0.5)
    assert result["y"].verdict == "fail"
    assert any("base.H3 jams in" in note for note in result.notes)


def test_two_pins_in_two_holes_jam_as_the_closed_form_says():
    second = feature("hole", "second", (*P2, 0), of=HOLE)
    result, chance = study([housing(), cover(second)], ON_PINS, BORES), Chance(2_000_000)
    pins = np.linalg.norm(P2 + chance.disc(0.04) - P1 - chance.disc(0.04), axis=1)
    holes = np.linalg.norm(P2 + chance.disc(0.08) - P1 - chance.disc(0.05), axis=1)
    play = sum(chance.size(HOLE) - chance.size(PIN) for _ in range(2)) / 2
    assert result.failed.share == pytest.approx(np.mean(np.abs(pins - holes) > play), rel=0.06)
    assert any("cover is over-constrained along (0.8, 0.6, 0)" in note for note in result.notes)


def test_floating_bolts_have_the_play_of_both_holes():
    parts = bolted(8.4, 1e-6, "hole", 8.2)
    result = study(parts, on_bolts(bolt=8), between("origin", "far", "x"), 1000)
    assert result["x"].worst_case.half_width == pytest.approx(0.3, rel=1e-3)


def test_a_pressed_pattern_moves_until_it_stops():
    result, chance = study(bolted(8.6, 0.2), on_bolts(pressed="+x"), between("origin", "far", "x"), 20_000), Chance(300)

    def farthest(misfits):
        def room(x):
            return 0.3 - np.linalg.norm(turned(CORNERS, x[2] / 50) + x[:2] - CORNERS - misfits, axis=1)

        return -minimize(lambda x: -x[0], [0, 0, 0.0], constraints={"type": "ineq", "fun": room}, method="SLSQP").fun

    reached = np.array([farthest(each) for each in pattern_misfits(chance, 0.2)])
    assert result["x"].monte_carlo.mean - 100 == pytest.approx(reached.mean(), abs=0.005)
    assert result["x"].worst_case.min <= result["x"].monte_carlo.min


def test_a_plate_hangs_on_both_its_pins():
    hole, pins = size(8.6, 0, 0.2), [feature("shaft", f"P{x}", (x, 0, 0), of=8) for x in (0, 100)]
    plate = part("plate", [*edges(-1), *(feature("hole", f"H{x}", (x, 0, 0), of=hole) for x in (0, 100))])
    joints = [joint("plate.A", "base.A"), joint("H0, H100", "P0, P100", pressed="-y")]
    result = study([part("base", [*edges(), *pins]), plate], joints, between("P0", "H0", "y"), 50_000)
    agrees(result["y"], (8 - Chance().size(hole)) / 2)


def test_a_pattern_that_is_pressed_to_any_side_rests_on_its_bolts():
    result = study(bolted(8.6, 1e-6), on_bolts(pressed="any"), between("base.H0", "plate.H0", "radial"), 5000)
    assert (result["radial"].monte_carlo.min, result["radial"].monte_carlo.max) == pytest.approx((0.3, 0.3), rel=0.002)


@pytest.mark.parametrize(("zone", "verdict"), [(Zone(projection=10), "pass"), (None, "fail")])
def test_a_screw_leans_with_its_tapped_hole(zone, verdict):
    """Without a projected zone, it can be 0.45 off at the top of a cover that has 0.3 of room."""
    thread = feature("hole", "thread", (0, 0, -5), of=5, length=10)
    base = part("base", [*edges(), thread], [check("position", "thread", "thread", 0.3, zone=zone)])
    mirrored = [feature("plane", name, direction=direction) for name, direction in zip("ABC", (-Z, Y, X), strict=True)]
    cover = part("cover", [*mirrored, feature("hole", "clear", (0, 0, 5), of=6.6, length=10)])
    joints = [*(joint(f"cover.{name}", f"base.{name}") for name in "ABC"), joint("clear", "thread", bolt=6)]
    result = study([base, cover], joints, between("base.A", "clear", "x", tolerance=1, method="worst-case"), 1000)
    assert result["x"].verdict == verdict


@pytest.mark.parametrize(("modifier", "shortfall"), [("", "0.08"), ("E", None)])
def test_a_bowed_shaft_needs_room_for_its_virtual_size(modifier, shortfall):
    stem = feature("shaft", "P", of=Size(9.98, 9.9, 9.98, modifier))
    parts = [part("a", [feature("hole", "H", of=10)]), part("b", [stem], [check("straightness", "bow", "P", 0.1, "")])]
    notes = [note for note in study(parts, [joint("P", "H")], between("H", "P", "x"), 100).notes if "lack" in note]
    assert [note.removesuffix(".").split()[-1] for note in notes] == [shortfall] * bool(shortfall)


def test_dowels_locate_a_cover_even_if_its_bolts_are_listed_first():
    bolts = [feature("shaft", "bolt", (80, 90, 0), of=8)], [feature("hole", "clear", (80, 90, 0), of=9)]
    parts = [
        part(each.name, [*each.drawing.features, *more], each.drawing.checks)
        for each, more in zip((housing(), cover()), bolts, strict=True)
    ]
    result = study(parts, [ON_PINS[0], joint("clear", "bolt"), *ON_PINS[1:]], BORES[:2])
    offsets = cover_offsets(Chance())
    agrees(result["x"], offsets[:, 0], rss=0.02)
    agrees(result["y"], offsets[:, 1], rss=0.02)


def test_a_looser_pin_adds_nothing_to_the_worst_case_at_a_spigot():
    base = part("base", [*edges(), feature("shaft", "spigot", of=30), feature("shaft", "pin", (50, 0, 0), of=8)])
    holes = [feature("hole", "bore", of=30.1), feature("hole", "hole", (50, 0, 0), of=8.2)]
    plate = part("plate", [*edges(-1), *holes], [check("position", "hole", "hole", 0.05)])
    joints = [joint("plate.A", "base.A"), joint("bore", "spigot"), joint("hole", "pin")]
    result = study(
        [base, plate], joints, between("spigot", "bore", "x", "rz", method="worst-case", tolerance=0.21), 1000
    )
    assert result["x"].worst_case.max == pytest.approx(0.05, rel=1e-5)
    assert result["rz"].worst_case.max == pytest.approx(np.degrees((0.05 + 0.1 + 0.025) / 50), rel=1e-5)
    assert result["rz"].verdict == "pass"


def test_a_free_spin_stays_as_drawn_wherever_the_faces_centres_lie():
    base = part("base", [feature("hole", "H", of=10.1), feature("plane", "face", (30, 0, 0))])
    lever = part(
        "lever",
        [feature("shaft", "P", of=10), feature("plane", "face", (-30, 5, 7), -Z), feature("point", "tip", (0, 80, 7))],
    )
    result = study(
        [base, lever], [joint("P", "H"), joint("lever.face", "base.face")], between("H", "tip", "x", "y", "z"), 100
    )
    assert [each.nominal for each in result.requirements] == pytest.approx([0, 80, 0], abs=1e-7)


def test_a_pin_that_is_too_large_jams_unless_it_is_pressed_in():
    hole, pin = size(10, 0, 0.015), size(10, 0.001, 0.010)
    parts = [part("base", [feature("hole", "H", of=hole)]), part("pin", [feature("shaft", "P", of=pin)])]
    chance = Chance()
    clearance = chance.size(hole) - chance.size(pin)
    loose = study(parts, [joint("P", "H")], between("H", "P", "x"))
    assert loose.failed.share == pytest.approx(np.mean(clearance < 0), rel=0.02)
    pressed = study(parts, [joint("P", "H", press_fit=True)], between("H", "P", "x"))
    assert not pressed.failed.count
    agrees(pressed["x"], chance.within(np.maximum(clearance, 0))[:, 0], rel=0.02, rss=0.02)
    assert pressed["x"].worst_case.max == pytest.approx(0.014 / 2)


def test_a_leaning_pin_binds_in_its_hole():
    """Square to the face within 0.1, over 20 of engagement, with 0.05 of clearance."""
    base = part(
        "base",
        [*edges(), feature("shaft", "P", (0, 0, 10), of=8, length=20)],
        [check("perpendicularity", "lean", "P", 0.1, "A")],
    )
    plate = part("plate", [*edges(-1), feature("hole", "H", (0, 0, 10), of=8.05, length=20)])
    result = study([base, plate], [joint("plate.A", "base.A"), joint("H", "P")], between("P", "H", "x"))
    lean = 2 * np.linalg.norm(Chance().disc(0.1), axis=1)
    assert result.failed.share == pytest.approx(np.mean(lean > 0.05), rel=0.06)
    assert any("lack clearance and jam" in note and "by 0.05" in note for note in result.notes)


def test_a_sub_assembly_is_located_by_the_parts_on_it():
    """Two rings are pressed on a shaft, and the shaft goes into the housing by the rings' outsides."""
    housing, shaft = bearings(None)
    bores = [feature("hole", name, (40, 30, z), of=50.04) for name, z in (("B1", 0), ("B2", 120))]
    housing = part("housing", [*edges(-1), *bores], housing.drawing.checks)
    ring = [feature("hole", "bore", of=30), feature("shaft", "outside", of=50), feature("plane", "side", direction=-Z)]
    rings = [part(name, ring, [check("coaxiality", "wall", "outside", 0.02, "bore")]) for name in ("left", "right")]
    shoulders = [feature("plane", name, (0, 0, z)) for name, z in (("S1", 0), ("S2", 120))]
    shaft = part("shaft", [*shaft.drawing.features, *shoulders])
    joints = [joint("left.bore", "J1"), joint("left.side", "S1"), joint("right.bore", "J2"), joint("right.side", "S2")]
    for last in (
        [joint("left.outside, right.outside", "B1, B2")],
        [joint("left.outside", "B1"), joint("right.outside", "B2")],
    ):
        result, chance = study([housing, shaft, *rings], joints + last, between("housing.C", "seat", "x")), Chance()
        first, second = (chance.disc(0.03) + chance.within(0.04) - chance.disc(0.02) for _ in range(2))
        agrees(result["x"], 40 + (first + (second - first) * 170 / 120)[:, 0])
        assert {"left.wall", "right.wall"} <= {each.name for each in result["x"].contributors}


def test_a_beam_across_two_posts_follows_both():
    base = part("base", edges())
    post = [feature("plane", "A", direction=-Z), feature("point", "top", (0, 0, 50))]
    posts = [
        elsewhere(part(name, post, [check("profile", "height", "top", zone, "A")]), np.eye(3), x * X)
        for name, x, zone in (("near", 0, 0.2), ("far", 100, 0.4))
    ]
    beam = part("beam", [feature("plane", "under", (0, 0, 50), -Z), feature("point", "end", (250, 0, 50))])
    joints = [joint("near.A", "base.A"), joint("far.A", "base.A"), joint("under", "near.top, far.top")]
    result, chance = study([base, *posts, beam], joints, between("base.A", "end", "z")), Chance()
    near, far = chance.band(0.2), chance.band(0.4)
    agrees(result["z"], 50 + near + 2.5 * (far - near))
    assert {share.name for share in result["z"].by_part} == {"near", "far"}
