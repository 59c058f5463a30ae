"""From a file or a DataFrame to observations, with an account of every row that was left out."""

from dataclasses import dataclass, field

import numpy as np

from longplan.files.data.exposure import read_exposure
from longplan.files.data.layout import Layout, columns_of
from longplan.files.data.missing_codes import suspicions, without_codes
from longplan.files.data.numbers import Notation, read_numbers
from longplan.files.data.people import People
from longplan.files.data.sources import open_table
from longplan.files.data.table import Column, check_row_count, listed
from longplan.files.data.times import DAYS_IN, read_times, shared_times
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
    left_out: dict[str, int] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    def leave_out(self, cells: Bools, lacking: str, column: Column) -> None:
        """Count the measurements that lack something; ``cells`` is (outcome columns, rows)."""
        self.left_out[lacking] = count = int(cells.sum())
        if count:
            what = ("cell" if self.wide else "row") + "s" * (count > 1)
            where = column.where(cells.any(axis=0))
            self.reasons.append(f"{count:,} {what} with no {lacking.replace('_', ' ')} ({where})")

    @property
    def summary(self) -> list[str]:
        return [f"Left out: {'; '.join(self.reasons)}."] if self.reasons else []


def _identified(columns: dict[str, list[Column]], layout: Layout, account: Account) -> People:
    """The people. Rows with no id are taken out of ``columns``, and the user's missing codes emptied."""
    ids = columns["id"][0]
    people = People.named_in(ids)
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


def _entry_ages(column: Column, people: People, notation: Notation, unit: str | None) -> tuple[Floats, str]:
    """Each person's age at entry, in the unit of time."""
    years = people.constant(column, read_numbers(column, notation), AGE_CHANGES)
    note = f"The entry age was taken to be in years, and the time in {unit or 'years'}."
    hint = "" if unit else " If time is in another unit, give --time-unit."
    return years * (DAYS_IN["years"] / DAYS_IN[unit or "years"]), note + hint


def read_pilot(data: object, layout: Layout) -> PilotData:
    """Read and check a pilot's data. Raises `InputError`, naming the column and the first rows at fault."""
    table = open_table(data, wanted=layout.names, sheet=layout.sheet, header=layout.header)
    columns, notes = columns_of(table, layout)
    check_row_count(len(columns["outcome"]) * len(columns["id"][0].cells))
    account = Account(notes, wide=len(columns["outcome"]) > 1)
    people, notation = _identified(columns, layout, account), Notation.of(table, layout.decimal)
    (ids,), (groups,) = columns["id"], columns["exposure"]
    if not people.ids:
        raise ids.refusal("names nobody: no row of the data has an id.")

    outcome = np.array([read_numbers(column, notation) for column in columns["outcome"]])
    warnings = [*people.lookalikes(), *suspicions(columns["outcome"], outcome, outliers=True)]
    if columns["time"]:
        times = read_times(columns["time"], notation, layout.time_unit, layout.dates)
        warnings += [] if times.dated else suspicions(columns["time"], times.values, outliers=False)
    else:
        times = shared_times(columns["outcome"], layout.times, layout.time_unit)
    time = np.broadcast_to(times.values, outcome.shape)
    exposure = read_exposure(groups, layout.exposed)
    exposed = people.constant(groups, exposure.values, EXPOSURE_CHANGES)
    notes = [*exposure.notes, *account.notes, *times.notes]
    needed = {"outcome": outcome, "time": time, "exposure": exposed[people.of_row]}
    ages = None
    for column in columns["entry_age"]:
        ages, note = _entry_ages(column, people, notation, times.unit)
        needed["entry_age"] = ages[people.of_row]
        notes.append(note)
        warnings += suspicions([column], read_numbers(column, notation)[None], outliers=True)

    used = np.ones(outcome.shape, dtype=bool)
    for name, values in needed.items():
        account.leave_out(used & np.isnan(values), name, ids)
        used &= ~np.isnan(values)
    if (filled := used.any(axis=0) & np.isnan(exposure.values)).any():
        notes.append(
            f"The exposure is empty on {ids.where(filled)}, and was taken from the person's other rows."
        )
    _refuse_repeats(people, ids if account.wide else columns["time"][0], time, used)
    person = np.broadcast_to(people.of_row, outcome.shape)
    try:
        observations = Observations.gather(
            person.ravel(),
            time.ravel(),
            np.where(used, outcome, np.nan).ravel(),
            exposed == 1,
            ages,
            times.dated,
        )
    except InputError as error:
        key = error.problems[0].key
        named = f"The {key} is {listed([c.title for c in columns[key]])}." if columns.get(key) else ""
        raise InputError(" ".join(filter(None, [str(error), named, *account.summary])), key) from None
    return PilotData(
        observations,
        {option: [column.name for column in group] for option, group in columns.items() if group},
        (exposure.unexposed, exposure.exposed),
        times.unit or ("years" if ages is not None else None),
        account.left_out,
        [*notes, *account.summary],
        warnings,
    )
