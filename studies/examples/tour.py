"""The studies that `stackgauge demo` runs on the examples."""

from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from studies.options import Outputs, ScanOptions

MOUNT_SCAN = "mount_scan.ply"


class Stop(NamedTuple):
    """`command` starts with the name of the study's function, and `arguments` make that do the same."""

    title: str
    command: str
    arguments: Mapping[str, Any]


def tour(folder: Path) -> Iterator[Stop]:
    """In order: a study may read what an earlier one wrote. The one on a STEP file needs OpenCascade."""

    def outputs(**files: str) -> Outputs:
        return Outputs(**{kind: folder / name for kind, name in files.items()})  # type: ignore[arg-type]

    yield Stop(
        "The stack-up of an X-ray unit of 14 parts, with the drawing's tolerances",
        "analyze xray.xlsx --report xray.html --excel xray_results.xlsx",
        {"model": folder / "xray.xlsx", "outputs": outputs(report="xray.html", excel="xray_results.xlsx")},
    )
    yield Stop(
        "The same stack-up with measured data",
        "analyze xray.xlsx --measured xray_scanned.csv --report xray_scanned.html",
        {
            "model": folder / "xray.xlsx",
            "measured": folder / "xray_scanned.csv",
            "outputs": outputs(report="xray_scanned.html"),
        },
    )
    yield Stop(
        "GD&T inspection of a good and a bad flange",
        "gauge flange.toml flange_good.csv flange_bad.csv --report flange.html",
        {
            "model": folder / "flange.toml",
            "scans": [folder / "flange_good.csv", folder / "flange_bad.csv"],
            "outputs": outputs(report="flange.html"),
        },
    )
    if (folder / MOUNT_SCAN).exists() and find_spec("OCP"):
        yield Stop(
            "From a toleranced STEP file and a raw scan to a verdict, with nothing typed",
            f"gauge mount.stp {MOUNT_SCAN} --report mount.html",
            {"model": folder / "mount.stp", "scans": folder / MOUNT_SCAN, "outputs": outputs(report="mount.html")},
        )
    yield Stop(
        "A bracket probed on a CMM, to ASME Y14.5, with an AS9102 form 3",
        "gauge bracket.toml bracket_cmm.csv --probe-radius 1 --excel bracket.xlsx",
        {
            "model": folder / "bracket.toml",
            "scans": folder / "bracket_cmm.csv",
            "scan": ScanOptions(probe_radius=1.0),
            "outputs": outputs(excel="bracket.xlsx"),
        },
    )
    yield Stop(
        "Incoming inspection of a lot of noisy raw scans, and the stack-up with its data",
        "incoming plates --model plate.toml --assemblies plate_assemblies.csv --no-resume --report plates.html",
        {
            "files": folder / "plates",
            "model": folder / "plate.toml",
            "assemblies": folder / "plate_assemblies.csv",
            "outputs": outputs(report="plates.html"),
        },
    )
    yield Stop(
        "Which tolerances can be loosened",
        "loosen gearbox.xlsx --measured gearbox_supplier.csv -o gearbox_loosened.xlsx --report gearbox.html",
        {
            "model": folder / "gearbox.xlsx",
            "measured": folder / "gearbox_supplier.csv",
            "new_model": folder / "gearbox_loosened.xlsx",
            "outputs": outputs(report="gearbox.html"),
        },
    )
    yield Stop(
        "A pump from its parts' drawings and joints, with no loop written",
        "analyze pump.toml --report pump.html",
        {"model": folder / "pump.toml", "outputs": outputs(report="pump.html")},
    )
    yield Stop(
        "The pump as its scanned housings and covers will go together",
        "incoming pumps --model pump.toml --no-resume --excel pumps.xlsx",
        {"files": folder / "pumps", "model": folder / "pump.toml", "outputs": outputs(excel="pumps.xlsx")},
    )
    yield Stop(
        "The pump's drawings, loosened",
        "loosen pump.toml --measured pumps.xlsx -o pump_loosened.toml",
        {"model": folder / "pump.toml", "measured": folder / "pumps.xlsx", "new_model": folder / "pump_loosened.toml"},
    )
