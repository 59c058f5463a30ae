"""Figure 15: the power that the example's budget buys at each number of repeats."""

import numpy as np

import longplan as lp
from longplan.figures.style import as_percent
from planner.arrays import Floats
from reports.paper.drawing import REPEATS_LABEL, curves, redrawn
from reports.paper.example import EXAMPLES, budgeted, lung
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import listed

COST_RATIOS = (5, 20)


def _power_by_repeats(structure: str, cost_ratio: float) -> Floats:
    candidates = lp.optimize(lung(structure, "LDD", budgeted(cost_ratio))).candidates
    return np.array([design.power for design in sorted(candidates, key=lambda design: design.repeats)])


def power_against_repeats() -> Exhibit:
    power = np.array([[_power_by_repeats(name, ratio) for name in EXAMPLES] for ratio in COST_RATIOS])
    repeats, best = np.arange(1.0, power.shape[-1] + 1), power.argmax(axis=-1)
    figure = curves(
        repeats,
        power.swapaxes(-1, -2)[None],
        lines=list(EXAMPLES),
        x_label=REPEATS_LABEL,
        y_label="Wald power",
        titles=[f"κ = {ratio}" for ratio in COST_RATIOS],
    )
    for axes, lines, peaks in zip(figure.axes, power, best, strict=True):
        axes.set(xlabel=REPEATS_LABEL, xticks=(1, 6, 12, 18))
        for drawn, line, peak in zip(list(axes.lines), lines, peaks, strict=True):
            axes.plot(repeats[peak], line[peak], "o", color=drawn.get_color(), markersize=5)
    as_percent(figure.axes[0].yaxis)
    cs, dex, _ = power[-1, :, best[-1, 0]]
    claims = [
        Claim(
            "At κ = 5 one repeat is best, whatever the covariance.",
            not best[0].any(),
            f"The largest of the three optimal r is {repeats[best[0]].max():g}.",
        ),
        Claim(
            "At κ = 20 the optimum depends on the covariance, and a design with high power under one can "
            "have too little under another.",
            len(set(best[-1])) == len(EXAMPLES) and bool(dex < 0.8 < cs),
            f"The optimal r is {listed(repeats[best[-1]])} for CS, DEX and RS. The design that has {cs:.0%} "
            f"power under CS has {dex:.0%} under DEX.",
        ),
    ]
    content = redrawn(
        "power-for-a-budget",
        figure,
        caption="Power against r for a budget of 100,000 in the example, under LDD with p₃ = 10%, τ = 18, "
        "V(t₀) = 100, ρ(e,t₀) = 0 and the three covariances of the tables.",
        ours="κ is 5 or 20, the first visit costs 80 and r is at most 18, all as in Table 6. Each r has as "
        "many people as the budget allows, and a dot marks each optimum.",
    )
    return Exhibit("Figure 15", "Power for a fixed budget", content, claims)
