"""A trace compiled to flat arrays of instructions: scheduling, register allocation and encoding."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackup.engine import interpreter
from stackup.engine.fusion import fuse
from stackup.engine.interpreter import BLOCK, SPARE
from stackup.engine.tracer import DRAWN, Node, Stream, Tracer
from virtualgauge.common.caching import on_cache_lines

_NEVER = 2**62
_NOT_GIVEN = np.empty((0, 0))


class Iteration(NamedTuple):
    """Replace the `unknowns` by `improved` until `error` is at most 1. `checks` are kept from the last iteration."""

    unknowns: Sequence[Tracer]
    improved: Sequence[Tracer | float]
    error: Tracer | float
    checks: Sequence[Tracer | float]


@dataclass(frozen=True, eq=False)
class Program:
    """Instructions over registers, each of which holds a block of samples. Register 0 holds zeros.

    Attributes:
        code: (n, 8) of each instruction: its operation, its argument, two result registers, four operand registers.
        factors: (n, 8) the scale and offset of each operand.
        tables: every look-up table, each after its length.
        streams: the streams that the drawing instructions number.
        outputs, extras_start: the rows before the extras, and the instruction at which those are worked out.
    """

    code: np.ndarray
    factors: np.ndarray
    tables: np.ndarray
    streams: tuple[Stream, ...]
    registers: int
    outputs: int
    extras_start: int

    def keys(self, seed: int) -> np.ndarray:
        """Where each stream starts. That depends on the seed and the stream's name, and on nothing else."""
        keys = []
        for stream in self.streams:
            digest = hashlib.blake2b(ascii((seed, *stream)).encode(), digest_size=8).digest()
            keys.append(int.from_bytes(digest, "little"))
        return np.array(keys, np.uint64)

    def draw(self, keys: np.ndarray, start: int, count: int, rows: int) -> np.ndarray:
        """(rows, count) the first `rows` outputs of the samples from `start` on."""
        first_block, skipped = divmod(start, BLOCK)
        return self._run(keys, _NOT_GIVEN, first_block, rows, skipped + count)[:, skipped : skipped + count]

    def evaluate(self, normals: np.ndarray, rows: int) -> np.ndarray:
        """(rows, n) the first `rows` outputs, with `normals` (streams, n) in place of the random numbers."""
        count = normals.shape[1]
        given = np.zeros((len(normals), count + -count % BLOCK))
        given[:, :count] = normals
        return self._run(np.empty(0, np.uint64), given, 0, rows, count)[:, :count]

    def _run(self, keys: np.ndarray, given: np.ndarray, first_block: int, rows: int, count: int) -> np.ndarray:
        outputs = on_cache_lines((rows, count + -count % BLOCK))
        workspace = interpreter.workspace(self.registers)
        end = self.extras_start if rows <= self.outputs else len(self.code)
        interpreter.run(self.code[:end], self.factors, self.tables, keys, given, first_block, *workspace, outputs)
        return outputs


def assemble(
    outputs: Sequence[Tracer | float], iteration: Iteration | None = None, extras: Sequence[Tracer | float] = ()
) -> Program:
    """The program that computes `outputs`, and nothing that they do not need.

    `extras` are further output rows that are seldom asked for, and do not depend on the iteration. They are worked out
    apart, so that they cost the other rows nothing.
    """
    stores = [Node(interpreter.STORE, output, data=row) for row, output in enumerate((*outputs, *extras))]
    iterated = [] if iteration is None else [*iteration.improved, iteration.error, *iteration.checks]
    fuse([*stores[: len(outputs)], Node(interpreter.STORE, *iterated)])
    main, apart = _Schedule(), _Schedule()
    if iteration is not None:
        main.iterate(iteration)
    main.add(stores[: len(outputs)])
    for store in stores[len(outputs) :]:
        apart.add([store])
    return _encode(main, apart, len(outputs))


class _Schedule:
    """Nodes in the order in which they run."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.done: set[Node] = set()
        self.loop = range(0)
        self.overwrites: dict[Node, Node] = {}

    def add(self, roots: Iterable[Node]) -> None:
        """Each root as early as it can be, and all that it needs as late: then few registers are live at a time."""
        times = {root: root.depth for root in roots if root not in self.done}
        needed = list(times)
        for node in needed:
            for source in node.sources:
                if source not in times and source not in self.done:
                    times[source] = _NEVER
                    needed.append(source)
        for node in sorted(needed, key=lambda node: -node.depth):
            for source in node.sources:
                if source in times:
                    times[source] = min(times[source], times[node] - 1)
        self.nodes += sorted(needed, key=times.__getitem__)
        self.done.update(needed)

    def iterate(self, iteration: Iteration) -> None:
        """Everything that does not change between iterations is hoisted out of the loop."""
        self.add(unknown.node for unknown in iteration.unknowns)
        first = len(self.nodes)
        results = (*iteration.improved, iteration.error, *iteration.checks)
        self.add(result.node for result in results if isinstance(result, Tracer))
        self.nodes[first:] = sorted(self.nodes[first:], key=lambda node: node.is_iterated)
        start = first + sum(not node.is_iterated for node in self.nodes[first:])
        for unknown, improved in zip(iteration.unknowns, iteration.improved, strict=True):
            self.nodes.append(Node(interpreter.ADD, improved, 0.0))
            self.overwrites[self.nodes[-1]] = unknown.node
        self.nodes.append(Node(interpreter.REPEAT, iteration.error, data=start))
        self.loop = range(start, len(self.nodes))


def _allocate(schedule: _Schedule) -> dict[Node, list[int]]:
    """The result registers of each node. None is also an operand of its node, which lets the loops vectorise."""
    nodes, loop = schedule.nodes, schedule.loop
    last_use = {source: position for position, node in enumerate(nodes) for source in node.sources}
    for node in nodes[: loop.start]:
        if last_use.get(node, loop.start) in loop:
            last_use[node] = loop.stop - 1
    expiring: dict[int, list[Node]] = {}
    for node, position in last_use.items():
        expiring.setdefault(position, []).append(node)
    registers = {DRAWN: [SPARE]}
    free, highest = list[int](), SPARE
    for position, node in enumerate(nodes):
        needed = 0 if node in schedule.overwrites else _RESULTS.get(node.code, 1)
        while len(free) < needed:
            highest += 1
            free.append(highest)
        registers[node] = [free.pop() for _ in range(needed)]
        for expired in expiring.get(position, ()):
            free += registers[expired]
    return registers | {node: registers[unknown] for node, unknown in schedule.overwrites.items()}


_PAIRED = (interpreter.SINCOS, interpreter.ROTATE, interpreter.TURN, interpreter.TURN_NORMAL)
_RESULTS = dict.fromkeys(_PAIRED, 2) | {interpreter.STORE: 0, interpreter.REPEAT: 0}


def _encode(main: _Schedule, extras: _Schedule, outputs: int) -> Program:
    nodes = [*main.nodes, *extras.nodes]
    allocations = [_allocate(main)] * len(main.nodes) + [_allocate(extras)] * len(extras.nodes)
    streams = list(dict.fromkeys(node.data for node in nodes if node.code in interpreter.DRAWING))
    stream_numbers = {stream: number for number, stream in enumerate(streams)}
    tables, table_starts = _pack(node.data for node in nodes if node.code == interpreter.LOOK_UP)
    code, factors = [], []
    for node, registers in zip(nodes, allocations, strict=True):
        if node.code in interpreter.DRAWING:
            argument = stream_numbers[node.data]
        elif node.code == interpreter.LOOK_UP:
            argument = table_starts[id(node.data)]
        else:
            argument = node.data or 0
        results = (*registers[node], 0, 0)[:2]
        operands = (*node.operands, 0.0, 0.0, 0.0, 0.0)[:4]
        row, row_factors = [node.code, argument, *results], list[float]()
        for operand in operands:
            if isinstance(operand, Tracer):
                row.append(registers[operand.node][operand.result])
                row_factors += (operand.scale, operand.offset)
            else:  # a constant is an offset to register 0
                row.append(0)
                row_factors += (0.0, operand)
        code.append(row)
        factors.append(row_factors)
    encoded = np.array(code, np.int64).reshape(-1, 8)
    register_count = int(encoded[:, 2:4].max(initial=SPARE)) + 1
    scaling = np.array(factors, np.float64).reshape(-1, 8)
    return Program(encoded, scaling, tables, tuple(streams), register_count, outputs, len(main.nodes))


def _pack(tables: Iterable[np.ndarray]) -> tuple[np.ndarray, dict[int, int]]:
    """The tables end to end, and where each starts by its `id`. A repeated last entry ends each interpolation."""
    packed, starts, size = [np.empty(0)], {}, 0
    for table in tables:
        if id(table) not in starts:
            starts[id(table)] = size
            packed.append(np.concatenate([[len(table)], table, table[-1:]]))
            size += len(table) + 2
    return np.concatenate(packed), starts
