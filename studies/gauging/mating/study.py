"""The mating study: every scanned part with the holes against every one with the pins."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from numpy.typing import ArrayLike

from scans.errors import InputError
from studies.gauging.inspection import Inspection, ScannedPart, errors_naming
from studies.gauging.lengths import Lengths
from studies.gauging.mating.sides import ScanSet
from studies.gauging.noise import FilterSummary, flaws_and_outliers
from studies.gauging.study import MOST_DRAWN, problems_of, thinned_part
from studies.gauging.thinning import thinned
from studies.model import Model
from studies.progress import Progress
from virtualgauge import PartResult, Verdict
from virtualgauge.inspection.uncertainty import Plausible
from virtualgauge.mating import Half, Joint, Mating, Receiver, best_pairing, counterpart, mate

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Candidate:
    """A part on one side, with the `result` against its own drawing if that has checks.

    `filtering` is over the features by which it mates and is seated.
    """

    path: Path
    result: PartResult | None
    notes: tuple[str, ...]
    filtering: FilterSummary

    @property
    def failed_checks(self) -> list[str]:
        checks = self.result.checks if self.result else ()
        return [check.name for check in checks if check.verdict is Verdict.FAIL]

    @property
    def is_rejected(self) -> bool:
        return self.result is not None and self.result.verdict is Verdict.FAIL


@dataclass(frozen=True, eq=False)
class Pair:
    """Only a pair that is `drawn` keeps points for a picture."""

    holes: Candidate
    pins: Candidate
    mating: Mating
    drawn: bool

    @property
    def verdict(self) -> Verdict:
        return self.mating.check.verdict

    @property
    def smallest_flaw(self) -> float | None:
        """The height from which a flaw would have shown on each mating feature of both parts, in mm."""
        holes, pins = self.holes.filtering.smallest_flaw, self.pins.filtering.smallest_flaw
        return None if holes is None or pins is None else max(holes, pins)

    @property
    def rejected(self) -> list[Candidate]:
        return [part for part in (self.holes, self.pins) if part.is_rejected]


@dataclass(frozen=True)
class Pairing:
    """The `pairs` that build the most assemblies. It passes if they are as many as the parts make `possible`."""

    pairs: Sequence[Pair]
    possible: int
    verdict: Verdict


@dataclass(frozen=True)
class MateStudy:
    """`pairs` holds every pair that was tried. `unusable` scans come with the cause."""

    model: Model
    joint: Joint
    inspection: Inspection
    holes: Sequence[Candidate]
    pins: Sequence[Candidate]
    pairs: Sequence[Pair]
    pairing: Pairing
    unusable: Mapping[Path, InputError]

    @property
    def salvaged(self) -> list[Pair]:
        """The pairs that assemble although a part fails its drawing."""
        return [pair for pair in self.pairs if pair.verdict is Verdict.PASS and pair.rejected]


def mate_scans(
    model: Model,
    joint: Joint,
    holes: ScanSet,
    pins: ScanSet,
    *,
    identical_sides: bool = False,
    pictures: bool = False,
    progress: Progress | None = None,
) -> MateStudy:
    """Try every pair, with the points of one scan in memory at a time.

    With `identical_sides`, a scan that is on both sides is one part: it neither meets itself nor is used twice.
    """
    unusable: dict[Path, InputError] = {}
    lengths = Lengths(model.units)
    hole_features, pin_features = _mating_features(joint)
    gauges = list(
        _prepared(
            pins, pin_features, lambda scan: counterpart(joint, *_measured(scan, joint.pins, pins)), unusable, lengths
        )
    )
    seated_parts = _prepared(
        holes, hole_features, lambda scan: Receiver(joint, *_measured(scan, joint.holes, holes)), unusable, lengths
    )
    pooled = identical_sides and len({path.resolve() for path in (*holes.scans, *pins.scans)}) > 1
    receivers = []
    seen = Counter[Verdict]()
    pairs: list[Pair] = []

    def identity(part: Candidate, side: str) -> Hashable:
        return part.path.resolve() if pooled else (side, part.path)

    for receiver, seated in seated_parts:
        receivers.append(receiver)
        for other, gauge in gauges:
            if identity(receiver, "holes") == identity(other, "pins"):
                continue
            if progress and pairs:
                progress(len(pairs), len(holes.scans) * len(gauges))
            mating = mate(seated, gauge, uncertainty=holes.inspection.uncertainty)
            seen[mating.check.verdict] += 1
            drawn = pictures and seen[mating.check.verdict] <= MOST_DRAWN[mating.check.verdict]
            pairs.append(Pair(receiver, other, replace(mating, check=thinned(mating.check, drawn)), drawn))
    if not pairs:
        raise InputError(*problems_of(unusable))
    pairing = _pairing({(identity(pair.holes, "holes"), identity(pair.pins, "pins")): pair for pair in pairs})
    return MateStudy(model, joint, holes.inspection, receivers, [part for part, _ in gauges], pairs, pairing, unusable)


def _mating_features(joint: Joint) -> Iterator[list[str]]:
    """For the side with the holes, then that with the pins: its pattern and the datum features that seat it."""
    for half, seats in zip((joint.holes, joint.pins), joint.seating.seats, strict=True):
        yield [*half.names, *(name for datum in seats for name in datum.features)]


def _measured(
    scan: ScannedPart, half: Half, side: ScanSet
) -> tuple[Mapping[str, ArrayLike], Mapping[str, str], Plausible | None]:
    """A scan without any of the pattern is of another part, and is left for the mating to refuse."""
    is_other_part = all(name in scan.unscanned for name in half.names)
    points, plausible, doubts = scan.portions(side.inspection.drawing)
    return points, {} if is_other_part else doubts, plausible


def _pairing(pairs: Mapping[tuple[Hashable, Hashable], Pair]) -> Pairing:
    def best(*verdicts: Verdict) -> list[Pair]:
        usable = {parts: pair.mating.check.overlap or 0.0 for parts, pair in pairs.items() if pair.verdict in verdicts}
        return [pairs[parts] for parts in best_pairing(usable)]

    chosen = best(Verdict.PASS)
    holes, pins = map(set, zip(*pairs, strict=True))
    possible = min(len(holes), len(pins), len(holes | pins) // 2)
    if len(chosen) == possible:
        return Pairing(chosen, possible, Verdict.PASS)
    may_be_complete = len(best(Verdict.PASS, Verdict.UNDECIDED)) == possible
    return Pairing(chosen, possible, Verdict.UNDECIDED if may_be_complete else Verdict.FAIL)


def _prepared(
    side: ScanSet,
    features: Sequence[str],
    prepare: Callable[[ScannedPart], Prepared],
    unusable: dict[Path, InputError],
    lengths: Lengths,
) -> Iterator[tuple[Candidate, Prepared]]:
    for path in side.scans:
        try:
            scan = side.inspection.read(path)
            with errors_naming(path):
                prepared = prepare(scan)
        except InputError as error:
            unusable[path] = InputError(*error.problems)
        else:
            yield _candidate(scan, features, side.inspection, lengths), prepared


def _candidate(scan: ScannedPart, features: Sequence[str], inspection: Inspection, lengths: Lengths) -> Candidate:
    filtering = FilterSummary.of(scan.filtered.filter, scan.filtered.features, features)
    if not inspection.has_checks:
        return Candidate(scan.path, None, scan.notes, filtering)
    try:
        part = thinned_part(scan.gauged(inspection.drawing, inspection.uncertainty), drawn=False)
    except InputError as error:  # the joint needs fewer features than the drawing
        cause = str(error).removeprefix(f"{scan.path}: ")
        return Candidate(scan.path, None, (*scan.notes, f"Not gauged against its own drawing. {cause}"), filtering)
    return Candidate(scan.path, part.result, (*part.notes, *flaws_and_outliers(part, lengths)), filtering)
