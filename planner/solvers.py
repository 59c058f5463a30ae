"""Four questions about one study: its power, and the N, the repeats or the effect that reach the target."""

import math
from collections.abc import Callable
from typing import Any

from planner.ceiling import power_ceiling
from planner.errors import InputError, Problem, UnreachableError
from planner.information import unit_variance
from planner.limits import MAX_PARTICIPANTS
from planner.notes import counted, percent, target
from planner.plan import Plan
from planner.power import predict
from planner.sizing import (
    ROUNDING,
    SET_ASIDE,
    fewest_participants,
    meets_target,
    smallest_n,
    target_z,
)
from planner.study import Study

# An effect this many times Wald's is detected by every cohort that can detect anything.
_OVERWHELMING = 2.0**20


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
    """The fewest repeats that reach the target power. Each is tried in turn: power need not rise steadily."""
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
    for r in searched_repeats(study):
        powers[r] = predict(study, n, r, coefficient, study.analysis.method)
        if meets_target(study, powers[r]):
            return Plan(question="repeats", asked=study, n=n, repeats=r, coefficient=coefficient)
    raise _too_few_people(study, n, coefficient, powers)


def detectable_effect(study: Study) -> Plan:
    """The smallest magnitude of effect that the study detects with the target power."""
    _require(study.required_n, study.required_repeats)
    n, r = study.required_n(), study.required_repeats()
    method = study.analysis.method
    coefficient = target_z(study) * math.sqrt(unit_variance(study, r) / (n - SET_ASIDE.get(method, 0)))
    if method not in SET_ASIDE:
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
    ceiling = power_ceiling(study, n, coefficient, method)
    best = f"the best within {bound} is {percent(powers[r])}, at {counted(r)}"
    if ceiling is not None and ceiling < study.analysis.power:
        max_power, limited_by = ceiling, "ceiling"
        message = (
            f"No number of repeats gives {n:,} people {target(study)}: as repeats grow, power levels off at "
            f"a ceiling of {percent(ceiling)}, and {best}."
        )
    else:
        max_power, limited_by = powers[r], "max_repeats"
        message = f"{n:,} people do not reach {target(study)}: {best}. {_prospect(study, n, coefficient)}"
    needed = smallest_n(study, r, coefficient, method)
    details: dict[str, Any] = {"ceiling": ceiling, "n_needed": needed, "repeats": r}
    return UnreachableError(
        f"{message} {_remedy(study, coefficient, r)}", max_power, {"limited_by": limited_by} | details
    )


def _prospect(study: Study, n: int, coefficient: float) -> str:
    """What raising the bound on repeats could do. Wald's ceiling is the only guide for "finite"."""
    exact = study.analysis.method in SET_ASIDE
    ceiling = power_ceiling(study, n, coefficient, study.analysis.method if exact else "wald")
    if ceiling is None:
        return "No formula gives the ceiling for this study, so more repeats may or may not be enough."
    level = "tends to 100%" if ceiling == 1 else f"levels off at {percent(ceiling)}"
    if exact:
        return f"That is not the ceiling: power {level} as repeats grow, so more of them would do."
    return f"By the Wald formula, power {level} as repeats grow."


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
