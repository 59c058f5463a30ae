"""The one description of the mean, E[Y] = Xβ, and of the contrasts of β that are tested.

A *variable* is a column of the exposure or a covariate. A column of X is a variable, or the constant 1, given
a *shape* over the visits. Every shape is linear in the variable's values.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from planner.arrays import Bools, Floats


class When(NamedTuple):
    """People's visits. Each array broadcasts to (..., visits, people).

    ``elapsed`` is time since entry, and has every visit. ``entry`` is measured from the mean entry time.
    ``seen`` is None if every visit is made.
    """

    elapsed: Floats
    entry: Floats | float = 0.0
    seen: Bools | None = None


@dataclass(frozen=True)
class Shape(ABC):
    """``line`` is (a, b, c) where a variable v that never changes gives the column v·(a + b·entry +
    c·elapsed).
    """

    line: ClassVar[tuple[int, int, int] | None] = None

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def column(self, values: Floats, when: When) -> Floats:
        """(..., 1 or visits, people) -> an array that broadcasts to (..., visits, people)."""


class Level(Shape):
    """The value at the visit."""

    name, line = "", (1, 0, 0)

    def column(self, values: Floats, when: When) -> Floats:
        return values


class Slope(Shape):
    """The value times age, which is entry + elapsed."""

    name, line = "time", (0, 1, 1)

    def column(self, values: Floats, when: When) -> Floats:
        return values * (when.entry + when.elapsed)


class EntryAge(Shape):
    """The value times age at entry. Beside it, a `Slope` rests on change within people alone."""

    name, line = "entry", (0, 1, 0)

    def column(self, values: Floats, when: When) -> Floats:
        return values * when.entry


class Baseline(Shape):
    """The value at the first visit."""

    name, line = "", (1, 0, 0)

    def column(self, values: Floats, when: When) -> Floats:
        return values[..., :1, :]


class PersonMean(Shape):
    """The mean of the values over the visits that the person made."""

    name, line = "mean", (1, 0, 0)

    def column(self, values: Floats, when: When) -> Floats:
        if when.seen is None:
            return values.mean(-2, keepdims=True)
        return (values * when.seen).sum(-2, keepdims=True) / when.seen.sum(-2, keepdims=True)


class Accumulated(Shape):
    """Σ vᵢ(tᵢ − tᵢ₋₁) over the visits since the first, made or missed."""

    name, line = "time", (0, 0, 1)

    def column(self, values: Floats, when: When) -> Floats:
        return np.cumsum(values * np.diff(when.elapsed, axis=-2, prepend=when.elapsed[..., :1, :]), axis=-2)


@dataclass(frozen=True)
class AtVisit(Shape):
    """The value at one visit, and 0 at the others."""

    visit: int

    @property
    def name(self) -> str:
        return f"visit_{self.visit}"

    def column(self, values: Floats, when: When) -> Floats:
        return values * (np.arange(when.elapsed.shape[-2]) == self.visit)[:, None]


LEVEL, SLOPE, ENTRY_AGE = Level(), Slope(), EntryAge()
BASELINE, PERSON_MEAN, ACCUMULATED = Baseline(), PersonMean(), Accumulated()


class Variable(NamedTuple):
    """``changing`` says that its value differs between visits, and ``tested`` that its effect is tested."""

    name: str
    changing: bool = False
    tested: bool = False


class Column(NamedTuple):
    """``variable`` is a place among the model's variables, or None for the constant."""

    variable: int | None
    shape: Shape


@dataclass(frozen=True)
class MeanModel:
    """The columns of X, the intercept first if there is one, and a row of weights for each tested effect."""

    variables: tuple[Variable, ...]
    columns: tuple[Column, ...]
    weights: tuple[tuple[float, ...], ...]

    @property
    def names(self) -> list[str]:
        parts = (("" if v is None else self.variables[v].name, shape.name) for v, shape in self.columns)
        return [":".join(filter(None, both)) or "intercept" for both in parts]

    @property
    def tested(self) -> int:
        """The number of effects tested: more than 1 in a joint test."""
        return len(self.weights)

    @property
    def changing(self) -> bool:
        return any(variable.changing for variable in self.variables)

    @cached_property
    def contrast(self) -> Floats:
        """L, shape (tested, columns): the tested effects are Lβ."""
        return np.array(self.weights)

    @cached_property
    def tested_last(self) -> Floats:
        """T such that the last coefficients of X·T are Lβ, and the others are the rest of β, in order.

        The effects can be estimated just when none of those last columns is made redundant by earlier ones.
        """
        rest, kept = self.contrast.copy(), list(range(len(self.columns)))
        for row in rest:
            pivot = len(row) - 1 - int(np.abs(row[::-1]).argmax())
            kept.remove(pivot)
            rest -= np.outer(rest[:, pivot], row / row[pivot])
        return np.linalg.inv(np.vstack([np.eye(len(self.columns))[kept], self.contrast]))

    def design(self, values: Floats, when: When) -> Floats:
        """X, shape (..., columns, visits, people), from values of shape (..., variables, 1 or visits,
        people).
        """
        one = np.ones((*values.shape[:-3], when.elapsed.shape[-2], values.shape[-1]))
        columns = (
            shape.column(one if v is None else values[..., v, :, :], when) for v, shape in self.columns
        )
        return np.stack(np.broadcast_arrays(one, *columns)[1:], axis=-3)
