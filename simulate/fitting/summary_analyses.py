"""Analyses that reduce each person to one number, and compare the two groups' numbers by a t test.

ANCOVA, SLANC and SLAIN are those of Frison and Pocock (1992, 1997), with the covariate's coefficient
estimated from the cohort. All use time since entry and whichever visits were made. They leave out people seen
only once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.cohorts.data import Cohorts

# The most numbers in one stack of covariance matrices, which bounds the memory used.
STACK_NUMBERS = 2_000_000


class Tests(NamedTuple):
    """The exposed less the unexposed, each of shape (cohorts,). NaN where a cohort cannot be analysed."""

    estimate: Floats
    se: Floats
    df: Floats


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top/bottom, and 0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _slope_weights(covariance: Covariance, elapsed: Floats, seen: Bools) -> Floats:
    """t'Δ'(ΔΣΔ')⁻¹Δ for people of shape (people, visits), where Δ differences the visits made.

    It equals t'Σ⁻¹ with t centred by generalised least squares, which needs no Δ for each pattern of visits.
    Entry times drop out of the differences, so Σ is that of someone who enters at the mean time.
    """
    z = elapsed[..., None] ** np.arange(2) * seen[..., None]
    sigma = covariance.residual(elapsed) + z @ covariance.random_effects() @ z.mT
    sigma = np.where(seen[:, :, None] & seen[:, None, :], sigma, np.eye(seen.shape[1]))
    ones, times = np.moveaxis(np.linalg.solve(sigma, z), -1, 0)
    return times - ones * (times.sum(1) / ones.sum(1))[:, None]


@dataclass(frozen=True)
class People:
    """The summaries of a block's people, each of shape (cohorts, people). ``covariance`` is the true one."""

    cohorts: Cohorts
    covariance: Covariance

    @cached_property
    def seen(self) -> Bools:
        return np.ones((1, self.cohorts.visits, 1), bool) if self.cohorts.seen is None else self.cohorts.seen

    @cached_property
    def elapsed(self) -> Floats:
        return self.cohorts.elapsed[None, :, None] if self.cohorts.scheduled else self.cohorts.elapsed

    @cached_property
    def count(self) -> Floats:
        return self.seen.sum(1, dtype=float)

    @cached_property
    def followed(self) -> Floats:
        """1 for those seen after baseline, and 0 for the rest."""
        return np.broadcast_to(self.count > 1, self.cohorts.exposed.shape).astype(float)

    @property
    def baseline(self) -> Floats:
        return self.cohorts.outcome[:, 0]

    @cached_property
    def total(self) -> Floats:
        return (self.seen * self.cohorts.outcome).sum(1)

    @cached_property
    def mean_time(self) -> Floats:
        return (self.seen * self.elapsed).sum(1) / self.count

    @cached_property
    def line(self) -> tuple[Floats, Floats]:
        """The least-squares slope, and the sum of squares of the times about their mean."""
        centred = self.seen * (self.elapsed - self.mean_time[:, None])
        spread = (centred**2).sum(1)
        return _ratio((centred * self.cohorts.outcome).sum(1), spread), spread

    def slope_from_differences(self) -> tuple[Floats, Floats]:
        """The generalised least-squares slope of the successive differences, and its precision."""
        if (noise := self.covariance.white_noise) is not None:
            slope, spread = self.line
            return slope, spread / (noise + spread * self.covariance.random_effects()[1, 1])
        weights = self._difference_weights()
        precision = (weights * self.elapsed).sum(1)
        return _ratio((weights * self.cohorts.outcome).sum(1), precision), precision

    def _difference_weights(self) -> Floats:
        seen, elapsed = (a.mT for a in np.broadcast_arrays(self.seen, self.elapsed))
        shape, visits = seen.shape, self.cohorts.visits
        seen, elapsed = seen.reshape(-1, visits), elapsed.reshape(-1, visits)
        first = pattern = np.arange(len(seen))
        if self.cohorts.scheduled:
            bits = np.ascontiguousarray(np.packbits(seen, axis=1))
            keys = bits.view(f"V{bits.shape[1]}").ravel()
            _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        stacks = np.array_split(first, min(len(first), 1 + len(first) * visits**2 // STACK_NUMBERS))
        weights = np.vstack([_slope_weights(self.covariance, elapsed[s], seen[s]) for s in stacks])
        return weights[pattern].reshape(shape).mT


def _compare_groups(
    exposed: Bools, summary: Floats, weight: Floats, covariate: Floats | None = None
) -> Tests:
    """Weighted least squares of the summary on exposure and the covariate. A weight of 0 leaves one out."""
    weights = np.array([~exposed * weight, exposed * weight])

    def by_group(values: Floats) -> tuple[Floats, Floats]:
        means = (weights * values).sum(2) / weights.sum(2)
        return means[1] - means[0], values - np.where(exposed, means[1, :, None], means[0, :, None])

    with np.errstate(divide="ignore", invalid="ignore"):
        estimate, residual = by_group(summary)
        leverage = (1 / weights.sum(2)).sum(0)
        df = np.count_nonzero(weight, axis=1) - 2.0
        if covariate is not None:
            imbalance, centred = by_group(covariate)
            squares = (weight * centred**2).sum(1)
            slope = (weight * centred * residual).sum(1) / squares
            estimate, residual = estimate - slope * imbalance, residual - slope[:, None] * centred
            leverage, df = leverage + imbalance**2 / squares, df - 1
        se = np.sqrt(leverage * (weight * residual**2).sum(1) / df)
    usable = (df > 0) & np.isfinite(estimate + se)
    return Tests(*np.where(usable, [estimate, se, df], np.nan))


def two_stage(people: People) -> Tests:
    """Each person's least-squares slope, unweighted."""
    return _compare_groups(people.cohorts.exposed, people.line[0], people.followed)


def successive_differences(people: People) -> Tests:
    """Generalised least squares on the changes between visits, per unit of time.

    The weights are those of the true covariance. The error is estimated from the spread of people's slopes.
    """
    slope, precision = people.slope_from_differences()
    return _compare_groups(people.cohorts.exposed, slope, precision * people.followed)


def ancova(people: People) -> Tests:
    """The mean of the visits after baseline, adjusted for the baseline measurement."""
    later = _ratio(people.total - people.baseline, people.count - 1)
    return _compare_groups(people.cohorts.exposed, later, people.followed, people.baseline)


def slanc(people: People) -> Tests:
    """The least-squares slope, adjusted for the baseline measurement."""
    return _compare_groups(people.cohorts.exposed, people.line[0], people.followed, people.baseline)


def slain(people: People) -> Tests:
    """The least-squares slope, adjusted for the height of the person's fitted line at baseline."""
    intercept = people.total / people.count - people.line[0] * people.mean_time
    return _compare_groups(people.cohorts.exposed, people.line[0], people.followed, intercept)


class SummaryAnalysis(NamedTuple):
    label: str
    tests: Callable[[People], Tests]
    # Such an analysis is blind to a constant difference between the groups.
    slopes_only: bool = False


ANALYSES = {
    "two-stage": SummaryAnalysis("Two-stage slopes", two_stage, slopes_only=True),
    "differences": SummaryAnalysis("Successive differences", successive_differences, slopes_only=True),
    "ancova": SummaryAnalysis("ANCOVA", ancova),
    "slanc": SummaryAnalysis("SLANC", slanc),
    "slain": SummaryAnalysis("SLAIN", slain),
}
