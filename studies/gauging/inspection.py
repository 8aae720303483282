"""From one scan file to a gauged part. Lengths in mm."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from scans.cad.solid import Solid
from scans.errors import InputError, suggestion
from scans.filtering import FilteredScan, Filtering, filter_scan
from scans.filtering.result import Filter, checked_filter
from scans.partition import Partition, partition
from scans.points import Scan, read_scan
from scans.tabular.numbers import unit_named
from studies.gauging.cad import cad_mesh, in_unit_of_solid, nominal_of
from studies.gauging.characteristics import Measurement, measurements
from studies.gauging.deviations import DeviationMap, Reference, deviation_map
from studies.gauging.probe import compensated_points
from studies.gauging.wording import named
from studies.model import Model
from studies.model.tables.parts import NotConverted
from studies.options import ScanOptions
from virtualgauge import Drawing, GaugeError, PartResult, Verdict
from virtualgauge.common.units import LENGTHS
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.aligned_scan import unscanned
from virtualgauge.inspection.portions import Portions, cut_portions


@dataclass(frozen=True, eq=False)
class ScannedPart:
    """A scan as it is gauged, with the `counts` of scanned points on each feature. A raw scan has its `partition`.

    `unfiltered` has each feature's points as they were scanned.
    """

    path: Path
    filtered: FilteredScan = field(repr=False)
    counts: Mapping[str, int]
    notes: tuple[str, ...] = ()
    partition: Partition | None = field(default=None, repr=False)
    unscanned: Mapping[str, str] = field(default_factory=dict)
    not_converted: tuple[NotConverted, ...] = ()
    unfiltered: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def points(self) -> Mapping[str, np.ndarray]:
        """Each feature's surface points (n, 3), under the drawing's name for it."""
        return self.filtered.points

    @property
    def doubts(self) -> Mapping[str, str]:
        """Why a feature cannot be relied on, for a study that takes the scan in one pose only."""
        return {**self.partition.unsettled, **self.partition.doubts} if self.partition else self.unscanned

    @property
    def registration(self) -> Pose | None:
        """The drawing's frame from the scan's, where a raw scan has been registered."""
        return Pose.from_matrix(self.partition.drawing_from_scan) if self.partition else None

    def portions(self, drawing: Drawing) -> Portions:
        """The points, with datum targets and limited areas cut out of their faces."""
        return cut_portions(drawing, self.points, self.filtered.plausible, self.doubts, self.registration)

    def deviations(self, reference: Reference, result: PartResult, cells: int) -> DeviationMap | None:
        """Its map in about so many cells, for the part whose `result` this is."""
        noises = [feature.noise for feature in self.filtered.features.values()]
        if self.partition and (on_cad := self.partition.deviations):
            return deviation_map(reference, {"": on_cad.points[on_cad.face >= 0]}, Pose(), cells, noises)
        return deviation_map(reference, self.unfiltered, self.registration or result.drawing_from_scan, cells, noises)

    def gauged(self, drawing: Drawing, uncertainty: float = 0.0) -> "GaugedPart":
        raw, filtered = self.partition, self.filtered
        with errors_naming(self.path):
            if raw:
                result = raw.gauge(drawing, uncertainty=uncertainty, filter=filtered.filter)
            else:
                result = filtered.gauge(drawing, uncertainty=uncertainty, doubts=self.unscanned)
        if self.not_converted:
            verdict = Verdict.worst([result.verdict, Verdict.UNDECIDED])
            result = replace(result, verdict=verdict, notes=(_not_gauged(self.not_converted), *result.notes))
        pose = self.registration or result.drawing_from_scan
        return GaugedPart(
            self.path,
            result,
            self.counts,
            raw.coverage if raw else {},
            raw.strays if raw else None,
            self.notes + result.notes,
            filtered.filter,
            {name: feature.moved(pose) for name, feature in filtered.features.items()},
            self.doubts,
        )


@dataclass(frozen=True)
class GaugedPart:
    """A part's `result`, and the `counts` of points behind it. Only a raw scan has `coverage` and `outliers`.

    `filtering` has each feature's noise and flaws, in the drawing's coordinates. `doubts` says why
    a feature's points cannot be relied on. Only a part that is to be drawn has its `deviations`.
    """

    path: Path
    result: PartResult
    counts: Mapping[str, int]
    coverage: Mapping[str, float]
    outliers: int | None
    notes: tuple[str, ...]
    filter: Filter
    filtering: Mapping[str, Filtering]
    doubts: Mapping[str, str] = field(default_factory=dict)
    packed_map: str = field(default="", repr=False)

    @property
    def deviations(self) -> DeviationMap | None:
        return DeviationMap.unpacked(self.packed_map) if self.packed_map else None

    def measurements(self, drawing: Drawing) -> list[Measurement]:
        """Each feature of each check of the drawing to which it was gauged."""
        return measurements(drawing, self.result, self.doubts)

    @property
    def gauged_features(self) -> list[str]:
        """The features that the checks' results rest on, datums included."""
        names: list[str] = []
        for check in self.result.checks:
            names += check.involved if check.dimension else [feature.name for feature in check.features]
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Inspection:
    """How the scans of one part are read and gauged. It can be sent to another process.

    `units` and `cad_units` are those of files that state none. With a `probe_radius`, points are the probe's centres.
    Without a `filter`, a raw scan gets `auto` and labelled points `none`. `cad` is the STEP file whose solid the
    drawing has, or a mesh. `cad_fault` says why the model's own could not be read. No part passes while anything is
    `not_converted`. If `are_units_assumed`, they are only the model's, and the solid's size may overrule them.
    """

    drawing: Drawing
    units: str | None = None
    uncertainty: float = 0.0
    cad: Path | None = None
    cad_units: str | None = None
    probe_radius: float = 0.0
    min_coverage: float = 0.5
    filter: Filter | None = None
    not_converted: tuple[NotConverted, ...] = ()
    cad_fault: str | None = None
    cad_notes: tuple[str, ...] = ()
    are_units_assumed: bool = False

    @classmethod
    def of(cls, model: Model, drawing: Drawing, options: ScanOptions, cad: Path | None = None) -> "Inspection":
        """From a user's options, checked at once. Lengths, CAD mesh and by default scans are in the model's unit."""
        for flag, length in (("--uncertainty", options.uncertainty), ("--probe-radius", options.probe_radius)):
            if not 0 <= length < math.inf:
                raise InputError(f"{flag} is a length of zero or more, not {length:g}.")
        if not 0 <= options.min_coverage <= 1:
            raise InputError(f"--min-coverage is a share from 0 to 1, not {options.min_coverage:g}.")
        if options.units is not None and unit_named(options.units) not in LENGTHS:
            raise InputError(
                f'--units: "{options.units}" is not a unit of length. {suggestion(options.units, LENGTHS)}'
            )
        model_units = None if model.units == "mm" else model.units
        millimetres = LENGTHS[model.units]
        nominal = nominal_of(model, drawing, cad, model_units)
        parts = {None, *(part for part in model.parts if _shows(drawing, model, part))}
        return cls(
            replace(drawing, cad=nominal.solid) if nominal.solid else drawing,
            units=options.units or model_units,
            uncertainty=options.uncertainty * millimetres,
            cad=nominal.path,
            cad_units=model_units,
            probe_radius=options.probe_radius * millimetres,
            min_coverage=options.min_coverage,
            filter=None if options.filter is None else _filter(options.filter, millimetres),
            not_converted=tuple(row for row in model.not_converted if row.part in parts or row.part not in model.parts),
            cad_fault=nominal.fault,
            cad_notes=nominal.notes,
            are_units_assumed=options.units is None,
        )

    @property
    def solid(self) -> Solid | None:
        """The part as its STEP file has it."""
        return self.drawing.cad if isinstance(self.drawing.cad, Solid) else None

    @property
    def reference(self) -> Reference:
        """What the deviations in a picture count from."""
        if self.cad and not self.solid:
            return Reference(self.drawing, Solid.of_mesh(*cad_mesh(self.cad, self.cad_units)))
        return Reference(self.drawing, self.solid)

    @property
    def has_checks(self) -> bool:
        sizes = (feature.size for feature in self.drawing.features)
        return bool(self.drawing.checks) or any(size and size.has_limits for size in sizes)

    def gauge(self, path: Path) -> GaugedPart:
        """Every check on the part in this file or folder. Raises InputError, which names it, if it cannot be used."""
        return self.read(path).gauged(self.drawing, self.uncertainty)

    def read(self, path: Path) -> ScannedPart:
        """The surface points of each feature."""
        scan = read_scan(path, units=self.units)
        if self.solid and self.are_units_assumed and self.units and scan.stated_unit is None:
            scan = in_unit_of_solid(scan, self.units, self.solid)
        cad = None if scan.is_labelled else self._nominal_part()
        with errors_naming(path):
            scanned = self._labelled(path, scan) if scan.is_labelled else self._raw(path, scan, cad)
        return replace(scanned, notes=(*scanned.notes, *self.cad_notes), not_converted=self.not_converted)

    def _nominal_part(self) -> Solid | tuple[np.ndarray, np.ndarray] | None:
        """What a raw scan is aligned to and labelled by."""
        if self.cad_fault and not self.cad:
            raise InputError(self.cad_fault)
        return self.solid or (cad_mesh(self.cad, self.cad_units) if self.cad else None)

    def _labelled(self, path: Path, scan: Scan) -> ScannedPart:
        names = _labels_by_feature(scan, self.drawing)
        points = {name: scan.features[label] for name, label in names.items()}
        radii = {name: scan.probe_radii.get(label, self.probe_radius) for name, label in names.items()}
        notes = list(scan.notes)
        if unknown := [label for label in scan.features if label not in names.values()]:
            notes.append(f"The drawing has no feature {_quoted(unknown)}; those points are not used.")
        if used := sorted(set(radii.values()) - {0.0}):
            points = compensated_points(points, radii, self.drawing)
            amounts = " and ".join(f"{radius:.6g}" for radius in used)
            notes.append(f"The points are probe centres, compensated for a radius of {amounts} mm.")
        if self.cad and not self.solid:
            notes.append("The points are labelled by feature, so the CAD mesh is not used to gauge them.")
        counts = {name: len(cloud) for name, cloud in points.items()}
        filtered, missing = (
            filter_scan(points, self.drawing, self.filter or "none"),
            unscanned(self.drawing, [*points, *unknown]),
        )
        return ScannedPart(path, filtered, counts, tuple(notes), unscanned=missing, unfiltered=points)

    def _raw(self, path: Path, scan: Scan, cad: Solid | tuple[np.ndarray, np.ndarray] | None) -> ScannedPart:
        if self.probe_radius:
            raise InputError("Probe radius compensation needs labelled points, in a table: feature, x, y, z.")
        segmented = partition(
            scan.points, self.drawing, normals=scan.normals, faces=scan.faces, cad=cad, min_coverage=self.min_coverage
        )
        counts = {name: len(cloud) for name, cloud in segmented.points.items()}
        filtered, notes = segmented.filtered(self.filter or "auto"), scan.notes + segmented.notes
        return ScannedPart(path, filtered, counts, notes, segmented, unfiltered=segmented.points)


def _shows(drawing: Drawing, model: Model, part: str | None) -> bool:
    """Whether a drawing has features of this part of the model."""
    return any(feature in drawing.features for feature in model.drawing_of(part).features)


def _not_gauged(rows: tuple[NotConverted, ...]) -> str:
    listing = " ".join(f"{row.what}: {row.reason.rstrip('.')}." if row.reason else f"{row.what}." for row in rows)
    return (
        "The part cannot pass, as not every tolerance of its CAD file became a check. Inspect these by other means, "
        f"and then delete their rows from the model's table not_converted. {listing}"
    )


def _filter(setting: str | float, millimetres_per_unit: float) -> Filter:
    """The filter that `--filter` names. A cutoff is in the model's unit unless it states its own."""
    try:
        if not isinstance(setting, str):
            return checked_filter(setting * millimetres_per_unit)
        word = setting.strip().lower()
        if cutoff := re.fullmatch(r"(\d*[.,]?\d+)\s*(\D*)", word):
            scale = LENGTHS.get(unit_named(cutoff[2]) or "") if cutoff[2] else millimetres_per_unit
            if scale:
                return checked_filter(float(cutoff[1].replace(",", ".")) * scale)
        return checked_filter(word)
    except InputError as error:
        raise InputError(f"--filter: {error}") from None


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Put the file's name before each fault that the block finds in its points."""
    try:
        yield
    except (InputError, GaugeError) as error:
        raise InputError(*(f"{path}: {line}" for line in str(error).splitlines())) from None


def _labels_by_feature(scan: Scan, drawing: Drawing) -> dict[str, str]:
    """The scan's label for each feature that it has: the same name, or else the only one that differs in case."""
    names = {}
    for name in drawing.by_name:
        alike = [label for label in scan.features if label.casefold() == name.casefold()]
        alike = [label for label in alike if label == name or label not in drawing.by_name]
        if len(alike) > 1:
            raise InputError(f'Both {_quoted(alike, "and")} may hold the points of "{name}". Give them one label.')
        if alike:
            names[name] = alike[0]
    if not names:
        raise InputError(
            f"The scan's features are {_quoted(list(scan.features), 'and')}, but the drawing's are "
            f"{_quoted(list(drawing.by_name), 'and')}. Is it a scan of another part?"
        )
    return names


def _quoted(names: list[str], last: str = "or") -> str:
    return named([f'"{name}"' for name in names], last)
