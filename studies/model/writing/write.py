"""Writing a model as a workbook, as TOML, or (a 1D stack) as CSV."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit

from scans.errors import InputError
from scans.tabular.numbers import is_number
from stackup import Assembly
from studies.model.cad.link import path_from
from studies.model.model import Model
from studies.model.read import read_model
from studies.model.schema import table_kind
from studies.model.writing.entries import Entry, entries
from studies.views.output import check_output, write_whole

SUFFIXES = (".xlsx", ".toml", ".csv")

_ABOVE_THE_TABLE = {"lower": "LSL", "upper": "USL", "cpk": "Target Cpk", "method": "Method"}


def write_model(model: Model, path: str | PathLike[str]) -> None:
    """Save a model as a workbook, as TOML or, if it is one 1D stack, as CSV. It reads back as the same model.

    Args:
        model: a model from `read_model`.
        path: the file to write, whose ending (`.xlsx`, `.toml` or `.csv`) chooses the format.

    Raises:
        InputError: if `path` is the model's own file or cannot be written, if the format cannot hold the model, or if
            sheets of the model's workbook were faulty and not read.
    """
    path = Path(path)
    check_output(path, SUFFIXES, [model.path])
    if model.faults:
        raise InputError(*model.faults)
    tables = entries(model)
    if model.cad:
        tables["settings"][0]["cad"] = path_from(path, model.cad)
    content = model_bytes(tables, path)
    if model.stacks and not _is_same(model.assembly, read_content(content, path.suffix).assembly):
        raise InputError(
            f"{path}: not written, since it would not read back as the same stack. Keep {model.path.name}."
        )
    write_whole(path, content)


def read_content(content: bytes, suffix: str, **options: Any) -> Model:
    """The model that a file with this content would hold. `options` are those of `read_model`."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "copy" + suffix)
        path.write_bytes(content)
        return read_model(path, **options)


def _is_same(one: Assembly, other: Assembly) -> bool:
    """Whether two assemblies of stacks have the same numbers. Rows without a name may be numbered otherwise."""

    def numbers(assembly: Assembly) -> list[float]:
        rows = (*assembly.frames, *assembly.tolerances, *assembly.requirements)
        return [value for row in rows for value in vars(row).values() if isinstance(value, int | float)]

    pairs = zip_longest(numbers(one), numbers(other), fillvalue=math.nan)
    return all(math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-11) for a, b in pairs)


def model_bytes(tables: Mapping[str, list[Entry]], path: Path) -> bytes:
    if path.suffix.lower() == ".toml":
        return _toml(tables).encode("utf-8")
    if path.suffix.lower() == ".csv":
        return _csv(tables, path).encode("utf-8-sig")  # without the mark, Excel garbles ±
    from studies.model.writing.workbook import add_model_sheets
    from studies.views.sheets import empty_workbook, workbook_bytes

    book = empty_workbook()
    add_model_sheets(book, tables)
    return workbook_bytes(book)


def _toml(tables: Mapping[str, list[Entry]]) -> str:
    blocks = [
        _toml_block(entry, "" if name == "settings" else f"[[{table_kind(name)}]]\n")
        for name, rows in tables.items()
        for entry in rows
    ]
    return "\n".join(blocks)


def _toml_block(entry: Entry, header: str) -> str:
    comments = "".join(f"# {line}\n" for line in str(entry.get("comment", "")).splitlines())
    values = {key: _int_if_whole(value) for key, value in entry.items() if key != "comment"}
    return comments + header + tomlkit.dumps(values)


def _int_if_whole(value: str | float | bool) -> str | float | bool:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _csv(tables: Mapping[str, list[Entry]], path: Path) -> str:
    settings = tables["settings"][0]
    if "stack" not in tables or "gaps" in tables or settings.keys() - {"format", "units", *_ABOVE_THE_TABLE}:
        raise InputError(
            f"{path}: a CSV file holds one 1D stack with its limits, and no settings. Write .xlsx or .toml."
        )
    unit: Entry = {"unit": settings["units"]} if "units" in settings else {}
    rows = [unit | entry for entry in tables["stack"]]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    lines: list[Sequence[str | float | bool]]
    lines = [[label, settings[name]] for name, label in _ABOVE_THE_TABLE.items() if name in settings]
    lines += [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
    text = io.StringIO()
    csv.writer(text).writerows([_escaped(_int_if_whole(value)) for value in line] for line in lines)
    return text.getvalue()


def _escaped(value: str | float | bool) -> str | float | bool:
    """A blank before text that a spreadsheet would calculate, such as `=A1` or `+0.2/-0.1`. Readers trim it."""
    is_formula = isinstance(value, str) and re.match(r"[=@]|[+-].", value) and not is_number(value)
    return f" {value}" if is_formula else value
