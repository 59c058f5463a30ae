"""Power along one axis through a plan: more people, more visits, or a larger effect."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from planner.limits import MAX_PARTICIPANTS
from planner.prediction.information import unit_variance
from planner.prediction.power import Predictions, predictions
from planner.questions.plan import Plan
from planner.questions.sizing import fewest_participants, smallest_n

POINTS = 24
# An axis runs this far past the answer, to show what more would buy.
BEYOND = 1.6
# A target that needs more than this many times the planned N is left off the axis.
FARTHEST_TARGET = 8
# An axis of repeats reaches at least this far, if design.max_repeats allows.
USUAL_REPEATS = 12


@dataclass(frozen=True)
class Curve:
    """The three predictions at each of ``values``, which rise."""

    values: tuple[float, ...]
    predicted: tuple[Predictions, ...]

    def power(self, method: str) -> list[float]:
        return [getattr(predicted, method) for predicted in self.predicted]


def _whole_steps(least: int, most: int, through: int) -> list[int]:
    """Whole numbers that lie closest together at the low end, where a power curve bends."""
    if most - least < 2 * POINTS:
        return sorted({*range(least, most + 1), through})
    steps = least + (most - least) * np.linspace(0, 1, POINTS) ** 1.5
    return sorted({*map(int, np.round(steps)), through})


def _curve(values: Iterable[float], predicted: Iterable[Predictions]) -> Curve:
    return Curve(tuple(values), tuple(predicted))


def largest_size(plan: Plan) -> int:
    """The end of an axis of N that shows the plan and, unless it is far off, the N that the target needs."""
    needed = smallest_n(plan.asked, plan.repeats, plan.coefficient, "wald") or MAX_PARTICIPANTS
    reach = max(plan.n, needed) if needed <= FARTHEST_TARGET * plan.n else 2 * plan.n
    return min(max(round(BEYOND * reach), 12), MAX_PARTICIPANTS)


def power_by_size(plan: Plan) -> Curve:
    study = plan.asked
    sizes = _whole_steps(min(fewest_participants(study, plan.repeats), plan.n), largest_size(plan), plan.n)
    return _curve(sizes, (predictions(study, n, plan.repeats, plan.coefficient) for n in sizes))


def repeats_are_free(plan: Plan) -> bool:
    """Whether the study says what any other number of repeats would mean."""
    return not plan.asked.repeats_fixed_by and bool(plan.asked.design.given("spacing", "follow_up"))


def power_by_repeats(plan: Plan) -> Curve:
    """At the plan's N. It needs `repeats_are_free`."""
    study = plan.asked
    most = min(max(round(BEYOND * plan.repeats), USUAL_REPEATS), study.design.max_repeats)
    steps = _whole_steps(int(study.effect.diverging), max(most, plan.repeats), plan.repeats)
    steps = [r for r in steps if np.isfinite(unit_variance(study, r))]
    return _curve(steps, (predictions(study, plan.n, r, plan.coefficient) for r in steps))


def power_by_effect(plan: Plan) -> Curve:
    """Against the effect's magnitude."""
    effects = np.linspace(0, BEYOND * abs(plan.coefficient), POINTS + 1).tolist()
    return _curve(effects, (predictions(plan.asked, plan.n, plan.repeats, effect) for effect in effects))
