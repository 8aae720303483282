import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from virtualgauge.geometry.freedom import AXES, Freedom
from virtualgauge.geometry.surfaces import Shape, Surface
from virtualgauge.solver.batch import Batch

Z = np.array([0.0, 0.0, 1.0])


def zones(places):
    return [Surface(Shape.CYLINDER, np.array(place, float), Z) for place in places]


def slsqp(places, points, centres, radii, free):
    def slack(v):
        twist = v[:-1] @ np.eye(6)[[AXES.index(axis) for axis in free]]
        moved = Rotation.from_rotvec(twist[3:] / 10).apply(places + points) + twist[:3]
        return v[-1] + radii - np.linalg.norm((moved - places - centres)[:, :2], axis=1)

    start, constraint = np.append(np.zeros(len(free)), 2.0), {"type": "ineq", "fun": slack}
    return minimize(lambda v: v[-1], start, method="SLSQP", constraints=constraint, options={"ftol": 1e-11}).fun


@pytest.mark.parametrize("size", [3, 50])
@pytest.mark.parametrize("free", ["x", "rz", "x y", "x y rz", "x y rx ry rz"])
def test_each_sample_has_the_overlap_that_slsqp_finds(free, size):
    random = np.random.default_rng(1)
    places = np.array([(*xy, z) for xy in random.uniform(-size, size, (4, 2)) for z in (-4, 4)])
    (points, centres), radii = random.normal(0, 0.06, (2, 8, 3, 12)), random.normal(0.15, 0.02, (8, 12))
    found = Batch(zones(places), Freedom.along(*free.split())).solve(points, radii, centres)
    expected = [slsqp(places, points[..., k], centres[..., k], radii[:, k], free.split()) for k in range(12)]
    assert found.values == pytest.approx(expected, abs=5e-6)
    assert not found.unsettled


def test_two_free_pins_share_the_error_of_their_distance():
    points = np.random.default_rng(2).normal(0, 0.1, (2, 3, 5000))
    found = Batch(zones([(0, 0, 0), (40, 0, 0)]), Freedom.along(*AXES)).solve(points, np.full((2, 5000), 0.1))
    distance = np.hypot(40 + points[1, 0] - points[0, 0], points[1, 1] - points[0, 1])
    assert found.values == pytest.approx(np.abs(distance - 40) / 2 - 0.1, abs=2e-6)


def test_a_sample_that_is_good_enough_is_left_where_it_is():
    points = np.array([[[0.05, 0.3], [0, 0], [0, 0]]])
    found = Batch(zones([(0, 0, 0)]), Freedom.along("x")).solve(points, np.full((1, 2), 0.1), enough=0)
    assert found.values == pytest.approx([-0.05, -0.1], abs=2e-6)


def planar_samples(count, size, scatter, samples, seed=3):
    """A pattern about a skew axis, far from the origin. Its first hole is a dowel's, with far less room."""
    random, tilt = np.random.default_rng(seed), Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix()
    places = np.column_stack([random.uniform(-size, size, (count, 2)), random.uniform(-5, 5, count)]) + 300
    (points, centres), radii = (
        random.normal(0, scatter, (2, count, 3, samples)),
        random.normal(0.15, 0.02, (count, samples)),
    )
    radii[0, ::2] = random.normal(0, 0.01, len(radii[0, ::2]))
    return [Surface(Shape.CYLINDER, tilt @ place, tilt[:, 2]) for place in places], tilt, (points, radii, centres)


@pytest.mark.parametrize("free", ["", "y", "x y", "rz", "x y z rz"])
@pytest.mark.parametrize(
    ("count", "size", "scatter"), [(1, 1, 0.05), (2, 40, 0.05), (5, 4, 0.06), (5, 30, 0.001), (40, 200, 1)]
)
def test_samples_solved_in_step_have_the_overlaps_of_the_chebyshev_solver(free, count, size, scatter):
    layout, tilt, samples = planar_samples(count, size, scatter, 333)
    twists = Freedom.along(*free.split(), about=(320, 290, 0)).twists
    batch = Batch(layout, Freedom(np.hstack([twists[:, :3] @ tilt.T, twists[:, 3:] @ tilt.T])))
    found, full = batch.solve(*samples), batch.solve_one_by_one(*samples).values if free else None
    if not free:
        points, radii, centres = samples
        full = (np.linalg.norm(tilt.T[:2] @ (points - centres), axis=1) - radii).max(axis=0)
    assert found.values == pytest.approx(full, abs=5e-6)
    assert np.all(found.values <= full + 1e-6)
    assert not found.unsettled


def test_an_overlap_does_not_depend_on_the_samples_beside_it():
    layout, _, (points, radii, centres) = planar_samples(5, 30, 0.06, 100)
    batch = Batch(layout, Freedom.along("x", "y", "z"))
    whole, part = batch.solve(points, radii, centres), batch.solve(points[..., 37:], radii[:, 37:], centres[..., 37:])
    assert np.array_equal(whole.values[37:], part.values)


def test_a_pattern_that_is_only_turned_and_shifted_keeps_all_its_clearance():
    places = 20 * np.exp(2j * np.pi * np.arange(6) / 6)
    moved = places[:, None] * np.exp(1j * np.linspace(-0.3, 0.3, 61)) + (0.4 - 0.2j) - places[:, None]
    batch = Batch(zones([(z.real, z.imag, 0) for z in places]), Freedom.along("x", "y", "rz"))
    found = batch.solve(np.stack([moved.real, moved.imag, 0 * moved.real], axis=1), np.full((6, 61), 0.1))
    assert found.values == pytest.approx(-0.1, abs=1e-6)
