"""Any faces of the CAD model."""

from virtualgauge.features.nominal import FeatureKind, Traits
from virtualgauge.features.scanned import ScannedFeature, feature_kind
from virtualgauge.geometry.surfaces import Shape


@feature_kind(FeatureKind.SURFACE, Traits(Shape.FREE_FORM, is_internal=None))
class Freeform(ScannedFeature):
    """Faces whose nominal shape only the CAD model knows."""
