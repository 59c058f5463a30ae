"""The sample-size paragraph of a grant application. It claims no more than the simulation bears out."""

from collections.abc import Iterator

from longplan.documents.plans import power_text
from longplan.documents.report import assumptions
from longplan.documents.report.findings import Findings
from longplan.version import __version__
from longplan.wording.numbers import count, in_words, money, number, percent
from longplan.wording.units import opening, outcome_name
from planner.questions.notes import NOTABLE_GAP
from planner.questions.plan import Plan
from planner.questions.sizing import meets_target
from simulate.experiments.simulated_plan import SimulatedPlan

_SOURCE = "Basagaña and Spiegelman, The Design of Observational Longitudinal Studies"
_FINITE = (
    "a finite-sample calculation that averages the test's power over the cohorts that could be recruited"
)


def falls_short(findings: Findings) -> bool:
    """Whether the design misses its target: by the simulation where that contradicts the prediction."""
    plan = findings.plan
    if result := findings.refutation:
        return result.power.high < plan.asked.analysis.power
    return not meets_target(plan.asked, plan.power)


def over_budget(plan: Plan) -> float | None:
    """The budget, if the design costs more than that."""
    budget = plan.asked.cost.budget if plan.asked.cost else None
    return budget if budget and plan.cost and plan.cost > budget * (1 + 1e-9) else None


def detected(plan: Plan) -> str:
    """The effect in words. One that was solved for has no direction, unless the test gives it one."""
    either_way = plan.question == "effect" and plan.asked.analysis.sides == 2
    return assumptions.effect_size(plan.study, either_way=either_way)


def _method(plan: Plan) -> str:
    if plan.method == "finite":
        return _FINITE
    changes = ["extended to dropout"] if plan.asked.dropout.happens and plan.repeats else []
    changes += ["with Lachin's N − 1 in place of N"] if plan.method == "lachin" else []
    return ", ".join([f"the large-sample Wald formula ({_SOURCE})", *changes])


def _design(plan: Plan) -> Iterator[str]:
    study = plan.study
    yield f"We will enrol {count(plan.n, 'participant')} {assumptions.groups(study)}."
    yield f"{opening(outcome_name(study.labels))} will be measured {assumptions.schedule(study)}."
    yield f"The effect of interest is {assumptions.estimand(study)}."
    yield f"It will be {assumptions.analysis(study)}."


def _prediction(findings: Findings) -> Iterator[str]:
    plan, result = findings.plan, findings.simulation
    study, confirmed = plan.study, result is not None and result.verdict == "confirmed"
    yield (
        "Under these assumptions, and with normally distributed errors, the study "
        f"{'has' if confirmed else 'is predicted to have'} {power_text(plan.power)} power to detect a "
        f"difference of {detected(plan)}, by {_method(plan)}."
    )
    unlike = []
    if study.fitted_structure != study.covariance.structure:
        unlike.append("fits the true covariance")
    if study.analysis.standard_error == "robust":
        unlike.append("uses the model-based standard error")
    if unlike:
        yield f"Unlike the planned analysis, that calculation {in_words(unlike)}."
    # Where the simulation settles nothing, the better prediction is all the warning that the reader gets.
    settled = result is not None and result.verdict != "inconclusive"
    if not settled and plan.power - plan.predicted.finite > NOTABLE_GAP:
        yield f"Allowing for the size of the sample lowers this to {power_text(plan.predicted.finite)}."


def _cost(plan: Plan) -> Iterator[str]:
    cost = plan.asked.cost
    if cost is None or plan.cost is None:
        return
    chosen = len(plan.candidates) > 1
    later = (
        f" and {number(cost.first_visit / cost.ratio)} for each later one" if plan.repeats or chosen else ""
    )
    text = (
        f"At a cost of {number(cost.first_visit)} for a first visit{later}, the "
        f"{'expected ' if plan.asked.dropout.happens else ''}total is {money(plan.cost)}"
    )
    if chosen:
        among = f"of the designs with up to {count(plan.asked.design.max_repeats, 'follow-up visit')}, this"
        if cost.budget is None:
            text += f"; {among} is the cheapest predicted to reach the target power"
        else:
            text += f"; {among} has the most predicted power within a budget of {money(cost.budget)}"
    elif cost.budget is not None:
        against = "exceeds" if over_budget(plan) else "is within"
        text += f", which {against} the budget of {money(cost.budget)}"
    yield f"{text}."


def _judgement(result: SimulatedPlan) -> str:
    band, power = assumptions.tolerance(result.study), result.power
    side = "above" if power.low > result.plan.power else "below" if power.high < result.plan.power else ""
    unsure = f"The simulation neither confirms nor refutes the calculation to within {band}"
    return {
        "confirmed": f"The simulation confirms the calculation to within {band}.",
        "overstated": "The calculation therefore overstates the power, and we rely on the simulation.",
        "understated": "The calculation therefore understates the power.",
        "inconclusive": f"{unsure}, though its interval lies {side} it." if side else f"{unsure}.",
    }[result.verdict]


def _simulation(result: SimulatedPlan) -> Iterator[str]:
    power, size = result.power, result.size
    cohorts = count(result.replicates, "simulated cohort")
    cohorts += f" analysed as planned (longplan {__version__}, seed {result.seed})"
    if result.failed == result.replicates:
        yield f"In {cohorts}, every fit failed, so the calculation has not been checked."
        return
    yield (
        f"In {cohorts}, power was {percent(power.estimate)} (95% Monte Carlo interval {percent(power.low)} "
        f"to {percent(power.high)}) and the type I error was {percent(size.estimate)} "
        f"({percent(size.low)} to {percent(size.high)})."
    )
    if departures := list(assumptions.departures(result.study)):
        yield f"Unlike the calculation, the simulation included {in_words(departures)}."
    if result.failed:
        yield f"These figures leave out {count(result.failed, 'fit')} that failed."
    yield _judgement(result)
    if result.size_inflated:
        level = percent(result.study.analysis.alpha, None)
        yield f"The type I error is clearly above the nominal {level}, so the test does not keep its level."
    if result.cross_check.agrees is False:
        yield "A second program disagreed with some of the fits, so the simulated figures are in doubt."


def _shortfall(findings: Findings) -> str:
    plan = findings.plan
    text = f"The design falls short of the target of {percent(plan.asked.analysis.power, None)} power"
    if result := findings.refutation:
        needed, remedy = result.n_needed, result.assessment.remedy
        basis = ", by extrapolation from the simulation" if remedy and remedy.source != "finite" else ""
    else:
        needed, basis = next((case.n for case in findings.cases if case.planned), None), ""
    return f"{text}, which would take about {count(needed)} participants{basis}." if needed else f"{text}."


def grant_paragraph(findings: Findings) -> str:
    """The design, the analysis, every assumption, the predicted power and what the simulation found."""
    plan, result = findings.plan, findings.simulation
    sentences = [*_design(plan), *assumptions.data_model(plan.study), *_prediction(findings)]
    sentences += _simulation(result) if result else ["The calculation has not been checked by simulation."]
    if falls_short(findings):
        sentences.append(_shortfall(findings))
    return " ".join([*sentences, *_cost(plan)])
