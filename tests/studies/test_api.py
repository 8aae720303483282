"""`studies.api`, and that the command line is nothing more."""

import json
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import openpyxl
import pytest

from scans import InputError
from studies import api, read_model
from studies.gauging.example import write_example
from tests.studies.incoming.lots import write_lot

STACK = "Part,Valeur,IT\na,20,0.2\nb,-15,0.4\n"
FRENCH = api.TableOptions(columns={"Valeur": "nominal", "IT": "band"})

CALLS = {
    "analyze gearbox.toml --measured gearbox_supplier.csv --samples 500 --seed 3 --method worst-case": lambda: (
        api.analyze("gearbox.toml", measured="gearbox_supplier.csv", samples=500, seed=3, method="worst-case")
    ),
    "analyze stack.csv --column Valeur=nominal --column IT=band --upper 5.1 --samples 500": lambda: api.analyze(
        "stack.csv", table=FRENCH, stack=api.StackOptions(upper=5.1), samples=500
    ),
    "loosen gearbox.toml --proportional --samples 500": lambda: api.loosen(
        "gearbox.toml", proportional=True, samples=500
    ),
    "fit cylinder flange_bad.csv --feature H1 --method inscribed": lambda: api.fit(
        "cylinder", "flange_bad.csv", features=["H1"], method="inscribed"
    ),
    "gauge flange.toml flange_good.csv --uncertainty 0.5 --filter 2.5": lambda: api.gauge(
        "flange.toml", "flange_good.csv", scan=api.ScanOptions(uncertainty=0.5, filter=2.5), pictures=False
    ),
    "mate coupling.toml --holes coupling_flanges/flange_1.csv --pins coupling_hubs": lambda: api.mate(
        "coupling.toml", "coupling_flanges/flange_1.csv", [Path("coupling_hubs")], pictures=False
    ),
    "incoming lot --model plate.toml --samples 500 --no-resume": lambda: api.incoming(
        "lot", model="plate.toml", samples=500
    ),
}


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    for name in ("gearbox.toml", "gearbox_supplier.csv", "flange.toml", "flange_good.csv", "flange_bad.csv"):
        shutil.copy(str(files("studies.examples") / name), tmp_path)
    (tmp_path / "stack.csv").write_text(STACK, "utf-8")
    write_example(tmp_path)
    write_lot(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", CALLS)
def test_a_function_agrees_with_its_command_and_prints_nothing(stackgauge, capsys, command):
    result = CALLS[command]()
    assert capsys.readouterr() == ("", "")
    run = stackgauge(*command.split(), "--json", "--strict")
    assert (result.data, result.exit_status(strict=True)) == (json.loads(run.out), run.status)
    assert result.exit_status() == 0
    assert (result.verdict in ("pass", None)) == (run.status == 0)


@pytest.mark.parametrize("call", [lambda: api.gauge("flange.toml", []), lambda: api.incoming([])])
def test_an_empty_list_of_files_is_bad_input(call):
    with pytest.raises(InputError, match="No file was given"):
        call()


def test_the_verdict_is_the_worst_and_an_unusable_scan_is_bad_input():
    Path("empty.csv").write_bytes(b"")
    steps = []
    result = api.gauge("flange.toml", ["flange_good.csv", "empty.csv"], progress=lambda *step: steps.append(step))
    assert (result.verdict, result.exit_status(), steps) == ("undecided", 2, [(1, 2)])
    assert result.errors[0].startswith("empty.csv")
    assert api.gauge("flange.toml", ["flange_good.csv", "flange_bad.csv"]).verdict == "fail"


def test_nothing_is_written_until_it_is_asked_for():
    table = api.TableOptions(columns=FRENCH.columns, save_mapping="layout.toml")
    limits = api.StackOptions(lower=4.4, upper=5.6)
    outputs = api.Outputs(report="report.html")
    result = api.loosen(
        "stack.csv", new_model="new.csv", method="worst-case", samples=500, stack=limits, table=table, outputs=outputs
    )
    planned = [Path("layout.toml"), Path("new.csv"), Path("report.html")]
    assert not any(path.exists() for path in planned)
    assert result.write() == planned
    loosened = api.analyze("new.csv", samples=500, table=api.TableOptions(mapping="layout.toml"))
    assert loosened.data["requirements"][0]["worst_case"]["max"] == pytest.approx(5.6, abs=0.06)
    assert loosened.write(api.Outputs(excel="other.xlsx")) == [Path("other.xlsx")]
    assert "Summary" in openpyxl.load_workbook("other.xlsx").sheetnames


def test_no_output_replaces_an_input_or_another_output():
    api.convert("gearbox.toml", "gearbox.xlsx")
    with pytest.raises(InputError, match="is an input"):
        api.analyze("gearbox.xlsx", outputs=api.Outputs(excel="gearbox.xlsx"), progress=pytest.fail)
    with pytest.raises(InputError, match="is an input"):
        api.analyze("gearbox.xlsx", samples=500).write(api.Outputs(excel="gearbox.xlsx"))
    with pytest.raises(InputError, match="not a mapping"):
        api.analyze("gearbox.xlsx", table=api.TableOptions(save_mapping="gearbox.toml"), progress=pytest.fail)
    with pytest.raises(InputError, match="never written over"):
        api.loosen("gearbox.xlsx", new_model="new.xlsx", samples=500).write(api.Outputs(excel="new.xlsx"))


def test_new_and_convert_write_what_their_commands_do(stackgauge):
    assert api.new("one.toml", stack=True).written == (Path("one.toml"),)
    assert api.convert("one.toml", "one.csv").written == (Path("one.csv"),)
    stackgauge("new", "two.toml", "--stack")
    stackgauge("convert", "two.toml", "two.csv")
    assert Path("one.csv").read_bytes() == Path("two.csv").read_bytes()
    assert read_model("one.csv").stacks


def test_the_command_line_and_the_api_load_no_numerical_library():
    code = "import sys, studies.cli; print({'numpy', 'numba', 'openpyxl', 'matplotlib'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
