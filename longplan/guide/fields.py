"""A study as a form: a field for every key, and the way between a study and the fields' text."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from longplan.files.typed_toml import typed_value
from planner.schema.rules import Choice, ListOf, Rule, Text, WordOrList
from planner.schema.table import Key
from planner.study.covariance import STRUCTURES
from planner.study.exposure import Exposure
from planner.study.exposure_kinds import KINDS
from planner.study.hypotheses import HYPOTHESES, Hypothesis
from planner.study.parts import STRUCTURE, TABLES, TITLE
from planner.study.study import Study


@dataclass(frozen=True)
class Field:
    """``meanings`` holds the key's meaning under each covariance structure that has it, or else under ""."""

    key: str
    declared: Key
    meanings: dict[str, str]

    @property
    def options(self) -> tuple[str, ...]:
        """What there is to choose from; nothing, if the value is typed."""
        return self.declared.rule.options if isinstance(self.declared.rule, Choice) else ()

    @property
    def is_matrix(self) -> bool:
        return isinstance(self.declared.rule, ListOf) and isinstance(self.declared.rule.item, ListOf)

    @property
    def needs(self) -> dict[str, list[str]]:
        """For each menu that decides whether a study has this key, the choices under which it does."""
        if structures := [name for name in self.meanings if name]:
            return {"covariance.structure": structures}
        table, name = self.key.partition(".")[0], self.declared.name
        if self.key in _LIKE or (table == "exposure" and name != "kind"):
            return {
                "exposure.kind": [
                    kind for kind in KINDS if _LIKE.get(self.key, {name}) & set(Exposure.keys_of(kind))
                ]
            }
        if takes := _OF_HYPOTHESES.get(self.key) or _OF_HYPOTHESES.get(table):
            return {
                "effect.hypothesis": [name for name, hypothesis in HYPOTHESES.items() if takes(hypothesis)]
            }
        return {}

    def applies(self, texts: Mapping[str, str]) -> bool:
        return all(texts[menu] in choices for menu, choices in self.needs.items())


# Keys of other tables that go with the kinds of exposure that take one of these.
_LIKE = {
    "design.prevalence": {"prevalence"},
    "labels.unexposed": {"prevalence"},
    "labels.exposed": {"prevalence"},
    "effect.coefficients": {"shares"},
    "design.allocation": {"prevalence", "shares"},
    "dropout.exposed_fraction": {"prevalence", "shares"},
}
_OF_HYPOTHESES: dict[str, Callable[[type[Hypothesis]], bool]] = {
    "effect.contrast": lambda hypothesis: hypothesis.takes_contrast,
    "effect.baseline_difference": lambda hypothesis: not hypothesis.takes_contrast,
    "effect.change_difference": lambda hypothesis: hypothesis.diverging,
    "entry": lambda hypothesis: "staggered" not in hypothesis.instead,
    "clusters": lambda hypothesis: "clusters" not in hypothesis.instead,
}


def _all_fields() -> dict[str, Field]:
    declarations = [
        ("title", "", Key("title", TITLE, "", required=False, default=None)),
        ("covariance.structure", "", Key("structure", STRUCTURE, "", required=True, default=None)),
    ]
    for structure, kind in [*(("", kind) for kind in TABLES.values()), *STRUCTURES.items()]:
        declarations += [(f"{kind.table}.{name}", structure, key) for name, key in kind.declared().items()]
    fields: dict[str, Field] = {}
    for key, structure, declared in declarations:
        fields.setdefault(key, Field(key, declared, {})).meanings[structure] = declared.meaning
    return fields


FIELDS = _all_fields()
# What a study that is written from nothing begins with.
FRESH: dict[str, Any] = {
    "effect": {"hypothesis": "ldd"},
    "covariance": {"structure": "cs"},
    "analysis": {"method": "finite"},
}


def written(value: Any) -> str:
    """A value as its field shows it, with every digit. A matrix has a line for each row."""
    if isinstance(value, list):
        between = "\n" if isinstance(value[0], list) else "; " if "," in "".join(map(str, value)) else ", "
        return between.join(map(written, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def texts_of(study: Study | Mapping[str, Any]) -> dict[str, str]:
    """The text of every field, by key. A box at its default is empty; a menu shows its default."""
    tables = study.to_dict() if isinstance(study, Study) else study
    texts = {}
    for key, field in FIELDS.items():
        table, _, name = key.rpartition(".")
        default = field.declared.default if field.options else None
        texts[key] = written((tables.get(table, {}) if table else tables).get(name, default))
    return texts


def _number(text: str) -> Any:
    """The number, or else the text, for its key's rule to read as a percentage or to refuse."""
    return text.strip() if "[" in text else typed_value(text)


def typed(text: str, rule: Rule) -> Any:
    """What was typed, in the form in which the rule takes it."""
    if isinstance(rule, WordOrList):
        return typed(text, rule.word if text.strip().isalpha() else rule.listed)
    if isinstance(rule, Text | Choice):
        return text
    if not isinstance(rule, ListOf):
        return _number(text)
    if isinstance(rule.item, Text):
        return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]
    if isinstance(rule.item, ListOf):
        return [typed(row, rule.item) for row in re.split(r"[\n\]]", text) if row.strip(" \t\r,[")]
    words = [word.strip(",") for word in re.split(r"[\s;\[\]–]+|(?<=\d)-(?=\d)|\bto\b", text)]
    # "1,5" is left whole, to be refused as a decimal comma.
    items = [
        part for word in words for part in ([word] if re.fullmatch(r"-?\d+,\d+", word) else word.split(","))
    ]
    return [_number(item) for item in items if item]


def is_stated(key: str, texts: Mapping[str, str]) -> bool:
    """Whether a field is in view, and neither empty nor a menu at its default."""
    field = FIELDS[key]
    return texts[key].strip() not in ("", field.options and field.declared.default) and field.applies(texts)


def study_of(texts: Mapping[str, str]) -> Study:
    """The study that the fields describe, without those that its kind hides."""
    stated = {key: field for key, field in FIELDS.items() if is_stated(key, texts)}
    return Study.from_dict({}, {key: typed(texts[key], field.declared.rule) for key, field in stated.items()})
