import math

import pytest
from studies import lung, small

import longplan as lp
from simulate.judging.measures import measure, share
from simulate.judging.precision import InPlaceOf, Within
from simulate.running import runner
from simulate.running.execution import Execution

STUDY = lung("cs", design__n=600, effect__change_difference=0.1, entry__sd=10)


def simulate(study=STUDY, **options):
    return lp.simulate(study, **{"seed": 1, "workers": 1, "cross_check": 0, "progress": False} | options)


@pytest.mark.parametrize("precision", [0.005, 0.0027, 0.0015])
def test_a_run_ends_at_its_precision_and_is_the_plain_run_of_that_length(precision):
    result = simulate(precision=precision)
    assert precision / 2 < result.smoothed_power.reach <= precision and not result.partial
    assert result.to_dict() == simulate(replicates=result.replicates).to_dict()
    assert result.to_frame().equals(simulate(replicates=result.replicates + 200).to_frame()[:-200])


def test_it_ends_at_the_same_place_on_any_workers_and_after_any_checkpoint(tmp_path):
    def interrupt(done, total):
        if done > 300:
            raise KeyboardInterrupt

    alone, kept = simulate(precision=0.0015), {"checkpoint": tmp_path / "run.checkpoint"}
    assert simulate(precision=0.0015, progress=interrupt, **kept).partial
    assert simulate(precision=0.0015, **kept).to_dict() == alone.to_dict()
    # The second time the workers are waiting, and the checkpoint holds more than is needed.
    assert simulate(precision=0.0015, workers=2).to_dict() == alone.to_dict()
    for options in ({"workers": 2}, kept):
        assert simulate(precision=0.005, **options).to_dict() == simulate(precision=0.005).to_dict()


def test_without_smoothing_the_count_reaches_the_precision_past_the_study_s_replicates():
    result = simulate(small(simulation__errors="skewed", simulation__replicates=100), precision=0.02)
    needed = 1.96**2 * result.power.estimate * (1 - result.power.estimate) / 0.02**2
    assert result.power.reach <= 0.02 and needed < result.replicates < 1.5 * needed


def test_replicates_are_the_most_to_run_and_a_warning_says_that_they_were_too_few():
    result = simulate(precision=0.001, replicates=100)
    assert (result.replicates, result.partial) == (100, False)
    assert "before the precision of ± 0.001" in result.warnings[0]


def test_a_short_run_allows_for_the_rare_cohort_with_no_power():
    """One cohort in 800 has nobody exposed, and every other all but surely rejects."""
    result = simulate(small(design__n=30, effect__coefficient=10), replicates=100)
    assert result.unanalysable == 0 and result.smoothed_power.low < 1 - 0.8**30


def test_the_interval_covers_the_exact_power_of_a_rare_exposure():
    options = {"replicates": 10_000, "needed": Within(0.02), "execution": Execution(1)}
    found = [measure(runner.run(small(), seed=seed, **options)).smoothed_power for seed in range(100)]
    covered = sum(power.low <= 0.70820 <= power.high for power in found) / 100
    assert covered > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 100)


@pytest.mark.parametrize("study", [small(), STUDY], ids=["20 people", "600 people"])
def test_a_run_in_place_of_a_count_is_quicker_and_sharper(study):
    run = runner.run(study, replicates=5000, seed=1, needed=InPlaceOf(5000), execution=Execution(1))
    power = measure(run).best_power
    assert len(run) <= 2000 and power.reach < 0.8 * share(round(5000 * power.estimate), 5000).reach


@pytest.mark.parametrize("precision", [0, 1e-5, 0.5, 5, "fine", True])
def test_a_precision_that_makes_no_sense_is_refused(precision):
    with pytest.raises(lp.InputError, match="precision = "):
        simulate(precision=precision)
