"""Data arranged for a covariance with no low-rank form, which must be factorised for each run of visits.

A *chain* is a sequence of visit times, with the people who made a leading part of it. One Cholesky factor
serves them all, so dropout alone needs one chain. Where a chain has many people, a few *stand-ins* with the
same cross-products take their place: the likelihood cannot tell the difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats, Ints
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.likelihood import Which
from simulate.fitting.batched.pooling import (
    Cells,
    cross_products_by_visit,
    only_dropout,
    patterns,
    visit_counts,
)
from simulate.fitting.model import Column


@dataclass(frozen=True)
class Chains:
    """Chains of one length. ``times``, ``visit`` and ``present`` may have 1 for an axis that they share.

    Attributes
    ----------
    times, visit
        The time and the number of each visit; shape (cohorts, chains, length).
    data
        [X y] for each person or stand-in; shape (cohorts, chains, casts, length, people, width). There is one
        *cast* for the whole chain, or one for each visit, which stands in for those who made that visit.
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

    @property
    def length(self) -> int:
        return self.times.shape[-1]

    def transformed(self, matrices: Floats) -> Floats:
        """Lower triangular matrices times [X y], with 0 wherever the visit was not made.

        (cohorts, matrices, chains, length, length) -> (cohorts, matrices, chains, length, people, width).
        """
        casts = self.data.shape[2]
        rows = matrices.reshape(*matrices.shape[:3], casts, self.length // casts, self.length)
        product = rows @ self.data.reshape(*self.data.shape[:4], -1)[:, None]
        product = product.reshape(*product.shape[:3], *self.data.shape[3:])
        if self.present is not None:
            product *= self.present[:, None]
        return product

    def plain(self) -> Floats:
        """[X y] itself; shape (cohorts, chains, length, people, width)."""
        if self.data.shape[2] == 1:
            return self.data[:, :, 0]
        return np.moveaxis(self.data.diagonal(0, 2, 3), -1, 2)

    def products_with(self, values: Floats, weights: Floats) -> Floats:
        """Entry (j, k ≤ j) is the sum of valuesⱼ'·weights·[X y]ₖ over those who made visit j.

        ``values`` is shaped like `plain`, and ``weights`` is (cohorts, width, width).
        """
        cohorts, chains, casts, length, people, width = self.data.shape
        weighted = (values.reshape(cohorts, -1, width) @ weights).reshape(
            cohorts, chains, casts, -1, people * width
        )
        products = weighted @ self.data.reshape(cohorts, chains, casts, length, -1).mT
        return products.reshape(cohorts, chains, length, length)

    def residual_products(self, contrast: Floats) -> "Products":
        """From the residuals [X y]·contrast, where ``contrast`` is (cohorts, width)."""
        cohorts, chains, casts, length, _, width = self.data.shape
        residuals = (self.data.reshape(cohorts, -1, width) @ contrast[:, :, None]).reshape(
            self.data.shape[:-1]
        )
        own = residuals if casts == 1 else residuals.diagonal(0, 2, 3).mT[:, :, :, None]
        present = np.ones(own.shape[-2:]) if self.present is None else self.present[:, :, None, :, :, 0]
        shape = (cohorts, chains, length, length)
        sums, squares = (own @ residuals.mT).reshape(shape), (present @ (residuals**2).mT).reshape(shape)
        differences = squares + squares.diagonal(0, 2, 3)[..., None] - 2 * sums
        half = halved_triangle(length)
        lower = (sums * half, differences * half, self.count[..., None] * half)
        return Products(self, *(part + part.mT for part in lower))


@dataclass(frozen=True)
class Products:
    """For each pair of visits, sums over those who made both; shapes (cohorts, chains, length, length).

    They are of the product of the two residuals, of the square of their difference, and of 1.
    """

    chains: Chains
    sums: Floats
    differences: Floats
    counts: Floats


def halved_triangle(length: int) -> Floats:
    return np.tri(length) - np.eye(length) / 2


def _traits(cohorts: Cohorts) -> list[Floats]:
    """What X depends on besides the visit times: 1 and k, then t₀ and k·t₀. Each is (cohorts, people)."""
    traits = [np.broadcast_to(1.0, cohorts.exposed.shape), cohorts.exposed.astype(float)]
    return traits if cohorts.entry is None else [*traits, cohorts.entry, cohorts.entry * traits[1]]


def _with_design(traits: Floats, outcome: Floats, times: Floats, columns: tuple[Column, ...]) -> Floats:
    """[X y], shape (..., length, people, width), from traits (..., 2 or 4, people), times (..., length)."""
    # A column of X is some of the traits, plus some others times the time since entry.
    recipe = np.zeros((2, 4, len(columns) + 1))
    for j, column in enumerate(columns):
        recipe[column.time, column.exposed, j] = not column.entry
        recipe[0, 2 + column.exposed, j] = column.entry or column.time
    parts = traits.mT[..., None, :, :] @ recipe[:, : traits.shape[-2]]
    data = np.stack([np.ones_like(times), times], axis=-1) @ parts.reshape(*parts.shape[:-2], -1)
    data = data.reshape(*outcome.shape, -1)
    data[..., -1] = outcome
    return data


def _stand_ins(products: Floats) -> Floats:
    """Rows with the given cross-products: (..., size, size) -> (..., size, stand-ins).

    Few people give a singular matrix, which a nudge at the level of rounding lets Cholesky's method through.
    """
    size = products.shape[-1]
    return np.linalg.cholesky(products * (1 + 4e-16 * size**1.5 * np.eye(size)) + 1e-100 * np.eye(size))


def _summarised(cohorts: Cohorts) -> tuple[Floats, int]:
    """Traits and then outcomes, shape (cohorts, traits + visits, people), and the number of traits."""
    traits = _traits(cohorts)
    return np.concatenate([*(trait[:, None] for trait in traits), cohorts.outcome], axis=1), len(traits)


def _one_chain(cohorts: Cohorts, columns: tuple[Column, ...], pool: bool) -> Chains:
    visits, times, seen = cohorts.visits, cohorts.elapsed[None, None], cohorts.seen
    values, known = _summarised(cohorts)
    if pool and (1 if seen is None else visits) * (known + visits) < 2 * cohorts.people:
        products = (values @ values.mT)[:, None] if seen is None else cross_products_by_visit(values, seen)
        rows, present = _stand_ins(products), None
        count = np.broadcast_to(products[:, :, 0, 0], (len(cohorts), visits))
    else:
        rows, present = values[:, None], None if seen is None else seen[:, None, :, :, None]
        count = np.full((len(cohorts), visits), float(cohorts.people)) if seen is None else seen.sum(2, float)
    data = _with_design(rows[:, :, :known], rows[:, :, known:], times, columns)
    if present is not None:
        data *= present
    return Chains(times, np.arange(visits)[None, None], data[:, None], present, count[:, None])


def _chain_for_each_pattern(
    cohorts: Cohorts, columns: tuple[Column, ...], table: Bools, pattern: Ints
) -> Iterator[Chains]:
    cells = Cells.of(pattern, len(table))
    values, known = _summarised(cohorts)
    products = cells.cross_products(values)
    lengths = table.sum(axis=1)
    for length in np.unique(lengths):
        chosen = np.flatnonzero(lengths == length)
        visit = np.nonzero(table[chosen])[1].reshape(len(chosen), length)
        used = np.column_stack([np.tile(np.arange(known), (len(chosen), 1)), known + visit])
        rows = _stand_ins(products[:, chosen[:, None, None], used[:, :, None], used[:, None, :]])
        times = cohorts.elapsed[visit][None]
        data = _with_design(rows[:, :, :known], rows[:, :, known:], times, columns)
        count = np.repeat(cells.sizes[:, chosen, None], length, axis=2)
        yield Chains(times, visit[None], data[:, :, None], None, count)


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
        yield Chains(elapsed[at], visit, (data * weight[..., None, None])[:, :, None], None, weight)


def arrange(cohorts: Cohorts, columns: tuple[Column, ...], *, pool: bool) -> list[Chains]:
    """The block in as few chains as it allows. With ``pool``, stand-ins may replace people."""
    if cohorts.scheduled and only_dropout(cohorts.seen):
        return [_one_chain(cohorts, columns, pool)]
    if cohorts.scheduled and pool:
        table, pattern = patterns(cohorts)
        if 2 * len(table) < cohorts.people:
            return list(_chain_for_each_pattern(cohorts, columns, table, pattern))
    return list(_chain_for_each_person(cohorts, columns))
