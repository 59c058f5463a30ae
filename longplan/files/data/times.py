"""The time of each measurement: from numbers, dates, durations, labels, or a wide table's column names."""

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
from planner.table import shown

DAYS_IN = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
# Excel counts days from 1900, and Stata and SAS from 1960. Excel's years 2000 to 2050 are too high for ages.
DAY_NUMBERS, RECENT_DAY_NUMBERS = (7_000, 55_000), (36_526, 55_000)
REMEDY = "Time must be all numbers or all dates. Name any text that means a missing value with --missing."


@dataclass(frozen=True)
class Times:
    """``values`` has the shape (columns, rows), or (columns, 1) where all rows share them."""

    values: Floats
    unit: str | None
    dated: bool = False
    notes: Sequence[str] = ()


def _in_words(values: Sequence[float]) -> str:
    return listed([f"{value:g}" for value in values], 12)


def shared_times(outcomes: Sequence[Column], given: Sequence[float] | None, unit: str | None) -> Times:
    """The times of a wide table's columns, as given or from their names."""
    names = [column.name for column in outcomes]
    times = given if given is not None else numbers_in_names(names) if outcomes[0].named else None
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
    return Times(np.array(times, dtype=float)[:, None], unit, notes=[note] if given is None else [])


def _labelled(column: Column, unit: str | None) -> Times | None:
    """Times from cells that are all durations, or all labels such as "Week 4"."""
    codes, values = column.distinct()
    filled = [value for value in values if text_of(value).lower() not in NO_NUMBER]
    if all(isinstance(value, timedelta) for value in filled):
        unit, notes = unit or "years", []
        numbers = [value / timedelta(days=DAYS_IN[unit]) for value in filled]
    elif found := numbers_in_names([text_of(value) for value in filled]):
        numbers, label = found, shown(text_of(filled[0]))
        notes = [f"Times were taken from the numbers in their labels, so that {label} is {found[0]:g}."]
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
    return Times(values, unit)
