"""What power levels off at, as the number of repeats grows without bound."""

import math

import numpy as np
from scipy.special import hyp1f1, ndtr

from planner.arrays import Floats
from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, critical_z
from planner.study.covariance import Autoregressive, DampedExponential
from planner.study.study import Study

# With fixed spacing and dropout the information is a convergent series. It is summed until this share of the
# cohort is left, if that takes no more than this many repeats.
_NOBODY_LEFT = 1e-14
_LONGEST_SERIES = 1000


def power_ceiling(study: Study, n: int, coefficient: float, method: str) -> float | None:
    """The limit of the Wald or Lachin power of ``n`` people. None for "finite", and where it is not known."""
    variance = limiting_variance(study) if method in SET_ASIDE else None
    if variance is None:
        return None
    if variance == 0 and coefficient != 0:
        return 1.0
    standard_errors = abs(coefficient) * math.sqrt((n - SET_ASIDE[method]) / variance) if coefficient else 0.0
    return float(ndtr(standard_errors - critical_z(study.analysis)))


def limiting_variance(study: Study) -> float | None:
    """The limit of the unit variance, which no number of repeats goes below; None where it is not known."""
    design, covariance = study.design, study.resolved_covariance
    if study.repeats_fixed_by or not design.given("spacing", "follow_up"):
        return None
    if design.spacing is not None and study.dropout.happens:
        return _until_all_have_left(study)
    if covariance.white_noise is not None:
        return _with_known_lines(study, covariance.random_effects())
    if isinstance(covariance, Autoregressive | DampedExponential):
        return _with_serial_correlation(study, covariance)
    return None


def _until_all_have_left(study: Study) -> float | None:
    empty = np.flatnonzero(study.retention(_LONGEST_SERIES).max(axis=0) < _NOBODY_LEFT)
    return unit_variance(study, int(empty[0])) if len(empty) else None


def _with_known_lines(study: Study, random_effects: Floats) -> float:
    """Independent errors average out, so each person's own line is known and only D is left.

    That is so whenever they entered and however soon they left. The variance is σ²_b1/(p(1 − p)) for a
    difference in slopes, and σ²_b0(1 − ρ²_b0b1)/(p(1 − p)) for a constant difference.
    """
    (intercept, cross), (_, slope) = random_effects.tolist()
    between = slope if study.effect.diverging else intercept - (cross * cross / slope if slope else 0.0)
    return max(between, 0.0) / (study.design.prevalence * (1 - study.design.prevalence))


def _with_serial_correlation(study: Study, covariance: Autoregressive | DampedExponential) -> float | None:
    damping = covariance.damping if isinstance(covariance, DampedExponential) else 1.0
    if damping == 0 or covariance.correlation == 0:
        return _with_known_lines(study, np.diag([covariance.variance * covariance.correlation, 0.0]))
    if study.design.follow_up is None:
        # The correlation dies away over an ever longer follow-up, however slowly.
        return 0.0
    if damping < 1:
        return None
    decay = -math.log(covariance.correlation) / covariance.lag
    return covariance.variance * _watched_continuously(study, decay, study.design.follow_up)


def _time_in_study(study: Study, follow_up: float) -> Floats:
    """∫ uʲ S(τu) du over [0, 1] for j = 0, 1, 2, where S is the share still in; shape (3, 2 groups)."""
    at_end = study.dropout.still_in(np.array([follow_up]), follow_up)[:, 0]
    hazard = -np.log(np.maximum(at_end, np.finfo(float).tiny))
    powers = np.arange(1.0, 4.0)[:, None]
    order = powers / study.dropout.shape
    return hyp1f1(order, order + 1, -hazard) / powers


def _watched_continuously(study: Study, decay: float, follow_up: float) -> float:
    """The unit variance, over σ², of an AR(1) outcome that is seen at every moment until dropout.

    With correlation exp(−λ·lag), the information between columns f and g of the mean is
    f(0)g(0) + ∫ S(t)(f′ + λf)(g′ + λg) dt / 2λ. Time is here in units of the follow-up.
    """
    rate, prevalence, entry = decay * follow_up, study.design.prevalence, study.entry
    shares = np.array([1 - prevalence, prevalence])
    m0, m1, m2 = _time_in_study(study, follow_up)
    level = 1 + rate * m0 / 2
    cross = (m0 + rate * m1) / 2
    slope = (m0 + 2 * rate * m1 + rate * rate * m2) / (2 * rate) - cross * cross / level
    if study.effect.hypothesis != "ldd-within":
        slope = slope + level * (entry.within_sd / follow_up) ** 2
    if study.effect.diverging:
        return float(np.sum(1 / (shares * slope))) / follow_up**2
    # Each group's level is best known at its own centre in time, and the common slope bridges the gap.
    centres = entry.group_means(prevalence) / follow_up + cross / level
    return float(np.sum(1 / (shares * level)) + (centres[1] - centres[0]) ** 2 / np.sum(shares * slope))
