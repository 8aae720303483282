"""A scene to turn and zoom, in which faces can be picked and the variation played."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from nicegui import ui

from studies.app.pages.pieces import box
from studies.views.figure import plotly_figure
from studies.views.scene import Pick, Scene


class Viewer:
    """Plotly is large, and is loaded only when there is a scene."""

    def __init__(self, on_pick: Callable[[Pick], None] | None = None) -> None:
        self._stage = box("stage fill")
        with self._stage:
            self._picture = ui.element("img").classes("picture")
        self._picture.visible = False
        self._plot: ui.plotly | None = None
        self.is_playing = False
        if on_pick:
            self._stage.on("pointerdown.capture", js_handler="e => stackgauge.press(e)")
            self._stage.on(
                "pointerup.capture",
                lambda event: on_pick((event.args[0], event.args[1])),
                js_handler="e => stackgauge.release(e, emit)",
            )

    @property
    def visible(self) -> bool:
        return self._stage.visible

    @visible.setter
    def visible(self, value: bool) -> None:
        self._stage.visible = value

    def show_picture(self, address: str) -> None:
        """A flat picture in place of a scene."""
        self._picture.props["src"], self._picture.visible = address, True
        if self._plot:
            self._plot.delete()
        self._plot, self.is_playing = None, False

    def show(self, figure: dict[str, Any]) -> None:
        """`figure` is a scene's `plotly_figure`."""
        self._picture.visible = False
        if self._plot is None:
            with self._stage:
                self._plot = ui.plotly(figure)
            self._plot.on("plotly_hover", js_handler="e => stackgauge.hover(e)")
            self._plot.on("plotly_unhover", js_handler="() => stackgauge.hover(null)")
        elif figure != self._plot.figure or self.is_playing:
            self._plot.update_figure(figure)
        self.is_playing = False

    def play(self, motion: "Motion") -> None:
        self.show(motion.figure)
        assert self._plot is not None
        self.is_playing = True
        self._stage.client.run_javascript(
            f"void stackgauge.play({self._plot.id}, {motion.traces}, {json.dumps(motion.states)})"
        )


class Motion:
    """Scenes that differ only in where their shapes are, as a figure and the places of the traces that move."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        figures = [plotly_figure(scene) for scene in scenes]
        places = [[[trace[axis] for axis in "xyz"] for trace in figure["data"]] for figure in figures]
        self.figure = figures[0]
        self.traces = [index for index, first in enumerate(places[0]) if any(each[index] != first for each in places)]
        self.states = [[[axis["bdata"] for axis in state[index]] for index in self.traces] for state in places]
        for axis in (f"{name}axis" for name in "xyz"):  # room for every state
            ends = [end for figure in figures for end in figure["layout"]["scene"][axis]["range"]]
            self.figure["layout"]["scene"][axis]["range"] = [min(ends), max(ends)]
