"""The same data, however they were saved, read the same."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pilots import NAMES, NUMBERS, expected_rows, frame, read, rows_of

from planner.errors import InputError

TABLE = frame()
ROWS = expected_rows(TABLE)
CSV = TABLE.to_csv(index=False)
BODY = CSV.split("\n", 1)[1]
WIDE = TABLE.pivot(index=["id", "group"], columns="time", values="y").rename(columns=int)
PROSE = (
    'Größe, by "age\n\nMeasured in 2003, on 11 girls\nages 8, 10, 12.\nid, group, time and the outcome\n\n'
)

TEXTS = {
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "padded": re.sub("(?m)^|,", "   ", CSV),
    "spaces after commas": CSV.replace(",", " , "),
    "semicolons and decimal commas": "sep=;\n" + TABLE.to_csv(index=False, sep=";", decimal=","),
    "spaces and decimal commas": TABLE.to_csv(index=False, sep=" ", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "capitals": CSV.upper(),
    "title": "Pilot of 2021,,,\n,,,\n" + CSV,
    "prose": PROSE.replace('"', "") + CSV.replace(",", " "),
    "stray quote in a title": 'Height in " of children\n' + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,,\n"),
    "footnote and total": CSV + "Total,24,72,400\n\nSource: Smith, 2003\n",
    "trailing commas": CSV.replace("\n", ",\n"),
    "header repeated": CSV.replace("\n7,", "\nid,group,time,y\n7,", 1),
    "commented header": "# " + CSV.replace(",", " "),
    "units row": CSV.replace("\n", "\n,,years,litres\n", 1),
    "R row names": "id group time y\n" + TABLE.to_csv(sep=" ", header=False),
    "a remark over two lines": TABLE.assign(remark="felt ill,\nwent home").to_csv(index=False),
    "labels with spaces": TABLE.assign(site="Site 1 of 2").to_csv(index=False, sep="\t"),
    "labelled times": TABLE.assign(time=TABLE.time.map("Week {:g}".format)).to_csv(index=False),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "data").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(saved, form):
    assert rows_of(read(saved(TEXTS[form])).observations) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(saved, encoding, ending):
    path = saved(CSV.replace(",y", ",Größe").replace("\n", ending), encoding)
    assert rows_of(read(path, outcome="GRÖSSE").observations) == ROWS


@pytest.mark.parametrize(
    "text", [CSV, BODY, PROSE.replace('"', "") + BODY.replace(",", " "), "A title\n" + BODY]
)
def test_columns_by_number_with_or_without_a_header(saved, text):
    assert rows_of(read(saved(text), NUMBERS).observations) == ROWS


def test_a_first_row_with_empty_cells_is_not_taken_for_a_header(saved):
    found = read(saved("13,1,,\n" + BODY), NUMBERS)
    assert found.left_out["outcome"] == 1


@settings(max_examples=20)
@given(order=st.permutations(range(len(TABLE))), prefix=st.sampled_from(["", "P-", "00"]))
def test_row_order_and_ids_do_not_change_the_order_of_the_observations(order, prefix):
    shuffled = TABLE.iloc[order].assign(id=lambda table: prefix + (99 - table.id).astype(str))
    assert np.array_equal(read(shuffled).observations.outcome, read(TABLE).observations.outcome)


@pytest.mark.parametrize("sign", ["", ".", "NA", "n/a", "NaN", "#N/A", ".a"])
def test_missing_values_are_left_out_and_counted(saved, sign):
    table = TABLE.assign(y=TABLE.y.mask(TABLE.index.isin([0, 9])), time=TABLE.time.mask(TABLE.index == 20))
    found = read(saved("Title\n" + table.to_csv(index=False, na_rep=sign)))
    assert rows_of(found.observations) == expected_rows(table)
    assert found.left_out == {"id": 0, "outcome": 2, "time": 1, "exposure": 0}
    assert "Left out: 2 rows with no outcome (lines 3 and 12); 1 row with no time (line 23)." in found.notes


def test_ids_keep_their_zeros_and_lookalikes_are_flagged(saved):
    found = read(saved(re.sub("(?m)^1,", "007,", CSV)))
    assert found.observations.people == 12
    assert '"007" / "7"' in found.warnings[0]


@pytest.mark.parametrize(
    ("names", "outcome"),
    [
        ("y{}", "y0:y3"),
        ("fev1_{}", "fev1*"),
        ("fev1.{}", "3-6"),
        ("Week {} score", "3,4,5,6"),
        ("y-{}", ["y-0", "y-1", "Y-2", 6]),
        ("{}", "0:3"),
    ],
)
def test_wide_tables_take_their_times_from_their_names(saved, names, outcome):
    path = saved(WIDE.rename(columns=names.format).to_csv())
    assert rows_of(read(path, time=None, outcome=outcome).observations) == ROWS


def test_wide_tables_with_times_given_or_in_columns(saved):
    bare = saved(WIDE.to_csv(header=False))
    assert rows_of(read(bare, NUMBERS, time=None, outcome="3:6", times="0,1,2,3").observations) == ROWS
    with pytest.raises(InputError, match="--times 0,6,12"):
        read(bare, NUMBERS, time=None, outcome="3:6")
    paired = WIDE.add_prefix("y").assign(a=0, b=1, c=2, d=3)
    assert rows_of(read(paired, time="a:d", outcome="y*").observations) == ROWS


def test_workbooks_sheets_and_titles(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Notes": ["Made in 2020"]}).to_excel(book, sheet_name="Notes")
        TABLE.assign(y=TABLE.y.astype(object).mask(TABLE.index == 1, ".")).to_excel(
            book, sheet_name="Data", index=False, startrow=3, startcol=1
        )
    found = read(path)
    assert rows_of(found.observations) == expected_rows(TABLE.drop(index=1))
    assert 'The sheet "Data" was read.' in found.notes
    assert "(row 6)" in found.notes[-1]


def test_two_likely_sheets_must_be_chosen_between(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        frame(seed=1).to_excel(book, sheet_name="Old", index=False)
        TABLE.to_excel(book, sheet_name="New", index=False)
    with pytest.raises(InputError, match=r'"Old" and "New".*--sheet'):
        read(path)
    assert rows_of(read(path, sheet="new").observations) == rows_of(read(path, sheet=2).observations) == ROWS


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport", "write_por"])
def test_statistical_packages_are_known_by_their_contents(tmp_path, writer):
    getattr(pyreadstat, writer)(TABLE.astype(float), str(path := tmp_path / "upload"))
    found = read(path).observations
    assert np.allclose(found.outcome, read(TABLE).observations.outcome, rtol=1e-12)


def test_spss_declared_missing_values_and_labels(tmp_path):
    table = TABLE.astype(float).assign(group=2.0 - TABLE.group, y=TABLE.y.mask(TABLE.index == 5, 99))
    labels = {"group": {1: "Yes", 2: "No"}}
    path = tmp_path / "pilot.sav"
    pyreadstat.write_sav(table, str(path), variable_value_labels=labels, missing_ranges={"y": [99]})
    found = read(path)
    assert rows_of(found.observations) == expected_rows(TABLE.drop(index=5))
    assert found.levels == ("2 (No)", "1 (Yes)")
    assert "Read as missing, as the file declares: 99 in y." in found.notes


def test_stata_levels_by_label_or_by_code(tmp_path):
    labels = {"group": {0: "current", 1: "former"}}
    pyreadstat.write_dta(TABLE, str(path := tmp_path / "pilot.dta"), variable_value_labels=labels)
    assert read(path, exposed="Current").levels[1] == read(path, exposed=0).levels[1] == "0 (current)"


def test_data_frames_with_an_index_categories_and_nullable_types():
    table = TABLE.assign(group=TABLE.group.astype(bool).astype("category"), y=TABLE.y.astype("Float64"))
    table.loc[3, "y"] = pd.NA
    found = read(table.set_index(["id", "time"]), NAMES)
    assert rows_of(found.observations) == expected_rows(TABLE.drop(index=3))


@pytest.mark.parametrize("prefix", ["", "P"])
@pytest.mark.parametrize("form", ["names", "numbers", "no header", "no trailing commas"])
def test_early_leavers_at_the_top_of_a_wide_table_are_data_and_not_a_title(saved, form, prefix):
    table = frame(20, range(8))
    table = table[(table.id > 6) | (table.time == 0)]
    labelled = table.assign(group=table.group.map({0: "no", 1: "yes"}))
    wide = labelled.pivot(index=["id", "group"], columns="time", values="y").set_axis([*"abcdefgh"], axis=1)
    text = wide.rename(index=lambda i: f"{prefix}{i}", level=0).to_csv(header=form != "no header")
    text = text.replace(",,,,,,,", "") if form == "no trailing commas" else text
    names = {"id": "id", "exposure": "group", "outcome": "a:h"}
    names = names if form == "names" else {"id": 1, "exposure": 2, "outcome": "3-10"}
    assert rows_of(read(saved(text), names, times=list(range(8))).observations) == expected_rows(table)
