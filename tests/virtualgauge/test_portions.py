"""Datum targets, limited areas, round-ended slots and the rarer modifiers, on constructions with known answers."""

import numpy as np
import pytest
from pytest import approx

from tests.virtualgauge import block
from tests.virtualgauge.block import frame
from tests.virtualgauge.cover import DOME, FACES, X, Y, Z, gauged, made, round_ends
from tests.virtualgauge.synthetic import posed, rings
from virtualgauge import Area, Check, Drawing, Feature, Size, Zone, gauge_part

SIDES = {name: made(name) for name in ("base", "front", "left")}


def base(relief):
    """The cover's base on a grid of 1 mm, with material added by `relief(x, y)`."""
    x, y = (values.ravel() for values in np.mgrid[-45:46, -25:26].astype(float))
    return np.column_stack([x, y, -10 - relief(x, y)])


def test_a_limited_area_is_gauged_and_the_rest_of_its_face_is_not():
    face = base(lambda x, y: 0.03 * ((x == 12) & (y == 3)) + 0.2 * ((x == 12) & (y == 9)))
    areas = {"pad": Area("rectangle", (20, 9), X), "upright": Area("rectangle", (20, 9), Y), "spot": Area("circle", 9)}
    more = [Feature(name, "plane", (10, 0, -10), -Z, area=area) for name, area in areas.items()]
    part = gauged(*(frame("flatness", n, 0.1, name=n) for n in areas), more=more, **SIDES, **dict.fromkeys(areas, face))
    assert [part[name].value for name in areas] == approx([0.03, 0.2, 0.03], abs=1e-4)


def test_a_line_and_a_point_make_a_primary_datum_on_their_highest_spots():
    face = base(lambda x, y: 0.1 * ((x == -30) & (np.abs(y) == 8)) + 0.1 * (x == 30) + 0.5 * ((x == 0) & (y == 0)))
    more = [
        Feature("A1", "point", (-30, 0, -10), -Z, area=Area("line", 30, Y)),
        Feature("A2", "point", (30, 0, -10), -Z, area=Area("circle", 3)),
        Feature("top", "plane", (0, 0, 0), Z),
    ]
    top = SIDES["base"] + 10 * Z
    part = gauged(frame("profile", "top", 1, "", "A1-A2"), more=more, A1=face, A2=face, top=top, **SIDES)
    assert (part["check"].value, part["check"].free_motions) == (approx(0.2, abs=1e-5), 0)


def test_a_target_on_a_curved_face_keeps_its_deviation():
    (centre,), (normal,) = FACES[DOME].nearest(np.array([[0.0, 0, 10]]))
    more = [Feature("T", "point", centre, normal, faces=[DOME])]
    dome = FACES[DOME].made(lambda feet: 0.05, count=1500)
    part = gauged(frame("profile", "base", 1, "", "front|left|T"), more=more, T=dome, dome=made("dome"))
    assert part["check"].value == approx(0.1, abs=2e-3)


def test_a_target_that_the_scan_misses_leaves_its_checks_undecided():
    face = base(lambda x, y: 0 * x)
    more = [Feature("T", "point", (20, 0, -10), -Z, area=Area("circle", 2))]
    part = gauged(frame("profile", "dome", 1, "", "front|left|T"), more=more, T=face[face[:, 0] < 10], **SIDES)
    assert (part.verdict, "does not cover" in part["check"].reason) == ("undecided", True)


def test_a_circular_target_on_a_cone_centres_the_frame_at_its_own_height():
    leaning = block.made("tip", lean=(0.02, 0, 0), count=41, around=180)
    ring = Feature(
        "G1", "cone", (50, 40, 92), Z, Size(9, 9, 9), angle=block.FEATURES["tip"].angle, area=Area("section")
    )
    names = ["top", "front", "left", "bore"]
    drawing = Drawing([*map(block.FEATURES.get, names), ring], [frame("position", "bore", 1, "", "top|G1")])
    part = gauge_part(drawing, posed({name: block.made(name) for name in names} | {"G1": leaning}))
    # The section of a leaning cone is an ellipse, whose centre lies r tan(half angle) × lean beyond the axis.
    assert part["check"].value == approx(2 * abs(2 * 0.02 - 4.5 * 0.75 * 0.02), abs=4e-3)


def test_the_length_of_a_round_ended_slot_is_from_crest_to_crest():
    ends = round_ends(10.1, centre=(0.15, 20.3)).made(count=3000)
    part = gauged(frame("position", "long", 0.05, "M", "base|front|left"), long=ends)
    assert part["long size"].value == approx(20.2, abs=2e-3)
    assert (part["check"].verdict, part["check"].overlap) == ("pass", approx(0.15 - (20.2 - 19.85) / 2, abs=2e-3))


def test_a_zone_of_planes_at_mmc_grows_by_the_bonus_and_holds_one_direction():
    hole = block.made("H1", shift=(0.1, 0.4, 0), size=10.0, around=360)
    result = block.checked("position", "H1", 0.15, "M", "top|front|left", zone=Zone("planes", [X]), H1=hole)
    assert (result.verdict, result.value, result.allowed) == ("pass", approx(0.2, abs=1e-4), approx(0.25, abs=1e-3))


@pytest.mark.parametrize(("maximum", "verdict", "allowed"), [(0.18, "fail", 0.18), (0.4, "pass", 0.25)])
def test_a_maximum_limits_the_bonus(maximum, verdict, allowed):
    check = frame("position", "H1", 0.15, "M", "top|front|left", maximum=maximum)
    result = block.gauged(check, H1=block.made("H1", shift=(0.1, 0, 0), around=360))["check"]
    assert (result.verdict, result.allowed) == (verdict, approx(allowed, abs=1e-3))


def test_free_state_is_said_with_the_result():
    part = block.gauged(frame("flatness", "top", 0.1, name="loose", free_state=True), frame("flatness", "front", 0.1))
    assert '"loose" for the free state' in part.notes[0]


@pytest.mark.parametrize(
    ("feature", "fault"),
    [
        (Feature("F", "plane", area=Area("band", 3)), "lies on a hole"),
        (Feature("F", "plane", area=Area("line", 3, Z)), "direction that lies in the face"),
        (Feature("F", "point", area=Area("rectangle", 3, X)), "two lengths"),
    ],
)
def test_a_faulty_area_is_refused(feature, fault):
    assert fault in Drawing([feature]).problems()[0].message


@pytest.mark.parametrize(("scanned", "depth"), [(["point", "H1"], 20.1), (["point"], 20.1 + 0.04 / 1.5)])
def test_a_drilled_depth_ends_where_the_drill_point_meets_its_hole(scanned, depth):
    point = Feature("point", "cone", (20, 20, -20), -Z, Size(10, 10, 10), angle=118, internal=True)
    check = Check("depth", "distance", ["top", "point"], Size(20, 19.8, 20.2))
    features = [
        f for f in (point, *map(block.FEATURES.get, ["top", "front", "H1"])) if f.name in ["top", "front", *scanned]
    ]
    made_point = rings(lambda turn, height: 5.04 - 1.5 * (height + 1.5), 2, (20, 20, -21.6), -Z)
    scan = {
        "top": block.made("top"),
        "front": block.made("front"),
        "H1": block.made("H1", size=10.08),
        "point": made_point,
    }
    assert gauge_part(Drawing(features, [check]), posed(scan))["depth"].value == approx(depth, abs=1e-5)
