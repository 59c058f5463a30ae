"""The study's form."""

from collections.abc import Mapping

from htmltools import Tag, TagChild, tags
from shiny import Inputs, ui

from longplan.guide.choices import ACROSS_AGES, BY_AGES, CHOICES
from longplan.guide.fields import FIELDS, FRESH, Field, is_stated, texts_of, written
from longplan.web.controls import boxed, element_id, shown_when
from longplan.web.questions import QUESTIONS
from longplan.web.wording import SECTIONS, WIDE, Section

FRESH_TEXTS = texts_of(FRESH)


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
    pieces: list[TagChild] = []
    if asked := [name for name, question in QUESTIONS.items() if field.key in question.finds]:
        pieces.append(tags.strong("The answer supplies this. ", shown_when({"question": asked})))
    for structure, meaning in field.meanings.items():
        if meaning and field.key not in CHOICES:
            condition = shown_when({"covariance.structure": [structure]} if structure else {})
            pieces.append(tags.span(f"{meaning[0].upper()}{meaning[1:]}. ", condition))
    return pieces


def field_grid(labels: Mapping[str, str], texts: Mapping[str, str]) -> Tag:
    boxes = []
    for key, label in labels.items():
        field = FIELDS[key]
        box = boxed(element_id(key), _control(field, label, texts[key]), *_hint(field), wide=key in WIDE)
        box.attrs.update(shown_when(field.needs), {"title": f"In a study file: {key}"})
        boxes.append(box)
    return tags.div(boxes, class_="fields")


def _across_ages() -> Tag:
    """The choice between two hypotheses, as a question beside the ages. It mirrors their own menu."""
    question, *answers = ACROSS_AGES
    menu = ui.input_select("across_ages", "Can ages be compared?", dict(zip(BY_AGES, answers, strict=True)))
    box = boxed("across_ages", menu, question, wide=True)
    box.attrs.update(
        shown_when({"effect.hypothesis": BY_AGES}), {"data-mirrors": element_id("effect.hypothesis")}
    )
    return tags.div(box, class_="fields")


def _section(section: Section, texts: Mapping[str, str]) -> Tag:
    needed_by = [name for name, question in QUESTIONS.items() if section.table in question.needs]
    return tags.details(
        tags.summary(section.title),
        field_grid(section.main, texts),
        _across_ages() if section.table == "entry" else None,
        [
            tags.details(tags.summary(title), field_grid(labels, texts), class_="more")
            for title, labels in section.folds.items()
        ],
        {"data-needed-by": " ".join(needed_by), "data-essential": section.essential},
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
    """The fields that bear on the answer and are not at their defaults, and so must not stay folded away."""
    stated = (key for key in FIELDS if is_stated(key, texts) and texts[key] != FRESH_TEXTS[key])
    return [element_id(key) for key in stated if not key.startswith(("title", "labels."))]
