"""How a part moves on its contacts, to first order in the motions and sizes of the features that meet there.

Contacts without clearance take their motions in order of precedence. Those with clearance share the rest, each by
how tight it is: whichever is listed first, a dowel locates a cover and its bolts do not.
"""

import math
from collections.abc import Collection, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number, length
from stackup.joints.clearance import Float, Play
from stackup.joints.holds import Condition, in_order, places_at, scaled_twists, turns_of
from stackup.joints.model import Contact, Seating
from stackup.joints.placement import faces_first
from stackup.joints.precedence import Precedence, linked, product, row_space, solution, twist_solution, without_rounding
from stackup.joints.sites import unit_vector
from stackup.model.terms import PressedSide
from stackup.variation import regions
from stackup.variation.regions import BAND, DISC
from stackup.variation.variables import SizeVariable, Variable
from stackup.variation.zones import Piece, zone_region

_INPUTS = 14
"""Of each contact: the motion of the moving feature, that of the fixed one, and the two sizes."""
_FLAT = 1e-8
_SHAPES: dict[int, list[tuple[int, ...]]] = {1: [BAND], 2: [DISC], 3: [BAND, DISC]}


class Redundancy(NamedTuple):
    """Contacts that hold motions which are held already, along `directions` (k, 3)."""

    contacts: Sequence[Contact]
    directions: np.ndarray


class _SharedPlay(NamedTuple):
    """`contacts` has one entry for each stop of `play`. `misfits` (m, z) are theirs, from the inputs."""

    play: Play
    contacts: Sequence[int]
    misfits: np.ndarray
    is_drawn: bool


class RaisedContact(NamedTuple):
    """A contact with a face that cannot lie flat, as earlier ones hold the part's tilt. It touches at its rim.

    `gains` (k, z) give the rise of that rim from the inputs, and the input `place` is the face's shift outwards.
    """

    gains: np.ndarray
    place: int
    follows_floats: bool

    def rise(self, inputs: Sequence[Number], left_out: Sequence[Sequence[Number]]) -> list[Number]:
        """Without the motions `left_out`, which has each contact's twelve."""
        inputs = list(inputs)
        for index, motions in enumerate(left_out):
            for place, motion in enumerate(motions, start=_INPUTS * index):
                inputs[place] = inputs[place] - motion
        return product(self.gains, inputs)


class SeatedPart:
    """A seating, solved for the part's shift and tilt at its pivot.

    Attributes:
        floats: by the number of their contact.
        free: (f, 6) the shifts and tilts, in radians, that no contact takes.
        left: for each joint, the same for the motions that are left after it.
        redundancies: the contacts that hold more than was left to them.
        raised: the contacts that touch at a high point.
    """

    def __init__(self, seating: Seating, drawn: Mapping[str, Variable], raised_datums: Collection[str]) -> None:
        self.seating, self._contacts = seating, seating.contacts
        _, lever, self._twists = scaled_twists([contact.hold for contact in self._contacts])
        self.floats = {i: _float(each, drawn) for i, each in enumerate(self._contacts) if each.name in drawn}
        self.redundancies: list[Redundancy] = []
        self._to_motion = np.repeat([1.0, 1 / lever], 3)
        self.left = [np.eye(6)] * len(seating.groups)
        rigid, unheld = self._rigid_conditions()
        self._points = {i: self._float_points(i, unheld) for i in self.floats}
        self._first, self._width = {}, _INPUTS * len(self._contacts) + 1
        for i in self.floats:
            self._first[i] = self._width
            self._width += len(self._points[i]) * self._spread(i).shape[1]
            self.floats[i] = replace(self.floats[i], pieces=self._pieces(i))

        equations = np.vstack(
            [np.empty((0, 6 + self._width)), *(taken @ self._equations(each) for taken, each in rigid)]
        )
        self._plays = list(self._shared_plays(equations, unheld.free))
        loose = [i for i in self.floats if self._contacts[i].is_loose]
        by_float = [self._at_points(i, self._points[i], floats=True) for i in loose]
        floating = np.vstack([equations[:0], *by_float])
        weights = np.repeat([1 / self._mean_radius(i) for i in loose], [len(rows) for rows in by_float])
        equations = np.vstack([equations, unheld.take(floating[:, :6], weights) @ floating])
        self.free = row_space(unheld.free) * self._to_motion
        gains = twist_solution(unheld, [equations])
        self._gains = gains * (self._to_motion * np.repeat([1.0, math.degrees(1)], 3))[:, None]
        self.raised = list(self._raised(gains, raised_datums))
        is_shared = any(self.drawn_together) and all(contact.push is None for contact in self._contacts)
        self._misfits = without_rounding(floating[:, :6] @ gains - floating[:, 6:])[: None if is_shared else 0]

    @property
    def drawn_together(self) -> Iterator[list[Float]]:
        """The sets of floats that limit each other."""
        for shared in self._plays:
            if shared.is_drawn:
                yield [self.floats[i] for i in dict.fromkeys(shared.contacts)]

    def inputs(self, motions: Sequence[Sequence[Number]], components: Mapping[str, Sequence[Number]]) -> list[Number]:
        """All that the part's position depends on. `motions` has each contact's twelve."""
        inputs: list[Number] = []
        for contact, motion in zip(self._contacts, motions, strict=True):
            inputs += [*motion, *(components[size][0] if size else 0.0 for size in contact.sizes)]
        return [*inputs, 1.0, *(value for each in self.floats.values() for value in components[each.name])]

    def motion(self, inputs: Sequence[Number]) -> list[Number]:
        """The shift of the pivot, and its tilt in degrees."""
        return product(self._gains, inputs)

    def misfits(self, inputs: Sequence[Number]) -> list[Number]:
        """By how much each of the free floats that limit each other misses the position that they give together."""
        return product(self._misfits, inputs)

    def linear_margins(
        self, inputs: Sequence[Number], components: Mapping[str, Sequence[Number]]
    ) -> Iterator[tuple[str, Number]]:
        """Radial clearances that must all be left for the part to go on, each with the name of its joint."""
        yield from self._size_margins(components)
        for shared in self._plays:
            radii = [self.floats[i].clearance(components) for i in shared.contacts]
            margins = shared.play.linear_margins(product(shared.misfits, inputs), radii)
            yield from ((self._name(shared), margin) for margin in margins)

    def draw(
        self, inputs: list[Number], components: MutableMapping[str, Sequence[Number]]
    ) -> Iterator[tuple[str, Number]]:
        """Replace the floats that limit each other by a joint draw. Yields margins that are negative in a jam."""
        yield from self._size_margins(components)
        for shared in self._plays:
            misfits = product(shared.misfits, inputs)
            radii = [self.floats[i].clearance(components) for i in shared.contacts]
            offsets, margin = (shared.play.start if shared.is_drawn else shared.play.centred)(misfits, radii)
            if shared.play.spare:
                yield self._name(shared), margin
            if shared.is_drawn:
                name, push = self.floats[shared.contacts[0]].name, self._push(shared, components)
                offsets = shared.play.drawn(name, offsets, radii, push)
                for i in dict.fromkeys(shared.contacts):
                    its = [
                        offsets[row]
                        for owner, stop in zip(shared.contacts, shared.play.stops, strict=True)
                        if owner == i
                        for row in stop
                    ]
                    ends = len(its) // len(self._contacts[i].hold.places)
                    to_points = np.eye(ends) if ends == len(self._points[i]) else np.full((1, ends), 1 / ends)
                    values = components[self.floats[i].name] = product(np.kron(to_points, self._spread(i).T), its)
                    inputs[self._first[i] : self._first[i] + len(values)] = values

    def _raised(self, gains: np.ndarray, datums: Collection[str]) -> Iterator[RaisedContact]:
        """Against a face of unknown size, only a datum touches at its rim, and only as its own part tilts it."""
        for index, contact in enumerate(self._contacts):
            sites, turns = (contact.moving, contact.fixed), turns_of(index, contact.hold)
            faces, span = [site.feature.traits.is_face for site in sites], contact.hold.length
            counts = np.ones(self._width, bool)
            if not span and (sides := [side for side, site in enumerate(sites) if site.name in datums]):
                columns, span = np.arange(self._width), sites[sides[0]].length
                counts = (columns % _INPUTS // 6 == sides[0]) & (columns < _INPUTS * len(self._contacts))
            if not (any(faces) and span and turns):
                continue
            equations = self._equations([turn._replace(gap=0.0) for turn in turns]) * span / 2
            rises = (equations[:, :6] @ gains - equations[:, 6:]) * counts
            if (is_tilted := np.abs(rises) > _FLAT * span).any():
                follows_floats = bool(is_tilted[:, _INPUTS * len(self._contacts) + 1 :].any())
                yield RaisedContact(rises * is_tilted, _INPUTS * index + 6 * faces.index(True) + 2, follows_floats)

    def _size_margins(self, components: Mapping[str, Sequence[Number]]) -> Iterator[tuple[str, Number]]:
        for i, each in self.floats.items():
            if self._contacts[i].is_loose and (each.sizes or each.at_nominal < 0):
                yield each.name, each.clearance(components)

    def _name(self, shared: _SharedPlay) -> str:
        return " with ".join(dict.fromkeys(self._contacts[i].joint.label for i in shared.contacts))

    def _rigid_conditions(self) -> tuple[list[tuple[np.ndarray, list[Condition]]], Precedence]:
        """The conditions without clearance, each set with what counts of it; and the motions that those leave."""
        holds = [
            contact.hold if self._can_rock(contact) or not contact.is_loose else replace(contact.hold, length=0.0)
            for contact in self._contacts
        ]
        groups = [
            members
            for group in self.seating.groups
            for is_loose in (False, True)
            if (members := [i for i in group if self._contacts[i].is_loose == is_loose])
        ]
        every, unheld, rigid = Precedence(6), Precedence(6), []
        rank = 0
        for conditions in in_order(holds, groups, faces_first(holds, groups)):
            rows = np.array([condition.row for condition in conditions]) @ self._twists
            self._find_redundancy(conditions, rows @ every.free)
            taken = every.take(rows, np.array([condition.weight for condition in conditions]))
            first = conditions[0]
            rank = max(rank, *(i for i, group in enumerate(self.seating.groups) if first.hold in group))
            self.left[rank] = row_space(every.free) * self._to_motion
            if not (self._contacts[first.hold].is_loose and first.is_place):
                rigid.append((taken, conditions))
                unheld.take(taken @ rows)
        return rigid, unheld

    @staticmethod
    def _can_rock(contact: Contact) -> bool:
        """A contact that is pressed to a side lies along that side."""
        return contact.push is None and contact.joint.pressed is not PressedSide.ANY

    def _find_redundancy(self, conditions: Sequence[Condition], rows: np.ndarray) -> None:
        places = [i for i, condition in enumerate(conditions) if condition.is_place]
        taken = row_space(rows[places].T)
        spare = row_space(np.eye(len(places)) - taken.T @ taken)
        owners, directions = [conditions[i].hold for i in places], np.array([conditions[i].row[:3] for i in places])
        forces = {owner: (spare * np.equal(owners, owner)) @ directions for owner in dict.fromkeys(owners)}
        if involved := [owner for owner, force in forces.items() if len(row_space(force))]:
            along = row_space(np.vstack([forces[owner] for owner in involved]))
            self.redundancies.append(Redundancy([self._contacts[i] for i in involved], along))

    def _float_points(self, index: int, unheld: Precedence) -> np.ndarray:
        """A feature floats at both its ends where its clearance lets the part tilt, and else at its middle."""
        contact = self._contacts[index]
        turns = np.array([turn.row for turn in turns_of(index, contact.hold)]).reshape(-1, 6) @ self._twists
        tilts = contact.is_loose and self._can_rock(contact) and len(unheld.held(turns))
        return contact.hold.ends if tilts else contact.hold.point[None]

    def _spread(self, index: int) -> np.ndarray:
        """(k, c) from a float's components at one point to its offsets there."""
        contact = self._contacts[index]
        if contact.push is None:
            return np.eye(len(contact.hold.places))
        return unit_vector(contact.hold.places @ contact.push)[:, None]

    def _pieces(self, index: int) -> list[Piece]:
        contact, row = self._contacts[index], self.floats[index].tolerance
        if contact.push is not None:
            return [Piece.apart(regions.STOP)]
        shapes = _SHAPES[len(contact.hold.places)] * len(self._points[index])
        return [Piece.apart(zone_region(row, shape, is_measured=False)) for shape in shapes]

    def _mean_radius(self, index: int) -> float:
        each = self.floats[index]
        return max(each.mean_half_width, each.greatest / 10, 1e-9)

    def _equations(self, conditions: Sequence[Condition], first: int = 0, *, floats: bool = True) -> np.ndarray:
        """(m, 6 + z) each condition's row on the part's motion, and what that must equal from the inputs."""
        equations, seen = np.zeros((len(conditions), 6 + self._width)), dict[int, int]()
        for equation, (index, row, gap, _) in zip(equations, conditions, strict=True):
            contact, of_inputs = self._contacts[index], equation[6:]
            equation[:6] = row @ self._twists
            own, other = -row @ contact.moving.twist_from_motion, row @ contact.fixed.twist_from_motion
            of_inputs[_INPUTS * index : _INPUTS * (index + 1)] = [*own, *other, *contact.hold.growth @ row[:3]]
            of_inputs[_INPUTS * len(self._contacts)] = gap
            if floats and index in self.floats and row[:3].any():
                spread, start = self._spread(index)[seen.setdefault(index, 0)], self._first[index] + first
                of_inputs[start : start + len(spread)] = spread
                seen[index] += 1
        return equations

    def _at_points(self, index: int, points: np.ndarray, *, floats: bool) -> np.ndarray:
        hold, count = self._contacts[index].hold, self._spread(index).shape[1]
        return np.vstack(
            [self._equations(places_at(index, hold, point), k * count, floats=floats) for k, point in enumerate(points)]
        )

    def _shared_plays(self, rigid: np.ndarray, free: np.ndarray) -> Iterator[_SharedPlay]:
        """The sets of clearances that hold the same motions, with the ends of each contact as stops."""
        if not (loose := [i for i in self.floats if self._contacts[i].is_loose]):
            return
        holds = [contact.hold for contact in self._contacts]
        equations = np.vstack([self._at_points(i, holds[i].ends, floats=False) for i in loose])
        owners = np.array([i for i in loose for _ in holds[i].ends])
        stop_of = np.repeat(range(len(owners)), [len(holds[i].places) for i in owners])
        rows = equations[:, :6] @ free
        misfits = without_rounding(equations[:, 6:] - equations[:, :6] @ solution(*np.hsplit(rigid, [6])))
        motions = row_space(rows.T)
        links = np.equal.outer(owners, owners)
        np.logical_or.at(links, (stop_of[:, None], stop_of), np.abs(motions.T @ motions) > 1e-3)
        for members in linked(links):
            its, contacts = np.isin(stop_of, members), owners[members].tolist()
            stops = [np.flatnonzero(stop_of[its] == stop).tolist() for stop in members]
            play = Play(rows[its], stops, [self._mean_radius(i) for i in contacts])
            floating = sum(len(self._points[i]) * len(holds[i].places) for i in set(contacts))
            is_ball = any(
                len(stop) == 3 and self._contacts[i].push is None for stop, i in zip(stops, contacts, strict=True)
            )
            is_drawn = is_ball or 0 < play.motions.shape[1] < floating
            if is_drawn or play.spare:
                yield _SharedPlay(play, contacts, misfits[its], is_drawn)

    def _push(
        self, shared: _SharedPlay, components: Mapping[str, Sequence[Number]]
    ) -> list[Number] | np.ndarray | None:
        """Where each stop is pressed. For any side, that is where the first such float would have gone alone."""
        contacts = [self._contacts[i] for i in shared.contacts]
        if any(contact.push is not None for contact in contacts):
            return np.concatenate(
                [each.hold.places @ (np.zeros(3) if each.push is None else each.push) for each in contacts]
            )
        if first := next((contact for contact in contacts if not self._can_rock(contact)), None):
            side = product(first.hold.places.T, components[first.name])
            scale = 1 / (length(*side) + 1e-30)
            side = [value * scale for value in side]
            return [
                value for each in contacts for value in product(each.hold.places * (not self._can_rock(each)), side)
            ]
        return None


def _float(contact: Contact, drawn: Mapping[str, Variable]) -> Float:
    """The clearance follows the sizes as they are analysed, which may be measured or changed ones."""
    stated, factors = drawn[contact.name], contact.hold.clearance or ()
    sizes = [
        (size, factor)
        for name, factor in zip(contact.sizes, factors, strict=True)
        if isinstance(size := drawn.get(name or ""), SizeVariable)
    ]
    sizes += [(form, -0.5) for name in contact.forms if isinstance(form := drawn[name], SizeVariable)]
    at_nominal = contact.clearance + stated.tolerance.half_width - max(contact.mean_clearance, 0.0)
    middle = at_nominal + sum(size.middle * factor for size, factor in sizes)
    frames = (contact.moving.name,)
    return Float(stated.tolerance, None, max(middle, 0.0), frames, (), (), None, at_nominal, sizes)
