"""The limits as repeats grow, against the paper's formulas and the information function at large r."""

import math

import pytest
from general_studies import by_visit, continuous, panel, schools, three_groups
from studies import lung

from planner.prediction.ceiling import limiting_variance, power_ceiling, variance_in_endless_clusters
from planner.prediction.information import unit_variance

BALANCE = 0.79 * 0.21
HYPOTHESES = ["cmd", "ldd", "ldd-within"]
STAGGERED = {"entry__sd": 10, "entry__correlation": 0.6}
LEAVING = {"dropout__fraction": 0.2, "dropout__exposed_fraction": 0.6, "dropout__by": 12, "dropout__shape": 2}
SPACED = {"design__follow_up": None, "design__spacing": 3, "effect__over": 18}


def extrapolated(study, r):
    """Richardson's estimate of the limit, for a variance that is smooth in 1/r."""
    first, second, third = (unit_variance(study, r * k) for k in (1, 2, 4))
    return (first - 6 * second + 8 * third) / 3


def test_the_papers_limits():
    log, slope = math.log(0.96), 12 * 0.34 * 0.123 * 6 / (18**2 * 7 * 8) * 0.36 / 0.64
    expected = {
        ("cs", "cmd"): 0.3214 * 0.857,
        ("cs", "ldd"): 0,
        ("ar1", "cmd"): 2 * 0.3179 / (2 - 18 * log),
        ("ar1", "ldd"): 24 * 0.3179 * log / (-12 * 18 + 6 * 18**2 * log - 18**3 * log**2),
        ("rs", "cmd"): 0.34 * 0.877 * (1 - 0.32**2),
        ("rs", "ldd"): slope,
    }
    assert {case: limiting_variance(lung(*case)) * BALANCE for case in expected} == pytest.approx(expected)


@pytest.mark.parametrize("hypothesis", HYPOTHESES)
@pytest.mark.parametrize("changes", [{}, STAGGERED, LEAVING, STAGGERED | LEAVING])
@pytest.mark.parametrize(("structure", "r", "tolerance"), [("ar1", 60, 1e-4), ("rs", 500, 2e-3)])
def test_the_information_function_tends_to_the_limit(structure, r, tolerance, hypothesis, changes):
    # Random slopes reach their limit slowly for those who leave early, so here nobody does.
    late = {"dropout__shape": 12} if structure == "rs" and LEAVING.keys() <= changes.keys() else {}
    study = lung(structure, hypothesis, **changes | late)
    assert limiting_variance(study) == pytest.approx(extrapolated(study, r), rel=tolerance)
    assert limiting_variance(study) < unit_variance(study, 4 * r)


@pytest.mark.parametrize(("structure", "hypothesis"), [("cs", "cmd"), ("rs", "cmd"), ("rs", "ldd")])
def test_with_fixed_spacing_too(structure, hypothesis):
    study = lung(structure, hypothesis, **SPACED | STAGGERED)
    assert limiting_variance(study) == pytest.approx(extrapolated(study, 500), rel=1e-4)


@pytest.mark.parametrize("hypothesis", HYPOTHESES)
@pytest.mark.parametrize("structure", ["ar1", "dex"])
def test_a_fading_correlation_over_an_endless_follow_up_leaves_no_variance(structure, hypothesis):
    fading = {"covariance__correlation": 0.6} | ({"covariance__damping": 0.6} if structure == "dex" else {})
    study = lung(structure, hypothesis, **SPACED | fading)
    assert limiting_variance(study) == 0
    assert unit_variance(study, 400) < 0.3 * unit_variance(study, 100)


@pytest.mark.parametrize("structure", ["cs", "dex", "rs"])
def test_dropout_caps_an_endless_follow_up(structure):
    study = lung(structure, **SPACED | STAGGERED | LEAVING)
    assert limiting_variance(study) == pytest.approx(unit_variance(study, 300), rel=1e-9)
    assert limiting_variance(study) > 1.1 * limiting_variance(lung(structure, **SPACED | STAGGERED))


@pytest.mark.parametrize(("damping", "twin"), [(0, "cs"), (1, "ar1")])
def test_dex_at_its_ends(damping, twin):
    study = lung(twin, "cmd", covariance__structure="dex", covariance__damping=damping)
    assert limiting_variance(study) == pytest.approx(limiting_variance(lung(twin, "cmd")))


@pytest.mark.parametrize(
    "study",
    [
        lung("dex"),
        lung("matrix"),
        lung(design__follow_up=None, design__repeats=None, design__times=[0, 1, 18]),
        lung(**SPACED | LEAVING | {"dropout__exposed_fraction": 0}),
    ],
)
def test_no_limit_is_claimed_where_none_is_known(study):
    assert limiting_variance(study) is None


def test_the_ceiling_by_method_and_effect():
    study = lung("cs", "cmd")
    assert power_ceiling(study, 134, 0.35, "lachin") == power_ceiling(study, 133, 0.35, "wald")
    assert power_ceiling(study, 133, 0.35, "finite") is None
    assert power_ceiling(lung("cs"), 10, 0.001, "wald") == 1
    assert power_ceiling(lung("cs"), 10, 0, "wald") == pytest.approx(0.025)


FIXED_SPAN = {"design.spacing": None, "design.follow_up": 3}
ADJUSTED = {"covariates": {"count": 2, "exposure_r2": 0.3}}
AR1 = {"covariance": {"structure": "ar1", "variance": 1, "correlation": 0.7}}
AGES = {"entry": {"sd": 2, "correlation": 0.5}}


@pytest.mark.parametrize(
    ("study", "r"),
    [
        (three_groups().replace(ADJUSTED | AGES), 500),
        (
            three_groups().replace(
                AR1 | AGES | {"dropout": {"fraction": 0.1, "exposed_fraction": 0.4, "by": 3}}
            ),
            60,
        ),
        (continuous().replace(ADJUSTED | AGES), 500),
        (continuous(exposure__distribution="lognormal", effect__hypothesis="ldd").replace(AR1 | AGES), 60),
        (by_visit(effect__contrast="change").replace(AR1), 5),
        (by_visit(effect__contrast="mean").replace(ADJUSTED), 30),
        (schools().replace(ADJUSTED), 500),
        (schools(effect__hypothesis="cmd", clusters__exposure="person", clusters__intercept_variance=1), 500),
    ],
)
def test_the_limit_for_other_kinds_of_study(study, r):
    study = study.replace(FIXED_SPAN)
    assert limiting_variance(study) == pytest.approx(extrapolated(study, r), rel=2e-3)


@pytest.mark.parametrize("hypothesis", ["cmd", "cmd-within", "ldd"])
def test_a_changing_exposure_has_no_ceiling(hypothesis):
    study = panel(hypothesis).replace(FIXED_SPAN)
    assert limiting_variance(study) == 0
    assert unit_variance(study, 160) < 0.3 * unit_variance(study, 40)


@pytest.mark.parametrize("hypothesis", ["cmd", "ldd"])
def test_a_fixed_count_of_clusters_keeps_a_variance_however_large_they_grow(hypothesis):
    clusters = {"count": 8, "intercept_variance": 0.1, "slope_variance": 0.001}
    study = schools(clusters=clusters, effect__hypothesis=hypothesis).replace(ADJUSTED | AGES)
    assert variance_in_endless_clusters(study) == pytest.approx(
        unit_variance(study, 10, 10**7) / 10**7, rel=1e-4
    )
    assert variance_in_endless_clusters(study.replace({"clusters.exposure": "person"})) == 0
