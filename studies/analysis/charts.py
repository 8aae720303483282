"""Distribution and sensitivity charts."""

from typing import TYPE_CHECKING

import numpy as np

from stackup import RequirementResult
from stackup.results.records import Histogram
from studies.analysis.tables import unit_of
from studies.views.charts import BLUE, INK, ORANGE, SKY, VERMILION, shortened
from studies.views.document import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BARS = 10


def distribution(
    result: RequirementResult,
    units: str,
    drawing: RequirementResult | None = None,
    labels: tuple[str, str] = ("Measured parts", "Drawing"),
) -> list[Chart]:
    """The sampled measure against its limits; nothing if no sample closed or none varies."""
    histogram, unit = result.monte_carlo.histogram, unit_of(result, units)
    if not histogram or not result.monte_carlo.sigma:
        return []

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        label = labels[0] if drawing else "Monte Carlo"
        axes.stairs(density(histogram), histogram.edges, fill=True, color=SKY, label=label)
        if drawing and drawing.monte_carlo.histogram and drawing.monte_carlo.sigma:
            drawn = drawing.monte_carlo.histogram
            axes.stairs(density(drawn), drawn.edges, color=INK, linewidth=1.2, label=labels[1])
        _mark_limits(axes, result)
        name = shortened(result.name, 60)
        axes.set(xlabel=f"{name} ({unit})" if unit else name, ylabel=f"Share per {unit or 'unit'}")
        figure.legend(loc="outside upper center", ncols=5)

    return [Chart(f"Distribution of {result.name} against its limits.", draw, (7.5, 2.5))]


def ranking(result: RequirementResult) -> list[Chart]:
    """The largest contributors' shares; nothing if none has any."""
    top = [contributor for contributor in result.contributors[:_BARS] if contributor.share > 0]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        rows = np.arange(len(top))
        bars = axes.barh(
            rows - 0.14, [100 * contributor.share for contributor in top], 0.5, color=BLUE, label="Share of variance"
        )
        axes.barh(
            rows + 0.26,
            [100 * contributor.worst_case_share for contributor in top],
            0.22,
            color=ORANGE,
            label="Share of worst case",
        )
        axes.bar_label(bars, fmt="%.1f %%", padding=3, fontsize=8)
        axes.set_yticks(rows, [shortened(contributor.name) for contributor in top])
        axes.set(xlabel="Share (%)", ylim=(len(top) - 0.4, -0.6))
        axes.margins(x=0.1)
        figure.legend(loc="outside upper center", ncols=2)

    return (
        [Chart(f"Pareto chart of the contributors to {result.name}.", draw, (7.5, 0.8 + 0.23 * len(top)))]
        if top
        else []
    )


def density(histogram: Histogram) -> np.ndarray:
    return np.array(histogram.counts) / np.diff(histogram.edges) / sum(histogram.counts)


def _mark_limits(axes: "Axes", result: RequirementResult) -> None:
    for side, limit, style in (("Lower", result.lower, "--"), ("Upper", result.upper, "-")):
        if limit is not None:
            axes.axvline(limit, color=VERMILION, linestyle=style, label=f"{side} limit")
    axes.axvline(result.nominal, color=INK, linestyle=":", linewidth=1, label="Nominal")
