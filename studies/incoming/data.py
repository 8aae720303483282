"""The lot study as JSON. `--measured` and `incoming` read its characteristics back."""

from dataclasses import asdict
from typing import Any

from scans.reports.study_output import json_fields
from scans.statistics import Capability, Estimate
from studies.analysis.data import stackup_data
from studies.gauging.data import filter_data
from studies.gauging.lengths import Lengths
from studies.incoming.assemblies import MeasuredStackup
from studies.incoming.judging import CharacteristicResult, PartVerdict
from studies.incoming.pairing import Pairing
from studies.incoming.study import LotStudy

_STACKUP_KEYS = ("requirements", "fits", "impacts", "assemblies")


def lot_data(study: LotStudy) -> dict[str, Any]:
    lengths = Lengths(study.model.units if study.model else "mm")
    return {
        "verdict": study.verdict,
        "reason": study.reason,
        "standard": study.standard,
        "parts": [_part(part, lengths) for part in study.parts],
        "unreadable": [{"file": file.path, "reason": file.reason} for file in study.unreadable],
        "left_out": [{"file": item.file, "reason": item.reason} for item in study.left_out],
        "characteristics": [_characteristic(result) for result in study.characteristics],
        "pairing": _pairing(study.stackup.pairing) if study.stackup and study.stackup.pairing else None,
        **(_stackup(study.stackup) if study.stackup else {key: [] for key in _STACKUP_KEYS}),
    }


def _part(part: PartVerdict, lengths: Lengths) -> dict[str, Any]:
    scan = part.scan
    return {
        "name": part.name,
        "scan": scan and scan.path,
        "verdict": part.verdict,
        "reason": part.reason,
        "coverage": (scan and scan.record.coverage) or None,
        "strays": scan and scan.record.outliers,
        **(filter_data(scan.record.filtering, lengths) if scan else {"filter": None, "smallest_flaw": None}),
        "uncertainties": scan and scan.record.uncertainties,
        "resumed": bool(scan and scan.is_resumed),
    }


def _estimate(name: str, estimate: Estimate | None) -> dict[str, Any]:
    interval = None if estimate is None or estimate.low is None else {"min": estimate.low, "max": estimate.high}
    return {name: estimate and estimate.value, f"{name}_interval": interval}


def _capability(capability: Capability) -> dict[str, Any]:
    data: dict[str, Any] = {"n": capability.n}
    for name in ("mean", "sigma", "ratio", "cp", "cpk", "expected_out"):
        data |= _estimate(name, getattr(capability, name))
    return data


def _characteristic(result: CharacteristicResult) -> dict[str, Any]:
    without = result.capability_without_outliers
    return {
        "name": result.name,
        **_capability(result.capability),
        "measurement_sigma": result.measurement_sigma,
        "measurement_share": result.measurement_share,
        "part_sigma": result.part_sigma,
        "count_out": result.count_out if result.verdicts else None,
        **_estimate("share_out", result.share_out),
        "outliers": [{"part": part, "value": value} for part, value in result.outliers.items()],
        "without_outliers": without and _capability(without),
        **json_fields(result.characteristic),
    }


def _pairing(pairing: Pairing) -> dict[str, Any]:
    sets = [{"parts": each.pieces, "yield": each.chance} for each in pairing.sets]
    return {
        "yield": pairing.selected,
        "yield_at_random": pairing.at_random,
        "sets": sets,
        "spare": pairing.spare,
        "incomplete": pairing.incomplete,
    }


def _stackup(stackup: MeasuredStackup) -> dict[str, Any]:
    data = stackup_data(stackup.analysis)
    for requirement, estimates in zip(data["requirements"], stackup.cpk_estimates, strict=True):
        requirement |= {"cpk_cautious": estimates.cpk_cautious, "cpk_without_outliers": estimates.cpk_without_outliers}
    assemblies = [
        {
            "name": comparison.predicted.name,
            "predicted": {
                "mean": comparison.predicted.monte_carlo.mean,
                "sigma": comparison.predicted.monte_carlo.sigma,
            },
            "measured": _characteristic(comparison.measured),
            "spread_agrees": comparison.spread_agrees,
        }
        for comparison in stackup.comparisons
    ]
    return data | {"impacts": [asdict(impact) for impact in stackup.impacts], "assemblies": assemblies}
