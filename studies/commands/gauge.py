"""`stackgauge gauge`."""

from pathlib import Path
from typing import Annotated

import typer

from studies import api
from studies.commands import flags
from studies.commands.console import progress_shown


def gauge(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model with features and checks, or a CAD file with tolerances.")
    ],
    scans: Annotated[list[Path], typer.Argument(metavar="SCAN...", help="Scans of parts, or folders of them.")],
    *,
    part: flags.Part = None,
    cad: flags.Cad = None,
    scan: flags.Scan,
    output: flags.Output,
) -> None:
    """Inspect scanned parts against the drawing's sizes and GD&T callouts."""
    with progress_shown("Gauging") as progress:
        result = api.gauge(
            model,
            scans,
            part=part,
            cad=cad,
            scan=scan,
            pictures=output.has_reports,
            outputs=output.outputs,
            progress=progress,
        )
    output.present(result)
