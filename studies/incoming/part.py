"""The job that takes one scan file to a small record of numbers, wherever it runs."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from scans.errors import InputError
from scans.reports import Characteristic
from scans.threads import serial_blas
from studies.gauging.characteristics import measurements
from studies.gauging.deviations import CELLS
from studies.gauging.inspection import Inspection, ScannedPart
from studies.gauging.lengths import Lengths
from studies.gauging.noise import FilterSummary, flaws_and_outliers, part_filter
from studies.incoming.batch import Unreadable
from studies.incoming.deviations import DeviationPlan
from studies.incoming.dimensions import LoopDimension
from studies.incoming.readings import joint_readings, readings, with_verdict
from virtualgauge import gauge_part
from virtualgauge.common.errors import GaugeError
from virtualgauge.common.names import listed
from virtualgauge.common.verdict import Verdict
from virtualgauge.inspection.results import PartResult

_TRIALS = 6
_COVERAGE_FACTOR = 2.57  # Student's t at 95 % for so many trials


@dataclass(frozen=True)
class PartRecord:
    """What is kept of a gauged part. `coverage` and `outliers` are those of a raw scan."""

    verdict: Verdict
    doubts: tuple[str, ...]
    """Why the gauge left a check or the part undecided."""
    failed: tuple[str, ...]
    readings: tuple[Characteristic, ...]
    coverage: Mapping[str, float]
    outliers: int | None
    notes: tuple[str, ...]
    noise: Mapping[str, float]
    """By reading, the standard deviation that the scan's noise gives it, in mm or degrees."""
    uncertainties: Mapping[str, float | None]
    """By check, in the model's unit or in degrees."""
    filtering: FilterSummary
    map: str = field(default="", repr=False)
    """Its `DeviationMap`, packed."""
    map_datums: str = ""

    @property
    def reading_names(self) -> set[str]:
        return {reading.name for reading in self.readings}

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "PartRecord":
        def tupled(fields: Mapping[str, Any]) -> dict[str, Any]:
            return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}

        restored: dict[str, Any] = {
            "verdict": Verdict(data["verdict"]),
            "readings": tuple(Characteristic(**tupled(reading)) for reading in data["readings"]),
            "filtering": FilterSummary(**tupled(data["filtering"])),
        }
        return cls(**tupled(data) | restored)


@dataclass(frozen=True)
class PartJob:
    """Everything but the scan that a part's record depends on."""

    inspection: Inspection
    dimensions: tuple[LoopDimension, ...] = ()
    units: str = "mm"
    deviations: DeviationPlan = field(default_factory=DeviationPlan)

    def __call__(self, path: Path) -> PartRecord | Unreadable:
        try:
            return self._record(path)
        except (InputError, GaugeError) as error:
            return Unreadable.because(path, error)
        except MemoryError:
            return Unreadable(path, "there is not enough memory for it. Try fewer --workers.")

    @serial_blas()
    def _record(self, path: Path) -> PartRecord:
        scan = self.inspection.read(path)
        part = scan.gauged(self.inspection.drawing, self.inspection.uncertainty)
        noise = self._noise(scan)
        measured = self._readings(part.result, scan.points, scan.doubts)
        verdict, doubts = part.result.verdict, _doubts(part.result)
        toleranced = [dimension.spec.name for dimension in self.dimensions if dimension.spec.upper is not None]
        if missing := [name for name in toleranced if name not in measured]:
            verdict = Verdict.worst([verdict, Verdict.UNDECIDED])
            doubts += (f"The scan does not give {listed(missing)}.",)
        dimension_features = [name for dimension in self.dimensions for name in dimension.features]
        lengths = Lengths(self.units)
        deviations = scan.deviations(self.inspection.reference, part.result, CELLS)
        return PartRecord(
            verdict=verdict,
            doubts=doubts,
            failed=tuple(check.name for check in part.result.checks if check.verdict is Verdict.FAIL),
            readings=tuple(self._judged(reading, noise.get(name, 0.0)) for name, reading in measured.items()),
            coverage=dict(part.coverage),
            outliers=part.outliers,
            notes=(*part.notes, *flaws_and_outliers(part, lengths)),
            noise=noise,
            uncertainties={check.name: lengths.for_kind(check.kind)(check.uncertainty) for check in part.result.checks},
            filtering=part_filter(part, dimension_features),
            map=deviations.packed() if deviations else "",
            map_datums=deviations.datums if deviations else "",
        )

    def _judged(self, reading: Characteristic, sigma: float) -> Characteristic:
        """The reading with a verdict, if it has limits and the gauge gave it none. `sigma` is its noise."""
        if not reading.has_limits or reading.passes or reading.doubts:
            return reading
        given = 0.0 if reading.unit == "deg" else self.inspection.uncertainty
        uncertainty = math.hypot(_COVERAGE_FACTOR * sigma, given)
        return with_verdict(reading, Verdict.of_margin(reading.margin(reading.values[0]), uncertainty))

    def _readings(
        self,
        result: PartResult,
        points: Mapping[str, np.ndarray],
        doubts: Mapping[str, str],
    ) -> dict[str, Characteristic]:
        usable = {name: cloud for name, cloud in points.items() if name not in doubts}
        by_name: dict[str, Characteristic] = {}
        drawing = self.inspection.drawing
        for_joints = joint_readings(drawing, result, usable, self.deviations)
        for reading in (
            *for_joints,
            *readings(drawing, result, measurements(drawing, result, doubts), usable, self.dimensions),
        ):
            by_name.setdefault(reading.name, reading)  # a tolerance may name a size or a check as its measure
        return by_name

    def _noise(self, scan: ScannedPart) -> dict[str, float]:
        """Each reading's standard deviation over surfaces that the scan cannot tell from the part's.

        The gauge's own uncertainties cannot stand in for these. They bound each check's margin, bias included, and
        say nothing of a least-squares size, a deviation or a dimension of the loop.
        """
        plausible = scan.filtered.plausible
        if not plausible.surfaces:
            return {}
        pose = scan.registration if self.inspection.solid else None
        values = defaultdict[str, list[float]](list)
        for number in range(_TRIALS):
            points = {**scan.points, **plausible.trial(number)}
            with suppress(GaugeError):
                result = gauge_part(self.inspection.drawing, points, doubts=scan.doubts, drawing_from_scan=pose)
                for name, reading in self._readings(result, points, scan.doubts).items():
                    values[name] += reading.values
        return {name: statistics.stdev(trials) for name, trials in values.items() if len(trials) > 1}


def _doubts(result: PartResult) -> tuple[str, ...]:
    reasons = [check.reason for check in result.checks if check.verdict is Verdict.UNDECIDED and check.reason]
    return tuple(dict.fromkeys([*result.notes, *reasons]))
