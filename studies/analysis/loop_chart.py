"""The loop as a picture: in 3D, or for a 1D stack the usual arrow diagram."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stackup import Analysis, Assembly, JoinedAssembly
from stackup.model.tables import ORIGIN
from stackup.results.records import FramePose
from studies.analysis.joints_view import joint_blocks
from studies.model import Model
from studies.scenes.parts import model_scene, part_colours
from studies.views.charts import BLUE, GREY, ORANGE, VERMILION, shortened
from studies.views.document import Block, Chart, Picture3D, Rows, Table, signed
from studies.views.scene import Label, Line, Points, Scene, Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARROWS = 60
_MOST_NUMBERED = 40
_MOST_IN_LEGEND = 16


class _Arrow(NamedTuple):
    """A dimension of a 1D stack, or its gap."""

    name: str
    start: float
    end: float
    is_gap: bool = False

    @property
    def colour(self) -> str:
        if self.is_gap:
            return VERMILION
        return BLUE if self.end >= self.start else ORANGE

    @property
    def head(self) -> str:
        if self.end == self.start:
            return "o"
        return ">" if self.end > self.start else "<"


def loop_blocks(model: Model, analysis: Analysis) -> list[Block]:
    """The picture of the loop at nominal, and the table of frames that its numbers refer to."""
    poses, units = [pose for pose in analysis.frames if pose.name != ORIGIN], model.units
    if isinstance(joined := model.assembly, JoinedAssembly):
        derived = joined.feature_frames | joined.joints.pivots | {part.frame for part in joined.joints.parts.values()}
        written = [pose for pose in poses if pose.name not in derived]
        return [*joint_blocks(model, joined, analysis), _frames(written, units)]
    if not any(any(pose.position) for pose in poses):
        return [Picture3D("The parts at nominal.", partial(model_scene, model, opacity=0.6))] if model.features else []
    places = {ORIGIN: np.zeros(3)} | {pose.name: np.array(pose.position) for pose in poses}
    assembly = replace(model.assembly, requirements=[row for row in model.assembly.requirements if row.formula is None])
    stacks = _separate_stacks(assembly, poses)
    if assembly.is_stack and not model.features and max(map(len, stacks)) <= _MOST_ARROWS:
        return [_arrows(assembly, chain, places, units) for chain in stacks]
    by_part = ", by part" if any(pose.part for pose in poses) else ""
    caption = f"The loop at nominal{by_part}, with the frames' numbers. The origin is 0."
    return [Picture3D(caption, partial(_loop_scene, model, poses, places)), _frames(poses, units)]


def _frames(poses: Sequence[FramePose], units: str) -> Table:
    has_parts = any(pose.part for pose in poses)
    headings = ["No.", "Frame", "Parent", *(["Part"] if has_parts else []), *(f"{axis} ({units})" for axis in "xyz")]
    rows: Rows = [
        [number, pose.name, pose.parent, *([pose.part] if has_parts else []), *pose.position]
        for number, pose in enumerate(poses, start=1)
    ]
    return Table("Frames at nominal", headings, rows)


def _separate_stacks(assembly: Assembly, poses: Sequence[FramePose]) -> list[list[FramePose]]:
    """The frames of each chain from the origin, where each has a requirement of its own; or else all together."""
    chains: list[list[FramePose]] = []
    for pose in poses:
        if pose.parent == ORIGIN or not chains:
            chains.append([])
        chains[-1].append(pose)
    ends = [(requirement.from_, requirement.to) for requirement in assembly.requirements]
    return chains if ends == [(ORIGIN, chain[-1].name) for chain in chains] else [list(poses)]


def _arrows(assembly: Assembly, poses: Sequence[FramePose], places: dict[str, np.ndarray], units: str) -> Chart:
    along = int(np.argmax(np.ptp(list(places.values()), axis=0)))
    arrows = [_Arrow(pose.name, places[pose.parent][along], places[pose.name][along]) for pose in poses]
    names = {ORIGIN, *(pose.name for pose in poses)}
    for gap in assembly.requirements:
        if gap.to in names:
            arrows.append(_Arrow(gap.name, places[gap.from_][along], places[gap.to][along], is_gap=True))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for row, arrow in enumerate(arrows):
            axes.plot([arrow.start, arrow.end], [row, row], color=arrow.colour, linewidth=2.5 if arrow.is_gap else 1.5)
            axes.plot(arrow.end, row, arrow.head, color=arrow.colour, markersize=6)
            axes.plot([arrow.end] * 2, [row, min(row + 1, len(arrows) - 1)], color=GREY, linewidth=0.6, zorder=1)
        axes.axvline(0, color=GREY, linewidth=0.6, linestyle=":")
        axes.set_yticks(range(len(arrows)), [shortened(arrow.name) for arrow in arrows])
        lengths = [signed(arrow.end - arrow.start, 6) for arrow in arrows]
        axes.secondary_yaxis("right").set_yticks(range(len(arrows)), lengths)
        axes.set(xlabel=f"Position along the stack ({units})", ylim=(len(arrows) - 0.5, -0.5))

    caption = "The stack at nominal. Arrows to the right widen the gap, and arrows to the left shorten it."
    return Chart(caption, draw, (7.5, 0.8 + 0.26 * len(arrows)))


def _loop_scene(model: Model, poses: Sequence[FramePose], places: Mapping[str, np.ndarray]) -> Scene:
    """Each frame's offset as a line in its part's colour, in the parts' own features where the model has any."""
    colours = part_colours(model)
    shapes: list[Shape] = list(model_scene(model, opacity=0.3).shapes)
    numbers = defaultdict[tuple[float, ...], list[str]](list, {(0.0, 0.0, 0.0): ["0"]})
    for number, pose in enumerate(poses, start=1):
        colour, ends = colours[pose.part].line, np.array([places[pose.parent], places[pose.name]])
        shapes.append(Line(ends, 7, text=f"{number}. {pose.name}", part=pose.part, feature=pose.name, colour=colour))
        shapes.append(Points(ends[1:], size=4, part=pose.part, feature=pose.name, colour=colour))
        numbers[tuple(np.round(ends[1], 6))].append(str(number))
    if len(numbers) <= _MOST_NUMBERED:
        shapes += [Label(np.array([place]), ", ".join(texts)) for place, texts in numbers.items()]
    legend = [(part, colours[part].line) for part in colours if part]
    if requirements := [row for row in model.assembly.requirements if row.formula is None]:
        legend.append(("Requirement", VERMILION))
    for row in requirements:
        ends = np.array([places[row.from_], places[row.to]])
        shapes.append(Line(ends, is_dashed=True, text=row.name, colour=VERMILION))
        shapes.append(Points(ends, size=7, feature=row.name, colour=VERMILION))
    return Scene(shapes, model.units, legend=legend if len(legend) <= _MOST_IN_LEGEND else [])
