"""Starting the app: its socket on loopback, its routes and pages, and the guard in front of them all."""

import gc
import logging
import os
import shutil
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse
from nicegui import ui
from starlette.requests import ClientDisconnect

from scans.errors import InputError
from studies.app.guard import HOST, UPLOADS, Guard
from studies.app.jobs import Lane
from studies.app.pages.design import DesignPage
from studies.app.pages.files import FilesPage
from studies.app.pages.inspect import InspectPage
from studies.app.pages.loosen import LoosenPage
from studies.app.session import Session
from studies.app.warm_up import warm_up
from studies.app.workspace import TooLarge, Workspace
from studies.examples import write_examples
from studies.progress import Progress

_STATIC = files("studies.app") / "static"
_APART = {"content-security-policy": "sandbox allow-scripts allow-downloads", "cache-control": "no-store"}
"""For a report: its scripts run, but not as the app's."""


def serve(
    folder: Path, *, port: int = 0, examples: bool = False, browser: bool = False, announce: Callable[[str], None]
) -> None:
    """Run the app on a folder until Ctrl+C. It takes over the process, its working folder included.

    With `examples`, a folder that is empty gets them. `announce` is given the address once the port is open.
    """
    with _listening(port) as listener, _working_in(folder) as workspace:
        examples = examples and workspace.is_empty()
        if examples:
            write_examples(workspace.folder, raw_scans=False)
        session = Session(workspace, Lane(workspace.root))
        guard = Guard(_application(session), listener.getsockname()[1])
        session.preparation.start(lambda progress: _prepare(workspace, examples, progress))
        announce(guard.address)
        if browser:
            threading.Thread(target=webbrowser.open, args=[guard.address_for_one_use()], daemon=True).start()
        options = {"access_log": False, "proxy_headers": False, "server_header": False}
        config = uvicorn.Config(guard, log_level="warning", timeout_graceful_shutdown=2, **options)  # type: ignore[arg-type]
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
        session.preparation.cancel()


def _prepare(workspace: Workspace, examples: bool, progress: Progress) -> None:
    try:
        if examples:
            write_examples(workspace.folder)
        warm_up(progress)
        gc.freeze()  # or Python now and then looks through all of numba's objects in the middle of an edit
    except Exception:
        logging.getLogger(__name__).exception("The app could not be prepared. Studies compile when they first run.")


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"Port {port} cannot be used ({error.strerror}). Leave out --port, or give another.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)  # or each small message waits 40 ms
    return listener


@contextmanager
def _working_in(folder: Path) -> Iterator[Workspace]:
    """Files go by the names that the commands show, and temporary and cached ones stay inside the folder too."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: this cannot be the app's folder ({error.strerror}). Name a folder.") from None
    with chdir(folder):
        workspace = Workspace(Path())
        os.environ["STACKGAUGE_CACHE"] = str(workspace.own_folder("cache"))
        os.environ["PYTHONSAFEPATH"] = "1"  # no worker process imports a file that was dropped here
        tempfile.tempdir = tempfile.mkdtemp(dir=workspace.own_folder("drafts"))
        try:
            yield workspace
        finally:
            shutil.rmtree(tempfile.tempdir, ignore_errors=True)
            tempfile.tempdir = None


def _application(session: Session) -> FastAPI:
    application = FastAPI(openapi_url=None)
    _add_routes(application, session)
    _add_pages(session)
    ui.add_css((_STATIC / "app.css").read_text("utf-8"), shared=True)
    ui.add_head_html(f"<script>{(_STATIC / 'app.js').read_text('utf-8')}</script>", shared=True)
    ui.run_with(
        application,
        title="stackgauge",
        favicon=(_STATIC / "icon.svg").read_text("utf-8"),
        language="en-US",
        binding_refresh_interval=None,
        reconnect_timeout=60,  # a study that compiles can keep a slow machine from answering
        gzip_middleware_factory=None,
        tailwind=False,
        show_welcome_message=False,
    )
    return application


def _add_pages(session: Session) -> None:
    @ui.page("/")
    def files_page(folder: str = "", model: str = "") -> None:
        FilesPage(session, model, folder).build()

    @ui.page("/design")
    def design_page(model: str = "") -> None:
        DesignPage(session, model).build()

    @ui.page("/loosen")
    def loosen_page(model: str = "") -> None:
        LoosenPage(session, model).build()

    @ui.page("/inspect")
    def inspect_page(model: str = "") -> None:
        InspectPage(session, model).build()


def _add_routes(application: FastAPI, session: Session) -> None:
    workspace = session.workspace

    @application.exception_handler(InputError)
    def refuse(_: Request, error: InputError) -> Response:
        return PlainTextResponse(str(error), 413 if isinstance(error, TooLarge) else 400)

    @application.put(UPLOADS + "{name:path}")
    async def upload(name: str, request: Request) -> Response:
        try:
            stored = await workspace.receive(name, request.stream(), int(request.headers.get("content-length", 0)))
        except ClientDisconnect:
            return Response(status_code=400)
        return PlainTextResponse(stored)

    @application.get("/file/{name:path}")
    def download(name: str) -> Response:
        if not (path := workspace.path(name)).is_file():
            return PlainTextResponse(f"{name}: there is no such file.", 404)
        how = "inline" if path.suffix.lower() in (".html", ".htm") else "attachment"
        return FileResponse(path, headers=_APART, filename=path.name, content_disposition_type=how)

    @application.get("/report/{key}")
    def report(key: str) -> Response:
        if key not in session.reports:
            return PlainTextResponse("This report is no longer held. Open it again from its page.", 404)
        return HTMLResponse(session.reports[key], headers=_APART)
