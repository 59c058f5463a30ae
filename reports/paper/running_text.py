"""Numbers and statements that stand in the paper's text, outside its tables and figures."""

import numpy as np

import longplan as lp
from reports.paper.example import EXAMPLES, UNROUNDED, budgeted, design, lung
from reports.paper.exhibit import Claim, Exhibit
from reports.paper.grids import cs, listed, study, variances


def _prevalence() -> Claim:
    balanced, *rare = (
        variances(lung("CS", "CMD", {"design.prevalence": share}), [6])[0] for share in (0.5, 0.2, 0.1)
    )
    fifth, tenth = np.array(rare) / balanced
    return Claim(
        "A prevalence of 0.2 needs 56% more people than one of 0.5, and a prevalence of 0.1 needs 2.7 times "
        "as many.",
        (round(fifth, 2), round(tenth, 1)) == (1.56, 2.7),
        f"The factors are {fifth:.2f} and {tenth:.2f}, so the second should be {tenth:.1f}.",
    )


def _falling_variance() -> Claim:
    def variance(correlation: float, spacing: float) -> float:
        staggered = study("cmd", cs(correlation), spacing=spacing, entry_sd=20**0.5, entry_correlation=0.7)
        return float(variances(staggered, [2])[0])

    least = min(variance(0.9, spacing) / variance(0.8, spacing) for spacing in np.geomspace(1e-3, 1e3, 601))
    return Claim(
        "Under CMD and CS, with r = 2, V(t₀) = 20 and ρ(e,t₀) = 0.7, the variance falls from 0.29 to 0.25 as "
        "ρ goes from 0.8 to 0.9.",
        least <= 0.255 / 0.285,
        f"It can fall, but by {1 - least:.0%} at most. The paper gives no spacing or prevalence: we tried "
        "spacings from 0.001 to 1000, and the prevalence cancels.",
    )


def _cross_sectional() -> Claim:
    found = [
        {design(lp.optimize(lung(name, "CMD", budgeted(ratio, 15_000)))) for name in EXAMPLES}
        for ratio in (5, 20)
    ]
    cheap, dear = (" or ".join(sorted(designs)) for designs in found)
    return Claim(
        "Under CMD, 15,000 is best spent on (187, 0) at κ = 5 and on (178, 1) at κ = 20, for all three "
        "covariances.",
        found == [{"(187, 0)"}, {"(178, 1)"}],
        f"The optima are {cheap} and {dear}.",
    )


def _fixed_spacing() -> list[Claim]:
    schedule = {"design.follow_up": None, "design.spacing": 3, "effect.over": 18, "design.max_repeats": 10}
    plans = [
        lp.optimize(lung(name, "LDD", budgeted(5) | schedule | (UNROUNDED if name == "RS" else {})))
        for name in EXAMPLES
    ]
    powers, reliability = [100 * (plan.power or 0) for plan in plans], plans[-1].slope_reliability or 0
    return [
        Claim(
            "Under LDD with s = 3, the best design for 100,000 has r = 10 and N = 146.",
            all((plan.n, plan.repeats) == (146, 10) for plan in plans),
            f"At κ = 5 it is {' or '.join(sorted({design(plan) for plan in plans}))}. The paper's next "
            "sentence has 416.",
        ),
        Claim(
            "That design has 99%, 88% and 71% power under CS, DEX and RS, and a slope reliability of 69%.",
            [round(value) for value in (*powers, 100 * reliability)] == [99, 88, 71, 69],
            f"The powers are {listed(powers)} percent, and the reliability is {reliability:.1%}, starting "
            "from 0.364 at r = 6.",
        ),
    ]


def _residual_variance() -> Claim:
    def optima(budget: float | None) -> list[str]:
        changes = (budgeted(20, budget) | {"covariance.variance": value} for value in (0.34, 0.68))
        return [design(lp.optimize(lung("RS", "LDD", change))) for change in changes]

    for_power, for_budget = optima(None), optima(100_000)
    return Claim(
        "The optimal (N, r) depends on σ² under a budget, and not under a target for power.",
        len(set(for_power)) == 1 and len(set(for_budget)) == 2,
        f"It is the other way round. Under RS with κ = 20, doubling σ² turns {' into '.join(for_power)} for "
        f"90% power, but leaves {' as '.join(for_budget)} for the budget.",
    )


def _demonstration() -> Claim:
    changes = budgeted(20, None) | UNROUNDED | {"effect.baseline_mean": 3.5, "analysis.power": 0.8}
    plan = lp.optimize(lung("RS", "LDD", changes))
    reliability = plan.slope_reliability
    found = f"{design(plan)}, at a cost of {plan.cost:,.0f} and a slope reliability of {reliability:.7f}"
    stated = "(732, 12), at a cost of 93,696 and a slope reliability of 0.4818737"
    return Claim(f"The appendix's demonstration ends at {stated}.", found == stated, f"We get {found}.")


def statements() -> Exhibit:
    claims = [
        _prevalence(),
        _falling_variance(),
        _residual_variance(),
        _cross_sectional(),
        *_fixed_spacing(),
        _demonstration(),
    ]
    return Exhibit("Text", "Numbers outside the tables", [], claims)
