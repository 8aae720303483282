"""What the messages of all packages say about users' names."""

from collections import Counter
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from virtualgauge.common.errors import ModelProblem


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, with a blank before it, or nothing."""
    by_folded = {str(other).casefold(): other for other in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def duplicate_names(table: str, column: str, names: Iterable[str]) -> Iterator[ModelProblem]:
    for name, count in Counter(names).items():
        if count > 1:
            yield ModelProblem(table, name, column, f'The name "{name}" is used {count} times. Give each its own.')


def deviation_name(feature: str, axis: str) -> str:
    """The name of a feature's shift along x, y or z, or its tilt rx, ry or rz, as a lot's characteristic."""
    return f"{feature} tilt {axis[1:]}" if axis.startswith("r") else f"{feature} d{axis}"


def size_name(feature: str) -> str:
    """The name of the check, or the contributor, that is a feature's size. It is for display and look-up only."""
    return f"{feature} size"
