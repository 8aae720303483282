"""The `stackgauge` command: its subcommands, and what becomes of bad input."""

import atexit
import codecs
import errno
import gc
import glob
import io
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, TextIO

import typer

from studies.commands.analyze import analyze
from studies.commands.app import app as browser_app
from studies.commands.console import print_errors
from studies.commands.convert import convert
from studies.commands.demo import demo
from studies.commands.fit import fit
from studies.commands.flags import with_flag_groups
from studies.commands.gauge import gauge
from studies.commands.importing import import_cad
from studies.commands.incoming import incoming
from studies.commands.loosen import loosen
from studies.commands.mate import mate
from studies.commands.new import new
from studies.results import BAD_INPUT

_LIST_FLAGS = {"--measured", "--holes", "--pins", "--assemblies"}
_ASCII = {"±": "+/-", "σ": "sigma", "°": " deg", "µ": "u", "⌀": "dia ", "–": "-", "−": "-", "…": "...", "×": "x"}
_ASCII |= {"≤": "<=", "≥": ">=", "∞": "inf", "→": "->", "·": "*"}


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (browser_app, demo, new, import_cad, convert, analyze, loosen, fit, gauge, mate, incoming):
    app.command("import" if command is import_cad else None)(with_flag_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stackgauge {version('stackgauge')}")
        raise typer.Exit


@app.callback()
def _stackgauge(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Tolerance stack-up analysis and GD&T inspection of scans. To see it at work: stackgauge demo"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0 when it ran, 2 for bad input, and 1 when `--strict` finds a failure."""
    _print_on_any_console()
    atexit.register(gc.freeze)  # or Python spends a fifth of a short run collecting numba's objects as it exits
    try:
        app(list(_expanded(sys.argv[1:] if arguments is None else arguments)), prog_name="stackgauge")
    except ValueError as error:
        from scans import InputError
        from stackup import ModelError
        from virtualgauge import GaugeError

        if not isinstance(error, InputError | ModelError | GaugeError):
            raise
        print_errors(str(error).splitlines())
        sys.exit(BAD_INPUT)


def _expanded(arguments: Sequence[str]) -> Iterator[str]:
    """`--measured a b` as the parser wants it, `--measured a --measured b`, with wildcards filled in."""
    flag, values = "", 0
    for argument in arguments:
        if argument.startswith("-"):
            flag, values = argument.partition("=")[0], int("=" in argument)
            yield argument
            continue
        # The shells of Windows leave wildcards to the program.
        for value in (sorted(glob.glob(argument)) if "*" in argument else []) or [argument]:  # noqa: PTH207
            if values and flag in _LIST_FLAGS:
                yield flag
            values += 1
            yield value


def _print_on_any_console() -> None:
    codecs.register_error("stackgauge", _in_ascii)
    sys.stdout, sys.stderr = _ignoring_broken_pipe(sys.stdout), _ignoring_broken_pipe(sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="stackgauge")


class _Pipe(io.FileIO):
    """A pipe that takes what is written after its reader has gone, as `head` does, so that the study still ends."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows says the second
                raise
            return len(data)


def _ignoring_broken_pipe(stream: TextIO) -> TextIO:
    is_standard = stream is not None and stream in (sys.__stdout__, sys.__stderr__)
    if not is_standard or not stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
        return stream
    stream.flush()
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, line_buffering=True)


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_ASCII.get(character, "?") for character in error.object[error.start : error.end]), error.end
