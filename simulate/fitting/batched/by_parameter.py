"""Q, L and their derivatives for a V with few parameters, one parameter at a time.

Write w = K·[X y] for a person's whitened data and Sₐ = K(∂V/∂xₐ)K', each cut to the visits that they made.
Then Q = Σ w'w, and the terms of `expansion` are −Σ w'Sₐw, Σ w'(SₐS_b + S_bSₐ)w, Σ tr Sₐ and −Σ tr(SₐS_b).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from simulate.fitting.batched.chains import Chains, along_visits, column_products, outer_products
from simulate.fitting.batched.expansion import ExpansionInFull
from simulate.fitting.batched.likelihood import Terms
from simulate.fitting.batched.triangles import congruent, congruent_back, whiten


class Matrices(NamedTuple):
    """V, shape (cohorts, chains, length, length), and its derivatives, with the parameters as a first axis.

    ``bend`` gives the Hessian in x of Σ tr(weights·V) over the chains, for fixed symmetric weights.
    """

    matrix: Floats
    slopes: Floats
    bend: Callable[[Floats], Floats]


class _Whitened(NamedTuple):
    chains: Chains
    whitener: Floats
    white: list[Floats]
    bend: Callable[[Floats], Floats]

    def curvature(self, weights: Floats) -> Floats:
        """What V's second derivatives add to the Hessian of L + tr(weights·Q)."""
        first, *rest = (
            outer_products(white, -weights[:, part.columns, part.columns])
            for part, white in zip(self.chains.members, self.white, strict=True)
        )
        gradient = sum(rest, first)
        np.einsum("cnll->cnl", gradient)[:] += self.chains.count
        return self.bend(congruent_back(self.whitener, gradient))


@dataclass(frozen=True)
class ParameterTerms(Terms):
    expansion: ExpansionInFull
    parts: list[_Whitened]

    @classmethod
    def of(
        cls, x: Floats, arranged: list[Chains], at: Callable[[Floats, Chains], Matrices]
    ) -> "ParameterTerms":
        (cohorts, count), width = x.shape, arranged[0].width
        cross, log_det, parts = np.zeros((cohorts, width, width)), np.zeros(cohorts), []
        cross_slope, cross_bend = np.zeros((count, *cross.shape)), np.zeros((count, count, *cross.shape))
        log_det_slope, log_det_bend = np.zeros((count, cohorts)), np.zeros((count, count, cohorts))
        for chains in arranged:
            matrix, slopes, bend = at(x, chains)
            whitener = whiten(matrix)
            slopes = congruent(whitener, slopes)
            log_det += chains.log_det(whitener)
            log_det_slope += np.einsum("acnll,cnl->ac", slopes, chains.count)
            log_det_bend -= chains.traces(slopes)
            whites = [part.whitened(whitener) for part in chains.members]
            for part, white in zip(chains.members, whites, strict=True):
                moved = along_visits(slopes, white)
                if part.present is not None:
                    moved *= part.present
                corner = (..., part.columns, part.columns)
                cross[corner] += column_products(white, white)
                cross_slope[corner] -= column_products(white, moved)
                for (a, first), (b, second) in combinations_with_replacement(enumerate(moved), 2):
                    cross_bend[a, b][corner] += column_products(first, second)
            parts.append(_Whitened(chains, whitener, whites, bend))
        earlier, later = np.triu_indices(count, 1)
        cross_bend[later, earlier] = cross_bend[earlier, later]
        expansion = ExpansionInFull(
            np.ascontiguousarray(cross_slope.swapaxes(0, 1)),
            log_det_slope.T,
            log_det_bend.transpose(2, 0, 1),
            np.moveaxis(cross_bend + cross_bend.mT, 2, 0),
        )
        return cls(cross, expansion.cross_slope, log_det, expansion.log_det_slope, expansion, parts)

    def curvature(self, weights: Floats) -> Floats:
        linear = self.expansion.log_det_bend + self.expansion.bend_over_columns(weights)
        return sum((part.curvature(weights) for part in self.parts), linear)
