"""The pages that list every key, option and name leave none out, and list none that does not exist."""

import json
import re
from pathlib import Path

import pytest

from planner.covariance import STRUCTURES, Covariance
from planner.parts import TABLES

DOCS = Path(__file__).parents[1] / "docs"


def section(page, heading):
    """The text under a heading, down to the next of any level."""
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##+ |\Z)", text)[1]


def rows(text):
    """The cells of each table row that starts with code."""
    lines = re.findall(r"(?m)^\| (`.*) \|$", text)
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)] for line in lines]


def code(text):
    return re.findall(r"`([^`]+)`", text)


def values(text):
    """The numbers and the quoted words in a statement of what is allowed."""
    return set(re.findall(r'"[^"]+"|-?\d+(?:\.\d+)?', re.sub(r"(?<=\d),(?=\d)", "", text)))


@pytest.mark.parametrize("table", TABLES)
def test_the_study_file_page_has_every_key_with_its_default_and_its_range(table):
    kinds = STRUCTURES.values() if TABLES[table] is Covariance else [TABLES[table]]
    keys = [key for kind in kinds for key in kind.declared().values()]
    listed = {code(row[0])[0]: row[1:3] for row in rows(section("study-file.md", f"`[{table}]`")) if row[3:]}
    assert set(listed) == {key.name for key in keys}
    for key in keys:
        default, allowed = listed[key.name]
        if default == "required":
            assert key.required, key.name
        else:
            assert json.loads(default.replace(",", "") or "null") == key.default, key.name
        assert values(key.rule.allowed.replace("a list of 1 to", "")) <= values(allowed), key.name
        assert ("%" in allowed) == getattr(getattr(key.rule, "item", key.rule), "percent", False), key.name


def test_the_study_file_page_gives_each_structure_its_own_keys():
    listed = {}
    for name, keys in re.findall(
        r'(?m)^\| "(\w+)" \|.*\|(.*)\|$', section("study-file.md", "`[covariance]`")
    ):
        listed.setdefault(name, set()).update(code(keys))
    assert listed == {name: set(kind.declared()) for name, kind in STRUCTURES.items()}
