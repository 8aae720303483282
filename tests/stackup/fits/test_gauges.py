"""The simulated gauges against `gauge_part`, and what complementary gauges guarantee."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stackup import Assembly, Frame, Measured, Tolerance
from stackup.fits import Fit, simulate_fit
from stackup.fits.callouts import outline
from stackup.fits.simulation import FitSimulation
from stackup.model.tables import Process
from tests.stackup.fits.joints import CIRCLE, NO_LOOP, PLANAR, flange, members, pattern, position, size
from virtualgauge import Feature, Zone, gauge_part
from virtualgauge.geometry.pose import frame_along

HOLES = pattern("H", "hole", size(4, 4.2), CIRCLE[:4])
BORE = pattern("D", "hole", size(20, 20.1))
SLOT = [Feature("S", "slot", (0, 30, -4), (1, 0, 0), size(5, 5.1), 8)]
MOTIONS = [("f", "x"), ("f", "rx"), ("g", "y"), ("g", "rz")]
LOOP = Assembly([Frame("f"), Frame("g")], [Tolerance(axis, frame, axis, -0.1, 0.1) for frame, axis in MOTIONS])
CHECKS = {
    "at M": [position(HOLES, 0.1, "M")],
    "at L": [position(HOLES, 0.1, "L", "A")],
    "no datum": [position(HOLES, 0.1, "M", "")],
    "plain": [position(HOLES, (0.1, 0.2, 0.1, 0.3), to="A B")],
    "moving datum": [position(BORE, 0.3), position(HOLES, 0.1, "M", "A D1")],
    "datum at M": [position(BORE, 0.1, "M", "A", kind="perpendicularity"), position(HOLES, 0.1, "M", "A D1(M)")],
    "composite": [position(HOLES, 0.5, "M", name="upper"), position(HOLES, 0.1, "M", "A B", refines="upper")],
    "composite, datum at M": [
        position(HOLES, 0.5, "M", "A D1(M)", name="upper"),
        position(HOLES, 0.1, "M", "A D1(M)", refines="upper"),
    ],
    "plain datum after one at M": [
        position(BORE, 0.1, "M", "A", kind="perpendicularity"),
        position(HOLES, 0.1, "M", "A D1(M) B"),
    ],
    "simultaneous": [
        position(pair, 0.1, "M", "A", name=pair[0].name, simultaneous="SIM") for pair in (HOLES[:2], HOLES[2:])
    ],
    "leaning": [position(HOLES, 0.2, "M"), position(HOLES, 0.0, "M", "A", kind="perpendicularity")],
    "box": [position(HOLES, 0.2, zone=Zone("planes", ((1, 0, 0), (0, 1, 0))))],
    "slot": [position(SLOT, 0.1, "M")],
    "frames": [position(HOLES, 0.1, "M")],
}


def scan(feature, radius, motion):
    """Points on a simulated feature."""
    if feature.is_cylinder:
        turns = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        ring = radius * np.column_stack([np.cos(turns), np.sin(turns)]) @ frame_along(feature.axis)[:2]
        points = np.vstack([ring + height * feature.axis for height in np.linspace(-4, 4, 5)])
    else:
        square = np.vstack([outline(feature, (feature.length or 60) * share) for share in (1, 0.6, 0.3)])
        points = np.vstack([square + side * radius * feature.axis for side in ((-1, 1) if radius else (0,))])
    return Rotation.from_rotvec(motion[3:]).apply(points) + feature.centre + motion[:3]


@pytest.mark.parametrize("case", CHECKS)
def test_gauge_part_finds_the_same_overlaps_on_points_of_the_same_parts(case):
    features, kind = (SLOT, "tab") if case == "slot" else (HOLES, "shaft")
    carriers = {"H2": "f", "B": "g", "C": "g"} if case == "frames" else {}
    holes = members("cover", features, *CHECKS[case], others=BORE, carriers=carriers)
    pins = [Feature(f"P{f.name}", kind, f.centre, f.direction, size(3), 8) for f in features]
    simulation, part = FitSimulation(LOOP, Fit("fit", holes, members("base", pins)), seed=1), holes[0].part
    lot = simulation.draw(0, 3)
    radii, motions, simulated = lot.made[part].radii, simulation.motions(lot, part), {}
    for inspection, overlaps in simulation.inspect(lot, enough=-np.inf):
        simulated[inspection.check] = np.maximum(simulated.get(inspection.check, -np.inf), overlaps.values)
    assert CHECKS[case][-1].name in simulated
    tolerance = (
        5e-4 if case in ("datum at M", "plain datum after one at M", "frames") else 1e-4
    )  # these have turns, which are taken as small
    for k in range(3):
        points = {}
        for name, feature in part.drawing.by_name.items():
            radius = radii[name][k] if name in radii else feature.size.middle / 2 if feature.size else 0
            points[name] = scan(feature, radius, motions[name][:, k] if name in motions else np.zeros(6))
        gauged = gauge_part(part.drawing, points)
        expected = {name: gauged[name].overlap for name in simulated}
        if case == "simultaneous":  # one gauge serves both
            expected |= dict.fromkeys(("H1", "H3"), max(expected["H1"], expected["H3"]))
        assert {name: overlaps[k] for name, overlaps in simulated.items()} == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("to", "free"), [("A B C", ()), ("A B", ("x",)), ("A", PLANAR)])
def test_parts_that_pass_complementary_gauges_always_assemble(to, free):
    poor = Assembly([], measured={"H position": Measured(0.08), "P position": Measured(0.05)})
    counts = simulate_fit(poor, flange(to=to, free=free), samples=4000).counts
    assert counts.good_jams == 0
    assert min(counts.good_assembles, counts.rejected_assembles, counts.rejected_jams) > 10


def test_holes_that_pass_their_gauges_always_take_bolts_of_the_virtual_size():
    sides = [pattern(letter, "hole", size(6.2, 6.3), CIRCLE) for letter in "HK"]
    leaning = [(position(own, 0.2, "M"), position(own, 0.1, "M", "A", kind="perpendicularity")) for own in sides]
    fit = Fit("fit", *(members(own[0].name, own, *checks) for own, checks in zip(sides, leaning, strict=True)))
    poor = Assembly([], measured={"H position": Measured(0.06), "K position": Measured(0.06)})
    result = simulate_fit(poor, fit, samples=10_000)
    assert result.counts.good_jams == 0
    assert result.counts.rejected_jams > 50
    assert result.diagnosis == "needs inspection"


def test_the_diagnosis_follows_the_drawing():
    tight, loose = (simulate_fit(NO_LOOP, flange(zone), samples=8000) for zone in (0.2, 0.9))
    assert (tight.verdict, tight.diagnosis) == ("pass", "too tight")
    assert (loose.verdict, loose.diagnosis) == ("fail", "too loose")
    assert tight.zone_scale > 1 > loose.zone_scale
    assert loose.drivers[0].name == "H position"


def test_a_pattern_that_is_freer_than_its_joint_gets_a_note():
    assert "more degrees of freedom than the joint" in simulate_fit(NO_LOOP, flange(free=()), samples=10).notes[0]


def test_a_maximum_caps_the_bonus_of_scatter_and_gauge_alike():
    """With a bonus near 0.2, 0.1 at MMC with a MAX of 0.12 acts as a plain 0.12: Rayleigh's exp(-4.5) is rejected."""
    holes = pattern("H", "hole", size(4, 4.4))
    cover = members("cover", holes, position(holes, 0.1, "M", maximum=0.12), processes={"H1 size": Process(cpk=5)})
    result = simulate_fit(NO_LOOP, Fit("pin", cover, members("base", pattern("P", "shaft", size(4.1)))), samples=40_000)
    rejected = next(each.rejected.share for each in result.rejections if each.check == "H position")
    assert rejected == pytest.approx(math.exp(-4.5), rel=0.15)
    assert result.clearance.mean == pytest.approx(0.05 - 0.02 * math.sqrt(math.pi / 2), abs=5e-4)
