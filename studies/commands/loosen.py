"""`stackgauge loosen`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from studies import api
from studies.commands import flags
from studies.commands.console import progress_shown
from studies.options import DEFAULT_SAMPLES


class AllocationMethod(StrEnum):
    RSS = "rss"
    WORST_CASE = "worst-case"


def loosen(
    model: flags.Model,
    *,
    new_model: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="NEW_MODEL", help="Write a copy of the model with the proposal in it."),
    ] = None,
    measured: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Suppliers' measurements, to compare with the proposal."),
    ] = None,
    method: Annotated[
        AllocationMethod, typer.Option(case_sensitive=False, help="How tolerances add up.")
    ] = AllocationMethod.RSS,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Scale all tolerances by one factor, whatever they cost.")
    ] = False,
    only_loosen: Annotated[bool, typer.Option("--only-loosen", help="Tighten no tolerance.")] = False,
    exact: Annotated[bool, typer.Option("--exact", help="Propose the optimum itself, not rounded values.")] = False,
    callouts: Annotated[bool, typer.Option("--callouts", help="Not needed: callouts are always allocated.")] = False,
    samples: flags.Samples = DEFAULT_SAMPLES,
    seed: flags.Seed = 0,
    stack: flags.Stack,
    table: flags.Table,
    measured_table: flags.MeasuredTable,
    output: flags.Output,
) -> None:
    """Tolerance allocation: the cheapest tolerances that still meet every requirement."""
    with progress_shown("Allocating") as progress:
        result = api.loosen(
            model,
            new_model=new_model,
            measured=measured or (),
            method=method.value,
            proportional=proportional,
            only_loosen=only_loosen,
            exact=exact,
            callouts=callouts,
            samples=samples,
            seed=seed,
            stack=stack,
            table=table,
            measured_table=measured_table,
            outputs=output.outputs,
            progress=progress,
        )
    output.present(result)
