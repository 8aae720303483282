"""A model that is open in the app. The file stays the truth: every change is saved at once, and can be undone."""

import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from scans.errors import InputError
from scans.tabular.text import read_bytes
from studies.app.workspace import Workspace
from studies.model.editing.changes import AppendRow, Change, SetCell, changed
from studies.model.editing.grids import Grid, is_workbook, is_xlsx, read_grids
from studies.model.read import MAX_MODEL_BYTES
from studies.views.output import write_whole

_HISTORY_BYTES = 2**28


class Conflict(InputError):
    """The file is no longer the one that a change was meant for."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The file at one time.

    Attributes:
        epoch: stays the same while the app's own edits leave every row in its place. A change is made only to the
            epoch that its author saw.
        faults: why there are no `grids`, if the file cannot even be split into cells.
    """

    content: bytes
    grids: Sequence[Grid]
    epoch: int
    faults: tuple[str, ...] = ()

    @property
    def is_editable(self) -> bool:
        return not self.faults and (is_xlsx(self.content) or not is_workbook(self.content))

    def grid(self, table: str) -> Grid | None:
        """The grid of this name, or else the first of this kind."""
        named = [grid for grid in self.grids if grid.name == table]
        return next(iter(named or [grid for grid in self.grids if grid.kind == table]), None)


@dataclass(frozen=True)
class _Step:
    """How to get from the content `start` to the content `end`."""

    start: bytes
    end: bytes


class ModelFile:
    def __init__(self, workspace: Workspace, name: str) -> None:
        self.workspace, self.name = workspace, name
        self._undo, self._redo = list[_Step](), list[_Step]()
        self._stamp: object = None
        self._snapshot = Snapshot(b"", (), 0)

    @property
    def path(self) -> Path:
        """Checked on each use, since the file may have become a link."""
        return self.workspace.path(self.name)

    def current(self) -> Snapshot:
        """The file as it is now. While it has not changed, this is the same object, and costs next to nothing."""
        try:
            status = self.path.stat()
            stamp: object = (status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)
            if stamp != self._stamp:
                self._take(self._read())
            self._stamp = stamp
        except (InputError, OSError) as error:
            faults = error.problems if isinstance(error, InputError) else (f"{self.name}: there is no such file.",)
            if faults != self._snapshot.faults:
                self._snapshot = Snapshot(b"", (), self._snapshot.epoch + 1, faults)
            self._stamp = None
        return self._snapshot

    def apply(self, changes: Sequence[Change], epoch: int, check: Callable[[bytes], None] | None = None) -> None:
        """Save the `changes`, all or none. `check` may refuse the new content first.

        Raises Conflict if the file has changed since `epoch`, and InputError if it cannot take them.
        """
        before = self.current()
        if before.epoch != epoch:
            raise self._conflict()
        content = changed(before.content, self.path, changes, before.grids)
        if content == before.content:
            return
        grids = read_grids(content, self.path)
        if check:
            check(content)
        self._replace(before.content, content)
        keeps_rows = all(isinstance(change, SetCell | AppendRow) for change in changes)
        self._snapshot = Snapshot(content, grids, epoch if keeps_rows else epoch + 1)
        self._undo.append(_Step(content, before.content))
        self._redo.clear()
        while len(self._undo) > 1 and sum(len(step.end) for step in self._undo) > _HISTORY_BYTES:
            del self._undo[0]

    @property
    def can_undo(self) -> bool:
        """Not after another program has saved the file: undoing would lose that."""
        return bool(self._undo) and self._undo[-1].start == self._snapshot.content

    @property
    def can_redo(self) -> bool:
        return bool(self._redo) and self._redo[-1].start == self._snapshot.content

    def undo(self) -> None:
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def _travel(self, steps: list[_Step], back: list[_Step]) -> None:
        if steps:
            self._replace(steps[-1].start, steps[-1].end)
            step = steps.pop()
            back.append(_Step(step.end, step.start))
            self._take(step.end)

    def _read(self) -> bytes:
        return read_bytes(self.path, limit=MAX_MODEL_BYTES)

    def _take(self, content: bytes) -> None:
        if content == self._snapshot.content and self._snapshot.epoch and content:
            return
        try:
            self._snapshot = Snapshot(content, read_grids(content, self.path), self._snapshot.epoch + 1)
        except InputError as error:
            self._snapshot = Snapshot(content, (), self._snapshot.epoch + 1, error.problems)

    def _replace(self, expected: bytes, content: bytes) -> None:
        """The file is compared at the last moment, when the new content is on the disk already."""
        target = self.path.resolve()
        self._refuse_if_held(target)
        draft = target.with_name(f".{os.urandom(4).hex()}.draft")
        try:
            write_whole(draft, content)
            shutil.copymode(target, draft)
            if self._read() != expected:
                self._stamp = None
                raise self._conflict()
            draft.replace(target)
        except OSError as error:
            cause = f"cannot be saved ({error.strerror}). Is it open in Excel or another program?"
            raise InputError(f"{self.name}: {cause}") from None
        finally:
            draft.unlink(missing_ok=True)

    def _refuse_if_held(self, target: Path) -> None:
        """A spreadsheet that has the file open would save its own copy over ours."""
        for lock, program in ((f"~${target.name}", "Excel"), (f".~lock.{target.name}#", "LibreOffice")):
            if target.with_name(lock).exists():
                raise InputError(
                    f"{self.name} is open in {program}. Make the change there and save, or close it first. "
                    f"If it is not open, delete the file {lock} beside it."
                )
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{self.name} is read-only, and is left as it is.")

    def _conflict(self) -> Conflict:
        return Conflict(f"{self.name} has changed meanwhile, so this was not saved. The page now shows the newer file.")
