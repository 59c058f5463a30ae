"""Both engines against the stored fits of lme4, lmerTest and nlme."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from fitted_by_r import stored_cohort, stored_fits, stored_model

from simulate.fitting import ENGINES, Status, fit

pytestmark = pytest.mark.parametrize("engine", ENGINES)


@cache
def beside_r(engine):
    """R's table, with the engine's own fits in the columns that start with ``our_``."""
    table = stored_fits()
    if engine == "statsmodels":
        # It is slow, so it takes the first cohort of each kind.
        table = table[~table.cohort.str.contains(r"-[1-9]$")]
    fits = [fit(stored_cohort(row.cohort), stored_model(row), engine) for row in table.itertuples()]
    names = ("estimate", "se", "df", "log_likelihood", "status")
    ours = pd.DataFrame({f"our_{name}": [getattr(each, name)[0] for each in fits] for name in names})
    return pd.concat([table.reset_index(drop=True), ours], axis=1).set_index(["cohort", "structure", "fit"])


def at_the_same_maximum(engine):
    table = beside_r(engine)
    return table[(table.our_log_likelihood - table.log_likelihood).abs() <= 1e-4]


def beyond(gaps, tolerance):
    return gaps[~(gaps <= tolerance)].to_dict()


def test_the_likelihood_is_never_below_that_of_r(engine):
    table = beside_r(engine)
    assert beyond(table.log_likelihood - table.our_log_likelihood, 1e-4) == {}


def test_the_likelihood_is_higher_only_where_lme4_stops_short_of_a_boundary_maximum(engine):
    higher = beside_r(engine).drop(at_the_same_maximum(engine).index)
    assert len(higher) <= 3
    assert (higher.our_status == Status.BOUNDARY).all()


def test_estimates_and_errors_agree_to_a_thousandth_of_a_standard_error(engine):
    table = at_the_same_maximum(engine)
    assert beyond((table.our_estimate - table.estimate).abs() / table.se, 1e-3) == {}
    assert beyond((table.our_se / table.se - 1).abs(), 1e-3) == {}


def test_degrees_of_freedom_are_those_of_lmertest_on_the_boundary_too(engine):
    table = at_the_same_maximum(engine).dropna(subset="df")
    assert set(table.singular) == {0, 1}
    assert beyond((table.our_df / table.df - 1).abs(), 0.01) == {}


def test_what_lme4_calls_singular_is_a_boundary_fit(engine):
    singular = beside_r(engine).query("singular == 1")
    assert len(singular) > 0
    assert (singular.our_status == Status.BOUNDARY).all()


def test_millilitres_and_days_give_the_same_test_as_litres_and_years(engine):
    days, years = (beside_r(engine).loc[f"ldd/cs+rs+ar1/{unit}"] for unit in ("days", "years"))
    assert stored_cohort("ldd/cs+rs+ar1/days").entry.mean() == pytest.approx(20_000, rel=0.1)
    for column, factor in [("our_estimate", 1000 / 365), ("our_se", 1000 / 365), ("our_df", 1)]:
        np.testing.assert_allclose(days[column], factor * years[column], rtol=1e-4)
