"""A scene as a plotly figure. It is a plain dict, so plotly itself is not imported."""

import base64
import html
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.views.charts import INK, shortened
from studies.views.document import figures
from studies.views.scene import UNSCANNED, Label, Line, Mesh, Points, Scale, Scene, Shape
from studies.views.still import Camera, label_offsets, viewpoint

Trace = dict[str, Any]

_LIGHTING = {
    "ambient": 0.78,
    "diffuse": 0.3,
    "specular": 0.02,
    "fresnel": 0.0,
    "facenormalsepsilon": 0,
    "vertexnormalsepsilon": 0,
}
_CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtons": [["orbitRotation", "tableRotation", "pan3d", "resetCameraLastSave3d", "toImage"]],
}
_DISTANCE = 2.0
_PIXELS = 460  # about the height of the scene on a page
_LONGEST_LABEL = 60


def plotly_figure(scene: Scene) -> dict[str, Any]:
    """The figure's `data`, `layout` and `config`. A trace's `meta` is the `[part, feature, CAD face]` that it shows."""
    traces = [trace for mesh in scene.all(Mesh) for trace in _surfaces(mesh, scene)]
    traces += _outlines(scene.all(Mesh))
    traces += [trace for points in scene.all(Points) for trace in _markers(points, scene)]
    traces += [_line(line) for line in scene.all(Line)]
    traces += [_legend_entry(text, colour) for text, colour in scene.legend]
    return {"data": traces, "layout": _layout(scene), "config": _CONFIG}


def _layout(scene: Scene) -> dict[str, Any]:
    low, high = scene.bounds
    diagonal = float(np.linalg.norm(high - low)) or 1.0
    margin = np.maximum(0.02 * diagonal, (0.2 * diagonal - (high - low)) / 2)
    low, high = low - margin, high + margin
    sides = 1.75 * (high - low) / np.linalg.norm(high - low)
    eye = viewpoint(scene)
    axes = {f"{name}axis": _axis(f"{name} ({scene.unit})", low[k], high[k]) for k, name in enumerate("xyz")}
    layout: dict[str, Any] = {
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "uirevision": "scene",  # the view stays as it was turned when the figure is replaced
        "showlegend": bool(scene.legend),
        "legend": {"x": 0, "y": 1, "itemclick": False, "itemdoubleclick": False, "bgcolor": "rgba(255,255,255,0.7)"},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
        "scene": {
            **axes,
            "aspectmode": "manual",
            "aspectratio": _xyz(sides),
            "camera": {"eye": _xyz(_DISTANCE * eye), "center": _xyz(np.array([0, 0, -0.08]))},
            "annotations": _annotations(scene, Camera.facing(scene, eye, _PIXELS)),
        },
    }
    return layout | ({"coloraxis": _colour_axis(scene.scale)} if scene.scale else {})


def _axis(title: str, low: float, high: float) -> dict[str, Any]:
    faint = {"size": 10, "color": "#737A86"}
    lines = {"showbackground": False, "showspikes": False, "zeroline": False, "gridcolor": "#E4E6EA", "nticks": 5}
    return {"title": {"text": title, "font": faint}, "tickfont": faint, "range": [float(low), float(high)], **lines}


def _colour_axis(scale: Scale) -> dict[str, Any]:
    bar = {
        "title": {"text": _text(scale.title), "side": "right"},
        "tickvals": scale.ticks,
        "ticktext": [figures(tick, 3) for tick in scale.ticks],
        "ticks": "outside",
        "len": 0.8,
        "thickness": 16,
        "outlinewidth": 0,
    }
    low, high = scale.ends
    return {"cmin": low, "cmax": high, "colorscale": [list(stop) for stop in scale.stops], "colorbar": bar}


def _annotations(scene: Scene, camera: Camera) -> list[dict[str, Any]]:
    labels = scene.all(Label)
    texts = [shortened(label.text, _LONGEST_LABEL) for label in labels]
    anchors = np.array([camera(label.vertices)[0, :2] for label in labels]).reshape(-1, 2)
    frame = np.array([[-0.3 * _PIXELS, 0], [camera.width + 0.3 * _PIXELS, camera.height]])
    return [
        {
            **_xyz(label.vertices[0]),
            "text": _text(text),
            "ax": float(right),
            "ay": float(down),
            "font": {"color": label.colour, "size": 12},
            "bgcolor": "rgba(255,255,255,0.9)",
            "bordercolor": label.colour,
            "arrowcolor": label.colour,
            "arrowwidth": 1.2,
            "arrowhead": 6,
        }
        for label, text, (right, down) in zip(labels, texts, label_offsets(anchors, texts, 12, frame), strict=True)
    ]


def _surfaces(mesh: Mesh, scene: Scene) -> Iterator[Trace]:
    """One trace, or for values one of the triangles that have them and one of those that do not."""
    if mesh.values is None or not scene.scale:
        is_backdrop = scene.scale is not None and mesh.opacity < 1  # the pointer reads the values on it
        hover = {"hoverinfo": "skip"} if is_backdrop else {"hovertemplate": _hover(mesh)}
        yield _surface(mesh, mesh.triangles)[0] | {"color": mesh.colour, **hover}
        return
    known = np.isfinite(mesh.values)[mesh.triangles].all(axis=1)
    if known.any():
        trace, used = _surface(mesh, mesh.triangles[known])
        reading = _hover(mesh, _reading("intensity", scene.scale))
        yield trace | {"intensity": _array(mesh.values[used]), "coloraxis": "coloraxis", "hovertemplate": reading}
    if not known.all():
        trace, _ = _surface(mesh, mesh.triangles[~known])
        yield trace | {"color": UNSCANNED, "hovertemplate": _hover(mesh, "no data")}


def _surface(mesh: Mesh, triangles: np.ndarray) -> tuple[Trace, np.ndarray]:
    """The trace of some triangles, and the vertices that they use."""
    used, corners = np.unique(triangles, return_inverse=True)
    index = "u2" if len(used) < 2**16 else "u4"
    trace = _placed("mesh3d", mesh, mesh.vertices[used])
    trace |= {name: _array(column, index) for name, column in zip("ijk", corners.reshape(-1, 3).T, strict=True)}
    return trace | {"opacity": mesh.opacity, "flatshading": True, "lighting": _LIGHTING}, used


def _outlines(meshes: list[Mesh]) -> Iterator[Trace]:
    by_part = defaultdict[str | None, list[np.ndarray]](list)
    for mesh in meshes:
        by_part[mesh.part].append(mesh.outline)
    for part, outlines in by_part.items():
        segments = np.concatenate(outlines)
        if len(segments):
            path = np.concatenate([segments, np.full((len(segments), 1, 3), np.nan)], axis=1).reshape(-1, 3)
            style = {"mode": "lines", "line": {"color": "#4A5160", "width": 1.5}, "hoverinfo": "skip"}
            yield _placed("scatter3d", Line(path, part=part), path) | style


def _markers(points: Points, scene: Scene) -> Iterator[Trace]:
    def trace(chosen: np.ndarray | slice, marker: dict[str, Any], reading: str = "") -> Trace:
        style = {
            "mode": "markers",
            "marker": {"size": 0.45 * points.size, "line": {"width": 0}, **marker},
            "hovertemplate": _hover(points, reading),
        }
        return _placed("scatter3d", points, points.vertices[chosen]) | style

    if points.values is None or not scene.scale:
        yield trace(slice(None), {"color": points.colour})
        return
    known = np.isfinite(points.values)
    if known.any():
        colours = {"color": _array(points.values[known]), "coloraxis": "coloraxis"}
        yield trace(known, colours, _reading("marker.color", scene.scale))
    if not known.all():
        yield trace(~known, {"color": UNSCANNED}, "no data")


def _line(line: Line) -> Trace:
    style = {"color": line.colour, "width": line.width, "dash": "dash" if line.is_dashed else "solid"}
    hover = f"{_text(line.text or line.name)}<extra></extra>"
    return _placed("scatter3d", line, line.vertices) | {"mode": "lines", "line": style, "hovertemplate": hover}


def _legend_entry(text: str, colour: str) -> Trace:
    marker = {"color": colour, "size": 9, "symbol": "square"}
    nowhere = {name: [None] for name in "xyz"}
    entry = {"name": _text(shortened(text)), "showlegend": True, "meta": [None, None, None]}
    return {"type": "scatter3d", "mode": "markers", "marker": marker, **nowhere, **entry}


def _placed(kind: str, shape: Shape, vertices: np.ndarray) -> Trace:
    places = {name: _array(column) for name, column in zip("xyz", vertices.T, strict=True)}
    face = shape.face if isinstance(shape, Mesh) else None
    return {"type": kind, **places, "meta": [shape.part, shape.feature, face], "showlegend": False}


def _hover(shape: Shape, reading: str = "") -> str:
    return "<br>".join(filter(None, (_text(shape.name), reading))) + "<extra></extra>"


def _reading(variable: str, scale: Scale) -> str:
    decimals = max(2 - int(np.floor(np.log10(scale.limit))), 0)
    return f"{_text(scale.title)}: %{{{variable}:.{decimals}f}}"


def _text(text: str) -> str:
    """A user's text, in which plotly then finds no tag, template or formula."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _xyz(vector: np.ndarray) -> dict[str, float]:
    return dict(zip("xyz", vector.tolist(), strict=True))


def _array(values: np.ndarray, kind: str = "f4") -> dict[str, str]:
    return {"dtype": kind, "bdata": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode("ascii")}
