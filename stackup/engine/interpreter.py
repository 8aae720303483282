"""The interpreter that runs a program. Each instruction is one loop over a block of samples, which vectorises.

In the helpers, `r` is the registers, `to` a result register, `a` to `d` operand registers, and `k` the operands'
scales and offsets in turn. Every helper of the kernel is in this file, because numba's cache watches no other.
"""

import math
from typing import Any

import numpy as np
from numba import float32, int32, njit, uint32, uint64

from virtualgauge.common.caching import cached_njit, on_cache_lines

BLOCK = 256
"""Samples that one instruction works on: few enough for the live registers to stay in the first-level cache."""

# Operands a, b, c and d are each a register times a scale plus an offset.
NORMAL = 0  # a standard normal from the stream `argument`
ADD = 1  # a + b
MULTIPLY_ADD = 2  # a b + c
DIVIDE = 3  # a / b
SQRT = 4
SINCOS = 5  # two results: sin a, cos a
ROTATE = 6  # two results: (a, b) rotated by the angle whose sine is c and whose cosine is d
ATAN2 = 7  # the angle of the point (b, a)
CLIP = 8  # a, clipped between -1 and 1
FLOOR = 9
LOOK_UP = 10  # the table at `argument`, interpolated at position a
FAIL_IF_NEGATIVE = 11  # 0 where a >= 0, and elsewhere NaN: that marks a failed sample, and propagates
STORE = 12  # a goes to the output row `argument`
REPEAT = 13  # back to the instruction `argument` while a > 1 in any sample
MAXIMUM = 14  # the greater of a and b, or NaN if either is
IF_POSITIVE = 15  # b where a > 0, 0 where a <= 0, and NaN where a is
POWER = 16  # a to the power b
TURN = 17  # two results: (a, b) rotated by the angle c. It stands for a SINCOS and the one ROTATE that uses it
ADD_NORMAL = 18  # ADD, whose b is drawn from the stream `argument` and serves nothing else
TURN_NORMAL = 19  # TURN, whose c is drawn likewise

DRAWING = (NORMAL, ADD_NORMAL, TURN_NORMAL)
SPARE = 1
"""The register that stands for a drawn operand. As a rule the normals are used as they are drawn, and skip it."""

_MAX_ITERATIONS = 40

Factors = tuple[float, ...]

# Up to these arguments, the series below are exact to rounding.
_TINY_ANGLE, _SMALL_ANGLE, _SMALL_SLOPE = 0.035, 0.5, 0.1
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))
_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(8))
_LINE = 8  # doubles in a cache line

_PAIRS = BLOCK // 2
_GOLDEN, _MIX_1, _MIX_2 = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
# Minimax polynomials on a half turn. They err by less than single precision's rounding.
_SINE_32 = tuple(map(np.float32, (0.999999977, -0.166666476, 0.00833289982, -0.000198008976, 2.59048819e-06)))
_COSINE_32 = tuple(map(np.float32, (0.999999953, -0.499999053, 0.0416635847, -0.00138537044, 2.31539317e-05)))
_LOG_32 = tuple(np.float32(-4 / (2 * k + 1)) for k in range(4))

# Nothing here allocates, so reference counting (`_nrt`) would only cost atomic operations in every instruction.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_helper = njit(**_OPTIONS, **_NO_WRAPPERS)
"""For functions that only kernels call. Fused multiply-adds are allowed, but NaN keeps its meaning."""


def workspace(registers: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Registers that lie a cache line apart from a power of two; then buffers for drawing normals."""
    rows = on_cache_lines((registers + 1, BLOCK + _LINE))
    rows[0] = 0.0
    bits, normals = rows[-1, :_PAIRS].view(np.uint64), rows[-1, _PAIRS:BLOCK].view(np.float32)
    return rows, bits, bits.view(np.uint32), normals


@cached_njit(nogil=True, **_OPTIONS)
def run(
    code: np.ndarray,
    factors: np.ndarray,
    tables: np.ndarray,
    keys: np.ndarray,
    given: np.ndarray,
    first_block: int,
    r: np.ndarray,
    bits: np.ndarray,
    words: np.ndarray,
    normals: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Fill `outputs` (rows, whole blocks), from the streams of `keys` or, if there are none, from those `given`."""
    for block in range(outputs.shape[1] // BLOCK):
        instruction, iterations, start = 0, 1, block * BLOCK
        while instruction < len(code):
            operation, argument, to, to_2 = (
                code[instruction, 0],
                code[instruction, 1],
                code[instruction, 2],
                code[instruction, 3],
            )
            a, b, c, d = code[instruction, 4], code[instruction, 5], code[instruction, 6], code[instruction, 7]
            f = factors
            k = (
                f[instruction, 0],
                f[instruction, 1],
                f[instruction, 2],
                f[instruction, 3],
                f[instruction, 4],
                f[instruction, 5],
                f[instruction, 6],
                f[instruction, 7],
            )
            instruction += 1
            if operation == NORMAL or operation >= ADD_NORMAL:
                drawn = to if operation == NORMAL else SPARE
                if len(keys):
                    _fill_bits(bits, keys[argument], first_block + block)
                    fill_normals(normals, words)
                    if _uses_normals(operation, r, to, to_2, a, b, k, normals):
                        continue
                    for i in range(BLOCK):
                        r[drawn, i] = normals[i]
                else:
                    for i in range(BLOCK):
                        r[drawn, i] = given[argument, start + i]
                if operation == NORMAL:
                    continue
                operation = ADD if operation == ADD_NORMAL else TURN
            if operation == ADD:
                for i in range(BLOCK):
                    r[to, i] = k[0] * r[a, i] + (k[2] * r[b, i] + (k[1] + k[3]))
            elif operation == MULTIPLY_ADD:
                for i in range(BLOCK):
                    r[to, i] = (k[0] * r[a, i] + k[1]) * (k[2] * r[b, i] + k[3]) + (k[4] * r[c, i] + k[5])
            elif operation == TURN:
                _turn(r, to, to_2, a, b, c, k)
            elif operation == ROTATE:
                _rotate(r, to, to_2, a, b, c, d, k)
            elif operation == SINCOS:
                _sincos(r, to, to_2, a, k[0], k[1])
            elif operation == ATAN2:
                _atan2(r, to, a, b, k)
            elif operation == LOOK_UP:
                _look_up(r, to, a, k, tables, argument)
            elif operation == STORE:
                for i in range(BLOCK if argument < len(outputs) else 0):
                    outputs[argument, start + i] = k[0] * r[a, i] + k[1]
            elif operation != REPEAT:
                _elementary(operation, r, to, a, b, k)
            elif iterations < _MAX_ITERATIONS and _exceeds(r, a, k[0], k[1], 1.0):
                instruction, iterations = argument, iterations + 1


@_helper
def _exceeds(r: np.ndarray, a: int, scale: float, offset: float, limit: float) -> bool:
    exceeds = False
    for i in range(BLOCK):
        exceeds |= abs(scale * r[a, i] + offset) > limit
    return exceeds


@_helper
def _rotate(r: np.ndarray, to: int, to_2: int, a: int, b: int, c: int, d: int, k: Factors) -> None:
    for i in range(BLOCK):
        u, v = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
        sine, cosine = k[4] * r[c, i] + k[5], k[6] * r[d, i] + k[7]
        r[to, i] = u * cosine - v * sine
        r[to_2, i] = u * sine + v * cosine


@_helper
def _tiny_sincos(x: float) -> tuple[float, float]:
    q, s, c = x * x, _SINE, _COSINE
    return x + x * q * (s[1] + q * (s[2] + q * s[3])), 1.0 + q * (c[1] + q * (c[2] + q * c[3]))


@_helper
def _small_sincos(x: float) -> tuple[float, float]:
    q, s, c = x * x, _SINE, _COSINE
    sine = x + x * q * (s[1] + q * (s[2] + q * (s[3] + q * (s[4] + q * (s[5] + q * s[6])))))
    return sine, 1.0 + q * (c[1] + q * (c[2] + q * (c[3] + q * (c[4] + q * (c[5] + q * (c[6] + q * c[7]))))))


@_helper
def _sincos(r: np.ndarray, to: int, to_2: int, a: int, scale: float, offset: float) -> None:
    """The shortest series is tried first, and the same loop tells whether it holds."""
    is_larger = False
    for i in range(BLOCK):
        x = scale * r[a, i] + offset
        is_larger |= abs(x) > _TINY_ANGLE
        r[to, i], r[to_2, i] = _tiny_sincos(x)
    if is_larger and _exceeds(r, a, scale, offset, _SMALL_ANGLE):
        for i in range(BLOCK):
            x = scale * r[a, i] + offset
            r[to, i], r[to_2, i] = math.sin(x), math.cos(x)
    elif is_larger:
        for i in range(BLOCK):
            r[to, i], r[to_2, i] = _small_sincos(scale * r[a, i] + offset)


@_helper
def _uses_normals(operation: int, r: np.ndarray, to: int, to_2: int, a: int, b: int, k: Factors, z: np.ndarray) -> bool:
    """Run an instruction straight from the normals `z`, if that can be done."""
    if operation == ADD_NORMAL:
        for i in range(BLOCK):
            r[to, i] = k[0] * r[a, i] + (k[2] * z[i] + (k[1] + k[3]))
        return True
    return operation == TURN_NORMAL and _turns_by_tiny(r, to, to_2, a, b, z, k)


@_helper
def _turns_by_tiny(r: np.ndarray, to: int, to_2: int, a: int, b: int, angles: np.ndarray, k: Factors) -> bool:
    """Rotate by the shortest series. Returns whether that holds."""
    is_larger = False
    for i in range(BLOCK):
        u, v, x = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3], k[4] * angles[i] + k[5]
        is_larger |= abs(x) > _TINY_ANGLE
        sine, cosine = _tiny_sincos(x)
        r[to, i], r[to_2, i] = u * cosine - v * sine, u * sine + v * cosine
    return not is_larger


@_helper
def _turn(r: np.ndarray, to: int, to_2: int, a: int, b: int, c: int, k: Factors) -> None:
    if not _turns_by_tiny(r, to, to_2, a, b, r[c], k):
        _sincos(r, to, to_2, c, k[4], k[5])
        for i in range(BLOCK):
            u, v, sine, cosine = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3], r[to, i], r[to_2, i]
            r[to, i], r[to_2, i] = u * cosine - v * sine, u * sine + v * cosine


@_helper
def _atan2(r: np.ndarray, to: int, a: int, b: int, k: Factors) -> None:
    c, steep_count = _ARCTANGENT, 0
    for i in range(BLOCK):
        y, x = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
        steep_count += abs(y) >= _SMALL_SLOPE * x
        t = y / x
        q = t * t
        r[to, i] = t + t * q * (c[1] + q * (c[2] + q * (c[3] + q * (c[4] + q * (c[5] + q * (c[6] + q * c[7]))))))
    for i in range(BLOCK if steep_count else 0):
        y, x = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
        if abs(y) >= _SMALL_SLOPE * x:
            r[to, i] = math.atan2(y, x)


@_helper
def _look_up(r: np.ndarray, to: int, a: int, k: Factors, tables: np.ndarray, start: int) -> None:
    last = tables[start] - 1
    for i in range(BLOCK):
        position = k[0] * r[a, i] + k[1]
        position = (position if position < last else last) if position > 0 else 0.0
        index = int(position)
        below, above = tables[np.uint64(start + 1 + index)], tables[np.uint64(start + 2 + index)]
        r[to, i] = below + (position - index) * (above - below)


@_helper
def _elementary(operation: int, r: np.ndarray, to: int, a: int, b: int, k: Factors) -> None:
    if operation == DIVIDE:
        for i in range(BLOCK):
            r[to, i] = (k[0] * r[a, i] + k[1]) / (k[2] * r[b, i] + k[3])
    elif operation == SQRT:
        for i in range(BLOCK):
            r[to, i] = math.sqrt(k[0] * r[a, i] + k[1])
    elif operation == CLIP:
        for i in range(BLOCK):
            x = k[0] * r[a, i] + k[1]
            r[to, i] = -1.0 if x < -1 else (1.0 if x > 1 else x)
    elif operation == FLOOR:
        for i in range(BLOCK):
            r[to, i] = np.floor(k[0] * r[a, i] + k[1])
    elif operation == MAXIMUM:
        for i in range(BLOCK):
            x, y = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
            r[to, i] = x if x >= y or x != x else y
    elif operation == IF_POSITIVE:
        for i in range(BLOCK):
            x, y = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
            r[to, i] = y if x > 0 else (0.0 if x <= 0 else math.nan)
    elif operation == POWER:
        for i in range(BLOCK):
            x, y = k[0] * r[a, i] + k[1], k[2] * r[b, i] + k[3]
            r[to, i] = x**y if x == x and y == y else math.nan
    else:
        for i in range(BLOCK):
            r[to, i] = 0.0 if k[0] * r[a, i] + k[1] >= 0 else math.nan


@_helper
def _fill_bits(bits: np.ndarray, key: int, block: int) -> None:
    """One block of the stream `key`: a counter hashed by SplitMix64, so that no block needs those before it."""
    counter = key + uint64(block * _PAIRS) * _GOLDEN
    for i in range(_PAIRS):
        z = (counter ^ (counter >> uint64(30))) * _MIX_1
        z = (z ^ (z >> uint64(27))) * _MIX_2
        bits[i] = z ^ (z >> uint64(31))
        counter += _GOLDEN


@_helper
def fill_normals(normals: np.ndarray, words: np.ndarray) -> None:
    """`BLOCK` normals from as many words of 32 bits, by the Box-Muller transform.

    The radius takes 40 bits, so the tails reach 7.5 sigma. Single precision works on twice as many samples at a time,
    and moves a normal by about 1e-6 sigma. Three short loops keep the processor busier than one long one.
    """
    for i in range(_PAIRS):
        fine = float32(int32(words[i + _PAIRS] & 511)) * float32(2.0**-40) + float32(2.0**-41)
        u = float32(int32(uint32(words[i]) >> 1)) * float32(2.0**-31) + fine
        pattern = np.float32(u).view(np.int32)  # u is 2**exponent times a mantissa near 1
        exponent = int32(int32(pattern - _ROOT_HALF_BITS) >> 23)
        mantissa = np.int32(pattern - (exponent << 23)).view(np.float32)
        normals[i] = (mantissa - float32(1)) / (mantissa + float32(1))
        normals[i + _PAIRS] = float32(exponent) * float32(-2 * math.log(2))
    for i in range(_PAIRS):  # the radius sqrt(-2 ln u), by ln m = 2 atanh((m - 1) / (m + 1))
        t, a = normals[i], _LOG_32
        q = t * t
        radius = math.sqrt(t * (a[0] + q * (a[1] + q * (a[2] + q * a[3]))) + normals[i + _PAIRS])
        normals[i] = -radius if words[i] & 1 else radius
    for i in range(_PAIRS):  # half a turn; the radius's sign gives the other half
        x, radius = float32(int32(words[i + _PAIRS] | 511)) * float32(math.pi / 2.0**32), normals[i]
        q, s, c = x * x, _SINE_32, _COSINE_32
        normals[i] = radius * x * (s[0] + q * (s[1] + q * (s[2] + q * (s[3] + q * s[4]))))
        normals[i + _PAIRS] = radius * (c[0] + q * (c[1] + q * (c[2] + q * (c[3] + q * c[4]))))
