"""How large reports are, for a million points and for a hundred parts. The scans are synthetic.

With STACKGAUGE_REFERENCE_DATA set, two of NIST's parts are gauged too.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np

from scans.cad.step import read_solid
from scans.synthetic import example_part
from scans.synthetic.cad import scan_solid
from studies import api
from studies.incoming.example import write_example_lot

POINTS, PARTS = 1_000_000, 100
NIST = ("nist_ctc_01_asme1_ap242-e1.stp", "nist_ctc_02_asme1_ap242-e2.stp")
MODEL = Path(str(files("studies") / "examples" / "plate.toml"))


def studies(folder: Path) -> Iterator[tuple[str, api.StudyResult]]:
    if data := os.environ.get("STACKGAUGE_REFERENCE_DATA"):
        for part in (Path(data, "cad", "nist-ap242", name) for name in NIST):
            solid = read_solid(part)
            write_ply(folder / "scan.ply", scan_solid(solid, POINTS, noise=0.005, pose="any")[0])
            yield f"{part.name}, {len(solid.faces)} faces, {POINTS:,} points", api.gauge(part, folder / "scan.ply")
    yield f"{PARTS} plates", lot_of_plates(folder)


def write_ply(path: Path, points: np.ndarray) -> None:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [*(f"property double {axis}" for axis in "xyz"), "end_header", ""]
    path.write_bytes("\n".join(header).encode("ascii") + points.astype("<f8").tobytes())


def lot_of_plates(folder: Path) -> api.StudyResult:
    """The example lot of eight, over and over. The copies come from the cache, or this would take many minutes."""
    os.environ["STACKGAUGE_CACHE"] = str(folder / "cache")
    write_example_lot(folder / "lot")
    example_part("plate").write_cad(folder / "plate.stl")
    batch = api.BatchOptions(resume=True)
    study = partial(api.incoming, folder / "lot", model=MODEL, cad=folder / "plate.stl", samples=10_000, batch=batch)
    study()
    originals = sorted((folder / "lot").iterdir())
    for number in range(len(originals), PARTS):
        shutil.copy(originals[number % len(originals)], folder / "lot" / f"copy {number}.ply")
    return study()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, result in studies(folder):
            start = time.process_time()
            written = result.write(api.Outputs(report=folder / "r.html", excel=folder / "r.xlsx"))
            sizes = ", ".join(f"{path.suffix} {path.stat().st_size / 1e6:.1f} MB" for path in written)
            print(f"{title}: {sizes}, written in {time.process_time() - start:.0f} CPU seconds", flush=True)


if __name__ == "__main__":
    main()
