"""Reading a lot's files: reports are read, scans are gauged, and what cannot be used is listed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from scans.errors import InputError
from scans.folders import entries
from scans.points import find_scans
from scans.reports import Measurements
from scans.reports.files import select_files
from scans.reports.lot import LotBuilder, numbered_duplicates
from scans.reports.registry import MEANINGS, read_in_lot
from scans.tabular.mapping import TableMapping
from studies.gauging.inspection import Inspection
from studies.incoming import batch
from studies.incoming.batch import Unreadable
from studies.incoming.cache import ResultCache, fingerprint
from studies.incoming.deviations import DeviationPlan
from studies.incoming.dimensions import dimensions_of
from studies.incoming.file_kinds import is_scan
from studies.incoming.part import PartJob, PartRecord
from studies.incoming.part_names import PartNames, part_by_folder
from studies.incoming.readings import PART
from studies.model import Model
from studies.options import ScanOptions
from studies.progress import Progress
from virtualgauge.drawing.model import require_sound

_NO_DRAWING = (
    'this is a scan. To gauge it, give --model a model with "features". '
    'If it is a report, say what its columns mean, as in --column "A:A=part".'
)


@dataclass(frozen=True)
class GaugingOptions:
    """How a lot's scans are gauged.

    Attributes:
        part: which of the model's parts was scanned. Without it, a scan's folder may be named after its part.
        workers: processes. None takes the cores that the batch can use; a script then needs a `__main__` guard.
        scheduler: the address of a Dask scheduler, whose workers then do the gauging.
        cache: a folder in which each part's result is kept, so that a later run resumes.
    """

    scan: ScanOptions = field(default_factory=ScanOptions)
    part: str | None = None
    cad: Path | None = None
    workers: int | None = 1
    scheduler: str | None = None
    cache: Path | None = None


@dataclass(frozen=True)
class GaugedScan:
    path: Path
    record: PartRecord
    is_resumed: bool
    inspection: Inspection = field(compare=False, repr=False)


@dataclass
class Intake:
    """What the files gave. `scanned` is by the name that each part has in `measurements`."""

    measurements: Measurements = field(default_factory=lambda: Measurements(()))
    scanned: dict[str, GaugedScan] = field(default_factory=dict)
    unreadable: list[Unreadable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    conflicting: list[Measurements] = field(default_factory=list)
    """Reports that were read but contradict the others, and are among the `unreadable`."""


def files_to_read(paths: Sequence[Path], model: Model | None, mapping: TableMapping) -> list[Path]:
    """The files of the lot. Earlier outputs among them are not read, and so may be written again."""
    return list(select_files(_lot_files(paths, model), paths, mapping).to_read)


def _lot_files(paths: Sequence[Path], model: Model | None) -> list[Path]:
    """The files that `paths` name or hold. The model may lie among them."""
    features = [placed.feature.name for placed in model.features] if model else []
    found = find_scans(paths, features, with_documents=True)
    return [path for path in found if not (model and path.samefile(model.path))]


def take_in(
    paths: Sequence[Path],
    model: Model | None,
    gauging: GaugingOptions,
    skip: Iterable[Path],
    progress: Progress | None,
    mapping: TableMapping,
) -> Intake:
    """Raises InputError only for a fault of the whole lot, or when no file at all can be used."""
    mapping.check_meanings(MEANINGS)
    intake, lot = Intake(), LotBuilder()
    others = {path.resolve() for path in (*skip, gauging.cad) if path}
    files = select_files([path for path in _lot_files(paths, model) if path.resolve() not in others], paths, mapping)
    lot.add(files.rest)
    can_gauge = model is not None and bool(model.features)
    is_described = bool(mapping.columns or mapping.cells)
    scans, names = [], PartNames(model, gauging.part, files.to_read)
    for path in files.to_read:
        report = None
        try:
            if (can_gauge or not is_described) and is_scan(path):
                scans.append(path)
            else:
                report = names.of_report(read_in_lot(path, mapping), path)
                lot.add(report, str(path))
        except InputError as error:
            intake.unreadable.append(Unreadable.because(path, error))
            if report:
                intake.conflicting.append(report)
    if scans and model and can_gauge:
        _add_scans(intake, lot, _gauged(scans, model, gauging, intake, progress), model, names)
    else:
        intake.unreadable += [Unreadable(path, _NO_DRAWING) for path in scans]
    intake.measurements = lot.measurements()
    if not intake.measurements and not intake.scanned:
        reasons = [f"{file.path}: {file.reason}" for file in intake.unreadable]
        reasons += [item.message for item in intake.measurements.left_out]
        raise InputError(*reasons or [f"{paths[0]}: no scans or measurements were found."])
    return intake


def _add_scans(intake: Intake, lot: LotBuilder, parts: list[GaugedScan], model: Model, names: PartNames) -> None:
    for name, part in zip(_part_names([part.path for part in parts]), parts, strict=True):
        part, readings = replace(part, record=names.of_record(part.record, part.path)), []
        for reading in part.record.readings:
            reading = replace(reading.with_part_names({PART: name}), source=str(model.path))
            readings.append(reading if reading.unit == "deg" else reading.in_unit(model.units))
        try:
            lot.add(Measurements(tuple(readings), part.record.notes), str(part.path))
            intake.scanned[name] = part
        except InputError as error:
            intake.unreadable.append(Unreadable.because(part.path, error))


def _part_names(scans: Sequence[Path]) -> list[str]:
    """Each scan's name, after that of its folder where two are alike."""
    uses = Counter(path.stem for path in scans)
    names = []
    for path in scans:
        name = path.name if path.is_dir() else path.stem
        names.append(f"{path.parent.name}/{name}" if uses[path.stem] > 1 else name)
    return list(numbered_duplicates(names))


def _gauged(
    scans: list[Path], model: Model, gauging: GaugingOptions, intake: Intake, progress: Progress | None
) -> list[GaugedScan]:
    """The parts in the order of `scans`, whichever finished first."""
    results: dict[Path, GaugedScan | Unreadable] = {}
    jobs = [(_job(model, part, gauging), paths) for part, paths in _by_part(scans, model, gauging).items()]
    for job, paths in jobs:
        for path, result in _CachedRun(job, gauging, intake.notes).results(paths):
            results[path] = result
            if progress:
                progress(len(results), len(scans))
    ordered = [results[path] for path in scans]
    intake.unreadable += [result for result in ordered if isinstance(result, Unreadable)]
    return [result for result in ordered if isinstance(result, GaugedScan)]


def _by_part(scans: list[Path], model: Model, gauging: GaugingOptions) -> Mapping[str | None, list[Path]]:
    groups = defaultdict(list)
    for path in scans:
        groups[gauging.part or part_by_folder(path, model)].append(path)
    if gauging.cad and len(groups) > 1 and len(model.parts) > 1:
        raise InputError(f"{gauging.cad}: a CAD mesh is of one part, and the lot holds several. Study each on its own.")
    return groups


def _job(model: Model, part: str | None, gauging: GaugingOptions) -> PartJob:
    drawing = model.drawing(part)
    require_sound(drawing)
    inspection = Inspection.of(model, drawing, gauging.scan, gauging.cad and gauging.cad.resolve())
    part = part or model.parts[0]
    return PartJob(inspection, dimensions_of(model, part), model.units, DeviationPlan.of(model, part))


class _CachedRun:
    """One job over its files, less those that the cache already holds."""

    def __init__(self, job: PartJob, gauging: GaugingOptions, notes: list[str]) -> None:
        self.job, self.gauging, self.notes = job, gauging, notes
        identity = f"{job} {job.inspection.cad and fingerprint(job.inspection.cad)}"
        self.cache = ResultCache(gauging.cache, identity) if gauging.cache else None

    def results(self, paths: list[Path]) -> Iterator[tuple[Path, GaugedScan | Unreadable]]:
        fingerprints: dict[Path, str] = {}
        stamps: dict[Path, list[tuple[int, int]]] = {}
        for path in paths:
            try:
                stamp, fingerprints[path] = _size_and_time(path), fingerprint(path)
            except (InputError, OSError) as error:
                yield path, Unreadable.because(path, error)
                continue
            if self.cache and (cached := self.cache.load(fingerprints[path])):
                yield path, GaugedScan(path, PartRecord.from_json(cached), True, self.job.inspection)
            else:
                stamps[path] = stamp
        total_bytes = sum(size for stamp in stamps.values() for size, _ in stamp)
        for path, result in self._gauge(list(stamps), total_bytes):
            if isinstance(result, Unreadable):
                yield path, replace(result, path=path)
                continue
            # A file that changed meanwhile was still being written by the scanner.
            if self.cache and path.exists() and _size_and_time(path) == stamps[path]:
                self.cache.store(fingerprints[path], result.as_json())
            yield path, GaugedScan(path, result, False, self.job.inspection)
        self._add_notes(fingerprints)

    def _gauge(self, paths: list[Path], total_bytes: int) -> Iterator[tuple[Path, PartRecord | Unreadable]]:
        if self.gauging.scheduler:
            return batch.run_on_cluster(self.job, paths, self.gauging.scheduler)
        workers = min(self.gauging.workers or batch.workers_for(total_bytes), len(paths))
        return batch.run_in_processes(self.job, paths, workers) if workers > 1 else batch.run_here(self.job, paths)

    def _add_notes(self, fingerprints: Mapping[Path, str]) -> None:
        first: dict[str, Path] = {}
        for path, digest in fingerprints.items():
            original = first.setdefault(digest, path)
            if original != path:
                self.notes.append(
                    f"Copies count as parts, and shrink sigma: {path.name} is the same as {original.name}."
                )
                break
        if self.cache and self.cache.error:
            self.notes.append(self.cache.error)


def _size_and_time(path: Path) -> list[tuple[int, int]]:
    """The size and the time of change of each of a scan's files."""
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in (entries(path) if path.is_dir() else [path])]
