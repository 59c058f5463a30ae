import numpy as np
import pytest
from studies import lung, small

import longplan as lp


@pytest.mark.parametrize("replicate", [0, 3, 777])
def test_an_exported_cohort_is_the_replicate_that_was_fitted(replicate):
    study = small(design__n=60)
    fitted = lp.simulate(study, replicates=800, seed=4, workers=1, cross_check=0).to_frame()
    means = lp.cohort(study, seed=4, replicate=replicate).groupby("exposed").outcome.mean()
    # With a common schedule and compound symmetry, GLS is the difference between the groups' means.
    assert means[1] - means[0] == pytest.approx(fitted.estimate[replicate], rel=1e-9)


def test_the_mean_entry_age_shifts_the_times_and_nothing_else():
    centred, aged = (lp.cohort(lung(entry__sd=10, entry__mean=mean), seed=1) for mean in (0, 45))
    assert np.allclose(aged.time, centred.time + 45)
    assert aged.drop(columns="time").equals(centred.drop(columns="time"))
    assert aged["id"].nunique() == 1260


def test_visits_that_were_not_made_have_no_row():
    visits = lp.cohort(lung(design__n=200, dropout__fraction=0.5), seed=1).groupby("id").size()
    assert (list(visits.index), visits.min(), visits.max()) == (list(range(1, 201)), 1, 7)


def test_a_drawn_seed_is_kept_with_the_frame():
    frame = lp.cohort(small())
    assert frame.equals(lp.cohort(small(simulation__seed=frame.attrs["seed"])))


def test_a_negative_replicate_is_refused():
    with pytest.raises(lp.InputError, match="replicate = -1"):
        lp.cohort(small(), seed=1, replicate=-1)
