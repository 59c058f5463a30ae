"""The cross-check is quiet when the engines agree, and loud when a fault is planted in the batched one."""

import json
from dataclasses import replace

import numpy as np
import pytest
from studies import lung, small

import longplan as lp
from simulate.cohorts.generator import draw_block
from simulate.fitting import Status, batched, with_statsmodels
from simulate.judging.cross_check import cross_check
from simulate.running.execution import Execution

FAULTS = {
    "estimate": (lambda f: replace(f, coefficients=f.coefficients + 0.002 * f.standard_errors), "0.002"),
    "se": (lambda f: replace(f, standard_errors=1.002 * f.standard_errors), "0.20%"),
    "df": (lambda f: replace(f, df=1.05 * f.df), "5.0%"),
    "likelihood": (lambda f: replace(f, log_likelihood=f.log_likelihood - 2e-4), "higher by 0.0002"),
}


def plant(monkeypatch, engine, fault):
    sound = engine.fit
    monkeypatch.setattr(engine, "fit", lambda cohorts, model: fault(sound(cohorts, model)))


def test_sound_engines_agree_without_a_note():
    check = cross_check(small(), 1, None)
    assert (check.agrees, check.replicates, check.notes) == (True, [0, 1], [])
    assert check.sentence.startswith("statsmodels agrees on 2 refitted replicates")
    assert 0 <= check.to_dict()["se_difference"] < 1e-3


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_just_beyond_the_tolerance_is_a_warning_that_gives_its_size(monkeypatch, name):
    fault, size = FAULTS[name]
    plant(monkeypatch, batched, fault)
    check = cross_check(small(), 1, None)
    assert check.agrees is False
    assert check.sentence == "statsmodels DISAGREES on replicates 0, 1."
    assert check.notes[0].startswith("WARNING") and size in check.notes[0]


def test_a_likelihood_that_is_too_high_to_be_true_cannot_pass_for_agreement(monkeypatch):
    plant(monkeypatch, batched, lambda f: replace(f, log_likelihood=f.log_likelihood + 1))
    check = cross_check(small(), 1, None)
    assert check.agrees is None
    assert "stopped short" in check.notes[0] and "agrees" not in check.sentence


def test_the_warning_stands_beside_the_verdict_and_in_the_json(monkeypatch):
    plant(monkeypatch, batched, FAULTS["se"][0])
    result = lp.simulate(small(), replicates=50, seed=1, workers=1, progress=False)
    shown = " ".join(str(result).split())
    assert shown.index("disagree on replicates 0, 1") < shown.index("Type I error")
    answer = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert answer["cross_check"]["agrees"] is False and answer["cross_check"]["disagreements"] == [0, 1]


def test_a_failure_of_statsmodels_is_no_disagreement(monkeypatch):
    def failed(fits):
        return replace(fits, log_likelihood=np.nan * fits.df, status=np.full_like(fits.status, Status.FAILED))

    plant(monkeypatch, with_statsmodels, failed)
    check = cross_check(small(), 1, None)
    assert check.agrees is None and "WARNING" not in " ".join(check.notes)
    assert json.loads(json.dumps(check.to_dict(), allow_nan=False))["stopped_short"] == [0, 1]


def test_cohorts_with_an_empty_group_are_passed_over():
    study = small(design__prevalence=0.02)
    with_exposed = np.flatnonzero(draw_block(study, 1, 0).exposed.any(axis=1))[:3].tolist()
    assert with_exposed != [0, 1, 2]
    assert cross_check(study, 1, 3, execution=Execution(workers=1)).replicates == with_exposed


def test_no_more_are_refitted_than_were_run():
    assert cross_check(small(), 1, 5, replicates=1).replicates == [0]
    assert cross_check(small(), 1, 0).replicates == []


def test_a_large_cohort_is_skipped_with_a_note():
    check = cross_check(lung("cs", design__n=5001), 1, None)
    assert check.agrees is None
    assert "5,000 participants" in check.notes[0] and "--cross-check 1" in check.notes[0]


def test_a_skipped_check_can_be_asked_for():
    study = small(design__repeats=40)
    assert cross_check(study, 1, None).replicates == []
    assert cross_check(study, 1, 1).agrees
