"""Scans against a STEP file: signed distances against libigl's AABB tree, and file to verdict against a k-d tree.

Both sides of the distances build their index and use all cores. libigl gets OpenCascade's triangles, and gives no
sign. The k-d tree is given the points already read, and finds each one's nearest neighbour on all cores.
With STACKGAUGE_REFERENCE_DATA, NIST's parts are timed after our own.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import igl
import numpy as np
from scipy.spatial import KDTree

from benchmarks.timing import THREADS, best_time, report, sides, time_once
from scans.cad.solid import Solid
from scans.cad.step import read_solid
from scans.synthetic import SyntheticScan
from scans.synthetic.cad import scan_solid
from studies import api

OWN = Path(__file__).parents[1] / "studies" / "examples" / "mount.stp"
NIST = ("nist_ctc_01_asme1_ap242-e1.stp", "nist_ctc_02_asme1_ap242-e2.stp", "nist_ftc_06_asme1_ap242-e2.stp")
REPEATS = 3
FILL_CACHE = "import sys, scans.cad.step; scans.cad.step.read_step(sys.argv[1])"
SETUP = sides(THREADS, os.cpu_count() or 1)


def unindexed(solid: Solid) -> Solid:
    return replace(solid, mesh=replace(solid.mesh))


def distances(path: Path, count: int, baseline_count: int) -> None:
    solid = read_solid(path)
    mesh, (points, _) = solid.mesh, scan_solid(solid, count, noise=0.05)
    some, tree = points[:baseline_count], igl.AABB()
    baseline = time_once(lambda: tree.init(mesh.vertices, mesh.triangles))
    theirs: list[np.ndarray] = []
    query = time_once(lambda: theirs.extend(tree.squared_distance(mesh.vertices, mesh.triangles, some)))
    baseline += query * count / len(some)

    def as_mesh() -> Solid:
        return Solid.of_mesh(mesh.vertices, mesh.triangles)

    print(f"{path.name}: {len(solid.faces)} faces, {len(mesh.triangles):,} triangles, libigl on {len(some):,} points")
    exact = best_time(lambda: unindexed(solid).surface().nearest(points), REPEATS)
    report(f"  {count:,} distances from the true surface", exact, baseline, setup=SETUP, target=20)
    again = best_time(lambda: solid.surface().nearest(points), REPEATS)
    report("  the same with both indexes built, as in a batch", again, query * count / len(some), setup=SETUP)
    report("  from the triangles", best_time(lambda: as_mesh().surface().nearest(points), 1), baseline, setup=SETUP)
    true, meshed = (np.abs(each.surface().nearest(some).distance) - np.sqrt(theirs[0]) for each in (solid, as_mesh()))
    print(
        f"  differences from libigl: {np.abs(meshed).max():.1e} mm on the triangles; {np.abs(true).max():.4f} mm on "
        f"the true surface, from which they lie up to {solid.mesh_error:.4f} mm"
    )


def verdict(path: Path, count: int, folder: Path) -> None:
    points, _ = scan_solid(read_solid(path), count, noise=0.005, pose="any", outliers=0.001)
    scan = folder / "scan.ply"
    SyntheticScan(points, points, np.zeros(count, int), ("",), np.eye(4)).write(scan)
    verdicts = Counter(check["verdict"] for check in api.gauge(path, scan, pictures=False).data["parts"][0]["checks"])

    def gauge_copy(number: int, *, is_cached: bool) -> float:
        """A comment makes the file new to all caches. One on disk is then filled, and what is in memory is not used."""
        copy = folder / f"{path.stem} {number} {is_cached}.stp"
        copy.write_bytes(path.read_bytes() + f"/* {copy.stem} */\n".encode())
        if is_cached:
            subprocess.run([sys.executable, "-c", FILL_CACHE, str(copy)], check=True)
        return time_once(lambda: api.gauge(copy, scan, pictures=False))

    def neighbours() -> float:
        return time_once(lambda: KDTree(points).query(points, 2, workers=-1))  # the first of two is the point itself

    times = [(gauge_copy(k, is_cached=True), gauge_copy(k, is_cached=False), neighbours()) for k in range(REPEATS)]
    warm, cold, baseline = map(statistics.median, zip(*times, strict=True))
    report(f"  STEP and {count:,} points to a verdict, STEP cache warm", warm, baseline, setup=SETUP, target=0.5)
    report("  the same, STEP cache cold", cold, baseline, setup=SETUP, target=0.5)
    print("  checks:", ", ".join(f"{number} {word}" for word, number in verdicts.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="toleranced STEP files, in place of the usual ones")
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--libigl-points", type=int, help="time libigl on so many, and scale its time to all")
    parser.add_argument("--only", choices=("distances", "verdict"))
    options = parser.parse_args()
    data = os.environ.get("STACKGAUGE_REFERENCE_DATA")
    usual = [OWN, *(Path(data, "cad", "nist-ap242", name) for name in NIST)] if data else [OWN]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["STACKGAUGE_CACHE"] = scratch
        for file in options.files or usual:
            if options.only != "verdict":
                distances(file, options.points, options.libigl_points or options.points)
            if options.only != "distances":
                verdict(file, options.points, Path(scratch))
