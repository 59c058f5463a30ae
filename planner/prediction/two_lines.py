"""The products of two groups' straight lines, as the finite-sample prediction uses them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.prediction.products import Visits, last_visits, visit_sums
from planner.prediction.quadrature import standard_ages
from planner.study.covariance import Covariance
from planner.study.design import Design
from planner.study.dropout import Dropout
from planner.study.entry import Entry
from planner.study.study import Study

# A float for the expected cohort, where NumPy would only slow a sweep, or an array for many cohorts.
Numbers = Any
# What is left of a sum of squares after centring, below this share of it, is rounding error.
_ROUNDING = 1e-13


def _age_moments(entry: Entry, floor: Floats, curvature: Floats, peak: Floats) -> Floats:
    """E[xʲ / (floor + curvature·(x − peak)²)] for j = 0, 1, 2 and standardised age x: (3, *peak.shape)."""
    x, weights = standard_ages(entry).rule(peak + 1j * np.sqrt(floor / curvature))
    terms = weights / (floor[:, None] + curvature[:, None] * (x - peak[..., None]) ** 2)
    first = terms * x
    return np.array([terms.sum(-1), first.sum(-1), (first * x).sum(-1)])


class _Fractions(NamedTuple):
    """1'Σ⁻¹1, 1'Σ⁻¹e and e'Σ⁻¹e over their common denominator, and what moves them with the entry time."""

    level: Floats
    mixed: Floats
    square: Floats
    denominator: Floats
    floor: Floats
    cross: Floats


def _fractions(visits: Visits, effects: Floats, start: Floats) -> _Fractions:
    """The products for people who enter at ``start``.

    With D taken at the centre of a person's visits, and W = diag(weight, spread), Z'Σ⁻¹Z is
    (W + det W · adj D) / det(I + D W). ``cross`` is the off-diagonal entry of that D, and ``floor`` is the
    least that any entry time makes of the denominator.
    """
    a, u, s = visits
    (d00, d01), (_, d11) = effects.tolist()
    cross = d01 + d11 * (start + u)
    # The variance of people's lines is least where cross is 0.
    least = max(d00 - d01 * d01 / d11, 0.0) if d11 > 0 else d00
    excess = cross * cross / (d11 or 1.0)
    shrink, both = 1 + s * d11, a * s
    level, floor = a * shrink, shrink * (1 + a * least)
    mixed = u * level - both * cross
    square = u * (mixed - both * cross) + s + both * (least + excess)
    return _Fractions(level, mixed, square, floor + a * excess, floor, cross)


def person_information(visits: Visits, effects: Floats, start: Floats) -> Floats:
    """1'Σ⁻¹1, 1'Σ⁻¹e and e'Σ⁻¹e for people who enter at ``start``, on a new first axis."""
    level, mixed, square, denominator, _, _ = _fractions(visits, effects, start)
    return np.array([level / denominator, mixed / denominator, square / denominator])


def _expected_products(visits: Visits, effects: Floats, entry: Entry, means: Floats) -> Floats:
    """E[u'Σ⁻¹w] for the pairs 11, 1x, xx, 1e, xe and ee; shape (6, groups, last visits).

    x is the standardised entry age and e the time since entry. Each product is a ratio of quadratics in x.
    """
    level, mixed, square, denominator, floor, cross = _fractions(visits, effects, means[:, None])
    sd = entry.within_sd
    pace = float(effects[1, 1]) * sd
    if pace > 0:
        m0, m1, m2 = _age_moments(entry, floor, visits.weight * (pace * sd), cross / -pace)
    else:
        m0 = m2 = 1 / denominator
        m1 = 0 * m0
    both = visits.weight * visits.spread
    tilt = both * -pace
    return np.array(
        [
            level * m0,
            level * m1,
            level * m2,
            mixed * m0 + tilt * m1,
            mixed * m1 + tilt * m2,
            square * m0 + 2 * (visits.centre * tilt + both * cross * sd) * m1 - tilt * sd * m2,
        ]
    )


@lru_cache(maxsize=4096)
def _mean_products(
    design: Design, entry: Entry, covariance: Covariance, dropout: Dropout, repeats: int
) -> Floats:
    times = design.visit_times(repeats)
    visits = visit_sums(covariance, times)
    means = entry.group_means(design.prevalence)
    if dropout.happens:
        products = _expected_products(visits, covariance.random_effects(), entry, means)
        return (products * last_visits(dropout.still_in(times, design.span))).sum(-1).T
    complete = Visits(*(sums[-1:] for sums in visits))
    return _expected_products(complete, covariance.random_effects(), entry, means)[..., 0].T


def mean_products(study: Study, repeats: int) -> Floats:
    """One person's expected products 11, 1x, xx, 1e, xe and ee, in each group; shape (2, 6).

    The product uw is u'Σ⁻¹w, where x is entry age, standardised within the group, and e is time since entry.
    """
    return _mean_products(study.design, study.entry, study.resolved_covariance, study.dropout, repeats)


def _quotient(top: Numbers, bottom: Numbers, negligible: Numbers = 0.0) -> Numbers:
    """top / bottom, or 0 where the bottom is negligible. Plain arithmetic serves floats and arrays alike."""
    return top * (bottom > negligible) / (bottom + (bottom <= negligible) * (abs(bottom) + 1))


def _line(products: Sequence[Numbers], sd: float, hypothesis: str) -> tuple[Numbers, Numbers, Numbers]:
    """The time at which a group's line is best known, and the precisions of its level there and its slope."""
    level, x, xx, e, xe, ee = products
    centre = (sd * x + e) / level
    noise_x, noise_e = _ROUNDING * xx, _ROUNDING * ee
    xx, xe, ee = xx - x * x / level, xe - x * e / level, ee - e * e / level
    if hypothesis == "ldd-within" and sd > 0:
        slope, noise = ee - _quotient(xe * xe, xx, noise_x), noise_e
    else:
        slope, noise = sd * (sd * xx + 2 * xe) + ee, sd * sd * noise_x + noise_e
    return centre, level, slope * (slope > noise)


def precision(study: Study, unexposed: Sequence[Numbers], exposed: Sequence[Numbers]) -> Numbers:
    """1 / the variance of the estimated effect, from each group's sums of the six products.

    Under LDD each group has its own line, so the variances of the two slopes add. Under CMD the lines share
    a slope, which carries the comparison from one group's centre to the other's.
    """
    entry, hypothesis = study.entry, study.effect.hypothesis
    centre0, level0, slope0 = _line(unexposed, entry.within_sd, hypothesis)
    centre1, level1, slope1 = _line(exposed, entry.within_sd, hypothesis)
    if hypothesis != "cmd":
        return _quotient(slope0 * slope1, slope0 + slope1)
    mean0, mean1 = entry.group_means(study.design.prevalence).tolist()
    gap = mean1 - mean0 + centre1 - centre0
    return 1 / (1 / level0 + 1 / level1 + _quotient(gap * gap, slope0 + slope1))
