"""A study as the text of a form's fields."""

import pytest
from hypothesis import given, settings
from random_studies import studies

import longplan as lp
from longplan.guide.fields import FIELDS, study_of, texts_of
from longplan.web.wording import RUN_FIELDS, SECTIONS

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
    labelled = [*RUN_FIELDS, *(key for section in SECTIONS for key in [*section.main, *section.rest])]
    assert sorted(labelled) == sorted(FIELDS)
