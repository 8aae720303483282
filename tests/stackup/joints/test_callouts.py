"""How callouts move features: sigmas and worst cases in closed form, and parts that pass the gauge."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stackup import Assembly, Correlation, Measured, analyze, with_joints
from stackup.montecarlo.sampling import Sampler
from tests.stackup.joints.parts import Chance, X, Y, Z, agrees, between, check, edges, feature, joint, part, size, study
from virtualgauge import Zone, gauge_part

HOLE = size(10, 0, 0.2)


def plate(checks, length=None, standard="ISO", more=()):
    holes = [feature("hole", f"H{i + 1}", (20 + 60 * i, 30, 0), of=HOLE, length=length) for i in range(2)]
    return part("plate", [*edges(), *holes, *more], checks, standard)


def alone(of, from_, to, *measures, samples=200_000, **more):
    return study([of], [], between(from_, to, *measures, **more), samples)


def test_bonus_follows_each_holes_own_size():
    result, chance = alone(plate([check("position", "holes", "H1, H2", 0.1, modifier="M")]), "H1", "H2", "x"), Chance()
    first, second = (chance.band(0.1 + np.clip(chance.size(HOLE) - 10, 0, 0.2)) for _ in range(2))
    agrees(result["x"], 60 + second - first)
    assert result["x"].worst_case.half_width == pytest.approx(0.3)


def test_a_datum_carries_its_error_to_what_refers_to_it():
    checks = [check("position", "first", "H1", 0.3), check("position", "second", "H2", 0.1, "A|H1|B")]
    from_edge, from_hole = (alone(plate(checks), start, "H2", "x", samples=1000)["x"] for start in ("C", "H1"))
    assert from_edge.rss.sigma == pytest.approx(np.hypot(0.3, 0.1) / 6, rel=1e-3)
    assert from_edge.worst_case.half_width == pytest.approx(0.2)
    assert [each.name for each in from_hole.contributors] == ["second"]


def test_a_tilted_primary_datum_swings_its_features():
    top = feature("plane", "top", (0, 0, 0), -Z, length=100)
    tip = feature("sphere", "tip", (0, 0, 200), of=2)
    checks = [check("parallelism", "flat", "top", 0.1, "A"), check("position", "tip", "tip", 1e-9, "top|B|C")]
    result = alone(plate(checks, more=[top, tip]), "A", "tip", "x", samples=1000)["x"]
    assert result.worst_case.half_width == pytest.approx(0.1 / 100 * 200, rel=1e-5)


@pytest.mark.parametrize(("datum", "shift"), [("H1", 0.0), ("H1(M)", 0.2 + 0.05)])
def test_datum_shift_is_the_room_between_a_datum_and_its_boundary(datum, shift):
    checks = [
        check("perpendicularity", "square", "H1", 0.05, "A", modifier="M"),
        check("position", "second", "H2", 0.1, f"A|{datum}|B"),
    ]
    result = alone(plate(checks), "H1", "H2", "x", samples=1000)["x"]
    assert result.worst_case.half_width == pytest.approx((0.1 + shift) / 2)


@pytest.mark.parametrize(("standard", "shifts"), [("ASME", 0), ("ISO", 2)])
def test_simultaneous_requirements_share_their_datum_shift(standard, shifts):
    third = feature("hole", "H3", (50, 60, 0), of=HOLE)
    checks = [check("position", name, name, 0.1, "A|H1(M)|B") for name in ("H2", "H3")]
    result = alone(plate(checks, standard=standard, more=[third]), "H2", "H3", "x", samples=1000)["x"]
    assert result.worst_case.half_width == pytest.approx(0.1 + shifts * 0.1)


COMPOSITE = [check("position", "upper", "H1, H2", 0.6), check("position", "lower", "H1, H2", 0.2, "A", refines="upper")]


def test_a_composite_frame_holds_the_pattern_loosely_and_its_holes_tightly():
    to_edge, spacing = (alone(plate(COMPOSITE), start, "H2", "x")["x"] for start in ("C", "H1"))
    assert to_edge.worst_case.half_width == pytest.approx(0.3, rel=1e-5)
    assert spacing.worst_case.half_width == pytest.approx(0.2, rel=1e-5)
    assert spacing.rss.sigma == pytest.approx(2**0.5 * 0.2 / 6, rel=0.002)
    across = alone(plate(COMPOSITE), "B", "H2", "y", samples=100)["y"]
    assert np.hypot(to_edge.rss.sigma, across.rss.sigma) == pytest.approx(2**0.5 * 0.6 / 6, rel=0.002)
    for result in (to_edge, spacing):
        assert result.monte_carlo.sigma == pytest.approx(result.rss.sigma, rel=0.03)
        assert (
            result.worst_case.min - 1e-6
            <= result.monte_carlo.min
            < result.monte_carlo.max
            <= result.worst_case.max + 1e-6
        )


def test_perpendicularity_refines_the_tilt_that_position_allows():
    checks = [check("position", "place", "H1", 0.4), check("perpendicularity", "square", "H1", 0.05, "A")]
    tip = feature("sphere", "tip", (20, 30, 50), of=2)
    result = study(
        [plate([*checks, check("position", "tip", "tip", 1e-9, "H1|A|B")], 20, more=[tip])],
        [],
        [*between("C", "H1", "x", "ry"), *between("origin", "tip", "radial")],
    )
    assert result["x"].worst_case.half_width == pytest.approx(0.2, rel=1e-5)
    assert result["ry"].worst_case.half_width == pytest.approx(np.degrees(0.05 / 20), rel=1e-5)
    assert result["ry"].rss.sigma == pytest.approx(np.degrees(0.05 / 20) / 3, rel=0.002)
    assert result["x"].rss.sigma == pytest.approx((0.4**2 - 0.05**2) ** 0.5 / 6, rel=0.002)
    assert result["radial"].worst_case.max == pytest.approx(0.175 + 0.025 * 5, rel=0.001)


def test_parallelism_leaves_a_profiled_face_the_rest_as_shift():
    top = feature("plane", "top", (0, 0, -15), -Z, length=80)
    checks = [check("profile", "place", "top", 0.6, "A"), check("parallelism", "level", "top", 0.12, "A")]
    result = alone(plate(checks, more=[top]), "A", "top", "z", samples=100)["z"]
    assert result.rss.sigma == pytest.approx((0.1**2 - 0.02**2) ** 0.5, rel=0.002)
    assert result.worst_case.half_width == pytest.approx(0.3, rel=1e-5)


def test_a_looser_callout_on_the_same_motion_changes_nothing():
    tight = [check("position", "place", "H1", 0.1)]
    one, both = (
        alone(plate(checks, 20), "C", "H1", "x", "ry", samples=1000)
        for checks in (tight, [*tight, check("perpendicularity", "square", "H1", 0.5, "A")])
    )
    for name in ("x", "ry"):
        assert both[name].rss.sigma == pytest.approx(one[name].rss.sigma)
        assert both[name].worst_case.max == pytest.approx(one[name].worst_case.max, rel=1e-6)


def test_projected_and_one_sided_zones():
    projected = plate([check("position", "place", "H1", 0.2, zone=Zone(projection=40))], 10)
    assert alone(projected, "A", "H1", "ry", samples=1000)["ry"].worst_case.max == pytest.approx(np.degrees(0.2 / 40))
    result = alone(
        plate([check("position", "place", "H1", 0.2, zone=Zone("planes", [Y]))]), "A", "H1", "x", "y", samples=1000
    )
    assert (result["x"].worst_case.half_width, result["y"].worst_case.half_width) == pytest.approx((0, 0.1))


def test_an_unequal_profile_moves_the_mean():
    top = feature("plane", "top", (0, 0, -15), -Z)
    result = alone(
        plate([check("profile", "top", "top", 0.4, "A", offset=0.1)], more=[top]), "A", "top", "gap", "z", samples=1000
    )
    assert (result["z"].worst_case.min, result["z"].worst_case.max) == pytest.approx((-15.3, -14.9))


def test_plus_minus_dimensions_add_up_along_their_chain():
    faces = [feature("plane", name, (x, 0, 0), X) for name, x in (("D", 30), ("E", 70), ("F", 100))]
    limits = {"C, D": size(30, -0.1, 0.1), "E, F": size(30, 0, 0.2), "F, C": size(100, -0.3, 0.3)}
    checks = [check("distance", names, names, each, "") for names, each in limits.items()]
    result = alone(plate(checks, more=faces), "D", "E", "x", "distance", samples=1000)
    for each in result.requirements:
        assert (each.worst_case.min, each.worst_case.max) == pytest.approx((39.4, 40.4))


@pytest.mark.parametrize(
    ("limits", "least", "most"), [((-0.02, 0.02), 4.98, 5.02), ((0, 0.04), 5, 5.04), ((-0.4, 0.4), 4.6, 5.4)]
)
def test_a_dimension_between_two_zones_holds_their_difference(limits, least, most):
    faces = [feature("plane", name, (0, 0, z), -Z) for name, z in (("low", -10), ("high", -15))]
    checks = [
        check("profile", "both", "low, high", 0.5, "A"),
        check("distance", "step", "low, high", size(5, *limits), ""),
    ]
    result = study(
        [plate(checks, more=faces)], [], [*between("low", "high", "distance"), *between("A", "high", "z")], 1000
    )
    assert (result["distance"].worst_case.min, result["distance"].worst_case.max) == pytest.approx((least, most))
    assert result["z"].worst_case.min <= -15.25 + 1e-6 and result["z"].worst_case.max >= -14.75 - 1e-6
    assert result["z"].worst_case.half_width <= 0.25 + 0.02


def test_an_angle_dimension_turns_its_face():
    slope = feature("plane", "slope", (50, 0, 0), (0.5, 0, 0.75**0.5))
    result = alone(
        plate([check("angle", "slope", "A, slope", size(30, 0, 1), "")], more=[slope]),
        "A",
        "slope",
        "angle",
        samples=1000,
    )
    assert (result["angle"].worst_case.min, result["angle"].worst_case.max) == pytest.approx((30, 31))


def test_journals_that_are_their_own_datum():
    journals = [feature("shaft", name, (0, 0, z), of=20, length=15) for name, z in (("J1", 0), ("J2", 100))]
    seat = feature("shaft", "seat", (0, 0, 150), of=15)
    checks = [
        check("circular-runout", "journals", "J1, J2", 0.01, "J1-J2"),
        check("circular-runout", "seat", "seat", 0.04, "J1-J2"),
    ]
    result = alone(part("shaft", [*journals, seat], checks), "shaft.J1-J2", "seat", "runout")["runout"]
    assert result.worst_case.max == pytest.approx(0.04)
    agrees(result, 2 * np.linalg.norm(Chance().disc(0.04), axis=1), rel=0.04, rss=None)


def test_measured_features_replace_their_callouts_and_keep_their_correlation():
    assembly = with_joints(
        Assembly([], requirements=between("H1", "H2", "x", "y")),
        [plate([check("position", "holes", "H1, H2", 0.6)])],
        [],
    )
    measured = {"H1 dx": Measured(0.03, 0.05), "H2 dx": Measured(0.04, -0.01)}
    result = analyze(
        replace(assembly, measured=measured, correlations=[Correlation("H1 dx", "H2 dx", 0.5)]), samples=1000
    )
    assert result["x"].mean == pytest.approx(59.94)
    assert result["x"].rss.sigma == pytest.approx((0.03**2 + 0.04**2 - 0.03 * 0.04) ** 0.5)
    assert result["y"].rss.sigma == pytest.approx(2**0.5 * 0.1, rel=1e-3)


def gauged_bracket(standard):
    """Datums with errors of their own, MMC, datum shift, a composite frame and a refined tilt."""
    features = [
        feature("plane", "A", (50, 30, 0), -Z, length=120),
        feature("plane", "B", (50, 0, 10), -Y), feature("plane", "C", (0, 30, 10), -X),
        feature("plane", "top", (50, 30, 20), length=60), feature("hole", "D", (20, 30, 10), of=HOLE, length=20),
        *(feature("hole", f"H{i}", (80, 15 + 30 * i, 10), of=HOLE, length=20) for i in range(2)),
    ]  # fmt: skip
    checks = [
        check("profile", "top", "top", 0.2, "A"), check("parallelism", "level", "top", 0.05, "A"),
        check("position", "D", "D", 0.2), check("perpendicularity", "square", "D", 0.04, "A", modifier="M"),
        check("position", "upper", "H0, H1", 0.4, "A|D(M)|B", modifier="M"),
        check("position", "lower", "H0, H1", 0.1, "A", refines="upper"),
    ]  # fmt: skip
    return part("bracket", features, checks, standard)


def surface(drawn, pose, diameter):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    if drawn.size:
        points = np.vstack([ring * diameter / 2 + height * drawn.length / 2 * Z for height in (-1, 0, 1)])
    else:
        points = np.vstack([ring * (drawn.length or 20) / 2 * share for share in (0.5, 1)])
    return points @ pose[:3, :3].T + pose[:3, 3]


BRACKET_MEASURES = [
    ("C", "H0", "x"),
    ("B", "H1", "y"),
    ("H0", "H1", "y"),
    ("D", "H1", "x"),
    ("A", "top", "z"),
    ("H0", "H1", "x"),
]


def bracket_assembly(bracket):
    rows = [replace(between(*row)[0], name=" ".join(row)) for row in BRACKET_MEASURES]
    return with_joints(Assembly([], requirements=rows), [bracket], [])


@pytest.mark.parametrize("standard", ["ISO", "ASME"])
def test_parts_that_pass_the_gauge_stay_inside_the_worst_case(standard):
    """Features are moved at random, with no regard to the model, and as far as the gauge lets them."""
    bracket, random = gauged_bracket(standard), np.random.default_rng(1)
    result, drawn = analyze(bracket_assembly(bracket), samples=100), bracket.drawing.by_name
    nominal = {pose.name.removeprefix("bracket."): pose for pose in result.frames}
    used = dict.fromkeys(BRACKET_MEASURES, 0.0)
    for _ in range(8):
        diameters = {name: random.choice([10.001, 10.199], p=[0.2, 0.8]) for name in drawn}
        pattern, turn = random.normal(0, 0.3, 3) * [1, 1, 0], random.normal(0, 0.2) * X
        shifts = {name: random.normal(0, 0.03, 3) for name in ("top", "D", "H0", "H1")}
        shifts |= {
            "D": 3 * shifts["D"] * [1, 1, 0],
            "top": 3 * shifts["top"] * Z,
            "H0": shifts["H0"] * [1, 1, 0] + pattern + turn,
            "H1": shifts["H1"] * [1, 1, 0] + pattern - turn,
        }
        tilts = {name: random.normal(0, 0.0003, 3) for name in shifts}

        def passes(scale, shifts=shifts, tilts=tilts, diameters=diameters):
            points = {}
            for name, each in drawn.items():
                pose = np.eye(4)
                pose[:3, :3] = (
                    Rotation.from_rotvec(scale * tilts.get(name, np.zeros(3))).as_matrix()
                    @ np.array(nominal[name].axes).T
                )
                pose[:3, 3] = each.centre + scale * shifts.get(name, np.zeros(3))
                points[name] = surface(each, pose, diameters[name])
            return gauge_part(bracket.drawing, points).verdict == "pass"

        low, high = 0.0, 4.0
        for _ in range(5):
            low, high = ((low + high) / 2, high) if passes((low + high) / 2) else (low, (low + high) / 2)
        for row in BRACKET_MEASURES:
            change = low * (shifts.get(row[1], 0) - shifts.get(row[0], np.zeros(3)))["xyz".index(row[2])]
            used[row] = max(used[row], abs(change) / result[" ".join(row)].worst_case.half_width)
    assert max(used.values()) <= 1
    assert min(used.values()) > 0.25  # so the worst case is not merely large


def test_the_parts_that_are_sampled_pass_the_gauge():
    bracket = gauged_bracket("ISO")
    assembly = bracket_assembly(bracket)
    frames = {name: f"bracket.{name}" for name in bracket.drawing.by_name}
    sizes = [row.name for row in assembly.tolerances if row.name.endswith(" size")]
    samples = Sampler(assembly, 0, frames.values(), sizes).draw(0, 20)
    verdicts = []
    for i in range(20):
        diameters = {name.split()[0]: 10 + np.clip(samples.variables[name][0, i], 1e-4, 0.1999) for name in sizes}
        points = {
            name: surface(bracket.drawing.by_name[name], samples.poses[frame][i], diameters.get(name))
            for name, frame in frames.items()
        }
        verdicts.append(gauge_part(bracket.drawing, points).verdict == "pass")
    assert np.mean(verdicts) >= 0.9


def test_holes_drawn_to_the_fixed_fastener_rule_never_jam_in_the_worst_case():
    def plates(zone):
        pins = [feature("shaft", f"P{i + 1}", (20 + 60 * i, 30, 0), of=size(9.8, -0.05)) for i in range(2)]
        base = part("base", [*edges(-1), *pins], [check("position", "pins", "P1, P2", zone, modifier="M")])
        return [base, plate([check("position", "holes", "H1, H2", 0.1, modifier="M")])]

    joints, rows = (
        [joint("plate.A", "base.A"), joint("H1, H2", "P1, P2")],
        between("P1", "H1", "x", tolerance=1, method="worst-case"),
    )
    assert study(plates(0.1), joints, rows, 1000)["x"].verdict == "pass"
    result = study(plates(0.12), joints, rows, 1000)
    assert result["x"].reason == "In the worst case it does not assemble."
    assert any(note.endswith("by 0.02.") for note in result.notes)


@pytest.mark.parametrize(("faces", "half_width"), [((1, 2, 3, 4, 5), 0.4), ((4, 9), 0.2), ((), 0.4), ((9,), 0)])
def test_a_profile_of_cad_faces_moves_the_features_that_are_made_of_them(faces, half_width):
    datums = [replace(each, faces=(face,)) for face, each in enumerate(edges(-1), start=1)]
    steps = [feature("plane", name, (0, 0, z), faces=(face,)) for name, z, face in (("low", 5, 4), ("high", 9, 5))]
    block = part(
        "block", [*datums, *steps, feature("surface", "rest", faces=faces)], [check("profile", "all", "rest", 0.4)]
    )
    result = alone(block, "low", "high", "z", samples=1000)["z"]
    assert (result.nominal, result.worst_case.half_width) == pytest.approx((4, half_width))
