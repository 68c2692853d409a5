"""What the land can give each species, and what the reserves give already."""

from pathlib import Path

from corridors.results.io.folder import Place, Summary, destination, publishing
from corridors.results.kinds.base import BaseResult
from corridors.results.report.narrative import assessment_words


class Assessment(BaseResult):
    """A review of existing protection, and the size of the problem, with no solve."""

    kind = "assessment"
    plan = None

    def write(self, folder: Place) -> Path:
        """Returns the folder written: `folder/assessment` if `folder` holds a plan."""
        folder = destination(Path(folder), self.kind)
        with publishing(folder, self.summary, inputs=self.source.input_paths) as draft:
            self._write_shared(draft, "Review of existing protection")
        return folder

    def _words(self, summary: Summary) -> list[str]:
        return assessment_words(summary, self.review, self.problem.goal)

    def _figures(self) -> list[tuple[str, str]]:
        summary, size = self.summary, self.summary["size"]
        return [
            (f"{summary['species_at_target']:,} of {size['species']:,}", "species at target today"),
            (f"{len(summary['species_short']):,}", "cannot reach their target"),
            (f"{size['protected_cells']:,}", "cells protected"),
            (f"{summary['essential_cells']:,}", "essential new cells"),
        ]

    def __repr__(self) -> str:
        size = self.summary["size"]
        return f"<Assessment: {size['open_demands']:,} of {size['demands']:,} requirements unmet>"
