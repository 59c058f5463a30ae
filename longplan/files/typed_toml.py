"""TOML as people type it.

Valid TOML is read as such. Otherwise the slips whose meaning is plain are mended: curly quotes, words and
percentages with no quotes, spaces in names. A value that stays doubtful is passed on as text, so that its
key's rule refuses it along with the file's other problems.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from planner.errors import InputError
from planner.schema.table import shown, standard_name

_HEADING = re.compile(r"\s*\[\s*([^\W\d][^\[\],]*?)\s*\]\s*(#.*)?")
_ASSIGNMENT = re.compile(r"\s*([^\W\d][\w .-]*)=(.*)")
_QUOTED = re.compile(r"""["“”„«]((?:(?!["“”»]\s*#).)*)["“”»]\s*(?:#.*)?|['‘’‚](.*?)['‘’]\s*(?:#.*)?""")
# What comes along with text that is copied from a page: invisible characters, and Markdown's fences.
_DEBRIS = re.compile("[\u200b-\u200f\u2060\ufeff]|^```[a-z]*$", re.MULTILINE)
# tomllib raises these for enormous integers and for brackets nested too deep, as well as for bad syntax.
_UNREADABLE = (ValueError, RecursionError)


@dataclass(frozen=True)
class Statement:
    """One ``name = value``. A list may span several lines. Lines count from 1."""

    line: int
    table: str
    name: str
    value: str

    @property
    def key(self) -> str:
        return ".".join(standard_name(part) for part in (self.table, self.name) if part)


def _statements(lines: list[str]) -> Iterator[Statement]:
    table, position = "", 0
    while position < len(lines):
        line, position = lines[position], position + 1
        if heading := _HEADING.fullmatch(line):
            table = heading[1]
        elif assignment := _ASSIGNMENT.fullmatch(line):
            start, parts = position, [assignment[2].strip()]
            depth = _depth(parts[0]) if parts[0].startswith("[") else 0
            while depth > 0 and position < len(lines) and "=" not in lines[position].partition("#")[0]:
                parts.append(lines[position])
                depth, position = depth + _depth(lines[position]), position + 1
            yield Statement(start, table, assignment[1].strip(), "\n".join(parts))


def _depth(line: str) -> int:
    code = line.partition("#")[0]
    return code.count("[") - code.count("]")


def key_lines(text: str) -> dict[str, int]:
    """The line of each ``table.key``."""
    return {statement.key: statement.line for statement in _statements(text.split("\n"))}


def _strict(value: str) -> Any:
    """The value if it is valid TOML, which has no null; otherwise None."""
    try:
        parsed = tomllib.loads(f"value = {value}")
    except _UNREADABLE:
        return None
    return parsed["value"] if len(parsed) == 1 else None


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _has_decimal_commas(value: str) -> bool:
    """Whether a list looks like ``[0, 1,5, 3]``, which TOML would read as four numbers."""
    for row in re.findall(r"\[([^\[\]]*)\]", re.sub("#.*", "", value)):
        items = re.split(r"\s*;\s*|,\s+", row.strip().rstrip(","))
        plausible = len(items) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?%?", item) for item in items)
        if plausible and any("," in item for item in items):
            return True
    return False


def _mended(value: str) -> str:
    """The value as valid TOML, on as many lines as before, or unchanged if it cannot be mended."""
    if _strict(value) is not None or value.startswith(('"""', "'''", "{")):
        return value
    if value.startswith("["):
        item = r"""[^\s,\[\]]+(?: %)?"""
        return re.sub(item, lambda found: _mended(found[0]), re.sub("#.*", "", value))
    if quoted := _QUOTED.fullmatch(value):
        return _quoted(quoted[1] or quoted[2] or "")
    bare = re.sub(r"(^|\s)#.*", "", value).strip()
    return _quoted(bare) if bare and bare[0] not in "\"'“”‘’" else value


def typed_value(text: str) -> Any:
    """A value typed on a command line or in a form: TOML if it is that, otherwise the text; None if empty.

    >>> typed_value("0.5"), typed_value("[0, 2, 5]"), typed_value("dex"), typed_value("10%"), typed_value("")
    (0.5, [0, 2, 5], 'dex', '10%', None)
    """
    text = text.strip()
    if text.startswith("[") and _has_decimal_commas(text):
        raise InputError(_comma_message(text))
    value = _strict(_mended(text) if text.startswith(("[", "“", "‘")) else text)
    return (text or None) if value is None else value


def _comma_message(value: str) -> str:
    return (
        f"{shown(' '.join(value.split()))} seems to have a decimal comma. Use a decimal point; or, if those "
        "are separate numbers, put a space after every comma."
    )


def parse(text: str) -> dict[str, Any]:
    """The tables of a file. Raises InputError, naming the line, where its form cannot be understood."""
    try:
        tables = tomllib.loads(text)
    except _UNREADABLE:
        text = _mended_text(text)
        try:
            tables = tomllib.loads(text)
        except _UNREADABLE as error:
            raise InputError(_syntax_message(str(error), text.split("\n"))) from None
    else:
        _refuse_decimal_commas(text.split("\n"))
    return tables


def _refuse_decimal_commas(lines: list[str]) -> None:
    for statement in _statements(lines):
        if statement.value.startswith("[") and _has_decimal_commas(statement.value):
            message = f"Line {statement.line}: {statement.key} = {_comma_message(statement.value)}"
            raise InputError(message, statement.key)


def _mended_text(text: str) -> str:
    lines = re.sub(r"[^\S\n\t]", " ", _DEBRIS.sub("", text)).split("\n")
    _refuse_decimal_commas(lines)
    for statement in list(_statements(lines)):
        mended = f"{statement.name.replace(' ', '_')} = {_mended(statement.value)}".split("\n")
        lines[statement.line - 1 : statement.line - 1 + len(mended)] = mended
    return "\n".join(lines)


def _syntax_message(complaint: str, lines: list[str]) -> str:
    place = re.search(r"at line (\d+)", complaint)
    if place is None and "end of document" not in complaint:
        return "The file holds a number too long, or brackets nested too deep, to be read."
    number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
    line = lines[number - 1].strip()
    if re.search("twice|overwrite|redefine", complaint):
        remedy = "It repeats a name that was given earlier. Keep one."
    elif re.fullmatch(r"[^=]*=\s*(#.*)?", line):
        remedy = "It has no value. Give one, or remove the line."
    elif "=" not in line and "after a key" in complaint and len(re.findall(r"[,;\t]", line)) >= 3:
        remedy = "It looks like a row of data. To make a study file from data, run: longplan pilot"
    elif "array" in complaint:
        remedy = "A list here or just above needs commas between its items and a closing ], as in [0, 2, 5]."
    else:
        remedy = 'A line is a [table], a key = value, or a comment after #. Text goes between two " marks.'
    excerpt = line if len(line) <= 60 else line[:57] + "..."
    return f"Line {number} cannot be read: {excerpt} ({remedy})"
