"""The datum reference frame and the zone of a feature control frame, as they are written in a cell."""

import re
from collections.abc import Collection, Sequence

from scans.tabular.cells import Cell
from scans.tabular.numbers import UNSIGNED
from virtualgauge.common.values import Vector
from virtualgauge.drawing.frames import Datum, Modifier, Zone, ZoneShape

_AXES: dict[str, Vector] = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_MODIFIER = re.compile(r"\s*\(\s*([ML])(?:M[CBR])?\s*\)|\s+([ML])$", re.IGNORECASE)
_PROJECTED = re.compile(rf"(?:projected|\(p\)|ⓟ)\s*([+-]?{UNSIGNED})")
_PER = re.compile(rf"(?:per|/)\s*[⌀ø]?\s*({UNSIGNED})(?:\s*[x×*]\s*({UNSIGNED}))?")
_TANGENT = re.compile(r"tangent(?: plane)?|\(t\)|ⓣ")
VECTOR = re.compile(r"\(\s*(\S+?)[\s;]+(\S+?)[\s;]+(\S+?)\s*\)")
_SHAPES = {
    ZoneShape.ROUND: ("", "round", "cylinder", "cylindrical", "circle", "circular", "diameter", "⌀", "ø"),
    ZoneShape.SPHERE: ("sphere", "spherical", "s⌀", "sø"),
    ZoneShape.LINES: ("lines", "line", "surface lines", "line elements"),
    ZoneShape.PLANES: ("", "planes", "plane", "parallel planes", "box"),
}


def read_datums(cell: Cell, features: Collection[str]) -> tuple[Datum, ...]:
    """`A|B(M)|C`, with `A-B` for a common datum or a pattern. A feature's own name may hold a hyphen."""
    text = cell.text.replace("Ⓜ", "(M)").replace("Ⓛ", "(L)").replace("–", "-").replace("−", "-").strip("| ")
    if "|" not in text and "," in text and text not in features:
        raise cell.error(f'write "{text}" with | between datums, as in A|B|C, or with - within one, as in A-B.')
    return tuple(_datum(compartment.strip(), cell, features) for compartment in text.split("|"))


def read_zone_shape(cell: Cell, millimetres_per_unit: float) -> Zone:
    """`round`, `sphere`, `planes x, y`, `planes (1 1 0)` or `lines`, and `projected 20`, `per 25x25` or `tangent`."""
    text, projection, per = cell.text.lower(), None, []
    if match := _PROJECTED.search(text):
        projection = Cell(match[1], cell.place, cell.mark).number() * millimetres_per_unit
        text = text.replace(match[0], "")
    if match := _PER.search(text):
        per = [Cell(size, cell.place, cell.mark).number() * millimetres_per_unit for size in match.groups() if size]
        text = text.replace(match[0], "")
    text, tangents = _TANGENT.subn("", text)
    normals = [read_vector(found, cell) for found in VECTOR.findall(text)]
    words = re.findall(r"[^\s,;:]+", VECTOR.sub("", text))
    normals += [_AXES[word] for word in words if word in _AXES]
    name = " ".join(word for word in words if word not in _AXES)
    for shape in [ZoneShape.PLANES] if normals else _SHAPES:
        if name in _SHAPES[shape]:
            return Zone(shape, tuple(normals), projection, tuple(per), bool(tangents))
    raise cell.error(
        f'"{cell.text}" is not a zone. Write round, sphere, planes x, lines, projected 20, per 25 or tangent.'
    )


def _datum(text: str, cell: Cell, features: Collection[str]) -> Datum:
    if text in features:
        return Datum((text,))
    modifiers = {(bracketed or trailing).upper() for bracketed, trailing in _MODIFIER.findall(text)}
    bare = _MODIFIER.sub("", text).strip()
    names = _joined_names(bare if bare in features else bare.removeprefix("(").removesuffix(")"), features)
    if len(modifiers) > 1 or not all(name in features or re.fullmatch(r"[^()]+", name) for name in names):
        raise cell.error(f'"{cell.text}" is not a datum system. Write A|B(M)|C, with A-B for a common datum.')
    return Datum(tuple(names), Modifier(modifiers.pop() if modifiers else ""))


def _joined_names(text: str, features: Collection[str]) -> list[str]:
    """Split at hyphens, taking at each step the longest run that names a feature."""
    pieces = [text] if text in features else re.split(r"[-+,]", text)
    names = []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if "-".join(pieces[:n]).strip() in features), 1)
        names.append("-".join(pieces[:count]).strip())
        pieces = pieces[count:]
    return names


def read_vector(components: Sequence[str], cell: Cell) -> Vector:
    i, j, k = (Cell(text.rstrip(","), cell.place, cell.mark).number() for text in components)
    return i, j, k
