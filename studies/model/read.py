"""Reading a model from a workbook, a TOML file or a text table."""

import re
from functools import partial
from pathlib import Path

from scans.errors import InputError
from scans.tabular.cells import Cell
from scans.tabular.files import is_workbook, read_sheets, refuse_binary
from scans.tabular.mapping import TableMapping
from scans.tabular.numbers import INCH_UNITS, plain, unit_named
from scans.tabular.sheets import Sheet
from scans.tabular.tables import InputTable
from scans.tabular.text import decode, encoding_of, read_bytes
from stackup import ModelError
from stackup.model.tables import ORIGIN
from stackup.standards import iso2768
from studies.model.cad.link import is_cad_file, outdated
from studies.model.cells.notation import read_size_modifier
from studies.model.cells.reading import Reading, given, text
from studies.model.files.faulty_sheets import without_faulty_sheets
from studies.model.files.frames import ModelSource, model_file
from studies.model.files.sheets import source_from_sheets
from studies.model.files.toml import source_from_toml
from studies.model.joints import loop_problems, with_joints
from studies.model.model import Model
from studies.model.schema import FORMAT_VERSION, GAP
from studies.model.stack.cross_check import account_for_title_block
from studies.model.stack.dimensions import stated_units
from studies.model.stack.read import Stacks, read_stacks
from studies.model.tables.accounting import account_for_formatting, account_for_unused
from studies.model.tables.loop import read_assembly
from studies.model.tables.margins import units_in_title
from studies.model.tables.parts import read_checks, read_features, read_fits, read_not_converted
from studies.model.tables.source import Source
from virtualgauge.common.names import listed
from virtualgauge.drawing.standards import Standard

MAX_MODEL_BYTES = 100 * 2**20
MAX_ROWS = 20_000


def read_model(
    path: ModelSource,
    *,
    lower: float | None = None,
    upper: float | None = None,
    sheet: str | None = None,
    mapping: TableMapping | None = None,
) -> Model:
    """Read a model from a workbook, a TOML file, a text table, or a STEP or QIF file with tolerances.

    A workbook of 1D stacks is read without its faulty sheets while a sound one remains. No stack then passes.

    Args:
        path: the file; or a DataFrame of a 1D stack; or DataFrames by the names of their tables.
        lower: the lower limit of a 1D stack's gap, in the model's unit. It replaces the file's.
        upper: the upper limit, likewise.
        sheet: the one sheet to read, where a workbook holds several 1D stacks.
        mapping: where the table is and what its headings mean, if they are not recognised.

    Returns:
        The model. Its `notes` say how anything unclear was read.

    Raises:
        InputError: if the file cannot be read or is faulty. The one error names every fault and its place.
    """
    path, mapping = model_file(path), mapping or TableMapping()
    limits = given({"lower": lower, "upper": upper})
    try:
        return _read(path, limits, sheet, mapping)
    except InputError as refusal:
        if sheet is not None or not path.is_file() or not is_workbook(path):
            raise
        return without_faulty_sheets(path, refusal, mapping, partial(_read, path, limits, None))


def _read(path: Path, limits: dict[str, float], sheet: str | None, mapping: TableMapping) -> Model:
    source = load_source(path, sheet, mapping)
    _check_kind(source, limits)
    reading = _start_reading(source)
    for name, table in source.tables.items():
        account_for_unused(name, table, reading)
    for name, its_sheet in source.sheets.items():
        account_for_formatting(name, source.tables[name], its_sheet, reading)
        account_for_title_block(its_sheet, source.tables[name], reading)
    if source.stacks:
        stacks = read_stacks(source, _settle_stack_units(source, reading), limits, reading)
    else:
        reading.units = _stated_units(source, reading) or _units_of_offsets(source, reading)
        stacks = Stacks(read_assembly(source, reading), (), {}, {})
    assembly = stacks.assembly
    features = read_features(source, {ORIGIN: None} | {frame.name: frame.part for frame in assembly.frames}, reading)
    checks = read_checks(source, features, reading)
    fits = read_fits(source, features, reading)
    judged = [row.name for row in assembly.requirements] + [fit.name for fit in fits]
    left_out = {name: tuple(dict.fromkeys([*reading.left_out, *stacks.left_out.get(name, ())])) for name in judged}
    tables = {name: table for name, table in source.tables.items() if name != "gaps"} | stacks.tables
    title = reading.optional(source.settings["title"], text) or path.name
    cad = path.parent / source.settings["cad"].text.replace("\\", "/") if source.settings["cad"].given else None
    model = Model(
        path=path,
        title=title,
        units=reading.units,
        assembly=assembly,
        features=features,
        checks=checks,
        fits=fits,
        tables=tables,
        origins=reading.origins,
        notes=tuple(dict.fromkeys(reading.notes)),
        other_sheets=source.other_sheets,
        left_out={name: notes for name, notes in left_out.items() if notes},
        stacks=stacks.stacks,
        mapping=mapping,
        standard=reading.optional(source.settings["standard"], _standard) or Standard.ISO,
        size_modifier=reading.optional(source.settings["size_modifier"], read_size_modifier) or "",
        cad=cad,
        not_converted=[*read_not_converted(source, reading), *outdated(cad, source.settings["imported"].text)],
    )
    reading.add_problems(loop_problems(model), source.file)
    if not (reading.problems and len({placed.frame for placed in features}) > 1):  # frames must be sound to be used
        _check_drawings(model, reading)
    reading.problems.raise_any()
    model = with_joints(model, source, reading)
    reading.problems.raise_any()
    return model


def load_source(path: Path, sheet: str | None, mapping: TableMapping) -> Source:
    """A file's tables, before their cells are read."""
    if is_cad_file(path):
        from studies.model.cad.tables import source_from_cad

        return source_from_cad(path)
    content = read_bytes(path, limit=MAX_MODEL_BYTES)
    if path.suffix.lower() == ".toml" and not is_workbook(path):
        if mapping:
            raise InputError(
                f"{path}: --range, --column and --skip are for sheets. In TOML, correct the keys themselves."
            )
        source = source_from_toml(decode(content, str(path)), str(path))
    else:
        refuse_binary(path)
        source = source_from_sheets(read_sheets(path), sheet, mapping)
    if source.tables.keys() <= {"settings", "gaps"} and not source.stacks:
        raise InputError(f"{path}: no model is in it. `stackgauge new` writes one to fill in.")
    if not is_workbook(path):
        source.notes.extend(_guessed_encoding(content, path))
    for table in (*source.tables.values(), *(stack.table for stack in source.stacks)):
        if len(table.rows) > MAX_ROWS:
            raise table.place.error(f"the table has {len(table.rows):,} rows, and the limit is {MAX_ROWS:,}.")
    return source


def _guessed_encoding(content: bytes, path: Path) -> list[str]:
    encoding = encoding_of(content)
    if encoding.startswith("utf") or (encoding == "cp1252" and not re.search(rb"[\x80-\xff]{2}", content)):
        return []
    return [f"{path} is not Unicode and is read as {encoding}. If its names look wrong, save it as UTF-8."]


def _check_kind(source: Source, limits: dict[str, float]) -> None:
    """Refuse a mixture of a loop and a 1D stack."""
    if not source.stacks and (
        limits or "gaps" in source.tables or any(source.settings[field.name].given for field in GAP)
    ):
        raise InputError(
            f"{source.file}: lower, upper, cpk and method are for a 1D stack. A loop has its table of requirements."
        )
    if source.stacks and (beside := [name for name in source.tables if name not in ("gaps", "settings")]):
        raise InputError(f"{source.file}: a 1D stack stands alone, and this one has {listed(beside)} beside it.")


def _start_reading(source: Source) -> Reading:
    settings = source.settings
    if (version := settings["format"].optional_number() or FORMAT_VERSION) > FORMAT_VERSION:
        raise settings["format"].error(f"format {version:g} is from a later stackgauge. Upgrade to read it.")
    reading = Reading(notes=[*source.notes, *source.left_out], left_out=list(source.left_out))
    reading.units = reading.optional(settings["units"], _units) or "mm"
    if unresolved := reading.optional(settings["unresolved"], text):
        reading.doubt(settings["unresolved"].place, f"clear this setting once it is resolved: {unresolved}")
    reading.general_tolerance = reading.optional(settings["general_tolerance"], _general_class)
    return reading


def _settle_stack_units(source: Source, reading: Reading) -> list[str]:
    """The unit of each stack's unmarked lengths. Without a setting, the model is in inches if all stacks are."""
    setting = reading.units if source.settings["units"].given else None
    units = []
    for stack in source.stacks:
        title = _units_in_titles([(stack.sheet, stack.table)] if stack.sheet else [], reading)
        units.append(title or setting or stated_units(stack.table, reading))
    reading.units = setting or ("mm" if "mm" in units else "in")
    if others := [stack.name for stack, unit in zip(source.stacks, units, strict=True) if unit != reading.units]:
        reading.notes.append(f"The lengths of {listed(others)} are converted to {reading.units}, the unit of the rest.")
    return units


def _stated_units(source: Source, reading: Reading) -> str | None:
    if source.settings["units"].given:
        return reading.units
    return _units_in_titles([(sheet, source.tables[name]) for name, sheet in source.sheets.items()], reading)


def _units_in_titles(tables: list[tuple[Sheet, InputTable]], reading: Reading) -> str | None:
    titles = filter(None, (units_in_title(sheet, table) for sheet, table in tables))
    stated = {unit: cell for cell in titles if (unit := reading.optional(cell, _units))}
    if len(stated) > 1:
        reading.refuse(stated["in"], f"this says inches, and {stated['mm'].place} says mm. A model has one unit.")
    if "in" in stated:
        reading.note(stated["in"].place, "lengths are read in inches, as this row says.")
    return min(stated, default=None)


def _units_of_offsets(source: Source, reading: Reading) -> str:
    offsets = [row[axis] for name in ("loop", "features") for row in source.rows(name) for axis in "xyz"]
    units = {cell.unit for cell in offsets if cell.given}
    if units and units <= set(INCH_UNITS):
        reading.notes.append("The offsets are headed in inches, so all lengths without a unit are read in inches.")
        return "in"
    return "mm"


def _units(cell: Cell) -> str:
    if (unit := unit_named(cell.text)) not in ("mm", "in"):
        raise cell.error(f'a model is in mm or in inches, not in "{cell.text}".')
    return unit


def _standard(cell: Cell) -> Standard:
    name = plain(cell.text)
    if re.match(r"(ASME|ANSI)\b|Y ?14\.5", name, re.IGNORECASE):
        return Standard.ASME
    if re.fullmatch(r"((DIN|BS|EN) )*(ISO|GPS|ISO GPS)( ?(1101|8015)\S*)?", name, re.IGNORECASE):
        return Standard.ISO
    raise cell.error(f'"{cell.text}" is not a standard for GD&T. Write ISO or ASME.')


def _general_class(cell: Cell) -> str:
    try:
        return iso2768.class_letter(cell.text)
    except ModelError as error:
        raise cell.error(str(error)) from None


def _check_drawings(model: Model, reading: Reading) -> None:
    for part in model.parts or [None]:
        for placed in model.features:
            if placed.part == part:
                reading.remember("features", placed.feature.name, placed.row)
        for check in model.checks:
            if check.part == part:
                reading.remember("checks", check.check.name, check.row)
        reading.add_problems(model.drawing_of(part).problems(), str(model.path))
