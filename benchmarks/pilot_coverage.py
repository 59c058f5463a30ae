"""Whether the bootstrap of `longplan pilot` keeps its word, on pilots drawn from a known study.

Run ``python -m benchmarks.pilot_coverage [PILOTS]``. Each pilot plans for the study's own effect. Its
interval should hold the N that the study really needs, and the power that it expects of its own N should
be, on average, the power that this N really has.
"""

import sys

import numpy as np

import longplan as lp

SIZES = (20, 50, 150)
RESAMPLES = 200
COLUMNS = {"id": "id", "time": "time", "outcome": "outcome", "exposure": "exposed"}


def one_pilot(study: lp.Study, needed: int, people: int, replicate: int) -> list[float]:
    """Whether the N needed is below and above the interval; then the power expected, and the real power."""
    cohort = lp.cohort(study.replace({"design.n": people}), seed=1, replicate=replicate)
    effect = study.required_coefficient()
    found = lp.pilot(cohort, **COLUMNS, structure="rs", effect=effect, bootstrap=RESAMPLES, seed=replicate)  # type: ignore[arg-type]
    spread, real = found.to_dict()["bootstrap"], lp.power(study.replace({"design.n": found.n})).power
    return [needed < spread["n_low"], needed > spread["n_high"], spread["expected_power"], real]


def main(pilots: int = 400) -> None:
    changes = {"design.prevalence": 0.5, "design.allocation": "fixed", "design.n": None, "entry": None}
    study = lp.load("example:lung-function", changes | {"analysis.power": 0.8, "analysis.method": "finite"})
    needed = lp.sample_size(study).n
    print(f"{pilots} pilots of each size. Standard errors are in brackets.\n")
    print("| people | true N below the interval | true N above it | power expected | real power |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    for people in SIZES:
        rows = np.array([one_pilot(study, needed, people, replicate) for replicate in range(pilots)])
        errors = rows.std(axis=0, ddof=1) / np.sqrt(pilots)
        cells = [f"{mean:.1%} ({100 * se:.1f})" for mean, se in zip(rows.mean(axis=0), errors, strict=True)]
        print(f"| {people} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
