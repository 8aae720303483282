"""The examples that `stackgauge demo` writes. All their scans are synthetic."""

import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import numpy as np

from scans.errors import InputError
from scans.synthetic import SyntheticScan
from studies.examples.bracket import probed_bracket
from studies.examples.pump import write_pump_lot
from studies.examples.tour import MOUNT_SCAN
from studies.gauging.example import write_example
from studies.incoming.example import write_example_lot
from studies.model import read_model
from studies.model.writing.write import write_model
from studies.views.output import write_whole

_AS_WORKBOOKS = {"xray.xlsx": "xray_elements.toml", "gearbox.xlsx": "gearbox.toml"}


def write_examples(folder: Path, *, raw_scans: bool = True) -> list[Path]:
    """Write every example that `folder` lacks. Returns the files that were there already, which are left alone.

    The `raw_scans` take some seconds to make.
    """
    with tempfile.TemporaryDirectory() as name:
        fresh = Path(name)
        _make_examples(fresh)
        if raw_scans:
            write_example_lot(fresh / "plates")
            with suppress(InputError):  # without OpenCascade
                _write_mount_scan(fresh)
        targets = {path: folder / path.relative_to(fresh) for path in sorted(fresh.rglob("*")) if path.is_file()}
        kept = [target for target in targets.values() if target.exists()]
        for path, target in targets.items():
            if target not in kept:
                write_whole(target, path.read_bytes())
    return kept


def _make_examples(folder: Path) -> None:
    for resource in files(__name__).iterdir():
        if resource.name.endswith((".toml", ".csv", ".stp")):
            (folder / resource.name).write_bytes(resource.read_bytes())
    for workbook, source in _AS_WORKBOOKS.items():
        write_model(read_model(folder / source), folder / workbook)
    write_example(folder)
    write_pump_lot(read_model(folder / "pump.toml"), folder / "pumps")
    write_whole(folder / "bracket_cmm.csv", probed_bracket())


def _write_mount_scan(folder: Path) -> None:
    """In any pose, with each size in the middle of its limits, and one hole 0.3 mm out of place."""
    from scans.cad.step import read_solid
    from scans.synthetic.cad import scan_solid

    drawing, shift = read_model(folder / "mount.stp").drawing(), np.eye(4)
    shift[:2, 3] = 0.18, 0.24
    added: dict[int, float] = {}
    for feature in drawing.features:
        if size := feature.size:
            added |= dict.fromkeys(feature.faces, (size.middle - size.nominal) / 2 * (1 if feature.is_external else -1))
    moved = dict.fromkeys(drawing.by_name["hole 1b"].faces, shift)
    points, _ = scan_solid(read_solid(folder / "mount.stp"), 60_000, noise=0.005, pose="any", moved=moved, offset=added)
    scan = SyntheticScan(points, np.zeros_like(points), np.zeros(len(points), int), ("",), np.eye(4))
    scan.write(folder / MOUNT_SCAN)
