"""A quick upper bound on power, which spares a long search most of its slow "finite" predictions."""

import math

from scipy.special import ndtr

from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, critical_z, predict
from planner.study.study import Study

# Up to this many repeats, a search makes the full prediction for every design, whatever the method.
TRIED_IN_TURN = 50
# Generous allowances for the approximations within "finite", and for a test that rejects too often.
_MARGIN = 1.01
_EXTRA_PEOPLE = 10


def most_power(study: Study, n: int, repeats: int) -> float:
    """A power that the study's own method does not exceed.

    Chance in recruitment and an estimated covariance both cost power, so "finite" stays below the
    large-sample power, with both tails, of a somewhat larger cohort. That cohort has one more person in the
    smaller group, which fixed allocation may round up. Below a half, power need not be concave in the
    information and chance may help, so nothing is claimed there.
    """
    analysis, coefficient = study.analysis, study.required_coefficient()
    if analysis.method in SET_ASIDE:
        return predict(study, n, repeats, coefficient, analysis.method)
    larger = _MARGIN * n + _EXTRA_PEOPLE + 1 / study.design.smaller_share
    shift, z = abs(coefficient) * math.sqrt(larger / unit_variance(study, repeats)), critical_z(analysis)
    return max(0.5, float(ndtr(shift - z) + (analysis.sides - 1) * ndtr(-shift - z)))
