"""Nothing outside the app's folder is read or written."""

import asyncio
from pathlib import Path

import pytest

from scans.errors import InputError
from scans.tabular.text import read_bytes, reading_only_inside
from studies.app.workspace import TooLarge, Workspace


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "secret.csv").write_text("secret")
    (tmp_path / "work" / "lot").mkdir(parents=True)
    (tmp_path / "work" / "lot" / "a.csv").write_text("a")
    return Workspace(tmp_path / "work", upload_limit=10)


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("this user may not make symbolic links")


def upload(workspace, name, *pieces, size=0):
    async def chunks():
        for piece in pieces:
            yield piece

    return asyncio.run(workspace.receive(name, chunks(), size))


def everything(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


OUTSIDE = ["../secret.csv", "lot/../../secret.csv", "..\\secret.csv", "C:/secret.csv", ".hidden", ""]


@pytest.mark.parametrize("name", [*OUTSIDE, "{folder}/secret.csv", "a\0b"])
def test_a_name_that_leads_outside_is_refused(workspace, tmp_path, name):
    name = name.format(folder=tmp_path)
    with pytest.raises(InputError, match="only the files in its folder"):
        workspace.path(name)
    with pytest.raises(InputError):
        upload(workspace, name, b"x")
    assert everything(tmp_path) == ["secret.csv", "work/lot/a.csv"]


def test_links_are_followed_only_inside(workspace, tmp_path):
    link(workspace.root / "inner.csv", Path("lot/a.csv"))
    link(workspace.root / "up", tmp_path)
    link(workspace.root / "dangling.csv", tmp_path / "new.csv")
    assert workspace.path("inner.csv").read_text() == "a"
    assert [path.name for path in workspace.listing()] == ["inner.csv", "lot"]
    for name in ("up/secret.csv", "dangling.csv"):
        with pytest.raises(InputError):
            workspace.path(name)
    with pytest.raises(InputError):
        upload(workspace, "up/new.csv", b"x")
    assert upload(workspace, "dangling.csv", b"x") == "dangling (2).csv"
    assert not (tmp_path / "new.csv").exists()


def test_a_lot_may_hold_no_link_to_the_outside(workspace, tmp_path):
    link(workspace.root / "lot" / "again", workspace.root / "lot")
    assert workspace.paths(["lot"]) == [workspace.folder / "lot"]
    link(workspace.root / "lot" / "b.csv", tmp_path / "secret.csv")
    with pytest.raises(InputError, match="b.csv: this link leads out"):
        workspace.paths(["lot"])


def test_a_reader_is_kept_inside_whatever_led_it_out(workspace, tmp_path):
    with reading_only_inside(workspace.root):
        assert read_bytes(workspace.root / "lot" / "a.csv") == b"a"
        with pytest.raises(InputError, match="outside the folder"):
            read_bytes(workspace.root / ".." / "secret.csv")
    assert read_bytes(tmp_path / "secret.csv") == b"secret"


def test_an_upload_replaces_no_file(workspace):
    names = [upload(workspace, "lot/a.csv", content) for content in (b"a", b"b", b"b", b"c")]
    assert names == ["lot/a.csv", "lot/a (2).csv", "lot/a (2).csv", "lot/a (3).csv"]
    assert [workspace.path(name).read_bytes() for name in names] == [b"a", b"b", b"b", b"c"]


def test_an_upload_over_the_limit_leaves_nothing(workspace):
    assert upload(workspace, "ten.csv", b"12345", b"67890") == "ten.csv"
    with pytest.raises(TooLarge):
        upload(workspace, "announced.csv", size=11)
    with pytest.raises(TooLarge):
        upload(workspace, "unannounced.csv", b"12345", b"678901", size=1)
    assert everything(workspace.root) == ["lot/a.csv", "ten.csv"]
