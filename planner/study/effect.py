"""The difference between the groups, and the mean path around it."""

from collections.abc import Iterator
from dataclasses import dataclass

from planner.errors import Problem
from planner.schema.rules import POSITIVE, Choice, Number
from planner.schema.table import Table, key

FRACTION = Number(percent=True)


@dataclass(frozen=True)
class MeanPath:
    """E[Y] = intercept + time·t + exposed·k + exposed_time·k·t, with t measured from the mean entry time."""

    intercept: float
    time: float
    exposed: float
    exposed_time: float


@dataclass(frozen=True, kw_only=True)
class Effect(Table):
    """The hypothesis, and the effect as a coefficient or as the paper's fractions μ₀₀, p₁, p₂ and p₃."""

    table = "effect"
    hypothesis: str = key(
        Choice(("cmd", "ldd", "ldd-within")),
        "a constant difference (cmd), a difference in slopes (ldd), or one in slopes within people",
    )
    coefficient: float | None = key(
        Number(), "the effect in the outcome's units, per unit of time for a slope", default=None
    )
    baseline_mean: float | None = key(Number(), "mean outcome of the unexposed at baseline", default=None)
    baseline_difference: float | None = key(
        FRACTION, "the groups' difference at baseline, as a fraction of the baseline mean", default=None
    )
    unexposed_change: float | None = key(
        FRACTION, "change in the unexposed over follow-up, as a fraction of the baseline mean", default=None
    )
    change_difference: float | None = key(
        FRACTION, "the groups' difference in change, as a fraction of the unexposed change", default=None
    )
    over: float | None = key(POSITIVE, "the time that the two changes span", default=None)

    @property
    def diverging(self) -> bool:
        """Whether the tested effect is a difference in slopes."""
        return self.hypothesis.startswith("ldd")

    @property
    def relative_key(self) -> str:
        """The key that states the tested effect as a fraction."""
        return "change_difference" if self.diverging else "baseline_difference"

    def conflicts(self) -> Iterator[Problem]:
        if self.hypothesis and len(self.given("coefficient", self.relative_key)) == 2:
            yield self.problem(
                "coefficient",
                f"and {self.stated(self.relative_key)} both state the tested effect. Keep one of them.",
            )
        elif self.diverging and self.change_difference is not None and self.unexposed_change is None:
            yield self.missing("unexposed_change", "effect.change_difference is a fraction of it")
        if fractions := self.given("baseline_difference", "unexposed_change", "change_difference"):
            if self.baseline_mean is None:
                yield self.missing("baseline_mean", f"effect.{fractions[0]} needs it")
            elif self.baseline_mean == 0:
                yield self.problem(
                    "baseline_mean", "makes every fraction of it 0. Give effect.coefficient instead."
                )

    def per_fraction(self, over: float | None) -> float | None:
        """The coefficient that a relative effect of 1 stands for, or None where that is not known.

        CMD: μ₀₀. LDD: p₂μ₀₀/τ, or (1 + p₁)μ₀₀/τ when p₂ = 0.
        """
        if not self.diverging or not self.baseline_mean:
            return self.baseline_mean or None
        if self.unexposed_change is None or over is None:
            return None
        change = self.unexposed_change or 1 + (self.baseline_difference or 0.0)
        return change * self.baseline_mean / over or None

    def mean_path(self, coefficient: float, over: float | None) -> MeanPath:
        """The mean path with the tested effect at ``coefficient``. What is not stated is 0."""
        mean = self.baseline_mean or 0.0
        slope = (self.unexposed_change or 0.0) * mean / over if over else 0.0
        if self.diverging:
            return MeanPath(mean, slope, (self.baseline_difference or 0.0) * mean, coefficient)
        return MeanPath(mean, slope, coefficient, 0.0)
