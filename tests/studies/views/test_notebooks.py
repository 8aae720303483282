"""DataFrames in and out. What is given as a DataFrame must give what its file gives."""

import pickle
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scans
import stackup
import studies
import virtualgauge
from scans.filtering import filter_scan
from scans.tabular.frames import as_path
from stackup.allocation import allocate
from studies import api

EXAMPLES = Path(api.__file__).parent / "examples"
AWKWARD = "<img src=x onerror=alert(1)>"
FEW = {"samples": 500}


def stack(name="a"):
    return pd.DataFrame({"name": [name, "b"], "nominal": [20, 12.5], "tolerance": [0.3, 0.4], "direction": ["+", "-"]})


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_a_stack_goes_in_and_comes_out_as_dataframes(tmp_path):
    result = api.analyze(stack(), stack=api.StackOptions(lower=7), **FEW)
    requirements, contributors = result.tables["requirements"], result.tables["requirements.contributors"]
    assert requirements.loc[0, ["nominal", "worst_case.min", "rss.sigma"]].tolist() == pytest.approx(
        [7.5, 6.8, 0.5 / 3]
    )
    assert contributors.set_index(["requirement", "name"])["share"].to_dict() == pytest.approx(
        {("gap", "b"): 0.64, ("gap", "a"): 0.36}
    )
    assert (requirements.dtypes[["upper", "monte_carlo.ppm"]] == "float").all()
    assert result.write(api.Outputs(excel=tmp_path / "r.xlsx")) == [tmp_path / "r.xlsx"]


@pytest.mark.parametrize("name", ["xray_jig.toml", "joint.toml", "gearbox.toml", "plate.toml"])
def test_a_model_comes_back_from_its_own_tables(name):
    model = studies.read_model(EXAMPLES / name)
    copy = studies.read_model(studies.tables(model))
    assert copy.assembly == model.assembly
    assert [copy.drawing_of(part) for part in copy.parts] == [model.drawing_of(part) for part in model.parts]


def test_indexes_lists_and_missing_values_are_read_as_meant():
    features = pd.DataFrame(
        {"kind": ["plane", "hole", "hole"], "x": pd.array([None, 1, 2], "Int64"), "k": 1, "size": [np.nan, 0.5, 0.5]},
        index=["A", "H1", "H2"],
    )
    checks = pd.DataFrame([{"name": "p", "kind": "position", "features": ["H1", "H2"], "tolerance": 0.01}])
    drawing = studies.read_model({"settings": {"units": "in"}, "features": features, "checks": checks}).drawing()
    assert [feature.centre[0] for feature in drawing.features] == pytest.approx([0, 25.4, 50.8])
    assert drawing.checks[0].features == ("H1", "H2")


@pytest.mark.parametrize(
    ("read", "given", "message"),
    [
        (
            studies.read_model,
            {"loop": pd.DataFrame({"frame": ["a", "b"], "x": [1, 2], "tol_x": [0.1, "wide"]}, index=[10, 11])},
            r'model, table "loop", row 3 \(index 11\), column "tol_x": "wide"',
        ),
        (
            studies.read_model,
            {"loop": pd.DataFrame({"frame": ["a"], "x": [np.inf], "tol_x": [0.1]})},
            r'table "loop", row 2 \(index 0\), column "x"',
        ),
        (studies.read_model, {"loop": stack(), "requirments": stack()}, 'no table "requirments". Did you mean'),
        (studies.read_model, {"loop": [1, 2]}, 'table "loop": a DataFrame is needed'),
        (studies.read_model, stack().assign(nominal=[20, "12,5,1"]), r'model, row 3 \(index 1\), column "nominal"'),
        (
            scans.read_scan,
            pd.DataFrame({"x": [0, 1, 2], "y": [0, "?", 1], "z": 0.0}, index=[5, 6, 7]),
            r'row 3 \(index 6\), column "y"',
        ),
        (scans.read_scan, np.zeros((3, 3)), "a path or a DataFrame is needed"),
    ],
)
def test_an_error_names_table_row_and_column(read, given, message):
    with pytest.raises(scans.InputError, match=message):
        read(given)


def test_points_as_dataframes_give_the_verdicts_of_their_files():
    files = {name: EXAMPLES / f"flange_{name}.csv" for name in ("good", "bad")}
    frames = {name: pd.read_csv(path) for name, path in files.items()}
    from_frames = api.gauge(EXAMPLES / "flange.toml", frames, pictures=False).tables["parts.checks"]
    from_file = api.gauge(EXAMPLES / "flange.toml", files["bad"], pictures=False).tables["parts.checks"]
    assert from_frames.loc[from_frames["part"] == "bad", "margin"].tolist() == pytest.approx(
        from_file["margin"].tolist()
    )
    assert set(from_frames.loc[from_frames["part"] == "good", "verdict"]) == {"pass"}

    scan = scans.read_scan(frames["bad"])
    assert scans.read_scan(studies.tables(scan)["points"]).points == pytest.approx(scan.points)
    turn = np.linspace(0, 6, 20)
    circle = pd.DataFrame(np.column_stack([3 * np.cos(turn), 3 * np.sin(turn), 0 * turn]))
    assert api.fit("circle", circle).tables["summary"].loc[0, "diameter"] == pytest.approx(6)


def test_measurements_as_a_dataframe_feed_the_stack_and_the_lot(tmp_path):
    measured = pd.DataFrame({"a": [19.9, 20.0, 20.1], "b": [12.5, 12.45, 12.55]}, index=["SN1", "SN2", "SN3"])
    limits = api.StackOptions(lower=6.5)
    sigma = api.analyze(stack(), measured=measured, stack=limits, **FEW).tables["requirements"].loc[0, "rss.sigma"]
    assert sigma == pytest.approx(np.hypot(0.1, 0.05))
    values = api.incoming(measured, model=stack(), stack=limits, **FEW).tables["characteristics.values"]
    wide = values.pivot(index="part", columns="characteristic", values="value")
    assert wide.to_dict() == measured.to_dict()

    api.loosen(stack(), stack=limits, new_model=tmp_path / "new.toml", **FEW).write()
    widths = [row.half_width for row in studies.read_model(tmp_path / "new.toml").assembly.tolerances]
    assert 0.9 < np.hypot(*widths) <= 1


def test_a_dataframe_travels_to_a_worker():
    file = pickle.loads(pickle.dumps(as_path(stack(), "SN 1.2")))
    assert (file.stem, file.read_bytes()[:12], file.parent.is_dir()) == ("SN 1.2", b"name,nominal", True)


def test_every_result_has_tables_and_shows_users_text_as_text():
    model = studies.read_model(stack(AWKWARD), lower=6.5)
    drawing = virtualgauge.Drawing(
        (virtualgauge.Feature(AWKWARD, "plane"),), (virtualgauge.Check(AWKWARD, "flatness", (AWKWARD,), 0.1),)
    )
    points = {AWKWARD: np.random.default_rng(0).uniform(0, [10, 10, 0.01], (80, 3))}
    analysis = stackup.analyze(model.assembly, **FEW)
    results = {
        "stack": model,
        "tolerances": model.assembly,
        "requirements.contributors": analysis,
        "contributors": analysis["gap"],
        "requirements": studies.analyze_model(model, **FEW),
        "confirmation.requirements": allocate(model.assembly, **FEW),
        "checks.features": virtualgauge.gauge_part(drawing, points),
        "summary": virtualgauge.fit_element("plane", points[AWKWARD]),
        "features": filter_scan(points, drawing),
        "characteristics.values": scans.read_measurements(pd.DataFrame({"part": ["p", "q"], AWKWARD: [1.0, 1.1]})),
        "requirements.by_tolerance": api.analyze(stack(AWKWARD), **FEW),
    }
    for name, result in results.items():
        table = studies.tables(result)[name]
        assert len(table.select_dtypes("number").dropna(axis=1).columns), name
        assert not any("onerror" in attributes or tag == "script" for tag, attributes in tags(result._repr_html_()))
    assert studies.tables(analysis)["requirements"].loc[0, "rss.sigma"] == pytest.approx(0.5 / 3)

    (frame,) = tags(results["requirements.by_tolerance"].report()._repr_html_())
    assert (frame[1]["sandbox"], frame[1]["srcdoc"].lstrip()[:15]) == ("allow-scripts", "<!DOCTYPE html>")


def test_pandas_is_not_imported_until_it_is_needed():
    code = f"import sys, studies; studies.read_model(r'{EXAMPLES / 'gearbox.toml'}')._repr_html_(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert not {"pandas", "plotly"} & set(modules)
