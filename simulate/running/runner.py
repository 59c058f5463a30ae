"""A run: draw the cohorts, fit each, and test the effect."""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Bools, Floats
from planner.study.study import Study
from simulate.cohorts.generator import block_size, draw_block
from simulate.fitting import Model, Status, fit
from simulate.fitting.batched.capacity import working_numbers
from simulate.fitting.significance import p_values
from simulate.running.execution import Execution, Progress, Store
from simulate.running.feasibility import check_simulable

COLUMNS = ("estimate", "se", "df", "p_value", "p_at_truth", "log_likelihood", "status")
# Enough fits for "most of them failed" not to be bad luck.
FITS_BEFORE_GIVING_UP = 20
# The cohort, and the copies that drawing and fitting it make.
BYTES_PER_MEASUREMENT = 64
# Whatever follows a run with results this large needs the workers' memory more than it needs a quick start.
LARGE_RESULT_BYTES = 40_000_000


@dataclass(frozen=True)
class Run:
    """The fits of a run. Every array has shape (replicates done,), and is NaN where a fit is not `usable`.

    Attributes
    ----------
    requested
        The replicates asked for. A run has fewer when it was interrupted, or `gave_up`.
    p_value, p_at_truth
        The study's test of no effect, and the same test of the effect's true value.
    status
        `Status` codes.
    null
        The same replicates drawn with no effect, where `needs_null_run`.
    """

    study: Study
    seed: int
    engine: str
    requested: int
    estimate: Floats
    se: Floats
    df: Floats
    p_value: Floats
    p_at_truth: Floats
    log_likelihood: Floats
    status: NDArray[np.int8]
    null: "Run | None" = None

    def __len__(self) -> int:
        return len(self.status)

    def count(self, status: int) -> int:
        return int(np.count_nonzero(self.status == status))

    @property
    def usable(self) -> Bools:
        return self.status <= Status.BOUNDARY

    @property
    def partial(self) -> bool:
        return len(self) < self.requested

    @property
    def gave_up(self) -> bool:
        """Whether the run stopped early because most of its fits failed."""
        return self.partial and _hopeless(self.count(Status.FAILED), len(self))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. ``run`` holds the replicates that were done."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


def needs_null_run(study: Study) -> bool:
    """Whether the type I error needs cohorts drawn with no effect.

    While the mean model is right and missingness ignores the outcome, the effect only shifts its estimate, so
    testing the true value on the same fits is testing a true null.
    """
    return study.simulation.cohort_effect != 0 or study.simulation.dropout_hazard_ratio != 1


def block_memory(study: Study) -> int:
    """Roughly, the bytes needed to draw and fit one block."""
    n, visits = study.required_n(), study.required_repeats() + 1
    own_visits = bool(study.simulation.time_scatter or study.simulation.missed_visits)
    fitting = working_numbers(
        Model.of(study), n, visits, own_visits=own_visits, dropout=study.dropout.happens
    )
    return BYTES_PER_MEASUREMENT * block_size(study) * n * visits + 8 * fitting


def _hopeless(failed: int, done: int) -> bool:
    return done >= FITS_BEFORE_GIVING_UP and 2 * failed > done


def _unit_size(study: Study, engine: str) -> int:
    """The replicates in a unit of work: a whole block, or one for an engine that takes seconds over each."""
    return block_size(study) if engine == "batched" else 1


def _fit_unit(study: Study, seed: int, engine: str, unit: int, *, null: bool) -> Floats:
    """Shape (columns, cohorts)."""
    size = _unit_size(study, engine)
    block, first = divmod(unit * size, block_size(study))
    cohorts = draw_block(study, seed, block, null=null).take(slice(first, first + size))
    fits = fit(cohorts, Model.of(study), engine)
    effect = study.required_coefficient()
    test = partial(p_values, se=fits.se, df=fits.df, sides=study.analysis.sides, direction=effect)
    p_value = test(fits.estimate)
    p_at_truth = p_value if null else test(fits.estimate - effect)
    return np.array([fits.estimate, fits.se, fits.df, p_value, p_at_truth, fits.log_likelihood, fits.status])


def _run_unit(study: Study, seed: int, engine: str, unit: int) -> Floats:
    """Shape (1 or 2, columns, cohorts): the run's own fits, then any null run's."""
    nulls = (False, True) if needs_null_run(study) else (False,)
    return np.array([_fit_unit(study, seed, engine, unit, null=null) for null in nulls])


def _assemble(study: Study, seed: int, engine: str, requested: int, table: Floats) -> Run:
    main, *null = (
        Run(study, seed, engine, requested, *columns[:-1], status=columns[-1].astype(np.int8))  # type: ignore[misc]
        for columns in table
    )
    return replace(main, null=null[0]) if null else main


def run(
    study: Study,
    *,
    replicates: int,
    seed: int,
    engine: str = "batched",
    execution: Execution | None = None,
    progress: Progress | None = None,
    checkpoint: Store | None = None,
) -> Run:
    """Simulate a study whose n, repeats and effect are all stated.

    The last block is fitted whole and cut afterwards, so that a longer run extends a shorter one to the last
    bit. ``progress`` counts replicates. Ctrl-C raises `Interrupted`.
    """
    check_simulable(study)
    size = _unit_size(study, engine)
    table = np.empty((1 + needs_null_run(study), len(COLUMNS), replicates))
    execution = execution or Execution()
    units = execution.map(
        partial(_run_unit, study, seed, engine),
        -(-replicates // size),
        progress=progress and (lambda done, _: progress(min(done * size, replicates), replicates)),
        checkpoint=checkpoint,
        memory=block_memory(study),
        slow=engine != "batched",
    )
    done = failed = 0
    try:
        with closing(units):
            for unit in units:
                kept = unit[:, :, : replicates - done]
                table[:, :, done : done + size] = kept
                done += kept.shape[2]
                failed += int(np.count_nonzero(kept[0, -1] == Status.FAILED))
                if _hopeless(failed, done):
                    break
        if table.nbytes > LARGE_RESULT_BYTES:
            execution.release()
    except KeyboardInterrupt:
        raise Interrupted(_assemble(study, seed, engine, replicates, table[:, :, :done])) from None
    return _assemble(study, seed, engine, replicates, table[:, :, :done])
