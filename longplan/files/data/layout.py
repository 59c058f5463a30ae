"""What the user says of the data, and the columns that it picks out of a long or a wide table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from longplan.files.data.cells import folded
from longplan.files.data.table import Column, Table, listed
from planner.errors import InputError, Problem
from planner.schema.table import shown


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The options of `longplan.pilot` that describe the data, already checked."""

    id: str
    outcome: Sequence[str]
    exposure: str
    time: Sequence[str] = ()
    times: Sequence[float] | None = None
    entry_age: str | None = None
    exposed: str | None = None
    missing: Sequence[str] = ()
    time_unit: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None

    @property
    def requests(self) -> dict[str, Sequence[str]]:
        return {
            "id": [self.id],
            "time": self.time,
            "outcome": self.outcome,
            "exposure": [self.exposure],
            "entry_age": [] if self.entry_age is None else [self.entry_age],
        }

    @property
    def names(self) -> set[str]:
        """The names that the header should hold, folded."""
        texts = [text for request in self.requests.values() for text in request]
        pieces = [folded(piece) for text in texts for piece in (text, *re.split("[,:]", text))]
        return {piece for piece in pieces if not re.fullmatch(r"[\d\s,:.-]*", piece)}


def _range(table: Table, ends: Sequence[str], option: str) -> list[int]:
    """Both ends are names, or both are numbers: a wide table's columns may have numbers for names."""
    indices = [table.find(end, option) for end in ends]
    numbered = [int(end) - 1 for end in ends if end.isdecimal() and 0 < int(end) <= len(table.names)]
    if len(numbered) == 2 and numbered != indices:
        if all(end in table.names for end in ends):
            raise InputError(
                f"In --{option}, {ends[0]} and {ends[1]} could be the columns' names or their numbers. List "
                "every column's name, with commas between.",
                option,
            )
        indices = numbered
    return list(range(min(indices), max(indices) + 1))


def _several(table: Table, text: str, option: str) -> list[int]:
    """The columns of "a,b,c", of a range "a:c" or "3-6", or of a pattern "y*"."""
    if table.matches(text):
        return [table.find(text, option)]
    if "," in text:
        return [index for piece in text.split(",") for index in _several(table, piece.strip(), option)]
    if ends := re.fullmatch(r"(.+):(.+)", text) or re.fullmatch(r"(\d+)-(\d+)", text):
        return _range(table, ends.groups(), option)
    like = [i for i, name in enumerate(table.names) if name and fnmatchcase(folded(name), folded(text))]
    return like or [table.find(text, option)]


def _indices(table: Table, layout: Layout) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    problems: list[Problem] = []
    for option, texts in layout.requests.items():
        try:
            if option in ("time", "outcome"):
                found[option] = [index for text in texts for index in _several(table, text, option)]
            else:
                found[option] = [table.find(text, option) for text in texts]
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return found


def _check_roles(table: Table, found: dict[str, list[int]], layout: Layout) -> None:
    roles: dict[int, str] = {}
    for option, indices in found.items():
        for index in indices:
            if index in roles:
                both = f"as the {roles[index]} and as the {option}".replace("_", " ")
                raise InputError(f"Column {table.name(index)} is given {both}. Give it once.", option)
            roles[index] = option
    times, outcomes = len(found["time"]), len(found["outcome"])
    if times and layout.times is not None:
        raise InputError(
            "--time names columns of times, and --times lists the times. Give only one.", "times"
        )
    if outcomes == 1 and not times:
        raise InputError(
            "--time is missing. Name the column of times; or, for a table with one row a person, give "
            "--outcome all its columns, as in y0,y6,y12 or y0:y12.",
            "time",
        )
    if times not in (0, outcomes):
        raise InputError(
            f"--time has {times} and --outcome has {outcomes} columns, and they must pair off. For times "
            "that everyone shares, give --times instead.",
            "time",
        )
    names = {folded(table.name(index)): table.name(index) for index, role in roles.items() if role != "id"}
    for code in layout.missing:
        if folded(code.rpartition("=")[0]) not in ("", *names):
            choices = listed(list(names.values()), 12)
            raise InputError(f"--missing {shown(code)} must name one of the columns {choices}.", "missing")


def columns_of(table: Table, layout: Layout) -> tuple[dict[str, list[Column]], list[str]]:
    """The columns for each option, and notes on how they were read."""
    found = _indices(table, layout)
    _check_roles(table, found, layout)
    wanted = [index for indices in found.values() for index in indices]
    body = table.read(wanted)
    cells = dict(zip(wanted, body.cells, strict=True))
    columns = {
        option: [
            Column(
                table.name(i),
                cells[i],
                body.rows,
                table.row_word,
                option,
                table.labels.get(i, {}),
                named=bool(table.names[i]),
            )
            for i in indices
        ]
        for option, indices in found.items()
    }
    declared = [
        f"{table.declared_missing[i]} in {table.name(i)}" for i in wanted if i in table.declared_missing
    ]
    notes = [f"Read as missing, as the file declares: {listed(declared, 12)}."] if declared else []
    return columns, [*table.notes, *body.notes, *notes]
