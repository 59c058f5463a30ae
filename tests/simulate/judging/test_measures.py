import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from studies import small

from simulate.fitting.significance import p_values
from simulate.judging.measures import Measure, bias, empirical_se, measure, model_se, share
from simulate.running.runner import Run

NAN = math.nan


def run_of(estimate, se, status, **changes):
    """A run with these fits, z tests, and a true effect of 1."""
    study = small(effect__coefficient=1, **changes)
    estimate, se, df = np.array(estimate, float), np.array(se, float), np.full(len(se), np.inf)
    tests = [p_values(estimate - value, se, df, sides=study.analysis.sides) for value in (0, 1)]
    return Run(study, 0, "batched", len(se), estimate, se, df, *tests, df, np.array(status, np.int8))


@given(st.integers(1, 10**6), st.floats(0, 1))
def test_a_share_has_wilsons_interval(trials, fraction):
    successes = round(trials * fraction)
    found, expected = (
        share(successes, trials),
        stats.binomtest(successes, trials).proportion_ci(method="wilson"),
    )
    assert (found.low, found.high) == pytest.approx(expected, abs=1e-12)
    assert found.mcse == pytest.approx(stats.bernoulli.std(successes / trials) / math.sqrt(trials))


def test_a_run_worked_by_hand():
    # Statistics against 0: 3, 1, 2.5, 0.5; against the truth: 1, −1, 2, −1.5.
    estimate, se = [1.5, 0.5, 5, 0.25, NAN, NAN, NAN], [0.5, 0.5, 2, 0.5, NAN, NAN, NAN]
    found = measure(run_of(estimate, se, [0, 1, 0, 0, 2, 3, 3]))
    assert (found.boundary, found.unanalysable, found.failed) == (1, 1, 2)
    # The cohort that could not be analysed stays in the denominator, and the failed fits leave it.
    assert (found.power, found.size, found.coverage) == (share(2, 5), share(1, 5), share(3, 4))
    assert found.bias.estimate == 0.8125
    assert found.empirical_se.estimate == pytest.approx(math.sqrt(14.421875 / 3))
    assert found.model_se.estimate == pytest.approx(math.sqrt(4.75 / 4))


def test_a_one_sided_test_has_one_sided_size_and_two_sided_coverage():
    found = measure(run_of([2.8, -1.5, 1, 3.5], [1, 1, 1, 1], [0, 0, 0, 0], analysis__sides=1))
    assert (found.size, found.coverage) == (share(2, 4), share(2, 4))
    assert measure(run_of([2.8], [1], [0], analysis__sides=1)).coverage == share(1, 1)


def test_size_comes_from_the_null_run_where_there_is_one():
    run, null = run_of([1, 1], [1, 1], [0, 0]), run_of([9, NAN], [1, NAN], [0, 3])
    assert (measure(run).size, measure(replace(run, null=null)).size) == (share(0, 2), share(1, 1))


@pytest.mark.parametrize("measured", [lambda x: bias(x, 4.0), empirical_se, model_se])
def test_monte_carlo_errors_equal_the_spread_over_repeated_runs(measured):
    runs = [measured(values) for values in np.random.default_rng(1).normal(5, 0.7, (2000, 400))]
    spread = np.std([m.estimate for m in runs], ddof=1)
    # A standard deviation of 2,000 runs has a relative error of 1/√4000. The bound is four of those.
    assert np.mean([m.mcse for m in runs]) == pytest.approx(spread, rel=4 / math.sqrt(4000))
    assert runs[0].high - runs[0].low == pytest.approx(2 * 1.96 * runs[0].mcse, rel=1e-4)


@pytest.mark.parametrize(("estimate", "status"), [([], []), ([1.0], [0]), ([NAN], [2]), ([NAN, NAN], [3, 3])])
def test_too_few_fits_give_null_and_never_nan(estimate, status):
    found = measure(run_of(estimate, estimate, status)).to_dict()
    assert "NaN" not in json.dumps(found)
    assert found["empirical_se"] == Measure().to_dict() == dict.fromkeys(["estimate", "mcse", "low", "high"])
    assert found["bias"]["estimate"] == (0 if status == [0] else None)
