"""Holes and shafts."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from virtualgauge.common.errors import GaugeError
from virtualgauge.features.nominal import FeatureKind, Traits
from virtualgauge.features.scanned import THIN, Patch, ScannedFeature, feature_kind, shared_by_trials
from virtualgauge.fitting.form_error import FormErrorModel
from virtualgauge.fitting.gaussian import Held, rough_fit
from virtualgauge.fitting.sections import PolarLayout, circle_centres
from virtualgauge.geometry.clouds import bearings, require_points, spread_of
from virtualgauge.geometry.pose import Pose, frame_along
from virtualgauge.geometry.surfaces import Shape, Surface

_DEPTH_SCATTER = 0.12  # mm, root mean square: how far hits that were meant for one section may miss it
_OVERHANG = 0.1  # of the length; points further beyond an end show that the centre is not drawn in the middle
_TILT, _TAPER = (1, 1), (0, 1)  # as terms of the form model


@feature_kind(FeatureKind.HOLE, Traits(Shape.CYLINDER, is_internal=True, is_feature_of_size=True))
@feature_kind(FeatureKind.SHAFT, Traits(Shape.CYLINDER, is_feature_of_size=True))
class Cylinder(ScannedFeature):
    """A surface of revolution. If it is probed in one section, its axis is taken as square to that section."""

    drawn_middle: np.ndarray | None = None
    """Where the part's alignment puts the middle of its length."""

    middle_height = 0.0
    """How far that middle lies from the drawn centre, along the drawn axis: half the length, if that is at one end."""

    def readings(self) -> list[Surface]:
        normal = self.section_normal()
        if normal is not None:
            self.held, self.blind = Held(normal, self.held.half_angle), frame_along(normal)[:2]
        return super().readings()

    def section_normal(self) -> np.ndarray | None:
        """The normal of the one section in which it was probed, if it was."""
        require_points(self.points, f"a {self.feature.kind}", 3, 2)
        _, axes, extents = spread_of(self.few)
        if extents[2] > max(THIN * extents[1], min(_DEPTH_SCATTER, extents[1] / 4)):
            return None
        scatter = rough_fit(Shape.CYLINDER, self.few, Held(axes[2])).distances(self.few).std()
        height = np.ptp(self.few @ axes[2])
        is_rim = height > max((self.feature.length or math.inf) / 2, 50 * scatter)  # short, but probed end to end
        return axes[2] if scatter < 2 * THIN * extents[1] and not is_rim else None

    def centred(self, surface: Surface, points: np.ndarray) -> Surface:
        if surface.half_angle < 0:
            surface = replace(surface, axis=-surface.axis, half_angle=-surface.half_angle)
        heights = points @ surface.axis - surface.centre @ surface.axis
        return surface.centred_on(surface.centre + surface.axis * (heights.min() + heights.max()) / 2)

    def unlikeliness(self, surface: Surface) -> float:
        """Four hits in each of two sections fit three cylinders. A probe spaces its hits evenly about the true one."""
        turns = np.sort(bearings(surface, self.few))
        gaps = np.diff(turns, append=turns[0] + 2 * np.pi)
        unevenness = min(float(np.ptp(gaps[gaps > gaps.max() / 3])), 0.04)
        return super().unlikeliness(surface) + surface.radius * unevenness

    def placed(self, drawing_from_scan: Pose, is_oriented: bool) -> Self:
        """A single section takes its direction from the rest of the part, which shows it better than its hits."""
        placed, nominal, length = self, self.nominal, self.feature.length
        if len(self.blind) and is_oriented:
            held = Held(nominal.axis @ drawing_from_scan.rotation)
            with contextlib.suppress(GaugeError):  # seen along that direction the hits are in line: it is far off
                placed = self.read_as(rough_fit(nominal.shape, self.points, held))
                placed.blind = frame_along(placed.rough.axis)[:2]
        if length:
            heights = nominal.heights(drawing_from_scan(self.few))
            middles = (self.runs_from_centre * length / 2, 0.0, -length / 2, length / 2)
            holding = (m for m in middles if np.abs(heights - m).max() <= (0.5 + _OVERHANG) * length)
            placed.middle_height = next(holding, 0.0)
        placed.drawn_middle = drawing_from_scan.inverse(nominal.centre + placed.middle_height * nominal.axis)
        return placed

    @property
    def note(self) -> str | None:
        if not self.middle_height or self.feature.faces:  # an imported countersink has its centre on its rim
            return None
        return (
            f'The points of "{self.name}" show that its x, y, z are at one end, not in its middle. They are taken so.'
        )

    @property
    def weakness(self) -> str | None:
        if len(self.blind) or (self.form.could_show(_TILT) and self.form.could_show(_TAPER)):
            return None
        return (
            f'The points of "{self.name}" cannot tell a tilt from a taper. '
            "Probe three hits or more in each of two sections, or a helix of two turns or more."
        )

    @cached_property
    def markers(self) -> np.ndarray:
        rough = self.rough
        reach = rough.radius if len(self.blind) else np.ptp(rough.heights(self.few)) / 2
        return rough.centre + np.outer([reach, -reach], rough.axis)

    @property
    def evidence(self) -> np.ndarray:
        return self.rough.centre[None] if len(self.blind) else self.markers

    @shared_by_trials
    def layout(self) -> PolarLayout:
        return PolarLayout(self.gaussian, self.gaussian, self.points, is_ring=bool(len(self.blind)))

    @property
    def arc(self) -> float:
        return self.layout.coverage.arc

    def is_scanned(self, places: np.ndarray) -> np.ndarray:
        coverage = self.layout.coverage
        return coverage.holds(self.layout.bearings_of(places)) if coverage.open else np.ones(len(places), bool)

    @property
    def form(self) -> FormErrorModel:
        return self.layout.form

    @shared_by_trials
    def between(self) -> Patch:
        return Patch(*map(np.concatenate, zip(*self.layout.fillings, strict=True)))

    @shared_by_trials
    def evenly(self) -> Patch:
        return Patch() if self.layout.is_traced else Patch(*self.layout.even_grid())

    @shared_by_trials
    def end_sections(self) -> list[Patch]:
        """The first and the last section, repeated at the ends that the points stop short of."""
        layout, patches = self.layout, []
        for section, extension in zip((layout.sections[0], layout.sections[-1]), self._extensions, strict=True):
            if extension:
                places, deviations = layout.circle(section)
                drift = self.balanced.axis / (self.balanced.axis @ layout.surface.axis) - layout.surface.axis
                deviations = deviations + extension * layout.surface.normals(places) @ drift
                patches.append(Patch(layout.surface.raised(places + extension * layout.surface.axis), deviations))
        return patches

    @shared_by_trials
    def beyond(self) -> Patch:
        return Patch(*map(np.concatenate, zip(*self.end_sections, strict=True)))

    def sections(self) -> list[np.ndarray]:
        """The points (m, 3) of each cross-section: the measured ones, then those between them."""
        layout, carried = self.layout, self.points + self.layout.moves
        return [
            np.vstack([carried[section.rows], self.gaussian.raised(*filling)])
            for section, filling in zip(layout.sections, layout.fillings, strict=True)
        ]

    def median_points(self) -> np.ndarray:
        """The centres of the least-squares circles in sections square to the least-squares axis."""
        if len(self.blind):
            return self.gaussian.centre[None]
        carried = self.points + self._moves_to_circles
        circles = [
            self.gaussian.raised(*modelled) if modelled else carried[section.rows]
            for section, modelled in zip(self.layout.sections, self._modelled_sections, strict=True)
        ]
        return circle_centres(self.gaussian, circles)

    def to_ends(self, median: np.ndarray) -> np.ndarray:
        """It runs on along the least-squares axis."""
        axis = np.copysign(1, self.balanced.axis @ self.layout.surface.axis) * self.balanced.axis
        outermost = median[np.argsort(median @ axis)[[0, -1]]]
        ends = [end + by * axis for end, by in zip(outermost, self._extensions, strict=True) if by]
        return np.vstack([median, *ends])

    def extent_on(self, surface: Surface) -> np.ndarray:
        layout = self.layout
        heights = np.add([layout.sections[0].station, layout.sections[-1].station], self._extensions)
        return surface.feet(layout.surface.centre + np.unique(heights)[:, None] * layout.surface.axis)

    def section_sizes(self, size_of: Callable[[np.ndarray], float]) -> np.ndarray:
        across = frame_along(self.gaussian.axis)[:2]
        return np.array([size_of((section - self.gaussian.centre) @ across.T) for section in self.sections()])

    def chord_shortfall(self, places: np.ndarray) -> np.ndarray:
        feet = self.gaussian.feet(places)
        sideways = self.form(feet + np.cross(self.gaussian.axis, places - feet), lobes=1)
        return sideways**2 / self.gaussian.radius

    @shared_by_trials
    def _moves_to_circles(self) -> np.ndarray:
        """Points that are not evenly spaced would take lobes for eccentricity, so those are taken out."""
        layout = self.layout
        if layout.is_traced:
            return layout.moves
        carried = self.points + layout.moves
        return layout.surface.raised(carried, layout.surface.distances(carried) - layout.lobes(carried)) - self.points

    @shared_by_trials
    def _modelled_sections(self) -> list[tuple[np.ndarray, np.ndarray] | None]:
        layout = self.layout
        return [None if layout.has_own_centre(s) else layout.circle(s, evenly=True) for s in layout.sections]

    @shared_by_trials
    def _extensions(self) -> tuple[float, float]:
        """How far the feature runs on before the first and after the last section, along the least-squares axis.

        It lies where the drawing has it, but at least where its points are.
        """
        layout, length = self.layout, self.feature.length
        if not length or self.drawn_middle is None or len(self.blind):
            return 0.0, 0.0
        spare = max(length - (layout.last - layout.first), 0.0)
        before = float(np.clip(layout.first - layout.surface.heights(self.drawn_middle) + length / 2, 0, spare))
        least = 1e-3 * length
        return -before * (before > least), (spare - before) * (spare - before > least)
