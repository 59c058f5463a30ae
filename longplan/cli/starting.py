"""``longplan new`` and ``longplan serve``."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

import longplan as lp
from longplan.cli.common import ForceOption, JsonOption, emit
from longplan.cli.terminal import show, show_json


def new(
    file: Annotated[str | None, typer.Argument(metavar="FILE", help="The same as -o FILE.")] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="The file to write. By default study.toml."),
    ] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Copy this example, and ask no questions.")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a study file, by answering questions or from an example."""
    if list_examples:
        emit(lp.list_examples(), as_json)
        return
    if file is not None and file.lower().startswith("example:") and example is None:
        file, example = None, file
    if file is not None and output is not None:
        raise lp.InputError(f"Two files are named, {file} and {output}. To copy an example, use --example.")
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        result = lp.new(output or file or "study.toml", example=example, force=force)
        if example is None:
            print()
    emit(result, as_json)


def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. The default admits this machine only.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="The port; 0 takes any that is free.")] = 8000,
    browser: Annotated[bool, typer.Option("--browser", help="Open the page in your browser.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the address as one JSON object.")] = False,
) -> None:
    """Serve a web page that plans and simulates a study from a form."""

    def announce(url: str) -> None:
        if as_json:
            show_json({"url": url})
        else:
            show(f"longplan is at {url}\nOpen that address in a browser. Press Ctrl-C here to stop.")

    lp.serve(host=host, port=port, browser=browser, ready=announce)


def register(app: typer.Typer) -> None:
    app.command()(new)
    app.command()(serve)
