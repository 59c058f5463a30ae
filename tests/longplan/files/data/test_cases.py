"""One made-up pilot, written in many misleading ways. The expected fits are lme4's, of the clean file."""

from pathlib import Path

import pytest

import longplan as lp

FOLDER = Path(__file__).parent / "cases"
PLAIN = {"id": "id", "time": "month", "outcome": "score", "exposure": "exposed"}
ADAM = {"id": "USUBJID", "outcome": "AVAL", "exposure": "TRT01P"}
REDCAP = {"id": "record_id", "time": "redcap_event_name"}
MONTHS = {"time_unit": "months"}
WIDE = {"time": None, "outcome": "Baseline:Month 24"}
CLEAN, IN_DAYS, TWO_VISITS = (
    {"cs": -536.2796, "rs": -518.1298},
    {"cs": -536.2727, "rs": -518.1160},
    {"cs": -231.9642},
)


def pilot(name, **options):
    return lp.pilot(FOLDER / name, **PLAIN | {"bootstrap": 0, "effect": -0.2} | options)


READ_RIGHTLY = [
    *((f"clean.{ending}", {}, CLEAN) for ending in ("csv", "rds", "parquet", "csv.gz", "zip")),
    ("clean_dates.csv", {"time": "date"} | MONTHS, IN_DAYS),
    ("clean_two_visits.csv", {}, TWO_VISITS),
    ("wide_alphabetical.csv", {"time": None, "outcome": "score_*", "times": "0,3,6,12,24"}, CLEAN),
    ("dates_placeholder.csv", {"time": "date"} | MONTHS, IN_DAYS),
    ("adam_e8601dn.xpt", ADAM | {"time": "ADT"} | MONTHS, IN_DAYS),
    ("adam_date_unformatted.xpt", ADAM | {"time": "ADT"} | MONTHS, IN_DAYS),
    (
        "labels_visit_numbers.csv",
        {"time": "visit", "visits": "Baseline=0,Visit 2=3,Visit 3=6,Visit 4=12,Visit 5=24"},
        CLEAN,
    ),
    ("adam_locf.xpt", ADAM | {"time": "AVISITN", "where": "DTYPE="}, CLEAN),
    ("adam_two_params.xpt", ADAM | {"time": "AVISIT", "where": "PARAMCD=SCORE"}, CLEAN),
    ("spss_control_is_2.sav", {"exposure": "group"}, CLEAN),
    ("codes_negative.csv", {"missing": "-9,-99"}, CLEAN),
    ("stata_labelled_code.dta", {"missing": "Not assessed"}, CLEAN),
    ("labels_two_visits.csv", {"time": "visit"}, TWO_VISITS),
    ("redcap_enrollment_row.csv", REDCAP, CLEAN),
    ("redcap_two_arms.csv", REDCAP, CLEAN),
    ("redcap_months_years.csv", REDCAP, CLEAN),
    ("labels_words.csv", {"time": "visit", "visits": "pre=0,mid=3,post=6,follow-up=12,final=24"}, CLEAN),
    ("excel_two_headers.xlsx", WIDE | {"id": "ID"}, CLEAN),
    ("excel_merged_ids.xlsx", {}, CLEAN),
    ("wide_no_id.csv", {"id": None, "time": None, "outcome": "score*"}, CLEAN),
    ("wide_bare_baseline.csv", {"time": None, "outcome": "score*"}, CLEAN),
    ("three_levels_merge.csv", {"exposure": "alleles", "exposed": "1,2"}, CLEAN),
    ("duplicate_rows.csv", {}, CLEAN),
]


@pytest.mark.parametrize(
    ("name", "options", "likelihoods"), READ_RIGHTLY, ids=[row[0] for row in READ_RIGHTLY]
)
def test_files_that_give_the_clean_fit_and_no_warning(name, options, likelihoods):
    result = pilot(name, **options)
    fits = result.fits
    assert {name: fits[name]["log_likelihood"] for name in likelihoods} == pytest.approx(
        likelihoods, abs=1e-3
    )
    if likelihoods is CLEAN:
        assert fits["rs"]["coefficients"]["exposed:time"] == pytest.approx(-0.31972, abs=1e-5)
    assert result.to_dict()["warnings"] == []


@pytest.mark.parametrize(
    ("name", "options", "parts"),
    [
        ("wide_alphabetical.csv", {"time": None, "outcome": "score_0:score_24"}, ['"score_3" and "score_6"']),
        ("labels_visit_numbers.csv", {"time": "visit"}, ['"Visit 2" is 2', "--visits"]),
        ("adam_locf.xpt", ADAM | {"time": "AVISITN"}, ['"LOCF"', "--where DTYPE="]),
        ("ids_two_decimals.csv", {}, ['"104" / "104.00"']),
        ("excel_group_means.xlsx", WIDE, ['"Mean B"']),
        ("codes_negative.csv", {"missing": "-9,-99,-999"}, ['"-999" matches no cell']),
        ("stata_labelled_code.dta", {}, ['99 as "Not assessed"']),
    ],
)
def test_files_that_are_warned_of(name, options, parts):
    result = pilot(name, **options)
    assert any(all(part in warning for part in parts) for warning in result.to_dict()["warnings"])


@pytest.mark.parametrize(
    ("name", "options", "parts"),
    [
        ("adam_two_params.xpt", ADAM | {"time": "AVISIT"}, ['--where "PARAMCD=SCORE"']),
        ("two_readings_clock.csv", {"time": "when"} | MONTHS, ["lines 2 and 3 (5 minutes apart)"]),
        ("labels_words.csv", {"time": "visit"}, ['"pre" (line 2)', "--visits"]),
    ],
)
def test_files_that_are_refused_with_their_cause(name, options, parts):
    with pytest.raises(lp.InputError) as caught:
        pilot(name, **options)
    assert all(part in str(caught.value) for part in parts)
    assert "mean" not in str(caught.value)


def test_copies_are_noted_and_rows_of_means_left_out():
    assert any(note.startswith("Counted once") for note in pilot("duplicate_rows.csv").notes)
    assert pilot("excel_group_means.xlsx", **WIDE).fits["cs"]["log_likelihood"] == pytest.approx(CLEAN["cs"])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clean_age.csv", {"entry_age": "age"}),
        ("adni.csv", {"id": "RID", "time": "VISCODE", "exposure": "APOE4", "entry_age": "AGE"}),
    ],
)
def test_entry_ages_leave_the_plan_as_it_was_where_the_slopes_differ(name, options):
    result = pilot(name, **options)
    (warning,) = result.warnings
    assert "differs from the slope between people" in warning
    assert result.n == pytest.approx(pilot("clean.csv").n, abs=1)
    assert pilot(name, **options, hypothesis="ldd-within").n == result.n


def test_dropout_that_differs_is_written_by_group():
    dropout = pilot("unequal_dropout.csv", time="t", outcome="y").study().dropout
    assert (dropout.fraction, dropout.exposed_fraction) == pytest.approx((0.13, 0.69), abs=0.01)
    assert pilot("clean.csv").study().dropout.exposed_fraction is None
