"""How often the 95% intervals of a run that `precision` ends hold the truth, over many seeds.

The truth is exact where every cohort is a two-sample t test. Otherwise it comes from one long run with
another seed, whose own error is a tenth of the precision or less.
"""

import math

import numpy as np
from scipy import stats

import longplan as lp
from benchmarks.simulation import study

SEEDS = 1_000
PRECISIONS = (0.02, 0.005)


def rare(n: int, effect: float) -> tuple[lp.Study, tuple[float, float]]:
    """The study, with its power and size: a mixture of noncentral t tests over the number exposed."""
    exposed, critical = np.arange(1, n), stats.t.isf(0.025, n - 2)
    weight = stats.binom.pmf(exposed, n, 0.2)
    # A person's mean over four visits has variance 0.5 + 0.5/4.
    shift = effect / np.sqrt(0.625 * (1 / exposed + 1 / (n - exposed)))
    power = weight @ (stats.nct.sf(critical, n - 2, shift) + stats.nct.sf(critical, n - 2, -shift))
    return lp.load("example:rare-exposure", {"design.n": n, "effect.coefficient": effect}), (
        power,
        0.05 * weight.sum(),
    )


def lung(structure: str, n: int, power: float) -> tuple[lp.Study, tuple[float, float]]:
    own = lp.detectable_effect(study(structure, n, **{"analysis.power": power, "analysis.test": "t"})).study
    long = lp.simulate(own, precision=min(PRECISIONS) / 10, seed=0, cross_check=0, progress=False)
    return own, (long.best_power.estimate, long.best_size.estimate)


def main(seeds: int = SEEDS) -> None:
    cases = {
        "N = 20, rare exposure": rare(20, 1.25),
        "N = 30, rare exposure": rare(30, 1.8),
        "N = 50, rare exposure": rare(50, 0.8),
        "N = 133, RS": lung("rs", 133, 0.8),
        "N = 133, CS": lung("cs", 133, 0.97),
        "N = 1,260, RS": lung("rs", 1260, 0.8),
    }
    print(
        "| study | power | precision | replicates | power covered | size covered |\n| --- |" + " ---: |" * 5
    )
    for name, (own, truths) in cases.items():
        for precision in PRECISIONS:
            lengths, held = [], []
            for seed in range(1, seeds + 1):
                result = lp.simulate(own, precision=precision, seed=seed, cross_check=0, progress=False)
                found = (result.best_power, result.best_size)
                held.append(
                    [each.low <= truth <= each.high for each, truth in zip(found, truths, strict=True)]
                )
                lengths.append(result.replicates)
            power, size = np.mean(held, axis=0)
            cells = f"{truths[0]:.1%} | {precision} | {np.median(lengths):,.0f} | {power:.1%} | {size:.1%}"
            print(f"| {name} | {cells} |", flush=True)
    print(
        f"\nOver {seeds:,} seeds, a coverage of 95% has a standard error of "
        f"{math.sqrt(0.95 * 0.05 / seeds):.1%}."
    )
