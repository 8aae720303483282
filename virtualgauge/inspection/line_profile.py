"""A surface as a line profile sees it: each point against the nominal curve in its own section."""

from dataclasses import dataclass

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.geometry.clouds import sample
from virtualgauge.geometry.freeform import CadSurface, Foot
from virtualgauge.geometry.surfaces import Surface
from virtualgauge.inspection.datums import DatumFrame

_LEAST_CROSSING = 0.1  # sine of the angle at which a section must cut the surface to give a curve
_STEPS = 3  # Newton's, from the nearest point of the surface to the nearest within the section


@dataclass(frozen=True, eq=False)
class _Sections:
    """A `NominalSurface` whose feet and normals stay in the planes square to `across`. It lies about `places`."""

    surface: Surface
    across: np.ndarray
    places: np.ndarray
    error: float = 0.0

    def nearest(self, points: np.ndarray) -> Foot:
        feet = points
        for _ in range(_STEPS):
            normals, distances = self.surface.normals(feet), self.surface.distances(feet)
            within = normals - np.outer(normals @ self.across, self.across)
            crossing = np.maximum(np.linalg.norm(within, axis=1), _LEAST_CROSSING / 2)
            within /= crossing[:, None]
            heights = distances / crossing + np.einsum("ij,ij->i", points - feet, within)
            feet = points - heights[:, None] * within
        return Foot(feet, within)

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.nearest(sample(self.places, count))


def in_sections(
    surface: Surface, points: np.ndarray, normal: np.ndarray, frame: DatumFrame, name: str
) -> tuple[Surface, np.ndarray]:
    """The surface with its distances taken in the planes of this `normal`, and the points where those cut it."""
    across, located = normal / np.linalg.norm(normal), frame.drawing_from_scan(points)
    is_cut = np.linalg.norm(np.cross(surface.normals(located), across), axis=1) > _LEAST_CROSSING
    if not is_cut.any():
        raise UndecidableError(f'The sections of the line profile lie along "{name}", and do not cut it.')
    sections = _Sections(surface, across, sample(located[is_cut], 1000))
    return CadSurface.of(sections, surface.centre, surface.axis), points[is_cut]
