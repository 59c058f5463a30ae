"""The N that would do, when a simulation shows that the plan overstates power."""

from dataclasses import dataclass

from planner import solvers
from planner.errors import InputError, UnreachableError
from planner.notes import target
from planner.plan import Plan
from simulate.measures import Measure

# The finite-sample prediction explains a simulated power that it misses by no more than this, or than the
# Monte Carlo error.
EXPLAINED_GAP = 0.005
_CONFIRM = '"longplan n --by-simulation"'


@dataclass(frozen=True)
class Remedy:
    """``source`` is "finite" or "extrapolated". Where no N can be given, it and ``n`` are None."""

    sentence: str
    n: int | None = None
    source: str | None = None


def remedy(plan: Plan, power: Measure) -> Remedy:
    """The N that reaches the target, given the simulated ``power`` of the plan.

    Where `finite` explains the simulation, it is `finite`'s N. Otherwise the effect is scaled until `finite`
    equals the simulated power at this N, and N is solved for at that effect. That is exact for anything that
    inflates the estimate's variance, or biases it, by the same factor at every N.
    """
    study, finite = plan.study.replace({"analysis.method": "finite"}), plan.predicted.finite
    explained = power.low <= finite <= power.high or abs(finite - power.estimate) <= EXPLAINED_GAP
    goal = target(study)
    try:
        if explained:
            n = solvers.sample_size(study).n
            basis = "by the finite-sample prediction, which the simulation bears out"
            return Remedy(f"N = {n:,} would give {goal}, {basis}.", n, "finite")
        effect = solvers.detectable_effect(study.replace({"analysis.power": power.estimate})).coefficient
        scaled = study.replace({f"effect.{study.effect.relative_key}": None, "effect.coefficient": effect})
        n = solvers.sample_size(scaled).n
    except (InputError, UnreachableError):
        return Remedy(f"Power is too low here to say what N would give {goal}; {_CONFIRM} searches for it.")
    sentence = f"About N = {n:,} would give {goal}, extrapolating from this run; {_CONFIRM} checks that."
    return Remedy(sentence, n, "extrapolated")
