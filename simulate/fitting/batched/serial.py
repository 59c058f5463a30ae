"""The likelihood of any covariance that is a matrix over the visits: DEX, AR(1), unstructured, or known."""

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.arrangement import arrange
from simulate.fitting.batched.chains import Chains
from simulate.fitting.batched.correlations import Autoregressive, Damped, Family, Known, Unstructured
from simulate.fitting.batched.expansion import Expansion
from simulate.fitting.batched.likelihood import Likelihood, Terms, Which
from simulate.fitting.batched.triangles import whiten
from simulate.fitting.model import Model

_FAMILIES: dict[str, type[Damped] | type[Unstructured]] = {
    "dex": Damped,
    "ar1": Autoregressive,
    "matrix": Unstructured,
}


class Serial(Likelihood):
    def __init__(self, arranged: list[Chains], family: Family, *, staggered: bool) -> None:
        self.arranged, self.family, self.staggered = arranged, family, staggered
        self.lower, self.upper = family.lower, family.upper

    def plain_cross(self) -> Floats:
        return np.sum([chains.cross() for chains in self.arranged], axis=0)

    def start(self, contrast: Floats) -> Floats:
        return self.family.start(contrast, self.arranged)

    def other_starts(self, x: Floats) -> Floats:
        return self.family.other_starts(x)

    def at_covariance(self, covariance: Covariance) -> tuple[Floats, float]:
        return np.empty(0), 1.0

    def terms(self, x: Floats, which: Which) -> Terms:
        return self.family.terms(x, [chains.take(which) for chains in self.arranged])

    def cross_at(self, covariance: Covariance) -> Floats | None:
        if self.staggered and covariance.random_effects()[1].any():
            return None
        return Known(covariance).terms(np.empty((len(self.arranged[0].count), 0)), self.arranged).cross

    def expansion(self, x: Floats) -> Expansion:
        return self.family.expansion(x, self.arranged)

    def on_boundary(self, x: Floats) -> Bools:
        return self.family.on_boundary(x)

    def parameters(self, x: Floats, variance: Floats) -> dict[str, Floats]:
        return self.family.parameters(x, variance)

    def score_products(self, x: Floats, contrast: Floats) -> Floats:
        products = []
        for chains in self.arranged:
            (people,) = chains.members
            white = people.whitened(whiten(self.family.matrix(x, chains)))
            scores = np.einsum("cnlpw,cnlp->cnpw", white, np.einsum("cnlpw,cw->cnlp", white, contrast))
            scores = scores.reshape(len(x), -1, scores.shape[-1])
            products.append(scores.mT @ scores)
        return np.sum(products, axis=0)


def serial_likelihood(cohorts: Cohorts, model: Model, *, pool: bool) -> Serial:
    """With ``pool``, stand-ins may replace people, and there are then no `score_products`."""
    staggered = cohorts.entry is not None
    if model.known:
        return Serial(
            arrange(cohorts, model.mean, pool=pool, nest=True), Known(model.known), staggered=staggered
        )
    kind = _FAMILIES[model.structure]
    arranged = arrange(cohorts, model.mean, pool=pool, nest=kind.nests or not pool)
    return Serial(arranged, kind(arranged, cohorts.visits), staggered=staggered)
