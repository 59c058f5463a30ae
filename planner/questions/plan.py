"""The answer to a planning question: a design, and all that follows from it."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from planner.errors import InputError
from planner.prediction.ceiling import power_ceiling
from planner.prediction.information import unit_variance
from planner.prediction.power import SET_ASIDE, Predictions, predict, predictions, recruitment_quantiles
from planner.questions.notes import plan_notes
from planner.questions.sizing import cost_per_person, unrounded_n
from planner.study.covariance import RandomSlopes
from planner.study.study import Study

QUANTILE_LEVELS = {"2.5%": 0.025, "50%": 0.5}
RUNNERS_UP = 4


@dataclass(frozen=True)
class Candidate:
    """A design that `optimize` compared. With several studies, its least power and its greatest cost."""

    n: int
    repeats: int
    power: float
    cost: float


@dataclass(frozen=True)
class Scenario:
    """One of several studies that a robust design must serve.

    ``power`` is the robust design's power in this study, and ``optimum`` the design that is best for this
    study alone. ``power_under`` is that optimum's power in each study, and ``loss_under`` how far it falls
    short of each study's own optimum.
    """

    title: str
    power: float
    optimum: Candidate
    power_under: tuple[float, ...]
    loss_under: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"power_under": list(self.power_under), "loss_under": list(self.loss_under)}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A design and its effect. Everything else is computed when it is first asked for.

    Attributes
    ----------
    question
        What was solved for: "power", "n", "repeats", "effect" or "optimize".
    asked
        The study as it was given. With several, the one in which the design has least power.
    coefficient
        The tested effect. It is a magnitude where it was solved for.
    candidates
        From `optimize`: the best design at each number of repeats, best first. Under "finite", designs with
        more than 50 repeats that could not rank among the runners-up are left out.
    scenarios
        From `optimize` with several studies: each of them, in the order given.
    remarks
        What the solver has to say of its own search. `notes` includes these.
    """

    question: str
    asked: Study
    n: int
    repeats: int
    coefficient: float
    candidates: tuple[Candidate, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if math.isinf(self.unit_variance):
            raise InputError(
                "In one group nobody stays for a second visit, so the slopes cannot be compared. Check the "
                "dropout against the visit times.",
                "dropout.fraction",
            )

    @cached_property
    def study(self) -> Study:
        """The study with the answer filled in, ready to simulate."""
        changes: dict[str, Any] = {"design.n": self.n, "design.repeats": self.repeats}
        if self.question == "effect":
            sign = -1 if (self.asked.stated_coefficient or 0) < 0 else 1
            changes[f"effect.{self.asked.effect.relative_key}"] = None
            changes["effect.coefficient"] = sign * self.coefficient
        return self.asked.replace(changes)

    @property
    def method(self) -> str:
        """The prediction that `power` is, and that the solver used."""
        return self.asked.analysis.method

    @cached_property
    def power(self) -> float:
        return predict(self.asked, self.n, self.repeats, self.coefficient, self.method)

    @cached_property
    def predicted(self) -> Predictions:
        return predictions(self.asked, self.n, self.repeats, self.coefficient)

    @cached_property
    def power_quantiles(self) -> dict[str, float]:
        """Quantiles of the power of the cohort that happens to be recruited."""
        levels = list(QUANTILE_LEVELS.values())
        values = recruitment_quantiles(self.asked, self.n, self.repeats, self.coefficient, levels)
        return dict(zip(QUANTILE_LEVELS, map(float, values), strict=True))

    @cached_property
    def ceiling(self) -> float | None:
        """The limit of `power` as repeats grow, where it is known."""
        return power_ceiling(self.asked, self.n, self.coefficient, self.method)

    @property
    def n_unrounded(self) -> float | None:
        if self.question != "n" or self.method not in SET_ASIDE:
            return None
        return unrounded_n(self.asked, self.repeats, self.coefficient, self.method)

    @property
    def n_exposed(self) -> int:
        """Exact under fixed allocation, and the nearest to the expected number otherwise."""
        return self.asked.design.exposed_count(self.n)

    @property
    def n_unexposed(self) -> int:
        return self.n - self.n_exposed

    @property
    def times(self) -> list[float]:
        return self.asked.design.visit_times(self.repeats).tolist()

    @property
    def relative_effect(self) -> float | None:
        if self.question != "effect":
            stated = getattr(self.asked.effect, self.asked.effect.relative_key)
            return self.asked.relative_effect(self.coefficient) if stated is None else stated
        relative = self.asked.relative_effect(self.coefficient)
        return None if relative is None else abs(relative)

    @property
    def unit_variance(self) -> float:
        return unit_variance(self.asked, self.repeats)

    @property
    def standard_error(self) -> float:
        """The large-sample standard error of the estimated effect."""
        return math.sqrt(self.unit_variance / self.n)

    @property
    def cost(self) -> float | None:
        """The expected cost. With several studies, the greatest."""
        if self.candidates:
            return self.candidates[0].cost
        if self.asked.cost is None:
            return None
        return self.n * cost_per_person(self.asked, self.asked.cost, self.repeats)

    @property
    def slope_reliability(self) -> float | None:
        """The slope reliability at this design's own visits."""
        times = self.asked.design.visit_times(self.repeats)
        return self.asked.resolved_covariance.slope_reliability_at(times)

    @property
    def covariance(self) -> dict[str, Any]:
        """The covariance that the inputs imply, under the study file's keys; "rs" in standard notation."""
        resolved = self.asked.resolved_covariance
        if isinstance(resolved, RandomSlopes):
            return resolved.to_dict() | {"intercept_slope_correlation": resolved.intercept_slope_correlation}
        return resolved.to_dict()

    @property
    def runners_up(self) -> tuple[Candidate, ...]:
        return self.candidates[1 : 1 + RUNNERS_UP]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.remarks, *plan_notes(self))))

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "n": self.n,
            "repeats": self.repeats,
            "power": self.power,
            "method": self.method,
            "predicted": self.predicted.to_dict(),
            "power_quantiles": dict(self.power_quantiles),
            "n_exposed": self.n_exposed,
            "n_unexposed": self.n_unexposed,
            "times": self.times,
            "coefficient": self.coefficient,
            "relative_effect": self.relative_effect,
            "unit_variance": self.unit_variance,
            "standard_error": self.standard_error,
            "covariance": self.covariance,
            "cost": self.cost,
            "slope_reliability": self.slope_reliability,
        }
        if self.question == "n":
            answer["n_unrounded"] = self.n_unrounded
        elif self.question in ("power", "repeats"):
            answer["ceiling"] = self.ceiling
        elif self.question == "optimize":
            answer["runners_up"] = [asdict(candidate) for candidate in self.runners_up]
            answer["scenarios"] = [scenario.to_dict() for scenario in self.scenarios]
        return answer | {"notes": list(self.notes)}
