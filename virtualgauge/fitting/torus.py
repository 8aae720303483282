"""The radius of a fillet round a hole or a boss: the tube of a least-squares torus."""

import math
from typing import NamedTuple

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.geometry.clouds import sample
from virtualgauge.geometry.freeform import CadSurface
from virtualgauge.geometry.pose import frame_along

_UNKNOWNS = 7  # the centre, two tilts and two radii
_ON_TORUS = 0.02  # of the tube's radius, by which the CAD faces may miss a torus


class Tube(NamedTuple):
    """A tube's `radius` and the points' `scatter` about it, in mm. The radius errs by `gain` times their mean error."""

    radius: float
    scatter: float
    gain: float


def fit_tube(faces: CadSurface, radius: float, points: np.ndarray, name: str) -> Tube:
    """Fit a torus to points (n, 3) near these faces, whose tube has this `radius`: negative if it is concave."""
    from scipy.optimize import least_squares

    frame = frame_along(faces.axis)
    places, normals = faces.samples
    spine = (places - radius * normals - faces.centre) @ frame.T
    around, height = np.hypot(spine[:, 0], spine[:, 1]), spine[:, 2]
    if max(np.ptp(around), np.ptp(height)) > _ON_TORUS * abs(radius):
        raise UndecidableError(f'The faces of "{name}" are no torus of its size about its axis, so it has no radius.')
    if len(points) <= _UNKNOWNS:
        raise UndecidableError(f'The radius of "{name}" needs more than {_UNKNOWNS} points.')
    local = (sample(points, 5000) - faces.centre) @ frame.T

    def misses(torus: np.ndarray) -> np.ndarray:
        offsets, axis = local - torus[:3], np.array([*torus[3:5], 1.0]) / math.hypot(*torus[3:5], 1.0)
        along = offsets @ axis
        return np.hypot(np.linalg.norm(np.cross(offsets, axis), axis=1) - torus[5], along) - torus[6]

    fit = least_squares(misses, [0.0, 0.0, height.mean(), 0.0, 0.0, around.mean(), abs(radius)], x_scale="jac")
    others = fit.jac[:, :-1]
    unexplained = 1 + others @ np.linalg.lstsq(others, fit.jac[:, -1], rcond=1e-7)[0]
    gain = 1 / math.sqrt(float(np.mean(unexplained**2)) + 1e-18)
    return Tube(float(fit.x[6]), math.sqrt(2 * fit.cost / (len(local) - _UNKNOWNS)), gain)
