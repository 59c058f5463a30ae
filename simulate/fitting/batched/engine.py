"""From a block of cohorts to its fits."""

import numpy as np

from planner.arrays import Floats
from simulate.fitting.batched.capacity import uses_random_effects, working_numbers
from simulate.fitting.batched.chains import arrange
from simulate.fitting.batched.correlations import Damped, Known, Unstructured
from simulate.fitting.batched.likelihood import ALL, Likelihood
from simulate.fitting.batched.newton import principal_curvatures
from simulate.fitting.batched.pooling import only_dropout
from simulate.fitting.batched.profile import Objective, Point, regress
from simulate.fitting.batched.random_effects import RandomEffects
from simulate.fitting.batched.search import maximise
from simulate.fitting.batched.serial import Serial
from simulate.fitting.batched.units import Units
from simulate.fitting.model import Fits, Model, Status
from simulate.measurements import Cohorts

# A block whose fits would hold more numbers than this is fitted in pieces.
_PIECE_NUMBERS = 8_000_000
# Below these degrees of freedom, the data say nothing about the estimate's variance.
_NO_INFORMATION = 0.01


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
    if model.structure == "matrix":
        return Serial(chains, Unstructured(data.visits))
    return Serial(chains, Damped(chains, free=model.structure == "dex"))


def _satterthwaite(point: Point, objective: Objective) -> Floats:
    """Degrees of freedom 2/Var(log v), by the delta method, for the tested coefficient's variance v.

    With σ² profiled out that is 1/(1/ν + g'H⁻¹g), for the deviance's Hessian H and the gradient g of log v.
    """
    curvature, axes = principal_curvatures(point, objective)
    slope = np.einsum("cpa,cp->ca", axes, point.variance_slope)
    # In a direction that the data leave open, the floor gives 0 if v is unaffected, and no freedom if not.
    return 1 / (1 / objective.freedom + np.sum(slope**2 / np.maximum(np.abs(curvature), 1e-5), axis=1))


def _fit_piece(cohorts: Cohorts, model: Model) -> Fits:
    units = Units.of(cohorts)
    data = units.standardise(cohorts)
    likelihood = build(data, model, units)
    plain_cross = likelihood.plain_cross()
    plain = regress(plain_cross)
    rows, rank = np.round(plain_cross[:, 0, 0]), plain.kept.sum(axis=1)
    analysable = plain.kept[:, -1] & ((rows > rank) | (model.known is not None and not model.robust))
    to_own = units.coefficient_map(model.columns)

    if model.known:
        is_lines = isinstance(likelihood, RandomEffects)
        at = likelihood.at_covariance(model.known, units) if isinstance(likelihood, RandomEffects) else []
        x = np.tile(at, (len(cohorts), 1))
        terms = likelihood.terms(x, ALL)
        result = regress(terms.cross, plain.kept)
        variance = np.full(len(cohorts), model.known.white_noise if is_lines else 1.0)
        deviance = terms.log_det + rows * np.log(2 * np.pi * variance) + result.rss / variance
        status, df, covariance = np.full(len(cohorts), Status.OK), np.full(len(cohorts), np.inf), {}
    else:
        restricted = model.fit == "reml"
        freedom = np.where(analysable, rows - restricted * rank, np.nan)
        objective = Objective(likelihood, plain.kept, freedom, restricted)
        point, converged = maximise(
            objective, np.nan_to_num(likelihood.start(plain.contrast)), cohorts.people
        )
        x, result = point.x, regress(point.cross, plain.kept)
        variance, df = result.rss / freedom, _satterthwaite(point, objective)
        # The restricted likelihood depends on the units of X.
        deviance = point.deviance - restricted * 2 * (plain.kept @ np.log(to_own.diagonal()))
        status = np.select(
            [~converged, likelihood.on_boundary(x)], [Status.FAILED, Status.BOUNDARY], Status.OK
        )
        analysable &= ~(converged & (df < _NO_INFORMATION))
        covariance = likelihood.parameters(x, variance, units)

    spread = variance[:, None, None] * result.inverse
    if model.robust:
        middle = build(data, model, units, pool=False).score_products(x, result.contrast)
        factor = cohorts.people / (cohorts.people - 1) * (rows - 1) / (rows - rank)
        spread = factor[:, None, None] * (result.inverse @ middle @ result.inverse)
        df = np.full(len(cohorts), cohorts.people - 1.0)
    coefficients = -result.contrast[:, :-1] @ to_own.T
    coefficients[:, 0] += units.origin
    errors = np.sqrt(np.einsum("ij,cjk,ik->ci", to_own, spread[:, :-1, :-1], to_own))
    status[~(np.isfinite(deviance) & (errors[:, -1] > 0))] = Status.FAILED
    status[~analysable] = Status.UNANALYSABLE

    usable = status <= Status.BOUNDARY
    coefficients[~plain.kept], errors[~plain.kept] = np.nan, np.nan
    df = df if model.t_test else np.full(len(cohorts), np.inf)
    numbers = (coefficients, errors, df, -deviance / 2)
    covariance = {name: values.copy() for name, values in covariance.items()}
    for values in (*numbers, *covariance.values()):
        values[~usable] = np.nan
    return Fits(*numbers, status.astype(np.int8), covariance)
