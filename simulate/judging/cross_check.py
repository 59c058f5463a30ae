"""A run's first replicates, fitted again by the other engine and compared with the run's own numbers."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from planner.arrays import Bools, Floats
from planner.remarks import Caution
from simulate.fitting import Model
from simulate.judging.agreement import Gaps, Numbers
from simulate.judging.cross_check_effort import REPLICATES, Effort, default_effort
from simulate.judging.refitting import refit
from simulate.running.execution import Execution, Progress
from simulate.running.runner import Run


def _named(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return ("replicate " if len(numbers) == 1 else "replicates ") + ", ".join(map(str, numbers[:5])) + more


@dataclass(frozen=True)
class CrossCheck:
    """The replicates refitted, by number, with their gaps; or the reason that there are none.

    Attributes
    ----------
    fitted_by
        What found each one's maximum in the second engine: "MixedLM" or "longplan".
    stopped_short
        Those where the second engine, from its own start, did not reach a likelihood that it confirmed.
    searched
        False where it had time only to start from the batched engine's maximum.
    """

    replicates: list[int] = field(default_factory=list)
    gaps: Gaps = field(default_factory=Gaps)
    fitted_by: list[str] = field(default_factory=list)
    stopped_short: list[int] = field(default_factory=list)
    searched: bool = True
    skipped: str = ""

    @property
    def agrees(self) -> bool | None:
        """None where no replicate could be compared."""
        return not self.gaps.disagree.any() if self.gaps.compared.any() else None

    def _numbers(self, which: Bools) -> list[int]:
        return [number for number, chosen in zip(self.replicates, which, strict=True) if chosen]

    def _largest(self, gaps: Floats) -> float | None:
        compared = gaps[self.gaps.compared]
        return float(compared.max()) if len(compared) and np.isfinite(compared).all() else None

    @property
    def sentence(self) -> str:
        """The outcome in a line. It names statsmodels only where that found every maximum."""
        if self.agrees is None:
            return (
                "Skipped: no second fit has checked this run."
                if self.skipped
                else "Not checked by a second fit."
            )
        who = "statsmodels" if set(self.fitted_by) == {"MixedLM"} else "The second engine"
        if not self.agrees:
            return f"{who} DISAGREES on {_named(self._numbers(self.gaps.disagree))}."
        count = int(np.count_nonzero(self.gaps.compared))
        gap = max(self.gaps.estimate.max(), self.gaps.se.max(), 1e-9)
        return (
            f"{who} agrees on {count} refitted replicate{'s' * (count != 1)}, "
            f"to within {10 ** np.ceil(np.log10(gap)):.0e} standard errors."
        )

    @property
    def notes(self) -> list[str]:
        gaps = self.gaps
        notes = [self.skipped] if self.skipped else []
        if gaps.disagree.any():
            notes.append(
                Caution(
                    f"The two engines disagree on {_named(self._numbers(gaps.disagree))} of the "
                    f"{len(self.replicates)} refitted: {gaps.complaint}. Do not rely on this run until "
                    "--engine statsmodels, or --cross-check with more replicates, shows that it makes no "
                    "difference."
                )
            )
        if not gaps.compared.all():
            notes.append(
                f"On {_named(self._numbers(~gaps.compared))} the second engine reached no maximum as high as "
                "the batched engine's, so the fits were not compared."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        """Counts, and the largest of each kind of gap."""
        return {
            "replicates": len(self.replicates),
            "agrees": self.agrees,
            "fitted_by": self.fitted_by,
            "disagreements": self._numbers(self.gaps.disagree),
            "stopped_short": self.stopped_short,
            "log_likelihood_shortfall": self._largest(self.gaps.shortfall),
            "estimate_difference": self._largest(self.gaps.estimate),
            "se_difference": self._largest(self.gaps.se),
            "df_difference": self._largest(self.gaps.df),
        }


def cross_check(
    run: Run, count: int | None, *, execution: Execution | None = None, progress: Progress | None = None
) -> CrossCheck:
    """Refit the run's first ``count`` usable replicates. With None, `default_effort` says what is done."""
    if count == 0:
        return CrossCheck()
    # A run of the second engine has made its own search already.
    effort = Effort(count, search=run.by_mixed_lm is None) if count else default_effort(run.study)
    if not effort.replicates:
        return CrossCheck(
            skipped="The cross-check by the second engine was skipped: on a cohort this large it would take "
            "more than 5 seconds. --cross-check 1 asks for it."
        )
    # A fault that mixes up a block's cohorts may spare the first, so a lone default refit is of the second.
    numbers = np.flatnonzero(run.usable)[: count or REPLICATES][-effort.replicates :].tolist()
    if not numbers:
        return CrossCheck(skipped=f"None of the {len(run):,} replicates had a fit to cross-check.")
    # Each worker would spend longer loading statsmodels than on its share of the default few.
    place = execution if execution and len(numbers) > REPLICATES else Execution(workers=1)
    each = partial(refit, run.study, run.seed, numbers, effort, run.ideal_estimate is not None)
    *table, at_ours, short = np.hstack(list(place.map(each, len(numbers), progress=progress, slow=True)))
    ours, theirs = (Numbers(*half) for half in np.split(np.array(table), 2))
    columns = (getattr(run, name) for name in Numbers._fields)
    stored = Numbers(*(np.nan * short if column is None else column[numbers] for column in columns))
    ours, theirs = (stored, theirs) if run.by_mixed_lm is None else (ours, stored)
    return CrossCheck(
        numbers,
        Gaps.between(ours, theirs, at_ours),
        ["MixedLM" if flag == 1 else "longplan" for flag in theirs.by_mixed_lm],
        [number for number, flag in zip(numbers, short, strict=True) if flag],
        effort.search,
    )


def computed_by(run: Run, check: CrossCheck) -> str:
    """A sentence that says which program computed what."""
    model = Model.of(run.study)
    if run.by_mixed_lm is not None:
        work = _credit(model, int(np.nansum(run.by_mixed_lm)), int(run.usable.sum()), searched=True)
        return (
            f"In this run {work}"
            + "; the cross-check used longplan's batched engine" * bool(check.replicates)
            + "."
        )
    work = _credit(model, check.fitted_by.count("MixedLM"), len(check.replicates), searched=check.searched)
    return (
        "longplan's batched engine fitted every cohort"
        + f"; in the cross-check {work}" * bool(check.replicates)
        + "."
    )


def _credit(model: Model, by_mixed_lm: int, fits: int, *, searched: bool) -> str:
    """What the second engine's parts did."""
    rest, every = fits - by_mixed_lm, {1: "the maximum", 2: "both maxima"}.get(fits, f"all {fits:,} maxima")
    if not fits:
        return "no cohort had a fit"
    if model.known:
        found = "statsmodels' GLS found the estimates at the known covariance"
    elif not by_mixed_lm:
        done = f"own SciPy search found {every}" if searched else f"second likelihood was checked at {every}"
        found = f"longplan's {done}, statsmodels' GLS found the estimates"
    elif rest:
        found = (
            f"statsmodels' MixedLM found {by_mixed_lm:,} of the {fits:,} maxima and their estimates, "
            f"longplan's own SciPy search stood in for {rest:,} with estimates by statsmodels' GLS"
        )
    else:
        found = f"statsmodels' MixedLM found {every} and the estimates"
    if model.standard_error == "robust":
        return f"{found}, statsmodels computed the robust standard errors, and longplan the tests"
    return f"{found}, and longplan computed the standard errors and tests"
