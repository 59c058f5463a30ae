"""From a file or a DataFrame to observations, with an account of every row that was left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from longplan.files.data.exposure import Exposure, read_exposure
from longplan.files.data.layout import Layout, columns_of
from longplan.files.data.missing_codes import stray_times, suspicions, wild_values, without_codes
from longplan.files.data.numbers import Notation, read_numbers
from longplan.files.data.people import People
from longplan.files.data.sources import open_table
from longplan.files.data.table import Column, check_row_count, listed
from longplan.files.data.times import DAYS_IN, Times, read_times, shared_times, unit_named_in
from planner.arrays import Bools, Floats
from planner.errors import InputError
from simulate.pilot.observations import Observations

EXPOSURE_CHANGES = "longplan plans for a fixed exposure: use each person's exposure at entry."
AGE_CHANGES = "If this is the age at each visit, give it as --time instead."


@dataclass(frozen=True)
class PilotData:
    """The observations, and all that the user should know of how they were read.

    Attributes
    ----------
    columns
        The names of the columns used, by option.
    levels
        The unexposed level and the exposed.
    left_out
        The number of rows (in a wide table, cells) left out, by what they lack.
    warnings
        Signs that the data hold something other than what they seem to.
    """

    observations: Observations
    columns: dict[str, list[str]]
    levels: tuple[str, str]
    time_unit: str | None
    left_out: dict[str, int]
    notes: list[str]
    warnings: list[str]


@dataclass
class Account:
    """The notes and counts that build up as a table is read."""

    notes: list[str]
    wide: bool
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    def leave_out(self, cells: Bools, lacking: str, column: Column) -> None:
        """Count the measurements that lack something; ``cells`` is (outcome columns, rows)."""
        self.left_out[lacking] = count = int(cells.sum())
        if count:
            what = ("cell" if self.wide else "row") + "s" * (count > 1)
            where = column.where(np.unique(np.nonzero(cells)[1]))
            self.reasons.append(f"{count:,} {what} with no {lacking.replace('_', ' ')} ({where})")

    @property
    def summary(self) -> list[str]:
        return [f"Left out: {'; '.join(self.reasons)}."] if self.reasons else []


def _identified(columns: dict[str, list[Column]], layout: Layout, account: Account) -> People:
    """The people. Rows with no id are taken out of ``columns``, and the user's missing codes emptied."""
    ids = columns["id"][0]
    people = People.named_in(ids)
    if not people.ids:
        raise ids.refusal("names nobody: no row of the data has an id.")
    account.warnings += people.lookalikes()
    known = people.of_row >= 0
    account.leave_out(np.tile(~known, (len(columns["outcome"]), 1)), "id", ids)
    for option, group in columns.items():
        for j, column in enumerate(group):
            group[j], notes = without_codes(column.take(known), () if option == "id" else layout.missing)
            account.notes += notes
    return People(people.ids, people.of_row[known])


def _refuse_repeats(people: People, column: Column, times: Floats, used: Bools) -> None:
    rows, time = np.nonzero(used)[1], times[used]
    order = np.lexsort((rows, time, people.of_row[rows]))
    rows, time = rows[order], time[order]
    again = np.flatnonzero((np.diff(people.of_row[rows]) == 0) & (np.diff(time) == 0))
    if again.size:
        first = again[np.argsort(rows[again + 1], kind="stable")[:3]]
        cases = [f"id {people.ids[people.of_row[rows[i]]]} on {column.where(rows[i : i + 2])}" for i in first]
        raise column.refusal(
            f"gives one person two measurements at one time: {listed(cases, total=again.size)}. Keep one of "
            "each pair or their mean, and check that no two people share an id."
        )


def _times(columns: dict[str, list[Column]], layout: Layout, notation: Notation, account: Account) -> Times:
    if columns["time"]:
        times = read_times(columns["time"], notation, layout.time_unit, layout.dates)
        account.warnings += [
            *times.warnings,
            *suspicions(columns["time"], times.values, stray_times(times.values)),
        ]
    else:
        times = shared_times(columns["outcome"], layout.times, layout.time_unit)
    account.notes += times.notes
    return times


def _exposed(column: Column, people: People, layout: Layout, account: Account) -> tuple[Exposure, Floats]:
    """The levels, and each person's exposure: 1, 0, or NaN where none of their rows gives it."""
    exposure = read_exposure(column, layout.exposed)
    exposed = people.constant(column, exposure.values, EXPOSURE_CHANGES)
    account.notes.insert(0, exposure.note)
    if (filled := np.isnan(exposure.values) & ~np.isnan(exposed[people.of_row])).any():
        account.notes.append(
            f"The exposure is empty on {column.where(filled)}, and was taken from the person's other rows."
        )
    return exposure, exposed


def _entry_ages(
    column: Column, people: People, notation: Notation, unit: str | None, account: Account
) -> Floats:
    """Each person's age at entry, in the unit of time."""
    ages, own_unit = read_numbers([column], notation), unit_named_in([column.name]) or "years"
    account.warnings += suspicions([column], ages, wild_values(ages, people.of_row))
    hint = "" if unit else " If time is in another unit, give --time-unit."
    account.notes.append(
        f"The entry age was taken to be in {own_unit}, and the time in {unit or 'years'}.{hint}"
    )
    return people.constant(column, ages[0], AGE_CHANGES) * (DAYS_IN[own_unit] / DAYS_IN[unit or "years"])


def _usable(needed: dict[str, Floats], ids: Column, account: Account) -> Bools:
    """The measurements that lack nothing. Each of the others is counted under the first thing it lacks."""
    used = np.ones(needed["outcome"].shape, dtype=bool)
    for name, values in needed.items():
        account.leave_out(used & np.isnan(values), name, ids)
        used &= ~np.isnan(values)
    return used


@contextmanager
def _in_the_users_terms(columns: dict[str, list[Column]], account: Account) -> Iterator[None]:
    """Add to a refusal of the observations the column at fault, and the rows that were left out."""
    try:
        yield
    except InputError as error:
        key = error.problems[0].key
        named = f"The {key} is {listed([column.title for column in columns[key]])}."
        raise InputError(" ".join([str(error), named, *account.summary]), key) from None


def read_pilot(data: object, layout: Layout) -> PilotData:
    """Read and check a pilot's data. Raises `InputError`, naming the column and the first rows at fault."""
    table = open_table(data, wanted=layout.names, sheet=layout.sheet, header=layout.header)
    columns, notes = columns_of(table, layout)
    check_row_count(len(columns["outcome"]) * len(columns["id"][0].cells))
    account = Account(notes, wide=len(columns["outcome"]) > 1)
    people, notation = _identified(columns, layout, account), Notation.of(table, layout.decimal)

    outcome = read_numbers(columns["outcome"], notation)
    times = _times(columns, layout, notation, account)
    time, person = np.broadcast_to(times.values, outcome.shape), np.broadcast_to(people.of_row, outcome.shape)
    exposure, exposed = _exposed(columns["exposure"][0], people, layout, account)
    needed, ages = {"outcome": outcome, "time": time, "exposure": exposed[person]}, None
    if columns["entry_age"]:
        ages = _entry_ages(columns["entry_age"][0], people, notation, times.unit, account)
        needed["entry_age"] = ages[person]

    used = _usable(needed, columns["id"][0], account)
    _refuse_repeats(people, columns["id" if account.wide else "time"][0], time, used)
    outcome[~used] = np.nan
    account.warnings += suspicions(columns["outcome"], outcome, wild_values(outcome, person))
    with _in_the_users_terms(columns, account):
        observations = Observations.gather(
            person.ravel(), time.ravel(), outcome.ravel(), exposed == 1, ages, times.dated
        )
    return PilotData(
        observations,
        {option: [column.name for column in group] for option, group in columns.items() if group},
        (exposure.unexposed, exposure.exposed),
        times.unit or ("years" if ages is not None else None),
        account.left_out,
        [*account.notes, *account.summary],
        account.warnings,
    )
