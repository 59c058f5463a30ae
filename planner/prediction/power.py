"""The three predictions of power."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from scipy import special

from planner.arrays import Floats
from planner.prediction.finite.power import finite_power, power_quantiles
from planner.prediction.information import unit_variance
from planner.study.settings import METHODS, Analysis
from planner.study.study import Study

# The people that each large-sample formula takes off N.
SET_ASIDE = {"wald": 0, "lachin": 1}


@dataclass(frozen=True)
class Predictions:
    """Power by the paper's formula, by the same with N − 1, and for the test that will really be run."""

    wald: float
    lachin: float
    finite: float

    def to_dict(self) -> dict[str, float]:
        return asdict(self)


def critical_z(analysis: Analysis) -> float:
    """The normal quantile that the statistic must pass: z₁₋α/₂, or z₁₋α for a one-sided test."""
    return -float(special.ndtri(analysis.alpha / analysis.sides))


def predict(study: Study, n: int, repeats: int, coefficient: float, method: str) -> float:
    """Power by one method. Wald's is Φ(|b|·√(N/v) − z), which counts one tail; Lachin's has N − 1 for N."""
    if method == "finite":
        return finite_power(study, n, repeats, coefficient)
    shift = abs(coefficient) * math.sqrt((n - SET_ASIDE[method]) / unit_variance(study, repeats))
    return float(special.ndtr(shift - critical_z(study.analysis)))


def predictions(study: Study, n: int, repeats: int, coefficient: float) -> Predictions:
    """Power by all three methods."""
    return Predictions(*(predict(study, n, repeats, coefficient, m) for m in METHODS))


def recruitment_quantiles(
    study: Study, n: int, repeats: int, coefficient: float, levels: Sequence[float] | Floats
) -> Floats:
    """Quantiles of the power of the cohort that happens to be recruited; `finite` is that power's mean."""
    return power_quantiles(study, n, repeats, coefficient, levels)
