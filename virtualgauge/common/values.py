"""Words and vectors as callers give them, turned into the types that the frozen records hold."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import TypeVar

import numpy as np

from virtualgauge.common.errors import GaugeError

Vector = tuple[float, float, float]
Word = TypeVar("Word", bound=StrEnum)


def as_word(vocabulary: Iterable[Word], word: str, what: str) -> Word:
    """The member of `vocabulary` spelt `word`, whatever its case, spaces and underscores."""
    spelling = str(word).strip().lower().replace("_", "-").replace(" ", "-")
    for member in vocabulary:
        if member.lower() == spelling:
            return member
    raise GaugeError(f'"{word}" is not a {what}. Write one of: {", ".join(filter(None, vocabulary))}.')


def set_fields(frozen: object, **fields: object) -> None:
    """Set fields of a frozen dataclass, from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def as_vector(numbers: Sequence[float] | np.ndarray) -> Vector:
    if len(numbers) != 3:
        raise GaugeError(f"A point or direction has three coordinates, not {len(numbers)}.")
    return float(numbers[0]), float(numbers[1]), float(numbers[2])
