"""One covariance structure fitted to a pilot, and the planner's inputs that follow from it."""

from dataclasses import dataclass

from planner.arrays import Floats
from planner.limits import SMALLEST_NUMBER
from planner.study.covariance import STRUCTURES, Covariance
from planner.study.hypotheses import DivergingLines
from planner.study.mean_model import Variable
from simulate.cohorts.data import Cohorts
from simulate.fitting import Fits, Model, Status, fit
from simulate.pilot.schedule import significant

# Simplest first, which is the order that settles a tie.
CANDIDATES = ("cs", "dex", "rs")
# Structures whose AIC is within this of the best are as well supported (Burnham and Anderson).
CLOSE_AIC = 2.0
# A DEX fit with no damping is CS with one more parameter, so exactly 2 behind: rounding must not decide that.
AIC_ROUNDING = 1e-4


@dataclass(frozen=True)
class PilotFit:
    """The fit of outcome ~ time × exposure, with time measured from the mean entry time.

    ``covariance`` has the study file's keys: random slopes in standard notation, correlations at a lag of 1.
    """

    structure: str
    coefficients: dict[str, float]
    se: dict[str, float]
    covariance: dict[str, float]
    log_likelihood: float
    boundary: bool

    @property
    def aic(self) -> float:
        """With the coefficients counted among the parameters, as lme4 counts them."""
        return 2 * (len(self.coefficients) + len(self.covariance) - self.log_likelihood)

    def clear_of_zero(self, name: str) -> bool:
        return abs(self.coefficients[name]) > 2 * self.se[name]

    def fractions(self, over: float) -> dict[str, float | None]:
        """μ₀₀, p₁, p₂ and p₃ under the study file's keys; None where the denominator is 0."""
        mean, slope, difference, divergence = self.coefficients.values()
        return {
            "baseline_mean": mean,
            "baseline_difference": difference / mean if mean else None,
            "unexposed_change": slope * over / mean if mean else None,
            "change_difference": divergence / slope if slope else None,
        }

    def reliability_notation(self, times: Floats) -> dict[str, float]:
        """A random-slopes fit in the paper's notation, for visits at these times."""
        values = self.covariance
        variance = values["residual_variance"] + values["intercept_variance"]
        return {
            "variance": variance,
            "reliability": values["intercept_variance"] / variance,
            "slope_reliability": planned_covariance("rs", values).slope_reliability_at(times) or 0.0,
            "reliability_repeats": len(times) - 1,
            "intercept_slope_correlation": values["intercept_slope_correlation"],
        }


def planned_covariance(
    structure: str, values: dict[str, float], lag: float = 1.0, digits: int = 15
) -> Covariance:
    """Fitted parameters as a study holds them, rounded, with a damped correlation restated at ``lag``."""
    keys = dict(values)
    if structure == "dex":
        keys |= {"correlation": keys["correlation"] ** lag ** keys["damping"], "lag": lag}
    rounded = {name: significant(x, digits) * (abs(x) >= SMALLEST_NUMBER) for name, x in keys.items()}
    if keys.get("correlation", 0) > 0.9:
        # Near 1 it is the distance from 1 that matters, and a study may not hold 1 itself.
        rounded["correlation"] = round(1 - significant(max(1 - keys["correlation"], 1e-12), digits - 1), 15)
    return STRUCTURES[structure](**rounded)


_MEAN = DivergingLines().mean_model([Variable("exposed", tested=True)], 2, staggered=True)


def fit_block(cohorts: Cohorts, structure: str, method: str) -> Fits:
    return fit(cohorts, Model(_MEAN, structure, method, test="z"))


def covariance_of(fits: Fits, index: int) -> dict[str, float]:
    return {name: float(values[index]) for name, values in fits.covariance.items()}


def fit_structure(cohort: Cohorts, structure: str, method: str) -> PilotFit | None:
    """The fit, or None if it failed."""
    fits = fit_block(cohort, structure, method)
    if not fits.usable[0]:
        return None
    names = _MEAN.names
    return PilotFit(
        structure,
        dict(zip(names, fits.coefficients[0].tolist(), strict=True)),
        dict(zip(names, fits.standard_errors[0].tolist(), strict=True)),
        covariance_of(fits, 0),
        float(fits.log_likelihood[0]),
        bool(fits.status[0] == Status.BOUNDARY),
    )
