"""The one way to declare a compiled kernel that is kept on disk, and scratch arrays for kernels."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numpy.typing import DTypeLike

Function = TypeVar("Function", bound=Callable)

_CACHE_LINE = 64  # bytes


def cached_njit(**options: Any) -> Callable[[Function], Function]:
    """`njit(cache=True, **options)`, which goes on without a cache where numba finds no folder that it may write to."""

    def decorate(function: Function) -> Function:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):
                raise
            return njit(**options)(function)

    return decorate


def on_cache_lines(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector of a kernel's loops straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)
