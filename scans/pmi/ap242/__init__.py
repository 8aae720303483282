"""The semantic PMI of STEP AP242, read from its entities. OpenCascade would lose a fifth of it."""

from scans.pmi.ap242.reading import read_annotations

__all__ = ["read_annotations"]
