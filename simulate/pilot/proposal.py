"""The study that a pilot suggests: its own design again, with enough people to detect an effect."""

import math
from dataclasses import dataclass
from typing import Any

from planner.errors import InputError
from planner.prediction.information import unit_variance
from planner.prediction.power import predict
from planner.questions.sizing import smallest_n, target_z
from planner.questions.solvers import beyond_any_cohort
from planner.study.study import Study
from simulate.pilot.estimates import Estimates
from simulate.pilot.fits import PilotFit
from simulate.pilot.schedule import significant

DIGITS = 4
# A pilot's effect that needs more people than this, and than the pilot had, is taken for noise around 0.
# In its place stands the effect that STAND_IN_N people detect.
PLAUSIBLE_N, STAND_IN_N = 10_000, 1_000
# A fraction this large comes from a denominator near 0, and is a poor way to state an effect.
LARGEST_FRACTION = 2.0
# A study cannot hold the correlation of 1 that two groups with one entry age each would give.
LARGEST_CORRELATION = 0.99


@dataclass(frozen=True)
class Wish:
    """What the user wants of the plan. ``effect`` is a coefficient, or if ``relative``, p₁ or p₃."""

    structure: str | None = None
    hypothesis: str = "ldd"
    effect: float | None = None
    relative: bool = False
    power: float = 0.8

    @property
    def tested(self) -> str:
        """The pilot's coefficient that estimates the effect."""
        return "exposed" if self.hypothesis == "cmd" else "exposed:time"


@dataclass(frozen=True)
class Proposal:
    """A study with no ``design.n``, the N that it needs, and the ``source`` of its effect.

    The source is "stated" by the user, the "pilot" estimate, or a "stand-in" for an estimate near 0.
    """

    study: Study
    source: str
    n: int
    power: float

    @property
    def coefficient(self) -> float:
        return self.study.required_coefficient()

    @property
    def structure(self) -> str:
        return self.study.covariance.structure


def _design_tables(estimates: Estimates) -> dict[str, dict[str, Any]]:
    schedule, entry = estimates.schedule, estimates.entry
    even = {"repeats": len(schedule.times) - 1, "follow_up": schedule.follow_up}
    entry["correlation"] = max(-LARGEST_CORRELATION, min(round(entry["correlation"], 3), LARGEST_CORRELATION))
    retention = [significant(share, 3) for share in schedule.retention]
    return {
        "design": (even if schedule.even else {"times": schedule.times})
        | {"prevalence": min(significant(estimates.prevalence, DIGITS), 1 - 10**-DIGITS)},
        "entry": {name: significant(value, DIGITS) for name, value in entry.items()},
        "dropout": {"retention": retention} if retention[-1] < 1 else {},
    }


def _scale(fit: PilotFit, wish: Wish, over: float) -> tuple[dict[str, Any], str]:
    """The effect's table without the effect itself; and why it cannot be a fraction, if it cannot."""
    table: dict[str, Any] = {"hypothesis": wish.hypothesis}
    if not fit.clear_of_zero("intercept"):
        return table, "the baseline mean"
    fractions = {name: significant(value or 0.0, DIGITS) for name, value in fit.fractions(over).items()}
    table |= {name: fractions[name] for name in ("baseline_mean", "unexposed_change")} | {"over": over}
    if wish.hypothesis == "cmd":
        return table, ""
    table["baseline_difference"] = fractions["baseline_difference"]
    return table, "" if fit.clear_of_zero("time") else "the change among the unexposed"


def _with_effect(study: Study, coefficient: float, as_fraction: bool) -> Study:
    fraction = study.relative_effect(coefficient)
    if as_fraction and fraction is not None and abs(fraction) < LARGEST_FRACTION:
        return study.replace({f"effect.{study.effect.relative_key}": significant(fraction, DIGITS)})
    return study.replace({"effect.coefficient": significant(coefficient, DIGITS)})


def _effect(study: Study, fit: PilotFit, wish: Wish, near_zero: str, people: int) -> tuple[Study, str]:
    """The study with its effect, and the effect's source."""
    if wish.effect is not None:
        if wish.relative and near_zero:
            raise InputError(
                f"--effect {100 * wish.effect:g}% is a share of {near_zero}, which this pilot cannot tell "
                "from 0. Give the effect in the outcome's own units, with no percent sign.",
                "effect",
            )
        name = study.effect.relative_key if wish.relative else "coefficient"
        return study.replace({f"effect.{name}": wish.effect}), "stated"
    observed = fit.coefficients[wish.tested]
    one_person = target_z(study) * math.sqrt(unit_variance(study, study.required_repeats()))
    if abs(observed) >= one_person / math.sqrt(max(PLAUSIBLE_N, people)):
        return _with_effect(study, observed, as_fraction=not near_zero), "pilot"
    stand_in = significant(math.copysign(one_person / math.sqrt(STAND_IN_N), observed), 2)
    return _with_effect(study, stand_in, as_fraction=False), "stand-in"


def needed_n(study: Study) -> int | None:
    return smallest_n(study, study.required_repeats(), study.required_coefficient(), study.analysis.method)


def propose(estimates: Estimates, wish: Wish, about: dict[str, Any]) -> Proposal:
    """The study under the wished structure, or the best. ``about`` gives its title and its labels."""
    structure = wish.structure or estimates.best
    if structure not in estimates.fits:
        raise InputError(
            f"The {structure.upper()} fit failed, so no plan can rest on it. Choose from "
            f"{', '.join(estimates.fits)}.",
            "structure",
        )
    fit = estimates.fits[structure]
    scale, near_zero = _scale(fit, wish, estimates.schedule.follow_up)
    tables = about | _design_tables(estimates)
    tables["effect"] = scale
    tables["covariance"] = estimates.covariance(structure, digits=DIGITS).to_dict()
    # Pilots often suggest small studies, whose power the Wald formula overstates.
    tables["analysis"] = {"power": wish.power, "method": "finite"}
    study, source = _effect(Study.from_dict(tables), fit, wish, near_zero, estimates.data.people)
    repeats, n = study.required_repeats(), needed_n(study)
    if n is None:
        raise beyond_any_cohort(study, repeats)
    return Proposal(study, source, n, predict(study, n, repeats, study.required_coefficient(), "finite"))


def n_by_structure(estimates: Estimates, proposal: Proposal) -> dict[str, int | None]:
    """The N that the proposal's effect needs under each fit."""
    covariances = {name: estimates.covariance(name, digits=DIGITS).to_dict() for name in estimates.fits}
    return {
        name: needed_n(proposal.study.replace({"covariance": keys})) for name, keys in covariances.items()
    }
