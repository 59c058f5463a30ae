"""From a mapping of tables, as a study file holds them, to the study's typed parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from planner.errors import InputError, Problem, suggestion
from planner.schema.rules import Choice, Text
from planner.schema.table import Table, checked, folded, shown
from planner.study.cost import Cost
from planner.study.covariance import STRUCTURES, Covariance
from planner.study.design import Design
from planner.study.dropout import Dropout
from planner.study.effect import Effect
from planner.study.entry import Entry
from planner.study.settings import Analysis, Labels, Simulation

TITLE = Text()
STRUCTURE = Choice(tuple(STRUCTURES))
TABLES: dict[str, type[Table]] = {
    kind.table: kind
    for kind in (Design, Entry, Effect, Covariance, Dropout, Cost, Analysis, Simulation, Labels)
}
_HOMES = {
    name: f"It belongs in the [{kind.table}] table."
    for kind in (*STRUCTURES.values(), *reversed(TABLES.values()))
    for name in kind.declared()
} | {"title": "The title belongs at the top of the file, above the first table."}


@dataclass(frozen=True)
class Parts:
    """A study's tables, perhaps with placeholders for bad values, and no covariance if none was named."""

    design: Design
    entry: Entry
    effect: Effect
    covariance: Covariance | None
    dropout: Dropout
    cost: Cost | None
    analysis: Analysis
    simulation: Simulation
    labels: Labels


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """The tables after changes such as ``{"design.n": 500}``. None removes a key or a table."""
    if not changes:
        return values
    result, problems = folded(values)
    paths, repeated = folded(changes)
    for path, value in paths.items():
        table, dot, name = path.partition(".")
        if not dot:
            result[table] = value
        elif isinstance(held := {} if result.get(table) is None else result[table], Mapping):
            keys, twice = folded(held, f"{table}.")
            problems += twice
            result[table] = {k: v for k, v in (keys | {name: value}).items() if k != name or v is not None}
            if value is None and table in TABLES and name not in _HOMES and name != "structure":
                problems.append(Problem(path, f"{path} is not a known key. {suggestion(name, _HOMES)}"))
        else:
            problems.append(Problem(path, f"{path} cannot be set, since {table} is not a table."))
    if problems or repeated:
        raise InputError(problems + repeated)
    return result


def _draft_covariance(values: Mapping[str, Any]) -> tuple[Covariance | None, list[Problem]]:
    given, problems = folded(values, "covariance.")
    if "structure" not in given:
        message = f"covariance.structure is missing. Give {STRUCTURE.allowed}."
        return None, [Problem("covariance.structure", message)]
    try:
        kind = STRUCTURES[checked("covariance.structure", given.pop("structure"), STRUCTURE)]
    except InputError as error:
        return None, list(error.problems)
    own = f'The structure "{kind.structure}" takes {", ".join(kind.declared())}.'
    of_others = {name: own for other in STRUCTURES.values() for name in other.declared()}
    squared = {"sd": "Give the outcome's variance, its standard deviation squared. For ages, use entry.sd."}
    covariance, found = kind.draft(given, _HOMES | of_others | squared)
    return covariance, problems + found


def draft_parts(values: Mapping[str, Any], kept: Mapping[str, Any]) -> tuple[str, Parts, list[Problem]]:
    """The title, the parts, and every problem that lies within a table. ``kept`` has parts already made."""
    given, problems = folded(values)
    title = given.pop("title", None)
    try:
        title = checked("title", "" if title is None else title, TITLE)
    except InputError as error:
        problems += error.problems
    for name, value in list(given.items()):
        if name in TABLES and (value is None or isinstance(value, Mapping)):
            continue
        if name in TABLES:
            message = f"{name} = {shown(value)} is not allowed: it must be a table, headed [{name}]."
        elif isinstance(value, Mapping):
            message = f"[{name}] is not a known table. {suggestion(name, TABLES)}"
        else:
            remedy = _HOMES.get(name) or suggestion(name, ["title", *TABLES])
            message = f"{name} = {shown(value)} stands outside any table. {remedy}"
        problems.append(Problem(name, message))
        del given[name]

    parts = dict(kept)
    for name, kind in TABLES.items():
        if name in kept:
            continue
        table = given.get(name) or {}
        if kind is Covariance:
            parts[name], found = _draft_covariance(table)
        elif kind is Cost and not table:
            parts[name], found = None, []
        else:
            parts[name], found = kind.draft(table, _HOMES)
        problems += found
    return title, Parts(**parts), problems
