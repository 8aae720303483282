"""What a reader should know about an assembly's joints: where they jam, and what they hold twice or not at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stackup.analysis.verdict import ppm
from stackup.engine.algebra import Dual, gradient_of
from stackup.engine.program import assemble
from stackup.joints.mechanism import free_motions_key
from stackup.joints.model import Contact, joints_of
from stackup.joints.placement import Misfit
from stackup.joints.precedence import normalised, row_space
from stackup.joints.seating import Redundancy, SeatedPart
from stackup.joints.sites import direction_names
from stackup.linear.estimates import estimates
from stackup.linear.jacobian import Jacobian
from stackup.linear.linearise import linear_model
from stackup.loop.solved import Loop
from stackup.model.terms import LENGTHS
from stackup.results.records import JointResult, Rate
from stackup.variation.distributions import normal_tail
from virtualgauge.common.names import listed

_BATCH = 2**15
_MOST_SAMPLES = 2**20


@dataclass(frozen=True)
class JamRisk:
    """By the linear model: how the joints can jam.

    Attributes:
        shortfalls: by joint, the diametral clearance that parts within tolerance can lack.
        rate: the share of assemblies that jam.
        is_bounded: whether nothing that could jam a joint can leave its tolerance.
    """

    shortfalls: dict[str, float]
    rate: float
    is_bounded: bool

    @classmethod
    def of(cls, jacobian: Jacobian) -> "JamRisk":
        margins, shortfalls, rate = jacobian.margins(), dict[str, float](), 0.0
        model = linear_model(jacobian, margins)
        for margin, estimate in zip(margins, estimates(model, [(-np.inf, np.inf)] * len(margins)), strict=True):
            if (short := -2 * estimate.worst_case.min) > 1e-6 * estimate.worst_case.half_width + 1e-12:
                shortfalls[margin.name] = max(short, shortfalls.get(margin.name, 0.0))
            if estimate.rss.cpk is not None:
                rate += normal_tail(3 * estimate.rss.cpk)
        return cls(shortfalls, rate, bool(np.isinf(model.worst_case_cpk[model.sensitivity.any(axis=0)]).all()))


def jam_causes(loop: Loop, samples: int, seed: int) -> Iterator[str]:
    """How often each joint jams, among the first of the same samples."""
    _, state = loop.draw()
    if not state.margins:
        return
    names, margins = zip(*state.margins, strict=True)
    program, counts, samples = assemble(margins), np.zeros(len(names)), min(samples, _MOST_SAMPLES)
    for start in range(0, samples, _BATCH):
        values = program.draw(program.keys(seed), start, min(_BATCH, samples - start), len(names))
        counts += np.count_nonzero(values < -loop.mechanism.rounding, axis=1)
    yield from (f"{names[i]} jams in {ppm(counts[i] / samples)} ppm" for i in np.argsort(-counts)[:8] if counts[i])


def joint_notes(loop: Loop, risk: JamRisk, failed: Rate | None, unheld: Sequence[Sequence[str]]) -> Iterator[str]:
    """The notes on the joints as a whole. `unheld` is what `moved_by_free_motions` gives."""
    yield from joints_of(loop.assembly).remarks
    for part, dependent in zip(loop.joints.seated, unheld, strict=True):
        if len(part.free):
            yield _under_constrained(part, dependent)
        yield from (_over_constrained(part, redundancy) for redundancy in part.redundancies)
        yield from dict.fromkeys(filter(None, map(_on_sizes, part.seating.contacts)))
    if risk.shortfalls and not (failed and failed.share > 0.5):
        worst = sorted(risk.shortfalls, key=risk.shortfalls.__getitem__, reverse=True)
        joints = listed((f"{name} by {risk.shortfalls[name]:.3g}" for name in worst), 4)
        yield f"In the worst case, parts within tolerance lack clearance and jam: {joints}."
    yield from _unjoined(loop)


def joint_results(loop: Loop) -> Iterator[JointResult]:
    """Each joint with the motions that it takes, part by part."""
    for part in loop.joints.seated:
        seating, before = part.seating, (np.eye(3), np.eye(3))
        for group, left in zip(seating.groups, part.left, strict=True):
            after = _slides_and_turns(left, seating.base_from_part)
            slides, turns = (
                direction_names(row_space(old - old @ new.T @ new)) for old, new in zip(before, after, strict=True)
            )
            contacts, before = [seating.contacts[index] for index in group], after
            yield JointResult(
                name=contacts[0].joint.label,
                part=seating.part,
                pairs=tuple((contact.moving.name, contact.fixed.name) for contact in contacts),
                takes=(*slides, *(f"r{axis}" for axis in turns)),
                floats=tuple(part.floats[index].name for index in group if index in part.floats),
            )


def _slides_and_turns(motions: np.ndarray, rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of some motions (f, 6), in the base's axes: the directions of those that only slide, and the axes of the rest."""
    if not len(motions):
        return np.empty((0, 3)), np.empty((0, 3))
    sizes = np.linalg.norm(motions, axis=1, keepdims=True)
    mixes, spins, axes = np.linalg.svd(motions[:, 3:] / sizes)
    count = np.count_nonzero(spins > 1e-7)
    slides = row_space(normalised(mixes[:, count:].T @ (motions[:, :3] / sizes)))
    return slides @ rotation.T, axes[:count] @ rotation.T


def _under_constrained(part: SeatedPart, dependent: Sequence[str]) -> str:
    directions = map(direction_names, _slides_and_turns(part.free, part.seating.base_from_part))
    pairs = zip(("slide along", "turn about"), directions, strict=True)
    motions = [f"{verb} {' and '.join(names)}" for verb, names in pairs if names]
    note = f"{part.seating.part} is under-constrained: it can {', and '.join(motions)}. It stays as drawn."
    if not dependent:
        return f"{note} No requirement depends on that."
    return f"{note} That would move {listed(dependent)}: add the joint that holds it."


def moved_by_free_motions(loop: Loop) -> list[list[str]]:
    """For each seated part, the requirements that change as it makes its free motions."""
    parts = loop.joints.seated
    owners = np.repeat(range(len(parts)), [len(part.free) for part in parts])
    if not len(owners):
        return [[] for _ in parts]
    components, seeds = dict(loop.mean_components()), np.eye(len(owners))
    for index, part in enumerate(parts):
        components[free_motions_key(part.seating.part)] = [Dual(0.0, seed) for seed in seeds[owners == index]]
    chain = loop.mechanism.chain(loop.mechanism.state(components), loop.at_mean.tolist(), (), caches_poses=True)
    moved: list[list[str]] = [[] for _ in parts]
    for row, value in zip(loop.assembly.requirements, loop.values(chain, components), strict=True):
        vectors = loop.quantities.measurands[row.name].vectors(chain) if row.measure in LENGTHS else ()
        outputs = [value, *(entry for vector in vectors if not isinstance(value, Dual) for entry in vector)]
        effects = np.abs([gradient_of(output, len(owners)) for output in outputs]).max(axis=0)
        for index in np.unique(owners[effects > 0.02]):
            moved[index].append(row.name)
    return moved


def _over_constrained(part: SeatedPart, redundancy: Redundancy) -> str:
    along = " and ".join(direction_names(redundancy.directions @ part.seating.base_from_part.T))
    contacts = redundancy.contacts
    joints = listed(dict.fromkeys(contact.joint.label for contact in contacts))
    note = f"{part.seating.part} is over-constrained along {along}, by {joints}."
    if all(contact.is_loose for contact in contacts):
        return f"{note} Clearance has to take that up; where it cannot, the assembly fails."
    apart = max(Misfit.of(contact.hold).gap for contact in contacts)
    as_drawn = f" As drawn, it misses by {apart:.3g}." if apart > 1e-6 else ""
    return f"{note} Real parts would rock or bend. Earlier rows win: list in one row what acts together.{as_drawn}"


def _on_sizes(contact: Contact) -> str | None:
    if contact.is_loose and contact.mean_clearance <= 0 and contact.hold.clearance and min(contact.hold.clearance) < 0:
        return f'{contact.name} has no clearance at its mean sizes. If it is a press fit, write "fit" under pressed.'
    if contact.bolt and contact.joint.bolt is None:
        return f"{contact.joint.label}: no bolt is given, so floating ones of {contact.bolt:.4g} are taken."
    return None


def _unjoined(loop: Loop) -> Iterator[str]:
    """The requirements between parts that nothing joins."""
    joints, frames = joints_of(loop.assembly), loop.assembly.frames_by_name
    in_loop = {row.frame for row in loop.assembly.tolerances} | joints.pivots

    def root(frame: str) -> str | None:
        """The part at the foot of a frame's line, unless the loop's own tolerances place it."""
        line = []
        while frame in frames:
            line.append(frame)
            frame = frames[frame].parent
        parts = [frames[name].part for name in line if frames[name].part in joints.parts]
        below = line[max(i for i, name in enumerate(line) if frames[name].part == parts[-1]) :] if parts else []
        return parts[-1] if parts and in_loop.isdisjoint(below) else None

    for row in loop.assembly.requirements:
        first, second = root(row.from_), root(row.to)
        if first and second and first != second:
            yield f"{row.name}: no joint connects {first} and {second}, so each stays exactly where it is drawn."
