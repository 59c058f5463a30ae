"""Figures 10 and 13: when more visits beat a single repeat, for a difference in slopes over a fixed time."""

import numpy as np
from matplotlib.figure import Figure

from longplan.figures.style import REFERENCE, SERIES, SKY, legend_below, new_figure, panel_title
from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from reports.paper.drawing import REPEATS_LABEL, redrawn
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import ROUNDING, TRIAL_REPEATS, cheapest, costs, cs, listed, rs, study, tabulate

# Far enough to show where an optimum above the paper's usual bound of 15 lies.
REPEATS = range(1, 41)
PANEL_RATIOS = (10, 20, 40)


def _costs(covariance: Covariance, cost_ratios: Floats) -> Floats:
    """Shape (ratios, repeats)."""
    return costs(study("ldd", covariance, follow_up=5), cost_ratios, REPEATS)


def _beats_one_repeat(cost: Floats) -> Bools:
    return cost < cost[..., :1] * (1 - ROUNDING)


def _threshold(cost_ratio: Floats) -> Floats:
    return 2 * (cost_ratio + 1) / (cost_ratio - 5)


def _threshold_figure(ratios: Floats, least: Floats) -> Figure:
    figure, (axes,) = new_figure(height=2.9)
    fine = np.linspace(5.5, ratios[-1], 300)
    axes.plot(fine, _threshold(fine), label="f(κ) = 2(κ + 1)/(κ − 5)", **SERIES[0].line)
    axes.plot(ratios, least, label="The least r that beats r = 1, by search", **SERIES[1].points)
    axes.axvline(5, **REFERENCE)
    axes.set(xlabel="Cost ratio, κ", ylabel=REPEATS_LABEL, xlim=(0, None), ylim=(0, 20))
    axes.set_yticks(range(0, 21, 5))
    legend_below(figure)
    return figure


def compound_symmetry() -> Exhibit:
    every = np.arange(1.0, 41)
    beats = _beats_one_repeat(_costs(cs(0.5), every))
    ratios, above_five = every[every > 5], beats[every > 5]
    least = np.array(REPEATS, dtype=float)[above_five.argmax(axis=1)]
    agrees = above_five == (np.array(REPEATS) > _threshold(ratios)[:, None])
    first_ratio = [every[beats[:, REPEATS.index(r)].argmax()] for r in (3, 4, 5)]
    claims = [
        Claim(
            "Below κ = 5, one repeat is best.",
            not beats[every <= 5].any(),
            f"Of the {beats[every <= 5, 1:].size} designs with κ from 1 to 5 and r from 2 to 40, "
            f"{beats[every <= 5].sum() or 'none'} beat it.",
        ),
        Claim(
            "Above κ = 5, any r above f(κ) beats one repeat. At κ = 10 that is r ≥ 5.",
            bool(agrees.all() and least[ratios == 10][0] == 5),
            f"Search and formula agree on {agrees.sum():,} of {agrees.size:,} designs. At κ = 10 the least r "
            f"is {least[ratios == 10][0]:g}.",
        ),
        Claim(
            "It takes a large κ to justify 3, 4 or 5 repeats.",
            bool(min(first_ratio) > 5),
            f"They first beat one repeat at whole κ of {listed(first_ratio)}.",
        ),
    ]
    content = redrawn(
        "threshold-cs",
        _threshold_figure(ratios, least),
        caption="The r above which a design has more power for its cost than r = 1, under LDD and CS.",
        ours="follow-up is fixed and entry is common, as in the text, and κ runs up to 40. The points are "
        "ours; they use ρ = 0.5 and τ = 5, which both cancel.",
    )
    return Exhibit("Figure 10", "The κ threshold", content, claims)


def _largest_reliability(cost_ratio: Floats, r: Floats) -> Floats:
    """The paper's bound on the slope reliability, below which r beats one repeat."""
    gain = ((cost_ratio - 5) * r - 2 * (cost_ratio + 1)) * (TRIAL_REPEATS + 1) * (TRIAL_REPEATS + 2)
    return gain / (6 * TRIAL_REPEATS * (r + 1) * (r + 2) + gain) * (gain > 0)


def _regions_figure(of_slopes: Floats, beats: Bools, best: Floats) -> Figure:
    """``beats`` has shape (reliabilities, ratios, repeats), and ``best`` (reliabilities, ratios)."""
    figure, panels = new_figure(1, len(PANEL_RATIOS), height=2.9, sharex=True, sharey=True)
    for index, axes in enumerate(panels):
        better = np.ma.array(np.broadcast_to(REPEATS, beats[:, index].shape), mask=~beats[:, index])
        low, high = better.min(axis=1) - 0.5, better.max(axis=1) + 0.5
        axes.fill_between(
            of_slopes, low, high, step="mid", color=SKY, alpha=0.4, linewidth=0, label="Beats r = 1"
        )
        axes.plot(of_slopes, best[:, index], drawstyle="steps-mid", label="Optimal r", **SERIES[1].line)
        panel_title(axes, f"κ = {PANEL_RATIOS[index]}")
    panels[0].set(ylabel=REPEATS_LABEL, ylim=(0, REPEATS[-1] + 0.5))
    panels[1].set_xlabel("Slope reliability at r = 5")
    legend_below(figure)
    return figure


def random_slopes() -> Exhibit:
    of_slopes, ratios = np.arange(161) / 200, np.array(PANEL_RATIOS, dtype=float)
    cost = tabulate(lambda value: _costs(rs(0.5, value), ratios), of_slopes)
    beats, best = _beats_one_repeat(cost), cheapest(cost, REPEATS)
    bound = _largest_reliability(ratios[:, None], np.array(REPEATS, dtype=float))
    agrees = beats == (of_slopes[:, None, None] < bound - ROUNDING)
    example = int(np.flatnonzero(of_slopes == 0.3)[0])
    claims = [
        Claim(
            "r beats one repeat when the slope reliability is below the bound of section 4.2.2.",
            bool(agrees.all()),
            f"Search and bound agree on {agrees.sum():,} of {agrees.size:,} designs.",
        ),
        Claim(
            "At κ = 10 and a slope reliability of 0.3, nothing beats one repeat.",
            not beats[example, 0].any(),
            f"The optimal r is {best[example, 0]:g}.",
        ),
        Claim(
            "Under LDD and RS, at κ = 20 and a slope reliability of 0.3, the optimal r is above 15.",
            bool(best[example, 1] > 15),
            f"It is {best[example, 1]:g}, and is above 15 only for reliabilities up to "
            f"{of_slopes[best[:, 1] > 15].max():g}.",
        ),
    ]
    content = redrawn(
        "threshold-rs",
        _regions_figure(of_slopes, beats, best),
        caption="The optimal r, and the values of r that have more power for their cost than r = 1, for LDD "
        "under RS with fixed follow-up.",
        ours="κ is 10 and 20, which the text mentions, and 40; r is at most 40; entry is common. We used "
        "ρ(t₀) = 0.5 and τ = 5, which both cancel.",
    )
    return Exhibit("Figure 13", "The κ threshold under RS", content, claims)
