"""A part in 3D, coloured by deviation: on its CAD faces, or without any on the places that were scanned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median_high

import numpy as np

from studies.gauging.deviations import FINE_CELLS, DeviationMap, Places, Reference, fitting_sizes
from studies.gauging.inspection import GaugedPart
from studies.gauging.lengths import Lengths
from studies.gauging.study import GaugeStudy
from studies.scenes.cad import cad_meshes, evened, joined, unit
from studies.scenes.features import feature_meshes
from studies.views.charts import VERMILION
from studies.views.document import Picture3D, figures
from studies.views.scene import UNSCANNED, Label, Mesh, Points, Scale, Scene, Shape, transformed
from studies.views.still import viewpoint
from virtualgauge import Check, CheckResult, Drawing, Feature, Size, Verdict
from virtualgauge.common.names import size_name
from virtualgauge.common.values import Vector
from virtualgauge.drawing.frames import CheckKind, Family
from virtualgauge.geometry.freeform import CadSurface

MOST_LABELS = 12
NOISE_SHARE = 0.04
"""Of the scale's limit: cells are merged until the scanner's noise in each is less."""

_FEW_PLACES = 600  # are shown as dots, even on a CAD model
_NEIGHBOURS = 4
_SEE_THROUGH = 0.2


def part_picture(study: GaugeStudy, part: GaugedPart) -> list[Picture3D]:
    """The colour map of a part that has one."""
    if (deviations := part.deviations) is None:
        return []
    lengths = Lengths(study.model.units)
    caption = "Deviation from nominal: red is too much material, and blue too little. "
    caption += explanation(study.inspection.drawing, deviations.datums, lengths)
    if part.result.verdict is Verdict.FAIL:
        caption += " Failed checks are labelled."
    return [Picture3D(caption, partial(part_scene, study, part))]


def surface_picture(study: GaugeStudy, check: CheckResult) -> Picture3D:
    """The points of a check on CAD faces, in their zone as the gauge fitted it."""

    def build() -> Scene:
        reference, dots, halves = study.inspection.reference, [], [0.0]
        for feature in (feature for feature in check.features if feature.elements and not feature.is_datum):
            points = np.unique(np.vstack([element.located() for element in feature.elements]), axis=0)
            way = 1 if isinstance(feature.elements[0].surface, CadSurface) else _outward(reference, feature.name)
            from_walls = way * np.array([element.surface.distances(points) for element in feature.elements])
            halves.append(float(np.ptp(from_walls, axis=0).mean()) / 2)
            dots.append(Points(points, from_walls.mean(axis=0), 6, feature=feature.name))
        limit = max(halves) or max(float(np.abs(each.values).max()) for each in dots if each.values is not None)
        picks = [(None, name) for name in check.involved]
        shapes: list[Shape] = [*(mesh for mesh in _backdrop(reference, _SEE_THROUGH) if mesh.is_among(picks)), *dots]
        return _in_unit(Scene(shapes, scale=Scale("From the middle of the zone", limit or 0.1)), lengths)

    lengths = Lengths(study.model.units)
    caption = f"{check.name}: a sample of the points, and the extremes. The darkest lie outside the zone."
    return Picture3D(caption, build)


def part_scene(study: GaugeStudy, part: GaugedPart, check: str | None = None) -> Scene:
    """The part with its failed checks labelled. One `check` is shown lit up, on its own datums and its own scale.

    A part that was gauged without pictures is all grey.
    """
    reference, lengths = study.inspection.reference, Lengths(study.model.units)
    scene = map_scene(reference, part.deviations, lengths, check)
    return labelled(scene, list(_labels(part, reference.drawing, scene, lengths, check)))


def map_scene(
    reference: Reference, deviations: DeviationMap | None, lengths: Lengths, check: str | None = None
) -> Scene:
    """One part's map, without labels."""
    limit = scale_limit(reference.drawing, check)
    if deviations is None:
        return lit(_in_unit(Scene(_backdrop(reference, 1.0)), lengths), reference.drawing, check)
    deviations = on_datums_of(check, deviations, reference)
    deviations = deviations.coarsened(fitting_sizes([deviations], NOISE_SHARE * limit))
    scale = Scale("Deviation", limit)
    return lit(coloured(reference, deviations.places, deviations.sizes, scale, lengths), reference.drawing, check)


def coloured(reference: Reference, places: Places, sizes: np.ndarray, scale: Scale, lengths: Lengths) -> Scene:
    """The part in the model's unit, with the `mean` of each place as its colour. `scale` is in mm."""
    solid, shapes = reference.solid, list[Shape]()
    if solid is None or len(places.mean) < _FEW_PLACES:
        shapes += [*_backdrop(reference, _SEE_THROUGH), *_dots(reference, places)]
    else:
        size = float(reference.cell_sizes(min(len(places.mean), FINE_CELLS)).max())
        faces = cad_meshes(solid, reference.drawing.features)
        patches = [0 if face.face is None else solid.index_of[face.face] for face in faces]
        on_faces = (places.chosen(places.patch == patch) for patch in patches)
        shapes += joined(_painted(face, size, on, sizes) for face, on in zip(faces, on_faces, strict=True))
    legend = [("Not measured", UNSCANNED)]
    return _in_unit(Scene(shapes, scale=scale, legend=legend), lengths)


def explanation(drawing: Drawing, datums: str, lengths: Lengths) -> str:
    """How a map is aligned, and what its scale stands for."""
    aligned = f"on the least-squares datums {datums}" if datums else "by best fit"
    limit = f"{figures(scale_limit(drawing) / lengths.millimetres, 3)} {lengths.unit}"
    return f"Aligned {aligned}. The scale ends at {limit}, which a typical feature's tolerances allow its surface."


def scale_limit(drawing: Drawing, check: str | None = None) -> float:
    """In mm, how far the surface of a typical feature may lie from nominal; or that of one check's features."""
    features = [drawing.by_name[name] for name in features_of(drawing, check)]
    checks = [each for each in drawing.checks if each.name == check or not features]
    reaches = [reach for feature in features or drawing.features if (reach := _reach(feature, checks))]
    return float(f"{median_high(reaches):.3g}") if reaches else 0.1


def on_datums_of(check: str | None, deviations: DeviationMap, reference: Reference) -> DeviationMap:
    """The map in the frame of a check that has datums."""
    datums = next((each.datums for each in reference.drawing.checks if each.name == check), ())
    return deviations.aligned(reference, datums) if datums else deviations


def features_of(drawing: Drawing, check: str | None) -> Sequence[str]:
    """Those that a check or a size tolerance is on; none for another name."""
    by_check = {size_name(feature.name): (feature.name,) for feature in drawing.features}
    return {**by_check, **{each.name: each.features for each in drawing.checks}}.get(check or "", ())


def lit(scene: Scene, drawing: Drawing, check: str | None) -> Scene:
    return scene.lit([(None, name) for name in features_of(drawing, check)])


def labelled(scene: Scene, labels: Sequence[Label]) -> Scene:
    """With as many of the labels as can be read. The legend counts the others."""
    legend = [(f"{len(labels) - MOST_LABELS} more fail", VERMILION)] if len(labels) > MOST_LABELS else []
    return replace(scene.with_shapes(*labels[:MOST_LABELS]), legend=[*scene.legend, *legend])


def place_of(scene: Scene, feature: Feature, lengths: Lengths, worst: Vector | None = None) -> np.ndarray:
    """Where (1, 3) a label points: at a feature's `worst` place or its middle, and in a hole at the rim above that."""
    place = scene.middle_of([(None, feature.name)]) if worst is None else np.divide(worst, lengths.millimetres)
    centre = np.divide(feature.centre, lengths.millimetres)
    place = centre if place is None else place
    if feature.traits.has_axis and feature.length and not feature.is_external:
        outwards = feature.axis * (1 if feature.axis @ viewpoint(scene) >= 0 else -1)
        place = place + (feature.length / 2 / lengths.millimetres - (place - centre) @ outwards) * outwards
    return place[None]


def _outward(reference: Reference, feature: str) -> int:
    return 1 if reference.drawing.by_name[feature].is_external else -1


def _reach(feature: Feature, checks: Sequence[Check]) -> float:
    """Half the size's greatest departure from nominal, and half the widest zone that holds the feature's place."""
    size = feature.size
    from_size = max(size.upper - size.nominal, size.nominal - size.lower) / 2 if size else 0.0
    from_zones = [0.0]
    for check in (check for check in checks if feature.name in check.features and check.kind is not CheckKind.ANGLE):
        if isinstance(check.tolerance, Size):
            from_zones.append((check.tolerance.upper - check.tolerance.lower) / 2)
        else:
            offset = abs(check.offset) if check.family is Family.PROFILE else 0.0
            from_zones.append(check.tolerance_of(feature.name) / 2 + offset)
    return from_size + max(from_zones)


def _labels(part: GaugedPart, drawing: Drawing, scene: Scene, lengths: Lengths, check: str | None) -> Iterator[Label]:
    """On each characteristic that fails, or on those of one check: the worst of each check first."""
    every = sorted(part.measurements(drawing), key=lambda m: np.inf if m.margin is None else m.margin)
    shown = [m for m in every if (m.result.name == check if check else m.verdict is Verdict.FAIL)]
    worst = {measurement.result.name: measurement for measurement in reversed(shown)}
    for m in sorted(shown, key=lambda measurement: measurement is not worst[measurement.result.name]):
        feature, unit_of_value = m.features[0], lengths.for_kind(m.result.kind)
        rework = next((each.rework for each in m.result.features if each.name == feature.name), None)
        place = place_of(scene, feature, lengths, rework.point if rework else None)
        text = m.name if m.name == m.result.name else f"{m.result.name} ({feature.name})"
        if m.value is not None and m.margin is not None:
            written = unit_of_value.rounded_for(m.margin, m.upper - (m.lower or 0.0)).number
            beyond = m.out_of_tolerance or 0.0
            text += f": {written(m.value)}"
            text += f" {'>' if beyond > 0 else '<'} {written(m.value - beyond)}" if beyond else ""
        label = Label(place, text, feature=feature.name)
        yield replace(label, colour=VERMILION) if m.verdict is Verdict.FAIL else label


def _dots(reference: Reference, places: Places) -> Iterator[Points]:
    size = float(np.clip(420 / np.sqrt(len(places.mean) + 1), 3.0, 7.0))
    left = np.ones(len(places.mean), bool)
    for feature in reference.drawing.features:
        rows = reference.on_feature(feature, places)
        rows = rows[left[rows]]
        left[rows] = False
        yield Points(places.foot[rows], places.mean[rows], size, feature=feature.name)
    yield Points(places.foot[left], places.mean[left], size)


def _painted(face: Mesh, size: float, places: Places, sizes: np.ndarray) -> Mesh:
    """Each vertex takes the values of the face's places around it that face its way. Far from all, it takes none."""
    from scipy.spatial import KDTree

    if not len(places.mean):
        return replace(face, values=np.full(len(face.vertices), np.nan))
    mesh, normals = evened(face, size)
    cell, facing = float(sizes[places.patch[0]]), unit(places.normal)
    spacing = KDTree(places.foot).query(places.foot, [4])[0][:, 0]
    reach = np.clip(1.6 * spacing, 1.2 * cell, 3 * max(cell, size))
    turn, nearest = 2 * cell, range(1, min(_NEIGHBOURS, len(facing)) + 1)  # 60° counts as far as two cells
    tree = KDTree(np.hstack([places.foot, turn * facing]))
    distances, rows = tree.query(np.hstack([mesh.vertices, turn * normals]), list(nearest))
    is_near = np.linalg.norm(places.foot[rows] - mesh.vertices[:, None], axis=2) < reach[rows]
    is_near &= np.einsum("nkj,nj->nk", facing[rows], normals) > 0.5
    weights = is_near / (distances + 0.2 * cell) ** 2
    with np.errstate(invalid="ignore"):
        return replace(mesh, values=(weights * places.mean[rows]).sum(axis=1) / weights.sum(axis=1))


def _backdrop(reference: Reference, opacity: float) -> list[Mesh]:
    """The nominal part in grey."""
    features = reference.drawing.features
    meshes = joined(cad_meshes(reference.solid, features)) if reference.solid else feature_meshes(features)
    return [replace(mesh, colour=UNSCANNED, opacity=opacity) for mesh in meshes]


def _in_unit(scene: Scene, lengths: Lengths) -> Scene:
    per_unit, scale = lengths.millimetres, scene.scale
    shapes = []
    for shape in scene.shapes:
        if isinstance(shape, Mesh | Points) and shape.values is not None:
            shape = replace(shape, values=shape.values / per_unit)
        shapes.append(transformed(shape, np.diag([*[1 / per_unit] * 3, 1.0])))
    if scale:
        scale = replace(scale, title=f"{scale.title} ({lengths.unit})", limit=scale.limit / per_unit)
    return replace(scene, shapes=shapes, unit=lengths.unit, scale=scale)
