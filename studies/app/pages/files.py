"""The first page: what is in the folder, and how to begin."""

from functools import partial
from pathlib import Path

from nicegui import ui

from scans.errors import InputError
from studies import api
from studies.app.kinds import Kind, is_table, kind_of, tables_in
from studies.app.pages.page import Page
from studies.app.pages.pieces import (
    box,
    button,
    choice,
    dialog,
    dialog_buttons,
    drop_zone,
    empty_state,
    field,
    file_address,
    link_to,
    messages,
)
from studies.app.runs import command_line
from studies.app.session import Session
from studies.examples import write_examples

_MOST_LISTED = 300
_LOOKS_BETWEEN_LISTINGS = 4
_QUESTIONS = "Design: will the assembly work? Loosen: which tolerances can open up? Inspect: are these parts good?"
_DESCRIPTIONS = {
    "stack": "1D stack",
    "joints": "assembly with joints",
    "loop": "3D loop",
    "variables": "formulas",
    "fits": "fits",
    "checks": "GD&T callouts",
}
_GROUPS = {
    "CAD files": {Kind.CAD: "view_in_ar"},
    "Scans, reports and folders": {Kind.FOLDER: "folder", Kind.MEASUREMENTS: "straighten"},
    "Saved results": {Kind.RESULT: "article"},
    "Other files": {Kind.MAPPING: "view_column", Kind.OTHER: "description"},
}


class FilesPage(Page):
    route = "/"

    def __init__(self, session: Session, model: str, folder: str) -> None:
        super().__init__(session, model)
        self._folder, self._looks = folder, 0
        self._listed: list[Path] | None = None

    def build_body(self) -> None:
        with box("fill scrolling"), box("stack files"):
            with box("line"):
                if self._folder:
                    parent = link_to("/", folder=self._folder.rpartition("/")[0], model=self.name)
                    button("Back", "arrow_back", lambda: ui.navigate.to(parent))
                ui.label(self._folder or self.workspace.root.name).classes("title fill cut").tooltip(
                    str(self.workspace.root)
                )
                button("Copy the examples", "school", lambda: self.later(self._copy_examples()))
                button("New model", "add", self._ask_for_new_model, main=True)
            drop_zone("Drop a workbook, TOML or STEP file here, or scans and reports. Or click to choose them.")
            self._contents = box("stack")
        self.upload_into(self._folder)
        self.show_command(command_line(["app", str(self.workspace.root)]))

    def look(self) -> None:
        super().look()
        self._looks += 1
        if not self._looks % _LOOKS_BETWEEN_LISTINGS:
            self.refresh()

    def refresh(self) -> None:
        try:
            paths = self.workspace.listing(self._folder)
        except InputError as error:
            with self._contents.clear():
                messages(error.problems, "problem")
            return
        if paths != self._listed:
            self._listed = paths
            with self._contents.clear():
                self._list(paths)

    def uploaded(self, names: list[str]) -> None:
        self.refresh()
        if len(names) == 1 and kind_of(self.workspace.path(names[0])) in (Kind.MODEL, Kind.CAD):
            self.open_model(names[0])

    def _list(self, paths: list[Path]) -> None:
        if not paths:
            text = "Drop your own stack-up sheet or CAD file, start a new model, or try the examples."
            with empty_state("folder_open", "This folder is empty", text):
                return
        kinds = {path: kind_of(path) for path in paths[:_MOST_LISTED]}
        if models := [path for path, kind in kinds.items() if kind is Kind.MODEL]:
            with box("line"):
                ui.label("Models").classes("heading")
                ui.label(_QUESTIONS).classes("faint small")
            with box("cards"):
                for path in models:
                    self._card(path)
        for title, icons in _GROUPS.items():
            if group := [path for wanted in icons for path, kind in kinds.items() if kind is wanted]:
                ui.label(title).classes("heading q-mt-sm")
                with box("entries panel"):
                    for path in group:
                        self._entry(path, kinds[path], icons[kinds[path]])
        if len(paths) > _MOST_LISTED:
            ui.label(f"and {len(paths) - _MOST_LISTED:,} more.").classes("faint")

    def _card(self, path: Path) -> None:
        name, tables = self.workspace.name(path), tables_in(path)
        with box("stack panel card"):
            ui.label(name.rpartition("/")[2]).classes("heading cut")
            about = ", ".join(text for table, text in _DESCRIPTIONS.items() if table in tables)
            ui.label(about or "model").classes("faint small cut")
            with box("line"):
                offered = {
                    "Design": True,
                    "Loosen": tables & {"stack", "requirements", "fits"},
                    "Inspect": tables & {"features", "stack", "loop", "variables"},
                }
                for title in filter(offered.get, offered):
                    button(title, None, partial(self.open_model, name, f"/{title.lower()}"))

    def _entry(self, path: Path, kind: Kind, icon: str) -> None:
        name = self.workspace.name(path)
        actions = {}
        if kind is Kind.CAD or (kind is Kind.MEASUREMENTS and (is_table(path) or path.suffix.lower() == ".qif")):
            actions["Open as a model"] = partial(self.open_model, name)
        if kind is Kind.FOLDER:
            actions["Show its files"] = partial(ui.navigate.to, link_to("/", folder=name, model=self.name))
        else:
            title = "Show" if path.suffix == ".html" else "Download"
            actions[title] = partial(ui.navigate.to, file_address(name), new_tab=True)
        if kind in (Kind.FOLDER, Kind.MEASUREMENTS):
            actions = {"Inspect": partial(self._inspect, name)} | actions
        with choice(lambda: None, "line"):
            ui.icon(icon, size="xs", color="grey-7").classes("q-mr-sm")
            ui.label(path.name).classes("cut")
            with ui.menu():
                for title, action in actions.items():
                    ui.menu_item(title, action)

    def _inspect(self, name: str) -> None:
        self.choices.lot = [name]
        ui.navigate.to(link_to("/inspect", model=self.name))

    def _ask_for_new_model(self) -> None:
        def create() -> None:
            path = self.workspace.new_path(
                "/".join(filter(None, (self._folder, f"{name.value.strip()}{suffix.value}")))
            )
            api.new(path, stack=kind.value == "stack")
            self.open_model(self.workspace.name(path))

        kinds = {"stack": "A 1D stack: a chain of lengths and its gap", "loop": "A 3D loop, or a part with GD&T"}
        with dialog("New model") as opened:
            name = field(ui.input("Name", value="my model")).props("autofocus")
            kind = ui.radio(kinds, value="stack")
            suffix = field(ui.select({".xlsx": "Excel workbook", ".toml": "TOML text"}, label="Kept as", value=".xlsx"))
            ui.label("It starts with a small example for you to type over.").classes("faint small")
            dialog_buttons(opened, "Create", lambda: self.attempt(create))

    async def _copy_examples(self) -> None:
        """Into an empty folder itself, and else into one of their own."""
        name = "/".join(filter(None, (self._folder, "" if self.workspace.is_empty(self._folder) else "examples")))
        folder = self.workspace.paths([name])[0] if name else self.workspace.folder
        await self.outcome(lambda _: write_examples(folder))
        ui.navigate.to(link_to("/", folder=name))
