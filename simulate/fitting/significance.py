"""The test of the effect."""

import numpy as np
from scipy import special

from planner.arrays import Floats


def p_values(estimate: Floats, se: Floats, df: Floats, *, sides: int, direction: float = 1.0) -> Floats:
    """P-values of estimate/se on a t distribution, or on the normal where ``df`` is infinite.

    A one-sided test rejects on the side of ``direction``'s sign, and above when that is 0. NaN stays NaN.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.asarray(estimate, float) / se
    toward = np.abs(statistic) if sides == 2 else -statistic if direction < 0 else statistic
    tail = special.ndtr(-toward) if np.all(np.isposinf(df)) else special.stdtr(df, -toward)
    return sides * tail
