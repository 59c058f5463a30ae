"""The sentences of the grant paragraph that depend on what the simulation concluded."""

from collections.abc import Iterator

from longplan.documents.plans import power_text
from longplan.documents.report import assumptions, terms
from longplan.documents.report.findings import Findings
from longplan.version import __version__
from longplan.wording.numbers import count, in_words, percent, rounded
from planner.questions.notes import NOTABLE_BETWEEN_SHARE, NOTABLE_GAP
from planner.questions.plan import Plan
from simulate.experiments.simulated_plan import SimulatedPlan
from simulate.judging.conclusion import bias_in_words
from simulate.judging.verdict import SIZE_MARGIN


def power(value: float, target: float | None = None) -> str:
    """In whole percent, unless that would round it up to a target that it misses."""
    rounds_up = target is not None and round(value, 3) < target <= round(value, 2)
    return power_text(value, int(rounds_up))


def _target(plan: Plan) -> str:
    analysis = plan.asked.analysis
    if analysis.width is None:
        return f"the target of {percent(analysis.power, None)} power"
    return f"the target width of {rounded(analysis.width)}"


def _would_take(plan: Plan, n: int | None) -> str:
    clusters = f" in {count(plan.study.clusters.number(n), 'cluster')}" if n and plan.study.clusters else ""
    return f", which would take about {count(n, 'participant')}{clusters}" if n else ""


def _fault(result: SimulatedPlan) -> str:
    if result.biased:
        return f"its estimate is biased {bias_in_words(result.run, result.measures)}"
    level = percent(result.study.analysis.alpha, None)
    return f"its test has a type I error of {rounded(100 * result.best_size.estimate)}% in place of {level}"


def lead(findings: Findings) -> str:
    """N, the power and the effect. The simulation's conclusion is in this first sentence too."""
    plan, result = findings.plan, findings.simulation
    people, aim, analysis = terms.people(plan.study), terms.aim(plan, rounded), plan.asked.analysis
    predicted = "" if analysis.width else f"{power(plan.power, analysis.power)} power "
    if result is None or result.conclusion == "undecided":
        state = "not checked by simulation" if result is None else "undecided by simulation"
        if analysis.width:
            return f"We will enrol {people} {aim} ({state})."
        return f"We will enrol {people}, for a predicted {predicted}({state}) {aim}."
    if result.conclusion == "invalid":
        promise = f"The predicted {predicted}of {people}" if predicted else f"The plan of {people}"
        return f"As planned, the study is invalid: {_fault(result)}. {promise} {aim} cannot be relied on."
    simulated = power(result.best_power.estimate, analysis.power)
    if result.conclusion == "underpowered":
        gives = "are predicted" if analysis.width else f"give {simulated} power"
        short = f"That falls short of {_target(plan)}{_would_take(plan, result.n_needed)}."
        return f"As planned, the study is underpowered: {people} {gives} {aim}. {short}"
    check = "subject to the caution below" if result.warnings else "confirmed by simulation"
    if result.verdict != "confirmed":
        predicted, check = f"{simulated} power ", check.removeprefix("confirmed ")
    if analysis.width:
        return f"We will enrol {people} {aim}" + f" ({check})" * (result.verdict == "confirmed") + "."
    return f"We will enrol {people}, giving {predicted}({check}) {aim}."


def _found(result: SimulatedPlan) -> str:
    if result.interval_width is not None:
        width, coverage = rounded(result.interval_width.estimate), percent(result.coverage.estimate, 0)
        return f"the interval's mean width was {width} and its coverage {coverage}"
    found, target = result.best_power, result.study.analysis.power
    ends = [power(end) for end in (found.low, found.high)]
    spread = f" (95% Monte Carlo interval {' to '.join(ends)})" if found.reach > 0.005 else ""
    size = percent(result.best_size.estimate)
    return f"power was {power(found.estimate, target)}{spread} and the type I error {size}"


def simulation(findings: Findings) -> Iterator[str]:
    if (result := findings.simulation) is None:
        return
    cohorts = f"In {count(result.replicates, 'simulated cohort')} (longplan {__version__})"
    if not result.run.usable.any():
        yield f"{cohorts}, no fit succeeded, so the calculation has not been checked."
        return
    if departures := list(assumptions.departures(result.study)):
        cohorts += f", which included {in_words(departures)}"
    so = {
        "sound": ", so the design is sound",
        "undecided": ", which does not settle whether the design is sound",
    }
    yield f"{cohorts}, {_found(result)}{so.get(result.conclusion, '')}."
    if findings.refutation and result.conclusion != "invalid":
        calculated = (
            rounded(result.plan.interval_width) if result.interval_width else power(result.plan.power)
        )
        yield f"The calculation gave {calculated}, and we rely on the simulation."
    if result.failed:
        yield f"These figures leave out {count(result.failed, 'fit')} that failed."
    if result.cross_check.agrees is False:
        yield "A second program disagreed with some of the fits, so the simulated figures are in doubt."
    if result.conclusion == "invalid" and (remedy := result.assessment.conclusion.remedy):
        yield remedy.sentence


def _unchecked(findings: Findings) -> Iterator[str]:
    """Where the simulation settles nothing, the better prediction is all the warning that the reader gets."""
    plan, analysis = findings.plan, findings.plan.asked.analysis
    if analysis.width is None and plan.power - plan.predicted.finite > NOTABLE_GAP:
        yield f"Allowing for the size of the sample lowers the power to {power(plan.predicted.finite)}."
    if plan.predicted_size > SIZE_MARGIN * analysis.alpha:
        size = f"{rounded(100 * plan.predicted_size)}%"
        yield f"The test is predicted to have a type I error of {size}, so it does not keep its level."
    if findings.falls_short:
        needed = next((case.n for case in findings.cases if case.planned), None)
        yield f"The design falls short of {_target(plan)}{_would_take(plan, needed)}."


def caveats(findings: Findings) -> Iterator[str]:
    plan, result = findings.plan, findings.simulation
    if result is None or result.conclusion == "undecided":
        yield from _unchecked(findings)
    if plan.between_share and plan.between_share > NOTABLE_BETWEEN_SHARE:
        within = f"; change within people alone would need {count(plan.n_within, 'participant')}"
        yield (
            f"Caution: {percent(plan.between_share, 0)} of the information comes from comparing people of "
            f"different ages, which assumes no cohort effect{within if plan.n_within else ''}."
        )
