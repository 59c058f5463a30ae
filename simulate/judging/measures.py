"""What a run shows, each measure with its Monte Carlo standard error and 95% interval."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from planner.arrays import Bools, Floats
from simulate.fitting import Status
from simulate.running.runner import Run

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Measure:
    """An estimate, its Monte Carlo standard error and its 95% interval. NaN where too few fits give them."""

    estimate: float = math.nan
    mcse: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def to_dict(self) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in asdict(self).items()}


@dataclass(frozen=True)
class Measures:
    """A run's measures, and the counts of its fits that did not end in the ordinary way.

    Power and size are shares of the cohorts whose fit did not fail: one that cannot be analysed does not
    detect. The other measures are over the fits that gave an estimate. Coverage is that of the two-sided
    1 − α interval, whatever the test's sides.
    """

    power: Measure
    size: Measure
    coverage: Measure
    bias: Measure
    empirical_se: Measure
    model_se: Measure
    boundary: int
    failed: int
    unanalysable: int

    def to_dict(self) -> dict[str, Any]:
        return {name: v.to_dict() if isinstance(v, Measure) else v for name, v in vars(self).items()}


def share(successes: int, trials: int) -> Measure:
    """A share p of R trials, with standard error √(p(1 − p)/R) and Wilson's interval."""
    if trials == 0:
        return Measure()
    p, weight = float(successes / trials), Z_95**2 / float(trials)
    mcse = math.sqrt(p * (1 - p) / trials)
    centre = (p + weight / 2) / (1 + weight)
    half = math.hypot(Z_95 * mcse, weight / 2) / (1 + weight)
    return Measure(p, mcse, centre - half if p > 0 else 0.0, centre + half if p < 1 else 1.0)


def rejections(p_value: Floats, failed: Bools, alpha: float) -> Measure:
    """The share of cohorts that reject. Failed fits leave the denominator; any other NaN does not reject."""
    return share(int(np.count_nonzero(p_value[~failed] < alpha)), int(np.count_nonzero(~failed)))


def _normal(estimate: float, mcse: float, least: float = -math.inf) -> Measure:
    low = float(np.maximum(estimate - Z_95 * mcse, least))
    return Measure(estimate, mcse, low, estimate + Z_95 * mcse)


def _spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def bias(estimates: Floats, truth: float) -> Measure:
    """The mean error of R estimates whose standard deviation is E, with standard error E/√R."""
    if len(estimates) == 0:
        return Measure()
    return _normal(float(estimates.mean()) - truth, _spread(estimates) / math.sqrt(len(estimates)))


def empirical_se(estimates: Floats) -> Measure:
    """The standard deviation E of R estimates, with standard error E/√(2(R − 1))."""
    if len(estimates) < 2:
        return Measure()
    spread = _spread(estimates)
    return _normal(spread, spread / math.sqrt(2 * (len(estimates) - 1)), least=0)


def model_se(se: Floats) -> Measure:
    """M = √mean(se²), with standard error √(var(se²)/(4RM²))."""
    if not se.any():
        return Measure()
    root = math.sqrt(np.mean(se**2))
    return _normal(root, _spread(se**2) / (2 * root * math.sqrt(len(se))), least=0)


def _coverage(run: Run) -> Measure:
    p = run.p_at_truth[run.usable]
    two_sided = p if run.study.analysis.sides == 2 else 2 * np.minimum(p, 1 - p)
    return share(int(np.count_nonzero(two_sided >= run.study.analysis.alpha)), len(p))


def measure(run: Run) -> Measures:
    alpha, usable = run.study.analysis.alpha, run.usable
    null = run if run.null is None else run.null
    estimates = run.estimate[usable]
    return Measures(
        power=rejections(run.p_value, run.status == Status.FAILED, alpha),
        size=rejections(null.p_at_truth, null.status == Status.FAILED, alpha),
        coverage=_coverage(run),
        bias=bias(estimates, run.study.required_coefficient()),
        empirical_se=empirical_se(estimates),
        model_se=model_se(run.se[usable]),
        boundary=run.count(Status.BOUNDARY),
        failed=run.count(Status.FAILED),
        unanalysable=run.count(Status.UNANALYSABLE),
    )
