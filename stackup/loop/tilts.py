"""The `offset` rule: a frame's tilt limits from its translation tolerances and its offsets (Fan, 2018, Table 4)."""

from collections.abc import Iterator, Sequence

import numpy as np

from stackup.kinematics import rotation_matrix
from stackup.model.assembly import Assembly
from stackup.model.tables import Frame, Tolerance
from stackup.model.terms import ROTATIONS, TRANSLATIONS, Axis
from stackup.results.linear_model import Tilts
from stackup.variation.variables import Coupling, Parameter, SizeVariable, Variable, ZoneVariable, size_variable


def derive_tilts(
    assembly: Assembly, variables: Sequence[Variable]
) -> tuple[list[SizeVariable], list[SizeVariable], Tilts]:
    """The tilts that were measured, the tilts that follow the rule, and that rule as a function of the half-widths.

    The rule's half-widths are those of `variables` and then of the measured tilts. A tilt that a tolerance of its
    own name states is left to that tolerance.
    """
    on_frame: dict[str, list[int]] = {}
    for index, variable in enumerate(variables):
        for name in variable.frames:
            on_frame.setdefault(name, []).append(index)
    measured, derived, weights = [], [], []
    for frame in (frame for frame in assembly.frames if frame.tilt):
        squares = np.zeros((3, len(variables)))
        for index in on_frame.get(frame.name, ()):
            squares[:, index] = _translation(variables[index], frame) ** 2
        for axis in ROTATIONS:
            name = f"{frame.name}.{axis}"
            if name in assembly.tolerances_by_name:
                continue
            arms = list(_lever_weights(frame, axis, squares))
            if name in assembly.measured:
                measured.append(_tilt(assembly, frame, axis, 0.0))
            elif arms and all(arm.any() for arm in arms):
                derived.append((frame, axis))
                weights.append([arms[0], arms[-1]])
    stacked = np.reshape(weights, (len(weights), 2, len(variables)))
    rule = Tilts(np.pad(stacked, ((0, 0), (0, 0), (0, len(measured)))))
    half_widths = np.array([variable.half_width for variable in (*variables, *measured)], float)
    limits = rule.half_widths(half_widths).tolist()
    tilts = [_tilt(assembly, frame, axis, limit) for (frame, axis), limit in zip(derived, limits, strict=True)]
    return measured, tilts, rule


def _tilt(assembly: Assembly, frame: Frame, axis: Axis, limit: float) -> SizeVariable:
    row = Tolerance(f"{frame.name}.{axis}", frame.name, axis, -limit, limit, fixed=True)
    place = Coupling(Parameter("tilt", frame.name, axis), 0, 1.0)
    return size_variable(row, assembly.measured.get(row.name), (frame.name,), [place])


def _lever_weights(frame: Frame, axis: Axis, squares: np.ndarray) -> Iterator[np.ndarray]:
    """For each offset across `axis`, the squared tolerances at right angles to both, over the squared offset."""
    u, v = (ROTATIONS.index(axis) + 1) % 3, (ROTATIONS.index(axis) + 2) % 3
    for arm, error in ((u, v), (v, u)):
        if offset := getattr(frame, TRANSLATIONS[arm]):
            yield squares[error] / offset**2


def _translation(variable: Variable, frame: Frame) -> np.ndarray:
    """(3,) how far a half-width of 1 moves the frame along each axis of its offsets."""
    counts = [len(piece.motions) for piece in variable.pieces] if isinstance(variable, ZoneVariable) else [1]
    sensitivities = np.zeros((sum(counts), 3))
    for (role, owner, axis), component, factor in variable.couplings:
        if owner == frame.name and role in ("dimension", "shift"):
            axes = rotation_matrix(frame.rx, frame.ry, frame.rz) if role == "shift" else np.eye(3)
            sensitivities[component] += factor * axes[:, TRANSLATIONS.index(Axis(axis))]
    pieces = np.split(sensitivities, np.cumsum(counts)[:-1])
    return sum((np.linalg.norm(piece, axis=0) for piece in pieces), np.zeros(3))
