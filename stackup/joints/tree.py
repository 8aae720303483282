"""Which part each joint locates, and the tree of frames that follows from that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from stackup.joints.model import Joint, JointError
from stackup.joints.sites import Site
from stackup.kinematics import euler_angles, nominal_chain
from stackup.model.parts import Part
from stackup.model.tables import ORIGIN, Frame
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import listed
from virtualgauge.drawing.callouts import motions_left
from virtualgauge.geometry.freedom import FREE, Freedom
from virtualgauge.geometry.pose import Pose


class Member(NamedTuple):
    """A feature, by its part."""

    part: Part
    name: str

    @property
    def frame(self) -> str:
        return self.part.qualified(self.name)


class Link(NamedTuple):
    """A joint with its features found."""

    joint: Joint
    moving: Sequence[Member]
    fixed: Sequence[Member]

    def error(self, column: str, message: str) -> JointError:
        return JointError([ModelProblem("joints", self.joint.label, column, message)])


def links_by_part(links: Sequence[Link]) -> dict[Part, list[Link]]:
    """The joints that locate each part, in order.

    A joint locates the part of its `feature`. If that part has nothing left to give it, as a bearing that sits on its
    shaft, the joint locates the sub-assembly: the part that carries this one.
    """
    located: dict[Part, list[Link]] = {}
    for link in links:
        located.setdefault(_located_by(link, located, links), []).append(link)
    return located


def _located_by(link: Link, located: Mapping[Part, Sequence[Link]], links: Sequence[Link]) -> Part:
    named = list(dict.fromkeys(member.part for member in link.moving))
    lines = [list(_carriers(part, located)) for part in named]
    shared = [part for part in lines[0] if all(part in line for line in lines)]
    if not shared:
        cause = f"These features are on {listed(part.name for part in named)}, which are not one sub-assembly."
        raise link.error("feature", f"{cause} Join those parts to each other in an earlier row.")
    beneath = {part for member in link.fixed for part in _carriers(member.part, located)}
    candidates = [part for part in shared if part not in beneath]
    if not candidates:
        cause = f'"{link.fixed[0].frame}" moves with {named[0].name} itself.'
        raise link.error("on", f"{cause} Put the part that is located under feature, and what carries it under on.")
    rested_on = {member.part for earlier in located.get(candidates[0], ()) for member in earlier.fixed}
    if len(named) > 1 or _takes_motion(link, located.get(candidates[0], ())) or link.fixed[0].part in rested_on:
        return candidates[0]
    own_links = {part: [each for each in links if each.moving[0].part is part] for part in candidates[1:]}
    return next((part for part, own in own_links.items() if len(_left_by(own))), candidates[0])


def _carriers(part: Part, located: Mapping[Part, Sequence[Link]]) -> Iterator[Part]:
    """A part, what it rests on, and so on down."""
    yield part
    while part in located:
        part = located[part][0].fixed[0].part
        yield part


def _left_by(links: Sequence[Link]) -> Freedom:
    freedom = FREE
    for link in links:
        freedom = motions_left(freedom, [member.part.drawing.by_name[member.name] for member in link.moving])
    return freedom


def _takes_motion(link: Link, earlier: Sequence[Link]) -> bool:
    return not earlier or len(_left_by([*earlier, link])) < len(_left_by(earlier))


class Tree:
    """The loop's frames, to which those of the parts and their features are added."""

    def __init__(self, frames: Sequence[Frame]) -> None:
        self.frames = {frame.name: frame for frame in frames}

    def unused(self, name: str) -> str:
        """A name for a further frame."""
        while name in self.frames or name == ORIGIN:
            name += "'"
        return name

    def put(self, name: str, parent: str, pose: Pose, part: str) -> None:
        """Add a frame, or place one anew."""
        x, y, z = (np.round(pose.translation, 11) + 0.0).tolist()
        rx, ry, rz = (round(angle, 9) + 0.0 for angle in euler_angles(pose.rotation.tolist()))
        old = self.frames.get(name, Frame(name))
        self.frames[name] = replace(
            old, parent=parent, x=x, y=y, z=z, rx=rx, ry=ry, rz=rz, part=old.part or part or None
        )

    def pose(self, viewer: str, frame: str) -> Pose:
        """viewer_from_frame, as written."""
        return Pose.from_matrix(nominal_chain(self.frames).relative_pose(viewer, frame))

    def seen_from(self, viewer: str, site: Site) -> Site:
        return replace(site, pose=self.pose(viewer, site.name))

    def line(self, frame: str) -> list[str]:
        """A frame and its ancestors, without the origin. In a cycle it ends where it would repeat."""
        names: dict[str, None] = {}
        while frame in self.frames and frame not in names:
            names[frame] = None
            frame = self.frames[frame].parent
        return list(names)

    def between(self, first: str, second: str) -> set[str]:
        """The frames whose placement moves one of these relative to the other."""
        return set(self.line(first)) ^ set(self.line(second))


def in_assembly_order(needs: Mapping[Part, set[Part]], links: Mapping[Part, Sequence[Link]]) -> list[Part]:
    """Each part after those that it `needs`."""
    try:
        in_fixed_order = {part: sorted(others, key=lambda other: other.name) for part, others in needs.items()}
        return list(TopologicalSorter(in_fixed_order).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"These parts locate each other in a circle: {' → '.join(part.name for part in cycle)}."
        raise links[cycle[0]][-1].error("on", f"{message} List the joints as the parts go together.") from None
