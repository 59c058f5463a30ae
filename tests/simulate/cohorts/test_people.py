"""Drawn exposures, covariates and clusters against the study that states them. Bounds are 4.5 standard
errors.
"""

import numpy as np
import pytest
from scipy import stats
from studies import small

import longplan as lp
from simulate.cohorts.generator import draw_block, draw_cohort

N = 60_000
GROUPS = {"kind": "groups", "shares": [0.5, 0.3, 0.2], "scores": [0, 1, 4]}
AMOUNT = {"kind": "continuous", "mean": 20, "sd": 4, "per": 10}


def assert_mean(samples, expected):
    samples = np.asarray(samples, float)
    error = samples.std(axis=-1) / np.sqrt(samples.shape[-1])
    assert np.all(np.abs(samples.mean(axis=-1) - expected) < 4.5 * error)


def study(exposure=None, **changes):
    own = {"design__prevalence": None} if exposure and "kind" in exposure else {}
    return small(**{"design__n": N, "exposure": exposure} | own | changes)


def wide(frame, column):
    """Shape (visits, people)."""
    return frame[column].to_numpy(float).reshape(frame.id.nunique(), -1).T


def test_groups_have_their_shares_effects_and_ages():
    changes = {"effect__coefficient": None, "effect__coefficients": [0.5, -1], "entry__correlation": 0.6}
    frame = lp.cohort(study(GROUPS, entry__sd=5, entry__mean=40, **changes), seed=1)
    group, age, outcome = wide(frame, "exposure")[0], wide(frame, "time")[0], wide(frame, "outcome")
    for number, (share, effect) in enumerate(zip(GROUPS["shares"], [0, 0.5, -1], strict=True)):
        assert_mean(group == number, share)
        assert_mean(outcome[:, group == number], effect)
    # The scores have mean 1.1 and variance 3.5 − 1.21.
    score = (np.array([0, 1, 4])[group.astype(int)] - 1.1) / np.sqrt(2.29)
    assert_mean([age - 40, (age - 40) ** 2, (age - 40) * score], [0, 25, 0.6 * 5])


def test_two_groups_are_drawn_as_a_binary_exposure_is():
    binary = lp.cohort(small(dropout={"fraction": 0.3, "by": 3}), seed=2)
    groups = study({"kind": "groups", "shares": [0.8, 0.2]}, design__n=20, dropout={"fraction": 0.3, "by": 3})
    assert lp.cohort(groups, seed=2).rename(columns={"exposure": "exposed"}).equals(binary)


def test_fixed_allocation_gives_every_cohort_the_same_groups():
    cohorts = draw_block(study(GROUPS | {"compare": "trend"}, design__n=21, design__allocation="fixed"), 1, 0)
    assert {tuple(np.bincount(group)) for group in cohorts.group} == {(11, 6, 4)}


def test_a_continuous_exposure_has_its_form_and_its_effect_per_amount():
    frame = lp.cohort(study(AMOUNT | {"distribution": "uniform"}), seed=1)
    amount, outcome = wide(frame, "exposure")[0], wide(frame, "outcome")
    assert stats.kstest(amount, stats.uniform(20 - 4 * 3**0.5, 8 * 3**0.5).cdf).pvalue > 1e-5
    assert_mean(outcome * (amount - 20) / 16, 1.25 / 10)


@pytest.mark.parametrize("structure", ["cs", "ar1"])
@pytest.mark.parametrize(
    ("exposure", "mean", "sd"), [({}, 0.2, 0.4), (AMOUNT | {"distribution": "beta"}, 20, 4)]
)
def test_a_changing_exposure_and_its_covariates_have_the_stated_moments(exposure, mean, sd, structure):
    changing = exposure | {"correlation": 0.4, "structure": structure, "lag": 2}
    frame = lp.cohort(study(changing, covariates={"count": 2, "exposure_r2": 0.36}), seed=1)
    k = (wide(frame, "exposure" if exposure else "exposed") - mean) / sd
    first, second = wide(frame, "covariate_1"), wide(frame, "covariate_2")
    gaps = np.abs(np.subtract.outer(range(4), range(4)))
    correlations = 0.4 ** (gaps / 2) if structure == "ar1" else np.where(gaps, 0.4, 1)
    assert_mean([k, first, second], 0)
    for one, other, size in [
        (k, k, 1),
        (first, first, 1),
        (second, second, 1),
        (k, first, 0.6),
        (k, second, 0),
    ]:
        assert_mean(one[:, None] * other, size * correlations)


def test_the_outcome_moves_with_accumulated_exposure():
    uneven = {"design": {"n": N, "times": [0, 1, 4], "prevalence": 0.3}, "effect__hypothesis": "ldd"}
    frame = lp.cohort(small(exposure={"correlation": 0.2}, **uneven), seed=1)
    exposed = wide(frame, "exposed")
    residual = wide(frame, "outcome") - 1.25 * np.array(
        [0 * exposed[0], exposed[1], exposed[1] + 3 * exposed[2]]
    )
    assert_mean(residual[:, None] * exposed, 0)


@pytest.mark.parametrize(
    ("contrast", "weights"),
    [("last", [0, 0, 0, 1]), ("change", [-1, 0, 0, 1]), ("mean", [0.25] * 4), ([1, -3, 0, 2], [1, -3, 0, 2])],
)
def test_the_contrast_of_the_visits_has_the_stated_value(contrast, weights):
    frame = lp.cohort(study(effect__hypothesis="visits", effect__contrast=contrast), seed=1)
    summary, exposed = weights @ wide(frame, "outcome"), wide(frame, "exposed")[0] == 1
    assert_mean(summary[exposed], 1.25)
    assert_mean(summary[~exposed], 0)


def test_a_null_cohort_has_the_margin_as_its_effect():
    cohort = draw_cohort(study(effect__margin=-0.5), 1, 0, null=True)
    assert_mean(cohort.outcome[0][:, cohort.group[0] == 1], -0.5)


@pytest.mark.parametrize("whole", [True, False])
def test_people_of_a_cluster_share_its_level_and_slope(whole):
    clusters = {
        "size": 2,
        "correlation": 0.2,
        "slope_variance": 0.1,
        "exposure": "cluster" if whole else "person",
    }
    frame = lp.cohort(study(clusters=clusters, effect__coefficient=0), seed=1)
    outcome, exposed, times = wide(frame, "outcome"), wide(frame, "exposed")[0], np.arange(4)
    assert np.array_equal(wide(frame, "cluster")[0], np.arange(N) // 2 + 1)
    # A fifth of all the variance is a quarter of the variance within a cluster.
    assert_mean(outcome[:, None, ::2] * outcome[:, 1::2], 0.25 + 0.1 * np.outer(times, times))
    assert_mean(exposed[::2] * exposed[1::2], 0.2 if whole else 0.04)


def test_people_in_clusters_leave_as_stated():
    dropout = {"fraction": 0.2, "exposed_fraction": 0.5, "by": 3}
    cohort = draw_cohort(
        study(clusters={"count": 30, "correlation": 0.1, "exposure": "person"}, dropout=dropout), 1, 0
    )
    for group, kept in enumerate([0.8, 0.5]):
        assert_mean(cohort.seen[0][1:, cohort.group[0] == group], kept ** (np.arange(1, 4) / 3))


def test_leaving_never_depends_on_the_outcome_of_a_missed_visit():
    """With independent measurements, one that was not made can tell nothing of who stays."""
    departures = {"missed_visits": 0.5, "dropout_hazard_ratio": 5}
    changes = {"covariance__correlation": 0, "effect__coefficient": 0, "dropout": {"fraction": 0.6, "by": 3}}
    cohort = draw_cohort(study(simulation=departures, **changes), 1, 0)
    seen, outcome = cohort.seen[0], cohort.outcome[0]
    assert_mean(outcome[1, ~seen[1] & seen[2]], 0)
    made = outcome[1, seen[1] & seen[2]]
    assert made.mean() < -4.5 * made.std() / np.sqrt(len(made))
