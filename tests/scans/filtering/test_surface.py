"""The estimated surface, against the form that each part was built with."""

import numpy as np
import pytest

from scans import InputError
from scans.filtering import filter_scan
from tests.scans.filtering.surfaces import BORE, NOISE, PLANE, bore, flat, gauged, plane, smooth_noise, white
from virtualgauge import gauge_part


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize(
    ("form", "flatness"),
    [
        (flat, 0),
        (lambda x, y: 0.06 * (x / 30) ** 2, 0.06),
        (lambda x, y: 0.03 * x * y / 900, 0.06),
        (lambda x, y: 0.02 * np.sin(2 * x + 0.7 * y), 0.04),
    ],
    ids=["flat", "bow", "twist", "chatter"],
)
def test_a_plane_keeps_its_form_and_loses_its_noise(form, flatness, rng):
    part, found = gauged(PLANE, plane(rng, form))
    assert part["form"].value == pytest.approx(flatness, abs=NOISE / 4)
    assert part.verdict == "pass" and not found.flaws


@pytest.mark.parametrize(
    ("form", "cylindricity"),
    [
        (flat, 0),
        (lambda angle, z: 0.015 * np.cos(3 * angle), 0.03),
        (lambda angle, z: 0.01 * np.cos(17 * angle), 0.02),
        (lambda angle, z: 0.015 * np.cos(40 * angle), 0.03),
        (lambda angle, z: 0.015 * np.cos(angle + 3 * z), 0.03),
        (lambda angle, z: 0.002 * z, 0.04),
    ],
    ids=["round", "3 lobes", "17 lobes", "40 lobes", "feed marks", "taper"],
)
def test_a_bore_keeps_its_form_and_its_size(form, cylindricity, rng):
    part, _ = gauged(BORE, bore(rng, form))
    sizes = part["A size"].sizes
    assert part["form"].value == pytest.approx(cylindricity, abs=NOISE / 4)
    assert (sizes.inscribed, sizes.circumscribed) == pytest.approx(
        (20 - cylindricity, 20 + cylindricity), abs=NOISE / 3
    )


@pytest.mark.parametrize(("height", "radius"), [(0.3, 0.5), (-0.15, 0.8), (0.1, 1.0)])
def test_a_flaw_is_kept_at_its_height_and_placed(height, radius, rng):
    part, found = gauged(PLANE, plane(rng, lambda x, y: height * (np.hypot(x - 12, y + 5) < radius)))
    (flaw,) = found.flaws
    assert part["form"].value == pytest.approx(abs(height), abs=1.5 * NOISE)
    assert flaw.height == pytest.approx(height, abs=1.5 * NOISE)
    assert flaw.point[:2] == pytest.approx((12, -5), abs=radius)


def test_a_flaw_of_the_stated_smallest_size_is_found():
    found = gauged(PLANE, plane(np.random.default_rng(0)))[1]

    def lump(x, y):
        return found.smallest_flaw * (np.hypot(x, y) < found.flaw_width / 2)

    scans = (plane(np.random.default_rng(seed), lump) for seed in range(6))
    assert all(filter_scan({"A": points}, PLANE).features["A"].flaws for points in scans)


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: lambda x, y: 0.015 * rng.standard_t(3, len(x)),
        lambda rng: lambda x, y: white(rng)(x, y) + (rng.random(len(x)) < 0.005) * rng.uniform(-2, 2, len(x)),
        lambda rng: lambda x, y: white(rng, 0.01)(x, y) + 0.06 * (rng.random(len(x)) < 0.5),
        lambda rng: lambda x, y: white(rng, 0.015)(x, y) + 0.012 * smooth_noise(rng, 1.0)(x, y),
    ],
    ids=["heavy tails", "outliers", "double skin", "correlated"],
)
def test_no_kind_of_noise_passes_for_form(noise, rng):
    part, found = gauged(PLANE, plane(rng, noise=noise(rng)))
    assert part["form"].value < NOISE / 2 and not found.flaws


def test_precise_points_on_an_intricate_form_are_not_moved_beyond_it(rng):
    points = plane(rng, lambda x, y: 0.045 * np.sin(np.hypot(x + 40, y) / 2), white(rng, 0.001), 5000)
    part, found = gauged(PLANE, points)
    assert part["form"].value == pytest.approx(0.09, abs=0.007) and found.noise.scatter < 0.0025


def test_the_scatter_of_a_few_probed_points_is_not_passed_as_noise(rng):
    points = plane(rng, lambda x, y: 0.075 * np.sin(np.hypot(x + 40, y) / 2), white(rng, 0.001), 60)
    assert gauged(PLANE, points)[0].verdict != "pass"


def test_the_depth_errors_of_a_line_scanner_are_no_wave(rng):
    errors = rng.normal(0, NOISE, 20_000)
    x = rng.integers(-30, 30, len(errors)) + 0.8 * errors  # along the ray, which meets the face at a slant
    part, _ = gauged(PLANE, np.column_stack([x, rng.uniform(-30, 30, len(x)), errors]))
    assert part["form"].value < NOISE / 2


def test_the_noise_is_estimated_with_its_correlation(rng):
    noise = gauged(
        PLANE, plane(rng, noise=lambda x, y: white(rng, 0.016)(x, y) + 0.012 * smooth_noise(rng, 0.8)(x, y))
    )[1].noise
    assert noise.scatter == pytest.approx(0.02, rel=0.05)
    assert (noise.correlated, noise.correlation_length) == pytest.approx((0.012, 0.8), rel=0.3)


def test_two_skins_are_estimated(rng):
    points = plane(rng, noise=lambda x, y: white(rng, 0.01)(x, y) + rng.choice((-0.02, 0.02), len(x)))
    assert gauged(PLANE, points)[1].noise.double_skin == pytest.approx(0.02, rel=0.25)


def test_crowded_points_count_by_their_area(rng):
    """Nine tenths of the points lie in the wide last tenth of a tapered bore, as a mesh's vertices do at an edge."""
    points = bore(rng, lambda angle, z: 0.003 * z, white(rng, 0.002), 40_000)
    points = points[(points[:, 2] > 8) | (rng.random(len(points)) < 0.012)]
    assert gauge_part(BORE, {"A": points})["A size"].sizes.least_squares > 20.04
    assert gauged(BORE, points)[0]["A size"].sizes.least_squares == pytest.approx(20, abs=0.012)


@pytest.mark.parametrize(("wavelength", "passed"), [(8, 0.5), (16, 0.5**0.25), (4, 0.5**4)])
def test_a_cutoff_is_that_of_the_gaussian_filter(wavelength, passed, rng):
    """It passes 0.5 to the power of (cutoff / wavelength)², here away from the borders."""
    points = plane(rng, lambda x, y: 0.05 * np.sin(2 * np.pi * x / wavelength), white(rng, 0.001), 40_000)
    filtered = filter_scan({"A": points}, PLANE, 8.0).points["A"]
    inner = filtered[np.abs(filtered[:, :2]).max(axis=1) < 24]
    wave = np.sin(2 * np.pi * inner[:, 0] / wavelength)
    assert inner[:, 2] @ wave / (wave @ wave) == pytest.approx(0.05 * passed, abs=0.003)


def test_a_cutoff_does_not_erase_a_burr(rng):
    part, _ = gauged(PLANE, plane(rng, lambda x, y: 0.3 * (np.hypot(x, y) < 0.6)), 8.0)
    assert part["form"].value == pytest.approx(0.3, abs=2 * NOISE)


def test_no_filter_leaves_the_points_and_few_points_are_never_filtered(rng):
    many, few = plane(rng), plane(rng, count=40)
    assert gauged(PLANE, many, "none")[0]["form"].value == gauge_part(PLANE, {"A": many})["form"].value
    assert gauged(PLANE, few)[0]["form"].value == gauge_part(PLANE, {"A": few})["form"].value


@pytest.mark.parametrize("setting", ["gaussian", 0, -2.5, float("nan")])
def test_an_unknown_filter_is_refused(setting, rng):
    with pytest.raises(InputError, match="auto, none, or a cutoff"):
        filter_scan({"A": plane(rng)}, PLANE, setting)


def test_an_outlier_in_a_shallow_dent_is_not_its_depth(rng):
    points = plane(rng, lambda x, y: -0.15 * (np.hypot(x - 12, y + 5) < 3))
    points[:40, 2] += np.tile([0.9, -0.9], 20)
    points[40] = 12, -5, -0.9
    part, _ = gauged(PLANE, points)
    assert part["form"].value == pytest.approx(0.15, abs=2.5 * NOISE)
