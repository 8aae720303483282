"""The steps of filtering, in order: fit each surface's form, estimate the noise from all, then find the flaws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count
from operator import call
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scans.filtering.any_shape import FacesEstimate
from scans.filtering.estimate import PROBED_DENSITY, SurfaceEstimate
from scans.filtering.heights import ScannedFaces, ScannedSurface, least_density_for
from scans.filtering.noise import noises_of, outlier_share_of
from scans.filtering.result import Filter, FilteredScan, Filtering, Noise
from scans.heightmaps.charts import charts_of
from scans.threads import parallel_map, serial_blas
from virtualgauge import Drawing, GaugeError
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.clouds import spread_sample
from virtualgauge.geometry.freeform import wrenches_at
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Shape
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.uncertainty import FEWEST_FILTERED, NEGLIGIBLE, Plausible, PlausibleSurfaces

_MANY_RAW, _MANY_LABELLED = 2, 12  # outliers. Someone has vouched for labelled ones.


class _Piece(NamedTuple):
    """The estimate of some of a feature's faces, with the ways to its points under the other filters."""

    trials: PlausibleSurfaces
    found: Filtering
    low_passed: Callable[[float], np.ndarray]
    under_edges: Callable[[], np.ndarray] | None


@serial_blas()
def filtered(
    points: Mapping[str, np.ndarray],
    surfaces: Sequence[ScannedSurface],
    setting: Filter,
    removed: float | None = None,
    uncharted: ScannedFaces | None = None,
    *,
    thins_exact: bool = False,
) -> FilteredScan:
    """Filter the features that have `surfaces`, or `uncharted` faces. The others keep their `points`.

    `removed` is the share of a raw scan that has been taken out as outliers already. Points without noise are gauged as
    they are, unless it `thins_exact` ones too, as it must where a feature may be a whole part.
    """
    estimates = parallel_map(SurfaceEstimate, surfaces)
    statistics = [estimate.statistics for estimate in estimates]
    noises = noises_of(statistics) if surfaces else []
    is_labelled, outlier_share = removed is None, removed or 0.0
    if surfaces:
        outlier_share += outlier_share_of(statistics, _MANY_LABELLED if is_labelled else _MANY_RAW)

    def refined(estimate: SurfaceEstimate, noise: Noise, seed: int) -> list[tuple[str, _Piece]]:
        estimate.refine(noise, outlier_share)
        trials = estimate.plausible(np.random.default_rng(seed), is_labelled=is_labelled)
        flaws, scanned = estimate.flaws, estimate.map.scanned
        found = Filtering(noise, tuple(estimate.listed_flaws()), *flaws.smallest, flaws.outliers, estimate.averaging)
        under_edges = None if estimate.map.is_interior.all() else estimate.under_rounded_edges
        piece = _Piece(trials, found, estimate.low_passed, under_edges)
        return [(name, piece) for name in (scanned.feature, *scanned.also)]

    def of_any_shape(faces: ScannedFaces) -> list[tuple[str, _Piece]]:
        estimate = FacesEstimate(faces, noises[0] if noises else None, outlier_share)
        return [
            (name, _Piece(estimate.plausible(name), estimate.filtering(name), partial(estimate.low_passed, name), None))
            for name in faces.features
        ]

    jobs = [partial(of_any_shape, uncharted)] if uncharted else []
    jobs += [partial(refined, *arguments) for arguments in zip(estimates, noises, count(), strict=False)]
    by_feature: dict[str, list[_Piece]] = {}
    for name, piece in chain.from_iterable(parallel_map(call, jobs)):
        by_feature.setdefault(name, []).append(piece)

    gauged = dict(points)
    plausible, features = {}, {}
    for name, pieces in by_feature.items():
        features[name] = _filtering([piece.found for piece in pieces])
        if features[name].noise.scatter < NEGLIGIBLE and not isinstance(setting, float) and not thins_exact:
            continue
        plausible[name] = _joined([piece.trials for piece in pieces])
        if isinstance(setting, float):
            gauged[name] = np.vstack([piece.low_passed(setting) for piece in pieces])
        elif setting == "auto":
            gauged[name] = plausible[name].points
        elif under_edges := [piece.under_edges() for piece in pieces if piece.under_edges]:
            gauged[name] = np.vstack([points[name], *under_edges])
    return FilteredScan(
        setting, gauged, features, Plausible(plausible, is_unfiltered=bool(features) and setting == "none")
    )


def labelled_surfaces(
    points: Mapping[str, np.ndarray], drawing: Drawing
) -> tuple[list[ScannedSurface], ScannedFaces | None]:
    """The features that have enough points, with charts and without. What is wrong is left for the gauge to say."""
    if drawing.problems():
        return [], None
    try:
        scan = AlignedScan(drawing, points, ())
        free_form = [feature for feature in scan.features.values() if feature.feature.traits.is_free_form]
        charted = [_sides(each, scan.drawing_from_scan) for each in scan.features.values() if each not in free_form]
        uncharted = _uncharted([feature for feature in free_form if len(feature.points) >= FEWEST_FILTERED])
    except GaugeError:
        return [], None
    surfaces = []
    for sides in charted:
        if all(len(side.points) >= FEWEST_FILTERED for side in sides):
            surfaces += [replace(side, least_density=least_density_for(drawing, side.feature)) for side in sides]
    return surfaces, uncharted


def _uncharted(features: Sequence[ScannedFeature]) -> ScannedFaces | None:
    """Those `surface` features that are scanned densely enough to tell noise from form, about their best fits.

    The points of one that face the same way along an axis stand for a face, which keeps the sides of a wall apart.
    """
    spacings = [_spacing(feature.points) for feature in features]
    features = [feature for feature, spacing in zip(features, spacings, strict=True) if spacing**-2 >= PROBED_DENSITY]
    if not features:
        return None
    normals, heights, residuals = map(np.concatenate, zip(*map(_about_best_fit, features), strict=True))
    owners = np.repeat(np.arange(len(features)), [len(feature.points) for feature in features])
    _, faces = np.unique(6 * owners + np.hstack([normals, -normals]).argmax(axis=1), return_inverse=True)
    return ScannedFaces(
        points=np.vstack([feature.points for feature in features]),
        normals=normals,
        faces=faces,
        heights=heights,
        residuals=residuals,
        edges=np.zeros(len(heights), np.int8),
        is_wanted=np.zeros(len(heights), bool),
        spacing=max(spacing for spacing in spacings if spacing**-2 >= PROBED_DENSITY),
        features={feature.name: np.flatnonzero(owners == index) for index, feature in enumerate(features)},
    )


def _about_best_fit(feature: ScannedFeature) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The normals and heights at a surface's points, and what a further small motion and an offset leave of those."""
    points = feature.points
    normals, heights = feature.gaussian.normals(points), feature.gaussian.distances(points)
    design = np.column_stack([wrenches_at(points - points.mean(axis=0), normals), np.ones(len(points))])
    return normals, heights, heights - design @ np.linalg.lstsq(design, heights, rcond=1e-6)[0]


def _spacing(points: np.ndarray) -> float:
    """The side of the square that holds one point, from the circles that hold twelve."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    radii, _ = tree.query(points[spread_sample(len(points), 200)], [13])
    return max(float(np.median(radii)) * np.sqrt(np.pi / 12), NEGLIGIBLE)


def _sides(feature: ScannedFeature, drawing_from_scan: Pose) -> list[ScannedSurface]:
    """The feature's surface, or its two walls."""
    fit = feature.rough
    if fit.shape is Shape.PLANE and drawing_from_scan.rotation @ fit.axis @ feature.nominal.axis < 0:
        fit = replace(fit, axis=-fit.axis)  # away from the material
    charts = charts_of(fit, is_external=feature.feature.is_external)
    sides = [feature.points]
    if len(charts) == 2:
        is_upper = fit.heights(feature.points) > 0
        sides = [feature.points[is_upper], feature.points[~is_upper]]
    return [ScannedSurface(feature.name, chart, points) for chart, points in zip(charts, sides, strict=True)]


def _joined(sides: Sequence[PlausibleSurfaces]) -> PlausibleSurfaces:
    return PlausibleSurfaces(
        np.vstack([side.points for side in sides]),
        np.vstack([side.normals for side in sides]),
        np.hstack([side.errors for side in sides]),
    )


def _filtering(pieces: Sequence[Filtering]) -> Filtering:
    """A feature of several faces, such as a slot, is described by the noisiest, with the flaws of all."""
    worst = max(pieces, key=lambda piece: piece.noise.scatter)
    flaws = sorted((flaw for piece in pieces for flaw in piece.flaws), key=lambda flaw: -abs(flaw.height))
    return replace(worst, flaws=tuple(flaws), outliers=sum(piece.outliers for piece in pieces))
