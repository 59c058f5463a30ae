"""A study as the text of a form's fields."""

import pytest
from hypothesis import given, settings
from random_studies import studies

import longplan as lp
from longplan.guide.fields import FIELDS, study_of, texts_of
from longplan.web.naming import by_labels
from longplan.web.wording import LABELS

SMALL = texts_of(lp.load("example:rare-exposure", {"design.repeats": None, "design.spacing": 1}))


@settings(max_examples=40)
@given(studies())
def test_a_study_survives_the_form(study):
    assert study_of(texts_of(study)) == study


@pytest.mark.parametrize("text", ["0, 1.5, 3", "0 1.5 3", "[0,1.5,3]", "0; 1.5; 3,"])
def test_a_list_is_typed_in_any_usual_way(text):
    assert study_of(SMALL | {"design.spacing": "", "design.times": text}).design.times == (0, 1.5, 3)


@pytest.mark.parametrize(
    ("key", "text"), [("design.times", "0 1,5 3"), ("design.times", "0; 1,5"), ("entry.sd", "1,5")]
)
def test_a_decimal_comma_is_refused_under_its_key(key, text):
    with pytest.raises(lp.InputError) as refusal:
        study_of(SMALL | {key: text})
    assert refusal.value.problems[0].key == key
    assert "decimal comma" in refusal.value.problems[0].message


def test_fields_of_another_covariance_structure_are_left_out():
    assert study_of(SMALL | {"covariance.damping": "nonsense"}) == study_of(SMALL)


def test_the_page_labels_every_key_once():
    assert sorted(LABELS) == sorted(FIELDS)
    assert len(set(LABELS.values())) == len(LABELS)


@pytest.mark.parametrize("name", lp.list_examples().titles)
def test_each_example_survives_the_form(name):
    study = lp.load(f"example:{name}")
    assert study_of(texts_of(study)) == study


def test_fields_of_another_kind_of_exposure_are_left_out():
    amount = study_of(
        SMALL | {"exposure.kind": "continuous", "exposure.sd": "2", "exposure.shares": "nonsense"}
    )
    assert amount.exposure == lp.Exposure(kind="continuous", sd=2)


@pytest.mark.parametrize("text", ["40-70", "40 to 70", "40–70", "40, 70"])
def test_a_range_of_ages_is_typed_in_any_usual_way(text):
    assert study_of(SMALL | {"entry.range": text}).entry.range == (40, 70)


def test_a_message_names_fields_by_their_labels():
    message = 'design.spacing = 2 conflicts with analysis.fit = "ml". The [cost] table needs first_visit.'
    assert by_labels(message) == (
        "“Time between visits” = 2 conflicts with “Estimation” at “Maximum likelihood”. The “Costs” "
        "section needs “First visit”."
    )
