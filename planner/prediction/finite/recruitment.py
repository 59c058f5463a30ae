"""The cohorts that could be recruited: how many are exposed, at what ages people enter, and when they leave.

The number exposed is summed over exactly. Ages and last visits are integrated by a fixed Latin hypercube of
representative cohorts, the same for every n, so that the answer moves smoothly as a search moves n.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import special

from planner.arrays import Floats, Ints
from planner.prediction.information import Visits, mean_products, person_information, precision, visit_sums
from planner.prediction.quadrature import Ages, standard_ages
from planner.study.design import Design
from planner.study.study import Study

_COHORTS = 256
# A group of up to this many is represented person by person.
_PEOPLE = 32
_REACH = 7


def exposed_counts(design: Design, n: int, per_sd: float) -> tuple[Floats, Floats]:
    """The numbers exposed that leave neither group empty, and their chances.

    A wide binomial is thinned to ``per_sd`` counts a standard deviation. Two are enough to sum a smooth
    function to full precision.
    """
    if design.allocation == "fixed":
        counts, chances = np.array([float(design.exposed_count(n))]), np.ones(1)
    else:
        p = design.prevalence
        sd = math.sqrt(n * p * (1 - p))
        stride = max(1, int(sd / per_sd))
        steps = math.ceil(_REACH * (sd + 1) / stride)
        counts = round(n * p) + stride * np.arange(-steps, steps + 1.0)
        counts = counts[(counts >= 0) & (counts <= n)]
        chances = special.softmax(counts * special.logit(p) - special.betaln(counts + 1, n - counts + 1))
    both = (counts > 0) & (counts < n)
    return counts[both], chances[both]


@cache
def _hypercube() -> Floats:
    """Levels in (0, 1) for age and for leaving; shape (2, groups, people, cohorts).

    Each person takes every stratum once over the cohorts, and the people of a group share out each stratum.
    """
    # Unlike NumPy's samplers, the raw stream of a bit generator is the same in every version.
    keys = np.random.PCG64(0).random_raw((2, 2, 2, _PEOPLE, _COHORTS))
    strata, places = keys[0].argsort(-1), keys[1].argsort(-2)
    return (strata + (np.take_along_axis(places, strata, -1) + 0.5) / _PEOPLE) / _COHORTS


@lru_cache(maxsize=8)
def _representative_ages(ages: Ages) -> Floats:
    return ages.age(ages.quantile(_hypercube()[0]))


@dataclass(frozen=True)
class People:
    """Representative people. Each array ends in the axes (groups, people, cohorts).

    Attributes
    ----------
    age
        Entry age, standardised within the group.
    start
        Entry time, measured from the mean entry time.
    last
        The index of the last visit.
    information
        1'Σ⁻¹1, 1'Σ⁻¹e and e'Σ⁻¹e, on a first axis, with e the time since entry.
    """

    age: Floats
    start: Floats
    last: Ints
    information: Floats


def representative_people(study: Study, repeats: int) -> People:
    """With common entry and no dropout, one person stands for each group."""
    entry, covariance = study.entry, study.resolved_covariance
    shape = (2, _PEOPLE, _COHORTS) if entry.staggered or study.dropout.happens else (2, 1, 1)
    age = _representative_ages(standard_ages(entry)) if entry.staggered else np.zeros(shape)
    start = entry.group_means(study.design.prevalence)[:, None, None] + entry.within_sd * age
    last = np.full(shape, repeats)
    if study.dropout.happens:
        for group, retention in enumerate(study.retention(repeats)):
            last[group] = np.searchsorted(-retention, -_hypercube()[1, group]) - 1
    visits = Visits(*(sums[last] for sums in visit_sums(covariance, study.design.visit_times(repeats))))
    return People(age, start, last, person_information(visits, covariance.random_effects(), start))


@dataclass(frozen=True)
class Recruitment:
    """The information in the representative cohorts, for groups of any size.

    ``totals`` holds the six products of `mean_products`, summed over a group's first people, with shape
    (groups, 6, people, cohorts). ``means`` holds their exact expectations.
    """

    study: Study
    totals: Floats
    means: Floats

    @classmethod
    def of(cls, study: Study, repeats: int, people: People) -> "Recruitment":
        x, (level, mixed, square) = people.age, people.information
        products = np.stack([level, level * x, level * x * x, mixed, mixed * x, square], axis=1)
        return cls(study, products.cumsum(2), mean_products(study, repeats))

    @property
    def varies(self) -> bool:
        """Whether cohorts with the same number exposed differ."""
        return self.totals.shape[-1] > 1

    def _sums(self, group: int, sizes: Floats) -> list[Floats]:
        """A larger group has its own mean, and the largest listed group's deviation scaled as √size."""
        listed = np.minimum(sizes, self.totals.shape[2]).astype(np.intp)
        scale = np.sqrt(sizes / listed)[:, None]
        rest = sizes[:, None] - scale * listed[:, None]
        pairs = zip(self.totals[group], self.means[group], strict=True)
        return [scale * totals[listed - 1] + rest * mean for totals, mean in pairs]

    def precisions(self, n: int, exposed: Floats) -> Floats:
        """1 / the variance of the effect at the true covariance; shape (counts, cohorts)."""
        return precision(self.study, self._sums(0, n - exposed), self._sums(1, exposed))
