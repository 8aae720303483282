"""Importing a CAD file: its tables are made, merged into the model, and the result is read back as a check."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from scans.cad.features import Boundary
from scans.errors import InputError, suggestion
from scans.pmi.reading import read_cad
from scans.tabular.cells import Row
from scans.tabular.mapping import TableMapping
from scans.tabular.numbers import unit_named
from scans.tabular.sheets import UnreadableValue
from scans.tabular.text import read_bytes
from studies.importing.faces import faces_again
from studies.importing.revision import Difference, ModelRow, Revision
from studies.model.cad.assembly import named_parts
from studies.model.cad.link import ImportOptions, ImportRecord, digest_of, path_from
from studies.model.cad.rows import Values, face_numbers, given
from studies.model.cad.tables import CadTables, cad_tables
from studies.model.cells.faces import ALL_FACES
from studies.model.cells.reading import Reading
from studies.model.editing.changes import AppendRow, Change, DeleteRow, SetCell, changed
from studies.model.editing.grids import read_grids
from studies.model.read import MAX_MODEL_BYTES, load_source, read_model
from studies.model.tables.parts import read_features
from studies.model.tables.source import Source
from studies.model.writing.entries import Entry
from studies.model.writing.write import model_bytes
from studies.views.output import check_output

SUFFIXES = (".xlsx", ".toml")


@dataclass(frozen=True)
class ImportStudy:
    """A CAD file, and the model that it gives.

    Attributes:
        source: the CAD file.
        target: the model's file, if one was asked for.
        cad: what the CAD file holds.
        revision: the model's rows, and what changed in them.
        is_revision: whether the model was there before.
        content: of the model's file.
        notes: what the user should know.
        faults: why the model, as it is written, cannot be used yet.
    """

    source: Path
    target: Path | None
    cad: CadTables
    revision: Revision
    is_revision: bool
    content: bytes
    notes: Sequence[str]
    faults: tuple[str, ...]

    @property
    def differences(self) -> Sequence[Difference]:
        return self.revision.differences if self.is_revision else ()


def import_file(source: Path, target: Path | None, options: ImportOptions) -> ImportStudy:
    """Raises InputError as `studies.api.import_cad` does. Nothing is written."""
    if target:
        check_output(target, SUFFIXES, [source])
    place = target or source.with_suffix(".toml")
    stored = _stored_model(place) if target and place.is_file() and place.stat().st_size else None
    last = ImportRecord.read(stored.settings["imported"].text if stored else "")
    asked = {name: value for name, value in vars(options).items() if value is not None and value is not False}
    options = replace(last.options, **asked)
    file = read_cad(source)
    if not file.has_tolerances:  # so that its features stay when a revision brings tolerances
        options = replace(options, all_features=True)
    cad = cad_tables(file, options, _unit_of(stored, place) if stored else None)
    digest = digest_of(source)
    finder = _FaceFinder(stored, cad, place, last.digest, digest)
    revision = Revision(_model_rows(stored), cad, last.marks, finder.find)
    record = ImportRecord(digest, options, revision.marks)
    settings = {"cad": "" if file.no_surfaces else path_from(place, source), "imported": str(record)}
    notes = list(cad.notes)
    if stored:
        content = _revised(place, revision, _revised_settings(stored, cad, notes) | settings)
    else:
        content = model_bytes(
            _entries(revision, given({**cad.settings, "title": source.stem, **settings}), place), place
        )
    return ImportStudy(source, target, cad, revision, bool(stored), content, notes, _faults(content, place))


def feature_rows(path: str | Path, units: str = "mm", part: str | None = None) -> list[Values]:
    """The rows of `features` for every feature of a CAD file, toleranced or not.

    Args:
        path: a STEP file or QIF model.
        units: `mm` or `in`.
        part: in an assembly, the one part to give, by the name that `import` gives it.

    Raises:
        InputError: if the file cannot be read, or has no such part.
    """
    cad = read_cad(Path(path))
    if part is not None and len(cad.parts) > 1:
        if part not in (parts := named_parts(cad.parts)):
            raise InputError(f'{path}: there is no part "{part}". {suggestion(part, parts)}')
        cad = replace(cad, parts=[parts[part]])
    return list(cad_tables(cad, ImportOptions(all_features=True), units).rows["features"])


def _stored_model(path: Path) -> Source:
    try:
        source = load_source(path, None, TableMapping())
    except InputError as refusal:
        raise InputError(*refusal.problems, f"{path} is left as it is. Correct it, or choose another name.") from None
    if source.stacks:
        raise InputError(f"{path}: this is a 1D stack, which cannot take features. Choose another name.")
    return source


def _unit_of(stored: Source, path: Path) -> str:
    if (unit := unit_named(stored.settings["units"].text)) in ("mm", "in"):
        return unit
    return read_model(path).units


def _model_rows(source: Source | None) -> dict[str, list[ModelRow]]:
    def values(row: Row) -> Values:
        cells = {column: cell.value for column, cell in row.cells.items() if cell.given}
        readable = {column: value for column, value in cells.items() if not isinstance(value, UnreadableValue)}
        return {c: ("yes" if v else "no") if isinstance(v, bool) else v for c, v in readable.items() if v is not None}

    tables = {name: table for name, table in source.tables.items() if name != "settings"} if source else {}
    return {name: [ModelRow(values(r), r.place.row, values(r)) for r in table.rows] for name, table in tables.items()}


class _FaceFinder:
    """The faces in the new revision of the features that the user added."""

    def __init__(self, stored: Source | None, cad: CadTables, model: Path, old_digest: str, new_digest: str) -> None:
        self._cad, self._is_unchanged = cad, old_digest == new_digest
        features = read_features(stored, {}, Reading(units=cad.unit)) if stored else []
        self._features = {placed.row.place.row: placed.feature for placed in features}
        self._old_file = model.parent / stored.settings["cad"].text if stored else model
        self._old_digest = old_digest

    def find(self, row: ModelRow) -> str | None:
        if self._is_unchanged or str(row.stored.get("faces")).lower() == ALL_FACES:
            return None
        boundaries = self._cad.boundaries
        boundary = boundaries.get("") or boundaries.get(str(row.stored.get("part")))
        feature = self._features[row.number]
        for new in [boundary] if boundary else dict.fromkeys(boundaries.values()):
            if faces := faces_again(feature, new, self._old_boundary(feature.faces)):
                return face_numbers(faces)
        return ""

    def _old_boundary(self, faces: Sequence[int]) -> Boundary | None:
        """The faces of the last revision, unless its file has been written over."""
        with suppress(InputError):
            if self._old_digest in ("", digest_of(self._old_file)):
                parts = read_cad(self._old_file).parts
                return next((part.boundary for part in parts if set(faces) <= part.boundary.faces.keys()), None)
        return None


def _entries(revision: Revision, settings: Values, path: Path) -> dict[str, list[Entry]]:
    """A workbook gets a sheet for the checks even if there are none, as the user is to add them."""
    offered = ("checks",) if path.suffix.lower() == ".xlsx" else ()
    tables = {
        name: [Entry(row.values) for row in rows] for name, rows in revision.rows.items() if rows or name in offered
    }
    return {"settings": [Entry(settings)], **tables}


def _revised_settings(stored: Source, cad: CadTables, notes: list[str]) -> Values:
    """The standard is the user's once the model has checks."""
    standard, own = cad.settings.get("standard"), stored.settings["standard"].text
    if standard and not own and not stored.rows("checks"):
        return {"standard": standard}
    if standard and ("ASME" in own.upper() or "14.5" in own) != (standard == "ASME"):
        notes.append(f"The CAD file is drawn to {standard}, and the model keeps its standard, {own or 'ISO'}.")
    return {}


def _revised(path: Path, revision: Revision, settings: Values) -> bytes:
    """The file with only those cells changed that must be, so that its comments, formulas and other sheets stay."""
    data = read_bytes(path, limit=MAX_MODEL_BYTES)
    changes = [change for table, rows in revision.rows.items() for change in _changes(table, rows)]
    return changed(data, path, [*changes, *_setting_changes(data, path, settings)])


def _changes(table: str, rows: Sequence[ModelRow]) -> Iterator[Change]:
    stored = {row.number: row for row in rows if row.number}
    for number, row in stored.items():
        for column in {**row.stored, **row.values} if not row.is_removed else ():
            if row.stored.get(column) != row.values.get(column):
                yield SetCell(table, number, column, row.values.get(column, ""))
    yield from (AppendRow(table, row.values) for row in rows if not row.number)
    yield from (DeleteRow(table, number) for number, row in reversed(stored.items()) if row.is_removed)


def _setting_changes(data: bytes, path: Path, settings: Mapping[str, str | float]) -> Iterator[Change]:
    grid = next((grid for grid in read_grids(data, path) if grid.kind == "settings"), None)
    names = [cells[0].strip().lower() if cells else "" for cells in grid.rows] if grid else ["setting"]
    for name, value in settings.items():
        if name not in names:
            names.append(name)
            yield SetCell("settings", len(names), 0, name)
        yield SetCell("settings", names.index(name) + 1, 1, value)


def _faults(content: bytes, path: Path) -> tuple[str, ...]:
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content)
        try:
            read_model(copy)
        except InputError as refusal:
            return tuple(problem.replace(str(copy), str(path)) for problem in refusal.problems)
    return ()
