"""Validation of a model. Every fault is found in one pass, so that a user can correct them all at once."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from stackup.errors import ModelError
from stackup.model.formulas import parse
from stackup.model.tables import ORIGIN, Closure, Frame, Requirement, Tables, Tolerance
from stackup.model.terms import (
    DEGREES_OF_FREEDOM,
    FACE_ZONES,
    ORIENTATION_ZONES,
    ROTATIONS,
    SKEWED,
    TRANSLATIONS,
    Axis,
    Distribution,
    Kind,
    MaterialCondition,
    Measure,
    PressedSide,
)
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import did_you_mean, duplicate_names

MAX_FRAMES = 5_000
MAX_TOLERANCES = 6_000
MAX_REQUIREMENTS = 500
MAX_UNKNOWNS = 60
MAX_FORMULA_CHARACTERS = 50_000
LARGEST_NUMBER = 1e12
LARGEST_EXPANSION = 1e-3
SHAPES = {
    Distribution.WEIBULL: (0.5, 100.0),
    Distribution.LOGNORMAL: (0.001, 1.5),
    Distribution.SKEW_NORMAL: (-50.0, 50.0),
}
_SHARED_COLUMNS = ("kind", "lower", "upper", "span", "distribution", "cpk", "shape", "shift", "modifier", "size")

Faults = Iterator[tuple[str, str]]
"""The faults of one row, as (column, message)."""


def find_problems(assembly: Tables) -> list[ModelProblem]:
    """Every fault of `assembly`. A model past the limits on size is refused for that alone."""
    if oversize := list(_oversize(assembly)):
        return oversize
    tables: list[tuple[str, Iterable[Any], Any]] = [
        ("loop", assembly.frames, _frame_faults),
        ("tolerances", assembly.tolerances, _tolerance_faults),
        ("requirements", assembly.requirements, _requirement_faults),
        ("closures", assembly.closures, _closure_faults),
    ]
    problems = [
        ModelProblem(table, row.name, column, message)
        for table, rows, faults in tables
        for row in rows
        for column, message in (*_number_faults(row), *faults(row, assembly))
    ]
    for rule in (
        _duplicates,
        _cycles,
        _formula_problems,
        _unbalanced_closures,
        _correlation_problems,
        _measured_problems,
    ):
        problems.extend(rule(assembly))
    return list(dict.fromkeys(problems))


def _oversize(assembly: Tables) -> Iterator[ModelProblem]:
    unknowns = sum(len(closure.adjust) for closure in assembly.closures)
    characters = sum(len(row.formula or "") for row in assembly.requirements)
    tilts = 3 * sum(frame.tilt is not None for frame in assembly.frames)
    for table, things, count, limit in (
        ("loop", "frames", len(assembly.frames), MAX_FRAMES),
        ("tolerances", "tolerances and derived tilts", len(assembly.tolerances) + tilts, MAX_TOLERANCES),
        ("requirements", "requirements", len(assembly.requirements), MAX_REQUIREMENTS),
        ("requirements", "characters of formulas", characters, MAX_FORMULA_CHARACTERS),
        ("closures", "adjusted axes", unknowns, MAX_UNKNOWNS),
    ):
        if count > limit:
            yield ModelProblem(
                table, "", "", f"The model has {count:,} {things}, and the limit is {limit:,}. Split it."
            )


def _number_faults(row: object) -> Faults:
    for column, value in vars(row).items():
        for number in value if isinstance(value, tuple) else (value,):
            if isinstance(number, float | int) and not abs(number) <= LARGEST_NUMBER:
                yield column, f"{number} is not a usable number."


def _unknown(column: str, thing: str, name: str | None, known: Collection[str]) -> Faults:
    if name is not None and name not in known:
        yield column, f'There is no {thing} "{name}".{did_you_mean(name, known)}'


def _unknown_frame(column: str, name: str | None, assembly: Tables) -> Faults:
    if name != ORIGIN and name is not None and name not in assembly.frames_by_name:
        yield from _unknown(column, "frame", name, [ORIGIN, *assembly.frames_by_name])


def _reversed(column: str, lower: float | None, upper: float | None) -> Faults:
    if lower is not None and upper is not None and lower > upper:
        yield column, f"The limits are reversed: {lower:g} is above {upper:g}."


def _not_positive(row: object, *columns: str) -> Faults:
    for column in columns:
        value = getattr(row, column)
        if value is not None and value <= 0:
            yield column, f"The {column} must be above 0, not {value:g}."


def _frame_faults(frame: Frame, assembly: Tables) -> Faults:
    if frame.name == ORIGIN:
        yield "frame", f'"{ORIGIN}" is the root of the loop. Give this frame another name.'
    yield from _unknown_frame("parent", frame.parent, assembly)
    if frame.expansion is not None and abs(frame.expansion) > LARGEST_EXPANSION:
        yield "expansion", f"No solid grows by {frame.expansion:g} per kelvin. Steel is 11.7e-6."
    if frame.temperature is not None and frame.temperature < -273.15:
        yield "temperature", f"{frame.temperature:g} °C is below absolute zero."
    if frame.temperature not in (None, 20) and not _can_expand(frame, assembly):
        yield "expansion", "A temperature needs an expansion coefficient, on this frame or another of its part."


def _can_expand(frame: Frame, assembly: Tables) -> bool:
    if frame.expansion is not None or frame.part is None:
        return frame.expansion is not None
    return any(other.part == frame.part and other.expansion is not None for other in assembly.frames)


def _tolerance_faults(row: Tolerance, assembly: Tables) -> Faults:
    if row.frame == ORIGIN:
        yield "frame", f'"{ORIGIN}" does not vary. Put the tolerance on a frame of the loop.'
    yield from _unknown_frame("frame", row.frame, assembly)
    if row.frame is not None and row.axis is None:
        hint = ", or for an angle rx, ry or rz" if row.kind is Kind.DIMENSION else ": the feature's axis or normal"
        yield "axis", f"The axis is missing. Write x, y or z{hint}."
    yield from _reversed("lower", row.lower, row.upper)
    yield from _reversed("min", row.min, row.max)
    yield from _not_positive(row, "cpk", "span", "max")
    if row.shape is not None:
        yield from _shape_faults(row.distribution, row.shape)
    if row.kind is Kind.DIMENSION:
        yield from _dimension_faults(row, assembly)
    else:
        yield from _zone_faults(row, assembly)
    if row.kind is not Kind.FLOAT and row.pressed is not None:
        yield "pressed", "Only a float can be pressed to a side."
    first = assembly.tolerances_by_name[row.name]
    if first is not row:
        yield from _shared_faults(first, row)


def _shape_faults(distribution: str | None, shape: float) -> Faults:
    if distribution not in SHAPES:
        yield "shape", "Only the Weibull, lognormal and skew-normal distributions have a shape."
        return
    least, most = SHAPES[Distribution(distribution)]
    if not least <= shape <= most:
        yield "shape", f"The shape of a {distribution} distribution runs from {least:g} to {most:g}, not {shape:g}."


def _shared_faults(first: Tolerance, row: Tolerance) -> Faults:
    for column in (*_SHARED_COLUMNS, "internal", "fastener", "pressed"):
        if getattr(first, column) != getattr(row, column):
            yield (
                column,
                f'The rows named "{row.name}" are one variable, but they differ. Make them agree, or rename one.',
            )
            return


def _dimension_faults(row: Tolerance, assembly: Tables) -> Faults:
    for column in ("span", "modifier", "size"):
        if getattr(row, column) is not None:
            yield column, f"A plain dimension has no {column}. Give the row a kind, such as position or flatness."
    frame = assembly.frames_by_name.get(row.frame or "")
    if row.axis is Axis.TEMPERATURE and frame is not None and not _can_expand(frame, assembly):
        yield "axis", f'A temperature has no effect on "{frame.name}", which has no expansion coefficient.'
    if row.distribution is Distribution.TRUNCATED_NORMAL and abs(row.shift) > abs(row.half_width):
        yield "shift", f"A shift of {row.shift:g} puts the mean outside the band at which the normal is cut off."


def _zone_faults(row: Tolerance, assembly: Tables) -> Faults:
    kind = row.kind.capitalize()
    if row.axis is not None and row.axis not in TRANSLATIONS:
        yield "axis", f"For {row.kind}, the axis is the feature's axis or normal: x, y or z, not {row.axis}."
    if row.lower != 0:
        yield "lower", f"{kind} has one value, its whole width. It has no lower limit."
    if row.shift:
        yield "shift", f"{kind} is centred on nominal. Put the shift on a dimension."
    if row.kind in ORIENTATION_ZONES and row.span is None:
        yield "span", f"{kind} needs a span: the length of the feature that it lets tilt."
    if row.distribution in SKEWED:
        yield "distribution", f"{kind} is symmetric: normal, truncated normal, uniform, triangular or two-point."
    if row.distribution is Distribution.TWO_POINT and row.kind in FACE_ZONES and row.span is not None:
        yield "distribution", "A face that can tilt has no two points to lie at. Choose another distribution."
    if row.pressed not in (None, PressedSide.ANY) and str(row.pressed)[1] == row.axis:
        yield "pressed", f"A fastener along {row.axis} floats across it, so it cannot be pressed to {row.pressed}."
    yield from _bonus_faults(row, assembly)


def _bonus_faults(row: Tolerance, assembly: Tables) -> Faults:
    if row.modifier is not None and row.kind in (Kind.FLATNESS, Kind.PROFILE, Kind.RUNOUT):
        yield "modifier", f"A {row.kind} takes no material condition."
    elif row.modifier is not None and row.size is None:
        condition = MaterialCondition(row.modifier).abbreviation
        yield "size", f"A zone at {condition} needs its feature's size, from which the bonus tolerance follows."
    elif row.modifier is None and row.size is not None and row.kind is not Kind.FLOAT:
        yield "modifier", "A size gives a bonus only at MMC or LMC. Give the modifier M or L, or remove the size."
    yield from _unknown("size", "tolerance", row.size, assembly.tolerances_by_name)
    size = assembly.tolerances_by_name.get(row.size or "")
    if size is not None and size.kind is not Kind.DIMENSION:
        yield "size", f'"{row.size}" is of the kind {size.kind}, not a size.'


def _requirement_faults(row: Requirement, assembly: Tables) -> Faults:
    yield from _measure_faults(row, assembly) if row.formula is None else _formula_faults(row, row.formula, assembly)
    yield from _reversed("lower", row.lower, row.upper)
    if isinstance(row.tolerance, tuple):
        yield from _reversed("tolerance", *row.tolerance)
    else:
        yield from _not_positive(row, "tolerance")
    yield from _not_positive(row, "cpk")
    if not 0 <= row.shift_factor <= 1:
        yield "shift_factor", f"The mean shift factor runs from 0 to 1, not {row.shift_factor:g}."
    if row.tolerance is not None and (row.lower is not None or row.upper is not None):
        yield "tolerance", "Give either a tolerance about nominal, or lower and upper limits, not both."
    if row.upper is not None and row.upper < Measure(row.measure).bounds[0]:
        yield "upper", f"The measure {row.measure} is never negative, so it cannot stay below {row.upper:g}."


def _measure_faults(row: Requirement, assembly: Tables) -> Faults:
    for column, frame in (("from", row.from_), ("to", row.to), ("axes", row.axes)):
        yield from _unknown_frame(column, frame, assembly)
    if row.measure is Measure.FORMULA:
        yield "formula", "Give a formula, or a frame and a measure."
    elif row.from_ == row.to:
        yield "to", f'It measures from "{row.to}" to itself. Name two different frames.'
    elif row.measure is Measure.GAP and not {row.from_, row.to} <= assembly.feature_frames:
        yield "measure", "A gap lies between the surfaces of two features. Between frames, measure x, y or z."


def _formula_faults(row: Requirement, text: str, assembly: Tables) -> Faults:
    if (row.from_, row.to, row.axes, row.measure) != (ORIGIN, ORIGIN, None, Measure.FORMULA):
        yield "formula", "Give either a formula, or frames and a measure. A formula can name another row's measure."
    try:
        names = parse(text).names
    except ModelError as error:
        yield "formula", str(error)
        return
    if not names:
        yield "formula", "It names no variable, size or requirement. In a workbook, write it as text, without the =."
    requirements, tolerances = {other.name for other in assembly.requirements}, assembly.tolerances_by_name
    for name, place in names.items():
        if name in requirements and name in tolerances:
            cause = f'"{name}" is both a requirement and a tolerance. Rename one.'
        elif name in tolerances and assembly.nominal_size(name) is None:
            cause = f'"{name}" is not a size with one nominal. Name a requirement that measures its effect.'
        elif name not in requirements and name not in tolerances:
            hint = " Write pi()." if name.casefold() == "pi" else did_you_mean(name, [*requirements, *tolerances])
            cause = f'there is no variable, size or requirement "{name}".{hint}'
        else:
            continue
        yield "formula", f"At character {place}, {cause}"


def _formula_problems(assembly: Tables) -> Iterator[ModelProblem]:
    texts = {row.name: row.formula for row in assembly.requirements if row.formula is not None}
    reads = {}
    for name, text in texts.items():
        with suppress(ModelError):  # its row has that fault
            reads[name] = parse(text).names.keys() - assembly.tolerances_by_name.keys()
    try:
        TopologicalSorter({name: sorted(names) for name, names in reads.items()}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"The formulas read each other in a circle: {' → '.join(cycle)}."
        yield ModelProblem("requirements", cycle[0], "formula", message)


def _closure_faults(row: Closure, assembly: Tables) -> Faults:
    yield from _unknown_frame("from", row.from_, assembly)
    yield from _unknown_frame("to", row.to, assembly)
    if row.from_ == row.to:
        yield "to", f'It closes "{row.to}" on itself. Name the two ends of the loop.'
    if not row.match or len(set(row.match)) < len(row.match) or Axis.TEMPERATURE in row.match:
        yield "match", "Name each axis that must meet once, from x, y, z, rx, ry and rz."
    if len(row.half_widths) != len(row.match) or not all(0 <= width <= LARGEST_NUMBER for width in row.half_widths):
        yield "tolerance", "Give one half-width of 0 or more, or one for each matched axis."
    for jig in row.jig.values():
        if assembly.tolerances_by_name[jig.name] != jig:
            yield "tolerance", f'The jig\'s own tolerance is named "{jig.name}", and so is another. Rename that one.'
    for unknown in row.adjust:
        yield from _unknown("adjust", "adjustable frame", unknown.frame, assembly.frames_by_name)
        if unknown.axis not in DEGREES_OF_FREEDOM:
            yield "adjust", f"{unknown.name} is not a degree of freedom. Adjust x, y, z, rx, ry or rz."
        yield from _reversed("travel", unknown.lower, unknown.upper)
        yield from (("travel", message) for _, message in _number_faults(unknown))


def _duplicates(assembly: Tables) -> Iterator[ModelProblem]:
    yield from duplicate_names("loop", "frame", (row.name for row in assembly.frames))
    yield from duplicate_names("requirements", "name", (row.name for row in assembly.requirements))
    yield from duplicate_names("closures", "name", (row.name for row in assembly.closures))


def _cycles(assembly: Tables) -> Iterator[ModelProblem]:
    frames, seen = assembly.frames_by_name, {ORIGIN}
    for name in frames:
        path = []
        while name in frames and name not in seen:
            seen.add(name)
            path.append(name)
            name = frames[name].parent
        if name in path:
            cycle = " → ".join([*path[path.index(name) :], name])
            yield ModelProblem(
                "loop", name, "parent", f"The parents form a cycle: {cycle}. Close a loop with a closure."
            )


def _unbalanced_closures(assembly: Tables) -> Iterator[ModelProblem]:
    """Closures are solved together, so one may use another's unknowns as long as the totals agree."""
    unknowns = {unknown.name for closure in assembly.closures for unknown in closure.adjust}
    if len(unknowns) == sum(len(closure.match) for closure in assembly.closures):
        return
    claimed: set[str] = set()
    for closure in assembly.closures:
        unclaimed = [name for name in dict.fromkeys(unknown.name for unknown in closure.adjust) if name not in claimed]
        claimed.update(unclaimed)
        if len(unclaimed) != len(closure.match):
            amount = "many" if len(unclaimed) > len(closure.match) else "few"
            message = (
                f"It has too {amount} unknowns: it matches "
                f"{', '.join(closure.match)} but adjusts {', '.join(unclaimed) or 'nothing of its own'}. "
                "Adjust one axis for each that is matched."
            )
            yield ModelProblem("closures", closure.name, "adjust", message)


def _correlation_problems(assembly: Tables) -> Iterator[ModelProblem]:
    known, problems = assembly.tolerances_by_name | assembly.measured_deviations, []
    pairs = Counter(frozenset((row.a, row.b)) for row in assembly.correlations)
    for row in assembly.correlations:
        faults = [*_unknown("a", "tolerance", row.a, known), *_unknown("b", "tolerance", row.b, known)]
        for column, name in (("a", row.a), ("b", row.b)):
            if name in known and known[name].kind is not Kind.DIMENSION:
                faults.append((column, f'"{name}" is not a dimension, so it cannot be correlated.'))
        if row.a == row.b or pairs[frozenset((row.a, row.b))] > 1:
            faults.append(("b", "Name each pair once, and two different tolerances in it."))
        if not -1 <= row.coefficient <= 1:
            faults.append(("coefficient", f"A correlation runs from -1 to 1, not {row.coefficient:g}."))
        problems += [ModelProblem("correlations", f"{row.a}, {row.b}", *fault) for fault in faults]
    yield from problems or _inconsistent_correlations(assembly)


def _inconsistent_correlations(assembly: Tables) -> Iterator[ModelProblem]:
    """A correlation matrix must be positive semidefinite."""
    names = list(dict.fromkeys(name for row in assembly.correlations for name in (row.a, row.b)))
    index, matrix = {name: i for i, name in enumerate(names)}, np.eye(len(names))
    for row in assembly.correlations:
        matrix[index[row.a], index[row.b]] = matrix[index[row.b], index[row.a]] = row.coefficient
    values, vectors = np.linalg.eigh(matrix)
    if names and values[0] < -1e-9:
        involved = [name for name, weight in zip(names, vectors[:, 0], strict=True) if abs(weight) > 1e-6]
        row = next(row for row in assembly.correlations if row.a in involved)
        message = f"The correlations of {', '.join(involved)} cannot all hold. A pair that is not listed counts as 0."
        yield ModelProblem("correlations", f"{row.a}, {row.b}", "coefficient", message)


def _measured_problems(assembly: Tables) -> Iterator[ModelProblem]:
    tilts = {f"{frame.name}.{axis}" for frame in assembly.frames if frame.tilt for axis in ROTATIONS}
    known = {*assembly.tolerances_by_name, *assembly.measured_deviations, *tilts}
    parts: dict[str, int] = {}
    for name, row in assembly.measured.items():
        faults = [*_unknown("name", "tolerance", name, known), *_number_faults(row)]
        if row.sigma < 0:
            faults.append(("sigma", f"A standard deviation must be 0 or more, not {row.sigma}."))
        if row.values is not None:
            if len(row.values) < 2:
                faults.append(("values", "Resampling needs two or more values."))
            if row.group is not None and parts.setdefault(row.group, len(row.values)) != len(row.values):
                faults.append(("values", f'The others in "{row.group}" have {parts[row.group]} values, one a part.'))
        yield from (ModelProblem("measured", name, *fault) for fault in faults)
