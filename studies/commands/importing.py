"""`stackgauge import`."""

from pathlib import Path
from typing import Annotated

import typer

from studies import api
from studies.commands import flags


def import_cad(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A STEP file or a QIF model.")],
    *,
    model: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="MODEL", help="The .xlsx or .toml model to write, or to bring up to date."
        ),
    ] = None,
    general_tolerance: Annotated[
        str | None, typer.Option(metavar="CLASS", help="ISO 2768 class f, m, c or v, for sizes without limits.")
    ] = None,
    general_profile: Annotated[
        float | None, typer.Option(metavar="ZONE", help="A profile for the faces without a tolerance.")
    ] = None,
    all_features: Annotated[bool, typer.Option("--all-features", help="Add the untoleranced features too.")] = False,
    output: flags.Output,
) -> None:
    """Make a model of a CAD file's features and tolerances."""
    result = api.import_cad(
        file,
        model,
        general_tolerance=general_tolerance,
        general_profile=general_profile,
        all_features=all_features,
        outputs=output.outputs,
    )
    output.present(result)
