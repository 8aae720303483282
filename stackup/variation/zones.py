"""The degrees of freedom that each kind of GD&T tolerance zone leaves its feature."""

import math
from typing import NamedTuple

import numpy as np

from stackup.model.tables import Measured, Tolerance
from stackup.model.terms import (
    FACE_ZONES,
    ORIENTATION_ZONES,
    TRANSLATIONS,
    Axis,
    Distribution,
    Fastener,
    Kind,
    PressedSide,
)
from stackup.variation import regions
from stackup.variation.regions import BAND, DISC, FACE, Region


class Piece(NamedTuple):
    """An independent part of a zone's degrees of freedom, such as one end of an axis.

    `motions` (k, 6) holds what a unit of length in each of the region's coordinates does to the frame: shifts along
    its own axes, then tilts in degrees.
    """

    region: Region
    motions: np.ndarray

    @classmethod
    def apart(cls, region: Region) -> "Piece":
        """A piece that moves no frame by itself."""
        return cls(region, np.zeros((len(region.coordinates), 6)))


def zone_pieces(row: Tolerance, is_measured: bool) -> list[Piece]:
    """The pieces of a zone or float. A measured one scatters as a plain normal, with 3 sigma for its half-width."""
    holes = 2 if row.kind is Kind.FLOAT and row.fastener is Fastener.FLOATING else 1
    if row.pressed is not None and row.pressed is not PressedSide.ANY:
        sign, axis = row.pressed[0], Axis(row.pressed[1])
        direction = np.eye(6)[[TRANSLATIONS.index(axis)]]
        return [Piece(regions.STOP, direction * (holes if sign == "+" else -holes))]
    if row.pressed is PressedSide.ANY:
        return [Piece(regions.RIM, _directions(row)[1] * holes)]
    coordinates, motions = _degrees_of_freedom(row)
    return [Piece(zone_region(row, coordinates, is_measured), piece_motions) for piece_motions in motions] * holes


def zone_region(row: Tolerance, coordinates: tuple[int, ...], is_measured: bool) -> Region:
    """How a zone or float scatters over a band, a disc or the region of a face."""
    if row.pressed is PressedSide.ANY:
        return regions.region(coordinates, Distribution.TWO_POINT, 1.0)
    if is_measured:
        return regions.unbounded(coordinates, 1 / 3)
    default = Distribution.UNIFORM if row.kind is Kind.FLOAT else Distribution.NORMAL
    return regions.region(coordinates, Distribution(row.distribution or default), row.cpk)


def measured_half_width(row: Tolerance, measured: Measured) -> float:
    """The half-width at which the zone's samples have the measured value's root mean square."""
    if measured.mean is None:
        return 3 * measured.sigma
    radius = math.hypot(measured.mean, measured.sigma) / 2
    if row.kind is Kind.FLOAT:
        return radius
    coordinates, motions = _degrees_of_freedom(row)
    # The mean square of half the value, in sigmas: of a normal, a Rayleigh, the larger of two, or a face's rim.
    mean_square = {(BAND, 1): 1.0, (DISC, 1): 2.0, (DISC, 2): 3.0, (FACE, 1): 2.5}[coordinates, len(motions)]
    return 3 * radius / math.sqrt(mean_square)


def _degrees_of_freedom(row: Tolerance) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The coordinates of the zone's region, and the motions of each piece."""
    along, across, tilting = _directions(row)
    if row.span is None:
        return (BAND, [along]) if row.kind in FACE_ZONES else (DISC, [across])
    tilt = tilting * math.degrees(2 / row.span)
    if row.kind in FACE_ZONES:
        return FACE, [np.vstack([along, -tilt])]
    if row.kind in ORIENTATION_ZONES:
        return DISC, [tilt]
    return DISC, [(across - tilt) / 2, (across + tilt) / 2]


def _directions(row: Tolerance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit motions: (1, 6) along the feature's axis, (2, 6) across it, and (2, 6) that tilt it those two ways."""
    n = TRANSLATIONS.index(Axis(row.axis or Axis.Z))
    u, v, unit = (n + 1) % 3, (n + 2) % 3, np.eye(6)
    return unit[[n]], unit[[u, v]], np.array([unit[3 + v], -unit[3 + u]])
