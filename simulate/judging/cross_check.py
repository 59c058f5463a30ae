"""A run's first replicates, fitted again by statsmodels, and how well the two engines agree."""

from dataclasses import astuple, dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from planner.arrays import Bools, Floats
from planner.study.study import Study
from simulate.cohorts.generator import block_size, draw_block, draw_cohort
from simulate.fitting import Fits, Model, Status, fit
from simulate.running.execution import Execution, Progress

DEFAULT_COUNT = 2
# Beyond any of these sizes statsmodels takes more than a few seconds, so the check waits to be asked for.
MOST_PARTICIPANTS = 5_000
MOST_MEASUREMENTS = 40_000
MOST_VISITS = 40
MOST_UNSTRUCTURED_VISITS = 12
# The search for replicates that can be analysed passes over at most this many that cannot.
MOST_PASSED_OVER = 1_000

# Two log-likelihoods this close are one maximum. There the estimates and standard errors must agree to a
# share of a standard error, and the degrees of freedom, off the boundary, to a share of their size.
LIKELIHOOD_TOLERANCE = 1e-4
ESTIMATE_TOLERANCE = 1e-3
DF_TOLERANCE = 0.03


@dataclass(frozen=True)
class Gaps:
    """How the batched engine's fits differ from another program's, cohort by cohort.

    ``shortfall`` is the other's log-likelihood less the batched engine's, and NaN where the other has no fit.
    ``estimate`` and ``se`` are in standard errors and ``df`` is relative; each is 0 where not comparable.
    """

    shortfall: Floats
    estimate: Floats
    se: Floats
    df: Floats

    @classmethod
    def between(cls, ours: Fits, theirs: Fits) -> Self:
        shortfall = theirs.log_likelihood - ours.log_likelihood
        same = np.abs(shortfall) <= LIKELIHOOD_TOLERANCE
        interior = same & (ours.status == Status.OK) & (theirs.status == Status.OK) & (ours.df != theirs.df)
        with np.errstate(invalid="ignore"):
            return cls(
                shortfall,
                np.where(same, np.abs(ours.estimate - theirs.estimate) / theirs.se, 0.0),
                np.where(same, np.abs(ours.se / theirs.se - 1), 0.0),
                np.where(interior, np.abs(ours.df - theirs.df) / np.minimum(ours.df, theirs.df), 0.0),
            )

    @property
    def stopped_short(self) -> Bools:
        """Where the other program failed, or ended at a lower likelihood. That is no fault of ours."""
        return ~(self.shortfall >= -LIKELIHOOD_TOLERANCE)

    @property
    def disagree(self) -> Bools:
        close = (np.maximum(self.estimate, self.se) <= ESTIMATE_TOLERANCE) & (self.df <= DF_TOLERANCE)
        return (self.shortfall > LIKELIHOOD_TOLERANCE) | ~close


@dataclass(frozen=True)
class CrossCheck:
    """The replicates refitted, by number, with their gaps; or the reason that there are none."""

    replicates: list[int] = field(default_factory=list)
    gaps: Gaps = field(default_factory=lambda: Gaps(*np.zeros((4, 0))))
    skipped: str = ""

    @property
    def agrees(self) -> bool | None:
        """None where no replicate could be compared."""
        return None if self.gaps.stopped_short.all() else not self.gaps.disagree.any()

    def _numbers(self, which: Bools) -> list[int]:
        return [number for number, chosen in zip(self.replicates, which, strict=True) if chosen]

    def _named(self, which: Bools) -> str:
        numbers = self._numbers(which)
        more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
        return (
            ("replicate " if len(numbers) == 1 else "replicates ") + ", ".join(map(str, numbers[:5])) + more
        )

    def _largest(self, gaps: Floats) -> float | None:
        compared = gaps[~self.gaps.stopped_short]
        return float(compared.max()) if len(compared) and np.isfinite(compared).all() else None

    @property
    def sentence(self) -> str:
        """The outcome in a line."""
        if self.agrees is None:
            return "Not checked against statsmodels."
        if not self.agrees:
            return f"statsmodels DISAGREES on {self._named(self.gaps.disagree)}."
        count = int(np.count_nonzero(~self.gaps.stopped_short))
        gap = max(self.gaps.estimate.max(), self.gaps.se.max(), 1e-9)
        return (
            f"statsmodels agrees on {count} refitted replicate{'s' * (count != 1)}, "
            f"to within {10 ** np.ceil(np.log10(gap)):.0e} standard errors."
        )

    @property
    def notes(self) -> list[str]:
        gaps = self.gaps
        notes = [self.skipped] if self.skipped else []
        if gaps.disagree.any():
            notes.append(
                f"WARNING: the batched engine and statsmodels disagree on {self._named(gaps.disagree)} of "
                f"the {len(self.replicates)} refitted: {self._complaint()}. Do not rely on this run until "
                "--engine statsmodels, or --cross-check with more replicates, shows that it makes no "
                "difference."
            )
        if gaps.stopped_short.any():
            notes.append(
                f"On {self._named(gaps.stopped_short)}, statsmodels stopped short of the likelihood that the "
                "batched engine reached, so the fits were not compared. The run uses the better fit."
            )
        return notes

    def _complaint(self) -> str:
        gaps = self.gaps
        if (gaps.shortfall > LIKELIHOOD_TOLERANCE).any():
            return f"statsmodels found a log-likelihood higher by {np.nanmax(gaps.shortfall):.2g}"
        return (
            f"at the same likelihood, the estimates differ by up to {gaps.estimate.max():.2g} standard "
            f"errors, the standard errors by {gaps.se.max():.2%} and the degrees of freedom by "
            f"{gaps.df.max():.1%}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Counts, and the largest of each kind of gap."""
        return {
            "replicates": len(self.replicates),
            "agrees": self.agrees,
            "disagreements": self._numbers(self.gaps.disagree),
            "stopped_short": self._numbers(self.gaps.stopped_short),
            "log_likelihood_shortfall": self._largest(self.gaps.shortfall),
            "estimate_difference": self._largest(self.gaps.estimate),
            "se_difference": self._largest(self.gaps.se),
            "df_difference": self._largest(self.gaps.df),
        }


def _too_large(study: Study) -> str:
    n, visits = study.required_n(), study.required_repeats() + 1
    unstructured = study.fitted_structure == "matrix" and study.analysis.fit != "known"
    limits = [
        (n, MOST_PARTICIPANTS, "participants"),
        (visits, MOST_UNSTRUCTURED_VISITS if unstructured else MOST_VISITS, "visits"),
        (n * visits, MOST_MEASUREMENTS, "measurements"),
    ]
    return next((f"{most:,} {what}" for size, most, what in limits if size > most), "")


def _first_usable(study: Study, seed: int, count: int, among: int) -> list[int]:
    size = block_size(study)
    numbers: list[int] = []
    for first in range(0, among, size):
        fits = fit(draw_block(study, seed, first // size), Model.of(study))
        numbers += (first + np.flatnonzero(fits.usable[: among - first])).tolist()
        if len(numbers) >= count:
            break
    return numbers[:count]


def _refit(study: Study, seed: int, numbers: list[int], index: int) -> Floats:
    cohort, model = draw_cohort(study, seed, numbers[index]), Model.of(study)
    return np.array(astuple(Gaps.between(fit(cohort, model), fit(cohort, model, "statsmodels"))))


def cross_check(
    study: Study,
    seed: int,
    count: int | None,
    *,
    replicates: int | None = None,
    execution: Execution | None = None,
    progress: Progress | None = None,
) -> CrossCheck:
    """Refit the first ``count`` usable replicates, among a run's ``replicates``, with statsmodels.

    With ``count`` None, two are refitted unless the cohort is large.
    """
    if count == 0:
        return CrossCheck()
    if count is None and (limit := _too_large(study)):
        return CrossCheck(
            skipped=f"The cross-check with statsmodels was skipped, since it is slow above {limit} in a "
            "cohort. --cross-check 1 asks for it."
        )
    count = count or DEFAULT_COUNT
    among = min(replicates or study.simulation.replicates, count + MOST_PASSED_OVER)
    numbers = _first_usable(study, seed, count, among)
    if not numbers:
        return CrossCheck(skipped=f"None of the first {among:,} replicates had a fit to cross-check.")
    # Each worker would spend longer loading statsmodels than on its share of the default few.
    place = execution if execution and len(numbers) > DEFAULT_COUNT else Execution(workers=1)
    parts = place.map(partial(_refit, study, seed, numbers), len(numbers), progress=progress, slow=True)
    return CrossCheck(numbers, Gaps(*np.hstack(list(parts))))
