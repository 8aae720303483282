"""What `run.py` installs for a command. The programs that it would start are only noted."""

import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

import run


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A fresh Debian. A program fails if its arguments hold one of the `failing` words."""
    state = SimpleNamespace(started=[], failing=set(), has_libraries=True, user=1000)

    def call(command, **_):
        state.started.append(command)
        return int(bool(state.failing & set(command)))

    def start(command):
        program = MagicMock(returncode=call(command))
        program.__enter__.return_value = program
        return program

    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "venv", MagicMock())
    monkeypatch.setattr(run, "subprocess", SimpleNamespace(call=call, Popen=start, DEVNULL=subprocess.DEVNULL))
    monkeypatch.setattr(run, "is_loadable", lambda _: state.has_libraries)
    monkeypatch.setattr(run, "shutil", SimpleNamespace(which=lambda program: program == "apt-get"))
    monkeypatch.setattr(run, "os", SimpleNamespace(geteuid=lambda: state.user))
    return state


def installed(machine):
    return [command[command.index("--editable") + 1] for command in machine.started if "pip" in command]


@pytest.mark.parametrize(
    ("arguments", "extras"),
    [
        (["app"], [".[app]", ".[cad]"]),
        (["demo"], [".", ".[cad]"]),
        (["import", "part.qif"], [".", ".[cad]"]),
        (["gauge", "m.toml", "--cad=PART.STEP"], [".", ".[cad]"]),
        (["analyze", "m.toml"], ["."]),
    ],
)
def test_each_command_gets_its_extras_once(machine, arguments, extras):
    assert [run.main(arguments), run.main(arguments)] == [0, 0]
    assert installed(machine) == extras
    assert machine.started[-1][1:] == ["-m", "studies", *arguments]


def test_without_a_wheel_for_cad_the_command_still_runs(machine, capsys):
    machine.failing = {".[cad]"}
    assert run.main(["app"]) == 0
    assert machine.started[-1][-1] == "app"
    assert "without STEP files" in capsys.readouterr().err


def test_without_the_app_itself_nothing_runs(machine):
    machine.failing = {".[app]"}
    with pytest.raises(SystemExit, match="installation failed"):
        run.main(["app"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lacks these libraries")
@pytest.mark.parametrize("user", [0, 1000])
def test_missing_system_libraries_are_installed_or_named(machine, capsys, user):
    machine.has_libraries, machine.user = False, user
    assert run.main(["demo"]) == 0
    command = "apt-get install -y libgl1 libx11-6"
    assert (command.split() in machine.started) == (user == 0)
    assert (f"sudo {command}" in capsys.readouterr().err) == (user != 0)


def test_without_its_extra_the_app_says_what_to_install(stackgauge, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    refused = stackgauge("app", tmp_path, "--no-browser")
    assert (refused.status, 'pip install "stackgauge[app]"' in refused.err) == (2, True)
