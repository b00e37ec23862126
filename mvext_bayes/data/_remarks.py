"""What the user has to be told about their data, gathered while it is prepared."""

from dataclasses import dataclass, field

from mvext_bayes._errors import warn


@dataclass
class Remarks:
    """Notes say what was done. Doubts are warned of at once, and kept for reports.

    ``quiet`` remarks warn of nothing; they serve for trying a reading that may not be taken.
    """

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    quiet: bool = False

    def note(self, message: str) -> None:
        self.notes.append(message)

    def doubt(self, message: str) -> None:
        if message in self.doubts:
            return
        self.doubts.append(message)
        if not self.quiet:
            warn(message)
