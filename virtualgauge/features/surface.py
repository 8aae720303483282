"""Any faces of the CAD model."""

from functools import cached_property
from typing import Self

import numpy as np

from virtualgauge.common.errors import GaugeError, UndecidableError
from virtualgauge.features.nominal import Feature, FeatureKind, Traits, nominal_surface
from virtualgauge.features.scanned import NO_POINTS, ScannedFeature, feature_kind, shared_by_trials
from virtualgauge.fitting.form_error import FormErrorModel
from virtualgauge.fitting.gaussian import Held
from virtualgauge.fitting.registration import Targets, closest_pose, targets_on
from virtualgauge.geometry.clouds import sample
from virtualgauge.geometry.freeform import CadSurface
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Shape, Side, Surface

_MARKERS = 100


@feature_kind(FeatureKind.SURFACE, Traits(Shape.FREE_FORM, is_internal=None))
class Freeform(ScannedFeature):
    """Faces whose nominal shape only the CAD model knows. They have no `rough` fit until the part is aligned."""

    nominal: CadSurface

    def __init__(self, feature: Feature, points: np.ndarray) -> None:
        nominal = nominal_surface(feature)
        if not isinstance(nominal, CadSurface):
            raise GaugeError("A surface cannot be gauged without the CAD model whose faces it names.")
        self.feature, self.name, self.nominal = feature, feature.name, nominal
        self.points, self.few = points, sample(points, 500)
        self.held, self.blind, self.rivals, self.runs_from_centre, self.original = Held(), NO_POINTS, [], 0.0, None
        self.rough = nominal
        self.drawing_from_scan = Pose()

    def placed(self, drawing_from_scan: Pose, is_oriented: bool) -> Self:
        placed = self._copy()
        placed.rough, placed.drawing_from_scan = self.nominal.moved(drawing_from_scan.inverse), drawing_from_scan
        return placed

    @cached_property
    def markers(self) -> np.ndarray:
        return sample(self.few, _MARKERS)

    @shared_by_trials
    def targets(self) -> Targets:
        """The markers, each with the tangent plane on which the part's alignment says that it belongs."""
        return targets_on(self.nominal, self.markers, self.drawing_from_scan)

    @cached_property
    def gaussian(self) -> Surface:
        """The nominal surface, moved to where it fits a sample of the points best."""
        pose = closest_pose([(self.nominal, sample(self.points, 2000))], self.drawing_from_scan)
        return self.nominal.moved(pose.inverse)

    @property
    def outside(self) -> Side:
        return Side.INSIDE

    @shared_by_trials
    def form(self) -> FormErrorModel:
        raise UndecidableError(f'The form of "{self.name}" is not modelled between its points.')
