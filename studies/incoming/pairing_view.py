"""The sets of parts to put together, as a section of the lot's report."""

from collections.abc import Iterator

from studies.incoming.study import LotStudy
from studies.views.document import Entry, Heading, Section, Table, Text
from virtualgauge.common.names import listed
from virtualgauge.common.verdict import Verdict

WORTH_SORTING = 0.01
"""The least gain in yield for which selecting parts is advised."""


def pairing_sections(study: LotStudy) -> Iterator[Section]:
    if (pairing := study.stackup.pairing if study.stackup else None) is None:
        return
    marks = {part.name: f" ({part.verdict})" for part in study.parts if part.verdict is not Verdict.PASS}
    parts, is_worth_it = list(pairing.sets[0].pieces), pairing.selected - pairing.at_random >= WORTH_SORTING
    rows: list[list[Entry]] = [
        [*(name + marks.get(name, "") for name in each.pieces.values()), each.chance] for each in pairing.sets
    ]
    summary = f"Yield with these sets: {pairing.selected:.1%}. With the same parts at random: {pairing.at_random:.1%}."
    spare = f" Left over: {listed(pairing.spare)}." if pairing.spare else ""
    spare += f" Not tried, since a value is missing: {listed(pairing.incomplete)}." if pairing.incomplete else ""
    table = Table("Parts to put together", [*parts, Heading("Yield", ".1%")], rows, brief=12 if is_worth_it else 0)
    yield Section("Selective assembly", [table, Text(summary + spare, brief=True)])
