"""The study of one lot."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from scans.errors import InputError
from scans.reports import Measurements, read_measurements
from scans.reports.characteristic import UnreadItem
from scans.tabular.frames import as_paths
from scans.tabular.mapping import TableMapping
from stackup.joints.model import joints_of
from studies.analysis.fits import match_with_fits
from studies.analysis.measured import finder
from studies.analysis.study import analyze_model
from studies.incoming.assemblies import MeasuredStackup, measured_stackup
from studies.incoming.batch import Unreadable
from studies.incoming.intake import GaugingOptions, take_in
from studies.incoming.judging import CharacteristicResult, PartVerdict, disagreements, judge_characteristic, judge_parts
from studies.incoming.model_limits import with_model_limits
from studies.model import Model
from studies.progress import Progress
from studies.views.document import counted
from virtualgauge.common.names import listed
from virtualgauge.common.units import LENGTHS
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.standards import Standard


@dataclass(frozen=True)
class LotStudy:
    """`verdict` is on the lot's conformity to the drawing; `stackup` says whether its assemblies will work."""

    verdict: Verdict
    reason: str
    parts: tuple[PartVerdict, ...]
    characteristics: tuple[CharacteristicResult, ...]
    unreadable: tuple[Unreadable, ...]
    stackup: MeasuredStackup | None
    model: Model | None
    gauging: GaugingOptions
    notes: tuple[str, ...]
    left_out: tuple[UnreadItem, ...] = ()
    """What was not read in files that were otherwise used, and could change the verdict."""

    @property
    def standard(self) -> Standard | None:
        """By which the scans were gauged; None for a lot of reports, whose values were found by others."""
        return self.model.standard if self.model and any(part.scan for part in self.parts) else None

    def __getitem__(self, name: str) -> CharacteristicResult:
        return {result.name: result for result in self.characteristics}[name]


def study_lot(
    files: Iterable[str | PathLike[str]],
    model: Model | None = None,
    gauging: GaugingOptions | None = None,
    *,
    assemblies: Iterable[str | PathLike[str]] = (),
    resample: bool = False,
    samples: int = 1_000_000,
    seed: int = 0,
    progress: Progress | None = None,
    mapping: TableMapping | None = None,
) -> LotStudy:
    """Judge the parts in these scans, reports and folders, and run the model's stack-up with their variation.

    `assemblies` are reports on built assemblies, whose characteristics are named after the model's requirements.
    `mapping` says how to read the lot's tables where they are not recognised.
    """
    gauging, built_files = gauging or GaugingOptions(), as_paths(assemblies)
    if not 0 <= gauging.scan.uncertainty < math.inf:
        raise InputError(f"The uncertainty must be zero or more, not {gauging.scan.uncertainty:g}.")
    built = _assemblies(built_files, model)
    intake = take_in(as_paths(files), model, gauging, built_files, progress, mapping or TableMapping())
    gauged = {name for part in intake.scanned.values() for name in part.record.reading_names}
    measurements = with_model_limits(intake.measurements, model, gauged)
    uncertainty = gauging.scan.uncertainty * LENGTHS[model.units if model else "mm"]
    results = tuple(
        judge_characteristic(characteristic, uncertainty, intake.scanned) for characteristic in measurements
    )
    parts = tuple(judge_parts(results, intake.scanned))
    notes = [*(model.notes if model else ()), *intake.notes, *measurements.notes, *built.notes]
    notes += disagreements(results, parts, intake.scanned)
    parts += tuple(part for report in intake.conflicting for part in _failed_parts(report, model, uncertainty))
    stackup = None
    if model and (model.assembly.requirements or model.fits or joints_of(model.assembly).seatings):
        lot = Measurements(measurements.characteristics)
        if _enters_the_model(lot, built or lot, model):
            analysis = analyze_model(model, lot, samples=samples, seed=seed, resample=resample)
            stackup = measured_stackup(analysis, results, built or lot)
        else:
            notes.append(
                "No stack-up was run: no tolerance has the name of a characteristic with two values or more. "
                'Name one in the tolerance\'s "measured" column.'
            )
    unreadable, left_out = tuple(intake.unreadable), measurements.left_out
    verdict, reason = _decision(parts, results, unreadable, left_out)
    return LotStudy(verdict, reason, parts, results, unreadable, stackup, model, gauging, tuple(notes), left_out)


def _enters_the_model(lot: Measurements, assemblies: Measurements, model: Model) -> bool:
    """Whether any tolerance was measured in the lot, or any requirement on the assemblies."""
    matching, fit_matches = match_with_fits(model, lot)
    find = finder(assemblies)
    return bool(matching.matches or fit_matches or any(find(row.name) for row in model.assembly.requirements))


def _failed_parts(report: Measurements, model: Model | None, uncertainty: float) -> list[PartVerdict]:
    """The failures in a report that could not join the lot. They are known all the same."""
    with suppress(InputError):
        report = with_model_limits(report, model, ())
    parts = judge_parts([judge_characteristic(characteristic, uncertainty, {}) for characteristic in report], {})
    file = Path(report.characteristics[0].source)
    failed = (part for part in parts if part.verdict is Verdict.FAIL)
    return [part if file.stem in part.name else replace(part, name=f"{part.name} in {file.name}") for part in failed]


def _assemblies(paths: Sequence[Path], model: Model | None) -> Measurements:
    if not paths:
        return Measurements(())
    requirements = [requirement.name for requirement in model.assembly.requirements] if model else []
    if not requirements:
        raise InputError(f"{paths[0]}: to compare measured assemblies, give --model a model with requirements.")
    built = read_measurements(paths)
    used = {found.name for name in requirements if (found := finder(built)(name))}
    if not used:
        raise InputError(f"{paths[0]}: no characteristic is named after a requirement ({listed(requirements)}).")
    others = [characteristic.name for characteristic in built if characteristic.name not in used]
    notes = [f"Measured on assemblies, but named after no requirement: {listed(others)}."] if others else []
    return Measurements(built.characteristics, (*built.notes, *notes))


def _decision(
    parts: Sequence[PartVerdict],
    results: Sequence[CharacteristicResult],
    unreadable: Sequence[Unreadable],
    left_out: Sequence[UnreadItem],
) -> tuple[Verdict, str]:
    """Parts decide where there are any. A summary has none, so its mean ± 3 sigma must lie within its limits."""
    counts = Counter(part.verdict for part in parts)
    order = (Verdict.PASS, Verdict.FAIL, Verdict.UNDECIDED)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in order if counts[verdict])
    findings = [(Verdict.worst(counts), f"{counted(len(parts), 'part')}: {tally}.")] if parts else []
    limited = [result for result in results if result.characteristic.has_limits]
    if summaries := [result for result in limited if result.characteristic.summary]:
        incapable = sum(result.is_incapable for result in summaries)
        text = f"Mean ± 3σ exceeds the limits in {incapable} of {counted(len(summaries), 'summarised characteristic')}."
        findings.append((Verdict.FAIL if incapable else Verdict.PASS, text))
        if not incapable and (
            without_mean := [result.name for result in summaries if result.characteristic.mean is None]
        ):
            findings.append((Verdict.UNDECIDED, f"No mean is given for {listed(without_mean)}."))
    required = [result for result in results if result.characteristic.has_limits or result.characteristic.unread_spec]
    if empty := [result.name for result in required if result.characteristic.n == 0 and not result.verdicts]:
        findings.append((Verdict.UNDECIDED, f"No part has a value for {listed(empty)}."))
    if unread := [
        result.name for result in required if result.characteristic.summary and not result.characteristic.has_limits
    ]:
        findings.append((Verdict.UNDECIDED, f"The requirement gives no limits for {listed(unread)}."))
    if not limited and not any(result.verdicts for result in results) and not any(part.scan for part in parts):
        remedy = 'Give --model, or say what the headings mean, as in --column "Cote=name" --column "Maxi=USL".'
        findings = [(Verdict.UNDECIDED, f"No characteristic has limits. {remedy}")]
    if unreadable:
        findings.insert(0, (Verdict.UNDECIDED, f"{counted(len(unreadable), 'file')} could not be used."))
    if files := dict.fromkeys(Path(item.file).name for item in left_out):
        findings.append((Verdict.UNDECIDED, f"Not everything was read in {listed(files, 3)}."))
    return Verdict.worst(verdict for verdict, _ in findings), " ".join(text for _, text in findings)
