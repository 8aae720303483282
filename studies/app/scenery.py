"""The picture on the Design page: what it shows, what can be picked in it, and what lights up."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path

from scans.errors import InputError
from stackup.joints.model import joints_of
from stackup.results.records import Contributor
from studies.app.picks import Picked, Values
from studies.importing.study import feature_rows
from studies.model import Model
from studies.scenes.cad import joined
from studies.scenes.motion import variation
from studies.scenes.parts import model_scene
from studies.views.document import Chart, Document, Picture3D
from studies.views.scene import LIT, Line, Mesh, Pick, Points, Scene, Shape
from virtualgauge import Feature
from virtualgauge.common.names import listed

_NAMING = ("frame", "feature", "on", "from", "to", "holes", "pins")
"""The columns whose names are of frames or features."""


class Scenery:
    """A model's parts, and the picture of its loop from the stack-up's `document`.

    Attributes:
        scene: the picture in 3D, or None.
        chart: in its place, the arrows of a 1D stack.
        features: what can be picked, by full name: the model's features, and the other faces of its CAD file.
    """

    def __init__(self, model: Model, document: Document | None) -> None:
        self.model = model
        self.scene: Scene | None = None
        self.chart: Chart | None = None
        self.caption = ""
        self.features = {each.full_name: each for each in (Picked(p.part, p.feature.name) for p in model.features)}
        overview = document.sections[0].blocks if document else ()
        loop = next((block for block in overview if isinstance(block, Picture3D)), None)
        if model.features:
            faces = model_scene(model, by_face=True)
            self.scene = self._with_other_faces(faces)
            self.caption = "Drag to turn, and scroll to zoom. Click a face to pick it, and again to let it go."
            if model.cad and not any(mesh.face is not None for mesh in faces.all(Mesh)):
                self.caption = (
                    f"No faces of {model.cad.name} can be read, so only the features are drawn. {self.caption}"
                )
            if loop and model.assembly.tolerances and not joints_of(model.assembly).parts:
                self.scene = self.scene.with_shapes(*_links(loop.scene))
        elif loop:
            self.scene = replace(loop.scene, shapes=_links(loop.scene))
            self.caption = "The loop. Drag to turn, and scroll to zoom. A row or a contributor lights up its link."
        elif chart := next((block for block in overview if isinstance(block, Chart)), None):
            self.chart, self.caption = chart, chart.caption

    @property
    def can_move(self) -> bool:
        return self.scene is not None and bool(self.model.assembly.tolerances)

    def lit(self, picks: Sequence[Pick], *, fading: bool) -> Scene:
        """Without `fading`, the other faces stay solid, so that the next one can be picked."""
        assert self.scene is not None
        if fading:
            return self.scene.lit(picks)
        return replace(
            self.scene, shapes=[replace(s, colour=LIT) if s.is_among(picks) else s for s in self.scene.shapes]
        )

    def in_motion(self, contributor: Contributor | None) -> tuple[list[Scene], str]:
        """Sampled assemblies and their caption: of the contributor alone, if that moves anything by itself."""
        scene = self.lit(self.of_contributor(contributor) if contributor else (), fading=True)
        only = tolerances_behind(contributor) if contributor else None
        if only and (found := variation(self.model, scene, only)):
            cause = f"only {listed(only)}"
        elif found := variation(self.model, scene):
            cause = "all tolerances"
        else:
            raise InputError("Nothing that is drawn here moves with the model's tolerances.")
        return found.scenes, f"Sampled assemblies, with {cause} varying, magnified {found.magnification:,.0f} times."

    def of_contributor(self, contributor: Contributor) -> list[Pick]:
        sources = joints_of(self.model.assembly).sources
        if source := sources.get(contributor.name):
            named = [self.features.get(name) for name in source.features]  # a joint's are of two parts
            own = [(source.part, name) for name in source.features]
            return [*own, *((picked.part, picked.name) for picked in named if picked)]
        return self._of_frames(contributor.frames)

    def of_row(self, sheet: str | None, number: int) -> list[Pick]:
        """What a row of the model is about."""
        model = self.model
        for placed in model.features:
            if (placed.row.place.sheet, placed.row.place.row) == (sheet, number):
                return [(placed.part, placed.feature.name)]
        for check in model.checks:
            if (check.row.place.sheet, check.row.place.row) == (sheet, number):
                return [(check.part, name) for name in check.check.features]
        rows = (row for table in model.tables.values() for row in table.rows)
        row = next((row for row in rows if (row.place.sheet, row.place.row) == (sheet, number)), None)
        names = [name for column in _NAMING for name in row[column].names()] if row else []
        named: list[Pick] = [(picked.part, picked.name) for name in names if (picked := self.features.get(name))]
        return named or self._of_frames(names)

    def _of_frames(self, names: Sequence[str]) -> list[Pick]:
        frames = [(frame.part, frame.name) for frame in self.model.assembly.frames if frame.name in names]
        return [*frames, *((each.part, each.feature.name) for each in self.model.features if each.frame in names)]

    def _with_other_faces(self, scene: Scene) -> Scene:
        """A click on a face picks the smallest feature that it is of, even one that the model does not have yet."""
        model = self.model
        extents = {(each.part, each.feature.name): _extent(each.feature) for each in model.features}
        meshes = scene.all(Mesh)
        owners = {
            (m.part, m.face): extents.get((m.part, m.feature or ""), math.inf) for m in meshes if m.face is not None
        }
        names: dict[tuple[str | None, int | None], str] = {}
        for row in _cad_features(model.cad, model.cad.stat().st_mtime_ns, model.units) if model.cad and owners else ():
            part = str(row["part"]) if row.get("part") else model.parts[0]
            faces = [(part, int(face)) for face in re.findall(r"\d+", str(row.get("faces", "")))]
            if gained := [face for face in faces if owners.get(face, 0) > len(faces)]:
                picked = self._new_feature(part, row)
                self.features[picked.full_name] = picked
                names |= dict.fromkeys(gained, picked.name)
                owners |= dict.fromkeys(gained, len(faces))
        named = [_renamed(mesh, names.get((mesh.part, mesh.face))) for mesh in meshes]
        return replace(scene, shapes=[*joined(named), *(each for each in scene.shapes if not isinstance(each, Mesh))])

    def _new_feature(self, part: str | None, row: Values) -> Picked:
        names = (f"{row['name']}{f' {number}' if number > 1 else ''}" for number in count(1))
        name = next(name for name in names if Picked(part, name).full_name not in self.features)
        own = {column: value for column, value in row.items() if column != "imported"}
        return Picked(part, name, {**own, "name": name, "part": part or ""})


def tolerances_behind(contributor: Contributor) -> list[str]:
    """A derived tilt has no cell of its own."""
    return [driver.name for driver in contributor.drivers] or [contributor.name]


def _extent(feature: Feature) -> float:
    """How many faces it has. One that names none is the whole part, or is known by its shape."""
    return len(feature.faces) or (math.inf if feature.traits.is_free_form else 1)


def _renamed(mesh: Mesh, name: str | None) -> Mesh:
    return replace(mesh, feature=name, also=tuple(filter(None, (mesh.feature, *mesh.also)))) if name else mesh


def _links(scene: Scene) -> list[Shape]:
    return [shape for shape in scene.shapes if isinstance(shape, Line | Points)]


@lru_cache(maxsize=4)
def _cad_features(cad: Path, _modified: int, units: str) -> Sequence[Values]:
    return feature_rows(cad, units)
