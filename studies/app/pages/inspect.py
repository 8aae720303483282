"""Inspect: from the lot to a part to a check, on the coloured model."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from nicegui import ui

from scans.errors import InputError
from studies import api
from studies.app import lots
from studies.app.kinds import Kind, is_drawing, kind_of
from studies.app.pages import pieces
from studies.app.pages.columns import ColumnsDialog
from studies.app.pages.page import Page
from studies.app.pages.pieces import box, button, drop_zone, empty_state, field, link_to
from studies.app.pages.viewer import Viewer
from studies.app.runs import Choices, LotRun
from studies.app.wording import asks_for_mapping
from studies.incoming.study import LotStudy
from studies.views.document import Block, Finding, Picture3D
from studies.views.figure import plotly_figure
from studies.views.html import html_fragment

_AT_FIRST = 100  # parts or checks


class InspectPage(Page):
    route = "/inspect"
    result_name = "inspection"

    def build_body(self) -> None:
        self.choices.lot, self.session.lot_to_carry = self.session.lot_to_carry or self.choices.lot, []
        self._run: LotRun | None = None
        self._part = self._check = ""
        self._most = _AT_FIRST
        self._views: dict[str, Picture3D | list[Block]] = {}
        self._picture_lane = self.side_lane()
        with box("stack inputs panel padded scrolling"):
            self._build_inputs()
        self._waiting, self._listing = box("stack fill panel"), box("stack listing panel padded scrolling")
        with box("stack fill panel viewer") as self._detail:
            self._view = ui.toggle([], on_change=lambda: self.later(self._draw())).classes("self-start q-ma-sm")
            self._view.props("unelevated no-caps color=grey-2 text-color=grey-9 padding='4px 12px'")
            self._viewer = Viewer()
            self._caption = ui.label().classes("faint small text padded")
            self._figures = ui.html(sanitize=False).classes("fill scrolling padded")  # its templates escape every text
        self._progress: ui.linear_progress | None = None
        self._lot_folder = self.workspace.name(self.workspace.new_path(f"lot {date.today()}"))
        self.upload_into(self._lot_folder)

    def look(self) -> None:
        super().look()
        if self._progress and self.lane.job:
            self._progress.value = round(self.lane.job.share, 2)
            if self._progress.value:
                self._progress.props(remove="indeterminate")

    def refresh(self) -> None:
        self.lane.cancel()
        self._picture_lane.cancel()
        self.show_result(None)
        self._columns.enabled = bool(self.choices.lot)
        if self.choices.lot:
            self.later(self._inspect(replace(self.choices)))
        else:
            self.show_command("stackgauge incoming")
            self._show_beginning()

    def uploaded(self, names: list[str]) -> None:
        """A drawing among the files goes up into the app's folder, and the lot is inspected against it."""
        paths = [self.workspace.path(name) for name in names]
        drawings = [self.workspace.move(path, path.name) for path in paths if is_drawing(path)]
        lot = [self._lot_folder] if len(drawings) < len(paths) else self.choices.lot
        with suppress(OSError):  # it goes only if nothing is left in it
            self.workspace.path(self._lot_folder).rmdir()
        if drawings:
            self.choices.lot = lot
            self._choose_drawing(self.workspace.name(min(drawings, key=lambda path: kind_of(path) is Kind.CAD)))
        elif lot == self.choices.lot:
            self.refresh()
        else:
            self._lot.set_options(list(dict.fromkeys([*lot, *self._lot.options])), value=lot)

    def _build_inputs(self) -> None:
        workspace, choices = self.workspace, self.choices
        drawings = [workspace.name(path) for path in workspace.listing() if kind_of(path) in (Kind.MODEL, Kind.CAD)]
        options = list(dict.fromkeys(filter(None, [self.name, *drawings])))
        drawing = field(ui.select(options, label="Drawing", value=self.name or None, clearable=True))
        drawing.on_value_change(lambda event: self._choose_drawing(event.value or ""))
        ui.label("Scans need one. A report that has its own limits does not.").classes("faint small")
        self._lot = ui.select(
            pieces.measurement_names(workspace, self.name, choices.lot), label="Scans and reports", multiple=True
        )
        pieces.bound(field(self._lot).props("use-chips"), choices, "lot", self.refresh)
        drop_zone("Drop files or a folder")
        if len(parts := lots.parts_in(self.file.current())) > 1:
            pieces.bound(
                field(ui.select(parts, label="Which part was scanned", clearable=True)), choices, "part", self.refresh
            )
        is_changed = any((choices.units, choices.uncertainty, choices.probe_radius))
        with (
            ui.expansion("Options", value=is_changed).props("dense header-class=q-px-none"),
            box("stack full-width q-pt-sm"),
        ):
            units = ui.select(["mm", "in", "m", "um"], label="Unit of scans that state none", clearable=True)
            pieces.bound(field(units), choices, "units", self.refresh)
            for name, title in (("uncertainty", "Uncertainty of the device, 95 %"), ("probe_radius", "Probe radius")):
                pieces.bound(field(ui.number(title, min=0)).props("debounce=700"), choices, name, self.refresh)
        self._columns = button("Point at the columns", "view_column", lambda: self.attempt(self._ask_for_columns))
        self._mapping = ui.label().classes("faint small text")

    def _choose_drawing(self, name: str) -> None:
        self.session.lot_to_carry = self.choices.lot
        if name:
            self.attempt(partial(self.open_model, name, self.route))
        else:
            ui.navigate.to(link_to(self.route))

    def _show_only(self, *shown: ui.element) -> None:
        for panel in (self._waiting, self._listing, self._detail):
            panel.visible = panel in shown
        self._progress = None

    def _show_beginning(self) -> None:
        self._show_only(self._waiting)
        namesakes = [name for name in self._lot.options if pieces.is_namesake(name, self.name)][:6]
        text = "Drop the scans or measurement reports of a lot here, or choose them on the left."
        with self._waiting.clear(), empty_state("straighten", "Are these parts good?", text):
            for name in namesakes:
                button(name, None, partial(self._lot.set_value, [name])).props("outline padding='4px 12px'")

    async def _inspect(self, choices: Choices) -> None:
        self._show_only(self._waiting)
        with self._waiting.clear(), empty_state("hourglass_empty", "Inspecting…", ", ".join(choices.lot)):
            self._progress = (
                ui.linear_progress(show_value=False, size="8px").props("rounded indeterminate").style("width: 22rem")
            )
            button("Cancel", None, self._cancel)
        try:
            self._run = None
            self._run = LotRun.of(self.workspace, self.name or None, choices)
            self.show_command(self._run.command)
            mapping = self._run.table.mapping
            self._mapping.text = f"Columns are read as in {mapping}." if mapping else ""
            result = await self.outcome(self._run.inspect)
        except InputError as error:
            self._show_faults(error.problems)
            return
        self.show_result(result, self._run.files)
        self._show_only(self._listing, self._detail)
        self._viewer.visible = self._caption.visible = self._figures.visible = False
        self._go_to()

    def _cancel(self) -> None:
        self.lane.cancel()
        self._show_only(self._waiting)
        with (
            self._waiting.clear(),
            empty_state("pause", "Cancelled", "The parts that are done need not be gauged again."),
        ):
            button("Go on", "play_arrow", self.refresh, main=True)

    def _show_faults(self, problems: tuple[str, ...]) -> None:
        self._show_only(self._waiting)
        with self._waiting.clear(), box("stack fill padded scrolling"):
            ui.label("This lot cannot be inspected yet").classes("heading")
            pieces.messages(problems, "problem")
            self._offer_columns(problems)

    def _offer_columns(self, messages: Sequence[str]) -> None:
        """For the tables that these messages find fault with."""
        if self._run and messages:
            with box("line wrapping"):
                for file, owner in pieces.tables_among(self.workspace, self._run.files, messages):
                    action = partial(self.attempt, partial(self._show_columns, file, owner))
                    button(f"Point at the columns of {file.name}", "view_column", action, main=True).classes("cut")

    def _ask_for_columns(self) -> None:
        if not (found := pieces.tables_among(self.workspace, self._run.files if self._run else [], ())):
            raise InputError("None of these files is a table.")
        self._show_columns(*found[0])

    def _show_columns(self, file: Path, owner: Path) -> None:
        ColumnsDialog(self, file, owner, "report", self._run.table.mapping if self._run else None)

    def _go_to(self, part: str = "", check: str = "") -> None:
        if not self.result:
            return
        self._part, self._check = part, check
        with self._listing.clear():
            if part:
                self._list_part(self.result.study)
            else:
                self._list_lot(self.result)
        self._offer_views(self.result.study)

    def _list_lot(self, result: api.StudyResult[LotStudy]) -> None:
        document, parts = result.document, lots.part_findings(result.study)
        names = {finding.subject for finding in parts}
        lot, *others = document.findings
        with box("stack tight"):
            for finding in (lot, *(each for each in others if each.subject not in names)):
                pieces.finding(finding)
        unread = [*(str(file.path) for file in result.study.unreadable), *(item.file for item in result.study.left_out)]
        self._offer_columns([*unread, *filter(asks_for_mapping, [lot.reason, *document.notes])])
        if parts:
            ui.label("Parts, worst first").classes("heading")
            self._list(parts, lambda finding: (finding.subject, ""))
        pieces.advice_and_notes(document.advice, document.notes)

    def _list_part(self, lot: LotStudy) -> None:
        with box("line"):
            button("Lot", "arrow_back", lambda: self._go_to())
        part = next(each for each in lots.part_findings(lot) if each.subject == self._part)
        pieces.finding(part, partial(self._go_to, self._part), chosen=not self._check)
        ui.label("Checks, worst first").classes("heading")
        self._list(lots.check_findings(lot, self._part), lambda finding: (self._part, finding.subject))

    def _list(self, findings: list[Finding], place: Callable[[Finding], tuple[str, str]]) -> None:
        def show_all() -> None:
            self._most = len(findings)
            self._go_to(self._part, self._check)

        with box("stack tight"):
            for finding in findings[: self._most]:
                target = place(finding)
                pieces.finding(finding, partial(self._go_to, *target), chosen=target == (self._part, self._check))
        if len(findings) > self._most:
            button(f"Show all {len(findings):,}", "expand_more", show_all)

    def _offer_views(self, lot: LotStudy) -> None:
        """The view that was chosen stays, from one check to the next."""
        self._views, chosen = lots.views(lot, self._part, self._check), self._view.value
        self._view.visible = len(self._views) > 1
        self._view.set_options(list(self._views), value=chosen if chosen in self._views else next(iter(self._views)))
        if self._view.value == chosen:
            self.later(self._draw())

    async def _draw(self) -> None:
        view = self._views.get(self._view.value, [])
        self._detail.classes("stale")
        if isinstance(view, Picture3D):
            self._viewer.show(await self.outcome(lambda _: plotly_figure(view.scene), self._picture_lane))
            self._caption.text = view.caption
        else:
            self._figures.content = await self.outcome(lambda _: html_fragment(view), self._picture_lane)
        self._viewer.visible = self._caption.visible = isinstance(view, Picture3D)
        self._figures.visible = not self._viewer.visible
        self._detail.classes(remove="stale")
