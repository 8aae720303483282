"""The gauges of a drawing, for simulated parts: what `gauge_part` finds on features of perfect form."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stackup.fits.callouts import Motions, SimulatedCallout, outline
from virtualgauge.drawing.frames import SEPARATE, Modifier, ZoneShape
from virtualgauge.drawing.material import material_side, size_limits, virtual_size
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.geometry.freedom import Freedom, velocities
from virtualgauge.geometry.pose import are_parallel
from virtualgauge.geometry.surfaces import Surface
from virtualgauge.solver.batch import Batch, Overlaps
from virtualgauge.solver.problem import shift

Radii = Mapping[str, np.ndarray]

_CALIBRATION_SAMPLES, _SIGMA = 20_000, 0.01


@dataclass(frozen=True, eq=False)
class _Held:
    """A feature in a gauge. Its points at `offsets` (k, 3) must lie in `zone`, whose width is `tolerance` and bonus."""

    feature: Feature
    zone: Surface
    offsets: np.ndarray
    tolerance: float
    modifier: Modifier
    is_datum: bool = False
    maximum: float = math.inf

    def room(self, radius: np.ndarray) -> np.ndarray:
        """How far its axis may stray. At M or L that is until the surface meets the virtual boundary."""
        if not self.modifier:
            return np.full(len(radius), self.tolerance / 2)
        boundary = virtual_size(self.feature, self.tolerance, self.modifier) / 2
        return np.minimum(material_side(self.feature, self.modifier) * (boundary - radius), self.maximum / 2)


class SimulatedGauge:
    """The gauge of one callout. `can_lean` tells of a feature whether its axis may leave its nominal direction."""

    def __init__(self, callout: SimulatedCallout, can_lean: Callable[[str], bool]) -> None:
        self.callout = callout
        floating = list(_floating(callout))
        toleranced = [held for together in (callout, *callout.simulated_partners) for held in _toleranced(together)]
        freedom = callout.gauge_freedom
        leaning = any(map(can_lean, (*(held.feature.name for held in toleranced), *callout.datum_features)))
        self._held = [
            held if leaning or tilts(freedom, held.feature) else replace(held, offsets=0 * held.offsets[:1])
            for held in (*toleranced, *floating)
        ]
        rows = [(held, offset) for held in self._held for offset in held.offsets]
        zones = [replace(held.zone, centre=held.zone.centre + offset) for held, offset in rows]
        rates = [float(not held.is_datum) for held, _ in rows]
        extras = [shift(rates, direction) for direction in callout.zone_shifts([held.zone for held in toleranced])]
        self._batch = Batch(zones, freedom, extras)

    def overlaps(self, radii: Radii, motions: Motions, enough: float = 0.0) -> Overlaps:
        """Each part's overlap. One that is `enough` without any best fit is not minimised."""
        points, rooms = [], []
        for held in self._held:
            radius = radii[held.feature.name]
            motion = motions.get(held.feature.name, np.zeros((6, len(radius))))
            points.append(velocities(held.offsets) @ (motion - self.callout.datum_motion(motions, held.zone.centre)))
            rooms += [held.room(radius)] * len(held.offsets)
        return self._batch.solve(np.concatenate(points), np.array(rooms), enough=enough)


def size_overlaps(drawing: Drawing, name: str, radius: np.ndarray) -> np.ndarray:
    """How far a feature's surface lies beyond the nearer of its limits."""
    lower, upper = size_limits(drawing, drawing.by_name[name])
    return np.maximum(lower / 2 - radius, radius - upper / 2)


def typical_value(callout: SimulatedCallout) -> float:
    """The root mean square of a pattern's value, after any best fit, if each feature scatters with a sigma of 1."""
    datums = tuple(replace(datum, modifier=Modifier.NONE) for datum in callout.check.datums)
    plain = replace(
        callout,
        check=replace(callout.check, tolerance=0.0, modifier=Modifier.NONE, datums=datums, simultaneous=SEPARATE),
    )
    random, motions = np.random.default_rng(0), {}
    for name in callout.features:
        directions = np.pad(callout.directions(name), ((0, 0), (0, 3)))
        motions[name] = directions.T @ random.normal(0, _SIGMA, (len(directions), _CALIBRATION_SAMPLES))
    radii = dict.fromkeys(motions, np.zeros(_CALIBRATION_SAMPLES))
    return (
        float(np.sqrt(np.mean(SimulatedGauge(plain, lambda _: False).overlaps(radii, motions).values ** 2)))
        * 2
        / _SIGMA
    )


def tilts(freedom: Freedom, feature: Feature) -> bool:
    """Whether some of these motions change the direction of a feature."""
    return not all(are_parallel(spin, feature.axis) for spin in freedom.spins)


def _toleranced(callout: SimulatedCallout) -> Iterator[_Held]:
    zone, modifier, maximum = callout.zone, callout.check.modifier, callout.check.maximum or math.inf
    for feature in (callout.drawing.by_name[name] for name in callout.features):
        offsets = outline(feature, None if zone.shape is ZoneShape.SPHERE else feature.length)
        if zone.projection:
            end = np.sign(zone.projection) * (feature.length or 0.0) / 2
            offsets = np.outer([end, end + zone.projection], feature.axis)
        for middle in callout.zones(feature.name):
            yield _Held(feature, middle, offsets, callout.tolerance(feature.name), modifier, maximum=maximum)


def _floating(callout: SimulatedCallout) -> Iterator[_Held]:
    for name, tolerance, modifier in callout.floating_datums:
        feature = callout.drawing.by_name[name]
        offsets = outline(feature, feature.length)
        yield _Held(feature, nominal_surface(feature), offsets, tolerance, modifier, is_datum=True)
