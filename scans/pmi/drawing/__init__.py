"""From a part's faces and annotations to its features and checks."""

from scans.pmi.drawing.part import PartDraft
from scans.pmi.drawing.result import PartDrawing

__all__ = ["PartDraft", "PartDrawing"]
