"""The tails of the noncentral t distribution, safe for every size of argument."""

import numpy as np
from scipy import special

from planner.arrays import Floats

# Above this the normal approximation, whose error falls as 1/df², is exact to nine digits.
_MANY_DF = 1e5
# Above this the numerator's noise is negligible, so only the ratio of shift to threshold matters.
_LARGE_SHIFT = 200.0
_NEGLIGIBLE_TAIL = 7.0


def normal_score(df: Floats, shift: Floats, threshold: Floats) -> Floats:
    """The z for which Φ(z) approximates P(T > threshold)."""
    return (shift - threshold * (1 - 1 / (4 * df))) / np.sqrt(1 + threshold**2 / (2 * df))


def upper_tail(df: Floats, shift: Floats, threshold: Floats) -> Floats:
    """P(T > threshold) for T = (Z + shift)/√(χ²/df) and a threshold of at least 0. ``df`` may be infinite."""
    df, shift, threshold = np.broadcast_arrays(df, shift, threshold)
    score = normal_score(df, shift, threshold)
    tail = special.ndtr(score)
    wanted = (df < _MANY_DF) & (shift > -_NEGLIGIBLE_TAIL)
    shrink = _LARGE_SHIFT / np.maximum(shift[wanted], _LARGE_SHIFT)
    exact = 1 - special.nctdtr(df[wanted], shift[wanted] * shrink, threshold[wanted] * shrink)
    # SciPy gives NaN in far tails, where the approximation has the same limit.
    tail[wanted] = np.where(np.isnan(exact), tail[wanted], exact)
    return np.where(shift > -_NEGLIGIBLE_TAIL, tail, 0.0)
