"""Faces of a CAD model as toleranced features and as datums, against constructions and an independent solver."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from tests.virtualgauge.block import frame
from tests.virtualgauge.cover import DOME, FACES, FEATURES, POCKET, RIM, X, Y, checked, gauged, made, quarter_torus
from tests.virtualgauge.independent import least_greatest, moved, off_axis
from virtualgauge import Check, Drawing, GaugeError, Size, Zone, gauge_part

ALL_HELD = "base|front|left"
STANDARDS = pytest.mark.parametrize("standard", ["ISO", "ASME"])


def waves(feet):
    return 0.04 * np.sin(feet[:, 0] / 7) * np.cos(feet[:, 1] / 5 + feet[:, 2] / 9) + 0.01


def turned(points, degrees, about):
    return Rotation.from_euler("z", degrees, degrees=True).apply(points - about) + about


def test_a_held_profile_is_twice_the_greatest_deviation_from_the_middle_of_its_zone():
    dome = made("dome", lambda feet: np.where(np.arange(len(feet)) == 7, 0.25, -0.05))
    result = checked("profile", "dome", 0.4, ALL_HELD, dome=dome)
    assert (result.verdict, result.value, result.free_motions) == ("fail", approx(0.5, abs=1e-6), 0)
    assert (result.features[0].rework.action, result.features[0].rework.depth) == ("remove material", approx(0.05))
    unequal = checked("profile", "dome", 0.4, ALL_HELD, offset=0.1, dome=dome)
    assert (unequal.verdict, unequal.value) == ("pass", approx(0.3, abs=1e-6))


@pytest.mark.parametrize(
    ("name", "number", "datums", "free"),
    [
        ("dome", DOME, "", [0, 1, 2, 3, 4, 5]),
        ("dome", DOME, "base", [0, 1, 5]),
        ("rim", RIM, "", [0, 1, 3, 4, 5]),
        ("pocket", POCKET, "base", [0, 1, 5]),
        ("pocket", POCKET, "base|front", [0]),
    ],
)
def test_the_free_motions_are_fitted_as_an_independent_solver_fits_them(name, number, datums, free):
    points = turned(made(name, waves), 0.2, (5, 5, 0)) + np.array([0.15, -0.05, 0.02])
    expected = least_greatest(lambda x: np.outer([1, -1], FACES[number].distance(moved(points, x))).ravel(), free)
    others = {other: made(other) for other in ("base", "front", "left")}
    assert checked("profile", name, 1, datums, **{name: points}, **others).value == approx(2 * expected, abs=2e-6)


@pytest.mark.parametrize("others", [[], ["base"], ["bore"], ["base", "bore"]])
def test_labelled_surfaces_are_aligned_from_any_pose_whatever_else_is_scanned(others):
    scan = {name: made(name, lambda feet: 0.03) for name in ("rim", "pocket")} | {name: made(name) for name in others}
    assert checked("profile", "rim pocket", 0.1, **scan).value == approx(0.06, abs=1e-5)


def test_a_pattern_of_a_surface_and_a_plane_is_held_as_one():
    apart = checked("profile", "pocket left", 1, "base|front", pocket=made("pocket") + 0.2 * X)
    assert apart.value == approx(0.2, abs=1e-5)


def test_the_lower_segment_of_a_composite_holds_orientation_only():
    upper = frame("profile", "pocket", 1, "", ALL_HELD, name="upper")
    lower = frame("profile", "pocket", 0.1, "", "base|front", name="lower", refines="upper")
    shifted = gauged(upper, lower, pocket=made("pocket") + 0.3 * Y)
    assert (shifted["upper"].value, shifted["lower"].value) == approx((0.6, 0), abs=1e-5)
    points = turned(made("pocket"), 0.5, (20, 5, 0))
    expected = least_greatest(lambda x: np.outer([1, -1], FACES[POCKET].distance(moved(points, x))).ravel(), [0, 1])
    assert gauged(upper, lower, pocket=points)["lower"].value == approx(2 * expected, abs=2e-6)


def test_a_datum_at_mmb_shifts_the_zone_by_its_clearance():
    pocket, bore = made("pocket") + np.array([0.3, 0.1, 0]), made("bore", diameter=10.2)
    expected = least_greatest(
        lambda x: np.outer([1, -1], FACES[POCKET].distance(moved(pocket, x))).ravel(),
        [0, 1, 5],
        hard=lambda x: 5 - off_axis(moved(bore, x), FEATURES["bore"].centre),
    )
    result = checked("profile", "pocket", 0.5, "base|bore(M)", pocket=pocket, bore=bore, front=made("front"))
    assert (result.verdict, result.value) == ("pass", approx(2 * expected, abs=2e-5))
    assert checked("profile", "pocket", 0.5, "base|bore", pocket=pocket, bore=bore).verdict == "fail"


def test_a_lower_segment_with_datum_shift_is_still_free_to_translate():
    upper = frame("profile", "pocket", 1, "", "base|bore(M)|front", name="upper")
    lower = frame("profile", "pocket", 0.1, "", "base|bore(M)|front", name="lower", refines="upper")
    part = gauged(upper, lower, pocket=made("pocket", lambda feet: 0.02) + 0.3 * X)
    assert part["lower"].value == approx(0.04, abs=1e-5)


def test_under_asme_profiles_to_the_same_datums_are_one_pattern():
    checks = [frame("profile", name, 0.15, "", "base|front", name=name) for name in ("rim", "pocket")]
    pocket = made("pocket") + 0.2 * X
    assert gauged(*checks, pocket=pocket).verdict == "pass"
    assert gauged(*checks, pocket=pocket, standard="ASME")["pocket"].value == approx(0.2, abs=1e-5)


@STANDARDS
def test_an_outline_as_datum_centres_the_frame_whatever_its_size(standard):
    rim = made("rim", lambda feet: -0.2) + 0.1 * X
    result = gauged(frame("position", "bore", 1, "", "base|rim"), rim=rim, standard=standard)["check"]
    assert result.value == approx(0.2, abs=1e-4)


@STANDARDS
def test_an_open_surface_as_datum_is_touched_on_its_highest_point(standard):
    dome = made("dome", lambda feet: 0.1 * (np.arange(len(feet)) == 7))
    lift = 0.1 / FACES[DOME].nearest(dome[7:8])[1][0, 2]
    result = gauged(frame("profile", "base", 1, "", "front|left|dome"), dome=dome, standard=standard)["check"]
    assert result.value == approx(2 * lift, abs=1e-4)


def test_an_outline_at_mmc_must_clear_the_boundary_of_its_profile():
    own = frame("profile", "pocket", 0.2, name="own")
    boundary = frame("position", "pocket", 0.4, "M", ALL_HELD)
    for shift, verdict in ((0.34, "pass"), (0.36, "fail")):  # it is 0.05 large, and the boundary 0.1 + 0.2 small
        result = gauged(own, boundary, pocket=made("pocket", lambda feet: -0.05) + shift * X)["check"]
        assert (result.verdict, result.overlap) == (verdict, approx(shift - 0.35, abs=1e-6))


def test_an_outline_at_mmb_gives_datum_shift():
    checks = frame("profile", "pocket", 0.2, name="own"), frame("profile", "left", 1, "", "base|pocket(M)|front")
    assert gauged(*checks, left=made("left") - 0.3 * X)["check"].value == approx(2 * (0.3 - 0.1), abs=1e-5)


def test_the_orientation_of_a_surface_holds_neither_its_place_nor_its_size():
    pocket = made("pocket", lambda feet: 0.1 + 0.004 * feet[:, 2]) + 0.3 * X
    heights = np.ptp(pocket[:, 2])
    assert checked("perpendicularity", "pocket", 0.1, "base", pocket=pocket).value == approx(0.004 * heights, abs=6e-4)


def test_a_line_profile_is_measured_within_its_sections():
    dome, zone = made("dome", lambda feet: 0.02), Zone("planes", [(1, 0, 0)])
    slopes = FACES[DOME].nearest(dome)[1][:, 0]
    result = checked("line profile", "dome", 0.1, ALL_HELD, zone=zone, dome=dome)
    assert result.value == approx(0.04 / np.sqrt(1 - slopes**2).min(), abs=1e-5)


def test_each_section_of_a_line_profile_moves_on_its_own():
    section = made("pocket", lambda feet: 0.01)[:200] * (1, 1, 0)
    leaning = np.vstack([section + depth * np.array([0.03, 0, -1]) for depth in (1, 5, 9)])
    zone = Zone("planes", [(0, 0, 1)])
    assert checked("line profile", "pocket", 0.1, "base", zone=zone, pocket=leaning).value == approx(0.02, abs=1e-5)
    assert checked("profile", "pocket", 0.1, "base", pocket=leaning).value == approx(0.26, abs=1e-4)


def test_the_radius_of_a_fillet_is_that_of_its_tube():
    check = Check("R", "radius", "fillet", Size(2, 1.9, 2.1))
    result = gauged(check, fillet=quarter_torus(14.85, 2.15, 2.85).made(), base=made("base"), bore=made("bore"))["R"]
    assert (result.verdict, result.value) == ("fail", approx(2.15, abs=1e-5))


def test_the_error_of_a_mesh_counts_in_full():
    check, dome = frame("profile", "dome", 0.1, "", ALL_HELD), made("dome", lambda feet: 0.04)
    assert gauged(check, dome=dome, error=0.009)["check"].verdict == "pass"
    result = gauged(check, dome=dome, error=0.011)["check"]
    assert (result.verdict, result.uncertainty) == ("undecided", approx(0.022))


def test_a_few_points_cannot_pass_a_zone_that_moves_through_them():
    others = {name: made(name) for name in ("base", "front", "left")}
    assert checked("profile", "dome", 0.1, dome=made("dome")[:4], **others).verdict == "undecided"


def test_a_surface_needs_its_cad_model():
    with pytest.raises(GaugeError, match='"dome" cannot be gauged without the CAD model'):
        gauge_part(Drawing([FEATURES["dome"]], [frame("profile", "dome", 0.1)]), {"dome": made("dome")})


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        (frame("position", "rim", 0.1, "", "base"), "has no axis"),
        (frame("position", "rim", 0.1, "M", "base"), "needs a profile"),
        (frame("position", "bore", 0.1, "", "base|rim(M)"), "needs a profile"),
        (frame("roundness", "rim", 0.1), "roundness applies to"),
        (frame("line profile", "rim", 0.1), "normal of its sections"),
        (Check("R", "radius", "rim", Size(8, 7, 9)), "diameter of its fillet"),
    ],
)
def test_what_a_surface_cannot_have_is_refused(check, fault):
    assert any(fault in problem.message for problem in Drawing(FEATURES.values(), [check]).problems())


@pytest.mark.parametrize(("label", "value"), [(None, 0), ("SIM1", 0.2)])
def test_lower_segments_with_one_label_are_one_pattern(label, value):
    checks = [frame("profile", name, 1, "", ALL_HELD, name=name) for name in ("rim", "pocket")]
    lower = {"tolerance": 0.5, "datums": ALL_HELD, "simultaneous": label}
    checks += [frame("profile", n, name=f"{n} refined", refines=n, **lower) for n in ("rim", "pocket")]
    part = gauged(*checks, pocket=made("pocket") + 0.2 * X, standard="ASME")
    assert part["pocket refined"].value == approx(value, abs=1e-5)


@pytest.mark.parametrize(("beyond", "verdict"), [(2e-5, "pass"), (2e-4, "fail")])
def test_a_surface_made_on_its_limit_passes_in_spite_of_rounding(beyond, verdict):
    dome = made("dome", lambda feet: beyond)
    assert checked("profile", "dome", 1, ALL_HELD, offset=-0.5, dome=dome).verdict == verdict
