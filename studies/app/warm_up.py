"""Compiling the kernels, or loading them from their cache, while the user reads the first page."""

from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from studies import api
from studies.progress import Progress, stage

_SAMPLES = 2000


def warm_up(progress: Progress) -> None:
    """Small studies of each kind, the likeliest first."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file in ("gearbox.toml", "xray.toml", "flange.toml", "flange_good.csv"):
            (folder / file).write_bytes((files("studies.examples") / file).read_bytes())
        api.analyze(folder / "gearbox.toml", samples=_SAMPLES, progress=stage(progress, 0, 4))
        api.analyze(folder / "xray.toml", samples=_SAMPLES, progress=stage(progress, 1, 4))
        api.loosen(folder / "gearbox.toml", samples=_SAMPLES, progress=stage(progress, 2, 4))
        api.incoming(folder / "flange_good.csv", model=folder / "flange.toml", progress=stage(progress, 3, 4))
