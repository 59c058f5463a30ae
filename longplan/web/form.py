"""The study's form."""

from collections.abc import Mapping

from htmltools import Tag, TagChild, tags
from shiny import Inputs, ui

from longplan.guide.choices import CHOICES
from longplan.guide.fields import FIELDS, Field, written
from longplan.web.controls import boxed, element_id, shown_when
from longplan.web.questions import QUESTIONS
from longplan.web.wording import SECTIONS, WIDE, Section

STRUCTURE = element_id("covariance.structure")


def _control(field: Field, label: str, text: str) -> Tag:
    name, default = element_id(field.key), field.declared.default
    if field.options:
        words = CHOICES.get(field.key, {})
        options = {option: words.get(option, option.capitalize()) for option in field.options}
        optional = default is None and not field.declared.required
        return ui.input_select(
            name, label, {"": "The true one"} | options if optional else options, selected=text
        )
    if field.is_matrix:
        return ui.input_text_area(name, label, text, rows=5, placeholder="A line for each row")
    return ui.input_text(name, label, text, placeholder=written(default), autocomplete="off")


def _hint(field: Field) -> list[TagChild]:
    """The key's meaning, and its name, by which the messages and the study file know it."""
    pieces: list[TagChild] = []
    if asked := [name for name, question in QUESTIONS.items() if field.key in question.finds]:
        pieces.append(tags.strong("The answer supplies this. ", shown_when("question", asked)))
    for structure, meaning in field.meanings.items():
        if meaning and field.key not in CHOICES:
            condition = shown_when(STRUCTURE, [structure]) if structure else {}
            pieces.append(tags.span(f"{meaning[0].upper()}{meaning[1:]}. ", condition))
    return [*pieces, tags.code(field.declared.name)]


def field_grid(labels: Mapping[str, str], texts: Mapping[str, str]) -> Tag:
    boxes = []
    for key, label in labels.items():
        field = FIELDS[key]
        box = boxed(element_id(key), _control(field, label, texts[key]), *_hint(field), wide=key in WIDE)
        box.attrs.update(shown_when(STRUCTURE, field.structures) if field.structures else {})
        boxes.append(box)
    return tags.div(boxes, class_="fields")


def _section(section: Section, texts: Mapping[str, str]) -> Tag:
    more = None
    if rest := section.rest:
        more = tags.details(tags.summary(section.more), field_grid(rest, texts), class_="more")
        if structures := sorted({name for key in rest for name in FIELDS[key].structures}):
            more.attrs.update(shown_when(STRUCTURE, structures))
    return tags.details(
        tags.summary(section.title),
        field_grid(section.main, texts),
        more,
        class_="panel",
        open=section.essential,
    )


def study_form(texts: Mapping[str, str]) -> list[Tag]:
    return [_section(section, texts) for section in SECTIONS]


def form_texts(inputs: Inputs) -> dict[str, str]:
    return {key: str(inputs[element_id(key)]() or "") for key in FIELDS}


def fill(texts: Mapping[str, str]) -> None:
    """Put texts into the form of the current session."""
    for key in texts:
        if FIELDS[key].options:
            ui.update_select(element_id(key), selected=texts[key])
        else:
            ui.update_text(element_id(key), value=texts[key])


def stated_ids(texts: Mapping[str, str]) -> list[str]:
    """The fields that are not at their defaults, and so must not stay folded away."""
    return [
        element_id(key) for key, field in FIELDS.items() if texts[key] not in ("", field.declared.default)
    ]
