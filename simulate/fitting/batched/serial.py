"""The likelihood of any covariance that is a matrix over the visits: DEX, AR(1), unstructured, or known.

The data are whitened by K, the inverse of V's Cholesky factor. K is lower triangular, so its leading rows
whiten those who left early. Write Sₐ = K(∂V/∂xₐ)K', and Φ for taking the lower triangle with half the
diagonal. Then, with Pₐ = Φ(Sₐ),

    ∂K/∂xₐ = −PₐK,    ∂²K/∂xₐ∂x_b = (Φ(P_b Sₐ + Sₐ P_b' − K(∂²V/∂xₐ∂x_b)K') + Pₐ P_b) K.
"""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats
from simulate.fitting.batched.chains import Chains
from simulate.fitting.batched.correlations import Family, Products
from simulate.fitting.batched.likelihood import Likelihood, Terms, Which
from simulate.fitting.batched.units import Units


def _halved_triangle(length: int) -> Floats:
    return np.tri(length) - np.eye(length) / 2


def _whiten(matrix: Floats, chains: Chains) -> tuple[Floats, Floats]:
    """K, and K·[X y] in the shape of the chains' data."""
    # The nudge lets a trial point that is singular to rounding be rejected for its deviance, not by an error.
    whitener = np.linalg.inv(np.linalg.cholesky(matrix * (1 + 1e-14 * np.eye(matrix.shape[-1]))))
    white = (whitener @ chains.data.reshape(*chains.data.shape[:3], -1)).reshape(chains.data.shape)
    if chains.present is not None:
        white *= chains.present
    return whitener, white


def _inner(first: Floats, second: Floats) -> Floats:
    """All inner products: twice (cohorts, parameters, ...) -> (cohorts, parameters, parameters)."""
    flat = (*first.shape[:2], np.prod(first.shape[2:]))
    return first.reshape(flat) @ second.reshape(flat).mT


@dataclass(frozen=True)
class _Whitened:
    """Chains of one length, whitened. Derivatives have the parameters as their second axis."""

    chains: Chains
    whitener: Floats  # K
    white: Floats  # K·[X y]
    slopes: Floats  # S
    pulls: Floats  # P
    moved: Floats  # P·K·[X y]

    @classmethod
    def at(cls, x: Floats, chains: Chains, family: Family) -> "_Whitened":
        matrix, slopes = family.matrices(x, chains)
        whitener, white = _whiten(matrix, chains)
        slopes = whitener[:, None] @ slopes.swapaxes(1, 2) @ whitener.mT[:, None]
        pulls = slopes * _halved_triangle(matrix.shape[-1])
        moved = pulls @ white.reshape(len(x), 1, *white.shape[1:3], -1)
        moved = moved.reshape(*x.shape, *white.shape[1:])
        if chains.present is not None:
            moved *= chains.present[:, None]
        return cls(chains, whitener, white, slopes, pulls, moved)

    def first_order(self) -> tuple[Floats, Floats, Floats, Floats]:
        """These chains' share of Q, its slope, L, and its slope."""
        cohorts, parameters, *_, width = self.moved.shape
        rows, count = self.white.reshape(cohorts, -1, width), self.chains.count
        half = self.moved.reshape(cohorts, parameters, *rows.shape[1:]).mT @ rows[:, None]
        return (
            rows.mT @ rows,
            -half - half.mT,
            -2 * np.sum(count * np.log(self.whitener.diagonal(0, -2, -1)), axis=(1, 2)),
            np.sum(count[:, None] * self.slopes.diagonal(0, -2, -1), axis=(2, 3)),
        )

    def curvature(self, x: Floats, weights: Floats, family: Family) -> Floats:
        white, count = self.white, self.chains.count
        cohorts, chains, length, _, width = white.shape
        by_visit = (cohorts, chains, length, -1)
        weighted = white.reshape(cohorts, -1, width) @ weights
        # The gradient of L + tr(weights·Q) in K, times K'.
        outer = 2 * (
            weighted.reshape(by_visit) @ white.reshape(by_visit).mT - count[..., None] * np.eye(length)
        )
        lower = outer * _halved_triangle(length)
        symmetric = lower + lower.mT
        diagonal = self.pulls.diagonal(0, -2, -1)
        moved_weighted = (self.moved.reshape(cohorts, -1, width) @ weights).reshape(self.moved.shape)
        return (
            2 * _inner(moved_weighted, self.moved)
            + 2 * _inner(diagonal * count[:, None], diagonal)
            + _inner(symmetric[:, None] @ self.slopes + self.pulls.mT @ outer[:, None], self.pulls)
            - family.bend(x, self.chains, self.whitener.mT @ symmetric @ self.whitener) / 2
        )


@dataclass(frozen=True)
class _Terms(Terms):
    x: Floats
    family: Family
    parts: list[_Whitened]

    def curvature(self, weights: Floats) -> Floats:
        return np.sum([part.curvature(self.x, weights, self.family) for part in self.parts], axis=0)


class Serial(Likelihood):
    def __init__(self, chains: list[Chains], family: Family) -> None:
        self.chains, self.family = chains, family
        self.lower, self.upper = family.lower, family.upper

    def plain_cross(self) -> Floats:
        rows = [part.data.reshape(len(part.data), -1, part.data.shape[-1]) for part in self.chains]
        return np.sum([part.mT @ part for part in rows], axis=0)

    def start(self, contrast: Floats) -> Floats:
        products = []
        for part in self.chains:
            residuals = _contrasted(part.data, contrast)
            counts = np.minimum(part.count[..., :, None], part.count[..., None, :])
            products.append(Products(part, residuals @ residuals.mT, counts))
        return self.family.start(products)

    def other_starts(self, x: Floats) -> Floats:
        return self.family.other_starts(x)

    def terms(self, x: Floats, which: Which) -> Terms:
        parts = [_Whitened.at(x, chains.take(which), self.family) for chains in self.chains]
        shares = zip(*(part.first_order() for part in parts), strict=True)
        cross, cross_slope, log_det, log_det_slope = (np.sum(share, axis=0) for share in shares)
        return _Terms(cross, cross_slope, log_det, log_det_slope, x, self.family, parts)

    def on_boundary(self, x: Floats) -> Bools:
        return self.family.on_boundary(x)

    def parameters(self, x: Floats, variance: Floats, units: Units) -> dict[str, Floats]:
        return self.family.parameters(x, variance, units)

    def score_products(self, x: Floats, contrast: Floats) -> Floats:
        products = []
        for part in self.chains:
            white = _whiten(self.family.matrices(x, part)[0], part)[1]
            scores = np.einsum("cnlpw,cnlp->cnpw", white, _contrasted(white, contrast))
            scores = scores.reshape(len(x), -1, scores.shape[-1])
            products.append(scores.mT @ scores)
        return np.sum(products, axis=0)


def _contrasted(data: Floats, contrast: Floats) -> Floats:
    """Residuals: (cohorts, ..., width) -> (cohorts, ...)."""
    return (data.reshape(len(data), -1, data.shape[-1]) @ contrast[:, :, None]).reshape(data.shape[:-1])
