"""Print the machine, the versions, and the tables of the benchmarks named, or of all."""

import os
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

BENCHMARKS = ("simulation", "precision", "models", "slow_cases", "cross_check", "planning", "pilot")
# These measure how often intervals cover, and take long. They run only when named.
COVERAGES = ("precision_coverage", "pilot_coverage")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return found[1] if found else platform.processor()


def main(names: list[str]) -> None:
    if unknown := set(names) - {*BENCHMARKS, *COVERAGES}:
        sys.exit(
            f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS + COVERAGES)}."
        )
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "mcpower"))
    print(f"{processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}")
    for name in names or BENCHMARKS:
        print(f"\n## {name.replace('_', ' ').capitalize()}\n", flush=True)
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main(sys.argv[1:])
