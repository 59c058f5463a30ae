"""The design, drawn: some simulated people, and the covariance of their measurements."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from longplan.figures import style
from longplan.wording.numbers import fixed, number
from longplan.wording.units import exposure_name, opening, outcome_name, time_units
from planner.questions.matching import Spread
from planner.study.study import Study
from simulate.cohorts.sample_paths import Group

# With more visits than this, a mark or a number for each would only be clutter.
MOST_MARKED_VISITS = 13
MOST_NUMBERED_VISITS = 8
_GROUPS = (("Unexposed", style.UNEXPOSED), ("Exposed", style.EXPOSED))


def _time_label(study: Study) -> str:
    unit = time_units(study.labels)
    if not study.entry.staggered:
        return f"Time since entry ({unit})"
    return f"Age ({unit})" if study.entry.mean else f"Age minus mean entry age ({unit})"


def _people(axes: Axes, group: Group) -> None:
    followed = any(len(times) > 1 for times, _ in group.people)
    for person, (times, outcomes) in enumerate(group.people):
        marked = len(times) <= MOST_MARKED_VISITS
        axes.plot(
            times,
            outcomes,
            color=style.GREY,
            alpha=0.75,
            linewidth=0.6 if followed else 0,
            marker="o" if marked else "",
            markersize=2 if len(times) > 1 else 3,
            label="One simulated person" if person == 0 else None,
        )


def paths_figure(study: Study, groups: tuple[Group, Group]) -> Figure:
    """Each group's sample paths, with the planned means of both."""
    figure, panels = style.new_figure(1, 2, sharex=True, sharey=True)
    exposure = exposure_name(study.labels)
    one_moment = study.required_repeats() == 0 and not study.entry.staggered
    for axes, group, (name, _) in zip(panels, groups, _GROUPS, strict=True):
        named = f"{name} ({exposure})" if exposure and name == "Exposed" else name
        style.panel_title(axes, style.wrapped(named, 32))
        _people(axes, group)
        for other, (whose, look) in zip(groups, _GROUPS, strict=True):
            line: dict[str, Any] = look.line | {"label": f"{whose} mean", "linewidth": 2, "zorder": 3}
            if one_moment:
                axes.axhline(other.mean_outcomes[0], **line)
            else:
                axes.plot(other.mean_times, other.mean_outcomes, **line)
        style.with_commas(axes.xaxis)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 10]))
        if one_moment:
            axes.set_xticks([0], ["Baseline"])
    outcome = outcome_name(study.labels).removeprefix("the ")
    panels[0].set_ylabel(style.wrapped(opening(outcome), 32))
    if not one_moment:
        for axes in panels:
            axes.set_xlabel(style.wrapped(_time_label(study), 36))
    style.legend_below(figure)
    return figure


def _correlations(figure: Figure, axes: Axes, study: Study, spread: Spread) -> None:
    times = study.design.visit_times(study.required_repeats())
    least = -1 if spread.pairs.min() < 0 else 0
    # One hue that darkens steadily reads the same in greyscale.
    places, dense = np.arange(len(times)), len(times) > MOST_MARKED_VISITS
    cells: dict[str, Any] = {
        "cmap": "Blues",
        "vmin": least,
        "vmax": 1,
        "edgecolors": "none" if dense else "white",
        "linewidth": 0.5,
    }
    image = axes.pcolormesh(places, places, spread.correlation, rasterized=dense, **cells)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    ticks = MaxNLocator(MOST_NUMBERED_VISITS, integer=True, steps=[1, 2, 3, 5, 10]).tick_values(0, places[-1])
    shown = [int(visit) for visit in ticks if 0 <= visit < len(times)]
    labels = [number(times[visit], 3) for visit in shown]
    axes.set_xticks(shown, labels, rotation=45 if max(map(len, labels)) > 4 else 0)
    axes.set_yticks(shown, labels)
    axes.grid(visible=False)
    if len(times) > MOST_NUMBERED_VISITS:
        figure.colorbar(image, ax=axes, shrink=0.85).ax.tick_params(labelsize=8.5)
        return
    for (row, column), value in np.ndenumerate(spread.correlation):
        colour = "white" if (value - least) / (1 - least) > 0.6 else style.INK
        text = "1" if row == column else fixed(value, 2)
        axes.text(column, row, text, color=colour, fontsize=7.5, ha="center", va="center")


def covariance_figure(study: Study) -> Figure:
    """The correlation of each pair of visits, and the standard deviation at each. It needs a repeat."""
    figure, (left, right) = style.new_figure(1, 2, width_ratios=[6, 5], gridspec_kw={"wspace": 0.08})
    spread, times = Spread.of(study), study.design.visit_times(study.required_repeats())
    time_label = style.wrapped(f"Time since entry ({time_units(study.labels)})", 32)
    style.panel_title(left, "Correlation between visits")
    _correlations(figure, left, study, spread)
    left.set(xlabel=time_label, ylabel=time_label)
    style.panel_title(right, "Standard deviation")
    look = style.SERIES[0]
    right.plot(times, spread.sd, **(look.joined_points if len(times) <= MOST_MARKED_VISITS else look.line))
    right.set(xlabel=time_label, ylabel=style.wrapped(f"SD of {outcome_name(study.labels)}", 32))
    right.set_ylim(0, 1.15 * spread.sd.max())
    right.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 10]))
    return figure
