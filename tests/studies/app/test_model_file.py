"""The file stays the truth, and what the pages write into it means what they say."""

import os
import shutil
from pathlib import Path

import pytest

from scans.errors import InputError
from scans.tabular.mapping import TableMapping
from studies import api
from studies.app import lots, mappings, model_file, picks
from studies.app.constraints import Scale, constrain
from studies.app.kinds import Kind, kind_of
from studies.app.model_file import Conflict, ModelFile
from studies.app.picks import Picked
from studies.app.runs import Choices, LoosenRun, LotRun, ModelRun
from studies.app.wording import in_app_words
from studies.app.workspace import Workspace
from studies.model import read_model
from studies.model.editing.changes import DeleteRow, SetCell

STACK = "name,nominal,tolerance\na,10,0.1\nb,-5,0.2\n"
WIDER = [SetCell("table", 2, 2, "0.3")]


@pytest.fixture
def opened(tmp_path):
    def open_file(name, text=None):
        if text is not None:
            (tmp_path / name).write_bytes(text.encode())
        return ModelFile(Workspace(tmp_path), name)

    return open_file


def test_changes_are_saved_at_once_and_can_be_undone_to_the_byte(opened):
    file = opened("m.csv", STACK)
    file.path.chmod(0o640)
    mode, epoch = file.path.stat().st_mode, file.current().epoch
    file.apply(WIDER, epoch)
    file.apply([DeleteRow("table", 3)], epoch)
    assert file.path.read_text() == "name,nominal,tolerance\na,10,0.3\n"
    file.undo()
    file.undo()
    assert (file.path.read_text(), file.can_undo, file.path.stat().st_mode) == (STACK, False, mode)
    file.redo()
    assert file.current().grid("stack").text(2, "tolerance") == "0.3"
    assert [path.name for path in file.path.parent.iterdir()] == ["m.csv"]


def test_a_change_to_rows_that_have_moved_since_is_refused(opened):
    file = opened("m.csv", STACK)
    epoch = file.current().epoch
    file.apply([DeleteRow("table", 2)], epoch)
    with pytest.raises(Conflict):
        file.apply(WIDER, epoch)


def test_a_newer_save_is_seen_and_is_neither_overwritten_nor_undone(opened):
    file = opened("m.csv", STACK)
    epoch = file.current().epoch
    file.apply(WIDER, epoch)
    status, newer = file.path.stat(), STACK.replace("0.2", "0.7")
    file.path.write_bytes(newer.encode())
    os.utime(file.path, ns=(status.st_atime_ns, status.st_mtime_ns))  # the same size and date
    for action in (lambda: file.apply([SetCell("table", 2, 1, "11")], epoch), file.undo):
        with pytest.raises(Conflict):
            action()
    assert (file.path.read_text(), file.can_undo) == (newer, False)
    assert file.current().grid("stack").text(3, "tolerance") == "0.7"


def test_a_save_that_comes_while_ours_is_being_made_wins(opened):
    file = opened("m.csv", STACK)
    with pytest.raises(Conflict):
        file.apply(WIDER, file.current().epoch, check=lambda _: file.path.write_text("theirs"))
    assert file.path.read_text() == "theirs"


def test_a_save_that_fails_leaves_the_file_whole(opened, monkeypatch):
    def half(path, content):
        path.write_bytes(content[:9])
        raise OSError(28, "No space left on device")

    file = opened("m.csv", STACK)
    monkeypatch.setattr(model_file, "write_whole", half)
    with pytest.raises(InputError, match="No space"):
        file.apply(WIDER, file.current().epoch)
    assert [(path.name, path.read_text()) for path in file.path.parent.iterdir()] == [("m.csv", STACK)]


@pytest.mark.parametrize("lock", ["~$m.csv", ".~lock.m.csv#"])
def test_a_file_that_a_spreadsheet_has_open_is_left_to_it(opened, tmp_path, lock):
    file = opened("m.csv", STACK)
    (tmp_path / lock).touch()
    with pytest.raises(InputError, match="is open in"):
        file.apply(WIDER, file.current().epoch)
    assert file.path.read_text() == STACK


def test_a_file_that_is_gone_or_damaged_says_so_and_comes_back(opened):
    file = opened("m.toml")
    assert "no such file" in file.current().faults[0]
    file.path.write_text("[[stack")
    assert "not valid TOML" in file.current().faults[0]
    file.path.write_text('[[stack]]\nname = "a"\n')
    assert file.current() is file.current()
    assert file.current().grid("stack").rows == [["a"]]


def constrained(file, name, **values):
    run = ModelRun.of(file.workspace, file.name, Choices())
    constrain(file, file.current().epoch, run, name, values)
    return run.read().assembly.tolerances_by_name[name]


@pytest.mark.parametrize(
    ("file_name", "is_stack", "name"),
    [
        *((f"m.{suffix}", True, "spacer") for suffix in ("xlsx", "toml", "csv")),
        *((f"m.{suffix}", False, "shoulder.z") for suffix in ("xlsx", "toml")),
    ],
)
def test_locks_costs_and_bounds_go_where_loosen_reads_them(opened, file_name, is_stack, name):
    file = opened(file_name)
    api.new(file.path, stack=is_stack)
    assert constrained(file, name, fixed="yes").fixed
    tolerance = constrained(file, name, fixed="", cost="2.5", min=0.02, max=0.15)
    assert (tolerance.fixed, tolerance.cost, tolerance.min, tolerance.max) == (False, 2.5, 0.02, 0.15)
    scale = Scale(tolerance)
    assert [scale.half_width(stop) for stop in (0, scale.position(0.15), scale.last)] == [None, 0.15, None]


def test_a_bound_never_changes_a_size(opened):
    limits = "name,min,max,direction\na,9.9,10.1,+\nb,4.8,5.2,-\n"
    file = opened("m.csv", limits)
    for values in ({"max": 10.3}, {"cost": "dear"}):
        with pytest.raises(InputError, match="left as it is"):
            constrained(file, "a", **values)
    assert file.path.read_text() == limits


PARTS = """\
features = [
    { part = "lid", name = "face", kind = "plane", k = -1 },
    { part = "lid", name = "face 2", kind = "plane", z = 5, k = 1 },
    { part = "box", name = "face", kind = "plane", k = 1 },
]
checks = [
    { part = "lid", name = "flat", kind = "flatness", features = "face", tolerance = 0.1 },
    { part = "lid", name = "level", kind = "parallelism", features = "face 2", tolerance = 0.1, datums = "face" },
    { part = "box", name = "flat too", kind = "flatness", features = "face", tolerance = 0.1 },
]
"""


def test_a_datum_takes_its_letter_wherever_it_is_named_on_its_own_part(opened):
    file = opened("m.toml", PARTS)
    model = read_model(file.path)
    file.apply(picks.datum(model, Picked("lid", "face"), picks.free_letter(model, "lid")), file.current().epoch)
    lines = (line.replace('"face"', '"A"') if '"lid"' in line else line for line in PARTS.splitlines(keepends=True))
    assert file.path.read_text() == "".join(lines)
    with pytest.raises(InputError, match="already"):
        picks.datum(read_model(file.path), Picked("lid", "face 2"), "A")


def test_a_callout_brings_along_the_face_that_the_model_lacks(opened):
    file = opened("m.toml", PARTS)
    side = Picked("box", "side", {"part": "box", "name": "side", "kind": "plane", "i": 1.0})
    values = {"name": "square", "kind": "perpendicularity", "tolerance": "0.05", "datums": "face"}
    file.apply(picks.callout([side], values), file.current().epoch)
    check = read_model(file.path).drawing("box").checks[-1]
    assert (check.features, check.tolerances) == (("side",), (0.05,))
    for make in (picks.callout, picks.joint):
        with pytest.raises(InputError, match="part"):
            make([side, Picked("lid", "face"), Picked("lid", "face 2")], values)


def test_files_are_told_apart(tmp_path, cases):
    api.new(tmp_path / "loop.xlsx")
    (tmp_path / "stack.csv").write_text(STACK)
    (tmp_path / "report.csv").write_text("name,nominal,tolerance,actual\na,10,0.1,10.02\n")
    shutil.copy(cases / "flange_good.csv", tmp_path)
    kinds = {path.name: kind_of(path) for path in tmp_path.iterdir()}
    assert {name for name, kind in kinds.items() if kind is Kind.MODEL} == {"loop.xlsx", "stack.csv"}
    assert {name for name, kind in kinds.items() if kind is Kind.MEASUREMENTS} == {"report.csv", "flange_good.csv"}


def test_a_kept_mapping_serves_its_own_lot_and_others_with_the_same_headings(tmp_path):
    workspace = Workspace(tmp_path)
    for name, headings in (("may.csv", "Cote,Lu"), ("june.csv", "Lu,Note,Cote"), ("other.csv", "Cote,Valeur")):
        (tmp_path / name).write_text(f"{headings}\n")
    mappings.keep(workspace, tmp_path / "may.csv", "report", TableMapping(columns={"Cote": "name", "Lu": "value"}))
    found = [mappings.mapping_for(workspace, [tmp_path / f"{name}.csv"], "report") for name in ("may", "june", "other")]
    assert found == [tmp_path / "may.csv.report.mapping.toml"] * 2 + [None]


def test_a_value_just_out_of_tolerance_is_not_rounded_onto_its_limit(tmp_path):
    (tmp_path / "lot.csv").write_text("part,characteristic,value,LSL,USL\na,bore,10.10003,9.9,10.1\n")
    (finding,) = lots.check_findings(api.incoming(tmp_path / "lot.csv").study, "a")
    assert (finding.verdict, finding.line) == ("fail", "Measured 10.10003, limits 9.9 to 10.1")


def test_commands_name_every_choice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choices = Choices(lower=-0.5, measured=["a.csv"], method="worst-case", lot=["-lot"], uncertainty=0.01)
    assert LoosenRun.of(Workspace(Path()), "m.csv", choices).command(Path("new.csv")) == (
        "stackgauge loosen m.csv --lower=-0.5 --measured a.csv --method worst-case --output new.csv"
    )
    assert LotRun.of(Workspace(Path()), "m.csv", choices).command == (
        "stackgauge incoming ./-lot --model m.csv --lower=-0.5 --uncertainty 0.01"
    )


def test_messages_speak_of_the_app_and_keep_their_cause():
    message = 'a.csv: 0.5 is not used. Say so with --column "No. 1=ignore". See `stackgauge loosen`.'
    assert in_app_words(message).startswith("a.csv: 0.5 is not used. See the Loosen page. Point at the columns")
