"""Standard units for fitting, and the way back to the data's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.arrays import Floats
from simulate.cohorts.data import Cohorts
from simulate.fitting.model import Column


@dataclass(frozen=True)
class Units:
    """Standard time is (t − centre)/unit, and the standard outcome is y − origin; ``origin`` is (cohorts,).

    The outcome needs no scaling, since the variance is profiled out of the likelihood.
    """

    centre: float
    unit: float
    origin: Floats

    @classmethod
    def of(cls, cohorts: Cohorts) -> Self:
        elapsed, seen = cohorts.elapsed, cohorts.seen
        if not cohorts.scheduled:
            elapsed = elapsed[0] if seen is None else elapsed[0][seen[0]]
        variance = elapsed.var() + (0.0 if cohorts.entry is None else np.mean(cohorts.entry[0] ** 2))
        # Any one measurement is near enough to the mean to keep sums of squares from cancelling.
        first = 0 if seen is None else seen[:, :, 0].argmax(axis=1)
        origin = cohorts.outcome[np.arange(len(cohorts)), first, 0]
        return cls(float(elapsed.mean()), float(np.sqrt(variance)) or 1.0, origin)

    def standardise(self, cohorts: Cohorts) -> Cohorts:
        """The cohorts in standard units, with an outcome of 0 wherever none was measured."""
        outcome = cohorts.outcome - self.origin[:, None, None]
        if cohorts.seen is not None:
            outcome *= cohorts.seen
        entry = None if cohorts.entry is None else cohorts.entry * (1 / self.unit)
        return Cohorts(
            cohorts.values, entry, (cohorts.elapsed - self.centre) / self.unit, outcome, cohorts.seen
        )

    def coefficient_map(self, columns: tuple[Column, ...]) -> Floats:
        """T, shape (columns, columns), such that the standard design matrix is X·T."""
        powers = [column[1:] for column in columns]
        matrix = np.diag([self.unit ** -(column.entry + column.time) for column in columns])
        for j, column in enumerate(columns):
            if column.time:
                matrix[powers.index((column.exposed, column.entry, 0)), j] = -self.centre * matrix[j, j]
        return matrix

    @property
    def effects_map(self) -> Floats:
        """The same for the columns 1 and t of the random effects; shape (2, 2)."""
        return np.array([[1.0, -self.centre / self.unit], [0.0, 1 / self.unit]])
