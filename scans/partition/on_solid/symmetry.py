"""What another pose of a symmetric solid does to its features: an exchange of equals, or a move to other faces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scans.cad.solid import Solid
from scans.partition.common.faces import SEARCH_DISTANCE
from scans.partition.on_solid.coverage import samples_of
from scans.partition.on_solid.features import FeatureOnSolid
from scans.partition.registration.symmetry import specification
from virtualgauge import Drawing
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.geometry.pose import Pose

_AGREEING = 0.9  # of a feature's samples


class Swap(NamedTuple):
    """A motion in the drawing's frame, and the names of the features that it takes to where other things are asked."""

    motion: Pose
    changed: frozenset[str]


def telling_swaps(
    solid: Solid, drawing: Drawing, features: Sequence[FeatureOnSolid], motions: Sequence[Pose]
) -> list[Swap]:
    """Of the motions that leave the solid as it is, those that could change a verdict, one of each effect."""
    samples = samples_of(solid)
    gauged = [on for on in features if on.faces and _is_gauged(drawing, on)] if motions else []
    places = [samples.foot[np.isin(samples.face, on.faces)] for on in gauged]
    places = [own[spread_sample(len(own), 60)] for own in places]
    asked = [specification(drawing, on.feature) for on in gauged]
    equals = [[on.faces for on, other in zip(gauged, asked, strict=True) if other == own] for own in asked]

    def is_alike(faces: np.ndarray, candidates: list[tuple[int, ...]]) -> bool:
        return any(np.isin(faces, candidate).mean() >= _AGREEING for candidate in candidates)

    def changed_by(motion: Pose) -> frozenset[str]:
        found = [solid.surface().nearest(motion(own), SEARCH_DISTANCE).face for own in places]
        return frozenset(
            on.feature.name
            for on, faces, alike in zip(gauged, found, equals, strict=True)
            if not is_alike(faces, alike)
        )

    swaps: list[Swap] = []
    for motion in motions:
        if (changed := changed_by(motion)) and all(changed_by(motion @ swap.motion.inverse) for swap in swaps):
            swaps.append(Swap(motion, changed))
    return swaps


def _is_gauged(drawing: Drawing, on: FeatureOnSolid) -> bool:
    size = on.feature.size
    return bool(size and size.has_limits) or any(on.feature.name in check.involved for check in drawing.checks)
