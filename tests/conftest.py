import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from studies.cli import main


@pytest.fixture(scope="session")
def cases():
    """The folder of models and synthetic scans with known answers."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public reference data, which is not part of the project."""
    folder = os.environ.get("STACKGAUGE_REFERENCE_DATA")
    if not folder:
        pytest.skip("STACKGAUGE_REFERENCE_DATA does not name the public reference data")
    return Path(folder)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def stackgauge(capsys):
    """Runs the command line in this process: `stackgauge("analyze", path, "--json").json`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def resave(tmp_path_factory):
    """Opens a workbook in LibreOffice, which calculates it, and saves it as `kind`."""
    program = shutil.which("soffice") or pytest.skip("LibreOffice (soffice) is not on the PATH")
    profile = f"-env:UserInstallation={tmp_path_factory.mktemp('libreoffice').as_uri()}"

    def convert(path, kind="xlsx"):
        folder = path.parent / "resaved"
        command = [program, profile, "--headless", "--convert-to", kind, "--outdir", folder, path]
        subprocess.run(command, check=True, capture_output=True, timeout=300)
        return folder / f"{path.stem}.{kind}"

    return convert


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keeps the record of gauged parts and STEP files out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STACKGAUGE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
        yield
