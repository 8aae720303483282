"""The registries: every kind is in one, and a kind of feature is known to its own module alone."""

import re
from pathlib import Path

import pytest

from virtualgauge import Check, CheckKind, Feature, FeatureKind, GaugeError
from virtualgauge.drawing.frames import CHECK_TYPES
from virtualgauge.features.nominal import TRAITS

ROOT = Path(__file__).parents[2]
SOURCES = [
    path for package in ("virtualgauge", "stackup", "scans", "studies") for path in (ROOT / package).rglob("*.py")
]
MAKERS = [ROOT / "scans" / name for name in ("cad/features.py", "cad/contacts.py", "pmi/drawing/datums.py")]
"""These make features from the faces of a CAD file, and so must name their kinds."""


def test_every_kind_is_registered():
    assert (set(TRAITS), set(CHECK_TYPES)) == (set(FeatureKind), set(CheckKind))


def test_an_unknown_kind_is_an_error():
    with pytest.raises(GaugeError, match="not a kind of feature"):
        Feature("T", "torus")
    with pytest.raises(GaugeError, match="not a kind of check"):
        Check("w", "waviness", "T", 0.1)


@pytest.mark.parametrize("kind", [FeatureKind.SPHERE, FeatureKind.POINT, FeatureKind.CONE, FeatureKind.SLOT])
def test_no_code_asks_for_a_kind_of_feature_by_name(kind):
    asking = [path for path in SOURCES if re.search(rf"FeatureKind\.{kind.name}\b", path.read_text(encoding="utf-8"))]
    assert [path.parent.name for path in asking if path not in MAKERS] == ["features"]
