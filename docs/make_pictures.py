"""Make the manual's pictures from the examples: `python docs/make_pictures.py`.

It needs the extra `cad`, and Chromium on the PATH.
"""

import contextlib
import io
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from scans.cad.step import read_solid
from scans.synthetic.cad import scan_solid
from studies import api
from studies.examples import write_examples
from studies.views.charts import picture
from studies.views.document import Chart, Picture3D
from studies.views.scene import LIT
from studies.views.still import still

IMAGES = Path(__file__).resolve().parent / "images"


def pictures() -> Iterator[tuple[str, Image.Image]]:
    """Each picture with its name. The examples are in the current folder."""
    stack = api.analyze("gearbox.xlsx")
    yield "stack", charts(stack, "Distribution", "Pareto")
    yield "loop", charts(api.analyze("xray.xlsx"), "The loop")
    yield "formula", charts(api.analyze(example_on("formulas.md", "seal.toml")), "Distribution")
    yield "loosening", charts(api.loosen("gearbox.xlsx"), "The proposal")
    yield "simulated-fit", charts(api.analyze("joint.toml", samples=50_000), "Distribution of the clearance of bracket")
    yield "gauge", charts(api.gauge("flange.toml", "flange_bad.csv"), "bolt holes")
    yield "mate", charts(api.mate("coupling.toml", "coupling_flanges", "coupling_hubs"), "Every pair")
    yield "raw-scan", charts(api.gauge("plate.toml", "plates/plate 1.ply"), "holes:")
    yield "incoming", charts(api.incoming("plates", model="plate.toml"), "Process capability")
    yield "map", charts(api.gauge("mount.stp", scanned_mount(0, shift=0.28, bow=0.16)), "Deviation from nominal")
    shifts = (-0.04, 0.03, 0.0, 0.05, -0.03, -0.01)
    lot = [scanned_mount(seed, shift=shift, bow=0.1) for seed, shift in enumerate(shifts)]
    yield "lot-map", charts(api.incoming(lot, model="mount.stp"), "Mean deviation", "3σ of")
    stack.write(api.Outputs(report="gearbox.html"))
    yield "report", screenshot(Path("gearbox.html"), 900, 570)
    yield "app", app_screenshot()


def app_screenshot() -> Image.Image:
    """The Design page on the pump, with a contributor chosen. It needs the extra `test`."""
    from tests.studies.app import driving

    with driving.running_app(Path.cwd()) as address, driving.chromium() as browser:
        page = browser.new_page(viewport=driving.LAPTOP)
        page.set_default_timeout(driving.PATIENCE_MS)
        page.goto(address.replace("/?", "/design?model=pump.toml&"))
        page.locator(".stage canvas").first.wait_for()
        page.locator(".contributor").first.click()
        page.wait_for_function(f"JSON.stringify(document.querySelector('.js-plotly-plot').data).includes('{LIT}')")
        page.locator(".chart").wait_for()
        page.wait_for_timeout(2000)  # for the 3D view to be drawn
        return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def scanned_mount(seed: int, shift: float, bow: float) -> pd.DataFrame:
    """A synthetic scan with one bolt hole off by `shift`, and the far end bowed. Sizes are in mid-tolerance."""
    solid = read_solid("mount.stp")
    holes = [face for face in solid.faces if 0 < face.radius < 5]
    moved = {min(holes, key=lambda face: face.origin[1] - face.origin[0]).entity: np.eye(4) + shift * np.eye(4, k=3)}
    offset = {face.entity: -0.05 for face in holes}
    points, _ = scan_solid(solid, 100_000, noise=0.004, moved=moved, offset=offset, seed=seed)
    points[:, 0] += bow * np.clip(points[:, 0] / 10 - 7, 0, 1) * np.sin(np.pi * points[:, 1] / 50)
    return pd.DataFrame(points, columns=list("xyz"))


def example_on(page: str, file: str) -> str:
    """Write a TOML file that a page of the manual lists, and give its name."""
    listing = (IMAGES.parent / page).read_text("utf-8").partition(f"```toml {file}\n")[2].partition("```")[0]
    Path(file).write_text(listing, "utf-8")
    return file


def charts(result: api.StudyResult, *captions: str) -> Image.Image:
    """For each of `captions`, the report's first chart whose caption holds it; one below the other."""
    blocks = (block for section in result.document.sections for block in section.blocks)
    drawn = [block for block in blocks if isinstance(block, Chart | Picture3D)]
    chosen = [next(block for block in drawn if caption in block.caption) for caption in captions]
    stills = [still(block) if isinstance(block, Picture3D) else block for block in chosen]
    images = [Image.open(io.BytesIO(picture(chart, "png"))) for chart in stills]
    column = Image.new("RGB", (images[0].width, sum(image.height for image in images)))
    top = 0
    for image in images:
        column.paste(image, (0, top))
        top += image.height
    return column


def screenshot(report: Path, width: int, height: int) -> Image.Image:
    """The top of an HTML report."""
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run", "--hide-scrollbars"]
    flags += [f"--user-data-dir={Path('profile').resolve()}", f"--window-size={width},{height}", "--screenshot=top.png"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    subprocess.run(["chromium", *flags, report.resolve().as_uri()], check=True, capture_output=True)
    return Image.open("top.png").convert("RGB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_examples(Path())
        for name, image in pictures():
            image.quantize().save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
