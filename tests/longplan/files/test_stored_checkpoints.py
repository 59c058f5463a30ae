"""Checkpoints that an earlier release wrote still resume. The files in checkpoints/ are never regenerated."""

import shutil
from pathlib import Path

import pytest

import longplan as lp

STORED = Path(__file__).parent / "checkpoints"
STUDY = lp.Study(
    design=lp.Design(n=20, repeats=3, spacing=1, prevalence=0.3),
    effect=lp.Effect(hypothesis="cmd", coefficient=1.25),
    covariance=lp.CompoundSymmetry(variance=1, correlation=0.5),
)


def batched(**options):
    """So many people that a block holds only eight replicates."""
    study = STUDY.replace({"design.n": 20_000, "effect.coefficient": 0.03})
    return lp.simulate(study, replicates=20, cross_check=0, workers=1, **options)


def statsmodels(**options):
    return lp.simulate(STUDY, replicates=3, engine="statsmodels", workers=1, **options)


def calibrate(**options):
    return lp.calibrate(STUDY, {"design.n": [20, 30, 40]}, replicates=200, workers=1, **options)


@pytest.mark.parametrize(("run", "kept"), [(batched, 16), (statsmodels, 2), (calibrate, 2)])
def test_a_format_1_checkpoint_resumes_to_the_result_of_an_unbroken_run(run, kept, tmp_path):
    path = shutil.copy(STORED / f"format-1-{run.__name__}.txt", tmp_path)
    told = []
    resumed = run(checkpoint=path, progress=lambda done, total: told.append(done))
    assert (told[0], resumed.seed, resumed.partial) == (kept, 7, False)
    unbroken = run(seed=7, checkpoint=tmp_path / "fresh", progress=False)
    found, expected = (result.to_frame().select_dtypes("number").to_numpy() for result in (resumed, unbroken))
    # The file may come from another kind of processor, whose normal numbers differ in the seventh digit.
    assert found == pytest.approx(expected, rel=1e-4)
    if run is not calibrate:
        assert resumed.smoothed_power.to_dict() == pytest.approx(unbroken.smoothed_power.to_dict(), rel=1e-3)
