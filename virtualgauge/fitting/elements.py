"""One ideal element, fitted to measured points."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from virtualgauge.common.errors import GaugeError
from virtualgauge.common.tabular import Tabular
from virtualgauge.common.values import Vector, as_vector, as_word
from virtualgauge.fitting.association import HALF_TURN, Association, envelope, minimum_zone
from virtualgauge.fitting.gaussian import Held, least_squares, look_alikes, rough_fit
from virtualgauge.geometry.clouds import arc_covered, as_points
from virtualgauge.geometry.surfaces import ELEMENTS, Shape, Side, Surface


class Method(StrEnum):
    LEAST_SQUARES = "least-squares"
    MINIMUM_ZONE = "minimum-zone"
    CIRCUMSCRIBED = "circumscribed"
    INSCRIBED = "inscribed"


_TOUCHING = {Method.CIRCUMSCRIBED: Side.INSIDE, Method.INSCRIBED: Side.OUTSIDE}
_SIZED = (Shape.CIRCLE, Shape.SPHERE, Shape.CYLINDER, Shape.PARALLEL_PLANES)


@dataclass(frozen=True)
class Element(Tabular):
    """A fitted element, in mm and degrees. What a shape does not have is None.

    Attributes:
        shape: as asked for.
        method: as asked for.
        point: the centre, or the point of the axis or (median) plane nearest to the centroid.
        direction: the unit axis or normal. A cone's leads to its apex.
        diameter: also the width of parallel planes, or a cone's diameter at `point`.
        angle: a cone's included angle.
        form: the peak-to-valley deviation from the element. For a line, the diameter of the thinnest cylinder about it.
        contacts: the indices of the points that decide a Chebyshev fit.
        notes: why the result may be less certain than it looks.
        surface: the element through the points as given, before any probe radius compensation.
    """

    shape: Shape
    method: Method
    point: Vector
    direction: Vector | None
    diameter: float | None
    angle: float | None
    form: float
    contacts: tuple[int, ...]
    notes: tuple[str, ...]
    surface: Surface = field(repr=False, compare=False)

    def deviations(self, points: ArrayLike) -> np.ndarray:
        """Signed distances (n,) of the fitted points from the element: positive outwards, or along a plane's normal."""
        return self.surface.distances(as_points(points))


def fit_element(
    shape: Shape | str,
    points: ArrayLike,
    method: Method | str = Method.LEAST_SQUARES,
    *,
    direction: ArrayLike | None = None,
    angle: float | None = None,
    probe_radius: float = 0.0,
    internal: bool | None = None,
) -> Element:
    """Fit one ideal element to measured points.

    Args:
        shape: `line`, `plane`, `circle`, `sphere`, `cylinder`, `cone` or `parallel-planes`.
        points: (n, 3) or (n, 2), in mm and in any pose.
        method: `least-squares`, `minimum-zone`, `circumscribed` or `inscribed`.
        direction: (3,) or (2,), an axis or normal to hold.
        angle: a cone's included angle to hold, in degrees.
        probe_radius: in mm, if the points are centres of the probe.
        internal: whether the probe ran inside the feature, as in a hole. By default an inscribed element is internal
            and a circumscribed one external.

    Returns:
        The element, with its form error.

    Raises:
        GaugeError: if the points do not define the element, or no optimum can be proved.
    """
    shape, method = as_word(ELEMENTS, shape, "shape"), as_word(Method, method, "method")
    if method in _TOUCHING and shape not in _SIZED:
        raise GaugeError(f"A {shape} has no size, so none is {method}. Use minimum-zone or least-squares.")
    cloud, held = as_points(points), _held(shape, direction, angle)
    fit = _associated(shape, cloud, method, held)
    surface = _conventional(fit.surface.centred_on(cloud.mean(axis=0)), held)
    if internal is None and method in _TOUCHING:
        internal = method is Method.INSCRIBED
    touched = _touched(surface, probe_radius, internal, held)
    return Element(
        shape,
        method,
        point=as_vector(touched.centre),
        direction=None if shape is Shape.SPHERE else as_vector(touched.axis),
        diameter=None if shape in (Shape.LINE, Shape.PLANE) else float(2 * touched.radius),
        angle=math.degrees(2 * touched.half_angle) if shape is Shape.CONE else None,
        form=_form(surface, cloud),
        contacts=fit.contacts,
        notes=_notes(surface, cloud, method, held, probe_radius),
        surface=surface,
    )


def _held(shape: Shape, direction: ArrayLike | None, angle: float | None) -> Held:
    if angle is not None and (shape is not Shape.CONE or not 0 < angle < 180):
        raise GaugeError("Only a cone has an angle to hold: its included angle, between 0 and 180 degrees.")
    half_angle = None if angle is None else math.radians(angle) / 2
    if direction is None:
        return Held(None, half_angle)
    if shape is Shape.SPHERE:
        raise GaugeError("A sphere has no direction to hold.")
    axis = np.ravel(np.asarray(direction, dtype=float))
    axis = np.append(axis, 0.0) if len(axis) == 2 else axis
    if len(axis) != 3 or not 0 < np.linalg.norm(axis) < math.inf:
        raise GaugeError("The direction to hold must be three finite numbers, not all zero.")
    return Held(axis / np.linalg.norm(axis), half_angle)


def _associated(shape: Shape, points: np.ndarray, method: Method, held: Held) -> Association:
    if method is Method.LEAST_SQUARES:
        return Association(least_squares(shape, points, held), ())
    start = rough_fit(shape, points, held)
    if method is Method.MINIMUM_ZONE:
        return minimum_zone(start, points, held)
    return envelope(start, points, _TOUCHING[method], held)


def _conventional(surface: Surface, held: Held) -> Surface:
    """The same surface with its axis towards the apex, else as held, else with its largest component positive."""
    if surface.shape is Shape.CONE:
        signed = math.remainder(surface.half_angle, math.pi)
        return replace(surface, axis=math.copysign(1, signed) * surface.axis, half_angle=abs(signed))
    if held.direction is not None:
        return replace(surface, axis=held.direction)
    return replace(surface, axis=np.sign(surface.axis[np.argmax(np.abs(surface.axis))]) * surface.axis)


def _touched(surface: Surface, probe_radius: float, internal: bool | None, held: Held) -> Surface:
    """The surface that a probe touched while its centre ran on `surface`."""
    if not 0 <= probe_radius < math.inf:
        raise GaugeError(f"The probe's radius must be zero or more, not {probe_radius:g}.")
    if probe_radius == 0 or surface.shape is Shape.LINE:
        return surface
    if surface.shape is Shape.PLANE:
        return (
            surface if held.direction is None else replace(surface, centre=surface.centre - probe_radius * surface.axis)
        )
    if internal is None:
        raise GaugeError("To correct for the probe's radius, say whether the feature is internal (a hole) or external.")
    radius = surface.radius + (probe_radius if internal else -probe_radius) / math.cos(surface.half_angle)
    if radius <= 0:
        raise GaugeError(f"A probe of radius {probe_radius:g} cannot have run outside this {surface.shape}.")
    return surface.resized(radius)


def _form(surface: Surface, points: np.ndarray) -> float:
    if surface.shape is Shape.LINE:
        return 2 * minimum_zone(surface, points, Held(surface.axis)).half_zone
    return float(np.ptp(surface.distances(points)))


def _is_ambiguous(surface: Surface, points: np.ndarray, held: Held) -> bool:
    scatters = [fit.rms for fit in look_alikes(surface, points, held)]
    return any(rms < 3 * scatters[0] + 1e-4 * surface.radius for rms in scatters[1:])


def _notes(surface: Surface, points: np.ndarray, method: Method, held: Held, probe_radius: float) -> tuple[str, ...]:
    shape = surface.shape
    if _is_ambiguous(surface, points, held):
        return ("So few points fit as well in quite another direction. Hold the direction, or probe more points.",)
    if probe_radius and held.direction is None and shape in (Shape.LINE, Shape.PLANE):
        return (f"The {shape} runs through the probe's centres: the points do not tell on which side the material is.",)
    if shape in (Shape.CIRCLE, Shape.CYLINDER, Shape.CONE):
        arc = arc_covered(surface, points)
        if method is Method.CIRCUMSCRIBED and arc < HALF_TURN:
            return ("The points lie in one half of the circumscribed element, which may be smaller than the feature.",)
        if arc < 90:
            return (f"The points cover an arc of only {arc:.0f}°, so small errors move the size and the centre far.",)
    return ()
