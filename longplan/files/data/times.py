"""The time of each measurement: from numbers, dates, durations, labels, or a wide table's column names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from longplan.files.data.cells import NO_NUMBER, folded, text_of
from longplan.files.data.dates import holds_dates, read_dates
from longplan.files.data.numbers import Notation, check_numbers, numbers_in_names, numbers_or_infinity
from longplan.files.data.table import Column, listed
from planner.arrays import Floats
from planner.errors import InputError
from planner.schema.table import shown

DAYS_IN = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
# Excel counts days from 1900, and Stata and SAS from 1960. Excel's years 2000 to 2050 are too high for ages.
DAY_NUMBERS, RECENT_DAY_NUMBERS = (7_000, 55_000), (36_526, 55_000)
CALENDAR_YEARS = (1900, 2100)
REMEDY = (
    'Time must be all numbers, all dates, or all labels of one pattern such as "Week 4". Name any text that '
    "means a missing value with --missing."
)
_BASELINE = re.compile(r"(?<![a-z])(?:baseline|base|bl)(?![a-z])")
_UNIT = re.compile(r"(?<![a-z])(year|month|week|day)s?(?![a-z])")


@dataclass(frozen=True)
class Times:
    """``values`` has the shape (columns, rows), or (columns, 1) where all rows share them."""

    values: Floats
    unit: str | None
    dated: bool = False
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def _in_words(values: Sequence[float]) -> str:
    return listed([f"{value:g}" for value in values], 12)


def unit_named_in(names: Sequence[str]) -> str | None:
    """The one unit of time that some names or labels speak of, as "week" and "age_months" do."""
    units = {f"{unit}s" for name in names for unit in _UNIT.findall(folded(name))}
    return units.pop() if len(units) == 1 else None


def _times_named(names: Sequence[str]) -> list[float] | None:
    """The numbers in names of one pattern. One that says "baseline" may stand beside them, for time 0."""
    if numbers := numbers_in_names(names):
        return numbers
    later = [name for name in names if not _BASELINE.search(folded(name))]
    numbers = numbers_in_names(later) if len(later) == len(names) - 1 else None
    if not numbers or min(numbers) <= 0:
        return None
    known = dict(zip(later, numbers, strict=True))
    return [known.get(name, 0.0) for name in names]


def shared_times(outcomes: Sequence[Column], given: Sequence[float] | None, unit: str | None) -> Times:
    """The times of a wide table's columns, as given or from their names."""
    names = [column.name for column in outcomes]
    times = given if given is not None else _times_named(names) if outcomes[0].named else None
    if times is None:
        raise InputError(
            f"The outcome is in {len(names)} columns, whose times are not in their names. Give a time for "
            "each, as in --times 0,6,12; or with --time, a column of times for each.",
            "times",
        )
    if len(times) != len(names) or len(set(times)) != len(times):
        raise InputError(
            f"The times {_in_words(times)} do not fit the outcome's {len(names)} columns, "
            f"{listed(names, 12)}. Give --times one time for each column, all different.",
            "times",
        )
    note = f"The times {_in_words(times)} were taken from the columns' names. If wrong, give --times."
    unit = unit or (unit_named_in(names) if given is None else None)
    return Times(np.array(times, dtype=float)[:, None], unit, notes=[note] if given is None else [])


def _labelled(column: Column, unit: str | None) -> Times | None:
    """Times from cells that are all durations, or all labels such as "Week 4"."""
    codes, values = column.distinct()
    filled = [value for value in values if text_of(value).lower() not in NO_NUMBER]
    if all(isinstance(value, timedelta) for value in filled):
        unit, notes = unit or "years", []
        numbers = [value / timedelta(days=DAYS_IN[unit]) for value in filled]
    elif found := _times_named(labels := [text_of(value) for value in filled]):
        numbers, unit = found, unit or unit_named_in(labels)
        meanings = [f"{shown(label)} is {time:g}" for time, label in sorted(zip(found, labels, strict=True))]
        notes = [f"Times were taken from their labels: {listed(meanings)}."]
    else:
        return None
    known = dict(zip(filled, numbers, strict=True))
    return Times(np.array([[known.get(value, np.nan) for value in values]])[:, codes], unit, notes=notes)


def _day_numbers(columns: Sequence[Column], values: Floats) -> bool:
    """Whether numbers are dates that lost their format, and became a program's count of days."""
    known = values[~np.isnan(values)]
    low, high = (
        DAY_NUMBERS if all("date" in folded(column.name) for column in columns) else RECENT_DAY_NUMBERS
    )
    return bool(known.size and low <= known.min() and known.max() <= high)


def _coded(column: Column) -> list[str]:
    """A warning where the times carry value labels, since 1, 2, 3 may then stand for 0, 6 and 24 months."""
    meanings = [f"{code} is {shown(label)}" for code, label in column.labels.items()]
    if len(meanings) < 2:
        return []
    return [
        f"The codes in {column.title} were used as times, and not their labels: {listed(meanings)}. If the "
        "codes only number the visits, give a column of real times."
    ]


def _dated(days: Floats, unit: str | None, what: str) -> Times:
    unit = unit or "years"
    note = f"Time is {what}, and is counted in {unit}. For another unit, give --time-unit."
    return Times(days / DAYS_IN[unit], unit, dated=True, notes=[note])


def read_times(columns: Sequence[Column], notation: Notation, unit: str | None, order: str | None) -> Times:
    """The times in one column, or in one for each of a wide table's outcomes."""
    if any(map(holds_dates, columns)):
        return _dated(np.array(read_dates(columns, order)), unit, "dates")
    values = numbers_or_infinity(columns, notation)
    only_text = len(columns) == 1 and np.isinf(values).any() and not np.isfinite(values).any()
    if only_text and (times := _labelled(columns[0], unit)):
        return times
    for column, row in zip(columns, values, strict=True):
        check_numbers(column, row, REMEDY)
    if _day_numbers(columns, values):
        return _dated(values, unit, "taken to be dates, stored as numbers of days")
    known = values[~np.isnan(values)]
    if (
        unit in (None, "years")
        and known.size
        and CALENDAR_YEARS[0] <= known.min() <= known.max() <= CALENDAR_YEARS[1]
    ):
        return Times(values, "years", dated=True, notes=["Time was taken to be the calendar year."])
    named, warnings = unit_named_in([column.name for column in columns]), _coded(columns[0])
    if unit and named not in (None, unit):
        warnings.append(
            f"The name of {columns[0].title} suggests {named}, but its numbers were taken as {unit}. "
            "--time-unit says what the numbers mean, and converts only dates."
        )
    return Times(values, unit or named, warnings=warnings)
