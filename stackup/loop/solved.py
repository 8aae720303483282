"""An assembly checked, solved at nominal, and ready for every method of analysis."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from stackup.engine.algebra import Number, fail_if_negative, maximum
from stackup.errors import ModelError
from stackup.joints.mechanism import JointMechanism
from stackup.kinematics import Chain
from stackup.loop.closures import Closures
from stackup.loop.mechanism import AS_WRITTEN, Components, LoopState, Mechanism
from stackup.loop.quantities import Quantities, has_value
from stackup.loop.tilts import derive_tilts
from stackup.model.assembly import Assembly
from stackup.model.tables import ORIGIN, Requirement
from stackup.model.terms import DIAMETERS, Measure
from stackup.variation.correlation import find_dependence
from stackup.variation.variables import SizeVariable, Variable, ZoneVariable, drawing_variables

_LEAST_SCALE = 1e-6


class Loop:
    """What the linear analysis, Monte Carlo and Sobol share.

    Attributes:
        variables: the contributors: first `stated` tolerances, then the tilts that the rule `tilts` derives.
        nominal: the frames as written, with the closures solved.
        at_nominal, at_mean: (U,) how far the closures' unknowns lie from their written values.
        nominals, lower, upper: (R,) for each requirement. The limits are absolute, and infinite where there is none.
    """

    def __init__(self, assembly: Assembly) -> None:
        _refuse_problems(assembly)
        self.assembly = assembly
        self.joints = JointMechanism(assembly, drawing_variables(assembly))
        drawn = self.joints.variables
        measured_tilts, derived_tilts, self.tilts = derive_tilts(assembly, drawn)
        self.variables: list[Variable] = [*drawn, *measured_tilts, *derived_tilts]
        self.stated = len(drawn) + len(measured_tilts)
        self.index = {variable.name: i for i, variable in enumerate(self.variables)}
        self.sizes = {variable.name: variable for variable in self.variables if isinstance(variable, SizeVariable)}
        self.zones = [variable for variable in self.variables if isinstance(variable, ZoneVariable)]
        self.dependence = find_dependence(self.sizes, assembly.correlations)

        self.mechanism = Mechanism(assembly, self.variables, self.joints)
        self.closures = Closures(self.mechanism)
        self.at_nominal = self.closures.at_nominal()
        self.at_mean = self.closures.at_mean(self.mechanism.state(self.mean_components()), self.at_nominal)
        self.nominal = self.mechanism.chain(AS_WRITTEN, self.at_nominal.tolist(), caches_poses=True)

        self.quantities = Quantities(assembly, self.nominal)
        self.nominals = [float(value) for value in self.values(self.nominal, {})]
        self.require_values(self.nominals, "nominal")
        limits = [_limits(*pair) for pair in zip(assembly.requirements, self.nominals, strict=True)]
        self.lower, self.upper = np.reshape(limits, (-1, 2)).T
        for row, nominal, ends in zip(assembly.requirements, self.nominals, limits, strict=True):
            largest = max(abs(value) for value in (nominal, *ends) if math.isfinite(value))
            if (
                row.formula is not None
                and 0 < largest < _LEAST_SCALE
                and any(end and math.isfinite(end) for end in ends)
            ):
                cause = f"Values below {_LEAST_SCALE:g} are lost in rounding. Scale the formula and its limits up."
                raise ModelError(f'requirements, "{row.name}", formula: {cause}')

    def values(self, chain: Chain, components: Components) -> list[Number]:
        """The value of each requirement."""
        return self.quantities.values((row.name for row in self.assembly.requirements), chain, components)

    def require_values(self, values: Sequence[Number], where: str) -> None:
        """Raise a `ModelError` if a formula has no value among those of the requirements."""
        for row, value in zip(self.assembly.requirements, values, strict=True):
            if row.formula is not None and not has_value(value):
                cause = f"It has no value at {where}. Look for {self.quantities.why_no_value(row.name)}."
                raise ModelError(f'requirements, "{row.name}", formula: {cause}')

    @property
    def measures_many_frames(self) -> bool:
        """Whether the requirements ask about so many pairs of frames that it pays to cache every frame's pose."""
        return len({(row.from_, row.to, row.axes) for row in self.assembly.requirements if row.formula is None}) > 3

    def draw(self) -> tuple[Components, LoopState]:
        """A random assembly, in tracers."""
        normals = self.dependence.normals(self.sizes)
        components: dict[str, Sequence[Number]] = {
            name: [size.draw(normals[name])] for name, size in self.sizes.items()
        }
        components |= {zone.name: zone.draw(components) for zone in self.zones}
        return components, self.mechanism.drawn_state(components)

    def jammed(self, state: LoopState) -> Number:
        """Of a random assembly: NaN in the samples in which a joint jams, and else 0."""
        if not state.margins:
            return 0.0
        return fail_if_negative(self.mechanism.rounding - reduce(maximum, (-margin for _, margin in state.margins)))

    def mean_components(self) -> Components:
        """Every variable at its mean. A zone's is 0, but for a float that is pressed to one side."""
        means: dict[str, list[Number]] = {name: [size.mean] for name, size in self.sizes.items()}
        for zone in self.zones:
            if zone.is_pressed:
                means[zone.name] = [zone.mean_half_width]
            else:
                means[zone.name] = [0.0] * sum(len(piece.motions) for piece in zone.pieces)
        return means

    def travel(self) -> np.ndarray:
        """(2, U) the absolute ends of the unknowns' travel."""
        ends = [_open_ended(unknown.lower, unknown.upper) for unknown in self.mechanism.unknowns]
        return self.mechanism.written + np.reshape(ends, (-1, 2)).T


def _refuse_problems(assembly: Assembly) -> None:
    lines = []
    for table, name, column, message in assembly.problems():
        place = ", ".join(filter(None, (table, name and f'"{name}"', column)))
        lines.append(f"{place}: {message}")
    if lines:
        raise ModelError("\n".join(lines))


def _limits(row: Requirement, nominal: float) -> tuple[float, float]:
    if row.tolerance is None:
        lower, upper = _open_ended(row.lower, row.upper)
    else:
        below, above = row.tolerance if isinstance(row.tolerance, tuple) else (-row.tolerance, row.tolerance)
        if row.measure in DIAMETERS:  # the zone lies about the axis, however the frames are drawn
            nominal = 0.0
        lower, upper = nominal + below, nominal + above
    # A limit that the measure cannot cross is none. It would only spoil the Cpk.
    least, greatest = Measure(row.measure).bounds
    return _open_ended(None if lower <= least else lower, None if upper >= greatest else upper)


def _open_ended(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def nominal_poses(assembly: Assembly) -> dict[str, np.ndarray]:
    """(4, 4) origin_from_frame of every frame and of the origin, as written and with the closures solved."""
    chain = Loop(bare_loop(assembly)).nominal
    return {name: chain.pose(name).matrix() for name in (ORIGIN, *assembly.frames_by_name)}


def bare_loop(assembly: Assembly) -> Assembly:
    """The frames and closures alone. What hangs from a feature that has no frame yet hangs from the origin."""
    known = {ORIGIN, *assembly.frames_by_name}
    frames = [frame if frame.parent in known else replace(frame, parent=ORIGIN) for frame in assembly.frames]
    return Assembly(frames, closures=[row for row in assembly.closures if {row.from_, row.to} <= known])
