"""The N at which simulated power reaches the target."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planner.errors import InputError, UnreachableError
from planner.limits import MAX_MEASUREMENTS, MAX_PARTICIPANTS
from planner.questions.sizing import fewest_participants, smallest_n
from planner.questions.solvers import sample_size
from planner.study.study import Study
from simulate.experiments.power_curve import Point, PowerCurve
from simulate.judging.measures import Measure, measure
from simulate.running.execution import Execution, Progress
from simulate.running.feasibility import check_simulable
from simulate.running.runner import Run
from simulate.running.series import RunSeries

# A round runs this many sizes. Scouting is short; the last round gives each half the replicates asked for.
POINTS = 5
SCOUTING_REPLICATES = 300
# A run at the target power must expect this many cohorts that miss the effect, or it cannot place the curve.
FEWEST_MISSES = 10
# A round moves N by at most this factor, and the search goes up to this multiple of the formula's N.
LONGEST_MOVE = 4
FURTHEST = 32
MOST_ROUNDS = 20
# The confirming run refutes an N when its power is this many standard errors below the target.
REFUTING_ERRORS = 3
MOST_CONFIRMATIONS = 6


@dataclass(frozen=True)
class Search:
    """The N found, between the ends of its 95% Monte Carlo interval.

    Attributes
    ----------
    analytic_n
        Where the search started: the N of the finite prediction, which ignores departures from the plan.
    points
        The runs to which the last power curve was fitted.
    run
        The confirming run at ``n``, which has the seed asked for. The other runs have seeds derived from it.
    """

    n: int
    low: int
    high: int
    analytic_n: int
    points: tuple[Point, ...]
    run: Run
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        curve = [point.to_dict() for point in self.points]
        return {"n_low": self.low, "n_high": self.high, "n_analytic": self.analytic_n, "curve": curve}


def _scouting_replicates(target: float) -> int:
    return max(SCOUTING_REPLICATES, round(FEWEST_MISSES / (1 - target)))


@dataclass
class _Explorer:
    """Runs the study at sizes from ``least`` to ``most``, and remembers what it found."""

    study: Study
    seed: int
    replicates: int
    series: RunSeries
    least: int
    most: int
    points: list[Point] = field(default_factory=list)
    runs: int = 0

    @property
    def target(self) -> float:
        return self.study.analysis.power

    def allowed(self, n: float) -> int:
        return min(max(math.ceil(n), self.least), self.most)

    def worth(self, n: int) -> float:
        """Fixed allocation rounds the groups, so power jumps with n. It is smooth in this effective size."""
        design = self.study.design
        if design.allocation != "fixed":
            return n
        exposed = design.exposed_count(n)
        return exposed * (n - exposed) / (n * design.prevalence * (1 - design.prevalence))

    def run(self, n: int, replicates: int, seed: int) -> Run:
        return self.series.run(self.study.replace({"design.n": n}), replicates, seed)

    def survey(self, centre: int, replicates: int) -> tuple[list[int], list[Point]]:
        """Run sizes around ``centre``, far enough apart for their powers to differ by more than chance.

        Returns the sizes, and all the points so far that lie among them.
        """
        ratio = max(1 + 8 / math.sqrt(replicates), 1.05, 1 + 1 / centre)
        sizes = sorted({self.allowed(round(n)) for n in centre * ratio ** np.linspace(-1, 1, POINTS)})
        self.series.expected = self.series.done + len(sizes) * replicates + self.replicates
        for n in sizes:
            self.runs += 1
            seed = int(np.random.SeedSequence([self.seed, self.runs]).generate_state(1)[0])
            run = self.run(n, replicates, seed)
            if not run.gave_up and len(run) > (measures := measure(run)).failed:
                self.points.append(Point(n, len(run) - measures.failed, measures.power))
        return sizes, sorted((p for p in self.points if sizes[0] <= p.n <= sizes[-1]), key=lambda p: p.n)

    def locate(self, start: int) -> tuple[list[int], list[Point]]:
        """Low, N and high from a curve whose points lie either side of the target, and those points."""
        centre, effort = start, _scouting_replicates(self.target)
        careful = max(effort, self.replicates // 2)
        for _ in range(MOST_ROUNDS):
            sizes, near = self.survey(centre, effort)
            crossing = self._crossing(centre, near)
            low, n, high = (self.allowed(value) for value in crossing)
            if crossing[0] > self.most == sizes[-1]:
                raise self._out_of_reach(f"even with {self.most:,} people, the most that the search tries")
            if sizes[0] <= n <= sizes[-1]:
                if effort == careful and crossing[1] <= self.most:
                    return [low, n, high], near
                effort = careful
            centre = self.allowed(np.clip(n, centre / LONGEST_MOVE, centre * LONGEST_MOVE))
        raise self._out_of_reach(f"at any N that {MOST_ROUNDS} rounds of search could settle on")

    def _crossing(self, centre: int, near: list[Point]) -> list[float]:
        """Where the points give no rising curve, a step towards the target."""
        if len({point.n for point in near}) > 1 and (curve := PowerCurve.through(near, self.worth)).rises:
            sizes = range(self.least, self.most + 1)
            return [self.least + bisect_left(sizes, at, key=self.worth) for at in curve.crossing(self.target)]
        above = bool(near) and near[0].power.estimate >= self.target
        return [centre / LONGEST_MOVE if above else centre * LONGEST_MOVE] * 3

    def _out_of_reach(self, where: str) -> UnreachableError:
        lead = f"Simulated power does not reach {self.target:.4g} {where}"
        if not self.points:
            return UnreachableError(f"{lead}: most fits fail. Fit a simpler covariance.", 0.0)
        best = max(self.points, key=lambda point: point.power.low)
        return UnreachableError(
            f"{lead}. The best was {best.power.estimate:.1%}, at N = {best.n:,}. A departure in [simulation] "
            "may hide or reverse the effect: longplan simulate shows the bias.",
            best.power.estimate,
            {"limited_by": "max_n"},
        )

    def confirm(self, n: int, high: int) -> Run:
        """Run ``n`` afresh. While that refutes it, go up by growing steps."""
        step = max(1, (high - n) // 2)
        for _ in range(MOST_CONFIRMATIONS):
            self.series.expected = self.series.done + self.replicates
            run = self.run(n, self.replicates, self.seed)
            if not self._refutes(measure(run).power, len(run)):
                return run
            n, step = self.allowed(n + step), 2 * step
        raise self._out_of_reach(f"in {MOST_CONFIRMATIONS} confirming runs")

    def _refutes(self, power: Measure, replicates: int) -> bool:
        return power.estimate < self.target - REFUTING_ERRORS * math.sqrt(
            self.target * (1 - self.target) / replicates
        )


def _notes(found: int, confirmed: int, least: int) -> tuple[str, ...]:
    notes = []
    if confirmed != found:
        notes.append(
            f"The power curve gave N = {found:,}, but fresh replicates fell short there, so N was raised."
        )
    if confirmed == least:
        notes.append(
            f"{least:,} is the fewest people who can be analysed, so the target power does not set N."
        )
    return tuple(notes)


def _simulable_sizes(study: Study, start: int, least: int, most: int) -> tuple[int, int]:
    """The ends of the range that can be simulated: a fit may need more people, or have room for fewer."""

    def refused(n: int) -> bool:
        try:
            check_simulable(study.replace({"design.n": n}))
        except InputError:
            return True
        return False

    inside = next((n for n in (start, most) if not refused(n)), start)
    check_simulable(study.replace({"design.n": inside}))
    least += bisect_left(range(least, inside), True, key=lambda n: not refused(n))
    return least, inside + bisect_left(range(inside + 1, most + 1), True, key=refused)


def search(
    study: Study,
    *,
    replicates: int,
    seed: int,
    execution: Execution | None = None,
    progress: Progress | None = None,
) -> Search:
    """Find N from a power curve fitted near the analytic answer, and confirm it with fresh replicates.

    Raises `UnreachableError` when no N within the search's reach has the target power.
    """
    target = study.analysis.power
    if (needed := _scouting_replicates(target)) > max(SCOUTING_REPLICATES, replicates):
        raise InputError(
            f"{replicates:,} replicates are too few to tell a power of {target:g} from 1. Ask for at least "
            f"{needed:,}, or lower analysis.power.",
            "replicates",
        )
    by_formula = sample_size(study.replace({"analysis.method": "wald"}))
    repeats = by_formula.repeats
    start = smallest_n(study, repeats, by_formula.coefficient, "finite") or by_formula.n
    most = min(FURTHEST * start, MAX_PARTICIPANTS, MAX_MEASUREMENTS // (repeats + 1))
    least, most = _simulable_sizes(study, start, fewest_participants(study, repeats), max(most, start))
    explorer = _Explorer(study, seed, replicates, RunSeries(execution, progress), least, most)
    (low, found, high), points = explorer.locate(explorer.allowed(start))
    run = explorer.confirm(found, high)
    n = run.study.required_n()
    low = low if n == found else found + 1
    return Search(n, low, max(high, n), start, tuple(points), run, _notes(found, n, least))
