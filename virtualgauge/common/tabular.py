"""Any result as plain tables, by one rule, and as HTML for a notebook. `studies.tables` makes DataFrames of them.

A record's numbers and texts are the columns of its row; those of a record within it are named `rss.sigma`. A list of
records is a table of its own, named `requirements.contributors`, whose first columns say which row each belongs to.
"""

import dataclasses
import html
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

import numpy as np

Row = dict[str, Any]
Columns = Mapping[str, Sequence[Any] | np.ndarray]

SUMMARY = "summary"

_NAMES = ("name", "scan", "file", "part")
_FIRST = ("name", "kind", "verdict")
_MOST_ROWS, _MOST_COLUMNS = 12, 12


class Tabular:
    """A result that shows itself in Jupyter."""

    __slots__ = ()

    def _record(self) -> Mapping[str, Any]:
        """What its tables are made of: its fields, less those that are too large to print."""
        return _printed_fields(self)

    def _columns(self) -> dict[str, Columns]:
        """Further tables by name, which are too long to be made row by row."""
        return {}

    def _repr_html_(self) -> str:
        tables = tables_of(self)
        summary = tables.pop(SUMMARY, {})
        facts = [(key, values[0]) for key, values in summary.items() if "." not in key and values[0] not in (None, ())]
        parts = [f"<strong>{type(self).__name__}</strong>", _html_table((), facts)]
        own = [name for name in tables if "." not in name]
        parts += [_html_preview(name, tables[name], is_open=name == own[0]) for name in own]
        parts.append(f"<p><code>studies.tables</code> gives: {html.escape(', '.join([SUMMARY, *tables]))}.</p>")
        return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{"".join(parts)}</div>'


def tables_of(result: Any) -> dict[str, Columns]:
    """By name, the columns of each table in a record or in a list of records. Its own figures are the `summary`."""
    if not (_is_record(result) or _are_records(result)):
        raise TypeError(f"A result is needed, and this is of type {type(result).__name__}.")
    rows: dict[str, list[Row]] = {SUMMARY: []}
    for record in result if _are_records(result) else [result]:
        _add(rows, SUMMARY, record, {})
    tables: dict[str, Columns] = {}
    for name, table in rows.items():
        headings = dict.fromkeys(heading for row in table for heading in row)
        # Where a record is missing in some rows, it is None there, and its columns in the others.
        parents = {heading[:end] for heading in headings for end, letter in enumerate(heading) if letter == "."}
        columns = {heading: [row.get(heading) for row in table] for heading in headings}
        tables[name] = {key: values for key, values in columns.items() if key not in parents or _has_any(values)}
    return tables | (result._columns() if isinstance(result, Tabular) else {})


def point_columns(points: np.ndarray | Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns x, y and z of points (n, 3), after `feature` if they are given by feature."""
    if isinstance(points, np.ndarray):
        return dict(zip("xyz", points.T, strict=True))
    features = np.repeat(np.array(list(points), object), [len(cloud) for cloud in points.values()])
    return {"feature": features, **point_columns(np.vstack([*points.values(), np.empty((0, 3))]))}


def _is_record(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "_asdict") or dataclasses.is_dataclass(value)


def _add(tables: dict[str, list[Row]], table: str, record: Any, owners: Row) -> None:
    row, lists = dict[str, Any](), dict[str, Sequence[Any]]()
    _flatten(record, "", row, lists)
    rows = tables.setdefault(table, [])
    name = next((row[key] for key in _NAMES if row.get(key) is not None), len(rows))
    rows.append(owners | {f"{key}_" if key in owners else key: value for key, value in row.items()})
    for key, records in lists.items():
        if table == SUMMARY:
            child, its_owners = key, {}
        else:
            child, its_owners = f"{table}.{key}", owners | {table.rpartition(".")[2].removesuffix("s"): name}
        for each in records:
            _add(tables, child, each, its_owners)


def _flatten(record: Any, prefix: str, row: Row, lists: dict[str, Sequence[Any]]) -> None:
    fields = dict(_fields(record))
    if isinstance(name := getattr(record, "name", None), str):
        fields = {"name": name} | fields
    if _are_readings(fields):
        by_part = {key: fields.pop(key) for key in ("parts", "values", "passes", "bonus") if _is_as_long(fields, key)}
        headings = [{"parts": "part", "values": "value"}.get(key, key) for key in by_part]
        fields["values"] = [dict(zip(headings, each, strict=True)) for each in zip(*by_part.values(), strict=True)]
    for key, value in fields.items():
        heading = f"{prefix}{key}"
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping) and not prefix and _are_named_records(value):
            lists[heading] = [{"name": name, **_fields(each)} for name, each in value.items()]
        elif _is_record(value):
            _flatten(value, f"{heading}.", row, lists)
        elif _are_records(value):
            lists[heading] = value
        elif isinstance(value, list | tuple):
            row |= _components(heading, value)
        elif not callable(value):
            row[heading] = _plain(value)


def _fields(record: Any) -> Mapping[Any, Any]:
    if isinstance(record, Mapping):
        return record
    if hasattr(record, "_asdict"):
        return record._asdict()
    return record._record() if isinstance(record, Tabular) else _printed_fields(record)


def _printed_fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record) if field.repr}


def _components(heading: str, values: Sequence[Any]) -> Row:
    """A point or a direction as three columns, and an interval as two. Any other list stays in one cell."""
    are_numbers = all(value is None or isinstance(value, float | int) for value in values)
    is_one_thing = not heading.endswith("s") or heading.endswith("axis")
    if are_numbers and is_one_thing and len(values) in (2, 3):
        names = "xyz" if len(values) == 3 else ("min", "max")
        return {f"{heading}.{name}": value for name, value in zip(names, values, strict=True)}
    return {heading: tuple(map(_plain, values))}


def _are_records(value: Any) -> bool:
    return isinstance(value, list | tuple) and not _is_record(value) and bool(value) and all(map(_is_record, value))


def _are_named_records(value: Mapping[Any, Any]) -> bool:
    return bool(value) and all(dataclasses.is_dataclass(each) for each in value.values())


def _are_readings(fields: Mapping[str, Any]) -> bool:
    """Whether a record has a value for each of some parts."""
    return isinstance(fields.get("values"), list | tuple) and bool(fields["values"]) and "parts" in fields


def _is_as_long(fields: Mapping[str, Any], key: str) -> bool:
    return isinstance(fields.get(key), list | tuple) and len(fields[key]) == len(fields["values"])


def _has_any(values: Sequence[Any]) -> bool:
    return any(value is not None for value in values)


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return value if value is None or isinstance(value, str | int | float | list | tuple) else str(value)


def _html_preview(name: str, columns: Columns, is_open: bool) -> str:
    """The first rows and columns. Of something that was judged, its verdict and figures, without what it was given."""
    first = {key: list(values[:_MOST_ROWS]) for key, values in columns.items()}
    shown = [key for key, values in first.items() if any(v is not None and not isinstance(v, tuple) for v in values)]
    if "verdict" in shown:
        figures = [key for key in shown if any(isinstance(value, float) for value in first[key])]
        given = tuple(key.removesuffix("name") for key in shown if key.endswith(".name"))
        shown = [*(key for key in _FIRST if key in shown), *(key for key in figures if not key.startswith(given))]
    table = _html_table(shown[:_MOST_COLUMNS], list(zip(*(first[key] for key in shown[:_MOST_COLUMNS]), strict=True)))
    size = f"{len(next(iter(columns.values()), ())):,} × {len(columns)}"
    return f"<details{' open' if is_open else ''}><summary>{html.escape(name)}: {size}</summary>{table}</details>"


def _html_table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def cells(tag: str, values: Sequence[Any]) -> str:
        texts = (html.escape(_shown(value)) for value in values)
        return "<tr>" + "".join(f'<{tag} style="padding: .2em .6em">{text}</{tag}>' for text in texts) + "</tr>"

    style = ' style="white-space: nowrap"' if headings else ""
    return f"<table{style}>{cells('th', headings)}{''.join(cells('td', row) for row in rows)}</table>"


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value[:_MOST_ROWS])) + (", …" if len(value) > _MOST_ROWS else "")
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
