"""The paper's worked example, smoking and lung function, as the packaged examples hold it."""

from collections.abc import Mapping
from typing import Any

import longplan as lp

EXAMPLES = {"CS": "lung-function-cs", "DEX": "lung-function-dex", "RS": "lung-function"}
CMD = {"effect.hypothesis": "cmd", "effect.baseline_difference": 0.1, "effect.change_difference": None}
# The slope reliability in the appendix's demonstration, which the tables' footnotes round to 0.36.
UNROUNDED = {"covariance.slope_reliability": 0.364}


def lung(structure: str, hypothesis: str = "LDD", changes: Mapping[str, Any] | None = None) -> lp.Study:
    """Six repeats over 18 years, entry ages with a standard deviation of 10, and a 10% effect."""
    study = lp.load(f"example:{EXAMPLES[structure]}", CMD if hypothesis == "CMD" else None)
    return study.replace(changes or {})


def budgeted(cost_ratio: float, budget: float | None = 100_000) -> dict[str, Any]:
    """The changes that leave N and r to be chosen, with a visit a year at most."""
    return {
        "design.repeats": None,
        "design.max_repeats": 18,
        "cost.first_visit": 80,
        "cost.ratio": cost_ratio,
        "cost.budget": budget,
    }


def design(plan: lp.PlanResult) -> str:
    return f"({plan.n}, {plan.repeats})"
