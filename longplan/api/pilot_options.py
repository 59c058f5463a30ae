"""The options of `pilot`, checked before any data are read."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from longplan.files.data.cells import text_of
from longplan.files.data.dates import ORDERS
from longplan.files.data.grid import HEAD_ROWS
from longplan.files.data.layout import Layout
from longplan.files.data.numbers import MARKS
from longplan.files.data.times import DAYS_IN
from planner.errors import InputError
from planner.schema.rules import Choice, ListOf, Number, Rule, Whole
from planner.schema.table import checked
from planner.study.effect import FRACTION, Effect
from planner.study.settings import Analysis
from simulate.pilot.fits import CANDIDATES
from simulate.pilot.limits import MAX_VISITS
from simulate.pilot.proposal import Wish

_OPTIONAL_RULES: dict[str, Rule] = {
    "times": ListOf(Number(), MAX_VISITS),
    "time_unit": Choice(tuple(DAYS_IN)),
    "dates": Choice(ORDERS),
    "decimal": Choice(tuple(MARKS)),
    "header": Whole(0, HEAD_ROWS),
}


def _texts(value: object) -> list[str]:
    """One value or several, each as it would be typed."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [text_of(item) for item in value] if several else [text_of(value)]  # type: ignore[attr-defined]


def checked_layout(**options: Any) -> Layout:
    """The options that describe the data. They have the names of the fields of `Layout`."""
    if isinstance(options["times"], str):
        options["times"] = options["times"].replace(",", " ").split()
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("id", "outcome", "exposure"):
        if not any(_texts(options[name])):
            raise InputError(f"--{name} is missing. Give a column's name, or its number from 1.", name)
    for name, value in given.items():
        if name in _OPTIONAL_RULES:
            given[name] = checked(name, value, _OPTIONAL_RULES[name])
        else:
            given[name] = _texts(value) if name in ("time", "outcome", "missing") else text_of(value)
    return Layout(**given)


def checked_wish(base: Wish, *, structure: object, hypothesis: object, effect: object, power: object) -> Wish:
    """``base``, with each of these that is given in place of its own."""
    rules = {
        "structure": (structure, Choice(CANDIDATES)),
        "hypothesis": (hypothesis, Effect.declared()["hypothesis"].rule),
        "effect": (effect, FRACTION),
        "power": (power, Number(above=Analysis().alpha, below=1, percent=True)),
    }
    changes = {name: checked(name, value, rule) for name, (value, rule) in rules.items() if value is not None}
    if changes.get("effect") == 0:
        raise InputError(
            "effect = 0 cannot be detected. Give the smallest effect that would matter.", "effect"
        )
    if effect is not None:
        changes["relative"] = str(effect).strip().endswith("%")
    wish = replace(base, **changes)
    if effect is None and base.effect is not None and wish.tested != base.tested:
        raise InputError(
            f'The effect was given for "{base.hypothesis}". Give one for "{wish.hypothesis}".', "effect"
        )
    return wish
