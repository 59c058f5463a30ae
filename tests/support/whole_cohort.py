"""One cohort's GLS fit and small-sample tests, from the papers' formulas and matrices over all its rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from planner.study.covariance import STRUCTURES


def fitted_covariance(model, fits, which):
    keys = {key: values[which] for key, values in fits.covariance.items()}
    if "matrix" in keys:
        keys["matrix"] = (keys["matrix"] + keys["matrix"].T) / 2
    if "intercept_slope_correlation" in keys:
        keys["intercept_slope_correlation"] *= 1 - 1e-12
    return model.known or STRUCTURES[model.structure](**{key: value.tolist() for key, value in keys.items()})


@dataclass
class Whole:
    """``tested`` is L."""

    rows: object
    x: np.ndarray
    sigma: np.ndarray
    tested: np.ndarray

    @classmethod
    def of(cls, cohorts, which, mean, covariance):
        rows, blocks = cohorts.rows(which), []
        for person in range(cohorts.people):
            own = rows.person == person
            if covariance.visits:
                blocks.append(np.array(covariance.matrix)[np.ix_(rows.visit[own], rows.visit[own])])
            else:
                blocks.append(covariance.sigma(rows.elapsed[own], rows.entry[own][0]))
        x = cohorts.design(mean)[which][:, rows.visit, rows.person].T
        return cls(rows, x, linalg.block_diag(*blocks), mean.contrast)

    @cached_property
    def people(self):
        edges = np.flatnonzero(np.diff(self.rows.person, prepend=-1, append=-1))
        return list(map(slice, edges[:-1], edges[1:]))

    @cached_property
    def weights(self):
        return linalg.block_diag(*(np.linalg.inv(self.sigma[own, own]) for own in self.people))

    @cached_property
    def spread(self):
        return np.linalg.inv(self.x.T @ self.weights @ self.x)

    @cached_property
    def beta(self):
        return self.spread @ self.x.T @ self.weights @ self.rows.outcome

    @property
    def residuals(self):
        return self.rows.outcome - self.x @ self.beta

    def log_likelihood(self, restricted):
        deviance = sum(np.linalg.slogdet(self.sigma[own, own])[1] for own in self.people)
        deviance += self.residuals @ self.weights @ self.residuals + len(self.x) * np.log(2 * np.pi)
        return -(deviance - restricted * np.linalg.slogdet(2 * np.pi * self.spread)[1]) / 2

    def robust(self):
        (rows, columns), people, pull = self.x.shape, len(self.people), self.weights @ self.residuals
        scores = np.array([self.spread @ self.x[own].T @ pull[own] for own in self.people])
        return scores.T @ scores * people / (people - 1) * (rows - 1) / (rows - columns)

    def directions(self, covariance):
        """Matrices that span the derivatives of Σ in its parameters."""
        rows = self.rows
        same, age = rows.person[:, None] == rows.person, rows.entry + rows.elapsed
        if covariance.unstructured:
            pairs = zip(*np.tril_indices(covariance.visits), strict=True)
            halves = [same * np.outer(rows.visit == j, rows.visit == k) for j, k in pairs]
            return [1.0 * (half | half.T) for half in halves]
        if covariance.effects:
            slopes = [same * np.add.outer(age, age), same * np.outer(age, age)]
            return [np.eye(len(age)), 1.0 * same, *slopes[: 2 * (covariance.effects - 1)]]
        lag = np.abs(rows.elapsed[:, None] - rows.elapsed)
        by_correlation = self.sigma * lag ** getattr(covariance, "damping", 1) * (lag > 0)
        by_damping = [by_correlation * np.log(lag + (lag == 0))] * hasattr(covariance, "damping")
        return [self.sigma, by_correlation, *by_damping]

    def kenward_roger(self, covariance, tested):
        """The covariance of β, and the degrees of freedom and scale of F (Kenward and Roger, 1997)."""
        phi, pulled, directions = self.spread, self.weights @ self.x, self.directions(covariance)
        projection = self.weights - pulled @ phi @ pulled.T
        projected = np.array([projection @ each for each in directions])
        w = 2 * np.linalg.inv(np.einsum("aij,bji->ab", projected, projected))
        moved = np.array([each @ pulled for each in directions])
        middle = np.einsum("ab,aip,biq->pq", w, moved, projection @ moved, optimize=True)
        theta = tested.T @ np.linalg.solve(tested @ phi @ tested.T, tested)
        u, q = theta @ phi @ pulled.T @ moved @ phi, len(tested)
        a1, a2 = np.einsum("ab,aii,bjj", w, u, u), np.einsum("ab,aij,bji", w, u, u)
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        mean, variance = 1 / (1 - a2 / q), 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
        return phi + 2 * phi @ middle @ phi, df, df / (mean * (df - 2))

    def cr2(self, tested):
        """The same for CR2 and Hotelling's test (Pustejovsky and Tipton, 2018)."""
        left, influence = self.sigma - self.x @ self.spread @ self.x.T, []
        for own in self.people:
            root = linalg.cholesky(self.sigma[own, own])
            values, axes = np.linalg.eigh(root @ left[own, own] @ root.T)
            kept = values > 1e-10 * self.sigma[own, own].max() ** 2
            adjustment = root.T @ (axes[:, kept] / np.sqrt(values[kept])) @ axes[:, kept].T @ root
            influence.append(np.zeros(self.x.T.shape))
            influence[-1][:, own] = self.spread @ self.x[own].T @ self.weights[own, own] @ adjustment
        scores, terms, q = np.array(influence) @ self.residuals, tested @ np.array(influence), len(tested)
        terms = np.linalg.inv(np.linalg.cholesky(np.einsum("isr,itr->st", terms @ left, terms))) @ terms
        p = np.einsum("isr,jtr->ijst", terms @ left, terms, optimize=True)
        freedom = q * (q + 1) / (np.einsum("ijst,ijts", p, p) + np.einsum("ijss,ijtt", p, p))
        return scores.T @ scores, freedom - q + 1, (freedom - q + 1) / freedom
