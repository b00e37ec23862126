"""What the user has to be told about their data, gathered while it is prepared."""

from dataclasses import dataclass, field

from mvext_bayes._errors import warn


@dataclass
class Remarks:
    """Notes say what was done. Doubts are warned of at once, and kept for reports."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def doubt(self, message: str) -> None:
        self.doubts.append(message)
        warn(message)
