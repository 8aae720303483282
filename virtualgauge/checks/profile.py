"""Profile of a surface, and of its lines: a band about the true profile, which holds several features as one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, CheckType, Family, Faults
from virtualgauge.features.nominal import Feature
from virtualgauge.fitting.sections import traces_or_slices
from virtualgauge.geometry.freedom import Freedom
from virtualgauge.inspection.alignment import gaussian_pose
from virtualgauge.inspection.callout_gauge import gauge_callout
from virtualgauge.inspection.datums import DatumFrame, DatumSystems
from virtualgauge.inspection.gauge import FeatureConstraint, Gauge, summary
from virtualgauge.inspection.results import CheckResult
from virtualgauge.inspection.zones import toleranced_constraints


def line_profile(callout: Callout, systems: DatumSystems, brief: bool) -> CheckResult:
    """In each section, the zone makes on its own those motions within that plane which the datums leave."""
    across = np.array(callout.zone.normals[0]) / np.linalg.norm(callout.zone.normals[0])
    features, within = [systems.scan[name] for name in callout.features], _within_plane(callout.freedom, across)
    if not len(within.moving([feature.nominal for feature in features])):
        return gauge_callout(callout, systems, brief)
    pose = gaussian_pose(features, callout.freedom, systems.frame(callout.check.datums).drawing_from_scan)
    constraints = toleranced_constraints(callout, systems.scan, DatumFrame(pose, within))
    clouds = [constraint.boundaries[0].points for constraint in constraints]
    slices, _ = traces_or_slices(pose(np.vstack(clouds)) @ across)
    firsts = np.cumsum([0, *map(len, clouds)])
    sections = [_section(constraints, firsts, rows) for rows in slices if len(rows) > len(within)]
    fits = [(Gauge(section, Freedom.along(), pose).fit(), section) for section in sections]
    worst = None
    for at_start, section in sorted(fits, key=lambda pair: -pair[0].solution.overlap):
        if worst and at_start.solution.overlap <= worst.solution.overlap:
            break
        fit = Gauge(section, within, pose).fit()
        worst = fit if worst is None or fit.solution.overlap > worst.solution.overlap else worst
    if worst is None:
        raise UndecidableError(f'No section of "{features[0].name}" has enough points to show its line profile.')
    result = summary(callout.check, worst.features())
    if callout.floating_datums:
        return result.with_note("Each section moves on its own, so the datums are held, without datum shift.")
    return result


def _within_plane(freedom: Freedom, across: np.ndarray) -> Freedom:
    """Those motions that keep the planes square to `across` where they are."""
    return freedom.turning_only(across[None]).unnoticed_by(np.append(across, np.zeros(3))[None], np.zeros(3), 1.0)


def _section(constraints: list[FeatureConstraint], firsts: np.ndarray, rows: np.ndarray) -> list[FeatureConstraint]:
    """The constraints on these rows of all their points, which each starts at its entry of `firsts`."""
    section = []
    for constraint, first, end in zip(constraints, firsts, firsts[1:], strict=False):
        points = constraint.boundaries[0].points[rows[(rows >= first) & (rows < end)] - first]
        if len(points):
            section.append(replace(constraint, boundaries=[replace(b, points=points) for b in constraint.boundaries]))
    return section


def _line_faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    if check.zone is None:
        yield "zone", "A line profile takes the normal of its sections, such as planes x."


CHECK_TYPES[CheckKind.PROFILE] = CheckType(Family.PROFILE, lambda traits: True, gauge_callout, is_joint=True)
CHECK_TYPES[CheckKind.LINE_PROFILE] = CheckType(
    Family.PROFILE, lambda traits: True, line_profile, is_joint=True, faults=_line_faults
)
