"""The main job: plan a study, simulate it, and say whether the formula holds."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from longplan.api.arguments import checked_study, setting
from longplan.api.progress import ProgressOption, check_progress, reporting, say
from longplan.api.resuming import open_checkpoint
from longplan.api.simulation_result import SimulationResult
from planner.limits import MAX_REPLICATES
from planner.questions import solvers
from planner.questions.plan import Plan
from planner.schema.rules import Choice, Whole
from planner.schema.table import checked
from planner.study.study import Study
from simulate.cohorts.seeds import draw_seed
from simulate.experiments import other_analyses
from simulate.experiments import stress as stress_table
from simulate.experiments.sample_size_search import search
from simulate.fitting import ENGINES
from simulate.judging import cross_check as cross_checking
from simulate.running import runner
from simulate.running.execution import Execution, open_execution
from simulate.running.feasibility import check_simulable


def plan_to_simulate(study: Study) -> Plan:
    """The study's own design, with n solved for if it states none."""
    return solvers.sample_size(study) if study.design.n is None else solvers.power(study)


def simulate(
    study: Study,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: str = "batched",
    cross_check: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    stress: bool = False,
    compare: bool = False,
    progress: ProgressOption = None,
) -> SimulationResult:
    """Recruit and analyse many virtual cohorts, and judge the predicted power against theirs.

    Ctrl-C does not raise: the replicates done so far are returned, with ``partial`` true.

    Parameters
    ----------
    study
        With no ``design.n``, the n that reaches the target power is solved for first.
    replicates, seed
        By default those of the study's ``[simulation]`` table. With no seed at all, one is drawn. A seed
        gives the same result however the work is shared out.
    workers
        The number of local processes; by default every core, where the run is long enough to gain.
    engine
        "batched", or "statsmodels", which is thousands of times slower.
    cross_check
        How many replicates to fit with both engines. By default 2, unless the cohort is large.
    scheduler
        The address of a Dask scheduler, or a Dask client, to run on in place of local processes.
    checkpoint
        A file that keeps the finished replicates, and from which a stopped run goes on. By default a
        statsmodels run keeps one in the current folder until it ends.
    stress
        Also simulate a standard set of departures from the plan.
    compare
        Also analyse the same cohorts by two-stage slopes, successive differences, ANCOVA, SLANC and SLAIN.
    progress
        None for a bar on a terminal and an estimate of a long run's time, both on standard error; False for
        silence; or a function of the replicates done and their total, which can end the run by raising.

    Examples
    --------
    >>> import longplan as lp
    >>> result = lp.simulate(lp.load("example:lung-function-cs"), replicates=5000, seed=1, cross_check=0)
    >>> result.verdict, round(result.power.estimate, 1)
    ('confirmed', 0.9)
    """
    checked_study(study)
    check_progress(progress)
    replicates, seed = setting(study, "replicates", replicates), setting(study, "seed", seed)
    engine = checked("engine", engine, Choice(tuple(ENGINES)))
    if cross_check is not None:
        cross_check = checked("cross_check", cross_check, Whole(0, MAX_REPLICATES))
    elif engine != "batched":
        cross_check = 0
    plan = plan_to_simulate(study)
    check_simulable(plan.study)
    if compare:
        other_analyses.check_comparable(plan.study)

    with open_execution(workers, scheduler) as execution:
        result = _main_run(plan, replicates, seed, engine, execution, checkpoint, progress)
        if not result.partial:
            try:
                for name, part in _checks(result.run, cross_check, stress, compare, execution, progress):
                    result = replace(result, **{name: part})
            except KeyboardInterrupt:
                result = replace(result, interrupted=True)
    return result


def _identity(study: Study, engine: str) -> dict[str, Any]:
    """What a checkpoint's replicates depend on. Their number is left out, so that a run can be extended."""
    unimportant = dict.fromkeys(["simulation.replicates", "simulation.seed", "simulation.tolerance"])
    return {"study": study.replace(unimportant).to_dict(), "engine": engine}


def _main_run(
    plan: Plan,
    replicates: int,
    seed: int | None,
    engine: str,
    execution: Execution,
    path: str | os.PathLike[str] | None,
    progress: ProgressOption,
) -> SimulationResult:
    slow, store = engine != "batched", None
    if slow or path is not None:
        store = open_checkpoint(path, _identity(plan.study, engine), seed, "replicates", progress)
    seed = store.seed if store else draw_seed() if seed is None else seed
    if slow:
        say(
            progress,
            "statsmodels fits one cohort at a time. Timing the first fits, to say how long it will take.",
        )
    interrupted = False
    try:
        with reporting(progress) as tell:
            run = runner.run(
                plan.study,
                replicates=replicates,
                seed=seed,
                engine=engine,
                execution=execution,
                progress=tell,
                checkpoint=store,
            )
    except runner.Interrupted as interruption:
        run, interrupted = interruption.run, True
    if store and path is None and not interrupted:
        store.remove()
    return SimulationResult(plan=plan, run=run, interrupted=interrupted)


def _checks(
    run: runner.Run,
    refits: int | None,
    stress: bool,
    compare: bool,
    execution: Execution,
    progress: ProgressOption,
) -> Iterator[tuple[str, Any]]:
    """The parts of the result that follow the run, each under its name as soon as it is ready."""
    options: dict[str, Any] = {"replicates": len(run), "execution": execution}
    # A caller's own function counts replicates, and is not told of a few refits.
    with reporting(None if progress is None else False, unit="refits", label="Cross-check") as tell:
        yield "cross_check", cross_checking.cross_check(run.study, run.seed, refits, progress=tell, **options)
    if stress:
        with reporting(progress, label="Stress table") as tell:
            yield "stress", stress_table.stress(run.study, seed=run.seed, progress=tell, **options)
    if compare:
        with reporting(progress, label="Other analyses") as tell:
            yield "comparison", other_analyses.compare(run.study, seed=run.seed, progress=tell, **options)


def sample_size_by_simulation(
    study: Study,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: ProgressOption = None,
) -> SimulationResult:
    """The simulation at the n where simulated power reaches the target. `sample_size` is its public face."""
    replicates, seed = setting(study, "replicates", replicates), setting(study, "seed", seed)
    seed = draw_seed() if seed is None else seed
    execution = Execution(workers)
    with reporting(progress, label="Search") as tell:
        found = search(study, replicates=replicates, seed=seed, execution=execution, progress=tell)
    parts = dict(_checks(found.run, None, False, False, execution, progress))
    plan = solvers.power(found.run.study)
    return SimulationResult(plan=plan, run=found.run, search=found, **parts)
