"""The difference between the groups, and the mean path around it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from planner.errors import Problem
from planner.limits import MAX_GROUPS, MAX_REPEATS
from planner.schema.rules import POSITIVE, Choice, ListOf, Number, WordOrList
from planner.schema.table import Table, key
from planner.study.hypotheses import CONTRASTS, HYPOTHESES, Hypothesis

FRACTION = Number(percent=True)


@dataclass(frozen=True)
class MeanPath:
    """E[Y] = intercept + time·t + exposed·k + exposed_time·k·t, for a column k of the exposure.

    t is measured from the mean entry time.
    """

    intercept: float
    time: float
    exposed: float
    exposed_time: float


@dataclass(frozen=True, kw_only=True)
class Effect(Table):
    """The hypothesis, and the effect as a coefficient or as the paper's fractions μ₀₀, p₁, p₂ and p₃."""

    table = "effect"
    hypothesis: str = key(
        Choice(tuple(HYPOTHESES)),
        "a constant difference (cmd) or one in slopes (ldd), either within people, or one visit by visit",
    )
    coefficient: float | None = key(
        Number(), "the effect in the outcome's units, per unit of time for a slope", default=None
    )
    coefficients: Sequence[float] | None = key(
        ListOf(Number(), MAX_GROUPS - 1),
        "for a joint test, the effect of each group after the first",
        default=None,
    )
    contrast: str | Sequence[float] = key(
        WordOrList(Choice(CONTRASTS), ListOf(Number(), MAX_REPEATS + 1)),
        "which visits' differences are tested, or a weight for each",
        default="last",
    )
    margin: float = key(Number(), "the effect under the null hypothesis, as for non-inferiority", default=0.0)
    baseline_mean: float | None = key(Number(), "mean outcome of the unexposed at baseline", default=None)
    baseline_difference: float | None = key(
        FRACTION, "the groups' difference at baseline, as a fraction of the baseline mean", default=None
    )
    unexposed_change: float | None = key(
        FRACTION, "change in the unexposed over follow-up, as a fraction of the baseline mean", default=None
    )
    unexposed_slope: float | None = key(
        Number(), "change in the unexposed per unit of time, in the outcome's units", default=None
    )
    change_difference: float | None = key(
        FRACTION, "the groups' difference in change, as a fraction of the unexposed change", default=None
    )
    over: float | None = key(POSITIVE, "the time that the two changes span", default=None)

    @cached_property
    def tested(self) -> Hypothesis:
        contrast = self.contrast if isinstance(self.contrast, str) else tuple(self.contrast)
        return HYPOTHESES.get(self.hypothesis, Hypothesis)(contrast)

    @property
    def diverging(self) -> bool:
        """Whether the tested effect is a difference in slopes."""
        return self.tested.diverging

    @property
    def relative_key(self) -> str:
        """The key that states the tested effect as a fraction."""
        return "change_difference" if self.diverging else "baseline_difference"

    def conflicts(self) -> Iterator[Problem]:
        yield from self._contrast_conflicts()
        ways = self.given("coefficient", "coefficients", self.relative_key)
        unexposed = self.given("unexposed_slope", "unexposed_change")
        if self.hypothesis and len(ways) > 1:
            yield self.problem(
                ways[0], f"and {self.stated(ways[1])} both state the tested effect. Keep one of them."
            )
        elif self.diverging and self.change_difference is not None and not unexposed:
            yield self.missing("unexposed_change", "effect.change_difference is a fraction of it")
        elif self.diverging and self.change_difference is not None and self.unexposed_slope == 0:
            yield self.problem(
                "unexposed_slope", "makes every fraction of it 0. Give effect.coefficient instead."
            )
        if len(unexposed) > 1:
            yield self.problem(unexposed[0], f"stands in place of {self.stated(unexposed[1])}. Keep one.")
        of_the_mean = ["change_difference"] * (self.unexposed_slope is None)
        if fractions := self.given("baseline_difference", "unexposed_change", *of_the_mean):
            if self.baseline_mean is None:
                yield self.missing("baseline_mean", f"effect.{fractions[0]} needs it")
            elif self.baseline_mean == 0:
                yield self.problem(
                    "baseline_mean", "makes every fraction of it 0. Give effect.coefficient instead."
                )

    def _contrast_conflicts(self) -> Iterator[Problem]:
        if self.tested.takes_contrast:
            if isinstance(self.contrast, tuple) and not any(self.contrast):
                yield self.problem(
                    "contrast", "tests nothing, since every weight is 0. Give one that is not."
                )
            for name in self.given("baseline_difference", "change_difference"):
                complaint = f"does not go with {self.stated('hypothesis')}. Give effect.coefficient instead."
                yield self.problem(name, complaint)
        elif self.hypothesis and self.contrast not in ("last", ""):
            complaint = f'does not go with {self.stated("hypothesis")}. Leave it out, or use "visits".'
            yield self.problem("contrast", complaint)

    def per_fraction(self, over: float | None) -> float | None:
        """The coefficient that a relative effect of 1 stands for, or None where that is not known.

        CMD: μ₀₀. LDD: p₂μ₀₀/τ, or (1 + p₁)μ₀₀/τ when p₂ = 0.
        """
        if self.diverging and self.unexposed_slope is not None:
            return self.unexposed_slope or None
        if not self.diverging or not self.baseline_mean:
            return self.baseline_mean or None
        if self.unexposed_change is None or over is None:
            return None
        change = self.unexposed_change or 1 + (self.baseline_difference or 0.0)
        return change * self.baseline_mean / over or None

    def mean_path(self, coefficient: float, over: float | None) -> MeanPath:
        """The mean path with the tested effect at ``coefficient``. What is not stated is 0."""
        mean = self.baseline_mean or 0.0
        slope = self.unexposed_slope or ((self.unexposed_change or 0.0) * mean / over if over else 0.0)
        if self.diverging:
            return MeanPath(mean, slope, (self.baseline_difference or 0.0) * mean, coefficient)
        return MeanPath(mean, slope, coefficient, 0.0)
