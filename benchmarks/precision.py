"""The time until a power near 80% is known to ± 0.005, beside MCPower's for the count that does the same.

longplan's time is that of a whole call of `longplan.simulate` in a warm process: checking the study, drawing
and fitting, and the conclusion with its predictions and notes. It has no cross-check unless its name says so.
Both programs use the z test, and all cores, with workers that have already started. The workloads take turns,
longplan's with a new seed each round, and every ratio is between medians.
"""

import itertools
import os
import subprocess
import sys
import time
from typing import Any

import longplan as lp
from benchmarks import peers
from benchmarks.simulation import medians, ours, study

PRECISION = 0.005
# 1.96²·0.8·0.2/0.005², rounded up.
COUNTED = 24_600
SIZES = (1260, 133)
STRUCTURES = ("cs", "rs")


def near_80(structure: str, n: int) -> lp.Study:
    return lp.detectable_effect(study(structure, n, **{"analysis.power": 0.8})).study


def until_precise(study: lp.Study, replicates: list[int], **options: Any) -> peers.Timer:
    """Seconds for the whole answer. Each run's length is added to ``replicates``."""
    seeds = itertools.count(1)

    def timer() -> float:
        start = time.perf_counter()
        answer = lp.simulate(
            study, precision=PRECISION, seed=next(seeds), progress=False, **options
        ).to_dict()
        seconds = time.perf_counter() - start
        power = answer["smoothed_power"]
        assert power["high"] - power["low"] <= 2 * PRECISION and abs(power["estimate"] - 0.8) < 0.03
        replicates.append(answer["replicates"])
        return seconds

    return timer


def command() -> float:
    """Seconds for the paper's study from a shell, with Python's start and the default cross-check."""
    arguments = ["simulate", "example:lung-function", f"--precision={PRECISION}", "--seed=1"]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "longplan", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main(peer_replicates: int = COUNTED) -> None:
    """With fewer ``peer_replicates``, MCPower's time is scaled up from theirs."""
    timers: dict[Any, peers.Timer] = {
        "command": command,
        "start the workers": ours(study("cs", 133), 4000, os.cpu_count()),
    }
    lengths: dict[tuple[int, str], list[int]] = {}
    for n, structure in itertools.product(SIZES, STRUCTURES):
        own = near_80(structure, n)
        timers[n, structure, "alone"] = until_precise(
            own, lengths.setdefault((n, structure), []), cross_check=0
        )
        timers[n, structure, "one core"] = until_precise(own, [], cross_check=0, workers=1)
        timers[n, structure, "checked"] = until_precise(own, [])
        timers[n, structure, "MCPower"] = peers.mcpower(n, structure, peer_replicates)
    took = medians(timers)

    print(
        f"| power to ± {PRECISION} | replicates | ms | MCPower's {COUNTED:,}, ms | ratio | ratio for each "
        "replicate | ratio with longplan on one core | ms with the cross-check | its ratio |\n| --- |"
        + " ---: |"
        * 8
    )
    for (n, structure), runs in lengths.items():
        names = ("alone", "one core", "checked", "MCPower")
        alone, one_core, checked, each = (took[n, structure, name] for name in names)
        length, theirs = sorted(runs)[len(runs) // 2], each * COUNTED
        ratios = f"{theirs / alone:,.0f} | {each * length / alone:.1f} | {theirs / one_core:,.0f}"
        print(
            f"| N = {n:,}, {structure.upper()} | {length:,} | {1e3 * alone:.0f} | {1e3 * theirs:,.0f} | "
            f"{ratios} | {1e3 * checked:,.0f} | {theirs / checked:.1f} |"
        )
    print(f"\nThe whole command on the paper's study takes {took['command']:.1f} s.")
