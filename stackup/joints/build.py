"""From parts and joints to an assembly: its frames, its tolerances, and its requirements on features."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace

import numpy as np

from stackup.errors import ModelError
from stackup.joints.callouts import PartCallouts
from stackup.joints.contacts import check_pair, contacts_of, float_tolerance, form_tolerances, with_screw
from stackup.joints.holds import scaled_twists
from stackup.joints.model import JoinedAssembly, Joint, JointError, Joints, Seating, Source
from stackup.joints.names import Names, with_unique_names
from stackup.joints.placement import drawn_facing_away, place
from stackup.joints.sites import Site
from stackup.joints.tree import Link, Member, Tree, in_assembly_order, links_by_part
from stackup.model.assembly import Assembly
from stackup.model.formulas import with_names
from stackup.model.parts import Part
from stackup.model.tables import ORIGIN, Closure, Requirement, Tolerance
from stackup.model.terms import ABOUT_AN_AXIS, Measure
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import did_you_mean
from virtualgauge.geometry.pose import Pose


def with_joints(
    assembly: Assembly, parts: Sequence[Part], joints: Sequence[Joint], *, unit: float = 1.0, also: Sequence[str] = ()
) -> JoinedAssembly:
    """Derive the loop of parts that are joined, and add it to an assembly.

    Each feature that matters becomes a frame `part.feature`, and each of its callouts and sizes a tolerance. The
    assembly's own frames, tolerances and closures may use those frames. Its requirements may name features in place of
    frames, and their formulas the features' sizes.

    Args:
        assembly: The requirements, with any loop that the parts ride on or carry.
        parts: Each with its drawing, in mm. The one that rests on nothing is the base.
        joints: The contacts, in order of precedence. There may be none, for requirements within one part.
        unit: The assembly's unit of length, in mm: 25.4 for inches.
        also: Further features to give frames to, as `part.feature`.

    Returns:
        An assembly that `analyze` and `allocate` take like any other.

    Raises:
        JointError: If a name is not known, two features make no joint, or a part's joints cannot all close.
    """
    builder = _Builder(assembly, with_unique_names(parts, assembly.tolerances), unit)
    return builder.build(joints, also)


def names_features(assembly: Assembly, parts: Sequence[Part]) -> bool:
    """Whether an assembly refers to parts or features, and so needs `with_joints` even without any joint."""
    builder = _Builder(assembly, parts, 1.0)
    builder.find_uses(())
    return bool(builder.wanted or builder.problems)


class _Builder:
    def __init__(self, assembly: Assembly, parts: Sequence[Part], unit: float) -> None:
        self.assembly, self.parts, self.unit = assembly, parts, unit
        self.names, self.tree = Names(parts), Tree(assembly.frames)
        self.problems: list[ModelProblem] = []
        self.wanted: dict[Part, set[str]] = {}
        self._common: dict[Part, dict[tuple[str, ...], None]] = {}
        self._renamed: dict[str, str] = {}
        self._in_formulas: dict[str, Member] = {}
        self._sites: dict[str, Site] = {}
        self._frame_of: dict[Part, str] = {}
        self._remarks: list[str] = []

    def build(self, joints: Sequence[Joint], also: Sequence[str]) -> JoinedAssembly:
        links = [link for joint in joints if (link := self._link(joint))]
        self.find_uses(also)
        if self.problems:
            raise JointError(self.problems)
        located = links_by_part(links)
        callouts = {
            part: PartCallouts(part, names, self.unit, self._common.get(part, ()))
            for part, names in self.wanted.items()
        }
        self.tree.frames = {
            name: replace(frame, parent=self._renamed.get(frame.parent, frame.parent))
            for name, frame in self.tree.frames.items()
        }
        for part, of_part in callouts.items():
            self._add_frames(part, of_part, located.get(part))
        roots = [member.part for link in links for member in link.fixed if member.part not in located] or [*callouts]
        base = self._frame_of[roots[0]] if roots and roots[0].frame == ORIGIN else ORIGIN
        seatings = self._seatings(located, base)
        rows, sources = self._tolerances(callouts, seatings)
        parts = {part.name: self._carried(part, of_part) for part, of_part in callouts.items()}
        joined = Joints(
            base,
            parts,
            {part.name: each for part, each in callouts.items()},
            self._sites,
            seatings,
            sources,
            self._remarks,
        )
        stated = {field.name: getattr(self.assembly, field.name) for field in fields(Assembly)}
        stated |= {"frames": self.tree.frames.values(), "tolerances": rows, "closures": self._closures()}
        stated["requirements"] = [self._requirement(row, base) for row in self.assembly.requirements]
        return JoinedAssembly(**stated, joints=joined)

    def find_uses(self, also: Sequence[str]) -> None:
        """The parts and features that the assembly's own tables name in place of frames."""
        assembly = self.assembly
        known = {*assembly.tolerances_by_name, *(row.name for row in assembly.requirements)}
        for row in assembly.requirements:
            for column, name in (("from", row.from_), ("to", row.to), ("axes", row.axes)):
                self._use(name, "requirements", row.name, column)
            with self._at("requirements", row.name, "formula"):
                self._in_formulas |= self.names.sizes_in(row.formula, known) if row.formula else {}
        for frame in assembly.frames:
            self._use(frame.parent, "loop", frame.name, "parent")
        for tolerance in assembly.tolerances:
            self._use(tolerance.frame, "tolerances", tolerance.name, "frame")
        for closure in assembly.closures:
            self._use(closure.from_, "closures", closure.name, "from")
            self._use(closure.to, "closures", closure.name, "to")
        for name in also:
            self._use(name, "fits", name, "holes")
        for member in self._in_formulas.values():
            self.wanted.setdefault(member.part, set()).add(member.name)

    @contextmanager
    def _at(self, table: str, name: str, column: str) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.problems.append(ModelProblem(table, name, column, str(error)))

    def _use(self, name: str | None, table: str, row: str, column: str) -> None:
        if name is None or name == ORIGIN or name in self.assembly.frames_by_name:
            return
        with self._at(table, row, column):
            if part := next((part for part in self.parts if part.name == name), None):
                self.wanted.setdefault(part, set())
            elif members := self.names.end(name):
                part, features = members[0].part, tuple(member.name for member in members)
                self.wanted.setdefault(part, set()).update(features)
                self._renamed[name] = part.qualified("-".join(features))
                if len(features) > 1:
                    self._common.setdefault(part, {})[features] = None
            elif (hint := did_you_mean(name, self.names.known)) and not did_you_mean(
                name, self.assembly.frames_by_name
            ):
                raise ModelError(f'There is no frame or feature "{name}".{hint}')

    def _link(self, joint: Joint) -> Link | None:
        sides: list[list[Member]] = [[], []]
        for column, members in zip(("feature", "on"), sides, strict=True):
            with self._at("joints", joint.label, column):
                members += [self.names.feature(name) for name in getattr(joint, column)]
        if not all(sides):
            return None
        count = max(map(len, sides))
        moving, fixed = (members * count if len(members) == 1 else members for members in sides)
        if len(moving) != len(fixed):
            message = f"There are {len(fixed)} features here for {len(moving)}. Pair them in order."
            self.problems.append(ModelProblem("joints", joint.label, "on", message))
        for member in (*moving, *fixed):
            self.wanted.setdefault(member.part, set()).add(member.name)
        return Link(joint, moving, fixed)

    def _add_frames(self, part: Part, callouts: PartCallouts, links: Sequence[Link] | None) -> None:
        """The part and its features, where they are drawn. A located part takes its own frame of the loop along."""
        tree = self.tree
        own = self._own_frame(part, links) if links else None
        frame = self._frame_of[part] = own or tree.unused(part.name or "part")
        if own is None:
            tree.put(frame, part.frame, Pose(), part.name)
        for site in (*callouts.sites.values(), *(site for site, _ in callouts.common)):
            carrier = part.frame_of(site.feature.name)
            if site.name in tree.frames:
                message = f'A frame of the loop is called "{site.name}", and so is a feature. Rename the frame.'
                raise JointError([ModelProblem("loop", site.name, "frame", message)])
            parent = frame if carrier == part.frame and own is None else carrier
            tree.put(site.name, parent, tree.pose(parent, part.frame) @ site.pose, part.name)
            self._sites[site.name] = site

    def _own_frame(self, part: Part, links: Sequence[Link]) -> str | None:
        """The frame of the loop that holds all of a located part's features and nothing of another part."""
        carriers = {part.frame_of(feature.name) for feature in part.drawing.features}
        lines = [self.tree.line(carrier) for carrier in carriers]
        shared = next((name for name in lines[0] if all(name in line for line in lines)), None)
        others = {other.frame_of(name) for other in self.parts if other is not part for name in other.drawing.by_name}
        if shared is None or shared in others:
            if len(carriers) == 1:
                return None
            cause = f"The features of {part.name} lie in frames of the loop that have no parent of their own in common."
        elif any(row.frame == shared for row in self.assembly.tolerances) or shared in self._adjusted:
            cause = f'The loop already places and varies {part.name}, by its frame "{shared}".'
        else:
            return shared
        raise links[0].error("feature", f"{cause} Locate it by the loop or by joints, not by both.")

    @property
    def _adjusted(self) -> set[str]:
        return {unknown.frame for closure in self.assembly.closures for unknown in closure.adjust}

    def _seatings(self, located: Mapping[Part, Sequence[Link]], base: str) -> list[Seating]:
        tree = self.tree
        carriers = {part: tree.frames[links[0].fixed[0].frame].parent for part, links in located.items()}
        as_drawn = {part: tree.pose(carrier, self._frame_of[part]) for part, carrier in carriers.items()}
        for part, carrier in carriers.items():
            tree.put(self._frame_of[part], carrier, as_drawn[part], part.name)
        by_frame, needs = {self._frame_of[part]: part for part in located}, {}
        for part, links in located.items():
            crossed = set[str]()
            for link in links:
                crossed.update(*(tree.between(carriers[part], member.frame) for member in link.fixed))
                crossed.update(*(tree.between(self._frame_of[part], member.frame) for member in link.moving))
                if adjusted := crossed & self._adjusted:
                    cause = f'A closure adjusts "{min(adjusted)}", which lies between the contacts of {part.name}.'
                    raise link.error("on", f"{cause} Put the part on one side of that frame.")
            needs[part] = {by_frame[name] for name in crossed if name in by_frame}
            if self._frame_of[part] in tree.line(carriers[part]):
                needs[part].add(part)
        ordered = in_assembly_order(needs, located)
        for part in ordered:
            self._place(part, located[part], carriers[part])
        return [self._seating(part, located[part], carriers[part], base) for part in ordered]

    def _pairs(self, links: Sequence[Link], viewer: str) -> tuple[list[tuple[Site, Site]], list[range]]:
        """The features in contact, as `viewer` sees them, and the numbers of each joint's pairs."""
        pairs, groups = list[tuple[Site, Site]](), []
        for link in links:
            groups.append(range(len(pairs), len(pairs) + len(link.moving)))
            for members in zip(link.moving, link.fixed, strict=True):
                moving, fixed = (self.tree.seen_from(viewer, self._sites[member.frame]) for member in members)
                pairs.append(with_screw(link, moving, fixed))
        return pairs, groups

    def _place(self, part: Part, links: Sequence[Link], carrier: str) -> None:
        frame = self._frame_of[part]
        pairs, groups = self._pairs(links, carrier)
        for link, group in zip(links, groups, strict=True):
            for index in group:
                check_pair(link, *pairs[index])
        if face := drawn_facing_away(pairs):
            self._remarks.append(
                f"{part.name} is turned over, since {face[0].name} and {face[1].name} point the same way as drawn. If "
                "it is drawn in place, reverse one of those normals: each points away from its material."
            )
        self._remarks += [
            f"{link.joint.label} locates {part.name}, since {link.moving[0].part.name} is already held on that. If it "
            f"should locate {link.fixed[0].part.name}, write it the other way round."
            for link in links
            if len({member.part for member in link.moving}) == 1 and link.moving[0].part is not part
        ]
        self.tree.put(frame, carrier, place(pairs, groups) @ self.tree.pose(carrier, frame), part.name)

    def _seating(self, part: Part, links: Sequence[Link], carrier: str, base: str) -> Seating:
        """The part gets a pivot among its contacts, so that tilting it moves those by no more than the first order."""
        tree, frame = self.tree, self._frame_of[part]
        pairs, groups = self._pairs(links, frame)
        base_from_part = tree.pose(base, frame).rotation
        contacts = contacts_of(links, pairs, base_from_part)
        at_pivot = Pose(np.eye(3), scaled_twists([contact.hold for contact in contacts])[0])
        pivot = tree.unused(f"{part.name} seat")
        tree.put(pivot, carrier, tree.pose(carrier, frame) @ at_pivot, part.name)
        tree.put(frame, pivot, at_pivot.inverse, part.name)
        return Seating(part.name, frame, pivot, carrier, contacts, groups, base_from_part)

    def _tolerances(
        self, callouts: Mapping[Part, PartCallouts], seatings: Sequence[Seating]
    ) -> tuple[list[Tolerance], dict[str, Source]]:
        """The stated tolerances, then the derived ones that bear on anything. A stated one of the same name is kept."""
        rows, sources = dict[str, Tolerance](), dict[str, Source]()
        contacts = [contact for seating in seatings for contact in seating.contacts]
        sizes = {name for contact in contacts for name in contact.sizes}
        sizes |= {member.part.size_name(member.name) for member in self._in_formulas.values()}
        gaps = {
            self._renamed.get(end)
            for row in self.assembly.requirements
            if row.measure is Measure.GAP
            for end in (row.from_, row.to)
        }
        for part, of_part in callouts.items():
            for control in of_part.controls:
                for reading in (*control.readings, *control.shifts):
                    known = sources[reading.name].features if reading.name in sources else ()
                    features = tuple(dict.fromkeys((*known, *reading.rows)))
                    table = "checks" if any(reading is each for each in control.readings) else "datums"
                    sources[reading.name] = Source(table, part.name, control.check.name, features)
                    rows.setdefault(reading.name, reading.tolerance)
                    sizes.add(reading.tolerance.size)
            for name, site in of_part.sites.items():
                size = site.feature.size
                if part.size_name(name) in sizes or (site.name in gaps and size and size.has_limits):
                    rows[part.size_name(name)] = of_part.size(name)
                    sources[part.size_name(name)] = Source("features", part.name, name, (name,))
        for contact in contacts:
            members = [self.names.feature(site.name) for site in (contact.moving, contact.fixed)]
            if row := float_tolerance(contact):
                rows[row.name] = row
                sources[row.name] = Source("joints", members[0].part.name, contact.joint.label, (members[0].name,))
            for member in members if contact.forms else ():
                for check, row in form_tolerances(member, self.unit):
                    rows[row.name], sources[row.name] = (
                        row,
                        Source("forms", member.part.name, check.name, (member.name,)),
                    )
        stated = [replace(row, frame=self._renamed.get(row.frame or "", row.frame)) for row in self.assembly.tolerances]
        stated = [_completed(row, rows.get(row.name)) for row in stated]
        return [*stated, *(row for name, row in rows.items() if name not in self.assembly.tolerances_by_name)], sources

    def _carried(self, part: Part, callouts: PartCallouts) -> Part:
        """The part, in the frames that were derived for it."""
        frame = part.frame if self._frame_of[part] in self.assembly.frames_by_name else self._frame_of[part]
        carriers = {name: carrier for name, carrier in part.carriers.items() if carrier != part.frame}
        return replace(
            part, frame=frame, carriers=carriers | {name: site.name for name, site in callouts.sites.items()}
        )

    def _closures(self) -> list[Closure]:
        renamed = self._renamed
        return [
            replace(row, from_=renamed.get(row.from_, row.from_), to=renamed.get(row.to, row.to))
            for row in self.assembly.closures
        ]

    def _requirement(self, row: Requirement, base: str) -> Requirement:
        if row.formula is not None:
            sizes = {name: member.part.size_name(member.name) for name, member in self._in_formulas.items()}
            return replace(row, formula=with_names(row.formula, sizes))
        from_, to, axes = (self._renamed.get(name or "", name) for name in (row.from_, row.to, row.axes))
        is_about_axis = row.measure in ABOUT_AN_AXIS and (
            from_ not in self._sites or self._sites[from_].feature.traits.has_direction
        )
        if axes is None and from_ in self._sites and not is_about_axis:
            axes = base
        return replace(row, from_=str(from_), to=str(to), axes=axes)


def _completed(stated: Tolerance, derived: Tolerance | None) -> Tolerance:
    """A stated row says how a size or callout is made. The drawing still says what it is."""
    if derived is None or stated.frame is not None:
        return stated
    drawn = ("axis", "kind", "span", "modifier", "size", "internal", "nominal")
    return replace(stated, **{column: getattr(derived, column) for column in drawn})
