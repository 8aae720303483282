"""The app in a process of its own, and headless Chromium to use it: for the tests, the benchmark and the manual."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from playwright.sync_api import Browser, Locator, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
LAPTOP = {"width": 1366, "height": 768}
PATIENCE_MS = 240_000  # kernels may have to compile, on a machine that is busy with other tests

_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--disable-background-networking",
]


@contextmanager
def running_app(folder: Path, log: IO[str] | None = None) -> Iterator[str]:
    """Gives the address that the app prints."""
    command = [sys.executable, "-m", "studies", "app", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
            try:
                server.wait(60)
            except subprocess.TimeoutExpired:
                server.kill()


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS) as browser:
        yield browser


def cell(page: Page, row: int, column: str) -> Locator:
    """In the grid, by the row's number in the file."""
    return page.locator(f'[row-id="{row}"] [col-id="{column}"]')


def type_into(page: Page, row: int, column: str, text: str) -> None:
    cell(page, row, column).dblclick()
    editor = cell(page, row, column).locator("input")
    editor.fill(text)
    editor.press("Enter")


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def choose(page: Page, label: str, *options: str) -> None:
    """From a list. One that takes several stays open, and is closed again."""
    page.get_by_role("combobox", name=label).locator("xpath=ancestor::label").click()
    takes_several = page.get_by_role("listbox").get_attribute("aria-multiselectable") == "true"
    for option in options:
        page.get_by_role("option", name=option, exact=True).click()
    if takes_several:
        page.keyboard.press("Escape")
    page.get_by_role("listbox").wait_for(state="detached")


def upload(page: Page, *files: Path) -> None:
    with page.expect_file_chooser() as dialog:
        page.locator(".drop").click()
    dialog.value.set_files(files)
