"""The planning commands and a 1,000-cell sweep, against the time to import NumPy and scipy.stats.

Run ``python -m benchmarks.planning``. Every run has a fresh process, so no cache is warm. The workloads take
turns, and the table gives medians.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

ROUNDS = 5
REFERENCE = '`python -c "import numpy, scipy.stats"`'
COMMANDS = (
    "n example:lung-function",
    "power example:lung-function --set design.n=1000",
    "repeats example:lung-function --set design.n=1000",
    "effect example:lung-function --set design.n=133",
    "optimize example:budget-with-dropout",
    "optimize example:budget-with-dropout --set analysis.method=finite",
    *(
        f"n example:{name}"
        for name in ("pollutant", "smoking-groups", "panel", "mmrm", "schools", "precision")
    ),
    "n example:pollutant --set entry.correlation=0.4",
    "optimize example:pollutant --set cost.first_visit=100 --set cost.ratio=5",
    "optimize example:panel --set cost.first_visit=100 --set cost.ratio=5",
    "optimize example:schools --set cost.first_visit=100 --set cost.ratio=5",
)
# Each of the hundred pairs of a schedule and a covariance needs its own quadrature over entry ages.
GRID = {
    "design.repeats": list(range(1, 11)),
    "design.prevalence": [0.05 * j for j in range(1, 11)],
    "covariance.slope_reliability": [0.05 * j for j in range(1, 11)],
}
SWEEP = """
import time
from longplan import load, sweep
study = load({study!r})
start = time.perf_counter()
rows = sweep(study, {grid!r}, solve="n", progress=False).to_dict()["rows"]
print(time.perf_counter() - start)
assert [row["status"] for row in rows] == ["ok"] * 1000
"""


def python(code: str, *arguments: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], check=True, capture_output=True, text=True
    ).stdout


def process_seconds(code: str, *arguments: str) -> float:
    start = time.perf_counter()
    python(code, *arguments)
    return time.perf_counter() - start


def sweep_seconds(study: str) -> float:
    return float(python(SWEEP.format(study=study, grid=GRID)))


def workloads() -> dict[str, Callable[[], float]]:
    launch = "import sys; from longplan.cli import main; sys.exit(main())"
    return {
        REFERENCE: partial(process_seconds, "import numpy, scipy.stats"),
        **{f"`longplan {line}`": partial(process_seconds, launch, *line.split()) for line in COMMANDS},
        "1,000-cell Wald sweep, random slopes, staggered entry": partial(
            sweep_seconds, "example:lung-function"
        ),
        "the same with dropout and costs": partial(sweep_seconds, "example:budget-with-dropout"),
    }


def main() -> None:
    timed = workloads()
    rounds = [{name: timer() for name, timer in timed.items()} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(times[name] for times in rounds) for name in timed}
    print("| workload | seconds | ratio to the import |\n| --- | ---: | ---: |")
    for name, taken in seconds.items():
        print(f"| {name} | {taken:.2f} | {taken / seconds[REFERENCE]:.2f} |")


if __name__ == "__main__":
    main()
