"""What adjusting for k covariates adds to the effect's variance v, by their chance correlations and by
design.

With m people's worth of information left by the other columns, the variance becomes

    v + (v·χ²(k − 1) + (√v·U + √a)²) / χ²(m − k + t),    U standard normal,

for t tested effects, where a/m is what the covariates add in a large study. That is exact for one effect when
all people weigh the same.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from planner.arrays import Floats
from planner.prediction.finite import levels
from planner.prediction.finite.people import COHORTS

# The draws that go with each count, where the counts are themselves a sample.
_EACH = 16
_MANY_DF = 200


def _chi_square(df: float, scores: Floats) -> Floats:
    if df > _MANY_DF:
        return df * levels.chi_square(df, scores)
    quantiles = special.gammaincinv(df / 2, special.ndtr(scores)) if df > 0 else 0 * scores
    return quantiles * df / (quantiles.mean() or 1.0)


@lru_cache(maxsize=64)
def _draws(count: int, left: float) -> Floats:
    chance, others, rest = levels.normal_scores(levels.COVARIATES, 3, COHORTS)
    return np.array([chance, _chi_square(count - 1, others), _chi_square(left, rest)])


def adjusted(precisions: Floats, count: int, people: float, added: float, tested: int) -> Floats:
    """From 1/v, of shape (counts, cohorts), the precisions after adjustment, with more cohorts if need be."""
    counts, cohorts = precisions.shape
    width = _EACH if cohorts == 1 and counts == COHORTS else COHORTS
    place = np.arange(counts * width).reshape(counts, width) % COHORTS
    chance, others, rest = _draws(count, people - count + tested)[:, place]
    precisions = np.tile(precisions, width // cohorts)
    return precisions * rest / (rest + others + (chance + np.sqrt(added * precisions)) ** 2)
