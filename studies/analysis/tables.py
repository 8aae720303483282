"""The tables of a stack-up."""

import math
from collections.abc import Sequence

from stackup import Analysis, RequirementResult
from stackup.model.terms import Acceptance
from stackup.results.records import Contributor, Interval, MonteCarlo, Share
from studies.analysis.measured import Match, Matching
from studies.model import Model
from studies.views.document import Entry, Heading, Headings, Rounded, Rows, Table, figures, fixed

_ALL = 10**6
_STEPS = 30  # at least so many steps of the last decimal lie within a ± tolerance
_PERCENTILES = (0.135, 2.5, 50, 97.5, 99.865)
_SHARE = ".1%"
_WHOLE_ZONE = Heading("Whole zone", significant=3)
_PPM = Heading("ppm", significant=2)
RSS_HEADING = Heading("RSS ±3σ", significant=3)


def unit_of(result: RequirementResult, units: str) -> str:
    """Empty for a formula, whose unit is not known."""
    if result.requirement.formula is not None:
        return ""
    return "°" if result.is_angle else units


def between(lower: float | None, upper: float | None) -> str:
    """Limits, either of which may be missing."""
    if lower is None:
        return "none" if upper is None else f"≤ {figures(upper)}"
    if upper is None:
        return f"≥ {figures(lower)}"
    digits = _digits(lower, upper)
    return f"{figures(lower, digits)} to {figures(upper, digits)}"


def span(interval: Interval) -> str:
    return between(interval.min, interval.max)


def decimals_for(result: RequirementResult) -> int:
    """As many as the tighter of the limits and the scatter warrants, and as show on which side the worst case is."""
    lower, upper, worst = result.lower, result.upper, result.worst_case
    widths = [3 * result.rss.sigma, 3 * (result.monte_carlo.sigma or 0.0)]
    widths.append((upper - lower) / 2 if lower is not None and upper is not None else 0.0)
    tightest = min((width for width in widths if 1e-9 < width < math.inf), default=0.1)
    decimals = max(-math.floor(math.log10(tightest / _STEPS) + 1e-9), 0)
    beyond = [lower - worst.min if lower is not None else 0.0, worst.max - upper if upper is not None else 0.0]
    hidden = [-math.floor(math.log10(excess)) for excess in beyond if 1e-9 < excess < 10.0**-decimals]
    return min(max([decimals, *hidden]), 9)


def range_text(interval: Interval, decimals: int) -> str:
    return f"{fixed(interval.min, decimals)} to {fixed(interval.max, decimals)}"


def limits_text(result: RequirementResult) -> str:
    """The limits as they were given. Only a nominal that was worked out is rounded."""
    given = result.requirement.tolerance
    if isinstance(given, int | float) and result.lower is not None and result.upper is not None:
        return f"{_rounded(result.nominal, decimals_for(result))} ±{figures(given, 9)}"
    decimals = 9 if given is None else decimals_for(result)
    lower, upper = (None if limit is None else _rounded(limit, decimals) for limit in (result.lower, result.upper))
    if lower is None:
        return "none" if upper is None else f"≤ {upper}"
    return f"≥ {lower}" if upper is None else f"{lower} to {upper}"


def ppm_text(sampled: MonteCarlo) -> Entry:
    """The rate outside the limits; where none was seen, the most that it can be."""
    if sampled.ppm is None or sampled.ppm_interval is None:
        return None
    return sampled.ppm or f"< {figures(sampled.ppm_interval.max, 2)}"


def acceptance_settings(model: Model, analysis: Analysis) -> dict[str, str]:
    """For a report's record: limits of 1D stacks and acceptance by worst case, which flags may have set."""
    record = {}
    if model.stacks:
        for result in analysis.requirements:
            title = "Limits" if len(model.stacks) == 1 else f"Limits of {result.name}"
            record[title] = between(result.lower, result.upper)
    by_worst_case = [
        result.name for result in analysis.requirements if result.requirement.method is Acceptance.WORST_CASE
    ]
    if by_worst_case:
        record["Judged by worst case"] = ", ".join(by_worst_case)
    if model.mapping:
        record["Mapping"] = " ".join(model.mapping.as_toml().splitlines()[2:])
    return record


def overview(analysis: Analysis, units: str) -> Table:
    headings: Headings = ["Requirement", "Unit", "Limits", "Nominal", "Mean", "Worst case", "RSS ±3σ"]
    headings += ["Monte Carlo ±3σ", Heading("Cpk", "z.2f"), _PPM, "Verdict"]
    rows: Rows = []
    for result in analysis.requirements:
        sampled, decimals = result.monte_carlo, decimals_for(result)
        values = result.nominal, result.mean, 3 * result.rss.sigma, _three_sigma(sampled.sigma)
        nominal, mean, *spreads = (None if value is None else Rounded(value, decimals) for value in values)
        stated = result.name, unit_of(result, units), limits_text(result), nominal
        outcome = result.cpk, ppm_text(sampled), result.verdict
        rows.append([*stated, mean, range_text(result.worst_case, decimals), *spreads, *outcome])
    return Table("Requirements", headings, rows)


def yield_text(analysis: Analysis) -> str:
    """The share of assemblies that meet every requirement, as a sentence."""
    good = analysis.conforming
    if good is None:
        return ""
    decimals = max(-math.floor(math.log10(100 * (good.interval.max - good.interval.min))), 1)
    low, high = (f"{100 * end:.{decimals}f}" for end in (good.interval.min, good.interval.max))
    if good.count == good.samples:
        return f"Yield: all {good.samples:,} sampled assemblies meet every requirement, so at least {low} % do."
    return f"Yield: {100 * good.share:.{decimals}f} % of assemblies meet every requirement ({low} to {high} %)."


def methods(result: RequirementResult, units: str, drawing: RequirementResult | None = None) -> Table:
    """One requirement by each method, and under that the drawing's figures where measured ones have replaced them."""
    rows = _method_rows(result)
    if drawing:
        measured_rows, rows = rows, []
        for measured, drawn in zip(measured_rows, _method_rows(drawing), strict=True):
            rows.append([f"{measured[0]}, measured", *measured[1:]])
            rows.append([f"{drawn[0]}, drawing", *drawn[1:]])
    limits = limits_text(result)
    unit = "degrees" if result.is_angle else unit_of(result, units)
    subject = f"{result.name}, in {unit}" if unit else result.name
    decimals = decimals_for(result)
    title = f"{subject}: nominal {_rounded(result.nominal, decimals)}, limits {limits}"
    fine = f"z.{decimals}f"
    headings: Headings = [
        "Method",
        *(Heading(title, fine) for title in ("Mean", "±", "Min", "Max")),
        Heading("Cpk", "z.2f"),
        _PPM,
    ]
    return Table(title, headings, rows, brief=_ALL)


def _method_rows(result: RequirementResult) -> Rows:
    worst, rss, sampled = result.worst_case, result.rss, result.monte_carlo
    is_band = abs(rss.half_width - 3 * rss.sigma) <= 1e-9 * rss.sigma  # a vector's length is cut off at 0
    rows: Rows = [
        ["Worst case", None, worst.half_width if is_band else None, worst.min, worst.max, None, None],
        ["RSS (3σ)", result.mean, 3 * rss.sigma, rss.min, rss.max, rss.cpk, None],
    ]
    if result.length:  # RSS only bounds it, and it does not lie evenly about its mean
        rows[1] = ["RSS (3σ)", None, None, rss.min, rss.max, None, None]
        ends = (
            (sampled.percentiles[0.135], sampled.max)
            if result.length.pole
            else (sampled.min, sampled.percentiles[99.865])
        )
        return [*rows, ["Monte Carlo (99.865 %)", sampled.mean, None, *ends, sampled.cpk, ppm_text(sampled)]]
    widened = {
        "Modified RSS": result.modified_rss,
        "Bender RSS (1.5×)": result.bender_rss,
        f"Mean-shift RSS ({result.requirement.shift_factor:g})": result.mean_shift_rss,
    }
    rows += [
        [name, result.mean, band.half_width, band.min, band.max, None, None] for name, band in widened.items() if band
    ]
    drawn = [sampled.mean, _three_sigma(sampled.sigma), sampled.min, sampled.max, sampled.cpk, ppm_text(sampled)]
    return [*rows, ["Monte Carlo (3σ)", *drawn]]


def monte_carlo(result: RequirementResult) -> Table:
    sampled = result.monte_carlo
    figures_by_name: dict[str, Entry] = {f"{percent:g}%": sampled.percentiles.get(percent) for percent in _PERCENTILES}
    figures_by_name |= {"Cp": sampled.cp and round(sampled.cp, 2)}
    if sampled.ppm_interval:
        figures_by_name["ppm, 95 % interval"] = (
            f"{figures(sampled.ppm_interval.min, 3)} to {figures(sampled.ppm_interval.max, 3)}"
        )
    fine = f"z.{decimals_for(result)}f"
    headings: Headings = [Heading(title, fine if title.endswith("%") else "") for title in figures_by_name]
    return Table(f"Percentiles of {sampled.samples:,} samples", headings, [list(figures_by_name.values())])


def leaders(result: RequirementResult) -> str:
    """The largest contributors in a line, for the terminal."""
    words = [
        f"{contributor.name} {contributor.share:.0%}"
        + (f" (from {contributor.drivers[0].name})" if contributor.drivers else "")
        for contributor in result.contributors[:4]
        if contributor.share >= 0.005
    ]
    return f"Largest contributors: {', '.join(words)}" if words else "No tolerance contributes to it."


def contributors(result: RequirementResult) -> Table:
    ranked = result.contributors
    columns: dict[Heading | str, list[Entry]] = {
        "Contributor": [c.name + (" (measured)" if c.is_measured else "") for c in ranked],
        Heading("± tolerance", significant=3): [None if _is_zone(c) else c.half_width for c in ranked],
        _WHOLE_ZONE: [2 * c.half_width if _is_zone(c) else None for c in ranked],
        Heading("Sensitivity", significant=4): [c.sensitivity for c in ranked],
        Heading("Share of variance", _SHARE): [c.share for c in ranked],
        Heading("Share of worst case", _SHARE): [c.worst_case_share for c in ranked],
        Heading("By rank correlation", _SHARE): [c.rank_share for c in ranked],
        Heading("At equal tolerances", _SHARE): [c.equal_share for c in ranked],
    }
    if not any(map(_is_zone, ranked)):
        del columns[_WHOLE_ZONE]
    if any(c.drivers for c in ranked):
        columns["Tilt derives from"] = [_drivers(c) for c in ranked]
    return Table("Contributors", list(columns), list(zip(*columns.values(), strict=True)))


def sobol(result: RequirementResult) -> Table:
    indices = sorted(((c.name, c.sobol) for c in result.contributors if c.sobol), key=lambda pair: -pair[1].total)
    rows: Rows = [[name, s.first, _range(s.first_interval), s.total, _range(s.total_interval)] for name, s in indices]
    headings: Headings = [
        "Contributor",
        Heading("First order", ".3f"),
        "95 % interval",
        Heading("Total", ".3f"),
        "95 % interval",
    ]
    return Table(f"Sobol indices of {result.name}", headings, rows, brief=5)


def summed(what: str, shares: Sequence[Share]) -> Table:
    headings: Headings = [
        what.capitalize(),
        Heading("Share of variance", _SHARE),
        Heading("Share of worst case", _SHARE),
    ]
    return Table(f"Summed by {what}", headings, [[share.name, share.share, share.worst_case_share] for share in shares])


def adjustments(analysis: Analysis, units: str) -> Table:
    headings: Headings = ["Adjustment", "Unit", "Nominal", "Worst case", RSS_HEADING, "Travel", "Samples beyond travel"]
    rows: Rows = []
    for each in analysis.adjustments:
        unit = "°" if each.is_angle else units
        travel = "unlimited" if each.lower is None and each.upper is None else between(each.lower, each.upper)
        beyond = each.monte_carlo.below + each.monte_carlo.above
        rows.append([each.name, unit, each.nominal, span(each.worst_case), 3 * each.rss.sigma, travel, beyond])
    return Table("Adjustments that close the loops", headings, rows, brief=_ALL)


def matches(matching: Matching) -> Table:
    def drawn(match: Match) -> Entry:
        return f"zone {figures(2 * match.half_width)}" if match.is_zone and match.half_width else match.half_width

    headings: Headings = [
        "Tolerance",
        "Measured as",
        "Parts",
        "Drawing ±",
        Heading("Measured 3σ", significant=3),
        Heading("3σ / ± tol.", ".2f"),
        Heading("Mean shift", significant=3),
    ]
    rows: Rows = [
        [
            match.tolerance,
            match.characteristic.name,
            match.characteristic.n,
            drawn(match),
            3 * match.measured.sigma,
            match.ratio,
            match.measured.mean,
        ]
        for match in sorted(matching.matches, key=lambda match: -(match.ratio or 0))
    ]
    return Table("Measured variation against drawing tolerances", headings, rows, brief=5)


def _is_zone(contributor: Contributor) -> bool:
    return contributor.kind not in ("dimension", "tilt")


def _drivers(contributor: Contributor) -> str:
    return ", ".join(f"{driver.name} {driver.share:.0%}" for driver in contributor.drivers)


def _range(interval: Interval) -> str:
    return f"{interval.min:.3f} to {interval.max:.3f}"


def _rounded(value: float, decimals: int) -> str:
    return figures(round(value, decimals), 12)


def _three_sigma(sigma: float | None) -> float | None:
    return None if sigma is None else 3 * sigma


def _decimals(spread: float) -> int:
    """Decimals that show a spread to four figures."""
    if spread <= 1e-9:
        return 4
    exponent = int(f"{spread:e}".partition("e")[2])
    return min(max(3 - exponent, 0), 9)


def _digits(lower: float, upper: float) -> int:
    """Figures that show the distance between two values to three."""
    whole_digits = len(f"{max(abs(lower), abs(upper)):.0f}")
    return max(5, min(12, _decimals(upper - lower) - 1 + whole_digits))
