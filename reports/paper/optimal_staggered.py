"""Figures 11 and 14: the optimal number of repeats for a difference in slopes, as entry ages spread."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from planner.arrays import Floats
from planner.study.covariance import Covariance
from reports.paper.drawing import optimal_curves, redrawn
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import (
    CORRELATIONS,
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
)

FOLLOW_UP = 5
COST_RATIOS = (2, 5, 10, 20)
SPREADS = np.geomspace(0.1, 10, 41)
AXIS = "√V(t₀)/τ runs from 0.1 to 10, on a logarithmic scale, and r is at most 15."


def _optima(covariance: Covariance, cost_ratios: Sequence[float] = COST_RATIOS) -> Floats:
    """Shape (spreads, cost ratios)."""

    def optimum(spread: float) -> Floats:
        staggered = study("ldd", covariance, follow_up=FOLLOW_UP, entry_sd=spread * FOLLOW_UP)
        return best_repeats(staggered, cost_ratios)

    return tabulate(optimum, SPREADS)


def _figure(best: Floats, titles: Sequence[str]) -> Figure:
    label = "Spread of entry ages, in lengths of follow-up: √V(t₀) / τ"
    return optimal_curves(SPREADS, best, COST_RATIOS, x_label=label, titles=titles, log_x=True)


def damped() -> Exhibit:
    dampings = (0, 0.2)
    best = tabulate(lambda damping, rho: _optima(dex(rho, damping)), dampings, CORRELATIONS)
    under_five = _optima(cs(0.2), (4,))[:, 0]
    lifted, lowered = best[0, 0, :, 1], best[0, 0, :, -1]
    _, spread_at_bound, ratio_at_bound = np.nonzero(best[0] == MOST_REPEATS)
    widest, cheapest = SPREADS[spread_at_bound.max()], COST_RATIOS[ratio_at_bound.min()]
    claims = [
        Claim(
            "Under CS, staggered entry can make more than one repeat best even below κ = 5.",
            bool(under_five.max() > 1),
            f"At ρ = 0.2 and κ = 4 (not drawn) the optimal r goes from {path(under_five)}.",
        ),
        Claim(
            "Under CS the optimal r reaches 15 only for a small spread with a large κ.",
            bool(widest < SPREADS[-1] / 2 and cheapest > 5),
            f"It does so only for κ ≥ {cheapest} and a spread up to {widest:.1f}, "
            "which is small beside the 10 that the paper searches to.",
        ),
        Claim(
            "A wider spread raises the optimal r in some cases, and lowers it in others.",
            rises(lifted) and falls(lowered),
            f"At θ = 0 and ρ = 0.2 it goes from {path(lifted)} for κ = 5, and from {path(lowered)} for κ = "
            "20.",
        ),
        Claim(
            "With staggered entry, the optimal r under DEX is not always below that under CS.",
            bool((best[1] > best[0]).any()),
            f"It is above it at {np.mean(best[1] > best[0]):.0%} of the points.",
        ),
    ]
    content = redrawn(
        "staggered-ldd-dex",
        _figure(best, [f"ρ = {rho}, θ = {damping}" for damping in dampings for rho in CORRELATIONS]),
        caption="The optimal r against √V(t₀)/τ, for LDD under DEX with τ = 5 and ρ(e,t₀) = 0, for κ = 2, 5, "
        "10 and 20.",
        ours=f"ρ is 0.2, 0.5 or 0.8, and θ is 0, which the text mentions, or 0.2. {AXIS}",
    )
    return Exhibit("Figure 11", "Optimal r for LDD under DEX, with staggered entry", content, claims)


def random_slopes() -> Exhibit:
    of_slopes = (0.1, 0.4)
    best = tabulate(lambda value, rho: _optima(rs(rho, value, -0.5)), of_slopes, CORRELATIONS)
    # A rise needs almost no variance between people, which lies outside the panels.
    lifted = _optima(rs(0.05, 0.01, -0.5), (4,))[:, 0]
    lowered = best[0, 0, :, -1]
    claims = [
        Claim(
            "The optimal r falls as the slope reliability rises.",
            falls(best, 0),
            f"At ρ(t₀) = 0.2, κ = 20 and a spread of 1 it is {listed(best[:, 0, 20, -1])} in the two rows.",
        ),
        Claim(
            "A wider spread raises the optimal r in some cases, and lowers it in others.",
            bool(lifted.max() > lifted[0]) and falls(best, 2),
            f"In the first panel it goes from {path(lowered)} for κ = 20. No panel shows a rise, but at "
            f"ρ(t₀) = 0.05, a slope reliability of 0.01 and κ = 4 it goes from {path(lifted)}.",
        ),
        Claim(
            "More than one repeat can be best even below κ = 5.",
            bool(lifted.max() > 1),
            f"In that same case it reaches {lifted.max():g}. In the panels it is at most "
            f"{best[..., :2].max():g} for κ = 2 and κ = 5.",
        ),
    ]
    content = redrawn(
        "staggered-ldd-rs",
        _figure(best, [f"ρ(t₀) = {rho}, ρ(b₁) = {value}" for value in of_slopes for rho in CORRELATIONS]),
        caption="The optimal r against √V(t₀)/τ under RS, with τ = 5, an intercept-slope correlation of −0.5 "
        "and ρ(e,t₀) = 0, for κ = 2, 5, 10 and 20.",
        ours="the hypothesis is LDD, as in its section; entry ages are normal; ρ(t₀) is 0.2, 0.5 or 0.8; and "
        f"the slope reliability at r = 5, ρ(b₁), is 0.1 or 0.4. {AXIS}",
    )
    return Exhibit("Figure 14", "Optimal r for LDD under RS, with staggered entry", content, claims)
