"""The study's form."""

from collections.abc import Mapping

from htmltools import Tag, TagChild, tags
from shiny import ui

from longplan.guide.choices import CHOICES
from longplan.web.controls import boxed, shown_when
from longplan.web.fields import FIELDS, Field, written
from longplan.web.questions import QUESTIONS
from longplan.web.wording import RUN_FIELDS, SECTIONS, WIDE, Section
from planner.rules import Choice, ListOf

STRUCTURE = FIELDS["covariance.structure"].id


def _control(field: Field, label: str, text: str) -> Tag:
    rule, default = field.declared.rule, field.declared.default
    if isinstance(rule, Choice):
        words = CHOICES.get(field.key, {})
        options = {name: words.get(name, name.capitalize()) for name in rule.options}
        optional = default is None and not field.declared.required
        return ui.input_select(
            field.id, label, {"": "The true one"} | options if optional else options, selected=text
        )
    if isinstance(rule, ListOf) and isinstance(rule.item, ListOf):
        return ui.input_text_area(field.id, label, text, rows=5, placeholder="A line for each row")
    return ui.input_text(field.id, label, text, placeholder=written(default), autocomplete="off")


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
        box = boxed(field.id, _control(field, label, texts[key]), *_hint(field), wide=key in WIDE)
        box.attrs.update(shown_when(STRUCTURE, field.structures) if field.structures else {})
        boxes.append(box)
    return tags.div(boxes, class_="fields")


def _rest(section: Section) -> dict[str, str]:
    placed = {*RUN_FIELDS, *section.main, *section.rest}
    unplaced = [key for key in FIELDS if key.startswith(f"{section.table}.") and key not in placed]
    return section.rest | {key: FIELDS[key].declared.name.replace("_", " ").capitalize() for key in unplaced}


def _section(section: Section, texts: Mapping[str, str]) -> Tag:
    more = None
    if rest := _rest(section):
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


def fill(texts: Mapping[str, str]) -> None:
    """Put a study's texts into the form of the current session."""
    for key, field in FIELDS.items():
        if isinstance(field.declared.rule, Choice):
            ui.update_select(field.id, selected=texts[key])
        else:
            ui.update_text(field.id, value=texts[key])


def stated_ids(texts: Mapping[str, str]) -> list[str]:
    """The fields that are not at their defaults, and so must not stay folded away."""
    return [field.id for key, field in FIELDS.items() if texts[key] not in ("", field.declared.default)]
