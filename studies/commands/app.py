"""`stackgauge app`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from scans.errors import InputError

_EXAMPLES = Path("stackgauge-demo")


def app(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help=f"The folder to work in. By default {_EXAMPLES}, with the examples."),
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="By default, any that is free.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the app in your browser.")] = True,
) -> None:
    """Design, loosen and inspect in your browser."""
    if find_spec("nicegui") is None:
        raise InputError('The app needs an extra. Run: pip install "stackgauge[app]"')
    from studies.app.jobs import any_at_work
    from studies.app.server import serve

    serve(folder or _EXAMPLES, port=port, examples=folder is None, browser=browser, announce=_announce)
    if any_at_work():  # compiled code cannot be interrupted, and may crash if Python shuts down around it
        os._exit(0)


def _announce(address: str) -> None:
    print(f"stackgauge works in {Path.cwd()}. Ctrl+C stops it. Its address is for you alone:", file=sys.stderr)
    print(address, flush=True)
