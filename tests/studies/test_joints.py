"""Models of parts and joints, from their files to their results, and from scans into them."""

import itertools
import re
from importlib.resources import files

import numpy as np
import pytest

from scans import InputError
from studies import api
from studies.examples.pump import labelled_scan
from studies.model import read_model

PUMP = files("studies.examples").joinpath("pump.toml").read_text("utf-8")

PEG = """
features = [
  { part = "base", name = "A", kind = "plane", x = 30, y = 20, k = 1, length = 60 },
  { part = "base", name = "pin", kind = "shaft", z = 5, k = 1, size = "8 0/-0.1" },
  { part = "base", name = "key", kind = "shaft", x = 60, z = 5, k = 1, size = "8 0/-0.1" },
  { part = "base", name = "bore", kind = "hole", x = 30, y = 30, z = -5, k = 1, size = "12 +0.1/0" },
  { part = "lid", name = "A", kind = "plane", x = 30, y = 20, k = -1, length = 60 },
  { part = "lid", name = "hole", kind = "hole", z = 5, k = 1, size = "8 +0.1/0" },
  { part = "lid", name = "slot", kind = "slot", x = 60, z = 5, j = 1, size = "8 +0.1/0" },
  { part = "lid", name = "bore", kind = "hole", x = 30, y = 30, z = 5, k = 1, size = "12 +0.1/0" },
]
checks = [
  { part = "base", name = "place", kind = "position", features = "bore", tolerance = 0.6, datums = "A|pin(M)|key" },
  { part = "lid", name = "place", kind = "position", features = "bore", tolerance = 0.6, datums = "A|hole|slot" },
]
joints = [
  { feature = "lid.A", on = "base.A" },
  { feature = "hole", on = "pin" },
  { feature = "slot", on = "key" },
]
requirements = [{ name = "x", from = "base.bore", to = "lid.bore", measure = "x", tolerance = 0.1 }]
"""


def written(tmp_path, text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "model.toml").write_text(text, "utf-8")
    return tmp_path / "model.toml"


def analysed(path, **options):
    return api.analyze(path, samples=2000, **options)


def test_the_pumps_end_play_is_the_sum_of_its_two_tolerances(tmp_path):
    data = analysed(written(tmp_path, PUMP)).data
    end_play = data["requirements"][-1]
    assert (end_play["worst_case"]["min"], end_play["worst_case"]["max"]) == pytest.approx((0.06, 0.10), abs=1e-5)
    assert {each["name"] for each in end_play["contributors"]} == {"pocket depth", "gear width"}
    assert [each["takes"] for each in data["joints"]][3:] == [["x", "y", "rx", "ry"], ["z"]]


def test_a_workbook_gives_what_its_toml_gives(tmp_path):
    toml = written(tmp_path, PUMP)
    api.convert(toml, tmp_path / "model.xlsx")
    assert analysed(tmp_path / "model.xlsx").data["requirements"] == analysed(toml).data["requirements"]


def test_a_callouts_process_columns_count(tmp_path):
    def sigma(*changes):
        return analysed(written(tmp_path, PEG, *changes)).study.result["x"].rss.sigma

    assert sigma() ** 2 - sigma('hole|slot"', 'hole|slot", cpk = 2') ** 2 == pytest.approx(0.1**2 - 0.05**2, rel=0.002)


def test_iso_classes_say_that_a_fit_is_pressed(tmp_path):
    sizes = (
        'z = 5, k = 1, size = "8 +0.1/0"',
        'z = 5, k = 1, size = "8 H7"',
        'shaft", z = 5, k = 1, size = "8 0/-0.1"',
    )
    pressed = analysed(written(tmp_path, PEG, *sizes, 'shaft", z = 5, k = 1, size = "8 p6"'))
    assert not pressed.study.result.failed.count
    assert any("hole on pin is a press fit (H7/p6)" in note for note in pressed.document.notes)
    jammed = analysed(written(tmp_path, PEG, *sizes, 'shaft", z = 5, k = 1, size = "8 +0.024/+0.015"'))
    assert (jammed.study.result.failed.share, jammed.verdict) == (1, "fail")
    assert any('write "fit" under pressed' in note for note in jammed.document.notes)


def test_callouts_that_move_nothing_are_named_with_the_reason(tmp_path):
    more = """checks = [
  { part = "lid", name = "flat", kind = "flatness", features = "A", tolerance = 0.02 },
  { part = "lid", name = "square", kind = "perpendicularity", features = "hole", tolerance = 0.02, datums = "A" },"""
    notes = analysed(written(tmp_path, PEG, "checks = [", more, '{ part = "base", name = "place"', "# ")).document.notes
    assert 'No requirement moves with "flat". A stack-up takes surfaces to be of perfect form.' in notes
    assert any(note.startswith('No requirement moves with "square". A feature without a length') for note in notes)
    assert any(note.startswith("No callout varies base.A, base.pin, base.key, base.bore") for note in notes)


def test_a_general_tolerance_that_cannot_be_applied_keeps_a_result_from_passing(tmp_path):
    changes = ("features = [\n", 'general_tolerance = "m"\nfeatures = [\n', "tolerance = 0.1 }", "tolerance = 9 }")
    assert analysed(written(tmp_path, PEG, *changes[2:]), method="worst-case").verdict == "pass"
    perfect = written(tmp_path, PEG, *changes, '{ part = "lid", name = "place"', "# ")
    assert analysed(perfect, method="worst-case").verdict == "undecided"


def test_a_joint_on_a_part_that_is_held_locates_its_carrier(tmp_path):
    bush = """features = [
  { part = "bush", name = "outside", kind = "shaft", k = 1, size = 12 },
  { part = "bush", name = "inside", kind = "hole", k = 1, size = "8.2" },
  { part = "arm", name = "eye", kind = "hole", k = 1, size = 12 },
  { part = "frame", name = "stud", kind = "shaft", k = 1, size = 8 },
]
joints = [{ feature = "outside", on = "eye" }, { feature = "inside", on = "stud" }]
requirements = [{ name = "x", from = "stud", to = "eye", measure = "x" }]
"""
    result = analysed(written(tmp_path, bush))
    assert result.study.result["x"].worst_case.max == pytest.approx(0.1)
    assert any(note.startswith("inside on stud locates arm") for note in result.document.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('on = "pin"', 'on = "pim"', r'joints.*2.*"on": There is no feature "pim". Did you mean "pin"'),
        ('on = "pin"', 'on = "base.A"', r'joints.*2.*"on": .* make no joint'),
        ('on = "pin"', 'on = "pin", pressed = "left"', r'joints.*2.*"pressed": "left" is not known'),
        ('to = "lid.bore"', 'to = "bore"', r'requirements.*"to": Several parts have a feature "bore"'),
        ('to = "lid.bore"', 'to = "lid.bor"', r'requirements.*"to": .*Did you mean "lid.bore"'),
        ('"slot", on = "key"', '"hole", on = "pin"', r'joints.*3.*"hole on pin" is listed twice'),
    ],
)
def test_a_fault_is_named_at_its_cell(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(written(tmp_path, PEG, old, new))


def test_a_fit_sees_the_parts_where_the_joints_put_them(tmp_path):
    """A bolt of 11.85 goes through both bores of 12.05 while they are less than 0.2 apart."""
    fit = 'fits = [{ name = "through", holes = "base.bore", pins = "lid.bore", bolt = 11.85 }]\nrequirements = ['
    offset = '{ name = "apart", from = "base.bore", to = "lid.bore", measure = "radial", upper = 0.2 }, '
    study = api.analyze(
        written(tmp_path, PEG, "12 +0.1/0", "12.05", "requirements = [", fit + offset), samples=20_000
    ).study
    assert study.fits[0].result.assembled.share == pytest.approx(
        1 - study.result["apart"].monte_carlo.ppm / 1e6, abs=0.002
    )


BASE_BORES, LID_BORES = (-0.2, 0.05, 0.22, -0.08, 0.13), (0.21, -0.19, 0.12, 0.04, -0.09, 0.27)


@pytest.fixture(scope="module")
def lot(tmp_path_factory):
    """Bores that are off in x, with 0.02 of play at the pin. The pins lie anywhere, and the bores with them."""
    folder = tmp_path_factory.mktemp("lot")
    model, random = written(folder, PEG), np.random.default_rng(0)
    sizes = {"pin": 7.99, "key": 7.99, "hole": 8.01, "slot": 8.01, "bore": 12.05}
    for part, offsets in (("base", BASE_BORES), ("lid", LID_BORES)):
        (folder / "scans" / part).mkdir(parents=True)
        features = read_model(model).drawing(part).features
        for number, offset in enumerate(offsets):
            shifts = dict.fromkeys(sizes, random.normal(0, 0.3, 3) * [1, 1, 0])
            shifts["bore"] = shifts["bore"] + (offset, 0, 0)
            (folder / "scans" / part / f"{part} {number}.csv").write_bytes(
                labelled_scan(features, shifts, sizes, random)
            )
    return folder, api.incoming(
        folder / "scans", model=model, samples=50_000, batch=api.BatchOptions(workers=1, resume=False)
    )


def test_scans_alone_predict_the_assembly(lot):
    _, result = lot
    found = result.study.stackup.analysis.result["x"]
    assert found.mean == pytest.approx(np.mean(LID_BORES) - np.mean(BASE_BORES), abs=0.002)
    assert found.rss.sigma**2 == pytest.approx(np.var(LID_BORES, ddof=1) + np.var(BASE_BORES, ddof=1), rel=0.02)
    assert result.study["base.bore dx"].characteristic.values == pytest.approx(BASE_BORES, abs=0.002)
    assert result.study["lid.bore size"].characteristic.n == len(LID_BORES)


def test_the_sets_are_the_best_of_all_pairings(lot):
    pairing = lot[1].data["pairing"]
    meets = np.abs(np.subtract.outer(BASE_BORES, LID_BORES)) <= 0.1
    best = max(np.mean(meets[range(5), lids]) for lids in itertools.permutations(range(6), 5))
    assert pairing["yield"] == pytest.approx(best, abs=0.01)
    assert pairing["yield_at_random"] == pytest.approx(meets.mean(), abs=0.04)
    pairs = sorted((each["parts"]["base"], each["parts"]["lid"]) for each in pairing["sets"])
    assert pairs == [(f"base {base}", f"lid {lid}") for base, lid in enumerate((1, 3, 0, 4, 2))]
    assert pairing["spare"] == ["lid 5"]


def test_reports_in_their_parts_folders_feed_the_joints_too(lot):
    folder, result = lot
    for part, offsets in (("base", BASE_BORES), ("lid", LID_BORES)):
        (folder / "reports" / part).mkdir(parents=True)
        rows = (f"{number},{offset},12.05" for number, offset in enumerate(offsets))
        (folder / "reports" / part / "cmm.csv").write_text("\n".join(["part,bore dx,bore size", *rows]))
    reported = api.incoming(folder / "reports", model=folder / "model.toml", samples=1000)
    assert reported.study.stackup.analysis.result["x"].mean == pytest.approx(
        result.study.stackup.analysis.result["x"].mean, abs=0.002
    )
    assert reported.data["pairing"]["spare"] == ["lid/5"]


def reported(folder, part, header, rows):
    (folder / "lot" / part).mkdir(parents=True)
    lines = (",".join(map(str, [f"#{number}", *row])) for number, row in enumerate(rows))
    (folder / "lot" / part / "cmm.csv").write_text("\n".join([f"part,{header}", *lines]))


@pytest.mark.parametrize("resample", [False, True])
def test_one_missing_value_keeps_the_correlation_of_the_rest(tmp_path, resample):
    """Pin and bore move as one, so the distance between them does not scatter."""
    text = """features = [
  { part = "base", name = "A", kind = "plane", k = 1 },
  { part = "base", name = "B", kind = "plane", x = -20, i = -1 },
  { part = "base", name = "pin", kind = "shaft", k = 1, size = 8 },
  { part = "base", name = "bore", kind = "hole", x = 30, k = 1, size = 12 },
]
checks = [{ part = "base", name = "both", kind = "position", features = "pin, bore", tolerance = 1, datums = "A|B" }]
requirements = [{ name = "x", from = "base.pin", to = "base.bore", measure = "x", tolerance = 0.1 }]
"""
    shifts = np.linspace(-0.2, 0.2, 21).round(3)
    reported(tmp_path, "base", "pin dx,bore dx", [(shift, shift if shift != 0.1 else "") for shift in shifts])
    result = analysed(written(tmp_path, text), measured=tmp_path / "lot" / "base" / "cmm.csv", resample=resample)
    assert result.study.result["x"].monte_carlo.sigma < 0.002
    assert any(note.startswith("Some pieces lack bore dx") for note in result.document.notes)


def test_a_piece_that_lacks_a_value_is_named_and_not_paired(tmp_path):
    reported(tmp_path, "base", "bore dx,bore dy", [(dx, dx if dx != 0.22 else "") for dx in BASE_BORES])
    reported(tmp_path, "lid", "bore dx", [(dx,) for dx in LID_BORES])
    pairing = api.incoming(tmp_path / "lot", model=written(tmp_path, PEG), samples=1000).data["pairing"]
    assert (len(pairing["sets"]), len(pairing["spare"]), pairing["incomplete"]) == (4, 2, ["base/#2"])


def test_no_piece_of_a_part_that_is_used_twice_goes_into_two_places(tmp_path):
    """Each piece would suit itself best. Of two different ones, only those 0.01 apart are within 0.1."""
    exact = ('"8 0/-0.1"', "8", '"8 +0.1/0"', "8", "pin(M)", "pin")
    for part in ("base", "lid"):
        reported(tmp_path, part, "bore dx", [(dx,) for dx in (-0.2, 0.0, 0.2, 0.01, 0.21, -0.21, 0.4)])
    pairing = api.incoming(tmp_path / "lot", model=written(tmp_path, PEG, *exact), samples=1000).data["pairing"]
    pairs = sorted(sorted(name[-1] for name in each["parts"].values()) for each in pairing["sets"])
    assert (pairs, len(pairing["spare"]), pairing["yield"]) == ([["0", "5"], ["1", "3"], ["2", "4"]], 1, 1)
    assert pairing["yield_at_random"] == pytest.approx(6 / 42, abs=0.02)


def test_parts_without_any_tolerance_are_said_to_be_perfect(tmp_path):
    bare = re.sub(r"(?s)checks = .*?\n]\n| 0/-0.1| \+0.1/0", "", PEG)
    notes = [" ".join(analysed(written(tmp_path, text)).document.notes) for text in (bare, PEG)]
    assert ["The model has no tolerances" in each for each in notes] == [True, False]


def test_a_requirement_that_fails_only_by_jams_gets_the_advice_for_those(tmp_path):
    path = written(tmp_path, PEG, '"8 +0.1/0"', '"8 +0.1/-0.1"', "tolerance = 0.1 }", "tolerance = 5 }")
    advice = " ".join(analysed(path).document.advice)
    assert "more clearance" in advice and "x: tighten" not in advice and "adjustments" not in advice


def test_a_joint_that_is_stated_to_be_free_jams_whatever_its_classes(tmp_path):
    tight = 'z = 5, k = 1, size = "8 0/-0.1"', 'z = 5, k = 1, size = "8 p6"', '"8 +0.1/0"', '"8 H6"'
    pressed = analysed(written(tmp_path, PEG, *tight)).study.result
    free = analysed(written(tmp_path, PEG, *tight, 'on = "pin"', 'on = "pin", pressed = "free"')).study.result
    assert (pressed.failed.count if pressed.failed else 0, free.failed.count) == (0, 2000)
