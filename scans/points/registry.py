"""The point formats, and reading a scan in whichever it is."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from scans.errors import InputError, suggestion
from scans.folders import entries, files_in
from scans.points import e57, obj, pcd, ply, qif, stl, table
from scans.points.scan import Scan
from scans.tabular.files import refuse_binary
from scans.tabular.frames import Source, as_path
from scans.tabular.numbers import unit_named
from scans.tabular.text import read_bytes
from virtualgauge.common.units import LENGTHS

MAX_COORDINATE = 1e12


class Format(Protocol):
    """What a format's module provides."""

    def recognises(self, head: bytes, size: int) -> bool:
        """Whether a file that begins with `head` and is `size` bytes long is in this format."""

    def read(self, path: Path) -> Scan:
        """The scan: in mm if the file states its unit, else as written."""


FORMATS: dict[str, Format] = {"PLY": ply, "E57": e57, "STL": stl, "PCD": pcd, "QIF": qif, "OBJ": obj}
"""Tried in turn. A file in none of them is read as a table."""


def read_scan(path: Source, *, units: str | None = None, sheet: str | None = None) -> Scan:
    """One part's points, in mm.

    Args:
        path: a file in any known format, a folder with a file for each feature, or a DataFrame.
        units: the unit of a file that states none; by default mm.
        sheet: the one sheet of a workbook to read.

    Returns:
        The points, with the labels, normals and triangles that the file has.

    Raises:
        InputError: for an unknown unit, or a file that cannot be read.
    """
    unit = unit_named(units or "mm")
    if unit not in LENGTHS:
        raise InputError(f'"{units}" is not a unit of length. {suggestion(units or "", LENGTHS)}')
    path = as_path(path, index="feature")
    scan = _read_folder(path) if path.is_dir() else _read_file(path, sheet)
    if scan.stated_unit is None:
        return scan.scaled(LENGTHS[unit])
    if units and scan.stated_unit != unit:
        return replace(scan, notes=(*scan.notes, f"The file says it is in {scan.stated_unit}, so {unit} was not used."))
    return scan


def find_scans(paths: Iterable[Path], feature_names: Iterable[str] = (), *, with_documents: bool = False) -> list[Path]:
    """The scans that some files and folders name or hold, each once.

    Args:
        paths: the files and folders.
        feature_names: a folder whose files are mostly named after these is one part's scan, and is listed in place of
            its files.
        with_documents: whether to list a folder's documents and pictures too.

    Returns:
        A path for each part, for `read_scan`. A folder's are in natural order: 2 before 10.

    Raises:
        InputError: for a path that does not exist, or a folder that is empty or cannot be read.
    """
    features = {name.casefold() for name in feature_names}

    def is_one_part(folder: Path) -> bool:
        inside = entries(folder)
        named = [path for path in inside if path.is_file() and path.stem.casefold() in features]
        return 2 * len(named) > len(inside) and not _holds_features(min(named, key=lambda path: path.stat().st_size))

    return files_in(paths, is_one_part, with_documents=with_documents)


def _holds_features(path: Path) -> bool:
    """Whether a file called `a.csv` is a whole part, and not feature A."""
    try:
        return len(_read_file(path).features) > 1
    except InputError:
        return False


def format_of(path: Path) -> str | None:
    """The name of the format in `FORMATS` that the file is in, if any."""
    head = read_bytes(path, head=2**16)
    size = path.stat().st_size
    return next((name for name, module in FORMATS.items() if module.recognises(head, size)), None)


def _read_file(path: Path, sheet: str | None = None) -> Scan:
    name = format_of(path)
    if name is None and path.suffix.upper()[1:] in FORMATS and b"\0" in read_bytes(path, head=2**16):
        raise InputError(f"{path}: this is not a whole {path.suffix.upper()[1:]} file. Was it cut short?")
    if name is None:
        refuse_binary(path)
    scan = FORMATS[name].read(path) if name else table.read(path, sheet)
    if not len(scan.points):
        raise InputError(f"{path}: the file holds no points.")
    if not -MAX_COORDINATE < scan.points.min() <= scan.points.max() < MAX_COORDINATE:
        first = np.flatnonzero(~(np.abs(scan.points) < MAX_COORDINATE).all(axis=1))[0]
        raise InputError(
            f"{path}: point {first + 1:,} is {scan.points[first].tolist()}, which is not a finite position."
        )
    return replace(scan, format=name or "table")


def _read_folder(folder: Path) -> Scan:
    files: dict[str, Path] = {}
    for path in filter(Path.is_file, entries(folder)):
        if (other := files.setdefault(path.stem, path)) != path:
            raise InputError(f'{folder}: both {other.name} and {path.name} hold "{path.stem}". Remove one.')
    if not files:
        raise InputError(f"{folder}: the folder holds no point files.")
    return replace(Scan.joined({name: _read_file(path) for name, path in files.items()}, folder), format="folder")
