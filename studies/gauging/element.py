"""The study of one element, fitted to the points of a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scans.errors import InputError, suggestion
from scans.points import Scan, read_scan
from scans.tabular.numbers import unit_named
from studies.gauging.inspection import errors_naming
from studies.gauging.lengths import Lengths
from studies.gauging.wording import named
from virtualgauge import Element, fit_element
from virtualgauge.common.values import as_word
from virtualgauge.fitting.elements import Method
from virtualgauge.geometry.surfaces import ELEMENTS, Shape


@dataclass(frozen=True)
class FitOptions:
    """What to fit, and how. `probe_radius` is in `units`; if it is None, the file's own is used."""

    shape: str
    method: str = Method.LEAST_SQUARES
    features: Sequence[str] = ()
    direction: Sequence[float] | None = None
    angle: float | None = None
    probe_radius: float | None = None
    internal: bool | None = None
    units: str | None = None


@dataclass(frozen=True, eq=False)
class ElementStudy:
    """The `element` and its `points` (n, 3) are in mm."""

    path: Path
    options: FitOptions
    element: Element
    points: np.ndarray
    probe_radius: float
    lengths: Lengths
    notes: tuple[str, ...]


def fit_file(path: Path, options: FitOptions) -> ElementStudy:
    """Fit one element to a file's points, or to those of some features of a labelled scan."""
    shape, method = as_word(ELEMENTS, options.shape, "shape"), as_word(Method, options.method, "method")
    scan = read_scan(path, units=options.units)
    lengths = Lengths(unit_named(options.units or "mm") or "mm")
    with errors_naming(path):
        labels = _labels(scan, options.features)
        points = np.vstack([scan.features[label] for label in labels]) if labels else scan.points
        if options.probe_radius is None:
            radius = _probe_radius(scan, labels)
        else:
            radius = options.probe_radius * lengths.millimetres
        is_side_unknown = options.internal is None and method in (Method.LEAST_SQUARES, Method.MINIMUM_ZONE)
        if radius > 0 and is_side_unknown and shape not in (Shape.LINE, Shape.PLANE):
            raise InputError(
                f"The points are the centres of a probe of radius {lengths.text(radius)}. "
                "Add --internal for a hole or slot, or --external for a shaft or tab."
            )
        element = fit_element(
            shape,
            points,
            method,
            direction=options.direction,
            angle=options.angle,
            probe_radius=radius,
            internal=options.internal,
        )
    return ElementStudy(path, options, element, points, radius, lengths, scan.notes + element.notes)


def _labels(scan: Scan, wanted: Sequence[str]) -> list[str]:
    if wanted and not scan.is_labelled:
        raise InputError("The points are not labelled by feature, so --feature cannot choose among them.")
    if not wanted and len(scan.features) > 1:
        raise InputError(f"The scan holds the features {named(list(scan.features))}. Choose one with --feature.")
    spelling = {label.casefold(): label for label in scan.features} | {label: label for label in scan.features}
    for name in wanted:
        if name.casefold() not in spelling:
            raise InputError(f'There is no feature "{name}". {suggestion(name, scan.features)}')
        alike = [label for label in scan.features if label.casefold() == name.casefold()]
        if len(alike) > 1 and not set(alike) <= set(wanted):
            raise InputError(f"The labels {named(alike)} differ only in case. Give them one label, or name each.")
    return list(dict.fromkeys(spelling.get(name) or spelling[name.casefold()] for name in wanted or scan.features))


def _probe_radius(scan: Scan, labels: Sequence[str]) -> float:
    radii = {scan.probe_radii.get(label, 0.0) for label in labels}
    if len(radii) > 1:
        raise InputError("These features were measured with probes of different radii. Fit them one at a time.")
    return max(radii, default=0.0)
