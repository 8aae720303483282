"""What all pages share: the bars above and below, background work, uploads, undo, and saving a result."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from nicegui import background_tasks, events, ui

from scans.errors import InputError
from scans.tabular.text import reading_only_inside
from stackup import ModelError
from studies import api
from studies.app.jobs import Lane
from studies.app.kinds import Kind, kind_of, model_of
from studies.app.model_file import Snapshot
from studies.app.pages.pieces import box, button, dialog, empty_state, file_address, icon_button, link_to
from studies.app.session import Session
from studies.model.cad.link import is_cad_file
from studies.progress import Progress
from studies.views.html import html_report
from virtualgauge import GaugeError

T = TypeVar("T")

_PAGES = {"/": "Files", "/design": "Design", "/loosen": "Loosen", "/inspect": "Inspect"}
_SECONDS_BETWEEN_LOOKS = 0.25
_QUIET_SECONDS = 0.7  # quicker work shows no progress
_MOST_WATCHED = 100
_DISMISS = {"label": "OK", "color": "white"}
_FIRST_RUN = "Getting ready. On the first run this takes a few minutes."


class Page(ABC):
    """One page in one tab of the browser. It watches its model's file, and calls `refresh` when that changes."""

    route: ClassVar[str]
    needs_model: ClassVar[bool] = False
    result_name: ClassVar[str] = ""
    """What a saved result is called, after its model. A page without one has no results."""

    def __init__(self, session: Session, model: str) -> None:
        self.session, self.workspace, self.name = session, session.workspace, model
        self.file, self.choices = session.model_file(model), session.choices[model]
        self.choices.forget_missing(self.workspace)
        self.snapshot = Snapshot(b"", (), 0)
        self.result: api.StudyResult[Any] | None = None
        self.lane, self._side_lanes = session.lane(), list[Lane]()
        self._quiet_until, self._was_interrupted = 0.0, False
        self._watched: dict[Path, object] = {}
        self._client = ui.context.client

    @abstractmethod
    def build_body(self) -> None: ...

    @abstractmethod
    def refresh(self) -> None:
        """Show the files as they are now."""

    @abstractmethod
    def uploaded(self, names: list[str]) -> None: ...

    def build(self) -> None:
        ui.colors(primary="#0072b2", negative="#b84d00", positive="#1d6b4f")
        self._top_bar()
        self._working = (
            ui.linear_progress(show_value=False).props("track-color=transparent animation-speed=200").classes("working")
        )
        self.body = box("page fill")
        self._bottom_bar()
        ui.on("uploaded", self._after_upload)
        self._client.on_delete(self._stop_work)
        with self.body:
            if self._lacks_model:
                self._ask_for_model()
                return
            self.build_body()
        if self.name:
            self.snapshot = self.file.current()
        self.refresh()
        self._show_state()
        timer = ui.timer(_SECONDS_BETWEEN_LOOKS, self.look)
        self._client.on_disconnect(lambda: self._pause(timer))
        self._client.on_connect(lambda: self._resume(timer))

    def look(self) -> None:
        """Take up any change to the model, or to another file behind the result, from wherever it came."""
        if self.name and (snapshot := self.file.current()) is not self.snapshot:
            self.snapshot = snapshot
            self.refresh()
        elif self._watched != _stamps(self._watched):
            self.refresh()
        self._show_state()

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something that may be refused, and say why if it is."""
        try:
            with reading_only_inside(self.workspace.root):
                action()
        except InputError as error:
            self.complain(error)
            return False
        finally:
            self.look()
        return True

    def complain(self, error: object) -> None:
        with self._client:
            ui.notify(str(error), type="negative", multi_line=True, timeout=15_000, actions=[_DISMISS])

    def later(self, work: Coroutine[Any, Any, None]) -> None:
        """Go on in the background. If that is refused, the user is told."""

        async def in_this_page() -> None:
            with self._client:
                try:
                    await work
                except InputError as error:
                    self.complain(error)

        background_tasks.create(in_this_page())

    def side_lane(self) -> Lane:
        """For work that goes on beside the page's study."""
        self._side_lanes.append(self.session.lane())
        return self._side_lanes[-1]

    async def outcome(self, work: Callable[[Progress], T], lane: Lane | None = None) -> T:
        """The result of `work`. Its every fault is an InputError. If later work replaces it, this never returns."""
        job = (lane or self.lane).start(work)
        try:
            return await asyncio.wrap_future(job.outcome)
        except InputError:
            raise
        except (ModelError, GaugeError) as error:
            raise InputError(*str(error).splitlines()) from None
        except (FileNotFoundError, PermissionError) as error:
            cause = f"cannot be read ({error.strerror}). It may have been moved or locked while it was in use."
            raise InputError(f"{error.filename}: {cause}") from None
        except Exception as error:
            logging.getLogger(__name__).exception("A study failed.")
            raise InputError(f"This is a fault of stackgauge, and not of your file: {error!r}") from None
        finally:
            if not job.is_wanted or self._client.is_deleted:
                raise asyncio.CancelledError

    def show_result(self, result: "api.StudyResult[Any] | None", folders: Sequence[Path] = ()) -> None:
        """The result that the bottom bar shows in full and saves. Its inputs and their `folders` are watched."""
        self._quiet_until = time.monotonic() + _QUIET_SECONDS if self.result and not result else 0.0
        self.result = result
        inputs = [*folders, *result.inputs[:_MOST_WATCHED]] if result else []
        self._watched = _stamps(path for path in inputs if path != self.workspace.folder / self.name)
        self._show_state()

    def show_command(self, command: str) -> None:
        self._command.text = command

    def upload_into(self, folder: str) -> None:
        self.body.props["data-uploads"] = folder

    def open_model(self, name: str, route: str = "/design") -> None:
        """Go to a page of a model. A CAD file is made one first."""
        path = self.workspace.path(name)
        if made := model_of(path):
            ui.navigate.to(link_to(route, model=self.workspace.name(made)))
        elif is_cad_file(path):
            self.later(self._import(name, route))
        else:
            ui.navigate.to(link_to(route, model=name))

    def offer(self, name: str, text: str, *, is_model: bool = False) -> None:
        """Say that a file was written, and hand it over."""
        with dialog(f"Saved as {name}") as opened:
            ui.label(text).classes("text")
            ui.label(f"It is in {self.workspace.root}.").classes("faint small text")
            with box("line justify-end"):
                button("Close", None, opened.close)
                if is_model:
                    button("Open in Design", None, partial(self.open_model, name))
                button("Download", "download", lambda: ui.download(file_address(name)), main=True)

    @property
    def _lacks_model(self) -> bool:
        return self.needs_model and not self.name

    def _top_bar(self) -> None:
        with box("line top"):
            ui.label("stackgauge").classes("brand")
            for route, title in _PAGES.items():
                ui.link(title, link_to(route, model=self.name)).classes("here" if route == self.route else "")
            self._status = ui.label().classes("fill cut faint small text-right q-px-md")
            ui.label(self.name).classes("heading cut q-pr-sm")
            self._undo = icon_button("Undo", "undo", lambda: self.attempt(self.file.undo))
            self._redo = icon_button("Redo", "redo", lambda: self.attempt(self.file.redo))
        ui.keyboard(self._on_key, repeating=False, ignore=["input", "textarea"])
        for each in (self._undo, self._redo):
            each.visible = bool(self.name) and self.route != "/"

    def _bottom_bar(self) -> None:
        with box("line bottom"):
            ui.label("Same as").classes("faint small text-no-wrap")
            self._command = ui.label().classes("command cut").tooltip(f"Run it in {self.workspace.root}")
            icon_button("Copy the command", "content_copy", lambda: ui.clipboard.write(self._command.text)).props(
                "size=sm"
            )
            box("fill")
            self._result_buttons = [
                button("Full report", "article", lambda: self.later(self._show_report())),
                button("Save report", "save_alt", lambda: self.later(self._save(".html"))),
                button("Save for Excel", "grid_on", lambda: self.later(self._save(".xlsx"))),
            ]
        for each in self._result_buttons:
            each.visible = bool(self.result_name)

    def _show_state(self) -> None:
        """A result that comes quickly replaces the last one without anything flickering in between."""
        if time.monotonic() < self._quiet_until:
            return
        self.body.classes("outdated" if self.lane.is_busy else "", remove="outdated")
        jobs = (lane.job for lane in (self.lane, *self._side_lanes) if lane.is_busy)
        job = next((job for job in jobs if job and job.seconds > _QUIET_SECONDS), None)
        self._working.value = round(max(job.share, 0.05), 2) if job else 0.0
        is_waiting = self.session.preparation.is_busy and (job or self.route == "/")
        self._status.text = _FIRST_RUN if is_waiting else "Saved" if self.file.can_undo else ""
        self._undo.enabled, self._redo.enabled = self.file.can_undo, self.file.can_redo
        for each in self._result_buttons:
            each.enabled = self.result is not None

    def _on_key(self, event: events.KeyEventArguments) -> None:
        key = event.key.name.lower()
        if (
            self._undo.visible
            and event.action.keydown
            and (event.modifiers.ctrl or event.modifiers.meta)
            and key in ("y", "z")
        ):
            self.attempt(self.file.redo if key == "y" or event.modifiers.shift else self.file.undo)

    def _after_upload(self, event: events.GenericEventArguments) -> None:
        for error in event.args["errors"][:5]:
            self.complain(error)
        if (names := event.args["names"]) and self._lacks_model:
            self.attempt(partial(self.open_model, names[0], self.route))
        elif names:
            self.attempt(partial(self.uploaded, names))

    def _pause(self, timer: ui.timer) -> None:
        """A page that was left is kept a while, in case its connection only broke. It does no work meanwhile."""
        if self._client.has_socket_connection:  # a new one came before the old one was missed
            return
        timer.deactivate()
        self._was_interrupted |= any(lane.is_busy for lane in (self.lane, *self._side_lanes))
        self._stop_work()

    def _resume(self, timer: ui.timer) -> None:
        timer.activate()
        if self._was_interrupted:
            self._was_interrupted = False
            self.refresh()

    def _stop_work(self) -> None:
        for lane in (self.lane, *self._side_lanes):
            lane.cancel()

    def _ask_for_model(self) -> None:
        models = [self.workspace.name(path) for path in self.workspace.listing() if kind_of(path) is Kind.MODEL]
        with empty_state(
            "folder_open", "Which model?", "Choose one, drop a file here, or start a new one under Files."
        ):
            for name in models:
                button(name, None, partial(self.open_model, name, self.route)).props("outline padding='4px 12px'")
        self._show_state()

    async def _import(self, name: str, route: str) -> None:
        source = self.workspace.path(name)
        target = self.workspace.new_path(self.workspace.name(source.with_suffix(".xlsx")))
        notice = ui.notification(f"Reading {name}. A large CAD file takes a minute.", spinner=True, timeout=None)
        try:
            await self.outcome(lambda _: api.import_cad(source, target).write(), self.side_lane())
        finally:
            notice.dismiss()
        ui.navigate.to(link_to(route, model=self.workspace.name(target)))

    async def _latest_result(self) -> "api.StudyResult[Any] | None":
        """The click on a button may itself have ended an edit."""
        while self.lane.is_busy or (self.result is None and time.monotonic() < self._quiet_until):
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
        return self.result

    async def _show_report(self) -> None:
        if result := await self._latest_result():
            content = await self.outcome(lambda _: html_report(result.document, result.inputs), self.side_lane())
            with dialog("", "report") as opened:
                with box("line bar"):
                    ui.label("Full report").classes("fill heading")
                    icon_button("Close", "close", opened.close)
                frame = ui.element("iframe").classes("fill").props("title=Report")
                frame.props["src"] = f"/report/{self.session.keep_report(content)}"

    async def _save(self, suffix: str) -> None:
        if result := await self._latest_result():
            subject = (self.name or self.choices.lot[0]).rpartition("/")[2]
            path = self.workspace.new_path(f"{subject.rpartition('.')[0] or subject} {self.result_name}{suffix}")
            outputs = api.Outputs(report=path) if suffix == ".html" else api.Outputs(excel=path)
            await self.outcome(lambda _: result.write(outputs), self.side_lane())
            self.offer(self.workspace.name(path), result.document.title)


def _stamps(paths: Iterable[Path]) -> dict[Path, object]:
    stamps: dict[Path, object] = dict.fromkeys(paths)
    for path in stamps:
        with suppress(OSError):
            stamps[path] = path.stat().st_mtime_ns, path.stat().st_size
    return stamps
