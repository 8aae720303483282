"""A synthetic cover whose faces have exact distances, in place of a CAD model."""

from dataclasses import dataclass

import numpy as np

from tests.virtualgauge.block import frame
from tests.virtualgauge.synthetic import face, posed, rings
from virtualgauge import Drawing, Feature, Size, gauge_part
from virtualgauge.geometry.freeform import Foot

X, Y, Z = np.eye(3)
DOME, RIM, POCKET, FILLET, ENDS = 1, 2, 3, 4, 5


@dataclass(eq=False)
class Face:
    """A face from its signed `distance` function, and the `places` that it has for (u, v) from 0 to 1."""

    distance: object
    places: object
    error: float = 0.0

    def nearest(self, points):
        slopes = [self.distance(points + step) - self.distance(points - step) for step in 1e-4 * np.eye(3)]
        normals = np.transpose(slopes) / np.linalg.norm(slopes, axis=0)[:, None]
        return Foot(points - self.distance(points)[:, None] * normals, normals)

    def samples(self, count, seed=0):
        return self.nearest(self.places(*np.random.default_rng(seed).random((2, count))))

    def made(self, relief=lambda feet: 0.0, count=600):
        feet, normals = self.samples(count, seed=1)
        return feet + np.reshape(relief(feet), (-1, 1)) * normals


def _outline(centre, halves, radius, way):
    """The wall round a rectangle with round corners, from z = -10 to 0. `way` is -1 for a pocket."""

    def distance(points):
        beyond = np.abs(points[:, :2] - centre) - np.subtract(halves, radius)
        return way * (np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0) - radius)

    def places(u, v):
        around = np.column_stack([np.cos(2 * np.pi * u), np.sin(2 * np.pi * u)])
        return np.column_stack([centre + around / np.abs(around).max(axis=1, keepdims=True) * halves, -10 * v])

    return Face(distance, places)


def torus(major, minor, height):
    return lambda p: np.hypot(np.hypot(p[:, 0], p[:, 1]) - major, p[:, 2] - height) - minor


def quarter_torus(major, minor, height):
    def places(u, v):
        turn, reach = 2 * np.pi * u, major + minor * np.cos(np.pi / 2 * v)
        return np.column_stack([reach * np.cos(turn), reach * np.sin(turn), height + minor * np.sin(np.pi / 2 * v)])

    return Face(torus(major, minor, height), places)


def round_ends(half_length, centre=(0, 20)):
    def places(u, v):
        turn = 2 * np.pi * u
        x = np.sign(np.cos(turn)) * (half_length - 3) + 3 * np.cos(turn)
        return np.column_stack([centre[0] + x, centre[1] + 3 * np.sin(turn), -10 * v])

    return Face(_outline(centre, (half_length, 3), 3, -1).distance, places)


FACES = {
    DOME: Face(  # a patch of a torus about x, which curves by different amounts in its two directions
        lambda p: torus(60, 40, 0)((p - (0, 0, -90))[:, [1, 2, 0]]),
        lambda u, v: np.column_stack([30 * u - 10, 50 * v - 25, 0 * u + 8]),
    ),
    RIM: _outline((0, 0), (50, 30), 8, 1),
    POCKET: _outline((20, 5), (12, 8), 3, -1),
    FILLET: quarter_torus(15, 2, 3),
    ENDS: round_ends(10),
}


@dataclass
class Cover:
    error: float = 0.0

    def surface(self, faces):
        whole = FACES[faces[0]]
        return Face(whole.distance, whole.places, self.error) if self.error else whole


FEATURES = {
    feature.name: feature
    for feature in [
        Feature("base", "plane", (0, 0, -10), -Z),
        Feature("front", "plane", (0, -30, -5), -Y),
        Feature("left", "plane", (-50, 0, -5), -X),
        Feature("bore", "hole", (-25, -10, -5), Z, Size(10, 10, 10.2), 10),
        Feature("long", "slot", (0, 20, -5), X, Size(20, 19.9, 20.3), faces=[ENDS]),
        Feature("dome", "surface", (0, 0, 10), faces=[DOME]),
        Feature("rim", "surface", (50, 0, -5), faces=[RIM]),
        Feature("pocket", "surface", (32, 5, -5), faces=[POCKET]),
        Feature("fillet", "surface", size=Size(4, 4, 4), faces=[FILLET]),
    ]
}
_SPANS = {"base": (45 * X, -25 * Y), "front": (40 * X, 4 * Z), "left": (-20 * Y, 4 * Z)}


def made(name, relief=None, diameter=10.1):
    feature = FEATURES[name]
    if feature.faces:
        return FACES[feature.faces[0]].made(*filter(None, [relief]))
    if feature.is_cylinder:
        return rings(lambda turn, height: diameter / 2 + 0 * turn, 10, feature.centre, Z, around=360)
    return face(feature.centre, *_SPANS[name], relief)


def gauged(*checks, more=(), standard="ISO", error=0.0, **replaced):
    """The result for a cover with the features that the checks or `replaced` name, scanned in some pose."""
    names = {name for check in checks for name in check.involved} | set(replaced)
    features = [feature for feature in (*FEATURES.values(), *more) if feature.name in names]
    scan = {f.name: replaced[f.name] if f.name in replaced else made(f.name) for f in features}
    return gauge_part(Drawing(features, checks, standard, cad=Cover(error)), posed(scan))


def checked(kind, features, tolerance, datums="", *, zone=None, offset=0.0, **replaced):
    return gauged(frame(kind, features, tolerance, "", datums, zone=zone, offset=offset), **replaced)["check"]
