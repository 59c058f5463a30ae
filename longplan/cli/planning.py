"""The commands that answer by formula: power, n, repeats, effect and optimize."""

from typing import Annotated

import typer

import longplan as lp
from longplan.cli.common import JsonOption, SetOption, StudyArgument, emit, read_study


def power(study: StudyArgument, settings: SetOption = None, as_json: JsonOption = False) -> None:
    """The power of the study as it stands."""
    emit(lp.power(read_study(study, settings)), as_json)


def n(
    study: StudyArgument,
    by_simulation: Annotated[
        bool, typer.Option("--by-simulation", help="Find the N at which simulated power reaches the target.")
    ] = False,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="With --by-simulation: cohorts to simulate.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="With --by-simulation: the random seed.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="W", help="With --by-simulation: processes to use.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """The fewest participants that reach the target power, or analysis.width."""
    result = lp.sample_size(
        read_study(study, settings),
        by_simulation=by_simulation,
        replicates=replicates,
        seed=seed,
        workers=workers,
    )
    emit(result, as_json)


def repeats(study: StudyArgument, settings: SetOption = None, as_json: JsonOption = False) -> None:
    """The fewest visits that reach the target power."""
    emit(lp.repeats(read_study(study, settings)), as_json)


def effect(study: StudyArgument, settings: SetOption = None, as_json: JsonOption = False) -> None:
    """The smallest effect that the study can detect."""
    emit(lp.detectable_effect(read_study(study, settings)), as_json)


def optimize(
    studies: Annotated[
        list[str],
        typer.Argument(metavar="STUDY", help="Study files, or example:NAME; one for each scenario."),
    ],
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """The best mix of participants and visits for the money.

    With cost.budget, the design with most power; without, the cheapest that reaches the target power.
    With several studies, the design that is best in the worst of them; --set changes them all.
    """
    emit(lp.optimize(*(read_study(study, settings) for study in studies)), as_json)


def register(app: typer.Typer) -> None:
    for command in (power, n, repeats, effect, optimize):
        app.command()(command)
