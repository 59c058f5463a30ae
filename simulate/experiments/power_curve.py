"""A power curve through simulated points: Φ⁻¹(power) is a straight line in √N, as it is in Wald's formula."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from planner.arrays import Floats
from simulate.judging.measures import Z_95, Measure


@dataclass(frozen=True)
class Point:
    """Simulated power at one N, over the ``replicates`` whose fit did not fail."""

    n: int
    replicates: int
    power: Measure

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"power": self.power.to_dict()}


@dataclass(frozen=True)
class PowerCurve:
    """Φ⁻¹(power) = height + slope·(√N − centre). About that centre the two estimates are uncorrelated."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float

    @classmethod
    def through(cls, points: Sequence[Point], size: Callable[[int], float] = float) -> Self:
        """Weighted least squares, for points at two or more N. Scatter beyond chance widens the variances.

        ``size`` is what a point's N is worth, and is the scale on which the curve is then read.
        """
        rows = [(math.sqrt(size(p.n)), p.replicates, p.power.estimate) for p in points]
        root, trials, power = np.array(rows).T
        # Half a success and half a failure keep a power of 0 or 1 finite.
        power = (power * trials + 0.5) / (trials + 1)
        probit = special.ndtri(power)
        weight = trials * np.exp(-(probit**2)) / (2 * np.pi * power * (1 - power))
        centre, height = np.average([root, probit], axis=1, weights=weight)
        spread = weight @ (root - centre) ** 2
        slope = weight @ ((root - centre) * (probit - height)) / spread
        misfit = weight @ (probit - height - slope * (root - centre)) ** 2
        excess = max(1.0, misfit / max(1, len(points) - 2))
        return cls(centre, height, slope, excess / weight.sum(), excess / spread)

    @property
    def rises(self) -> bool:
        """Whether power rises with N beyond Monte Carlo error."""
        return bool(self.slope > Z_95 * math.sqrt(self.slope_variance))

    def crossing(self, target: float) -> Floats:
        """Where a curve that `rises` reaches the target, between the ends of Fieller's 95% interval."""
        gap = special.ndtri(target) - self.height
        shrunk = self.slope**2 - Z_95**2 * self.slope_variance
        half = Z_95 * math.sqrt(gap**2 * self.slope_variance + shrunk * self.height_variance)
        steps = np.array(
            [(gap * self.slope - half) / shrunk, gap / self.slope, (gap * self.slope + half) / shrunk]
        )
        return np.maximum(self.centre + steps, 0) ** 2
