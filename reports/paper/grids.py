"""Variances and optimal designs over grids of parameters, and the shapes that the paper's claims describe.

Ratios of sample sizes and the optimal r depend on neither σ², the prevalence nor the size of the effect.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

import longplan as lp
from longplan.wording.numbers import in_words
from planner.arrays import Floats
from planner.prediction.information import unit_variance
from planner.study.covariance import Covariance

# The paper's bound on its searches, and the r at which its figures state a slope reliability.
MOST_REPEATS = 15
TRIAL_REPEATS = 5
# The values that the captions give, and ours for the correlation, which no caption gives.
COST_RATIOS = (2, 5, 20)
CORRELATIONS = (0.2, 0.5, 0.8)
ROUNDING = 1e-9


def cs(correlation: float) -> Covariance:
    return lp.CompoundSymmetry(variance=1, correlation=correlation)


def dex(correlation: float, damping: float) -> Covariance:
    return lp.DampedExponential(variance=1, correlation=correlation, damping=damping)


def rs(reliability: float, slope_reliability: float, intercept_slope_correlation: float = 0.0) -> Covariance:
    return lp.RandomSlopes(
        variance=1,
        reliability=reliability,
        slope_reliability=slope_reliability,
        reliability_repeats=TRIAL_REPEATS,
        intercept_slope_correlation=intercept_slope_correlation,
    )


def study(
    hypothesis: str,
    covariance: Covariance,
    *,
    spacing: float | None = None,
    follow_up: float | None = None,
    entry_sd: float = 0.0,
    entry_correlation: float = 0.0,
) -> lp.Study:
    return lp.Study(
        design=lp.Design(spacing=spacing, follow_up=follow_up),
        entry=lp.Entry(sd=entry_sd, correlation=entry_correlation),
        effect=lp.Effect(hypothesis=hypothesis),
        covariance=covariance,
    )


def variances(of: lp.Study, repeats: Iterable[int]) -> Floats:
    """N times the variance of the estimate, at each r. The sample size needed is in proportion to it."""
    return np.array([unit_variance(of, int(r)) for r in repeats])


def costs(of: lp.Study, cost_ratios: Iterable[float], repeats: Sequence[int]) -> Floats:
    """(κ + r) times the variance, in proportion to the cost of a given power; shape (ratios, repeats)."""
    return np.add.outer(np.array(cost_ratios), repeats) * variances(of, repeats)


def cheapest(cost: Floats, repeats: Sequence[int]) -> Floats:
    """The r with the least cost, along the last axis. A tie goes to the smaller r."""
    least = cost <= cost.min(axis=-1, keepdims=True) * (1 + ROUNDING)
    return np.array(repeats, dtype=float)[least.argmax(axis=-1)]


def best_repeats(of: lp.Study, cost_ratios: Iterable[float]) -> Floats:
    """The optimal whole r at each κ, with N left unrounded as in the paper."""
    repeats = range(int(of.effect.diverging), MOST_REPEATS + 1)
    return cheapest(costs(of, cost_ratios, repeats), repeats)


def tabulate(function: Callable[..., Any], *axes: Iterable[float]) -> Floats:
    """The function at every combination: one axis for each argument, then those of its own result."""
    lists = [list(axis) for axis in axes]
    values = np.array([function(*point) for point in product(*lists)])
    return values.reshape(*map(len, lists), *values.shape[1:])


def rises(values: Floats, axis: int = -1) -> bool:
    """Whether the values never fall along an axis, and somewhere rise."""
    steps = np.diff(values, axis=axis)
    return bool(steps.min() >= -ROUNDING and steps.max() > ROUNDING)


def falls(values: Floats, axis: int = -1) -> bool:
    return rises(-values, axis)


def turns(values: Floats) -> bool:
    """Whether a curve both rises and falls."""
    steps = np.diff(values)
    return bool(steps.min() < -ROUNDING and steps.max() > ROUNDING)


def listed(values: Iterable[float], digits: int = 3) -> str:
    """Numbers as a phrase: "1, 2 and 3"."""
    return in_words([f"{value:.{digits}g}" for value in values])


def path(values: Floats) -> str:
    """The ends and turning points of a curve of whole numbers: "15 to 9 to 15"."""
    levels = values[np.r_[True, np.diff(values) != 0]]
    direction = np.sign(np.diff(levels))
    corners = levels[np.r_[True, np.diff(direction) != 0, True]] if len(levels) > 1 else levels
    return " to ".join(f"{level:g}" for level in corners)
