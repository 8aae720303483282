"""The stack-up study as JSON."""

from dataclasses import asdict
from typing import Any

from stackup import RequirementResult
from stackup.results.records import Rate
from studies.analysis.fits_view import fit_data
from studies.analysis.measured import Match, Matching
from studies.analysis.study import StackupStudy


def stackup_data(study: StackupStudy) -> dict[str, Any]:
    result, drawing = study.result, study.drawing
    return {
        "model": study.model.path,
        "units": study.model.units,
        "samples": result.samples,
        "seed": result.seed,
        "requirements": [
            requirement_data(requirement)
            | {"drawing": requirement_data(drawing[requirement.name]) if drawing else None}
            | {"left_out": study.model.left_out.get(requirement.name, ())}
            for requirement in result.requirements
        ],
        "yield": result.conforming.share if result.conforming else None,
        "yield_interval": asdict(result.conforming.interval) if result.conforming else None,
        "yield_with_fits": asdict(study.yield_with_fits) if study.yield_with_fits else None,
        "adjustments": [asdict(adjustment) for adjustment in result.adjustments],
        "joints": [asdict(joint) for joint in result.joints],
        "failed_assemblies": rate_data(result.failed) if result.failed else None,
        "fits": [fit_data(fit) for fit in study.fits],
        "measured": _matching_data(study.matching, study.fit_matches) if study.matching else None,
    }


def requirement_data(result: RequirementResult) -> dict[str, Any]:
    data = asdict(result)
    stated = data.pop("requirement")
    del data["length"], data["is_normal"]
    data["at_equal_tolerances"] = [{"name": c.name, "share": c.equal_share} for c in result.at_equal_tolerances]
    acceptance = {"measure": stated["measure"], "target_cpk": stated["cpk"], "method": stated["method"]}
    return {"name": result.name, **acceptance, "formula": stated["formula"], **data}


def rate_data(rate: Rate) -> dict[str, Any]:
    return {"share": rate.share, **asdict(rate)}


def _matching_data(matching: Matching, fit_matches: tuple[Match, ...]) -> dict[str, Any]:
    matches = [
        {
            "tolerance": match.tolerance,
            "characteristic": match.characteristic.name,
            "n": match.characteristic.n,
            "mean": match.measured.mean,
            "sigma": match.measured.sigma,
            "ratio": match.ratio,
        }
        for match in (*matching.matches, *fit_matches)
    ]
    return {"matches": matches, "unmatched": matching.unmatched, "unmeasured": matching.unmeasured}
