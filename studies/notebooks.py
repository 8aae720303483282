"""Any result as DataFrames."""

from typing import TYPE_CHECKING, Any

from studies.results import StudyResult
from studies.views.notebook import data_frames

if TYPE_CHECKING:
    from pandas import DataFrame


def tables(result: Any) -> "dict[str, DataFrame]":
    """The tables of any result, as DataFrames with its numbers in full.

    Args:
        result: what a function of `studies`, `stackup`, `virtualgauge` or `scans` returned, a record within that, or
            a list of such records.

    Returns:
        By name: `summary`, with the result's own figures; a table for each of its lists, such as `requirements`; and
        one for each list within those, such as `requirements.contributors`. Columns are named after the fields or
        JSON keys: `rss.sigma`. A model gives its tables as written, which can be changed and given back.

    Raises:
        TypeError: for anything that is not a result.
    """
    import pandas as pd

    from studies.model import Model
    from studies.model.writing.entries import entries

    if isinstance(result, Model):
        return {name: pd.DataFrame(rows) for name, rows in entries(result).items()}
    return result.tables if isinstance(result, StudyResult) else data_frames(result)
