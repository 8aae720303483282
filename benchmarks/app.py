"""From an edit in the app to new figures on the page, against the analysis alone. It needs Chromium on the PATH.

The edit is a tolerance of the X-ray loop, in a workbook. The time runs in the browser, from the Enter key to the frame
that shows the new figures. So it holds saving the workbook, reading it again, a million samples and the drawing.
"""

import statistics
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import stackup
from benchmarks.timing import THREADS, report, time_once
from studies import api
from studies.model import read_model
from studies.options import DEFAULT_SAMPLES
from tests.studies.app import driving

EDITS = 15
STOPWATCH = """() => {
    const results = document.querySelector(".results");
    const before = results.textContent;
    let start;
    addEventListener("keydown", () => (start = performance.now()), { capture: true, once: true });
    window.seconds = new Promise((done) => {
        const shown = () => done((performance.now() - start) / 1000);
        const watch = new MutationObserver(() => {
            if (results.textContent === before) return;
            watch.disconnect();
            requestAnimationFrame(() => setTimeout(shown));
        });
        watch.observe(results, { childList: true, subtree: true, characterData: true });
    });
}"""


def main(folder: Path) -> None:
    api.convert(str(files("studies.examples") / "xray_elements.toml"), folder / "xray.xlsx")
    assembly = read_model(folder / "xray.xlsx").assembly
    stackup.analyze(assembly, samples=DEFAULT_SAMPLES)
    edits, analyses = [], []
    with driving.running_app(folder) as address, driving.chromium() as browser:
        page = browser.new_page(viewport=driving.LAPTOP)
        page.set_default_timeout(driving.PATIENCE_MS)
        page.goto(address)
        page.get_by_text("Models").wait_for()
        page.get_by_text("Getting ready").wait_for(state="detached")
        driving.press(page, "Design")
        page.locator(".stage canvas").first.wait_for()
        for number in range(EDITS):
            page.locator(".chart:not(.stale)").wait_for()
            page.locator('.working[aria-valuenow="0"]').wait_for(state="attached")
            driving.cell(page, 2, "tol_x").dblclick()
            page.locator(".ag-cell input").fill(str(3 + number % 2))
            page.wait_for_timeout(1000)  # for the browser to fall idle
            analyses.append(time_once(lambda: stackup.analyze(assembly, samples=DEFAULT_SAMPLES)))
            page.evaluate(STOPWATCH)
            page.keyboard.press("Enter")
            edits.append(page.evaluate("window.seconds"))
    setup = f"threads {THREADS} vs {THREADS}; {EDITS} edits"
    for name, pick in (("median", statistics.median), ("best", min)):
        report(
            f"edit to figures on the page, X-ray loop, {name}", pick(edits), pick(analyses), setup=setup, target=1 / 3
        )


if __name__ == "__main__":
    if not driving.CHROMIUM:
        print("Skipped: Chromium is not on the PATH.")
        sys.exit()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
