"""A model that is given as DataFrames: a workbook in memory, with a sheet for each."""

import math
import numbers
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from scans.errors import FrameName, InputError, suggestion
from scans.tabular.frames import MemoryFile, Source, as_path, flattened, is_frame
from studies.model.schema import TABLES

if TYPE_CHECKING:
    from pandas import DataFrame

ModelSource: TypeAlias = "Source | Mapping[str, DataFrame | Mapping[str, Any]]"

_NAME = "model"


def model_file(model: ModelSource) -> Path:
    """The path of a model's file, or a file for one DataFrame, or for several by the names of their tables."""
    if not isinstance(model, Mapping):
        return as_path(model, _NAME)
    from studies.views.sheets import add_sheet, empty_workbook, put, workbook_bytes

    _check_names(model)
    book, indexes = empty_workbook(), {}
    for name, table in model.items():
        sheet = add_sheet(book, name)
        for row, values in enumerate(_settings(table) if name == "settings" else _rows(name, table), start=1):
            for column, value in enumerate(values, start=1):
                put(sheet, row, column, _plain(value))
        if name != "settings":
            indexes[sheet.title] = table.index  # type: ignore[union-attr]
    return MemoryFile.of(FrameName(_NAME, indexes), workbook_bytes(book))


def _check_names(model: Mapping[str, Any]) -> None:
    """A workbook may have sheets of its own, but a key is always meant as a table. Those of 1D stacks are free."""
    known = [*TABLES, "settings"]
    if not model.keys() - {"settings"}:
        raise InputError(f"{_NAME}: it has no table. Give DataFrames by name, such as loop and requirements.")
    if model.keys() & {"loop", "features", "tolerances", "variables"}:
        for name in model.keys() - known:
            raise InputError(f'{_NAME}: there is no table "{name}". {suggestion(name, known)}')


def _rows(name: str, table: Any) -> Iterator[list[Any]]:
    if not is_frame(table):
        raise InputError(f'{_NAME}, table "{name}": a DataFrame is needed, and this is of type {type(table).__name__}.')
    frame = flattened(table, "frame" if name == "loop" else "name")
    yield list(map(str, frame.columns))
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _settings(table: Any) -> list[list[Any]]:
    """From a dict, a Series, a DataFrame of one row, or one with the columns `setting` and `value`."""
    if isinstance(table, Mapping) or (is_frame(table) and table.ndim == 1):
        return [["setting", "value"], *map(list, table.items())]
    headings, *rows = _rows("settings", table)
    if "value" in headings:
        return [headings, *rows]
    if len(rows) != 1:
        raise InputError(f'{_NAME}, table "settings": give one row, or the columns "setting" and "value".')
    return [["setting", "value"], *map(list, zip(headings, rows[0], strict=True))]


def _plain(value: Any) -> str | float | bool | None:
    """What a cell can hold. An infinite number goes as text, which the reader refuses at its place."""
    if hasattr(value, "item"):
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Real) and not math.isinf(value):
        return float(value)
    return str(value)
