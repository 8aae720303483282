"""Refusing references that lead nowhere or never end, which a CAD kernel would follow until it crashed."""

import re
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np

from scans.errors import InputError
from scans.part21.entities import Entity, ExchangeFile

MAX_CHAIN = 200
MAX_ASSEMBLY_DEPTH = 64
MAX_INSTANCES = 100_000

_NUMBER = re.compile(r"#(\d+=?)")
_INCIDENTAL = re.compile(
    r"STYLE|(?<!RE)PRESENTATION|COLOUR|DRAUGHTING|ANNOTATION|INVISIBILITY|CAMERA"
    r"|APPROVAL|PERSON|ORGANIZATION|DATE_|SECURITY|CATEGORY|CC_DESIGN"
)
"""Appearance and administration. No result rests on them, so a faulty reference from one is let pass."""
_OWN_SUBJECTS = ("DIMENSIONAL_SIZE_WITH_DATUM_FEATURE", "DIMENSIONAL_LOCATION_WITH_DATUM_FEATURE", "DATUM_FEATURE")
"""AP242 has a datum feature that is its own dimension name itself."""
_USAGES = ("NEXT_ASSEMBLY_USAGE_OCCURRENCE", "ASSEMBLY_COMPONENT_USAGE", "QUANTIFIED_ASSEMBLY_COMPONENT_USAGE")


def check_references(file: ExchangeFile, code: str) -> None:
    """Every reference of `code`, the file's text without strings or blanks, must lead to an end within the limit."""
    numbers, sources, named = _references(code[code.index("ENDSEC;DATA") :])
    order = np.argsort(numbers)
    targets = order[np.searchsorted(numbers, named, sorter=order).clip(max=len(numbers) - 1)]
    is_incidental = np.isin(numbers, file.numbers_of(*filter(_INCIDENTAL.search, file.types)))[sources]
    if (missing := np.flatnonzero((numbers[targets] != named) & ~is_incidental)).size:
        source, target = file[int(numbers[sources[missing[0]]])], named[missing[0]]
        raise source.error(f"it refers to #{target}, which is not in the file. Export the file again.")
    may_loop = np.isin(numbers, file.numbers_of(*_OWN_SUBJECTS))
    is_followed = ~is_incidental & ~((sources == targets) & may_loop[sources])
    _check_chains(file, numbers, sources[is_followed], targets[is_followed])


def _references(code: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entities' numbers; and for each reference, the index of the entity that makes it and the number it names."""
    numbers, is_definition = [], []
    start = 0
    while start < len(code):  # in pieces, to bound the memory that the matches take
        end = code.find(";", start + 2**22) + 1 or len(code)
        found = _NUMBER.findall(code, start, end)
        numbers.append(np.array([int(number.rstrip("=")[:18]) for number in found], np.int64))
        is_definition.append(np.array([number[-1] == "=" for number in found], bool))
        start = end
    every, defines = np.concatenate(numbers), np.concatenate(is_definition)
    owners = np.cumsum(defines) - 1
    refers = ~defines & (owners >= 0)
    return every[defines], owners[refers], every[refers]


def _check_chains(file: ExchangeFile, numbers: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
    """Take away the references to entities that make none, round by round. What stays leads into a loop."""
    for _ in range(MAX_CHAIN + 1):
        if not len(sources):
            return
        refers = np.zeros(len(numbers), bool)
        refers[sources] = True
        goes_on = refers[targets]
        if goes_on.all():
            looping = file[int(numbers[_in_loop(sources, targets)])]
            raise looping.error(
                "it refers to itself, directly or by way of others, without end. Export the file again."
            )
        sources, targets = sources[goes_on], targets[goes_on]
    first = file[int(numbers[sources[0] if len(sources) else refers.argmax()])]
    raise first.error(f"its references run over {MAX_CHAIN} entities deep, which is the limit.")


def _in_loop(sources: np.ndarray, targets: np.ndarray) -> int:
    following, seen = dict(zip(sources.tolist(), targets.tolist(), strict=True)), set()
    index = int(sources[0])
    while index not in seen:
        seen.add(index)
        index = following[index]
    return index


def check_assembly(file: ExchangeFile) -> None:
    """No assembly may hold itself, or unfold into more levels or instances than the limits allow."""
    components: dict[Entity, list[Entity]] = defaultdict(list)
    for usage in file.of_type(*_USAGES):
        link = usage.record("PRODUCT_DEFINITION_RELATIONSHIP")
        components[link.entity(3)].append(link.entity(4))
    try:
        order = list(TopologicalSorter(components).static_order())
    except CycleError as cycle:
        raise cycle.args[1][0].error("this assembly holds itself, without end. Export the file again.") from None
    instances, levels = Counter[Entity](), Counter[Entity]()
    for product in order:
        parts = components.get(product, [])
        instances[product] = sum(instances[part] for part in parts) or 1
        levels[product] = max((levels[part] + 1 for part in parts), default=0)
        if levels[product] > MAX_ASSEMBLY_DEPTH:
            raise product.error(f"the assembly has over {MAX_ASSEMBLY_DEPTH} levels, which is the limit.")
        if instances[product] > MAX_INSTANCES:
            raise InputError(
                f"{file.name}: the assembly has over {MAX_INSTANCES:,} parts, which is the limit. Export a subassembly."
            )
