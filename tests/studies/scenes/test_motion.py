import numpy as np
import pytest

from studies.model import read_model
from studies.scenes.motion import variation
from studies.scenes.parts import model_scene

MODEL = """\
loop = [{ frame = "slide", x = 50, tol_x = 0.3 }, { frame = "arm", x = 50, tol_rz = 0.3 }]
features = [
    { part = "bed", name = "hole", kind = "hole", k = 1, size = 10, length = 10 },
    { part = "arm", name = "pin", kind = "shaft", frame = "arm", x = 100, k = 1, size = 10, length = 10 },
]
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL)
    return read_model(tmp_path / "m.toml")


def scatter(found, part):
    """The standard deviation of the part's middle, without the magnification."""
    middles = [next(s for s in scene.shapes if s.part == part).vertices.mean(axis=0) for scene in found.scenes]
    return np.std(middles, axis=0) / found.magnification


def test_parts_move_as_their_tolerances_say(model):
    found = variation(model, model_scene(model), count=400)
    assert found.magnification > 1
    assert scatter(found, "bed") == pytest.approx([0, 0, 0], abs=1e-9)
    assert scatter(found, "arm") == pytest.approx([0.1, 100 * np.radians(0.1), 0], rel=0.15, abs=1e-9)


def test_one_tolerance_can_vary_alone(model):
    alone = variation(model, model_scene(model), ["slide.x"], count=400)
    assert scatter(alone, "arm") == pytest.approx([0.1, 0, 0], rel=0.15, abs=1e-9)
    assert variation(model, model_scene(model), []) is None
