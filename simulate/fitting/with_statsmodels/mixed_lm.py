"""The maximum of a mixed model's likelihood, as statsmodels' ``MixedLM`` finds it."""

from typing import Any, NamedTuple

import numpy as np
from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

from planner.arrays import Floats
from simulate.fitting.with_statsmodels.likelihood import Likelihood
from simulate.fitting.with_statsmodels.structures import RandomEffects

# MixedLM gives each person of a cluster a column, so its time is cubic in the cluster's size.
LARGEST_CLUSTER = 100


class Solution(NamedTuple):
    """In standardised units. ``parameters`` are those of `Likelihood`."""

    parameters: Floats
    coefficients: Floats
    log_likelihood: float


def by_mixed_lm(likelihood: Likelihood) -> Solution | None:
    """The fit from MixedLM's own start. None where it cannot express the model, or breaks down."""
    sample, structure = likelihood.sample, likelihood.structure
    if not isinstance(structure, RandomEffects):
        return None
    if not likelihood.cluster_effects:
        terms: dict[str, Any] = {"groups": sample.person, "exog_re": structure.z(sample.time)}
    elif structure.effects == 1 and (components := _components(likelihood)):
        terms = {"groups": sample.cluster, "exog_vc": components}
    else:
        return None
    try:
        # The tolerance is on the gradient for each row.
        result = MixedLM(sample.y, sample.x, **terms).fit(
            reml=likelihood.restricted, method="bfgs", gtol=1e-5 / np.sqrt(len(sample.y))
        )
        factor = np.linalg.cholesky(result.cov_re)[np.tril_indices(len(result.cov_re))]
    except Exception:  # It raises many kinds of error on hard data, and our own fit then stands in.
        return None
    return Solution(np.r_[np.sqrt(result.scale), factor, np.sqrt(result.vcomp)], result.fe_params, result.llf)


def _components(likelihood: Likelihood) -> VCSpec | None:
    """Three levels as uncorrelated variance components: people's intercepts, then the clusters' effects."""
    sample = likelihood.sample
    clusters = np.split(np.arange(len(sample.y)), np.flatnonzero(np.diff(sample.cluster)) + 1)
    people = [sample.person[rows] - sample.person[rows[0]] for rows in clusters]
    if max(each[-1] for each in people) >= LARGEST_CLUSTER:
        return None
    matrices = [
        [np.eye(each[-1] + 1)[each] for each in people],
        *([z[rows, None] for rows in clusters] for z in likelihood.cluster_z.T),
    ]
    labels = [[list(map(str, range(z.shape[1]))) for z in each] for each in matrices]
    return VCSpec(list(map(str, range(len(matrices)))), labels, matrices)
