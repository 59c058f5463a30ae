"""A plan set against its simulation: the measures, the verdict, and what to do about it."""

from dataclasses import dataclass

from planner.questions.plan import Plan
from simulate.judging.measures import Measures, measure
from simulate.judging.notes import inflated_size, run_notes, why_it_gave_up
from simulate.judging.remedy import Remedy, error_ratio, remedy
from simulate.judging.verdict import Verdict, judge
from simulate.running.runner import Run


@dataclass(frozen=True)
class Assessment:
    """Only an overstated plan has a ``remedy``. The ``warnings`` belong beside the verdict."""

    measures: Measures
    verdict: Verdict
    remedy: Remedy | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def assess(plan: Plan, run: Run, *, n_is_simulated: bool = False) -> Assessment:
    """An N that was itself found by simulation needs no remedy, whatever the formula says of it."""
    measures = measure(run)
    verdict = judge(plan.study, measures, plan.power, len(run))
    warnings = []
    if run.gave_up:
        warnings.append(why_it_gave_up(run))
    if verdict.size_inflated:
        warnings.append(inflated_size(run, measures))
    needs_remedy = verdict.word == "overstated" and not n_is_simulated
    return Assessment(
        measures,
        verdict,
        remedy(plan, measures.power, error_ratio(measures)) if needs_remedy else None,
        tuple(warnings),
        tuple(run_notes(plan, run, measures)),
    )
