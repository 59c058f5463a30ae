"""The exposure's two levels, and which of them is the exposed."""

import re
from dataclasses import dataclass

import numpy as np

from longplan.files.data.cells import EMPTY, folded, text_of
from longplan.files.data.numbers import number_in
from longplan.files.data.table import Column, listed
from planner.arrays import Bools, Floats
from planner.schema.table import shown

# Each pair is (unexposed, exposed).
OBVIOUS = (
    ("0", "1"),
    ("no", "yes"),
    ("n", "y"),
    ("false", "true"),
    ("f", "t"),
    ("never", "ever"),
)
# As in "non-smoker" beside "smoker", and "unexposed" beside "exposed".
NEGATION = "(?:non|not|no|never|un)[-_ ]?"


def _key(cell: object) -> str:
    """A level in the form in which 1, "1.0" and "1,0" are alike, and so are "Yes" and "yes"."""
    text = folded(cell)
    number = number_in(text.replace(",", "."), ".")
    return text if number is None else text_of(number)


@dataclass(frozen=True)
class Level:
    """``label`` is the value label that the file gives the code, if any."""

    code: str
    label: str
    rows: Bools

    def __str__(self) -> str:
        return f"{self.code} ({self.label})" if self.label else self.code


@dataclass(frozen=True)
class Exposure:
    """``values`` is 1, 0 or NaN for each row."""

    values: Floats
    unexposed: str
    exposed: str
    note: str


def _levels(column: Column) -> list[Level]:
    codes, values = column.distinct()
    spellings: dict[str, list[int]] = {}
    for index, value in enumerate(values):
        if (key := _key(value)) not in EMPTY:
            spellings.setdefault(key, []).append(index)
    if len(spellings) > 20:
        raise column.refusal(
            f"has {len(spellings):,} different values, and needs two levels. It begins "
            f"{column.quoted(np.unique(codes, return_index=True)[1][:3])}. Divide the people into two groups."
        )
    names = [text_of(values[indices[0]]) for indices in spellings.values()]
    return [
        Level(name, column.labels.get(name, ""), np.isin(codes, indices))
        for name, indices in zip(names, spellings.values(), strict=True)
    ]


def _two_levels(column: Column) -> list[Level]:
    levels = _levels(column)
    if len(levels) > 2:
        rarest_first = sorted(levels, key=lambda level: level.rows.sum())
        where = "; ".join(f"{shown(str(level))} on {column.where(level.rows)}" for level in rarest_first[:5])
        raise column.refusal(
            f"has {len(levels)} levels, and needs two: {where}. Merge or remove levels, or leave one out "
            f"with --missing {shown(f'{column.name}={rarest_first[0].code}')}."
        )
    if len(levels) < 2:
        held = f"is {shown(str(levels[0]))} on {column.where(levels[0].rows)}" if levels else "is empty"
        raise column.refusal(
            f"{held}, so there is a single group. The pilot needs exposed and unexposed people."
        )
    return sorted(levels, key=lambda level: _key(level.code))


def _obvious(levels: list[Level]) -> Level | None:
    # Labels come before codes, since 1 = yes with 2 = no is a common coding.
    for names in ([_key(level.label) for level in levels], [_key(level.code) for level in levels]):
        for pair in OBVIOUS:
            if set(pair) == set(names):
                return levels[names.index(pair[1])]
        for level, name, other in zip(levels, names, names[::-1], strict=True):
            if name and re.fullmatch(NEGATION + re.escape(name), other):
                return level
    return None


def _chosen(column: Column, levels: list[Level], stated: str | None) -> tuple[Level, list[str]]:
    both = listed([shown(str(level)) for level in levels])
    if stated is not None:
        matches = [level for level in levels if _key(level.code) == _key(stated)]
        matches += [
            level for level in levels if _key(stated) in (_key(level.label or "\0"), _key(str(level)))
        ]
        if not matches:
            raise column.refusal(f"has no level {shown(stated)}. Give --exposed one of {both}.", "exposed")
        return matches[0], []
    if level := _obvious(levels):
        return level, []
    if [_key(level.code) for level in levels] == ["1", "2"]:
        return levels[1], ["The exposure is coded 1 and 2. If 1 means exposed, give --exposed 1."]
    raise column.refusal(f"has the levels {both}. Say which is the exposed, with --exposed.", "exposed")


def read_exposure(column: Column, stated: str | None) -> Exposure:
    levels = _two_levels(column)
    exposed, notes = _chosen(column, levels, stated)
    unexposed = levels[exposed is levels[0]]
    values = np.where(exposed.rows, 1.0, np.where(unexposed.rows, 0.0, np.nan))
    said = f"In {column.title}, {exposed} was taken as exposed, and {unexposed} as unexposed."
    return Exposure(values, str(unexposed), str(exposed), " ".join([said, *notes]))
