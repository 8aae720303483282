"""The dialogs that turn picked faces into a datum, a callout, a joint or a requirement."""

from collections.abc import Callable, Sequence
from typing import Any

from nicegui import ui

from stackup.model.terms import Measure
from studies.app import picks
from studies.app.pages.pieces import box, dialog, dialog_buttons, field
from studies.app.picks import Picked
from studies.model import Model
from studies.model.editing.changes import Change
from studies.model.schema import FIELDS

Save = Callable[[str, Callable[[], Sequence[Change]]], bool]
"""Saves the changes to a table, and says whether that went well."""


def ask_for_datum(model: Model, chosen: Sequence[Picked], save: Save) -> None:
    with dialog(f"Make {chosen[0].full_name} a datum") as opened:
        letter = field(ui.input("Letter", value=picks.free_letter(model, chosen[0].part))).props("autofocus")
        ui.label("The letter becomes its name, in the model and for labelled scans.").classes("faint small")
        changes = lambda: picks.datum(model, chosen[0], letter.value.strip())  # noqa: E731
        dialog_buttons(opened, "Make datum", lambda: save("features", changes))


def ask_for_callout(model: Model, chosen: Sequence[Picked], save: Save) -> None:
    names = ", ".join(picked.name for picked in chosen)
    others = [each.feature.name for each in model.features if each.part == chosen[0].part]
    others.sort(key=len)  # datum letters first

    def changes() -> Sequence[Change]:
        values = _values(inputs)
        frame = "|".join(control.value for control in datums if control.value)
        name = values["name"] or f"{values['kind']} of {names}".replace(",", "")
        return picks.callout(chosen, values | {"name": name, "datums": frame})

    with dialog(f"Callout on {names}") as opened:
        inputs: dict[str, Any] = {"kind": _control("checks", "kind", "Characteristic", "position")}
        with box("line items-start"):
            inputs["tolerance"] = field(ui.input("Tolerance", value="0.1")).classes("fill")
            modifiers = {"": "None (RFS)", "M": "Ⓜ at MMC", "L": "Ⓛ at LMC"}
            inputs["modifier"] = field(ui.select(modifiers, label="Material condition", value="")).classes("fill")
        with box("line"):
            datums = [
                field(ui.select(others, label=title, clearable=True)).classes("fill")
                for title in ("Primary datum", "Secondary", "Tertiary")
            ]
        inputs["name"] = field(ui.input("Name"), "Blank: after its characteristic and features.")
        dialog_buttons(opened, "Add callout", lambda: save("checks", changes))


def ask_for_joint(_: Model, chosen: Sequence[Picked], save: Save) -> None:
    located, base = picks.sides(chosen)
    with dialog(f"Locate {located[0].part} on {base[0].part}") as opened:
        for feature, on in zip(located, base, strict=True):
            ui.label(f"{feature.full_name} on {on.full_name}").classes("text")
        ui.label("A joint takes the motions that the part's earlier joints have left.").classes("faint small")
        inputs = {"pressed": _control("joints", "pressed", "Pressed")}
        dialog_buttons(opened, "Add joint", lambda: save("joints", lambda: picks.joint(chosen, _values(inputs))))


def ask_for_requirement(_: Model, chosen: Sequence[Picked], save: Save) -> None:
    def changes() -> Sequence[Change]:
        return picks.requirement(chosen, _values(inputs))

    start, end = (picked.full_name for picked in chosen)
    with dialog(f"Requirement from {start} to {end}") as opened:
        inputs: dict[str, Any] = {"name": field(ui.input("Name", value=f"{start} to {end}".replace(".", " ")))}
        measures = [str(measure) for measure in Measure if measure is not Measure.FORMULA]
        inputs["measure"] = field(ui.select(measures, label="What is measured", value=measures[0]))
        with box("line"):
            inputs |= {
                side: field(ui.input(f"{side.capitalize()} limit")).classes("fill") for side in ("lower", "upper")
            }
        inputs["tolerance"] = field(ui.input("Or ± about nominal"))
        dialog_buttons(opened, "Add requirement", lambda: save("requirements", changes))


def _control(table: str, column: str, title: str, value: str | None = None) -> ui.select:
    about = next(each for each in FIELDS[table] if each.name == column)
    control = ui.select(list(about.choices), label=title, value=value, clearable=value is None)
    return field(control, about.note if value is None else "")


def _values(inputs: dict[str, Any]) -> dict[str, str]:
    return {column: (control.value or "").strip() for column, control in inputs.items()}
