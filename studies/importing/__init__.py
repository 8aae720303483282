"""`import`: from a CAD file to a model, and from one revision to the next."""

from studies.importing.study import feature_rows

__all__ = ["feature_rows"]
