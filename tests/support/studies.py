"""Studies that many tests share."""

from planner.study.study import Study

LUNG_COVARIANCES = {
    "cs": {"structure": "cs", "variance": 0.3214, "correlation": 0.857},
    "dex": {"structure": "dex", "variance": 0.3179, "correlation": 0.896, "damping": 0.18},
    "ar1": {"structure": "ar1", "variance": 0.3179, "correlation": 0.96},
    "rs": {
        "structure": "rs",
        "variance": 0.34,
        "reliability": 0.877,
        "slope_reliability": 0.36,
        "reliability_repeats": 6,
        "intercept_slope_correlation": -0.32,
    },
    "matrix": {
        "structure": "matrix",
        "matrix": [[0.2 + 0.1 * 0.7 ** abs(j - k) + 0.01 * j * (j == k) for k in range(7)] for j in range(7)],
    },
}
LUNG_COVARIANCES["rs'"] = LUNG_COVARIANCES["rs"] | {"slope_reliability": 0.364}


def _changes(keywords):
    return {name.replace("__", "."): value for name, value in keywords.items()}


def lung(covariance="rs", hypothesis="ldd", **changes):
    """The paper's example with common entry and a 10% effect. Change it as in ``entry__sd=10``."""
    effect = {"hypothesis": hypothesis, "baseline_mean": 3.5086, "unexposed_change": -0.182}
    if hypothesis == "cmd":
        effect["baseline_difference"] = 0.1
    else:
        effect |= {"baseline_difference": -0.0786, "change_difference": 0.1}
    tables = {
        "design": {"repeats": 6, "follow_up": 18, "prevalence": 0.79},
        "effect": effect,
        "covariance": LUNG_COVARIANCES[covariance],
        "analysis": {"power": 0.9},
    }
    return Study.from_dict(tables, _changes(changes))


def small(**changes):
    """Twenty people and a rare exposure, where the exact power is known and Wald overstates it."""
    tables = {
        "design": {"n": 20, "repeats": 3, "spacing": 1, "prevalence": 0.2},
        "effect": {"hypothesis": "cmd", "coefficient": 1.25},
        "covariance": {"structure": "cs", "variance": 1, "correlation": 0.5},
    }
    return Study.from_dict(tables, _changes(changes))
