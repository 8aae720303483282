"""The assembly: its tables, their validation, and changed copies."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from stackup.errors import ModelError
from stackup.model.tables import Tables
from stackup.model.terms import ROTATIONS, TRANSLATIONS, Acceptance, Axis, Kind
from stackup.model.validation import find_problems
from virtualgauge.common.errors import ModelProblem
from virtualgauge.common.names import did_you_mean
from virtualgauge.common.tabular import Tabular


@dataclass(frozen=True)
class Assembly(Tables, Tabular):
    """The model of a tolerance stack-up: a tree of frames, its variation and its requirements.

    Lengths are in one unit of the caller's choice, angles in degrees and temperatures in °C. Nothing is validated
    until `problems` is called or the assembly is analysed.

    Attributes:
        frames: The frames, in any order. The root, `origin`, is not listed.
        tolerances: The sources of variation.
        requirements: What is measured and judged.
        closures: Closed loops, jigs and adjustments.
        correlations: Correlations between dimensions. A pair that is not listed is independent.
        measured: Measured variation by tolerance name, which replaces that of the drawing. The shift in a position or
            concentricity zone along z is replaced by `<name> dx` and `<name> dy`, in its frame's own axes.
    """

    @cached_property
    def is_stack(self) -> bool:
        """Whether this is a 1D stack: dimensions that all lie along one axis, and zones that tilt nothing."""
        if self.closures or any(frame.tilt for frame in self.frames):
            return False
        if any(row.span is not None for row in self.tolerances):
            return False
        axes = {row.axis for row in self.tolerances if row.frame is not None and row.kind is Kind.DIMENSION}
        axes -= {Axis.TEMPERATURE}
        axes |= {axis for frame in self.frames for axis in TRANSLATIONS + ROTATIONS if getattr(frame, axis)}
        return len(axes) <= 1 and axes <= set(TRANSLATIONS)

    def problems(self) -> list[ModelProblem]:
        """Validate the model.

        Returns:
            Every fault, each with its table, row name, column and message. Empty for a valid model.
        """
        return find_problems(self)

    def judged_by(self, method: Acceptance | str) -> "Assembly":
        """A copy in which every requirement has the same acceptance method.

        Args:
            method: `statistical` or `worst-case`.

        Returns:
            The new assembly.

        Raises:
            ModelError: If the method is not known.
        """
        return replace(self, requirements=[replace(row, method=method) for row in self.requirements])

    def with_half_widths(self, half_widths: Mapping[str, float]) -> "Assembly":
        """A copy in which some tolerances are wider or narrower about the same middles.

        Args:
            half_widths: New half-widths by tolerance name, each in its tolerance's unit.

        Returns:
            The new assembly.

        Raises:
            ModelError: If no tolerance has one of the names.
        """
        known = self.tolerances_by_name
        for name in half_widths:
            if name not in known:
                raise ModelError(f'There is no tolerance "{name}".{did_you_mean(name, known)}')
        changed = {name: float(new) for name, new in half_widths.items() if new != known[name].half_width}
        tolerances = [row.with_half_width(changed[row.name]) if row.name in changed else row for row in self.tolerances]
        in_loop = {
            row.name for row in self.tolerances
        }  # a frame may have a closure's name, and so its tolerance a jig's
        of_jigs = {name: new for name, new in changed.items() if name not in in_loop}
        closures = [closure.with_half_widths(of_jigs) for closure in self.closures]
        return replace(self, tolerances=tolerances, closures=closures)

    def _record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Tables)}
