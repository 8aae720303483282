"""Keeping the parts of a lot apart, where two of them have features or checks of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from scans.reports import Measurements
from stackup.joints.model import joints_of
from stackup.joints.names import with_unique_names
from studies.incoming.part import PartRecord
from studies.incoming.readings import overlap_name
from studies.model import Model
from studies.model.joints import part_of


def part_by_folder(path: Path, model: Model) -> str | None:
    """The part after which the nearest of a file's folders is named."""
    named = {part.casefold(): part for part in model.parts if part}
    return next(filter(None, (named.get(folder.name.casefold()) for folder in path.absolute().parents)), None)


class PartNames:
    """In a model of joints, or a lot of several parts, a shared name gets its part's in front: `cover.bore size`."""

    def __init__(self, model: Model | None, stated: str | None, files: Sequence[Path]) -> None:
        self._parts = {path: stated or part_by_folder(path, model) for path in files} if model else {}
        self._is_mixed = len(set(self._parts.values()) - {None}) > 1
        self._aliases: dict[str | None, Mapping[str, str]] = {}
        if model and (self._is_mixed or joints_of(model.assembly).parts):
            parts = with_unique_names([part_of(model, name) for name in model.parts], ())
            for part in (*parts, *joints_of(model.assembly).parts.values()):
                overlaps = {overlap_name(name): overlap_name(alias) for name, alias in part.aliases.items()}
                self._aliases[part.name] = {**overlaps, **part.aliases}

    def of_record(self, record: PartRecord, path: Path) -> PartRecord:
        aliases = self._aliases.get(self._parts.get(path), {})
        readings = tuple(replace(each, name=aliases.get(each.name, each.name)) for each in record.readings)
        noise = {aliases.get(name, name): sigma for name, sigma in record.noise.items()}
        return replace(record, readings=readings, noise=noise, failed=tuple(aliases.get(n, n) for n in record.failed))

    def of_report(self, report: Measurements, path: Path) -> Measurements:
        """Housing 1 is not cover 1, so in a mixed lot the pieces get their part's name too."""
        part = self._parts.get(path)
        aliases = self._aliases.get(part, {})
        pieces = {name: f"{part}/{name}" for name in report.parts if part and self._is_mixed and part not in name}
        renamed = (replace(each.with_part_names(pieces), name=aliases.get(each.name, each.name)) for each in report)
        return replace(report, characteristics=tuple(renamed))
