"""Longitudinal data in the form that is generated and fitted: a block of cohorts of one size."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """One cohort with a row for each measurement made, ordered by person and visit. All shapes (rows,)."""

    person: Ints
    visit: Ints
    exposed: Bools
    entry: Floats
    elapsed: Floats
    outcome: Floats


@dataclass(frozen=True)
class Cohorts:
    """A block of cohorts. People are the last axis, so that arithmetic runs along contiguous memory.

    A person's time at a visit is ``entry + elapsed``. Everyone is seen at least once. Where ``seen`` is
    false, ``outcome`` and ``elapsed`` hold finite numbers that mean nothing.

    Attributes
    ----------
    exposed
        Shape (cohorts, people).
    entry
        Entry time, measured from the mean entry time; shape (cohorts, people). None when all enter together.
    elapsed
        Time since entry: shape (visits,) when all share a schedule, and (cohorts, visits, people) otherwise.
    outcome
        Shape (cohorts, visits, people).
    seen
        Which measurements were made; shape (cohorts, visits, people). None when all were.
    """

    exposed: Bools
    entry: Floats | None
    elapsed: Floats
    outcome: Floats
    seen: Bools | None

    def __len__(self) -> int:
        return self.outcome.shape[0]

    @property
    def visits(self) -> int:
        return self.outcome.shape[1]

    @property
    def people(self) -> int:
        return self.outcome.shape[2]

    @property
    def scheduled(self) -> bool:
        """Whether everyone shares one schedule."""
        return self.elapsed.ndim == 1

    def take(self, which: slice | Ints) -> "Cohorts":
        """Some of the cohorts."""
        return Cohorts(
            self.exposed[which],
            None if self.entry is None else self.entry[which],
            self.elapsed if self.scheduled else self.elapsed[which],
            self.outcome[which],
            None if self.seen is None else self.seen[which],
        )

    def rows(self, cohort: int) -> Rows:
        seen = np.ones((self.visits, self.people), bool) if self.seen is None else self.seen[cohort]
        person, visit = np.nonzero(seen.T)
        return Rows(
            person,
            visit,
            self.exposed[cohort, person],
            np.zeros(len(person)) if self.entry is None else self.entry[cohort, person],
            self.elapsed[visit] if self.scheduled else self.elapsed[cohort, visit, person],
            self.outcome[cohort, visit, person],
        )
