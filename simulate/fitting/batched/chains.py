"""Data arranged for a covariance with no low-rank form, which must be factorised for each run of visits.

A *chain* is a sequence of visit times, with the people who made a leading part of it. The data are whitened
by K, the inverse of V's Cholesky factor. K is lower triangular, so its leading rows whiten those who left
early, and dropout alone needs one chain.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Floats, Ints
from simulate.fitting.batched.likelihood import ALL, Which
from simulate.fitting.batched.products import row_products
from simulate.fitting.batched.triangles import lower_times, transposed


def _take(values: NDArray[Any], which: Which) -> NDArray[Any]:
    return values if len(values) == 1 else values[which]


class Members(NamedTuple):
    """People, or stand-ins for them.

    ``data`` has the last columns of [X y], the others being 0; shape (cohorts, chains, length, people,
    columns). It is 0 at visits that were not made, and so is ``present``, which is otherwise 1 and has the
    same shape but for 1 cohort where they share it. ``present`` is None if every visit was made.
    """

    data: Floats
    present: Floats | None = None

    @property
    def columns(self) -> slice:
        return slice(-self.data.shape[-1], None)

    def take(self, which: Which) -> "Members":
        return Members(self.data[which], None if self.present is None else _take(self.present, which))

    def cut(self, values: Floats) -> Floats:
        """Set the visits not made to 0, in place. The shape ends in that of the data."""
        if self.present is not None:
            values *= self.present
        return values

    def whitened(self, whitener: Floats) -> Floats:
        return self.cut(along_visits(whitener, self.data, lower_times))


@dataclass(frozen=True)
class Schedules:
    """The time since entry and the number of each visit.

    Shapes (cohorts, chains, length), with 1 cohort where they share them.
    """

    times: Floats
    visit: Ints

    @property
    def length(self) -> int:
        return self.times.shape[-1]

    @cached_property
    def log_lags(self) -> Floats:
        """log|tⱼ − tₖ|, and 0 on the diagonal; shape (cohorts, chains, length, length)."""
        return np.log(np.abs(self.times[..., :, None] - self.times[..., None, :]) + np.eye(self.length))

    def part_of(self, matrix: Floats) -> Floats:
        """(cohorts, visits, visits) -> (cohorts, chains, length, length)."""
        place = self.visit[..., :, None] * matrix.shape[-1] + self.visit[..., None, :]
        return matrix.take(place + matrix[0].size * np.arange(len(matrix))[:, None, None, None])


@dataclass(frozen=True)
class Chains(Schedules):
    """Chains of one length.

    ``count`` is the number of real people at each visit; shape (cohorts, chains, length). The first of the
    ``members`` has every column.
    """

    count: Floats
    members: tuple[Members, ...]

    def take(self, which: Which) -> "Chains":
        if isinstance(which, slice) and which == ALL:
            return self
        members = tuple(part.take(which) for part in self.members)
        return Chains(_take(self.times, which), _take(self.visit, which), self.count[which], members)

    @property
    def width(self) -> int:
        return self.members[0].data.shape[-1]

    @property
    def pairs(self) -> Floats:
        """How many made both of two visits; shape (cohorts, chains, length, length)."""
        order = np.arange(self.length)
        return self.count.take(np.maximum(order[:, None], order), axis=-1)

    def traces(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Σ tr Sₐ and Σ tr(SₐS_b) over people, each cut to their visits.

        From (parameters, cohorts, chains, length, length), with the cohorts as the last axis.
        """
        flat, diagonal = slopes.reshape(*slopes.shape[:3], -1), np.eye(self.length).ravel()
        if self.members[0].present is None:
            sizes = self.count[..., 0]
            return np.vecdot(flat @ diagonal, sizes), np.vecdot(np.vecdot(flat[:, None], flat), sizes)
        counted = flat * self.pairs.reshape(flat.shape[1:])
        return np.vecdot(counted, diagonal).sum(axis=-1), np.vecdot(flat[:, None], counted).sum(axis=-1)

    def cross(self, whitener: Floats | None = None) -> Floats:
        """These chains' share of Q, at V = I by default."""
        total = np.zeros((len(self.count), self.width, self.width))
        for part in self.members:
            white = part.data if whitener is None else part.whitened(whitener)
            total[:, part.columns, part.columns] += column_products(white, white)
        return total

    def log_det(self, whitener: Floats) -> Floats:
        """These chains' share of L."""
        return -2 * np.sum(self.count * np.log(whitener.diagonal(0, -2, -1)), axis=(1, 2))

    def residual_products(self, contrast: Floats) -> tuple[Floats, Floats]:
        """Sums of rⱼrₖ and of rₖ², over those who made visit j ≥ k, for the residuals r = [X y]·contrast.

        Shapes (cohorts, chains, length, length).
        """
        sums, squares = np.zeros((2, *self.count.shape, self.length))
        for part in self.members:
            residuals = (as_rows(part.data) @ contrast[:, part.columns, None]).reshape(part.data.shape[:-1])
            sums += residuals @ transposed(residuals)
            if part.present is None:
                squares += np.vecdot(residuals, residuals)[:, :, None]
            else:
                squares += np.ascontiguousarray(part.present[..., 0]) @ transposed(residuals**2)
        return sums, squares


def along_visits(matrices: Floats, data: Floats, times: Callable[..., Floats] = np.matmul) -> Floats:
    """(..., chains, rows, length) times (..., chains, length, people, columns)."""
    product = times(matrices, data.reshape(*data.shape[:-2], -1))
    return product.reshape(*product.shape[:-1], *data.shape[-2:])


def as_rows(data: Floats) -> Floats:
    """(..., chains, length, people, columns) -> (..., rows, columns)."""
    return data.reshape(*data.shape[:-4], math.prod(data.shape[-4:-1]), data.shape[-1])


def column_products(first: Floats, second: Floats) -> Floats:
    """Twice (..., chains, length, people, columns) -> (..., columns, columns)."""
    # BLAS is slow to multiply so few columns by their own transpose.
    return row_products(as_rows(first).mT, as_rows(second.copy() if second is first else second).mT)


def weighted_columns(data: Floats, weights: Floats) -> Floats:
    """(..., cohorts, chains, length, people, columns) times (cohorts, columns, columns)."""
    rows = as_rows(data)
    return (rows * weights if rows.shape[-1] == 1 else rows @ weights).reshape(data.shape)


def outer_products(data: Floats, weights: Floats) -> Floats:
    """Σ D·weights·D' over the people of each chain; shape (cohorts, chains, length, length)."""
    flat = (*data.shape[:-2], -1)
    return weighted_columns(data, weights).reshape(flat) @ transposed(data.reshape(flat))
