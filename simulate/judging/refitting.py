"""One replicate of a run, fitted again by both engines."""

import numpy as np

from planner.arrays import Floats
from planner.study.study import Study
from simulate.cohorts.generator import draw_cohort
from simulate.fitting import Fits, Model, Status, fit
from simulate.fitting.significance import effect_p_values
from simulate.judging.agreement import LIKELIHOOD_TOLERANCE
from simulate.judging.cross_check_effort import Effort
from simulate.running.units import direction


def _numbers_of(fits: Fits, study: Study, ideal: Floats | None) -> Floats:
    null, sides = study.effects(study.effect.margin), study.analysis.sides
    p_value, blank = effect_p_values(fits, null, sides=sides, direction=direction(study)), np.array([np.nan])
    exact = (blank, blank) if ideal is None else ideal.T
    by_mixed_lm = blank if fits.by_mixed_lm is None else fits.by_mixed_lm
    return np.array(
        [fits.estimate, fits.se, fits.df, p_value, fits.log_likelihood, fits.status, *exact, by_mixed_lm]
    )


def refit(study: Study, seed: int, numbers: list[int], effort: Effort, ideal: bool, index: int) -> Floats:
    """The `Numbers` of each engine, the second's log-likelihood at the first's parameters, and 1 if it fell
    short.

    The batched engine's refit supplies those parameters, which a run does not keep.
    """
    from simulate.fitting import with_statsmodels as second

    cohort, model = draw_cohort(study, seed, numbers[index]), Model.of(study, ideal=ideal)
    ours = fit(cohort, model)
    covariance = {key: values[0] for key, values in ours.covariance.items()}
    at_ours = second.log_likelihood_at(cohort, model, covariance)
    limit = {} if effort.passes is None else {"passes": effort.passes}

    def below(fits: Fits, level: Floats) -> bool:
        return bool(np.isfinite(level[0])) and not fits.log_likelihood[0] >= level[0] - LIKELIHOOD_TOLERANCE

    theirs = (
        second.fit(cohort, model, **limit) if effort.search else second.fit_from(cohort, model, covariance)
    )
    short = effort.search and below(theirs, at_ours)
    # With no correlation the likelihood is flat in the damping, and Kenward and Roger's correction is not.
    flat = theirs.status[0] == Status.BOUNDARY and not below(ours, theirs.log_likelihood)
    if short or (effort.search and flat and model.test == "kenward-roger"):
        theirs = second.fit_from(cohort, model, covariance)
    elif not effort.search and below(theirs, ours.log_likelihood):
        # A disagreement is worth the time of a search.
        theirs = second.fit(cohort, model, **limit)
    exact = second.fit(cohort, model.at_truth()) if ideal else None
    their_ideal = None if exact is None else np.column_stack([exact.estimate, exact.se**2])
    return np.vstack(
        [
            _numbers_of(ours, study, ours.ideal),
            _numbers_of(theirs, study, their_ideal),
            at_ours,
            [float(short)],
        ]
    )
