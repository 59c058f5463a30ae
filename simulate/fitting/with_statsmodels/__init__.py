"""The statsmodels engine: one cohort at a time, sharing no numerical code with the batched engine.

SciPy maximises a plainly written likelihood, in standardised units. A mixed model then goes to ``MixedLM``,
which starts from that point, and whose own optimiser and likelihood have the last word: from its default
start it often stops far from the maximum. ``MixedLM`` inverts the covariance of the random effects, so it
cannot fit on the boundary, and it has no serial correlation. Those fits are ``OLS`` on data whitened person
by person.
"""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

from planner.arrays import Floats
from simulate.cohorts.data import Cohorts, Rows
from simulate.fitting.model import Fits, Model, Status
from simulate.fitting.with_statsmodels.likelihood import CONVERGED, Likelihood, Peak, Whitened
from simulate.fitting.with_statsmodels.sample import Sample, standardised
from simulate.fitting.with_statsmodels.structures import RandomEffects, known_sigma, structure_of


@dataclass(frozen=True)
class _Solution:
    """A fit in standardised units."""

    gls: Whitened
    coefficients: Floats
    log_likelihood: float


@dataclass(frozen=True)
class _Fit:
    """One cohort's part of `Fits`."""

    status: int
    coefficients: Floats | float = np.nan
    standard_errors: Floats | float = np.nan
    df: float = np.nan
    log_likelihood: float = np.nan
    covariance: dict[str, float | Floats] = field(default_factory=dict)


def fit(cohorts: Cohorts, model: Model) -> Fits:
    """Fit the model to each cohort of a block."""
    # Convergence is judged by the gradient and Hessian, and reported as a status, whatever the libraries say.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        fits = [_fit_one(cohorts.rows(i), cohorts.visits, model) for i in range(len(cohorts))]
    blanks = {key: np.nan * value for each in fits for key, value in each.covariance.items()}
    columns = len(model.columns)
    return Fits(
        np.array([np.broadcast_to(each.coefficients, columns) for each in fits]).reshape(-1, columns),
        np.array([np.broadcast_to(each.standard_errors, columns) for each in fits]).reshape(-1, columns),
        np.array([each.df for each in fits]),
        np.array([each.log_likelihood for each in fits]),
        np.array([each.status for each in fits], np.int8),
        {key: np.array([each.covariance.get(key, blank) for each in fits]) for key, blank in blanks.items()},
        np.array([np.broadcast_to(each.coefficients, columns)[-1:] for each in fits]).reshape(-1, 1),
        np.array([np.broadcast_to(each.standard_errors, columns)[-1:] for each in fits]).reshape(-1, 1, 1)
        ** 2,
    )


def _fit_one(rows: Rows, visits: int, model: Model) -> _Fit:
    sample = standardised(rows, model.columns)
    if sample is None or not _has_error_estimate(sample, model):
        return _Fit(Status.UNANALYSABLE)
    try:
        if model.known is not None:
            gls = Whitened(sample, partial(known_sigma, model.known, sample))
            return _in_own_units(sample, model, _by_least_squares(gls, restricted=False))
        return _estimated(sample, visits, model)
    except np.linalg.LinAlgError:
        return _Fit(Status.FAILED)


def _has_error_estimate(sample: Sample, model: Model) -> bool:
    if model.known is not None and not model.robust:
        return True
    rows, columns = sample.x.shape
    return rows > columns and sample.people > 2


def _estimated(sample: Sample, visits: int, model: Model) -> _Fit:
    structure = structure_of(model.structure, sample, visits)
    likelihood = Likelihood(sample, structure, restricted=model.fit == "reml")
    peak = likelihood.maximum()
    if peak is None:
        return _Fit(Status.FAILED)
    boundary = structure.on_boundary(peak.parameters)
    solution = None
    if isinstance(structure, RandomEffects) and peak.identified and not boundary:
        solution = _by_mixed_model(likelihood, structure, peak)
    solution = solution or _by_least_squares(likelihood.whitened(peak.parameters), likelihood.restricted)
    result = _in_own_units(sample, model, solution)
    return replace(
        result,
        status=Status.BOUNDARY if boundary else Status.OK,
        df=likelihood.satterthwaite(peak) if model.t_test and not model.robust else result.df,
        covariance=structure.described(peak.parameters),
    )


def _by_least_squares(gls: Whitened, restricted: bool) -> _Solution:
    return _Solution(gls, OLS(gls.y, gls.x).fit().params, -gls.deviance(restricted) / 2)


def _by_mixed_model(likelihood: Likelihood, structure: RandomEffects, peak: Peak) -> _Solution | None:
    """The fit of ``MixedLM``, or None where it breaks down or ends below the point that it started from."""
    sample = likelihood.sample
    relative = structure.factor(peak.parameters) / peak.parameters[0]
    start = MixedLMParams.from_components(np.zeros(sample.x.shape[1]), cov_re=relative @ relative.T)
    mixed = MixedLM(sample.y, sample.x, sample.person, exog_re=structure.z(sample.time))
    try:
        result = mixed.fit(start, reml=likelihood.restricted, method=["bfgs", "lbfgs", "cg"])
        factor = np.linalg.cholesky(result.cov_re)
        gls = likelihood.whitened(np.r_[np.sqrt(result.scale), factor[np.tril_indices(len(factor))]])
    except np.linalg.LinAlgError:
        return None
    if not (result.converged and gls.deviance(likelihood.restricted) <= peak.deviance + CONVERGED):
        return None
    return _Solution(gls, result.fe_params, result.llf)


def _in_own_units(sample: Sample, model: Model, solution: _Solution) -> _Fit:
    gls = solution.gls
    if model.robust:
        variance = OLS(gls.y, gls.x).fit(cov_type="cluster", cov_kwds={"groups": sample.person}).cov_params()
    else:
        variance = gls.spread @ gls.spread.T
    back = np.linalg.inv(sample.triangle)
    coefficients, errors = np.full((2, len(sample.kept)), np.nan)
    coefficients[sample.kept] = back @ (sample.offset + sample.scale * solution.coefficients)
    errors[sample.kept] = sample.scale * np.sqrt(np.diag(back @ variance @ back.T))
    log_likelihood = solution.log_likelihood - len(sample.y) * np.log(sample.scale)
    if model.fit == "reml":
        log_likelihood += np.log(sample.scale * np.abs(np.diag(back))).sum()
    return _Fit(
        Status.OK, coefficients, errors, sample.people - 1 if model.t_test else np.inf, log_likelihood
    )
