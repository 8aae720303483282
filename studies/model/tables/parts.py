"""The tables `features`, `checks` and `fits`, read into drawings and the fits between parts. Lengths become mm."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scans.errors import suggestion
from scans.tabular.cells import Cell, Row
from stackup.model.tables import Process
from studies.model.cells.datums import read_datums, read_zone_shape
from studies.model.cells.faces import ALL_FACES, read_area, read_faces
from studies.model.cells.notation import items, read_profile_zone, read_size, read_zone, size_modifier
from studies.model.cells.reading import Reading, text
from studies.model.tables.loop import frame_name, motions
from studies.model.tables.processes import callout_process, size_process
from studies.model.tables.source import Source
from studies.model.tables.tolerances import MODIFIERS
from virtualgauge.common.names import listed
from virtualgauge.drawing.frames import CHECK_TYPES, SEPARATE, Check, CheckKind, Family, Modifier, Zone
from virtualgauge.features.nominal import Feature, FeatureKind, Size

_FEATURE_KINDS = {
    "bore": "hole",
    "pin": "shaft",
    "boss": "shaft",
    "face": "plane",
    "groove": "slot",
    "tongue": "tab",
    "ball": "sphere",
    "target": "point",
    "datum target": "point",
}
_CHECK_KINDS = {
    "true position": "position",
    "circularity": "roundness",
    "sphericity": "roundness",
    "runout": "circular-runout",
    "squareness": "perpendicularity",
    "surface profile": "profile",
    "profile of a surface": "profile",
    "profile of a line": "line-profile",
}


@dataclass(frozen=True)
class PlacedFeature:
    """A feature in the coordinates of `frame`, a frame of the loop, or else of its part."""

    feature: Feature
    part: str | None
    frame: str | None
    row: Row
    process: Process = field(default_factory=Process)


@dataclass(frozen=True)
class PlacedCheck:
    check: Check
    part: str | None
    row: Row
    process: Process = field(default_factory=Process)


@dataclass(frozen=True)
class FitRow:
    """A row of `fits`: each of `pins` goes into the hole at the same place in `holes`."""

    name: str
    holes: tuple[PlacedFeature, ...]
    pins: tuple[PlacedFeature, ...]
    free: tuple[str, ...]
    rate: float | None
    bolt: float | None
    row: Row


class NotConverted(NamedTuple):
    """A tolerance of the CAD file that the model has no check for. Without a `part`, it counts for every part."""

    what: str
    reason: str
    part: str | None = None


def read_features(source: Source, frame_parts: dict[str, str | None], reading: Reading) -> list[PlacedFeature]:
    """The features. Where none names its part but each one's frame does, those are their parts."""
    features = [_feature(row, frame_parts, reading) for row in source.rows("features")]
    if all(placed.part or frame_parts.get(placed.frame or "") for placed in features):
        return [replace(placed, part=placed.part or frame_parts[placed.frame or ""]) for placed in features]
    return features


def read_checks(source: Source, features: Sequence[PlacedFeature], reading: Reading) -> list[PlacedCheck]:
    return [check for row in source.rows("checks") if (check := _check(row, features, reading))]


def read_not_converted(source: Source, reading: Reading) -> list[NotConverted]:
    return [
        NotConverted(what, reading.optional(row["reason"], text) or "", reading.optional(row["part"], text))
        for row in source.rows("not_converted")
        if (what := reading.needed(row["what"], text))
    ]


def read_fits(source: Source, features: Sequence[PlacedFeature], reading: Reading) -> list[FitRow]:
    fits: dict[str, FitRow] = {}
    for row in source.rows("fits"):
        name = reading.needed(row["name"], text) or ""
        holes = reading.needed(row["holes"], _named_features, features) or ()
        pins = reading.needed(row["pins"], _named_features, features) or ()
        if holes and pins and len(holes) != len(pins):
            reading.refuse(row["pins"], f"there are {len(pins)} pins for {len(holes)} holes. Pair them in order.")
        if name in fits:
            reading.refuse(row["name"], f'the name "{name}" is used twice. Give each fit a name of its own.')
        free = reading.optional(row["free"], motions) or ()
        rate = reading.optional(row["rate"], _share)
        bolt = reading.optional(row["bolt"], Cell.number, reading.units)
        fits[name] = FitRow(name, holes, pins, free, rate, bolt and bolt * reading.millimetres_per_unit, row)
        reading.remember("fits", name, row)
    return list(fits.values())


def _feature(row: Row, frames: Collection[str], reading: Reading) -> PlacedFeature:
    scale = reading.millimetres_per_unit
    x, y, z = ((reading.optional(row[axis], Cell.number, reading.units) or 0.0) * scale for axis in "xyz")
    i, j, k = (reading.optional(row[axis], Cell.number) or 0.0 for axis in "ijk")
    length = reading.optional(row["length"], Cell.number, reading.units)
    kind = reading.needed(row["kind"], Cell.choice, FeatureKind, _FEATURE_KINDS)
    feature = Feature(
        reading.needed(row["name"], text) or f"row {row.place.row}",
        FeatureKind(kind or FeatureKind.PLANE),
        (x, y, z),
        (i, j, k) if kind else (0, 0, 0),  # which keeps checks from being judged against a guessed kind
        reading.optional(row["size"], _size, reading),
        length and length * scale,
        reading.optional(row["angle"], Cell.number, "deg"),
        bool(reading.optional(row["internal"], Cell.flag)),
        reading.optional(row["faces"], read_faces) or (),
        reading.optional(row["area"], read_area, scale),
    )
    if feature.traits.is_free_form and not row["faces"].given:
        reading.refuse(row["faces"], f"a surface needs its faces in the CAD file, such as #12, #15, or {ALL_FACES}.")
    elif row["faces"].text.lower() == ALL_FACES and not feature.traits.is_free_form:
        reading.refuse(row["faces"], f"only a surface can be {ALL_FACES} the faces of a part, not a {feature.kind}.")
    frame = reading.optional(row["frame"], frame_name)
    if frame and frame not in frames:
        reading.refuse(row["frame"], f'there is no frame "{frame}". {suggestion(frame, frames)}')
    return PlacedFeature(feature, reading.optional(row["part"], text), frame, row, size_process(row, feature, reading))


def _size(cell: Cell, reading: Reading) -> Size:
    if re.match(r"S?R", cell.text):
        raise cell.error(f'"{cell.text}" is a radius. Write the diameter here, and hold the radius with a check.')
    return replace(_limits(cell, reading.units, reading.millimetres_per_unit), modifier=size_modifier(cell))


def _limits(cell: Cell, unit: str, scale: float) -> Size:
    nominal, band = read_size(cell, unit)
    lower, upper = (nominal + band.lower, nominal + band.upper) if band else (nominal, nominal)
    return Size(nominal * scale, lower * scale, upper * scale)


class _Tolerance(NamedTuple):
    """What the column `tolerance` of a check says."""

    value: float | tuple[float, ...] | Size
    modifier: str = ""
    offset: float = 0.0
    per: tuple[float, ...] = ()


def _tolerance(cell: Cell, kind: CheckKind, reading: Reading) -> _Tolerance:
    unit, scale, family = reading.units, reading.millimetres_per_unit, CHECK_TYPES[kind].family
    if family is Family.DIMENSION:
        if size_modifier(cell):
            raise cell.error(f"a {kind} is between least-squares features, and takes no size modifier.")
        if kind is CheckKind.ANGLE:
            return _Tolerance(_limits(replace(cell, unit=None, mark=cell.mark), "deg", 1.0))
        if kind is CheckKind.RADIUS and isinstance(cell.value, str):
            cell = replace(cell, value=re.sub(r"^[SC]?R\s*", "", cell.text), mark=cell.mark)
            if match := re.fullmatch(r"(.+?) ?max\.?", cell.text, re.IGNORECASE):
                most = replace(cell, value=match[1], mark=cell.mark).number(unit) * scale
                return _Tolerance(Size(most, 0.0, most))
        return _Tolerance(_limits(cell, unit, scale))
    if family is Family.FORM and (match := re.fullmatch(r"([^/]*[1-9][^/]*)(/ ?[⌀Øø]? ?0*[1-9].*)", cell.text)):
        width, per = (replace(cell, value=text.strip(), mark=cell.mark) for text in match.groups())
        return _tolerance(width, kind, reading)._replace(per=read_zone_shape(per, scale).per)
    if family is Family.PROFILE:
        widths, offsets = zip(*(read_profile_zone(entry, unit) for entry in items(cell)), strict=True)
        if len(set(offsets)) > 1:
            raise cell.error("the zones of one check must all be offset alike. Give the others a check of their own.")
        modifier, offset = "", offsets[0] * scale
    else:
        widths, modifiers = zip(*(read_zone(entry, unit) for entry in items(cell)), strict=True)
        modifier, offset = modifiers[-1], 0.0
    return _Tolerance(
        tuple(width * scale for width in widths) if len(widths) > 1 else widths[0] * scale, modifier, offset
    )


def _simultaneous(cell: Cell) -> str:
    word = " ".join(cell.text.upper().split())
    if word in ("NO", "FALSE", "SEPARATE", "SEP", SEPARATE):
        return SEPARATE
    if not re.fullmatch(r"YES|TRUE|SIM REQT|SIM ?\d*", word):
        raise cell.error(
            f'"{cell.text}" is not a requirement. Write {SEPARATE}, SIM, or SIM1, SIM2 for several groups.'
        )
    return word.replace(" ", "") if word[-1].isdigit() else "SIM"


def _check(row: Row, features: Sequence[PlacedFeature], reading: Reading) -> PlacedCheck | None:
    name = reading.needed(row["name"], text)
    names = reading.needed(row["features"], Cell.names)
    kind = reading.needed(row["kind"], Cell.choice, CheckKind, _CHECK_KINDS)
    tolerance = reading.needed(row["tolerance"], _tolerance, CheckKind(kind), reading) if kind else None
    modifier = reading.optional(row["modifier"], Cell.choice, Modifier, MODIFIERS)
    datums = reading.optional(row["datums"], read_datums, {placed.feature.name for placed in features}) or ()
    zone = reading.optional(row["zone"], read_zone_shape, reading.millimetres_per_unit)
    maximum = reading.optional(row["max_tolerance"], Cell.number, reading.units)
    if not (name and names and kind and tolerance):
        return None
    if tolerance.per:
        zone = replace(zone or Zone(), per=tolerance.per)
    check = Check(
        name,
        CheckKind(kind),
        names,
        tolerance.value,
        Modifier(modifier or tolerance.modifier),
        datums,
        zone,
        reading.optional(row["refines"], text),
        tolerance.offset,
        reading.optional(row["simultaneous"], _simultaneous),
        reading.optional(row["state"], Cell.choice, ["free"], {"f": "free", "free state": "free"}) is not None,
        None if maximum is None else maximum * reading.millimetres_per_unit,
    )
    return PlacedCheck(
        check, _part_of(names, row["part"], features, reading), row, callout_process(row, check, reading)
    )


def _part_of(names: Sequence[str], cell: Cell, features: Sequence[PlacedFeature], reading: Reading) -> str | None:
    """The part that a check is on: the one stated, or the one that has the most of its features."""
    parts = list(dict.fromkeys(placed.part for placed in features))
    if cell.given:
        return reading.optional(cell, Cell.choice, filter(None, parts))
    counts = Counter(placed.part for placed in features if placed.feature.name in names)
    likeliest = [part for part in parts if counts[part] == max(counts.values(), default=0)]
    if len(likeliest) > 1 and counts[likeliest[0]] >= len(names):
        reading.refuse(cell, f"{listed(likeliest)} each have these features. Name the part that is meant.")
    return likeliest[0] if likeliest else None


def _named_features(cell: Cell, features: Sequence[PlacedFeature]) -> tuple[PlacedFeature, ...]:
    named = []
    for name in cell.names():
        matches = [
            placed for placed in features if name in (placed.feature.name, f"{placed.part}.{placed.feature.name}")
        ]
        if not matches:
            raise cell.error(
                f'there is no feature "{name}". {suggestion(name, (placed.feature.name for placed in features))}'
            )
        if len({placed.part for placed in matches}) > 1:
            raise cell.error(f'several parts have a feature "{name}". Write {matches[0].part}.{name}, for example.')
        named.append(matches[0])
    return tuple(named)


def _share(cell: Cell) -> float:
    if cell.text.endswith("%"):
        share = replace(cell, value=cell.text.removesuffix("%"), mark=cell.mark).number() / 100
    else:
        share = cell.number()
    if not 0 < share < 1:
        raise cell.error(f"a rate lies between 0 and 1, such as 0.9973 or 99.73%, and {cell.text} does not.")
    return share
