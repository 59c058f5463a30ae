"""The stress table, the comparison of analyses and the search for N, as people read them."""

import math
from collections import defaultdict

from longplan.documents.blocks import Block, Bullets, Callout, Heading, Paragraph, Table
from longplan.documents.numbers import count, fixed, number, percent
from planner.study import Study
from simulate.measures import Measure
from simulate.other_analyses import Comparison
from simulate.sample_size_search import Search
from simulate.stress import StressTable
from simulate.verdict import SIZE_MARGIN


def _points(measure: Measure, sign: str = "") -> str:
    if math.isnan(measure.estimate):
        return ""
    return f"{100 * measure.estimate:{sign}z.1f} ± {fixed(100 * measure.mcse, 1)}"


def _results(
    study: Study, replicates: int, header: list[str], rows: list[list[str]], sizes: list[Measure]
) -> list[Block]:
    """A table to which each row's type I error is added, with its key."""
    header, rows = [*header, "Type I error, %"], [[*r, _points(s)] for r, s in zip(rows, sizes, strict=True)]
    key = f"From {count(replicates, 'replicate')}; ± is one Monte Carlo standard error."
    inflated = [size.low > SIZE_MARGIN * study.analysis.alpha for size in sizes]
    if any(inflated):
        header, rows = [*header, ""], [[*r, "too high" * i] for r, i in zip(rows, inflated, strict=True)]
        level = percent(study.analysis.alpha, None)
        key += f" Where the type I error is too high for a {level} test, that row's power is not honest."
    return [Table(header, rows), Paragraph(key)]


def _sizes_of_departures(table: StressTable) -> list[str]:
    """The departures that are scaled to the study, in its units."""
    changes = {key: value for row in table.rows for key, value in row.scenario.changes.items()}
    unit = table.study.labels.time_unit
    wording = {
        "simulation.time_scatter": "Visits are early or late by up to {value} {unit}.",
        "simulation.dropout_hazard_ratio": "Dropout by last outcome has a hazard ratio of {value} for each "
        "standard deviation of that outcome.",
        "simulation.cohort_effect": "The cohort effect moves the exposed's outcome by {value} for each unit of "
        "age at entry.",
    }
    return [
        text.format(value=number(changes[key]), unit=unit) for key, text in wording.items() if key in changes
    ]


def _left_out(table: StressTable) -> list[str]:
    by_reason = defaultdict(list)
    for row in table.rows:
        if row.scenario.left_out:
            by_reason[row.scenario.left_out].append(row.scenario.label[0].lower() + row.scenario.label[1:])
    return [f"Not run: {'; '.join(labels)}. {reason}" for reason, labels in by_reason.items()]


def stress_blocks(table: StressTable) -> list[Block]:
    rows = [row for row in table.rows if not row.scenario.left_out]
    header = ["Departure", "Power, %", "Change"]
    cells = [[row.scenario.label, _points(row.power), _points(row.change, "+")] for row in rows]
    return [
        Heading("If the study departs from the plan"),
        *_results(table.study, table.replicates, header, cells, [row.size for row in rows]),
        *_bullets([*_sizes_of_departures(table), *table.notes, *_left_out(table)]),
    ]


def comparison_blocks(comparison: Comparison) -> list[Block]:
    study, rows = comparison.study, comparison.rows
    untested = [
        f"{row.label} could not test {count(row.unanalysable, 'cohort')}, counted as not detecting."
        for row in rows[1:]
        if row.unanalysable > rows[0].unanalysable
    ]
    cells = [[row.label, _points(row.power)] for row in rows]
    return [
        Heading("Other analyses of the same cohorts"),
        *_results(study, comparison.replicates, ["Analysis", "Power, %"], cells, [row.size for row in rows]),
        *_bullets([*comparison.notes, *untested]),
    ]


def search_blocks(search: Search) -> list[Block]:
    target = percent(search.run.study.analysis.power, None)
    return [
        Callout(
            f"By simulation, N = {count(search.n)} gives {target} power (95% Monte Carlo interval "
            f"{count(search.low)} to {count(search.high)})."
        ),
        Paragraph(
            f"The search began at the finite prediction's N = {count(search.analytic_n)} and fitted a power "
            "curve to these runs. Fresh replicates then checked the N found."
        ),
        Table(
            ("N", "Replicates", "Power, % ± MCSE"),
            [(count(point.n), count(point.replicates), _points(point.power)) for point in search.points],
        ),
    ]


def _bullets(items: list[str]) -> list[Block]:
    return [Bullets(items)] if items else []
