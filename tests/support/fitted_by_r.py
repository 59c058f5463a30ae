"""The cohorts of tests/reference, and the fits that R made of them."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from planner.study.hypotheses import HYPOTHESES
from planner.study.mean_model import Variable
from simulate.cohorts.data import Cohorts
from simulate.fitting import Model

FOLDER = Path(__file__).parents[1] / "reference"


@cache
def _rows():
    return pd.read_csv(FOLDER / "cohorts.csv").groupby("cohort")


@cache
def stored_fits():
    """A row for each cohort, structure and kind of likelihood. nlme gives no ``df`` or ``singular``."""
    return pd.read_csv(FOLDER / "fits.csv", comment="#")


def stored_model(row):
    hypothesis = HYPOTHESES[row.cohort.split("/")[0]]()
    return Model(
        hypothesis.mean_model([Variable("exposed", tested=True)], 2, staggered=True), row.structure, row.fit
    )


def stored_cohort(name):
    """A block of one cohort, in the simplest form that holds it, as the generator would give it."""
    rows = _rows().get_group(name)
    people = rows.groupby("id").first()
    elapsed, outcome = (rows.pivot(index="visit", columns="id", values=v) for v in ("elapsed", "outcome"))
    seen = outcome.notna().to_numpy()
    scheduled = (elapsed.nunique(axis=1) == 1).all()
    return Cohorts(
        people.exposed.to_numpy(float)[None, None, None],
        people.entry.to_numpy(float)[None] if people.entry.any() else None,
        elapsed.max(axis=1).to_numpy(float) if scheduled else np.nan_to_num(elapsed.to_numpy(float))[None],
        np.nan_to_num(outcome.to_numpy(float))[None],
        None if seen.all() else seen[None],
    )


@cache
def exported_fits():
    """A row for each analysis of each of `exported_cases`."""
    return pd.read_csv(FOLDER / "exports.csv", comment="#").set_index(["case", "analysis"])
