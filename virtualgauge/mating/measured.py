"""Whether two measured parts go together: the one becomes the gauge for the other (PTB guide, 3.4 and 5.3).

Lengths are in mm, and places in the frame of the drawing with the holes.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from virtualgauge.common.errors import UndecidableError
from virtualgauge.common.tabular import Tabular
from virtualgauge.common.verdict import ROUNDING, Verdict
from virtualgauge.drawing.frames import Check, CheckKind
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Side, Surface
from virtualgauge.inspection.aligned_scan import MIRRORED, AlignedScan
from virtualgauge.inspection.alignment import gaussian_start, lock_unobservable_rotations
from virtualgauge.inspection.datums import DatumSystems, mating_fit
from virtualgauge.inspection.gauge import FeatureConstraint, Gauge, summary, with_doubts
from virtualgauge.inspection.results import CheckResult, FeatureResult
from virtualgauge.inspection.uncertainty import ESTIMATE, Plausible, Repeats, judged, margins_of, require_uncertainty
from virtualgauge.mating.joint import Joint
from virtualgauge.mating.symmetry import Symmetry

_SLOT_PASSES = 3  # each squares the error of taking a slot's walls where its pin last stood


@dataclass(frozen=True, eq=False)
class Pin:
    """The envelope of a measured pin or tab, or of a bolt's hole, and the `ends` (m, 3) of its axis."""

    name: str
    surface: Surface
    ends: np.ndarray
    bolt: float | None

    @property
    def reach(self) -> float:
        """The radius that the other hole must clear. A bolt gives way until it meets the wall of its own hole."""
        return self.surface.radius if self.bolt is None else self.bolt - self.surface.radius

    def moved(self, pose: Pose) -> "Pin":
        return replace(self, surface=self.surface.moved(pose), ends=pose(self.ends))


@dataclass(frozen=True)
class Counterpart:
    """The part with the pins as a gauge, from `counterpart`.

    Attributes:
        pins: the mating envelope of each, in mm and in the joint's frame.
        doubts: why a pin is too poorly scanned to pass, by its name.
        undecidable: why there are no pins, if they could not be found.
        trial: for a noisy scan, from the number of a trial to what the part may truly be.
        is_unfiltered: whether the scan's noise is still in the pins.
    """

    pins: tuple[Pin, ...]
    doubts: Mapping[str, str] = field(default_factory=dict)
    undecidable: str | None = None
    trial: Callable[[int], "Counterpart"] | None = field(default=None, repr=False, compare=False)
    is_unfiltered: bool = False


@dataclass(frozen=True)
class Mating(Tabular):
    """Two parts in their best placing.

    Attributes:
        check: the verdict, with the holes as its features. Its overlap and uncertainty are radial, in mm, and take in
            the surface between sparse points.
        placing: an index into the joint's `placings`; None if none could be judged.
        pins: the name of the pin that each hole takes.
        overlaps: that of each placing, in mm; None where it could not be found.
    """

    check: CheckResult
    placing: int | None
    pins: tuple[str, ...]
    overlaps: tuple[float | None, ...]


class _Seated:
    """One half of a joint, scanned. Raises GaugeError for a scan that lacks a feature or cannot be used."""

    def __init__(
        self, joint: Joint, side: int, scan: Mapping[str, ArrayLike], doubts: Mapping[str, str] | None
    ) -> None:
        self.joint, self.half, self.seats = joint, joint.seating.halves[side], joint.seating.seats[side]
        self.seat_names = [name for datum in self.seats for name in datum.features]
        self.scan = AlignedScan(self.half.drawing, scan, [*self.half.names, *self.seat_names], doubts)
        self.doubts = {name: doubt for name, doubt in self.scan.doubts.items() if name in self.half.names}

    def as_scanned(self, scan: AlignedScan) -> Self:
        """The same part through other points, close to the first."""
        other = copy(self)
        other.scan = scan
        for derived in ("members", "joint_from_scan", "_inscribed"):
            vars(other).pop(derived, None)
        return other

    @cached_property
    def members(self) -> list[ScannedFeature]:
        return [self.scan[name] for name in self.half.names]

    @cached_property
    def joint_from_scan(self) -> Pose:
        """By the seats, and by the pattern's least squares in whatever they leave open."""
        reasons = [self.scan.doubts[name] for name in self.seat_names if name in self.scan.doubts]
        if reasons or self.scan.mirrored:
            raise UndecidableError(" ".join(reasons) or MIRRORED)
        frame = DatumSystems(self.scan).frame(self.seats)
        return gaussian_start(self.members, frame.freedom, frame.drawing_from_scan)

    def envelope(self, member: ScannedFeature) -> Surface:
        """The surface that touches a feature from the air, in the scan's frame. It tilts only as the joint can."""
        solution = mating_fit([member], self.joint.seating.freedom.with_translations(), self.joint_from_scan)
        surface = member.nominal.resized(member.nominal.radius + member.outside * solution.overlap)
        return surface.moved(solution.gauge_from_scan.inverse).centred_on(member.rough.centre)


class Receiver(_Seated):
    """The part with the holes, scanned and seated.

    Args:
        joint: as drawn.
        scan: the points (n, 3) of each feature by its name, in mm and in any pose.
        doubts: as for `gauge_part`.
        plausible: as for `gauge_part`.

    Raises:
        GaugeError: for a scan that lacks a feature of the joint, or cannot be used.
    """

    def __init__(
        self,
        joint: Joint,
        scan: Mapping[str, ArrayLike],
        doubts: Mapping[str, str] | None = None,
        plausible: Plausible | None = None,
    ) -> None:
        super().__init__(joint, 0, scan, doubts)
        self.plausible = plausible.with_probing_noise(self.scan) if plausible else Plausible({})
        self._scan_of_trial = self.plausible.trials_of(self.scan)
        self._trials: dict[int, Receiver] = {}

    def inscribed(self, hole: ScannedFeature) -> Surface:
        """A hole's mating envelope, in the scan's frame."""
        if hole.name not in self._inscribed:
            self._inscribed[hole.name] = self.envelope(hole)
        return self._inscribed[hole.name]

    def trial(self, number: int) -> "Receiver":
        """One of the parts that the scan cannot tell from this one."""
        if number not in self._trials:
            self._trials[number] = self.as_scanned(self._scan_of_trial(number))
        return self._trials[number]

    @cached_property
    def _inscribed(self) -> dict[str, Surface]:
        return {}


def counterpart(
    joint: Joint,
    scan: Mapping[str, ArrayLike],
    doubts: Mapping[str, str] | None = None,
    plausible: Plausible | None = None,
) -> Counterpart:
    """The gauge that the part with the pins makes: circumscribed on pins, inscribed in the holes for bolts.

    Args:
        joint: as drawn.
        scan: the points (n, 3) of each feature by its name, in mm and in any pose.
        doubts: as for `gauge_part`.
        plausible: as for `gauge_part`.

    Returns:
        A gauge for `mate`, which keeps none of a large scan's points.

    Raises:
        GaugeError: for a scan that lacks a feature of the joint, or cannot be used.
    """
    part = _Seated(joint, 1, scan, doubts)
    gauge = _as_gauge(part)
    noisy = plausible.with_probing_noise(part.scan) if plausible else None
    if not (noisy and noisy.surfaces):
        return gauge
    scan_of_trial = noisy.trials_of(part.scan)
    light = part.as_scanned(scan_of_trial(ESTIMATE))  # so that the whole scan need not stay in memory
    trial = cache(lambda number: _as_gauge(light.as_scanned(scan_of_trial(number))))
    return replace(gauge, trial=trial, is_unfiltered=noisy.is_unfiltered)


def mate(holes: Receiver, pins: Counterpart, *, uncertainty: float = 0.0) -> Mating:
    """Try the parts in every placing of their joint. One in which they go together is enough.

    Args:
        holes: the part with the holes.
        pins: the other part of the same joint.
        uncertainty: of the radial overlap, in mm at 95 %, apart from the two scans' noise.

    Returns:
        The best placing, and the verdict in it.

    Raises:
        GaugeError: for a negative uncertainty.
    """
    require_uncertainty(uncertainty)
    joint, doubts = holes.joint, [*holes.doubts.values(), *pins.doubts.values()]

    def judge(placing: Symmetry, repeats: Repeats | None = None) -> CheckResult:
        evaluate = partial(_placed, holes, pins, placing)
        return judged(joint.name, CheckKind.POSITION, evaluate, uncertainty, doubts, repeats, radial=True)

    tried = [judge(placing) for placing in joint.placings]
    rank = [Verdict.PASS, Verdict.UNDECIDED, Verdict.FAIL].index
    overlaps = tuple(check.overlap for check in tried)
    best = min(range(len(tried)), key=lambda k: (rank(tried[k].verdict), _rounded(overlaps[k])))
    check, placing = tried[best], joint.placings[best]
    if check.overlap is None:
        return Mating(check, None, (), overlaps)

    def repeated(number: int) -> np.ndarray:
        return margins_of(_placed(holes.trial(number), pins.trial(number) if pins.trial else pins, placing))

    if holes.plausible.surfaces or pins.trial:
        check = judge(placing, Repeats(repeated, holes.plausible.is_unfiltered or pins.is_unfiltered))
    return Mating(check, best, tuple(joint.pins.names[k] for k in placing.order), overlaps)


def _as_gauge(part: _Seated) -> Counterpart:
    pins = []
    try:
        for member, bolt in zip(part.members, part.joint.bolts, strict=True):
            surface = part.envelope(member)
            pins.append(Pin(member.name, surface, member.extent_on(surface), bolt).moved(part.joint_from_scan))
    except UndecidableError as error:
        return Counterpart((), undecidable=str(error))
    return Counterpart(tuple(pins), part.doubts)


def _rounded(overlap: float | None) -> float:
    """Of placings that are equally good, the first is the one to name."""
    return np.inf if overlap is None else round(overlap, 8)


def _placed(part: Receiver, gauge: Counterpart, placing: Symmetry) -> CheckResult:
    if gauge.undecidable:
        raise UndecidableError(gauge.undecidable)
    joint, pose = part.joint, part.joint_from_scan
    pairs = [
        (hole, gauge.pins[k].moved(placing.motion.inverse)) for hole, k in zip(part.members, placing.order, strict=True)
    ]
    freedom = lock_unobservable_rotations(joint.seating.freedom, part.members, pose).moving(joint.holes.surfaces())
    slides = any(hole.nominal.is_flat and not pin.surface.is_flat for hole, pin in pairs)
    for _ in range(_SLOT_PASSES if slides else 1):
        rest = Gauge([_limit(part, hole, pin, pose) for hole, pin in pairs], freedom, pose).fit()
        pose = rest.solution.gauge_from_scan
    features = [_with_bolt(result, part, *pair) for result, pair in zip(rest.features(), pairs, strict=True)]
    check = summary(Check(joint.name, CheckKind.POSITION, joint.holes.names, 0.0), features, radial=True)
    return with_doubts(replace(check, free_motions=len(freedom), reason=_jammed_bolt(part, pairs)), rest)


def _limit(part: Receiver, hole: ScannedFeature, pin: Pin, joint_from_scan: Pose) -> FeatureConstraint:
    """A pin that has its hole's shape meets the points themselves. Else the two envelopes leave the hole a zone."""
    if pin.bolt is None and pin.surface.is_flat == hole.nominal.is_flat:
        return FeatureConstraint(
            hole, [Boundary(pin.surface, hole.whole_points, Side.OUTSIDE)], virtual_size=2 * pin.surface.radius
        )
    room = part.inscribed(hole)
    zone, middle = pin.surface, hole.extent_on(room)
    if room.is_flat and not zone.is_flat:
        zone = replace(room.moved(joint_from_scan), centre=zone.centre)
        middle = room.feet(joint_from_scan.inverse(pin.ends))
    return FeatureConstraint(hole, [Boundary(zone.resized(room.radius - pin.reach), middle, Side.INSIDE)], derived=True)


def _with_bolt(result: FeatureResult, part: Receiver, hole: ScannedFeature, pin: Pin) -> FeatureResult:
    """However well two holes line up, a bolt has no more room than the smaller one gives it."""
    squeeze = _squeeze(part, hole, pin)
    return replace(result, overlap=squeeze, rework=None) if squeeze > result.overlap else result


def _squeeze(part: Receiver, hole: ScannedFeature, pin: Pin) -> float:
    return -np.inf if pin.bolt is None else pin.bolt / 2 - min(pin.surface.radius, part.inscribed(hole).radius)


def _jammed_bolt(part: Receiver, pairs: Sequence[tuple[ScannedFeature, Pin]]) -> str | None:
    hole, pin = max(pairs, key=lambda pair: _squeeze(part, *pair))
    if _squeeze(part, hole, pin) <= ROUNDING:
        return None
    is_this_part = part.inscribed(hole).radius < pin.surface.radius
    smaller = f'"{hole.name}"' if is_this_part else f'"{pin.name}" of the other part'
    return f"The bolt does not go through {smaller} at all."
