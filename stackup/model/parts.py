"""A part: its drawing, where the loop puts it, and the names of its tolerances."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stackup.model.tables import ORIGIN, Process
from virtualgauge.common.names import deviation_name, size_name
from virtualgauge.drawing.frames import Check
from virtualgauge.drawing.model import Drawing


@dataclass(frozen=True, eq=False)
class Part:
    """A part of a joint or a simulated fit: its drawing, and where the loop puts it.

    Attributes:
        name: The part's name.
        drawing: Its features and GD&T callouts, in mm and in the nominal coordinates of `frame`.
        frame: The frame of the loop that it moves with.
        carriers: For each feature that moves with a frame other than `frame`, that frame.
        aliases: Other names for those of the part's tolerances whose own names would be ambiguous.
        processes: How its sizes and callouts are made and what they cost, by the name of the check, or `H1 size`.
            Lengths are in the loop's unit.
    """

    name: str
    drawing: Drawing
    frame: str = ORIGIN
    carriers: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    processes: Mapping[str, Process] = field(default_factory=dict)

    def frame_of(self, feature: str) -> str:
        """The frame that a feature moves with."""
        return self.carriers.get(feature, self.frame)

    def qualified(self, feature: str) -> str:
        """A feature's name in an assembly: `part.feature`."""
        return f"{self.name}.{feature}" if self.name else feature

    def check_name(self, check: Check) -> str:
        """The name of a callout as a whole."""
        return self._named(check.name)

    def datum_shift_name(self, check: Check, datum: str) -> str:
        """The name of the shift that a datum feature at MMB or LMB allows a check."""
        return f"{self.check_name(check)} shift on {datum}"

    def size_name(self, feature: str) -> str:
        """The name of the tolerance on a feature's size."""
        return self._named(size_name(feature))

    def shift_name(self, feature: str, axis: str) -> str:
        """The name of a feature's measured displacement along the drawing's x, y or z."""
        return self._named(deviation_name(feature, axis))

    def zone_name(self, check: Check, feature: str) -> str:
        """The name of one feature's zone in a check."""
        return self._named(f"{check.name} {feature}")

    def callout_name(self, check: Check, feature: str) -> str:
        """The name of the tolerance that a check puts on a feature: the check's own, if its zones are all equal."""
        return self._named(check.name) if len(set(check.tolerances)) == 1 else self.zone_name(check, feature)

    def size_process(self, feature: str) -> dict[str, Any]:
        """The process behind a feature's size, as keyword arguments of a `Tolerance`."""
        return dict(vars(self.processes.get(size_name(feature), Process())))

    def callout_process(self, check: Check) -> dict[str, Any]:
        """The process behind a callout, as keyword arguments of a `Tolerance`."""
        return dict(vars(self.processes.get(check.name, Process())))

    def _named(self, name: str) -> str:
        return self.aliases.get(name, name)
