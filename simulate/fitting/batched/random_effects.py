"""The likelihood of a random intercept (CS), or a random intercept and slope (RS): V = I + ZΔZ'.

Δ = CC' for a lower triangular C = sinh(x), entry by entry. Near 0 that is Cholesky's form, in which a
variance of 0 or a correlation of ±1 is an ordinary stationary point. Far from 0 it is a log scale, on which
Newton's method suits variances, and can follow a residual variance that tends to 0.
"""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.likelihood import ALL, Likelihood, Terms, Which
from simulate.fitting.batched.lines import GEOMETRY, Lines, layout
from simulate.fitting.batched.pooling import Cells, patterns
from simulate.fitting.batched.units import Units
from simulate.fitting.batched.weighing import Crowd
from simulate.fitting.model import Column

_LARGEST = 18.0
# Entries of C below this count as 0, and those above its reciprocal as infinite.
_NEGLIGIBLE = 2e-3
# Each of Δ₀₀, Δ₀₁, Δ₁₁ is c'Mc/2 for c = (C₀₀, C₁₀, C₁₁) and one of these M.
_SQUARES = np.array([np.diag([2.0, 0, 0]), [[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.diag([0, 2.0, 2.0])])
# The Hessian of |Δ| in those three entries.
_DET_HESSIAN = np.array([[0.0, 0, 1], [0, -2, 0], [1, 0, 0]])


def _factor(d00: Floats, d01: Floats, d11: Floats) -> Floats:
    """x for a positive semi-definite Δ; shape (..., 3)."""
    c00 = np.sqrt(d00)
    c10 = d01 / np.where(c00 > 0, c00, 1)
    return np.arcsinh(np.stack([c00, c10, np.sqrt(np.maximum(d11 - c10**2, 0))], axis=-1))


@dataclass(frozen=True)
class _Terms(Terms):
    """With what the second derivatives need. δ is the vector of Δ's free entries, and d is |V|."""

    crowd: Crowd
    which: Which
    linear: Floats  # see `weighing`
    layout: Floats  # (parts, 2·features, width²)
    parts: Floats  # (1, δ); (cohorts, parts)
    sums: Floats  # Σ features·(1, ∂ log d/∂δ)/d; (cohorts, parts, 2·features)
    jacobian: Floats  # ∂δ/∂x; (cohorts, entries, entries)
    x: Floats

    def curvature(self, weights: Floats) -> Floats:
        cohorts, entries = self.x.shape
        per_part = weights.reshape(cohorts, -1) @ self.layout.mT  # (parts, cohorts, 2·features)
        per_feature = np.einsum("pcf,cp->cf", per_part, self.parts)
        gradient, hessian, in_det = self.crowd.in_tiles(
            Crowd.second_order, self.which, self.linear, per_feature
        )
        # The numerator moves with δ too.
        mixed = self.sums @ per_part[1:].transpose(1, 2, 0)  # (cohorts, parts, entries)
        gradient += mixed[:, 0]
        hessian -= mixed[:, 1:] + mixed[:, 1:].mT
        hessian += in_det[:, None, None] * _DET_HESSIAN[:entries, :entries]

        # The chain rule, from δ through C to x.
        squares = np.tensordot(gradient, _SQUARES[:entries, :entries, :entries], 1)
        stretch, c = np.cosh(self.x), np.sinh(self.x)
        bend = squares * stretch[:, :, None] * stretch[:, None, :]
        bend += np.eye(entries) * (np.einsum("cab,cb->ca", squares, c) * c)[:, None]
        return self.jacobian.mT @ hessian @ self.jacobian + bend


def _crowd(cohorts: Cohorts, features: list[Floats], cells: Cells | None) -> Crowd:
    if cells is None:
        shape = cohorts.exposed.shape
        own = np.stack([np.broadcast_to(f, shape) for f in features], axis=1)
        sizes = np.broadcast_to(np.ones(cohorts.people), shape)
        return Crowd(own, own[:, : len(GEOMETRY)], cohorts.exposed.astype(float), sizes)
    pooled = np.stack([f * cells.sizes if f.size == 1 else cells.sums(f) for f in features], axis=1)
    exposed = np.broadcast_to(np.arange(cells.sizes.shape[1]) % 2.0, cells.sizes.shape)
    return Crowd(
        pooled, pooled[:, : len(GEOMETRY)] / np.maximum(cells.sizes, 1)[:, None], exposed, cells.sizes
    )


class RandomEffects(Likelihood):
    """``slopes`` adds the random slope. With ``pool``, people who share |V| are added up into cells."""

    def __init__(self, cohorts: Cohorts, columns: tuple[Column, ...], *, slopes: bool, pool: bool) -> None:
        self.entries = 3 if slopes else 1
        self.upper = np.full(self.entries, _LARGEST)
        self.lower = -self.upper
        self.width = len(columns) + 1
        wanted, arrangement = layout(columns, self.entries)
        self.layout = arrangement.reshape(1 + self.entries, -1, self.width**2)
        self.lines = Lines.of(cohorts)
        self.crowd = _crowd(cohorts, self.lines.features(wanted), self._cells(cohorts) if pool else None)
        visits, features = self.lines.visits, self.crowd.features
        self.spare = np.sum(np.maximum(visits - 2, 0), axis=1) * (cohorts.people / visits.shape[1])
        groups = np.stack([np.ones_like(self.crowd.exposed), self.crowd.exposed], axis=1)
        self.totals = (groups @ features.mT).reshape(len(cohorts), -1)

    def _cells(self, cohorts: Cohorts) -> Cells | None:
        """Cells of one group and one |V|, where that saves work."""
        if self.entries == 1:
            kinds, kind = cohorts.visits, self.lines.visits.astype(np.intp) - 1
            kinds, kind = (1, 0 * kind) if cohorts.seen is None else (kinds, kind)
        elif cohorts.entry is None and cohorts.scheduled:
            table, kind = patterns(cohorts)
            kinds = len(table)
        else:
            return None
        return Cells.of(2 * kind + cohorts.exposed, 2 * kinds) if 2 * kinds < cohorts.people else None

    def _as_cross(self, flat: Floats) -> Floats:
        return flat.reshape(*flat.shape[:-1], self.width, self.width)

    def plain_cross(self) -> Floats:
        cross = self._as_cross(self.totals @ self.layout[0])
        cross[:, -1, -1] += self.lines.rss
        return cross

    def start(self, contrast: Floats) -> Floats:
        def quadratic(matrix: Floats) -> Floats:
            return np.einsum("ci,...cij,cj->...c", contrast, matrix, contrast)

        g00, g01, g11, det = self.totals[:, : len(GEOMETRY)].T
        variance = quadratic(self.plain_cross()) / g00
        # Averages of products of people's own residual intercepts and slopes, weighted by |G|.
        own = quadratic(self._as_cross(self.totals @ self.layout[1:])) / det
        # With no third visit, suppose that half of the slopes' scatter is noise.
        noise = np.where(self.spare > 0, self.lines.rss / self.spare, own[0] * det / g00 / 2)
        noise = np.where(noise > 0, noise, variance / 2)
        if self.entries == 1:
            return np.arcsinh(np.sqrt(np.fmax(variance / noise - 1, 0.05)))[:, None]
        d00 = np.fmax(own[2] / noise - g11 / det, 0.05)
        d11 = np.fmax(own[0] / noise - g00 / det, np.where(det > 0, 0.02 * g00 / det, 0.05))
        d01 = np.nan_to_num(-own[1] / 2 / noise + g01 / det)
        limit = 0.9 * np.sqrt(d00 * d11)
        return _factor(d00, np.clip(d01, -limit, limit), d11)

    def at_covariance(self, covariance: Covariance, units: Units) -> tuple[Floats, float]:
        back, noise = np.linalg.inv(units.effects_map), covariance.white_noise or 1.0
        delta = back @ covariance.random_effects() @ back.T / noise
        return _factor(delta[0, 0], delta[0, 1], delta[1, 1])[: self.entries], noise

    def other_starts(self, x: Floats) -> Floats:
        if self.entries == 1:
            # Only unequal numbers of visits or staggered entry can give a random intercept a second maximum.
            balanced = self.lines.mean_time.size == 1
            return np.array([] if balanced else [0.1, 2.0]).reshape(-1, 1, 1) * np.ones_like(x)
        if self.lines.mean_time.size == 1:
            return np.empty((0, *x.shape))
        # Rival maxima mostly have a correlation of ±1, and differ in the age at which people's lines cross.
        size = np.sqrt(np.maximum(np.sum(np.sinh(x) ** 2, axis=1), 1.0))[:, None]
        directions = np.array([[1, 0, 0.05], [0.7, 0.7, 0.05], [0.7, -0.7, 0.05], [0.1, 0, 1]])
        if not self.spare.all():
            # With no third visit, the likelihood can also rise again as the residual variance tends to 0.
            directions = np.vstack([directions, [[30, 0, 30], [30, 30, 10], [30, -30, 10]]])
        return np.arcsinh(directions[:, None] * size)

    def _linear(self, x: Floats) -> tuple[Floats, Floats]:
        """(1, δ), shape (cohorts, parts), and what turns geometry into d − 1 and its derivatives in δ."""
        c = np.zeros((3, len(x)))
        c[: self.entries] = np.sinh(x).T
        one, zero = np.ones(len(x)), np.zeros(len(x))
        d00, d01, d11 = c[0] ** 2, c[0] * c[1], c[1] ** 2 + c[2] ** 2
        linear = [
            [d00, 2 * d01, d11, (c[0] * c[2]) ** 2],
            [one, zero, zero, d11],
            [zero, 2 * one, zero, -2 * d01],
            [zero, zero, one, d00],
        ]
        count = 1 + self.entries
        return np.column_stack([one, d00, d01, d11][:count]), np.array(linear[:count]).transpose(
            2, 0, 1
        ).copy()

    def terms(self, x: Floats, which: Which) -> Terms:
        parts, linear = self._linear(x)
        sums, log_det, log_det_slope = self.crowd.in_tiles(Crowd.first_order, which, linear)
        cohorts, count = parts.shape
        numerators = (sums.reshape(cohorts * count, -1) @ self.layout).reshape(count, cohorts, count, -1)
        combined = np.einsum("pcwk,cp->cwk", numerators, parts)
        cross = self._as_cross(combined[:, 0])
        cross[:, -1, -1] += self.lines.rss[which]
        slope = numerators[1:, :, 0].transpose(1, 0, 2) - combined[:, 1:]
        squares = _SQUARES[: self.entries, : self.entries, : self.entries]
        jacobian = np.tensordot(np.sinh(x), squares, (1, 1)) * np.cosh(x)[:, None]
        return _Terms(
            cross=cross,
            cross_slope=self._as_cross(jacobian.mT @ slope),
            log_det=log_det,
            log_det_slope=np.einsum("cax,ca->cx", jacobian, log_det_slope),
            crowd=self.crowd,
            which=which,
            linear=linear,
            layout=self.layout,
            parts=parts,
            sums=sums,
            jacobian=jacobian,
            x=x,
        )

    def on_boundary(self, x: Floats) -> Bools:
        c = np.sinh(x)
        size = np.sqrt(np.sum(c**2, axis=1))
        smallest = size if self.entries == 1 else np.abs(c[:, 0] * c[:, 2]) / np.maximum(size, 1e-100)
        return (smallest < _NEGLIGIBLE) | ((size > 1 / _NEGLIGIBLE) & (self.spare == 0))

    def parameters(self, x: Floats, variance: Floats, units: Units) -> dict[str, Floats]:
        c = np.sinh(x)
        c[np.abs(c) < _NEGLIGIBLE / 10] = 0
        if self.entries == 1:
            ratio = c[:, 0] ** 2
            return {"variance": variance * (1 + ratio), "correlation": ratio / (1 + ratio)}
        factor = units.effects_map @ np.insert(c, 1, 0, axis=1).reshape(-1, 2, 2)
        delta = factor @ factor.mT
        scale = np.sqrt(delta[:, 0, 0] * delta[:, 1, 1])
        return {
            "residual_variance": variance,
            "intercept_variance": variance * delta[:, 0, 0],
            "slope_variance": variance * delta[:, 1, 1],
            "intercept_slope_correlation": np.clip(delta[:, 0, 1] / np.where(scale > 0, scale, 1), -1, 1),
        }

    def score_products(self, x: Floats, contrast: Floats) -> Floats:
        parts, linear = self._linear(x)
        numerator = self._as_cross(np.tensordot(parts, self.layout, 1))
        per_feature = np.einsum("cfij,cj->cif", numerator, contrast)
        return self.crowd.in_tiles(Crowd.score_products, ALL, linear, per_feature)[0]
