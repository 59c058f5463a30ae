"""Studies beyond two groups and straight lines: the reference cases, and seeded random ones of every kind."""

import numpy as np

from planner.study.study import Study

ADAS = {
    "structure": "rs",
    "residual_variance": 10,
    "intercept_variance": 55,
    "slope_variance": 24,
    "intercept_slope_correlation": 0.8,
}
KINDS = ("binary", "groups", "continuous", "changing", "visits")


def _study(design, effect, covariance, changes):
    tables = {"design": design, "effect": effect, "covariance": covariance}
    return Study.from_dict(tables, {name.replace("__", "."): value for name, value in changes.items()})


def _cs(variance, correlation):
    return {"structure": "cs", "variance": variance, "correlation": correlation}


def adas(**changes):
    return _study({"repeats": 6, "spacing": 0.25}, {"hypothesis": "ldd", "coefficient": 1.5}, ADAS, changes)


def three_groups(**changes):
    groups = {"kind": "groups", "shares": [0.5, 0.3, 0.2], "names": ["never", "former", "current"]}
    joint = {"effect__coefficient": None, "effect__coefficients": [0.75, 1.5]}
    return adas(exposure=groups, **({} if "exposure__compare" in changes else joint) | changes)


def continuous(**changes):
    effect, exposure = {"hypothesis": "cmd", "coefficient": 0.1}, {"kind": "continuous", "sd": 2}
    return _study({"repeats": 3, "spacing": 1}, effect, _cs(1.44, 0.5), {"exposure": exposure} | changes)


def panel(hypothesis="cmd", **changes):
    design = {"repeats": 3, "spacing": 1, "prevalence": 0.3}
    effect = {"hypothesis": hypothesis, "coefficient": 0.1 if hypothesis == "ldd" else 0.2}
    return _study(design, effect, _cs(1, 0.6), {"exposure__correlation": 0.4} | changes)


def by_visit(**changes):
    return _study(
        {"repeats": 3, "spacing": 1}, {"hypothesis": "visits", "coefficient": 0.5}, _cs(1, 0.25), changes
    )


def schools(**changes):
    """Eight clusters of ten, exposed whole."""
    design = {"n": 80, "repeats": 10, "spacing": 1, "allocation": "fixed"}
    people = {
        "structure": "rs",
        "residual_variance": 0.5,
        "intercept_variance": 0.5,
        "slope_variance": 0.0095,
    }
    clusters = {"size": 10, "intercept_variance": 0, "slope_variance": 0.0005}
    return _study(
        design, {"hypothesis": "ldd", "coefficient": 0.08}, people, {"clusters": clusters} | changes
    )


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _covariance(rng, structure, visits):
    if structure == "rs":
        variances = 10 ** rng.uniform([-1, -1, -3], [1, 1, 0])
        names = ("residual_variance", "intercept_variance", "slope_variance")
        table = dict(zip(names, variances, strict=True)) | {
            "intercept_slope_correlation": rng.uniform(-0.9, 0.9)
        }
    elif structure == "matrix":
        root = rng.normal(size=(visits, visits + 2))
        table = {"matrix": (root @ root.T + 0.1 * np.eye(visits)).tolist()}
    else:
        table = {"variance": rng.uniform(0.5, 3), "correlation": rng.uniform(0, 0.9)}
    return {"structure": structure, **table} | ({"damping": rng.uniform()} if structure == "dex" else {})


def _form(rng):
    shapes = {"normal": None, "uniform": None, "lognormal": rng.uniform(0.2, 0.9), "beta": [0.7, 3]}
    name = _pick(rng, *shapes)
    return {"distribution": name, "shape": shapes[name]}


def _exposure(rng, kind):
    if kind == "groups":
        count = int(rng.integers(3, 6))
        names = list("abcde"[:count])
        shares, scores = rng.dirichlet(np.full(count, 5)).tolist(), rng.normal(size=count).tolist()
        compare = _pick(rng, "any", "any", "trend", *names[1:3])
        return {"kind": kind, "shares": shares, "names": names, "scores": scores, "compare": compare}
    if kind == "continuous":
        return {"kind": kind, "sd": rng.uniform(1, 9), "per": rng.uniform(1, 9), "mean": 20, **_form(rng)}
    return {}


def random_study(kind, seed, *, structures=("cs", "dex", "ar1", "rs", "matrix"), tied=False):
    """A continuous exposure is correlated with entry age if ``tied``, and only then."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    repeats = int(rng.integers(1, 5))
    design = {"times": np.cumsum([0, *rng.uniform(0.3, 3, repeats)]).tolist()}
    effect, entry = {"hypothesis": _pick(rng, "cmd", "ldd", "ldd-within")}, {}
    if kind == "changing":
        exposure = _exposure(rng, _pick(rng, "binary", "continuous"))
        exposure |= {"correlation": rng.uniform(0, 0.95), **_pick(rng, {}, {"structure": "ar1", "lag": 1.5})}
        effect = {"hypothesis": _pick(rng, "cmd", "ldd", "cmd-within")}
    elif kind == "visits":
        exposure = _exposure(rng, _pick(rng, "binary", "groups", "continuous"))
        contrast = _pick(rng, "last", "change", "mean", rng.normal(size=repeats + 1).tolist())
        effect = {"hypothesis": "visits", "contrast": contrast}
    else:
        exposure = _exposure(rng, kind)
        if tied or rng.random() < 0.6:
            correlation = rng.uniform(-0.9, 0.9) if tied or kind != "continuous" else 0
            entry = {"sd": 10 ** rng.uniform(-0.5, 1), "correlation": correlation, **_form(rng)}
    if "kind" not in exposure:
        design["prevalence"] = rng.uniform(0.1, 0.9)
    if exposure.get("compare") == "any":
        effect["coefficients"] = rng.uniform(-0.5, 0.5, len(exposure["shares"]) - 1).tolist()
    else:
        effect["coefficient"] = rng.uniform(0.1, 0.5)
    dropout = _pick(rng, {}, {"fraction": rng.uniform(0, 0.6)})
    if dropout and not exposure.keys() & {"sd", "correlation"}:
        dropout["exposed_fraction"] = rng.uniform(0, 0.6)
    covariates = {"covariates": {"count": int(rng.integers(1, 3)), "exposure_r2": rng.uniform(0, 0.8)}}
    tables = {"design": design, "exposure": exposure, "entry": entry, "effect": effect, "dropout": dropout}
    covariance = _covariance(rng, _pick(rng, *structures), repeats + 1)
    return Study.from_dict(tables | {"covariance": covariance} | _pick(rng, {}, covariates))


def random_clusters(seed, *, balanced=False):
    """Twelve small clusters. ``balanced`` people enter together and all stay."""
    rng = np.random.default_rng(seed)
    kind = _pick(rng, "binary", "continuous")
    study = random_study(kind, seed, structures=("cs", "rs"), tied=not balanced)
    size = _pick(rng, 2, 3, 5)
    clusters = {
        "size": size,
        "size_cv": _pick(rng, 0, 0.3),
        "correlation": rng.uniform(0, 0.4),
        "slope_variance": _pick(rng, 0, 10 ** rng.uniform(-3, -1)),
        "exposure": _pick(rng, "cluster", "person"),
    }
    changes = {"clusters": clusters, "design.n": 12 * size, "effect.hypothesis": _pick(rng, "cmd", "ldd")}
    return study.replace(changes | ({"entry": None, "dropout": None} if balanced else {}))
