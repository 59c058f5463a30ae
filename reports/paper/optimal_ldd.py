"""Figures 8 and 12: the optimal number of repeats for a difference in slopes, with common entry."""

import numpy as np

from planner.arrays import Floats
from reports.paper.drawing import optimal_curves, redrawn
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import (
    CORRELATIONS,
    COST_RATIOS,
    MOST_REPEATS,
    TRIAL_REPEATS,
    best_repeats,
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


def _ratio_that_makes_optimal(r: Floats, slope_reliability: Floats) -> Floats:
    """The paper's equation for the κ at which r is optimal, under RS with fixed spacing."""
    trial = TRIAL_REPEATS * (TRIAL_REPEATS + 1) * (TRIAL_REPEATS + 2)
    odds = slope_reliability / (1 - slope_reliability)
    return (
        r**2 * ((r + 1) ** 2 * (r + 2) ** 2 * odds - (3 + 2 * r) * trial) / ((2 + 6 * r + 3 * r**2) * trial)
    )


def random_slopes() -> Exhibit:
    of_slopes = np.linspace(0, 0.9, 91)

    def optimum(slope_reliability: float, reliability: float = 0.2, spacing: float = 1) -> Floats:
        return best_repeats(study("ldd", rs(reliability, slope_reliability), spacing=spacing), COST_RATIOS)

    best = tabulate(optimum, of_slopes)
    moved = tabulate(optimum, of_slopes, [0.8], [6])[:, 0, 0] != best
    below, above = (_ratio_that_makes_optimal(best + step, of_slopes[:, None]) for step in (-1, 1))
    bracketed = ((below < COST_RATIOS) & (above > COST_RATIOS))[best < MOST_REPEATS]
    claims = [
        Claim(
            "Under CS, r should be as large as possible. The optimum falls as the slope reliability rises.",
            bool((best[0] == MOST_REPEATS).all()) and falls(best, 0),
            f"At a reliability of 0, which is CS, it is {best[0].min():g} for every κ. At 0.9 it is "
            f"{listed(best[-1])} for the three κ.",
        ),
        Claim(
            "The optimum solves the equation in κ of section 4.1.2.",
            bool(bracketed.all()),
            f"A root lies within one visit of it at {bracketed.sum()} of the {bracketed.size} points below "
            "15.",
        ),
        Claim(
            "ρ(t₀) does not affect it.",
            not moved.any(),
            f"With ρ(t₀) = 0.8 and s = 6 it is the same at {(~moved).sum()} of the {moved.size} points.",
        ),
    ]
    content = redrawn(
        "optimal-ldd-rs-spacing",
        optimal_curves(of_slopes, best[None, None], COST_RATIOS, x_label="Slope reliability at r = 5"),
        caption="The optimal r for LDD under RS, with fixed spacing and common entry, for κ = 2, 5 and 20.",
        ours="r is at most 15, and the slope reliability runs from 0 to 0.9. We drew s = 1 and ρ(t₀) = 0.2.",
    )
    return Exhibit("Figure 8", "Optimal r for LDD under RS, with fixed spacing", content, claims)


def damped() -> Exhibit:
    dampings, follow_ups = np.linspace(0, 1, 41), (5, 60)

    def optimum(follow_up: float, correlation: float, damping: float) -> Floats:
        return best_repeats(study("ldd", dex(correlation, damping), follow_up=follow_up), COST_RATIOS)

    best = tabulate(optimum, follow_ups, CORRELATIONS, dampings)
    over_cs, halfway, example = best[:, :, 1:] - best[:, :, :1], best[:, :, 20, -1], best[1, 1, :, -1]
    claims = [
        Claim(
            "The optimal r is no larger than under CS.",
            bool(over_cs.max() <= 0),
            f"At κ = 20 it is smaller at {np.mean(over_cs[..., -1] < 0):.0%} of the points with θ > 0. At κ "
            f"= 2 and κ = 5 it is never above {best[..., :2].max():g}.",
        ),
        Claim(
            "It rises with τ and with κ, and falls as ρ rises.",
            rises(best, 0) and rises(best, 3) and falls(best, 1),
            f"At θ = 0.5 and κ = 20, for the three ρ, it is {listed(halfway[0])} at τ = 5, and "
            f"{listed(halfway[1])} at τ = 60.",
        ),
        Claim(
            "For large τ it is not monotone in θ.",
            turns(example),
            f"At τ = 60, ρ = 0.5 and κ = 20 it goes from {path(example)}.",
        ),
    ]
    titles = [f"ρ = {rho}, τ = {tau}" for tau in follow_ups for rho in CORRELATIONS]
    content = redrawn(
        "optimal-ldd-dex",
        optimal_curves(dampings, best, COST_RATIOS, x_label="Damping, θ", titles=titles),
        caption="The optimal r, up to 15, against θ, for LDD under DEX with fixed follow-up and common "
        "entry, for κ = 2, 5 and 20.",
        ours="ρ is 0.2, 0.5 or 0.8, and τ is 5 or 60. The caption lets r be 0, but a slope needs r ≥ 1.",
    )
    return Exhibit("Figure 12", "Optimal r for LDD under DEX", content, claims)
