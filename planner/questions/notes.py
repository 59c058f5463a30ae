"""What the reader of a plan should know before trusting it."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from planner.limits import MAX_PARTICIPANTS
from planner.questions.sizing import smallest_n
from planner.study.covariance import RandomSlopes
from planner.study.settings import Simulation
from planner.study.study import Study

if TYPE_CHECKING:
    from planner.questions.plan import Plan

# Wald and finite power that differ by more than this are worth a note.
NOTABLE_GAP = 0.01
_AS_PLANNED = Simulation()
_DEPARTURES = ("errors", "missed_visits", "time_scatter", "dropout_hazard_ratio", "cohort_effect")


def percent(power: float) -> str:
    """A power for a sentence. It is never rounded up to 100%."""
    return "over 99.9%" if power > 0.999 else f"{100 * power:.1f}%"


def target(study: Study) -> str:
    return f"{100 * study.analysis.power:.10g}% power"


def counted(repeats: int) -> str:
    return "1 repeat" if repeats == 1 else f"{repeats:,} repeats"


def plan_notes(plan: "Plan") -> Iterator[str]:
    yield from _small_sample(plan)
    yield from _overridden(plan)
    yield from _slope_reliability(plan)
    yield from _over_budget(plan)
    yield from beyond_the_formulas([plan.asked])
    yield from plan.asked.remarks


def _small_sample(plan: "Plan") -> Iterator[str]:
    study, wald, finite = plan.asked, plan.predicted.wald, plan.predicted.finite
    if plan.coefficient == 0:
        yield "The effect is 0, so the power shown is only the chance of a false positive."
    elif abs(wald - finite) > NOTABLE_GAP:
        needed = smallest_n(study, plan.repeats, plan.coefficient, "finite")
        size = f"N = {needed:,}" if needed else f"more than {MAX_PARTICIPANTS:,} people"
        remedy = "" if plan.method == "finite" else ' To plan with it, set analysis.method = "finite".'
        yield (
            f"The Wald formula promises {percent(wald)} power, but the finite-sample prediction, for the "
            f"test that will really be run, is {percent(finite)}. It asks for {size} for "
            f"{target(study)}.{remedy}"
        )
    if study.analysis.sides == 2 and wald < study.analysis.alpha:
        yield "With so little power, it matters that Wald and Lachin count one tail, and finite both."


def _overridden(plan: "Plan") -> Iterator[str]:
    design = plan.asked.design
    if design.n not in (None, plan.n):
        yield f"{design.stated('n')} is not used: the number of participants is solved for."
    if design.repeats not in (None, plan.repeats):
        yield f"{design.stated('repeats')} is not used: the number of repeats is solved for."


def _slope_reliability(plan: "Plan") -> Iterator[str]:
    stated, here = plan.asked.covariance, plan.slope_reliability
    if not isinstance(stated, RandomSlopes) or here is None or not stated.slope_reliability:
        return
    if stated.reliability_repeats is not None and stated.reliability_repeats != plan.repeats:
        yield (
            f"The slope reliability of {stated.slope_reliability:g} at {counted(stated.reliability_repeats)} "
            f"is {here:.3g} at this design's {counted(plan.repeats)}. Check that this is realistic."
        )


def _over_budget(plan: "Plan") -> Iterator[str]:
    budget, cost = plan.asked.cost and plan.asked.cost.budget, plan.cost
    if plan.question != "optimize" and budget and cost and cost > budget * (1 + 1e-9):
        yield f"This design costs {cost:,.0f}, which is more than the budget of {budget:,.0f}."


def beyond_the_formulas(studies: Iterable[Study]) -> Iterator[str]:
    """A note on the keys that these studies set and that only the simulation heeds."""
    if ignored := dict.fromkeys(key for study in studies for key in _unheeded(study)):
        yield (
            f"The formulas ignore {', '.join(ignored)}: they assume that the study goes as planned and that "
            "the true covariance is fitted. Only the simulation shows what that changes."
        )


def _unheeded(study: Study) -> Iterator[str]:
    if study.fitted_structure != study.covariance.structure:
        yield "analysis.structure"
    if study.analysis.standard_error != "model":
        yield "analysis.standard_error"
    for name in _DEPARTURES:
        if getattr(study.simulation, name) != getattr(_AS_PLANNED, name):
            yield f"simulation.{name}"
