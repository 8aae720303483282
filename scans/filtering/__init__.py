"""From noisy points to the surfaces that were scanned, and how well each is known."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from scans.filtering.result import Filter, FilteredScan, Filtering, Flaw, Noise, checked_filter
from virtualgauge import Drawing, GaugeError
from virtualgauge.geometry.clouds import as_points
from virtualgauge.inspection.uncertainty import FEWEST_FILTERED, Plausible

__all__ = ["FilteredScan", "Filtering", "Flaw", "Noise", "filter_scan"]


def filter_scan(points: Mapping[str, ArrayLike], drawing: Drawing, filter: Filter = "auto") -> FilteredScan:
    """Estimate the noise and the true surface of each feature of a labelled scan.

    Args:
        points: (n, 3) for each feature's name, in mm and in any pose. One with fewer than 50 is not filtered.
        drawing: gives each feature's shape, and the side on which its material lies.
        filter: `auto` gauges the estimated surface, and `none` the points. A number is the cutoff of an areal Gaussian
            filter in mm. All three keep flaws at their full height, and allow for the noise in the uncertainty.

    Returns:
        The points to gauge, and each feature's noise and flaws.

    Raises:
        InputError: for an unknown filter.
        GaugeError: for points that are not finite coordinates.
    """
    setting = checked_filter(filter)
    clouds = {}
    for name, cloud in points.items():
        try:
            clouds[name] = as_points(cloud)
        except GaugeError as error:
            raise GaugeError(f'Feature "{name}": {error}') from None
    if all(len(cloud) < FEWEST_FILTERED for cloud in clouds.values()):
        return FilteredScan(setting, clouds, {}, Plausible({}))
    from scans.filtering.pipeline import filtered, labelled_surfaces  # loads much of SciPy

    surfaces, uncharted = labelled_surfaces(clouds, drawing)
    return filtered(clouds, surfaces, setting, uncharted=uncharted)
