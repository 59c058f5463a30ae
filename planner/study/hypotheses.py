"""Hypotheses: the columns of X that a variable brings, and the contrast of them that is tested.

A new one is a subclass of `Hypothesis` and a name in `_CLASSES`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from planner.arrays import Floats
from planner.study.mean_model import (
    ACCUMULATED,
    BASELINE,
    ENTRY_AGE,
    LEVEL,
    PERSON_MEAN,
    SLOPE,
    AtVisit,
    Column,
    MeanModel,
    Shape,
    Variable,
)

Coefficients = dict[Shape, float]
CONTRASTS = ("last", "change", "mean")


@dataclass(frozen=True)
class Hypothesis:
    """By default the tested effect is the coefficient of a variable's last column.

    Attributes
    ----------
    diverging
        Whether the effect is one on slopes, per unit of time.
    within_people
        The hypothesis that tests the same effect without comparing people of different ages, if another does.
    instead
        For each feature of a study that it cannot take ("fixed" or "changing" exposures, "staggered" entry,
        "clusters"), the nearest hypothesis that can.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    diverging: ClassVar[bool] = False
    within_people: ClassVar[str | None] = None
    takes_contrast: ClassVar[bool] = False
    instead: ClassVar[dict[str, str]] = {}

    contrast: str | tuple[float, ...] = "last"

    @property
    def least_repeats(self) -> int:
        return int(self.diverging)

    @property
    def words(self) -> str:
        """The tested effect, as a noun with its article."""
        return self.description

    def quantity(self, outcome: str) -> str:
        """What differs with exposure, in words that follow "a difference in"."""
        return outcome

    def shared_shapes(self, visits: int, *, staggered: bool) -> tuple[Shape, ...]:
        """The columns of the constant: the mean path where every variable is 0."""
        return LEVEL, SLOPE

    def shapes(self, visits: int, *, staggered: bool, changing: bool) -> tuple[Shape, ...]:
        """The columns that a variable brings."""
        return (LEVEL,)

    def weights(self, columns: int) -> Floats:
        """The contrast of one variable's columns."""
        return np.eye(columns)[-1]

    def reference_path(self, intercept: float, slope: float, times: Floats) -> Coefficients:
        """The constant's coefficients for a straight mean path. Those not named are 0."""
        return {LEVEL: intercept, SLOPE: slope}

    def difference(self, effect: float, at_baseline: float, times: Floats) -> Coefficients:
        """The coefficients of a column of the exposure whose tested effect is ``effect``."""
        return {LEVEL: effect}

    def mean_model(self, variables: Sequence[Variable], visits: int, *, staggered: bool) -> MeanModel:
        """The constant's columns, then those of the variables that are not tested, then the rest."""
        columns = [Column(None, shape) for shape in self.shared_shapes(visits, staggered=staggered)]
        tested = []
        for place, variable in sorted(enumerate(variables), key=lambda item: item[1].tested):
            shapes = self.shapes(visits, staggered=staggered, changing=variable.changing)
            if variable.tested:
                tested.append((0.0,) * len(columns) + tuple(self.weights(len(shapes)).tolist()))
            columns += [Column(place, shape) for shape in shapes]
        weights = tuple(row + (0.0,) * (len(columns) - len(row)) for row in tested)
        return MeanModel(tuple(variables), tuple(columns), weights)


class ConstantDifference(Hypothesis):
    name, description = "cmd", "a constant difference"


class DifferenceWithinPeople(Hypothesis):
    name, description = "cmd-within", "a difference within people"
    instead: ClassVar = {"fixed": "cmd", "staggered": "cmd", "clusters": "cmd"}
    least_repeats = 1

    def quantity(self, outcome: str) -> str:
        return f"{outcome}, within people,"

    def shapes(self, visits: int, *, staggered: bool, changing: bool) -> tuple[Shape, ...]:
        return (PERSON_MEAN, LEVEL) if changing else (LEVEL,)


class DivergingLines(Hypothesis):
    name, description = "ldd", "a difference in slopes"
    diverging = True
    within_people: ClassVar[str | None] = "ldd-within"

    def quantity(self, outcome: str) -> str:
        return f"the rate of change of {outcome}"

    def shapes(self, visits: int, *, staggered: bool, changing: bool) -> tuple[Shape, ...]:
        return (BASELINE, ACCUMULATED) if changing else (LEVEL, SLOPE)

    def difference(self, effect: float, at_baseline: float, times: Floats) -> Coefficients:
        return {LEVEL: at_baseline, BASELINE: at_baseline, SLOPE: effect, ACCUMULATED: effect}


class DivergingWithinPeople(DivergingLines):
    name, description = "ldd-within", "a difference in slopes within people"
    within_people = None
    instead: ClassVar = {"changing": "ldd", "clusters": "ldd"}

    def quantity(self, outcome: str) -> str:
        return f"the within-person rate of change of {outcome}"

    def shared_shapes(self, visits: int, *, staggered: bool) -> tuple[Shape, ...]:
        return (LEVEL, ENTRY_AGE, SLOPE) if staggered else (LEVEL, SLOPE)

    def shapes(self, visits: int, *, staggered: bool, changing: bool) -> tuple[Shape, ...]:
        return self.shared_shapes(visits, staggered=staggered)


class MeanAtEachVisit(Hypothesis):
    name, description = "visits", "a difference visit by visit"
    takes_contrast = True
    instead: ClassVar = {"changing": "cmd", "staggered": "ldd", "clusters": "ldd"}

    @property
    def least_repeats(self) -> int:
        return int(self.contrast == "change")

    @property
    def words(self) -> str:
        named: dict[object, str] = {
            "last": "a difference at the last visit",
            "change": "a difference in change from baseline to the last visit",
            "mean": "a mean difference over the visits",
        }
        return named.get(self.contrast, "a weighted sum of the differences at the visits")

    def quantity(self, outcome: str) -> str:
        named: dict[object, str] = {
            "last": f"{outcome} at the last visit",
            "change": f"the change in {outcome} from baseline to the last visit",
            "mean": f"{outcome}, averaged over the visits,",
        }
        return named.get(self.contrast, f"a weighted sum of {outcome} over the visits")

    def shared_shapes(self, visits: int, *, staggered: bool) -> tuple[Shape, ...]:
        return tuple(map(AtVisit, range(visits)))

    def shapes(self, visits: int, *, staggered: bool, changing: bool) -> tuple[Shape, ...]:
        return self.shared_shapes(visits, staggered=staggered)

    def weights(self, columns: int) -> Floats:
        if isinstance(self.contrast, tuple):
            return np.array(self.contrast)
        first, last = np.eye(columns)[[0, -1]]
        return {"last": last, "change": last - first, "mean": np.full(columns, 1 / columns)}[self.contrast]

    def reference_path(self, intercept: float, slope: float, times: Floats) -> Coefficients:
        return {AtVisit(j): intercept + slope * time for j, time in enumerate(times)}

    def difference(self, effect: float, at_baseline: float, times: Floats) -> Coefficients:
        """Only the contrast bears on power. The difference grows with time, or follows the weights."""
        weights = self.weights(len(times))
        profile = times if self.contrast in ("last", "change") and len(times) > 1 else weights
        return {AtVisit(j): effect * value for j, value in enumerate(profile / (weights @ profile))}


_CLASSES = (
    ConstantDifference,
    DivergingLines,
    DivergingWithinPeople,
    DifferenceWithinPeople,
    MeanAtEachVisit,
)
HYPOTHESES: dict[str, type[Hypothesis]] = {kind.name: kind for kind in _CLASSES}
