"""What becomes of a plan if one of its assumptions is wrong, and the others hold."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from planner.errors import InputError
from planner.prediction.power import predict
from planner.questions.matching import Spread, matched
from planner.questions.sizing import smallest_n
from planner.study.covariance import (
    Autoregressive,
    CompoundSymmetry,
    CovarianceMatrix,
    DampedExponential,
    RandomSlopes,
)
from planner.study.study import Study

EFFECT_MULTIPLES = (0.5, 0.75, 1.0, 1.25, 1.5)
SLOPE_VARIANCE_MULTIPLES = (0.5, 1.0, 2.0)
# Steps on Fisher's z scale, which shrink near 1 as a correlation's uncertainty does.
CORRELATION_STEPS = (-0.3, -0.15, 0.0, 0.15, 0.3)
# A structure that contains the study's would match it exactly, and so reassure falsely. Its extra parameter
# is therefore held at a modest value.
DAMPING = 0.25
SLOPE_RELIABILITIES = (0.25, 0.5)

Changes = dict[str, Any]
# The assumption, its value in words, and the changes to the study: none for the value that is planned.
Variation = tuple[str, str, Changes]


@dataclass(frozen=True)
class Case:
    """One value of one assumption, with the ``changes`` that make it, as `Study.replace` takes them.

    ``power`` is at the planned N. ``n`` reaches the target power, and is None where no cohort does.
    """

    assumption: str
    value: str
    changes: Changes
    power: float
    n: int | None

    @property
    def planned(self) -> bool:
        return not self.changes

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _effects(study: Study) -> Iterator[Variation]:
    coefficient = study.required_coefficient()
    for multiple in EFFECT_MULTIPLES if coefficient else ():
        changes = {f"effect.{study.effect.relative_key}": None, "effect.coefficient": multiple * coefficient}
        words = f"{multiple * coefficient:.4g}" + ("" if multiple == 1 else f" (× {multiple:g})")
        yield "Effect", words, {} if multiple == 1 else changes


def _nearby(correlation: float) -> Iterator[tuple[str, float | None]]:
    """Correlations on either side, rounded so that they can be typed. None stands for the one given."""
    if correlation > 1 - 1e-9:
        return
    decimals = max(2, 1 - math.floor(math.log10(1 - correlation)))
    values = {
        max(round(math.tanh(math.atanh(correlation) + step), decimals), min(correlation, 0.0))
        for step in CORRELATION_STEPS
        if step
    }
    for value in sorted(values | {correlation}):
        yield f"{value:z.{decimals + 1}f}".rstrip("0").rstrip("."), None if value == correlation else value


def _key_varied(study: Study, assumption: str, key: str) -> Iterator[Variation]:
    for words, value in _nearby(getattr(study.covariance, key)):
        yield assumption, words, {} if value is None else {f"covariance.{key}": value}


def _variances_varied(residual: float, intercept: float, slope: float) -> Iterator[Variation]:
    total = residual + intercept
    for words, share in _nearby(intercept / total):
        changes = {}
        if share is not None:
            changes["covariance.intercept_variance"] = total * share
            changes["covariance.residual_variance"] = total * (1 - share)
        yield "Reliability at baseline", words, changes
    for multiple in SLOPE_VARIANCE_MULTIPLES if slope else ():
        changes = {} if multiple == 1 else {"covariance.slope_variance": multiple * slope}
        yield "Variance of slopes", f"{multiple * slope:.4g}", changes


def _correlations(study: Study) -> Iterator[Variation]:
    """The study's own keys are varied, so that its reader can repeat any row."""
    match study.covariance:
        case RandomSlopes(residual_variance=float(r), intercept_variance=float(i), slope_variance=float(s)):
            yield from _variances_varied(r, i, s)
        case RandomSlopes():
            yield from _key_varied(study, "Reliability at baseline", "reliability")
            yield from _key_varied(study, "Slope reliability", "slope_reliability")
        case CovarianceMatrix():
            spread = Spread.of(study)
            for words, mean in _nearby(spread.mean_correlation):
                matrix = None if mean is None else spread.with_mean_correlation(mean).tolist()
                yield "Mean correlation", words, {"covariance.matrix": matrix} if matrix else {}
        case _:
            yield from _key_varied(study, "Correlation", "correlation")


def _shapes(study: Study) -> Iterator[tuple[str, Changes, str]]:
    """Each other structure in words, the keys of it that are held, and the key that is left to match."""
    repeats = study.required_repeats()
    lag = float(study.design.visit_times(repeats)[-1] / repeats)
    yield CompoundSymmetry.description, {"structure": "cs"}, "correlation"
    damped = {"structure": "dex", "damping": DAMPING, "lag": lag}
    yield f"{DampedExponential.description}, damping {DAMPING:g}", damped, "correlation"
    yield Autoregressive.description, {"structure": "ar1", "lag": lag}, "correlation"
    for share in SLOPE_RELIABILITIES:
        shape = {"structure": "rs", "slope_reliability": share, "reliability_repeats": repeats}
        yield f"random slopes of reliability {share:g}", shape, "reliability"


def _structures(study: Study) -> Iterator[Variation]:
    assumption = "Covariance structure"
    yield assumption, study.covariance.description, {}
    for words, shape, free in _shapes(study):
        if shape["structure"] != study.covariance.structure and (table := matched(study, shape, free)):
            yield assumption, words, {"covariance": table, "analysis.structure": None}


def sensitivity(study: Study) -> list[Case]:
    """The effect, the correlation and the structure varied in turn, for a study with its n and repeats.

    Each case is predicted by the study's own method, as if the analysis fitted the covariance that is true.
    """
    n, repeats, method = study.required_n(), study.required_repeats(), study.analysis.method
    cases = []
    for vary in (_effects, _correlations, _structures) if repeats else (_effects,):
        for assumption, value, changes in vary(study):
            try:
                other = study.replace(changes) if changes else study
            except InputError:  # The step went past a limit, such as the smallest variance allowed.
                continue
            effect = other.required_coefficient()
            power, needed = (
                predict(other, n, repeats, effect, method),
                smallest_n(other, repeats, effect, method),
            )
            cases.append(Case(assumption, value, changes, power, needed))
    return cases
