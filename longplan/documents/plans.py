"""A plan in words: the answer first, then the design, the predictions and what the inputs implied."""

import math
from collections.abc import Iterator

from longplan.documents.blocks import Block, Bullets, Callout, Facts, Heading, Paragraph, Table
from longplan.wording.names import name_of_test
from longplan.wording.numbers import count, fixed, money, number, percent, series
from longplan.wording.units import duration, one_time_unit, time_units
from planner.questions.matching import Spread
from planner.questions.notes import NOTABLE_GAP
from planner.questions.plan import Candidate, Plan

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
    blocks += [Callout(_answer(plan)), *_caution(plan), Facts(list(design_facts(plan)))]
    blocks += [*runners_up(plan), *_scenarios(plan), *_predictions(plan)]
    blocks += [Heading("What the inputs imply"), Facts(list(_implied_facts(plan)))]
    if plan.notes:
        blocks += [Heading("Notes"), Bullets(plan.notes)]
    return blocks


def power_text(power: float, decimals: int = 1) -> str:
    """No study is certain to succeed, even where its power rounds to 1 in floating point."""
    return percent(min(power, math.nextafter(1, 0)), decimals)


def _caution(plan: Plan) -> Iterator[Block]:
    """Whoever reads only the answer must not take away a power that the study will not have."""
    finite = plan.predicted.finite
    if plan.power - finite > NOTABLE_GAP:
        really = f"the test that will really be run has {power_text(finite)} power"
        yield Callout(f"That is optimistic: {really}. See the notes.", warning=True)


def _visits(repeats: int) -> str:
    return f"{count(repeats, 'repeat')} after baseline" if repeats else "one visit each (no repeats)"


def _answer(plan: Plan) -> str:
    people, visits = count(plan.n, "participant"), _visits(plan.repeats)
    power, target = power_text(plan.power), percent(plan.asked.analysis.power, None)
    if plan.question == "n":
        return f"Recruit {people} for {target} power, with {visits}."
    if plan.question == "repeats":
        return f"With {people}, {target} power takes {visits}."
    if plan.question == "effect":
        return f"The smallest effect that {people} detect with {target} power is {_effect(plan)}."
    if plan.question == "power":
        return f"Power is {power} with {people} and {visits}."
    if plan.asked.cost is not None and plan.asked.cost.budget is not None:
        aim = f"The most power for a budget of {money(plan.asked.cost.budget)}"
    else:
        aim = (
            "The least cost for the target power" if plan.scenarios else f"The least cost for {target} power"
        )
    worst = " in the worst scenario" if plan.scenarios else ""
    return f"{aim}: {people} with {visits}. Power is {power}{worst}, at a cost of {money(plan.cost)}."


def _effect(plan: Plan) -> str:
    """The coefficient with its unit, and as a percentage where the study gives the scale."""
    effect, labels = plan.asked.effect, plan.asked.labels
    text = number(plan.coefficient) + (f" per {one_time_unit(labels)}" if effect.diverging else "")
    if plan.relative_effect is None:
        return text
    share = f"{number(100 * plan.relative_effect)}%"
    if not effect.diverging:
        return f"{text} ({share} of the unexposed baseline mean)"
    if effect.unexposed_change:
        return f"{text} ({share} of the change in the unexposed)"
    span = duration(plan.asked.change_span or 0, labels)
    return f"{text} (a change of {share} of the exposed baseline mean, over {span})"


def design_facts(plan: Plan) -> Iterator[tuple[str, str]]:
    study = plan.asked
    about = "about " if study.design.allocation == "random" else ""
    groups = f"{about}{count(plan.n_exposed)} exposed and {count(plan.n_unexposed)} unexposed"
    if about and 0 in (plan.n_exposed, plan.n_unexposed):
        groups += ", so one group will often be empty"
    yield "Participants", f"{count(plan.n)} in all: {groups}"
    when = f"at {series(plan.times)} {time_units(study.labels)} from entry" if plan.repeats else "at entry"
    yield "Visits", f"{count(plan.repeats + 1)} each, {when}"
    if study.dropout.happens and plan.repeats:
        unexposed, exposed = (percent(share, 0) for share in study.retention(plan.repeats)[:, -1])
        by_group = f"{exposed} of the exposed and {unexposed} of the unexposed"
        yield "At the last visit", f"{exposed if exposed == unexposed else by_group} are still in the study"
    if plan.cost is not None:
        expected = " expected" if study.dropout.happens else ""
        yield "Cost", f"{money(plan.cost)}{expected}, or {money(plan.cost / plan.n)} a participant"
    if plan.question in ("power", "repeats") and plan.ceiling is not None:
        limit = "tends to 100%" if plan.ceiling == 1 else f"levels off at {percent(plan.ceiling)}"
        longer = "" if study.design.spacing is None else ", as the follow-up grows without end"
        yield "With ever more visits", f"power {limit}{longer}"


def _predictions(plan: Plan) -> Iterator[Block]:
    yield Heading("Power in the worst scenario" if plan.scenarios else "Power")
    powers = plan.predicted.to_dict()
    rows = [
        [name + (" (used)" if method == plan.method else ""), power_text(powers[method]), meaning]
        for method, (name, meaning) in _METHODS.items()
    ]
    yield Table(["Prediction", "Power", "What it is"], rows)
    unlucky, median = (power_text(power) for power in plan.power_quantiles.values())
    if unlucky != median:
        yield Paragraph(
            f"Power depends on who happens to be recruited: half of all cohorts have at least {median}, and "
            f"the unluckiest 2.5% have {unlucky} or less."
        )


def _implied_facts(plan: Plan) -> Iterator[tuple[str, str]]:
    study = plan.asked
    test = f"{name_of_test(study.analysis)} at the {percent(study.analysis.alpha, None)} level"
    yield "Tested", f"{_HYPOTHESES[study.effect.hypothesis]}, by a {test}"
    yield "Effect", _effect(plan)
    yield "Its standard error", number(plan.standard_error)
    yield from _means(plan)
    if (entry := study.entry).staggered:
        ages = f"{entry.distribution}, with a standard deviation of {duration(entry.sd, study.labels)}"
        link = f" and a correlation of {number(entry.correlation)} with exposure" if entry.correlation else ""
        yield "Entry ages", ages + link
    yield from _covariance(plan)


def _means(plan: Plan) -> Iterator[tuple[str, str]]:
    """The two groups in the outcome's own units, where a slip in a percentage or a sign shows at once."""
    study = plan.asked
    if plan.question == "effect" or plan.relative_effect is None:
        return
    path = study.mean_path(plan.coefficient)
    label, unexposed, exposed = "Baseline means", path.intercept, path.intercept + path.exposed
    if study.effect.diverging:
        label = f"Change per {one_time_unit(study.labels)}"
        unexposed, exposed = path.time, path.time + path.exposed_time
    yield label, f"{number(exposed)} in the exposed, {number(unexposed)} in the unexposed"


def _covariance(plan: Plan) -> Iterator[tuple[str, str]]:
    study = plan.asked
    yield "Covariance", study.covariance.description
    lag = getattr(study.covariance, "lag", None)
    for name, value in plan.covariance.items():
        if isinstance(value, float) and name != "lag":
            apart = f" at {duration(lag, study.labels)} apart" if lag and name == "correlation" else ""
            yield name.replace("_", " ").capitalize(), number(value) + apart
    if plan.slope_reliability is not None:
        yield "Slope reliability", f"{number(plan.slope_reliability, 3)} at {count(plan.repeats, 'repeat')}"
    if plan.repeats and study.covariance.structure != "cs":
        sigma = study.resolved_covariance.sigma(study.design.visit_times(plan.repeats))
        second, last = (number(value, 3) for value in Spread.of_matrix(sigma).correlation[0, [1, -1]])
        later = f", {last} at the last" if plan.repeats > 1 else ""
        yield "Correlation with baseline", f"{second} at the next visit{later}"


def _cells(design: Candidate) -> list[str]:
    return [count(design.n), count(design.repeats), power_text(design.power, 2), money(design.cost)]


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
        [[str(i), scenario.title, power_text(scenario.power)] for i, scenario in numbered],
    )
    rows = []
    for i, scenario in numbered:
        outcomes = zip(scenario.power_under, scenario.loss_under, strict=True)
        under = [f"{power_text(power)} ({fixed(100 * loss, 1)})" for power, loss in outcomes]
        own = scenario.optimum
        rows.append([f"study {i}", count(own.n), count(own.repeats), money(own.cost), *under])
    yield Table(
        ["Best for", "N", "Repeats", "Cost", *(f"If {i} is true" for i, _ in numbered)],
        rows,
        "The power of each scenario's own optimum, with the points lost by planning for the wrong one",
    )
