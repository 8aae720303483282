"""A model as read from its file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from scans.errors import InputError, suggestion
from scans.tabular.mapping import TableMapping
from scans.tabular.tables import InputTable
from stackup import Assembly
from stackup.model.tables import ORIGIN
from studies.model.cells.reading import Origin
from studies.model.stack.quantities import SheetStack
from studies.model.tables.parts import FitRow, NotConverted, PlacedCheck, PlacedFeature
from virtualgauge.common.names import listed
from virtualgauge.common.tabular import Tabular
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import Check
from virtualgauge.drawing.model import Drawing
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.nominal import Feature


@dataclass(frozen=True)
class Model(Tabular):
    """A product's tolerance loop and its parts' drawings, as read from a file. Angles are in degrees.

    Attributes:
        path: the file.
        title: the model's title, or else the file's name.
        units: `mm` or `in`: the unit of `assembly`, and of every study's results.
        assembly: the frames, tolerances and requirements, as `stackup.analyze` takes them. Lengths are in `units`.
        features: each nominal feature, in mm, with its part and frame.
        checks: each GD&T callout, in mm, with its part.
        fits: each joint of holes and pins that must assemble. A bolt's diameter is in mm.
        tables: by name, the cells as written, with their places.
        origins: for each tolerance, where and how it was written.
        notes: what a reader of results should know about how the file was understood.
        other_sheets: the sheets of a workbook that are not part of the model.
        left_out: by requirement or fit, the notes on what was not used and could change its verdict.
        stacks: the 1D stacks, if that is what the file holds.
        mapping: what the user said about the file's layout.
        faults: why sheets of a workbook of stacks were not read.
        standard: `ISO` or `ASME`, by which its drawings are read.
        size_modifier: for the sizes that have none of their own.
        cad: the CAD file that the features' `faces` refer to.
        not_converted: the tolerances of that file for which the model has no check.
    """

    path: Path
    title: str
    units: str
    assembly: Assembly
    features: Sequence[PlacedFeature]
    checks: Sequence[PlacedCheck]
    fits: Sequence[FitRow]
    tables: Mapping[str, InputTable]
    origins: Mapping[str, Sequence[Origin]]
    notes: Sequence[str]
    other_sheets: Sequence[str] = ()
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stacks: Sequence[SheetStack] = ()
    mapping: TableMapping = field(default_factory=TableMapping)
    faults: Sequence[str] = ()
    standard: Standard = Standard.ISO
    size_modifier: str = ""
    cad: Path | None = None
    not_converted: Sequence[NotConverted] = ()

    @property
    def parts(self) -> list[str | None]:
        """The parts that have features. `None` is that of features which name no part."""
        return list(dict.fromkeys(placed.part for placed in self.features))

    def drawing(self, part: str | None = None) -> Drawing:
        """The features and checks of one part, as `virtualgauge.gauge_part` takes them.

        Args:
            part: the part's name. It may be left out where the model has one part only.

        Returns:
            The drawing, in mm and in the coordinates of its first feature's frame.

        Raises:
            InputError: if the model has no features, no such part, or several parts and none is named.
        """
        named = [name for name in self.parts if name]
        if not self.features:
            raise InputError(f'{self.path}: the model has no table "features", so there is nothing to gauge.')
        if part is None and len(self.parts) > 1:
            raise InputError(f"{self.path}: the model holds the parts {listed(named)}. Choose one with --part.")
        if part is not None and part not in named:
            raise InputError(f'{self.path}: there is no part "{part}". {suggestion(part, named)}')
        return self.drawing_of(part or self.parts[0])

    def drawing_of(self, part: str | None) -> Drawing:
        """As `drawing`, for a part that is known to be one of `parts`.

        Args:
            part: an entry of `parts`.

        Returns:
            The drawing, in mm and in the coordinates of its first feature's frame.
        """
        placed = [feature for feature in self.features if feature.part == part]
        features = tuple(self.feature_in(feature, placed[0].frame) for feature in placed)
        return self.drawing_with(features, [check.check for check in self.checks if check.part == part])

    def drawing_with(self, features: Sequence[Feature], checks: Sequence[Check] = ()) -> Drawing:
        """A drawing of these features and checks, read by the model's standard."""
        return Drawing(tuple(features), tuple(checks), self.standard, self.size_modifier)

    def feature_in(self, placed: PlacedFeature, frame: str | None) -> Feature:
        """A feature in the coordinates of another frame of the nominal loop.

        Args:
            placed: an entry of `features`.
            frame: the name of a frame, or `None` for the origin.

        Returns:
            The feature, in mm.

        Raises:
            KeyError: if the loop has no such frame.
        """
        if (placed.frame or ORIGIN) == (frame or ORIGIN):
            return placed.feature
        frame_from_feature = np.linalg.solve(self._poses[frame or ORIGIN], self._poses[placed.frame or ORIGIN])
        rotation, translation = frame_from_feature[:3, :3], frame_from_feature[:3, 3] * LENGTHS[self.units]
        centre, direction = rotation @ placed.feature.centre + translation, rotation @ placed.feature.direction
        area = placed.feature.area and replace(placed.feature.area, along=tuple(rotation @ placed.feature.area.along))
        return replace(placed.feature, centre=tuple(centre), direction=tuple(direction), area=area)

    @cached_property
    def _poses(self) -> Mapping[str, np.ndarray]:
        from stackup.loop.solved import nominal_poses

        return nominal_poses(self.assembly)

    def _record(self) -> dict[str, Any]:
        written = {
            name: [{column: cell.value for column, cell in row.cells.items()} for row in table.rows]
            for name, table in self.tables.items()
        }
        return {"title": self.title, "units": self.units, "notes": self.notes, **written}
