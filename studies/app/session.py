"""What one run of the app remembers. It has one owner, so all its pages share this."""

import secrets
from collections import defaultdict
from dataclasses import dataclass, field

from studies.app.jobs import Lane
from studies.app.model_file import ModelFile
from studies.app.runs import Choices
from studies.app.workspace import Workspace

_REPORTS_KEPT = 4


@dataclass
class Session:
    """`preparation` writes the examples and compiles the kernels. `choices` are by the model's name."""

    workspace: Workspace
    preparation: Lane
    choices: defaultdict[str, Choices] = field(default_factory=lambda: defaultdict(Choices))
    lot_to_carry: list[str] = field(default_factory=list)
    """The lot that stays on the page while its drawing is changed."""
    reports: dict[str, bytes] = field(default_factory=dict)
    _files: dict[str, ModelFile] = field(default_factory=dict)

    def model_file(self, name: str) -> ModelFile:
        """One for each model, so that a change can be undone on any page."""
        return self._files.setdefault(name, ModelFile(self.workspace, name))

    def lane(self) -> Lane:
        return Lane(self.workspace.root)

    def keep_report(self, content: bytes) -> str:
        """Hold a report that is only looked at, and give its key."""
        self.reports[key := secrets.token_hex(8)] = content
        for old in list(self.reports)[:-_REPORTS_KEPT]:
            del self.reports[old]
        return key
