"""Several runs behind one progress bar."""

from dataclasses import dataclass
from typing import Any

from planner.study.study import Study
from simulate.running.execution import Execution, Progress
from simulate.running.runner import Interrupted, Needed, Run, run


@dataclass
class RunSeries:
    """``expected`` is the replicates in all, as far as is known. The caller may revise it between runs."""

    execution: Execution | None
    progress: Progress | None
    expected: int = 0
    done: int = 0

    def run(self, study: Study, replicates: int, seed: int, needed: Needed | None = None) -> Run:
        """A run that ``needed`` ends sooner counts as all its ``replicates``."""
        options: dict[str, Any] = {"needed": needed, "execution": self.execution, "progress": self._report}
        try:
            result = run(study, replicates=replicates, seed=seed, **options)
        except Interrupted:
            # Its replicates belong to one variant of the study, and must not be taken for the user's own run.
            raise KeyboardInterrupt from None
        self._report(replicates)
        self.done += replicates
        return result

    def _report(self, done: int, _: int = 0) -> None:
        if self.progress is not None:
            self.progress(self.done + done, self.expected)
