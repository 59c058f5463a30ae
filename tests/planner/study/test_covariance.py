"""What every covariance structure must satisfy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_studies import studies

from planner.study.covariance import (
    STRUCTURES,
    Autoregressive,
    CompoundSymmetry,
    CovarianceMatrix,
    DampedExponential,
    RandomSlopes,
)

TIMES = np.array([0, 0.5, 2, 5.0])
GAPS = np.abs(TIMES[:, None] - TIMES)
EXCHANGEABLE = 2 * (0.6 + 0.4 * np.eye(4))
LIMITS = [
    (CompoundSymmetry(variance=2, correlation=0.6), EXCHANGEABLE),
    (CompoundSymmetry(variance=2, correlation=0), 2 * np.eye(4)),
    (DampedExponential(variance=2, correlation=0.6, damping=0), EXCHANGEABLE),
    (DampedExponential(variance=2, correlation=0.6, damping=1), 2 * 0.6**GAPS),
    (DampedExponential(variance=2, correlation=0, damping=0.5), 2 * np.eye(4)),
    (Autoregressive(variance=2, correlation=0.36, lag=2), 2 * 0.6**GAPS),
    (Autoregressive(variance=2, correlation=0), 2 * np.eye(4)),
    (RandomSlopes(residual_variance=0.8, intercept_variance=1.2, slope_variance=0), EXCHANGEABLE),
    (RandomSlopes(residual_variance=2, intercept_variance=0, slope_variance=0), 2 * np.eye(4)),
    (CovarianceMatrix(matrix=EXCHANGEABLE.tolist()), EXCHANGEABLE),
]


@pytest.mark.parametrize("structure", STRUCTURES)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(data=st.data(), start=st.floats(-50, 50))
def test_symmetric_and_positive_definite(structure, data, start):
    study = data.draw(studies((structure,)))
    covariance, times = study.resolved_covariance, np.array(study.design.times)
    sigma = covariance.sigma(times, start)
    assert sigma.shape == (len(times), len(times))
    assert np.abs(sigma - sigma.T).max() <= 1e-13 * sigma.max()
    assert np.linalg.eigvalsh(sigma)[0] > 0
    if covariance.white_noise is not None:
        np.testing.assert_array_equal(covariance.residual(times), covariance.white_noise * np.eye(len(times)))


@pytest.mark.parametrize(("covariance", "expected"), LIMITS)
def test_limiting_cases(covariance, expected):
    np.testing.assert_allclose(covariance.sigma(TIMES, entry=3.0), expected, atol=1e-14)


def test_every_structure_has_a_limiting_case():
    assert {covariance.structure for covariance, _ in LIMITS} == set(STRUCTURES)


def test_random_slopes_are_stated_at_the_mean_entry_time():
    covariance = RandomSlopes(
        residual_variance=1, intercept_variance=4, slope_variance=0.25, intercept_slope_correlation=-0.5
    )
    # At times 2 and 6 the covariance is 4 − 0.5·(2 + 6) + 0.25·2·6.
    np.testing.assert_allclose(covariance.sigma(np.array([0.0, 4.0]), entry=2), [[4, 3], [3, 8]])
