"""What must hold of the finite-sample prediction for every kind of study."""

import numpy as np
import pytest
from general_studies import KINDS, panel, random_clusters, random_study, schools, three_groups

from planner.prediction.finite.power import expected_width, finite_power, power_quantiles, predicted_size
from planner.prediction.power import predict_width, target_z
from planner.prediction.power import tested_variance as variance_in_the_test

ANALYSES = [{}, {"fit": "ml", "test": "z"}, {"test": "kenward-roger"}, {"standard_error": "cr2"}]
STUDIES = {
    f"{kind}-{seed}": random_study(kind, seed).replace({"analysis": analysis})
    for kind in KINDS
    for seed, analysis in enumerate(ANALYSES)
} | {f"clusters-{seed}": random_clusters(seed) for seed in range(4)}


def effect_for(study, n):
    return target_z(study) * np.sqrt(variance_in_the_test(study, study.required_repeats(), n) / n)


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_it_is_a_probability_that_reaches_wald(study):
    repeats, many = study.required_repeats(), 9_000_000
    for n in (2, 6):
        assert 0 <= finite_power(study, n, repeats, 1e6) <= 1
        assert expected_width(study, n, repeats) > 0
    assert finite_power(study, many, repeats, effect_for(study, many)) == pytest.approx(0.8, abs=1e-3)
    assert power_quantiles(study, many, repeats, effect_for(study, many), [0.5]) == pytest.approx(
        0.8, abs=1e-3
    )
    assert predicted_size(study, many, repeats) == pytest.approx(0.05, abs=1e-4)
    wald = predict_width(study, many, repeats, "wald")
    assert expected_width(study, many, repeats) == pytest.approx(wald, rel=1e-3)


@pytest.mark.parametrize(
    ("study", "step"),
    [
        (three_groups(covariates={"count": 3, "exposure_r2": 0.2}), 1),
        (panel("ldd", dropout={"fraction": 0.3, "by": 3}), 1),
        (schools(clusters__size_cv=0.5, design__allocation="random"), 10),
    ],
    ids=["groups", "changing", "clusters"],
)
def test_power_rises_with_every_step(study, step):
    for first in (28, 126, 50_000):
        sizes, effect = step * np.arange(first, first + 7), effect_for(study, step * first)
        assert np.all(
            np.diff([finite_power(study, int(n), study.required_repeats(), effect) for n in sizes]) > 0
        )
