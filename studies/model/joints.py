"""The table `joints`, and the loop that follows from it."""

from studies.model.cells.reading import Reading
from studies.model.model import Model
from studies.model.tables.source import Source
from virtualgauge.common.errors import ModelProblem


def loop_problems(model: Model) -> list[ModelProblem]:
    return model.assembly.problems()


def with_joints(model: Model, source: Source, reading: Reading) -> Model:
    for row in source.rows("joints")[:1]:
        reading.refuse(row["feature"], "joints cannot be analysed yet.")
    return model
