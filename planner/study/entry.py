"""The ages at which people enter the study."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.errors import Problem
from planner.schema.rules import NOT_NEGATIVE, Choice, ListOf, Number
from planner.schema.table import Table, key

DEFAULT_SHAPES = {"lognormal": (0.5,), "beta": (2.0, 2.0)}
# Beyond this, most of a lognormal's variance lies in ages that no cohort would ever contain.
MAX_LOGNORMAL_SHAPE = 2.0


@dataclass(frozen=True, kw_only=True)
class Entry(Table):
    """The distribution of age at entry, t₀. With ``sd`` 0, time is time in the study."""

    table = "entry"
    sd: float = key(NOT_NEGATIVE, "standard deviation of age at entry", default=0.0)
    mean: float = key(Number(), "mean age at entry", default=0.0)
    correlation: float = key(
        Number(above=-1, below=1), "correlation of age at entry with exposure", default=0.0
    )
    distribution: str = key(
        Choice(("normal", "uniform", "lognormal", "beta")), "form of the ages in each group", default="normal"
    )
    shape: float | tuple[float, ...] | None = key(
        ListOf(Number(least=0.05, most=1000), 2, single=True),
        "lognormal: the standard deviation of the logarithm; beta: its two parameters",
        default=None,
    )

    def conflicts(self) -> Iterator[Problem]:
        if not self.shape or not self.distribution:
            return
        if self.distribution not in DEFAULT_SHAPES:
            yield self.problem(
                "shape",
                f"has no meaning for {self.distribution} ages. Leave it out, or set entry.distribution to "
                '"lognormal" or "beta".',
            )
        elif self.distribution == "lognormal" and (
            len(self.shape_parameters) > 1 or self.shape_parameters[0] > MAX_LOGNORMAL_SHAPE
        ):
            yield self.problem(
                "shape",
                f"is not allowed for lognormal ages: it must be one number, at most {MAX_LOGNORMAL_SHAPE:g}.",
            )

    @property
    def staggered(self) -> bool:
        return self.sd > 0

    @property
    def shape_parameters(self) -> tuple[float, ...]:
        """(σ,) for the lognormal, (a, b) for the beta, and nothing for the others."""
        shape = self.shape if isinstance(self.shape, tuple) else DEFAULT_SHAPES.get(self.distribution, ())
        return shape * 2 if self.distribution == "beta" and len(shape) == 1 else shape

    @property
    def within_sd(self) -> float:
        """The standard deviation within a group, √(V(1 − ρ²))."""
        return self.sd * math.sqrt(1 - self.correlation**2)

    def group_means(self, prevalence: float) -> Floats:
        """Mean entry time of the unexposed and the exposed, measured from the overall mean; shape (2,)."""
        root_odds = math.sqrt(prevalence / (1 - prevalence))
        return self.correlation * self.sd * np.array([-root_odds, 1 / root_odds])
