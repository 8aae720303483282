"""The value of each requirement: a measure of the frames, or a formula over such measures and over sizes."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import Any

from stackup.engine import algebra
from stackup.engine.algebra import Number
from stackup.joints.model import joints_of
from stackup.kinematics import Chain
from stackup.loop.measures import Measurand
from stackup.loop.mechanism import Components
from stackup.loop.on_features import Gap
from stackup.model.assembly import Assembly
from stackup.model.formulas import Formula, Instruction, Operation, parse
from stackup.model.terms import Measure

Operations = Mapping[Operation, Callable[..., Any]]

ON_NUMBERS: Operations = {
    Operation.ADD: operator.add,
    Operation.MULTIPLY: algebra.multiply,
    Operation.DIVIDE: algebra.divide,
    Operation.POWER: algebra.power,
    Operation.SINE: algebra.sine,
    Operation.ATAN2: algebra.atan2,
    Operation.MAXIMUM: algebra.maximum,
    Operation.IS_POSITIVE: algebra.is_positive,
    Operation.CHOOSE: algebra.choose,
}


class Quantities:
    """What the requirements of a valid assembly measure or calculate.

    Attributes:
        measurands: the requirements that measure frames, by name.
        formulas: the others by name, each after those that it reads.
        gaps: the names of the gaps, which are among the formulas.
        probes: what the formulas of gaps read of the frames, by name.
        sizes: the nominal of each size that a formula reads, by name.
    """

    def __init__(self, assembly: Assembly, nominal: Chain) -> None:
        rows, joints = assembly.requirements, joints_of(assembly)
        gaps = {row.name: Gap(row, joints, nominal) for row in rows if row.measure is Measure.GAP}
        self.gaps = gaps.keys()
        self.probes = {name: probe for gap in gaps.values() for name, probe in gap.probes.items()}
        parsed = {row.name: parse(row.formula) for row in rows if row.formula is not None}
        parsed |= {name: parse(gap.formula) for name, gap in gaps.items()}
        self.measurands = {
            row.name: Measurand.at_nominal(nominal, row, joints) for row in rows if row.name not in parsed
        }
        order = list(TopologicalSorter({name: formula.names for name, formula in parsed.items()}).static_order())
        self.formulas = {name: parsed[name] for name in order if name in parsed}
        sizes = (name for name in order if name not in parsed.keys() | self.measurands.keys() | self.probes.keys())
        self.sizes = {name: assembly.nominal_size(name) or 0.0 for name in sizes}

    def values(self, names: Iterable[str], chain: Chain, components: Components) -> list[Number]:
        """The values of these requirements, NaN where a formula has none. A size without a component is nominal."""
        names = list(names)
        known = {}
        for name in self.inputs(names):
            if measurand := self.measurands.get(name) or self.probes.get(name):
                known[name] = measurand.value(chain)
            else:
                known[name] = self.sizes[name] + self.sense(name) * components.get(name, [0.0])[0]
        return self.calculated(names, known)

    def sense(self, size: str) -> float:
        """The change of a size's value with its deviation, which applies to the magnitude."""
        return -1.0 if self.sizes[size] < 0 else 1.0

    def calculated(self, names: list[str], inputs: Mapping[str, Any], operations: Operations = ON_NUMBERS) -> list[Any]:
        """The values of these requirements, from those of their `inputs`."""
        known = dict(inputs)
        for name, formula in self.formulas_behind(names).items():
            known[name] = _evaluate(formula, known, operations)
        return [known[name] for name in names]

    def formulas_behind(self, names: Iterable[str]) -> dict[str, Formula]:
        """The formulas of these requirements and all that those read, each after the ones that it reads."""
        needed = set(names)
        for name, formula in reversed(self.formulas.items()):
            if name in needed:
                needed.update(formula.names)
        return {name: formula for name, formula in self.formulas.items() if name in needed}

    def inputs(self, names: list[str]) -> list[str]:
        """The measures and sizes from which these requirements follow."""
        read = (name for formula in self.formulas_behind(names).values() for name in formula.names)
        return [name for name in dict.fromkeys((*names, *read)) if name not in self.formulas]

    def why_no_value(self, name: str) -> str:
        """In words, what can leave a requirement without a value."""
        causes = [
            hazard if other == name else f'{hazard} of "{other}"'
            for other, formula in self.formulas_behind([name]).items()
            for hazard in formula.hazards
        ]
        return ", or ".join(causes[:4]) + (", or another" if causes[4:] else "") or "a number that is infinite or huge"


def _evaluate(formula: Formula, known: Mapping[str, Any], operations: Operations) -> Any:
    results: list[Any] = []
    for step in formula.steps:
        if isinstance(step, Instruction):
            results.append(operations[step.operation](*(results[i] for i in step.operands)))
        else:
            results.append(known[step] if isinstance(step, str) else step)
    return results[-1]


def has_value(value: Number) -> bool:
    """Whether a formula's result, a float or a dual number, is one that can be worked with."""
    return math.fabs(algebra.value_of(value)) <= algebra.LARGEST
