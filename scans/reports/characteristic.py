"""What a measurement report says, whichever program wrote it."""

import math
import statistics
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from scans.errors import InputError
from scans.tabular.numbers import NotANumber, convert
from virtualgauge.common.tabular import Tabular

OVERALL = "overall result"
"""The name of the attribute that holds a report's verdict on each part as a whole."""

BORDERLINE = "the margin is within the uncertainty"
LEFT_UNDECIDED = "the report leaves it undecided"
"""These two doubts are on the value itself, which therefore neither passes nor fails."""


@dataclass(frozen=True)
class UnreadItem:
    """Something in a file that was not read, and could change the verdict on its parts."""

    file: str
    message: str
    """Place, cause and remedy, beginning with the file."""
    is_fault: bool = False
    """The file is wrong there, and not only unfamiliar."""

    @property
    def reason(self) -> str:
        return self.message.removeprefix(self.file).lstrip(":, ")


@dataclass(frozen=True)
class Summary:
    """A lot's statistics, where a report gives them in place of its values.

    Attributes:
        sigma: the standard deviation, in the characteristic's unit.
        mean: in the same unit, if the report gives it.
        n: the number of parts, if the report gives it.
    """

    sigma: float
    mean: float | None = None
    n: int | None = None


@dataclass(frozen=True)
class Characteristic(Tabular):
    """One measured quantity over the parts of a lot. All its numbers are in `unit`, and its limits are absolute.

    Attributes:
        name: by which files are joined, and a model's tolerance finds it.
        values: as the report gives them; empty when it gives only a `summary`.
        parts: the part that each value was measured on. No part comes twice, and some may be missing.
        nominal: the drawing's value, if the report gives it.
        lower: the lower limit, if there is one.
        upper: the upper limit, if there is one.
        unit: a short name such as mm, in or deg, or None when the report does not say.
        is_zone: whether the value is the width of a tolerance zone, as for flatness or position: never negative, and
            limited from above only.
        summary: the lot's statistics, where the report gives no values.
        aliases: other names that mean this characteristic and no other, such as its feature's name or its balloon
            number.
        passes: the report's own verdict by part, where it gives one. An attribute or a go/no-go gauge has nothing else.
        is_shift: whether the value is a feature's signed displacement along an axis, and not the deviation of a size.
        source: the first file that holds it.
        bonus: by part, the bonus tolerance that a zone at MMC or LMC gains on `upper`, where the report states it or
            its sizes give it.
        has_modifier: whether a zone is at MMC or LMC; None when the report leaves that open.
        doubts: by part, why the report does not settle this characteristic, such as a fault of the measuring machine.
        unread_spec: a requirement from which no limits could be taken, such as `8 H7` or `see drawing`.
        is_unit_assumed: whether the report names no unit, so that `unit` was inferred from its numbers.
    """

    name: str
    values: tuple[float, ...] = ()
    parts: tuple[str, ...] = ()
    nominal: float | None = None
    lower: float | None = None
    upper: float | None = None
    unit: str | None = None
    is_zone: bool = False
    summary: Summary | None = None
    aliases: tuple[str, ...] = ()
    passes: Mapping[str, bool] = field(default_factory=dict)
    is_shift: bool = False
    source: str = ""
    bonus: Mapping[str, float] = field(default_factory=dict)
    has_modifier: bool | None = None
    doubts: Mapping[str, str] = field(default_factory=dict)
    unread_spec: str | None = None
    is_unit_assumed: bool = False

    @property
    def has_limits(self) -> bool:
        """Whether it has a lower or an upper limit."""
        return self.lower is not None or self.upper is not None

    @property
    def is_attribute(self) -> bool:
        """It has verdicts and no numbers."""
        return bool(self.passes) and not self.values and not self.summary

    @property
    def all_parts(self) -> tuple[str, ...]:
        """The parts with a value, a verdict or a doubt."""
        return tuple(dict.fromkeys([*self.parts, *self.passes, *self.doubts]))

    @property
    def has_failure(self) -> bool:
        """Whether the report or its own limits fail a part."""
        is_out = any(self.margin(value, part) < -1e-9 for part, value in zip(self.parts, self.values, strict=True))
        return is_out or not all(self.passes.values())

    def margin(self, value: float, part: str | None = None) -> float:
        """How far `value` lies within the nearer limit, with the bonus of `part`. Negative beyond it."""
        above_lower = math.inf if self.lower is None else value - self.lower
        bonus = 0.0 if part is None else self.bonus.get(part, 0.0)
        below_upper = math.inf if self.upper is None else self.upper + bonus - value
        return min(above_lower, below_upper)

    def with_part_names(self, names: Mapping[str, str]) -> "Characteristic":
        """The same characteristic with those parts renamed that are in `names`."""
        return replace(
            self,
            parts=tuple(names.get(part, part) for part in self.parts),
            passes={names.get(part, part): passes for part, passes in self.passes.items()},
            bonus={names.get(part, part): bonus for part, bonus in self.bonus.items()},
            doubts={names.get(part, part): doubt for part, doubt in self.doubts.items()},
        )

    @property
    def n(self) -> int | None:
        """The number of parts measured; None for a summary that does not give it."""
        return self.summary.n if self.summary else len(self.values)

    @property
    def mean(self) -> float | None:
        """The sample mean in `unit`; None if there are no values and no summary gives it."""
        if self.summary:
            return self.summary.mean
        return statistics.fmean(self.values) if self.values else None

    @property
    def sigma(self) -> float | None:
        """The sample standard deviation; None for fewer than two values."""
        if self.summary:
            return self.summary.sigma
        return statistics.stdev(self.values) if len(self.values) > 1 else None

    def in_unit(self, unit: str) -> "Characteristic":
        """The same characteristic in another unit. One without a unit is taken to be in that unit already.

        Args:
            unit: a short name such as mm, in or deg.

        Raises:
            InputError: if its own unit does not convert to that.
        """
        try:
            factor = convert(1.0, self.unit, unit)
        except NotANumber:
            raise InputError(f'{self.source}: "{self.name}" is in {self.unit}, where {unit} is needed.') from None

        def scaled(value: float | None) -> float | None:
            return None if value is None else value * factor

        summary = self.summary and Summary(self.summary.sigma * factor, scaled(self.summary.mean), self.summary.n)
        return replace(
            self,
            values=tuple(value * factor for value in self.values),
            nominal=scaled(self.nominal),
            lower=scaled(self.lower),
            upper=scaled(self.upper),
            unit=unit,
            summary=summary,
            bonus={part: bonus * factor for part, bonus in self.bonus.items()},
        )

    def _record(self) -> dict[str, Any]:
        return {"n": self.n, "mean": self.mean, "sigma": self.sigma, **super()._record()}


@dataclass(frozen=True)
class Measurements(Tabular):
    """The characteristics of one or more reports, in the order in which they first appear.

    Attributes:
        characteristics: iterating gives these, and `measurements[name]` finds one or raises `KeyError`.
        notes: what the user should know about how the files were read.
        left_out: what was not read and could change a verdict, each with its `file` and `message`. With any of it, the
            lot cannot be said to pass.
    """

    characteristics: tuple[Characteristic, ...]
    notes: tuple[str, ...] = ()
    left_out: tuple[UnreadItem, ...] = ()

    def __iter__(self) -> Iterator[Characteristic]:
        return iter(self.characteristics)

    def __len__(self) -> int:
        return len(self.characteristics)

    def __getitem__(self, name: str) -> Characteristic:
        return {characteristic.name: characteristic for characteristic in self}[name]

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of all parts, in the order in which they first appear."""
        return tuple(dict.fromkeys(part for characteristic in self for part in characteristic.all_parts))


def limit(nominal: float | None, deviation: float | None) -> float | None:
    """The absolute limit, rounded so that 10.1 + 0.2 is the 10.3 that a value on the limit reads."""
    return None if deviation is None else float(f"{(nominal or 0.0) + deviation:.14g}")


def earned_bonus(size: Characteristic, value: float, *, is_internal: bool, at_maximum: bool) -> float | None:
    """The departure of a feature's size from MMC or LMC, up to its whole tolerance (ISO 2692)."""
    if size.lower is None or size.upper is None:
        return None
    departure = value - size.lower if is_internal == at_maximum else size.upper - value
    return min(max(departure, 0.0), size.upper - size.lower)


def name_key(name: str) -> str:
    """What two spellings of one name share. Case counts only in a symbol: d is not D, but bore is BORE."""
    name = " ".join(unicodedata.normalize("NFKC", name).split()).rstrip(".")
    return name.casefold() if sum(map(str.isalpha, name)) > 2 else name
