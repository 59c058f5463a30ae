"""Studies of every kind, whose exported cohorts R fitted, each with its mean as an R user would write it."""

from typing import NamedTuple

from planner.study.study import Study

SEED = 1
COVARIANCES = {
    "cs": {"variance": 2, "correlation": 0.5},
    "rs": {
        "residual_variance": 0.6,
        "intercept_variance": 2,
        "slope_variance": 0.15,
        "intercept_slope_correlation": -0.3,
    },
    "ar1": {"variance": 2, "correlation": 0.7},
    "dex": {"variance": 2, "correlation": 0.8, "damping": 0.5},
    "matrix": {"matrix": [[1, 0.6, 0.2, 0.3], [0.6, 2, 0.5, 0.1], [0.2, 0.5, 1.5, 0.9], [0.3, 0.1, 0.9, 3]]},
}
BINARY = {"design.prevalence": 0.4}
STAGGERED = {"entry.mean": 50, "entry.sd": 3, "entry.correlation": 0.3}
GROUPS = {"exposure.kind": "groups", "exposure.shares": [0.4, 0.3, 0.3], "exposure.names": ["a", "b", "c"]}
JOINT = GROUPS | {"effect.coefficient": None, "effect.coefficients": [0.2, 0.5]}
CONTINUOUS = {"exposure.kind": "continuous", "exposure.mean": 20, "exposure.sd": 5, "exposure.per": 10}
CHANGING = {"exposure.correlation": 0.5}
ADJUSTED = {"covariates.count": 2, "covariates.exposure_r2": 0.3}
CLUSTERS = {"design.n": 60, "clusters.size": 6, "clusters.size_cv": 0.4, "clusters.intercept_variance": 1.5}
SLOPES = CLUSTERS | {"clusters.slope_variance": 0.3}
SMALL_SAMPLE = ("t", "kenward-roger", "cr2")
# What each analysis changes in a study.
ANALYSES = {
    "t": {},
    "ml": {"analysis.fit": "ml"},
    "kenward-roger": {"analysis.test": "kenward-roger"},
    "cr2": {"analysis.standard_error": "cr2"},
}


class Case(NamedTuple):
    """``tested`` lists the effects, each an expression in R's names for the coefficients."""

    study: Study
    formula: str
    tested: str
    analyses: tuple[str, ...] = ("t",)


def study(structure, hypothesis, changes):
    """Thirty people, four unequally spaced visits, and dropout."""
    tables = {
        "design": {"n": 30, "times": [0, 1, 2, 5]},
        "effect": {"hypothesis": hypothesis, "coefficient": 0.5},
        "covariance": {"structure": structure, **COVARIANCES[structure]},
        "dropout": {"fraction": 0.3},
    }
    return Study.from_dict(tables, changes)


BOTH_GROUPS = "`time:group1`; `time:group2`"
CASES = {
    **{
        f"staggered-{structure}": Case(
            study(structure, "ldd", BINARY | STAGGERED), "time * exposed", "`time:exposed`", SMALL_SAMPLE
        )
        for structure in COVARIANCES
    },
    "missed-visits": Case(
        study("rs", "ldd-within", BINARY | STAGGERED | {"simulation.missed_visits": 0.2}),
        "(entry + elapsed) * exposed",
        "`elapsed:exposed`",
        SMALL_SAMPLE,
    ),
    "no-random-effects": Case(
        study(
            "cs", "ldd", BINARY | {"analysis.structure": "rs", "design.n": 14, "covariance.correlation": 0}
        ),
        "time * exposed",
        "`time:exposed`",
        SMALL_SAMPLE,
    ),
    "one-exposed": Case(
        study("cs", "cmd", {"design.prevalence": 0.1, "design.n": 10, "design.allocation": "fixed"}),
        "time + exposed",
        "exposed",
        SMALL_SAMPLE,
    ),
    "groups-any-rs": Case(study("rs", "ldd", JOINT | STAGGERED), "time * group", BOTH_GROUPS, SMALL_SAMPLE),
    "groups-any-ar1": Case(study("ar1", "ldd", JOINT), "time * group", BOTH_GROUPS, SMALL_SAMPLE),
    "groups-any-adjusted": Case(
        study("cs", "cmd", JOINT | STAGGERED | ADJUSTED),
        "time + group + covariate_1 + covariate_2",
        "group1; group2",
        (*SMALL_SAMPLE, "ml"),
    ),
    "groups-one": Case(
        study("cs", "ldd", GROUPS | {"exposure.compare": "b"}), "time * group", "`time:group1`"
    ),
    "groups-trend": Case(
        study("cs", "ldd", GROUPS | {"exposure.compare": "trend", "exposure.scores": [0, 1, 4]}),
        "time * I(exposure^2)",
        "`time:I(exposure^2)`",
    ),
    "continuous-adjusted": Case(
        study("rs", "ldd", CONTINUOUS | STAGGERED | ADJUSTED),
        "time * (tens + covariate_1 + covariate_2)",
        "`time:tens`",
        SMALL_SAMPLE,
    ),
    "continuous-within": Case(
        study("ar1", "ldd-within", CONTINUOUS | STAGGERED), "(entry + elapsed) * tens", "`elapsed:tens`"
    ),
    "changing-acute": Case(study("ar1", "cmd", BINARY | CHANGING), "time + exposed", "exposed"),
    "changing-within": Case(
        study("cs", "cmd-within", CONTINUOUS | CHANGING | {"covariates.count": 1}),
        "time + tens + own_mean(tens, id) + covariate_1 + own_mean(covariate_1, id)",
        "tens",
        SMALL_SAMPLE,
    ),
    "changing-cumulative": Case(
        study("rs", "ldd", BINARY | CHANGING | {"exposure.structure": "ar1"}),
        "time + at_first(exposed, id) + accumulated(exposed, time, id)",
        "`accumulated(exposed, time, id)`",
    ),
    "visits-mmrm": Case(
        study("matrix", "visits", BINARY | {"effect.contrast": "change"}),
        "0 + visit + visit:exposed",
        "`visit4:exposed` - `visit1:exposed`",
        SMALL_SAMPLE,
    ),
    "visits-groups": Case(
        study("cs", "visits", JOINT | {"effect.contrast": [0, 0, 0.5, 0.5]}),
        "0 + visit + visit:group",
        "(`visit3:group1` + `visit4:group1`) / 2; (`visit3:group2` + `visit4:group2`) / 2",
        SMALL_SAMPLE,
    ),
    "clusters-levels": Case(study("cs", "cmd", BINARY | CLUSTERS), "time + exposed", "exposed", ("t", "ml")),
    "clusters-slopes-cs": Case(
        study("cs", "ldd", BINARY | STAGGERED | SLOPES), "time * exposed", "`time:exposed`"
    ),
    "clusters-slopes-rs": Case(
        study("rs", "ldd", BINARY | STAGGERED | SLOPES), "time * exposed", "`time:exposed`", ("t", "ml")
    ),
    "clusters-by-person": Case(
        study("rs", "ldd", CONTINUOUS | ADJUSTED | SLOPES | {"clusters.exposure": "person"}),
        "time * (tens + covariate_1 + covariate_2)",
        "`time:tens`",
    ),
    "clusters-alike": Case(
        study(
            "cs",
            "cmd",
            BINARY | CLUSTERS | {"clusters.intercept_variance": 0, "clusters.slope_variance": 1e-6},
        ),
        "time + exposed",
        "exposed",
    ),
}
