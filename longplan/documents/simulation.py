"""A simulation in words: the verdict first, then power against its predictions, then the other measures."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from longplan.documents.blocks import Block, Bullets, Callout, Facts, Heading, Paragraph, Table
from longplan.documents.departures import comparison_blocks, search_answer, search_blocks, stress_blocks
from longplan.wording.names import name_of_test
from longplan.wording.numbers import MISSING, count, fixed, number, percent
from simulate.experiments.simulated_plan import SimulatedPlan
from simulate.judging.measures import Measure


def simulation_blocks(result: SimulatedPlan) -> list[Block]:
    """All that `longplan simulate` prints."""
    blocks: list[Block] = [Heading(result.study.title, 1)] if result.study.title else []
    blocks += [*_answer(result), Callout(result.sentence)]
    blocks += [Callout(warning, warning=True) for warning in result.warnings]
    blocks += [Facts(list(run_facts(result))), power_table(result), measures_table(result)]
    blocks += _further_tables(result)
    if notes := [note for note in result.notes if note not in result.warnings]:
        blocks += [Heading("Notes"), Bullets(notes)]
    return blocks


def _answer(result: SimulatedPlan) -> Iterator[Block]:
    people, target = count(result.n, "participant"), percent(result.study.analysis.power, None)
    if result.search is not None:
        yield Callout(search_answer(result.search))
        yield Paragraph(
            f"A fresh run at that N has {percent(result.power.estimate)} power. The verdict below judges the "
            "formula's prediction for this N, and not the N itself."
        )
    elif result.plan.question == "n":
        formula = (
            "finite-sample prediction" if result.method == "finite" else f"{result.method.title()} formula"
        )
        yield Callout(f"The {formula} asks for {people} for {target} power.")


def run_facts(result: SimulatedPlan) -> Iterator[tuple[str, str]]:
    analysis = result.study.analysis
    yield "Design", f"{count(result.n, 'participant')}, {count(result.repeats + 1, 'visit')} each"
    covariance = f'"{result.study.fitted_structure}" covariance'
    fit = "known covariance" if analysis.fit == "known" else f"{covariance} by {analysis.fit.upper()}"
    errors = ", robust standard error" if analysis.standard_error == "robust" else ""
    test = name_of_test(analysis)
    yield "Analysis", f"{fit}{errors}, {test} at {percent(analysis.alpha, None)}"
    yield "Simulation", f"{count(result.replicates, 'cohort')}, seed {result.seed}, {result.engine} engine"
    counts = (result.boundary, result.failed, result.unanalysable)
    yield "Fits", "{} on a boundary, {} failed, {} unanalysable".format(*map(count, counts))
    if result.engine == "batched" or result.cross_check.replicates:
        yield "Cross-check", result.cross_check.sentence


def _interval(measure: Measure, show: Callable[[float], str]) -> str:
    return f"{show(measure.low)} to {show(measure.high)}" if math.isfinite(measure.low) else MISSING


def power_table(result: SimulatedPlan) -> Table:
    power = result.power
    rows = [["Simulated", percent(power.estimate), ""]]
    for method, predicted in result.predicted.to_dict().items():
        name = method.title() + (" (the plan)" if method == result.method else "")
        gap = 100 * (predicted - power.estimate)
        rows.append([name, percent(predicted), f"{gap:+z.1f}" if math.isfinite(gap) else MISSING])
    return Table(["", "Power", "Points above simulated"], rows)


def _to_the_error(measure: Measure) -> Callable[[float], str]:
    """A format that ends at the second digit of the Monte Carlo error, since later digits are noise."""
    if not 1e-8 < measure.mcse < 1e12:
        return number
    return partial(fixed, decimals=max(0, 1 - math.floor(math.log10(measure.mcse))))


def measures_table(result: SimulatedPlan) -> Table:
    alpha, se = result.study.analysis.alpha, number(result.plan.standard_error)
    shares = [
        ("Power", result.power, percent(result.plan.power)),
        ("Type I error", result.size, percent(alpha, None)),
        ("Coverage", result.coverage, percent(1 - alpha, None)),
    ]
    sizes = [
        ("Bias", result.bias, "0"),
        ("Empirical SE", result.empirical_se, se),
        ("Model SE", result.model_se, se),
    ]
    rows = [
        [name, percent(m.estimate), percent(m.mcse, 2), _interval(m, percent), expected]
        for name, m, expected in shares
    ]
    for name, m, expected in sizes:
        show = _to_the_error(m)
        rows.append([name, show(m.estimate), show(m.mcse), _interval(m, show), expected])
    return Table(["Measure", "Estimate", "Monte Carlo error", "95% interval", "Planned"], rows)


def _further_tables(result: SimulatedPlan) -> Iterator[Block]:
    if result.search is not None:
        yield from search_blocks(result.search)
    if result.stress is not None:
        yield from stress_blocks(result.stress)
    if result.comparison is not None:
        yield from comparison_blocks(result.comparison)
