"""The mating study as a document."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from studies.gauging import noise, tables, wording
from studies.gauging.callouts import STANDARD_NAMES
from studies.gauging.lengths import Lengths, short_names
from studies.gauging.mating.chart import pairs_chart
from studies.gauging.mating.study import Candidate, MateStudy, Pair
from studies.gauging.not_converted import with_not_converted
from studies.gauging.pictures import check_picture
from studies.gauging.view import settings, unusable_findings
from studies.views.document import Block, Document, Finding, Headings, Rows, Section, Table, Text, counted
from virtualgauge import Verdict
from virtualgauge.mating import Joint

_BRIEF = 20
_OVERLAP = (
    "The overlap is the radial interference between the pins and the holes, in the best orientation of the pattern. "
    "It is negative for clearance. Its uncertainty is at 95 %, from the noise of both scans and --uncertainty."
)


def mate_document(study: MateStudy) -> Document:
    names = short_names([*(part.path for part in (*study.holes, *study.pins)), *study.unusable])
    view = _View(study, names, Lengths(study.model.units))
    document = Document(
        f"Mating of {study.joint.name} in {study.model.title}, to {STANDARD_NAMES[study.model.standard]}",
        [*view.findings(), *unusable_findings(study.unusable, names)],
        list(view.sections()),
        list(view.advice()),
        list(view.notes()),
        {"Fit": study.joint.name} | settings(study.inspection, view.lengths),
    )
    return with_not_converted(document, study.model.not_converted)


@dataclass(frozen=True)
class _View:
    study: MateStudy
    names: Mapping[Path, str]
    lengths: Lengths

    def findings(self) -> Iterator[Finding]:
        study, pairs = self.study, self.study.pairs
        if len(pairs) == 1:
            yield Finding(pairs[0].verdict, self._both(pairs[0]), self._outcome(pairs[0]))
            return
        pairing, undecided = study.pairing, sum(pair.verdict is Verdict.UNDECIDED for pair in pairs)
        built = f"The best pairing builds {len(pairing.pairs):,} of {pairing.possible:,} possible assemblies."
        yield Finding(pairing.verdict, "Pairing", built)
        fitting = sum(pair.verdict is Verdict.PASS for pair in pairs)
        possibly = f", and {undecided:,} may" if undecided else ""
        reason = f"{fitting:,} of {counted(len(pairs), 'pair')} assemble{possibly}."
        yield Finding(Verdict.worst(pair.verdict for pair in pairs), "Interchangeability", reason)
        for part, part_pairs in self._partners():
            if part_pairs and all(pair.verdict is Verdict.FAIL for pair in part_pairs):
                best = min(part_pairs, key=lambda pair: -(pair.mating.check.margin or 0.0))
                other = self.names[(best.pins if best.holes is part else best.holes).path]
                reason = (
                    f"It assembles with no part. Nearest is {other}: {wording.outcome(best.mating.check, self.lengths)}"
                )
                yield Finding("fail", self.names[part.path], reason)

    def advice(self) -> Iterator[str]:
        study = self.study
        if len(study.pairs) == 1:
            pair = study.pairs[0]
            for line in wording.rework_advice(pair.mating.check, pair.holes.result, self.lengths):
                yield f"To make them assemble, in {self.names[pair.holes.path]} {line}"
        elif study.pairing.pairs and any(pair.verdict is not Verdict.PASS for pair in study.pairs):
            yield "Assemble the parts as in the pairing, each in the orientation that it gives."
        if borderline := sum(pair.mating.check.is_borderline for pair in study.pairs):
            yield (
                f"The overlap of {counted(borderline, 'pair')} is within its uncertainty. To decide, "
                "scan with less noise, measure on a CMM, or try to assemble the parts."
            )
        yield from wording.capped(self._salvage(), '"salvaged" in --json')

    def notes(self) -> Iterator[str]:
        study, joint = self.study, self.study.joint
        yield from study.model.notes
        for side, word in enumerate(("holes", "pins")):
            if not joint.seating.is_complete(side):
                yield (
                    f"The datums of the part with the {word} do not constrain every degree of freedom that the fit "
                    f"fixes, so it is located by the least-squares fit of its {word}."
                )
        if sizes := sorted(set(filter(None, joint.bolts))):
            stated = " and ".join(map(self.lengths.text, sizes))
            yield f"Both parts have holes, for floating fasteners of {stated}. Set that size by `bolt` or --bolt."
        by_scan = {self.names[part.path]: part.notes for part in (*study.holes, *study.pins)}
        yield from wording.capped(wording.shared_notes(by_scan), "each part's notes in --json")

    def sections(self) -> Iterator[Section]:
        study = self.study
        blocks: list[Block] = [Text(_seating(study.joint), brief=True)]
        filtering = [part.filtering for part in (*study.holes, *study.pins)]
        blocks += [Text(statement, brief=True) for statement in noise.filter_statements(filtering, self.lengths)]
        if len(study.pairs) > 1:
            blocks += [
                self._table("Pairing", study.pairing.pairs, _BRIEF),
                pairs_chart(study, self.names, self.lengths),
            ]
            blocks.append(self._table("All pairs", study.pairs, _BRIEF))
        yield Section("Pairs", [*blocks, Text(_OVERLAP), self._parts()])
        yield Section("Gauges", [block for pair in study.pairs if pair.drawn for block in self._gauge(pair)])

    def _partners(self) -> Iterator[tuple[Candidate, list[Pair]]]:
        """Each part with the pairs that it is in."""
        found: dict[Path, tuple[Candidate, list[Pair]]] = {}
        for pair in self.study.pairs:
            for part in (pair.holes, pair.pins):
                found.setdefault(part.path, (part, []))[1].append(pair)
        return iter(found.values())

    def _salvage(self) -> Iterator[str]:
        for part, part_pairs in self._partners():
            others = [p.pins if p.holes.path == part.path else p.holes for p in part_pairs if p.verdict is Verdict.PASS]
            if part.is_rejected and others:
                failed = wording.named(part.failed_checks)
                partners = wording.named(list(dict.fromkeys(self.names[other.path] for other in others)))
                yield (
                    f"{self.names[part.path]} fails its drawing ({failed}), but assembles with {partners}. "
                    "It could be used under a concession."
                )

    def _both(self, pair: Pair) -> str:
        return f"{self.names[pair.holes.path]} with {self.names[pair.pins.path]}"

    def _outcome(self, pair: Pair) -> str:
        mating, tried = pair.mating, len(pair.mating.overlaps)
        outcome = wording.outcome(mating.check, self.lengths)
        if mating.placing is None or tried == 1:
            return outcome
        clear = sum(overlap is not None and overlap <= 0 for overlap in mating.overlaps)
        best = f"That is the best of {tried} orientations ({self._orientation(pair)})"
        return f"{outcome} {best}; it clears in {clear or 'none'}."

    def _orientation(self, pair: Pair) -> str | None:
        mating, joint = pair.mating, self.study.joint
        if not mating.placing:
            return None if mating.placing is None else "as drawn"
        if mating.pins == joint.pins.names:
            return f"turned by {joint.placings[mating.placing].angle:.0f}°"
        return ", ".join(f"{hole} on {pin}" for hole, pin in zip(joint.holes.names[:2], mating.pins, strict=False))

    def _table(self, title: str, pairs: Sequence[Pair], brief: int) -> Table:
        headings: Headings = ["Holes", "Pins", "Verdict", *map(self.lengths.heading, ("Overlap", "Uncertainty"))]
        rows: Rows = [
            [
                *(self.names[part.path] for part in (pair.holes, pair.pins)),
                pair.verdict,
                self.lengths(pair.mating.check.overlap),
                self.lengths(pair.mating.check.uncertainty or None),
                pair.mating.check.limiting,
                self._orientation(pair),
                pair.mating.check.reason,
            ]
            for pair in pairs
        ]
        return tables.filled(title, [*headings, "Worst feature", "Orientation", "Remark"], rows, brief)

    def _parts(self) -> Table:
        rows: Rows = [
            [
                self.names[part.path],
                sum(pair.verdict is Verdict.PASS for pair in part_pairs),
                part.result.verdict if part.result else None,
                wording.part_outcome(part.result, self.lengths) if part.result else None,
                *noise.filter_entries(part.filtering, self.lengths),
            ]
            for part, part_pairs in self._partners()
        ]
        headings: Headings = ["Scan", "Pairs that assemble", "Verdict", "Against its drawing"]
        return tables.filled("Each part", [*headings, *noise.filter_headings(self.lengths)], rows)

    def _gauge(self, pair: Pair) -> Iterator[Block]:
        check = pair.mating.check
        yield Text(f"{self._both(pair)} ({pair.verdict}): {self._outcome(pair)}")
        if check.features:
            gauge = "Zone for each axis" if all(self.study.joint.bolts) else "Mating part"
            yield check_picture(check, self.study.joint.holes.drawing, self.lengths, gauge)
            yield tables.rework([(self.names[pair.holes.path], check)], self.lengths)


def _seating(joint: Joint) -> str:
    seating = joint.seating
    seats = ["|".join(map(str, side)) or "nothing" for side in seating.seats]
    count = len(seating.freedom)
    free = ", ".join(seating.free) if len(seating.free) == count else str(count)
    seated = f"The part with the holes is seated on {seats[0]}, and that with the pins on {seats[1]}."
    freedom = f"Degrees of freedom: {free or 'none'}. The pattern allows {counted(len(joint.placings), 'orientation')}."
    return f"{seated} {freedom}" if any(seating.seats) else freedom
