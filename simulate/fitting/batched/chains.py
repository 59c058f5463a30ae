"""Data arranged for a covariance with no low-rank form, which must be factorised for each run of visits.

A *chain* is a sequence of visit times, with the people who made a leading part of it. One Cholesky factor
serves them all, so dropout alone needs one chain. Where a chain has many people, a few *stand-ins* with the
same cross-products take their place: the likelihood cannot tell the difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats, Ints
from simulate.fitting.batched.likelihood import Which
from simulate.fitting.batched.pooling import Cells, only_dropout, patterns, visit_counts
from simulate.fitting.model import Column
from simulate.measurements import Cohorts


@dataclass(frozen=True)
class Chains:
    """Chains of one length. ``times``, ``visit`` and ``present`` may have 1 for an axis that they share.

    Attributes
    ----------
    times, visit
        The time and the number of each visit; shape (cohorts, chains, length).
    data
        [X y] for each person or stand-in; shape (cohorts, chains, length, people, width).
    present
        Whether they made the visit, shape (cohorts, chains, length, people, 1); None if all did.
    count
        The number of real people at each visit; shape (cohorts, chains, length).
    """

    times: Floats
    visit: Ints
    data: Floats
    present: Bools | None
    count: Floats

    def take(self, which: Which) -> "Chains":
        shared = len(self.times) == 1
        return Chains(
            self.times if shared else self.times[which],
            self.visit if shared else self.visit[which],
            self.data[which],
            self.present if self.present is None or len(self.present) == 1 else self.present[which],
            self.count[which],
        )


def _traits(cohorts: Cohorts) -> list[Floats]:
    """What X depends on besides the visit times: 1 and k, then t₀ and k·t₀. Each is (cohorts, people)."""
    traits = [np.broadcast_to(1.0, cohorts.exposed.shape), cohorts.exposed.astype(float)]
    return traits if cohorts.entry is None else [*traits, cohorts.entry, cohorts.entry * traits[1]]


def _with_design(traits: Floats, outcome: Floats, times: Floats, columns: tuple[Column, ...]) -> Floats:
    """[X y], shape (..., length, people, width), from traits (..., 2 or 4, people) and times (..., length)."""
    data = np.zeros((*outcome.shape, len(columns) + 1))
    data[..., -1] = outcome
    staggered = traits.shape[-2] == 4
    for j, column in enumerate(columns):
        if not column.entry:
            trait = traits[..., column.exposed, None, :]
            data[..., j] = trait * times[..., None] if column.time else trait
        if staggered and (column.entry or column.time):
            data[..., j] += traits[..., 2 + column.exposed, None, :]
    return data


def _stand_ins(products: Floats) -> Floats:
    """Rows with the given cross-products: (..., size, size) -> (..., size, stand-ins).

    Few people give a singular matrix, which a nudge at the level of rounding lets Cholesky's method through.
    """
    size = products.shape[-1]
    return np.linalg.cholesky(products * (1 + 4e-16 * size**1.5 * np.eye(size)) + 1e-100 * np.eye(size))


def _pooled(cohorts: Cohorts, cells: Cells) -> tuple[Floats, int]:
    """Cross-products of (traits, outcomes) in each cell, and the number of traits."""
    traits = _traits(cohorts)
    return cells.cross_products(np.stack([*traits, *cohorts.outcome.transpose(1, 0, 2)])), len(traits)


def _one_chain(cohorts: Cohorts, columns: tuple[Column, ...], pool: bool) -> Chains:
    visits, times = cohorts.visits, cohorts.elapsed[None, None]
    lengths = np.array([visits]) if cohorts.seen is None else np.arange(1, visits + 1)
    if pool and np.sum(lengths + 4) < cohorts.people:
        table, pattern = patterns(cohorts)
        cells = Cells.of(pattern, len(table))
        products, known = _pooled(cohorts, cells)
        # Those who left early have zeros from then on, and so need fewer stand-ins.
        cell, place = np.nonzero(np.arange(known + visits) < known + lengths[:, None])
        rows = _stand_ins(products).transpose(0, 2, 1, 3)[:, :, cell, place]
        traits, outcome, count = rows[:, :known], rows[:, known:], cells.sizes @ table
        present = None if cohorts.seen is None else table[cell].T[None]
    else:
        traits, outcome, present = np.stack(_traits(cohorts), axis=1), cohorts.outcome, cohorts.seen
        count = np.full(outcome.shape[:2], cohorts.people) if present is None else present.sum(axis=2)
    data = _with_design(traits[:, None], outcome[:, None], times, columns)
    present = None if present is None else present[:, None, :, :, None]
    data = data if present is None else data * present
    return Chains(times, np.arange(visits)[None, None], data, present, count[:, None].astype(float))


def _chain_for_each_pattern(
    cohorts: Cohorts, columns: tuple[Column, ...], table: Bools, pattern: Ints
) -> Iterator[Chains]:
    cells = Cells.of(pattern, len(table))
    products, known = _pooled(cohorts, cells)
    lengths = table.sum(axis=1)
    for length in np.unique(lengths):
        chosen = np.flatnonzero(lengths == length)
        visit = np.nonzero(table[chosen])[1].reshape(len(chosen), length)
        used = np.column_stack([np.tile(np.arange(known), (len(chosen), 1)), known + visit])
        rows = _stand_ins(products[:, chosen[:, None, None], used[:, :, None], used[:, None, :]])
        times = cohorts.elapsed[visit][None]
        data = _with_design(rows[:, :, :known], rows[:, :, known:], times, columns)
        yield Chains(times, visit[None], data, None, np.repeat(cells.sizes[:, chosen, None], length, axis=2))


def _chain_for_each_person(cohorts: Cohorts, columns: tuple[Column, ...]) -> Iterator[Chains]:
    shape = cohorts.outcome.shape
    seen = np.ones(shape, bool) if cohorts.seen is None else cohorts.seen
    elapsed = np.broadcast_to(cohorts.elapsed[:, None], shape) if cohorts.scheduled else cohorts.elapsed
    traits, lengths = np.stack(_traits(cohorts), axis=2), visit_counts(seen)
    for length in np.unique(lengths):
        cohort, person = np.nonzero(lengths == length)
        # Cohorts with fewer such people are filled up with copies of one of them, whose weight is 0.
        counts = np.bincount(cohort, minlength=len(cohorts))
        real = np.arange(counts.max()) < counts[:, None]
        member = np.zeros(real.shape, np.intp)
        member[real] = np.arange(len(cohort))
        visit = np.nonzero(seen[cohort, :, person])[1].reshape(-1, length)[member]
        cohort, person = cohort[member], person[member]
        at = (cohort[:, :, None], visit, person[:, :, None])
        data = _with_design(
            traits[cohort, person, :, None], cohorts.outcome[at][..., None], elapsed[at], columns
        )
        weight = np.repeat(real[:, :, None], length, axis=2).astype(float)
        yield Chains(elapsed[at], visit, data * weight[..., None, None], None, weight)


def arrange(cohorts: Cohorts, columns: tuple[Column, ...], *, pool: bool) -> list[Chains]:
    """The block in as few chains as it allows. With ``pool``, stand-ins may replace people."""
    if cohorts.scheduled and only_dropout(cohorts.seen):
        return [_one_chain(cohorts, columns, pool)]
    if cohorts.scheduled and pool:
        table, pattern = patterns(cohorts)
        if 2 * len(table) < cohorts.people:
            return list(_chain_for_each_pattern(cohorts, columns, table, pattern))
    return list(_chain_for_each_person(cohorts, columns))
