"""What the functions of `studies.api` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from studies.options import Outputs
from studies.views.document import Block, Chart, Document, Picture3D, Table, Text
from studies.views.notebook import Report, data_frames
from studies.views.output import write_whole

if TYPE_CHECKING:
    from pandas import DataFrame

    from virtualgauge import Verdict

Study = TypeVar("Study")

NOT_PASSED = 1
BAD_INPUT = 2


@dataclass(frozen=True, eq=False)
class StudyResult(Generic[Study]):
    """The result of a study, in each form that the command line offers.

    Attributes:
        study: the objects that `data` and `document` were made from. They may change between releases.
        data: what `--json` prints, as dicts and lists. Lengths are in the model's unit and angles in degrees.
        document: the verdicts, advice, notes, tables and charts, as the terminal and the reports show them.
        inputs: the files that were read.
        outputs: where `write` puts the reports, unless it is told otherwise.
        files: by path, the content of the other files that were asked for: a saved mapping, a changed model.
        errors: why some scans could not be used. The other parts have their verdicts all the same.
    """

    study: Study = field(repr=False)
    data: dict[str, Any] = field(repr=False)
    document: Document = field(repr=False)
    inputs: tuple[Path, ...]
    outputs: Outputs
    files: Mapping[Path, bytes] = field(default_factory=dict, repr=False)
    errors: tuple[str, ...] = ()

    @property
    def verdict(self) -> "Verdict | None":
        """The worst of the document's verdicts, or `None` if the study judges nothing."""
        from virtualgauge import Verdict

        verdicts = [Verdict(finding.verdict) for finding in self.document.findings]
        return Verdict.worst(verdicts) if verdicts else None

    @property
    def tables(self) -> "dict[str, DataFrame]":
        """`data` as DataFrames by name, such as `requirements` and `requirements.contributors`."""
        return data_frames(self.data)

    def report(self, height: int = 700) -> Report:
        """The whole HTML report, to show in a notebook. The result itself shows the verdicts and the main tables.

        Args:
            height: of its frame in the notebook, in pixels.

        Returns:
            An object that Jupyter displays. Its `page` is the HTML.
        """
        from studies.views.html import html_report

        return Report(html_report(self.document, self.inputs).decode(), height)

    def _repr_html_(self) -> str:
        """What the terminal shows, and the first picture."""
        from studies.views.html import html_fragment

        blocks = [block for section in self.document.sections for block in section.blocks]
        pictures: list[Block] = [block for block in blocks if isinstance(block, Chart | Picture3D)]
        brief = [block for block in blocks if isinstance(block, Table | Text) and block.brief]
        return html_fragment([*pictures[:1], *brief], self.document)

    def exit_status(self, *, strict: bool = False) -> int:
        """The status with which the command exits.

        Args:
            strict: whether everything must pass, as with `--strict`.

        Returns:
            2 if there are `errors`; else 1 if `strict` and a verdict is not `pass`; else 0.
        """
        if self.errors:
            return BAD_INPUT
        return NOT_PASSED if strict and not self.document.passes else 0

    def write(self, outputs: Outputs | None = None) -> list[Path]:
        """Write the `files` and the reports, each whole or not at all.

        Args:
            outputs: where the reports go; by default, where the study was told.

        Returns:
            The files that were written.

        Raises:
            InputError: if a file cannot be written, or would replace an input or another of these files.
        """
        outputs = outputs or self.outputs
        outputs.check(self.inputs)
        for path, content in self.files.items():
            write_whole(path, content)
        written = list(self.files)
        outputs.check(written)
        if outputs.report:
            from studies.views.html import html_report

            written.append(Path(outputs.report))
            write_whole(written[-1], html_report(self.document, self.inputs))
        if outputs.excel:
            from studies.views.excel import excel_report

            written.append(Path(outputs.excel))
            write_whole(written[-1], excel_report(self.document, self.inputs))
        return written


@dataclass(frozen=True)
class WrittenFiles:
    """The result of a command that only writes files.

    Attributes:
        written: the files that it wrote.
        notes: what the user should know about them.
    """

    written: tuple[Path, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DemoStep:
    """One study of the demo.

    Attributes:
        title: what it shows.
        command: the arguments of `stackgauge` that repeat it in the demo's folder.
        result: its result.
        written: the reports and models that it wrote.
    """

    title: str
    command: str
    result: StudyResult[Any]
    written: tuple[Path, ...]


@dataclass(frozen=True)
class DemoResult:
    """The result of the demo.

    Attributes:
        kept: the example files that were there already, and were used as they are.
        steps: the studies that it ran, in order.
    """

    kept: tuple[Path, ...]
    steps: tuple[DemoStep, ...]
