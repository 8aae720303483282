"""What a study has to say, before it is laid out for a terminal, a browser or a workbook."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from studies.views.charts import Chart

if TYPE_CHECKING:
    from openpyxl import Workbook

    from studies.views.scene import Scene

VERDICTS = ("pass", "fail", "undecided")

Entry = str | float | None


@dataclass(frozen=True)
class Finding:
    """A verdict on one requirement, part or lot, with its reason in plain words.

    A `headline` says it in one line and without intervals. The reason then belongs in the detail.
    """

    verdict: str
    subject: str
    reason: str
    headline: str = ""
    brief: bool = False
    """Whether the terminal, which has little other detail, gives the reason all the same."""

    @property
    def line(self) -> str:
        """What a report leads with."""
        return self.headline or self.reason


class Rounded(float):
    """A number that is shown with its own `decimals`, where the rows of a table differ in what they warrant."""

    decimals: int

    def __new__(cls, value: float, decimals: int = 0) -> "Rounded":
        number = super().__new__(cls, value)
        number.decimals = decimals
        return number


@dataclass(frozen=True)
class Heading:
    """A table column. `format` is a format specification such as `.3f` or `.1%`; without one, `significant` figures."""

    title: str
    format: str = ""
    significant: int = 5

    def show(self, entry: Entry) -> str:
        if entry is None:
            return "–"
        if isinstance(entry, str):
            return entry
        if isinstance(entry, Rounded):
            return fixed(entry, entry.decimals)
        return format(entry, self.format) if self.format else figures(entry, self.significant)


Headings = list[Heading | str]
Rows = list[list[Entry]]


@dataclass(frozen=True)
class Table:
    """Numbers stay numbers, so that Excel gets them in full. A column titled `Verdict` is coloured."""

    title: str
    headings: Sequence[Heading | str]
    rows: Sequence[Sequence[Entry]]
    brief: int = 0
    """How many rows the terminal shows. With none, the table is for reports only."""

    @property
    def columns(self) -> list[Heading]:
        return [Heading(heading) if isinstance(heading, str) else heading for heading in self.headings]

    @property
    def verdicts(self) -> list[Entry]:
        """Of each row; None if the table has no column `Verdict`."""
        titles = [column.title for column in self.columns]
        return [row[titles.index("Verdict")] if "Verdict" in titles else None for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float) for row in self.rows)


@dataclass(frozen=True)
class Text:
    text: str
    brief: bool = False
    """Whether the terminal shows it too."""


@dataclass(frozen=True)
class Picture3D:
    """A scene to turn and zoom in a browser, and a still picture elsewhere. It is built only when it is shown."""

    caption: str
    build: Callable[[], "Scene"]

    @cached_property
    def scene(self) -> "Scene":
        return self.build()


@dataclass(frozen=True)
class Widget:
    """An interactive part of the HTML report: a file in `templates`, and what it needs to know."""

    template: str
    data: Mapping[str, Any]


Block = Finding | Table | Text | Chart | Picture3D | Widget


@dataclass(frozen=True)
class Section:
    """A chapter of the HTML report, and a sheet of the workbook."""

    title: str
    blocks: Sequence[Block]
    is_one_page: bool = False
    """Whether it starts a page. A workbook prints only that page, so the long tables come last."""


@dataclass(frozen=True)
class Document:
    """What a study has to say, ready to be laid out. Each text and table heading states its own units.

    Attributes:
        title: the study and its subject.
        findings: each has a `verdict` (`pass`, `fail` or `undecided`), a `subject` and a `reason`.
        sections: each has a `title` and its `blocks`: tables, texts and charts.
        advice: what to do about the findings.
        notes: what the reader should know before relying on them, such as how an unclear input was read.
        settings: with the input files and the version, what it takes to repeat the study: seed, samples, options.
        add_sheets: adds the study's own sheets to its openpyxl workbook.
    """

    title: str
    findings: Sequence[Finding]
    sections: Sequence[Section]
    advice: Sequence[str] = ()
    notes: Sequence[str] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    add_sheets: Callable[["Workbook"], object] | None = None

    @property
    def passes(self) -> bool:
        """Whether every finding is a pass, which is what `--strict` asks."""
        return all(finding.verdict == "pass" for finding in self.findings)


def figures(value: float, significant: int = 5) -> str:
    """`value` to so many significant figures, without an exponent or trailing zeros. Rounding error reads 0."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if abs(value) < 1e-10:
        return "0"
    decimals = max(significant - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def fixed(value: float, decimals: int) -> str:
    """`value` with so many decimals, and never as `-0.0`."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else figures(value)


def signed(value: float, significant: int = 3) -> str:
    """As `figures`, with a plus sign too."""
    text = figures(value, significant)
    return f"+{text}" if value > 0 and text != "0" else text


def counted(count: int, noun: str) -> str:
    """`1 part`, `3 parts`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
