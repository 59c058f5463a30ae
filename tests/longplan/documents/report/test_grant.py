"""The paragraph states every assumption rightly, and claims no more than the simulation bears out."""

import re

import pytest
from hypothesis import given, settings
from random_studies import studies
from studies import lung, small

import longplan as lp
from longplan.documents.report.findings import Findings
from longplan.documents.report.grant import grant_paragraph
from planner.questions.completion import completed_plan

COSTS = {"cost__first_visit": 80, "cost__ratio": 20}


def paragraph(study, replicates=0):
    plan, result = completed_plan(study), None
    if replicates:
        result = lp.simulate(plan.study, replicates=replicates, seed=1, workers=1, cross_check=0)
    findings = Findings(source=study, plan=plan, optimum=None, cases=(), paths=None, simulation=result)
    return grant_paragraph(findings)


def missing(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def test_the_lung_function_paragraph_has_every_assumption():
    # 0.79 × 1,260; 3.5086 × (1 − 0.0786); 0.182 × 3.5086/18; 0.34 × 0.877; 0.34 × 0.123; and the slopes'
    # variance, 0.04182/252 × 0.36/0.64.
    assert not missing(
        paragraph(lp.load("example:lung-function")),
        "We will enrol 1,260 participants without regard to exposure (smoking)",
        "79% of them (about 995)",
        "FEV1 (litres) will be measured at baseline and at 6 follow-up visits, one every 3 years for 18",
        "exposed minus unexposed, in the rate of change",
        "random intercepts and slopes and with fixed effects of exposure, age and their interaction",
        "restricted maximum likelihood",
        "two-sided t test (Satterthwaite degrees of freedom) at the 5% level",
        "3.509 in the unexposed and 3.233 in the exposed",
        "decline in the unexposed of 0.03548 per year (18.2% over 18 years)",
        "level at the average entry age (variance 0.2982)",
        "(variance 0.00009335, correlation with level −0.32)",
        "errors of variance 0.04182",
        "reliability of 0.877 and a slope reliability of 0.36",
        "standard deviation of 10 years and no correlation with exposure",
        "No allowance is made for dropout",
        "does not allow for adjustment for confounders",
        "is predicted to have 90.0% power to detect a difference of −0.003548 per year (a decline 10% faster",
        "has not been checked by simulation",
    )


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"design__allocation": "fixed"}, "fixed size, 79 exposed and 21 unexposed"),
        ({"design__repeats": 1}, "at baseline and once more, 18 years later"),
        (
            {"design__repeats": None, "design__follow_up": None, "design__times": [0, 0.5, 6]},
            "2 follow-up visits, 0.5 and 6 years after entry",
        ),
        ({"effect__change_difference": -0.25}, "0.008869 per year (a decline 25% slower in the exposed)"),
        ({"effect__unexposed_change": 0.182}, "0.003548 per year (a rise 10% faster in the exposed)"),
        ({"effect__change_difference": -2}, "200% of the rate in the unexposed, and opposed to it"),
        ({"effect__unexposed_change": 0}, "0.01796 per year (over 18 years, 10% of the baseline mean in the"),
        # 10% takes 917.8 people, so 100 detect 10% × √9.178.
        ({"effect__change_difference": None}, "in either direction (30.3% of the rate in the unexposed)"),
        ({"effect__hypothesis": "ldd-within", "entry__sd": 5}, "adjusted for age at entry and its"),
        ({"entry__sd": 5, "entry__mean": 40}, "a mean of 40, an overall standard deviation of 5 years and"),
        ({"entry__sd": 5, "entry__correlation": -0.2}, "a correlation of −0.2 with exposure"),
        ({"entry__sd": 5, "entry__distribution": "beta", "entry__shape": [2, 5]}, "(parameters 2 and 5)"),
        ({"dropout__fraction": 0.3}, "at a constant rate, with 30% of participants lost by 18 years"),
        ({"dropout__fraction": 0.3}, "Longitudinal Studies), extended to dropout"),
        (
            {"dropout__fraction": 0.1, "dropout__exposed_fraction": 0.3, "dropout__by": 9},
            "10% of the unexposed and 30% of the exposed lost by 9 years",
        ),
        ({"dropout__fraction": 0.1, "dropout__shape": 2}, "at a rising rate (Weibull shape 2)"),
        ({"design__repeats": 2, "dropout__retention": [1, 0.9, 0.75]}, "90% and 75% still in the study"),
        ({"analysis__sides": 1, "analysis__alpha": 0.025}, "2.5% level, against a negative difference"),
        (
            {"analysis__fit": "ml", "analysis__test": "z"},
            "by maximum likelihood, and tested by a two-sided z",
        ),
        ({"analysis__fit": "known"}, "with known covariance, and tested by a two-sided z test"),
        ({"analysis__method": "lachin"}, "with Lachin's N − 1 in place of N"),
        ({"analysis__method": "finite"}, "by a finite-sample calculation"),
        ({"analysis__structure": "ar1"}, "Unlike the planned analysis, that calculation fits the true"),
        ({"analysis__standard_error": "robust"}, "cluster-robust standard error, N − 1 degrees of freedom"),
        (COSTS, "80 for a first visit and 4 for each later one, the total is 10,400."),
        (COSTS | {"cost__budget": 10_400}, "10,400, which is within the budget of 10,400"),
        (COSTS | {"cost__budget": 10_000}, "10,400, which exceeds the budget of 10,000"),
    ],
)
def test_each_assumption_is_stated(changes, phrase):
    assert phrase in paragraph(lung("cs", design__n=100, labels__time_unit="years", **changes))


@pytest.mark.parametrize(
    ("structure", "phrase"),
    [
        ("cs", "0.3214, with a correlation of 0.857 between any two measurements"),
        ("ar1", "0.96 between measurements 1 time unit apart (first-order autoregressive)"),
        ("dex", "0.896 between measurements 1 time unit apart (damped exponential, with damping 0.18)"),
        ("matrix", "variances from 0.3 to 0.36 and correlations from 0.644 to 0.885"),
    ],
)
def test_each_covariance_is_stated(structure, phrase):
    assert phrase in paragraph(lung(structure, design__n=100))


@settings(max_examples=25)
@given(study=studies())
def test_any_study_is_put_into_whole_sentences(study):
    text = paragraph(study.replace({"design.n": 200}))
    assert not re.search(r"None|n/a|\bnan\b|\binf\b|[{}]|  | [,.;]|[,.]{2}|\. [a-z]| -\d", text)
    assert text.count("(") == text.count(")") and text.endswith(".")
    assert ("Age at entry" in text) == study.entry.staggered
    assert ("We allow for dropout" in text) == (study.dropout.happens and len(study.design.times) > 1)


def test_one_visit_needs_no_word_of_slopes_or_dropout():
    text = paragraph(lung("rs", "cmd", design__repeats=0, dropout__fraction=0.2))
    assert not missing(text, "measured once, at baseline", "linear regression on exposure,", "to be 0.34.")
    assert not re.search("slope|dropout|decline|Satterthwaite", text)


def test_one_visit_at_many_ages_keeps_the_variance_that_is_fitted():
    assert "quadratic in age" in paragraph(lung("rs", "cmd", design__repeats=0, entry__sd=10))


def test_only_a_confirmed_power_is_stated_as_fact():
    text = paragraph(small(design__n=80, design__prevalence=0.5), 500)
    assert not missing(text, "the study has >99.9% power", "seed 1", "The simulation confirms")
    assert "falls short" not in text


def test_an_overstated_power_is_withdrawn():
    text = paragraph(small(), 2000)
    assert not missing(text, "is predicted to have 80.7%", "overstates", "falls short of the target of 80%")
    simulated, needed = re.search(r"power was ([\d.]+)%.*about (\d+) participants", text).groups()
    # The exact power is 70.82%, and 25 people reach the target. Four standard errors are 4.1 points.
    assert float(simulated) == pytest.approx(70.82, abs=4.1)
    assert 23 <= int(needed) <= 27


def test_too_short_a_run_leaves_the_finite_sample_prediction_as_the_warning():
    assert not missing(paragraph(small(), 1), "neither confirms nor refutes", "lowers this to 70.8%")


def test_departures_and_a_test_that_loses_its_level_are_owned_up_to():
    study = lung(
        "rs",
        design__n=60,
        covariance__slope_reliability=0.9,
        analysis__structure="cs",
        simulation__errors="skewed",
        simulation__missed_visits=0.1,
    )
    assert not missing(
        paragraph(study, 300),
        "the simulation included skewed errors",
        "a 10% chance of missing each follow-up visit",
        "does not keep its level",
    )
