import threading

import pytest

from scans.errors import InputError
from scans.tabular.text import read_bytes
from studies.app.jobs import Lane

PATIENCE = 120


def test_a_job_shows_its_progress_and_stops_at_the_next_report_once_cancelled(tmp_path):
    halfway, go_on, steps = threading.Event(), threading.Event(), []

    def work(progress):
        for step in range(1, 5):
            progress(step, 4)
            steps.append(step)
            if step == 2:
                halfway.set()
                go_on.wait(PATIENCE)

    lane = Lane(tmp_path)
    job = lane.start(work)
    assert halfway.wait(PATIENCE)
    assert (job.share, lane.is_busy) == (0.5, True)
    lane.cancel()
    assert job.outcome.cancelled() and not lane.is_busy
    go_on.set()
    job.join(PATIENCE)
    assert steps == [1, 2]


def test_only_the_latest_job_counts_and_none_overlap(tmp_path):
    started, go_on, order = threading.Event(), threading.Event(), []

    def slow(_):
        started.set()
        go_on.wait(PATIENCE)
        order.append("slow")

    lane = Lane(tmp_path)
    first = lane.start(slow)
    assert started.wait(PATIENCE)
    lane.start(lambda _: order.append("skipped"))
    last = lane.start(lambda _: order.append("last") or 42)
    go_on.set()
    assert last.outcome.result(PATIENCE) == 42
    assert first.outcome.cancelled()
    assert order == ["slow", "last"]


def test_a_job_reads_only_inside_its_folder(tmp_path):
    (tmp_path / "secret").write_text("x")
    job = Lane(tmp_path / "work").start(lambda _: read_bytes(tmp_path / "secret"))
    with pytest.raises(InputError, match="outside the folder"):
        job.outcome.result(PATIENCE)
