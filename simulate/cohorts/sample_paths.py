"""The assumed means and a few simulated people, to show what the study's data would look like."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.study.mean_model import When
from planner.study.study import Study
from simulate.cohorts.generator import draw_cohort

# In all, shared among the groups.
PEOPLE = 24
# Hundreds of visits each would fill the picture with fewer people than that.
MOST_POINTS = 2_400
# The cohort drawn to find a very rare group's people is no larger than this.
MOST_MEASUREMENTS = 2_000_000


class Person(NamedTuple):
    """``deviations`` are the outcomes less the mean for this person's exposure and age."""

    times: Floats
    outcomes: Floats
    deviations: Floats


@dataclass(frozen=True)
class Group:
    """A group's planned mean path and some of its people. Times are ages where entry is staggered.

    ``number`` is its place among the exposure's groups. An exposure that has none is shown as two: held at 0,
    with all the people, and held at 1, which is the amount that the effect refers to.
    """

    number: int
    people: list[Person]
    mean_times: Floats
    mean_outcomes: Floats


def _spread_over(people: Ints, wanted: int) -> Ints:
    """A cohort lists its people by their last visit, so the first few would all be dropouts."""
    places = np.linspace(0, len(people), min(wanted, len(people)), endpoint=False)
    return people[places.astype(int)]


def _exposures(study: Study) -> dict[int, Floats]:
    """The exposure's columns in each group, but for groups whose effect the study does not state."""
    kind = study.exposure_kind
    untested = [not variable.tested for variable in kind.variables]
    coding = kind.coding if kind.grouped else np.array([[0.0], [1.0]])
    return {number: columns for number, columns in enumerate(coding) if not columns[untested].any()}


def _just_large_enough(study: Study, each: int) -> Study:
    kind, most = study.exposure_kind, MOST_MEASUREMENTS // (study.required_repeats() + 1)
    if study.clusters:
        return study
    n = max(math.ceil(each / kind.group_shares.min()), min(study.required_n(), 1_000))
    allocation = "fixed" if kind.grouped and n <= most else "random"
    return study.replace({"design.n": min(n, most), "design.allocation": allocation})


def sample_paths(study: Study, seed: int) -> tuple[Group, ...]:
    """The reference first. People are drawn as the simulation draws them, dropout and departures included."""
    repeats, exposures, staggered = study.required_repeats(), _exposures(study), study.entry.staggered
    mean, beta = study.mean_model(repeats), study.true_coefficients(repeats, study.required_coefficient())
    groups = len(exposures) if study.exposure_kind.grouped else 1
    each = max(min(PEOPLE, MOST_POINTS // (repeats + 1)) // groups, 2)
    cohort = draw_cohort(_just_large_enough(study, each), seed, 0)
    rows, expected = cohort.rows(0), np.tensordot(beta, cohort.design(mean)[0], 1)
    times, offset = rows.entry + rows.elapsed, study.entry.mean if staggered else 0.0
    columns = np.array([offset + times, rows.outcome, rows.outcome - expected[rows.visit, rows.person]])
    chosen = {group: _spread_over(np.unique(rows.person[rows.group == group]), each) for group in exposures}
    shown = times[np.isin(rows.person, np.concatenate(list(chosen.values())))]
    along = np.array([shown.min(), shown.max()]) if staggered else study.design.visit_times(repeats)

    def path(exposure: Floats) -> Floats:
        values = np.zeros((len(mean.variables), len(along), 1))
        values[: len(exposure)] = exposure[:, None, None]
        return np.asarray(beta @ mean.design(values, When(along[:, None]))[..., 0])

    return tuple(
        Group(g, [Person(*columns[:, rows.person == i]) for i in chosen[g]], offset + along, path(exposure))
        for g, exposure in exposures.items()
    )
