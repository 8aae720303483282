"""One line on each requirement and fit, for a reader who decides and does not compute. Intervals are left out."""

import math

from stackup import RequirementResult
from stackup.fits import FitResult
from stackup.model.terms import Acceptance
from studies.analysis.tables import decimals_for, limits_text, range_text, unit_of
from studies.views.document import figures
from virtualgauge import Verdict

_SMALLEST_PERCENTAGE = 1e-4


def requirement_line(result: RequirementResult, units: str) -> str:
    """What the requirement comes to against its limits. An undecided one says first what keeps it open."""
    unit = unit_of(result, units)
    unit = f" {unit}" if unit not in ("", "°") else unit
    if not result.has_limits:
        return f"It has no limits. Expect {range_text(result.rss, decimals_for(result))}{unit}."
    limits = limits_text(result) + unit
    if result.requirement.method is Acceptance.WORST_CASE:
        line = _by_worst_case(result, unit, limits)
    else:
        line = _by_statistics(result, limits)
    if line is None:
        return result.reason
    return f"{_first_sentence(result.reason)} {line}" if result.verdict is Verdict.UNDECIDED else line


def fit_line(result: FitResult) -> str:
    """How often the parts do not go together, against what the target allows."""
    samples, share, allowed = result.assembled.samples, 1 - result.assembly_rate, 1 - result.target
    if share:
        digits = next((n for n in (2, 3, 4) if share_text(share, n) != share_text(allowed, n)), 2)
        line = f"{share_text(share, digits)} of joints do not go together; the target allows {share_text(allowed, 4)}."
    else:
        line = f"All {samples:,} simulated joints go together."
    return f"Not decided: see the detail. {line}" if result.verdict is Verdict.UNDECIDED else line


def share_text(share: float, significant: int = 2) -> str:
    """`21 %`, `0.78 %` or `45 ppm`. Only the whole is `100 %`."""
    if share < _SMALLEST_PERCENTAGE:
        return f"{figures(1e6 * share, significant)} ppm"
    if 0.99 < share < 1:
        significant = max(significant, 2 - math.floor(math.log10(100 * (1 - share))))
    return f"{figures(100 * share, significant)} %"


def _by_worst_case(result: RequirementResult, unit: str, limits: str) -> str | None:
    """None where something other than these figures decides, such as a loop that is not linear."""
    worst = result.worst_case
    margin = min(
        math.inf if result.lower is None else worst.min - result.lower,
        math.inf if result.upper is None else result.upper - worst.max,
    )
    if result.verdict is Verdict.UNDECIDED or (result.verdict is Verdict.FAIL and margin >= 0):
        return None
    line = f"The worst case is {range_text(worst, decimals_for(result))}{unit}, and it must be {limits}"
    return f"{line}: {figures(-margin, 2)}{unit} too far." if result.verdict is Verdict.FAIL else f"{line}."


def _by_statistics(result: RequirementResult, limits: str) -> str | None:
    sampled, target = result.monte_carlo, result.requirement.cpk
    if sampled.ppm is None or sampled.sigma == 0:
        return None
    beyond = f"outside {limits}".replace("outside ≤", "above").replace("outside ≥", "below")
    if sampled.ppm:
        line = f"{share_text(sampled.ppm / 1e6)} of assemblies are {beyond}"
    else:
        line = f"None of {sampled.samples:,} simulated assemblies is {beyond}"
    if sampled.failed:
        line += " or do not go together" if result.requirement.formula is None else " or have no value"
    is_met = result.verdict is Verdict.PASS
    for decimals in (2, 3, 4) if result.cpk is not None else ():
        cpk = round(result.cpk or 0.0, decimals)
        if result.verdict is Verdict.UNDECIDED or (cpk >= target) == is_met:
            return f"{line}. Cpk {cpk:z.{decimals}f}, target {target:g}."
    if result.verdict is Verdict.UNDECIDED:
        return f"{line}."
    # The Cpk of a result that is not normal can disagree with its defect rate, which decides.
    return f"{line}, which is {'within what' if is_met else 'more than'} the target Cpk of {target:g} allows."


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."
