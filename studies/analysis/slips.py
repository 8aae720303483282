"""Notes on what a loop says and its author is unlikely to have meant. They change no figure."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from stackup import Analysis, Assembly, JoinedAssembly, RequirementResult, Tolerance
from stackup.joints.model import joints_of
from stackup.kinematics import rotation_matrix
from stackup.model.formulas import parse
from stackup.model.tables import ORIGIN
from stackup.model.terms import (
    DEGREES_OF_FREEDOM,
    ORIENTATION_ZONES,
    ROTATIONS,
    SKEWED,
    TRANSLATIONS,
    Axis,
    Kind,
    Measure,
)
from studies.analysis.joint_slips import joint_slips
from studies.model import Model
from virtualgauge.common.names import listed
from virtualgauge.common.units import LENGTHS

_STANDS_FOR = 1 / 3
"""A frame's own tolerance of this part of a callout's zone, or more, is taken to stand for that callout."""
_NEAR_MISS = 20
"""Frames that are drawn within this many times a radial limit of each other were likely meant to be coaxial."""


def slips(model: Model, analysis: Analysis) -> Iterator[str]:
    """`analysis` is that of the drawing's tolerances."""
    if model.features and not _has_tolerances(model):
        yield "The model has no tolerances, so the results are those of perfect parts. Add limits and callouts."
    if model.stacks or not analysis.requirements:  # a stack's rows have their directions, and each moves its gap
        return
    assembly = model.assembly
    yield from _idle_tolerances(model, analysis)
    yield from joint_slips(model, assembly) if isinstance(assembly, JoinedAssembly) else _idle_callouts(model)
    for result in analysis.requirements:
        yield from _hidden_misalignment(result, analysis)
    for row in assembly.tolerances:
        if row.kind is Kind.DIMENSION and row.frame is not None and row.axis in DEGREES_OF_FREEDOM:
            yield from _doubtful_sign(row, assembly)
            yield from _doubtful_axis(row, model)


def _has_tolerances(model: Model) -> bool:
    """A joint's float is none: it is the clearance that is drawn."""
    floats = {name for name, source in joints_of(model.assembly).sources.items() if source.table == "joints"}
    sizes = (placed.feature.size for placed in model.features)
    is_stated = any(row.half_width for row in model.assembly.tolerances if row.name not in floats)
    return is_stated or bool(model.checks) or any(size and size.has_limits for size in sizes)


def _idle_tolerances(model: Model, analysis: Analysis) -> Iterator[str]:
    assembly = model.assembly
    contributors = [contributor for result in analysis.requirements for contributor in result.contributors]
    acting = {contributor.name for contributor in contributors}
    acting |= {driver.name for contributor in contributors for driver in contributor.drivers}
    acting |= {name for row in assembly.requirements if row.formula for name in parse(row.formula).names}
    # What a fit or an adjustment's travel depends on is at work, though no requirement shows it.
    ends = [placed.frame for fit in model.fits for placed in (*fit.holes, *fit.pins)]
    for closure in assembly.closures:
        if ends or any((unknown.lower, unknown.upper) != (None, None) for unknown in closure.adjust):
            ends += [closure.from_, closure.to]
    elsewhere = _with_ancestors(ends, assembly)
    acting |= {row.name for row in assembly.tolerances if row.frame in elsewhere or (model.fits and not row.frame)}
    acting |= joints_of(assembly).sources.keys()
    acting |= {row.size for row in assembly.tolerances if row.size}
    # A frame is often toleranced in every direction, and then some direction is bound to have no effect.
    at_work = {(row.frame, _is_tilt(row)) for row in assembly.tolerances if row.name in acting}
    at_work |= {(frame, True) for each in contributors if each.kind == "tilt" for frame in each.frames}
    dimensions = (row for row in assembly.tolerances if row.kind is Kind.DIMENSION and row.axis in DEGREES_OF_FREEDOM)
    acting |= {row.name for row in dimensions if (row.frame, _is_tilt(row)) in at_work}
    idle = {row.name: row for row in assembly.tolerances if row.half_width and row.name not in acting}
    if not idle:
        return
    note = f"No requirement depends on {listed(idle)}. Check where each acts, or add the requirement."
    if any(map(_is_tilt, idle.values())):
        note += " A tilt turns its frame about that frame's own origin, so it moves only the frames that follow."
    yield note


def _is_tilt(row: Tolerance) -> bool:
    return row.kind in ORIENTATION_ZONES or row.axis in ROTATIONS


def _idle_callouts(model: Model) -> Iterator[str]:
    """The callouts on frames that a requirement runs through, for which no tolerance of the loop stands."""
    assembly = model.assembly
    ends = [(row.from_, row.to) for row in assembly.requirements]
    ends += [(closure.from_, closure.to) for closure in assembly.closures]
    on_path = set[str]()
    for start, end in ends:
        on_path |= {start, end} | (_with_ancestors([start], assembly) ^ _with_ancestors([end], assembly))
    widest = dict.fromkeys(on_path, 0.0)
    for row in assembly.tolerances:
        if row.frame in widest and row.axis in TRANSLATIONS and row.kind is not Kind.FLOAT:
            widest[row.frame] = max(widest[row.frame], 2 * row.half_width * LENGTHS[model.units])
    in_loop = {name for row in assembly.tolerances for name in (row.name, row.measured)}
    frames = {(placed.part, placed.feature.name): placed.frame or "" for placed in model.features}
    idle = []
    for placed in model.checks:
        widths = [widest.get(frames.get((placed.part, name), ""), math.inf) for name in placed.check.features]
        if placed.check.name not in in_loop and min(widths) < _STANDS_FOR * max(placed.check.tolerances):
            idle.append(placed.check.name)
    if idle:
        yield (
            f'No requirement moves with these callouts of "checks": {listed(idle)}. A requirement measures frames, '
            'which only the tolerances of the loop move. To count a callout, add it to "tolerances" under its name.'
        )


def _with_ancestors(frames: Iterable[str | None], assembly: Assembly) -> set[str]:
    found = set[str]()
    for name in frames:
        while name in assembly.frames_by_name and name not in found:
            found.add(name)
            name = assembly.frames_by_name[name].parent
    return found


def _hidden_misalignment(result: RequirementResult, analysis: Analysis) -> Iterator[str]:
    row = result.requirement
    if row.measure is not Measure.RADIAL:
        return
    positions = {ORIGIN: np.zeros(3)} | {pose.name: np.array(pose.position) for pose in analysis.frames}
    axes = {ORIGIN: np.eye(3)} | {pose.name: np.array(pose.axes) for pose in analysis.frames}
    apart = math.hypot(*axes[row.axes or row.from_][:2] @ (positions[row.to] - positions[row.from_]))
    limit = result.upper or result.worst_case.max
    are_two_axes = row.from_ != ORIGIN and abs(axes[row.from_][2] @ axes[row.to][2]) > 0.9999
    if apart > max(limit / 100, 1e-9) and (are_two_axes or apart < _NEAR_MISS * limit):
        yield (
            f'{result.name}: "{row.from_}" and "{row.to}" are drawn {apart:.4g} apart, and radial counts only the '
            "departure from that. If they should share an axis, correct the offsets or use the measure coaxiality."
        )


def _doubtful_sign(row: Tolerance, assembly: Assembly) -> Iterator[str]:
    offset = getattr(assembly.frames_by_name[str(row.frame)], str(row.axis))
    is_lopsided = bool(row.middle or row.shift) or row.distribution in SKEWED
    if offset == 0 and row.factor is None and is_lopsided:
        yield (
            f'"{row.name}" is not symmetric, and its nominal of 0 has no direction. A larger size is taken to move '
            f'"{row.frame}" towards +{row.axis}. Give a factor of 1 to confirm that, or -1 for the other way.'
        )
    elif offset < 0 and row.factor is not None and row.factor > 0 and (is_lopsided or _is_linked(row, assembly)):
        yield (
            f'"{row.name}" has a factor of {row.factor:g} on an offset of {offset:g}, so a larger size shortens that '
            f"offset. If it should lengthen it, write the factor as {-row.factor:g}."
        )


def _is_linked(row: Tolerance, assembly: Assembly) -> bool:
    """Whether something else varies with this size, so that its sign matters even if its band is symmetric."""
    if any(row.name in (pair.a, pair.b) for pair in assembly.correlations):
        return True
    return any(other is not row and row.name in (other.name, other.size) for other in assembly.tolerances)


def _doubtful_axis(row: Tolerance, model: Model) -> Iterator[str]:
    frame = model.assembly.frames_by_name[str(row.frame)]
    if row.axis not in TRANSLATIONS or not (frame.rx or frame.ry or frame.rz):
        return
    index = TRANSLATIONS.index(Axis(str(row.axis)))
    if abs(rotation_matrix(frame.rx, frame.ry, frame.rz)[index, index]) > 0.999:
        return
    beside = (other for other in model.assembly.tolerances if (other.frame, other.axis) == (row.frame, row.axis))
    has_zone = any(other.kind is not Kind.DIMENSION for other in beside)
    is_listed_apart = any(origin.table == "tolerances" for origin in model.origins.get(row.name, ()))
    if has_zone or (is_listed_apart and not getattr(frame, str(row.axis))):
        yield (
            f'"{frame.name}" is turned, so {row.axis} has two meanings there. The dimension "{row.name}" acts along '
            f"the parent's {row.axis}, and a zone along the frame's own. For the frame's own, put the dimension on a "
            "further frame after it."
        )
