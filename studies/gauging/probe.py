"""Probe radius compensation: from the centres of a tactile probe to the surface that it touched."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from virtualgauge import Drawing, Feature, GaugeError, Size
from virtualgauge.features.nominal import cad_surface, nominal_surface
from virtualgauge.inspection.aligned_scan import AlignedScan


def compensated_points(
    centres: Mapping[str, np.ndarray], radii: Mapping[str, float], drawing: Drawing
) -> dict[str, np.ndarray]:
    """Each feature's points (n, 3), moved into the material by its probe's radius along the least-squares normal.

    The centres are aligned as a whole, since only the rest of the part tells on which side of a face the material is.
    """
    probed = [name for name in drawing.by_name if radii.get(name) and name in centres]
    offset = [
        _offset(feature, radii[feature.name]) if feature.name in probed else feature for feature in drawing.features
    ]
    aligned, points = AlignedScan(Drawing(tuple(offset)), centres, probed), dict(centres)
    for name in probed:
        points[name] = centres[name] - radii[name] * _outward(aligned, name, centres[name])
    if surfaces := [name for name in probed if drawing.by_name[name].traits.is_free_form]:
        aligned = AlignedScan(drawing, points, probed)  # the centres lay off their faces, and pulled the first one
        for name in surfaces:
            points[name] = centres[name] - radii[name] * _outward(aligned, name, centres[name])
    return points


def _outward(aligned: AlignedScan, name: str, centres: np.ndarray) -> np.ndarray:
    """The normals out of the material. The CAD faces of a target, or of the ends of a slot, may be curved."""
    scanned = aligned[name]
    drawn = scanned.feature
    if drawn.faces and (drawn.is_width or drawn.traits.is_target) and (faces := cad_surface(drawn)):
        return faces.moved(aligned.drawing_from_scan.inverse).normals(centres)
    return scanned.outside * scanned.gaussian.normals(centres)


def _offset(feature: Feature, radius: float) -> Feature:
    """The feature on which the probe's centre runs. The faces of a surface stay, as their normals are the same."""
    if feature.traits.is_free_form:
        return feature
    if not feature.size:
        return replace(feature, centre=tuple(feature.centre + radius * feature.axis))
    standoff = (radius if feature.is_external else -radius) / math.cos(nominal_surface(feature).half_angle)
    size = feature.size.nominal + 2 * standoff
    if size <= 0:
        raise GaugeError(f'A probe of radius {radius:g} mm does not go into "{feature.name}".')
    return replace(feature, size=Size(size, size, size))
