"""The families of V that the serial likelihood can fit. Matrices are (cohorts, chains, length, length)."""

from abc import ABC, abstractmethod

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.fitting.batched.chains import Chains, Products
from simulate.fitting.batched.units import Units


class Family(ABC):
    lower: Floats
    upper: Floats

    @abstractmethod
    def matrices(self, x: Floats, chains: Chains) -> tuple[Floats, Floats]:
        """V, and its derivatives in x, shape (cohorts, chains, parameters, length, length)."""

    @abstractmethod
    def bend(self, x: Floats, chains: Chains, weights: Floats) -> Floats:
        """The Hessian in x of Σ tr(weights·V) over chains, for fixed symmetric weights."""

    @abstractmethod
    def start(self, products: list[Products]) -> Floats: ...

    def other_starts(self, x: Floats) -> Floats:
        return np.empty((0, *x.shape))

    def on_boundary(self, x: Floats) -> Bools:
        return np.zeros(len(x), bool)

    def parameters(self, x: Floats, variance: Floats, units: Units) -> dict[str, Floats]:
        return {}


class Damped(Family):
    """Vⱼₖ = exp(−h), with log h = x₀ + θ·log(lag/typical lag). θ is x₁ if ``free``, or else 1, for AR(1).

    x₀ = log(−log ρ) at the typical lag, which keeps the parameters nearly independent in any unit of time.
    """

    def __init__(self, chains: list[Chains], *, free: bool) -> None:
        gaps = np.concatenate([np.abs(np.diff(part.times[0], axis=-1)).ravel() for part in chains])
        self.typical_lag = float(np.median(gaps)) if gaps.size else 1.0
        self.log_shortest_lag = float(np.log(gaps.min() / self.typical_lag)) if gaps.size else 0.0
        self.free = free
        # From a correlation of 1 − 2·10⁻⁹ at the typical lag, to one of 2·10⁻⁹ at the shortest.
        self.lower = np.array([-20.0, 0.0])[: 1 + free]
        self.upper = np.array([3.0 - self.log_shortest_lag, 1.0])[: 1 + free]

    def _rates(self, x: Floats, chains: Chains) -> tuple[Floats, Floats]:
        """h and log(lag/typical lag), both 0 on the diagonal."""
        diagonal = np.eye(chains.times.shape[-1])
        lags = np.abs(chains.times[..., :, None] - chains.times[..., None, :]) / self.typical_lag
        log_lag = np.log(lags + diagonal)
        damping = x[:, 1, None, None, None] if self.free else 1.0
        return np.exp(x[:, 0, None, None, None] + damping * log_lag) * (1 - diagonal), log_lag

    def matrices(self, x: Floats, chains: Chains) -> tuple[Floats, Floats]:
        rate, log_lag = self._rates(x, chains)
        matrix = np.exp(-rate)
        slope = -rate * matrix
        return matrix, np.stack([slope, slope * log_lag], axis=2) if self.free else slope[:, :, None]

    def bend(self, x: Floats, chains: Chains, weights: Floats) -> Floats:
        rate, log_lag = self._rates(x, chains)
        term = weights * rate * (rate - 1) * np.exp(-rate)
        moments = []
        for _ in range(1 + 2 * self.free):
            moments.append(term.reshape(len(x), -1).sum(axis=1))
            term = term * log_lag
        order = np.arange(x.shape[1])
        return np.transpose(moments)[:, order[:, None] + order]

    def start(self, products: list[Products]) -> Floats:
        """Fit a line to log(−log r) against log lag, for the residual correlations r of pairs near and far.

        They are taken from differences within people, which is the precise way when they are high.
        """
        sums = np.zeros((3, 3, len(products[0].sums)))
        for part in products:
            log_lag = self._rates(np.zeros((1, 2)), part.chains)[1]
            diagonal = np.eye(log_lag.shape[-1], dtype=bool)
            squares = np.where(diagonal, part.sums, part.differences / 2)
            for band, inside in enumerate((diagonal, ~diagonal & (log_lag < 0.4), log_lag >= 0.4)):
                for i, values in enumerate((squares, part.counts, part.counts * log_lag)):
                    sums[i, band] += (values * inside).reshape(len(values), -1).sum(axis=1)
        spread, log_lag = sums[0] / sums[1], sums[2, 1:] / sums[1, 1:]
        near, far = np.log(-np.log(np.clip(1 - spread[1:] / spread[0], 0.05, 1 - 1e-8)))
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

    def parameters(self, x: Floats, variance: Floats, units: Units) -> dict[str, Floats]:
        correlation = self._correlation(x, -np.log(self.typical_lag * units.unit))
        return {"variance": variance, "correlation": correlation} | (
            {"damping": x[:, 1]} if self.free else {}
        )


class Unstructured(Family):
    """V = CC' for a lower triangular C with C₀₀ = 1, whose other entries are x. Its rows are the visits."""

    def __init__(self, visits: int) -> None:
        self.visits = visits
        self.row, self.column = (index[1:] for index in np.tril_indices(visits))
        self.upper = np.full(len(self.row), np.inf)
        self.lower = -self.upper

    def _factor(self, x: Floats) -> Floats:
        factor = np.tile(np.eye(self.visits), (len(x), 1, 1))
        factor[:, self.row, self.column] = x
        return factor

    def _gather(self, sums: Floats, chains: Chains) -> Floats:
        """Add up the chains' matrices by visit; shape (cohorts, visits, visits)."""
        chooser = np.eye(self.visits)[chains.visit]
        return (chooser.mT @ sums @ chooser).sum(axis=1)

    def matrices(self, x: Floats, chains: Chains) -> tuple[Floats, Floats]:
        chooser = np.eye(self.visits)[chains.visit]
        rows = chooser @ self._factor(x)[:, None]
        half = chooser.mT[:, :, self.row, :, None] * rows.mT[:, :, self.column, None, :]
        return rows @ rows.mT, half + half.mT

    def bend(self, x: Floats, chains: Chains, weights: Floats) -> Floats:
        total = self._gather(weights, chains)
        return 2 * total[:, self.row[:, None], self.row] * (self.column[:, None] == self.column)

    def start(self, products: list[Products]) -> Floats:
        sums = sum(self._gather(part.sums, part.chains) for part in products)
        counts = sum(self._gather(part.counts, part.chains) for part in products)
        values, vectors = np.linalg.eigh(np.nan_to_num(sums / np.maximum(counts, 1)))
        # Covariances taken pair by pair need not be positive definite.
        values = np.maximum(np.abs(values), 1e-6 * np.abs(values).max(axis=1, keepdims=True) + 1e-200)
        factor = np.linalg.cholesky((vectors * values[:, None]) @ vectors.mT)
        return factor[:, self.row, self.column] / factor[:, :1, 0]

    def parameters(self, x: Floats, variance: Floats, units: Units) -> dict[str, Floats]:
        factor = self._factor(x)
        return {"matrix": variance[:, None, None] * (factor @ factor.mT)}


class Known(Family):
    """V = Σ, with nothing to estimate."""

    lower = upper = np.empty(0)

    def __init__(self, covariance: Covariance, units: Units) -> None:
        self.covariance, self.unit = covariance, units.unit

    def matrices(self, x: Floats, chains: Chains) -> tuple[Floats, Floats]:
        matrix = self.covariance.residual(chains.times * self.unit)
        if self.covariance.visits:
            matrix = matrix[chains.visit[..., :, None], chains.visit[..., None, :]]
        return matrix, np.empty((*matrix.shape[:2], 0, *matrix.shape[2:]))

    def bend(self, x: Floats, chains: Chains, weights: Floats) -> Floats:
        return np.empty((len(x), 0, 0))

    def start(self, products: list[Products]) -> Floats:
        return np.empty((len(products[0].sums), 0))
