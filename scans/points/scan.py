"""The points measured on one part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scans.errors import InputError
from virtualgauge.common.tabular import Columns, Tabular, point_columns

Points = NDArray[np.float64]

MAX_POINTS = 100_000_000


@dataclass(frozen=True, eq=False)
class Scan(Tabular):
    """One part's points, either labelled by feature or as the raw cloud or mesh that a scanner wrote.

    Attributes:
        points: every point, (n, 3) in mm. In a labelled scan they come feature by feature.
        features: each feature's rows (k, 3) of `points`, under the name in the file. Empty for a raw scan.
        normals: unit normals (n, 3), if the file holds them; zero for a point that lacks one.
        faces: for a mesh, its triangles (m, 3) as indices into `points`.
        probe_radii: the probe's radius in mm, for each feature whose points the file says are probe centres.
        format: the format's name, such as "PLY".
        stated_unit: the unit that the file says it is in, from which the points have been converted.
        notes: what the user should know about how the file was read.
    """

    points: Points
    features: Mapping[str, Points] = field(default_factory=dict)
    normals: Points | None = None
    faces: NDArray[np.int64] | None = None
    probe_radii: Mapping[str, float] = field(default_factory=dict)
    format: str = ""
    stated_unit: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def is_labelled(self) -> bool:
        """Whether its points are given to features already. If not, it is a raw scan."""
        return bool(self.features)

    @classmethod
    def labelled(cls, features: Mapping[str, Points]) -> "Scan":
        """A scan of these features, each (n, 3), held once in memory."""
        points = np.concatenate([*features.values(), np.empty((0, 3))])
        return cls.in_order(points, {name: len(rows) for name, rows in features.items()})

    @classmethod
    def in_order(cls, points: Points, counts: Mapping[str, int]) -> "Scan":
        """A scan of points (n, 3) that already come feature by feature, so many of each."""
        return cls(points, _views(points, counts))

    @classmethod
    def joined(cls, features: Mapping[str, "Scan"], source: object) -> "Scan":
        """One scan from the files of a folder or the sheets of a workbook, each the points of one feature."""
        for name, scan in features.items():
            if len(scan.features) > 1:
                raise InputError(f'{source}: "{name}" holds a whole part, and so may the others. Give one at a time.')
        if len({scan.stated_unit is None for scan in features.values()}) > 1:
            raise InputError(f"{source}: some features state their unit and some do not. State it in all or none.")
        return replace(
            cls.labelled({name: scan.points for name, scan in features.items()}),
            probe_radii={name: radius for name, scan in features.items() for radius in scan.probe_radii.values()},
            stated_unit=next(scan.stated_unit for scan in features.values()),
            notes=tuple(f"{name}: {note}" for name, scan in features.items() for note in scan.notes),
        )

    def without_empty_pixels(self) -> "Scan":
        """A raw scan less the points that are NaN, by which a depth camera marks a pixel without a return."""
        seen = ~np.isnan(np.einsum("ij->i", self.points))
        if seen.all() or not seen.any():
            return self
        faces = None
        if self.faces is not None:
            new_index = np.cumsum(seen) - 1
            faces = new_index[self.faces[seen[self.faces].all(axis=1)]]
        return replace(
            self,
            points=self.points[seen],
            normals=None if self.normals is None else self.normals[seen],
            faces=faces if faces is not None and len(faces) else None,
            notes=(*self.notes, f"Pixels without a measurement were left out: {np.count_nonzero(~seen):,}."),
        )

    def scaled(self, factor: float) -> "Scan":
        """The same scan with every length multiplied by `factor`."""
        if factor == 1.0:
            return self
        points = self.points * factor
        features = _views(points, {name: len(rows) for name, rows in self.features.items()})
        radii = {name: radius * factor for name, radius in self.probe_radii.items()}
        return replace(self, points=points, features=features, probe_radii=radii)

    def _record(self) -> dict[str, Any]:
        features = [{"name": name, "points": len(rows)} for name, rows in self.features.items()]
        stated = {"format": self.format, "stated_unit": self.stated_unit, "notes": self.notes}
        return {"points": len(self.points), **stated, "features": features}

    def _columns(self) -> dict[str, Columns]:
        normals = {} if self.normals is None else dict(zip("ijk", self.normals.T, strict=True))
        return {"points": {**point_columns(self.features or self.points), **normals}}


def check_count(count: int, source: object) -> None:
    """Refuse more points than the limit, before any memory is set aside for them."""
    if count > MAX_POINTS:
        raise InputError(f"{source}: {count:,} points are more than the limit of {MAX_POINTS:,}.")


def unit_normals(vectors: Points) -> Points | None:
    """Vectors (n, 3) scaled to length 1, with 0 for each that is missing; None when all are missing."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    known = np.isfinite(lengths) & (lengths > 0)
    if not known.any():
        return None
    return np.divide(vectors, lengths[:, None], out=np.zeros(vectors.shape), where=known[:, None])


def _views(points: Points, counts: Mapping[str, int]) -> dict[str, Points]:
    ends = np.cumsum(list(counts.values()))
    return {name: points[end - count : end] for (name, count), end in zip(counts.items(), ends, strict=True)}
