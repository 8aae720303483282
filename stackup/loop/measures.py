"""The measures between two frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from stackup.engine.algebra import Number, atan2, length, maximum, rotate, sincos
from stackup.joints.model import Joints
from stackup.kinematics import Chain, Vector, euler_angles, rotation_matrix
from stackup.loop.on_features import Probe, probes
from stackup.model.tables import Requirement
from stackup.model.terms import DEGREES_OF_FREEDOM, DIAMETERS, ROTATIONS, TRANSLATIONS, Axis, Measure

_DEGREES = 180 / math.pi
_NEAR_GIMBAL_LOCK = math.sin(math.radians(1))


def euler_angle(m: Sequence[Vector], axis: int, near: Sequence[float]) -> Number:
    """One of the `euler_angles`, continued from the angles `near` so that it does not jump at 180°.

    Within a degree of gimbal lock (ry = ±90°), rx and rz cannot be told apart. There it is `near` plus the residual
    rotation about `axis`.
    """
    cosine = math.cos(near[1] / _DEGREES)
    if abs(cosine) < _NEAR_GIMBAL_LOCK:
        return near[axis] + euler_angle(_residual(m, rotation_matrix(*near).tolist()), axis, (0.0, 0.0, 0.0))
    sign = math.copysign(1.0, cosine)
    if axis == 1:
        x, y = length(m[0][0], m[0][1]) * sign, m[0][2]
    elif axis == 0:
        x, y = m[2][2] * sign, m[1][2] * -sign
    else:
        x, y = m[0][0] * sign, m[0][1] * -sign
    x, y = rotate(x, y, *sincos(-near[axis] / _DEGREES))
    return near[axis] + atan2(y, x) * _DEGREES


def motion(chain: Chain, from_: str, to: str, axes: str, axis: Axis, near: Sequence[float]) -> Number:
    """One of x, y, z, rx, ry and rz of `to` relative to `from_`."""
    if axis in TRANSLATIONS:
        return chain.vector(from_, to, axes)[TRANSLATIONS.index(axis)]
    return euler_angle(chain.rotation(from_, to, axes), ROTATIONS.index(axis), near)


@dataclass(frozen=True)
class Measurand:
    """A requirement's measure, which knows the nominal vector or angles that it refers to.

    Attributes:
        probes: between features, the vectors whose longest it is.
        nominal_rotation: between features, the rows of the rotation from which rx, ry and rz count.
        sense: -1 where an angle is taken to the opposite of the z axis of `to`.
    """

    requirement: Requirement
    reference: Sequence[float]
    probes: Sequence[Probe] = ()
    nominal_rotation: Sequence[Vector] | None = None
    sense: float = 1.0

    @classmethod
    def at_nominal(cls, nominal: Chain, row: Requirement, joints: Joints) -> "Measurand":
        """A requirement's measurand. An angle is taken in the revolution that its limits are in: 270° or -90°.

        A feature's direction may be written either way round, so its angle is the acute one unless the limits are not.
        """
        axes, is_on_feature = row.axes or row.from_, row.to in joints.sites or row.from_ in joints.sites
        limits = [limit for limit in (row.lower, row.upper) if limit is not None]
        if row.measure is Measure.ANGLE and is_on_feature:
            is_obtuse = bool(limits) and sum(limits) / len(limits) > 90
            cosine = nominal.direction(row.to, 2, row.from_)[2]
            return cls(row, (), sense=-1.0 if abs(cosine) > 1e-9 and (cosine < 0) != is_obtuse else 1.0)
        if row.measure not in ROTATIONS:
            return cls(row, nominal.vector(row.from_, row.to, axes), probes(row, joints, nominal))
        if is_on_feature:
            return cls(row, (0.0, 0.0, 0.0), nominal_rotation=nominal.rotation(row.from_, row.to, axes))
        angles = euler_angles(nominal.rotation(row.from_, row.to, axes))
        if limits:
            axis = ROTATIONS.index(Axis(row.measure))
            revolutions = round((sum(limits) / len(limits) - angles[axis]) / 360)
            angles[axis] += 360 * revolutions
        return cls(row, angles)

    def value(self, chain: Chain) -> Number:
        """The measure."""
        row = self.requirement
        if self.nominal_rotation is not None:
            residual = _residual(chain.rotation(row.from_, row.to, row.axes or row.from_), self.nominal_rotation)
            return euler_angle(residual, ROTATIONS.index(Axis(row.measure)), self.reference)
        if row.measure in DEGREES_OF_FREEDOM:
            return motion(chain, row.from_, row.to, row.axes or row.from_, Axis(row.measure), self.reference)
        if row.measure is Measure.ANGLE:
            x, y, z = chain.direction(row.to, 2, row.from_)
            return atan2(length(x, y), z * self.sense) * _DEGREES
        return reduce(maximum, (length(*vector) for vector in self.vectors(chain)))

    def vectors(self, chain: Chain) -> list[Vector]:
        """The vectors whose longest the measure is. For `angle`, that holds near 0° and, from the other side, 180°."""
        row = self.requirement
        if self.probes:
            return [probe.vector(chain) for probe in self.probes]
        if row.measure is Measure.ANGLE:
            x, y, _ = chain.direction(row.to, 2, row.from_)
            return [(x * _DEGREES, y * _DEGREES, 0.0)]
        vector = chain.vector(row.from_, row.to, row.axes or row.from_)
        if row.measure is Measure.DISTANCE:
            return [vector]
        if row.measure in DIAMETERS:
            return [(2 * vector[0], 2 * vector[1], 0.0)]
        x, y, z = (actual - nominal for actual, nominal in zip(vector, self.reference, strict=True))
        return [(x, y, 0.0 if row.measure is Measure.RADIAL else z)]


def _residual(m: Sequence[Vector], reference: Sequence[Vector]) -> list[Vector]:
    """The rotation that remains of `m` after `reference`."""
    return [[sum(row[k] * other[k] for k in range(3)) for other in reference] for row in m]
