"""The examples in the README, the docs and the docstrings do what they show.

Each page runs in its own empty folder, from top to bottom:

- in a ``console`` block, each line that starts "$ longplan" is run, and the lines beneath it must appear in
  its output, in order and whatever their spacing; "..." stands for anything;
- a ``python`` block is executed, or run as a doctest if it has ">>>" prompts;
- a ``toml`` block whose first line is "# NAME.toml" is saved under that name.
"""

import doctest
import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import pytest

from longplan.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("planner", "simulate", "longplan")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    for indent, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        yield language, re.sub(f"(?m)^{indent}", "", text)


def first_missing(shown, output):
    """The first piece of what a page shows that the output does not have in its place, or None."""
    rest = " ".join(output.split())
    for line in shown.splitlines():
        pieces = [" ".join(piece.split()) for piece in line.split("...")]
        for place, wanted in enumerate(pieces):
            # Unless "..." touches it, a number must be whole: 126 is not found in 1260, 126.5 or 1,126.
            before = r"(?<!\d)(?<!\d[.,])" if place == 0 and wanted[:1].isdigit() else ""
            after = r"(?![.,]?\d)" if place == len(pieces) - 1 and wanted[-1:].isdigit() else ""
            found = re.search(before + re.escape(wanted) + after, rest)
            if found is None:
                return wanted
            rest = rest[found.end() :]
    return None


def run_console(text):
    for entry in re.split(r"(?m)^\$ ", text.replace("\\\n", " "))[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        if program != "longplan":
            continue
        output = io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            status = main(arguments)
        report = f"$ {command}\n{output.getvalue()}"
        assert status == 0 or shown.strip(". \n"), f"The page does not show that this fails:\n{report}"
        assert (missing := first_missing(shown, output.getvalue())) is None, f"No {missing!r} in:\n{report}"


def run_python(text, names, page):
    if ">>>" not in text:
        exec(compile(text, page.name, "exec"), names)
        return
    test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
    names.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_on_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "console":
            run_console(text)
        elif language == "python":
            run_python(text, names, page)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)\n", text)):
            Path(name[1]).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub("`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", MODULES)
def test_examples_in_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.testmod(import_module(module), optionflags=FLAGS).failed


def test_a_wrong_example_would_be_noticed():
    assert first_missing("n  1260\n...\npower 0.9...\n", "n 1260\nvisits 7\npower 0.9002") is None
    for output in ("1260", "126.5", "1,126"):
        assert first_missing("126\n", output) == "126"
    assert first_missing("b\na\n", "a\nb") == "a"
    with pytest.raises(AssertionError, match="does not show that this fails"):
        run_console("$ longplan n absent.toml\n")


def test_ci_runs_the_readmes_test_command():
    lines = [line for _, text in blocks(ROOT / "README.md") for line in text.splitlines()]
    command = next(line for line in lines if "pytest" in line)
    assert "\n".join(step.strip() for step in command.split("&&")) in (ROOT / ".ci/run").read_text()
