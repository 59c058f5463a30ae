"""Smoothed power against exact values and against the count. Bounds are four standard errors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from general_studies import by_visit, continuous, panel, schools, three_groups
from scipy import stats
from studies import lung, small

import longplan as lp
from simulate.cohorts.generator import draw_block
from simulate.judging.measures import measure, smoothed
from simulate.judging.smoothing import chances
from simulate.running import runner, units
from simulate.running.execution import Execution


def run(study, replicates, **options):
    return runner.run(study, replicates=replicates, seed=1, execution=Execution(1), **options)


def exact_power(effect, n=20):
    """A mixture of two-sample t tests of people's means, over the number exposed."""
    exposed, critical = np.arange(1, n), stats.t.isf(0.025, n - 2)
    shift = effect / np.sqrt(0.625 * (1 / exposed + 1 / (n - exposed)))
    rejects = stats.nct.sf(critical, n - 2, shift) + stats.nct.sf(critical, n - 2, -shift)
    return stats.binom.pmf(exposed, n, 0.2) @ rejects


def test_one_run_gives_the_exact_power_at_every_effect():
    fits = run(small(), 5000)
    for effect in (0, 0.6, 1.25, 2):
        found = smoothed(fits, effect)
        assert abs(found.estimate - exact_power(effect)) < 4 * found.mcse
    measures = measure(fits)
    assert (measures.best_power, measures.best_size) == (smoothed(fits, 1.25), smoothed(fits, 0))
    assert 2 * measures.smoothed_power.mcse < measures.power.mcse


@pytest.mark.parametrize(("effect", "margin"), [(0, -0.9), (0, 0.9), (-0.2, -1.1), (0.4, 1.3)])
def test_a_one_sided_test_looks_from_the_margin_towards_the_effect(effect, margin):
    changes = {"analysis__sides": 1, "analysis__fit": "known", "design__allocation": "fixed"}
    measures = measure(run(small(effect__coefficient=effect, effect__margin=margin, **changes), 1000))
    exact = stats.norm.cdf(0.9 / math.sqrt(0.625 * (1 / 4 + 1 / 16)) - stats.norm.isf(0.05))
    assert (measures.smoothed_power.estimate, measures.smoothed_size.estimate) == pytest.approx((exact, 0.05))
    for count, expected in [(measures.power, exact), (measures.size, 0.05)]:
        assert abs(count.estimate - expected) < 4 * math.sqrt(expected * (1 - expected) / 1000)


@pytest.mark.parametrize(
    "study",
    [
        lung(design__n=30, effect__change_difference=0.5, analysis__structure="cs", dropout__fraction=0.3),
        small(analysis__structure="ar1", analysis__standard_error="robust"),
        small(
            effect__hypothesis="ldd-within", effect__coefficient=0.4, entry__sd=5, simulation__cohort_effect=1
        ),
        continuous(design__n=60, covariates={"count": 3, "exposure_r2": 0.4}),
        panel("ldd", design__n=100),
        by_visit(design__n=60, dropout={"fraction": 0.3, "by": 3}),
        schools(analysis__clusters="ignored", analysis__structure="cs"),
    ],
    ids=["wrong covariance", "robust", "within people", "adjusted", "changing", "visits", "clusters ignored"],
)
def test_each_cohort_rejects_with_its_own_chance(study):
    """Those with the higher chances are tested apart from the rest, so that errors cannot cancel."""
    fits = run(study, 1000)
    for chance, p_value in [(chances(fits), fits.p_value), (chances(fits, 0), fits.p_at_truth)]:
        for half in np.array_split(np.argsort(chance), 2):
            p, rejected = chance[half], np.count_nonzero(p_value[half] < 0.05)
            assert abs(rejected - p.sum()) < 4 * math.sqrt(p @ (1 - p))


def test_both_engines_give_the_same_chances():
    study = small(design__n=40, effect__coefficient=0.8, dropout__fraction=0.3, dropout__by=3)
    assert chances(run(study, 3, engine="statsmodels")) == pytest.approx(chances(run(study, 3)), abs=1e-3)


def test_a_cohort_with_no_ideal_estimate_is_counted():
    fits = run(small(), 200)
    blind = replace(fits, ideal_estimate=np.full(200, np.nan))
    assert np.array_equal(chances(blind), fits.p_value < 0.05)
    assert np.array_equal(chances(blind, 0), fits.p_at_truth < 0.05)


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (small(simulation__errors="skewed"), "not normal"),
        (small(dropout__fraction=0.2, dropout__by=3, simulation__dropout_hazard_ratio=2), "on the outcome"),
        (small(entry__sd=5, simulation__cohort_effect=0.1), "cohort effect"),
        (three_groups(design__n=40), "together"),
    ],
)
def test_where_it_is_not_valid_the_count_decides_and_a_line_says_why(study, reason):
    result = lp.simulate(study, replicates=50, seed=1, workers=1, cross_check=0)
    answer = result.to_dict()
    assert (answer["smoothed_power"], answer["smoothed_size"], result.best_power) == (
        None,
        None,
        result.power,
    )
    assert [reason in note for note in result.notes if "smoothed" in note] == [True]


def test_cohorts_that_lack_their_covariance_are_found_out_by_the_count(monkeypatch):
    def noisier(study, *arguments, **options):
        return draw_block(study.replace({"covariance.variance": 3}), *arguments, **options)

    monkeypatch.setattr(units, "draw_block", noisier)
    result = lp.simulate(small(analysis__fit="known"), replicates=1000, seed=1, workers=1, cross_check=0)
    assert (result.best_size, result.conclusion) == (result.size, "invalid")
    assert any("the counts decide" in warning for warning in result.warnings)


def test_one_miss_in_a_short_run_at_high_power_contradicts_nothing():
    fits = run(small(design__allocation="fixed", analysis__fit="known", effect__coefficient=2.3), 40)
    assert 40 * (1 - measure(fits).smoothed_power.estimate) < 1 / 25
    assert measure(replace(fits, p_value=np.arange(40) == 0)).smoothed
    assert not measure(replace(fits, p_value=np.arange(40) < 4)).smoothed
