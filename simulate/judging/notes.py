"""What the reader of a simulation should know before trusting it."""

from collections.abc import Iterator

from scipy import special

from planner.prediction.power import critical_z
from planner.questions.notes import percent
from planner.questions.plan import Plan
from simulate.fitting import Status
from simulate.judging.measures import Measures
from simulate.judging.verdict import MOST_FAILED, with_interval
from simulate.running.runner import Run

NOTABLE_FAR_TAIL = 0.001
# In empirical standard errors. A smaller bias hardly moves coverage.
NOTABLE_BIAS = 0.1
NOTABLE_BOUNDARY_SHARE = 0.05


def run_notes(plan: Plan, run: Run, measures: Measures) -> Iterator[str]:
    yield from _far_tail(plan)
    yield from _bias(measures)
    yield from _unusual_fits(run, measures)
    yield from _null_run(run)


def inflated_size(run: Run, measures: Measures) -> str:
    """The warning for a test that rejects a true null too often."""
    study = run.study
    if run.null is not None and _is_biased(measures):
        advice = "The estimate is biased, and more people will not mend that."
    elif study.fitted_structure != study.covariance.structure and study.analysis.standard_error == "model":
        advice = 'Fit the true covariance, or set analysis.standard_error = "robust".'
    elif study.analysis.fit == "ml" or (study.analysis.fit == "reml" and study.analysis.test == "z"):
        advice = 'The t test after REML (analysis.test = "t", analysis.fit = "reml") keeps its level better.'
    else:
        advice = ""
    return (
        f"The type I error is {with_interval(measures.size)}, not {100 * study.analysis.alpha:g}%. The test "
        f"rejects a true null too often, so its power is not honest. {advice}"
    ).strip()


def why_it_gave_up(run: Run) -> str:
    study = run.study
    simpler = "" if study.fitted_structure == "cs" else 'a simpler covariance (analysis.structure = "cs"), '
    other = "statsmodels" if run.engine == "batched" else "batched"
    return (
        f"The run stopped early, because {run.count(Status.FAILED):,} of its first {len(run):,} fits failed: "
        f'no maximum of the likelihood was found for the "{study.fitted_structure}" covariance with '
        f"{study.required_n():,} people. Try more people, {simpler}or --engine {other}."
    )


def _far_tail(plan: Plan) -> Iterator[str]:
    analysis = plan.study.analysis
    far_tail = special.ndtr(-special.ndtri(plan.predicted.wald) - 2 * critical_z(analysis))
    if analysis.sides == 2 and far_tail > NOTABLE_FAR_TAIL:
        yield (
            "The effect is small beside its standard error. Wald and Lachin count one tail and the "
            "simulation counts two: rejections in the wrong direction add about "
            f"{100 * far_tail:.1f} points to simulated power."
        )


def _is_biased(measures: Measures) -> bool:
    """Judged at twice the interval's width, so that chance alone hardly ever brings the note."""
    bias = measures.bias
    return abs(bias.estimate) > max(4 * bias.mcse, NOTABLE_BIAS * measures.empirical_se.estimate) > 0


def _bias(measures: Measures) -> Iterator[str]:
    if _is_biased(measures):
        errors = measures.bias.estimate / measures.empirical_se.estimate
        yield (
            f"The estimate is biased by {errors:+.2f} standard errors, so the simulated power is that of "
            "detecting the effect and the bias together."
        )


def _unusual_fits(run: Run, measures: Measures) -> Iterator[str]:
    total = f"of {len(run):,}"
    if measures.unanalysable:
        yield (
            f"{measures.unanalysable:,} {total} cohorts could not be analysed, as when a group is empty. "
            "They count as not detecting the effect, as they would in life."
        )
    if measures.failed:
        yield f"{measures.failed:,} {total} fits failed numerically. They are left out of every measure."
    if measures.boundary > NOTABLE_BOUNDARY_SHARE * len(run):
        yield (
            f"{percent(measures.boundary / len(run))} of fits lie on a boundary, such as a variance of 0 or "
            "a correlation of ±1. They are valid fits and count, but the real analysis may well meet one."
        )


def _null_run(run: Run) -> Iterator[str]:
    if run.null is None:
        return
    yield "The type I error comes from a second run with no effect, since this study can bias the estimate."
    if (failed := run.null.count(Status.FAILED)) > MOST_FAILED * len(run):
        yield f"{failed:,} of that run's {len(run):,} fits failed, so the type I error may not be typical."
