"""A grid of studies, each simulated to measure the error of the three predictions."""

import hashlib
import json
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from planner.errors import InputError, Problem
from planner.prediction.power import Predictions, predictions
from planner.questions.plan import Plan
from planner.questions.sweep import Cell as SolvedCell
from planner.questions.sweep import sweep
from planner.study.study import Study
from simulate.fitting import Status
from simulate.fitting.significance import p_values
from simulate.judging.measures import Z_95, Measure, share
from simulate.running import runner
from simulate.running.execution import Execution, Progress, Store
from simulate.running.feasibility import check_simulable

_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Cell:
    """One combination of the varied keys, and its study with the effect set for the target Wald power.

    ``settings`` are the keys' values, and ``values`` the same as a table's cell holds them. ``name`` is a
    digest of the study, so that a cell draws the same cohorts in any grid that holds it.
    """

    settings: Mapping[str, Any]
    values: Mapping[str, Any]
    study: Study
    name: str

    def seed(self, of_grid: int) -> int:
        """Twelve hexadecimal digits, which a spreadsheet and any reader of JSON hold exactly."""
        return int(_digest([of_grid, self.name])[:12], 16)

    @property
    def smaller_group(self) -> float:
        """The number expected in the smaller group."""
        return round(self.study.required_n() * self.study.design.smaller_share, 6)


@dataclass(frozen=True)
class Outcome:
    """A cell's simulation beside its predictions. The sizes of the z and t tests come from the same fits."""

    cell: Cell
    seed: int
    predicted: Predictions
    power: Measure
    size_z: Measure
    size_t: Measure
    replicates: int
    boundary: int
    unanalysable: int
    failed: int

    @property
    def n(self) -> int:
        return self.cell.study.required_n()

    def size(self, test: str) -> Measure:
        return self.size_z if test == "z" else self.size_t

    def error(self, method: str) -> float:
        """Predicted less simulated power: positive where the prediction promises too much."""
        return getattr(self.predicted, method) - self.power.estimate

    def excess(self, method: str) -> float:
        """The size of the error beyond Monte Carlo error, which is 1.96 standard errors."""
        return max(abs(self.error(method)) - Z_95 * self.power.mcse, 0.0)

    def to_dict(self) -> dict[str, Any]:
        study, measures = self.cell.study, {"power": self.power, "size_z": self.size_z, "size_t": self.size_t}
        return {
            **self.cell.values,
            "n": self.n,
            "smaller_group": self.cell.smaller_group,
            "coefficient": study.required_coefficient(),
            "seed": self.seed,
            **self.predicted.to_dict(),
            **{
                name + ending: measure.to_dict()[part]
                for name, measure in measures.items()
                for ending, part in (("", "estimate"), ("_mcse", "mcse"))
            },
            **{name: getattr(self, name) for name in ("replicates", "boundary", "unanalysable", "failed")},
        }


@dataclass(frozen=True)
class Calibration:
    """A grid around ``study``, and the outcomes of those of its cells that were finished."""

    study: Study
    cells: tuple[Cell, ...]
    outcomes: tuple[Outcome, ...]
    replicates: int
    seed: int

    @property
    def varied(self) -> tuple[str, ...]:
        return tuple(self.cells[0].values)

    @property
    def partial(self) -> bool:
        return len(self.outcomes) < len(self.cells)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def grid_name(cells: Iterable[Cell]) -> str:
    """A digest that tells one grid from another."""
    return _digest([cell.name for cell in cells])


def _labels(values: tuple[Any, ...]) -> list[Any]:
    """An axis's values for a table. A whole covariance goes by its structure, if no other shares it."""
    texts = [json.dumps(value) if isinstance(value, dict | list) else value for value in values]
    names = [value.get("structure") if isinstance(value, dict) else None for value in values]
    telling = all(isinstance(name, str) for name in names) and len(set(names)) == len(set(texts))
    return names if telling else texts


def _cell(keys: tuple[str, ...], solved: SolvedCell, labels: tuple[Any, ...]) -> Cell:
    plan = solved.outcome
    if not isinstance(plan, Plan):
        raise InputError(plan.problems if isinstance(plan, InputError) else str(plan))
    check_simulable(plan.study)
    settings, values = (dict(zip(keys, row, strict=True)) for row in (solved.values, labels))
    return Cell(settings, values, plan.study, _digest(plan.asked.to_dict()))


def grid(study: Study, vary: Mapping[str, Iterable[Any]]) -> list[Cell]:
    """Every combination of the varied keys. Raises `InputError` if any cannot be planned or simulated."""
    unused = ["analysis.method", "simulation.replicates", "simulation.seed", "simulation.tolerance"]
    solved = sweep(study.replace(dict.fromkeys(unused)), vary, "effect", lambda done, total: None)
    problems = [
        Problem(key, f"{key} cannot be varied in a calibration, whose cells all share one setting of it.")
        for key in solved.varied
        if key in unused
    ]
    axes = zip(*(combination.values for combination in solved.cells), strict=True)
    labelled = zip(*map(_labels, axes), strict=True)
    cells = []
    for labels, combination in zip(labelled, solved.cells, strict=True):
        try:
            cells.append(_cell(solved.varied, combination, labels))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(list(dict.fromkeys(problems))[:_MOST_PROBLEMS])
    return cells


def _rejections(run: runner.Run, truth: float, *, by_t: bool) -> list[int]:
    """The cohorts that reject ``truth``, and those whose fit did not fail."""
    analysis, direction = run.study.analysis, run.study.required_coefficient()
    df = run.df if by_t else np.full(len(run), np.inf)
    p = p_values(run.estimate - truth, run.se, df, sides=analysis.sides, direction=direction)
    return [int(np.count_nonzero(p < analysis.alpha)), len(run) - run.count(Status.FAILED)]


def _counts(studies: list[Study], seeds: list[int], replicates: int, index: int) -> dict[str, Any]:
    """A cell's counts, in the form that a checkpoint keeps."""
    study = studies[index]
    run = runner.run(
        study.replace({"analysis.test": "t"}),
        replicates=replicates,
        seed=seeds[index],
        execution=Execution(workers=1),
    )
    null, truth = (run, study.required_coefficient()) if run.null is None else (run.null, 0.0)
    return {
        "power": _rejections(run, 0.0, by_t=study.analysis.uses_t),
        "size_z": _rejections(null, truth, by_t=False),
        "size_t": [0, 0] if study.analysis.fit == "known" else _rejections(null, truth, by_t=True),
        "replicates": len(run),
        "boundary": run.count(Status.BOUNDARY),
        "unanalysable": run.count(Status.UNANALYSABLE),
        "failed": run.count(Status.FAILED),
    }


def _outcome(cell: Cell, seed: int, counts: Mapping[str, Any]) -> Outcome:
    study = cell.study
    predicted = predictions(study, study.required_n(), study.required_repeats(), study.required_coefficient())
    values: dict[str, Any] = {name: share(*n) if isinstance(n, list) else n for name, n in counts.items()}
    return Outcome(cell, seed, predicted, **values)


def outcomes(
    cells: list[Cell],
    *,
    replicates: int,
    seed: int,
    execution: Execution,
    progress: Progress | None = None,
    checkpoint: Store | None = None,
) -> Generator[Outcome, None, None]:
    """Simulate the cells, each as one block of work, and yield their outcomes in order."""
    studies, seeds = [cell.study for cell in cells], [cell.seed(seed) for cell in cells]
    blocks = execution.map(
        partial(_counts, studies, seeds, replicates),
        len(cells),
        progress=progress,
        checkpoint=checkpoint,
        memory=max(map(runner.block_memory, studies)),
    )
    with closing(blocks):
        for index, counts in enumerate(blocks):
            yield _outcome(cells[index], seeds[index], counts)
