"""The shifts and tilts of a scanned part's features, taken as the joints' loop takes them.

A gauge moves within its datums' clearance to favour the part. An assembly does not, so these count from the datum
features themselves. A face that bears on another part, or is a datum, counts by its high points.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scans.reports import Characteristic
from stackup.joints.callouts import Gains
from stackup.joints.model import joints_of
from stackup.model.terms import ROTATIONS
from studies.model import Model
from virtualgauge.common.errors import GaugeError
from virtualgauge.common.names import deviation_name
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.datums import tangent_plane


class Deviation(NamedTuple):
    """The sum of each feature's twist, in mm and radians, times six `factors`."""

    name: str
    feature: str
    is_tilt: bool
    factors: tuple[tuple[str, tuple[float, ...]], ...]


@dataclass(frozen=True)
class DeviationPlan:
    """What to measure on one part. Its text identifies it, for the cache."""

    deviations: tuple[Deviation, ...] = ()
    bearing_faces: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Model, part: str | None) -> "DeviationPlan":
        joints = joints_of(model.assembly)
        if (callouts := joints.callouts.get(part or "")) is None:
            return cls()
        main = max(callouts.controls, key=lambda control: len(control.check.datums), default=None)
        per_mm, deviations = np.repeat([1 / callouts.unit, 1.0], 3), []
        for reading in callouts.deviations:
            (feature,), axis = reading.rows, str(reading.tolerance.axis)
            rows = reading.rows
            for control in filter(None, (callouts.anchor(feature), main)):
                rows = _relative(rows, control.datum_gains)
            scale = per_mm * (1.0 if axis in ROTATIONS else callouts.unit)
            factors = {name: np.round(row[0] * scale, 9) for name, row in rows.items()}
            if (
                np.abs(factors[feature] @ callouts.sites[feature].twist_from_motion).max() > 1e-4
            ):  # else it is the datum
                kept = tuple((name, tuple(row.tolist())) for name, row in factors.items() if row.any())
                deviations.append(Deviation(deviation_name(feature, axis), feature, axis in ROTATIONS, kept))
        bearing = {
            site.name for each in joints.seatings for pair in each.contacts for site in (pair.moving, pair.fixed)
        }
        datums = {name for control in callouts.controls for name in control.datum_gains}
        faces = (name for name, site in callouts.sites.items() if site.name in bearing or name in datums)
        return cls(tuple(deviations), tuple(name for name in faces if callouts.sites[name].feature.traits.is_face))

    @property
    def features(self) -> set[str]:
        return {name for deviation in self.deviations for name, _ in deviation.factors}

    def measure(
        self, drawing: Drawing, features: Mapping[str, ScannedFeature], drawing_from_scan: Pose
    ) -> Iterator[tuple[Characteristic, float]]:
        """Those that the scanned features support, each with its value."""
        twists = {
            name: self._twist(features[name], drawing, drawing_from_scan) for name in self.features & features.keys()
        }
        for name, feature, is_tilt, factors in self.deviations:
            if all(other in twists for other, _ in factors) and not (is_tilt and len(features[feature].blind)):
                spec = Characteristic(name, nominal=0.0, unit="deg" if is_tilt else "mm", is_shift=True)
                yield spec, float(sum(twists[other] @ row for other, row in factors))

    def _twist(self, scanned: ScannedFeature, drawing: Drawing, drawing_from_scan: Pose) -> np.ndarray:
        surface, nominal = scanned.gaussian, scanned.nominal
        if scanned.name in self.bearing_faces and not len(scanned.blind):
            with suppress(GaugeError):
                surface = tangent_plane(scanned, drawing_from_scan, drawing.standard.rules)
        surface = surface.moved(drawing_from_scan)
        spin = np.cross(nominal.axis, surface.axis) * np.sign(nominal.axis @ surface.axis)
        spin = spin * scanned.feature.traits.has_direction
        shift = (surface.centre - nominal.centre) @ surface.across
        return np.concatenate([shift - np.cross(spin, nominal.centre), spin])


def _relative(rows: Gains, datum_gains: Gains) -> Gains:
    """The same reading of the features' motions, less that of a datum frame."""
    of_frame = sum(rows.values())
    return {
        name: rows.get(name, np.zeros((1, 6))) - (of_frame @ datum_gains[name] if name in datum_gains else 0.0)
        for name in dict.fromkeys([*rows, *datum_gains])
    }
