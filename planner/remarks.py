"""Notes on an answer. Plans, simulations and pilots all mark their warnings in this one way."""

from collections.abc import Iterable


class Caution(str):
    """A note that should stop a reader from using the answer as it stands: a warning."""

    __slots__ = ()


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [str(note) for note in notes if isinstance(note, Caution)]


def prefixed(prefix: str, note: str) -> str:
    """The note with words before it. A warning stays a warning."""
    return type(note)(prefix + note)
