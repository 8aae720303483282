"""Points in, verdict out: element fits, datums and virtual gauges on one Chebyshev solver. Lengths in mm."""

from virtualgauge.common.errors import GaugeError
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.frames import Check, CheckKind, Datum, Modifier, Zone
from virtualgauge.drawing.model import Drawing
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.areas import Area
from virtualgauge.features.nominal import Feature, FeatureKind, Size
from virtualgauge.fitting.elements import Element, fit_element
from virtualgauge.inspection.results import CheckResult, PartResult
from virtualgauge.part import gauge_part

__all__ = [
    "Area",
    "Check",
    "CheckKind",
    "CheckResult",
    "Datum",
    "Drawing",
    "Element",
    "Feature",
    "FeatureKind",
    "GaugeError",
    "Modifier",
    "PartResult",
    "Size",
    "Standard",
    "Verdict",
    "Zone",
    "fit_element",
    "gauge_part",
]
