"""Small pieces of every page. A user's text goes only into labels and values, which the browser shows as text."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from nicegui import ui
from nicegui.elements.mixins.value_element import ValueElement

from studies.app.kinds import Kind, is_table, kind_of
from studies.app.runs import Choices
from studies.app.wording import asks_for_mapping, in_app_words
from studies.app.workspace import Workspace
from studies.model import Model
from studies.progress import Progress
from studies.views.charts import picture
from studies.views.document import Chart, Finding

Control = TypeVar("Control", bound=ui.element)
Input = TypeVar("Input", bound=ValueElement)

_MOST_MESSAGES = 30
_MOST_OFFERED = 3


def box(classes: str = "") -> ui.element:
    return ui.element("div").classes(classes)


def button(text: str, icon: str | None, action: Callable[..., Any] | None, *, main: bool = False) -> ui.button:
    return ui.button(text, icon=icon, on_click=action).props(
        "unelevated no-wrap" if main else "flat no-wrap padding='4px 8px'"
    )


def icon_button(name: str, icon: str, action: Callable[..., Any]) -> ui.button:
    made = ui.button(icon=icon, on_click=action, color="grey-8").props("flat round dense").tooltip(name)
    made.props["aria-label"] = name
    return made


def field(control: Control, hint: str = "") -> Control:
    """An input or a list in the app's look."""
    control.props("outlined dense options-dense bg-color=white")
    if hint:
        control.props["hint"] = hint
    return control


def choice(action: Callable[[], Any] | None, classes: str = "stack", *, chosen: bool = False) -> ui.element:
    """A row to be chosen with the mouse or the keyboard."""
    row = box(f"choice {classes}").classes("chosen" if chosen else "")
    if action:
        row.props("tabindex=0 role=button").on("click", lambda: action(), []).on("keydown.enter", lambda: action(), [])
    return row


def finding(found: Finding, action: Callable[[], Any] | None = None, *, chosen: bool = False) -> None:
    with choice(action, "stack finding", chosen=chosen):
        with box("line"):
            if found.verdict:
                ui.label(found.verdict).classes(f"verdict {found.verdict}")
            ui.label(found.subject).classes("heading text")
        if found.line:
            ui.label(in_app_words(found.line)).classes("small text figure")


def messages(texts: Iterable[str], kind: str) -> None:
    """`kind` is `problem`, `note` or `text`."""
    texts = list(texts)
    for text in texts[:_MOST_MESSAGES]:
        ui.label(in_app_words(text)).classes(kind)
    if len(texts) > _MOST_MESSAGES:
        ui.label(f"and {len(texts) - _MOST_MESSAGES} more.").classes("faint")


def advice_and_notes(advice: Sequence[str], notes: Sequence[str]) -> None:
    if advice:
        ui.label("What to do").classes("heading")
        messages(advice, "small text")
    if notes:
        ui.label("Notes").classes("heading")
        messages(notes, "note")


def chart_address(chart: Chart, _: Progress) -> str:
    """As an image, in which no text can act."""
    return "data:image/svg+xml;base64," + base64.b64encode(picture(chart, "svg")).decode("ascii")


def bound(control: Input, choices: Choices, name: str, changed: Callable[[], None]) -> Input:
    """A control that shows and sets one of the `choices`."""

    def take() -> None:
        setattr(choices, name, control.value)
        changed()

    control.value = getattr(choices, name)
    return control.on_value_change(take)


def stack_limits(choices: Choices, changed: Callable[[], None]) -> ui.element:
    """For a 1D stack whose file leaves the gap's limits open. It is hidden at first."""
    with box("line") as row:
        for side in ("lower", "upper"):
            control = field(ui.number(f"{side.capitalize()} limit of the gap")).props("debounce=700").classes("fill")
            bound(control, choices, side, changed)
    row.visible = choices.lower is not None or choices.upper is not None
    return row


def lacks_limits(model: Model | None, choices: Choices) -> bool:
    """Whether the gap has no limits but those that were typed beside it."""
    is_open = (
        model
        and model.stacks
        and all((row.lower, row.upper, row.tolerance) == (None,) * 3 for row in model.assembly.requirements)
    )
    return bool(is_open) or choices.lower is not None or choices.upper is not None


@contextmanager
def empty_state(icon: str, title: str, text: str = "") -> Iterator[None]:
    """What stands where there is nothing to show yet. The block adds its buttons."""
    with box("stack empty"):
        ui.icon(icon)
        ui.label(title).classes("title text")
        ui.label(text).classes("faint text")
        with box("line wrapping"):
            yield


def drop_zone(text: str) -> ui.element:
    """Files may be dropped anywhere on a page. This says so, and opens the browser's dialog."""
    zone = box("line drop").props("tabindex=0 role=button")
    for event in ("click", "keydown.enter"):
        zone.on(event, js_handler="() => stackgauge.chooseFiles()")
    with zone:
        ui.icon("upload_file", size="sm")
        ui.label(text)
    return zone


@contextmanager
def dialog(title: str, classes: str = "form") -> Iterator[ui.dialog]:
    """A dialog that opens at once, and is gone when it is closed."""
    with ui.context.client.content, ui.dialog(value=True) as made, box(f"stack panel {classes}"):
        made.on("hide", made.delete, [])
        if title:
            ui.label(title).classes("title text")
        yield made


def dialog_buttons(opened: ui.dialog, text: str, action: Callable[[], bool]) -> None:
    """The dialog closes if the `action` succeeds."""
    with box("line justify-end"):
        button("Cancel", None, opened.close)
        button(text, None, lambda: action() and opened.close(), main=True)


def link_to(route: str, **query: str) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{route}?{urlencode(given)}" if given else route


def file_address(name: str) -> str:
    return f"/file/{quote(name)}"


def measurement_names(workspace: Workspace, model: str, chosen: Sequence[str]) -> list[str]:
    """The scans, reports and folders at the top and beside the model. Those that are named after it come first."""
    paths = [path for folder in dict.fromkeys(("", model.rpartition("/")[0])) for path in workspace.tree(1, folder)]
    names = [workspace.name(path) for path in paths if kind_of(path) in (Kind.FOLDER, Kind.MEASUREMENTS)]
    return sorted(dict.fromkeys([*chosen, *names]), key=lambda name: not is_namesake(name, model))


def outermost(names: Iterable[str]) -> list[str]:
    """For the files of a folder, that folder."""
    return list(dict.fromkeys(name.partition("/")[0] for name in names))


def tables_among(workspace: Workspace, paths: Sequence[Path], messages: Sequence[str]) -> list[tuple[Path, Path]]:
    """The first tables that the messages name, each with the one of `paths` that it belongs to.

    Without messages, or with one that asks for a mapping, any table will do.
    """
    found = [
        (file, path)
        for path in paths
        for file in (workspace.tree(name=workspace.name(path)) if path.is_dir() else [path])
        if is_table(file)
    ]
    named = [pair for pair in found if any(pair[0].name in text for text in messages)]
    takes_any = not messages or any(map(asks_for_mapping, messages))
    return named[:_MOST_OFFERED] or (found[:1] if takes_any else [])


def is_namesake(name: str, like: str) -> bool:
    stem = like.rpartition("/")[2].partition(".")[0].casefold()
    return bool(stem) and name.rpartition("/")[2].casefold().startswith(stem)
