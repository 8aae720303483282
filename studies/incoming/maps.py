"""A lot in 3D: the mean deviation at each place, and how much the parts differ there.

A mean that is off shows a tool or fixture that is off. A wide 3σ shows a process that does not repeat.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from studies.gauging.deviations import DeviationMap, Places, Reference, fitting_sizes
from studies.gauging.inspection import Inspection
from studies.gauging.lengths import Lengths
from studies.gauging.maps import (
    NOISE_SHARE,
    coloured,
    explanation,
    features_of,
    labelled,
    lit,
    map_scene,
    on_datums_of,
    place_of,
    scale_limit,
)
from studies.incoming.intake import GaugedScan
from studies.incoming.study import LotStudy
from studies.views.charts import VERMILION
from studies.views.document import Block, Picture3D, Text, counted
from studies.views.scene import Label, Scale, Scene

Statistic = Literal["mean", "spread"]

FEWEST_FOR_SIGMA = 3

_TO_CHOOSE_CELLS = 8  # parts


@dataclass(frozen=True, eq=False)
class LotMap:
    """In mm. Each of the `places` has the `count` of parts that were scanned there, and their `mean`.

    `sigma` is the standard deviation from part to part, less the scanner's noise. It is NaN for too few parts.
    """

    places: Places
    sizes: np.ndarray
    sigma: np.ndarray


def lot_map(maps: Iterable[DeviationMap], sizes: np.ndarray) -> LotMap:
    """A one-way analysis of variance in each cell of these sizes. One map at a time is in memory."""
    total: Places | None = None
    keys: np.ndarray = np.empty(0, np.int64)
    noise: np.ndarray = np.empty(0)
    for each in maps:
        each = each.coarsened(sizes)
        part = each.places._replace(count=np.ones(len(each.places.mean)), squares=np.zeros(len(each.places.mean)))
        keys, cells = np.unique(np.concatenate([keys, part.keys(sizes)]), return_inverse=True)
        total = (part if total is None else Places(*map(np.concatenate, zip(total, part, strict=True)))).merged(cells)
        noise = np.bincount(cells, np.concatenate([noise, each.variances]))
    assert total is not None
    variance = total.squares / np.maximum(total.count - 1, 1) - noise / total.count
    return LotMap(total, sizes, np.where(total.count >= FEWEST_FOR_SIGMA, np.sqrt(np.maximum(variance, 0)), np.nan))


@dataclass(frozen=True)
class ScannedLot:
    """The `scans` of one of the model's parts. One `check` is shown lit up, on its own datums and its own scale."""

    inspection: Inspection
    scans: Sequence[GaugedScan]
    lengths: Lengths
    check: str | None = None

    @cached_property
    def reference(self) -> Reference:
        return self.inspection.reference

    @cached_property
    def datums(self) -> str:
        """Those that most scans were aligned to. A scan that lacks one is in another frame, and is left out."""
        return Counter(scan.record.map_datums for scan in self.scans).most_common(1)[0][0]

    @cached_property
    def alike(self) -> list[GaugedScan]:
        return [scan for scan in self.scans if scan.record.map_datums == self.datums]

    @cached_property
    def map(self) -> LotMap:
        resolution = NOISE_SHARE * scale_limit(self.reference.drawing, self.check)
        sizes = fitting_sizes(list(self._maps(self.alike[:_TO_CHOOSE_CELLS])), resolution)
        return lot_map(self._maps(self.alike), sizes)

    def scene(self, statistic: Statistic) -> Scene:
        """The mean or the 3σ at each place, with the checks that parts fail."""
        drawing, places, limit = (
            self.reference.drawing,
            self.map.places,
            scale_limit(self.reference.drawing, self.check),
        )
        scale = Scale("Mean deviation", limit)
        if statistic == "spread":
            places = places._replace(mean=3 * self.map.sigma).chosen(np.isfinite(self.map.sigma))
            scale = Scale("3σ from part to part", limit, is_signed=False)
        scene = lit(coloured(self.reference, places, self.map.sizes, scale, self.lengths), drawing, self.check)
        failures = Counter(name for scan in self.scans for name in scan.record.failed if self.check in (None, name))
        texts = {name: f"{name}: {count} of {len(self.scans)} fail" for name, count in failures.most_common()}
        return self.with_labels(scene, texts)

    def with_labels(self, scene: Scene, texts: dict[str, str]) -> Scene:
        """With a text on the first feature of each of these checks."""
        drawing = self.reference.drawing
        features = {text: drawing.by_name[features_of(drawing, check)[0]] for check, text in texts.items()}
        labels = [Label(place_of(scene, f, self.lengths), text, colour=VERMILION) for text, f in features.items()]
        return labelled(scene, labels)

    def _maps(self, scans: Sequence[GaugedScan]) -> Iterator[DeviationMap]:
        for scan in scans:
            yield on_datums_of(self.check, DeviationMap.unpacked(scan.record.map), self.reference)


def scanned_lots(study: LotStudy, check: str | None = None) -> list[ScannedLot]:
    """One for each of the model's parts of which the lot has scans."""
    scans = [part.scan for part in study.parts if part.scan and part.scan.record.map]
    inspections = {id(scan.inspection): scan.inspection for scan in scans}.values()
    lengths = Lengths(study.model.units if study.model else "mm")
    return [ScannedLot(each, [s for s in scans if s.inspection is each], lengths, check) for each in inspections]


def lot_scene(study: LotStudy, statistic: Statistic = "mean", check: str | None = None) -> Scene | None:
    """The mean or the 3σ of the part that has this `check`, or of the first one; None for a lot without scans."""
    lots = [lot for lot in scanned_lots(study, check) if not check or features_of(lot.reference.drawing, check)]
    return lots[0].scene(statistic) if lots else None


def lot_part_scene(study: LotStudy, name: str, check: str | None = None) -> Scene | None:
    """The map of the part with this name; None if it was not scanned."""
    scan = next((part.scan for part in study.parts if part.name == name), None)
    lot = next((lot for lot in scanned_lots(study) if scan and lot.inspection is scan.inspection), None)
    if not (scan and lot and scan.record.map):
        return None
    scene = map_scene(lot.reference, DeviationMap.unpacked(scan.record.map), lot.lengths, check)
    return lot.with_labels(
        scene, {failed: f"{failed} fails" for failed in scan.record.failed if check in (None, failed)}
    )


def map_blocks(study: LotStudy) -> Iterator[Block]:
    lots = scanned_lots(study)
    for lot in lots:
        parts = counted(len(lot.alike), "part") + (f" like {lot.scans[0].path.name}" if len(lots) > 1 else "")
        caption = f"Mean deviation of {parts}: red is too much material, and blue too little. "
        caption += explanation(lot.reference.drawing, lot.datums, lot.lengths)
        yield Picture3D(caption, partial(lot.scene, "mean"))
        if len(lot.alike) >= FEWEST_FOR_SIGMA:
            caption = (
                f"3σ of {parts} at each place, in the same alignment. The scanner's noise is taken out as far as "
                "the scans show it: that of single probing points stays in."
            )
            yield Picture3D(caption, partial(lot.scene, "spread"))
        if others := len(lot.scans) - len(lot.alike):
            yield Text(f"Left out of the maps, as their scans do not show the same datums: {counted(others, 'part')}.")
