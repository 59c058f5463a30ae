"""A pilot's measurements, in an order that does not depend on the file's rows or ids."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from simulate.pilot.limits import MAX_VISITS

FEWEST_IN_GROUP = 2


@dataclass(frozen=True)
class Observations:
    """Measurements ordered by person and time. Everyone has at least one.

    Attributes
    ----------
    person, time, outcome
        Shape (rows,).
    exposed
        Shape (people,).
    first_listed
        The time of each person's first row, even one with no outcome; shape (people,).
    entry_age
        In the unit of time, if the data give it; shape (people,).
    dated
        Whether time is a calendar date.
    """

    person: Ints
    time: Floats
    outcome: Floats
    exposed: Bools
    first_listed: Floats
    entry_age: Floats | None = None
    dated: bool = False

    @classmethod
    def gather(
        cls,
        person: Ints,
        time: Floats,
        outcome: Floats,
        exposed: Bools,
        entry_age: Floats | None = None,
        dated: bool = False,
    ) -> Self:
        """From rows in any order, where NaN marks a visit with no outcome. ``person`` indexes ``exposed``."""
        first_listed = np.full(len(exposed), np.inf)
        np.fmin.at(first_listed, person, time)
        rows = np.flatnonzero(~np.isnan(outcome))
        rows = rows[np.lexsort((time[rows], person[rows]))]
        # People are ranked by their data, so that a seed gives one bootstrap however the file was sorted.
        marks = [np.bincount(person[rows], x[rows], len(exposed)) for x in (outcome, outcome * time, time)]
        counts = np.bincount(person[rows], minlength=len(exposed))
        ranked = np.lexsort([*([] if entry_age is None else [entry_age]), *marks[::-1], counts, exposed])
        ranked = ranked[counts[ranked] > 0]
        rank = np.zeros(len(exposed), dtype=np.intp)
        rank[ranked] = np.arange(len(ranked))
        rows = rows[np.argsort(rank[person[rows]], kind="stable")]
        ages = None if entry_age is None else entry_age[ranked]
        data = cls(
            rank[person[rows]], time[rows], outcome[rows], exposed[ranked], first_listed[ranked], ages, dated
        )
        data._check()
        return data

    @property
    def people(self) -> int:
        return len(self.exposed)

    @cached_property
    def counts(self) -> Ints:
        """Each person's number of measurements."""
        return np.bincount(self.person, minlength=self.people)

    @cached_property
    def first_row(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @property
    def last_row(self) -> Ints:
        return self.first_row + self.counts - 1

    @property
    def ordinal(self) -> Ints:
        """Each row's place among its person's rows, from 0."""
        return np.arange(len(self.person)) - self.first_row[self.person]

    @cached_property
    def typical_gap(self) -> float:
        """The median time from one of a person's measurements to the next."""
        return float(np.median(np.diff(self.time)[np.diff(self.person) == 0]))

    def _check(self) -> None:
        if self.people == 0:
            raise InputError("No row has an id, a time, an outcome and an exposure.", "outcome")
        if self.counts.max() == 1:
            raise InputError(
                "Nobody is measured twice, so no correlation can be estimated. Check that each of a person's "
                "rows has their id.",
                "id",
            )
        if self.counts.max() > MAX_VISITS:
            raise InputError(
                f"One person has {self.counts.max():,} measurements, and the limit is {MAX_VISITS}. Check "
                "the ids, or average the measurements over longer periods.",
                "id",
            )
        for name, group in (("exposed", self.exposed), ("unexposed", ~self.exposed)):
            if (repeated := int((self.counts[group] > 1).sum())) < FEWEST_IN_GROUP:
                found = f"{repeated} of {group.sum()} are" if group.any() else "there is a single group"
                raise InputError(
                    f"At least {FEWEST_IN_GROUP} {name} people must be measured twice or more, but {found}.",
                    "exposure",
                )
        if (self.outcome == self.outcome[self.first_row][self.person]).all():
            raise InputError(
                "The outcome never changes within a person, so it has no course to fit.", "outcome"
            )
