import numpy as np
import pytest
from scipy import stats

from simulate.fitting.significance import p_values

SAMPLES = np.random.default_rng(0).normal(0.3, 1, (50, 8))


@pytest.mark.parametrize(
    ("sides", "direction", "alternative"),
    [(2, -1, "two-sided"), (1, 0.2, "greater"), (1, -0.2, "less"), (1, 0, "greater")],
)
def test_p_values_are_those_of_a_one_sample_t_test(sides, direction, alternative):
    estimate, se = SAMPLES.mean(axis=1), stats.sem(SAMPLES, axis=1)
    found = p_values(estimate, se, np.full(50, 7.0), sides=sides, direction=direction)
    assert found == pytest.approx(stats.ttest_1samp(SAMPLES, 0, axis=1, alternative=alternative).pvalue)


@pytest.mark.parametrize("other_df", [np.inf, 5.0, np.nan])
def test_infinite_degrees_of_freedom_give_the_z_test_whatever_the_others_are(other_df):
    df = np.array([np.inf, other_df])
    found = p_values(np.array([1.959964, np.nan]), np.ones(2), df, sides=2)
    assert found[0] == pytest.approx(0.05, abs=1e-7)
    assert np.isnan(found[1])
