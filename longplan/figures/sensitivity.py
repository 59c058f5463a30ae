"""Power at the planned N when one assumption is wrong."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.figure import Figure

from longplan.figures import style
from longplan.wording.numbers import count, percent
from planner.questions.plan import Plan
from planner.questions.sensitivity import Case


def sensitivity_figure(plan: Plan, cases: Sequence[Case]) -> Figure:
    """A row for each assumption, with the power of each value tried. The one that can cost most is on top."""
    rows = {name: list(group) for name, group in groupby(cases, lambda case: case.assumption)}
    names = sorted(rows, key=lambda name: min(case.power for case in rows[name]))
    figure, (axes,) = style.new_figure(height=min(1.2 + 0.25 * len(rows), style.HEIGHT))
    for place, name in enumerate(names):
        powers = [case.power for case in rows[name]]
        axes.hlines(place, min(powers), max(powers), color=style.VERMILION, linewidth=5, alpha=0.3)
        varied = [case.power for case in rows[name] if not case.planned]
        look = style.SERIES[1].points | {"markersize": 3.5, "clip_on": False, "zorder": 3}
        axes.plot(varied, [place] * len(varied), label="Another value", **look)
    target = plan.asked.analysis.power
    axes.axvline(plan.power, label=f"As planned: {percent(plan.power, 0)}", color=style.INK, linewidth=1)
    axes.axvline(target, label=f"Target: {percent(target, None)}", linestyle="dashed", **style.REFERENCE)
    axes.set_yticks(range(len(names)), [style.wrapped(name, 40) for name in names])
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel=f"Power with {count(plan.n)} participants", xlim=(0, 1), ylim=(len(names) - 0.4, -0.6))
    style.as_percent(axes.xaxis)
    style.legend_below(figure)
    return figure
