"""A part's drawing."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from virtualgauge.common.errors import GaugeError, ModelProblem
from virtualgauge.common.values import as_word, set_fields
from virtualgauge.drawing.frames import Check
from virtualgauge.drawing.standards import Standard
from virtualgauge.drawing.validation import drawing_problems
from virtualgauge.features.nominal import Feature, size_modifiers
from virtualgauge.geometry.freeform import NominalPart


@dataclass(frozen=True)
class Drawing:
    """The features and checks of one part.

    Attributes:
        features: each size with limits also gets a check, named `<feature> size`.
        checks: its feature control frames and ± dimensions.
        standard: `ISO` or `ASME`, by which they are read.
        size_modifier: for the sizes that have none of their own, such as `E` or `GN/GX`. Blank is two-point size, and
            under ASME with Rule #1.
        cad: the CAD model whose faces the features name. Features of the kind `surface` cannot be gauged without it.

    Raises:
        GaugeError: for an unknown standard or size modifier. Other faults are listed by `problems`.
    """

    features: tuple[Feature, ...]
    checks: tuple[Check, ...] = ()
    standard: Standard = Standard.ISO
    size_modifier: str = ""
    cad: NominalPart | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        features = self.features if self.cad is None else (replace(f, cad=self.cad) for f in self.features)
        set_fields(self, features=tuple(features), checks=tuple(self.checks))
        set_fields(self, standard=as_word(Standard, self.standard, "standard"))
        set_fields(self, size_modifier="/".join(size_modifiers(self.size_modifier)))

    @cached_property
    def by_name(self) -> dict[str, Feature]:
        """The features by their names."""
        return {feature.name: feature for feature in self.features}

    def problems(self) -> list[ModelProblem]:
        """Every fault that keeps the drawing from being gauged, with its table, row name, column and message."""
        return list(dict.fromkeys(drawing_problems(self.features, self.checks)))


def require_sound(drawing: Drawing) -> None:
    """Raise GaugeError with all the drawing's faults, if it has any."""
    if problems := drawing.problems():
        raise GaugeError("\n".join(f'{p.table.capitalize()}, "{p.name}", {p.column}: {p.message}' for p in problems))
