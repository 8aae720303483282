"""New values in feature control frames. Modifiers, diameter signs and a list's separators stay."""

import re
from collections.abc import Iterator

from scans.tabular.cells import Cell
from scans.tabular.numbers import UNSIGNED
from stackup import Assembly
from studies.loosening.callouts import DrawnCallout, drawn_callouts
from studies.loosening.rewrite.notation import Change, Notation, has_decimal_comma
from studies.model import Model
from studies.model.cells.notation import items, read_profile_zone
from studies.model.editing.edit import number_text
from virtualgauge.drawing.frames import Family


def frame_changes(model: Model, proposed: Assembly) -> Iterator[Change]:
    """One for each changed callout with a zone, on however many features it is."""
    for callout in drawn_callouts(model):
        check, row = callout.placed.check, callout.placed.row
        if check.family is Family.DIMENSION or not callout.names:
            continue
        cell, entries = row["tolerance"], items(row["tolerance"])
        values = [_value(model, proposed, callout, *pair) for pair in zip(check.features, entries, strict=False)]
        if len(entries) > 1 and any(value is not None for value in values):
            yield Change("checks", row, "tolerance", _listed(cell, entries, values, has_decimal_comma(cell, row)))
        elif values[0] is not None:
            yield Change("checks", row, "tolerance", values[0])


def _value(model: Model, proposed: Assembly, callout: DrawnCallout, feature: str, entry: Cell) -> str | float | None:
    """None if it stays."""
    if (name := callout.name_for(feature)) is None:
        return None
    old, new = model.assembly.tolerances_by_name[name], proposed.tolerances_by_name[name]
    if new == old:
        return None
    notation = Notation(model.origins[name][0], old, new, model.units)
    if callout.placed.check.family is Family.PROFILE and (offset := read_profile_zone(entry, model.units)[1]):
        return _unequal_profile(notation, entry, offset)
    return notation.zone(entry)


def _unequal_profile(notation: Notation, cell: Cell, offset: float) -> str:
    """`+0.3/-0.1`, `0.4 U 0.3` or `0.4 UZ+0.1`, with the middle of the zone where it was."""
    half_width = notation.new.half_width
    if not re.search("[UuⓊ]", cell.text):
        return notation.deviations(cell, offset - half_width, offset + half_width)
    values = [2 * half_width] if "Z" in cell.text.upper() else [2 * half_width, offset + half_width]
    numbers = (notation.text(cell, value) for value in values)
    return re.sub(UNSIGNED, lambda _: next(numbers), cell.text, count=len(values))


def _listed(cell: Cell, entries: list[Cell], values: list[str | float | None], decimal_comma: bool) -> str:
    text, rest = "", cell.text
    for entry, value in zip(entries, values, strict=True):
        separator, old, rest = rest.partition(entry.text)
        text += separator + (number_text(value, decimal_comma) if isinstance(value, float) else value or old)
    return text + rest
