"""How large reports are, for a million points and for a hundred parts. The scans are synthetic.

With STACKGAUGE_REFERENCE_DATA set, two of NIST's parts are gauged too.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np

from scans.cad.step import read_solid
from scans.synthetic import Departure, example_part, synthetic_scan
from scans.synthetic.cad import scan_solid
from studies import api

POINTS, PARTS = 1_000_000, 100
NIST = ("nist_ctc_01_asme1_ap242-e1.stp", "nist_ctc_02_asme1_ap242-e2.stp")
MODEL = Path(str(files("studies") / "examples" / "plate.toml"))


def studies(folder: Path) -> Iterator[tuple[str, api.StudyResult]]:
    if data := os.environ.get("STACKGAUGE_REFERENCE_DATA"):
        for part in (Path(data, "cad", "nist-ap242", name) for name in NIST):
            solid = read_solid(part)
            write_ply(folder / "scan.ply", scan_solid(solid, POINTS, noise=0.005, pose="any")[0])
            yield f"{part.name}, {len(solid.faces)} faces, {POINTS:,} points", api.gauge(part, folder / "scan.ply")
    example_part("plate").write_cad(folder / "plate.stl")
    write_lot(folder / "lot")
    yield f"{PARTS} plates", api.incoming(folder / "lot", model=MODEL, cad=folder / "plate.stl", samples=10_000)


def write_ply(path: Path, points: np.ndarray) -> None:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [*(f"property double {axis}" for axis in "xyz"), "end_header", ""]
    path.write_bytes("\n".join(header).encode("ascii") + points.astype("<f8").tobytes())


def write_lot(folder: Path) -> None:
    """Labelled points, which are quick to gauge. H1 is 0.05 off on average, and H2 wanders."""
    folder.mkdir()
    for seed, shift in enumerate(np.random.default_rng(0).normal(0, 0.03, PARTS)):
        part = example_part("plate", {"H1": Departure((0.05, 0, 0)), "H2": Departure((shift, 0, 0))})
        features = synthetic_scan(part, 6000, seed=seed, form=0.002, noise=0.0).truth
        rows = (f"{name},{x:.5f},{y:.5f},{z:.5f}" for name, points in features.items() for x, y, z in points[:600])
        (folder / f"{seed}.csv").write_text("\n".join(["feature,x,y,z", *rows]))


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
