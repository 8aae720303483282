"""± dimensions, spheres, datum targets and the rarer zones, on parts whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.virtualgauge.block import FEATURES, checked, frame, gauged, made
from tests.virtualgauge.constructed import DATUMS, THREE_TWO_ONE, Round, anyhow, circles
from tests.virtualgauge.synthetic import face, posed
from virtualgauge import Check, Datum, Drawing, Feature, Size, Zone, gauge_part

X, Y, Z = np.eye(3)
ABC = "top|front|left"
HOLE = Feature("F", "hole", size=Size(10, 9.9, 10.1), length=20)
OFF_BY_A_TENTH = Round(10, 20, 0.03 + 0.04j).points(*circles(6, 2))
seeds = pytest.mark.parametrize("seed", range(6))


def within(nominal, half_width):
    return Size(nominal, nominal - half_width, nominal + half_width)


@pytest.mark.parametrize(
    ("names", "zone", "replaced", "value"),
    [
        ("H1 H2", None, {"H2": made("H2", (0.03, 1, 0))}, np.hypot(60.03, 1)),
        ("H1 H3", Zone("planes", [X]), {"H3": made("H3", (0.03, 1, 0))}, 60.03),
        ("H1 left", None, {"H1": made("H1", (0.03, 1, 0))}, 20.03),
        ("top bottom", None, {"bottom": made("bottom", (0, 0, -0.04))}, 20.04),
        ("slot H1", None, {"slot": made("slot", (0.02, 0, 0), size=8.1)}, 30.02),
        ("cross H1", None, {"cross": made("cross", (0.05, 0, 1))}, 30.05),
    ],
)
def test_distances(names, zone, replaced, value):
    datums = ABC if zone else ""
    check = checked("distance", names, within(round(value), 0.035), "", datums, zone=zone, **replaced)
    assert (check.value, check.verdict) == (pytest.approx(value), "pass" if value % 1 < 0.035 else "fail")


def test_a_distance_says_when_one_end_is_out():
    check = checked("distance", "H1 left", within(20, 0.05), H1=made("H1", lean=(0.01, 0, 0)))
    assert (check.verdict, check.value) == ("pass", pytest.approx(20)) and "one end" in check.notes[0]


@pytest.mark.parametrize(
    ("names", "nominal", "replaced", "change"),
    [
        ("top front", 90, {"front": made("front", relief=lambda u, v: 0.08 * v)}, -1),  # leans out at the top
        ("top ramp", 150, {"ramp": made("ramp", relief=lambda u, v: 0.05 * v)}, -1),
        ("top ramp", 30, {"ramp": made("ramp", relief=lambda u, v: 0.05 * v)}, 1),
        ("top H1", 90, {"H1": made("H1", lean=(0.01, 0, 0))}, -1),
        ("H1 cross", 90, {"cross": made("cross", lean=(0, 0, 0.01))}, -1),
    ],
)
def test_angles(names, nominal, replaced, change):
    check = checked("angle", names, within(nominal, 0.5), **replaced)
    assert (check.value, check.verdict) == (pytest.approx(nominal + change * np.degrees(np.arctan(0.01))), "fail")
    assert check.dimension.unit == "deg"


def test_the_angle_of_a_cone():
    check = checked("angle", "tip", within(FEATURES["tip"].angle, 1), tip=made("tip", relief=lambda turn, h: -0.01 * h))
    assert check.value == pytest.approx(2 * np.degrees(np.arctan(0.76)))


def test_the_radius_of_a_fillet_and_its_magnified_uncertainty():
    check = gauged(frame("radius", "H1", within(5, 0.1)), H1=made("H1", size=10.1, arc=(0, 60)), uncertainty=0.02)[
        "check"
    ]
    assert (check.value, check.verdict) == (pytest.approx(5.05), "undecided") and check.uncertainty > 0.1


@pytest.mark.parametrize(
    ("check", "column", "message"),
    [
        (frame("distance", "H1", within(5, 1)), "features", "two features"),
        (frame("distance", "top front", within(5, 1)), "features", "not drawn parallel"),
        (frame("distance", "H1 H2", 0.1), "tolerance", "with its limits"),
        (frame("angle", "top ramp", within(45, 1)), "tolerance", "drawn as 30°"),
        (frame("radius", "slot", within(4, 1)), "features", "applies to"),
        (frame("position", "H1", within(4, 1), "", ABC), "tolerance", "width of a zone"),
        (frame("position", "H1", 0.1, "", ABC, offset=0.1), "tolerance", "profile"),
        (frame("roundness", "H1", 0.1, zone="lines"), "zone", "Only straightness"),
        (frame("flatness", "top", 0.1, zone=Zone(tangent=True)), "zone", "tangent plane"),
        (frame("straightness", "H1", 0.1, zone=Zone(per=(5, 5))), "zone", "per 25"),
        (frame("flatness", "top", 0.1, simultaneous="SIM"), "simultaneous", "Only position"),
    ],
)
def test_faulty_callouts(check, column, message):
    (problem,) = Drawing(FEATURES.values(), [check]).problems()
    assert problem.column == column and message in problem.message


def test_only_a_cone_or_sphere_can_be_made_internal():
    assert [p.column for p in Drawing([replace(FEATURES["boss"], internal=True)]).problems()] == ["internal"]


def ball(diameter, centre=(0, 0, 0), lowest=-1.0, count=25, oval=0.0):
    z = np.linspace(lowest, 1, count)
    turn = np.arange(count) * 2.399963
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    return centre + directions * (diameter / 2 + oval * directions[:, :1] ** 2)


@pytest.mark.parametrize("internal", [False, True])
@pytest.mark.parametrize("count", [25, 5000])
def test_a_sphere_has_a_size_a_form_and_a_position(internal, count):
    sphere = Feature("S", "sphere", direction=(0, 0, 0), size=within(20, 0.05), internal=internal)
    checks = [Check(m or "RFS", "position", "S", 0.1, m, ("A", "B", "C")) for m in ("", "M")]
    drawing = Drawing([*DATUMS, sphere], [*checks, Check("form", "roundness", "S", 0.1)])
    part = gauge_part(drawing, posed({"S": ball(20.02, (0.02, 0.03, 0.06), -0.95, count), **THREE_TWO_ONE}))
    assert [check.value for check in part.checks] == pytest.approx([0.14, 0.14, 0, 20.02], abs=3e-4)
    assert (part["M"].bonus, part["M"].verdict) == (
        pytest.approx(0.07 if internal else 0.03),
        "pass" if internal else "fail",
    )
    oval = gauge_part(drawing, posed({"S": ball(20, count=count, oval=0.01), **THREE_TWO_ONE}))
    assert (oval["form"].value, *oval["S size"].dimension.two_point) == pytest.approx((0.01, 20, 20.02), abs=3e-4)


def test_less_than_half_a_sphere_has_its_least_squares_size():
    check = gauge_part(Drawing([Feature("S", "sphere", size=within(20, 0.05))]), posed({"S": ball(20.02, lowest=0.2)}))[
        "S size"
    ]
    assert (check.value, check.verdict, check.sizes.inscribed) == (pytest.approx(20.02), "pass", None)


@seeds
def test_three_balls_are_a_datum_system(seed):
    centres = {"A": (-40, -30, 5), "B": (60, -30, 5), "C": (0, 50, 5)}
    balls = [Feature(name, "sphere", centre, size=Size(12, 12, 12)) for name, centre in centres.items()]
    scan = {"F": OFF_BY_A_TENTH} | {name: ball(12, centre, -0.5, 9) for name, centre in centres.items()}
    checks = [
        Check("position", "position", "F", 0.2, datums=tuple(centres)),
        Check("span", "distance", ("A", "B"), within(100, 1)),
    ]
    part = gauge_part(Drawing([HOLE, *balls], checks), anyhow(scan, np.random.default_rng(seed)))
    assert (part["position"].value, part["span"].value) == pytest.approx((0.1, 100), abs=1e-5)


@seeds
@pytest.mark.parametrize("standard", ["ISO", "ASME"])
@pytest.mark.parametrize("slope", [0, 0.3])
def test_datum_targets_on_flat_or_curved_surfaces(seed, standard, slope):
    rng, targets, scan = np.random.default_rng(seed), [], {"F": OFF_BY_A_TENTH}
    for datum in DATUMS:
        for number, centre in enumerate(THREE_TWO_ONE[datum.name]):
            normal = datum.axis + slope * rng.uniform(-1, 1, 3)
            targets.append(Feature(f"{datum.name}{number}", "point", centre - number * datum.axis, normal))
            aside = np.cross(normal, rng.uniform(-0.5, 0.5, 3))
            scan[targets[-1].name] = targets[-1].centre + np.array(
                [aside, -aside - 0.05 * normal]
            )  # the high point counts
    datums = [Datum([target.name for target in targets if target.name[0] == letter]) for letter in "ABC"]
    drawing = Drawing([HOLE, *targets], [Check("position", "position", "F", 0.2, datums=datums)], standard)
    assert gauge_part(drawing, anyhow(scan, rng))["position"].value == pytest.approx(0.1, abs=2e-3 if slope else 1e-6)


def test_the_profile_of_a_point_is_its_deviation_along_its_normal():
    point = Feature("P", "point", (10, 10, 30), (0, 3, 4))
    drawing = Drawing([*DATUMS, point], [Check("profile", "profile", "P", 0.2, datums=("A", "B", "C"))])
    scan = posed({"P": np.array([[10.5, 10.03, 30.04]]), **THREE_TWO_ONE})
    assert gauge_part(drawing, scan)["profile"].value == pytest.approx(0.1)


@seeds
@pytest.mark.parametrize("hits", [[(-1, 0), (1, 0)], [(-1, -5), (-1, 5), (1, 1)], [(-1, -5), (-1, 5), (1, -5), (1, 5)]])
def test_a_slot_in_sheet_probed_at_one_depth(seed, hits):
    slot = Feature("W", "slot", (0, 0, 19), X, Size(8, 8, 8.2))
    checks = [Check(m or "RFS", "position", "W", 0.1, m, ("A", "B", "C")) for m in ("", "M")]
    points = np.array([(0.07 + 4.05 * side, y, 19) for side, y in hits])
    part = gauge_part(
        Drawing([*DATUMS, slot], checks), anyhow({"W": points, **THREE_TWO_ONE}, np.random.default_rng(seed))
    )
    assert [check.value for check in part.checks] == pytest.approx([0.14, 0.14, 8.1], abs=1e-4)
    assert [check.verdict for check in part.checks] == ["fail", "pass", "pass"]


@pytest.mark.parametrize(("length", "verdict"), [(1, "pass"), (None, "pass"), (20, "undecided")])
def test_one_section_stands_for_a_hole_only_in_sheet(length, verdict):
    drawing = Drawing(
        [*DATUMS, replace(HOLE, length=length)], [Check("c", "position", "F", 0.2, datums=("A", "B", "C"))]
    )
    check = gauge_part(drawing, posed({"F": OFF_BY_A_TENTH[:6], **THREE_TWO_ONE}))["c"]
    assert (check.value, check.verdict) == (pytest.approx(0.1), verdict)


@pytest.mark.parametrize(
    ("kind", "name", "datums", "points"),
    [
        ("flatness", "top", "", made("top")[[0, 6, 45]]),
        ("flatness", "top", "", made("top")[[0, 6, 45, 45]]),
        ("straightness", "top", "", made("top")[[0, 6]]),
        ("perpendicularity", "front", "top", made("front")[:7]),
        ("parallelism", "bottom", "top", made("bottom")[:1]),
        ("roundness", "H1", "", made("H1", around=3)),
        ("cylindricity", "H1", "", made("H1", around=3)),
        ("straightness", "H1", "", made("H1", count=2)),
        ("total-runout", "neck", "boss", made("neck", count=1)),
    ],
)
def test_too_few_points_to_show_an_error_never_pass_it(kind, name, datums, points):
    assert checked(kind, name, 0.1, "", datums, **{name: points}).verdict == "undecided"


@pytest.mark.parametrize(("name", "grown", "value"), [("boss", 0.5, 0.3), ("H1", -0.5, 0.3), ("H1", 0.3, 0.5)])
def test_an_unequal_profile_lies_further_outside_the_material(name, grown, value):
    check = frame("profile", name, 0.4, "", ABC, offset=0.1)  # +0.3/-0.1
    assert gauged(check, **{name: made(name, size=FEATURES[name].size.nominal + grown)})[
        "check"
    ].value == pytest.approx(value)


@pytest.mark.parametrize("standard", ["ISO", "ASME"])
def test_a_tangent_plane_leaves_hollows_out(standard):
    dished = made("bottom", relief=lambda u, v: 0.1 * (u**2 + v**2) + 0.01 * u)
    checks = [
        frame("parallelism", "bottom", 0.05, "", "top", name, zone=zone)
        for name, zone in (("T", Zone(tangent=True)), ("S", None))
    ]
    drawing = Drawing([FEATURES["top"], FEATURES["bottom"]], checks, standard)
    part = gauge_part(drawing, posed({"top": made("top"), "bottom": dished}))
    assert (part["T"].value, part["S"].value) == pytest.approx((0.02, 0.21), abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "per", "value"),
    [
        ("flatness", (), 0.16),
        ("flatness", (20, 20), 0.01),
        ("flatness", (40, 10), 0.04),
        ("flatness", (20,), 0.01),
        ("straightness", (40,), 0.04),
    ],
)
def test_the_form_of_a_bowed_face_per_unit(kind, per, value):
    bowed = face(np.array([50, 40, 0]), 40 * X, 30 * Y, lambda u, v: 0.16 * u**2, count=17)
    zone = Zone(per=per) if per else None
    assert checked(kind, "top", 0.1, zone=zone, top=bowed).value == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("zone", "value"), [(Zone(per=10), 0.01), (Zone("lines", per=10), 0.01), (Zone("lines"), 0.04)]
)
def test_the_straightness_of_a_bent_shaft_per_unit(zone, value):
    bent = made("boss", relief=lambda turn, h: 0.04 * (h / 10) ** 2 * np.cos(turn), count=9)
    assert checked("straightness", "boss", 0.1, zone=zone, boss=bent).value == pytest.approx(value, abs=1e-4)


def test_points_further_apart_than_the_unit_cannot_show_it():
    assert checked("flatness", "top", 0.1, zone=Zone(per=(5, 5))).verdict == "undecided"


def test_hits_that_wander_within_a_face_are_no_bend():
    u = np.linspace(-1, 1, 11)
    line = np.column_stack([50 + 40 * u, 40 + 0.2 * (-1) ** np.arange(11), 0.01 * u**2])
    assert checked("straightness", "top", 0.05, top=line, front=made("front")).value == pytest.approx(0.01, abs=1e-4)
    assert checked("straightness", "top", 0.05, top=line).verdict == "undecided"


def test_a_narrow_land_probed_in_rows_is_a_face():
    land = face(np.array([50, 40, 0]), 20 * X, 0.15 * Y, lambda u, v: 0.05 * u**2, count=3)
    assert checked("flatness", "top", 0.02, top=land).value == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("last", "moves", "value"),
    [
        ("front", {"H1": (0.1, 0, 0), "H3": (0.1, 0, 0)}, 0.1),  # the boss shifts by 0.05
        ("front", {"H1": (0.1, -0.15, 0), "H3": (-0.1, 0.15, 0)}, 2 * np.hypot(0.1, 0.15)),  # but cannot turn
        ("front", {"front": (0, 0.3, 0)}, 0),  # and the face holds no shift
        ("H2", {"H1": (0.03, -0.02, 0), "H3": (0.03, -0.02, 0)}, 0),  # towards H2, which holds only the turn
    ],
)
def test_a_plain_datum_after_one_at_mmb(last, moves, value):
    replaced = {name: made(name, shift) for name, shift in moves.items()}
    check = checked("position", "H1 H3", 0.2, "", f"top|boss(M)|{last}", **replaced)
    assert (check.value, check.free_motions) == (pytest.approx(value, abs=1e-4), 2)


@pytest.mark.parametrize(("tolerance", "verdict"), [(0.06, "fail"), (0.09, "undecided"), (0.11, "pass")])
def test_a_bow_is_not_passed_because_its_points_stop_short_of_the_unit(tolerance, verdict):
    """It is 0.1 deep over any 25 mm, and 0.064 over the 20 mm that the points within 25 span."""
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(0, 101, 10.0), np.arange(0, 51, 12.5)))
    scan = {"top": np.column_stack([x, y, 0.1 * ((x - 50) / 12.5) ** 2])}
    checks = [Check("unit", "flatness", "top", tolerance, zone=Zone(per=(25, 25)))]
    result = gauge_part(Drawing([Feature("top", "plane", (50, 25, 0))], checks), scan)["unit"]
    assert result.verdict == verdict
