"""How many people a design needs, and how many a budget buys."""

import math
from collections.abc import Callable

from scipy.special import ndtri

from planner.limits import MAX_PARTICIPANTS
from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, critical_z, predict
from planner.study.cost import Cost
from planner.study.study import Study

# Relative slack for rounding error, so that a target or a budget that is met exactly counts as met.
ROUNDING = 1e-12
# With fewer people than this in a group, a z or ML test rejects far too often, and its power can fall as N
# grows. An N that small is accepted only if the next so many sizes reach the target too.
_STEADY_GROUP = 4
_LOOK_AHEAD = 50


def meets_target(study: Study, power: float) -> bool:
    return power >= study.analysis.power * (1 - ROUNDING)


def target_z(study: Study) -> float:
    """z_power + z₁₋α/sides: how many standard errors from 0 the effect must lie."""
    return critical_z(study.analysis) + float(ndtri(study.analysis.power))


def first_passing(passes: Callable[[int], bool], guess: int, least: int, most: int) -> int | None:
    """Where a condition that fails for small numbers starts to hold, or None if it fails at ``most``.

    Steps double away from ``guess`` and then halve, so a right guess costs two evaluations.
    """
    failing, passing = least - 1, most + 1
    trial, step = min(max(guess, least), most), 1
    while passing - failing > 1:
        if passes(trial):
            passing, trial = trial, trial - step
        else:
            failing, trial = trial, trial + step
        step *= 2
        if not failing < trial < passing:
            trial = (failing + passing) // 2
    return passing if passing <= most else None


def fewest_participants(study: Study, repeats: int) -> int:
    """The smallest cohort that can be analysed at all, whatever its power."""
    per_group = 2 if study.entry.staggered and study.effect.hypothesis == "ldd-within" else 1
    slope_between_people = study.entry.staggered and repeats == 0
    fewest = 2 * per_group + slope_between_people + (study.analysis.fit != "known")
    if study.design.allocation == "random":
        return fewest

    def fills_both_groups(n: int) -> bool:
        return per_group <= study.design.exposed_count(n) <= n - per_group

    return first_passing(fills_both_groups, fewest, fewest, MAX_PARTICIPANTS) or MAX_PARTICIPANTS + 1


def unrounded_n(study: Study, repeats: int, coefficient: float, method: str) -> float:
    """N = v(z_power + z₁₋α/2)²/b² for "wald", and one more for "lachin"."""
    if coefficient == 0:
        return math.inf
    ratio = target_z(study) / coefficient
    return unit_variance(study, repeats) * ratio * ratio + SET_ASIDE[method]


def smallest_n(study: Study, repeats: int, coefficient: float, method: str, excess: int = 0) -> int | None:
    """The fewest people who reach the target power, or None if no cohort within the limit does.

    ``excess`` is a guess at how many more than Wald's number "finite" will need. It only saves time.
    """
    least = fewest_participants(study, repeats)
    unrounded = unrounded_n(study, repeats, coefficient, method if method in SET_ASIDE else "wald")
    if math.isinf(unrounded) or least > MAX_PARTICIPANTS:
        return None
    n = max(least, math.ceil(unrounded * (1 - ROUNDING)))
    if method in SET_ASIDE:
        return n if n <= MAX_PARTICIPANTS else None

    def passes(n: int) -> bool:
        return meets_target(study, predict(study, n, repeats, coefficient, method))

    found = first_passing(passes, n + excess, least, MAX_PARTICIPANTS)
    steady = math.ceil(_STEADY_GROUP / study.design.smaller_share)
    while found and found < steady:
        larger = range(min(steady, found + _LOOK_AHEAD, MAX_PARTICIPANTS), found, -1)
        if (dip := next((n for n in larger if not passes(n)), None)) is None:
            break
        found = first_passing(passes, dip + 1, dip + 1, MAX_PARTICIPANTS)
    return found


def cost_per_person(study: Study, cost: Cost, repeats: int) -> float:
    """c₁(1 + expected later visits / κ): people who have left cost nothing more."""
    if not study.dropout.happens:
        return cost.per_person(repeats)
    unexposed, exposed = study.retention(repeats)[:, 1:].sum(axis=1)
    prevalence = study.design.prevalence
    return cost.per_person(float((1 - prevalence) * unexposed + prevalence * exposed))


def affordable_n(budget: float, per_person: float) -> int:
    return math.floor(budget / per_person * (1 + ROUNDING))
