"""Expectations over age at entry, of functions with one pair of complex poles.

Ages here are standardised, to mean 0 and variance 1. Each distribution is a smooth transform of a variable
with a smooth density on the whole line, which removes a beta's singular ends and tames a lognormal's tail.
That variable is integrated by Gauss-Legendre panels, halved again and again toward a pole that lies close.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from planner.arrays import Floats
from planner.study.entry import Entry

Complexes = NDArray[np.complex128]

# Eight nodes give ten digits on a panel that is no wider than its distance from the pole.
_NODES, _WEIGHTS = special.roots_legendre(8)
_NORMAL_REACH = 8
_MOST_HALVINGS = 60


@dataclass(frozen=True, eq=False)
class Ages:
    """Standardised ages, as ``age(y)`` for a variable y of known ``density``.

    ``variable`` is the inverse of ``age``, and ``quantile`` is that of y. The ``edges`` of the panels are at
    most 1 apart where it matters.
    """

    age: Callable[[Floats], Floats]
    variable: Callable[[Complexes], Complexes]
    density: Callable[[Floats], Floats]
    edges: Floats
    quantile: Callable[[Floats], Floats]

    def _rule(self, edges: Floats) -> tuple[Floats, Floats]:
        half = np.diff(edges)[..., None] / 2
        y = edges[..., :-1, None] + half * (1 + _NODES)
        shape = (*edges.shape[:-1], -1)
        return self.age(y).reshape(shape), (half * _WEIGHTS * self.density(y)).reshape(shape)

    @cached_property
    def plain_rule(self) -> tuple[Floats, Floats]:
        """Ages and their weights, for smooth functions; each of shape (nodes,)."""
        return self._rule(self.edges)

    def rule(self, poles: Complexes) -> tuple[Floats, Floats]:
        """Ages and weights for a function with each pole; they broadcast to (*poles.shape, nodes)."""
        images = self.variable(poles)
        distance = np.abs(images.imag)
        nearest = distance.min()
        if nearest >= 1:
            return self.plain_rule
        halvings = math.ceil(-math.log2(max(nearest, 2.0**-_MOST_HALVINGS)))
        steps = 2.0 ** np.arange(-halvings, 2)
        graded = images.real[..., None] + np.concatenate([-steps, [0.0], steps])
        plain = np.broadcast_to(self.edges, (*poles.shape, len(self.edges)))
        return self._rule(np.sort(np.concatenate([plain, graded.clip(*self.edges[[0, -1]])], axis=-1)))


def _normal_density(y: Floats) -> Floats:
    return np.exp(-y * y / 2) / math.sqrt(2 * math.pi)


def _normal() -> Ages:
    return Ages(
        lambda y: y,
        lambda x: x,
        _normal_density,
        np.arange(-_NORMAL_REACH, _NORMAL_REACH + 1.0),
        special.ndtri,
    )


def _lognormal(sigma: float) -> Ages:
    sd = math.sqrt(math.expm1(sigma**2))
    return Ages(
        lambda y: np.expm1(sigma * y - sigma**2 / 2) / sd,
        lambda x: np.asarray(np.log(1 + sd * x) / sigma + sigma / 2, complex),
        _normal_density,
        # The square of the age has its mass around y = 2σ.
        np.arange(-_NORMAL_REACH, _NORMAL_REACH + 1 + 2 * sigma),
        special.ndtri,
    )


def _beta(a: float, b: float) -> Ages:
    """A beta, by way of its logit."""
    mean = a / (a + b)
    sd = math.sqrt(mean * (1 - mean) / (a + b + 1))
    tails = special.ndtr(-np.arange(0, _NORMAL_REACH, 0.75))
    low, high = special.betaincinv(a, b, tails), special.betaincinv(b, a, tails[1:])
    quantiles = np.concatenate([special.logit(low), -special.logit(high)])
    steps = np.arange(-24.0, 25.0).clip(quantiles.min(), quantiles.max())
    return Ages(
        lambda y: (special.expit(y) - mean) / sd,
        lambda x: np.log((mean + sd * x) / (1 - mean - sd * x)),
        lambda y: np.exp(a * special.log_expit(y) + b * special.log_expit(-y) - special.betaln(a, b)),
        np.unique(np.concatenate([quantiles[np.isfinite(quantiles)], steps])),
        lambda level: special.logit(special.betaincinv(a, b, level)),
    )


_DISTRIBUTIONS: dict[str, Callable[..., Ages]] = {
    "normal": _normal,
    "uniform": lambda: _beta(1.0, 1.0),
    "lognormal": _lognormal,
    "beta": _beta,
}


@lru_cache(maxsize=64)
def _ages(distribution: str, shape: tuple[float, ...]) -> Ages:
    return _DISTRIBUTIONS[distribution](*shape)


def standard_ages(entry: Entry) -> Ages:
    """The form of the entry ages within a group."""
    return _ages(entry.distribution, entry.shape_parameters)
