"""A check that Python will find the two packages that longplan is installed with."""

from importlib.util import find_spec
from pathlib import Path


def check_not_hidden() -> None:
    """Raise ImportError where a user's own ``simulate.py`` or ``planner.py`` would be imported instead."""
    home = Path(__file__).resolve().parents[1]
    for name in ("planner", "simulate"):
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found.parent != home / name:
            culprit = found.parent if spec.submodule_search_locations else found
            raise ImportError(
                f"{culprit} hides longplan's own package called {name}, so longplan cannot start. "
                f"Rename it: to my_{culprit.name}, say."
            )
