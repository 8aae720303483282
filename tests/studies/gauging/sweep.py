"""Gauge synthetic scans of toleranced CAD files through the command: as drawn, and with one fault at a time.

    python -m tests.studies.gauging.sweep $STACKGAUGE_REFERENCE_DATA/cad/nist-ap242/*.stp

A fault is found rightly if its own check fails, and every check that does not rest on the changed faces keeps the
verdict that it has as drawn.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scans import InputError
from studies.cli import main
from studies.gauging.inspection import Inspection
from studies.model import read_model
from studies.options import ScanOptions
from tests.studies.gauging.files import write_labelled
from tests.studies.gauging.made_parts import faults, labelled, may_change, raw_scan, write_ply


class Trials:
    """Scans of the part in one CAD file, each gauged by `stackgauge gauge`."""

    def __init__(self, path, folder, count, is_labelled=False):
        model = read_model(path)
        self.path, self.folder, self.count, self.is_labelled = path, Path(folder), count, is_labelled
        self.drawing = Inspection.of(model, model.drawing(), ScanOptions()).drawing
        self.faults = list(faults(self.drawing, self.drawing.cad))

    def gauged(self, fault=None, seed=0, *options):
        """The command's JSON."""
        arguments = self.drawing, self.drawing.cad, self.count, fault, seed
        if self.is_labelled:
            scan = write_labelled(self.folder / "scan.csv", labelled(*arguments))
        else:
            scan = write_ply(self.folder / "scan.ply", raw_scan(*arguments)[0])
        with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
            main([str(word) for word in ("gauge", self.path, scan, "--json", *options)])
        return json.loads(output.getvalue())

    def mistakes(self, fault, as_drawn, faulty):
        """The checks whose verdict is not what the fault implies."""
        before, free = verdicts(as_drawn), may_change(self.drawing, self.drawing.cad, fault.faces)
        expected = {name: verdict for name, verdict in before.items() if name not in free} | {fault.check: "fail"}
        wrong = (check for check in faulty["parts"][0]["checks"] if check["name"] in expected)
        return [check for check in wrong if check["verdict"] != expected[check["name"]] != "undecided"]


def verdicts(data):
    return {check["name"]: check["verdict"] for check in data["parts"][0]["checks"]}


def _sweep(trials, each, seed):
    """Print a part's results, and return the number of wrong ones."""
    if not trials.drawing.checks:
        return 0
    started = time.process_time()
    as_drawn = trials.gauged(seed=seed)
    (part,), seconds = as_drawn["parts"], time.process_time() - started
    others = [check for check in part["checks"] if check["verdict"] != "pass"]
    print(
        f"{trials.path.name}: {part['verdict']}; {len(part['checks']) - len(others)} of {len(part['checks'])} checks "
        f"pass, {len(as_drawn['not_converted'])} not converted; {seconds:.0f} CPU s"
    )
    _list(others)
    wrong, rng = sum(check["verdict"] == "fail" for check in others), np.random.default_rng(seed)
    for how in ("moved", "tilted", "resized"):
        alike = [fault for fault in trials.faults if fault.how == how and verdicts(as_drawn)[fault.check] == "pass"]
        for index in rng.permutation(len(alike))[:each]:
            fault = alike[index]
            mistakes = trials.mistakes(fault, as_drawn, trials.gauged(fault, seed + 1 + int(index)))
            print(f"  {how}, {fault.check}: {'WRONG' if mistakes else 'right'}", flush=True)
            wrong += bool(mistakes)
            _list(mistakes)
    return wrong


def _list(checks):
    for check in checks:
        print(f"    {check['verdict']}, {check['name']}: {check['reason']}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--faults", type=int, default=1, help="of each sort: moved, tilted and resized")
    parser.add_argument("--labelled", action="store_true", help="exact labelled points in place of a raw scan")
    parser.add_argument("--seed", type=int, default=0)
    options, total = parser.parse_args(), 0
    for file in options.files:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                trials = Trials(file, scratch, options.points, options.labelled)
            except InputError as error:  # such as a file whose tolerances are only pictures
                print(f"Left out: {error}")
                continue
            total += _sweep(trials, options.faults, options.seed)
    sys.exit(bool(total))
