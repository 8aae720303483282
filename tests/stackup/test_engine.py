import numpy as np
import pytest

from stackup.engine import interpreter
from stackup.engine.algebra import rotate, sincos
from stackup.engine.program import assemble
from stackup.engine.tracer import normal


@pytest.mark.parametrize("sigma", [0.001, 0.012, 0.1, 2.0])
def test_joined_instructions_give_what_numpy_does_with_the_same_normals(sigma):
    a, b, c, d = normals = [normal((name, 0)) for name in "abcd"]
    sine, cosine = sincos(b * sigma + sigma)
    u, v = rotate(a * 0.5 + 30 + (c * 2 - 1), 7.0, -sine, cosine)
    program = assemble(rotate(u, v, *sincos((d + a) * sigma)), extras=normals)
    assert {interpreter.ADD_NORMAL, interpreter.TURN_NORMAL, interpreter.TURN} <= set(program.code[:, 0])

    x, y, a, b, c, d = program.draw(program.keys(5), 100, 3000, 6)
    expected = (a * 0.5 + 29 + 2 * c + 7j) * np.exp(1j * sigma * (d + a - b - 1))
    given = np.array([{"a": a, "b": b, "c": c, "d": d}[name] for name, _ in program.streams])
    assert x + 1j * y == pytest.approx(expected, abs=1e-12)
    assert [1, 1j] @ program.evaluate(given, 2) == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(program.draw(program.keys(5), 100, 3000, 2), [x, y])


def test_a_long_chain_needs_no_more_registers_than_a_short_one():
    def program(links):
        point, normals = (1.0, 0.0), [normal((str(link), k)) for link in range(links) for k in (0, 1)]
        for shift, angle in zip(normals[::2], normals[1::2], strict=True):
            point = rotate(point[0] + shift, point[1], *sincos(angle * 0.001))
        return assemble(point, extras=normals)

    short, long = program(10), program(1000)
    assert long.registers == short.registers
    assert len(long.code) <= 100 * len(short.code) + 200
