"""Expectations over an entry age x = ρu + √(1 − ρ²)·a that is tied to a continuous exposure u.

Σ depends on x alone, and X is linear in u. So all that is wanted is E[uⁱf(x)] for i = 0, 1, 2, and the double
integral over u and a is made once, and condensed to three weights at each of a few hundred ages.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from planner.arrays import Floats
from planner.prediction.quadrature import Ages, Complexes, gauss_rule

# Interpolation at twelve nodes gives seven digits or more on a panel as wide as its distance from the pole.
_NODES, _WEIGHTS = legendre.leggauss(12)
_FROM_MOMENTS = (
    legendre.legvander(_NODES, len(_NODES) - 1) * (np.arange(len(_NODES)) + 0.5) * _WEIGHTS[:, None]
)
_POWERS = np.arange(3)[:, None]
_NEGLIGIBLE = 1e-15


def tied_rule(exposure: Ages, age: Ages, rho: float, poles: Complexes | None) -> tuple[Floats, Floats]:
    """Ages (nodes,) and weights (3, nodes), for an f with any of these poles, or else for a quadratic.

    A longer follow-up moves a pole away from the real line about as fast as along it, so panels that close in
    on the nearest pole serve them all. That pole is rounded, so that a search reuses one rule.
    """
    if poles is None:
        return _for_quadratics(exposure, rho)
    nearest = complex(poles.flat[poles.imag.argmin()])
    distance = 4.0 ** math.floor(math.log(nearest.imag, 4))
    return _for_pole(exposure, age, rho, distance * complex(round(nearest.real / distance), 1))


@lru_cache(maxsize=64)
def _for_quadratics(exposure: Ages, rho: float) -> tuple[Floats, Floats]:
    u, weights = np.repeat(gauss_rule(*exposure.plain_rule, 3), 2, axis=1)
    return rho * u + math.sqrt(1 - rho * rho) * np.tile([-1, 1], 3), u**_POWERS * weights / 2


@lru_cache(maxsize=256)
def _for_pole(exposure: Ages, age: Ages, rho: float, pole: complex) -> tuple[Floats, Floats]:
    own = math.sqrt(1 - rho * rho)
    # The integral over a blurs the pole, except where it meets an end of a's range.
    shifts = np.append(age.age(age.edges[[0, -1]]), -0.25j)
    u, outer = (part[:, None] for part in exposure.common_rule((pole - own * shifts) / rho))
    a, inner = age.rule((pole - rho * u[:, 0]) / own)
    x, u, weights = np.broadcast_arrays(rho * u + own * a, u, outer * inner)
    kept = weights * (1 + u * u) * (1 + x * x) > _NEGLIGIBLE
    return _condensed(x[kept], u[kept] ** _POWERS * weights[kept], pole)


def _condensed(x: Floats, weights: Floats, pole: complex) -> tuple[Floats, Floats]:
    """The given rule applied to f's interpolant, on panels that widen from the pole and from 0."""
    low, high = x.min(), x.max()
    reach = high - low + abs(pole.real)
    steps = pole.imag * 2.0 ** np.arange(-1, math.log2(reach / pole.imag) + 1)
    units = 4.0 ** np.arange(1, math.log(high - low, 4))
    edges = np.concatenate([[low, high, pole.real], pole.real - steps, pole.real + steps, units, -units])
    edges = np.unique(edges.clip(low, high))
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    panel = np.searchsorted(edges[1:-1], x)
    polynomials = legendre.legvander((x - middle[panel]) / half[panel], len(_NODES) - 1).T
    moments = np.array([[np.bincount(panel, w * p, len(half)) for p in polynomials] for w in weights])
    return (middle[:, None] + half[:, None] * _NODES).ravel(), (_FROM_MOMENTS @ moments).mT.reshape(3, -1)
