"""The Gaussian likelihood, written out person by person, and its maximum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from planner.arrays import Floats
from simulate.fitting.with_statsmodels.sample import Panel, Sample
from simulate.fitting.with_statsmodels.structures import Structure

# Likelihoods with several maxima belong to small cohorts. Larger ones try a second start only on failure.
SMALL_COHORT = 200
# The deviance has no curvature below this, in standardised units.
FLAT = 1e-6
# The most deviance that a further Newton step may promise at a point called a maximum.
CONVERGED = 1e-6


class Whitened:
    """Generalised least squares at given covariances: the errors of ``y`` are independent, of variance 1."""

    def __init__(self, sample: Sample, sigma: Callable[[Panel], Floats]) -> None:
        self.roots = [np.linalg.inv(np.linalg.cholesky(sigma(panel))) for panel in sample.panels]
        data = np.column_stack([sample.x, sample.y])
        self.log_determinant = 0.0
        for panel, root in zip(sample.panels, self.roots, strict=True):
            data[panel.rows] = root @ data[panel.rows]
            self.log_determinant -= 2 * np.log(np.einsum("ijj->ij", root)).sum() * len(panel.rows) / len(root)
        self.x, self.y = data[:, :-1], data[:, -1]
        # spread @ spread.T is (X'Σ⁻¹X)⁻¹, the covariance of the coefficients.
        self.spread = np.linalg.inv(np.linalg.cholesky(self.x.T @ self.x)).T
        self.basis = self.x @ self.spread
        self.residual = self.y - self.basis @ (self.basis.T @ self.y)

    def deviance(self, restricted: bool) -> float:
        """−2 log-likelihood."""
        rows, columns = self.x.shape
        full = rows * np.log(2 * np.pi) + self.log_determinant + self.residual @ self.residual
        return full - restricted * (columns * np.log(2 * np.pi) + 2 * np.log(np.diag(self.spread)).sum())


def _outer(root: Floats, columns: Floats) -> Floats:
    """Σ⁻¹A A'Σ⁻¹ from whitened A, shape (people, m, columns), summed over the people who share Σ."""
    back = root.mT @ columns
    return np.tensordot(back, back, axes=([0, 2], [0, 2]))[None] if len(root) == 1 else back @ back.mT


@dataclass(frozen=True)
class Peak:
    """A maximum, with the deviance's curvatures along the columns of ``directions``, flat ones left out."""

    parameters: Floats
    deviance: float
    curvatures: Floats
    directions: Floats

    @property
    def identified(self) -> bool:
        return len(self.curvatures) == len(self.parameters)


@dataclass(frozen=True)
class Likelihood:
    """The deviance as a function of the covariance's parameters, with the coefficients profiled out."""

    sample: Sample
    structure: Structure
    restricted: bool

    def whitened(self, parameters: Floats) -> Whitened:
        return Whitened(self.sample, lambda panel: self.structure.sigma(parameters, panel))

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """The value and the gradient. In Σ the gradient is Σ⁻¹ − Σ⁻¹(r r' + X C X')Σ⁻¹; ML lacks X C X'."""
        gradient = np.zeros_like(parameters)
        try:
            gls = self.whitened(parameters)
        except np.linalg.LinAlgError:
            return np.inf, gradient
        explained = np.column_stack([gls.residual, gls.basis]) if self.restricted else gls.residual[:, None]
        for panel, root in zip(self.sample.panels, gls.roots, strict=True):
            slope = root.mT @ root * (len(panel.rows) / len(root)) - _outer(root, explained[panel.rows])
            gradient += self.structure.chain(parameters, panel, slope)
        value = gls.deviance(self.restricted)
        return (
            (value, gradient) if np.isfinite([value, *gradient]).all() else (np.inf, np.zeros_like(gradient))
        )

    def hessian(self, parameters: Floats) -> Floats:
        steps = np.diag(1e-5 * np.maximum(np.abs(parameters), 0.01))
        changes = [
            self.deviance(parameters + step)[1] - self.deviance(parameters - step)[1] for step in steps
        ]
        hessian = np.array(changes) / (2 * np.diag(steps)[:, None])
        return (hessian + hessian.T) / 2

    def maximum(self) -> Peak | None:
        """The highest of the peaks reached from the structure's starts, or None if none was reached."""
        starts = self.structure.starts()
        together = len(starts) if self.sample.people <= SMALL_COHORT else 1
        for first in range(0, len(starts), together):
            ends = sorted(map(self._approach, starts[first : first + together]), key=lambda end: end[0])
            if peak := next(filter(None, (self._settle(parameters) for _, parameters in ends)), None):
                return peak
        return None

    def _approach(self, start: Floats) -> tuple[float, Floats]:
        def per_row(parameters: Floats) -> tuple[float, Floats]:
            value, gradient = self.deviance(parameters)
            return value / len(self.sample.y), gradient / len(self.sample.y)

        result = minimize(per_row, start, jac=True, method="BFGS", options={"gtol": 1e-8, "maxiter": 400})
        return result.fun, result.x

    def _settle(self, parameters: Floats) -> Peak | None:
        if peak := self._peak_at(parameters):
            return peak
        options = {"gtol": 1e-7, "maxiter": 40, "initial_trust_radius": 0.1}
        end = minimize(
            self.deviance, parameters, jac=True, hess=self.hessian, method="trust-exact", options=options
        )
        return self._peak_at(end.x)

    def _peak_at(self, parameters: Floats) -> Peak | None:
        value, gradient = self.deviance(parameters)
        curvatures, directions = np.linalg.eigh(self.hessian(parameters))
        flat = max(FLAT, 1e-10 * curvatures[-1])
        promised = np.sum((gradient @ directions) ** 2 / np.maximum(curvatures, flat)) / 2
        if not np.isfinite(value) or promised > CONVERGED or curvatures[0] < -100 * flat:
            return None
        curved = curvatures > flat
        return Peak(parameters, value, curvatures[curved], directions[:, curved])

    def satterthwaite(self, peak: Peak) -> float:
        """2v²/Var(v) for the variance v of the last coefficient, where Var(parameters) = 2·Hessian⁻¹."""
        gls = self.whitened(peak.parameters)
        # `spread` is upper triangular, so the last coefficient's weights are √v times the last basis vector.
        relative_gradient = sum(
            self.structure.chain(peak.parameters, panel, _outer(root, gls.basis[panel.rows, -1:]))
            for panel, root in zip(self.sample.panels, gls.roots, strict=True)
        )
        return 1 / np.sum((relative_gradient @ peak.directions) ** 2 / peak.curvatures)
