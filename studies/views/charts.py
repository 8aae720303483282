"""The look of every chart, and turning one into a picture."""

import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
GREY, INK = "#8A8F98", "#1F2430"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
VERDICT_COLOURS = {"pass": BLUE, "fail": VERMILION, "undecided": GREY}

_DRAWING = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Chart:
    """A picture, drawn only when a report asks for it."""

    caption: str
    draw: Callable[["Figure"], object]
    size: tuple[float, float] = (7.5, 3.2)
    """Width and height in inches."""


def shortened(label: str, most: int = 34) -> str:
    """A user's name, cut in the middle to fit beside an axis."""
    label = " ".join(label.split())
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"


def legend_once(figure: "Figure") -> None:
    """One legend above all the axes, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=len(entries))


def picture(chart: Chart, kind: Literal["svg", "png"]) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style = {
        "axes.axisbelow": True,
        "axes.edgecolor": GREY,
        "axes.formatter.useoffset": False,
        "axes.prop_cycle": cycler(color=SERIES),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        "font.size": 9,
        "grid.color": "#E4E6EA",
        "legend.frameon": False,
        "svg.fonttype": "none",  # the browser sets the text, and has fonts for every script
        "svg.hashsalt": "stackgauge",
        "text.parse_math": False,  # a name such as $x$ is text
    }
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=chart.size, layout="constrained")
        chart.draw(figure)
        content = io.BytesIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else {"Software": None}
        figure.savefig(content, format=kind, dpi=144, metadata=unsigned)
    return content.getvalue()
