"""One simulated cohort, as a table that other software can fit."""

from typing import TYPE_CHECKING

from longplan.api.arguments import checked_study, setting
from longplan.api.simulation import plan_to_simulate
from planner.limits import MAX_REPLICATES
from planner.schema.rules import Whole
from planner.schema.table import checked
from planner.study.study import Study
from simulate.cohorts.generator import draw_cohort
from simulate.cohorts.seeds import draw_seed
from simulate.running.feasibility import check_drawable

if TYPE_CHECKING:
    from pandas import DataFrame


def cohort(study: Study, *, seed: int | None = None, replicate: int = 0) -> "DataFrame":
    """The very cohort that `simulate` fits as one replicate of a seed's run.

    Parameters
    ----------
    study
        With no ``design.n``, the n that reaches the target power is solved for first.
    seed
        By default the study's. With no seed at all, one is drawn. The frame's ``attrs["seed"]`` holds it.
    replicate
        Counted from 0, as in `SimulationResult.to_frame`.

    Returns
    -------
    DataFrame
        A row for each measurement made: ``id`` (from 1), ``exposed`` (0 or 1), ``time`` (the age at entry
        plus the time since) and ``outcome``. A group's number (from 0) or a continuous exposure is in
        ``exposure``, in place of ``exposed``. Any ``covariate_1``, ``covariate_2``, … and ``cluster`` (from
        1) follow.

    Examples
    --------
    >>> import longplan as lp
    >>> frame = lp.cohort(lp.load("example:lung-function"), seed=1, replicate=0)
    >>> list(frame.columns), frame["id"].nunique(), len(frame)
    (['id', 'exposed', 'time', 'outcome'], 1260, 8820)
    """
    import pandas as pd

    seed = setting(checked_study(study), "seed", seed)
    seed = draw_seed() if seed is None else seed
    replicate = checked("replicate", replicate, Whole(0, MAX_REPLICATES - 1))
    study = plan_to_simulate(study).study
    check_drawable(study)
    rows = draw_cohort(study, seed, replicate).rows(0)
    kind = study.exposure_kind
    name, exposure = kind.exported(rows.values[:, 0], rows.group)
    covariates = list(zip(study.variables, rows.values.T, strict=True))[len(kind.variables) :]
    frame = pd.DataFrame(
        {
            "id": rows.person + 1,
            name: exposure,
            "time": study.entry.mean + rows.entry + rows.elapsed,
            "outcome": rows.outcome,
            **{variable.name: values for variable, values in covariates},
            **({"cluster": rows.cluster + 1} if study.clusters else {}),
        }
    )
    frame.attrs["seed"] = seed
    return frame
