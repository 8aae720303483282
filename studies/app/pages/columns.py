"""The dialog that shows a file which is not understood, for the user to point at its columns."""

import glob
from dataclasses import replace
from functools import partial
from pathlib import Path

from nicegui import ui

from scans.tabular.headings import Vocabulary
from scans.tabular.mapping import IGNORE, CellRange, TableMapping, read_mapping
from scans.tabular.sheets import Sheet, shown
from studies.app import mappings
from studies.app.pages.page import Page
from studies.app.pages.pieces import box, dialog, dialog_buttons, field
from studies.options import FilePath

_ROWS_SHOWN, _COLUMNS_SHOWN = 25, 40
_IN_WORDS = {
    "characteristic": "characteristic (its name)",
    "part": "part (name or serial)",
    "value": "value (as measured)",
    "characteristic column": "values of one characteristic",
    IGNORE: "ignore this column",
}


class ColumnsDialog:
    """The mapping is kept beside `owner`: the file itself, or the folder of its lot."""

    def __init__(self, page: Page, file: Path, owner: Path, purpose: mappings.Purpose, saved: FilePath | None) -> None:
        self._page, self._file, self._owner, self._purpose = page, file, owner, purpose
        self._sheets = mappings.sheets_to_show(file)
        self._mapping = read_mapping(saved) if saved else TableMapping()
        self._meanings: dict[str, ui.select] = {}
        with dialog(f"What are the columns of {file.name}?", "form wide") as opened:
            ui.label(
                "Say what each column holds where stackgauge has not recognised it. If the highlighted row is not the "
                "one with the headings, click the right one."
            ).classes("faint")
            self._build_options()
            self._table = box("fill scrolling")
            dialog_buttons(opened, "Keep this mapping", self._keep)
        self._show_sheet()

    @property
    def _sheet(self) -> Sheet:
        return self._sheets[self._sheet_choice.value]

    def _build_options(self) -> None:
        names = {index: sheet.name or "" for index, sheet in enumerate(self._sheets)}
        fullest = max(names, key=lambda index: len(self._sheets[index].rows))
        with box("line"):
            self._sheet_choice = field(ui.select(names, label="Sheet", value=fullest, on_change=self._show_sheet))
            self._sheet_choice.visible = len(names) > 1
            units = list(dict.fromkeys(filter(None, ("mm", "in", "um", self._mapping.units))))
            self._units = field(
                ui.select(units, label="Unit, if it states none", value=self._mapping.units, clearable=True)
            )
            self._units.style("width: 13rem").visible = self._purpose == "report"
            self._cropped = ui.checkbox("Read only from the headings down", value=self._mapping.cells is not None)
            self._skipped = ui.checkbox("Leave this sheet out" if len(names) > 1 else "Leave this file out")
            self._skipped.visible = len(names) > 1 or self._file != self._owner

    def _show_sheet(self) -> None:
        cells = self._mapping.cells
        self._show(cells.top if cells and cells.top < len(self._sheet.rows) else mappings.likeliest_header(self._sheet))

    def _show(self, header: int) -> None:
        self._header = header
        keys = mappings.column_keys(self._sheet, header)[:_COLUMNS_SHOWN]
        with self._table.clear(), ui.element("table").classes("preview"):
            with ui.element("tr"):
                ui.element("th")
                self._meanings = {key: self._meaning(key) for key in keys}
            for index, values in enumerate(self._sheet.rows[: header + _ROWS_SHOWN]):
                row = ui.element("tr").props("tabindex=0").classes("chosen" if index == header else "")
                with row.on("click", partial(self._show, index), []):
                    for text in (str(index + 1), *map(shown, values[: len(keys)])):
                        with ui.element("td"):
                            ui.label(text)

    def _meaning(self, key: str) -> ui.select:
        columns = mappings.meanings(self._purpose)
        value, recognised = self._mapping.columns.get(key), Vocabulary(columns).match(key)
        names = dict.fromkeys(filter(None, (IGNORE, *(column.name for column in columns), value)))
        options = {name: _IN_WORDS.get(name, name) if self._purpose == "report" else name for name in names}
        with ui.element("th") as heading:
            label = f"read as {recognised[0]}" if recognised else "choose"
            made = field(ui.select(options, label=label, value=value, clearable=True, with_input=True))
        heading.props["data-column"] = key
        return made

    def _keep(self) -> bool:
        mapping = self._mapping
        if self._skipped.value:
            name = self._sheet.name if len(self._sheets) > 1 else self._file.name
            mapping = replace(mapping, skip=(*mapping.skip, glob.escape(name or "")))
        else:
            cells = CellRange(self._sheet.name if len(self._sheets) > 1 else None, self._header)
            mapping = replace(mapping, cells=cells if self._cropped.value else None, units=self._units.value)
            mapping = mappings.with_meanings(mapping, {key: control.value for key, control in self._meanings.items()})
        is_kept = self._page.attempt(lambda: mappings.keep(self._page.workspace, self._owner, self._purpose, mapping))
        self._page.refresh()
        return is_kept
