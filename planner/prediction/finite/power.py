"""The power of the test that will really be run, averaged over the cohorts that could be recruited.

It assumes normal errors, and dropout that ignores the outcome.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from planner.arrays import Floats
from planner.prediction.finite.analysis import Analysis, Law
from planner.prediction.finite.cohorts import Recruited, cohorts_of
from planner.prediction.finite.covariates import adjusted
from planner.prediction.finite.levels import condensed
from planner.prediction.finite.noncentral import beyond, critical_value, mean_root, normal_score
from planner.prediction.finite.statistic import Statistic
from planner.study.study import Study

# With no degree of freedom for the error, the computed df is 0 but for rounding.
_LEAST_DF = 0.5
_BOUNDARY_BINS = 6
# A boundary that moves the bar by less than this on average changes power by about 0.001, which is below what
# its theory resolves. It is left out, so that the exact formulas hold, and counts in full from twice as much.
_SLIGHT = 0.004


def as_planned(study: Study) -> Study:
    """The study with the analysis whose power is predicted, so that no plan gains by an error that is too
    small.

    That is the model's own standard error under the true structure; or CR2, which is valid under any.
    """
    stated = study.analysis
    if stated.standard_error == "cr2" or not (
        stated.structure or stated.standard_error != "model" or not stated.fits_clusters
    ):
        return study
    return replace(study, analysis=replace(stated, structure=None, standard_error="model", clusters="fitted"))


@lru_cache(maxsize=16)
def analysis_of(study: Study, repeats: int) -> Analysis:
    return Analysis(study, cohorts_of(as_planned(study), repeats))


def _threshold(statistic: Statistic, tested: int, level: float) -> Floats:
    critical = critical_value(tested, level, statistic.test_df.clip(min=_LEAST_DF))
    return critical * np.sqrt(statistic.reported / statistic.inflation)


@dataclass(frozen=True)
class Tests:
    """The test in each representative cohort of ``n`` people."""

    analysis: Analysis
    n: int
    recruited: Recruited

    @cached_property
    def law(self) -> Law:
        return self.analysis.law(self.n, self.recruited.counts.sizes)

    @property
    def _tested(self) -> int:
        return len(self.analysis.cohorts.pattern)

    def _precisions(self, precisions: Floats, pattern: Floats) -> tuple[Floats, Floats]:
        """After any covariates, with each cohort's chance, which is 0 if it cannot be analysed."""
        if count := self.analysis.tested.covariates:
            precisions = adjusted(precisions, count, *self.analysis.adjustment(self.n, pattern), len(pattern))
        analysable = (precisions > 0) & (self.law.statistic.df >= _LEAST_DF)
        return precisions, self.recruited.counts.chances[:, None] * analysable / precisions.shape[1]

    @cached_property
    def shifts(self) -> tuple[Floats, Floats]:
        """The GLS statistic's mean for a coefficient of 1, and its chance; shapes (counts, cohorts)."""
        precisions, chance = self._precisions(self.recruited.joint, self.analysis.cohorts.pattern)
        return np.sqrt(precisions), chance

    @cached_property
    def _few_shifts(self) -> tuple[Floats, Floats]:
        """Fewer cohorts, since a noncentral t is slow."""
        return condensed(*self.shifts)

    def _on_boundary(self, tested: int, level: float) -> tuple[Floats, Floats]:
        """For fits on a boundary, the bars that they do set, with their chances, and those that they would
        set if they were free, with those chances negated. Each bar is in the estimate's standard deviations.
        """
        expected, bars, chances = self.law.expected, [np.empty(0)], [np.empty(0)]
        scale = np.sqrt(expected.reported / expected.inflation)[0]
        for fits in self.law.pooled:
            bounded, free = (
                critical_value(tested, level, df.clip(min=_LEAST_DF)) * np.sqrt(variance) * scale
                for variance, df in ((fits.bounded, fits.df), (fits.free, expected.test_df[0]))
            )
            if (share := min(fits.chance * np.abs(bounded - free).sum() / _SLIGHT - 1, 1.0)) <= 0:
                continue
            for sign, each in ((share, bounded), (-share, free)):
                bar, chance = condensed(each, np.full(len(each), fits.chance), _BOUNDARY_BINS)
                bars.append(bar)
                chances.append(sign * chance)
        return np.concatenate(bars), np.concatenate(chances)

    @cached_property
    def _bars(self) -> tuple[Floats, Floats, Floats]:
        settings = self.analysis.study.analysis
        level = settings.alpha / settings.sides
        return _threshold(self.law.statistic, self._tested, level), *self._on_boundary(self._tested, level)

    def _at(self, count: slice | Floats) -> list[Floats]:
        """The inflation, df, threshold and weights at these counts; shapes (counts, 1, parts)."""
        statistic, shape = (
            self.law.statistic,
            (len(self.recruited.counts.sizes), self.law.statistic.weights.shape[1]),
        )
        each = statistic.inflation, statistic.df.clip(min=_LEAST_DF), self._bars[0], statistic.weights
        return [np.broadcast_to(values, shape)[count, None] for values in each]

    def _power(self, shift: Floats, count: slice | Floats = slice(None)) -> Floats:
        inflation, df, threshold, weights = self._at(count)
        test, shift = (
            (self._tested, self.analysis.study.analysis.sides),
            shift[..., None] / np.sqrt(inflation),
        )
        power = np.sum(weights * beyond(*test, df, shift, threshold), -1)
        _, bars, chances = self._bars
        if len(bars):
            power += beyond(*test, np.array(np.inf), shift, bars) @ chances
        return power.clip(0, 1)

    def power(self, effect: float) -> float:
        shift, chance = self._few_shifts
        return min(float(np.sum(chance * self._power(abs(effect) * shift))), 1.0) if chance.any() else 0.0

    def size(self) -> float:
        chance = self.shifts[1].sum(1, keepdims=True)
        return float(np.sum(chance * self._power(0 * chance))) if chance.any() else 0.0

    def quantiles(self, effect: float, levels: Sequence[float] | Floats) -> Floats:
        shift, chance = self.shifts
        if not (usable := chance > 0).any():
            return np.zeros(len(levels))
        inflation, df, threshold, weights = self._at(slice(None))
        shift = abs(effect) * shift
        scores = normal_score(df, shift[..., None] / np.sqrt(inflation), threshold)
        order = np.argsort(np.sum(weights * scores, -1)[usable])
        undetecting = max(1 - chance.sum(), 0.0)
        ranks = np.searchsorted(undetecting + chance[usable][order].cumsum(), levels)
        count, cohort = (index[order[ranks.clip(max=len(order) - 1)]] for index in usable.nonzero())
        return np.where(
            np.asarray(levels) > undetecting, self._power(shift[count, cohort, None], count)[:, 0], 0.0
        )

    def width(self) -> float:
        precisions, chance = self._precisions(self.recruited.last, np.ones(1))
        statistic, level = self.law.statistic, self.analysis.study.analysis.alpha / 2
        if not (total := np.sum(chance * statistic.weights.sum(-1, keepdims=True))):
            return math.inf
        bars, chances = self._on_boundary(1, level)
        half = _threshold(statistic, 1, level) * mean_root(statistic.df.clip(min=_LEAST_DF)) + bars @ chances
        half = np.sum(statistic.weights * half * np.sqrt(statistic.inflation), -1, keepdims=True)
        return float(2 * np.sum(chance * half / np.sqrt(np.where(chance > 0, precisions, 1.0))) / total)


@lru_cache(maxsize=16)
def tests_of(study: Study, n: int, repeats: int, per_sd: float = 2) -> Tests:
    """For the analysis as the study states it."""
    analysis = analysis_of(study, repeats)
    return Tests(analysis, n, analysis.cohorts.recruited(n, per_sd))


def finite_power(study: Study, n: int, repeats: int, coefficient: float) -> float:
    """The mean power over recruitment, `as_planned`. A cohort that cannot be analysed detects nothing."""
    return tests_of(as_planned(study), n, repeats).power(coefficient - study.effect.margin)


def power_quantiles(
    study: Study, n: int, repeats: int, coefficient: float, levels: Sequence[float] | Floats
) -> Floats:
    """For each level, the least power that the recruited cohort falls to or below with that chance."""
    planned = as_planned(study)
    # Where only the number exposed varies, its distribution is all there is, and is wanted in fine detail.
    varies = analysis_of(planned, repeats).cohorts.tally.cohorts > 1 or study.clusters or study.covariates
    return tests_of(planned, n, repeats, 8 if varies else 100).quantiles(
        coefficient - study.effect.margin, levels
    )


def predicted_size(study: Study, n: int, repeats: int) -> float:
    """The type I error of the analysis as the study states it, whatever it fits."""
    return tests_of(study, n, repeats).size()


def expected_width(study: Study, n: int, repeats: int) -> float:
    """The mean width of the two-sided 1 − α interval of the last effect, where the cohort can be analysed."""
    return tests_of(as_planned(study), n, repeats).width()
