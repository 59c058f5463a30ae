"""What every covariance structure provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from planner.arrays import Floats
from planner.errors import Problem
from planner.schema.table import Table
from planner.study.design import Design


class Changes(NamedTuple):
    """How a fit can change a covariance, apart from its overall scale; only their span matters.

    With ``of_effects``, R is white noise and the ``matrices`` are changes in D, of shape (changes, 2, 2),
    whose span must not depend on the origin of time. Otherwise D is 0 and they are changes in R, of shape
    (changes, visits, visits).
    """

    matrices: Floats
    of_effects: bool


@dataclass(frozen=True, kw_only=True)
class Covariance(Table, ABC):
    """The covariance of one person's measurements, Σ = R + Z D Z'.

    R depends on the times since entry alone. Z has the columns 1 and t, with t measured from the mean entry
    time, and D is the covariance of a random intercept and slope.
    """

    table = "covariance"
    structure: ClassVar[str]
    description: ClassVar[str]
    # The columns of Z in a mixed model that fits it: 1 or 2, or 0 where it is no mixed model.
    effects: ClassVar[int] = 0
    # Whether it is fitted with a parameter for every pair of visits.
    unstructured: ClassVar[bool] = False

    @abstractmethod
    def residual(self, times: Floats) -> Floats:
        """R for times since entry: (..., visits) -> (..., visits, visits), or an array that broadcasts so."""

    @abstractmethod
    def changes(self, times: Floats) -> Changes | None:
        """The derivatives of the covariance in its parameters, or None if it is fitted as unstructured."""

    def random_effects(self) -> Floats:
        """D, shape (2, 2)."""
        return np.zeros((2, 2))

    @property
    def white_noise(self) -> float | None:
        """σ² where R = σ²I, and None where the residuals are correlated or unequal in variance."""
        return None

    @property
    def visits(self) -> int | None:
        """The number of visits, where the structure fixes it."""
        return None

    def sigma(self, times: Floats, entry: float = 0.0) -> Floats:
        """Σ, shape (visits, visits), for one who enters ``entry`` after the mean entry time."""
        z = np.column_stack([np.ones_like(times), entry + times])
        return self.residual(times) + z @ self.random_effects() @ z.T

    def resolved(self, design: Design) -> Self:
        """The same covariance in terms that do not refer to the schedule."""
        return self

    def conflicts_with(self, design: Design) -> Iterator[Problem]:
        return iter(())

    def slope_reliability_at(self, times: Floats) -> float | None:
        """The share of a fitted slope's variance that lies between people, where slopes vary."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"structure": self.structure, **super().to_dict()}
