"""How a part's tolerances move its features: the readings of its callouts, solved for the motions.

The tightest callout on a motion takes it. A looser one takes what is left, such as the shift of an axis whose tilt is
held, or the drift of a pattern within a composite frame. A motion that no callout takes follows the feature's datums.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number
from stackup.joints.callouts import Control, Gains, PartCallouts, Reading
from stackup.joints.precedence import Precedence, linked, normalised, product, row_space, solution, without_rounding
from stackup.model.assembly import Assembly
from stackup.model.terms import DEGREES_OF_FREEDOM, TRANSLATIONS
from stackup.variation.overlap import Cell, Overlap
from stackup.variation.regions import FACE
from stackup.variation.variables import Coupling, Parameter, Variable, ZoneVariable, size_variable
from stackup.variation.zones import Piece, zone_region
from virtualgauge.drawing.frames import Family

_IN_DEGREES = np.array([1.0] * 3 + [math.degrees(1)] * 3)


class RaisedDatum(NamedTuple):
    """A datum face whose high point carries its frame, and with that the features which are located from it.

    Attributes:
        frame: that of the face.
        components: (c,) the variables' names, each with the number of a component.
        gains: (2, c + 1) from those and from 1 to the rise of its rim.
        pushes: how the frames move for each unit of that rise's length.
    """

    frame: str
    components: Sequence[tuple[str, int]]
    gains: np.ndarray
    pushes: Mapping[Parameter, float]

    def rises(self, components: Mapping[str, Sequence[Number]]) -> list[Number]:
        return product(self.gains, [*(components[name][k] for name, k in self.components), 1.0])


class PartVariation:
    """The contributors of one part, coupled to its features' frames.

    Attributes:
        variables: its callouts, dimensions, datum shifts and measured deviations, by name.
        offsets: how far the frames lie from nominal with all of those at 0, as in an unequal profile.
        overlaps: the sets of zones that limit the same motions.
        raised: the datum faces that can tilt in their frames.
        measured: the names of its measured deviations. They raise no high point, since a narrow face may lean far
            more than its callouts allow a disc of its length.
    """

    def __init__(self, callouts: PartCallouts, assembly: Assembly, drawn: Mapping[str, Variable]) -> None:
        self._callouts, self._drawn = callouts, drawn
        measured = [reading for reading in callouts.deviations if reading.name in assembly.measured]
        self._unknowns = _Unknowns(callouts, {name for reading in measured for name in reading.rows})
        self.measured = [reading.name for reading in measured]
        self._controls = sorted(callouts.controls, key=self._tightness)
        drawing = [*self._unknowns.shifts, *(reading for control in self._controls for reading in control.readings)]
        readings = [*drawing, *measured]
        self.variables = {reading.name: drawn[reading.name] for reading in readings if reading.name in drawn}
        for reading in measured:
            self.variables[reading.name] = size_variable(reading.tolerance, assembly.measured[reading.name], (), ())
        self._give_pieces(readings)
        as_drawn = self._solve(readings, ())
        self.overlaps = list(self._overlaps(drawing, as_drawn))
        self.offsets: dict[Parameter, float] = {}
        self.raised: list[RaisedDatum] = []
        self._couple(readings, self._solve(readings, measured) if measured else as_drawn)

    def _tightness(self, control: Control) -> tuple[float, int]:
        """Its half-width, on the scale of a zone that locates one feature.

        Such a zone spends half its variance on tilt, and a dimension between two of them sees the variance of both.
        """
        variables = [self._drawn[reading.name] for reading in control.readings]
        width = np.mean(
            [each.mean_half_width if isinstance(each, ZoneVariable) else each.half_width for each in variables]
        )
        if control.check.family is Family.DIMENSION:
            width /= math.sqrt(sum(self._callouts.anchor(name) is not None for name in control.features) or 1)
        return float(width) * (math.sqrt(2) if control.check.family is Family.ORIENTATION else 1), len(control.freedom)

    def _give_pieces(self, readings: Sequence[Reading]) -> None:
        frames: dict[str, dict[str, None]] = {name: {} for name in self.variables}
        shapes: dict[str, list[tuple[int, ...]]] = {name: [] for name in self.variables}
        for reading in readings:
            frames[reading.name] |= {self._callouts.sites[name].name: None for name in reading.rows}
            shapes[reading.name].append(reading.coordinates)
        for name, variable in self.variables.items():
            if isinstance(variable, ZoneVariable):
                regions = (
                    zone_region(variable.tolerance, shape, variable.measured is not None) for shape in shapes[name]
                )
                variable = replace(variable, pieces=[Piece.apart(region) for region in regions])
            self.variables[name] = replace(variable, frames=tuple(frames[name]))

    def _solve(self, readings: Sequence[Reading], measured: Sequence[Reading]) -> np.ndarray:
        """(unknowns, columns) the motions for a unit of each reading's coordinates, of each high point, and of none."""
        unknowns, callouts = self._unknowns, self._callouts
        ends = np.cumsum([0, *(len(reading.coordinates) for reading in readings)]).tolist()
        given, width = {}, ends[-1] + len(unknowns.heights) + 1
        for reading, start, end in zip(readings, ends, ends[1:], strict=False):
            given[id(reading)] = np.eye(end - start, width, start)
            given[id(reading)][0, -1] = reading.offset
        precedence = Precedence(unknowns.count)
        heights = np.hstack([unknowns.heights, np.eye(len(unknowns.heights), width, ends[-1])])
        equations = [precedence.take(unknowns.heights) @ heights if len(heights) else heights]

        def require(rows: _Rows, values: Iterable[Reading] = ()) -> None:
            sides = [given[id(reading)] for reading in values] or [np.zeros((len(rows.own), width))]
            equations.append(precedence.take(rows.own) @ np.hstack([rows.whole, np.vstack(sides)]))

        if unknowns.shifts:
            require(unknowns.of_shifts(), unknowns.shifts)
        for name in dict.fromkeys(name for reading in measured for name in reading.rows):
            its = [reading for reading in measured if name in reading.rows]
            require(unknowns.relative([reading.rows for reading in its], callouts.anchor(name), shifts=False), its)
        for control in self._controls:
            require(unknowns.of_control(control), control.readings)
        for rows in unknowns.defaults():
            require(rows)
        return solution(*np.hsplit(np.vstack(equations), [unknowns.count]))

    def _overlaps(self, readings: Sequence[Reading], motions: np.ndarray) -> Iterator[Overlap]:
        if not (cells := list(_cells(readings))):
            return
        rows = np.vstack(
            [self._unknowns.of_shifts().whole, *(self._unknowns.of_control(each).whole for each in self._controls)]
        )
        shown = without_rounding(rows @ motions[:, : len(rows)])
        offsets = np.concatenate([np.eye(len(each.coordinates))[0] * each.offset for each in readings])
        at_rest = without_rounding(rows @ motions[:, -1] - offsets)
        cell_of = np.repeat(range(len(cells)), [len(cell.coordinates) for cell in cells])
        links = np.zeros((len(cells), len(cells)), bool)
        np.logical_or.at(links, (cell_of[:, None], cell_of), np.abs(shown - np.eye(len(shown))) > 1e-6)
        ranks = [-1] * len(self._unknowns.shifts) + [i for i, each in enumerate(self._controls) for _ in each.readings]
        scatter = shown * self._gains(shown, cells, cell_of, links & np.equal.outer(ranks, ranks))
        for members in linked(links):
            if links[np.ix_(members, members)].any():
                its = np.isin(cell_of, members)
                block = np.ix_(its, its)
                yield Overlap([cells[i] for i in members], scatter[block], row_space(shown[block].T), at_rest[its])

    def _gains(self, shown: np.ndarray, cells: Sequence[Cell], cell_of: np.ndarray, links: np.ndarray) -> np.ndarray:
        """For each coordinate, the factor by which its zone adds just the variance that tighter ones leave missing."""
        variances = np.concatenate([cell.variances(self.variables) for cell in cells])
        at_rim = np.concatenate(
            [(1, 0.5, 0.5) if cell.coordinates == FACE else np.ones(len(cell.coordinates)) for cell in cells]
        )
        gains = np.ones(len(shown))
        for members in linked(links):
            its = np.isin(cell_of, members)
            effects, wanted = at_rim[its] @ shown[its] ** 2 * variances * gains**2, at_rim[its] @ variances[its]
            if (own := effects[its].sum()) > 1e-9 * wanted:
                gains[its] = math.sqrt(max(wanted - effects[~its].sum(), 0.0) / own)
        return gains

    def _couple(self, readings: Sequence[Reading], motions: np.ndarray) -> None:
        counts = dict.fromkeys(self.variables, 0)
        components = []
        for reading in readings:
            components += [(reading.name, counts[reading.name] + k) for k in range(len(reading.coordinates))]
            counts[reading.name] += len(reading.coordinates)
        couplings: dict[str, list[Coupling]] = {name: [] for name in self.variables}
        pushes: list[dict[Parameter, float]] = [{} for _ in self._unknowns.heights]
        for frame, rows in self._unknowns.frames():
            factors = without_rounding(rows @ motions) * _IN_DEGREES[:, None]
            for motion, column in np.argwhere(factors).tolist():
                axis = DEGREES_OF_FREEDOM[motion]
                parameter = Parameter("shift" if axis in TRANSLATIONS else "tilt", frame, axis)
                if column >= len(components):
                    [*pushes, self.offsets][column - len(components)][parameter] = factors.item(motion, column)
                else:
                    name, component = components[column]
                    couplings[name].append(Coupling(parameter, component, factors.item(motion, column)))
        for name, variable in self.variables.items():
            self.variables[name] = replace(variable, couplings=(*variable.couplings, *couplings[name]))
        is_drawn = [*(name not in self.measured for name, _ in components), True]
        for (frame, rows), its_pushes in zip(self._unknowns.rises(), pushes, strict=True):
            gains = without_rounding(rows @ motions)[:, [*range(len(components)), -1]] * is_drawn
            if gains.any() and its_pushes:
                self.raised.append(RaisedDatum(frame, components, gains, its_pushes))


def _cells(readings: Iterable[Reading]) -> Iterator[Cell]:
    last: dict[str, Cell] = {}
    for reading in readings:
        last[reading.name] = Cell.after(last.get(reading.name), reading.name, reading.coordinates)
        yield last[reading.name]


class _Rows(NamedTuple):
    """Conditions on the unknowns: `whole`, and the part of that which is on the motions that they are to set."""

    own: np.ndarray
    whole: np.ndarray


class _Unknowns:
    """The motions of a part's features, those of its zones where the datums leave them free, and its datum shifts.

    The last ones, `heights` (h, n), are those of its datums' high points.
    """

    def __init__(self, callouts: PartCallouts, measured: set[str]) -> None:
        self._callouts = callouts
        self.zones = [each for each in callouts.controls if each.check.family is not Family.DIMENSION]
        self.dimensions = [each for each in callouts.controls if each.check.family is Family.DIMENSION]
        self._datums = {name for control in callouts.controls for name in control.check.datum_features}
        moving = measured.union(*(control.features for control in callouts.controls))
        by_shift = {reading.name: control for control in self.zones for reading in control.shifts}
        self.shifts = [each for name, control in by_shift.items() for each in control.shifts if each.name == name]
        free = [self._seen_freedom(control) for control in self.zones]
        sizes = [6] * len(moving) + [motions.shape[1] for motions in free]
        sizes += [sum(len(each.coordinates) for each in self.shifts if each.name == name) for name in by_shift]
        frames = {control.check.datums: control.datum_gains for control in self.zones}
        self._high_points = [
            (datums, point)
            for datums, gains in frames.items()
            for point in callouts.high_points(gains)
            if moving.intersection(gains)
        ]
        self.count = sum(sizes) + len(self._high_points)
        blocks = iter(np.vsplit(np.eye(self.count), np.cumsum(sizes)))
        self._motions = {name: next(blocks) for name in callouts.sites if name in moving}
        self._free = {control: (motions, next(blocks)) for control, motions in zip(self.zones, free, strict=True)}
        self._shifts = {name: next(blocks) for name in by_shift}
        self.heights = next(blocks)

    def motion(self, name: str) -> np.ndarray:
        """(6, n) a feature's shift and tilt in its own axes. Its unknowns count a tilt by the rise at its ends."""
        if name not in self._motions:
            return np.zeros((6, self.count))
        return self._motions[name] / np.repeat([1.0, self._callouts.sites[name].length / 2 or 1.0], 3)[:, None]

    def twist(self, gains: Gains) -> np.ndarray:
        """The sum of these gains, each on its feature's twist."""
        sites = self._callouts.sites
        terms = (gain @ sites[name].twist_from_motion @ self.motion(name) for name, gain in gains.items())
        return sum(terms, np.zeros((1 if gains else 6, self.count)))

    def frames(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each frame that moves, with its motion."""
        sites = self._callouts.sites
        yield from ((sites[name].name, self.motion(name)) for name in self._motions)
        for site, gains in self._callouts.common:
            yield site.name, np.linalg.solve(site.twist_from_motion, self.twist(gains))

    def rises(self) -> list[tuple[str, np.ndarray]]:
        """For each high point, the frame of its face, and (2, n) the rise of its rim."""
        return [(point.frame, self.twist(point.rises)) for _, point in self._high_points]

    def relative(self, readings: Sequence[Gains], control: Control | None, *, shifts: bool = True) -> _Rows:
        """Readings of features, taken in the datum frame of a callout."""
        own = np.vstack([self.twist(rows) for rows in readings])
        if control is None:
            return _Rows(own, own)
        frame = self.twist(control.datum_gains)
        for (datums, point), height in zip(self._high_points, self.heights, strict=True):
            if datums == control.check.datums:
                frame = frame + np.outer(point.push, height)
        for name in dict.fromkeys(reading.name for reading in control.shifts if shifts):
            pieces = [reading.rows for reading in control.shifts if reading.name == name]
            (datum,) = pieces[0]
            to_twist = self._callouts.sites[datum].twist_from_motion
            from_zone = to_twist @ np.linalg.pinv(np.vstack([rows[datum] for rows in pieces]) @ to_twist)
            frame = frame + control.datum_gains[datum] @ from_zone @ self._shifts[name]
        return _Rows(own, own - np.vstack([sum(rows.values()) for rows in readings]) @ frame)

    def of_shifts(self) -> _Rows:
        rows = np.vstack([np.empty((0, self.count)), *self._shifts.values()])
        return _Rows(rows, rows)

    def of_control(self, control: Control) -> _Rows:
        return self._of_zones(control) if control in self._free else self._of_dimension(control)

    def _of_zones(self, control: Control) -> _Rows:
        own, whole = self.relative([reading.rows for reading in control.readings], control)
        motions, amounts = self._free[control]
        return _Rows(own - motions @ amounts, whole - motions @ amounts)

    def _of_dimension(self, control: Control) -> _Rows:
        """It moves either feature, but not the one from which the other is already located."""
        (reading,) = control.readings
        zones = [zone for zone in self.zones if reading.rows.keys() & zone.features]
        datums = {name for zone in zones for name in zone.datum_gains}
        movable = {name: rows for name, rows in reading.rows.items() if name not in datums}
        return _Rows(self.twist(movable or reading.rows), self.relative([reading.rows], control).whole)

    def defaults(self) -> Iterator[_Rows]:
        """What no callout says, in order.

        Zones that are free to move stay where they are drawn. But a datum feature gives the part its coordinates, and
        an orientation says nothing of the other motions, so there the feature stays and the zone follows it.
        """
        for control, (_, amounts) in self._free.items():
            if control.check.family is not Family.ORIENTATION and self._datums.isdisjoint(control.features):
                yield _Rows(amounts, amounts)
        ends = {control.features[1] for control in self.dimensions}
        followers: dict[Control | str, list[str]] = {}
        for name in sorted(self._motions, key=lambda name: (name not in self._datums, name in ends)):
            followers.setdefault(self._callouts.anchor(name) or name, []).append(name)
        for anchor, names in followers.items():
            sites = [self._callouts.sites[name] for name in names]
            levers = [np.repeat([1.0, site.length / 2 or 1.0], 3)[:, None] for site in sites]
            rows = [
                {name: lever * np.linalg.inv(site.twist_from_motion)}
                for name, site, lever in zip(names, sites, levers, strict=True)
            ]
            yield self.relative(rows, anchor if isinstance(anchor, Control) else None)

    @staticmethod
    def _seen_freedom(control: Control) -> np.ndarray:
        """(k, a) an orthonormal basis of what the zones' free motions do to their readings."""
        rows = np.vstack([sum(reading.rows.values()) for reading in control.readings])
        return row_space(normalised(without_rounding(control.freedom @ rows.T))).T
