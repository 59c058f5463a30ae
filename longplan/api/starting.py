"""Ways to start: the examples, a guided study file, and the web page."""

import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from longplan.api.result import Result
from longplan.documents.blocks import Block, Bullets, Code, Facts, Paragraph
from longplan.files.atomic import check_writable, write_atomically
from longplan.files.examples import PREFIX, example_names, example_text
from longplan.files.study_file import load, study_text
from longplan.guide.interview import interview
from planner.errors import InputError
from planner.schema.rules import Whole
from planner.schema.table import checked
from planner.study.study import Study


@dataclass(frozen=True)
class ExampleList(Result):
    """The packaged examples: ``titles`` by name."""

    titles: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {"examples": [{"name": name, "title": title} for name, title in self.titles.items()]}

    def blocks(self) -> list[Block]:
        return [
            Facts(list(self.titles.items())),
            Paragraph("Use one as it stands, or copy it to edit:"),
            Code(f"longplan simulate {PREFIX}NAME\nlongplan new --example NAME -o study.toml"),
        ]


@dataclass(frozen=True)
class NewStudy(Result):
    """A ``study``, and the ``path`` of the file that it was written to."""

    study: Study
    path: Path

    def to_dict(self) -> dict[str, Any]:
        return {"path": str(self.path), "study": self.study.to_dict(), "notes": list(self.study.remarks)}

    def blocks(self) -> list[Block]:
        questions = ["n" if self.study.design.n is None else "power", "simulate"]
        if self.study.cost is not None:
            questions.append("optimize")
        name = f'"{self.path}"' if os.name == "nt" else shlex.quote(str(self.path))
        return [
            Paragraph(f"Wrote {self.path}, which you can edit as plain text. Next, try:"),
            Code("\n".join(f"longplan {question} {name}" for question in questions)),
            Bullets(self.study.remarks),
        ]


def list_examples() -> ExampleList:
    """The packaged examples, which `load` reads as ``"example:NAME"``.

    Examples
    --------
    >>> import longplan as lp
    >>> lp.list_examples().titles["lung-function"]
    'Smoking and lung function'
    """
    return ExampleList({name: load(PREFIX + name).title for name in example_names()})


def new(
    output: str | os.PathLike[str] = "study.toml", *, example: str | None = None, force: bool = False
) -> NewStudy:
    """Write a commented study file, from answers to questions at the prompt or as a copy of an example.

    Parameters
    ----------
    output
        The file to write.
    example
        The name of a packaged example to copy, instead of asking questions.
    force
        Whether to replace a file that exists.

    Examples
    --------
    >>> import longplan as lp
    >>> lp.new("rare.toml", example="rare-exposure").study.design.n
    20
    """
    check_writable(output, overwrite=force)
    if example is None:
        study = interview()
        text = study_text(study, header="A study for longplan. Change any value, and run longplan again.")
    else:
        text = example_text(example)
        study = load(PREFIX + example.strip().lower().removeprefix(PREFIX))
    write_atomically(output, text, overwrite=force)
    return NewStudy(study, Path(output))


def serve(
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    browser: bool = False,
    ready: Callable[[str], object] = print,
) -> None:
    """Serve the web page until interrupted. It needs the extra ``web``.

    Parameters
    ----------
    host
        The address to listen on. With the default, only this machine can reach the page. It has no password.
    port
        The port to listen on; 0 takes any that is free.
    browser
        Whether to open the page in the default browser.
    ready
        Called with the page's address, once it can be opened.

    Examples
    --------
    >>> import longplan as lp
    >>> lp.serve(port=8765, browser=True)  # doctest: +SKIP
    """
    port = checked("port", port, Whole(0, 65_535))
    if find_spec("shiny") is None:
        raise InputError(
            "The web page needs Shiny for Python, which is not installed. Where longplan is installed, run: "
            'pip install "longplan[web]"'
        )
    from longplan.web.hosting import host_page

    host_page(host, port, browser=browser, ready=ready)
