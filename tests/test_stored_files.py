"""Files that released versions wrote. They are never made afresh: each must go on opening whole."""

import shutil
from pathlib import Path

import pytest

from scans import read_measurements
from stackup import Assembly, Frame, Requirement, Tolerance
from studies import api, read_model

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["model.toml", "model.xlsx", "analysis.xlsx"])
def test_models_of_format_1(name):
    assert read_model(STORED / "format-1" / name).assembly == Assembly(
        [Frame("housing", x=40), Frame("bearing", "housing", x=-23)],
        [Tolerance("housing.x", "housing", "x", -0.3, 0.3), Tolerance("width", "bearing", "x", -0.12, 0)],
        [Requirement("gap", "bearing", "x", lower=16.5)],
    )


@pytest.mark.parametrize("name", ["lot.json", "lot.xlsx"])
def test_lots_of_format_1(name):
    width = read_measurements(STORED / "format-1" / name)["width"]
    assert (width.values, width.lower, width.upper) == ((22.96, 22.98, 23.0), 22.88, 23.0)


def test_an_as9102_form_of_format_1():
    """Of a synthetic block with a hole of 10.1, whose position of 0.24 needs its bonus."""
    form = read_measurements(STORED / "format-1" / "form3.xlsx")
    assert (form["pos"].parts, form["pos"].upper) == (("block_1",), 0.2)
    assert (*form["pos"].values, *form["H size"].values) == pytest.approx((0.24, 10.1), abs=1e-4)


def test_an_imported_model_of_format_1_still_tells_the_users_edit_from_the_cad_files_values(tmp_path):
    """Its flatness was edited from the file's 0.05, and its planes have no lengths."""
    pytest.importorskip("OCP")
    cad, model = (Path(shutil.copy(STORED / "format-1" / name, tmp_path)) for name in ("part.stp", "imported.toml"))
    assert read_model(model).drawing().checks[0].tolerance == 0.07
    result = api.import_cad(cad, model)
    changes = [change for change in result.data["changes"] if change["change"] != "kept"]
    assert {change["detail"].partition(" → ")[0] for change in changes} == {"length blank"}
    result.write()
    assert read_model(model).drawing().checks[0].tolerance == 0.07
