"""All that a pilot says: its schedule, its entry ages, and the three fits, compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.study.covariance import STRUCTURES, Covariance
from simulate.cohorts.data import Cohorts
from simulate.pilot.fits import (
    AIC_ROUNDING,
    CANDIDATES,
    CLOSE_AIC,
    PilotFit,
    fit_structure,
    planned_covariance,
)
from simulate.pilot.misfit import misfit_warnings
from simulate.pilot.observations import Observations
from simulate.pilot.packing import pack
from simulate.pilot.schedule import Schedule, read_schedule, significant
from simulate.pilot.timeline import Timeline, read_timeline

# Under this share of the variance within people, the outcome is a formula and not a measurement.
NO_ERROR = 1e-7


@dataclass(frozen=True)
class Estimates:
    """``fits`` holds the structures that could be fitted, by ``method``: "reml" or "ml"."""

    data: Observations
    timeline: Timeline
    schedule: Schedule
    cohort: Cohorts
    method: str
    fits: dict[str, PilotFit]

    @property
    def best(self) -> str:
        return min(self.fits, key=lambda name: self.fits[name].aic)

    @property
    def prevalence(self) -> float:
        return float(self.data.exposed.mean())

    @property
    def entry(self) -> dict[str, float]:
        """The entry times' mean, standard deviation and correlation with exposure."""
        times, staggered = self.timeline.entry, self.timeline.staggered
        return {
            "mean": float(times.mean() if staggered else times[0]),
            "sd": float(times.std(ddof=1)) if staggered else 0.0,
            "correlation": float(np.corrcoef(times, self.data.exposed)[0, 1]) if staggered else 0.0,
        }

    def covariance(
        self, structure: str, values: dict[str, float] | None = None, digits: int = 15
    ) -> Covariance:
        """The fitted covariance, or one with other ``values``, as a study holds it."""
        # A correlation over one day, in a study of years, would be all nines.
        step = self.schedule.follow_up / (len(self.schedule.times) - 1)
        lag = 1.0 if 0.25 <= step <= 10 else significant(step, 3)
        return planned_covariance(structure, values or self.fits[structure].covariance, lag, digits)

    @property
    def time(self) -> Floats:
        """Each row's time, from the mean entry time."""
        entry = self.timeline.entry
        return (entry - entry.mean())[self.data.person] + self.timeline.elapsed

    def fitted_means(self, structure: str) -> Floats:
        """Each row's mean under a structure's fit."""
        intercept, slope, difference, divergence = self.fits[structure].coefficients.values()
        time, exposed = self.time, self.data.exposed[self.data.person]
        return intercept + slope * time + exposed * (difference + divergence * time)

    @cached_property
    def warnings(self) -> list[str]:
        return list(misfit_warnings(self.data, self.time, self.data.outcome - self.fitted_means(self.best)))

    @property
    def notes(self) -> list[str]:
        return [self.timeline.note, *self._schedule_notes(), *self._fit_notes()]

    def _schedule_notes(self) -> Iterator[str]:
        if not self.schedule.exact:
            yield (
                "Visit times vary from person to person. The fits use each person's own times; the plan, the "
                "retention and the figure use the typical schedule."
            )
        if self.data.counts.max() == 2 and self.schedule.exact and not self.timeline.staggered:
            yield (
                "With two visits a person, the data cannot separate the parameters of DEX or of RS. Trust "
                "them only for a study with the same two visits."
            )

    def _fit_notes(self) -> Iterator[str]:
        best = self.fits[self.best]
        close = [fit for fit in self.fits.values() if fit.aic - best.aic <= CLOSE_AIC + AIC_ROUNDING]
        if rivals := [fit.structure.upper() for fit in close if fit is not best]:
            yield (
                f"The data cannot tell {self.best.upper()} from {' or '.join(rivals)}: their AICs differ by "
                f"{CLOSE_AIC:g} or less. The one that needs the most people is the cautious choice; "
                "--structure picks it."
            )
        for name in CANDIDATES:
            if name not in self.fits:
                yield f"The {name.upper()} fit ({STRUCTURES[name].description}) failed, and is left out."
            elif self.fits[name].boundary:
                yield f"The {name.upper()} fit lies on the boundary: {_boundary(self.fits[name].covariance)}."


def _boundary(values: dict[str, float]) -> str:
    """Which parameter is at the edge of its range, and what that means."""
    near = 1e-4
    if values.get("correlation", 1) < near:
        return "the correlation is 0, so a person's measurements are no more alike than strangers'"
    if "damping" in values and min(values["damping"], 1 - values["damping"]) < near:
        return (
            "the damping is 0, which is CS"
            if values["damping"] < near
            else "the damping is 1, which is AR(1)"
        )
    for name in ("slope", "intercept"):
        if values.get(f"{name}_variance") == 0:
            return f"the variance of people's {name}s is 0"
    if abs(correlation := values.get("intercept_slope_correlation", 0)) > 1 - near:
        return f"intercepts and slopes have a correlation of {correlation:.0f}, as is common in small pilots"
    return "a parameter is at the edge of its range"


def estimate(data: Observations, *, entry: str = "auto", method: str = "reml") -> Estimates:
    """Fit outcome ~ time × exposure under each of the `CANDIDATES`."""
    timeline = read_timeline(data, entry)
    cohort = pack(data, timeline)
    fits = {name: fit for name in CANDIDATES if (fit := fit_structure(cohort, name, method))}
    if not fits or ("cs" in fits and fits["cs"].covariance["correlation"] > 1 - NO_ERROR):
        raise InputError(
            "No covariance structure could be fitted. The data may be too few, or the outcome an exact "
            "function of time. Check the columns that were named.",
            "data",
        )
    return Estimates(data, timeline, read_schedule(data, timeline.elapsed), cohort, method, fits)
