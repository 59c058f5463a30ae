"""The serial likelihood, for a binary exposure, in the form that the engine calls."""

from typing import Any

from simulate.cohorts.data import Cohorts
from simulate.fitting.model import Model


class Units:
    unit = 1.0


class _Binary(Cohorts):
    @property
    def exposed(self) -> Any:
        return self.values[:, 0, 0]


def serial_likelihood(cohorts: Cohorts, model: Model, *, pool: bool) -> Any:
    from simulate.fitting.batched.chains import arrange
    from simulate.fitting.batched.correlations import Damped, Known, Unstructured
    from simulate.fitting.batched.serial import Serial

    class InOwnUnits(Serial):
        def at_covariance(self, covariance: Any) -> Any:
            return super().at_covariance(covariance, Units())

        def parameters(self, x: Any, variance: Any) -> Any:
            return super().parameters(x, variance, Units())

    chains = arrange(_Binary(**vars(cohorts)), model.columns, pool=pool)
    if model.known:
        return InOwnUnits(chains, Known(model.known, Units()))
    if model.family.unstructured:
        return InOwnUnits(chains, Unstructured(cohorts.visits))
    return InOwnUnits(chains, Damped(chains, free=model.structure == "dex"))
