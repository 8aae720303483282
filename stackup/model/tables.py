"""The rows of an assembly's tables. Lengths are in the model's unit, angles in degrees, temperatures in °C."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from stackup.model.terms import (
    TRANSLATIONS,
    Acceptance,
    Axis,
    CostModel,
    Distribution,
    Fastener,
    Kind,
    MaterialCondition,
    Measure,
    PressedSide,
    Tilt,
    term,
)
from virtualgauge.common.names import deviation_name

ORIGIN = "origin"
MEAN_SHIFT_FACTOR = 0.2


def _coerce_fields(row: object, name: str, **vocabularies: type[StrEnum]) -> None:
    """Turn a frozen row's NumPy scalars into plain numbers, and its plain strings into members of `vocabularies`."""
    for column, value in vars(row).items():
        if isinstance(value, np.generic):
            object.__setattr__(row, column, value.item())
    for column, vocabulary in vocabularies.items():
        word = getattr(row, column)
        if word is not None and not isinstance(word, vocabulary):
            object.__setattr__(row, column, term(vocabulary, word, f'{type(row).__name__} "{name}", {column}'))


@dataclass(frozen=True)
class Frame:
    """A coordinate frame of the loop, placed in its parent by Trans(x, y, z) · Rx · Ry · Rz.

    Attributes:
        name: A unique name, other than `origin`.
        parent: The name of the frame that it is placed in.
        x: The nominal offset along the parent's x axis, in the model's unit of length.
        y: The nominal offset along the parent's y axis, in the model's unit of length.
        z: The nominal offset along the parent's z axis, in the model's unit of length.
        rx: The nominal rotation about x, in degrees, right-handed.
        ry: The nominal rotation about the rotated y, in degrees.
        rz: The nominal rotation about the twice rotated z, in degrees.
        part: The part that it belongs to. Contributions are summed by part, and a part has one temperature.
        tilt: `offset` derives angular tolerances from the frame's linear tolerances and offsets. None derives none.
        expansion: The coefficient of thermal expansion of x, y and z, per kelvin.
        temperature: The working temperature, in °C. x, y and z are the lengths at 20 °C. Like `expansion`, it also
            holds for the other frames of the part that state none.

    Raises:
        ModelError: If `tilt` is not a known word. `Assembly.problems` finds the other faults.
    """

    name: str
    parent: str = ORIGIN
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    rx: float = 0.0
    ry: float = 0.0
    rz: float = 0.0
    part: str | None = None
    tilt: Tilt | str | None = None
    expansion: float | None = None
    temperature: float | None = None

    def __post_init__(self) -> None:
        _coerce_fields(self, self.name, tilt=Tilt)


@dataclass(frozen=True, kw_only=True)
class Process:
    """The manufacturing process behind a tolerance: its distribution and its cost. `Tolerance` describes the fields."""

    distribution: Distribution | str | None = None
    cpk: float = 1.0
    shape: float | None = None
    shift: float = 0.0
    measured: str | None = None
    cost: float = 1.0
    cost_model: CostModel | str = CostModel.RECIPROCAL
    cost_exponent: float | None = None
    min: float | None = None
    max: float | None = None
    fixed: bool = False
    tie: str | None = None


@dataclass(frozen=True)
class Tolerance(Process):
    """A source of variation: a dimensional tolerance, a GD&T tolerance zone, or a fastener's float.

    Values are in the model's unit of length; for a dimension on `rx`, `ry` or `rz` in degrees, and on `temperature` in
    kelvin. The fields after `span` are given by keyword.

    Attributes:
        name: Rows of one name are one variable that acts in several places.
        frame: The frame that it moves. None moves nothing, as for a size that only gives a bonus tolerance.
        axis: For a dimension `x`, `y`, `z`, `rx`, `ry`, `rz` or `temperature`. For a zone or float, the feature's
            axis or normal: `x`, `y` or `z`.
        lower: The lower deviation of the dimension's size. For a zone or float, 0.
        upper: The upper deviation. For a zone its whole width, and for a float the diametral clearance.
        kind: `dimension`, `position`, `concentricity`, `runout`, `flatness`, `profile`, `parallelism`,
            `perpendicularity`, `angularity`, `float` or `zone`.
        span: The length over which a zone's feature can tilt, centred on the frame's origin.
        factor: The motion along the axis per unit of size. None is the sign of the frame's nominal on that axis.
        modifier: `M` for a zone at MMC, `L` for one at LMC, None for RFS.
        size: The name of the size tolerance whose departure from MMC or LMC is the bonus tolerance. A float with a
            `size` grows as at MMC.
        internal: Whether that size is of a hole, and not of a shaft.
        fastener: For a float, `fixed` (one clearance hole) or `floating` (two).
        pressed: The side to which a float is pressed: `+x`, `-x`, `+y`, `-y`, `+z`, `-z` or `any`. None is free.
        nominal: For a variable of formulas, which needs no frame: the value from which its deviations count.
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

    Raises:
        ModelError: If a word is not known. `Assembly.problems` finds the other faults.
    """

    name: str
    frame: str | None = None
    axis: Axis | str | None = None
    lower: float = 0.0
    upper: float = 0.0
    kind: Kind | str = Kind.DIMENSION
    span: float | None = None
    _: KW_ONLY
    factor: float | None = None
    modifier: MaterialCondition | str | None = None
    size: str | None = None
    internal: bool = True
    fastener: Fastener | str = Fastener.FIXED
    pressed: PressedSide | str | None = None
    nominal: float | None = None

    def __post_init__(self) -> None:
        _coerce_fields(self, self.name, axis=Axis, kind=Kind, distribution=Distribution, cost_model=CostModel)
        _coerce_fields(self, self.name, modifier=MaterialCondition, fastener=Fastener, pressed=PressedSide)

    @property
    def half_width(self) -> float:
        """Half the band of a dimension, or half the value of a zone or float."""
        return (self.upper - self.lower) / 2

    @property
    def middle(self) -> float:
        """The middle of the band as a deviation from nominal. A zone is centred on nominal."""
        return (self.upper + self.lower) / 2 if self.kind is Kind.DIMENSION else 0.0

    @property
    def deviations(self) -> dict[str, Axis]:
        """For a zone that locates an axis, the names under which its deviations are measured, with their axes."""
        if self.kind not in (Kind.POSITION, Kind.CONCENTRICITY):
            return {}
        return {deviation_name(self.name, axis): axis for axis in TRANSLATIONS if axis != self.axis}

    def with_half_width(self, half_width: float) -> "Tolerance":
        """A copy that is wider or narrower about the same middle.

        Args:
            half_width: The new half-width, in the tolerance's unit.

        Returns:
            The new tolerance.
        """
        if self.kind is Kind.DIMENSION:
            return replace(self, lower=self.middle - half_width, upper=self.middle + half_width)
        return replace(self, upper=2 * half_width)


@dataclass(frozen=True)
class Requirement:
    """A functional requirement: a measure of one frame relative to another, or a formula, with its limits.

    Limits are in the model's unit of length, or in degrees for `rx`, `ry`, `rz` and `angle`. Give either absolute
    limits or a `tolerance`. With neither, the measure is analysed and its verdict is `undecided`.

    Attributes:
        name: A unique name.
        to: The frame that is measured. With `with_joints`, it may be a feature, and so may `from_`.
        measure: `x`, `y`, `z`, `rx`, `ry`, `rz`, `distance`, `angle` (between the z axes), `offset` (the length of
            the departure from nominal), `radial` (its x-y part), `coaxiality` (the diameter of the zone about the z
            axis of `from_` that holds `to`), `runout` (what an indicator reads as `to` turns about that axis) or `gap`
            (the least distance between two features' surfaces).
        from_: The frame that it is measured from.
        axes: The frame along whose axes it is measured. None is `from_`.
        lower: The lower specification limit.
        upper: The upper specification limit.
        tolerance: Limits about nominal: one ± value, or a pair of lower and upper deviation. For `coaxiality`,
            the diameter of the zone.
        cpk: The target Cpk.
        method: `statistical` judges it by the target Cpk, and `worst-case` by its worst case.
        shift_factor: The share of each half-width, from 0 to 1, by which the mean-shift RSS lets a process drift.
        formula: In place of `to` and `measure`, a formula as in Excel over sizes and other requirements, such as
            `max([gap 1], [gap 2]) - shim`. Angles are in degrees, and the limits are in whatever unit it gives.

    Raises:
        ModelError: If `measure` or `method` is not a known word. `Assembly.problems` finds the other faults.
    """

    name: str
    to: str = ORIGIN
    measure: Measure | str = Measure.FORMULA
    from_: str = ORIGIN
    axes: str | None = None
    lower: float | None = None
    upper: float | None = None
    tolerance: float | tuple[float, float] | None = None
    cpk: float = 1.0
    method: Acceptance | str = Acceptance.STATISTICAL
    shift_factor: float = MEAN_SHIFT_FACTOR
    formula: str | None = None

    def __post_init__(self) -> None:
        _coerce_fields(self, self.name, measure=Measure, method=Acceptance)


@dataclass(frozen=True)
class Adjustment:
    """A degree of freedom that a closure solves for: a kinematic adjustment.

    Attributes:
        frame: The frame that moves.
        axis: `x`, `y`, `z`, `rx`, `ry` or `rz`.
        lower: The lower end of its travel, counted from the frame's value as written, in the model's unit of length
            or in degrees. None is unlimited.
        upper: The upper end of its travel, likewise.

    Raises:
        ModelError: If `axis` is not a known word. `Assembly.problems` finds the other faults.
    """

    frame: str
    axis: Axis | str
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _coerce_fields(self, self.frame, axis=Axis)

    @property
    def name(self) -> str:
        """As a model writes it: `roller.x`."""
        return f"{self.frame}.{self.axis}"


@dataclass(frozen=True)
class Closure:
    """A closed vector loop, jig or adjustment: degrees of freedom that move until two frames meet.

    Attributes:
        name: A unique name.
        to: The frame that must meet `from_`.
        match: The axes of `from_` on which they meet, from `x`, `y`, `z`, `rx`, `ry` and `rz`.
        adjust: The degrees of freedom that move, one for each matched axis.
        from_: The frame that `to` must meet.
        tolerance: The half-width to which a jig holds the match, in the model's unit of length or in degrees: one
            value for all matched axes, or one for each.

    Raises:
        ModelError: If an axis is not a known word. `Assembly.problems` finds the other faults.
    """

    name: str
    to: str
    match: Sequence[Axis | str]
    adjust: Sequence[Adjustment]
    from_: str = ORIGIN
    tolerance: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        place = f'Closure "{self.name}", match'
        object.__setattr__(self, "match", tuple(term(Axis, axis, place) for axis in self.match))
        object.__setattr__(self, "adjust", tuple(self.adjust))
        half_widths = np.asarray(self.tolerance, float)
        object.__setattr__(self, "tolerance", tuple(half_widths.tolist()) if half_widths.ndim else half_widths.item())

    @property
    def half_widths(self) -> tuple[float, ...]:
        """The jig's half-width on each matched axis."""
        if isinstance(self.tolerance, Sequence):
            return tuple(self.tolerance)
        return (self.tolerance,) * len(self.match)

    @property
    def jig(self) -> dict[Axis, Tolerance]:
        """The jig's own tolerances by axis, each named `<closure>.<axis>`."""
        return {
            Axis(axis): Tolerance(f"{self.name}.{axis}", None, axis, -half_width, half_width, fixed=True)
            for axis, half_width in zip(self.match, self.half_widths, strict=False)
            if half_width
        }

    def with_half_widths(self, half_widths: Mapping[str, float]) -> "Closure":
        """A copy whose jig has other tolerances.

        Args:
            half_widths: New half-widths by name, `<closure>.<axis>`. Other names are ignored.

        Returns:
            The new closure.
        """
        by_axis = zip(self.match, self.half_widths, strict=False)
        new = tuple(half_widths.get(f"{self.name}.{axis}", old) for axis, old in by_axis)
        return self if new == self.half_widths else replace(self, tolerance=new)


@dataclass(frozen=True)
class Correlation:
    """A correlation between the sizes of two dimensions.

    Attributes:
        a: The name of one tolerance.
        b: The name of the other.
        coefficient: Pearson's correlation coefficient, from -1 to 1.
    """

    a: str
    b: str
    coefficient: float


@dataclass(frozen=True)
class Measured:
    """Measured variation that replaces a tolerance's own. Values are in the tolerance's unit.

    Attributes:
        sigma: The standard deviation.
        mean: The mean deviation of the size from nominal; None keeps the drawing's. For a zone, the mean of the
            measured value (the smallest zone that contains the feature).
        values: (n,) the deviations part by part. Where given, Monte Carlo resamples them and draws no normal.
        group: Dimensions of one group list the same parts in the same order, and are resampled together.
    """

    sigma: float
    mean: float | None = None
    values: Sequence[float] | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        _coerce_fields(self, "")
        if self.values is not None:
            object.__setattr__(self, "values", tuple(float(value) for value in self.values))


@dataclass(frozen=True)
class Tables:
    """The tables of an assembly, with their rows by name. Nothing has checked them yet."""

    frames: Sequence[Frame]
    tolerances: Sequence[Tolerance] = ()
    requirements: Sequence[Requirement] = ()
    closures: Sequence[Closure] = ()
    correlations: Sequence[Correlation] = ()
    measured: Mapping[str, Measured] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for table in ("frames", "tolerances", "requirements", "closures", "correlations"):
            object.__setattr__(self, table, tuple(getattr(self, table)))
        object.__setattr__(self, "measured", dict(self.measured))

    @cached_property
    def frames_by_name(self) -> dict[str, Frame]:
        """Every frame but the origin."""
        return {frame.name: frame for frame in self.frames}

    @cached_property
    def feature_frames(self) -> frozenset[str]:
        """The frames that are features. A plain loop has none."""
        return frozenset()

    @cached_property
    def tolerances_by_name(self) -> dict[str, Tolerance]:
        """The first row of each drawing tolerance, and then the jigs' own."""
        jigs = [tolerance for closure in self.closures for tolerance in closure.jig.values()]
        first: dict[str, Tolerance] = {}
        for tolerance in (*self.tolerances, *jigs):
            first.setdefault(tolerance.name, tolerance)
        return first

    def nominal_size(self, name: str) -> float | None:
        """The nominal that a formula reads for a tolerance.

        Args:
            name: The tolerance's name.

        Returns:
            Its `nominal`, or else the magnitude of the offset that it is on; twice that with a factor of ±0.5. None
            if it is no size, or if its rows do not say of which.
        """
        first = self.tolerances_by_name[name]
        if first.kind is not Kind.DIMENSION or first.nominal is not None:
            return first.nominal if first.kind is Kind.DIMENSION else None
        sizes = set()
        for row in (row for row in self.tolerances if row.name == name):
            frame, factor = self.frames_by_name.get(row.frame or ""), 1.0 if row.factor is None else abs(row.factor)
            if frame is None or row.axis in (None, Axis.TEMPERATURE) or factor not in (0.5, 1):
                return None
            sizes.add(abs(getattr(frame, str(row.axis))) / factor)
        return sizes.pop() if len(sizes) == 1 else None

    @cached_property
    def measured_deviations(self) -> dict[str, Tolerance]:
        """The measured deviations that replace a zone's shift, as dimensions."""
        found = {}
        for zone in self.tolerances_by_name.values():
            for name, axis in zone.deviations.items():
                if name in self.measured and name not in self.tolerances_by_name:
                    found[name] = Tolerance(name, zone.frame, axis, -zone.half_width, zone.half_width, fixed=True)
        return found
