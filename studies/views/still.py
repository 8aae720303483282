"""A scene as a still picture, for print and Excel. It needs no browser and no graphics card."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from studies.views.charts import GREY, shortened
from studies.views.document import Chart, Picture3D, figures
from studies.views.scene import UNSCANNED, Label, Line, Mesh, Points, Scale, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_PIXELS = 820
_BORDER = 0.09  # of the picture's longer side, which leaves room for labels
_LIGHT = np.array([-0.42, -0.2, -0.885])  # to the right, down and away: from above the left shoulder
_CREASE = 0.8  # the cosine between normals below which an edge is drawn
_EDGE = np.array([0.29, 0.32, 0.38])
_LABEL_POINTS = 7.5
_POINTS_PER_PIXEL = 0.45
_CORNERS = np.array([[1.0, -1.35, 1.05], [1.35, 1.0, 1.05], [-1.0, 1.35, 1.05], [-1.35, -1.0, 1.05]])


@dataclass(frozen=True)
class Camera:
    """A parallel projection to pixels: to the right, down, and away from the eye."""

    rotation: np.ndarray
    corner: np.ndarray
    zoom: float
    height: int
    width: int

    @classmethod
    def facing(cls, scene: Scene, eye: np.ndarray, pixels: int) -> Self:
        """Looking at the whole scene from the unit direction `eye`, with z up."""
        right = np.cross([0, 0, 1], eye)
        right /= np.linalg.norm(right)
        rotation = np.array([right, np.cross(right, eye), -eye])
        seen = np.vstack([scene.bounds.mean(axis=0), *(shape.vertices for shape in scene.shapes)]) @ rotation.T
        longest = float(np.ptp(seen, axis=0)[:2].max()) or 1.0
        sides = np.maximum(np.ptp(seen, axis=0), 0.4 * longest) + 2 * _BORDER * longest
        zoom = pixels / sides[:2].max()
        corner = (seen.min(axis=0) + seen.max(axis=0) - sides) / 2
        return cls(rotation, corner, zoom, round(zoom * sides[1]), round(zoom * sides[0]))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return (points @ self.rotation.T - self.corner) * self.zoom


def viewpoint(scene: Scene) -> np.ndarray:
    """The unit direction of the upper corner from which the scene looks largest; the front one if it is as good."""
    eyes = _CORNERS / np.linalg.norm(_CORNERS, axis=1, keepdims=True)
    x, y, z = np.ptp(scene.bounds, axis=0)
    areas = np.abs(eyes) @ [y * z, x * z, x * y]
    return eyes[np.argmax(areas >= 0.85 * areas.max())]


def still(picture: Picture3D) -> Chart:
    """The picture as a chart. Where colours are values, it shows the part from both sides."""
    scene = picture.scene
    eyes = [viewpoint(scene), -viewpoint(scene)] if scene.scale else [viewpoint(scene)]
    cameras = [Camera.facing(scene, eye, _PIXELS if scene.scale else 4 * _PIXELS // 3) for eye in eyes]
    panel_width = 6.6 / len(cameras)
    height = min(panel_width * cameras[0].height / cameras[0].width, 4.2) + 0.5

    def draw(figure: "Figure") -> None:
        from matplotlib.patches import Patch

        panels = figure.subplots(1, len(cameras), squeeze=False)[0]
        colours = _colours(scene.scale)
        depths = [_draw_shapes(axes, scene, camera, colours) for axes, camera in zip(panels, cameras, strict=True)]
        if scene.scale:
            bar = figure.colorbar(colours, ax=panels, shrink=0.85, aspect=22, pad=0.01, label=scene.scale.title)
            bar.set_ticks(scene.scale.ticks, labels=[figures(tick, 3) for tick in scene.scale.ticks])
            for axes, title in zip(panels, ("From above", "From below and behind"), strict=True):
                axes.set_title(title, fontsize=8, color=GREY)
        if scene.legend:
            patches = [Patch(color=colour) for _, colour in scene.legend]
            texts = [shortened(text, 24) for text, _ in scene.legend]
            figure.legend(patches, texts, loc="outside lower center", ncols=min(len(texts), 5), fontsize=8)
        figure.draw_without_rendering()
        _draw_labels(panels, scene.all(Label), cameras, depths)

    return Chart(picture.caption, draw, (7.5, max(height, 2.6) + 0.2 * -(-len(scene.legend) // 5)))


def label_offsets(anchors: np.ndarray, texts: Sequence[str], size: float, frame: np.ndarray) -> np.ndarray:
    """Where (n, 2) each text goes from its anchor (n, 2): near it, outwards, and clear of other texts and anchors.

    Anchors, offsets, the letters' `size` and the corners (2, 2) of the `frame` are in one unit, with y downwards.
    """
    angles = np.radians(np.arange(15, 360, 30))
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    reaches = np.array([1.2, 2.5, 4.0, 6.0, 8.0, 11.0])
    boxes = [(anchor, np.full(2, size)) for anchor in anchors]
    offsets = []
    for anchor, text in zip(anchors, texts, strict=True):
        half = np.array([0.3 * len(text) + 0.5, 0.95]) * size
        tries = np.vstack([ring * (half + reach * size) for reach in reaches])
        places = anchor + tries
        middles, halves = (np.array(column) for column in zip(*boxes, strict=True))
        overlaps = np.maximum(half + halves - np.abs(places[:, None] - middles), 0).prod(axis=2).sum(axis=1)
        outside = np.maximum(np.maximum(frame[0] + half - places, places + half - frame[1]), 0).sum(axis=1)
        outwards = np.linalg.norm((places - frame.mean(axis=0)) / np.ptp(frame, axis=0), axis=1)
        costs = overlaps / size**2 + 2 * outside / size + 0.2 * reaches.repeat(len(ring)) - 3 * outwards
        offsets.append(tries[np.argmin(costs)])
        boxes.append((anchor + offsets[-1], half))
    return np.array(offsets).reshape(-1, 2)


def _colours(scale: Scale | None) -> "ScalarMappable":
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    scale = scale or Scale("", 1.0)
    colour_map = LinearSegmentedColormap.from_list("", scale.stops, 1200).with_extremes(bad=UNSCANNED)
    return ScalarMappable(Normalize(*scale.ends), colour_map)


def _draw_shapes(axes: "Axes", scene: Scene, camera: Camera, colours: "ScalarMappable") -> np.ndarray:
    """Returns the depth of the opaque surface at each pixel."""
    meshes = scene.all(Mesh)
    image, depths = np.ones((camera.height, camera.width, 3)), np.full((camera.height, camera.width), np.inf)
    if opaque := [mesh for mesh in meshes if mesh.opacity == 1]:
        depths = _paint(image, opaque, camera, colours, depths)
    for part in dict.fromkeys(mesh.part for mesh in meshes if mesh.opacity < 1):
        _paint(image, [mesh for mesh in meshes if mesh.opacity < 1 and mesh.part == part], camera, colours, depths)
    axes.imshow((255 * image).astype(np.uint8), interpolation="antialiased")
    _draw_points(axes, scene.all(Points), camera, colours, depths)
    for line in scene.all(Line):
        dashes = (0, (3, 1.5)) if line.is_dashed else "-"
        axes.plot(*camera(line.vertices)[:, :2].T, color=line.colour, linewidth=0.45 * line.width, linestyle=dashes)
    _draw_triad(axes, camera)
    axes.set(xlim=(0, camera.width), ylim=(camera.height, 0))
    axes.set_axis_off()
    return depths


def _paint(
    image: np.ndarray, meshes: Sequence[Mesh], camera: Camera, colours: "ScalarMappable", in_front_of: np.ndarray
) -> np.ndarray:
    """Paint the nearest surface of these meshes over the image, shaded and with its edges. Returns its depths."""
    from matplotlib.colors import to_rgb

    from studies.views.raster_kernel import rasterise

    corners = np.concatenate([camera(mesh.vertices)[mesh.triangles] for mesh in meshes])
    values = np.concatenate(
        [np.zeros(m.triangles.shape) if m.values is None else m.values[m.triangles] for m in meshes]
    )
    nearest, depths, shown = rasterise(corners, values.astype(float), camera.height, camera.width)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    normals *= np.where(normals[:, 2:] > 0, -1, 1)
    owners = np.repeat(np.arange(len(meshes)), [len(mesh.triangles) for mesh in meshes])

    covered = depths < in_front_of
    triangles = nearest[covered]
    paint = np.array([to_rgb(mesh.colour) for mesh in meshes])[owners[triangles]]
    has_value = np.array([mesh.values is not None for mesh in meshes])[owners[triangles]]
    paint[has_value] = colours.to_rgba(shown[covered][has_value])[:, :3]
    paint *= (0.72 + 0.28 * np.clip(normals @ _LIGHT, 0, 1))[triangles, None]
    on_edge = _edges(nearest, depths, owners, normals)[covered]
    paint[on_edge] = _EDGE
    opacity = np.array([mesh.opacity for mesh in meshes])[owners[triangles]]
    opacity[on_edge] = np.maximum(opacity[on_edge], 0.7)
    image[covered] += opacity[:, None] * (paint - image[covered])
    return depths


def _edges(nearest: np.ndarray, depths: np.ndarray, owners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The pixels on the nearer side of a silhouette, a crease, or the border between two meshes."""
    edges = np.zeros(nearest.shape, bool)
    for here, there in ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])):
        changes = nearest[here] != nearest[there]
        a, b = nearest[here][changes], nearest[there][changes]
        step = depths[here][changes] - depths[there][changes]
        is_crease = np.einsum("ij,ij->i", normals[a], normals[b]) < _CREASE
        is_edge = (owners[a] != owners[b]) | is_crease | (np.abs(step) > 12)
        edges[here][changes] |= is_edge & (step <= 0)
        edges[there][changes] |= is_edge & (step > 0)
    return edges


def _draw_points(
    axes: "Axes", clouds: Sequence[Points], camera: Camera, colours: "ScalarMappable", depths: np.ndarray
) -> None:
    from matplotlib.colors import to_rgba_array

    if not clouds:
        return
    places = np.vstack([camera(cloud.vertices) for cloud in clouds])
    sizes = np.concatenate([np.full(len(cloud.vertices), cloud.size) for cloud in clouds])
    paint = np.vstack(
        [
            to_rgba_array(cloud.colour).repeat(len(cloud.vertices), axis=0)
            if cloud.values is None
            else colours.to_rgba(cloud.values)
            for cloud in clouds
        ]
    )
    far_first = np.argsort(-places[:, 2])
    seen = far_first[_behind(places[far_first], depths) < 0.01 * _PIXELS]
    style = {"linewidths": 0, "rasterized": True, "zorder": 3}
    axes.scatter(*places[seen, :2].T, s=(_POINTS_PER_PIXEL * sizes[seen]) ** 2, c=paint[seen], **style)  # type: ignore


def _behind(places: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """By how many pixels each place (n, 3) lies behind the opaque surface; 0 if it is in sight."""
    columns, rows = np.clip(np.rint(places[:, :2]).astype(int), 0, np.array(depths.shape[::-1]) - 1).T
    return np.maximum(places[:, 2] - depths[rows, columns], 0)


def _draw_labels(
    panels: Sequence["Axes"], labels: Sequence[Label], cameras: Sequence[Camera], depths: Sequence[np.ndarray]
) -> None:
    """Each in the view where its place is least hidden."""
    if not labels:
        return
    seen = [camera(np.vstack([label.vertices for label in labels])) for camera in cameras]
    hidden = [np.maximum(_behind(places, depth), 0.01 * _PIXELS) for places, depth in zip(seen, depths, strict=True)]
    for view, axes in enumerate(panels):
        chosen = np.flatnonzero(np.argmin(hidden, axis=0) == view).tolist()
        anchors, texts = seen[view][chosen, :2], [shortened(labels[k].text, 44) for k in chosen]
        to_points = np.array([1, -1]) * 72 / axes.figure.dpi
        frame = np.sort(axes.get_position(original=True).get_points() * axes.figure.bbox.size * to_points, axis=0)
        offsets = label_offsets(axes.transData.transform(anchors) * to_points, texts, _LABEL_POINTS, frame) * [1, -1]
        for k, text, anchor, offset in zip(chosen, texts, anchors, offsets, strict=True):
            colour = labels[k].colour
            box = {"facecolor": "white", "edgecolor": colour, "alpha": 0.9, "linewidth": 0.6, "pad": 1.8}
            leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            panels[-1].annotate(  # which is drawn last
                text, anchor, offset, axes.transData, "offset points", ha="center", va="center", color=colour,
                fontsize=_LABEL_POINTS, bbox=box, arrowprops=leader, zorder=5, annotation_clip=False,
            ).set_in_layout(False)  # fmt: skip


def _draw_triad(axes: "Axes", camera: Camera) -> None:
    arm = 0.05 * max(camera.height, camera.width)
    corner = np.array([1.3 * arm, camera.height - 1.3 * arm])
    for name, direction in zip("xyz", camera.rotation[:2].T, strict=True):
        axes.plot(*np.array([corner, corner + arm * direction]).T, color=GREY, linewidth=0.8)
        x, y = corner + 1.4 * arm * direction
        axes.text(x, y, name, color=GREY, fontsize=7, ha="center", va="center")
