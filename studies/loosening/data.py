"""The loosening study as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from stackup import Analysis
from stackup.allocation import Blockage, Proposal
from stackup.allocation.results import FitCheck
from stackup.model.terms import Kind
from studies.loosening.study import LooseningStudy
from studies.loosening.wording import now, proposed


def loosening_data(study: LooseningStudy) -> dict[str, Any]:
    allocation = study.allocation
    analyses = {"before": study.current, "drawing": allocation.confirmation, "measured": study.as_measured}
    fits = {"before": study.current_fits, "drawing": allocation.fits, "measured": study.fits_as_measured}
    return {
        "model": study.model.path,
        "units": study.model.units,
        "method": allocation.method,
        "verdict": allocation.verdict,
        "feasible": not allocation.blocked,
        "cost_before": allocation.cost_before,
        "cost_after": allocation.cost_after,
        "cost_drawing": allocation.cost_drawing,
        "scale": allocation.scale,
        "tolerances": [_proposal(study, proposal) for proposal in allocation.tolerances],
        "requirements": [
            {"name": result.name, "lower": result.lower, "upper": result.upper, "target_cpk": result.requirement.cpk}
            | {label: _figures(analysis, result.name) if analysis else None for label, analysis in analyses.items()}
            for result in study.current.requirements
        ],
        "fits": [
            {"name": fit.name, "target": fit.target}
            | {label: _rate(checks, fit.name) for label, checks in fits.items()}
            for fit in study.current_fits
        ],
        "binding": allocation.binding,
        "corrected": allocation.corrected,
        "waived": allocation.waived,
        "blocked": [_blockage(blockage) for blockage in allocation.blocked],
        "samples": study.options.samples,
        "seed": study.options.seed,
    }


def _proposal(study: LooseningStudy, proposal: Proposal) -> dict[str, Any]:
    assembly, supplied = study.allocation.assembly, study.supplied.get(proposal.name)
    band = assembly.tolerances_by_name[proposal.name] if assembly else None
    shown = ("name", "before", "after", "drawing", "iso_class", "stop", "headroom", "widest", "limited_by", "tied_to")
    half_widths = {name: getattr(proposal, name) for name in ("before", "after", "drawing", "widest")}
    half_widths["held"] = supplied.held if supplied else None
    return {name: getattr(proposal, name) for name in shown} | {
        "lower": band.lower if band else None,
        "upper": band.upper if band else None,
        "is_zone": proposal.tolerance.kind is not Kind.DIMENSION,
        "width": {name: None if half is None else 2 * half for name, half in half_widths.items()},
        "notation": {"before": now(study, proposal), "drawing": proposed(study, proposal)},
        "kept_limit": study.rules.kept_limits.get(proposal.name),
        "free": proposal.stop == "free",
        "cost_before": proposal.cost_before,
        "cost_after": proposal.cost_after,
        "cost_drawing": proposal.cost_drawing,
        "supplier": {"held": supplied.held, "standing": supplied.standing} if supplied else None,
    }


def _blockage(blockage: Blockage) -> dict[str, Any]:
    blockers = [asdict(blocker) | {"width": 2 * blocker.half_width} for blocker in blockage.blockers]
    return asdict(blockage) | {"blockers": blockers}


def _rate(fits: Sequence[FitCheck], name: str) -> dict[str, Any] | None:
    fit = next((fit for fit in fits if fit.name == name), None)
    if fit is None:
        return None
    return {"verdict": fit.verdict, "assembly_rate": fit.assembled.share, "interval": asdict(fit.assembled.interval)}


def _figures(analysis: Analysis, name: str) -> dict[str, Any]:
    result = analysis[name]
    sampled = result.monte_carlo
    return {
        "verdict": result.verdict,
        "mean": result.mean,
        "worst_case": asdict(result.worst_case),
        "rss": asdict(result.rss),
        "monte_carlo": {key: getattr(sampled, key) for key in ("samples", "mean", "sigma", "ppm", "cpk")},
    }
