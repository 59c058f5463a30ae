"""When a run has gone on long enough."""

import math
from dataclasses import dataclass

from simulate.judging.measures import measure
from simulate.judging.smoothing import FEWEST_REPLICATES
from simulate.running.runner import Run

# A run that is not yet precise enough grows by at least this factor, so that it is looked at only a few
# times.
LEAST_GROWTH = 1.05


def precision_of(run: Run) -> float:
    """How far the 95% interval of the deciding power reaches from its estimate.

    For a study that plans for a width, it is no less than the same for the mean width, as a share of that.
    """
    measures = measure(run)
    width = measures.interval_width
    return max(measures.best_power.reach, width.reach / width.estimate if width else 0.0)


@dataclass(frozen=True)
class Within:
    """As a run's ``needed``, it ends the run once `precision_of` is at most ``precision``."""

    precision: float

    def __call__(self, run: Run) -> int:
        if len(run) < FEWEST_REPLICATES:
            return FEWEST_REPLICATES
        excess = precision_of(run) / self.precision
        if excess <= 1:
            return len(run)
        return math.ceil(len(run) * (max(excess**2, LEAST_GROWTH) if math.isfinite(excess) else 2))
