"""A table of the study file as a frozen, checked dataclass.

Each key is declared once, with its rule and its meaning. Checking, the commented study file and the web
form all read that declaration.
"""

import inspect
import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Self

from planner.errors import InputError, Problem, suggestion
from planner.schema.rules import Refused, Rule


@dataclass(frozen=True)
class Key:
    """The declaration of one key. ``default`` is None for a key that is required or simply optional."""

    name: str
    rule: Rule
    meaning: str
    required: bool
    default: Any


def key(rule: Rule, meaning: str, *, default: Any = MISSING) -> Any:
    """Declare a dataclass field as a key of the study file."""
    return field(default=default, metadata={"rule": rule, "meaning": meaning})


def plain(value: Any) -> Any:
    """A value as TOML and JSON hold it."""
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def shown(value: object) -> str:
    """A value as the user would have typed it, cut short if long."""
    try:
        text = json.dumps(plain(value), ensure_ascii=False)
    except TypeError:
        text = repr(value)
    except (ValueError, RecursionError):
        text = "(too long to show)"
    return text if len(text) <= 60 else text[:57] + "..."


def checked(name: str, value: object, rule: Rule) -> Any:
    """The cleaned value of a key or an option. Raises `InputError`."""
    try:
        return rule.clean(value)
    except Refused as hint:
        message = f"{name} = {shown(value)} is not allowed: it must be {rule.allowed}. {hint}"
        raise InputError(message.strip(), name) from None


def standard_name(written: object) -> str:
    """A table's or key's name in lower case, with underscores."""
    return str(written).strip().lower().replace("-", "_").replace(" ", "_")


def folded(values: Mapping[str, Any], prefix: str = "") -> tuple[dict[str, Any], list[Problem]]:
    """The mapping with its names in standard spelling."""
    result: dict[str, Any] = {}
    problems = []
    for written, value in values.items():
        name = standard_name(written)
        if name in result:
            problems.append(Problem(prefix + name, f"{prefix}{name} is given twice. Keep one."))
        result[name] = value
    return result, problems


@dataclass(frozen=True, kw_only=True)
class Table:
    """Base of the study's parts. Making one checks it, and reports all its problems together."""

    table: ClassVar[str]

    def __init_subclass__(cls) -> None:
        """Add the keys to the docstring, so that ``help`` says what each means."""
        keys = {**cls.__dataclass_fields__, **vars(cls)}
        entries = [
            f"{name}\n    {value.metadata['meaning']}: {value.metadata['rule'].allowed}"
            for name, value in keys.items()
            if isinstance(value, Field) and value.metadata
        ]
        if cls.__doc__ and entries:
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__), "", "Parameters", "-" * 10, *entries])

    def __post_init__(self) -> None:
        given = {
            name: value for name, value in vars(self).items() if value is not self.declared()[name].default
        }
        if problems := self._fill(given):
            raise InputError(problems)

    @classmethod
    @cache
    def declared(cls) -> dict[str, Key]:
        """The table's keys by name, in order."""
        return {
            f.name: Key(
                f.name,
                f.metadata["rule"],
                f.metadata["meaning"],
                required=f.default is MISSING,
                default=None if f.default is MISSING else f.default,
            )
            for f in fields(cls)
        }

    @classmethod
    def draft(cls, values: Mapping[str, Any], elsewhere: Mapping[str, str]) -> tuple[Self, list[Problem]]:
        """The table with placeholders for its bad values, so that checks across tables can still run.

        ``elsewhere`` says where each key of the other tables belongs.
        """
        given, problems = folded(values, f"{cls.table}.")
        for name in [name for name in given if name not in cls.declared()]:
            remedy = elsewhere.get(name) or suggestion(name, cls.declared())
            full = f"{cls.table}.{name}"
            problems.append(Problem(full, f"{full} = {shown(given[name])} is not a known key. {remedy}"))
        part = object.__new__(cls)
        return part, problems + part._fill(given)

    def _fill(self, given: Mapping[str, Any]) -> list[Problem]:
        problems: list[Problem] = []
        for name, declared in self.declared().items():
            full, value = f"{self.table}.{name}", given.get(name)
            if value is not None:
                try:
                    value = checked(full, value, declared.rule)
                except InputError as error:
                    problems += error.problems
                    value = declared.rule.placeholder
            elif declared.required:
                problems.append(self.missing(name))
                value = declared.rule.placeholder
            else:
                value = declared.default
            object.__setattr__(self, name, value)
        for name, (source, value) in self.implied().items():
            if given.get(name) is not None and getattr(self, name) != value:
                problems.append(self.problem(source, f"stands in place of {self.stated(name)}. Keep one."))
            object.__setattr__(self, name, value)
        return problems + list(self.conflicts())

    def implied(self) -> dict[str, tuple[str, Any]]:
        """For each key that another stands in place of: that other key, and the value that it implies."""
        return {}

    def conflicts(self) -> Iterator[Problem]:
        """Problems that lie between keys. A refused value is here its rule's placeholder."""
        return iter(())

    def given(self, *names: str) -> list[str]:
        """Those of the named keys that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def stated(self, name: str) -> str:
        """``table.key = value``, for a message."""
        value = getattr(self, name)
        refused = value is self.declared()[name].rule.placeholder
        value = int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
        return f"{self.table}.{name}" + ("" if refused else f" = {shown(value)}")

    def problem(self, name: str, complaint: str) -> Problem:
        """A problem whose message opens with the key and its value."""
        return Problem(f"{self.table}.{name}", f"{self.stated(name)} {complaint}")

    def missing(self, name: str, why: str = "") -> Problem:
        full, declared = f"{self.table}.{name}", self.declared()[name]
        lead = f"{full} is missing, and {why}" if why else f"{full} is missing"
        return Problem(full, f"{lead}. Give {declared.rule.allowed}: {declared.meaning}.")

    def to_dict(self) -> dict[str, Any]:
        """The keys whose values are not the defaults, nor implied by others."""
        implied = self.implied()
        values = {name: getattr(self, name) for name in self.declared() if name not in implied}
        return {name: plain(v) for name, v in values.items() if v != self.declared()[name].default}
