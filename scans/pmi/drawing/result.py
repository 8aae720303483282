"""A part's features and checks under their final names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from scans.cad.features import Boundary
from scans.cad.recognition import member_names, patterns
from scans.pmi.annotations import Omission
from virtualgauge.drawing.frames import Check, CheckKind
from virtualgauge.features.nominal import Feature


@dataclass(frozen=True)
class PartDrawing:
    """What a CAD file gives for one part, in mm.

    Attributes:
        features: datums first.
        checks: each upper segment before its lower ones.
        omissions: the tolerances that are no checks, and why.
        warnings: what the user should know, though it keeps no part from passing.
        patterns: by name, the features of each group of equal ones.
        names: by the provisional name that the draft gave a feature, its final one.
        remarks: by the name of a check, where it stands in the file and what was assumed.
        datums: by the name of a check, its datums by their letters, such as `("A", "B(M)")`.
        letters: by the name of a datum feature, its letter.
        fits: by the name of a feature, the ISO 286 class of its size.
    """

    features: Sequence[Feature]
    checks: Sequence[Check]
    omissions: Sequence[Omission]
    warnings: Sequence[str]
    patterns: Mapping[str, Sequence[str]]
    names: Mapping[str, str]
    remarks: Mapping[str, str]
    datums: Mapping[str, Sequence[str]]
    letters: Mapping[str, str]
    fits: Mapping[str, str]


def feature_names(
    features: Mapping[str, Feature], given: Mapping[str, Sequence[str]], boundary: Boundary
) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The final name for each provisional one, and the patterns. `given` has the features of each datum or label."""
    names: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    for label, members in sorted(given.items(), key=lambda item: (len(item[1]) > 1, item[0])):
        label = re.sub(r"[^\w ]", "_", label) or "datum"  # a hyphen or bar would split it in a cell
        unnamed = [features[member] for member in members if member not in names and member in features]
        ordered = [feature.name for pattern in patterns(unnamed, boundary).values() for feature in pattern]
        used = set(names.values())
        numbered = (name for number in count(1) if (name := f"{label}{number}") not in used and name not in given)
        free = [label] if len(members) == 1 and label not in used else numbered
        names |= dict(zip(ordered, free, strict=False))
        groups[label] = [names[member] for member in ordered]
    names = dict(sorted(names.items(), key=lambda item: (item[1].rstrip("0123456789"), len(item[1]), item[1])))
    for pattern, alike in patterns([f for name, f in features.items() if name not in names], boundary).items():
        groups[pattern] = member_names(pattern, len(alike))
        names |= {feature.name: name for feature, name in zip(alike, groups[pattern], strict=True)}
    names = dict(sorted(names.items(), key=lambda item: item[1].endswith(" faces")))
    return names, {name: members for name, members in groups.items() if len(members) > 1}


def named_checks(
    checks: Sequence[Check], names: Mapping[str, str], groups: Mapping[str, Sequence[str]], caveats: Mapping[str, str]
) -> dict[str, Check]:
    """By provisional name, each check with final names. It is called after its kind and its features.

    A caveat is added to the name, so that every report shows it beside the verdict.
    """
    rank = {name: index for index, name in enumerate(names.values())}

    def renamed(members: Sequence[str], *, keep_order: bool = False) -> tuple[str, ...]:
        final = [names[member] for member in members]
        return tuple(final if keep_order else sorted(final, key=rank.__getitem__))

    def order(check: Check) -> tuple:
        places = sorted(rank[name] for name in check.features)
        datums = [str(datum) for datum in check.datums]
        return places, list(CheckKind).index(check.kind), -check.tolerances[0], bool(check.refines), datums

    final = [
        replace(
            check,
            features=renamed(check.features, keep_order=check.kind is CheckKind.DISTANCE),
            datums=tuple(replace(datum, features=renamed(datum.features)) for datum in check.datums),
        )
        for check in checks
    ]
    titles, counts = {}, Counter[str]()
    for check in sorted(final, key=order):
        title = f"{check.kind.replace('-', ' ')} of {_subject(check, groups)}{' refined' if check.refines else ''}"
        title += f" ({caveats[check.name]})" if check.name in caveats else ""
        counts[title] += 1
        titles[check.name] = title if counts[title] == 1 else f"{title} ({counts[title]})"
    by_name = {check.name: check for check in final}
    return {
        name: replace(by_name[name], name=title, refines=titles.get(by_name[name].refines or ""))
        for name, title in titles.items()
    }


def _subject(check: Check, groups: Mapping[str, Sequence[str]]) -> str:
    """Its features in few words, with a whole pattern under its own name."""
    words = list(check.features)
    for pattern, members in groups.items():
        if set(members) <= set(words):
            words[words.index(members[0])] = pattern
            words = [word for word in words if word not in members]
    return " and ".join(words) if len(words) <= 2 else f"{words[0]} and {len(words) - 1} more"
