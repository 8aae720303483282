"""What a notebook gets: DataFrames, and a report in a cell."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frames(result: Any) -> "dict[str, DataFrame]":
    """The tables of a record or a list of records. A column that has no value at all is one of NaN."""
    import pandas as pd

    from virtualgauge.common.tabular import tables_of

    frames = {name: pd.DataFrame(dict(columns)) for name, columns in tables_of(result).items()}
    return {
        name: frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float)) for name, frame in frames.items()
    }


@dataclass(frozen=True)
class Report:
    """A whole HTML report, which a notebook shows in a frame of its own.

    Attributes:
        page: the report's HTML.
        height: of the frame, in pixels.
    """

    page: str
    height: int

    def __repr__(self) -> str:
        return f"Report({len(self.page):,} characters of HTML)"

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {int(self.height)}px; border: 0; background: white"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.page)}"></iframe>'
