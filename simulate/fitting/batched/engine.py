"""From a block of cohorts to its fits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.study.covariance import Covariance
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.capacity import uses_random_effects, working_numbers
from simulate.fitting.batched.chains import Chains, arrange
from simulate.fitting.batched.correlations import Damped, Family, Known, Unstructured
from simulate.fitting.batched.likelihood import ALL, Likelihood
from simulate.fitting.batched.newton import principal_curvatures
from simulate.fitting.batched.pooling import only_dropout
from simulate.fitting.batched.profile import Objective, Point, Regression, regress
from simulate.fitting.batched.random_effects import RandomEffects
from simulate.fitting.batched.search import maximise
from simulate.fitting.batched.serial import Serial
from simulate.fitting.batched.units import Units
from simulate.fitting.model import Fits, Model, Status

# A block whose fits would hold more numbers than this is fitted in pieces.
_PIECE_NUMBERS = 8_000_000
# Below these degrees of freedom, the data say nothing about the estimate's variance.
_NO_INFORMATION = 0.01
# The structures that are not random effects, from a block's chains and its number of visits.
_FAMILIES: dict[str, Callable[[list[Chains], int], Family]] = {
    "dex": lambda chains, _: Damped(chains, free=True),
    "ar1": lambda chains, _: Damped(chains, free=False),
    "matrix": lambda _, visits: Unstructured(visits),
}


def fit(cohorts: Cohorts, model: Model) -> Fits:
    """Fit the model to each cohort. A cohort that cannot be fitted is marked, and does not stop the rest."""
    own_visits = not (cohorts.scheduled and only_dropout(cohorts.seen))
    size = working_numbers(
        model, cohorts.people, cohorts.visits, own_visits=own_visits, dropout=cohorts.seen is not None
    )
    step = max(1, _PIECE_NUMBERS // max(size, 1))
    # Degenerate cohorts and wild trial points give NaN or infinity, which the status accounts for.
    with np.errstate(all="ignore"):
        pieces = [_fit_piece(cohorts.take(slice(i, i + step)), model) for i in range(0, len(cohorts), step)]
    return Fits.joined(pieces)


def build(data: Cohorts, model: Model, units: Units, *, pool: bool = True) -> Likelihood:
    """The model's likelihood, for cohorts in standard units."""
    if uses_random_effects(model):
        slopes = bool(model.known.random_effects()[1, 1]) if model.known else model.structure == "rs"
        return RandomEffects(data, model.columns, slopes=slopes, pool=pool)
    chains = arrange(data, model.columns, pool=pool)
    if model.known:
        return Serial(chains, Known(model.known, units))
    return Serial(chains, _FAMILIES[model.structure](chains, data.visits))


def _scant(cohorts: Cohorts, model: Model) -> bool:
    """Whether the data are so few that the likelihood can have several maxima, even away from the boundary.

    Only people tell of random effects, but every visit tells of a serial correlation.
    """
    return cohorts.people < 100 and (uses_random_effects(model) or cohorts.people * cohorts.visits < 1000)


def _satterthwaite(point: Point, objective: Objective) -> Floats:
    """Degrees of freedom 2/Var(log v), by the delta method, for the tested coefficient's variance v.

    With σ² profiled out that is 1/(1/ν + g'H⁻¹g), for the deviance's Hessian H and the gradient g of log v.
    """
    curvature, axes = principal_curvatures(point, objective)
    slope = np.einsum("cpa,cp->ca", axes, point.variance_slope)
    # In a direction that the data leave open, the floor gives 0 if v is unaffected, and no freedom if not.
    return 1 / (1 / objective.freedom + np.sum(slope**2 / np.maximum(np.abs(curvature), 1e-5), axis=1))


class _Covariances(NamedTuple):
    """Each cohort's covariance σ²V(x), and the regression at it. The leading axis is cohorts."""

    x: Floats
    variance: Floats
    regression: Regression
    deviance: Floats
    df: Floats
    status: Ints


def _given(
    likelihood: Likelihood, known: Covariance, units: Units, kept: Bools, rows: Floats
) -> _Covariances:
    x, scale = likelihood.at_covariance(known, units)
    x, variance = np.tile(x, (len(rows), 1)), np.full(len(rows), scale)
    terms = likelihood.terms(x, ALL)
    result = regress(terms.cross, kept)
    deviance = terms.log_det + rows * np.log(2 * np.pi * variance) + result.rss / variance
    return _Covariances(
        x, variance, result, deviance, np.full(len(rows), np.inf), np.full(len(rows), Status.OK)
    )


def _estimated(objective: Objective, plain: Regression, *, scant: bool) -> _Covariances:
    likelihood = objective.likelihood
    point, converged = maximise(objective, np.nan_to_num(likelihood.start(plain.contrast)), scant=scant)
    result, df = regress(point.cross, plain.kept), _satterthwaite(point, objective)
    status = np.select(
        [~converged, df < _NO_INFORMATION, likelihood.on_boundary(point.x)],
        [Status.FAILED, Status.UNANALYSABLE, Status.BOUNDARY],
        Status.OK,
    )
    return _Covariances(point.x, result.rss / objective.freedom, result, point.deviance, df, status)


def _fit_piece(cohorts: Cohorts, model: Model) -> Fits:
    units = Units.of(cohorts)
    data, to_own = units.standardise(cohorts), units.coefficient_map(model.columns)
    likelihood = build(data, model, units)
    plain_cross = likelihood.plain_cross()
    plain = regress(plain_cross)
    rows, rank = np.round(plain_cross[:, 0, 0]), plain.kept.sum(axis=1)
    analysable = plain.kept[:, -1] & ((rows > rank) | (model.known is not None and not model.robust))

    restricted = model.fit == "reml"
    if model.known:
        found, parameters = _given(likelihood, model.known, units, plain.kept, rows), {}
    else:
        freedom = np.where(analysable, rows - restricted * rank, np.nan)
        objective = Objective(likelihood, plain.kept, freedom, restricted)
        found = _estimated(objective, plain, scant=_scant(cohorts, model))
        parameters = likelihood.parameters(found.x, found.variance, units)
    # The restricted likelihood depends on the units of X.
    log_likelihood = restricted * (plain.kept @ np.log(to_own.diagonal())) - found.deviance / 2

    inverse, contrast = found.regression.inverse, found.regression.contrast
    spread, df = found.variance[:, None, None] * inverse, found.df
    if model.robust:
        middle = build(data, model, units, pool=False).score_products(found.x, contrast)
        factor = cohorts.people / (cohorts.people - 1) * (rows - 1) / (rows - rank)
        spread = factor[:, None, None] * (inverse @ middle @ inverse)
        df = np.full(len(cohorts), cohorts.people - 1.0)
    coefficients = -contrast[:, :-1] @ to_own.T
    coefficients[:, 0] += units.origin
    errors = np.sqrt(np.einsum("ij,cjk,ik->ci", to_own, spread[:, :-1, :-1], to_own))
    coefficients[~plain.kept], errors[~plain.kept] = np.nan, np.nan

    broken = (found.status <= Status.BOUNDARY) & ~(np.isfinite(log_likelihood) & (errors[:, -1] > 0))
    status = np.select([~analysable, broken], [Status.UNANALYSABLE, Status.FAILED], found.status)
    df = df if model.t_test else np.full(len(cohorts), np.inf)
    return Fits(
        coefficients,
        errors,
        df,
        log_likelihood,
        status.astype(np.int8),
        parameters,
        coefficients[:, -1:],
        errors[:, -1:, None] ** 2,
    ).blanked()
