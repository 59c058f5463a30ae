"""Signs that straight lines with normal errors describe a pilot badly, so that its variances mislead."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from planner.arrays import Floats, Ints
from simulate.pilot.estimates import Estimates
from simulate.pilot.fits import PilotFit
from simulate.pilot.observations import Observations

SKEWED = 1.5
# A bend is worth a word if it holds this share of the variation within people, and is significant at 0.1%.
BEND_SHARE, BEND_LEVEL = 0.1, 0.001


def _about_means(values: Floats, groups: Ints) -> Floats:
    return values - (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def _bend(data: Observations, time: Floats, residuals: Floats) -> float:
    """The share of the variation about straight lines, within people, that a parabola for each group removes.

    It is 0 unless significant. The test is on each person's own contribution, so it holds for any covariance.
    """
    scaled = (time - time.mean()) / time.std()
    line, curve, rest = (_about_means(values, data.person) for values in (scaled, scaled**2, residuals))
    removed = total = statistic = 0.0
    groups = np.unique(data.group)
    for group in data.group[data.person] == groups[:, None]:
        x = line[group]
        bend, y = (v[group] - x * (x @ v[group]) / (x @ x) for v in (curve, rest))
        total += float(y @ y)
        own = np.bincount(data.person[group], bend * y)
        if bend @ bend > 1e-9 * len(bend) and own.any():
            removed += own.sum() ** 2 / (bend @ bend)
            statistic += own.sum() ** 2 / (own @ own)
    return removed / total if statistic > chdtri(len(groups), BEND_LEVEL) else 0.0


def excess_kurtosis(estimates: Estimates, fit: PilotFit, of_slopes: bool) -> float:
    """That of people's own slopes, or levels, about the fitted means; 0 unless it is clearly above 0.

    It is taken among those with the commonest number of visits, whose slopes are about equally precise.
    """
    data = estimates.data
    weights = (
        _about_means(estimates.timeline.elapsed, data.person) if of_slopes else np.ones(len(data.person))
    )
    alike = data.counts == np.bincount(data.counts[data.counts > 1]).argmax()
    own = np.bincount(data.person, weights * (data.outcome - fit.means))[alike]
    own /= np.sqrt(np.bincount(data.person, weights**2)[alike])
    excess = float(np.mean(own**4) / np.mean(own**2) ** 2 - 3) if own.any() else 0.0
    return excess if excess > 2 * np.sqrt(24 / len(own)) else 0.0


def misfit_warnings(estimates: Estimates, fit: PilotFit) -> Iterator[str]:
    data, time, residuals = estimates.data, estimates.time, estimates.data.outcome - fit.means
    if ((data.outcome == data.outcome.min()) | (data.outcome == data.outcome.max())).all():
        yield (
            "The outcome has only two values. longplan plans for a continuous outcome, so this plan is no "
            "guide to a logistic analysis."
        )
    elif abs(skew := np.mean((residuals - residuals.mean()) ** 3) / residuals.std() ** 3) > SKEWED:
        yield (
            f"The outcome is skewed about the fitted means (skewness {skew:.1f}), so a few values rule the "
            "variances. If they are real, consider another scale for the outcome, such as its logarithm."
        )
    if (share := _bend(data, time, residuals)) > BEND_SHARE:
        yield (
            f"The mean paths bend: curves would remove {share:.0%} of the variation within people about the "
            "straight lines. The fits count that as noise. Look at the figure (--figure), and consider "
            "another scale for time, or --hypothesis visits."
        )
