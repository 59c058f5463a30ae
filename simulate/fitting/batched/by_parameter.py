"""Q, L and their derivatives for a V with few parameters, one parameter at a time.

Write w = K·[X y] for a person's whitened data and Sₐ = K(∂V/∂xₐ)K', each cut to the visits that they made.
Then Q = Σ w'w, and the terms of `expansion` are −Σ w'Sₐw, Σ w'(SₐS_b + S_bSₐ)w, Σ tr Sₐ and −Σ tr(SₐS_b).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from planner.arrays import Floats
from simulate.fitting.batched.chains import (
    Chains,
    Members,
    along_visits,
    column_products,
    outer_products,
    weighted_columns,
)
from simulate.fitting.batched.expansion import Expansion, ExpansionInFull
from simulate.fitting.batched.likelihood import Terms
from simulate.fitting.batched.triangles import congruent, congruent_back, whiten


class Matrices(NamedTuple):
    """V, shape (cohorts, chains, length, length), and its derivatives, with the parameters as a first axis.

    ``bend`` gives the Hessian in x of Σ tr(weights·V) over the chains, for fixed symmetric weights.
    """

    matrix: Floats
    slopes: Floats
    bend: Callable[[Floats], Floats]


class _Part(NamedTuple):
    """Some members, whitened: ``white`` is w, and ``moved`` is Sₐw, with the parameters as a first axis.

    That runs on past a person's last visit, so the other factor of each product must be cut.
    """

    members: Members
    white: Floats
    moved: Floats


class _Whitened(NamedTuple):
    """Chains of one length."""

    chains: Chains
    whitener: Floats
    parts: list[_Part]
    bend: Callable[[Floats], Floats]

    def curvature(self, weights: Floats) -> Floats:
        """These chains' share of the Hessian of tr(weights·Q), and what V's own bend adds to that of L."""
        gradient, hessian = self.chains.count[..., None] * np.eye(self.chains.length), 0.0
        for part in self.parts:
            own, flat = weights[:, part.members.columns, part.members.columns], (*part.moved.shape[:2], -1)
            gradient -= outer_products(part.white, own)
            weighted = part.members.cut(weighted_columns(part.moved, own))
            hessian += 2 * np.vecdot(weighted.reshape(flat)[:, None], part.moved.reshape(flat)).T
        return hessian + self.bend(congruent_back(self.whitener, gradient))


@dataclass(frozen=True)
class ParameterTerms(Terms):
    log_det_bend: Floats
    whitened: list[_Whitened]

    @classmethod
    def of(cls, x: Floats, arranged: list[Chains], at: Callable[[Floats, Chains], Matrices]) -> Self:
        (cohorts, count), width = x.shape, arranged[0].width
        cross, cross_slope = np.zeros((cohorts, width, width)), np.zeros((cohorts, count, width, width))
        log_det, log_det_slope, log_det_bend = (np.zeros((cohorts, *[count] * order)) for order in range(3))
        whitened = []
        for chains in arranged:
            matrix, slopes, bend = at(x, chains)
            whitener, parts = whiten(matrix), []
            slopes = congruent(whitener, slopes)
            first, second = chains.traces(slopes)
            log_det += chains.log_det(whitener)
            log_det_slope += first.T
            log_det_bend -= second.T
            for members in chains.members:
                white, corner = members.whitened(whitener), (..., members.columns, members.columns)
                parts.append(_Part(members, white, along_visits(slopes, white)))
                cross[corner] += column_products(white, white)
                cross_slope[corner] -= column_products(white, parts[-1].moved).swapaxes(0, 1)
            whitened.append(_Whitened(chains, whitener, parts, bend))
        return cls(cross, cross_slope, log_det, log_det_slope, log_det_bend, whitened)

    def curvature(self, weights: Floats) -> Floats:
        return sum((chains.curvature(weights) for chains in self.whitened), self.log_det_bend)

    def expansion(self) -> Expansion:
        half = np.zeros((*self.log_det_bend.shape, *self.cross.shape[1:]))
        for members, _, moved in (part for chains in self.whitened for part in chains.parts):
            cut = members.cut(moved.copy())
            half[..., members.columns, members.columns] += np.moveaxis(
                column_products(cut[:, None], moved), 2, 0
            )
        return ExpansionInFull(self.cross_slope, self.log_det_slope, self.log_det_bend, half + half.mT)
