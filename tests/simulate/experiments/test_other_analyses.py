"""The paper's claims about the other analyses' power and type I error. Bounds are four standard errors."""

import json
import math

import pytest
from scipy import stats
from studies import lung, small

from planner.errors import InputError
from simulate.experiments.other_analyses import compare
from simulate.judging.measures import measure
from simulate.running.execution import Execution
from simulate.running.runner import run

REPLICATES = 2000
OPTIONS = {"replicates": REPLICATES, "seed": 1, "execution": Execution(workers=1)}
ADJUSTED = ("ancova", "slanc", "slain")


def compared(study):
    return {row.name: row for row in compare(study, **OPTIONS).rows}


def errors_above(share, expected):
    return (share.estimate - expected) / math.sqrt(expected * (1 - expected) / REPLICATES)


def diverging(baseline_difference, **changes):
    keys = {"design__n": 80, "design__prevalence": 0.5, "effect__change_difference": 0.3} | changes
    return lung("cs", effect__baseline_difference=baseline_difference, **keys)


def test_adjusting_for_baseline_rejects_a_true_ldd_null_too_often_when_the_groups_differ_there():
    rows = compared(diverging(-0.15))
    for name in ADJUSTED:
        assert errors_above(rows[name].size, 0.05) > 4, name
    for name in ("planned", "two-stage", "differences"):
        assert abs(errors_above(rows[name].size, 0.05)) < 4, name


def test_every_analysis_is_valid_when_the_groups_start_level():
    for name, row in compared(diverging(0)).items():
        assert abs(errors_above(row.size, 0.05)) < 4, name


def test_adjusting_for_baseline_is_valid_under_cmd_but_has_less_power():
    rows = compared(small(design__n=50, effect__coefficient=0.8))
    assert list(rows) == ["planned", *ADJUSTED]
    exact = 0.77782
    assert abs(errors_above(rows["planned"].power, exact)) < 4
    for name in ADJUSTED:
        assert errors_above(rows[name].power, exact) < -4, name
        assert abs(errors_above(rows[name].size, 0.05)) < 4, name


@pytest.mark.parametrize("sides", [1, 2])
def test_two_stage_has_the_power_of_a_two_sample_t_test(sides):
    study = diverging(-0.15, design__allocation="fixed", design__n=40, analysis__sides=sides)
    effect, slope_variance = 0.3 * 0.182 * 3.5086 / 18, 0.3214 * (1 - 0.857) / (28 * 3**2)
    exact = stats.nct.sf(stats.t.isf(0.05 / sides, 38), 38, effect / math.sqrt(slope_variance * 2 / 20))
    assert abs(errors_above(compared(study)["two-stage"].power, exact)) < 4


def test_the_planned_row_is_the_run_itself():
    study, options = small(design__n=12), OPTIONS | {"replicates": 700}
    planned, main = compare(study, **options).rows[0], measure(run(study, **options))
    assert (planned.power, planned.size, planned.unanalysable) == (main.power, main.size, main.unanalysable)
    assert main.unanalysable > 0


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (diverging(0), "flatters"),
        (diverging(-0.1), "differ at baseline"),
        (diverging(0, entry__sd=10, entry__correlation=0.5), "differ at baseline"),
        (small(), "cannot see a constant difference"),
    ],
)
def test_the_first_note_says_how_to_read_the_table(study, words):
    answer = compare(study, **OPTIONS | {"replicates": 1}).to_dict()
    assert words in json.loads(json.dumps(answer, allow_nan=False))["notes"][0]


def test_a_study_with_one_visit_is_refused():
    with pytest.raises(InputError, match="visit after baseline"):
        compare(small(design__repeats=0), **OPTIONS)
