"""Generated cohorts against the study that asked for them. Every bound is 4.5 standard errors."""

import numpy as np
import pytest
from studies import LUNG_COVARIANCES, lung

from simulate.cohorts.generator import block_size, draw_block, draw_cohort

BOUND = 4.5
N = 100_000
TIMES = np.arange(7) * 3.0
# From the paper's inputs, by hand.
INTERCEPT, EXPOSED, SLOPE = 3.5086, -0.0786 * 3.5086, -0.182 * 3.5086 / 18
INTERACTION = 0.1 * SLOPE
RS = {"residual_variance": 0.04, "intercept_variance": 0.3, "slope_variance": 1e-3}
RS |= {"structure": "rs", "intercept_slope_correlation": -0.4}


def large(covariance="cs", **changes):
    return draw_cohort(lung(covariance, design__n=N, **changes), 1, 0)


def assert_mean(samples, expected):
    """The mean over the last axis is as expected."""
    error = samples.std(axis=-1) / np.sqrt(samples.shape[-1])
    assert np.all(np.abs(samples.mean(axis=-1) - expected) < BOUND * error)


def residuals(cohort):
    entry = 0 if cohort.entry is None else cohort.entry[0]
    time = entry + (cohort.elapsed[:, None] if cohort.scheduled else cohort.elapsed[0])
    return cohort.outcome[0] - INTERCEPT - SLOPE * time - (cohort.group[0] == 1) * (
        EXPOSED + INTERACTION * time
    ), time


def expected_covariance(name, time):
    """Shape (visits, visits, people), from the structure's definition."""
    first, second = time[:, None], time[None]
    lag, same = np.abs(first - second), np.eye(7)[:, :, None]
    if name == "cs":
        return 0.3214 * np.where(same, 1, 0.857)
    if name in ("dex", "ar1"):
        return 0.3179 * (0.896 ** (lag**0.18) if name == "dex" else 0.96**lag)
    if name == "rs":
        return 0.04 * same + 0.3 - 0.4 * np.sqrt(0.3e-3) * (first + second) + 1e-3 * first * second
    return np.array(LUNG_COVARIANCES["matrix"]["matrix"])[:, :, None]


@pytest.mark.parametrize(
    ("name", "departure"),
    [
        *[(name, {}) for name in ("cs", "dex", "ar1", "rs", "matrix")],
        ("rs", {"simulation__errors": "skewed"}),
        ("dex", {"simulation__errors": "heavy-tailed"}),
        ("rs", {"simulation__time_scatter": 1.4}),
        ("ar1", {"simulation__time_scatter": 1.4}),
    ],
)
def test_means_and_covariance(name, departure, monkeypatch):
    monkeypatch.setitem(LUNG_COVARIANCES, "rs", RS)
    errors, time = residuals(large(name, entry__sd=10, entry__correlation=0.5, **departure))
    assert_mean(errors, 0)
    assert_mean(errors * (time - time.mean()), 0)
    excess = errors[:, None] * errors[None] - expected_covariance(name, time)
    assert_mean(excess, 0)
    # The covariance is right at every age, and not only on average.
    assert_mean(excess * time[0], 0)
    assert_mean(excess * time[0] ** 2, 0)


def test_the_number_exposed_is_binomial_or_fixed():
    study = lung(design__n=50)
    counts = np.concatenate([draw_block(study, 1, block).group.sum(axis=1) for block in range(20)])
    assert_mean(counts, 50 * 0.79)
    assert_mean((counts - 50 * 0.79) ** 2, 50 * 0.79 * 0.21)
    fixed = draw_block(lung(design__n=100, design__allocation="fixed"), 1, 0)
    assert set(fixed.group.sum(axis=1)) == {79}


@pytest.mark.parametrize("distribution", ["normal", "uniform", "lognormal", "beta"])
def test_entry_ages_have_their_spread_and_their_correlation_with_exposure(distribution):
    cohort = large(entry__sd=10, entry__mean=40, entry__correlation=0.8, entry__distribution=distribution)
    entry, exposed = cohort.entry[0], (cohort.group[0] == 1)
    assert_mean(entry, 0)
    assert_mean(entry**2, 100)
    assert_mean(entry / 10 * (exposed - 0.79) / np.sqrt(0.79 * 0.21), 0.8)
    for group in (exposed, ~exposed):
        assert_mean((entry[group] - entry[group].mean()) ** 2, 100 * (1 - 0.8**2))


@pytest.mark.parametrize("hazard_ratio", [1, 3])
def test_each_group_drops_out_at_its_own_rate_and_never_returns(hazard_ratio):
    cohort = large(
        dropout__fraction=0.3,
        dropout__exposed_fraction=0.5,
        dropout__shape=2,
        simulation__dropout_hazard_ratio=hazard_ratio,
    )
    seen = cohort.seen[0]
    assert seen[0].all()
    assert not np.any(seen[1:] > seen[:-1])
    for group, kept in ((~(cohort.group[0] == 1), 0.7), ((cohort.group[0] == 1), 0.5)):
        assert_mean(seen[1:, group], kept ** ((TIMES[1:] / 18) ** 2))


@pytest.mark.parametrize("hazard_ratio", [0.5, 1, 2])
def test_the_hazard_ratio_is_for_each_standard_deviation_of_the_last_outcome(hazard_ratio):
    import statsmodels.api as sm

    cohort = large(dropout__fraction=0.5, simulation__dropout_hazard_ratio=hazard_ratio)
    group = cohort.group[0] == 1
    baseline, leaves = cohort.outcome[0, 0, group], ~cohort.seen[0, 1, group]
    family = sm.families.Binomial(sm.families.links.CLogLog())
    fit = sm.GLM(leaves, sm.add_constant(baseline / baseline.std()), family).fit()
    assert abs(fit.params[1] - np.log(hazard_ratio)) < BOUND * fit.bse[1]


def test_visits_after_the_first_are_missed_independently():
    seen = large(simulation__missed_visits=0.2, dropout__fraction=0.3).seen[0]
    assert seen[0].all()
    still_in = 0.7 ** (TIMES / 18)
    assert_mean(seen[1:], 0.8 * still_in[1:])
    assert_mean(seen[2:] & ~seen[1:-1], 0.8 * 0.2 * still_in[2:])


def test_visit_times_scatter_evenly_around_the_schedule():
    offset = large(simulation__time_scatter=1.2).elapsed[0] - TIMES[:, None]
    assert not offset[0].any()
    assert np.abs(offset).max() <= 1.2
    assert_mean(offset[1:], 0)
    assert_mean(offset[1:] ** 2, 1.2**2 / 3)


def test_the_null_and_a_cohort_effect_change_the_means_alone():
    study = lung(design__n=40, entry__sd=10)
    plain, null = draw_block(study, 1, 0), draw_block(study, 1, 0, null=True)
    exposed, entry = plain.group[:, None], plain.entry[:, None]
    assert plain.outcome - null.outcome == pytest.approx(INTERACTION * exposed * (entry + TIMES[:, None]))
    shifted = draw_block(lung(design__n=40, entry__sd=10, simulation__cohort_effect=0.02), 1, 0)
    assert np.allclose(shifted.outcome - plain.outcome, 0.02 * exposed * entry)


def test_a_replicate_depends_on_its_seed_and_number_alone():
    study = lung(design__n=300, entry__sd=10)
    size = block_size(study)
    outcome = draw_cohort(study, 7, 2 * size + 5).outcome[0]
    assert np.array_equal(outcome, draw_block(study, 7, 2).outcome[5])
    for seed, replicate in ((8, 2 * size + 5), (7, size + 5), (7, 2 * size + 6)):
        assert not np.any(outcome == draw_cohort(study, seed, replicate).outcome[0])
