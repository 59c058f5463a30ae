"""The tails of the noncentral t distribution, safe for every size of argument."""

import numpy as np
from scipy import special

from planner.arrays import Floats

# Above this the normal approximation, whose error falls as 1/df², is exact to nine digits.
_MANY_DF = 1e5
# Above this SciPy's series is slow, and the numerator's noise so slight that Z = ±1 stands for it.
_LARGE_SHIFT = 100.0
_NEGLIGIBLE_TAIL = 7.0


def normal_score(df: Floats, shift: Floats, threshold: Floats) -> Floats:
    """The z for which Φ(z) approximates P(T > threshold)."""
    return (shift - threshold * (1 - 1 / (4 * df))) / np.sqrt(1 + threshold**2 / (2 * df))


def upper_tail(df: Floats, shift: Floats, threshold: Floats) -> Floats:
    """P(T > threshold) for T = (Z + shift)/√(χ²/df) and a threshold of at least 0. ``df`` may be infinite."""
    df, shift, threshold = np.broadcast_arrays(df, shift, threshold)
    tail = np.where(shift > -_NEGLIGIBLE_TAIL, special.ndtr(normal_score(df, shift, threshold)), 0.0)
    ordinary = (df < _MANY_DF) & (shift > -_NEGLIGIBLE_TAIL) & (shift < _LARGE_SHIFT)
    exact = 1 - special.nctdtr(df[ordinary], shift[ordinary], threshold[ordinary])
    # SciPy gives NaN in far tails, where the approximation has the same limit.
    tail[ordinary] = np.where(np.isnan(exact), tail[ordinary], exact)
    large = (df < _MANY_DF) & (shift >= _LARGE_SHIFT) & (threshold > 1)
    ratios = (shift[large] + np.array([[-1.0], [1.0]])) / threshold[large]
    tail[large] = special.chdtr(df[large], df[large] * ratios**2).mean(0)
    return tail
