"""``longplan teach``."""

from typing import Annotated

import typer

import longplan as lp
from longplan.cli.common import ForceOption, JsonOption, WorkersOption, emit
from longplan.cli.terminal import show


def teach(
    lesson: Annotated[
        str | None, typer.Argument(metavar="LESSON", help='A lesson, or "all". With none, they are listed.')
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write it with its figures: .html, .md or .docx."
        ),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="Cohorts in each simulation. By default 10,000.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The random seed. By default one is drawn.")
    ] = None,
    workers: WorkersOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Short illustrated lessons on power, from live simulations."""
    lessons = lp.teach(lesson, output, replicates=replicates, seed=seed, workers=workers, force=force)
    if lessons.output is not None and not as_json:
        show(f"Wrote {lessons.output}, from {lessons.replicates:,} replicates with seed {lessons.seed}.")
        return
    emit(lessons, as_json)
    if lesson is not None and not as_json:
        show("The text refers to figures, which only a file can hold. Add -o lessons.html.", error=True)


def register(app: typer.Typer) -> None:
    app.command()(teach)
