"""What an engineer asks and reads: model files, the studies, their reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies.analysis.study import analyze_model
    from studies.model import Model, read_model
    from studies.model.writing.write import write_model
    from studies.notebooks import tables

__all__ = ["Model", "analyze_model", "read_model", "tables", "write_model"]

_HOMES = {
    "Model": "model",
    "read_model": "model",
    "write_model": "model.writing.write",
    "tables": "notebooks",
    "analyze_model": "analysis.study",
}


def __getattr__(name: str) -> Any:
    """Load a name on first use: the command line is in this package, and `--help` must not wait for numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"studies.{_HOMES[name]}"), name)
