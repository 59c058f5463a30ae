"""The one information function, E[X'Σ⁻¹X], from which every analytic answer comes.

A person's columns of X lie in the span of 1 and time. With Σ = R + Z D Z', all that the visits contribute is
therefore three numbers for each last visit (`Visits`), and the inverse of Σ is never formed.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.covariance import Covariance
from planner.design import Design
from planner.dropout import Dropout
from planner.entry import Entry
from planner.errors import InputError
from planner.quadrature import standard_ages
from planner.study import Study


class Visits(NamedTuple):
    """What the visits up to each last visit tell under R alone, with e the time since entry.

    ``weight`` is 1'R⁻¹1, ``centre`` is 1'R⁻¹e / weight, and ``spread`` is (e − centre)'R⁻¹(e − centre).
    """

    weight: Floats
    centre: Floats
    spread: Floats


class Group(NamedTuple):
    """One person's expected information on their group's line.

    The line is best known at the time ``centre``, where its level has the precision ``level``. Its slope has
    the precision ``slope``, or ``within`` once entry age has a coefficient of its own.
    """

    level: float
    centre: float
    slope: float
    within: float


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a covariance. Raises `InputError` where rounding has made the matrix singular."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "Neighbouring visits are so highly correlated that they cannot be told apart. "
            "Lower covariance.correlation, or use fewer visits.",
            "covariance.correlation",
        ) from None


def visit_sums(covariance: Covariance, times: Floats) -> Visits:
    """The sums for every last visit at once, since a Cholesky factor holds that of each leading block."""
    if (noise := covariance.white_noise) is not None:
        count = np.arange(1.0, len(times) + 1)
        weight, cross, square = count / noise, times.cumsum() / noise, (times * times).cumsum() / noise
    else:
        from scipy.linalg import solve_triangular

        columns = np.column_stack([np.ones_like(times), times])
        factor = cholesky(covariance.residual(times))
        one, time = solve_triangular(factor, columns, lower=True, check_finite=False).T
        weight, cross, square = (one * one).cumsum(), (one * time).cumsum(), (time * time).cumsum()
    centre = cross / weight
    return Visits(weight, centre, square - cross * centre)


def last_visits(retention: Floats) -> Floats:
    """The chance that each visit is a person's last, from the share still in at each; shape (2, visits)."""
    shares = retention.copy()
    shares[:, :-1] -= retention[:, 1:]
    return shares


def _age_moments(entry: Entry, floor: Floats, curvature: Floats, peak: Floats) -> Floats:
    """E[xʲ / (floor + curvature·(x − peak)²)] for j = 0, 1, 2 and the standardised age x: (3, *peak.shape)."""
    x, weights = standard_ages(entry).rule(peak + 1j * np.sqrt(floor / curvature))
    terms = weights / (floor[:, None] + curvature[:, None] * (x - peak[..., None]) ** 2)
    first = terms * x
    return np.array([terms.sum(-1), first.sum(-1), (first * x).sum(-1)])


def _expected_products(visits: Visits, effects: Floats, entry: Entry, means: Floats) -> Floats:
    """E[u'Σ⁻¹w] for the pairs 11, 1x, xx, 1e, xe and ee; shape (6, groups, last visits).

    x is the standardised entry age and e the time since entry. With D taken at the centre of the person's
    visits, and W = diag(weight, spread), Z'Σ⁻¹Z = (W + det W · adj D) / det(I + D W). Numerator and
    denominator are at most quadratic in x.
    """
    a, u, s = visits
    (d00, d01), (_, d11) = effects.tolist()
    sd = entry.within_sd
    middle = means[:, None] + u
    cross = d01 + d11 * middle
    if d11 > 0:
        # The variance of people's lines is least at the time −d01/d11.
        least = max(d00 - d01 * d01 / d11, 0.0)
        variance = least + cross * cross / d11
    else:
        least, variance = d00, np.full_like(middle, d00)
    shrink = 1 + s * d11
    m0: Floats
    if d11 > 0 and sd > 0:
        m0, m1, m2 = _age_moments(entry, shrink * (1 + a * least), a * (d11 * sd * sd), cross / (-d11 * sd))
    else:
        m0 = m2 = 1 / (shrink + a * (variance + s * (d11 * least)))
        m1 = 0 * m0
    level, both = a * shrink, a * s
    mixed, tilt = u * level - both * cross, both * (-d11 * sd)
    square = u * (mixed - both * cross) + s + both * variance
    return np.array(
        [
            level * m0,
            level * m1,
            level * m2,
            mixed * m0 + tilt * m1,
            mixed * m1 + tilt * m2,
            square * m0 + 2 * (u * tilt + both * cross * sd) * m1 - tilt * sd * m2,
        ]
    )


def _group(products: list[float], mean: float, sd: float) -> Group:
    level, x, xx, e, xe, ee = products
    xx, xe, ee = xx - x * x / level, xe - x * e / level, ee - e * e / level
    within = ee - xe * xe / xx if sd > 0 else ee
    return Group(level, mean + (sd * x + e) / level, sd * (sd * xx + 2 * xe) + ee, within)


@lru_cache(maxsize=4096)
def _groups(
    design: Design, entry: Entry, covariance: Covariance, dropout: Dropout, repeats: int
) -> tuple[Group, Group]:
    times = design.visit_times(repeats)
    visits = visit_sums(covariance, times)
    means = entry.group_means(design.prevalence)
    if dropout.happens:
        products = _expected_products(visits, covariance.random_effects(), entry, means)
        mixture = (products * last_visits(dropout.still_in(times, design.span))).sum(-1)
    else:
        complete = Visits(*(sums[-1:] for sums in visits))
        mixture = _expected_products(complete, covariance.random_effects(), entry, means)[..., 0]
    unexposed, exposed = mixture.T.tolist()
    return (
        _group(unexposed, float(means[0]), entry.within_sd),
        _group(exposed, float(means[1]), entry.within_sd),
    )


def group_information(study: Study, repeats: int) -> tuple[Group, Group]:
    """The information from one unexposed and one exposed person, averaged over entry age and last visit."""
    return _groups(study.design, study.entry, study.resolved_covariance, study.dropout, repeats)


def unit_variance(study: Study, repeats: int) -> float:
    """N times the variance of the estimated effect: the last diagonal entry of (E[X'Σ⁻¹X])⁻¹.

    Under LDD each group has its own line, so the variances of the two slopes add. Under CMD the lines share
    a slope, which carries the comparison from one group's centre to the other's. The result is infinite
    where the design holds no information on the effect.
    """
    p = study.design.prevalence
    unexposed, exposed = group_information(study, repeats)
    if study.effect.hypothesis == "cmd":
        slope = (1 - p) * unexposed.slope + p * exposed.slope
        carried = (exposed.centre - unexposed.centre) ** 2 / slope if slope > 0 else 0.0
        return 1 / ((1 - p) * unexposed.level) + 1 / (p * exposed.level) + carried
    if study.effect.hypothesis == "ldd":
        first, second = (1 - p) * unexposed.slope, p * exposed.slope
    else:
        first, second = (1 - p) * unexposed.within, p * exposed.within
    return 1 / first + 1 / second if min(first, second) > 0 else math.inf
