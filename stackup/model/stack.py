"""The 1D stack: a list of dimensions whose sum is the gap."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import count

from stackup.model.assembly import Assembly
from stackup.model.tables import MEAN_SHIFT_FACTOR, ORIGIN, Frame, Process, Requirement, Tolerance
from stackup.model.terms import (
    FACE_ZONES,
    ORIENTATION_ZONES,
    Acceptance,
    Axis,
    Distribution,
    Kind,
    MaterialCondition,
    Measure,
    term,
)
from virtualgauge.common.names import size_name


@dataclass(frozen=True)
class Dimension(Process):
    """A row of a 1D tolerance stack. It adds `nominal` times `factor` to the gap.

    Lengths are in the model's unit. The fields after `factor` are given by keyword.

    Attributes:
        name: Its name. A repeated one is numbered.
        nominal: The nominal length; negative for one that closes the gap.
        lower: The lower deviation of its size: -23 with -0.12 and 0 runs from -23 to -22.88. For a zone or float, 0.
        upper: The upper deviation. For a zone or float its whole width, which moves the gap by half to either side.
        factor: A direction (1 or -1) or a sensitivity (0.5 for a diameter that acts as a radius).
        part: The part that it belongs to.
        expansion: The coefficient of thermal expansion, per kelvin.
        temperature: The working temperature, in °C. `nominal` is the length at 20 °C.
        temperature_range: How far the temperature may lie from `temperature`, in kelvin. Rows with the same
            temperature and range warm up together.
        kind: `dimension`, `float`, or a GD&T zone such as `position`; see `Tolerance`.
        modifier: `M` for a zone at MMC, `L` for one at LMC, None for RFS.
        size: The lower and upper deviation of the feature's size, which gives the bonus tolerance.
        internal: Whether that feature is a hole, and not a shaft.
        distribution: `normal`, `truncated-normal`, `uniform`, `triangular`, `lognormal`, `weibull`, `exponential`,
            `skew-normal` or `two-point`. None is normal, or uniform for a float.
        cpk: The process capability: sigma is half-width / (3 cpk). It has no effect on a uniform, triangular or
            two-point distribution, which fills its band.
        shape: Weibull's k (default 2), the sigma of a lognormal's logarithm (0.25), or a skew-normal's alpha (4).
        shift: The mean shift: how far the mean size lies above the middle of the band, in the tolerance's unit.
        measured: The name of the measured characteristic that stands for this tolerance, if that has another name.
        cost: The factor a of the cost model, in any currency.
        cost_model: The cost of a half-width t: `reciprocal` (a / t), `reciprocal-power` (a / t^k) or `exponential`
            (a · exp(-k t)).
        cost_exponent: The k of the cost model. For `reciprocal-power`, None is 2.
        min: The smallest half-width that an allocation may choose, in the tolerance's unit.
        max: The largest half-width that an allocation may choose, in the tolerance's unit.
        fixed: Whether an allocation must leave the tolerance as it is.
        tie: The name of a group of tolerances to which an allocation gives one half-width.
    """

    name: str
    nominal: float
    lower: float = 0.0
    upper: float = 0.0
    factor: float = 1.0
    _: KW_ONLY
    part: str | None = None
    expansion: float | None = None
    temperature: float | None = None
    temperature_range: float = 0.0
    kind: Kind | str = Kind.DIMENSION
    modifier: MaterialCondition | str | None = None
    size: tuple[float, float] | None = None
    internal: bool = True


@dataclass(frozen=True)
class Stack:
    """Dimensions in a row, and what their sum must meet. The other fields are those of `Requirement`."""

    name: str
    dimensions: Sequence[Dimension]
    lower: float | None = None
    upper: float | None = None
    cpk: float = 1.0
    method: Acceptance | str = Acceptance.STATISTICAL
    shift_factor: float = MEAN_SHIFT_FACTOR


def linear_stack(
    dimensions: Iterable[Dimension],
    *,
    lower: float | None = None,
    upper: float | None = None,
    cpk: float = 1.0,
    method: Acceptance | str = Acceptance.STATISTICAL,
) -> Assembly:
    """Build the assembly of a 1D tolerance stack along x.

    Each row varies independently, so a repeated name is numbered: `bearing`, `bearing (2)`.

    Args:
        dimensions: The rows, whose sum is the gap.
        lower: The gap's lower specification limit, in the model's unit of length.
        upper: The gap's upper specification limit.
        cpk: The gap's target Cpk.
        method: `statistical` judges the gap by the target Cpk, and `worst-case` by its worst case.

    Returns:
        An assembly for `analyze`, with one requirement named `gap`.

    Raises:
        ModelError: If a word, such as a kind or a distribution, is not known.
    """
    return linear_stacks([Stack("gap", list(dimensions), lower, upper, cpk, method)])[0]


def linear_stacks(stacks: Sequence[Stack]) -> tuple[Assembly, list[list[Tolerance]]]:
    """One assembly with a requirement for each stack, and for each stack the tolerance of each of its dimensions.

    A dimension that stands in several stacks with the same name, size and tolerance is one variable. Any other name
    that is taken gains its stack's: `Lid: frame`.
    """
    builder = _Builder()
    tolerances = [builder.add(stack, is_alone=len(stacks) == 1) for stack in stacks]
    return Assembly(builder.frames, builder.tolerances, builder.requirements), tolerances


class _Builder:
    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self.tolerances: list[Tolerance] = []
        self.requirements: list[Requirement] = []
        self._taken = {ORIGIN}
        self._variables: dict[Dimension, str] = {}
        self._temperatures: dict[tuple[float | None, float], str] = {}

    def add(self, stack: Stack, *, is_alone: bool) -> list[Tolerance]:
        parent, names_in_stack, tolerances = ORIGIN, {ORIGIN}, []
        has_temperature = any(row.temperature is not None for row in stack.dimensions)
        for row in stack.dimensions:
            name = _unused(row.name, names_in_stack)
            names_in_stack.add(name)
            frame = self._claim(f"{stack.name}: {name}" if name in self._taken and not is_alone else name)
            # The frames of a part share a temperature, which must not reach into another stack.
            part = f"{stack.name}: {row.part}" if row.part and has_temperature and not is_alone else row.part
            x = row.nominal * row.factor
            self.frames.append(Frame(frame, parent, x, part=part, expansion=row.expansion, temperature=row.temperature))
            unsigned = replace(row, name=name, nominal=abs(row.nominal), factor=1.0)
            variable = self._variables.setdefault(unsigned, frame)
            tolerances.append(self._add_tolerance(row, variable, frame))
            if row.temperature_range:
                self._add_temperature(row, frame)
            parent = frame
        acceptance = {name: getattr(stack, name) for name in ("lower", "upper", "cpk", "method", "shift_factor")}
        self.requirements.append(Requirement(stack.name, parent, Measure.X, **acceptance))
        return tolerances

    def _add_tolerance(self, row: Dimension, name: str, frame: str) -> Tolerance:
        kind = term(Kind, row.kind, f'Dimension "{row.name}", kind')
        kind = Kind.ZONE if kind in ORIENTATION_ZONES else kind  # along one line, nothing is left of a tilt but a shift
        axis = Axis.X if kind in (Kind.DIMENSION, *FACE_ZONES) else Axis.Z  # an axis that lies across the stack
        details = {column.name: getattr(row, column.name) for column in fields(Process)}
        if row.size is not None:
            details |= {"size": size_name(name), "internal": row.internal}
            if name == frame:
                self._taken.add(size_name(name))
                self.tolerances.append(Tolerance(size_name(name), None, None, *row.size, fixed=True))
        factor = -row.factor if row.nominal < 0 else row.factor
        tolerance = Tolerance(name, frame, axis, row.lower, row.upper, kind, factor=factor, **details)
        self.tolerances.append(replace(tolerance, modifier=row.modifier))
        return self.tolerances[-1]

    def _add_temperature(self, row: Dimension, frame: str) -> None:
        half_width = row.temperature_range
        key = row.temperature, half_width
        if key not in self._temperatures:
            self._temperatures[key] = self._claim("temperature")
        name, uniform = self._temperatures[key], Distribution.UNIFORM
        self.tolerances.append(
            Tolerance(name, frame, Axis.TEMPERATURE, -half_width, half_width, distribution=uniform, fixed=True)
        )

    def _claim(self, name: str) -> str:
        name = _unused(name, self._taken)
        self._taken.add(name)
        return name


def _unused(name: str, taken: Container[str]) -> str:
    if name not in taken:
        return name
    return next(numbered for number in count(2) if (numbered := f"{name} ({number})") not in taken)
