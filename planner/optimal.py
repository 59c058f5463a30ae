"""The best N and repeats together: most power for a budget, or least cost for a power.

Cost times variance has several local minima in r, so every r is tried. N is rounded first, down under a
budget and up under a power target, and the rounded designs are compared.
"""

from collections.abc import Iterator, Sequence

from planner.cost import Cost
from planner.errors import InputError, Problem, UnreachableError
from planner.information import unit_variance
from planner.limits import MAX_PARTICIPANTS
from planner.notes import counted, percent, target
from planner.plan import Candidate, Plan, Scenario
from planner.power import predict
from planner.sizing import (
    SET_ASIDE,
    affordable_n,
    cost_per_person,
    fewest_participants,
    meets_target,
    smallest_n,
)
from planner.solvers import beyond_any_cohort, floor_remarks, searched_repeats
from planner.study import Study

_SHARED = {"cost": ("first_visit", "ratio", "budget"), "design": ("spacing", "follow_up", "times")}


def optimize(studies: Sequence[Study]) -> Plan:
    """The best design for one study, or the design that is best in the worst of several."""
    cost = _shared_cost(studies)
    searched = _shared_repeats(studies)
    candidates = _ranked(studies, cost, searched)
    best = candidates[0]
    worst = min(studies, key=lambda study: _strength(study, best.n, best.repeats))
    return Plan(
        question="optimize",
        asked=worst,
        n=best.n,
        repeats=best.repeats,
        coefficient=worst.required_coefficient(),
        candidates=candidates,
        scenarios=_scenarios(studies, cost, searched, best) if len(studies) > 1 else (),
        remarks=tuple(_remarks(studies, cost, searched, best, worst)),
    )


def _shared_cost(studies: Sequence[Study]) -> Cost:
    """The costs, once it is clear that the studies agree on them and on the schedule."""
    if not studies:
        raise InputError("There is no study to optimize. Give at least one.")
    costs = [study.cost for study in studies if study.cost is not None]
    if len(costs) < len(studies):
        lacking = next(i for i, study in enumerate(studies, 1) if study.cost is None)
        raise InputError(
            f"The [cost] table is missing{f' from study {lacking}' if len(studies) > 1 else ''}, and the "
            "best design depends on it. Give cost.first_visit, cost.ratio and any cost.budget.",
            "cost.first_visit",
        )
    if problems := list(_differences(studies)):
        raise InputError(problems)
    return costs[0]


def _differences(studies: Sequence[Study]) -> Iterator[Problem]:
    for number, study in enumerate(studies[1:], 2):
        for table, names in _SHARED.items():
            first, other = getattr(studies[0], table), getattr(study, table)
            for name in names:
                if getattr(first, name) != getattr(other, name):
                    one, another = (
                        p.stated(name) if p.given(name) else f"no {table}.{name}" for p in (first, other)
                    )
                    yield Problem(
                        f"{table}.{name}",
                        f"Study 1 has {one}, but study {number} has {another}. One design must serve them "
                        "all, so give them the same costs and schedule.",
                    )


def _shared_repeats(studies: Sequence[Study]) -> range:
    ranges = [searched_repeats(study) for study in studies]
    shared = range(max(r.start for r in ranges), min(r.stop for r in ranges))
    if not shared:
        allowed = "; ".join(
            f"study {number} allows {f'{r[0]} to {r[-1]}' if len(r) > 1 else r[0]}"
            for number, r in enumerate(ranges, 1)
        )
        raise InputError(
            f"No number of repeats suits every study: {allowed}. Give them the same schedule.",
            "design.repeats",
        )
    return shared


def _power(study: Study, n: int, repeats: int) -> float:
    return predict(study, n, repeats, study.required_coefficient(), study.analysis.method)


def _significant(x: float) -> float:
    """A number without its rounding error, so that designs that tie in exact arithmetic tie here."""
    return float(f"{x:.11g}")


def _strength(study: Study, n: int, repeats: int) -> tuple[float, float, float]:
    """Power, then what separates designs whose power is 1 to machine precision, or whose effect is 0."""
    precision = (n - SET_ASIDE.get(study.analysis.method, 0)) / unit_variance(study, repeats)
    signal = precision * study.required_coefficient() ** 2
    return _significant(_power(study, n, repeats)), _significant(signal), _significant(precision)


def _per_person(studies: Sequence[Study], cost: Cost, repeats: int) -> float:
    """The budget must hold in the scenario in which fewest people drop out."""
    return max(cost_per_person(study, cost, repeats) for study in studies)


def _fewest(studies: Sequence[Study], repeats: int) -> int:
    return max(fewest_participants(study, repeats) for study in studies)


def _within_budget(studies: Sequence[Study], cost: Cost, budget: float, searched: range) -> dict[int, int]:
    """The most people that the budget buys at each number of repeats."""
    sizes = {r: min(affordable_n(budget, _per_person(studies, cost, r)), MAX_PARTICIPANTS) for r in searched}
    if sizes := {r: n for r, n in sizes.items() if n >= _fewest(studies, r)}:
        return sizes
    least, r = min((_fewest(studies, r) * _per_person(studies, cost, r), r) for r in searched)
    complaint = (
        f"is too small for any study: the least that can be analysed, {_fewest(studies, r):,} people with "
        f"{counted(r)}, costs {least:,.10g}. Raise it, or leave it out to find the least cost."
    )
    raise InputError([cost.problem("budget", complaint)])


def _needed(study: Study, searched: range) -> Iterator[int | None]:
    """The fewest people who reach the target, at each number of repeats."""
    coefficient, excess = study.required_coefficient(), 0
    for r in searched:
        n = smallest_n(study, r, coefficient, study.analysis.method, excess)
        if n and study.analysis.method not in SET_ASIDE:
            excess = n - (smallest_n(study, r, coefficient, "wald") or n)
        yield n


def _reaching_target(studies: Sequence[Study], searched: range) -> dict[int, int]:
    needs = zip(searched, *(_needed(study, searched) for study in studies), strict=True)
    if sizes := {r: max(each) for r, *each in needs if None not in each}:
        return sizes
    r = max(searched, key=lambda r: min(_power(study, MAX_PARTICIPANTS, r) for study in studies))
    raise beyond_any_cohort(min(studies, key=lambda s: _power(s, MAX_PARTICIPANTS, r) - s.analysis.power), r)


def _ranked(studies: Sequence[Study], cost: Cost, searched: range) -> tuple[Candidate, ...]:
    """The design at each number of repeats, best first. Ties go to the other aim, then fewer repeats."""
    budget = cost.budget
    sizes = (
        _reaching_target(studies, searched)
        if budget is None
        else _within_budget(studies, cost, budget, searched)
    )
    merits = {}
    for r, n in sizes.items():
        price = n * _per_person(studies, cost, r)
        strength, saving = min(_strength(study, n, r) for study in studies), -_significant(price)
        candidate = Candidate(n, r, min(_power(study, n, r) for study in studies), price)
        merits[candidate] = (saving, *strength, -r) if budget is None else (*strength, saving, -r)
    return tuple(sorted(merits, key=merits.__getitem__, reverse=True))


def _scenarios(
    studies: Sequence[Study], cost: Cost, searched: range, best: Candidate
) -> tuple[Scenario, ...]:
    optima = [_ranked([study], cost, searched)[0] for study in studies]
    scenarios = []
    for study, own in zip(studies, optima, strict=True):
        powers = tuple(_power(other, own.n, own.repeats) for other in studies)
        losses = tuple(optimum.power - power for optimum, power in zip(optima, powers, strict=True))
        title = study.title or study.covariance.description
        scenarios.append(Scenario(title, _power(study, best.n, best.repeats), own, powers, losses))
    return tuple(scenarios)


def _remarks(
    studies: Sequence[Study], cost: Cost, searched: range, best: Candidate, worst: Study
) -> Iterator[str]:
    if fixed_by := next((study.repeats_fixed_by for study in studies if study.repeats_fixed_by), None):
        yield f"{fixed_by} fixes the visits, so only the number of participants was free."
    elif best.repeats == searched[-1]:
        yield (
            f"The optimum sits at design.max_repeats = {best.repeats}, the most that were considered. More "
            "repeats may do better still: raise it if they are feasible."
        )
    elif len({study.design.max_repeats for study in studies}) > 1:
        yield f"The studies differ in design.max_repeats, and the smallest, {searched[-1]}, was used."
    if cost.budget is None:
        yield from floor_remarks(worst, best.n, best.repeats)
    elif best.n == MAX_PARTICIPANTS:
        yield f"N is held at longplan's limit of {MAX_PARTICIPANTS:,}, though the budget may buy more."
    elif not meets_target(worst, best.power):
        yield _shortfall(studies, cost, best, worst)
    if len({_significant(cost_per_person(study, cost, best.repeats)) for study in studies}) > 1:
        yield "Dropout differs between the studies, so the cost is that of the one with most visits."
    for number, study in enumerate(studies, 1):
        if study is not worst:
            yield from (f"Study {number}: {remark}" for remark in study.remarks)


def _shortfall(studies: Sequence[Study], cost: Cost, best: Candidate, worst: Study) -> str:
    short = f"The budget buys {percent(best.power)} power, short of the target of {target(worst)}."
    try:
        n = _reaching_target(studies, range(best.repeats, best.repeats + 1))[best.repeats]
    except UnreachableError:
        return short
    price = n * _per_person(studies, cost, best.repeats)
    return f"{short} With these visits that takes N = {n:,}, at a cost of {price:,.0f}."
