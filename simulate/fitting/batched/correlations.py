"""The families of V that the serial likelihood can fit. Matrices are (cohorts, chains, length, length)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.fitting.batched.by_entry import EntryExpansion, Weighted
from simulate.fitting.batched.by_parameter import Matrices, ParameterTerms
from simulate.fitting.batched.chains import Chains, Schedules
from simulate.fitting.batched.expansion import Expansion
from simulate.fitting.batched.likelihood import Terms
from simulate.fitting.batched.triangles import whiten


class Family(ABC):
    # Whether those who left early may share a chain with those who stayed.
    nests: ClassVar[bool] = True
    lower: Floats
    upper: Floats

    @abstractmethod
    def matrix(self, x: Floats, chains: Schedules) -> Floats:
        """V."""

    @abstractmethod
    def terms(self, x: Floats, arranged: list[Chains]) -> Terms: ...

    @abstractmethod
    def expansion(self, x: Floats, arranged: list[Chains]) -> Expansion: ...

    @abstractmethod
    def start(self, contrast: Floats, arranged: list[Chains]) -> Floats:
        """A moment estimate of x from the residuals [X y]·contrast."""

    def other_starts(self, x: Floats) -> Floats:
        return np.empty((0, *x.shape))

    def on_boundary(self, x: Floats) -> Bools:
        return np.zeros(len(x), bool)

    def parameters(self, x: Floats, variance: Floats) -> dict[str, Floats]:
        return {}


class Damped(Family):
    """Vⱼₖ = exp(−h), with log h = x₀ + θ·log(lag/typical lag), and θ = x₁.

    x₀ = log(−log ρ) at the typical lag, which keeps the parameters nearly independent in any unit of time.
    """

    free: ClassVar[bool] = True

    def __init__(self, arranged: list[Chains], visits: int) -> None:
        gaps = np.concatenate([np.abs(np.diff(chains.times[0], axis=-1)).ravel() for chains in arranged])
        self.log_typical_lag = float(np.log(np.median(gaps))) if gaps.size else 0.0
        self.log_shortest_lag = float(np.log(gaps.min())) - self.log_typical_lag if gaps.size else 0.0
        # From a correlation of 1 − 2·10⁻⁹ at the typical lag, to one of 2·10⁻⁹ at the shortest.
        self.lower = np.array([-20.0, 0.0])[: 1 + self.free]
        self.upper = np.array([3.0 - self.log_shortest_lag, 1.0])[: 1 + self.free]

    def _exponent(self, x: Floats, chains: Schedules) -> tuple[Floats, Floats]:
        """−h, which is 0 on the diagonal, and log(lag/typical lag)."""
        log_lag = chains.log_lags - self.log_typical_lag
        exponent = (x[:, 1, None, None, None] if self.free else np.ones((len(x), 1, 1, 1))) * log_lag
        np.exp(exponent, out=exponent)
        exponent *= -np.exp(x[:, 0, None, None, None])
        np.einsum("cnll->cnl", exponent)[:] = 0
        return exponent, log_lag

    def matrix(self, x: Floats, chains: Schedules) -> Floats:
        return np.exp(self._exponent(x, chains)[0])

    def _matrices(self, x: Floats, chains: Schedules) -> Matrices:
        exponent, log_lag = self._exponent(x, chains)
        matrix, slopes = np.exp(exponent), np.empty((x.shape[1], *exponent.shape))
        np.multiply(exponent, matrix, out=slopes[0])
        np.multiply(slopes[0], log_lag, out=slopes[1:])

        def bend(weights: Floats) -> Floats:
            # ∂²V/∂xₐ∂x_b is (1 − h)·∂V/∂xₐ, times the log lag if b is θ.
            term = weights * (1 + exponent)
            terms = [term, term * log_lag] if self.free else [term]
            flat = slopes.reshape(*slopes.shape[:2], -1)
            return np.transpose([np.vecdot(flat, term.reshape(len(x), -1)) for term in terms])

        return Matrices(matrix, slopes, bend)

    def terms(self, x: Floats, arranged: list[Chains]) -> ParameterTerms:
        return ParameterTerms.of(x, arranged, self._matrices)

    def expansion(self, x: Floats, arranged: list[Chains]) -> Expansion:
        return self.terms(x, arranged).expansion()

    def start(self, contrast: Floats, arranged: list[Chains]) -> Floats:
        """Fit a line to log(−log r) against log lag, for the residual correlations r of pairs near and far.

        They are taken from differences within people, which is the precise way when they are high.
        """
        sums, total, rows = np.zeros((3, 2, len(contrast))), 0.0, 0.0
        for chains in arranged:
            products, squares = chains.residual_products(contrast)
            own = squares.diagonal(0, 2, 3)
            total, rows = total + own.sum(axis=(1, 2)), rows + chains.count.sum(axis=(1, 2))
            later, earlier = np.tril_indices(chains.length, -1)
            apart, log_lag = (
                values.reshape(*values.shape[:2], -1).take(later * chains.length + earlier, axis=2)
                for values in (squares - 2 * products, chains.log_lags)
            )
            halved, count = (apart + own.take(later, axis=2)) / 2, chains.count.take(later, axis=2)
            log_lag -= self.log_typical_lag
            bands = np.array([log_lag < 0.4, log_lag >= 0.4], float).reshape(2, len(log_lag), -1)
            sums += [
                np.vecdot(bands, part.reshape(len(part), -1)) for part in (halved, count, count * log_lag)
            ]
        spread, log_lag = sums[0] / sums[1], sums[2] / sums[1]
        near, far = np.log(-np.log(np.clip(1 - spread * rows / total, 0.05, 1 - 1e-8)))
        damping = np.clip(np.nan_to_num((far - near) / (log_lag[1] - log_lag[0]), nan=0.5), 0.02, 0.98)
        level = np.nan_to_num(near - (damping if self.free else 1.0) * log_lag[0])
        return np.column_stack([level, damping])[:, : 1 + self.free]

    def other_starts(self, x: Floats) -> Floats:
        starts = np.array([[0.5, 0.0], [0.0, 1.0], [-2.0, 0.5]])
        return starts[:, None, : 1 + self.free] * np.ones_like(x)

    def on_boundary(self, x: Floats) -> Bools:
        pressed = np.any((x <= self.lower) | (x >= self.upper), axis=1)
        return pressed | (self._correlation(x, self.log_shortest_lag) < 1e-4)

    def _correlation(self, x: Floats, log_lag: float) -> Floats:
        return np.exp(-np.exp(x[:, 0] + (x[:, 1] if self.free else 1.0) * log_lag))

    def parameters(self, x: Floats, variance: Floats) -> dict[str, Floats]:
        found = {"variance": variance, "correlation": self._correlation(x, -self.log_typical_lag)}
        return found | ({"damping": x[:, 1]} if self.free else {})


class Autoregressive(Damped):
    """The same with θ = 1."""

    free = False


@dataclass(frozen=True)
class _EntryTerms(Terms):
    weighted: Weighted
    slopes: Floats
    family: "Unstructured"

    def curvature(self, weights: Floats) -> Floats:
        weighted, row, column = self.weighted, self.family.row, self.family.column
        outer, expected = weighted.outer(weights), weighted.sizes[..., None, None] * weighted.precision
        gradient = expected.sum(axis=1) - outer.sum(axis=1)
        bend = 2 * gradient[:, row[:, None], row] * (column[:, None] == column)
        return weighted.traces(self.slopes, 2 * outer - expected) + bend


class Unstructured(Family):
    """V = CC' for a lower triangular C with C₀₀ = 1, whose other entries are x. Its rows are the visits."""

    nests = False

    def __init__(self, arranged: list[Chains], visits: int) -> None:
        self.visits = visits
        self.row, self.column = (index[1:] for index in np.tril_indices(visits))
        self.upper = np.full(len(self.row), np.inf)
        self.lower = -self.upper

    def _factor(self, x: Floats) -> Floats:
        factor = np.tile(np.eye(self.visits), (len(x), 1, 1))
        factor[:, self.row, self.column] = x
        return factor

    def _whole(self, x: Floats) -> Floats:
        factor = self._factor(x)
        return factor @ factor.mT

    def _slopes(self, x: Floats) -> Floats:
        """Shape (cohorts, parameters, visits²)."""
        factor, each = self._factor(x), np.arange(x.shape[1])
        slopes = np.zeros((*x.shape, self.visits, self.visits))
        slopes[:, each, self.row] = factor.mT[:, self.column]
        return (slopes + slopes.mT).reshape(*x.shape, self.visits**2)

    def matrix(self, x: Floats, chains: Schedules) -> Floats:
        return chains.part_of(self._whole(x))

    def terms(self, x: Floats, arranged: list[Chains]) -> Terms:
        weighted, slopes = Weighted.at(self._whole(x), arranged), self._slopes(x)
        cross_slope, log_det_slope = weighted.first_order(slopes)
        return _EntryTerms(
            weighted.cross, cross_slope, weighted.log_det, log_det_slope, weighted, slopes, self
        )

    def expansion(self, x: Floats, arranged: list[Chains]) -> Expansion:
        return EntryExpansion.of(Weighted.at(self._whole(x), arranged), self._slopes(x))

    def start(self, contrast: Floats, arranged: list[Chains]) -> Floats:
        sums, counts = np.zeros((2, len(contrast), self.visits, self.visits))
        for chains in arranged:
            chooser = np.eye(self.visits)[chains.visit]
            sums += (chooser.mT @ chains.residual_products(contrast)[0] @ chooser).sum(axis=1)
            counts += (chooser.mT @ chains.pairs @ chooser).sum(axis=1)
        values, vectors = np.linalg.eigh(np.nan_to_num(sums / np.maximum(counts, 1)))
        # Covariances taken pair by pair need not be positive definite.
        values = np.maximum(np.abs(values), 1e-6 * np.abs(values).max(axis=1, keepdims=True) + 1e-200)
        factor = np.linalg.cholesky((vectors * values[:, None]) @ vectors.mT)
        return factor[:, self.row, self.column] / factor[:, :1, 0]

    def parameters(self, x: Floats, variance: Floats) -> dict[str, Floats]:
        return {"matrix": variance[:, None, None] * self._whole(x)}


@dataclass(frozen=True)
class _FixedTerms(Terms):
    def curvature(self, weights: Floats) -> Floats:
        return np.empty((len(weights), 0, 0))


class Known(Family):
    """V = Σ for one who enters at the mean entry time, with nothing to estimate."""

    lower = upper = np.empty(0)

    def __init__(self, covariance: Covariance) -> None:
        self.covariance = covariance

    def matrix(self, x: Floats, chains: Schedules) -> Floats:
        matrix = self.covariance.residual(chains.times)
        if self.covariance.visits:
            return chains.part_of(matrix[None])
        effects = np.stack([np.ones_like(chains.times), chains.times], axis=-1)
        covariance = self.covariance.random_effects()
        return matrix + effects @ covariance @ effects.mT if covariance.any() else matrix

    def terms(self, x: Floats, arranged: list[Chains]) -> Terms:
        whitened = [(chains, whiten(self.matrix(x, chains))) for chains in arranged]
        cross = np.sum([chains.cross(whitener) for chains, whitener in whitened], axis=0)
        log_det = np.sum([chains.log_det(whitener) for chains, whitener in whitened], axis=0)
        return _FixedTerms(cross, np.empty((*x.shape, *cross.shape[1:])), log_det, np.empty(x.shape))

    def expansion(self, x: Floats, arranged: list[Chains]) -> Expansion:
        raise ValueError("A known covariance has no parameters.")

    def start(self, contrast: Floats, arranged: list[Chains]) -> Floats:
        return np.empty((len(contrast), 0))
