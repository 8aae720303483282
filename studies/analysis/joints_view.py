"""The loops that were derived from joints: as tables that lead from part to part, and drawn in the parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from stackup import Analysis, JoinedAssembly, Requirement
from stackup.joints.loops import crossings
from stackup.joints.model import Contact, Seating
from stackup.joints.tree import Tree
from studies.model import Model
from studies.scenes.parts import model_scene, part_colours
from studies.views.charts import INK, VERMILION
from studies.views.document import Block, Picture3D, Rows, Table, figures
from studies.views.scene import Label, Line, Mesh, Points, Scene, Shape
from virtualgauge.common.names import listed

_MOST_PICTURES = 4
_MOST_LABELS = 24
_SEE_THROUGH = 0.25


class Step(NamedTuple):
    """A loop crosses a part from the frames where it `enters` to those where it `leaves`, and then its `joints`."""

    enters: Sequence[str]
    leaves: Sequence[str]
    joints: Sequence[str] = ()


def joint_blocks(model: Model, assembly: JoinedAssembly, analysis: Analysis) -> Iterator[Block]:
    """The joints, and each loop once, however many requirements share it."""
    numbers = {joint.name: str(number) for number, joint in enumerate(analysis.joints, start=1)}
    by_ends: dict[tuple[str, str], list[Requirement]] = {}
    for row in assembly.requirements:
        if row.formula is None:
            by_ends.setdefault((row.from_, row.to), []).append(row)
    if not by_ends:
        yield Picture3D("The parts as they are joined.", partial(model_scene, model, opacity=0.6))
    for count, rows in enumerate(by_ends.values()):
        steps, aside = loop_steps(assembly, rows[0])
        names = listed([row.name for row in rows])
        if count < _MOST_PICTURES:
            caption = f"The loop of {names}, by part. Numbers are those of the joints."
            yield Picture3D(caption, partial(_scene, model, assembly, analysis, steps, aside, numbers))
        yield _steps_table(f"The loop of {names}", assembly, steps, aside, numbers)
    yield _joints_table(assembly, analysis, model.units)


def loop_steps(assembly: JoinedAssembly, requirement: Requirement) -> tuple[list[Step], list[Step]]:
    """The steps from one end to the other; and aside from them, the joints of further parts that those rest on."""
    direct = Tree(assembly.frames).between(requirement.from_, requirement.to)
    steps, aside, here = [], [], [requirement.from_]
    for seating, leaves in crossings(assembly, requirement):
        moving, fixed = _sites(seating)
        joints = list(dict.fromkeys(contact.joint.label for contact in seating.contacts))
        if seating.pivot in direct:
            steps.append(Step(here, moving if leaves else fixed, joints))
            here = fixed if leaves else moving
        else:
            aside.append(Step((), moving, joints))
    return [*steps, Step(here, [requirement.to])], aside


def _sites(seating: Seating) -> tuple[list[str], list[str]]:
    moving = dict.fromkeys(contact.moving.name for contact in seating.contacts)
    return list(moving), list(dict.fromkeys(contact.fixed.name for contact in seating.contacts))


def _contacts(assembly: JoinedAssembly, joint: str) -> list[Contact]:
    return [each for seating in assembly.joints.seatings for each in seating.contacts if each.joint.label == joint]


def _part_of(assembly: JoinedAssembly, frame: str) -> str | None:
    return assembly.frames_by_name[frame].part if frame in assembly.frames_by_name else None


def _steps_table(
    title: str, assembly: JoinedAssembly, steps: Sequence[Step], aside: Sequence[Step], numbers: Mapping[str, str]
) -> Table:
    rows: Rows = []
    for label, step in [*((str(k), step) for k, step in enumerate(steps, start=1)), *(("also", s) for s in aside)]:
        parts = dict.fromkeys(filter(None, (_part_of(assembly, frame) for frame in (*step.enters, *step.leaves))))
        prefix = f"{next(iter(parts))}." if len(parts) == 1 else ""
        enters, leaves = (", ".join(name.removeprefix(prefix) for name in side) or None for side in step[:2])
        rows.append([label, ", ".join(parts) or None, enters, leaves, ", ".join(map(numbers.__getitem__, step.joints))])
    return Table(title, ["Step", "Part", "From", "To", "Then through joints"], rows)


def _joints_table(assembly: JoinedAssembly, analysis: Analysis, units: str) -> Table:
    rows: Rows = []
    for number, joint in enumerate(analysis.joints, start=1):
        features, rests_on = (", ".join(dict.fromkeys(side)) for side in zip(*joint.pairs, strict=True))
        floats = (assembly.tolerances_by_name[name].upper for name in joint.floats)
        clearance = ", ".join(dict.fromkeys(figures(width, 3) for width in floats))
        contact = _contacts(assembly, joint.name)[0]
        if contact.joint.pressed and clearance:
            clearance += f", pressed to {contact.joint.pressed}"
        fit = "press fit" if contact.is_press_fit else None
        rows.append([str(number), features, rests_on, ", ".join(joint.takes) or "nothing", clearance or fit])
    return Table("Joints, in order of precedence", ["No.", "Feature", "On", "Takes", f"Mean clearance ({units})"], rows)


def _scene(
    model: Model,
    assembly: JoinedAssembly,
    analysis: Analysis,
    steps: Sequence[Step],
    aside: Sequence[Step],
    numbers: Mapping[str, str],
) -> Scene:
    """The parts to see through, with the loop's features solid, and a line through each part in its colour."""
    colours, parts = part_colours(model), model_scene(model, opacity=_SEE_THROUGH)
    places = {pose.name: np.array(pose.position) for pose in analysis.frames}
    ends = [*steps[0].enters, *steps[-1].leaves]
    in_loop = {name for step in (*steps, *aside) for name in (*step.enters, *step.leaves)}
    shapes: list[Shape] = [replace(mesh, opacity=0.55) if mesh.name in in_loop else mesh for mesh in parts.all(Mesh)]
    for step, width in zip(steps, cycle((9, 4)), strict=False):  # so that one shows where it runs within the other
        part = _part_of(assembly, step.leaves[0])
        enters, leaves = (np.array([places.get(name, np.zeros(3)) for name in side]) for side in step[:2])
        hub = enters[0] if len(enters) == 1 else leaves[0] if len(leaves) == 1 else np.vstack([enters, leaves]).mean(0)
        line = colours[part].line
        shapes += [Line(np.array([hub, end]), width, part=part, colour=line) for end in (*enters, *leaves)]
        shapes.append(Points(np.vstack([enters, leaves]), size=8, part=part, colour=line))
    labels = []
    for joint in (joint for step in (*steps, *aside) for joint in step.joints):
        contacts = [np.array([places[c.moving.name], places[c.fixed.name]]) for c in _contacts(assembly, joint)]
        shapes += [Line(pair, 2, text=joint, colour=INK) for pair in contacts]
        labels.append(Label(contacts[0][:1], numbers[joint]))
    measured = np.array([places.get(name, np.zeros(3)) for name in ends])
    shapes += [Line(measured, is_dashed=True, text=" to ".join(ends), colour=VERMILION), *labels[:_MOST_LABELS]]
    shapes += [Label(place[None], name, colour=VERMILION) for place, name in zip(measured, ends, strict=True)]
    legend = [(part, colours[part].line) for part, _ in parts.legend]
    return Scene(shapes, model.units, legend=[*legend, ("Requirement", VERMILION)])
