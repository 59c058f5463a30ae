"""A grid's cells, and what is measured in each."""

import numpy as np
import pytest
from scipy import stats
from studies import lung, small

from planner.errors import InputError
from simulate.experiments import calibration
from simulate.fitting import Status
from simulate.judging.measures import measure
from simulate.running import runner
from simulate.running.execution import Execution

GROUPS = {"kind": "groups", "shares": [0.4, 0.3, 0.3]}
SIZES = {"design.prevalence": [0.25, 0.5], "design.n": [12, 40]}


def simulated(study, vary, replicates):
    cells = calibration.grid(study, vary)
    return list(calibration.outcomes(cells, replicates=replicates, seed=1, execution=Execution(1)))


def test_each_effect_has_the_target_wald_power():
    cells = calibration.grid(small(), SIZES)
    assert [cell.smaller_group for cell in cells] == [3, 10, 6, 20]
    for cell in cells:
        p, n = cell.values.values()
        # The mean of four visits with correlation 0.5 has the variance 0.625.
        error = np.sqrt(0.625 / (n * p * (1 - p)))
        assert cell.study.required_coefficient() == pytest.approx(stats.norm.ppf([0.975, 0.8]).sum() * error)


def test_a_cell_has_its_own_seed_which_is_the_same_in_any_grid():
    cells = calibration.grid(small(), SIZES)
    (alone,) = calibration.grid(small(simulation__seed=7), {"design.n": [40], "design.prevalence": [0.5]})
    assert alone.seed(1) == cells[-1].seed(1)
    assert len({cell.seed(seed) for cell in cells for seed in (1, 2)}) == 8


def test_power_and_sizes_are_those_of_the_exact_t_test():
    (outcome,) = simulated(
        small(design__allocation="fixed", design__prevalence=0.5), {"design.n": [12]}, 10_000
    )
    shift = stats.norm.ppf([0.975, 0.8]).sum()
    power = stats.ncf.sf(stats.t.isf(0.025, 10) ** 2, 1, 10, shift**2)
    exact = [(outcome.power, power), (outcome.size_t, 0.05), (outcome.size_z, 2 * stats.t.sf(1.959964, 10))]
    smoothed = outcome.best_power, outcome.size("t"), outcome.size("z")
    assert all(sharp.mcse < counted.mcse / 2 for sharp, (counted, _) in zip(smoothed, exact, strict=True))
    for found, expected in [*exact, *zip(smoothed, (value for _, value in exact), strict=True)]:
        assert abs(found.estimate - expected) < 4 * found.mcse
    assert outcome.error("wald") == pytest.approx(0.8 - outcome.best_power.estimate)
    assert outcome.excess("wald") == pytest.approx(
        outcome.error("wald") - 1.96 * outcome.best_power.mcse, abs=1e-6
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"analysis__test": "z"},
        {"analysis__fit": "known"},
        {"analysis__sides": 1, "effect__coefficient": -1},
        {"simulation__dropout_hazard_ratio": 2, "dropout__fraction": 0.3, "dropout__by": 3},
    ],
)
def test_a_cell_is_a_simulation_of_its_study_with_its_seed(changes):
    (outcome,) = simulated(small(**changes), {"design.n": [15]}, 500)
    study = outcome.cell.study
    run = runner.run(study, replicates=500, seed=outcome.seed, execution=Execution(1))
    size = outcome.size_t if study.analysis.uses_t else outcome.size_z
    assert outcome.power.estimate == np.mean(run.p_value < 0.05)
    assert size.estimate == np.mean((run if run.null is None else run.null).p_at_truth < 0.05)
    assert outcome.unanalysable == run.count(Status.UNANALYSABLE) > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"effect__margin": -1, "analysis__sides": 1},
        {"analysis__test": "kenward-roger", "covariates": {"count": 2}},
        {
            "design__prevalence": None,
            "effect__coefficient": None,
            "effect__coefficients": [1, 2],
            "exposure": GROUPS,
        },
        {"clusters": {"size": 3, "correlation": 0.2}, "design__prevalence": 0.5},
    ],
)
def test_every_kind_of_cell_measures_its_own_test(changes):
    (outcome,) = simulated(small(**changes), {"design.n": [36]}, 300)
    own = measure(runner.run(outcome.cell.study, replicates=300, seed=outcome.seed, execution=Execution(1)))
    assert outcome.predicted.wald == pytest.approx(0.8)
    assert (outcome.power, outcome.size_t) == (own.power, own.size)
    assert (outcome.best_power, outcome.size("t")) == (own.best_power, own.best_size)


def test_a_precision_stops_each_cell_when_it_is_reached():
    cells = calibration.grid(small(), {"design.n": [25, 1000]})
    options = {"replicates": 10_000, "seed": 1, "precision": 0.01, "execution": Execution(1)}
    few, many = calibration.outcomes(cells, **options)
    assert max(few.best_power.reach, many.best_power.reach) <= 0.01
    assert many.replicates < few.replicates < 10_000


@pytest.mark.parametrize("covariance", ["cs", "dex", "rs"])
def test_finite_follows_the_simulation_with_staggered_entry_and_dropout(covariance):
    study = lung(
        covariance, entry__sd=10, dropout__fraction=0.3, analysis__power=0.8, design__prevalence=0.25
    )
    (outcome,) = simulated(study, {"design.n": [24]}, 2500)
    assert abs(outcome.error("finite")) < 4 * outcome.best_power.mcse < outcome.error("wald")
    assert outcome.failed == 0


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"design.n": [20, 0]}, "design.n"),
        ({"effect.coefficient": [1, 2]}, "cannot be varied"),
        ({"simulation.seed": [1, 2]}, "cannot be varied"),
        ({"design.m": [1]}, "not a known key"),
    ],
)
def test_a_grid_with_one_bad_cell_is_refused_whole(vary, words):
    with pytest.raises(InputError, match=words):
        calibration.grid(small(), vary)
