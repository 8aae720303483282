"""Loosen: the proposal, beside each tolerance's bounds, lock and cost and what its supplier holds."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import events, ui

from scans.errors import InputError
from scans.tabular.mapping import read_mapping
from stackup.allocation import Proposal
from studies import api
from studies.app.constraints import Constraints, Scale, constrain
from studies.app.kinds import is_drawing
from studies.app.mappings import keep
from studies.app.pages import pieces
from studies.app.pages.columns import ColumnsDialog
from studies.app.pages.page import Page
from studies.app.pages.pieces import box, button, drop_zone, field, icon_button, link_to
from studies.app.runs import LoosenRun
from studies.loosening import tables, wording
from studies.loosening.rewrite.copy import output_suffixes
from studies.loosening.study import LooseningStudy
from studies.views.document import figures
from virtualgauge import Verdict

_AT_FIRST = 40  # tolerances
_METHODS = {"rss": "Statistical (RSS)", "worst-case": "Worst case"}
_HEADINGS = {
    "Tolerance": "",
    "Now": "now",
    "Proposed": "proposed",
    "Allowed range": "",
    "Lock": "",
    "Cost": "",
    "Supplier holds": "held",
}


class LoosenPage(Page):
    route = "/loosen"
    needs_model = True
    result_name = "loosening"

    def build_body(self) -> None:
        self._run: LoosenRun | None = None
        self._study: LooseningStudy | None = None
        self._rows: dict[str, _Row] = {}
        self._most, self._epoch = _AT_FIRST, 0
        with box("stack fill"):
            self._build_options()
            with box("panel fill scrolling"):
                with box("tolerance head small"):
                    for title, mark in _HEADINGS.items():
                        with box("line").style("gap: 5px"):
                            if mark:
                                box(f"mark {mark}")
                            ui.label(title)
                self._table = box()
                self._more = button("Show all tolerances", "expand_more", self._show_all).classes("q-ma-sm")
            ui.label(
                "Drag the ends of a range to bound a tolerance. A higher cost opens it further. "
                "Each change is saved in the model."
            ).classes("faint small")
        with box("stack side panel padded scrolling"):
            self._results = box("stack results")
            self._limits = pieces.stack_limits(self.choices, self.refresh)
            self._accept = button(
                "Accept, and save a changed copy", "check", lambda: self.later(self._accepted()), main=True
            )
            self._remarks = box("stack")
        self._more.visible = False
        with self._results:
            ui.label("Finding the cheapest tolerances…").classes("faint")

    def refresh(self) -> None:
        self._accept.enabled = False
        self.lane.cancel()
        self.show_result(None)
        self.later(self._loosen())

    def uploaded(self, names: list[str]) -> None:
        if drawings := [name for name in names if is_drawing(self.workspace.path(name))]:
            self.open_model(drawings[0], self.route)
        else:
            chosen = list(dict.fromkeys([*self.choices.measured, *pieces.outermost(names)]))
            self._measured.set_options(list(dict.fromkeys([*self._measured.options, *chosen])), value=chosen)

    def _build_options(self) -> None:
        choices = self.choices
        with box("line"):
            pieces.bound(field(ui.select(_METHODS, label="Tolerances add up")), choices, "method", self.refresh).style(
                "width: 11rem"
            )
            pieces.bound(ui.checkbox("Tighten none").props("dense"), choices, "only_loosen", self.refresh)
            pieces.bound(ui.checkbox("In proportion").props("dense"), choices, "proportional", self.refresh)
            names = pieces.measurement_names(self.workspace, self.name, choices.measured)
            self._measured = (
                ui.select(names, label="Supplier's measurements", multiple=True).props("use-chips").classes("fill")
            )
            pieces.bound(field(self._measured), choices, "measured", self.refresh)
            drop_zone("Add").style("padding: 6px 12px")

    async def _loosen(self) -> None:
        epoch = self.snapshot.epoch
        try:
            self._run = run = LoosenRun.of(self.workspace, self.name, self.choices)
            self.show_command(run.command())
            result = await self.outcome(run.loosen)
        except InputError as error:
            self._show_faults(error.problems)
            return
        self._study, self._epoch = result.study, epoch
        self.show_result(result)
        self._show_proposal(result)
        self._show_rows(result.study)

    def _show_faults(self, problems: tuple[str, ...]) -> None:
        self._study, self._rows = None, {}
        self._table.clear()
        self._limits.visible = self._limits.visible or any("--lower" in problem for problem in problems)
        with self._results.clear():
            ui.label("To get a proposal, correct this").classes("heading")
            pieces.messages(problems, "problem")
            button("Open in Design", "edit", lambda: ui.navigate.to(link_to("/design", model=self.name)))
        with self._remarks.clear():
            self._offer_columns(tuple(problem for problem in problems if not problem.startswith(self.name)))

    def _show_proposal(self, result: api.StudyResult[LooseningStudy]) -> None:
        study, document = result.study, result.document
        with self._results.clear(), box("stack tight"):
            for finding in document.findings:
                pieces.finding(finding)
        with self._remarks.clear():
            self._offer_columns(tuple(note for note in document.notes if "--measured-" in note))
            pieces.advice_and_notes(document.advice, document.notes)
        self._accept.enabled = study.allocation.assembly is not None and study.allocation.verdict is not Verdict.FAIL
        self._limits.visible = pieces.lacks_limits(study.model, self.choices)

    def _offer_columns(self, messages: tuple[str, ...]) -> None:
        run = self._run
        if run and messages:
            for file, owner in pieces.tables_among(self.workspace, run.measured, messages):
                dialog = partial(ColumnsDialog, self, file, owner, "report", run.measured_table.mapping)
                button(f"Point at the columns of {file.name}", "view_column", partial(self.attempt, dialog))

    def _show_rows(self, study: LooseningStudy) -> None:
        """Rows keep their places while the user works on them."""
        proposals = {proposal.name: proposal for proposal in study.allocation.tolerances}
        if not self._rows.keys() <= proposals.keys() or len(self._rows) != min(len(proposals), self._most):
            ranked = wording.by_importance(study) if len(proposals) > _AT_FIRST else proposals.values()
            with self._table.clear():
                names = [proposal.name for proposal in ranked][: self._most]
                self._rows = {name: _Row(name, partial(self._constrain, name)) for name in names}
        actions = {row[0]: str(row[-1]) for row in tables.suppliers(study).rows}
        for name, row in self._rows.items():
            row.show(
                study,
                proposals[name],
                actions.get(name, ""),
                is_editable=self.snapshot.is_editable and name in study.model.origins,
            )
        self._more.visible = len(proposals) > self._most

    def _show_all(self) -> None:
        if self._study:
            self._most = len(self._study.allocation.tolerances)
            self._show_rows(self._study)

    def _constrain(self, name: str, values: Constraints) -> None:
        if not (self._run and self._study):
            return
        change = partial(constrain, self.file, self._epoch, self._run.source, name, values)
        if not self.attempt(change) and self.result:
            self._show_rows(self.result.study)

    async def _accepted(self) -> None:
        """The same study again, which now also makes the copy."""
        run, snapshot = self._run, self.snapshot
        if run is None:
            return
        source = run.source.model
        copy = source.with_name(f"{source.stem} loosened{output_suffixes(source)[0]}")
        target = self.workspace.new_path(self.workspace.name(copy))
        result = await self.outcome(partial(run.loosen, new_model=target))
        if self.file.current() is not snapshot or target not in result.files:
            raise InputError(
                f"{self.name} has changed meanwhile, so nothing was saved. Look at the new proposal first."
            )
        known = self.result.document.notes if self.result else ()
        result.write()
        if mapping := run.source.table.mapping:
            keep(self.workspace, target, "model", read_mapping(mapping))
        self.show_command(run.command(target))
        warnings = [note for note in result.document.notes if note not in known]
        text = " ".join([f"This is {self.name} with the proposed tolerances. The original keeps its own.", *warnings])
        self.offer(self.workspace.name(target), text, is_model=True)


class _Row:
    """One tolerance. `save` writes its constraints into the model."""

    def __init__(self, name: str, save: Callable[[Constraints], None]) -> None:
        self._save = save
        self._saved_cost: float | None = None
        with box("tolerance figure") as row:
            row.props["data-name"] = name
            ui.label(name).classes("text")
            self._now, self._proposed = ui.label(), ui.label().classes("proposal")
            with box("track"):
                self._range = ui.range(min=0, max=1).props("dense label color=blue-grey-4 thumb-size=16px")
                self._marks = {mark: box(f"mark {mark}") for mark in ("now", "proposed", "held")}
            self._lock = icon_button(f"Lock {name}", "lock_open", self._toggle_lock)
            self._cost = ui.input().props("dense outlined hide-bottom-space").classes("cost")
            self._cost.props["aria-label"] = f"Cost of {name}"
            with box("small"):
                self._held, self._action = ui.label(), ui.label().classes("faint")
        self._range.on_value_change(self._label_range).on("change", self._bounds_moved)
        self._cost.on("change", self._cost_typed)

    def show(self, study: LooseningStudy, proposal: Proposal, action: str, *, is_editable: bool) -> None:
        self._tolerance = tolerance = proposal.tolerance
        supplier = study.supplied.get(proposal.name)
        held = supplier.held if supplier else None
        self._scale = scale = Scale(tolerance, proposal.drawing, held)
        self._now.text, self._proposed.text = wording.now(study, proposal), wording.proposed(study, proposal) or "–"
        factor = wording.factor(proposal)
        self._proposed.classes(
            "looser" if factor > 1.001 else "tighter" if factor < 0.999 else "", remove="looser tighter"
        )
        self._range.max = scale.last
        self._bounds = {
            "min": round(scale.position(tolerance.min)) if tolerance.min else 0,
            "max": round(scale.position(tolerance.max)) if tolerance.max else scale.last,
        }
        self._range.value = dict(self._bounds)
        self._label_range()
        for mark, half_width in {"now": proposal.before, "proposed": proposal.drawing, "held": held}.items():
            self._marks[mark].style(f"--at: {scale.position(half_width or 0.0) / scale.last:.1%}").visible = bool(
                half_width
            )
        self._lock.icon = "lock" if tolerance.fixed else "lock_open"
        self._lock.props(
            f"color={'primary' if tolerance.fixed else 'grey-5'} aria-pressed={str(tolerance.fixed).lower()}"
        )
        if self._saved_cost != tolerance.cost:  # or a cost that is being typed would be lost
            self._saved_cost, self._cost.value = tolerance.cost, figures(tolerance.cost)
        self._lock.enabled = is_editable
        self._range.enabled = self._cost.enabled = is_editable and not tolerance.fixed
        self._held.text = wording.width(tolerance, held) or ""
        self._action.text = action

    def _cost_typed(self, event: events.GenericEventArguments) -> None:
        self._saved_cost = None
        self._save({"cost": str(event.args).strip().replace(",", ".")})

    def _toggle_lock(self) -> None:
        self._save({"fixed": "" if self._tolerance.fixed else "yes"})

    def _label_range(self) -> None:
        for side, end in (("left", "min"), ("right", "max")):
            width = wording.width(self._tolerance, self._scale.half_width((self._range.value or {}).get(end, 0)))
            self._range.props[f"{side}-label-value"] = width or "no limit"

    def _bounds_moved(self, event: events.GenericEventArguments) -> None:
        moved: dict[str, Any] = {end: stop for end, stop in event.args.items() if stop != self._bounds[end]}
        self._save({end: self._scale.half_width(stop) or "" for end, stop in moved.items()})
