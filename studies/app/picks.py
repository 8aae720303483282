"""From faces that were picked in 3D to the rows that make them datums, callouts, joints and requirements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from scans.errors import InputError
from studies.model import Model
from studies.model.editing.changes import AppendRow, Change, SetCell

Values = Mapping[str, str | float]

_DATUM_LETTERS = "ABCDEFGHJKLMNPRSTUVWXYZ"  # I, O and Q are too like digits (ISO 5459)
_MENTIONS = {
    "checks": ("features", "datums"),
    "joints": ("feature", "on"),
    "requirements": ("from", "to", "axes"),
    "fits": ("holes", "pins"),
}


@dataclass(frozen=True)
class Picked:
    """A feature. One that the CAD file has and the model lacks comes with the `row` that would add it."""

    part: str | None
    name: str
    row: Values | None = None

    @property
    def full_name(self) -> str:
        return f"{self.part}.{self.name}" if self.part else self.name


def free_letter(model: Model, part: str | None) -> str:
    taken = {placed.feature.name for placed in model.features if placed.part == part}
    return next((letter for letter in _DATUM_LETTERS if letter not in taken), "")


def datum(model: Model, picked: Picked, letter: str) -> list[Change]:
    """A datum is a feature that is named by its letter. One that has a name gives it up, wherever it is mentioned."""
    if not re.fullmatch(r"\w+", letter):
        raise InputError("A datum is named by a letter, such as A.")
    if any((placed.part, placed.feature.name) == (picked.part, letter) for placed in model.features):
        raise InputError(f'The part has a feature "{letter}" already. Choose another letter.')
    if picked.row is not None:
        return [AppendRow("features", {**picked.row, "name": letter})]
    row = next(each.row for each in model.features if (each.part, each.feature.name) == (picked.part, picked.name))
    return [SetCell("features", row.place.row or 1, "name", letter), *_renamed(model, picked, letter)]


def callout(picks: Sequence[Picked], values: Values) -> list[Change]:
    if len({picked.part for picked in picks}) != 1:
        raise InputError("A callout is on one part. Pick faces of one part only.")
    features = ", ".join(picked.name for picked in picks)
    return [*_added(picks), AppendRow("checks", {**values, "features": features, "part": picks[0].part or ""})]


def joint(picks: Sequence[Picked], values: Values) -> list[Change]:
    """The part that was picked first is located on the other. Their features are paired in the order of picking."""
    located, base = sides(picks)
    names = {"feature": ", ".join(p.full_name for p in located), "on": ", ".join(p.full_name for p in base)}
    return [*_added(picks), AppendRow("joints", {**names, **values})]


def sides(picks: Sequence[Picked]) -> tuple[list[Picked], list[Picked]]:
    located = [picked for picked in picks if picked.part == picks[0].part]
    base = [picked for picked in picks if picked.part != picks[0].part]
    if len({picked.part for picked in base}) != 1 or len(base) != len(located):
        raise InputError("For a joint, pick a face of the part that is located, and then the face that it rests on.")
    return located, base


def requirement(picks: Sequence[Picked], values: Values) -> list[Change]:
    if len(picks) != 2:
        raise InputError("For a requirement, pick the two faces between which it is measured.")
    ends = {"from": picks[0].full_name, "to": picks[1].full_name}
    return [*_added(picks), AppendRow("requirements", {"name": values.get("name", ""), **ends, **values})]


def _added(picks: Sequence[Picked]) -> list[Change]:
    return [AppendRow("features", picked.row) for picked in picks if picked.row is not None]


def _renamed(model: Model, picked: Picked, name: str) -> Iterator[Change]:
    owners = {check.row.place: check.part for check in model.checks}
    is_unique = sum(placed.feature.name == picked.name for placed in model.features) == 1
    frames = {frame.name for frame in model.assembly.frames}
    for table, columns in _MENTIONS.items():
        for row in model.tables[table].rows if table in model.tables else ():
            renames = {picked.full_name: Picked(picked.part, name).full_name} if picked.part else {}
            if table == "checks" and owners.get(row.place) == picked.part:
                renames[picked.name] = name
            elif table != "checks" and is_unique and not (table == "requirements" and picked.name in frames):
                renames[picked.name] = Picked(picked.part, name).full_name
            for column in columns:
                if (text := _with_names(row[column].text, renames)) != row[column].text:
                    yield SetCell(table, row.place.row or 1, column, text)


def _with_names(text: str, renames: Mapping[str, str]) -> str:
    """A list of names, or a datum reference frame such as `A|B(M)|C-D`, with whole names replaced."""
    for old, new in renames.items():
        pattern = rf"((?:^|[,;|\n-])\s*){re.escape(old)}(?=\s*(?:$|[,;|\n(\[ⓂⓁ-]))"
        text = re.sub(pattern, r"\g<1>" + new.replace("\\", r"\\"), text)
    return text
