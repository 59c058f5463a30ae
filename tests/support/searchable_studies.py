"""A hypothesis strategy for studies of every kind that a solver may search over."""

from hypothesis import strategies as st
from studies import lung


@st.composite
def searchable_studies(draw, methods=("wald", "lachin", "finite")):
    """The lung-function study under any hypothesis, structure, schedule, entry, dropout and method."""
    changes = {
        "design.prevalence": draw(st.sampled_from([0.15, 0.5, 0.79])),
        "design.allocation": draw(st.sampled_from(["random", "fixed"])),
        "design.repeats": draw(st.integers(1, 5)),
        "design.max_repeats": 5,
        "effect.over": 18,
        "analysis.method": draw(st.sampled_from(methods)),
        "analysis.power": draw(st.sampled_from([0.5, 0.8, 0.95])),
        "analysis.sides": draw(st.sampled_from([1, 2])),
    }
    if draw(st.booleans()):
        changes |= {"design.follow_up": None, "design.spacing": 3}
    if draw(st.booleans()):
        changes |= {"entry.sd": 10, "entry.correlation": draw(st.sampled_from([0, 0.6]))}
        changes["entry.distribution"] = draw(st.sampled_from(["normal", "uniform", "lognormal", "beta"]))
    if draw(st.booleans()):
        changes |= {"dropout.fraction": 0.2, "dropout.exposed_fraction": 0.45, "dropout.by": 18}
    structure = draw(st.sampled_from(["cs", "dex", "ar1", "rs"]))
    study = lung(structure, draw(st.sampled_from(["cmd", "ldd", "ldd-within"])))
    changes[f"effect.{study.effect.relative_key}"] = draw(st.floats(0.08, 0.2))
    return study.replace(changes)
