"""Kinds of exposure. A new one is a subclass of `ExposureKind`, a name in `_CLASSES`, and any keys of its
own.

Every kind is described in one way. People fall into *groups*, of which there may be just one. In group g the
exposure's columns are ``coding[g] + loading·u``, and its standardised value k* is ``standard_scores[g] + u``.
The part u has mean 0, variance 1 and the ``form``; where the groups say everything, the form is None and u is
0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from planner.arrays import Floats, Ints
from planner.study.forms import Form, shape_complaints
from planner.study.mean_model import Variable
from planner.study.settings import Labels

# A key of [exposure], and what is wrong with it in words that follow it. None means that it is missing.
Complaint = tuple[str, str | None]
ANY, TREND = "any", "trend"
# Shares that are written to two decimal places may each be out by this much.
_ROUNDING = 0.005


@dataclass(frozen=True, kw_only=True)
class ExposureKind(ABC):
    """A kind's fields are the keys of [exposure] that it takes, and ``prevalence`` if it takes that."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def variables(self) -> tuple[Variable, ...]:
        """The exposure's columns."""

    @property
    def group_shares(self) -> Floats:
        """Shape (groups,). The first group is the reference."""
        return np.ones(1)

    @property
    def coding(self) -> Floats:
        """Shape (groups, columns)."""
        return np.zeros((1, 1))

    @property
    def standard_scores(self) -> Floats:
        """Shape (groups,)."""
        return np.zeros(1)

    @property
    def form(self) -> Form | None:
        return None

    @property
    def loading(self) -> float:
        return 0.0

    @property
    def changing(self) -> bool:
        return False

    @property
    def memoryless(self) -> bool:
        """Whether a changing exposure is a Markov chain, and not a mixture over people."""
        return False

    def correlations(self, times: Floats) -> Floats:
        """Of u between visits; shape (visits, visits). The covariates' own noise has the same."""
        return np.ones((len(times), len(times)))

    @property
    def grouped(self) -> bool:
        """Whether each person stays in one of two or more groups."""
        return self.form is None

    @property
    def joint(self) -> bool:
        """Whether several effects are tested together."""
        return sum(variable.tested for variable in self.variables) > 1

    @property
    def smaller_share(self) -> float:
        """The share in the smallest group that the test depends on; a half where there are no groups."""
        return 0.5

    def counts(self, n: int) -> Ints:
        """The groups' sizes under fixed allocation, and the nearest to their expected sizes otherwise."""
        from_the_last = np.round(n * np.cumsum(self.group_shares[:0:-1]))
        return np.diff(from_the_last, prepend=0, append=n)[::-1].astype(np.intp)

    def complaints(self) -> Iterator[Complaint]:
        """A value that was refused is here its rule's placeholder."""
        return iter(())

    def remarks(self) -> Iterator[str]:
        return iter(())

    def exported(self, values: Floats, group: Ints) -> tuple[str, Floats | Ints]:
        """Its name and values in a table of data, from its first variable's values and the group."""
        return "exposure", group

    def group_names(self, labels: Labels) -> tuple[str, ...]:
        """Empty where there are no groups."""
        return ()

    def level_names(self, labels: Labels) -> tuple[str, ...]:
        """Those of the groups; or with none, of the exposure's column held at 0 and at 1."""
        return self.group_names(labels)

    def spread(self, labels: Labels, show: Callable[[float], str]) -> str:
        """A clause on how an exposure that has no groups varies, with its numbers written by ``show``."""
        return ""

    @abstractmethod
    def comparison(self, labels: Labels) -> str:
        """What the effect compares, in words that follow "a difference"."""


@dataclass(frozen=True, kw_only=True)
class _OneColumn(ExposureKind):
    """An exposure that may change between visits."""

    correlation: float
    structure: str
    lag: float

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (Variable("exposed", self.changing, tested=True),)

    @property
    def changing(self) -> bool:
        return self.correlation < 1

    @property
    def memoryless(self) -> bool:
        return self.structure == "ar1"

    def correlations(self, times: Floats) -> Floats:
        gaps = np.abs(times[:, None] - times)
        return self.correlation ** (gaps / self.lag if self.memoryless else np.sign(gaps))

    def remarks(self) -> Iterator[str]:
        if self.memoryless and not self.changing:
            yield "exposure.structure has no effect, since exposure.correlation is 1 and nobody's changes."
        elif self.lag != 1 and not self.memoryless:
            yield 'exposure.lag has no effect, since exposure.structure is not "ar1".'


@dataclass(frozen=True, kw_only=True)
class Binary(_OneColumn):
    """Two groups; or, where it changes, one group whose people are exposed at some visits."""

    kind = "binary"

    prevalence: float

    @property
    def group_shares(self) -> Floats:
        return np.ones(1) if self.changing else np.array([1 - self.prevalence, self.prevalence])

    @property
    def coding(self) -> Floats:
        return np.array([[self.prevalence]] if self.changing else [[0.0], [1.0]])

    @property
    def standard_scores(self) -> Floats:
        root_odds = math.sqrt(self.prevalence / (1 - self.prevalence))
        return np.zeros(1) if self.changing else np.array([-root_odds, 1 / root_odds])

    @property
    def form(self) -> Form | None:
        return Form("bernoulli", (self.prevalence,)) if self.changing else None

    @property
    def loading(self) -> float:
        return math.sqrt(self.prevalence * (1 - self.prevalence)) * self.changing

    @property
    def smaller_share(self) -> float:
        return min(self.prevalence, 1 - self.prevalence)

    def exported(self, values: Floats, group: Ints) -> tuple[str, Floats | Ints]:
        return "exposed", np.round(values).astype(np.intp)

    def group_names(self, labels: Labels) -> tuple[str, ...]:
        return () if self.changing else (labels.unexposed, labels.exposed)

    def level_names(self, labels: Labels) -> tuple[str, ...]:
        return self.group_names(labels) or (f"always {labels.unexposed}", f"always {labels.exposed}")

    def spread(self, labels: Labels, show: Callable[[float], str]) -> str:
        return f"{labels.exposure} is present at {show(100 * self.prevalence)}% of visits"

    def comparison(self, labels: Labels) -> str:
        return f"between {labels.exposed} and {labels.unexposed}" + (" periods" if self.changing else "")


@dataclass(frozen=True, kw_only=True)
class Continuous(_OneColumn):
    """Its column is (exposure − mean)/per, so that the coefficient is the effect of ``per`` units."""

    kind = "continuous"

    sd: float
    per: float
    mean: float
    distribution: str
    shape: tuple[float, ...] | None

    @property
    def form(self) -> Form:
        return Form.stated(self.distribution, self.shape)

    @property
    def loading(self) -> float:
        return self.sd / self.per

    def complaints(self) -> Iterator[Complaint]:
        if self.sd is None:
            yield "sd", None
        yield from (
            ("shape", c) for c in shape_complaints("exposure", "values", self.distribution, self.shape)
        )

    def exported(self, values: Floats, group: Ints) -> tuple[str, Floats | Ints]:
        return "exposure", self.mean + self.per * values

    def level_names(self, labels: Labels) -> tuple[str, ...]:
        return "mean exposure", f"exposure higher by {self.per:g}"

    def spread(self, labels: Labels, show: Callable[[float], str]) -> str:
        mean = f"a mean of {show(self.mean)} and " if self.mean else ""
        return f"{labels.exposure} has {mean}a standard deviation of {show(self.sd)}"

    def comparison(self, labels: Labels) -> str:
        return f"per {'unit' if self.per == 1 else f'{self.per:g} units'} of {labels.exposure}"


@dataclass(frozen=True, kw_only=True)
class Groups(ExposureKind):
    """A trend fits the score as one column. Otherwise each group after the first has a column."""

    kind = "groups"

    shares: tuple[float, ...]
    names: tuple[str, ...] | None
    scores: tuple[float, ...] | None
    compare: str

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return self.names or tuple(f"group {number}" for number in range(len(self.shares)))

    @cached_property
    def score_values(self) -> Floats:
        return np.array(self.scores or range(len(self.shares)), float)

    @property
    def trend(self) -> bool:
        return self.compare.casefold() == TREND

    @cached_property
    def compared(self) -> tuple[int, ...]:
        """The groups whose difference from the reference is tested; empty for a trend."""
        wanted = self.compare.casefold()
        return tuple(g for g, name in enumerate(self._names) if g and wanted in (ANY, name.casefold()))

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        if self.trend:
            return (Variable("score", tested=True),)
        return tuple(Variable(name, tested=g in self.compared) for g, name in enumerate(self._names) if g)

    @cached_property
    def group_shares(self) -> Floats:
        return np.array(self.shares) / math.fsum(self.shares)

    @property
    def coding(self) -> Floats:
        if self.trend:
            return (self.score_values - self.score_values[0])[:, None]
        return np.eye(len(self.shares))[:, 1:]

    @property
    def standard_scores(self) -> Floats:
        centred = self.score_values - self.group_shares @ self.score_values
        return centred / math.sqrt(self.group_shares @ centred**2)

    @property
    def smaller_share(self) -> float:
        shares = self.group_shares
        return float(min(1 - shares.max(), 0.5) if self.trend else shares[[0, *self.compared]].min())

    def complaints(self) -> Iterator[Complaint]:
        if not self.shares:
            yield from [("shares", None)] if self.shares is None else []
            return
        groups, total = len(self.shares), math.fsum(self.shares)
        if groups < 2:
            yield "shares", "has one group. Give the share of each of two or more, the reference first."
        elif abs(total - 1) > _ROUNDING * groups + 1e-12:
            yield "shares", f"adds up to {total:g}. Give every group's share, so that they add up to 1."
        for name, listed in (("names", self.names), ("scores", self.scores)):
            if listed and len(listed) != groups:
                yield name, f"is for {len(listed)} groups, but exposure.shares has {groups}. Make them agree."
        if self.scores and len(set(self.scores)) == 1:
            yield "scores", "gives every group the same score. Give scores that differ, or leave them out."
        folded = [name.casefold() for name in self._names]
        if len({*folded, "", ANY, TREND}) < len(folded) + 3:
            yield (
                "names",
                f'is not allowed: each name must differ from the others, "{ANY}", "{TREND}" and "".',
            )
        elif self.compare and not (self.trend or self.compared or groups < 2 or self.names == ()):
            others = ", ".join(f'"{name}"' for name in self._names[1:])
            fault = "is the reference group" if self.compare.casefold() == folded[0] else "names no group"
            yield "compare", f'{fault}. Give "{ANY}", "{TREND}", or one of {others}.'

    def remarks(self) -> Iterator[str]:
        if abs((total := math.fsum(self.shares)) - 1) > 1e-3 + 1e-12:
            yield f"exposure.shares adds up to {total:g}, which is taken as rounding: they are scaled to 1."

    def group_names(self, labels: Labels) -> tuple[str, ...]:
        return self._names

    def comparison(self, labels: Labels) -> str:
        if self.trend:
            return f"per step in the score of {labels.exposure}"
        if self.joint:
            return f"among the {len(self.shares)} groups"
        return f"between {self._names[self.compared[0]]} and {self._names[0]}"


_CLASSES = (Binary, Groups, Continuous)
KINDS: dict[str, type[ExposureKind]] = {kind.kind: kind for kind in _CLASSES}
