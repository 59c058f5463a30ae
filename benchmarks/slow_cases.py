"""The studies that take the batched engine longest, against the plain run of the lung-function study."""

import time
from typing import Any

import longplan as lp

DAILY = {"design.repeats": 365, "design.follow_up": 365, "entry": None}
# The example, the changes to it, and enough replicates for a few seconds.
CASES: dict[str, tuple[str, dict[str, Any], int]] = {
    "RS, the plain run": ("lung-function", {}, 5000),
    "RS, scattered visit times": ("lung-function", {"simulation.time_scatter": 0.5}, 2000),
    "RS, 10% of visits missed": ("lung-function", {"simulation.missed_visits": 0.1}, 2000),
    "DEX, scattered visit times": ("lung-function-dex", {"simulation.time_scatter": 0.5}, 100),
    "DEX, 10% of visits missed": ("lung-function-dex", {"simulation.missed_visits": 0.1}, 1000),
    "DEX, 366 visits, N = 200": ("lung-function-dex", {**DAILY, "design.n": 200}, 20),
    "unstructured": ("lung-function", {"analysis.structure": "matrix"}, 1000),
    "unstructured, 10% of visits missed": (
        "lung-function",
        {"analysis.structure": "matrix", "simulation.missed_visits": 0.1},
        200,
    ),
}


def seconds_a_replicate(example: str, changes: dict[str, Any], replicates: int) -> float:
    study = lp.load(f"example:{example}", {"design.n": 1260, **changes})
    start = time.perf_counter()
    lp.simulate(study, replicates=replicates, seed=1, workers=1, cross_check=0, progress=False)
    return (time.perf_counter() - start) / replicates


def main() -> None:
    plain = next(iter(CASES))
    seconds_a_replicate(*CASES[plain])  # Warms the process.
    took = {name: seconds_a_replicate(*case) for name, case in CASES.items()}
    print("| fitted covariance and design | ms a replicate | times the plain run |\n| --- | ---: | ---: |")
    for name, seconds in took.items():
        print(f"| {name} | {1e3 * seconds:.1f} | {seconds / took[plain]:,.0f} |")
