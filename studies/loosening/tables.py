"""The tables of a loosening study."""

from stackup import RequirementResult
from stackup.allocation import Blockage, Proposal
from stackup.allocation.results import Stop
from studies.analysis.tables import RSS_HEADING, between, ppm_text, span
from studies.analysis.tables import unit_of as requirement_unit
from studies.loosening.study import LooseningStudy
from studies.loosening.supplier import SupplierStatus, by_need
from studies.loosening.wording import by_importance, factor, now, proposed, resized, saving, unit_name, unit_of, width
from studies.views.document import Entry, Heading, Headings, Rows, Table

STOPS = {
    Stop.FIXED: "fixed",
    Stop.FREE: "free",
    Stop.MIN: "at its min",
    Stop.MAX: "at its max",
    Stop.ONLY_LOOSEN: "not tightened",
    Stop.TIED: "at a bound of its tie",
    Stop.REFINEMENT: "level with a related callout",
}
_ACTIONS = {
    SupplierStatus.HOLDS: "none: already capable",
    SupplierStatus.OPEN: "loosen",
    SupplierStatus.OPEN_ALONE: "loosen it alone, or improve the process",
    SupplierStatus.IMPROVE: "improve the process",
}
_ROWS_SHOWN = 15


def proposals(study: LooseningStudy) -> Table:
    ranked, is_blocked = by_importance(study), bool(study.allocation.blocked)
    columns: dict[Heading | str, list[Entry]] = {
        "Tolerance": [proposal.name for proposal in ranked],
        "Now": [now(study, proposal) for proposal in ranked],
    }
    if not is_blocked:
        columns |= {
            "Proposed": [proposed(study, proposal) for proposal in ranked],
            Heading("Factor", ".2f"): [factor(proposal) for proposal in ranked],
            "Optimum": [resized(study, proposal, proposal.after) for proposal in ranked],
            Heading("Cost saving", significant=3): [saving(proposal) for proposal in ranked],
        }
    columns |= {
        "Limit if alone": [_limit_if_alone(study, proposal) for proposal in ranked],
        "Limited by": [proposal.limited_by for proposal in ranked],
        "Remark": [_remark(proposal) for proposal in ranked],
    }
    title = f"Tolerances, in {unit_name(study)}"
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), 0 if is_blocked else _ROWS_SHOWN)


def _remark(proposal: Proposal) -> str:
    remarks = [STOPS[proposal.stop]] if proposal.stop else []
    if others := proposal.tied_to:
        remarks.append(f"equal to {others[0]}" + (f" and {len(others) - 1} more" if others[1:] else ""))
    return "; ".join(remarks)


def _limit_if_alone(study: LooseningStudy, proposal: Proposal) -> Entry:
    if proposal.widest is None:
        return "unlimited"
    return resized(study, proposal, proposal.widest) if proposal.headroom else "reached"


def requirements(study: LooseningStudy) -> Table:
    """Each requirement on the exact model, with each set of tolerances."""
    analyses = {"now": study.current, "proposed": study.allocation.confirmation, "as measured": study.as_measured}
    rows: Rows = [
        [result.name, label, *_figures(analysis[result.name], study.model.units)]
        for result in study.current.requirements
        for label, analysis in analyses.items()
        if analysis
    ]
    headings: Headings = [
        "Requirement",
        "Tolerances",
        "Unit",
        "Limits",
        "Worst case",
        RSS_HEADING,
        Heading("Cpk", ".2f"),
    ]
    return Table("Requirements", [*headings, "ppm", "Verdict"], rows, brief=3 * _ROWS_SHOWN)


def _figures(result: RequirementResult, units: str) -> list[Entry]:
    return [
        requirement_unit(result, units),
        between(result.lower, result.upper),
        span(result.worst_case),
        3 * result.rss.sigma,
        result.monte_carlo.cpk,
        ppm_text(result.monte_carlo),
        result.verdict,
    ]


def fits(study: LooseningStudy) -> Table:
    checks = {"now": study.current_fits, "proposed": study.allocation.fits, "as measured": study.fits_as_measured}
    rows: Rows = []
    for current in study.current_fits:
        for label, results in checks.items():
            if fit := next((fit for fit in results if fit.name == current.name), None):
                interval = f"{fit.assembled.interval.min:.3%} to {fit.assembled.interval.max:.3%}"
                rows.append([fit.name, label, fit.target, fit.assembled.share, interval, fit.verdict])
    rates = Heading("Target", ".3%"), Heading("Assembly rate", ".3%")
    return Table("Fits", ["Fit", "Tolerances", *rates, "95 % interval", "Verdict"], rows, brief=_ROWS_SHOWN)


def suppliers(study: LooseningStudy) -> Table:
    rows: Rows = []
    for supplier in by_need(study.supplied):
        proposal = supplier.proposal
        unit, parts = unit_of(proposal.tolerance, study.model.units), supplier.match.characteristic.n
        widths = now(study, proposal), width(proposal.tolerance, supplier.held), proposed(study, proposal)
        rows.append([proposal.name, unit, parts, *widths, _ACTIONS[supplier.standing]])
    headings: Headings = [
        "Tolerance",
        "Unit",
        "Parts",
        "Now",
        "Supplier holds",
        "Proposed",
        "Action",
    ]
    return Table("Supplier capability against the proposal", headings, rows, brief=_ROWS_SHOWN)


def blockers(study: LooseningStudy, blockage: Blockage) -> Table:
    tolerances = study.model.assembly.tolerances_by_name
    rows: Rows = [
        [blocker.name, width(tolerances[blocker.name], blocker.half_width), STOPS[blocker.stop], blocker.share]
        for blocker in blockage.blockers
    ]
    headings: Headings = ["Tolerance", "At its tightest", "Why not tighter", Heading("Share", ".1%")]
    return Table(f"What blocks {blockage.name}", headings, rows, brief=5)
