"""What the figures plot is checked against published values."""

import pytest
from studies import lung, small

import longplan as lp
from longplan.figures.power import PREDICTED, size_figure
from simulate.judging.measures import share

COSTS = {"cost__first_visit": 80, "cost__ratio": 20, "design__max_repeats": 18, "entry__sd": 10}


def lines(figure, panel=0):
    return {line.get_label(): dict(line.get_xydata().tolist()) for line in figure.axes[panel].lines}


def test_power_against_n_passes_through_the_exact_small_sample_values():
    drawn = lines(lp.power(small()).plot())
    at_twenty = [drawn[name][20] for name in ("Wald", "Lachin", "Finite-sample", "Plan: N = 20")]
    assert at_twenty == pytest.approx([0.80743, 0.78723, 0.70820, 0.80743], abs=1e-5)
    assert drawn["Finite-sample"][24] < 0.8 <= drawn["Finite-sample"][25]


def test_simulated_points_carry_their_intervals():
    power = share(700, 1000)
    (bars,) = size_figure(lp.power(small()), {20: power}).axes[0].containers
    assert bars[2][0].get_segments()[0].ravel() == pytest.approx([20, power.low, 20, power.high])


def test_the_axis_reaches_the_n_that_the_target_needs():
    drawn = lines(lp.power(lung("cs", design__n=200)).plot())[PREDICTED]
    assert max(drawn) > 918 and 200 in drawn


def test_repeats_cross_the_target_at_the_answer():
    drawn = lines(lp.repeats(lung("cs", design__n=1000)).plot())
    assert drawn[PREDICTED][5] < 0.9 <= drawn[PREDICTED][6] == drawn["Plan: r = 6"][6]


def test_the_effect_is_drawn_in_the_study_s_own_units():
    study = lung("cs", "cmd", design__n=133, entry__sd=10, labels__outcome="FEV1 (litres)")
    figure = lp.detectable_effect(study).plot()
    ((effect, power),) = lines(figure)["Detectable: 0.366"].items()
    assert (effect / 3.5086, power) == pytest.approx((0.1044, 0.9), abs=5e-5)
    assert figure.axes[0].get_xlabel() == "Difference in FEV1 (litres)"


def test_the_optimum_under_a_budget_is_the_top_of_its_curve():
    figure = lp.optimize(lung("rs'", cost__budget=100_000, **COSTS)).plot()
    curve = lines(figure)["Best design at each r"]
    assert list(curve) == list(range(1, 19))
    assert lines(figure)["Optimum: N = 781, r = 12"] == {12: max(curve.values())}
    assert curve[12] == pytest.approx(0.8271, abs=5e-5)


def test_without_a_budget_the_curve_is_of_cost():
    figure = lp.optimize(lung("rs'", analysis__power=0.8, effect__baseline_mean=3.5, **COSTS)).plot()
    assert min(lines(figure)["Best design at each r"].values()) == pytest.approx(93_696)
    assert figure.axes[0].get_ylabel() == "Cost"


def test_predictions_that_coincide_are_one_curve():
    assert list(lines(lp.sample_size(lung("cs")).plot())) == [PREDICTED, "Target: 90%", "Plan: N = 918"]
