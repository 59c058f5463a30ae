"""Figures 2 to 5: how many times more people one study needs than another."""

import numpy as np

from planner.arrays import Floats
from reports.paper.drawing import REPEATS_LABEL, curves, redrawn
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import (
    CORRELATIONS,
    MOST_REPEATS,
    ROUNDING,
    cs,
    dex,
    falls,
    listed,
    rises,
    rs,
    study,
    tabulate,
    variances,
)

REPEATS = np.arange(1, MOST_REPEATS + 1)
SPACINGS = (1, 6)
DAMPINGS = (0.2, 0.5, 1)
DEX_SETTINGS = (
    "r runs from 1 to 15, ρ is 0.2, 0.5 or 0.8, and s is 1 or 6. The text fixes s, and elsewhere bounds it "
    "by 6 and r by 15. The vertical scale is logarithmic."
)


def staggered_entry() -> Exhibit:
    spreads, with_exposure, repeats = np.linspace(0, 10, 51), (0, 0.8), (2, 5)

    def ratio(entry_correlation: float, correlation: float, spread: float) -> Floats:
        common = study("ldd", cs(correlation), spacing=1)
        staggered = study(
            "ldd", cs(correlation), spacing=1, entry_sd=spread, entry_correlation=entry_correlation
        )
        return variances(common, repeats) / variances(staggered, repeats)

    values = tabulate(ratio, with_exposure, CORRELATIONS, spreads)
    figure = curves(
        spreads,
        values,
        lines=[f"r = {r}" for r in repeats],
        x_label="Spread of entry ages, in visit spacings: √V(t₀) / s",
        y_label="Ratio of N",
        titles=[f"ρ = {rho}, ρ(e,t₀) = {e}" for e in with_exposure for rho in CORRELATIONS],
        log_y=True,
    )
    widest = values[:, :, -1]
    claims = [
        Claim(
            "Spreading the entry ages saves people, and can save very many.",
            rises(values, 2),
            f"The ratio rises on every curve, to as much as {values.max():.0f}.",
        ),
        Claim(
            "The saving is greatest for small r, small ρ and small ρ(e,t₀).",
            all(falls(values, axis) for axis in (0, 1, 3)),
            f"At the widest spread the ratio of {widest[0, 0, 0]:.0f} falls to {widest[0, 0, 1]:.0f} with r "
            f"= 5, to {widest[0, -1, 0]:.0f} with ρ = 0.8, and to {widest[1, 0, 0]:.0f} with ρ(e,t₀) = 0.8.",
        ),
    ]
    content = redrawn(
        "staggered-entry",
        figure,
        caption="N with common entry over N with staggered entry, under LDD and CS, for r = 2 and r = 5.",
        ours="the axis, √V(t₀)/s from 0 to 10, which is the range of the paper's searches; ρ of 0.2, 0.5 and "
        "0.8; and ρ(e,t₀) of 0 and 0.8. The vertical scale is logarithmic.",
    )
    return Exhibit("Figure 2", "What staggered entry saves", content, claims)


def _dex_over_cs(hypothesis: str) -> Floats:
    """Shape (spacings, correlations, repeats, dampings)."""

    def ratio(spacing: float, correlation: float, damping: float) -> Floats:
        damped = study(hypothesis, dex(correlation, damping), spacing=spacing)
        symmetric = study(hypothesis, cs(correlation), spacing=spacing)
        return variances(damped, REPEATS) / variances(symmetric, REPEATS)

    return tabulate(ratio, SPACINGS, CORRELATIONS, DAMPINGS).swapaxes(-1, -2)


def _dex_exhibit(label: str, hypothesis: str, values: Floats, claims: list[Claim]) -> Exhibit:
    figure = curves(
        REPEATS.astype(float),
        values,
        lines=[f"θ = {damping}" for damping in DAMPINGS],
        x_label=REPEATS_LABEL,
        y_label="Ratio of N, DEX to CS",
        titles=[f"ρ = {rho}, s = {s}" for s in SPACINGS for rho in CORRELATIONS],
        log_y=True,
    )
    ticks = (0.1, 0.2, 0.5, 1) if hypothesis == "cmd" else (1, 2, 5, 10)
    figure.axes[0].set(xticks=(1, 5, 10, 15), yticks=ticks)
    name = hypothesis.upper()
    content = redrawn(
        f"damping-{hypothesis}",
        figure,
        caption=f"N under DEX over N under CS, for {name} with common entry and θ = 0.2, 0.5 and 1.",
        ours=DEX_SETTINGS,
    )
    return Exhibit(label, f"A correlation that fades, under {name}", content, claims)


def damping_cmd() -> Exhibit:
    values = _dex_over_cs("cmd")
    middle = values[:, 1, :, 1]
    claims = [
        Claim(
            "DEX needs fewer people than CS, and fewer the larger θ is.",
            bool(values.max() <= 1 + ROUNDING) and falls(values, 3),
            f"The ratio runs from {values.max():.2f} (one repeat at s = 1, where the two are the same) down "
            f"to {values.min():.2f}.",
        ),
        Claim(
            "The saving grows with r and with s.",
            falls(values, 2) and falls(values, 0),
            f"So it does on every curve. At ρ = θ = 0.5 the ratio is {middle[0, 1]:.2f} for r = 2 and s = 1, "
            f"{middle[0, -1]:.2f} for r = 15, and {middle[1, -1]:.2f} for r = 15 and s = 6.",
        ),
    ]
    return _dex_exhibit("Figure 3", "cmd", values, claims)


def damping_ldd() -> Exhibit:
    values = _dex_over_cs("ldd")
    autoregressive, turning = values[0, -1, :, -1], values[1, -1, -1]
    claims = [
        Claim(
            "CS needs the fewest people.",
            bool(values.min() >= 1 - ROUNDING),
            f"The least ratio is {values.min():.2f}.",
        ),
        Claim(
            "The penalty is large when ρ is high and r is large, and can pass threefold under AR(1).",
            rises(values, 1) and rises(values, 2) and bool(autoregressive.max() > 3),
            f"At ρ = 0.8, s = 1 and θ = 1 it passes 3 at r = {REPEATS[np.argmax(autoregressive > 3)]} and "
            f"reaches {autoregressive[-1]:.0f} at r = 15.",
        ),
        Claim(
            "For large s and r, power recovers as θ nears 1.",
            bool(turning[-1] < turning[-2]),
            f"At ρ = 0.8, s = 6 and r = 15 the ratios for the three θ are {listed(turning, 2)}.",
        ),
    ]
    return _dex_exhibit("Figure 4", "ldd", values, claims)


def random_slopes() -> Exhibit:
    of_slopes = (0.1, 0.4, 0.6)

    def ratio(slope_reliability: float) -> Floats:
        sloped = study("ldd", rs(0.5, slope_reliability), follow_up=5)
        symmetric = study("ldd", cs(0.5), follow_up=5)
        return variances(sloped, REPEATS) / variances(symmetric, REPEATS)

    values = tabulate(ratio, of_slopes).T
    figure = curves(
        REPEATS.astype(float),
        values[None, None],
        lines=[f"Slope reliability {value}" for value in of_slopes],
        x_label=REPEATS_LABEL,
        y_label="Ratio of N, RS to CS",
    )
    figure.axes[0].set(xticks=(1, 5, 10, 15), ylim=(0, None))
    claims = [
        Claim(
            "Any variation in slopes calls for more people.",
            bool(values.min() > 1),
            f"The least ratio is {values.min():.2f}.",
        ),
        Claim(
            "The penalty grows with r and with the slope reliability.",
            rises(values, 0) and rises(values, 1),
            f"At r = 15 the ratios are {listed(values[-1], 2)}. One repeat and two give the same ratio.",
        ),
    ]
    content = redrawn(
        "random-slopes",
        figure,
        caption="N under RS over N under CS, for LDD with common entry, fixed follow-up, and slope "
        "reliabilities of 0.1, 0.4 and 0.6 at r = 5.",
        ours="r runs from 1 to 15, and the CS study has the same σ² and ρ = ρ(t₀). One panel is enough, "
        "since τ and ρ(t₀) cancel.",
    )
    return Exhibit("Figure 5", "Slopes that differ between people", content, claims)
