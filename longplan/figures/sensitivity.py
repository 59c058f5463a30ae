"""Power at the planned N when one assumption is wrong."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.figure import Figure

from longplan.figures import style
from longplan.wording.numbers import count, percent, true_minus
from planner.questions.plan import Plan
from planner.questions.sensitivity import Case


def sensitivity_figure(plan: Plan, cases: Sequence[Case]) -> Figure:
    """A row for each case, with a line from the plan's power to its own."""
    rows: list[str | Case] = []
    for assumption, group in groupby(cases, lambda case: case.assumption):
        rows += [assumption, *group]
    figure, (axes,) = style.new_figure(height=1.0 + 0.16 * len(rows))
    target = plan.asked.analysis.power
    placed = [(row, case) for row, case in enumerate(rows) if isinstance(case, Case)]
    for planned, label, look in (True, "As planned", style.SIMULATED), (False, "Varied", style.SERIES[1]):
        chosen = [(case.power, row) for row, case in placed if case.planned == planned]
        if chosen:
            axes.plot(*zip(*chosen, strict=True), label=label, clip_on=False, zorder=3, **look.points)
    powers = [case.power for _, case in placed]
    places = [row for row, _ in placed]
    axes.hlines(places, 0, 1, color=style.PALE, linewidth=0.6, zorder=0.5)
    axes.hlines(places, plan.power, powers, color=style.VERMILION, linewidth=1)
    axes.axvline(target, label=f"Target: {percent(target, None)}", linestyle="dashed", **style.REFERENCE)
    axes.set_yticks(
        range(len(rows)), [row if isinstance(row, str) else true_minus(row.value) for row in rows]
    )
    for tick, row in zip(axes.get_yticklabels(), rows, strict=True):
        tick.set_fontweight("bold" if isinstance(row, str) else "normal")
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")
    axes.set(xlabel=f"Power with {count(plan.n)} participants", xlim=(0, 1), ylim=(len(rows) - 0.3, -0.7))
    style.as_percent(axes.xaxis)
    style.legend_below(figure)
    return figure
