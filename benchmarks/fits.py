"""Simulated fits of a five-hole pattern with x, y and rz free, against a loop of SLSQP calls on the same joints.

The baseline has analytic Jacobians, vectorised constraints and a feasible start. Both sides are handed their parts
ready made; a second line adds to our side alone the time to set the fit up and to draw the parts. The last two
lines time 40 holes against five.
"""

import numpy as np
from scipy.optimize import minimize

from benchmarks.timing import MONTE_CARLO_PRECISION, best_time, report, sides
from stackup import Assembly
from stackup.engine.threads import ordered_map
from stackup.fits import Fit, Member, Part, clearances
from stackup.fits.simulation import FitSimulation
from virtualgauge import Check, Datum, Drawing, Feature, Size

SAMPLES, BASELINE_SAMPLES = 200_000, 1_000
PITCH_RADIUS = 29.0
AGREEMENT = 2e-6  # mm; each side works to 1e-6
MANY_HOLES, MOST_GROWTH, GROWTH_SAMPLES = 40, 16, 65_536


def places(count: int) -> np.ndarray:
    """A bolt circle, as complex numbers, with the same distance between its holes whatever their number."""
    return PITCH_RADIUS * count / 5 * np.exp(2j * np.pi * np.arange(count) / count)


def flange(count: int) -> Fit:
    holes = pattern("H", "hole", Size(4, 4, 4.2), 0.3, places(count))
    pins = pattern("P", "shaft", Size(3.9, 3.8, 3.9), 0.2, places(count))
    return Fit("flange", holes, pins, ("x", "y", "rz"))


def pattern(name: str, kind: str, size: Size, zone: float, centres: np.ndarray) -> list[Member]:
    features = [Feature(f"{name}{k}", kind, (z.real, z.imag, 0), size=size, length=8) for k, z in enumerate(centres)]
    check = Check(name, "position", tuple(feature.name for feature in features), zone, "M", (Datum(("A",)),))
    part = Part(name, Drawing((Feature("A", "plane"), *features), (check,)))
    return [Member(part, feature.name) for feature in features]


def slsqp(holes: np.ndarray, pins: np.ndarray, room: np.ndarray) -> float:
    """The greatest clearance of pins in holes, both as complex centres. The unknowns are x, y, arc and overlap."""
    slope, ones = np.array([0.0, 0.0, 0.0, 1.0]), np.ones(len(room))

    def slack(v: np.ndarray) -> np.ndarray:
        return v[3] + room - np.abs(pins * np.exp(1j * v[2] / PITCH_RADIUS) + complex(v[0], v[1]) - holes)

    def jacobian(v: np.ndarray) -> np.ndarray:
        turned = pins * np.exp(1j * v[2] / PITCH_RADIUS)
        miss = turned + complex(v[0], v[1]) - holes
        way = miss / np.abs(miss)
        return np.array([-way.real, -way.imag, (way.conj() * turned).imag / PITCH_RADIUS, ones]).T

    start = np.array([0.0, 0.0, 0.0, np.max(np.abs(pins - holes) - room)])
    constraint = {"type": "ineq", "fun": slack, "jac": jacobian}
    return -minimize(lambda v: v[3], start, jac=lambda _: slope, method="SLSQP", constraints=constraint).fun


def joints(fit: Fit, count: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The first of the joints that `clearances` builds."""
    made = FitSimulation(Assembly([]), fit, seed=0).draw(0, count).made
    sides = fit.holes, fit.pins
    holes, pins = (places(5) + np.array([[1, 1j] @ made[m.part].motions[m.name][:2] for m in side]).T for side in sides)
    outer, inner = (np.array([made[m.part].radii[m.name] for m in side]).T for side in sides)
    return list(zip(holes, pins, outer - inner, strict=True))


def times(fit: Fit, samples: int) -> tuple[float, float]:
    """Of solving the joints of ready-made parts, and of all that `clearances` does."""
    simulation = FitSimulation(Assembly([]), fit, seed=0)
    lots = [simulation.draw(*batch) for batch in simulation.batches(samples)]
    solving = best_time(lambda: list(ordered_map(simulation.assemble, lots)))
    return solving, best_time(lambda: clearances(Assembly([]), fit, samples))


def main() -> None:
    fit = flange(5)
    problems = joints(fit, BASELINE_SAMPLES)
    ours, theirs = clearances(Assembly([]), fit, BASELINE_SAMPLES), np.array([slsqp(*joint) for joint in problems])
    difference = np.abs(ours - theirs).max()
    print(f"{np.mean(ours >= 0):.1%} assemble; the clearances differ from SLSQP's by at most {difference:.1e} mm")
    if difference > AGREEMENT:
        raise SystemExit("The answers differ.")
    baseline = best_time(lambda: [slsqp(*joint) for joint in problems], repeats=3) * SAMPLES / BASELINE_SAMPLES
    solving, with_drawing = times(fit, SAMPLES)
    report(f"{SAMPLES:,} five-hole fits, against SLSQP", solving, baseline, setup=sides(), target=400)
    report("the same, drawing the parts as well", with_drawing, baseline, setup=sides(ours=MONTE_CARLO_PRECISION))
    cases = "solving", "drawing the parts as well"
    for case, many, five in zip(
        cases, times(flange(MANY_HOLES), GROWTH_SAMPLES), times(fit, GROWTH_SAMPLES), strict=True
    ):
        outcome = "met" if many <= MOST_GROWTH * five else "MISSED"
        print(
            f"{MANY_HOLES} holes, {case}: {many:.3g} s, {many / five:.1f} times five; at most {MOST_GROWTH}: {outcome}"
        )


if __name__ == "__main__":
    main()
