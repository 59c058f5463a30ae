"""Writing to a terminal or a pipe."""

import codecs
import io
import json
import math
import sys
import unicodedata
from collections.abc import Mapping
from typing import Any

_IN_ASCII = {
    "−": "-",
    "–": "-",
    "—": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "√": "sqrt",
    "→": "->",
    "‘": "'",
    "’": "'",
    "′": "'",
    "“": '"',
    "”": '"',
    "²": "^2",
}


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        return name.split(" LETTER ")[1].split(" WITH ")[0].lower()
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(character) or unaccented or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def tolerate_any_encoding() -> None:
    """Where the terminal has no ρ, write "rho"."""
    codecs.register_error("longplan-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="longplan-spell-out")


def show(text: str, *, error: bool = False) -> None:
    """Print text as it stands, ending in one newline; on standard error with ``error``."""
    print(text.removesuffix("\n"), file=sys.stderr if error else sys.stdout, flush=True)


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_json(values: Mapping[str, Any]) -> None:
    """Print one JSON object, at full precision."""
    show(json.dumps(_strict(values), indent=2, allow_nan=False))
