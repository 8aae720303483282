"""A model's tables in a grid, with each fault at its cell."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from nicegui import events, ui

from scans.tabular.sheets import column_letters
from studies.app.model_file import Snapshot
from studies.app.pages.page import Page
from studies.app.pages.pieces import box, button, dialog, dialog_buttons, icon_button
from studies.app.wording import in_app_words
from studies.model.editing.changes import Change, DeleteRow, InsertRow, RemoveTable, SetCell
from studies.model.editing.grids import Grid, Remark, blank_grid, is_toml
from studies.model.read import MAX_ROWS
from studies.model.schema import FIELDS, SETTINGS, TABLES, Field

_FIRST_COLUMNS = {
    "stack": "name nominal tolerance direction",
    "loop": "frame parent part x y z tol_x tol_y tol_z",
    "tolerances": "name frame axis kind tolerance",
    "requirements": "name from to measure lower upper",
    "closures": "name from to match adjust",
    "correlations": "a b coefficient",
    "features": "name part kind x y z i j k size length",
    "checks": "name kind features tolerance modifier datums",
}
"""What an empty table offers, besides the columns that it requires."""
_HINT = "Type into a cell, or paste from Excel. Each change is saved to the file at once, and Ctrl+Z undoes it."
_MOST_ROWS = MAX_ROWS + 200  # a table's, and those above it; a longer sheet is no part of the model
_CELL = "p.data.cells[p.colDef.colId]"
_OPTIONS = {
    "rowHeight": 28,
    "headerHeight": 30,
    "animateRows": False,
    "suppressMovableColumns": True,
    "stopEditingWhenCellsLoseFocus": True,
    "enterNavigatesVerticallyAfterEdit": True,
    "tooltipShowDelay": 300,
    ":getRowId": "p => String(p.data.number)",
    "rowClassRules": {":headings": "p => p.data.isHeader", ":remark": "p => p.data.isRemark"},
    "defaultColDef": {
        "sortable": False,
        "cellDataType": False,
        ":valueGetter": f"p => {_CELL}?.formula ?? {_CELL}?.text ?? ''",
        ":valueFormatter": f"p => {_CELL}?.text ?? ''",
        ":valueSetter": f"p => (p.newValue ?? '') !== p.oldValue && !!({_CELL} = {{text: p.newValue ?? ''}})",
        ":tooltipValueGetter": f"p => p.data && ({_CELL}?.fault ?? {_CELL}?.note ?? {_CELL}?.formula)",
        "cellClassRules": {f":has-{mark}": f"p => !!{_CELL}?.{mark}" for mark in ("fault", "note", "formula")},
    },
}


@dataclass(frozen=True)
class _Column:
    """One of the file's, at `index`; or one that is offered, and that the first value adds to the file."""

    heading: str
    field: Field | None
    index: int | None

    @property
    def target(self) -> int | str:
        return self.heading if self.index is None else self.index


class SheetEditor:
    """`on_row` is told the grid and the row that the cursor comes to."""

    def __init__(self, page: Page, on_row: Callable[[Grid, int], None]) -> None:
        self._page, self._on_row = page, on_row
        self._table, self._cursor = "", 0
        self._new_tables: list[str] = []
        self._wanted: dict[str, list[str]] = {}
        self._faults: Sequence[Remark] = ()
        self._notes: Sequence[Remark] = ()
        self._columns: dict[str, _Column] = {}
        self._shown: dict[str, Any] = {}
        self._typed_rows: set[int] = set()
        with box("stack panel sheet fill"):
            with box("line bar"):
                self._tabs = ui.tabs(on_change=lambda event: self.open(event.value)).classes("fill")
                self._tabs.props("dense align=left inline-label outside-arrows mobile-arrows active-color=primary")
                with box("line tight") as self._tools:
                    self._build_tools()
            self._grid = ui.aggrid({**_OPTIONS, "columnDefs": [], "rowData": []}, auto_size_columns=False).classes(
                "fill"
            )
            self._hint = ui.label(_HINT).classes("hint faint small cut")
        self._grid.on(
            "cellValueChanged",
            self._typed,
            js_handler="e => emit({...e.data, cells: 0, column: e.colId, text: e.newValue})",
        )
        self._grid.on("cellFocused", self._focused, ["rowIndex", "colId"])
        ui.on("pasted", self._pasted)

    @property
    def _snapshot(self) -> Snapshot:
        return self._page.snapshot

    @property
    def _grids(self) -> list[Grid]:
        absent = [kind for kind in self._new_tables if not self._snapshot.grid(kind)]
        blanks = (blank_grid(kind, self._snapshot.content, self._page.file.path) for kind in absent)
        return [*self._snapshot.grids, *blanks]

    @property
    def _current(self) -> Grid | None:
        grids = self._grids
        chosen = [grid for grid in grids if grid.name == self._table] or [g for g in grids if g.kind == self._table]
        filled = [grid for grid in grids if grid.kind and grid.last_row > grid.header_row]
        return next(iter(chosen or filled or grids), None)

    def open(self, table: str | None) -> None:
        if table and table != self._table:
            self._table, self._cursor = table, 0
            self._hint.text = _HINT
            self.show()

    def go_to(self, remark: Remark) -> None:
        self.open(remark.grid)
        numbers = [row["number"] for row in self._shown["rowData"]]
        column = next((key for key, column in self._columns.items() if column.index == remark.column), None)
        if remark.row in numbers:
            self._grid.run_grid_method("ensureIndexVisible", numbers.index(remark.row))
            if column:
                self._grid.run_grid_method("ensureColumnVisible", column)
                self._grid.run_grid_method("setFocusedCell", numbers.index(remark.row), column)

    def mark(self, faults: Sequence[Remark], notes: Sequence[Remark]) -> None:
        self._faults, self._notes = faults, notes
        self.show()

    def show(self) -> None:
        """Only what differs is sent, so that the cursor and what is being typed stay."""
        grid = self._current
        self._table = grid.name if grid else ""
        self._tools.visible = self._snapshot.is_editable
        self._show_tabs()
        columns = self._columns_of(grid) if grid else {}
        is_same = (self._shown.get("table"), self._shown.get("epoch")) == (self._table, self._snapshot.epoch)
        # A column that its first value adds to the file stays where it was, under the cursor.
        self._columns = {key: columns[key] for key in self._columns if is_same and key in columns} | columns
        if self._shown.get("epoch") not in (None, self._snapshot.epoch):
            self._grid.run_grid_method("stopEditing", True)  # the row under it may be another now
        shown = (
            {"columnDefs": self._definitions(grid), "rowData": self._rows(grid)}
            if grid
            else {"columnDefs": [], "rowData": []}
        )
        with self._grid.props.suspend_updates():
            self._grid.options.update(shown)
        if "table" in self._shown:
            self._send(shown["columnDefs"], shown["rowData"])
        self._shown |= shown | {"table": self._table, "epoch": self._snapshot.epoch}
        self._typed_rows = set()

    def _send(self, columns: list[dict[str, Any]], rows: list[dict[str, Any]]) -> None:
        """Always as calls, which keep their order: an update of the element would overtake those before it.

        What was typed into a row gives way to what the file holds, even if that is as before.
        """
        if self._table != self._shown["table"]:
            for option in ("rowData", "columnDefs"):  # so that no row or width of the last table stays
                self._grid.run_grid_method("setGridOption", option, [])
                self._shown[option] = []
        if columns != self._shown["columnDefs"]:
            self._grid.run_grid_method("setGridOption", "columnDefs", columns)
        before = {row["number"]: row for row in self._shown["rowData"]}
        if list(before) != [row["number"] for row in rows]:
            self._grid.run_grid_method("setGridOption", "rowData", rows)
        elif changed := [row for row in rows if row != before[row["number"]] or row["number"] in self._typed_rows]:
            self._grid.run_grid_method("applyTransaction", {"update": changed})

    def _build_tools(self) -> None:
        with button("Row", "table_rows", None), ui.menu():
            ui.menu_item("Insert a row above", lambda: self._at_cursor(InsertRow))
            ui.menu_item("Insert a row below", lambda: self._at_cursor(InsertRow, 1))
            ui.menu_item("Delete the row", lambda: self._at_cursor(DeleteRow))
        button("Column", "add", self._ask_for_column)
        button("Table", "add", self._ask_for_table)
        icon_button("Remove this table", "delete_outline", self._ask_to_remove)

    def _show_tabs(self) -> None:
        tabs = {grid.name: sum(fault.grid == grid.name for fault in self._faults) for grid in self._grids}
        if tabs != self._shown.get("tabs"):
            self._shown["tabs"] = tabs
            with self._tabs.clear():
                for name, faults in tabs.items():
                    with ui.tab(name):
                        if faults:
                            ui.badge(str(faults), color="negative").classes("q-ml-xs")
        self._tabs.value = self._table

    def _first_row(self, grid: Grid) -> int:
        """Headings in the first row head the grid, unless one of them needs correcting."""
        is_blamed = any((fault.grid, fault.row) == (grid.name, 1) for fault in self._faults)
        return 2 if grid.header_row == 1 and not is_blamed else 1

    def _columns_of(self, grid: Grid) -> dict[str, _Column]:
        """Columns that are blank stay out of the way until they are asked for. Keys stay when a column is added."""
        known = {field.name: field for field in FIELDS.get(grid.kind or "", ())} if grid.kind != "settings" else {}
        body = [row for row in grid.rows[self._first_row(grid) - 1 :] if any(row)]
        wanted = self._wanted.setdefault(grid.name, [])
        if all(row[0].startswith("#") for row in body):
            first = _FIRST_COLUMNS.get(grid.kind or "", "").split()
            wanted += [name for name, field in known.items() if name in first or field.required]
        columns: dict[str, _Column] = {}
        blamed = {fault.column for fault in self._faults if fault.grid == grid.name}
        for index, (heading, field) in enumerate(zip(grid.headings, grid.fields, strict=True)):
            key = field.name if field and field.name not in columns else f"column {index}"
            is_filled = any(row[index] for row in body) and key != "imported"
            if is_filled or key in wanted or index in blamed or not field or field.required:
                columns[key] = _Column(heading, field, index)
                wanted += [key] if key in known and key not in wanted else []
        lacking = [name for name, field in known.items() if name in wanted or field.required]
        return columns | {name: _Column(name, known[name], None) for name in lacking if name not in columns}

    def _definitions(self, grid: Grid) -> list[dict[str, Any]]:
        numbers = {"colId": "row", "width": 46, "pinned": "left", "cellClass": "row-number", "resizable": False}
        definitions: list[dict[str, Any]] = [numbers | {"suppressNavigable": True}]
        has_headings = grid.header_row == 0 or self._first_row(grid) == 2
        for key, column in self._columns.items():
            is_headed = column.index is None or (has_headings and column.heading)
            title = column.heading if is_headed else column_letters(column.index or 0)
            texts = [] if column.index is None else [row[column.index] for row in grid.rows[grid.header_row :][:200]]
            widest = max(map(len, [title, column.heading, *texts]))
            definition = {
                "colId": key,
                "headerName": title,
                "initialWidth": min(max(22 + 7.3 * widest, 72 if any(texts) else 100), 300),
            }
            definition["editable"] = self._snapshot.is_editable
            if column.field:
                definition["headerTooltip"] = column.field.note
            if len(definitions) == 1 and is_headed:
                definition["pinned"] = "left"
            definitions.append(definition)
        if grid.kind == "settings":
            definitions[-1] |= {"flex": 1}
        return definitions

    def _rows(self, grid: Grid) -> list[dict[str, Any]]:
        is_toml_table = is_toml(self._snapshot.content, self._page.file.path)
        spare = 0 if is_toml_table and grid.kind == "settings" else 1
        last = len(grid.rows) if is_toml_table else grid.last_row
        rows = {
            number: self._row(grid, number)
            for number in range(self._first_row(grid), min(last + spare, _MOST_ROWS) + 1)
        }
        keys: dict[int | None, str] = {
            column.index: key for key, column in self._columns.items() if column.index is not None
        }
        for mark, remarks in (("note", self._notes), ("fault", self._faults)):
            for remark in remarks:
                if remark.grid == grid.name and remark.row in rows:
                    lacking = remark.text.partition(": ")[0]  # a column that the file does not have
                    key = keys.get(remark.column, lacking if lacking in self._columns else "row")
                    cell = rows[remark.row]["cells"].setdefault(key, {})
                    cell[mark] = f"{cell.get(mark, '')}\n{in_app_words(remark.text)}".strip()
        return list(rows.values())

    def _row(self, grid: Grid, number: int) -> dict[str, Any]:
        texts = grid.rows[number - 1] if number <= len(grid.rows) else ()
        cells = {"row": {"text": str(number) if number <= len(grid.rows) else "+"}}
        for key, column in self._columns.items():
            if column.index is not None and column.index < len(texts):
                formula = grid.formulas.get((number, column.index))
                cells[key] = {"text": texts[column.index]} | ({"formula": formula} if formula else {})
        marks = {"isHeader": number == grid.header_row, "isRemark": bool(texts) and texts[0].startswith("#")}
        return {"table": grid.name, "number": number, "epoch": self._snapshot.epoch, "cells": cells, **marks}

    def _save(self, changes: Sequence[Change], epoch: int) -> bool:
        self._typed_rows = {change.row for change in changes if isinstance(change, SetCell)}
        is_saved = self._page.attempt(lambda: self._page.file.apply(changes, epoch))
        self.show()
        return is_saved

    def _typed(self, event: events.GenericEventArguments) -> None:
        at = event.args
        self._fill(at, [at["column"]], [[str(at.get("text") or "")]])

    def _pasted(self, event: events.GenericEventArguments) -> None:
        lines = list(csv.reader(io.StringIO(event.args["text"]), delimiter="\t"))
        if max(map(len, lines), default=0) > len(event.args["columns"]):
            self._page.complain("Nothing was pasted: there are more values in a row than columns. Add columns first.")
        else:
            self._fill(event.args, event.args["columns"], lines)

    def _fill(self, at: dict[str, Any], keys: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
        """A cell may be left by a click on another table's tab, so it says itself which table it is of."""
        grid = next((grid for grid in self._grids if grid.name == at["table"]), None)
        columns = self._columns_of(grid) if grid else {}
        changes = [
            SetCell(at["table"], number, columns[key].target, text)
            for number, line in enumerate(lines, start=at["number"])
            for key, text in zip(keys, line, strict=False)
            if key in columns
        ]
        self._save(changes, at["epoch"])

    def _focused(self, event: events.GenericEventArguments) -> None:
        rows, grid, index = self._shown.get("rowData", []), self._current, event.args.get("rowIndex")
        if grid is None or index is None or index >= len(rows):
            return
        self._cursor, column = rows[index]["number"], self._columns.get(event.args.get("colId"))
        field = column.field if column else None
        if grid.kind == "settings" and self._cursor <= len(grid.rows):
            field = next((each for each in SETTINGS if each.name == grid.rows[self._cursor - 1][0]), None)
        choices = f" One of: {', '.join(field.choices)}." if field and field.choices else ""
        self._hint.text = f"{field.name}: {field.note}{choices}" if field else _HINT
        self._on_row(grid, self._cursor)

    def _at_cursor(self, change: type[InsertRow | DeleteRow], offset: int = 0) -> None:
        if self._cursor:
            self._save([change(self._table, self._cursor + offset)], self._snapshot.epoch)
        else:
            ui.notify("Click a cell of the row first.")

    def _ask_for_column(self) -> None:
        def add(name: str) -> None:
            opened.close()
            self._wanted[self._table].append(name)
            self.show()
            self._grid.run_grid_method("ensureColumnVisible", name)

        kind = self._current.kind if self._current else None
        offered = [
            field for field in FIELDS.get(kind or "", ()) if field.name not in self._columns and kind != "settings"
        ]
        with dialog("Add a column") as opened:
            _offer({field.name: field.note for field in offered}, add)

    def _ask_for_table(self) -> None:
        def add(kind: str) -> None:
            opened.close()
            self._new_tables.append(kind)
            self.open(kind)

        present = {grid.kind for grid in self._grids}
        kinds = (
            ["gaps", "settings"] if "stack" in present and not present & {"loop", "features"} else [*TABLES, "settings"]
        )
        about = {
            kind: ", ".join(field.name for field in FIELDS[kind][:6]) + ", …" for kind in kinds if kind not in present
        }
        with dialog("Add a table") as opened:
            _offer(about, add)

    def _ask_to_remove(self) -> None:
        def remove() -> bool:
            self._new_tables = [kind for kind in self._new_tables if kind != table]
            return self._save([RemoveTable(table)], epoch)

        table, epoch = self._table, self._snapshot.epoch
        with dialog(f'Remove "{table}"?') as opened:
            ui.label(f"The table is taken out of {self._page.name}, with all its rows. Undo brings it back.")
            dialog_buttons(opened, "Remove", remove)


def _offer(notes: dict[str, str], take: Callable[[str], None]) -> None:
    if not notes:
        ui.label("There is none to add here.").classes("faint")
    with ui.list().props("dense").classes("scrolling").style("max-height: 60vh"):
        for name, note in notes.items():
            with ui.item(on_click=partial(take, name)), ui.item_section().classes("q-py-xs"):
                ui.item_label(name)
                ui.item_label(note).props("caption")
