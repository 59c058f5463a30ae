"""The information for every kind of study, against explicit matrices."""

import explicit
import numpy as np
import pytest
from general_studies import adas, continuous, panel, random_clusters, random_study, schools
from studies import lung

from planner.prediction.information import effect_covariance, group_information, unit_variance


def variance(study):
    return unit_variance(study, study.required_repeats())


@pytest.mark.parametrize(
    ("kind", "seeds"), [("binary", 2), ("groups", 2), ("continuous", 3), ("changing", 25), ("visits", 25)]
)
def test_brute_force_on_random_studies(kind, seeds):
    for study in (random_study(kind, seed) for seed in range(seeds)):
        found = effect_covariance(study, study.required_repeats())
        assert found == pytest.approx(explicit.effect_covariance(study), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_continuous_exposure_that_is_correlated_with_entry_age(seed):
    study = random_study("continuous", seed, structures=("rs", "rs", "rs", "cs"), tied=True)
    assert variance(study) == pytest.approx(explicit.tied_variance(study), rel=1e-7)


@pytest.mark.parametrize("hypothesis", ["cmd", "ldd", "ldd-within"])
@pytest.mark.parametrize(("sd", "correlation"), [(400, 0.5), (30, -0.999), (1e5, 0.9)])
def test_the_same_where_ages_spread_far_wider_than_the_slopes(hypothesis, sd, correlation):
    """With both normal, age is normal and the exposure is normal given age, which leaves one integral."""
    entry = {"sd": sd, "correlation": correlation}
    study = adas(
        exposure={"kind": "continuous", "sd": 1},
        entry=entry,
        effect__hypothesis=hypothesis,
        design__repeats=2,
    )
    assert variance(study) == pytest.approx(explicit.jointly_normal_variance(study), rel=1e-6)


def test_two_groups_are_the_binary_exposure():
    binary = lung(entry__sd=10, entry__correlation=0.8, dropout__fraction=0.2, dropout__exposed_fraction=0.4)
    groups = binary.replace(
        {"design.prevalence": None, "exposure": {"kind": "groups", "shares": [0.21, 0.79]}}
    )
    assert variance(groups) == pytest.approx(variance(binary), rel=1e-12)


@pytest.mark.parametrize("hypothesis", ["cmd", "ldd"])
def test_an_exposure_that_hardly_changes_is_the_fixed_one(hypothesis):
    fixed, nearly = (
        panel(hypothesis, exposure__correlation=c, dropout__fraction=0.1, dropout__by=1)
        for c in (1, 1 - 1e-9)
    )
    assert variance(nearly) == pytest.approx(variance(fixed), rel=1e-7)


@pytest.mark.parametrize("kind", ["groups", "continuous", "changing", "visits"])
def test_the_groups_information_is_in_the_models_own_columns(kind):
    for study in (random_study(kind, seed) for seed in range(8)):
        repeats = study.required_repeats()
        total = np.tensordot(study.exposure_kind.group_shares, group_information(study, repeats), 1)
        tested = study.mean_model(repeats).contrast
        assert tested @ np.linalg.inv(total) @ tested.T == pytest.approx(effect_covariance(study, repeats))


def test_published_unit_variances():
    twelve = {"design.n": 120, "covariance.intercept_variance": 0.4, "covariance.slope_variance": 0.009}
    twelve |= {"clusters.intercept_variance": 0.1, "clusters.slope_variance": 0.001}
    found = [variance(study) for study in (continuous(), schools(), schools().replace(twelve))]
    assert found == pytest.approx([0.225, 0.0761818, 0.0941818], abs=5e-8)


@pytest.mark.parametrize("seed", range(16))
def test_balanced_clusters_against_their_whole_matrices(seed):
    study = random_clusters(seed, balanced=True)
    assert variance(study) == pytest.approx(explicit.balanced_cluster_variance(study), rel=1e-9)


@pytest.mark.parametrize("seed", [6, 9, 11, 12, 13, 14])
def test_clusters_with_entry_and_dropout_against_random_clusters(seed):
    study = random_clusters(seed)
    expected, error = explicit.clustered_variance(study, 3000, np.random.default_rng(seed))
    assert variance(study) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("exposure", ["cluster", "person"])
def test_clusters_that_do_not_differ_change_nothing(exposure):
    alone = lung(design__n=100, entry__sd=10, entry__correlation=0.5, dropout__fraction=0.3)
    clusters = {"size": 10, "size_cv": 0.6, "correlation": 0, "exposure": exposure}
    assert variance(alone.replace({"clusters": clusters})) == pytest.approx(variance(alone), rel=1e-9)


def test_many_uneven_sizes_are_summed_closely():
    study = continuous(design__n=3000, clusters={"count": 100, "size_cv": 1, "correlation": 0.1})
    sizes, (between, _) = study.clusters.sizes(3000), study.cluster_variances
    expected = 3000 / (4 * np.sum(1 / (between + 0.9 / sizes)))
    assert variance(study) == pytest.approx(expected, rel=1e-4)
