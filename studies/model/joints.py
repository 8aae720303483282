"""The table `joints`, and the loop that follows from it and from the parts' drawings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import stackup
from scans.tabular.cells import Cell, Row
from stackup import Joint, Part, Tolerance
from stackup.joints.build import names_features
from stackup.joints.loops import perfect_features
from stackup.joints.model import JointError, Joints
from stackup.loop.solved import bare_loop
from stackup.model.tables import ORIGIN
from stackup.model.terms import PressedSide
from studies.model.cells.notation import read_size
from studies.model.cells.reading import Form, Origin, Reading, text
from studies.model.model import Model
from studies.model.tables.parts import PlacedCheck, PlacedFeature
from studies.model.tables.source import Source
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import listed, size_name
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import Family

_PRESS_FIT, _FREE = "fit", "free"
_PRESSED = {axis: f"+{axis}" for axis in "xyz"} | dict.fromkeys(("press fit", "press", "yes", "true"), _PRESS_FIT)
_PRESSED |= dict.fromkeys(("no", "false"), _FREE)


def loop_problems(model: Model) -> list[ModelProblem]:
    """The faults of the loop as it is written. Where it names parts or features, those of its own frames alone."""
    return (bare_loop(model.assembly) if _has_joints(model) else model.assembly).problems()


def with_joints(model: Model, source: Source, reading: Reading) -> Model:
    """The model with the frames and tolerances that its joints, and its requirements on features, need."""
    if not _has_joints(model):
        return model
    joints = [joint for row in source.rows("joints") if (joint := _joint(row, model, reading))]
    if reading.problems:
        return model
    parts = {name: part_of(model, name) for name in model.parts}
    in_fits = [parts[each.part].qualified(each.feature.name) for fit in model.fits for each in (*fit.holes, *fit.pins)]
    try:
        assembly = stackup.with_joints(
            model.assembly, [*parts.values()], joints, unit=LENGTHS[model.units], also=in_fits
        )
    except JointError as error:
        reading.add_problems(error.problems, source.file)
        return model
    reading.add_problems(assembly.problems(), source.file)
    origins = {**dict(_origins(model, assembly.joints, reading)), **model.origins}
    rows = [_with_its_callout(row, assembly, origins) for row in assembly.tolerances]
    left_out = dict(model.left_out)
    if reading.general_tolerance and not reading.problems and (perfect := perfect_features(assembly)):
        cause = f"ISO 2768 does not say from where {listed(perfect)} are dimensioned, so it cannot vary them."
        reading.note(source.settings["general_tolerance"].place, f"{cause} Give each a distance or a position.")
        left_out |= {row.name: (*left_out.get(row.name, ()), reading.notes[-1]) for row in assembly.requirements}
    notes = tuple(dict.fromkeys([*model.notes, *reading.notes]))
    return replace(model, assembly=replace(assembly, tolerances=rows), origins=origins, notes=notes, left_out=left_out)


def part_of(model: Model, name: str | None) -> Part:
    """One of the model's parts, where its own tables put it."""
    features = [placed for placed in model.features if placed.part == name]
    frames = {placed.feature.name: placed.frame or ORIGIN for placed in features}
    processes = {size_name(placed.feature.name): placed.process for placed in features}
    processes |= {placed.check.name: placed.process for placed in model.checks if placed.part == name}
    return Part(name or "", model.drawing_of(name), next(iter(frames.values())), frames, processes=processes)


def _has_joints(model: Model) -> bool:
    if "joints" in model.tables and model.tables["joints"].rows:
        return True
    features = {name: [placed.feature for placed in model.features if placed.part == name] for name in model.parts}
    parts = [Part(name or "", model.drawing_with(its)) for name, its in features.items()]
    return bool(parts) and names_features(model.assembly, parts)


def _joint(row: Row, model: Model, reading: Reading) -> Joint | None:
    feature, on = reading.needed(row["feature"], _names), reading.needed(row["on"], _names)
    pressed = reading.optional(row["pressed"], Cell.choice, [*PressedSide, _PRESS_FIT, _FREE], _PRESSED)
    bolt, name = reading.optional(row["bolt"], Cell.number, reading.units), reading.optional(row["name"], text)
    if not (feature and on):
        return None
    count = max(len(feature), len(on))
    pairs = zip(feature * count, on * count, range(count), strict=False)
    is_stated = pressed in (_PRESS_FIT, _FREE)
    press_fit = [pressed == _PRESS_FIT if is_stated else _is_drawn_tight(p[:2], row, model, reading) for p in pairs]
    joint = Joint(feature, on, None if is_stated else pressed, press_fit, bolt, name)
    if reading.knows("joints", joint.label):
        reading.refuse(row["name" if name else "feature"], f'"{joint.label}" is listed twice.')
    reading.remember("joints", joint.label, row)
    return joint


def _names(cell: Cell) -> tuple[str, ...]:
    return tuple(" ".join(name.split()) for name in cell.names())


def _is_drawn_tight(names: tuple[str, ...], row: Row, model: Model, reading: Reading) -> bool:
    """Whether a pair's ISO 286 classes make it a transition or an interference fit, which is meant to be pressed in."""
    pair = [placed for name in names for placed in model.features if name in _spellings(placed)]
    if len(pair) != 2 or pair[0].feature.is_external == pair[1].feature.is_external:
        return False
    opening, inner = (placed.feature.size for placed in sorted(pair, key=lambda placed: placed.feature.is_external))
    classes = [iso_class for placed in pair if (iso_class := _iso_class(placed, reading))]
    if not (opening and inner and opening.lower < inner.upper and any(each.lower() >= "j" for each in classes)):
        return False
    reading.note(
        row.place, f"{' on '.join(names)} is a press fit ({'/'.join(classes)}), so an overlap does not jam it."
    )
    return True


def _spellings(placed: PlacedFeature) -> tuple[str, str]:
    return placed.feature.name, f"{placed.part}.{placed.feature.name}"


def _iso_class(placed: PlacedFeature, reading: Reading) -> str | None:
    _, band = reading.optional(placed.row["size"], read_size, reading.units) or (0.0, None)
    return band.iso_class if band else None


def _origins(model: Model, joints: Joints, reading: Reading) -> Iterator[tuple[str, list[Origin]]]:
    """Where each derived size and callout is written."""
    features = {(placed.part or "", placed.feature.name): placed for placed in model.features}
    checks = {(placed.part or "", placed.check.name): placed for placed in model.checks}
    for name, source in joints.sources.items():
        if source.table == "features":
            placed = features[source.part, source.name]
            nominal = placed.feature.size.nominal / LENGTHS[model.units] if placed.feature.size else 0.0
            yield name, [Origin("features", placed.row, Form.SIZE, ("size",), nominal, _iso_class(placed, reading))]
        elif source.table == "checks":
            yield name, [_callout_origin(checks[source.part, source.name], model)]


def _callout_origin(placed: PlacedCheck, model: Model) -> Origin:
    check = placed.check
    if check.family is not Family.DIMENSION:
        return Origin("checks", placed.row, Form.ZONE, ("tolerance",))
    nominal = getattr(check.tolerance, "nominal", 0.0) / (1.0 if check.kind == "angle" else LENGTHS[model.units])
    return Origin("checks", placed.row, Form.SIZE, ("tolerance",), nominal)


def _with_its_callout(
    row: Tolerance, assembly: stackup.JoinedAssembly, origins: dict[str, Sequence[Origin]]
) -> Tolerance:
    """A datum shift grows with the tolerance that sets the datum's boundary, so it shares that one's cell."""
    sources, known = assembly.joints.sources, assembly.tolerances_by_name
    if (shift := sources.get(row.name)) is None or shift.table != "datums":
        return row
    for name, source in sources.items():
        is_on_datum = source.table == "checks" and source.part == shift.part and shift.features[0] in source.features
        if is_on_datum and row.upper and known[name].upper == row.upper:
            origins[row.name], callout = origins[name], known[name]
            return replace(row, fixed=callout.fixed, min=callout.min, max=callout.max, tie=callout.tie)
    return row
