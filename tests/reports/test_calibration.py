"""The published calibration, against today's planner and engine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import longplan as lp
from planner.prediction.power import predictions

CELLS = Path(__file__).parents[2] / "reports" / "calibration" / "cells.csv"
OPTIONS = {"seed": 1, "workers": 1}


@pytest.fixture
def published(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return pd.read_csv(CELLS)


def test_finite_meets_its_bounds_and_few_fits_fail(published):
    judged = published[published["smaller_group"] >= 5]
    excess = (judged["finite"] - judged["power"]).abs() - 1.96 * judged["power_mcse"]
    assert len(published) >= 300 and set(published["replicates"]) == {10_000}
    assert (excess <= 0.01).mean() >= 0.95 and excess.max() <= 0.03
    assert published["failed"].max() < 10


def test_the_published_predictions_are_todays(published):
    def stop(done, total):
        raise KeyboardInterrupt

    cells = lp.calibrate(progress=stop, **OPTIONS).cells
    assert [cell.seed(1) for cell in cells] == published["seed"].tolist()
    studies = [cell.study for cell in cells]
    found = [predictions(s, s.design.n, s.design.repeats, s.effect.coefficient).to_dict() for s in studies]
    np.testing.assert_allclose(pd.DataFrame(found), published[["wald", "lachin", "finite"]], atol=1e-6)


def test_a_published_cell_is_todays(published):
    cell = published.query("covariance == 'cs' and n == 20").iloc[-1]
    again = lp.calibrate(vary={key: [cell[key]] for key in published.columns[:6]}, progress=False, **OPTIONS)
    columns = ["seed", "power", "size_z", "size_t", "unanalysable"]
    assert again.to_frame()[columns].iloc[0].tolist() == cell[columns].tolist()
