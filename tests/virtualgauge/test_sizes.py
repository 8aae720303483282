"""Each size of ISO 14405-1 on forms that have it in closed form, and ASME's Rule #1."""

import numpy as np
import pytest

from tests.virtualgauge.constructed import Round, anyhow, at_random, circles
from tests.virtualgauge.synthetic import face, posed, rings
from virtualgauge import Check, Drawing, Feature, GaugeError, Size, fit_element, gauge_part

OVAL = Round(20, 20, lobes={2: 0.01})
LOBED = Round(20, 20, lobes={3: 0.01})
TAPERED = Round(20, 20, taper=0.01)
BENT = Round(10, 100, bow=0.12)


def size_of(part, modifier="", kind="shaft", limits=(-0.05, 0.05), pattern=None, checks=(), **drawing):
    feature = part.feature(kind, *part.diameter + np.array(limits), modifier)
    scan = posed({"F": part.points(*(pattern or circles(24, 5)))})
    return gauge_part(Drawing([feature], checks, **drawing), scan)["F size"]


@pytest.mark.parametrize(
    ("part", "modifier", "smallest", "largest"),
    [
        (OVAL, "", 19.98, 20.02),
        (LOBED, "", 20, 20),
        (BENT, "LP", 10, 10),
        (LOBED, "E", 20, 20.02),
        (BENT, "E", 10, 10.12),
        (LOBED, "GN/GX", 19.98, 20.02),
        (LOBED, "GX", 19.98, 19.98),
        (LOBED, "GN", 20.02, 20.02),
        (OVAL, "GG", 20, 20),
        (Round(20, 20, barrel=0.01), "GC", 20.01, 20.01),
        (LOBED, "LS", 19.98, 19.98),
        (TAPERED, "CC", 19.98, 20.02),
        (OVAL, "CA", 20, 20),
        (TAPERED, "CV", 20, 20),
        (OVAL, "SX", 20.02, 20.02),
        (OVAL, "SN", 19.98, 19.98),
        (OVAL, "SA", 20, 20),
        (TAPERED, "SM", 20, 20),
        (Round(20, 20, barrel=0.01), "SD", 20.01, 20.01),
    ],
)
def test_what_each_modifier_holds_to_the_limits(part, modifier, smallest, largest):
    held = size_of(part, modifier).dimension
    assert (held.smallest, held.largest) == pytest.approx((smallest, largest), abs=2e-4)


def test_the_envelope_of_a_hole_is_on_its_lower_limit_and_every_result_has_both_envelopes():
    check = size_of(LOBED, "E", "hole", (-0.015, 0.05))
    assert (check.verdict, check.dimension.modifier, check.features[0].rework.action) == (
        "fail",
        "LP/GX",
        "remove material",
    )
    assert (check.value, check.margin, *check.sizes[:3]) == pytest.approx((19.98, -0.005, 19.98, 20, 20.02))


@pytest.mark.parametrize(
    ("modifier", "checks", "drawing", "verdict"),
    [
        ("", [], {}, "pass"),
        ("", [], {"standard": "ASME"}, "fail"),
        ("I", [], {"standard": "ASME"}, "pass"),
        ("", [Check("axis", "straightness", "F", 0.2)], {"standard": "ASME"}, "pass"),
        ("", [Check("lines", "straightness", "F", 0.2, zone="lines")], {"standard": "ASME"}, "fail"),
        ("", [], {"size_modifier": "E"}, "fail"),
        ("GG", [], {"size_modifier": "E"}, "pass"),
    ],
)
def test_when_a_bent_shaft_must_fit_its_envelope(modifier, checks, drawing, verdict):
    assert size_of(BENT, modifier, checks=checks, **drawing).verdict == verdict


def test_straightness_at_mmc_takes_its_bonus_from_the_local_size():
    drawing = Drawing([BENT.feature("shaft", 9.99, 10.1)], [Check("axis", "straightness", "F", 0.04, "M")], "ASME")
    check = gauge_part(drawing, posed({"F": BENT.points(*circles(12, 5))}))["axis"]
    assert (check.value, check.bonus, check.allowed) == pytest.approx((0.12, 0.1, 0.14), abs=2e-4)


@pytest.mark.parametrize("kind", ["hole", "shaft"])
def test_a_short_wide_cylinder_is_never_fitted_on_its_side(kind):
    drafted = Round(100.3, 3, taper=0.05)
    assert size_of(drafted, kind=kind, pattern=circles(8, 2)).sizes[:3] == pytest.approx(
        (100.2, 100.3, 100.4), abs=1e-4
    )
    assert fit_element("cylinder", drafted.points(*circles(8, 2)), "circumscribed").diameter == pytest.approx(
        100.4, abs=2e-3
    )


@pytest.mark.parametrize("diameter", [19.9, 20.03, 20.1])
@pytest.mark.parametrize("seed", range(3))
def test_four_hits_in_two_sections_are_read_about_their_own_axis(diameter, seed):
    scan = anyhow({"F": Round(diameter, 14).points(*circles(4, 2))}, np.random.default_rng(seed))
    assert gauge_part(Drawing([OVAL.feature("hole", 20, 20.05)]), scan)["F size"].value == pytest.approx(diameter)


def test_five_hits_cannot_fail_what_may_be_three_lobes():
    assert size_of(LOBED, limits=(-0.01, 0.01), pattern=circles(5, 2)).verdict == "undecided"
    assert size_of(LOBED, limits=(-0.01, 0.01), pattern=circles(7, 2)).verdict == "pass"
    assert size_of(LOBED, limits=(0.01, 0.03), pattern=circles(5, 2)).verdict == "fail"


def test_one_dent_among_many_points_makes_the_smallest_size():
    points = LOBED.points(*at_random(40_000, np.random.default_rng(0)))
    points[123, :2] *= 1 - 0.04 / np.hypot(*points[123, :2])
    check = gauge_part(Drawing([LOBED.feature("shaft", 19.97, 20.03)]), posed({"F": points}))["F size"]
    assert (check.verdict, check.dimension.two_point) == ("fail", pytest.approx((19.96, 20), abs=1e-3))


@pytest.mark.parametrize(("modifier", "largest"), [("", 2), ("E", 2.2)])
def test_a_warped_plate_is_as_thick_as_a_flat_one(modifier, largest):
    def wall(side, count):
        return face(np.array([0, 0, side]), np.array([50, 0, 0]), np.array([0, 20, 0]), lambda u, v: 0.2 * u**2, count)

    drawing = Drawing([Feature("T", "tab", size=Size(2, 1.95, 2.05, modifier))])
    held = gauge_part(drawing, posed({"T": np.vstack([wall(1, 5), wall(-1, 7)])}))["T size"].dimension
    assert (held.smallest, held.largest) == pytest.approx((2, largest), abs=1e-4)


def test_a_countersink_has_its_diameter_at_its_own_rim_in_a_warped_face():
    """The face bulges by 0.3, and at the rim lies 0.11 above its mean plane. There the cone is 0.22 narrower."""
    top = face(np.zeros(3), np.array([50, 0, 0]), np.array([0, 30, 0]), lambda u, v: -0.3 * u**2, 21)
    cone = np.vstack([rings(3.5 - depth, 0, (0, 0, -depth), count=1) for depth in (0.2, 0.8, 1.4)])
    features = [
        Feature("top", "plane"),
        Feature("F", "cone", (0, 0, 0), (0, 0, -1), Size(7, 6.9, 7.1), 1.5, 90, internal=True),
    ]
    assert gauge_part(Drawing(features), posed({"top": top, "F": cone}))["F size"].value == pytest.approx(7, abs=0.005)


def test_a_plate_whose_highest_points_all_lie_on_one_wall_has_its_envelope():
    along, across = np.array([40, 0, 0]), np.array([0, 25, 0])
    dished = face(np.array([0, 0, 5]), along, across, lambda u, v: -0.07 * np.exp(-20 * (u**2 + v**2)), 41)
    scan = posed({"T": np.vstack([dished, face(np.array([0, 0, -5]), along, across, count=41)])})
    held = gauge_part(Drawing([Feature("T", "tab", size=Size(10, 9.9, 10.1, "E"))]), scan)["T size"].dimension
    assert (held.smallest, held.largest) == pytest.approx((9.93, 10), abs=1e-3)


@pytest.mark.parametrize(("diameter", "verdict"), [(10.02, "pass"), (11, "fail")])
@pytest.mark.parametrize("degrees", [60, 170, 180])
def test_an_open_arc_has_its_least_squares_size(degrees, diameter, verdict):
    drawing = Drawing([Feature("F", "hole", size=Size(10, 9.9, 10.1))])
    check = gauge_part(drawing, posed({"F": rings(diameter / 2, 20, arc=(0, degrees))}))["F size"]
    assert (check.verdict, check.value, check.sizes.inscribed) == (verdict, pytest.approx(diameter), None)
    assert "least-squares" in check.notes[0]


@pytest.mark.parametrize("degrees", [45, 90, 170])
def test_the_uncertainty_of_an_open_arc_covers_the_truth(degrees):
    rng, drawing, covered = np.random.default_rng(degrees), Drawing([OVAL.feature("hole", 19, 21)]), []
    for _ in range(20):
        points = rings(10, 20, count=3, around=7, arc=(0, degrees)) + rng.normal(0, 0.002, (21, 3))
        check = gauge_part(drawing, {"F": points})["F size"]
        covered.append(abs(check.value - 20) < check.uncertainty < 0.4)
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize("modifier", ["X", "E/GX", "GG/GG/GG"])
def test_unknown_modifiers_are_refused(modifier):
    with pytest.raises(GaugeError, match="is not a size modifier"):
        Size(10, 9, 11, modifier)


@pytest.mark.parametrize(("bump", "verdict"), [(0.0, "pass"), (0.2, "undecided")])
def test_a_bump_opposite_to_a_side_that_was_not_scanned_does_not_pass(bump, verdict):
    points = rings(lambda turn, h: 10 + bump * (np.hypot(turn - np.radians(130), h) < 0.1), 20, around=27, arc=(0, 260))
    assert gauge_part(Drawing([OVAL.feature("shaft", 19.95, 20.05)]), posed({"F": points})).verdict == verdict
