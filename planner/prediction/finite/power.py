"""The power of the test that will really be run, averaged over the cohorts that could be recruited.

It assumes normal errors, and that the true structure is fitted and gives the standard error.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from planner.arrays import Floats
from planner.prediction.finite.estimation import Estimation, estimation
from planner.prediction.finite.noncentral import normal_score, upper_tail
from planner.prediction.finite.recruitment import Recruitment, exposed_counts, representative_people
from planner.study.study import Study

# With no degree of freedom for the error, the computed df is 0 but for rounding.
_LEAST_DF = 0.5
_BINS = 4


class _Tests(NamedTuple):
    """The test in each representative cohort: it rejects when a noncentral t passes the threshold.

    ``shift`` has the shape (counts exposed, cohorts), and the others (counts exposed, 1). ``chance`` is that
    of each cohort in full, and 0 for one that cannot be analysed.
    """

    df: Floats
    shift: Floats
    threshold: Floats
    chance: Floats


@lru_cache(maxsize=16)
def _prepared(study: Study, repeats: int) -> tuple[Recruitment, Estimation]:
    people = representative_people(study, repeats)
    return Recruitment.of(study, repeats, people), estimation(study, repeats, people)


def _tests(study: Study, n: int, repeats: int, coefficient: float, per_sd: float) -> _Tests:
    recruitment, fit = _prepared(study, repeats)
    exposed, chances = exposed_counts(study.design, n, per_sd)
    precisions = recruitment.precisions(n, exposed)
    inflation, reported, df, test_df = (values[:, None] for values in fit.statistic(n, exposed))
    analysable = (df >= _LEAST_DF) & (precisions > 0)
    tail = study.analysis.alpha / study.analysis.sides
    critical = -(
        special.stdtrit(test_df.clip(min=_LEAST_DF), tail) if study.analysis.uses_t else special.ndtri(tail)
    )
    return _Tests(
        df.clip(min=_LEAST_DF),
        abs(coefficient) * np.sqrt(precisions / inflation),
        critical * np.sqrt(reported / inflation),
        chances[:, None] * analysable / precisions.shape[1],
    )


def _power(study: Study, df: Floats, shift: Floats, threshold: Floats) -> Floats:
    power = upper_tail(df, shift, threshold)
    return power + upper_tail(df, -shift, threshold) if study.analysis.sides == 2 else power


def _condensed(shift: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """Fewer cohorts, since a noncentral t is slow: two for each quarter, with its mean and variance."""
    if shift.shape[1] == 1:
        return shift, chance
    # A cohort that cannot be analysed has the least shift, so sorting each array keeps them in step.
    shift, chance = (np.sort(values).reshape(len(values), _BINS, -1) for values in (shift, chance))
    total = chance.sum(-1, keepdims=True)
    share = chance / np.where(total > 0, total, 1.0)
    mean = (share * shift).sum(-1, keepdims=True)
    sd = np.sqrt((share * (shift - mean) ** 2).sum(-1, keepdims=True))
    return np.hstack([mean - sd, mean + sd])[..., 0], np.hstack([total, total])[..., 0] / 2


def finite_power(study: Study, n: int, repeats: int, coefficient: float) -> float:
    """The mean power over recruitment. A cohort that cannot be analysed detects nothing."""
    tests = _tests(study, n, repeats, coefficient, per_sd=2)
    if not tests.chance.any():
        return 0.0
    shift, chance = _condensed(tests.shift, tests.chance)
    return min(float(np.sum(chance * _power(study, tests.df, shift, tests.threshold))), 1.0)


def power_quantiles(
    study: Study, n: int, repeats: int, coefficient: float, levels: Sequence[float] | Floats
) -> Floats:
    """For each level, the least power that the recruited cohort falls to or below with that chance."""
    # Where only the number exposed varies, its distribution is all there is, and is wanted in fine detail.
    per_sd = 8 if _prepared(study, repeats)[0].varies else 100
    tests = _tests(study, n, repeats, coefficient, per_sd)
    usable = tests.chance > 0
    if not usable.any():
        return np.zeros(len(levels))
    df, shift, threshold, chance = (np.broadcast_to(values, usable.shape)[usable] for values in tests)
    order = np.argsort(normal_score(df, shift, threshold))
    undetecting = max(1 - chance.sum(), 0.0)
    ranks = np.searchsorted(undetecting + chance[order].cumsum(), levels)
    chosen = order[ranks.clip(max=len(order) - 1)]
    power = _power(study, df[chosen], shift[chosen], threshold[chosen]).clip(max=1)
    return np.where(np.asarray(levels) > undetecting, power, 0.0)
