"""What each standard departure from the plan costs in power, and does to the type I error."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.study.study import Study
from simulate.experiments.departures import ROBUST, Scenario, scenarios
from simulate.fitting import Model, Status
from simulate.fitting.batched.capacity import uses_random_effects
from simulate.judging.measures import Z_95, Measure, measure
from simulate.judging.verdict import MOST_FAILED
from simulate.running.execution import Execution, Progress
from simulate.running.feasibility import check_simulable
from simulate.running.runner import Run
from simulate.running.series import RunSeries

# A row may do this much `_work` for each replicate asked for, and this much in all however few were: about
# ten seconds' worth.
WORK_PER_REPLICATE = 3_200
WORK_IN_ANY_CASE = 12_000_000
# A row that could afford fewer replicates than this would say nothing.
FEWEST_REPLICATES = 100
# With fewer people in a group, the robust standard error is noticeably too small.
FEW_FOR_ROBUST = 30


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
        counts = {
            "left_out": self.scenario.left_out or None,
            "replicates": self.replicates,
            "failed": self.failed,
        }
        measures = {name: getattr(self, name).to_dict() for name in ("power", "change", "size")}
        return vars(self.scenario) | counts | measures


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
                    f"{row.scenario.label}: {row.failed:,} of {row.replicates:,} fits failed, so this row "
                    "may mislead."
                )
            elif 0 < row.replicates < self.replicates:
                notes.append(
                    f"{row.scenario.label}: {row.replicates:,} replicates only, as each is slow to fit."
                )
        return notes + self._robust_caution()

    def _robust_caution(self) -> list[str]:
        smaller = self.study.required_n() * self.study.design.smaller_share
        if smaller >= FEW_FOR_ROBUST or not any(
            r.replicates and r.scenario.name == ROBUST for r in self.rows
        ):
            return []
        return [
            f"The robust standard error needs some {FEW_FOR_ROBUST} people in each group. With about "
            f"{smaller:.0f} in the smaller one it tends to be too small, whatever covariance is fitted."
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"replicates": self.replicates, "rows": [r.to_dict() for r in self.rows], "notes": self.notes}


def _work(study: Study) -> float:
    """The work of one fit, in entries of covariance matrices: each takes about a microsecond."""
    n, repeats, departures = study.required_n(), study.required_repeats(), study.simulation
    model, visits = Model.of(study), repeats + 1
    if uses_random_effects(model):
        return 0
    matrices = n if departures.time_scatter else min(n, 2**repeats) if departures.missed_visits else 1
    # Past some 25 visits, the work of factorising a matrix outgrows its entries.
    entries = matrices * visits**2 * max(1, visits / 25)
    if model.known:
        return entries / 10
    # An unstructured covariance has many parameters, and a small cohort is fitted from several starts.
    return entries * (visits if model.structure == "matrix" else 1) * (4 if n < 100 else 1)


def _affordable(variant: Study, planned: Study, replicates: int) -> int:
    """A row's replicates, or 0. The clock has no say, so that a seed always gives the same table."""
    measurements = planned.required_n() * (planned.required_repeats() + 1)
    # A plan that is itself slow to simulate allows rows that are a few times slower.
    allowance = max(WORK_PER_REPLICATE, measurements / 3, 3 * _work(planned))
    count = max(allowance * replicates, WORK_IN_ANY_CASE) / max(_work(variant), 1)
    return replicates if count >= replicates else int(count // FEWEST_REPLICATES) * FEWEST_REPLICATES


def _too_slow(scenario: Scenario) -> Scenario:
    options = " ".join(f"--set {key}={value}" for key, value in scenario.changes.items())
    return replace(scenario, left_out=f"It would be slow to fit. To run it alone, use {options}.")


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
    change = measure(run).power.estimate - measure(planned).power.estimate
    length = max(len(run), len(planned))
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
    rows = [_row(plan, planned, planned)]
    for scenario in departures:
        if count := counts.get(scenario.name):
            rows.append(_row(scenario, series.run(variants[scenario.name], count, seed), planned))
        else:
            rows.append(StressRow(scenario if scenario.left_out else _too_slow(scenario)))
    return StressTable(study, replicates, tuple(rows))
