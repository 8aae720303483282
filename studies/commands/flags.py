"""The flags that several commands share.

A group of flags is a function from those flags to one object. A command takes that object as one parameter, and
`with_flag_groups` puts the flags in its place for Typer.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from scans.errors import InputError
from studies.commands.console import Presentation
from studies.options import Outputs, ScanOptions, StackOptions, TableOptions


@dataclass(frozen=True)
class _Group:
    build: Callable[..., object]

    @property
    def flags(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.build).parameters.values())


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the flags of each group in place of the parameter that stands for them."""
    groups: dict[str, _Group] = {}
    flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(group, _Group):
            groups[parameter.name] = group
            flags += group.flags
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {}
        for name, group in groups.items():
            built[name] = group.build(**{flag.name: values.pop(flag.name) for flag in group.flags})
        command(**values, **built)

    signature = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


Model = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A workbook, TOML file, 1D stack, or CAD file with tolerances.")
]
Resample = Annotated[
    bool, typer.Option("--resample", help="Draw whole measured parts in place of fitted normals, to keep correlation.")
]
Samples = Annotated[int, typer.Option(metavar="N", min=2, help="Monte Carlo samples.")]
Seed = Annotated[int, typer.Option(metavar="S", min=0, help="Random seed. The same seed gives the same result.")]
Sheet = Annotated[str | None, typer.Option(help="The one sheet to read, where a workbook holds several 1D stacks.")]
Part = Annotated[str | None, typer.Option(metavar="NAME", help="Which of the model's parts was scanned.")]
Cad = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The nominal part as a STEP file or mesh. Default: the model's setting cad."),
]


def _stack(
    lower: Annotated[float | None, typer.Option(help="Lower limit of a 1D stack's gap.")] = None,
    upper: Annotated[float | None, typer.Option(help="Upper limit of a 1D stack's gap.")] = None,
    sheet: Sheet = None,
) -> StackOptions:
    return StackOptions(lower=lower, upper=upper, sheet=sheet)


def _scan(
    uncertainty: Annotated[
        float, typer.Option(metavar="U", help="Uncertainty (95 %) that a scan cannot show, such as its scale error.")
    ] = ScanOptions.uncertainty,
    units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of scans that state none; by default the model's.")
    ] = None,
    probe_radius: Annotated[
        float, typer.Option(metavar="R", help="Probe radius compensation, for points that are probe centres.")
    ] = ScanOptions.probe_radius,
    min_coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="How much of a feature a raw scan must show for it to pass, 0 to 1.")
    ] = ScanOptions.min_coverage,
    filter_: Annotated[
        str | None,
        typer.Option(
            "--filter",
            metavar="auto|none|CUTOFF",
            help="The noise filter. By default auto for raw scans, and none for labelled points.",
        ),
    ] = None,
) -> ScanOptions:
    return ScanOptions(
        units=units, uncertainty=uncertainty, probe_radius=probe_radius, min_coverage=min_coverage, filter=filter_
    )


def _table_flag(name: str, metavar: str, text: str) -> Any:
    panel = "Reading the files of --measured" if name.startswith("--measured") else "Reading a table"
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


_RANGE = "CELLS", "Where the table is: B5:H40, B5:H for all rows from 5, or Data!B5:H."
_COLUMN = "HEADING=MEANING", 'What a heading means, as in "Soll=nominal", "D:D=tolerance" or "Qty=ignore". Repeatable.'
_SKIP = "NAME", "A sheet or file to leave unread; * and ? are wildcards. Repeatable."
_UNITS = "UNIT", "The unit of length of reports that state none."
_MAPPING = "FILE.toml", "A mapping saved by --save-mapping. The other flags add to it."
_SAVE = "FILE.toml", "Save what these flags say, for other files in the same layout."


def _table(
    cells: Annotated[str | None, _table_flag("--range", *_RANGE)] = None,
    column: Annotated[list[str] | None, _table_flag("--column", *_COLUMN)] = None,
    skip: Annotated[list[str] | None, _table_flag("--skip", *_SKIP)] = None,
    mapping: Annotated[Path | None, _table_flag("--mapping", *_MAPPING)] = None,
    save_mapping: Annotated[Path | None, _table_flag("--save-mapping", *_SAVE)] = None,
) -> TableOptions:
    columns = _meanings(column or (), "--column")
    return TableOptions(cells=cells, columns=columns, skip=skip or (), mapping=mapping, save_mapping=save_mapping)


def _measured_table(
    measured_range: Annotated[str | None, _table_flag("--measured-range", *_RANGE)] = None,
    measured_column: Annotated[list[str] | None, _table_flag("--measured-column", *_COLUMN)] = None,
    measured_skip: Annotated[list[str] | None, _table_flag("--measured-skip", *_SKIP)] = None,
    measured_units: Annotated[str | None, _table_flag("--measured-units", *_UNITS)] = None,
    measured_mapping: Annotated[Path | None, _table_flag("--measured-mapping", *_MAPPING)] = None,
) -> TableOptions:
    return TableOptions(
        cells=measured_range,
        columns=_meanings(measured_column or (), "--measured-column"),
        skip=measured_skip or (),
        units=measured_units,
        mapping=measured_mapping,
    )


def _meanings(entries: Sequence[str], flag: str) -> dict[str, str]:
    meanings = {}
    for entry in entries:
        heading, _, meaning = (part.strip() for part in entry.rpartition("="))
        if not heading or not meaning:
            raise InputError(f'{flag} "{entry}" is not HEADING=MEANING. Write, for example, "Soll=nominal".')
        meanings[heading] = meaning
    return meanings


def _output_flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Output")


def _output(
    json: Annotated[bool, _output_flag("--json", "Print the result as JSON, and nothing else.")] = False,
    report: Annotated[Path | None, _output_flag("--report", "Write an HTML report.", "FILE.html")] = None,
    excel: Annotated[Path | None, _output_flag("--excel", "Write the report as a workbook.", "FILE.xlsx")] = None,
    strict: Annotated[bool, _output_flag("--strict", "Exit with status 1 unless everything passes.")] = False,
) -> Presentation:
    return Presentation(Outputs(report=report, excel=excel), json, strict)


ReportUnits = Annotated[str | None, _table_flag("--report-units", *_UNITS)]

Stack = Annotated[StackOptions, _Group(_stack)]
Scan = Annotated[ScanOptions, _Group(_scan)]
Table = Annotated[TableOptions, _Group(_table)]
MeasuredTable = Annotated[TableOptions, _Group(_measured_table)]
Output = Annotated[Presentation, _Group(_output)]
