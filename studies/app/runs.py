"""What the pages ask of `studies.api`, each with the command that does the same."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from scans.tabular.mapping import read_mapping
from studies import api
from studies.app.mappings import Purpose, mapping_for
from studies.app.workspace import Workspace
from studies.model import Model, read_model
from studies.progress import Progress

if TYPE_CHECKING:
    from studies.analysis.study import StackupStudy
    from studies.incoming.study import LotStudy
    from studies.loosening.study import LooseningStudy


@dataclass
class Choices:
    """What the user has chosen for one model, besides what is in its file. Files go by their names in the folder."""

    lower: float | None = None
    upper: float | None = None
    measured: list[str] = field(default_factory=list)
    method: str = "rss"
    only_loosen: bool = False
    proportional: bool = False
    lot: list[str] = field(default_factory=list)
    part: str | None = None
    units: str | None = None
    uncertainty: float | None = None
    probe_radius: float | None = None

    def forget_missing(self, workspace: Workspace) -> None:
        """Files may have been moved or deleted since they were chosen."""
        self.measured = [name for name in self.measured if (workspace.folder / name).exists()]
        self.lot = [name for name in self.lot if (workspace.folder / name).exists()]


@dataclass(frozen=True)
class ModelRun:
    """A model's file, and how it is read."""

    model: Path
    stack: api.StackOptions
    table: api.TableOptions

    @classmethod
    def of(cls, workspace: Workspace, name: str, choices: Choices) -> "ModelRun":
        path = workspace.path(name)
        return cls(path, api.StackOptions(lower=choices.lower, upper=choices.upper), _table(workspace, [path], "model"))

    @property
    def arguments(self) -> list[str]:
        return [_file(self.model), *_flags(**asdict(self.stack), mapping=self.table.mapping)]

    @property
    def command(self) -> str:
        return command_line(["analyze", *self.arguments])

    def read(self, path: Path | None = None) -> Model:
        """The model, or what another file would be in its place."""
        mapping = read_mapping(self.table.mapping) if self.table.mapping else None
        return read_model(path or self.model, lower=self.stack.lower, upper=self.stack.upper, mapping=mapping)

    def analyze(self, progress: Progress) -> "api.StudyResult[StackupStudy]":
        return api.analyze(self.model, stack=self.stack, table=self.table, progress=progress)


@dataclass(frozen=True)
class LoosenRun:
    source: ModelRun
    measured: list[Path]
    measured_table: api.TableOptions
    method: str
    only_loosen: bool
    proportional: bool

    @classmethod
    def of(cls, workspace: Workspace, name: str, choices: Choices) -> "LoosenRun":
        measured = workspace.paths(choices.measured)
        source, table = ModelRun.of(workspace, name, choices), _table(workspace, measured, "report")
        return cls(source, measured, table, choices.method, choices.only_loosen, choices.proportional)

    def command(self, new_model: Path | None = None) -> str:
        flags = _flags(
            measured=self.measured,
            measured_mapping=self.measured_table.mapping,
            method=None if self.method == "rss" else self.method,
            only_loosen=self.only_loosen,
            proportional=self.proportional,
            output=new_model,
        )
        return command_line(["loosen", *self.source.arguments, *flags])

    def loosen(self, progress: Progress, new_model: Path | None = None) -> "api.StudyResult[LooseningStudy]":
        return api.loosen(
            self.source.model,
            new_model=new_model,
            measured=self.measured,
            method=self.method,
            only_loosen=self.only_loosen,
            proportional=self.proportional,
            stack=self.source.stack,
            table=self.source.table,
            measured_table=self.measured_table,
            progress=progress,
        )


@dataclass(frozen=True)
class LotRun:
    files: list[Path]
    model: Path | None
    part: str | None
    stack: api.StackOptions
    scan: api.ScanOptions
    table: api.TableOptions

    @classmethod
    def of(cls, workspace: Workspace, name: str | None, choices: Choices) -> "LotRun":
        files, model = workspace.paths(choices.lot), workspace.path(name) if name else None
        stack = api.StackOptions(lower=choices.lower, upper=choices.upper)
        scan = api.ScanOptions(
            units=choices.units, uncertainty=choices.uncertainty or 0.0, probe_radius=choices.probe_radius or 0.0
        )
        return cls(files, model, choices.part, stack, scan, _table(workspace, files, "report"))

    @property
    def command(self) -> str:
        flags = _flags(
            model=self.model,
            part=self.part,
            **asdict(self.stack),
            units=self.scan.units,
            uncertainty=self.scan.uncertainty or None,
            probe_radius=self.scan.probe_radius or None,
            mapping=self.table.mapping,
        )
        return command_line(["incoming", *map(_file, self.files), *flags])

    def inspect(self, progress: Progress) -> "api.StudyResult[LotStudy]":
        return api.incoming(
            self.files,
            model=self.model,
            part=self.part,
            stack=self.stack,
            scan=self.scan,
            table=self.table,
            batch=api.BatchOptions(workers=None, resume=True),
            progress=progress,
        )


def command_line(arguments: Iterable[str]) -> str:
    """As this system's shell takes it."""
    words = ["stackgauge", *arguments]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _table(workspace: Workspace, paths: list[Path], purpose: Purpose) -> api.TableOptions:
    return api.TableOptions(mapping=mapping_for(workspace, paths, purpose) if paths else None)


def _file(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _flags(**values: object) -> Iterator[str]:
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            yield flag
        elif isinstance(value, list):
            yield from [flag, *map(_file, value)] if value else []
        elif value is not None and value is not False:
            text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
            yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]
