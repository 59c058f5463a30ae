"""Sums over people weighted by 1/|V|: the only work in a random-effects Newton step that grows with N.

Write d for |V|, and δ for the free entries of Δ. The methods are given ``linear``, shape
(cohorts, 1 + entries, 4), which turns a person's geometry into d − 1 and its derivatives in δ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from simulate.fitting.batched.likelihood import Which

# Cohorts are taken a few at a time, so that the arrays over their people stay in the processor's cache.
_TILE_CELLS = 12_000


@dataclass(frozen=True)
class Crowd:
    """People, or cells of people who share a group and a V.

    Attributes
    ----------
    features
        Summed over each cell; shape (cohorts, features, cells).
    geometry
        That of one of the cell's people; shape (cohorts, 4, cells).
    exposed, sizes
        Shape (cohorts, cells).
    """

    features: Floats
    geometry: Floats
    exposed: Floats
    sizes: Floats

    def take(self, which: Which) -> "Crowd":
        return Crowd(self.features[which], self.geometry[which], self.exposed[which], self.sizes[which])

    def in_tiles(
        self, method: Callable[..., tuple[Floats, ...]], which: Which, *given: Floats
    ) -> list[Floats]:
        """A method's results for the cohorts ``which``, to which the arrays ``given`` belong."""
        step = max(1, _TILE_CELLS // self.exposed.shape[1])
        tiles = [slice(first, first + step) for first in range(0, len(given[0]), step)]
        results = [
            method(self.take(tile if isinstance(which, slice) else which[tile]), *(g[tile] for g in given))
            for tile in tiles
        ]
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]

    def _reciprocals(self, linear: Floats) -> tuple[Floats, Floats]:
        """1/d, shape (cohorts, cells), and ∂ log d/∂δ, shape (entries, cohorts, cells)."""
        values = np.empty((linear.shape[1], *self.exposed.shape))
        np.matmul(linear, self.geometry, out=values.swapaxes(0, 1))
        reciprocal, log_slope = 1 / (1 + values[0]), values[1:]
        log_slope *= reciprocal
        return reciprocal, log_slope

    def first_order(self, linear: Floats) -> tuple[Floats, Floats, Floats]:
        """Σ features·(1, ∂ log d/∂δ)/d, then Σ log d, and its gradient in δ.

        The first is (cohorts, 1 + entries, 2·features): over everyone, and then over the exposed.
        """
        reciprocal, log_slope = self._reciprocals(linear)
        cohorts, parts, _ = linear.shape
        weights = np.empty((2, parts, *reciprocal.shape))
        weights[0, 0] = reciprocal
        np.multiply(log_slope, reciprocal, out=weights[0, 1:])
        np.multiply(weights[0], self.exposed, out=weights[1])
        sums = weights.reshape(2 * parts, cohorts, -1).swapaxes(0, 1) @ self.features.mT
        sums = sums.reshape(cohorts, 2, parts, -1).swapaxes(1, 2).reshape(cohorts, parts, -1)
        return sums, -np.vecdot(np.log(reciprocal), self.sizes), np.vecdot(log_slope, self.sizes).T

    def second_order(self, linear: Floats, per_feature: Floats) -> tuple[Floats, Floats, Floats]:
        """Derivatives in δ of Σ (log d + u/d), with u = per_feature·features held fixed.

        They are the gradient, the Hessian that it would have if d were linear in δ, and the slope in |Δ|.
        """
        reciprocal, log_slope = self._reciprocals(linear)
        both = per_feature.reshape(len(linear), 2, -1) @ self.features
        share = (both[:, 0] + self.exposed * both[:, 1]) * reciprocal
        excess = self.sizes - share
        return (
            np.vecdot(log_slope, excess).T,
            (log_slope * (share - excess)).swapaxes(0, 1) @ log_slope.transpose(1, 2, 0),
            np.vecdot(excess * reciprocal, self.geometry[:, 3]),
        )

    def score_products(self, linear: Floats, per_feature: Floats) -> tuple[Floats]:
        """Σ ss' for s = per_feature·features/d, where ``per_feature`` is (cohorts, width, 2·features)."""
        alone, with_exposure = np.split(per_feature, 2, axis=2)
        scores = alone @ self.features + self.exposed[:, None] * (with_exposure @ self.features)
        scores *= self._reciprocals(linear)[0][:, None]
        return (scores @ scores.mT,)
