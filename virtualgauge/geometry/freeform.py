"""Faces of a CAD model, as far as gauging needs to know them. `scans.cad` provides them. Lengths in mm."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np


class NominalSurface(Protocol):
    """Some faces of a CAD model, in the drawing's frame. Normals are unit vectors that point out of the material."""

    @property
    def error(self) -> float:
        """A bound on how far the feet lie from the true surface: that of a mesh, or zero."""

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points (n, 3), the nearest points on these faces (n, 3), and the face's own normal at each (n, 3).

        A point's deviation is taken along that normal, so that each face runs on beyond its edges.
        """

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """About `count` points spread evenly over the faces, the same at every call, and their normals."""


class NominalPart(Protocol):
    """A CAD model whose faces have numbers."""

    def surface(self, faces: Sequence[int]) -> NominalSurface:
        """These faces as one surface; with none, the whole part."""
