"""Figures 6, 7 and 9: the optimal number of repeats for a constant difference."""

import numpy as np

from planner.arrays import Floats
from reports.paper.drawing import optimal_curves, redrawn
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import (
    CORRELATIONS,
    COST_RATIOS,
    MOST_REPEATS,
    best_repeats,
    cs,
    dex,
    falls,
    listed,
    path,
    rises,
    rs,
    study,
    tabulate,
    turns,
)


def compound_symmetry() -> Exhibit:
    correlations = np.arange(5, 96) / 100
    ratios = (1, *COST_RATIOS)
    every = tabulate(lambda rho: best_repeats(study("cmd", cs(rho), spacing=1), ratios), correlations)
    equal_costs, best = every[:, 0], every[:, 1:]
    formula = np.sqrt(np.outer((1 - correlations) / correlations, np.subtract(COST_RATIOS, 1))) - 1
    distance = np.abs(best - formula.clip(0, MOST_REPEATS)).max()
    claims = [
        Claim(
            "The optimal r falls as ρ rises, and rises with κ.",
            falls(best, 0) and rises(best, 1),
            f"At ρ = 0.5 it is {listed(best[correlations == 0.5][0])} for the three κ.",
        ),
        Claim(
            "It is √((κ − 1)(1 − ρ)/ρ) − 1.",
            bool(distance < 1),
            f"The best whole r is never more than {distance:.2f} from the formula, once that is held between "
            "0 and 15.",
        ),
        Claim(
            "If all visits cost the same, it is best to take no repeats.",
            not equal_costs.any(),
            f"At κ = 1 the largest optimal r is {equal_costs.max():g}.",
        ),
    ]
    content = redrawn(
        "optimal-cmd-cs",
        optimal_curves(correlations, best[None, None], COST_RATIOS, x_label="Correlation, ρ"),
        caption="The optimal r for CMD under CS with common entry, for κ = 2, 5 and 20.",
        ours="the axis, whose symbol is missing in our copy; the text shows that it is ρ. It runs from 0.05 "
        "to 0.95, and r is at most 15.",
    )
    return Exhibit("Figure 6", "Optimal r for CMD under CS", content, claims)


def damped() -> Exhibit:
    dampings, spacings = np.linspace(0, 1, 41), (1, 6)

    def optimum(spacing: float, correlation: float, damping: float) -> Floats:
        return best_repeats(study("cmd", dex(correlation, damping), spacing=spacing), COST_RATIOS)

    best = tabulate(optimum, spacings, CORRELATIONS, dampings)
    over_cs = best[:, :, 1:] - best[:, :, :1]
    claims = [
        Claim(
            "The optimal r is above that for CS, and rises with θ.",
            rises(best, 2),
            f"It never falls as θ rises. It is above the CS value at {np.mean(over_cs > 0):.0%} of the "
            "points with θ > 0, and equal at the rest.",
        ),
        Claim(
            "It falls as ρ rises.",
            falls(best, 1),
            f"At s = 1, θ = 0.2 and κ = 20 it is {listed(best[0, :, 8, -1])} for the three ρ.",
        ),
    ]
    titles = [f"ρ = {rho}, s = {s}" for s in spacings for rho in CORRELATIONS]
    content = redrawn(
        "optimal-cmd-dex",
        optimal_curves(dampings, best, COST_RATIOS, x_label="Damping, θ", titles=titles),
        caption="The optimal r from 0 to 15 against θ, for CMD under DEX with fixed spacing and common "
        "entry, for κ = 2, 5 and 20.",
        ours="ρ is 0.2, 0.5 or 0.8, and s is 1 or 6.",
    )
    return Exhibit("Figure 7", "Optimal r for CMD under DEX", content, claims)


def random_slopes() -> Exhibit:
    of_slopes = np.linspace(0, 0.9, 46)

    def optimum(reliability: float, slope_reliability: float) -> Floats:
        covariance = rs(reliability, slope_reliability, -0.5)
        return best_repeats(study("cmd", covariance, follow_up=5), (*COST_RATIOS, 40))

    best = tabulate(optimum, CORRELATIONS, of_slopes)
    cheap, dear, example = best[..., 0], best[..., -1], best[0, :, 1]
    claims = [
        Claim(
            "The optimal r rises with κ, and at κ = 40 lies between 1 and 15.",
            rises(best, 2) and bool(dear.min() >= 1),
            f"It never falls as κ rises. At κ = 40 it runs from {dear.min():g} to {dear.max():g}.",
        ),
        Claim(
            "It is not monotone in the slope reliability.",
            turns(example),
            f"At ρ(t₀) = 0.2 and κ = 5 it goes from {path(example)}.",
        ),
        Claim(
            "Under CMD and RS with fixed follow-up, the optimal r at κ = 2 is 1 or 2.",
            bool(np.isin(cheap, (1, 2)).all()),
            f"It is from {cheap.min():g} to {cheap.max():g}, and 0 at {np.mean(cheap == 0):.0%} of the "
            "points. The text would fit if it counted the baseline visit too, or left out r = 0.",
        ),
    ]
    figure = optimal_curves(
        of_slopes,
        best[None, ..., :-1],
        COST_RATIOS,
        x_label="Slope reliability at r = 5",
        titles=[f"ρ(t₀) = {rho}" for rho in CORRELATIONS],
    )
    content = redrawn(
        "optimal-cmd-rs",
        figure,
        caption="The optimal r from 0 to 15 for CMD under RS, with τ = 5, common entry and an "
        "intercept-slope correlation of −0.5, for κ = 2, 5 and 20.",
        ours="ρ(t₀) is 0.2, 0.5 or 0.8, and the slope reliability runs from 0 to 0.9.",
    )
    return Exhibit("Figure 9", "Optimal r for CMD under RS", content, claims)
