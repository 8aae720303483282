"""A study's short summary, for the terminal."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from studies.views.document import Document, Table, Text

_STYLES = {"pass": "bold blue", "fail": "bold red", "undecided": "bold yellow"}
_FINDINGS_SHOWN = 40
_PIPED_WIDTH = 140


def print_summary(document: Document) -> None:
    _console().print(document.title + ("\n" if document.findings else ""), style="bold")
    print_findings(document)
    print_details(document)


def print_details(document: Document) -> None:
    """The tables and texts that are marked as brief, the advice and the notes."""
    console = _console()
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Table) and block.brief and block.rows:
                _print_table(console, block)
            elif isinstance(block, Text) and block.brief:
                console.print(f"\n{block.text}")
    for title, lines in (("What to do", document.advice), ("Notes", document.notes)):
        if lines:
            console.print(f"\n{title}", style="bold")
            _print_hanging(console, [(RichText("-"), RichText(line)) for line in lines])


def print_findings(document: Document) -> None:
    """The verdicts. Of too many, those that do not pass come first."""
    console = _console()
    findings = list(document.findings)
    if len(findings) > _FINDINGS_SHOWN:
        findings.sort(key=lambda finding: finding.verdict == "pass")
    lines = [
        (
            RichText(f.verdict.upper(), _STYLES[f.verdict]),
            RichText.assemble((f.subject, "bold"), f": {f.reason if f.brief else f.line}"),
        )
        for f in findings[:_FINDINGS_SHOWN]
    ]
    if lines:
        _print_hanging(console, lines)
    _print_remainder(console, len(findings) - _FINDINGS_SHOWN)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def _print_hanging(console: Console, lines: list[tuple[RichText, RichText]]) -> None:
    grid = RichTable.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row(*line)
    console.print(grid)


def _print_table(console: Console, table: Table) -> None:
    console.print(f"\n{table.title}", style="bold")
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, column in enumerate(table.columns):
        if table.is_numeric(i):  # a number is never cut or folded
            widest = max(len(column.show(row[i])) for row in table.rows[: table.brief])
            grid.add_column(column.title, justify="right", overflow="fold", min_width=widest)
        else:
            grid.add_column(column.title, overflow="fold")
    for row in table.rows[: table.brief]:
        shown = [(column.title, column.show(entry)) for column, entry in zip(table.columns, row, strict=True)]
        grid.add_row(*(RichText(text, _STYLES.get(text, "") if title == "Verdict" else "") for title, text in shown))
    console.print(grid, crop=False)
    _print_remainder(console, len(table.rows) - table.brief)


def _print_remainder(console: Console, count: int) -> None:
    if count > 0:
        console.print(f"and {count} more in --report, --excel and --json", style="dim")
