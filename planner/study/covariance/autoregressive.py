"""First-order autoregression in continuous time."""

from dataclasses import dataclass

from planner.arrays import Floats
from planner.schema.rules import POSITIVE, SHARE
from planner.schema.table import key
from planner.study.covariance.base import Changes, Covariance
from planner.study.covariance.damped_exponential import damped_changes, damped_correlation


@dataclass(frozen=True, kw_only=True)
class Autoregressive(Covariance):
    """Σⱼₖ = σ²ρ^(|tⱼ − tₖ|/lag)."""

    structure = "ar1"
    description = "first-order autoregressive"
    variance: float = key(POSITIVE, "variance of one measurement")
    correlation: float = key(SHARE, "correlation of two measurements one lag apart")
    lag: float = key(POSITIVE, "the time apart to which the correlation refers", default=1.0)

    def residual(self, times: Floats) -> Floats:
        return self.variance * damped_correlation(times, self.correlation, 1.0, self.lag)

    def changes(self, times: Floats) -> Changes:
        return Changes(damped_changes(self.residual(times), times, 1.0)[:1], of_effects=False)
