"""The scatter of floats that limit each other, for RSS. It has no closed form, so a short run measures it."""

from collections.abc import Iterator

import numpy as np

from stackup.engine.program import assemble
from stackup.loop.solved import Loop
from stackup.variation.overlap import Cell, Overlap

_SAMPLES = 16_384
_ENOUGH = 100


def shared_floats(loop: Loop) -> Iterator[Overlap]:
    """For each such set, the mix of independent floats that has its covariance. Pressed floats do not scatter."""
    sets = [[each for each in floats if not each.is_pressed] for floats in loop.joints.shared_floats]
    if not (sets := [floats for floats in sets if floats]):
        return
    components, state = loop.draw()
    outputs = [value for floats in sets for each in floats for value in components[each.name]]
    program = assemble([loop.jammed(state), *outputs])
    jammed, *rows = program.draw(program.keys(0), 0, _SAMPLES, 1 + len(outputs))
    kept = jammed == 0 if np.count_nonzero(jammed == 0) >= _ENOUGH else slice(None)
    samples, variables = iter(rows), {variable.name: variable for variable in loop.variables}
    for floats in sets:
        cells: list[Cell] = []
        for each in floats:
            for number, piece in enumerate(each.pieces):
                cells.append(Cell.after(cells[-1] if number else None, each.name, piece.region.coordinates))
        sigmas = np.sqrt(np.concatenate([cell.variances(variables) for cell in cells])) + 1e-30
        drawn = np.array([next(samples)[kept] for _ in sigmas])
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(drawn / sigmas[:, None])))
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        yield Overlap(cells, sigmas[:, None] * root / sigmas)
