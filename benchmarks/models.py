"""A replicate of each kind of study: against MCPower's nearest model, and for clusters against lme4.

Runs use all cores, the z test and no cross-check, and clusters the t test. The workloads take turns, and
every ratio is between medians from the same rounds.
"""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import longplan as lp
from benchmarks.peers import TWO_LINES, Model, Timer, lme4, mcpower
from benchmarks.simulation import medians, ours, row, study

PEOPLE = 1260
REPLICATES = 2_000
COMMON_ENTRY = {"entry.sd": 0}
# The lung-function study states its effect in percentages, which only two groups' lines have.
NO_PERCENTAGES = dict.fromkeys(("effect.change_difference", "effect.baseline_difference"))
COVARIATES = [f"z{i}" for i in range(5)]


class Kind(NamedTuple):
    """Changes to the lung-function study, and MCPower's nearest model."""

    changes: dict[str, Any]
    model: Model = TWO_LINES


ADJUSTED = Kind(
    {"covariates.count": 5, "covariates.exposure_r2": 0.3},
    Model(("t", "k", "t:k", *COVARIATES, *(f"t:{z}" for z in COVARIATES)), fixed=("k", *COVARIATES)),
)
GROUPS = Kind(
    NO_PERCENTAGES
    | {"design.prevalence": None, "exposure.kind": "groups", "exposure.shares": [0.4, 0.3, 0.3]}
    | {"effect.coefficients": [-0.002, -0.004]},
    Model(types="k=(factor,3)", effects="t=0.2, t:k[3]=0.05", tested="t:k[3]"),
)
CHANGING = Kind(
    COMMON_ENTRY
    | NO_PERCENTAGES
    | {"exposure.correlation": 0.5, "effect.hypothesis": "cmd", "effect.coefficient": 0.02},
    Model(("t", "k"), fixed=(), effects="t=0.2, k=0.05", tested="k"),
)
VISITS = Kind(
    COMMON_ENTRY | NO_PERCENTAGES | {"effect.hypothesis": "visits", "effect.coefficient": 0.1},
    Model(types="k=binary, t=(factor,7)", effects="k=0.1, t[7]:k=0.05", tested="t[7]:k"),
)
MARGIN = Kind({"effect.margin": 0.001})
KINDS = {
    ("5 covariates", "cs"): ADJUSTED,
    ("5 covariates", "rs"): ADJUSTED,
    ("3 groups", "rs"): GROUPS,
    ("a changing exposure", "cs"): CHANGING,
    ("a mean for each visit", "cs"): VISITS,
    ("a margin", "rs"): MARGIN,
}


def clustered(structure: str, people: int, size: int | None) -> lp.Study:
    """Half of the clusters are exposed, and they differ in level and in slope. No size means none."""
    changes = {"design.prevalence": 0.5, "design.allocation": "fixed", "analysis.test": "t"}
    if size:
        changes |= {"clusters.size": size, "clusters.correlation": 0.05, "clusters.slope_variance": 1e-5}
    return study(structure, people, **changes)


def against_mcpower() -> None:
    timers = {}
    for (name, structure), kind in KINDS.items():
        timers[name, structure, "ours"] = ours(study(structure, PEOPLE, **kind.changes), REPLICATES)
        timers[name, structure, "theirs"] = mcpower(PEOPLE, structure, REPLICATES // 4, kind.model)
    took = medians(timers)
    print(f"| µs a replicate, N = {PEOPLE:,} | longplan | MCPower | speed over MCPower's |")
    print("| --- | ---: | ---: | ---: |")
    for name, structure in KINDS:
        own, theirs = took[name, structure, "ours"], took[name, structure, "theirs"]
        print(
            f"| {name}, {structure.upper()} | {1e6 * own:,.0f} | {1e6 * theirs:,.0f} | {theirs / own:.2f} |"
        )


def clusters(folder: Path) -> None:
    shapes = ((1200, None), (1200, 40), (1200, 2), (4800, 2), (1200, 300), (4800, 1200))
    timers: dict[Any, Timer] = {}
    for structure in ("cs", "rs"):
        for people, size in shapes:
            replicates = REPLICATES * 1200 // people // (4 if size == 2 else 1)
            timers[structure, people, size] = ours(clustered(structure, people, size), replicates)
        random = f"({'t' if structure == 'rs' else '1'} | id) + (t || cluster)"
        timers[structure] = lme4(clustered(structure, 1200, 40), folder / structure, random, cohorts=4)
    took = medians(timers)
    print("\n| ratio, with clusters' levels and slopes | measured |\n| --- | ---: |")
    for structure in ("cs", "rs"):
        of, name = {shape: took[structure, *shape] for shape in shapes}, structure.upper()
        row(f"time for 30 clusters of 40 over the two-level time, {name}", of[1200, 40] / of[1200, None])
        row(f"speed over a loop of lme4 fits, 30 clusters of 40, {name}", took[structure] / of[1200, 40])
        row(f"time for 600 pairs over that for 30 clusters of 40, {name}", of[1200, 2] / of[1200, 40])
        row(f"time for 4 clusters of 300 over that for 30 of 40, {name}", of[1200, 300] / of[1200, 40])
        row(f"time for 4× the people, in pairs, {name}", of[4800, 2] / of[1200, 2])
        row(f"time for 4× the people, in 4 clusters, {name}", of[4800, 1200] / of[1200, 300])


def main() -> None:
    against_mcpower()
    with tempfile.TemporaryDirectory() as folder:
        clusters(Path(folder))
