"""Design: the model's tables and its parts in 3D, with results that follow each edit."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from scans.errors import InputError
from stackup.results.records import Contributor, RequirementResult
from studies import api
from studies.analysis.charts import distribution
from studies.app.jobs import Lane
from studies.app.mappings import mapping_for
from studies.app.pages import forms, pieces
from studies.app.pages.columns import ColumnsDialog
from studies.app.pages.page import Page
from studies.app.pages.pieces import box, button, choice, empty_state, field, icon_button, link_to
from studies.app.pages.sheet import SheetEditor
from studies.app.pages.viewer import Motion, Viewer
from studies.app.picks import Picked
from studies.app.runs import ModelRun
from studies.app.scenery import Scenery, tolerances_behind
from studies.app.wording import asks_for_mapping, in_app_words
from studies.model import Model
from studies.model.editing.changes import Change
from studies.model.editing.grids import Grid, Remark, is_toml, located
from studies.progress import Progress
from studies.views.figure import plotly_figure
from studies.views.scene import Pick

_CONTRIBUTORS_SHOWN = 8
_SHARE_OF_A_CHART = 36  # % of the height: a 1D stack's table matters more than its picture
_SECONDS_OF_A_LONG_ANALYSIS = 1.5
_SECONDS_BEFORE_PICTURES = 0.3  # the figures go first, and quick edits skip the pictures


class DesignPage(Page):
    route = "/design"
    needs_model = True
    result_name = "stack-up"

    def build_body(self) -> None:
        self._model: Model | None = None
        self._requirement = self._contributor = ""
        self._chart_lane, self._scene_lane = self.side_lane(), self.side_lane()
        with ui.splitter(horizontal=True, value=55, limits=(15, 85)).classes("work fill") as self._work:
            with self._work.before:
                self._parts = _Parts(self, self._save_rows, self._toggle_size)
            with self._work.after:
                self._sheet = SheetEditor(self, self._light_row)
        with box("stack side panel padded scrolling"):
            self._results = box("stack results")
            self._limits = pieces.stack_limits(self.choices, self.refresh)
            self._chart = ui.element("img").classes("chart")
            self._remarks = box("stack")
        self._chart.visible = False
        if not any(map(self.file.current().grid, ("stack", "loop", "features"))):
            self._work.classes("flat")
        elif self.file.current().grid("stack") and not self.file.current().grid("features"):
            self._work.value = _SHARE_OF_A_CHART
        with self._results:
            ui.label("Working out the stack-up…").classes("faint")

    def refresh(self) -> None:
        self._sheet.show()
        self._parts.enable_tools()
        self.show_result(None)
        for lane in (self.lane, self._chart_lane, self._scene_lane):
            lane.cancel()
        self.later(self._analyze())

    def uploaded(self, names: list[str]) -> None:
        self.open_model(names[0])

    async def _analyze(self) -> None:
        problems: Sequence[str] = ()
        try:
            run = ModelRun.of(self.workspace, self.name, self.choices)
            self.show_command(run.command)
            self.later(self._draw_parts_early(run))
            self._model, result, problems = await self.outcome(partial(_study, run))
        except InputError as error:
            self._model, result, problems = None, None, error.problems
        self.show_result(result)
        notes = result.document.notes if result else _notes_on(self._model)
        faults = located(problems, self.snapshot.grids)
        self._sheet.mark(faults, located(notes, self.snapshot.grids))
        self._show_results(faults)
        self._chart.classes("stale")
        is_unclear = any(map(asks_for_mapping, [*problems, *notes])) or any(map(self._is_about_layout, faults))
        self._show_remarks(notes, is_unclear)
        self._limits.visible = pieces.lacks_limits(self._model, self.choices)
        await asyncio.sleep(_SECONDS_BEFORE_PICTURES)
        if self.result is result and not self.lane.is_busy:
            self.later(self._draw_chart())
            await self._draw_parts()

    def _show_results(self, faults: Sequence[Remark] = ()) -> None:
        with self._results.clear():
            if faults:
                self._show_faults(faults)
            elif self.result:
                self._show_findings(self.result)
            else:
                self._show_nothing_to_analyse()
        chosen = self._chosen
        self._chart.visible = self._chart.visible and chosen is not None
        shown = [each.name for each in chosen.contributors[:_CONTRIBUTORS_SHOWN]] if chosen else []
        if self._contributor and self._contributor not in shown:
            self._contributor = ""
            self._parts.light_contributor(None)

    def _show_faults(self, faults: Sequence[Remark]) -> None:
        ui.label("To get results, correct this").classes("heading")
        for fault in faults[:50]:
            with choice(partial(self._sheet.go_to, fault) if fault.grid else None, "stack problem"):
                if fault.grid:
                    ui.label(f"{fault.grid}, row {fault.row}" if fault.row else fault.grid).classes("heading")
                ui.label(in_app_words(fault.text))

    def _show_nothing_to_analyse(self) -> None:
        text = "Pick two faces and press Requirement, or add the table of requirements. Scans can be inspected already."
        with empty_state("rule", "No requirement yet", text):
            button("Inspect scans", None, lambda: ui.navigate.to(link_to("/inspect", model=self.name)))

    def _show_findings(self, result: api.StudyResult[Any]) -> None:
        chosen, names = self._chosen, {each.name for each in result.study.result.requirements}
        with box("stack tight"):
            for finding in result.document.findings:
                action = partial(self._choose_requirement, finding.subject) if finding.subject in names else None
                pieces.finding(
                    finding, action, chosen=len(names) > 1 and bool(chosen and chosen.name == finding.subject)
                )
        if chosen and (leaders := [each for each in chosen.contributors[:_CONTRIBUTORS_SHOWN] if each.share > 0]):
            ui.label(f"What makes {chosen.name} vary").classes("heading text")
            with box("stack tight"):
                for each in leaders:
                    row = choice(
                        partial(self._choose_contributor, each),
                        "line contributor",
                        chosen=each.name == self._contributor,
                    )
                    with row.style(f"--share: {each.share:.1%}"):
                        ui.label(each.name).classes("fill cut")
                        ui.label(f"{each.share:.1%}").classes("figure")

    def _is_about_layout(self, fault: Remark) -> bool:
        grid = self.snapshot.grid(fault.grid or "")
        return grid is not None and (not grid.header_row or fault.row in (None, grid.header_row))

    def _show_remarks(self, notes: Sequence[str], is_unclear: bool) -> None:
        with self._remarks.clear():
            if is_unclear and self.snapshot.grids and not is_toml(self.snapshot.content, self.file.path):
                button("Point at the columns", "view_column", lambda: self.attempt(self._ask_for_columns), main=True)
            if self.snapshot.grids and not self.snapshot.is_editable:
                ui.label(
                    "Only xlsx workbooks can be changed here. Edit this one in Excel, or save it as xlsx."
                ).classes("note")
            pieces.advice_and_notes(self.result.document.advice if self.result else (), notes)

    def _ask_for_columns(self) -> None:
        path = self.file.path
        ColumnsDialog(self, path, path, "model", mapping_for(self.workspace, [path], "model"))

    @property
    def _chosen(self) -> RequirementResult | None:
        requirements = self.result.study.result.requirements if self.result else ()
        return next(
            (each for each in requirements if each.name == self._requirement), requirements[0] if requirements else None
        )

    def _choose_requirement(self, name: str) -> None:
        if self.result:
            self._requirement = name
            self._chart.classes("stale")
            self._show_results()
            self.later(self._draw_chart())

    def _choose_contributor(self, contributor: Contributor) -> None:
        """It lights up in 3D, and the cursor goes to its tolerance."""
        if not (self.result and self._model):
            return
        is_chosen = contributor.name != self._contributor
        self._contributor = contributor.name if is_chosen else ""
        self._show_results()
        self._parts.light_contributor(contributor if is_chosen else None)
        for origin in self._model.origins.get(tolerances_behind(contributor)[0], ())[:1] if is_chosen else ():
            (cell,) = located([f"{origin.row[origin.columns[0]].place}: "], self.snapshot.grids)
            self._sheet.go_to(cell)

    def _light_row(self, grid: Grid, row: int) -> None:
        async def once_the_cursor_rests() -> None:
            await asyncio.sleep(_SECONDS_BEFORE_PICTURES)
            if self._cursor is cursor and not self._contributor:
                self._parts.light_row(grid, row)

        self._cursor = cursor = object()
        self.later(once_the_cursor_rests())

    async def _draw_chart(self) -> None:
        chosen = self._chosen
        charts = distribution(chosen, self._model.units) if chosen and self._model else []
        for chart in charts:
            narrow = replace(chart, size=(5.4, 2.7))
            self._chart.props["src"] = await self.outcome(partial(pieces.chart_address, narrow), self._chart_lane)
            self._chart.props["alt"] = chart.caption
        self._chart.classes(remove="stale").visible = bool(charts)

    async def _draw_parts(self) -> None:
        """While the model has a fault, the last picture stays."""
        if model := self._model:
            document = self.result.document if self.result else None
            has_picture = await self._parts.show(partial(Scenery, model, document), self._scene_lane)
            self._work.classes("" if has_picture else "flat", remove="flat")

    async def _draw_parts_early(self, run: ModelRun) -> None:
        """Faces can be picked while a long analysis runs, or while its kernels compile."""
        snapshot = self.snapshot
        await asyncio.sleep(_SECONDS_OF_A_LONG_ANALYSIS)
        if self.snapshot is snapshot and self.lane.is_busy:
            with suppress(InputError):  # the analysis names the faults
                model = await self.outcome(lambda _: run.read(), self._scene_lane)
                if model.features:
                    await self._parts.show(partial(Scenery, model, None), self._scene_lane)

    def _toggle_size(self) -> None:
        self._work.value = 85 if self._work.value < 85 else 55

    def _save_rows(self, epoch: int, table: str, changes: Callable[[], Sequence[Change]]) -> bool:
        if is_saved := self.attempt(lambda: self.file.apply(changes(), epoch)):
            self._sheet.open(table)
        return is_saved


def _study(run: ModelRun, progress: Progress) -> tuple[Model, api.StudyResult[Any] | None, Sequence[str]]:
    """A model that can be read is shown even if it cannot be analysed. To have no requirement yet is no fault."""
    try:
        result = run.analyze(progress)
    except InputError as error:
        model = run.read()
        is_judged = model.assembly.requirements or model.assembly.closures or model.fits
        return model, None, error.problems if is_judged else ()
    return result.study.model, result, ()


def _notes_on(model: Model | None) -> list[str]:
    if model is None:
        return []
    return [*model.notes, *(f"Not converted: {each.what}. {each.reason}" for each in model.not_converted)]


class _Parts:
    """The picture of the model, and the tools that work on the faces picked in it."""

    def __init__(
        self, page: Page, save: Callable[[int, str, Callable[[], Sequence[Change]]], bool], resize: Callable[[], None]
    ) -> None:
        self._page, self._save = page, save
        self._scenery: Scenery | None = None
        self._snapshot = page.snapshot
        self._lit: Sequence[Pick] = ()
        self._contributor: Contributor | None = None
        self._lane = page.side_lane()
        with box("stack panel viewer fill"):
            with box("line bar") as self._bar:
                self._build_tools()
                icon_button("Larger or smaller picture", "height", resize)
            self._viewer = Viewer(self._toggle)
            self._caption = ui.label("The picture comes once the model can be read.").classes("hint faint small cut")
        self._bar.visible = False

    async def show(self, build: Callable[[], Scenery], lane: Lane) -> bool:
        """Whether there is anything to show."""
        snapshot = self._page.snapshot
        self._scenery = scenery = await self._page.outcome(lambda _: build(), lane)
        is_same, self._snapshot = self._snapshot is snapshot, snapshot
        if self._contributor:
            self._lit = scenery.of_contributor(self._contributor)
        kept = [name for name in self._picked.value if name in scenery.features]
        self._picked.set_options(list(scenery.features), value=kept)
        self._bar.visible = scenery.scene is not None
        self._tools.visible = bool(scenery.features) and snapshot.is_editable
        self._play.visible = scenery.can_move
        if scenery.chart:
            self._viewer.show_picture(await self._page.outcome(partial(pieces.chart_address, scenery.chart), lane))
        if not (is_same and (self._viewer.is_playing or self._lane.is_busy)):
            self._redraw()
        return scenery.scene is not None or scenery.chart is not None

    def light_contributor(self, contributor: Contributor | None) -> None:
        self._contributor = contributor
        self._lit = self._scenery.of_contributor(contributor) if self._scenery and contributor else ()
        self._redraw()

    def light_row(self, grid: Grid, row: int) -> None:
        if self._scenery and (lit := self._scenery.of_row(grid.place.sheet, row)) != self._lit:
            self._lit = lit
            self._redraw()

    def _build_tools(self) -> None:
        with box("line fill") as self._tools:
            self._picked = field(
                ui.select([], label="Click faces, or choose them here", multiple=True, with_input=True, value=[])
            )
            self._picked.props("use-chips clearable").classes("fill picked").on_value_change(self._redraw)
            self._makers = {
                "Datum": button("Datum", None, partial(self._ask, forms.ask_for_datum)),
                "Callout": button("Callout", None, partial(self._ask, forms.ask_for_callout)),
                "Joint": button("Joint", None, partial(self._ask, forms.ask_for_joint)),
                "Requirement": button("Requirement", None, partial(self._ask, forms.ask_for_requirement)),
            }
        self._play = button("Play variation", "play_arrow", self._toggle_playing)

    @property
    def _picks(self) -> list[Picked]:
        features = self._scenery.features if self._scenery else {}
        return [features[name] for name in self._picked.value or () if name in features]

    def _toggle(self, pick: Pick) -> None:
        name, chosen = Picked(pick[0], pick[1] or "").full_name, self._picked.value or []
        if self._scenery and name in self._scenery.features:
            self._picked.value = [other for other in chosen if other != name] if name in chosen else [*chosen, name]

    def enable_tools(self) -> None:
        """Those that suit the picks; none while the picture is of the model before its last change."""
        is_current = self._snapshot is self._page.snapshot
        self._play.enabled = is_current
        picks = self._picks if is_current else []
        parts = len({picked.part for picked in picks})
        usable = {"Datum": len(picks) == 1, "Callout": parts == 1, "Joint": parts == 2, "Requirement": len(picks) == 2}
        for name, maker in self._makers.items():
            maker.enabled = usable[name]

    def _redraw(self) -> None:
        picks = self._picks
        self.enable_tools()
        self._lane.cancel()
        self._play.text, self._play.icon = "Play variation", "play_arrow"
        if self._scenery:
            self._caption.text = self._scenery.caption
        if self._scenery and self._scenery.scene:
            lit = [(picked.part, picked.name) for picked in picks] or self._lit
            self._viewer.show(plotly_figure(self._scenery.lit(lit, fading=not picks)))

    def _ask(self, form: Callable[[Model, Sequence[Picked], forms.Save], None]) -> None:
        def save(table: str, changes: Callable[[], Sequence[Change]]) -> bool:
            if is_saved := self._save(epoch, table, changes):
                self._picked.value = []
            return is_saved

        if scenery := self._scenery:
            epoch = self._snapshot.epoch
            self._page.attempt(lambda: form(scenery.model, self._picks, save))

    def _toggle_playing(self) -> None:
        if self._viewer.is_playing:
            self._redraw()
        else:
            self._page.later(self._start_playing())

    async def _start_playing(self) -> None:
        if scenery := self._scenery:
            contributor = self._contributor

            def film(_: Progress) -> tuple[Motion, str]:
                scenes, caption = scenery.in_motion(contributor)
                return Motion(scenes), caption

            motion, self._caption.text = await self._page.outcome(film, self._lane)
            self._viewer.play(motion)
            self._play.text, self._play.icon = "Stop", "stop"
