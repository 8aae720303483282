"""What the files in the folder are, as far as a glance tells. It decides only what the app offers first."""

from enum import Enum
from functools import lru_cache
from pathlib import Path

from scans.errors import InputError
from scans.folders import is_document
from scans.reports.columns import VOCABULARY as REPORT_HEADINGS
from scans.tabular.text import read_bytes
from studies.app.mappings import SUFFIX, mapping_beside
from studies.model.editing.grids import Grid, read_grids, vocabulary_of
from studies.views.record import RECORD_TITLE

_TABLES = (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt")
_LARGEST_GLANCED_AT = 2**22
_TOLERANCES = {"tolerance", "plus", "upper", "max", "mmc", "band"}


class Kind(Enum):
    MODEL = "model"
    CAD = "CAD file"
    FOLDER = "folder"
    MEASUREMENTS = "scan or report"
    RESULT = "saved result"
    MAPPING = "column mapping"
    OTHER = "other"


def kind_of(path: Path) -> Kind:
    suffix = path.suffix.lower()
    if path.is_dir():
        return Kind.FOLDER
    if path.name.endswith(SUFFIX):
        return Kind.MAPPING
    if suffix in (".step", ".stp"):
        return Kind.CAD
    if suffix in (".html", ".htm"):
        return Kind.RESULT
    if suffix == ".toml":
        return Kind.MAPPING if _head(path).startswith(b"# stackgauge mapping") else Kind.MODEL
    if not is_table(path):
        return Kind.OTHER if is_document(path) and suffix != ".pdf" else Kind.MEASUREMENTS
    grids = _grids(path)
    if any(grid.name == RECORD_TITLE for grid in grids):
        return Kind.RESULT
    is_model = any(map(_is_drawing, grids)) or any(map(_is_stack, grids)) or mapping_beside(path, "model").exists()
    return Kind.MODEL if is_model else Kind.MEASUREMENTS


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES and path.is_file()


def is_drawing(path: Path) -> bool:
    """Whether the file is beyond doubt a model or CAD. A 1D stack is too like a report for that."""
    kind = kind_of(path)
    return kind is Kind.CAD or (kind is Kind.MODEL and (not is_table(path) or any(map(_is_drawing, _grids(path)))))


def model_of(cad: Path) -> Path | None:
    """The model of the same name that was imported from a CAD file."""
    for model in (cad.with_suffix(".xlsx"), cad.with_suffix(".toml")):
        grids = [] if model == cad or model.is_symlink() else _grids(model)
        if any(row[:2] == ["cad", cad.name] for grid in grids if grid.kind == "settings" for row in grid.rows):
            return model
    return None


def tables_in(path: Path) -> set[str]:
    """The kinds of the tables that have rows."""
    return {grid.kind for grid in _grids(path) if grid.kind and grid.last_row > grid.header_row}


def _is_drawing(grid: Grid) -> bool:
    named = vocabulary_of(grid.kind or "stack").names(grid.headings)
    needed = {"loop": {"frame"}, "features": {"name", "kind"}, "variables": {"name", "size"}}.get(grid.kind or "")
    return needed is not None and needed <= named and not _is_report(grid) and grid.name.casefold() != "sheet1"


def _is_stack(grid: Grid) -> bool:
    has_tolerances = grid.kind == "stack" and bool(vocabulary_of("stack").names(grid.headings) & _TOLERANCES)
    return has_tolerances and not _is_report(grid)


def _is_report(grid: Grid) -> bool:
    headings = [heading for heading in grid.headings if heading != "measured"]  # a model's own column
    return bool(REPORT_HEADINGS.names(headings) & {"value", "deviation"})


def _head(path: Path) -> bytes:
    try:
        return read_bytes(path, head=64)
    except InputError:
        return b""


def _grids(path: Path) -> list[Grid]:
    try:
        status = path.stat()
    except OSError:
        return []
    return _glance(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=256)
def _glance(path: Path, _modified: int, size: int) -> list[Grid]:
    """Of a text file, the first lines are enough."""
    try:
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            return read_grids(read_bytes(path, head=2**13), path)
        return read_grids(read_bytes(path), path) if size < _LARGEST_GLANCED_AT else []
    except InputError:
        return []
