"""The commands that draw cohorts: simulate and cohort."""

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
    StudyArgument,
    WorkersOption,
    check_csv,
    emit,
    read_study,
)
from longplan.cli.terminal import show, show_json
from longplan.files.atomic import write_atomically
from longplan.files.tables_out import csv_pieces
from planner.errors import InputError


def simulate(
    study: StudyArgument,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="Cohorts to simulate. By default the study's, or 10,000.")
    ] = None,
    seed: SeedOption = None,
    stress: Annotated[
        bool, typer.Option("--stress", help="Also show what standard departures from the plan would cost.")
    ] = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also analyse the cohorts by ANCOVA and other simple methods.")
    ] = False,
    table: Annotated[
        str | None, typer.Option(metavar="FILE.csv", help="Write a row for each replicate to this file.")
    ] = None,
    force: ForceOption = False,
    engine: Annotated[
        str, typer.Option(metavar="batched|statsmodels", help="What fits the cohorts; statsmodels is slow.")
    ] = "batched",
    cross_check: Annotated[
        int | None,
        typer.Option(metavar="K", help="Refit the first K replicates with statsmodels. By default 2."),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    checkpoint: Annotated[
        str | None, typer.Option(metavar="FILE", help="Keep finished replicates here, and resume from them.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate the study, and say whether the predicted power holds.

    With no design.n, the number of participants is solved for first.
    """
    planned = read_study(study, settings)
    check_csv(table, force, checkpoint=checkpoint)
    result = lp.simulate(
        planned,
        replicates=replicates,
        seed=seed,
        workers=workers,
        engine=engine,
        cross_check=cross_check,
        scheduler=scheduler,
        checkpoint=checkpoint,
        stress=stress,
        compare=compare,
    )
    # A partial table would stand in the way of the same command, which is what resumes the run.
    resumable = result.interrupted and (checkpoint is not None or result.engine != "batched")
    if table is not None and resumable:
        show(f"{table} will be written once the run is resumed and ends.", error=True)
    elif table is not None:
        write_atomically(table, csv_pieces(result.to_frame()))
    emit(result, as_json)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


def cohort(
    study: StudyArgument,
    seed: SeedOption = None,
    replicate: Annotated[int, typer.Option(metavar="I", help="Which replicate of that seed, from 0.")] = 0,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE.csv", help="Where to write. By default standard output."
        ),
    ] = None,
    force: ForceOption = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Export one simulated cohort, with a row for each measurement."""
    planned = read_study(study, settings)
    check_csv(output, force)
    if output is None and as_json:
        raise InputError("--json describes the file that is written. Name one with -o FILE.csv.", "output")
    frame = lp.cohort(planned, seed=seed, replicate=replicate)
    n, seed = int(frame["id"].iloc[-1]), frame.attrs["seed"]
    what = f"Replicate {replicate} of seed {seed}: {len(frame):,} measurements of {n:,} people"
    if output is None:
        for piece in csv_pieces(frame):
            show(piece)
        show(f"{what}.", error=True)
        return
    write_atomically(output, csv_pieces(frame))
    if as_json:
        show_json({"n": n, "rows": len(frame), "seed": seed, "replicate": replicate, "output": output})
    else:
        show(f"{what}, written to {output}.")


def register(app: typer.Typer) -> None:
    app.command()(simulate)
    app.command()(cohort)
