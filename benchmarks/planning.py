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
)
# Every cell has its own covariance or schedule, and needs its own quadrature over entry ages.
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


def workloads() -> dict[str, tuple[Callable[[], float], float | None]]:
    """Each workload's timer, and the most that it may take as a multiple of the reference."""
    launch = "import sys; from longplan.cli import main; sys.exit(main())"
    return {
        REFERENCE: (partial(process_seconds, "import numpy, scipy.stats"), None),
        **{f"`longplan {line}`": (partial(process_seconds, launch, *line.split()), 2) for line in COMMANDS},
        "1,000-cell Wald sweep, random slopes, staggered entry": (
            partial(sweep_seconds, "example:lung-function"),
            1,
        ),
        "the same with dropout and costs": (partial(sweep_seconds, "example:budget-with-dropout"), 1),
    }


def main() -> None:
    timed = workloads()
    rounds = [{name: timer() for name, (timer, _) in timed.items()} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(times[name] for times in rounds) for name in timed}
    print("| workload | seconds | ratio to the import | target |\n| --- | ---: | ---: | --- |")
    for name, (_, most) in timed.items():
        ratio = seconds[name] / seconds[REFERENCE]
        target = "" if most is None else f"under {most:g}: {'met' if ratio < most else 'missed'}"
        print(f"| {name} | {seconds[name]:.2f} | {ratio:.2f} | {target} |")


if __name__ == "__main__":
    main()
