"""Notes on what a model of parts and joints says, and its author is unlikely to have meant. They change no figure."""

from collections.abc import Iterator

from stackup import JoinedAssembly
from stackup.joints.callouts import PartCallouts
from stackup.joints.loops import perfect_features
from stackup.linear.linearise import linearise
from studies.model import Model
from virtualgauge.common.names import listed
from virtualgauge.drawing.frames import Check, Family
from virtualgauge.geometry.surfaces import Shape


def joint_slips(model: Model, assembly: JoinedAssembly) -> Iterator[str]:
    joints = assembly.joints
    yield from _idle_callouts(model, assembly)
    perfect, upright = perfect_features(assembly), list[str]()
    for callouts in joints.callouts.values():
        yield from _unlike_drawn(callouts)
    for seating in joints.seatings:
        first = [seating.contacts[index] for index in seating.groups[0]]
        if len(first) == 1 and first[0].is_loose and len(first[0].hold.turns) and not first[0].hold.length:
            upright.append(first[0].name)
    if perfect:
        yield f"No callout varies {listed(perfect)}: each is taken to lie exactly where it is drawn."
    if upright:
        yield f"Nothing tilts within the clearance of {listed(upright)}. Give both features a length to count that."


def acting_tolerances(assembly: JoinedAssembly) -> set[str]:
    """Those that move a requirement or the clearance in a joint, with the sizes that widen them."""
    model = linearise(assembly, with_travel=True)
    acts = (model.sensitivity != 0).any(axis=0)
    acts[model.bonus.size[acts[model.bonus.zone]]] = True
    return {name for name, is_acting in zip(model.contributors, acts, strict=True) if is_acting}


def _idle_callouts(model: Model, assembly: JoinedAssembly) -> Iterator[str]:
    joints, acting = assembly.joints, acting_tolerances(assembly)
    in_fits = {placed.part or "" for fit in model.fits for placed in (*fit.holes, *fit.pins)}
    sources = [
        (name in acting, source) for name, source in joints.sources.items() if source.table in ("checks", "forms")
    ]
    at_work = {(source.part, source.name) for acts, source in sources if acts or source.part in in_fits}
    by_cause: dict[str, list[str]] = {}
    for placed in model.checks:
        if (placed.part or "", placed.check.name) not in at_work:
            by_cause.setdefault(_cause(placed.check, joints.callouts.get(placed.part or "")), []).append(
                placed.check.name
            )
    for cause, names in by_cause.items():
        quoted = listed(f'"{name}"' for name in names)
        yield f"No requirement moves with {quoted}. {cause}"


def _cause(check: Check, callouts: PartCallouts | None) -> str:
    sites = [callouts.sites[name] for name in check.features if name in callouts.sites] if callouts else []
    if sites and check.family is Family.FORM:
        return "A stack-up takes surfaces to be of perfect form."
    only_tilts = check.family is Family.ORIENTATION or (
        check.family is Family.RUNOUT and sites and sites[0].feature.traits.is_flat
    )
    if sites and only_tilts and not any(site.length for site in sites):
        return "A feature without a length does not tilt: give it one, which for a face is its diameter."
    return "Such a callout lies off the loop, cancels, or is outdone by a tighter one."


def _unlike_drawn(callouts: PartCallouts) -> Iterator[str]:
    for control in callouts.controls:
        check, first = control.check, control.readings[0]
        if check.family is Family.DIMENSION and abs(first.offset) > max(first.tolerance.half_width, 1e-6):
            drawn = (first.tolerance.nominal or 0.0) - first.offset
            yield f'"{check.name}" says {first.tolerance.nominal:g}, but it is drawn at {drawn:g}. Correct one.'
        sites = (callouts.sites[name] for name in control.features)
        exact = [
            site.name
            for site in sites
            if site.shape is not Shape.PLANE and site.feature.size and not site.feature.size.has_limits
        ]
        if check.family is Family.PROFILE and exact:
            yield f'The profile "{check.name}" moves {listed(exact)}, but not its size. Give that size limits.'
