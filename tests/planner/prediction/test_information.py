"""The information function against the paper's closed forms and against brute force."""

import math

import explicit
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_studies import between, in_other_units, log_uniform, studies
from studies import lung

from planner.errors import InputError
from planner.prediction.information import unit_variance
from planner.study.study import Study

QUICK = settings(max_examples=40, derandomize=True, deadline=None)


def variance(study):
    return unit_variance(study, study.required_repeats())


def table_1(hypothesis, structure, r, s, rho, slopes, trial):
    """p(1 − p)·v/σ², as the paper's table 1 has it."""
    lagged = rho**s
    ar1 = 2 + r * (r + 3) + 8 * lagged - 2 * r**2 * lagged + (r - 2) * (r - 1) * lagged**2
    return {
        ("cmd", "cs"): (1 + r * rho) / (r + 1),
        ("cmd", "ar1"): (1 + lagged) / (1 + r + lagged - r * lagged),
        ("ldd", "cs"): 12 * (1 - rho) / (s**2 * r * (r + 1) * (r + 2)),
        ("ldd", "ar1"): 12 * (1 - lagged**2) / (r * s**2 * ar1),
        ("ldd", "rs"): 12 * (1 - rho) / s**2 * (1 / (r * (r + 1) * (r + 2)) + slopes / (1 - slopes) * trial),
    }[hypothesis, structure]


@pytest.mark.parametrize("schedule", ["spacing", "follow_up"])
@pytest.mark.parametrize(
    ("hypothesis", "structure"), [("cmd", "cs"), ("cmd", "ar1"), ("ldd", "cs"), ("ldd", "ar1"), ("ldd", "rs")]
)
@settings(QUICK, max_examples=15)
@given(
    r=st.integers(1, 40),
    s=log_uniform(0.1, 10),
    p=between(0.02, 0.98),
    rho=between(0, 0.98),
    slopes=between(0, 0.95),
    trial=st.integers(1, 10),
    leaning=between(-1, 1),
)
def test_table_1(schedule, hypothesis, structure, r, s, p, rho, slopes, trial, leaning):
    of_slopes = {"slope_reliability": slopes, "reliability_repeats": trial, "reliability": rho}
    keys = of_slopes | {"intercept_slope_correlation": leaning} if structure == "rs" else {"correlation": rho}
    study = Study.from_dict(
        {
            "design": {"repeats": r, "prevalence": p, schedule: s if schedule == "spacing" else r * s},
            "effect": {"hypothesis": hypothesis},
            "covariance": {"structure": structure, "variance": 2.5, **keys},
        }
    )
    trial_term = (1 / trial if schedule == "spacing" else trial / r**2) / ((trial + 1) * (trial + 2))
    expected = 2.5 * table_1(hypothesis, structure, r, s, rho, slopes, trial_term) / (p * (1 - p))
    assert variance(study) == pytest.approx(expected, rel=1e-9)


@settings(QUICK, max_examples=100)
@given(studies(("cs", "dex", "ar1", "matrix"), regular=True))
def test_general_formulas_for_a_shared_covariance(study):
    r, s, p, entry = study.design.repeats, study.design.spacing, study.design.prevalence, study.entry
    visits = np.column_stack([np.ones(r + 1), np.arange(r + 1)])
    a = visits.T @ np.linalg.inv(study.covariance.sigma(s * np.arange(r + 1.0))) @ visits
    total, within, ages = a[0, 0], s**2 * np.linalg.det(a), a[0, 0] ** 2 * entry.sd**2
    adjusted = within + (1 - entry.correlation**2) * ages
    expected = {
        "cmd": (within + ages) / (total * adjusted),
        "ldd": total / adjusted,
        "ldd-within": total / within,
    }
    assert variance(study) == pytest.approx(expected[study.effect.hypothesis] / (p * (1 - p)), rel=1e-9)


@settings(QUICK, max_examples=12)
@given(studies())
def test_brute_force_on_any_design(study):
    assert variance(study) == pytest.approx(explicit.unit_variance(study), rel=1e-6)


@pytest.mark.parametrize(
    ("hypothesis", "distribution", "shape"),
    [
        ("cmd", "normal", None),
        ("ldd", "normal", None),
        ("ldd-within", "uniform", None),
        ("cmd", "lognormal", 1),
        ("ldd", "beta", [0.1, 0.5]),
        ("cmd", "beta", [500, 0.3]),
    ],
)
def test_brute_force_where_ages_spread_far_wider_than_the_slopes(hypothesis, distribution, shape):
    study = Study.from_dict(
        {
            "design": {"times": [0, 0.5, 2], "prevalence": 0.3},
            "entry": {"sd": 400, "correlation": 0.1, "distribution": distribution, "shape": shape},
            "effect": {"hypothesis": hypothesis},
            "covariance": {
                "structure": "rs",
                "residual_variance": 1,
                "intercept_variance": 2,
                "slope_variance": 3,
                "intercept_slope_correlation": -0.6,
            },
            "dropout": {"fraction": 0.2, "exposed_fraction": 0.5},
        }
    )
    assert variance(study) == pytest.approx(explicit.unit_variance(study), rel=1e-6)


@QUICK
@given(studies())
def test_units_change_nothing(study):
    days = in_other_units(study, time=365.25, outcome=1000)
    assert variance(days) / days.effect.coefficient**2 == pytest.approx(variance(study), rel=1e-9)


@QUICK
@given(studies(("cs",)))
def test_limiting_cases_are_compound_symmetry(study):
    total, rho = study.covariance.variance, study.covariance.correlation
    slopes = {"residual_variance": total * (1 - rho), "intercept_variance": total * rho, "slope_variance": 0}
    for covariance in (
        {"structure": "dex", "variance": total, "correlation": rho, "damping": 0},
        {"structure": "rs", **slopes},
        {"structure": "rs", **slopes, "slope_variance": 1e-20},
    ):
        assert variance(study.replace({"covariance": covariance})) == pytest.approx(variance(study), rel=1e-9)


@pytest.mark.parametrize("covariance", ["cs", "dex", "rs"])
def test_a_visit_at_the_midpoint_adds_nothing_to_a_slope(covariance):
    assert unit_variance(lung(covariance), 2) == pytest.approx(unit_variance(lung(covariance), 1))


def test_one_visit_is_a_comparison_of_two_means():
    assert unit_variance(lung("cs", "cmd"), 0) == pytest.approx(0.3214 / (0.79 * 0.21))


def test_no_information_is_an_infinite_variance():
    everyone_gone = lung("cs", dropout__fraction=0.99, dropout__by=0.001)
    assert unit_variance(everyone_gone, 6) == math.inf


def test_visits_that_cannot_be_told_apart_are_refused():
    study = lung("ar1", covariance__correlation=1 - 1e-15, covariance__lag=1e6)
    with pytest.raises(InputError, match="cannot be told apart"):
        unit_variance(study, 6)
