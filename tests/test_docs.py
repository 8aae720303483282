"""The demo, and the manual's commands and code run on what it writes.

In a page, `sh` blocks' stackgauge lines and `python` blocks run in order. A block with a file name after its language
is written to that file.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

from docs import make_api
from studies import api
from studies.cli import main
from studies.model.schema import FIELDS

ROOT = Path(__file__).parent.parent
PACKAGES = ("scans", "stackup", "studies", "virtualgauge")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Demo(NamedTuple):
    folder: Path
    said: str
    steps: tuple[api.DemoStep, ...]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """One run of the command, with the result that it got from `api.demo`."""
    folder, results, run = tmp_path_factory.mktemp("demo"), [], api.demo
    (folder / "clutch.toml").write_text((ROOT / "tests/cases/clutch.toml").read_text("utf-8") + "# mine", "utf-8")

    def watched(folder, *, on_step):
        """The function prints nothing itself, and stays in the caller's folder."""
        start = Path.cwd()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            results.append(run(folder, on_step=to_the_command()(on_step)))
        assert (printed.getvalue(), [path.name for path in results[0].kept], Path.cwd()) == ("", ["clutch.toml"], start)
        return results[0]

    @contextlib.contextmanager
    def to_the_command():
        with contextlib.redirect_stdout(said):
            yield

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as said:
        patch.setattr(api, "demo", watched)
        with pytest.raises(SystemExit) as stop:
            main(["demo", str(folder)])
    assert stop.value.code == 0
    return Demo(folder, said.getvalue(), results[0].steps)


def test_the_demo_runs_the_main_job_and_names_its_reports(demo):
    folder, said, _ = demo
    written = [Path(name) for name in re.findall("^Wrote (.*)", said, re.MULTILINE)]
    assert sum(path.suffix == ".html" for path in written) == 6 + (find_spec("OCP") is not None)
    assert all(path.is_file() for path in [*written, folder / "xray.xlsx"])
    verdicts = ("FAIL tip to top x", "PASS flange_good.csv", "FAIL flange_bad.csv", "FAIL Lot", "PASS Proposal")
    places = [" ".join(said.split()).index(verdict) for verdict in verdicts]
    assert places == sorted(places)
    assert (folder / "clutch.toml").read_text("utf-8").endswith("# mine")


def test_each_step_of_the_demo_is_the_command_that_it_shows(demo, stackgauge, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo.folder, tmp_path / "demo"))
    for step in demo.steps:
        run = stackgauge(*step.command.split(), "--json")
        as_in_folder = json.dumps(step.result.data).replace(json.dumps(str(demo.folder / "x"))[:-2], '"')
        assert {**json.loads(as_in_folder), "notes": None} == {**run.json, "notes": None}
        assert all(f"Wrote {path.name}" in run.err for path in step.written)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_commands_and_code_run(page, demo, stackgauge, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo.folder, tmp_path / "demo"))
    names = {"__name__": "manual"}
    for language, file, body in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall("^stackgauge (?!demo)(.*)", body.replace("\\\n", " "), re.MULTILINE):
                run = stackgauge(*shlex.split(line, comments=True))
                assert run.status == 0 or (run.status == 1 and "--strict" in line), f"{line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_model_reference_names_every_column():
    reference = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("model.md", "sheets.md"))
    assert [field.name for fields in FIELDS.values() for field in fields if f"`{field.name}`" not in reference] == []


def test_the_api_reference_has_every_module_that_promises_names():
    sources = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    promising = [path.relative_to(ROOT) for path in sources if "\n__all__" in path.read_text("utf-8")]
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in promising}
    assert modules - {"studies.model"} == set(make_api.MODULES)  # `studies` gives that module's names


def test_the_api_reference_is_up_to_date():
    assert make_api.PAGE.read_text("utf-8") == make_api.page(), "Run python docs/make_api.py"


def test_every_promised_argument_and_field_is_documented():
    gaps = {f"{module}.{name}": make_api.undocumented(thing) for module, name, thing in make_api.promised()}
    assert {name: missing for name, missing in gaps.items() if missing} == {}


def test_an_argument_that_the_docstring_leaves_out_is_found():
    def scale(points, factor, *, about=None):
        """Scale `points`.

        Args:
            factor: 1 changes nothing.
        """

    assert make_api.undocumented(scale) == ["about"]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_picture_is_shown():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [image.name for image in (ROOT / "docs/images").iterdir() if f"images/{image.name})" not in manual] == []
