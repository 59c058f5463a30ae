"""The N that would do, when a simulation shows that the plan overstates power."""

import math
from dataclasses import dataclass

from scipy.special import ndtr

from planner.errors import InputError, UnreachableError
from planner.prediction.power import critical_z
from planner.questions import solvers
from planner.questions.notes import target
from planner.questions.plan import Plan
from simulate.judging.measures import Measure, Measures

# The finite-sample prediction explains a simulated power that it misses by no more than this, or than the
# Monte Carlo error.
EXPLAINED_GAP = 0.005
# The reported and the real standard error differ when they are this many Monte Carlo errors apart.
CLEAR_ERRORS = 3
_CONFIRM = '"longplan n --by-simulation"'


@dataclass(frozen=True)
class Remedy:
    """``source`` is "finite" or "extrapolated". Where no N can be given, it and ``n`` are None."""

    sentence: str
    n: int | None = None
    source: str | None = None


def error_ratio(measures: Measures) -> float:
    """The standard error that the fits report over the real one; 1 where chance explains the difference."""
    model, real = measures.model_se, measures.empirical_se
    differ = abs(model.estimate - real.estimate) > CLEAR_ERRORS * math.hypot(model.mcse, real.mcse)
    return model.estimate / real.estimate if differ and real.estimate > 0 else 1.0


def remedy(plan: Plan, power: Measure, ratio: float = 1.0) -> Remedy:
    """The N that reaches the target, given the plan's simulated ``power`` and its `error_ratio`.

    Where `finite` explains the simulation, it is `finite`'s N. Otherwise N is extrapolated. A standard error
    that is wrong by some ratio moves the test's critical value by that ratio, so the level is moved to match.
    Then the effect is scaled until `finite` equals the simulated power at this N, and N is solved for at that
    effect. That is exact for anything that biases the estimate, or changes its real or its reported variance,
    by the same factor at every N.
    """
    study, finite = plan.study.replace({"analysis.method": "finite"}), plan.predicted.finite
    explained = power.low <= finite <= power.high or abs(finite - power.estimate) <= EXPLAINED_GAP
    goal = target(study)
    try:
        if explained and ratio == 1:
            n = solvers.sample_size(study).n
            basis = "by the finite-sample prediction, which the simulation bears out"
            return Remedy(f"N = {n:,} would give {goal}, {basis}.", n, "finite")
        level = study.analysis.sides * float(ndtr(-ratio * critical_z(study.analysis)))
        study = study.replace({"analysis.alpha": level})
        effect = solvers.detectable_effect(study.replace({"analysis.power": power.estimate})).coefficient
        scaled = study.replace({f"effect.{study.effect.relative_key}": None, "effect.coefficient": effect})
        n = solvers.sample_size(scaled).n
    except (InputError, UnreachableError):
        return Remedy(f"This run cannot tell what N would give {goal}; {_CONFIRM} searches for it.")
    sentence = f"About N = {n:,} would give {goal}, extrapolating from this run; {_CONFIRM} checks that."
    return Remedy(sentence, n, "extrapolated")
