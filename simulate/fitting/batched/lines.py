"""Each person reduced to their own least-squares line, which is all that random effects can see of them.

With Z = [1, t], G = Z'Z and V = I + ZΔZ',

    Z'V⁻¹Z = (G + |G|·adj Δ) / |V|,    |V| = 1 + tr(ΔG) + |Δ||G|.

Every column of X lies in the span of Z, and y = Zb + residual for the person's own intercept and slope b. So
the person's share of Q is their residual sum of squares, plus a numerator that is linear in Δ, over |V|. That
numerator is made of a dozen *features* of the person. |G| = 0 for someone seen once, and all of this holds.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from simulate.cohorts.data import Cohorts
from simulate.fitting.model import Column

# |V| is linear in these features, which therefore come first.
GEOMETRY = ("G00", "G01", "G11", "|G|")
# The numerator's parts, in the order of Δ's entries.
_ONE, _D00, _D01, _D11 = range(4)
# Entry (a, b) of adj Δ, by a + b: which of Δ's entries, and its sign.
_ADJUGATE = ((_D11, 1), (_D01, -1), (_D00, 1))


class Feature(NamedTuple):
    name: str
    entry_power: int = 0


def _numerator(first: Column | None, second: Column | None) -> list[tuple[int, str, int]]:
    """One entry of the numerator, as terms (part, feature, multiple). None is the outcome's column."""
    if first and second:
        part, sign = _ADJUGATE[first.time + second.time]
        return [(_ONE, GEOMETRY[first.time + second.time], 1), (part, "|G|", sign)]
    if column := first or second:
        adjugate = [_ADJUGATE[column.time + b] for b in (0, 1)]
        return [(_ONE, f"Gb{column.time}", 1)] + [
            (p, f"|G|b{b}", sign) for b, (p, sign) in enumerate(adjugate)
        ]
    return [(_ONE, "bGb", 1), (_D11, "|G|b0b0", 1), (_D01, "|G|b0b1", -2), (_D00, "|G|b1b1", 1)]


@cache
def layout(columns: tuple[Column, ...], entries: int) -> tuple[tuple[Feature, ...], Floats]:
    """The features that a model needs, and how they make up the numerator, if Δ has so many free entries.

    The array's shape is (1 + entries, 2, features, width, width). Its first axis goes with 1, Δ₀₀, Δ₀₁ and
    Δ₁₁, and its second with the feature itself and the feature times exposure.
    """
    features = {Feature(name): i for i, name in enumerate(GEOMETRY)}
    cells = {}
    for a, first in enumerate((*columns, None)):
        for b, second in enumerate((*columns, None)):
            pair = [column for column in (first, second) if column]
            exposed, power = any(c.exposed for c in pair), sum(c.entry for c in pair)
            for part, name, multiple in _numerator(first, second):
                if part <= entries:
                    place = features.setdefault(Feature(name, power), len(features))
                    cells[part, int(exposed), place, a, b] = multiple
    array = np.zeros((1 + entries, 2, len(features), len(columns) + 1, len(columns) + 1))
    array[tuple(zip(*cells, strict=True))] = list(cells.values())
    return tuple(features), array


@dataclass(frozen=True)
class Lines:
    """Everyone's own line. Each field broadcasts to (cohorts, people), but ``rss``, which is (cohorts,).

    ``spread`` is Σ(t − t̄)², ``total`` is Σy, ``tilt`` is Σ(t − t̄)y, and ``rss`` is the sum of squares around
    the lines.
    """

    visits: Floats
    mean_time: Floats
    spread: Floats
    total: Floats
    tilt: Floats
    mean: Floats
    slope: Floats
    entry: Floats
    rss: Floats

    @classmethod
    def of(cls, cohorts: Cohorts) -> "Lines":
        """From cohorts whose outcome is 0 wherever it was not measured."""
        outcome, elapsed = cohorts.outcome, cohorts.elapsed
        seen = np.ones((1, cohorts.visits, 1)) if cohorts.seen is None else cohorts.seen.astype(float)
        visits, time_sum, square_sum = _time_sums(seen, elapsed, 3)
        total, tilt = _time_sums(outcome, elapsed, 2)
        mean_time, repeated = time_sum / visits, visits > 1
        spread = (square_sum - mean_time * time_sum) * repeated
        tilt = (tilt - mean_time * total) * repeated
        mean, slope = total / visits, tilt / (spread + ~repeated)
        flat = outcome.reshape(len(outcome), -1)
        rss = np.vecdot(flat, flat) - np.vecdot(mean, total) - np.vecdot(slope, tilt)
        # A line through two points leaves nothing, where the subtraction leaves rounding error.
        rss = np.maximum(rss, 0) * (visits.max(axis=1) > 2)
        entry = np.zeros((1, 1)) if cohorts.entry is None else cohorts.entry
        return cls(visits, mean_time + entry, spread, total, tilt, mean, slope, entry, rss)

    def features(self, wanted: tuple[Feature, ...]) -> list[Floats]:
        """The features, each broadcastable to (cohorts, people)."""
        time_sum, det = self.visits * self.mean_time, self.visits * self.spread
        det_slope = self.visits * self.tilt
        values = {
            "G00": self.visits,
            "G01": time_sum,
            "G11": self.spread + time_sum * self.mean_time,
            "|G|": det,
            "Gb0": self.total,
            "Gb1": self.tilt + self.total * self.mean_time,
            "bGb": self.total * self.mean + self.tilt * self.slope,
            "|G|b1": det_slope,
            "|G|b1b1": det_slope * self.slope,
        }
        if Feature("|G|b0") in wanted:
            intercept = self.mean - self.slope * self.mean_time
            values["|G|b0"] = det * intercept
            values["|G|b0b0"] = values["|G|b0"] * intercept
            values["|G|b0b1"] = det_slope * intercept
        return [values[name] * self.entry**power if power else values[name] for name, power in wanted]


def _time_sums(values: Floats, elapsed: Floats, powers: int) -> list[Floats]:
    """Σⱼ valuesⱼ·elapsedⱼᵖ for p below ``powers``: (cohorts, visits, people) -> each (cohorts, people)."""
    if elapsed.ndim > 1:
        return [np.sum(values * elapsed**power, axis=1) for power in range(powers)]
    sums = np.empty((powers, len(values), values.shape[2]))
    np.matmul(np.vander(elapsed, powers, increasing=True).T, values, out=sums.transpose(1, 0, 2))
    return list(sums)
