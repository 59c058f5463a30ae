"""Whether a simulation bears out the prediction that the study plans with."""

import math
from dataclasses import dataclass

from planner.limits import MAX_REPLICATES
from planner.questions.notes import percent
from planner.study.study import Study
from simulate.judging.measures import Z_95, Measure, Measures

# With more failed fits than this, those that remain may not be typical.
MOST_FAILED = 0.01
# A type I error clearly above this multiple of α makes the power dishonest.
SIZE_MARGIN = 1.25


@dataclass(frozen=True)
class Verdict:
    """The judgement of one run.

    Attributes
    ----------
    word
        "confirmed", "overstated", "understated" or "inconclusive".
    sentence
        The same in plain words, with its figures.
    size_inflated
        Whether the whole interval of the type I error lies above 1.25α.
    replicates_needed
        The replicates that would settle an inconclusive run on its present figures, where some number would.
    """

    word: str
    sentence: str
    size_inflated: bool
    replicates_needed: int | None = None


def compare(power: Measure, predicted: float, tolerance: float) -> str:
    """Where the interval of simulated power lies against the band of ``tolerance`` around the prediction."""
    if power.high < predicted - tolerance:
        return "overstated"
    if power.low > predicted + tolerance:
        return "understated"
    if predicted - tolerance <= power.low and power.high <= predicted + tolerance:
        return "confirmed"
    return "inconclusive"


def replicates_to_settle(estimate: float, predicted: float, tolerance: float) -> int | None:
    """The replicates at which Wilson's interval around ``estimate`` holds neither edge of the band.

    It leaves out an edge e once R > z²e(1 − e)/(estimate − e)². The result is rounded up to two digits, and
    is None when it is past the limit on replicates.
    """
    edges = [edge for edge in (predicted - tolerance, predicted + tolerance) if 0 < edge < 1]
    if estimate in edges:
        return None
    least = 1 + int(max((Z_95**2 * e * (1 - e) / (estimate - e) ** 2 for e in edges), default=0))
    step = 10 ** max(0, len(str(least)) - 2)
    return step * math.ceil(least / step) if least <= MAX_REPLICATES else None


def with_interval(share: Measure) -> str:
    estimate, low, high = ("100%" if p == 1 else percent(p) for p in (share.estimate, share.low, share.high))
    return f"{estimate} (95% interval {low} to {high})"


def _replicates_needed(power: Measure, predicted: float, tolerance: float) -> int | None:
    """Never fewer than confirming would take, since a short run's estimate may be far off."""
    counts = [replicates_to_settle(value, predicted, tolerance) for value in (power.estimate, predicted)]
    return None if None in counts else max(filter(None, counts))


def _too_few(needed: int | None) -> str:
    if needed is None:
        return "The gap is so near the tolerance that no practical number of replicates would settle it."
    return f"On present figures, about {needed:,} replicates would settle it."


def is_inflated(size: Measure, study: Study) -> bool:
    """Whether a type I error is clearly too high for the study's level."""
    return size.low > SIZE_MARGIN * study.analysis.alpha


def judge(study: Study, measures: Measures, predicted: float, replicates: int) -> Verdict:
    """The verdict on ``predicted``, from the measures of ``replicates`` cohorts."""
    power, tolerance = measures.power, study.simulation.tolerance
    inflated = is_inflated(measures.size, study)
    if replicates == 0:
        return Verdict("inconclusive", "Inconclusive: no replicate was finished.", inflated)
    if measures.failed > MOST_FAILED * replicates:
        failures = (
            f"Inconclusive: {measures.failed:,} of {replicates:,} fits failed. With more than "
            f"{MOST_FAILED:.0%} failed, the rest may not be typical."
        )
        return Verdict("inconclusive", failures, inflated)

    word = compare(power, predicted, tolerance)
    found = f"simulated power is {with_interval(power)}"
    band = f"{100 * tolerance:g} point{'' if tolerance == 0.01 else 's'}"
    figure = percent(predicted)
    claim = f"the {figure} predicted" if figure[0].isdigit() else f"the prediction of {figure}"
    if word != "inconclusive":
        where = {
            "confirmed": f"within {band} of",
            "overstated": f"more than {band} below",
            "understated": f"more than {band} above",
        }
        return Verdict(word, f"{word.capitalize()}: {found}, {where[word]} {claim}.", inflated)
    needed = _replicates_needed(power, predicted, tolerance)
    unsure = f"Inconclusive: {found}, which may or may not be within {band} of {claim}. {_too_few(needed)}"
    return Verdict(word, unsure, inflated, needed)
