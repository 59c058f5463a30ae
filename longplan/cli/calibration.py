"""The calibrate command."""

from typing import Annotated

import typer

import longplan as lp
from longplan.cli.common import (
    INTERRUPTED,
    ForceOption,
    JsonOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    changes,
    check_csv,
    emit,
    read_study,
)
from longplan.cli.sweeping import parse_vary
from longplan.files.atomic import write_atomically
from longplan.files.tables_out import csv_text


def calibrate(
    study: Annotated[
        str | None,
        typer.Argument(metavar="STUDY", help="The study that each cell changes. By default the paper's."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="TABLE.KEY=A,B,C", help="An axis of the grid, as in sweep. May be repeated."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="Cohorts in each cell. By default the study's, or 10,000.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="P", help="Stop each cell once power is known to ± P, as in 0.003."),
    ] = None,
    seed: SeedOption = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the report: .html, .md or .docx."),
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="FILE.csv", help="Write a row for each cell to this file.")
    ] = None,
    force: ForceOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    checkpoint: Annotated[
        str | None, typer.Option(metavar="FILE", help="Keep finished cells here, and resume from them.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the predictions' errors over a grid of studies.

    With no STUDY, the grid is the published one, and each --vary replaces or adds an axis.
    """
    axes = parse_vary(vary or [])
    if study is None:
        axes = {key: [value] for key, value in changes(settings).items()} | axes
    check_csv(table, force, checkpoint=checkpoint)
    result = lp.calibrate(
        None if study is None else read_study(study, settings),
        axes,
        replicates=replicates,
        precision=precision,
        seed=seed,
        output=output,
        force=force,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    # A partial table would stand in the way of the same command, which is what resumes the run.
    if table is not None and not result.partial:
        write_atomically(table, csv_text(result.to_frame()))
    emit(result, as_json)
    if result.partial:
        raise typer.Exit(INTERRUPTED)


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
