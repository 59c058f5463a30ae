"""A few simulated people from each group, to show what the study's data would look like."""

import math
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from planner.study.study import Study
from simulate.cohorts.generator import draw_cohort

PEOPLE = 12
# Hundreds of visits each would fill the picture with fewer people than that.
MOST_POINTS = 1_200
# The cohort drawn to find a very rare group's people is no larger than this.
MOST_MEASUREMENTS = 2_000_000


@dataclass(frozen=True)
class Group:
    """Each person's times and outcomes, and the ends of the group's planned mean line.

    Times are ages where entry is staggered, and times since entry otherwise.
    """

    people: list[tuple[Floats, Floats]]
    mean_times: Floats
    mean_outcomes: Floats


def _spread_over(people: Ints, wanted: int) -> Ints:
    """A cohort lists its people by their last visit, so the first few would all be dropouts."""
    places = np.linspace(0, len(people), min(wanted, len(people)), endpoint=False)
    return people[places.astype(int)]


def sample_paths(study: Study, seed: int) -> tuple[Group, Group]:
    """The unexposed and the exposed, drawn as the simulation draws them, dropout and departures included."""
    visits = study.required_repeats() + 1
    wanted = min(PEOPLE, max(MOST_POINTS // visits, 2))
    n = math.ceil(wanted / study.design.smaller_share)
    affordable = n * visits <= MOST_MEASUREMENTS
    size = {"design.n": min(n, MOST_MEASUREMENTS // visits)}
    drawn = study.replace(size | {"design.allocation": "fixed" if affordable else "random"})
    rows = draw_cohort(drawn, seed, 0).rows(0)
    times, offset = rows.entry + rows.elapsed, study.entry.mean if study.entry.staggered else 0.0
    chosen = [_spread_over(np.unique(rows.person[rows.exposed == k]), wanted) for k in (False, True)]
    shown = times[np.isin(rows.person, np.concatenate(chosen))]
    ends, path = np.array([shown.min(), shown.max()]), study.mean_path(study.required_coefficient())
    unexposed, exposed = (
        Group(
            [(offset + times[rows.person == i], rows.outcome[rows.person == i]) for i in chosen[k]],
            offset + ends,
            path.intercept + k * path.exposed + (path.time + k * path.exposed_time) * ends,
        )
        for k in (0, 1)
    )
    return unexposed, exposed
