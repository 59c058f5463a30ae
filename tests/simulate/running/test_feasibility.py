import pytest
from studies import lung

from planner.errors import InputError
from simulate.running.feasibility import check_drawable, check_simulable

DAILY = {"design__repeats": 365, "design__n": 200}


@pytest.mark.parametrize(
    ("covariance", "changes", "said", "drawable"),
    [
        ("cs", DAILY | {"design__n": 500_000}, "183,000,000 measurements", False),
        ("cs", {"design__n": 2_000_000, "covariates__count": 40}, "82,000,000 values", False),
        ("matrix", {"design__n": 10, "covariates__count": 3}, "at least 12", True),
        ("cs", {"simulation__time_scatter": 1.5}, "swap places", False),
        ("cs", {"simulation__dropout_hazard_ratio": 2}, "nobody does", False),
        ("cs", {"simulation__cohort_effect": 0.1}, "everyone enters together", False),
        ("dex", DAILY | {"design__n": 9000, "simulation__time_scatter": 0.01}, "of their own", False),
        ("cs", DAILY | {"analysis__structure": "matrix"}, "20 visits at most", True),
        ("matrix", {"design__n": 8}, "at least 9", True),
        ("dex", DAILY | {"design__n": 5000, "simulation__missed_visits": 0.1}, "GB a cohort", True),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_reason(covariance, changes, said, drawable):
    study = lung(covariance, **{"design__n": 100} | changes)
    with pytest.raises(InputError, match=said):
        check_simulable(study)
    if drawable:
        check_drawable(study)
    else:
        with pytest.raises(InputError, match=said):
            check_drawable(study)


@pytest.mark.parametrize("covariance", ["cs", "dex", "rs"])
@pytest.mark.parametrize("changes", [DAILY, DAILY | {"dropout__fraction": 0.3}, {"design__n": 500_000}])
def test_the_largest_real_studies_are_allowed(covariance, changes):
    assert check_simulable(lung(covariance, **changes)) is None
