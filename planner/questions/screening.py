"""A quick bound on a design's worth, which spares a long search most of its slow "finite" predictions."""

from planner.prediction.power import SET_ASIDE, large_sample_power
from planner.questions.aims import Aim, PowerAim

# Up to this many repeats, a search makes the full prediction for every design, whatever the method.
TRIED_IN_TURN = 50
# Generous allowances for the approximations within "finite", and for a test that rejects too often.
_MARGIN = 1.01
_EXTRA_UNITS = 10


def at_best(aim: Aim, n: int, repeats: int) -> float:
    """A power, or a width, that the study's own method does not better.

    Chance in recruitment and an estimated covariance both cost power, so "finite" stays below the
    large-sample power, with both tails, of a somewhat larger cohort. That cohort has one more person, or
    cluster, in the smaller group, which fixed allocation may round up. Below a half, power need not be
    concave in the information and chance may help, so nothing is claimed there.
    """
    study = aim.study
    if (method := study.analysis.method) in SET_ASIDE:
        return aim.value(n, repeats, method)
    units = study.clusters.number(n) if study.clusters else n
    larger = n * (_MARGIN + (_EXTRA_UNITS + 1 / study.exposure_kind.smaller_share) / units)
    variance = aim.unit_variance(repeats, n) / larger
    if not isinstance(aim, PowerAim):
        return aim.value_at(variance)
    both = study.analysis.sides == 2 and not study.exposure_kind.joint
    far_tail = large_sample_power(study, -((aim.signal / variance) ** 0.5)) if both else 0
    return max(0.5, aim.value_at(variance) + far_tail)
