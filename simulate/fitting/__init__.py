"""Two engines that fit the same models to the same cohorts."""

from importlib import import_module

from simulate.fitting.model import Fits, Model, Status
from simulate.measurements import Cohorts

__all__ = ["ENGINES", "Fits", "Model", "Status", "fit"]

# Each engine is imported when first used, since statsmodels takes a second to load.
ENGINES = {"batched": "simulate.fitting.batched", "statsmodels": "simulate.fitting.with_statsmodels"}


def fit(cohorts: Cohorts, model: Model, engine: str = "batched") -> Fits:
    """Fit the model to each cohort of a block."""
    return import_module(ENGINES[engine]).fit(cohorts, model)
