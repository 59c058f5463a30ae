"""The power of the test that will really be run, averaged over the cohorts that could be recruited."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from planner.arrays import Floats
from planner.information import unit_variance
from planner.study import Study


def _cohorts(study: Study, n: int, repeats: int, coefficient: float) -> tuple[Floats, Floats]:
    p, analysis = study.design.prevalence, study.analysis
    if study.design.allocation == "fixed":
        z, weights = np.array([float(study.design.exposed_count(n))]), np.ones(1)
    else:
        sd = (n * p * (1 - p)) ** 0.5
        z = np.arange(max(0, int(n * p - 9 * sd - 9)), min(n, int(n * p + 9 * sd + 9)) + 1.0, 1 + sd // 4)
        log = z * np.log(p) + (n - z) * np.log1p(-p) - special.betaln(z + 1, n - z + 1)
        weights = special.softmax(log)
    shift = abs(coefficient) * np.sqrt(z * (n - z) / (n * unit_variance(study, repeats) * p * (1 - p)))
    within = study.effect.diverging and study.covariance.structure == "cs"
    df = max(n * (repeats if within else 1) - 2, 1) if analysis.uses_t else 1e9
    critical = -special.stdtrit(df, analysis.alpha / analysis.sides)
    power = 1 - np.nan_to_num(special.nctdtr(df, shift, critical))
    if analysis.sides == 2:
        power += np.nan_to_num(special.nctdtr(df, shift, -critical))
    return np.where((z > 0) & (z < n), power, 0.0), weights


def finite_power(study: Study, n: int, repeats: int, coefficient: float) -> float:
    power, weights = _cohorts(study, n, repeats, coefficient)
    return min(float(power @ weights), 1.0)


def power_quantiles(
    study: Study, n: int, repeats: int, coefficient: float, levels: Sequence[float] | Floats
) -> Floats:
    power, weights = _cohorts(study, n, repeats, coefficient)
    return np.quantile(power, levels, weights=weights, method="inverted_cdf")
