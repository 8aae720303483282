"""Instructions joined into one where a value serves a single use, which saves storing it and loading it again."""

from collections import Counter
from collections.abc import Iterable

from stackup.engine import interpreter
from stackup.engine.tracer import DRAWN, Node, Tracer


def fuse(roots: Iterable[Node]) -> None:
    """Rewrite, in place, all that `roots` need. No value changes, so other programs may share the nodes."""
    nodes, uses = list(roots), Counter[Node]()
    for node in nodes:
        for source in node.sources:
            uses[source] += 1
            if uses[source] == 1:
                nodes.append(source)
    for node in nodes:
        if node.code == interpreter.ROTATE:
            _fuse_sincos(node, uses)
        if node.code in (interpreter.ADD, interpreter.TURN) and not node.is_iterated:
            _fuse_normal(node, uses)


def _fuse_sincos(node: Node, uses: Counter[Node]) -> None:
    u, v, sine, cosine = node.operands
    if not (isinstance(sine, Tracer) and isinstance(cosine, Tracer) and sine.node is cosine.node):
        return
    is_sine = (sine.result, abs(sine.scale), sine.offset) == (0, 1, 0)
    is_cosine = (cosine.result, cosine.scale, cosine.offset) == (1, 1, 0)
    if is_sine and is_cosine and sine.node.code == interpreter.SINCOS and uses[sine.node] == 2:
        node.become(interpreter.TURN, u, v, sine.node.operands[0] * sine.scale)


def _fuse_normal(node: Node, uses: Counter[Node]) -> None:
    is_sum = node.code == interpreter.ADD
    for *others, last in (node.operands, node.operands[::-1]) if is_sum else (node.operands,):
        if isinstance(last, Tracer) and last.node.code == interpreter.NORMAL and uses[last.node] == 1:
            code = interpreter.ADD_NORMAL if is_sum else interpreter.TURN_NORMAL
            node.become(code, *others, Tracer(DRAWN, 0, last.scale, last.offset), data=last.node.data)
            return
