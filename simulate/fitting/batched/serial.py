"""The likelihood of any covariance that is a matrix over the visits: DEX, AR(1), unstructured, or known."""

from copy import copy
from dataclasses import replace

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.arrangement import arrange
from simulate.fitting.batched.batches import batches
from simulate.fitting.batched.correlations import Autoregressive, Damped, Family, Known, Unstructured
from simulate.fitting.batched.expansion import Expansion
from simulate.fitting.batched.likelihood import Likelihood, Terms, Which
from simulate.fitting.batched.newton import minimise
from simulate.fitting.batched.pooling import only_dropout
from simulate.fitting.batched.products import row_products
from simulate.fitting.batched.profile import Objective, regress
from simulate.fitting.batched.triangles import whiten
from simulate.fitting.model import Model

# So many people leave the likelihood one maximum, and cost far more than their stand-ins.
_MANY_PEOPLE = 200
_FAMILIES: dict[str, type[Damped] | type[Unstructured]] = {
    "dex": Damped,
    "ar1": Autoregressive,
    "matrix": Unstructured,
}


class Serial(Likelihood):
    def __init__(self, cohorts: Cohorts, model: Model) -> None:
        self.cohorts, self.mean = cohorts, model.mean
        self.family: Family
        if model.known:
            self.arranged, self.family = arrange(cohorts, model.mean, nest=True), Known(model.known)
        else:
            kind = _FAMILIES[model.structure]
            self.arranged = arrange(cohorts, model.mean, nest=kind.nests)
            self.family = kind(self.arranged, cohorts.visits)
        self.lower, self.upper = self.family.lower, self.family.upper

    def plain_cross(self) -> Floats:
        return np.sum([chains.cross() for chains in self.arranged], axis=0)

    def start(self, contrast: Floats) -> Floats:
        cohorts = self.cohorts
        if not cohorts.scheduled and cohorts.people >= _MANY_PEOPLE and only_dropout(cohorts.seen):
            x = self._as_if_scheduled(contrast)
            if x is not None:
                return x
        return self.family.start(contrast, self.arranged)

    def _as_if_scheduled(self, contrast: Floats) -> Floats | None:
        """The maximum for the residuals, had each visit been made at its mean time by everyone.

        Stand-ins make that cheap, and it is so near that one step on the real times usually ends the search.
        """
        cohorts, nominal = self.cohorts, copy(self)
        seen = True if cohorts.seen is None else cohorts.seen
        times = np.mean(cohorts.elapsed, axis=(0, 2), where=seen)
        if not np.all(np.diff(times) > 2 * np.std(cohorts.elapsed, axis=(0, 2), where=seen)[1:]):
            return None
        nominal.cohorts = replace(cohorts, elapsed=times, outcome=self._residuals(contrast)[1] * seen)
        nominal.arranged = arrange(nominal.cohorts, self.mean, nest=self.family.nests)
        plain = regress(nominal.plain_cross())
        rows = sum(chains.count.sum(axis=(1, 2)) for chains in nominal.arranged)
        objective = Objective(nominal, plain.kept, rows - plain.kept.sum(axis=1), True, self.mean.contrast)
        return minimise(objective, np.nan_to_num(nominal.start(plain.contrast)), np.arange(len(cohorts)))[0].x

    def _residuals(self, contrast: Floats) -> tuple[Floats, Floats]:
        """X and the residuals at every visit, made or not."""
        design = self.cohorts.design(self.mean)
        return design, self.cohorts.outcome + np.einsum("cwvp,cw->cvp", design, contrast[:, :-1])

    def other_starts(self, x: Floats) -> Floats:
        return self.family.other_starts(x)

    def at_covariance(self, covariance: Covariance) -> tuple[Floats, float]:
        return np.empty(0), 1.0

    def terms(self, x: Floats, which: Which) -> Terms:
        return self.family.terms(x, [chains.take(which) for chains in self.arranged])

    def cross_at(self, covariance: Covariance) -> Floats | None:
        if self.cohorts.entry is not None and covariance.random_effects()[1].any():
            return None
        return Known(covariance).terms(np.empty((len(self.cohorts), 0)), self.arranged).cross

    def expansion(self, x: Floats) -> Expansion:
        return self.family.expansion(x, self.arranged)

    def on_boundary(self, x: Floats) -> Bools:
        return self.family.on_boundary(x)

    def parameters(self, x: Floats, variance: Floats) -> dict[str, Floats]:
        return self.family.parameters(x, variance)

    def score_products(self, x: Floats, contrast: Floats) -> Floats:
        cohorts, (design, residuals) = self.cohorts, self._residuals(contrast)
        weighted = np.zeros(residuals.shape)
        for batch in batches(cohorts):
            whitener = whiten(self.family.matrix(x[batch.cohort[:, 0]], batch.schedules)[:, 0])
            places = batch.places(cohorts)
            weighted.ravel()[places] = whitener.mT @ (whitener @ residuals.take(places))
        scores = np.einsum("cwvp,cvp->cwp", design, weighted)
        scores = np.concatenate(
            [scores, np.einsum("cvp,cvp->cp", cohorts.outcome, weighted)[:, None]], axis=1
        )
        return row_products(scores, scores)
