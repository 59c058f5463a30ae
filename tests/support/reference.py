"""The stored cohorts of tests/reference, and what R made of them."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from simulate.cohorts.data import Cohorts
from simulate.fitting import Fits, Model, Status

FOLDER = Path(__file__).parents[1] / "reference"


@cache
def stored_cohorts(path=FOLDER / "cohorts.csv"):
    """Each cohort by name, as a block of length 1."""
    return {name: _block(rows) for name, rows in pd.read_csv(path).groupby("cohort", sort=False)}


def _block(rows):
    people = rows.groupby("id").first()
    outcome, elapsed = (rows.pivot(index="visit", columns="id", values=key) for key in ("outcome", "elapsed"))
    scheduled = (elapsed.nunique(axis=1) == 1).all()
    seen = outcome.notna().to_numpy()
    return Cohorts(
        people.exposed.to_numpy(bool)[None],
        (people.entry - people.entry.mean()).to_numpy(float)[None] if people.entry.any() else None,
        elapsed.max(axis=1).to_numpy(float) if scheduled else elapsed.fillna(0).to_numpy(float)[None],
        outcome.fillna(0).to_numpy(float)[None],
        None if seen.all() else seen[None],
    )


@cache
def stored_fits(path=FOLDER / "fits.csv"):
    """A cohort's name, the model and R's fit, for each line. nlme's degrees of freedom are NaN."""
    return [
        (
            row.cohort,
            Model(row.cohort.split("/")[0], row.structure, row.fit),
            Fits(
                np.array([[row.estimate]]),
                np.array([[row.se]]),
                np.array([row.df]),
                np.array([row.log_likelihood]),
                np.array([Status.BOUNDARY if row.singular == 1 else Status.OK], np.int8),
                {},
            ),
        )
        for row in pd.read_csv(path, comment="#").itertuples()
    ]
