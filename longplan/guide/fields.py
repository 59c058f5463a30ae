"""A study as a form: a field for every key, and the way between a study and the fields' text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from longplan.files.typed_toml import typed_value
from planner.schema.rules import Choice, ListOf, Rule, Text
from planner.schema.table import Key
from planner.study.covariance import STRUCTURES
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
    def structures(self) -> list[str]:
        return [name for name in self.meanings if name]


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


def written(value: Any) -> str:
    """A value as its field shows it, with every digit. A matrix has a line for each row."""
    if isinstance(value, list):
        return ("\n" if isinstance(value[0], list) else ", ").join(map(written, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def texts_of(study: Study) -> dict[str, str]:
    """The text of every field, by key. A box at its default is empty; a menu shows its default."""
    tables = study.to_dict()
    texts = {}
    for key, field in FIELDS.items():
        table, _, name = key.rpartition(".")
        default = field.declared.default if field.options else None
        texts[key] = written((tables.get(table, {}) if table else tables).get(name, default))
    return texts


def _number(text: str) -> Any:
    """The number, or else the text, for its key's rule to read as a percentage or to refuse."""
    return text.strip() if "[" in text else typed_value(text)


def _value(text: str, rule: Rule) -> Any:
    if isinstance(rule, Text | Choice):
        return text
    if not isinstance(rule, ListOf):
        return _number(text)
    if isinstance(rule.item, ListOf):
        return [_value(row, rule.item) for row in re.split(r"[\n\]]", text) if row.strip(" \t\r,[")]
    words = [word.strip(",") for word in re.split(r"[\s;\[\]]+", text)]
    # "1,5" is left whole, to be refused as a decimal comma.
    items = [
        part for word in words for part in ([word] if re.fullmatch(r"-?\d+,\d+", word) else word.split(","))
    ]
    return [_number(item) for item in items if item]


def study_of(texts: Mapping[str, str]) -> Study:
    """The study that the fields describe, without those that its covariance structure hides."""
    values = {
        key: _value(texts[key], field.declared.rule)
        for key, field in FIELDS.items()
        if texts[key].strip() and (not field.structures or texts["covariance.structure"] in field.structures)
    }
    return Study.from_dict({}, values)
