"""The schedule of visits that a pilot followed, exactly or roughly, and who stayed to the end of it."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from simulate.pilot.observations import Observations

# A time is a visit of the schedule if this share attend it, and such times must hold most of the rows.
ATTENDED, COVERED = 0.05, 0.9


def significant(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Schedule:
    """
    Attributes
    ----------
    times
        The visits, from 0; shape (visits,).
    exact
        Whether people were seen at these very times, and not merely about then.
    visit
        Each row's nearest visit; shape (rows,).
    attendance, retention
        The share measured at each visit; and the share measured then or later, which never rises.
    """

    times: Floats
    exact: bool
    visit: Ints
    attendance: Floats
    retention: Floats

    @property
    def follow_up(self) -> float:
        return float(self.times[-1])

    @property
    def step(self) -> float:
        """The mean time between visits."""
        return self.follow_up / (len(self.times) - 1)

    @property
    def even(self) -> bool:
        return _even(self.times, 1e-4)

    @property
    def missed(self) -> float:
        """The share of visits that were missed by people who were seen again."""
        return float(1 - self.attendance.sum() / self.retention.sum())


def _even(times: Floats, tolerance: float) -> bool:
    """Whether every visit is within a share of one step of equal spacing."""
    steps = np.linspace(0, times[-1], len(times))
    return bool(np.abs(times - steps).max() <= tolerance * steps[1])


def _exact_times(data: Observations, elapsed: Floats) -> Floats | None:
    values, counts = np.unique(elapsed, return_counts=True)
    visits = (counts >= max(2, ATTENDED * data.people)) & (values >= 0)
    regular = counts[visits].sum() >= COVERED * len(elapsed) and 2 <= visits.sum() <= 2 * data.counts.max()
    if not regular or values[visits][0] != 0:
        return None
    return np.array([significant(time, 6) for time in values[visits]])


def _typical_times(data: Observations, elapsed: Floats) -> Floats:
    """The median time of each visit, among people with as many visits as the well-followed have."""
    visits = int(np.quantile(data.counts[data.counts > 1], 0.75, method="higher"))
    medians = np.median(elapsed[data.counts[data.person] == visits].reshape(-1, visits), axis=0)
    times = medians - medians[0]
    if _even(times, 0.15):
        return np.linspace(0, significant(times[-1], 3), visits)
    return np.unique([significant(time, 3) for time in times])


def read_schedule(data: Observations, elapsed: Floats) -> Schedule:
    exact = _exact_times(data, elapsed)
    times = _typical_times(data, elapsed) if exact is None else exact
    visit = np.searchsorted((times[1:] + times[:-1]) / 2, elapsed)
    attended = np.zeros((len(times), data.people), dtype=bool)
    attended[visit, data.person] = True
    last = np.bincount(visit[data.last_row], minlength=len(times))
    return Schedule(
        times, exact is not None, visit, attended.mean(axis=1), last[::-1].cumsum()[::-1] / data.people
    )
