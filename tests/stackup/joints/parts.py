"""Short ways to write parts, and random numbers for the independent assemblies."""

from dataclasses import replace

import numpy as np
import pytest

from stackup import Assembly, Joint, Part, Requirement, analyze, with_joints
from virtualgauge import Check, Datum, Drawing, Feature, Size

X, Y, Z = np.eye(3)
N = 200_000


def size(nominal, lower=0.0, upper=0.0):
    return Size(nominal, nominal + lower, nominal + upper)


def feature(kind, name, centre=(0, 0, 0), direction=Z, of=None, **more):
    return Feature(name, kind, tuple(centre), tuple(direction), size(of) if np.isscalar(of) else of, **more)


def edges(facing=1):
    """The datums A, B and C of a block, with A facing up or down."""
    return [
        feature("plane", "A", direction=facing * Z),
        feature("plane", "B", direction=-Y),
        feature("plane", "C", direction=-X),
    ]


def check(kind, name, features, tolerance, datums="A|B|C", **more):
    system = [
        Datum(each.removesuffix("(M)").split("-"), "M" * each.endswith("(M)")) for each in datums.split("|") if each
    ]
    return Check(name, kind, features.split(", "), tolerance, datums=system, **more)


def part(name, features, checks=(), standard="ISO", **more):
    drawing = Drawing(tuple(features), tuple(checks), standard)
    assert not drawing.problems()
    return Part(name, drawing, **more)


def elsewhere(original, rotation, shift):
    """The same part, drawn in other coordinates."""
    features = [
        replace(each, centre=tuple(rotation @ each.centre + shift), direction=tuple(rotation @ each.direction))
        for each in original.drawing.features
    ]
    return replace(original, drawing=replace(original.drawing, features=tuple(features)))


def joint(feature, on, **more):
    return Joint(feature.split(", "), on.split(", "), **more)


def between(from_, to, *measures, **more):
    return [Requirement(measure, to, measure, from_, **more) for measure in measures]


def study(parts, joints, requirements, samples=N, **loop):
    return analyze(
        with_joints(Assembly(loop.pop("frames", []), requirements=requirements, **loop), parts, joints), samples=samples
    )


class Chance:
    """The documented statistical models, drawn by NumPy."""

    def __init__(self, count=N):
        self.count, self.random = count, np.random.default_rng(7)

    def band(self, zone):
        return self.random.normal(0, 1 / 6, self.count) * zone

    def disc(self, zone):
        return np.column_stack([self.band(zone), self.band(zone)])

    def face(self, zone, diameter):
        """A face's shift, and its two slopes."""
        return self.band(zone) / 2**0.5, self.disc(zone) / 2**0.5 / (diameter / 2)

    def size(self, limits):
        return limits.middle + self.band(limits.upper - limits.lower)

    def across(self, clearance):
        return self.random.uniform(-0.5, 0.5, self.count) * clearance

    def within(self, clearance):
        angle = self.random.uniform(0, 2 * np.pi, self.count)
        radius = np.sqrt(self.random.uniform(0, 1, self.count)) * clearance / 2
        return np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None]


def agrees(result, values, rel=0.012, rss=0.012):
    """Monte Carlo and RSS have the mean and sigma of an independent assembly's values."""
    sigma = values.std()
    assert result.monte_carlo.sigma == pytest.approx(sigma, rel=rel)
    assert result.monte_carlo.mean == pytest.approx(values.mean(), abs=2 * rel * sigma)
    if rss:
        assert result.rss.sigma == pytest.approx(sigma, rel=rss)
        assert result.mean == pytest.approx(values.mean(), abs=2 * rss * sigma)


def turned(points, angle):
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack(
        [cosine * points[..., 0] - sine * points[..., 1], sine * points[..., 0] + cosine * points[..., 1]], -1
    )


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
