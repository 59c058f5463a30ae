"""A simulation against what was predicted: its power, and the estimates behind it."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from longplan.figures import style
from longplan.wording.names import PREDICTION_NAMES
from longplan.wording.numbers import count, number
from longplan.wording.units import effect_label
from simulate.experiments.simulated_plan import SimulatedPlan
from simulate.judging.histogram import estimate_histogram


def _power_panel(axes: Axes, result: SimulatedPlan) -> None:
    promised, tolerance = result.plan.power, result.study.simulation.tolerance
    band = (max(promised - tolerance, 0), min(promised + tolerance, 1))
    within = f"{PREDICTION_NAMES[result.method]} ± {number(100 * tolerance)}-point tolerance"
    axes.axvspan(*band, color=style.PALE, linewidth=0, zorder=0, label=within)
    for row, (method, predicted) in enumerate(result.predicted.to_dict().items()):
        axes.plot(predicted, row, clip_on=False, **style.PREDICTIONS[method].points)
    if math.isfinite((power := result.power).estimate):
        reach = [[power.estimate - power.low], [power.high - power.estimate]]
        axes.errorbar(power.estimate, 3, xerr=reach, capsize=3, elinewidth=1, **style.SIMULATED.points)
    axes.set_yticks(range(4), [*PREDICTION_NAMES.values(), "Simulated\n(95% interval)"])
    axes.set(xlabel="Power", ylim=(3.6, -0.6))
    axes.margins(x=0.15)
    low, high = axes.get_xlim()
    axes.set_xlim(max(low, 0), min(high, 1))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.grid(visible=False, axis="y")
    style.as_percent(axes.xaxis)
    style.panel_title(axes, f"Power: {result.verdict}")


def _estimates_panel(axes: Axes, result: SimulatedPlan) -> None:
    style.panel_title(axes, f"Estimates from {count(int(result.run.usable.sum()), 'cohort')}")
    axes.set(xlabel=style.wrapped(effect_label(result.study), 36), ylabel="Cohorts")
    bars = estimate_histogram(result.run, result.plan.standard_error)
    axes.stairs(bars.total, bars.edges, fill=True, color="#8CC4E8", label="Significant")
    axes.stairs(bars.missed, bars.edges, fill=True, color="#8F3F00", label="Not significant")
    axes.plot(bars.centres, bars.expected, color=style.INK, linewidth=1.2, label="Large-sample theory")
    axes.axvline(result.coefficient, color=style.INK, linewidth=0.8, linestyle="dashed", label="True effect")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    style.with_commas(axes.yaxis)


def simulation_figure(result: SimulatedPlan) -> Figure:
    """Simulated power beside the three predictions, and the estimates beside their predicted spread."""
    figure, (power, estimates) = style.new_figure(1, 2, width_ratios=[2, 3])
    _power_panel(power, result)
    _estimates_panel(estimates, result)
    style.legend_below(figure, 3, across=True)
    return figure
