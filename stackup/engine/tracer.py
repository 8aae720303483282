"""Tracers: numbers that record the operations on them as a graph of instructions."""

from __future__ import annotations

from typing import Any

from stackup.engine import interpreter

Stream = tuple[str, int]
"""A stream of standard normals: its owner's name, and which of the owner's it is."""


class Node:
    """One traced instruction. `data` is a stream or a table.

    A node `is_iterated` if it depends on an unknown of the iteration, and `is_normal` if it is a sum of normals.
    """

    __slots__ = ("code", "data", "depth", "is_iterated", "is_normal", "operands", "sources")

    def __init__(self, code: int, *operands: Tracer | float, data: Any = None) -> None:
        self.code, self.operands, self.data = code, operands, data
        self.sources: list[Node] = [operand.node for operand in operands if isinstance(operand, Tracer)]
        self.depth, self.is_iterated, self.is_normal = 0, False, code in (interpreter.NORMAL, interpreter.ADD)
        for source in self.sources:
            self.depth = max(self.depth, source.depth + 1)
            self.is_iterated |= source.is_iterated
            self.is_normal &= source.is_normal

    def become(self, code: int, *operands: Tracer | float, data: Any = None) -> None:
        """Compute the same results another way, from operands that are no deeper."""
        self.code, self.operands, self.data = code, operands, data
        self.sources = [each.node for each in operands if isinstance(each, Tracer) and each.node is not DRAWN]


DRAWN = Node(interpreter.NORMAL)
"""Stands for the normal that an instruction draws for itself."""


class Tracer:
    """A value that differs from sample to sample: a result of a node, times `scale`, plus `offset`.

    Instructions scale and offset their operands as they read them, so arithmetic with constants traces nothing.
    """

    __slots__ = ("node", "offset", "result", "scale")

    def __init__(self, node: Node, result: int = 0, scale: float = 1.0, offset: float = 0.0) -> None:
        self.node, self.result, self.scale, self.offset = node, result, scale, offset

    def __add__(self, other: Any) -> Any:
        if isinstance(other, int | float):
            return Tracer(self.node, self.result, self.scale, self.offset + other)
        if not isinstance(other, Tracer):
            return NotImplemented
        for product, term in ((self, other), (other, self)):
            node = product.node
            if node.code == interpreter.MULTIPLY_ADD and not isinstance(node.operands[2], Tracer):
                a, b, c = node.operands
                return trace(
                    interpreter.MULTIPLY_ADD, a * product.scale, b, term + (c * product.scale + product.offset)
                )
        return trace(interpreter.ADD, self, other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, int | float):
            return Tracer(self.node, self.result, self.scale * other, self.offset * other) if other else 0.0
        return trace(interpreter.MULTIPLY_ADD, self, other, 0.0) if isinstance(other, Tracer) else NotImplemented

    def __truediv__(self, other: Any) -> Any:
        return trace(interpreter.DIVIDE, self, other) if isinstance(other, Tracer) else self * (1 / other)

    def __rtruediv__(self, other: float) -> Any:
        return trace(interpreter.DIVIDE, other, self) if other else 0.0

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def trace(code: int, *operands: Tracer | float, data: Any = None) -> Tracer:
    """The result of one instruction."""
    return Tracer(Node(code, *operands, data=data))


def trace_pair(code: int, *operands: Tracer | float) -> tuple[Tracer, Tracer]:
    """The two results of one instruction."""
    node = Node(code, *operands)
    return Tracer(node, 0), Tracer(node, 1)


def normal(stream: Stream) -> Tracer:
    """A standard normal. The same stream gives the same samples wherever it is used."""
    return trace(interpreter.NORMAL, data=stream)


def iterated_unknown() -> Tracer:
    """A value that an iteration improves, starting from 0."""
    guess = trace(interpreter.ADD, 0.0, 0.0)
    guess.node.is_iterated, guess.node.is_normal = True, False
    return guess
