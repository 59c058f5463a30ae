"""The best N and repeats together: most power for a budget, or least cost for a power.

Cost times variance has several local minima in r, so every r is tried. N is rounded first, down under a
budget and up under a power target, and the rounded designs are compared.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from planner.errors import InputError, UnreachableError
from planner.limits import MAX_PARTICIPANTS
from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, predict
from planner.questions.notes import beyond_the_formulas, counted, percent, target
from planner.questions.plan import RUNNERS_UP, Candidate, Plan, Scenario
from planner.questions.scenarios import shared_cost, shared_repeats
from planner.questions.screening import TRIED_IN_TURN, most_power
from planner.questions.sizing import (
    affordable_n,
    cost_per_person,
    fewest_participants,
    first_passing,
    meets_target,
    smallest_n,
)
from planner.questions.solvers import beyond_any_cohort, floor_remarks
from planner.study.cost import Cost
from planner.study.study import Study

# What designs are ranked by: the aim, then what breaks ties. More is better.
Merit = tuple[float, ...]


def optimize(studies: Sequence[Study]) -> Plan:
    """The best design for one study, or the design that is best in the worst of several."""
    search = _Search(studies, shared_cost(studies), shared_repeats(studies))
    candidates = search.ranked()
    best = candidates[0]
    worst = min(studies, key=lambda s: _strength(s, best.n, best.repeats, _power(s, best.n, best.repeats)))
    scenarios = _scenarios(search, best) if len(studies) > 1 else ()
    return Plan(
        question="optimize",
        asked=worst,
        n=best.n,
        repeats=best.repeats,
        coefficient=worst.required_coefficient(),
        candidates=candidates,
        scenarios=scenarios,
        remarks=(
            *_on_repeats(search, best),
            *_on_size(search, best, worst),
            *_on_scenarios(search, best, worst, scenarios),
        ),
    )


def _power(study: Study, n: int, repeats: int) -> float:
    return predict(study, n, repeats, study.required_coefficient(), study.analysis.method)


def _significant(x: float) -> float:
    """A number without its rounding error, so that designs that tie in exact arithmetic tie here."""
    return float(f"{x:.11g}")


def _strength(study: Study, n: int, repeats: int, power: float) -> Merit:
    """Power, then what separates designs whose power is 1 to machine precision, or whose effect is 0."""
    precision = (n - SET_ASIDE.get(study.analysis.method, 0)) / unit_variance(study, repeats)
    signal = precision * study.required_coefficient() ** 2
    return _significant(power), _significant(signal), _significant(precision)


def _surely_needed(study: Study, repeats: int) -> int:
    """A number of people below which the target is out of reach."""
    guess = smallest_n(study, repeats, study.required_coefficient(), "wald") or MAX_PARTICIPANTS
    found = first_passing(
        lambda n: meets_target(study, most_power(study, n, repeats)), guess, 1, MAX_PARTICIPANTS
    )
    return found or MAX_PARTICIPANTS


@dataclass(frozen=True)
class _Search:
    """The studies that one design must serve, with the costs and the numbers of repeats that they share."""

    studies: Sequence[Study]
    cost: Cost
    searched: range
    # How many more people than Wald's each study last needed: a good guess for the next number of repeats.
    _excess: dict[Study, int] = field(default_factory=dict)

    def per_person(self, repeats: int) -> float:
        """The budget must hold in the scenario in which fewest people drop out."""
        return max(cost_per_person(study, self.cost, repeats) for study in self.studies)

    def fewest(self, repeats: int) -> int:
        return max(fewest_participants(study, repeats) for study in self.studies)

    def needed(self, repeats: int) -> int | None:
        """The fewest people with whom every study reaches its target."""
        most = 0
        for study in self.studies:
            coefficient, method = study.required_coefficient(), study.analysis.method
            n = smallest_n(study, repeats, coefficient, method, self._excess.get(study, 0))
            if n is None:
                return None
            if method not in SET_ASIDE:
                self._excess[study] = n - (smallest_n(study, repeats, coefficient, "wald") or n)
            most = max(most, n)
        return most

    def _size(self, repeats: int) -> int | None:
        if self.cost.budget is None:
            return self.needed(repeats)
        n = min(affordable_n(self.cost.budget, self.per_person(repeats)), MAX_PARTICIPANTS)
        return n if n >= self.fewest(repeats) else None

    def _judged(self, n: int, r: int, power: Callable[[Study, int, int], float]) -> tuple[Merit, Candidate]:
        """Ties go to the other aim, then to fewer repeats."""
        powers, price = [power(study, n, r) for study in self.studies], n * self.per_person(r)
        strength = min(_strength(study, n, r, p) for study, p in zip(self.studies, powers, strict=True))
        saving = -_significant(price)
        merit = (saving, *strength, -r) if self.cost.budget is None else (*strength, saving, -r)
        return merit, Candidate(n, r, min(powers), price)

    def _hope(self, repeats: int) -> Merit:
        """A merit that the design with this many repeats cannot exceed."""
        if self.cost.budget is None:
            least = max(_surely_needed(study, repeats) for study in self.studies)
            return -_significant(least * self.per_person(repeats)), math.inf
        n = self._size(repeats)
        return self._judged(n, repeats, most_power)[0] if n else (-math.inf,)

    def ranked(self) -> tuple[Candidate, ...]:
        """The design at each number of repeats, best first.

        Where "finite" would be slow, the most hopeful come first, and those that could not be among the
        runners-up are never tried.
        """
        slow = any(study.analysis.method not in SET_ASIDE for study in self.studies)
        hopes = {r: self._hope(r) if slow and r > TRIED_IN_TURN else (math.inf,) for r in self.searched}
        designs: dict[Merit, Candidate] = {}
        for r in sorted(hopes, key=hopes.__getitem__, reverse=True):
            if slow and sum(merit > hopes[r] for merit in designs) > RUNNERS_UP:
                break
            if n := self._size(r):
                merit, candidate = self._judged(n, r, _power)
                designs[merit] = candidate
        if not designs:
            raise self._beyond_reach() if self.cost.budget is None else self._budget_too_small()
        return tuple(designs[merit] for merit in sorted(designs, reverse=True))

    def _beyond_reach(self) -> UnreachableError:
        def shortfall(study: Study, r: int) -> float:
            wald = predict(study, MAX_PARTICIPANTS, r, study.required_coefficient(), "wald")
            return study.analysis.power - wald

        r = min(self.searched, key=lambda r: max(shortfall(study, r) for study in self.studies))
        return beyond_any_cohort(max(self.studies, key=lambda study: shortfall(study, r)), r)

    def _budget_too_small(self) -> InputError:
        least, r = min((self.fewest(r) * self.per_person(r), r) for r in self.searched)
        complaint = (
            f"is too small for any study: the least that can be analysed, {self.fewest(r):,} people with "
            f"{counted(r)}, costs {least:,.10g}. Raise it, or leave it out to find the least cost."
        )
        return InputError([self.cost.problem("budget", complaint)])


def _scenarios(search: _Search, best: Candidate) -> tuple[Scenario, ...]:
    optima = [replace(search, studies=[study]).ranked()[0] for study in search.studies]
    scenarios = []
    for study, own in zip(search.studies, optima, strict=True):
        powers = tuple(_power(other, own.n, own.repeats) for other in search.studies)
        losses = tuple(optimum.power - power for optimum, power in zip(optima, powers, strict=True))
        title = study.title or study.covariance.description
        scenarios.append(Scenario(title, _power(study, best.n, best.repeats), own, powers, losses))
    return tuple(scenarios)


def _on_repeats(search: _Search, best: Candidate) -> Iterator[str]:
    last = search.searched[-1]
    if fixed_by := next((study.repeats_fixed_by for study in search.studies if study.repeats_fixed_by), None):
        yield f"{fixed_by} fixes the visits, so only the number of participants was free."
        return
    if len({study.design.max_repeats for study in search.studies}) > 1:
        yield f"The studies differ in design.max_repeats, and the smallest, {last}, was used."

    def value_for_money(r: int) -> float:
        signals = (s.required_coefficient() ** 2 / unit_variance(s, r) for s in search.studies)
        return _significant(min(signals) / search.per_person(r))

    advice = "More repeats may do better still: raise it if they are feasible."
    if best.repeats == last:
        yield f"The optimum sits at design.max_repeats = {last}, the most that were considered. {advice}"
    elif max(search.searched, key=value_for_money) == last:
        # The rounding of N can leave the optimum a step or two short of a bound that still binds.
        yield f"Precision for the money is still rising at design.max_repeats = {last}. {advice}"


def _on_size(search: _Search, best: Candidate, worst: Study) -> Iterator[str]:
    if search.cost.budget is None:
        yield from floor_remarks(worst, best.n, best.repeats)
    elif best.n == MAX_PARTICIPANTS:
        yield f"N is held at longplan's limit of {MAX_PARTICIPANTS:,}, though the budget may buy more."
    elif not meets_target(worst, best.power):
        short = f"The budget buys {percent(best.power)} power, short of the target of {target(worst)}."
        if n := search.needed(best.repeats):
            price = n * search.per_person(best.repeats)
            short += f" With these visits that takes N = {n:,}, at a cost of {price:,.0f}."
        yield short


def _on_scenarios(
    search: _Search, best: Candidate, worst: Study, scenarios: Sequence[Scenario]
) -> Iterator[str]:
    studies, budget = search.studies, search.cost.budget
    if len({_significant(cost_per_person(study, search.cost, best.repeats)) for study in studies}) > 1:
        yield "Dropout differs between the studies, so the cost is that of the one with most visits."
    for number, (study, scenario) in enumerate(zip(studies, scenarios, strict=False), 1):
        own, each = scenario.optimum, search.per_person(scenario.optimum.repeats)
        if budget is not None and own.n > affordable_n(budget, each):
            yield (
                f"The optimum for study {number} alone counts on its dropout. If fewer people leave, as in "
                f"another study, it costs up to {own.n * each:,.0f}, which is over the budget."
            )
        if study is not worst:
            yield from (f"Study {number}: {note}" for note in (*beyond_the_formulas([study]), *study.remarks))
