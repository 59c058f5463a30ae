"""The likelihood of any covariance that is a matrix over the visits: DEX, AR(1), unstructured, or known.

The data are whitened by K, the inverse of V's Cholesky factor. K is lower triangular, so its leading rows
whiten those who left early. Write Sₐ = K(∂V/∂xₐ)K', and Φ for taking the lower triangle with half the
diagonal. Then, with Pₐ = Φ(Sₐ),

    ∂K/∂xₐ = −PₐK,    ∂²K/∂xₐ∂x_b = (Φ(P_b Sₐ + Sₐ P_b' − K(∂²V/∂xₐ∂x_b)K') + Pₐ P_b) K.
"""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.fitting.batched.chains import Chains, halved_triangle
from simulate.fitting.batched.correlations import Family
from simulate.fitting.batched.likelihood import Likelihood, Terms, Which
from simulate.fitting.batched.units import Units


def _whitener(matrix: Floats) -> Floats:
    """K, by forward substitution with the matrices as the last axis, which is quicker for many small ones."""
    length = matrix.shape[-1]
    # The nudge lets a trial point that is singular to rounding be rejected for its deviance, not by an error.
    factor = np.linalg.cholesky(matrix * (1 + 1e-14 * np.eye(length)))
    if matrix.size < 4 * length**3:
        return np.linalg.inv(factor)
    factor = np.ascontiguousarray(factor.reshape(-1, length, length).transpose(1, 2, 0))
    inverse = np.zeros_like(factor)
    for j in range(length):
        inverse[j, j] = 1 / factor[j, j]
        inverse[j, :j] = np.einsum("km,klm->lm", factor[j, :j] * -inverse[j, j], inverse[:j, :j])
    return np.ascontiguousarray(inverse.transpose(2, 0, 1)).reshape(matrix.shape)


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
        whitener = _whitener(matrix)
        slopes = whitener[:, None] @ slopes.swapaxes(1, 2) @ whitener.mT[:, None]
        pulls = slopes * halved_triangle(chains.length)
        white = chains.transformed(whitener[:, None])[:, 0]
        return cls(chains, whitener, white, slopes, pulls, chains.transformed(pulls @ whitener[:, None]))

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
        count, length, width = self.chains.count, self.chains.length, weights.shape[-1]
        # The gradient of L + tr(weights·Q) in K, times K'. Only its lower triangle is used.
        outer = self.chains.products_with(self.white, weights) @ self.whitener.mT
        outer = 2 * (outer - count[..., None] * np.eye(length))
        lower = outer * halved_triangle(length)
        symmetric = lower + lower.mT
        diagonal = self.pulls.diagonal(0, -2, -1)
        moved_weighted = (self.moved.reshape(len(x), -1, width) @ weights).reshape(self.moved.shape)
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
        rows = [part.plain().reshape(len(part.data), -1, part.data.shape[-1]) for part in self.chains]
        return np.sum([part.mT @ part for part in rows], axis=0)

    def start(self, contrast: Floats) -> Floats:
        return self.family.start([part.residual_products(contrast) for part in self.chains])

    def other_starts(self, x: Floats) -> Floats:
        return self.family.other_starts(x)

    def at_covariance(self, covariance: Covariance, units: Units) -> tuple[Floats, float]:
        return np.empty(0), 1.0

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
            white = part.transformed(_whitener(self.family.matrices(x, part)[0])[:, None])[:, 0]
            scores = np.einsum("cnlpw,cnlp->cnpw", white, np.einsum("cnlpw,cw->cnlp", white, contrast))
            scores = scores.reshape(len(x), -1, scores.shape[-1])
            products.append(scores.mT @ scores)
        return np.sum(products, axis=0)
