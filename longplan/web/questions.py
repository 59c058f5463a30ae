"""The questions that the page answers."""

from collections.abc import Callable
from dataclasses import dataclass

from longplan.api.planning import PlanResult, detectable_effect, optimize, power, repeats, sample_size
from planner.study.study import Study


@dataclass(frozen=True)
class Question:
    """``finds`` lists the keys whose fields the answer overrides, and ``needs`` the tables that it cannot do
    without.
    """

    label: str
    solve: Callable[[Study], PlanResult]
    finds: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()


QUESTIONS = {
    "n": Question("How many people?", sample_size, ("design.n",)),
    "power": Question("How much power?", power),
    "repeats": Question("How many visits?", repeats, ("design.repeats",)),
    "effect": Question(
        "How small an effect?", detectable_effect, ("effect.coefficient", "effect.change_difference")
    ),
    "optimize": Question("Best for the money?", optimize, ("design.n", "design.repeats"), ("cost",)),
}


def likely_question(study: Study) -> str:
    """The question that a study seems to ask, by what it leaves out."""
    if study.cost is not None and (study.cost.budget is not None or study.stated_repeats is None):
        return "optimize"
    if study.design.n is None:
        return "n"
    if study.stated_repeats is None:
        return "repeats"
    return "effect" if study.stated_coefficient is None else "power"
