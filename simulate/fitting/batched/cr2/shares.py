"""What one person contributes to CR2, and the sets of people for whom much of the work is the same."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.study.mean_model import MeanModel
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.chains import Schedules
from simulate.fitting.batched.likelihood import Fitted, Likelihood, Which
from simulate.fitting.batched.pooling import patterns, visit_counts
from simulate.fitting.batched.random_effects import RandomEffects
from simulate.fitting.batched.serial import Serial

# A batch holds about so many numbers in each of its matrices over the visits.
_BATCH_NUMBERS = 1_000_000


class Shares(NamedTuple):
    """The tested effects' errors are Σ g'e, with g = AV⁻¹XML'. People are the last axis.

    Attributes
    ----------
    scores
        s; shape (cohorts, columns, people).
    reach
        H = g'X, so that the terms of two people have the covariance −HᵢMHⱼ'; (cohorts, tested, columns,
        people).
    own
        g'Bg, the variance of a person's own term; shape (cohorts, tested, tested, people).
    """

    scores: Floats
    reach: Floats
    own: Floats


class Batch(NamedTuple):
    """Sets of people who are alike, all with one number of visits.

    ``cohort`` is (sets, 1), and ``visit`` and ``times`` are (sets, length). ``person`` is (sets, size), and a
    set with fewer people repeats its last.
    """

    cohort: Ints
    person: Ints
    visit: Ints
    times: Floats

    def gather(self, values: Floats) -> Floats:
        """(cohorts, visits, people) -> (sets, length, size)."""
        _, visits, people = values.shape
        return values.take((self.cohort * visits + self.visit)[:, :, None] * people + self.person[:, None])


@dataclass(frozen=True)
class Tile:
    """Some people of some cohorts, with those cohorts' fits. ``inverse`` is M."""

    cohorts: Cohorts
    mean: MeanModel
    likelihood: Likelihood
    x: Floats
    inverse: Floats
    coefficients: Floats
    tested: Floats

    @classmethod
    def of(cls, fitted: Fitted, which: Which, who: slice) -> "Tile":
        part = fitted.cohorts.take(which)
        own = ["values", "entry", "outcome", "seen", *([] if part.scheduled else ["elapsed"])]
        cut = {name: array[..., who] for name in own if (array := getattr(part, name)) is not None}
        inverse, coefficients = fitted.inverse[which, :-1, :-1], -fitted.contrast[which, :-1]
        cohorts = replace(part, group=None, cluster=None, **cut)
        return cls(
            cohorts,
            fitted.model.mean,
            fitted.likelihood,
            fitted.x[which],
            inverse,
            coefficients,
            fitted.tested,
        )

    def covariance(self, batch: Batch) -> Floats:
        """V for the first person of each set; shape (sets, length, length)."""
        x, entry = self.x[batch.cohort[:, 0]], self.cohorts.entry
        if isinstance(self.likelihood, Serial):
            return self.likelihood.family.matrix(x, Schedules(batch.times[:, None], batch.visit[:, None]))[
                :, 0
            ]
        assert isinstance(self.likelihood, RandomEffects)
        ages = batch.times if entry is None else batch.times + entry[batch.cohort, batch.person[:, :1]]
        effects = np.stack([np.ones_like(ages), ages], axis=1)
        return np.eye(ages.shape[1]) + effects.mT @ (self.likelihood.delta(x) @ effects)

    def batches(self, *traits: Floats) -> Iterator[Batch]:
        """Everyone, in sets who share a cohort, visit times, and the ``traits``, each (cohorts, people)."""
        cohorts, people = self.cohorts, self.cohorts.people
        seen: Bools = np.ones(cohorts.outcome.shape, bool) if cohorts.seen is None else cohorts.seen
        label = patterns(cohorts)[1] if cohorts.scheduled else np.tile(np.arange(people), (len(cohorts), 1))
        keys = np.array([label, *traits])
        order = np.lexsort(keys)
        new = np.ones(order.shape, bool)
        new[:, 1:] = np.diff(np.take_along_axis(keys, order[None], 2)).any(axis=0)
        starts = np.flatnonzero(new)
        sizes, cohort, first = np.diff(starts, append=new.size), starts // people, order.take(starts)
        lengths = visit_counts(seen)[cohort, first]
        # The sizes in a batch differ at most fourfold.
        kinds = lengths * 32 + np.log2(sizes).astype(int) // 2
        for kind in np.unique(kinds):
            alike, length = np.flatnonzero(kinds == kind), kind // 32
            for sets in np.array_split(alike, min(len(alike), 1 + len(alike) * length**2 // _BATCH_NUMBERS)):
                places = starts[sets, None] + np.minimum(np.arange(sizes[sets].max()), sizes[sets, None] - 1)
                visit = np.nonzero(seen[cohort[sets], :, first[sets]])[1].reshape(-1, length)
                at = (cohort[sets, None], visit, first[sets, None])
                times = cohorts.elapsed[visit] if cohorts.scheduled else cohorts.elapsed[at]
                yield Batch(cohort[sets, None], order.take(places), visit, times)


def spectrum(matrices: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors, whatever the numbers of a cohort that could not be fitted."""
    return np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
