"""Four questions about one study: its power, and the N, the repeats or the effect that reach the target."""

import math
from collections.abc import Callable

from planner.errors import InputError, Problem, UnreachableError
from planner.limits import MAX_PARTICIPANTS
from planner.prediction.ceiling import power_ceiling
from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, predict
from planner.questions.notes import counted, percent, target
from planner.questions.plan import Plan
from planner.questions.screening import TRIED_IN_TURN
from planner.questions.sizing import (
    ROUNDING,
    fewest_participants,
    first_passing,
    meets_target,
    smallest_n,
    target_z,
)
from planner.study.study import Study

# An effect this many times Wald's is detected by every cohort that can detect anything.
_OVERWHELMING = 2.0**20
# When design.max_repeats is too few, the message looks this far for a number that would do.
_FARTHEST_LOOK = 500


def power(study: Study) -> Plan:
    """The power at the study's own N and repeats."""
    _require(study.required_n, study.required_repeats, study.required_coefficient)
    n, r, coefficient = study.required_n(), study.required_repeats(), study.required_coefficient()
    return Plan(question="power", asked=study, n=n, repeats=r, coefficient=coefficient)


def sample_size(study: Study) -> Plan:
    """The smallest N that reaches the target power."""
    _require(study.required_repeats, study.required_coefficient)
    r, coefficient = study.required_repeats(), study.required_coefficient()
    n = smallest_n(study, r, coefficient, study.analysis.method)
    if n is None:
        raise beyond_any_cohort(study, r)
    remarks = floor_remarks(study, n, r)
    return Plan(question="n", asked=study, n=n, repeats=r, coefficient=coefficient, remarks=remarks)


def repeats(study: Study) -> Plan:
    """The fewest repeats that reach the target power."""
    if fixed_by := study.repeats_fixed_by:
        raise InputError(
            f"{fixed_by} fixes the number of visits, so it cannot be solved for. Describe the study without "
            "it (the schedule by design.follow_up or design.spacing, dropout by dropout.fraction, the "
            "covariance by a structure), or ask for the power or N instead.",
            fixed_by,
        )
    _require(study.required_n, study.required_coefficient)
    n, coefficient = study.required_n(), study.required_coefficient()
    powers = {}

    def passes(r: int) -> bool:
        powers[r] = predict(study, n, r, coefficient, study.analysis.method)
        return meets_target(study, powers[r])

    if (r := _first_repeats(study, passes)) is None:
        raise _too_few_people(study, n, coefficient, powers)
    return Plan(question="repeats", asked=study, n=n, repeats=r, coefficient=coefficient)


def _first_repeats(study: Study, passes: Callable[[int], bool]) -> int | None:
    """Each number is tried in turn, since power need not rise steadily.

    That is too slow for "finite" with very many repeats. There, only a number whose variance is lower than
    at every smaller one can be the first, and power does rise along those, so they are bisected.
    """
    late: list[int] = []
    least = math.inf
    for r in searched_repeats(study):
        variance = unit_variance(study, r)
        if r <= TRIED_IN_TURN or study.analysis.method in SET_ASIDE:
            if passes(r):
                return r
        elif variance < least:
            late.append(r)
        least = min(least, variance)
    place = first_passing(lambda i: passes(late[i]), 0, 0, len(late) - 1)
    return None if place is None else late[place]


def detectable_effect(study: Study) -> Plan:
    """The smallest magnitude of effect that the study detects with the target power."""
    _require(study.required_n, study.required_repeats)
    n, r = study.required_n(), study.required_repeats()
    method = study.analysis.method
    coefficient = target_z(study) * math.sqrt(unit_variance(study, r) / (n - SET_ASIDE.get(method, 0)))
    if method not in SET_ASIDE and math.isfinite(coefficient):
        coefficient = _finite_effect(study, n, r, coefficient)
    # Rounding error must not leave the power a hair below the target.
    return Plan(question="effect", asked=study, n=n, repeats=r, coefficient=coefficient * (1 + ROUNDING / 10))


def _require(*inputs: Callable[[], object]) -> None:
    """Report together all the inputs that a question needs and the study lacks."""
    problems: list[Problem] = []
    for get in inputs:
        try:
            get()
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)


def searched_repeats(study: Study) -> range:
    """The numbers of repeats that a search may consider."""
    if study.repeats_fixed_by:
        return range(study.required_repeats(), study.required_repeats() + 1)
    design = study.design
    if study.effect.diverging and design.max_repeats == 0:
        complaint = "leaves no visit after baseline, and a difference in slopes needs one. Raise it."
        raise InputError([design.problem("max_repeats", complaint)])
    return range(int(study.effect.diverging), design.max_repeats + 1)


def floor_remarks(study: Study, n: int, r: int) -> tuple[str, ...]:
    """A remark for when it is not the target power that sets N."""
    if n > fewest_participants(study, r):
        return ()
    return (
        f"{n:,} is the fewest people whose data could be analysed at all, so the target power does not set "
        "N. Check the size of the effect against the variance.",
    )


def beyond_any_cohort(study: Study, r: int) -> UnreachableError:
    """The answer when even the largest cohort allowed misses the target at ``r`` repeats."""
    coefficient = study.required_coefficient()
    best = predict(study, MAX_PARTICIPANTS, r, coefficient, study.analysis.method)
    if coefficient == 0:
        message = (
            f"The effect is 0, so no study reaches {target(study)}. Give the effect that you want to detect."
        )
    else:
        message = (
            f"No cohort within longplan's limit of {MAX_PARTICIPANTS:,} people reaches {target(study)}: that "
            f"many have {percent(best)} with {counted(r)}. Check the size of the effect against the "
            "variance, their units, and the prevalence."
        )
    return UnreachableError(message, best, {"limited_by": "max_n"})


def _too_few_people(study: Study, n: int, coefficient: float, powers: dict[int, float]) -> UnreachableError:
    method, bound = study.analysis.method, study.design.stated("max_repeats")
    r = max(powers, key=powers.__getitem__)
    if coefficient == 0:
        return beyond_any_cohort(study, r)
    ceiling, enough = power_ceiling(study, n, coefficient, method), None
    best = f"the best within {bound} is {percent(powers[r])}, at {counted(r)}"
    if ceiling is not None and ceiling < study.analysis.power:
        max_power, limited_by = ceiling, "ceiling"
        message = (
            f"No number of repeats gives {n:,} people {target(study)}: as repeats grow, power levels off at "
            f"a ceiling of {percent(ceiling)}, and {best}."
        )
    else:
        max_power, limited_by = powers[r], "max_repeats"
        enough, prospect = _beyond_the_bound(study, n, coefficient)
        message = f"{n:,} people do not reach {target(study)}: {best}. {prospect}"
    details = {
        "limited_by": limited_by,
        "ceiling": ceiling,
        "n_needed": smallest_n(study, r, coefficient, method),
        "repeats": r,
        "repeats_needed": enough,
    }
    return UnreachableError(f"{message} {_remedy(study, coefficient, r)}", max_power, details)


def _beyond_the_bound(study: Study, n: int, coefficient: float) -> tuple[int | None, str]:
    """The repeats that would do if the bound were raised, if any are in sight, and what to say of it.

    A ceiling of 100% alone would mislead: under a damped exponential it can lie millions of visits away.
    """
    method, first = study.analysis.method, study.design.max_repeats + 1

    def passes(r: int) -> bool:
        return meets_target(study, predict(study, n, r, coefficient, method))

    # Wald's ceiling is the only guide for "finite".
    source = "As" if method in SET_ASIDE else "By the Wald formula, as"
    ceiling = power_ceiling(study, n, coefficient, method if method in SET_ASIDE else "wald")
    if ceiling is None:
        limit = "No formula gives the ceiling for this study."
    else:
        level = "tends to 100%" if ceiling == 1 else f"levels off at {percent(ceiling)}"
        limit = f"{source} repeats grow without end, power {level}."
    if first > _FARTHEST_LOOK:
        return None, limit
    farthest = predict(study, n, _FARTHEST_LOOK, coefficient, method)
    if meets_target(study, farthest) and (enough := first_passing(passes, first, first, _FARTHEST_LOOK)):
        return enough, f"{limit} It takes {counted(enough)}: raise the bound if that is feasible."
    return None, f"{limit} Even {counted(_FARTHEST_LOOK)} give only {percent(farthest)}."


def _remedy(study: Study, coefficient: float, best_repeats: int) -> str:
    options = []
    for r in dict.fromkeys([best_repeats, study.stated_repeats]):
        if r is not None and (needed := smallest_n(study, r, coefficient, study.analysis.method)):
            options.append(f"N = {needed:,} with {counted(r)}")
    if not options:
        return f"Not even {MAX_PARTICIPANTS:,} people would do: check the size of the effect."
    return f"{', or '.join(options)}{',' * (len(options) - 1)} would do."


def _finite_effect(study: Study, n: int, r: int, wald: float) -> float:
    from scipy.optimize import brentq

    def surplus(multiple: float) -> float:
        return predict(study, n, r, multiple * wald, "finite") - study.analysis.power

    if surplus(0.0) >= 0:
        raise InputError(
            f"With {n:,} people this test rejects a true null at least as often as "
            f"{study.analysis.stated('power')}, so the target says nothing of the effect. Use the t test "
            "with REML, or raise the target.",
            "analysis.power",
        )
    high = 2.0
    while (shortfall := surplus(high)) < 0:
        if high >= _OVERWHELMING:
            best = shortfall + study.analysis.power
            raise UnreachableError(
                f"No effect, however large, gives {n:,} people {target(study)}: the most is {percent(best)}, "
                "since a cohort this small is too often impossible to analyse. Recruit more people.",
                best,
                {"limited_by": "n"},
            )
        high *= 4
    return wald * brentq(surplus, 0.0, high, xtol=1e-14, rtol=1e-14)
