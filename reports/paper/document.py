"""The report: a summary, then the tables, the figures and the numbers in the text."""

from collections import Counter
from collections.abc import Sequence

import longplan as lp
from longplan.documents.blocks import Block, Bullets, Code, Facts, Heading, Paragraph, Table
from longplan.documents.numbers import count
from reports.paper import (
    budget,
    optimal_cmd,
    optimal_ldd,
    optimal_staggered,
    ratios,
    running_text,
    tables,
    thresholds,
)
from reports.paper.entries import MISPRINT, Simulator
from reports.paper.exhibit import Exhibit

PAPER = 'Basagaña and Spiegelman, "The Design of Observational Longitudinal Studies"'
TABLES = (tables.detectable_effects, tables.sample_sizes, tables.optimal_designs)
FIGURES = (
    ratios.staggered_entry,
    ratios.damping_cmd,
    ratios.damping_ldd,
    ratios.random_slopes,
    optimal_cmd.compound_symmetry,
    optimal_cmd.damped,
    optimal_ldd.random_slopes,
    optimal_cmd.random_slopes,
    thresholds.compound_symmetry,
    optimal_staggered.damped,
    optimal_ldd.damped,
    thresholds.random_slopes,
    optimal_staggered.random_slopes,
    budget.power_against_repeats,
)

NOTATION = Facts(
    [
        (
            "N, r, s, τ",
            "people in all; visits after baseline; the time between visits; the length of follow-up",
        ),
        (
            "CMD, LDD",
            "the groups differ by a constant (p₁ of the mean), or in their slopes (p₃ of the slope)",
        ),
        ("CS", "compound symmetry, with variance σ² and the same correlation ρ at every lag"),
        ("DEX", "the damped exponential, whose correlation fades with time: θ = 0 is CS, and θ = 1 is AR(1)"),
        (
            "RS",
            "random intercepts and slopes. ρ(t₀) is the share of the variance at baseline that lies between "
            "people, and the slope reliability is that share for a person's fitted slope",
        ),
        ("V(t₀), ρ(e,t₀)", "the variance of age at entry, and that age's correlation with exposure"),
        ("κ", "how many times more the first visit costs than a later one"),
    ]
)
ABOUT_FIGURES = (
    "We do not have the paper's images, so these are redrawn from its captions and cannot be compared with "
    "the originals line by line. Under each are the settings that we had to choose, and a check of what the "
    "text says the figure shows. A check covers the settings stated, and is not a proof. Figure 1 is a "
    "sketch with no numbers, and is left out.",
    "The optimal r is the whole number that minimises (κ + r) times the variance of the estimate, which is "
    "the paper's criterion. A line at the top of its panel has met the bound on r, and the true optimum may "
    "be higher. Lines of optimal r are moved a little up or down, so that equal ones can all be seen.",
)


def _about_tables(simulator: Simulator) -> list[Block]:
    return [
        Paragraph(
            "All three use the paper's study of smoking and lung function: r = 6, τ = 18, a prevalence of "
            "0.79, μ₀₀ = 3.5086 and p₂ = −18.2%. The covariances are those of the footnotes. CS has σ² = "
            "0.3214 and ρ = 0.857. DEX has σ² = 0.3179, ρ = 0.896 and θ = 0.18. RS has σ² = 0.34, ρ(t₀) = "
            "0.877, a slope reliability of 0.36 at r = 6, and an intercept-slope correlation of −0.32."
        ),
        Bullets(
            [
                f"Printed is the paper's entry, and {MISPRINT} marks one that its stated inputs do not give. "
                "Computed is ours, by the paper's formula. The remaining columns are for the computed "
                "design.",
                "Wald is the power by that formula. Finite is longplan's prediction for the test that is "
                "really run, at that N.",
                f"Simulated is the share of {simulator.replicates:,} cohorts in which the effect was found, "
                "± one Monte Carlo standard error in points. Exposure is random, entry ages are normal, and "
                "each cohort is fitted by REML with the true structure and a two-sided Satterthwaite t test "
                "at 5%.",
                'The verdict is "confirmed" when the 95% interval of simulated power lies within 2 points of '
                'Wald, "overstated" when it lies wholly below that band, and "inconclusive" when it crosses '
                "an edge.",
            ]
        ),
    ]


def _summary(simulator: Simulator, exhibits: Sequence[Exhibit]) -> list[Block]:
    entries, results = zip(*simulator.done, strict=True)
    shortfalls = [entry.plan.predicted.wald - result.power.estimate for entry, result in simulator.done]
    covered = sum(
        run.power.low <= entry.plan.predicted.finite <= run.power.high for entry, run in simulator.done
    )
    verdicts = ", ".join(f"{n} {word}" for word, n in Counter(run.verdict for run in results).most_common())
    claims = [(exhibit.label, claim) for exhibit in exhibits for claim in exhibit.claims]
    failed = [(label, claim.text, claim.found) for label, claim in claims if not claim.holds]
    findings = [
        f"{sum(entry.agrees for entry in entries)} of the {len(entries)} distinct entries in its three "
        "numerical tables come out as printed. The others are marked and explained.",
        "At the computed designs, the paper's formula less simulated power runs from "
        f"{100 * min(shortfalls):+.1f} to {100 * max(shortfalls):+.1f} points. The verdicts: {verdicts}. The "
        f"finite-sample prediction lies within the 95% interval of simulated power at {covered} of the "
        f"{len(entries)} designs. Of {count(sum(run.replicates for run in results), 'fit')}, "
        f"{count(sum(run.failed for run in results))} failed.",
        f"{len(claims) - len(failed)} of the {len(claims)} statements that we checked hold. These do not:",
    ]
    return [Bullets(findings), Table(("Where", "The paper says", "We find"), failed)]


def blocks(simulator: Simulator) -> list[Block]:
    numerical = [table(simulator) for table in TABLES]
    figures = [figure() for figure in FIGURES]
    text = running_text.statements()
    return [
        Heading("The paper, reproduced", 1),
        Paragraph(
            f"The tables and figures of {PAPER}, recomputed and simulated by longplan {lp.__version__}. They "
            "are numbered in the order in which the paper has them. This command, run from the top of the "
            "repository, rebuilds the page:"
        ),
        Code(f"python -m reports.paper --replicates {simulator.replicates} --seed {simulator.seed}"),
        Heading("Summary"),
        *_summary(simulator, [*numerical, *figures, text]),
        Heading("Notation"),
        NOTATION,
        Heading("The tables"),
        *_about_tables(simulator),
        *(block for exhibit in numerical for block in exhibit.blocks()),
        Heading("The figures"),
        *map(Paragraph, ABOUT_FIGURES),
        *(block for exhibit in figures for block in exhibit.blocks()),
        Heading(text.title),
        *text.checks(),
    ]
