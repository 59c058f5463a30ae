"""Both engines against what lme4, lmerTest, nlme, pbkrtest and clubSandwich made of exported cohorts."""

import numpy as np
import pytest
from exported_cases import ANALYSES, CASES, SEED
from fitted_by_r import exported_fits

import longplan as lp
from simulate.cohorts.generator import draw_cohort
from simulate.fitting import ENGINES, Model, Status, fit

FITS = [(name, analysis) for name, case in CASES.items() for analysis in case.analyses]


@pytest.mark.parametrize("name", CASES)
def test_the_export_is_still_the_cohort_that_r_fitted(name):
    outcome = lp.cohort(CASES[name].study, seed=SEED).outcome
    assert outcome @ outcome == pytest.approx(exported_fits().sum_of_squares[name, "t"], rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("name", "analysis"), FITS)
def test_the_fit_and_the_test_are_those_of_r(name, analysis, engine):
    study, theirs = CASES[name].study.replace(ANALYSES[analysis]), exported_fits().loc[name, analysis]
    ours = fit(draw_cohort(study, SEED, 0), Model.of(study), engine)
    assert ours.log_likelihood[0] == pytest.approx(theirs.log_likelihood, abs=1e-4)
    assert ours.status[0] == (Status.BOUNDARY if theirs.singular == 1 else Status.OK)
    assert ours.estimate[0] == pytest.approx(theirs.estimate, abs=1e-3 * theirs.se)
    assert ours.se[0] == pytest.approx(theirs.se, rel=1e-3)
    # nlme has no Satterthwaite degrees of freedom.
    assert np.isnan(theirs.df) or ours.df[0] == pytest.approx(theirs.df, rel=0.01)
    if study.exposure_kind.joint:
        effects = ours.effects[0]
        wald = effects @ np.linalg.solve(ours.effect_covariance[0], effects)
        assert ours.joint_scale[0] * wald / len(effects) == pytest.approx(theirs.f, rel=2e-3)
        assert np.isnan(theirs.joint_df) or ours.joint_df[0] == pytest.approx(theirs.joint_df, rel=0.01)


def test_the_stored_fits_reach_the_boundary_for_each_test_and_for_clusters():
    singular = exported_fits().query("singular == 1").index
    assert {analysis for _, analysis in singular} >= {"t", "kenward-roger", "cr2"}
    assert any(CASES[name].study.clusters for name, _ in singular)
