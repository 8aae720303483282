"""Run stackgauge from this folder with nothing installed but Python 3.11 or later.

    python run.py app         the app, in your browser
    python run.py demo        any stackgauge command, with its arguments
    python run.py test        the tests; further arguments go to pytest
    python run.py lint        ruff, mypy and the import rule
    python run.py benchmark   every benchmark, or those named after it

The first run makes an environment in .venv and installs into it what the command needs.
"""

import contextlib
import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")
EXTRAS = {"app": "[app]", "test": "[test]", "lint": "[lint]", "benchmark": "[benchmark]"}
MAY_READ_CAD = ("app", "demo", "import", "test", "benchmark")
CAD_LIBRARIES = ("libGL.so.1", "libX11.so.6")
INSTALLING_THEM = {
    "apt-get": ["apt-get update", "apt-get install -y libgl1 libx11-6"],
    "dnf": ["dnf install -y libglvnd-glx libX11"],
    "zypper": ["zypper install -y Mesa-libGL1 libX11-6"],
    "pacman": ["pacman -S --needed --noconfirm libglvnd libx11"],
}


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("stackgauge needs Python 3.11 or later.")
    command, *rest = arguments or ["--help"]
    if not install(EXTRAS.get(command, "")):
        sys.exit("The installation failed; pip's message is above.")
    if may_read_cad(command, rest):
        install_cad()
    if command == "test":
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", "--dist", "loadfile", *rest], cwd=ROOT)
    if command == "benchmark":
        return subprocess.call([PYTHON, "-m", "benchmarks", *rest], cwd=ROOT)
    if command == "lint":
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
        return max(abs(subprocess.call([str(SCRIPTS / tool), *flags], cwd=ROOT)) for tool, *flags in checks)
    with subprocess.Popen([PYTHON, "-m", "studies", command, *rest]) as program:
        while program.returncode is None:
            with contextlib.suppress(KeyboardInterrupt):  # Ctrl+C reaches the program too, which ends in its own way
                program.wait()
    return program.returncode


def may_read_cad(command, arguments):
    return command in MAY_READ_CAD or any(argument.lower().endswith((".step", ".stp")) for argument in arguments)


def install_cad():
    """Add OpenCascade where it can be had. All but the reading of STEP files works without it."""
    if not install("[cad]", "--only-binary", "cadquery-ocp-novtk"):
        print("OpenCascade could not be installed here. Going on without STEP files.", file=sys.stderr)
    elif sys.platform == "linux" and not all(map(is_loadable, CAD_LIBRARIES)):
        install_system_libraries()


def is_loadable(library):
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_libraries():
    """As root, install them. Any other user is told the command, and is never asked for a password."""
    commands = next((commands for program, commands in INSTALLING_THEM.items() if shutil.which(program)), [])
    if commands and os.geteuid() == 0:
        print(f"Installing {' and '.join(CAD_LIBRARIES)}, which OpenCascade needs.", file=sys.stderr)
        if not any(
            subprocess.call(command.split(), stdin=subprocess.DEVNULL, stdout=sys.stderr) for command in commands
        ):
            return
    remedy = "Run: " + " && ".join(f"sudo {command}" for command in commands) if commands else "Install them."
    print(f"To read STEP files, OpenCascade needs {' and '.join(CAD_LIBRARIES)}. {remedy}", file=sys.stderr)


def install(extras, *options):
    """Install the project with these extras, unless that was done for this folder and these dependencies."""
    wanted = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if stamp.exists():
        return True
    print(f"Installing stackgauge{extras} into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
    if subprocess.call([*pip, *options], cwd=ROOT, stdout=sys.stderr):
        return False
    stamp.touch()
    return True


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
