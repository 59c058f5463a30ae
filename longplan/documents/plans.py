"""A plan in words: the answer first, then the design, the predictions and what the inputs implied."""

from collections.abc import Iterator

from longplan.documents.blocks import Block, Bullets, Callout, Facts, Heading, Paragraph, Table
from longplan.documents.numbers import count, fixed, number, percent, series
from planner.plan import Candidate, Plan
from planner.study import Study

_METHODS = {
    "wald": ("Wald", "the usual large-sample formula"),
    "lachin": ("Lachin", "the same with N - 1"),
    "finite": ("Finite", "the test that will really be run, at this N"),
}
_HYPOTHESES = {
    "cmd": "a constant difference between the groups",
    "ldd": "a difference between the groups' slopes",
    "ldd-within": "a difference between the groups' slopes within people",
}


def plan_blocks(plan: Plan) -> list[Block]:
    """All that a planning command prints."""
    title = "A design for several scenarios" if plan.scenarios else plan.asked.title
    blocks: list[Block] = [Heading(title, 1)] if title else []
    blocks += [Callout(_answer(plan)), Facts(list(design_facts(plan)))]
    blocks += [*runners_up(plan), *_scenarios(plan), *_predictions(plan)]
    blocks += [Heading("What the inputs imply"), Facts(list(implied_facts(plan)))]
    if plan.notes:
        blocks += [Heading("Notes"), Bullets(plan.notes)]
    return blocks


def _visits(repeats: int) -> str:
    return f"{count(repeats, 'repeat')} after baseline" if repeats else "one visit each (no repeats)"


def _answer(plan: Plan) -> str:
    people, visits = count(plan.n, "participant"), _visits(plan.repeats)
    power, target = percent(plan.power), percent(plan.asked.analysis.power, None)
    if plan.question == "n":
        return f"Recruit {people} for {target} power, with {visits}."
    if plan.question == "repeats":
        return f"With {people}, {target} power takes {visits}."
    if plan.question == "effect":
        return f"The smallest effect that {people} detect with {target} power is {_effect(plan)}."
    if plan.question == "power":
        return f"Power is {power} with {people} and {visits}."
    if plan.asked.cost is not None and plan.asked.cost.budget is not None:
        aim = f"The most power for a budget of {_money(plan.asked.cost.budget)}"
    else:
        aim = (
            "The least cost for the target power" if plan.scenarios else f"The least cost for {target} power"
        )
    worst = " in the worst scenario" if plan.scenarios else ""
    return f"{aim}: {people} with {visits}. Power is {power}{worst}, at a cost of {_money(plan.cost)}."


def _money(amount: float | None) -> str:
    return number(amount, 5)


def _effect(plan: Plan) -> str:
    """The coefficient with its unit, and as a percentage where the study gives the scale."""
    effect = plan.asked.effect
    text = number(plan.coefficient) + (" per unit of time" if effect.diverging else "")
    if plan.relative_effect is None:
        return text
    share = f"{number(100 * plan.relative_effect)}%"
    if not effect.diverging:
        return f"{text} ({share} of the unexposed baseline mean)"
    if effect.unexposed_change:
        return f"{text} ({share} of the change in the unexposed)"
    return f"{text} (a change of {share} of the exposed baseline mean, over {number(plan.asked.change_span)})"


def design_facts(plan: Plan) -> Iterator[tuple[str, str]]:
    study = plan.asked
    about = "about " if study.design.allocation == "random" else ""
    groups = f"{about}{count(plan.n_exposed)} exposed and {count(plan.n_unexposed)} unexposed"
    yield "Participants", f"{count(plan.n)} in all: {groups}"
    when = f"at {series(plan.times)} {study.labels.time_unit} from entry" if plan.repeats else "at entry"
    yield "Visits", f"{count(plan.repeats + 1)} each, {when}"
    if study.dropout.happens and plan.repeats:
        unexposed, exposed = (percent(share, 0) for share in study.retention(plan.repeats)[:, -1])
        by_group = f"{exposed} of the exposed and {unexposed} of the unexposed"
        yield "At the last visit", f"{exposed if exposed == unexposed else by_group} are still in the study"
    if plan.cost is not None:
        expected = " expected" if study.dropout.happens else ""
        yield "Cost", f"{_money(plan.cost)}{expected}, or {_money(plan.cost / plan.n)} a participant"
    if plan.question in ("power", "repeats") and plan.ceiling is not None:
        limit = "tends to 100%" if plan.ceiling == 1 else f"levels off at {percent(plan.ceiling)}"
        yield "With ever more visits", f"power {limit}"


def _predictions(plan: Plan) -> Iterator[Block]:
    yield Heading("Power in the worst scenario" if plan.scenarios else "Power")
    powers = plan.predicted.to_dict()
    rows = [
        [name + (" (used)" if method == plan.method else ""), percent(powers[method]), meaning]
        for method, (name, meaning) in _METHODS.items()
    ]
    yield Table(["Prediction", "Power", "What it is"], rows)
    unlucky, median = (percent(power) for power in plan.power_quantiles.values())
    if unlucky != median:
        yield Paragraph(
            f"Power depends on who happens to be recruited: half of all cohorts have at least {median}, and "
            f"the unluckiest 2.5% have {unlucky} or less."
        )


def _test(study: Study) -> str:
    analysis = study.analysis
    sides, statistic = "two-sided" if analysis.sides == 2 else "one-sided", "t" if analysis.uses_t else "z"
    return f"{sides} {statistic} test at the {percent(analysis.alpha, None)} level"


def implied_facts(plan: Plan) -> Iterator[tuple[str, str]]:
    study = plan.asked
    yield "Tested", f"{_HYPOTHESES[study.effect.hypothesis]}, by a {_test(study)}"
    yield "Effect", _effect(plan)
    yield "Its standard error", number(plan.standard_error)
    yield "Covariance", study.covariance.description
    for name, value in plan.covariance.items():
        if isinstance(value, float):
            yield name.replace("_", " ").capitalize(), number(value)
    if plan.slope_reliability is not None:
        yield "Slope reliability", f"{number(plan.slope_reliability, 3)} at {count(plan.repeats, 'repeat')}"


def _cells(design: Candidate) -> list[str]:
    return [count(design.n), count(design.repeats), percent(design.power, 2), _money(design.cost)]


def runners_up(plan: Plan) -> Iterator[Block]:
    if plan.runners_up:
        designs = enumerate((plan.candidates[0], *plan.runners_up), 1)
        yield Heading("The best design and its runners-up")
        yield Table(
            ["Rank", "Participants", "Repeats", "Least power" if plan.scenarios else "Power", "Cost"],
            [[str(rank), *_cells(design)] for rank, design in designs],
        )


def _scenarios(plan: Plan) -> Iterator[Block]:
    if not plan.scenarios:
        return
    numbered = list(enumerate(plan.scenarios, 1))
    yield Heading("The scenarios")
    yield Table(
        ["Study", "Scenario", "Power of this design"],
        [[str(i), scenario.title, percent(scenario.power)] for i, scenario in numbered],
    )
    rows = []
    for i, scenario in numbered:
        outcomes = zip(scenario.power_under, scenario.loss_under, strict=True)
        under = [f"{percent(power)} ({fixed(100 * loss, 1)})" for power, loss in outcomes]
        own = scenario.optimum
        rows.append([f"study {i}", count(own.n), count(own.repeats), _money(own.cost), *under])
    yield Table(
        ["Best for", "N", "Repeats", "Cost", *(f"If {i} is true" for i, _ in numbered)],
        rows,
        "The power of each scenario's own optimum, with the points lost by planning for the wrong one",
    )
