"""Work in the background, with progress, that can be cancelled."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from scans.tabular.text import reading_only_inside
from studies.progress import Progress

T = TypeVar("T")

_NAME = "stackgauge job"


class _Stop(BaseException):
    """Raised into a study by its progress callback. No handler of the study's own errors catches it."""


class Job(Generic[T]):
    """Runs `work` in a thread of its own, in which only files inside `folder` can be read.

    Attributes:
        outcome: its result or its exception. A cancelled job has neither, at once, and its work ends the next time
            that it reports progress.
        share: how much is done, from 0 to 1.
        is_wanted: false once it is cancelled, even if it had finished by then.
    """

    def __init__(self, work: Callable[[Progress], T], folder: Path, after: "Job[Any] | None" = None) -> None:
        self.outcome: Future[T] = Future()
        self.share, self.is_wanted = 0.0, True
        self._start = time.monotonic()
        earlier = after._thread if after else None
        self._thread: threading.Thread = threading.Thread(
            target=self._run, name=_NAME, args=(work, folder, earlier), daemon=True
        )
        self._thread.start()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def cancel(self) -> None:
        self.is_wanted = False
        self.outcome.cancel()

    def join(self, timeout: float | None = None) -> None:
        """Wait until the work has really ended."""
        self._thread.join(timeout)

    def _run(self, work: Callable[[Progress], T], folder: Path, earlier: threading.Thread | None) -> None:
        if earlier:
            earlier.join()
        with suppress(_Stop, InvalidStateError), reading_only_inside(folder):
            try:
                self._advance(0, 1)
                result = work(self._advance)
            except Exception as error:
                self.outcome.set_exception(error)
            else:
                self.outcome.set_result(result)

    def _advance(self, done: float, total: float) -> None:
        if self.outcome.cancelled():
            raise _Stop
        self.share = done / total if total else 1.0


class Lane:
    """One job at a time, of which only the latest counts: a new one cancels the one before."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.job: Job[Any] | None = None

    @property
    def is_busy(self) -> bool:
        return self.job is not None and not self.job.outcome.done()

    def start(self, work: Callable[[Progress], T]) -> Job[T]:
        self.cancel()
        self.job = job = Job(work, self._folder, self.job)
        return job

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()


def any_at_work() -> bool:
    return any(thread.name == _NAME for thread in threading.enumerate())
