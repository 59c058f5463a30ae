"""What each standard departure from the plan costs in power, and does to the type I error."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.study import Study
from simulate.execution import Execution, Progress
from simulate.feasibility import check_simulable
from simulate.fitting import Status
from simulate.measures import Z_95, Measure, measure
from simulate.run_series import RunSeries
from simulate.runner import Run
from simulate.stress_set import Scenario, scenarios
from simulate.verdict import MOST_FAILED

# Where a departure gives each person a covariance matrix of their own, a row is cut to about this many
# entries of such matrices over all its cohorts, but not below the fewest replicates that say anything.
MATRIX_ENTRIES = 30_000_000
FEWEST_REPLICATES = 400


@dataclass(frozen=True)
class StressRow:
    """One scenario. ``change`` is its power less the plan's. Measures are NaN where it was left out."""

    scenario: Scenario
    replicates: int = 0
    failed: int = 0
    power: Measure = field(default_factory=Measure)
    change: Measure = field(default_factory=Measure)
    size: Measure = field(default_factory=Measure)

    def to_dict(self) -> dict[str, Any]:
        own = {name: v.to_dict() if isinstance(v, Measure) else v for name, v in vars(self).items()}
        scenario = own.pop("scenario")
        return vars(scenario) | {"left_out": scenario.left_out or None} | own


@dataclass(frozen=True)
class StressTable:
    """The study as planned, then a row for each departure."""

    study: Study
    replicates: int
    rows: tuple[StressRow, ...]

    @property
    def notes(self) -> list[str]:
        notes = []
        for row in self.rows:
            if row.failed > MOST_FAILED * row.replicates:
                notes.append(
                    f"{row.scenario.label}: {row.failed:,} of {row.replicates:,} fits failed, so this row may "
                    "mislead."
                )
            elif 0 < row.replicates < self.replicates:
                notes.append(
                    f"{row.scenario.label}: {row.replicates:,} replicates only, as each is slow to fit."
                )
        return notes

    def to_dict(self) -> dict[str, Any]:
        return {"replicates": self.replicates, "rows": [r.to_dict() for r in self.rows], "notes": self.notes}


def _fitted_person_by_person(study: Study) -> bool:
    if study.analysis.fit == "known":
        return bool(study.simulation.time_scatter) and study.resolved_covariance.white_noise is None
    return bool(study.simulation.time_scatter) and study.fitted_structure in ("ar1", "dex")


def _affordable(variant: Study, planned: Study, replicates: int) -> int:
    """It depends on the study alone, never on the clock, so that a seed always gives the same table."""
    if _fitted_person_by_person(planned) or not _fitted_person_by_person(variant):
        return replicates
    entries = variant.required_n() * (variant.required_repeats() + 1) ** 2
    return min(replicates, max(FEWEST_REPLICATES, int(round(MATRIX_ENTRIES / entries, -2))))


def _influence(run: Run, length: int) -> Floats:
    """Each replicate's part in the error of the run's power, padded with zeros to ``length``."""
    counted = np.flatnonzero(run.status != Status.FAILED)
    rejects = run.p_value[counted] < run.study.analysis.alpha
    parts = np.zeros(length)
    if len(counted):
        parts[counted] = (rejects - rejects.mean()) / len(counted)
    return parts


def power_change(run: Run, planned: Run) -> Measure:
    """The difference in power between two runs of one seed, whose replicates are correlated pair by pair."""
    change, length = (
        measure(run).power.estimate - measure(planned).power.estimate,
        max(len(run), len(planned)),
    )
    if math.isnan(change):
        return Measure()
    mcse = float(np.linalg.norm(_influence(run, length) - _influence(planned, length)))
    return Measure(change, mcse, change - Z_95 * mcse, change + Z_95 * mcse)


def _row(scenario: Scenario, run: Run, planned: Run) -> StressRow:
    measures = measure(run)
    change = Measure() if run is planned else power_change(run, planned)
    return StressRow(scenario, len(run), measures.failed, measures.power, change, measures.size)


def stress(
    study: Study,
    *,
    replicates: int,
    seed: int,
    execution: Execution | None = None,
    progress: Progress | None = None,
) -> StressTable:
    """Simulate a study, whose n is stated, as planned and under each departure in turn, all with one seed."""
    check_simulable(study)
    plan, *departures = scenarios(study)
    variants = {s.name: study.replace(s.changes) for s in departures if not s.left_out}
    counts = {name: _affordable(variant, study, replicates) for name, variant in variants.items()}
    series = RunSeries(execution, progress, expected=replicates + sum(counts.values()))
    planned = series.run(study, replicates, seed)
    rows = [
        StressRow(s) if s.left_out else _row(s, series.run(variants[s.name], counts[s.name], seed), planned)
        for s in departures
    ]
    return StressTable(study, replicates, (_row(plan, planned, planned), *rows))
