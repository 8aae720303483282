"""One function for each command: options in, result out. None of them prints or exits.

A study writes no report until its result's `write` is called. Each function imports its study when it runs, so that
importing this module loads no numerical library. Wherever a model, measurements or points are read, DataFrames may
stand for the files.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scans.errors import InputError
from studies.options import DEFAULT_SAMPLES, BatchOptions, FilePath, Outputs, ScanOptions, StackOptions, TableOptions
from studies.progress import Progress
from studies.results import DemoResult, DemoStep, Study, StudyResult, WrittenFiles
from studies.views.document import Document
from studies.views.json import json_data
from studies.views.output import check_output, write_whole

if TYPE_CHECKING:
    from scans.reports import Measurements
    from scans.tabular.frames import Source, Sources
    from scans.tabular.mapping import TableMapping
    from studies.analysis.study import StackupStudy
    from studies.gauging.element import ElementStudy
    from studies.gauging.mating.study import MateStudy
    from studies.gauging.study import GaugeStudy
    from studies.importing.study import ImportStudy
    from studies.incoming.study import LotStudy
    from studies.loosening.study import LooseningStudy
    from studies.model import Model
    from studies.model.files.frames import ModelSource

__all__ = [
    "BatchOptions",
    "DemoResult",
    "DemoStep",
    "Document",
    "Outputs",
    "ScanOptions",
    "StackOptions",
    "StudyResult",
    "TableOptions",
    "WrittenFiles",
    "analyze",
    "convert",
    "demo",
    "fit",
    "gauge",
    "import_cad",
    "incoming",
    "loosen",
    "mate",
    "new",
]

FilePaths = FilePath | Iterable[FilePath]

_STACK, _TABLE, _SCAN, _BATCH, _OUTPUTS = StackOptions(), TableOptions(), ScanOptions(), BatchOptions(), Outputs()


def demo(
    folder: FilePath, *, progress: Progress | None = None, on_step: Callable[[DemoStep], None] | None = None
) -> DemoResult:
    """Write the examples into a folder, run a study of each main kind on them, and write its reports there.

    Args:
        folder: where the examples go. Example files that are there already are kept.
        progress: called with the studies done and their number.
        on_step: called with each study as soon as it is finished.

    Returns:
        The studies and the files that they wrote.

    Raises:
        InputError: if the folder cannot be written, or a file that was kept is faulty.
    """
    from studies.examples import write_examples
    from studies.examples.tour import tour

    studies: dict[str, Callable[..., StudyResult[Any]]] = {
        run.__name__: run for run in (analyze, gauge, incoming, loosen)
    }
    kept, steps = write_examples(Path(folder)), list[DemoStep]()
    stops = list(tour(Path(folder)))
    for title, command, arguments in stops:
        result = studies[command.split()[0]](**arguments)
        steps.append(DemoStep(title, command, result, tuple(result.write())))
        if on_step:
            on_step(steps[-1])
        if progress:
            progress(len(steps), len(stops))
    return DemoResult(tuple(kept), tuple(steps))


def new(file: FilePath, *, stack: bool = False) -> WrittenFiles:
    """Write a model to fill in.

    Args:
        file: the `.xlsx`, `.toml` or `.csv` file to write.
        stack: whether to write a 1D stack in place of a 3D loop. A CSV file is always a stack.

    Returns:
        The file that was written.

    Raises:
        InputError: if the file exists, has another ending, or cannot be written.
    """
    from studies.model.writing.template import template
    from studies.model.writing.write import SUFFIXES

    path = Path(file)
    check_output(path, SUFFIXES, ())
    if path.exists():
        raise InputError(f"{path}: it exists already, and is left as it is. Choose another name.")
    write_whole(path, template(path, stack=stack))
    return WrittenFiles((path,))


def convert(
    source: "ModelSource", target: FilePath, *, sheet: str | None = None, table: TableOptions = _TABLE
) -> WrittenFiles:
    """Convert a model between Excel, TOML and, for a 1D stack, CSV.

    Args:
        source: the model to read.
        target: the `.xlsx`, `.toml` or `.csv` file to write.
        sheet: the one sheet to read, where a workbook holds several 1D stacks.
        table: how to read the model's sheets, if their layout is not recognised.

    Returns:
        The files that were written, and notes on how the source was read.

    Raises:
        InputError: if the model is faulty, or the target cannot hold it or cannot be written.
    """
    from studies.model.writing.write import write_model

    files = _mapping_files(table)
    model = _read_model(source, StackOptions(sheet=sheet), table)
    write_model(model, target)
    for path, content in files.items():
        write_whole(path, content)
    notes = list(model.notes)
    if model.other_sheets:
        notes.append(f"These sheets are not part of the model: {', '.join(model.other_sheets)}.")
    return WrittenFiles((*files, Path(target)), tuple(notes))


def import_cad(
    source: FilePath,
    target: FilePath | None = None,
    *,
    general_tolerance: str | None = None,
    general_profile: float | None = None,
    all_features: bool = False,
    outputs: Outputs = _OUTPUTS,
) -> "StudyResult[ImportStudy]":
    """Make a model of the features and tolerances of a CAD file, or bring a model up to the file's new revision.

    The options are kept in the model, and hold for later revisions too.

    Args:
        source: a STEP file (AP203, AP214 or AP242) or a QIF model.
        target: the `.toml` or `.xlsx` model, which the result's `write` saves. One that exists keeps all that the user
            added, renamed, edited or deleted. Without it, the result only says what the file holds.
        general_tolerance: the ISO 2768 class (`f`, `m`, `c` or `v`) for the sizes that have no limits.
        general_profile: a profile for the faces that have no tolerance, in the model's unit.
        all_features: add the untoleranced features too. A file without tolerances always gives all.
        outputs: the reports that `write` saves.

    Returns:
        The features and checks, the tolerances that were not converted, and what the revision changed.

    Raises:
        InputError: if the file is damaged or over a limit, the extra `cad` is missing, or the target cannot be changed.
    """
    from studies.importing.data import import_data
    from studies.importing.study import import_file
    from studies.importing.view import import_document
    from studies.model.cad.link import ImportOptions

    inputs, model = [Path(source)], Path(target) if target else None
    outputs.check([*inputs, *([model] if model else [])])
    study = import_file(inputs[0], model, ImportOptions(general_tolerance, general_profile, all_features))
    files = {model: study.content} if model else {}
    return _result(study, import_data(study), import_document(study), inputs, outputs, files=files, errors=study.faults)


def analyze(
    model: "ModelSource",
    *,
    measured: "Sources" = (),
    resample: bool = False,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    sobol: bool = False,
    method: str | None = None,
    stack: StackOptions = _STACK,
    table: TableOptions = _TABLE,
    measured_table: TableOptions = _TABLE,
    outputs: Outputs = _OUTPUTS,
    progress: Progress | None = None,
) -> "StudyResult[StackupStudy]":
    """Tolerance stack-up: worst case, RSS, Monte Carlo, ranked contributors, and the assembly rate of each fit.

    Args:
        model: a workbook, TOML file or 1D stack.
        measured: files of measured values or reports, whose variation replaces the drawing's.
        resample: whether to draw whole measured parts in place of fitted normals, which keeps their correlation.
        samples: the number of Monte Carlo samples.
        seed: the same seed gives the same result.
        sobol: whether to add Sobol's first-order and total indices.
        method: `statistical` or `worst-case`, to judge every requirement that way whatever the model says.
        stack: the limits and the sheet of a 1D stack.
        table: how to read the model's sheets, if their layout is not recognised.
        measured_table: the same for the files of `measured`.
        outputs: where the result's `write` is to put the reports.
        progress: called with the work done and its total.

    Returns:
        A verdict for each requirement and fit.

    Raises:
        InputError: for a faulty file or option, a model with nothing to analyse, or an unusable output.
        ModelError: for an unknown `method`.
    """
    from studies.analysis.data import stackup_data
    from studies.analysis.study import analyze_model
    from studies.analysis.view import stackup_document

    model, reports = _model_file(model), _sources(measured, "measured", "part", may_be_none=True)
    inputs = _paths(model, reports, table.mapping, measured_table.mapping)
    outputs.check(inputs)
    files = _mapping_files(table, measured_table)
    product = _read_model(model, stack, table)
    measurements = _read_measurements(reports, measured_table, product)
    study = analyze_model(
        product,
        measurements,
        samples=samples,
        seed=seed,
        sobol=sobol,
        resample=resample,
        method=method,
        progress=progress,
    )
    return _result(study, stackup_data(study), stackup_document(study), inputs, outputs, files=files)


def loosen(
    model: "ModelSource",
    *,
    new_model: FilePath | None = None,
    measured: "Sources" = (),
    method: str = "rss",
    proportional: bool = False,
    only_loosen: bool = False,
    exact: bool = False,
    callouts: bool = False,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    stack: StackOptions = _STACK,
    table: TableOptions = _TABLE,
    measured_table: TableOptions = _TABLE,
    outputs: Outputs = _OUTPUTS,
    progress: Progress | None = None,
) -> "StudyResult[LooseningStudy]":
    """Tolerance allocation: the cheapest tolerances that still meet every requirement.

    Args:
        model: a workbook, TOML file or 1D stack.
        new_model: where the result's `write` is to put a copy of the model with the proposed tolerances. A
            proposal that fails is never written.
        measured: files of what the suppliers achieve, to compare with the proposal.
        method: how tolerances add up: `rss` or `worst-case`.
        proportional: whether to scale all tolerances by one factor, whatever they cost.
        only_loosen: whether to tighten no tolerance.
        exact: whether to propose the optimum itself in place of rounded values.
        callouts: has no effect: the sizes and callouts of joints and fits are always allocated.
        samples: the number of Monte Carlo samples.
        seed: the same seed gives the same result.
        stack: the limits and the sheet of a 1D stack.
        table: how to read the model's sheets, if their layout is not recognised.
        measured_table: the same for the files of `measured`.
        outputs: where the result's `write` is to put the reports.
        progress: called with the work done and its total.

    Returns:
        The proposal, with its verdict.

    Raises:
        InputError: for a faulty file or option, a model without tolerances or limits, or an unusable output.
    """
    from studies.loosening.data import loosening_data
    from studies.loosening.output import check_new_model, new_model_content
    from studies.loosening.study import AllocationOptions, loosen_model
    from studies.loosening.view import loosening_document

    model, reports = _model_file(model), _sources(measured, "measured", "part", may_be_none=True)
    inputs = _paths(model, reports, table.mapping, measured_table.mapping)
    outputs.check(inputs)
    files = _mapping_files(table, measured_table)
    product = _read_model(model, stack, table)
    if new_model:
        check_new_model(Path(new_model), product, inputs, Path(outputs.excel) if outputs.excel else None)
    measurements = _read_measurements(reports, measured_table, product)
    options = AllocationOptions(method, proportional, only_loosen, exact, samples, seed, callouts)
    study = loosen_model(product, measurements, options, progress=progress)
    warnings: list[str] = []
    if new_model:
        content, warnings = new_model_content(study, Path(new_model))
        if content:
            files[Path(new_model)] = content
    return _result(study, loosening_data(study), loosening_document(study, warnings), inputs, outputs, files=files)


def fit(
    shape: str,
    points: "Source",
    *,
    method: str = "least-squares",
    features: Sequence[str] = (),
    direction: Sequence[float] | None = None,
    angle: float | None = None,
    probe_radius: float | None = None,
    internal: bool | None = None,
    units: str | None = None,
    outputs: Outputs = _OUTPUTS,
) -> "StudyResult[ElementStudy]":
    """Fit one geometric element to the points of a file.

    Args:
        shape: `line`, `plane`, `circle`, `sphere`, `cylinder`, `cone` or `parallel-planes`.
        points: a table of points, a point cloud, a mesh or a QIF file.
        method: `least-squares`, `minimum-zone`, `circumscribed` or `inscribed`.
        features: the features of a labelled scan whose points are fitted together.
        direction: a fixed axis or normal (i, j, k), in the file's coordinates.
        angle: the fixed included angle of a cone, in degrees.
        probe_radius: the radius of the probe whose centres the points are, in `units`; by default the file's.
        internal: whether the probe ran inside the feature, as in a hole.
        units: the unit of the result, and of a file that states none; by default mm.
        outputs: where the result's `write` is to put the reports.

    Returns:
        The element with its size and form error. It has no verdict.

    Raises:
        InputError: for a faulty file, points that do not determine the element, or an unusable output.
        GaugeError: for an unknown `shape` or `method`.
    """
    from studies.gauging.element import FitOptions, fit_file
    from studies.gauging.element_view import element_data, element_document

    inputs = _sources(points, "points", "feature")
    outputs.check(inputs)
    options = FitOptions(shape, method, _names(features), direction, angle, probe_radius, internal, units)
    study = fit_file(inputs[0], options)
    return _result(study, element_data(study), element_document(study), inputs, outputs)


def gauge(
    model: "ModelSource",
    scans: "Sources",
    *,
    part: str | None = None,
    cad: FilePath | None = None,
    scan: ScanOptions = _SCAN,
    pictures: bool = True,
    outputs: Outputs = _OUTPUTS,
    progress: Progress | None = None,
) -> "StudyResult[GaugeStudy]":
    """Inspect scanned parts against the drawing's sizes and GD&T callouts.

    Args:
        model: a workbook or TOML file with features and checks.
        scans: the scans of the parts, or folders of them.
        part: which of the model's parts was scanned, where it has several.
        cad: the nominal part as a STEP file, or as a mesh in the model's unit. By default, the model's setting `cad`.
        scan: how the scans are read and gauged.
        pictures: whether to keep the points that the reports' pictures need.
        outputs: where the result's `write` is to put the reports.
        progress: called with the scans done and their number.

    Returns:
        A verdict for each part. A scan that cannot be used is undecided, and is named in the result's `errors`.

    Raises:
        InputError: for a faulty model or option, an unusable output, or if no scan can be used.
    """
    from studies.gauging.data import gauge_data
    from studies.gauging.inspection import Inspection
    from studies.gauging.study import gauge_scans, problems_of, scans_in
    from studies.gauging.view import gauge_document

    model = _model_file(model)
    product = _read_model(model)
    inspection = Inspection.of(product, product.drawing(part), scan, _path(cad))
    paths = scans_in(_sources(scans, "scan", "feature"), inspection)
    inputs = _paths(model, paths, cad or product.cad)
    outputs.check(inputs)
    study = gauge_scans(product, inspection, paths, pictures=pictures, progress=progress)
    errors = problems_of(study.unusable)
    return _result(study, gauge_data(study), gauge_document(study), inputs, outputs, errors=errors)


def mate(
    model: "ModelSource",
    holes: "Sources",
    pins: "Sources",
    *,
    fit: str | None = None,
    bolt: float | None = None,
    holes_cad: FilePath | None = None,
    pins_cad: FilePath | None = None,
    scan: ScanOptions = _SCAN,
    pictures: bool = True,
    outputs: Outputs = _OUTPUTS,
    progress: Progress | None = None,
) -> "StudyResult[MateStudy]":
    """Selective assembly: which scanned parts assemble, and the pairing that builds the most assemblies.

    Args:
        model: a workbook or TOML file with features and fits.
        holes: the scans of the parts with the holes, or folders of them.
        pins: the scans of the mating parts, or folders of them.
        fit: the row of the model's `fits`, where it has several.
        bolt: the diameter of floating fasteners in the model's unit, where both parts have holes.
        holes_cad: a STEP file or mesh of the nominal part with the holes, as for `gauge`.
        pins_cad: a STEP file or mesh of the nominal mating part.
        scan: how the scans are read and gauged.
        pictures: whether to keep the points that the reports' pictures need.
        outputs: where the result's `write` is to put the reports.
        progress: called with the pairs done and their number.

    Returns:
        A verdict for each pair, and the best pairing. Scans that cannot be used are named in its `errors`.

    Raises:
        InputError: for a faulty model or option, an unusable output, or if no pair of scans can be used.
    """
    from studies.gauging.mating.data import mate_data
    from studies.gauging.mating.sides import chosen_fit, has_identical_sides, joint_of, scan_set
    from studies.gauging.mating.study import mate_scans
    from studies.gauging.mating.view import mate_document
    from studies.gauging.study import problems_of

    model = _model_file(model)
    product = _read_model(model)
    row = chosen_fit(product, fit)
    with_holes = scan_set(product, row.holes, row.pins, _sources(holes, "holes", "feature"), scan, _path(holes_cad))
    with_pins = scan_set(product, row.pins, row.holes, _sources(pins, "pins", "feature"), scan, _path(pins_cad))
    joint = joint_of(product, row, with_holes.inspection.drawing, with_pins.inspection.drawing, bolt)
    inputs = _paths(model, with_holes.scans, with_pins.scans, holes_cad, pins_cad, product.cad)
    outputs.check(inputs)
    study = mate_scans(
        product,
        joint,
        with_holes,
        with_pins,
        identical_sides=has_identical_sides(row),
        pictures=pictures,
        progress=progress,
    )
    errors = problems_of(study.unusable)
    return _result(study, mate_data(study), mate_document(study), inputs, outputs, errors=errors)


def incoming(
    files: "Sources",
    *,
    model: "ModelSource | None" = None,
    assemblies: "Sources" = (),
    resample: bool = False,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    part: str | None = None,
    cad: FilePath | None = None,
    stack: StackOptions = _STACK,
    scan: ScanOptions = _SCAN,
    table: TableOptions = _TABLE,
    batch: BatchOptions = _BATCH,
    outputs: Outputs = _OUTPUTS,
    progress: Progress | None = None,
) -> "StudyResult[LotStudy]":
    """Incoming inspection: a lot's verdict, its process capability, and the stack-up with its measured data.

    Args:
        files: the lot's scans and measurement reports, or folders of them.
        model: the model, which scans and the stack-up need.
        assemblies: reports on built assemblies, whose characteristics are named after the model's requirements.
        resample: whether to draw whole measured parts in place of fitted normals, which keeps their correlation.
        samples: the number of Monte Carlo samples.
        seed: the same seed gives the same result.
        part: which of the model's parts was scanned. Without it, a scan's folder may be named after its part.
        cad: a STEP file or mesh of the nominal part, as for `gauge`.
        stack: the limits and the sheet of a 1D stack.
        scan: how the scans are read and gauged.
        table: how to read the reports, if their layout is not recognised.
        batch: where the scans are gauged, and whether their results are cached.
        outputs: where the result's `write` is to put the reports.
        progress: called with the scans done and their number.

    Returns:
        Verdicts on the lot, its parts and the requirements. The result's `verdict` is the worst of them, and
        `data["verdict"]` is the lot's alone. A file that cannot be used keeps the lot from passing.

    Raises:
        InputError: for a faulty model or option, an unusable output, or if no file can be used.
        GaugeError: for scans of a part whose drawing cannot be gauged.
    """
    from studies.incoming.cache import default_folder
    from studies.incoming.data import lot_data
    from studies.incoming.intake import GaugingOptions, files_to_read
    from studies.incoming.study import study_lot
    from studies.incoming.view import lot_document

    paths, built = _sources(files, "lot", "part"), _sources(assemblies, "assemblies", "part", may_be_none=True)
    model = None if model is None or (isinstance(model, str) and not model) else _model_file(model)
    mapping, saved = _table_mapping(table), _mapping_files(table)
    product = _read_model(model, stack) if model else None
    inputs = _paths(
        model, cad or (product.cad if product else None), table.mapping, files_to_read(paths, product, mapping), built
    )
    outputs.check(inputs)
    cache = default_folder() if batch.resume else None
    gauging = GaugingOptions(scan, part, _path(cad), batch.workers, batch.scheduler, cache)
    study = study_lot(
        paths,
        product,
        gauging,
        assemblies=built,
        resample=resample,
        samples=samples,
        seed=seed,
        progress=progress,
        mapping=mapping,
    )
    return _result(study, lot_data(study), lot_document(study), inputs, outputs, files=saved)


def _path(path: FilePath | None) -> Path | None:
    return Path(path) if path else None


def _paths(*groups: FilePaths | None) -> list[Path]:
    """One list of all the paths, where each argument may be one, several or none."""
    paths = []
    for group in groups:
        if isinstance(group, str | os.PathLike):
            paths.append(group if isinstance(group, Path) else Path(group))
        elif group is not None:
            paths.extend(_paths(*group))
    return paths


def _sources(sources: "Sources", name: str, index: str, *, may_be_none: bool = False) -> list[Path]:
    """Files, with each DataFrame as one in memory."""
    from scans.tabular.frames import as_paths

    if not (paths := as_paths(sources, name, index)) and not may_be_none:
        raise InputError(f"No file was given for the {name}.")
    return paths


def _model_file(model: "ModelSource") -> Path:
    from studies.model.files.frames import model_file

    return model_file(model)


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _read_model(path: "ModelSource", stack: StackOptions = _STACK, table: TableOptions = _TABLE) -> "Model":
    from studies.model import read_model

    return read_model(path, lower=stack.lower, upper=stack.upper, sheet=stack.sheet, mapping=_table_mapping(table))


def _read_measurements(paths: Sequence[Path], table: TableOptions, model: "Model") -> "Measurements | None":
    """What the files hold, if there are any. The unit of one that states none is inferred from the model."""
    if not paths:
        return None
    from scans.reports import read_measurements
    from studies.incoming.units import with_likeliest_units

    mapping = replace(_table_mapping(table), flag_prefix="--measured-")
    return with_likeliest_units(read_measurements(paths, mapping), model)


def _table_mapping(table: TableOptions) -> "TableMapping":
    """The saved mapping, with what the other options add to it."""
    from scans.tabular.mapping import CellRange, TableMapping, read_mapping

    saved = read_mapping(Path(table.mapping)) if table.mapping else TableMapping()
    return replace(
        saved,
        cells=CellRange.parse(table.cells) if table.cells else saved.cells,
        columns={**saved.columns, **table.columns},
        skip=tuple(dict.fromkeys([*saved.skip, *_names(table.skip)])),
        units=table.units or saved.units,
    )


def _mapping_files(*tables: TableOptions) -> dict[Path, bytes]:
    """The mappings that are to be saved, by path. Only a mapping may be replaced."""
    from scans.tabular.mapping import read_mapping

    files = {}
    for table in tables:
        if not (path := _path(table.save_mapping)):
            continue
        check_output(path, (".toml",), ())
        if path.exists():
            try:
                read_mapping(path)
            except InputError:
                raise InputError(
                    f"{path}: this file is not a mapping, and would be lost. Choose another name."
                ) from None
        files[path] = _table_mapping(table).as_toml().encode()
    return files


def _result(
    study: Study,
    data: Mapping[str, Any],
    document: Document,
    inputs: Sequence[Path],
    outputs: Outputs,
    *,
    files: Mapping[Path, bytes] | None = None,
    errors: tuple[str, ...] = (),
) -> StudyResult[Study]:
    with_notes = json_data({"notes": document.notes, **data})
    return StudyResult(study, with_notes, document, tuple(inputs), outputs, files or {}, errors)
