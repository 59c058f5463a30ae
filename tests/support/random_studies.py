"""Hypothesis strategies for studies, and the same study in other units."""

import numpy as np
from hypothesis import strategies as st

from planner.study.covariance import STRUCTURES
from planner.study.study import Study


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda value: float(np.exp(value)))


def between(low, high):
    return st.floats(low, high).map(lambda value: round(value, 4))


@st.composite
def covariances(draw, structure, visits):
    variance = draw(log_uniform(0.1, 10))
    if structure == "rs":
        return {
            "structure": "rs",
            "residual_variance": variance,
            "intercept_variance": variance * draw(log_uniform(0.01, 100)),
            "slope_variance": variance * draw(log_uniform(1e-4, 10)),
            "intercept_slope_correlation": draw(between(-1, 1)),
        }
    if structure == "matrix":
        root = np.random.default_rng(draw(st.integers(0, 1000))).normal(size=(visits, visits + 2))
        return {"structure": "matrix", "matrix": (root @ root.T + 0.1 * np.eye(visits)).tolist()}
    table = {"structure": structure, "variance": variance, "correlation": draw(between(0, 0.95))}
    return table | ({"damping": draw(between(0, 1))} if structure == "dex" else {})


@st.composite
def entries(draw):
    table = {"sd": draw(log_uniform(0.1, 100)), "correlation": draw(between(-0.9, 0.9))}
    shapes = {
        "normal": st.none(),
        "uniform": st.none(),
        "lognormal": between(0.05, 1.5),
        "beta": st.lists(log_uniform(0.1, 30), min_size=2, max_size=2),
    }
    table["distribution"] = draw(st.sampled_from(list(shapes)))
    return table | {"shape": draw(shapes[table["distribution"]])}


@st.composite
def studies(draw, structures=tuple(STRUCTURES), *, regular=False):
    """Any study. A ``regular`` one has equal spacing and no dropout, as the paper's formulas assume."""
    hypothesis = draw(st.sampled_from(["ldd", "cmd", "ldd-within"]))
    repeats = draw(st.integers(0 if hypothesis == "cmd" and not regular else 1, 6))
    design = {"prevalence": draw(between(0.05, 0.95))}
    dropout = {}
    if regular:
        design |= {"repeats": repeats, "spacing": draw(log_uniform(0.2, 5))}
    else:
        gaps = draw(st.lists(log_uniform(0.2, 5), min_size=repeats, max_size=repeats))
        design["times"] = np.cumsum([0, *gaps]).tolist()
        if draw(st.booleans()):
            shares = {"fraction": draw(between(0, 0.8)), "exposed_fraction": draw(between(0, 0.8))}
            dropout = shares | {"by": design["times"][-1] or 1, "shape": draw(log_uniform(0.5, 2))}
    return Study.from_dict(
        {
            "design": design,
            "entry": draw(entries() | st.just({})),
            "effect": {"hypothesis": hypothesis, "coefficient": 1},
            "covariance": draw(covariances(draw(st.sampled_from(structures)), repeats + 1)),
            "dropout": dropout,
        }
    )


def in_other_units(study, time, outcome):
    """The study with every time multiplied by ``time``, and every outcome by ``outcome``."""
    factors = {
        "design.times": time,
        "entry.sd": time,
        "dropout.by": time,
        "effect.coefficient": outcome / time if study.effect.diverging else outcome,
        "covariance.lag": time,
        "covariance.variance": outcome**2,
        "covariance.matrix": outcome**2,
        "covariance.residual_variance": outcome**2,
        "covariance.intercept_variance": outcome**2,
        "covariance.slope_variance": (outcome / time) ** 2,
    }
    changes = {"entry.mean": 55 * time}
    for path, factor in factors.items():
        table, name = path.split(".")
        if (value := getattr(getattr(study, table), name, None)) is not None:
            changes[path] = (np.array(value) * factor).tolist()
    return study.replace(changes)
