"""Numbers, dates, levels and missing codes: read rightly, or not at all."""

import numpy as np
import pandas as pd
import pytest
from pilots import expected_rows, frame, read, rows_of

from planner.errors import InputError

TABLE = frame()
# From 700 to 1,300 or so, to straddle the thousands.
LARGE = TABLE.assign(y=(TABLE.y * 100).round())
DAYS = pd.Timestamp("2019-01-20") + pd.to_timedelta(TABLE.id * 3 + TABLE.time * 365, "D")


def outcomes(table, spell, **options):
    return rows_of(read(table.assign(y=table.y.map(spell)), **options).observations)


@pytest.mark.parametrize(
    "spell",
    [
        "{:,.1f}".format,
        lambda y: f"{y:_.1f}".replace(".", ",").replace("_", "."),
        lambda y: f"{y:_.1f}".replace(".", ",").replace("_", "\u202f"),
        lambda y: f"{y:_.0f}".replace("_", "'"),
        "{:.3e}".format,
    ],
)
def test_thousands_separators_beside_decimals(spell):
    assert outcomes(LARGE, spell) == expected_rows(LARGE)


@pytest.mark.parametrize(("thousands", "decimal"), [(",", "point"), (".", "comma")])
def test_a_mark_that_could_be_either_needs_the_option(thousands, decimal):
    def spell(y):
        return f"{y:,.0f}".replace(",", thousands)

    with pytest.raises(InputError, match=r"thousands or decimals.*--decimal"):
        outcomes(LARGE, spell)
    assert outcomes(LARGE, spell, decimal=decimal) == expected_rows(LARGE)


def test_three_decimals_after_a_comma_in_a_file_of_semicolons(tmp_path):
    table = TABLE.astype({"time": int})
    table.to_csv(path := tmp_path / "a.csv", sep=";", decimal=",", float_format="%.3f", index=False)
    assert rows_of(read(path).observations) == expected_rows(TABLE)


def test_one_cell_with_the_other_mark_is_refused():
    with pytest.raises(InputError, match=r'"9,5" \(index label 4\).*--decimal'):
        read(TABLE.assign(y=TABLE.y.astype(str).mask(TABLE.index == 4, "9,5")))


def elapsed_days(time, **options):
    found = read(TABLE.assign(time=time), time_unit="days", **options).observations
    assert found.dated
    return np.unique(np.round(found.time - found.time[found.first_row][found.person], 6)).tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%d%b%Y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT09:00:00Z",
    ],
)
def test_dates_as_text(form):
    assert elapsed_days(DAYS.dt.strftime(form)) == [0, 365, 730, 1095]


def test_dates_as_cells_and_as_a_spreadsheets_numbers():
    serial = (DAYS - pd.Timestamp("1899-12-30")).dt.days
    for time in (DAYS, DAYS.dt.date, DAYS.dt.tz_localize("Europe/Paris"), serial):
        assert elapsed_days(time) == [0, 365, 730, 1095]


def test_ages_in_days_are_not_dates():
    assert not read(TABLE.assign(time=20_000 + 365 * TABLE.time)).observations.dated


def test_durations_are_converted_to_the_unit():
    found = read(TABLE.assign(time=pd.to_timedelta(TABLE.time * 7, "D")), time_unit="weeks")
    assert rows_of(found.observations) == expected_rows(TABLE)


def test_day_or_month_first_needs_the_option():
    text = TABLE.time.map(lambda time: f"0{time + 1:.0f}/02/2021")
    with pytest.raises(InputError, match=r'day or the month first: "01/02/2021".*--dates dmy or --dates mdy'):
        elapsed_days(text)
    assert elapsed_days(text, dates="dmy") == [0, 1, 2, 3]
    assert elapsed_days(text, dates="mdy") == [0, 31, 59, 90]


def test_a_date_that_does_not_exist_is_named():
    with pytest.raises(InputError, match=r'not dates: "2021-02-30" \(index label 6\)'):
        elapsed_days(DAYS.dt.strftime("%Y-%m-%d").mask(TABLE.index == 6, "2021-02-30"))


@pytest.mark.parametrize(
    ("levels", "stated"),
    [
        (("No", "YES"), None),
        ((False, True), None),
        ((1, 2), None),
        (("0,0", "1,0"), None),
        ((2, 1), "1"),
        (("None", "Heavy"), "heavy"),
        (("-", "+"), "+"),
    ],
)
def test_the_exposed_level_is_found_and_named(levels, stated):
    found = read(TABLE.assign(group=TABLE.group.map(levels.__getitem__)), exposed=stated)
    assert rows_of(found.observations) == expected_rows(TABLE)
    assert f"{levels[1]} was taken as exposed" in found.notes[0]


def test_levels_that_are_not_obvious_need_the_option():
    table = TABLE.assign(group=TABLE.group.map({0: "F", 1: "M"}))
    with pytest.raises(InputError, match=r'levels "F" and "M".*--exposed'):
        read(table)
    with pytest.raises(InputError, match='no level "male"'):
        read(table, exposed="male")


def test_an_exposure_given_at_baseline_alone_serves_every_row():
    found = read(TABLE.assign(group=TABLE.group.where((TABLE.time == 0) & (TABLE.id > 1))))
    assert rows_of(found.observations) == expected_rows(TABLE[TABLE.id > 1])
    assert found.left_out["exposure"] == 4


@pytest.mark.parametrize("code", [-999, 99, -9, 9999])
def test_likely_codes_are_warned_of_and_can_be_named(code):
    table = TABLE.assign(y=TABLE.y.mask(TABLE.index == 2, code))
    (warning,) = read(table).warnings
    assert f'"{code}" (index label 2) may be a code' in warning
    assert f"--missing={code}" in warning
    found = read(table, missing=code)
    assert (rows_of(found.observations), found.warnings) == (expected_rows(TABLE.drop(index=2)), [])


def test_an_ordinary_99_is_no_code_and_a_slipped_point_is_flagged():
    assert read(TABLE.assign(y=(TABLE.y * 10).round().mask(TABLE.index == 2, 99))).warnings == []
    assert "far from the other" in read(TABLE.assign(y=TABLE.y.mask(TABLE.index == 2, 1034))).warnings[0]


def test_a_code_for_one_column_spares_the_others():
    found = read(TABLE.assign(y=TABLE.y.mask(TABLE.index == 2, 0)), missing="Y=0")
    assert rows_of(found.observations) == expected_rows(TABLE.drop(index=2))


def test_entry_ages_are_converted_to_the_unit_of_time():
    found = read(TABLE.assign(age=TABLE.id + 30), entry_age="age", time_unit="months")
    assert sorted(found.observations.entry_age) == pytest.approx(12 * np.arange(31, 43))


def test_a_value_that_is_wild_only_for_its_person_is_flagged():
    table = TABLE.assign(y=TABLE.y + 10 * TABLE.id)
    assert read(table).warnings == []
    assert "(index label 5)" in read(table.assign(y=table.y.mask(table.index == 5, 80))).warnings[0]


def test_a_mistyped_year_is_flagged_and_a_late_visit_that_all_attend_is_not():
    dates = DAYS.dt.strftime("%Y-%m-%d").mask(TABLE.index == 6, "2109-03-01")
    assert '"2109-03-01" (index label 6)' in read(TABLE.assign(time=dates)).warnings[0]
    assert read(TABLE.assign(time=TABLE.time.replace(3, 52))).warnings == []


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        (["Baseline", "Week 4", "Week 8", "Week 12"], "weeks"),
        (["baseline_arm_1", "month_4_arm_1", "month_8_arm_1", "month_12_arm_1"], "months"),
        (["T0", "T4", "T8", "T12"], None),
    ],
)
def test_times_and_their_unit_from_labels(labels, unit):
    found = read(TABLE.assign(time=TABLE.time.map(dict(enumerate(labels)))))
    assert rows_of(found.observations) == expected_rows(TABLE.assign(time=4 * TABLE.time))
    assert found.time_unit == unit


@pytest.mark.parametrize("labels", [["Baseline", "Day 0", "Day 7", "Day 9"], ["0 m", "6 m", "1 y", "end"]])
def test_labels_that_leave_the_times_in_doubt_are_refused(labels):
    with pytest.raises(InputError, match="labels of one pattern"):
        read(TABLE.assign(time=TABLE.time.map(dict(enumerate(labels)))))


def test_units_in_the_columns_names_convert_the_entry_age():
    table = TABLE.rename(columns={"time": "day"}).assign(age_weeks=30)
    assert read(table, time="day", entry_age="age_weeks").observations.entry_age == pytest.approx(210)


def test_calendar_years_and_statas_months_are_dates_and_not_ages(tmp_path):
    assert read(TABLE.assign(time=TABLE.time + 2001 + TABLE.id)).observations.dated
    monthly = TABLE.assign(time=pd.to_datetime({"year": 2001 + TABLE.time, "month": TABLE.id, "day": 1}))
    monthly.to_stata(path := tmp_path / "a.dta", convert_dates={"time": "tm"}, write_index=False)
    found = read(path).observations
    assert found.dated
    assert found.time - found.time[found.first_row][found.person] == pytest.approx(TABLE.time.to_numpy())


def test_value_labels_show_the_exposed_and_cast_doubt_on_coded_times(tmp_path):
    labels = {"group": {1: "Smoker", 2: "Non-smoker"}, "time": {0: "entry", 1: "6 m", 2: "1 y", 3: "5 y"}}
    table = TABLE.assign(group=2 - TABLE.group).astype({"time": int})
    table.to_stata(path := tmp_path / "a.dta", value_labels=labels, write_index=False)
    found = read(path)
    assert rows_of(found.observations) == expected_rows(TABLE)
    assert '3 is "5 y"' in found.warnings[0]


def test_a_wide_table_with_numbers_for_names(tmp_path):
    def wide(names, **options):
        table = TABLE.pivot(index=["id", "group"], columns="time", values="y").set_axis(names, axis=1)
        table.to_csv(path := tmp_path / "a.csv")
        return rows_of(read(path, time=None, **options).observations)

    assert wide([0, 1, 2, 3], outcome="3-6") == wide([0, 1, 2, 3], outcome="0:3") == expected_rows(TABLE)
    assert wide([8, 9, 10, 11], id=1, exposure=2, outcome="3-6", times="0,1,2,3") == expected_rows(TABLE)
    with pytest.raises(InputError, match="names or their numbers"):
        wide([0, 3, 6, 9], outcome="3-6")
