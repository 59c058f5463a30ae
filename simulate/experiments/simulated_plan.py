"""A plan, with its simulation and all that was found from it."""

from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, Generic, TypeVar

from planner.prediction.power import Predictions
from planner.questions.plan import Plan
from planner.study.study import Study
from simulate.experiments.other_analyses import Comparison
from simulate.experiments.sample_size_search import Search
from simulate.experiments.stress import StressTable
from simulate.judging.assessment import Assessment, assess
from simulate.judging.cross_check import CrossCheck
from simulate.judging.measures import Measure, Measures
from simulate.running.runner import Run

T = TypeVar("T")


class _Shortcut(Generic[T]):
    """A read-only attribute that stands for a dotted path of attributes."""

    def __init__(self, path: str) -> None:
        self._get = attrgetter(path)

    def __get__(self, instance: object, owner: type) -> T:
        return self if instance is None else self._get(instance)  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedPlan:
    """The main run of a plan, its verdict, and the checks that followed it."""

    plan: Plan
    run: Run
    cross_check: CrossCheck = field(default_factory=CrossCheck)
    stress: StressTable | None = None
    comparison: Comparison | None = None
    search: Search | None = None
    interrupted: bool = False

    study = _Shortcut[Study]("run.study")
    n = _Shortcut[int]("plan.n")
    repeats = _Shortcut[int]("plan.repeats")
    coefficient = _Shortcut[float]("plan.coefficient")
    method = _Shortcut[str]("plan.method")
    predicted = _Shortcut[Predictions]("plan.predicted")
    seed = _Shortcut[int]("run.seed")
    engine = _Shortcut[str]("run.engine")
    measures = _Shortcut[Measures]("assessment.measures")
    power = _Shortcut[Measure]("measures.power")
    size = _Shortcut[Measure]("measures.size")
    coverage = _Shortcut[Measure]("measures.coverage")
    bias = _Shortcut[Measure]("measures.bias")
    empirical_se = _Shortcut[Measure]("measures.empirical_se")
    model_se = _Shortcut[Measure]("measures.model_se")
    boundary = _Shortcut[int]("measures.boundary")
    failed = _Shortcut[int]("measures.failed")
    unanalysable = _Shortcut[int]("measures.unanalysable")
    verdict = _Shortcut[str]("assessment.verdict.word")
    size_inflated = _Shortcut[bool]("assessment.verdict.size_inflated")
    replicates_needed = _Shortcut[int | None]("assessment.verdict.replicates_needed")

    @cached_property
    def assessment(self) -> Assessment:
        return assess(self.plan, self.run, n_is_simulated=self.search is not None)

    @property
    def replicates(self) -> int:
        """The replicates done, which are fewer than those asked for in a run that stopped early."""
        return len(self.run)

    @property
    def partial(self) -> bool:
        """Whether anything asked for was left undone, after Ctrl-C or because most fits failed."""
        return self.interrupted or self.run.partial

    @property
    def n_needed(self) -> int | None:
        """After an "overstated" verdict, the N that would reach the target power."""
        remedy = self.assessment.remedy
        return remedy.n if remedy else None

    @property
    def sentence(self) -> str:
        """The verdict in plain words, with the N that would do where the plan falls short."""
        verdict, remedy = self.assessment.verdict, self.assessment.remedy
        return f"{verdict.sentence} {remedy.sentence}" if remedy else verdict.sentence

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes that stand beside the verdict, since they limit what it is worth."""
        warnings = list(self.assessment.warnings)
        if self.cross_check.agrees is False:
            warnings.append(self.cross_check.notes[0])
        if self.interrupted and self.run.partial:
            done = f"{self.replicates:,} of {self.run.requested:,}"
            warnings.insert(0, f"Partial result: the run was interrupted after {done} replicates.")
        elif self.interrupted:
            warnings.insert(
                0, "Partial result: the run was complete, but the checks after it were interrupted."
            )
        return tuple(warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that the user should read, the warnings first."""
        parts = (self.search, self.assessment, self.cross_check, self.plan)
        notes = [note for part in parts if part is not None for note in part.notes]
        return tuple(dict.fromkeys([*self.warnings, *notes]))

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "n": self.n,
            "repeats": self.repeats,
            "coefficient": self.coefficient,
            "replicates": self.replicates,
            "partial": self.partial,
            "seed": self.seed,
            "engine": self.engine,
            "method": self.method,
            "predicted": self.predicted.to_dict(),
            **self.measures.to_dict(),
            "cross_check": self.cross_check.to_dict(),
            "verdict": self.verdict,
            "sentence": self.sentence,
            "size_inflated": self.size_inflated,
            "replicates_needed": self.replicates_needed,
            "n_needed": self.n_needed,
        }
        further = {"search": self.search, "stress": self.stress, "comparison": self.comparison}
        answer |= {name: part.to_dict() for name, part in further.items() if part is not None}
        return answer | {"notes": list(self.notes)}
