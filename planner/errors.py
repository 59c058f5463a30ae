"""The two ways in which a question has no answer: bad input, and a target out of reach."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input.

    ``key`` is the study key (``"design.n"``), option or column at fault, or empty. ``message`` is a whole
    sentence that names the cause and the remedy, and makes sense without ``key``.
    """

    key: str
    message: str


class InputError(ValueError):
    """The input cannot be used. ``problems`` lists everything that is wrong with it."""

    def __init__(self, problems: str | Iterable[Problem], key: str = "") -> None:
        self.problems = (Problem(key, problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0].message
        return "\n".join([f"{len(self.problems)} problems:", *(f"- {p.message}" for p in self.problems)])


class UnreachableError(Exception):
    """No design within the stated bounds meets the target.

    Attributes
    ----------
    max_power
        The most power that can be had; None where a width is planned for, and no effect is stated.
    details
        Further figures, under the keys that the JSON output gives them.
    """

    def __init__(self, message: str, max_power: float | None, details: dict[str, Any] | None = None) -> None:
        super().__init__(message, max_power, details)
        self.max_power = max_power
        self.details = details or {}

    def __str__(self) -> str:
        return str(self.args[0])

    def to_dict(self) -> dict[str, Any]:
        return {"error": str(self), "max_power": self.max_power, **self.details}


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or lists them all."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"The choices are {', '.join(names)}."
