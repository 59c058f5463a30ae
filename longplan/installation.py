"""The two packages that longplan is installed with have names that users also give their own scripts."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def claim_packages() -> None:
    """Import ``planner`` and ``simulate`` from beside this package, whatever else has those names."""
    home = Path(__file__).resolve().parents[1]
    for name in ("planner", "simulate"):
        spec, there = PathFinder.find_spec(name, [str(home)]), sys.modules.get(name)
        if spec is None or spec.loader is None:
            continue
        if there is None:
            sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        elif (found := Path(getattr(there, "__file__", None) or name).resolve()).parent != home / name:
            culprit = found.parent if found.stem == "__init__" else found
            raise ImportError(
                f"{culprit} was imported first, and hides longplan's own package called {name}. Rename it: "
                f"to my_{culprit.name}, say."
            )
