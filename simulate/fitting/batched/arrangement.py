"""A block of cohorts as chains, with stand-ins for the people who share a pattern of visits.

[X y] is linear in a short vector: a person's *traits* (1 and the variables' values, then each of those times
the entry time) and outcomes. So any *stand-ins* with the same cross-products of that vector can take the
people's place, and the likelihood cannot tell. The columns of a Cholesky factor serve, and all but the first
few of them have outcomes alone.
"""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.study.mean_model import MeanModel, When
from simulate.cohorts.data import Cohorts
from simulate.fitting.batched.chains import Chains, Members
from simulate.fitting.batched.pooling import Cells, only_dropout, patterns, visit_counts
from simulate.fitting.batched.products import row_products


def _trait_count(cohorts: Cohorts) -> int:
    return (1 + cohorts.values.shape[1] * cohorts.values.shape[2]) * (1 if cohorts.entry is None else 2)


def _short_vectors(cohorts: Cohorts) -> Floats:
    """Shape (cohorts, traits + visits, people)."""
    traits = [np.ones_like(cohorts.outcome[:, :1]), cohorts.values.reshape(len(cohorts), -1, cohorts.people)]
    if cohorts.entry is not None:
        traits += [part * cohorts.entry[:, None] for part in traits]
    return np.concatenate([*traits, cohorts.outcome], axis=1)


def _stand_ins(products: Floats) -> Floats:
    """Columns with the given cross-products: (..., size, size) -> (..., size, stand-ins).

    Few people give a singular matrix, which a nudge at the level of rounding lets Cholesky's method through.
    """
    size = products.shape[-1]
    return np.linalg.cholesky(products * (1 + 4e-16 * size**1.5 * np.eye(size)) + 1e-100 * np.eye(size))


def _design(cohorts: Cohorts, mean: MeanModel, traits: Floats, table: Bools) -> Floats:
    """[X 0] for the patterns ``table``.

    (cohorts, patterns, traits, stand-ins) -> (cohorts, patterns, visits, stand-ins, width).
    """
    # The columns that each trait brings, for one who enters at the mean entry time and one who enters 1
    # later.
    values = np.eye(1 + np.prod(cohorts.values.shape[1:3]))[1:]
    values = values.reshape(*cohorts.values.shape[1:3], values.shape[1])
    recipes = []
    for entry in (0.0, 1.0):
        when = When(cohorts.elapsed[:, None], entry, table[:, :, None])
        recipe = mean.design(np.broadcast_to(values, (len(table), *values.shape)), when)
        recipe[..., 1:] -= recipe[..., :1]
        recipes.append(recipe)
    recipe = np.concatenate([recipes[0], recipes[1] - recipes[0]], axis=-1)[..., : traits.shape[2]]
    recipe = np.pad(recipe.transpose(0, 2, 3, 1), [(0, 0)] * 3 + [(0, 1)])
    count, _, size, stand_ins = traits.shape
    design = traits.transpose(1, 0, 3, 2).reshape(len(table), 1, -1, size) @ recipe
    design = design.reshape(*table.shape, count, stand_ins, -1)
    return np.ascontiguousarray(design.transpose(2, 0, 1, 3, 4))


def _own_data(cohorts: Cohorts, mean: MeanModel) -> Floats:
    """[X y] at every visit, made or not; shape (cohorts, visits, people, width)."""
    return np.stack([*cohorts.design(mean).swapaxes(0, 1), cohorts.outcome], axis=-1)


def _leaving(data: Floats, present: Bools) -> Members:
    """From data of shape (cohorts, visits, people, columns), and the visits that each of them made."""
    mask = np.repeat(present[:, None, :, :, None], data.shape[-1], axis=-1).astype(float)
    return Members(data[:, None] * mask, mask)


def _one_chain(cohorts: Cohorts, members: tuple[Members, ...]) -> Chains:
    shape, seen = cohorts.outcome.shape[:2], cohorts.seen
    count = np.full(shape, float(cohorts.people)) if seen is None else seen.sum(axis=2, dtype=float)
    return Chains(cohorts.elapsed[None, None], np.arange(cohorts.visits)[None, None], count[:, None], members)


def _everyone(cohorts: Cohorts, mean: MeanModel) -> Chains:
    data = _own_data(cohorts, mean)
    members = Members(data[:, None]) if cohorts.seen is None else _leaving(data, cohorts.seen)
    return _one_chain(cohorts, (members,))


def _split(cohorts: Cohorts, mean: MeanModel, rows: Floats, table: Bools) -> tuple[Members, ...]:
    """From stand-ins (cohorts, patterns, traits + length, stand-ins), for patterns of one length."""
    traits = _trait_count(cohorts)
    data = _design(cohorts, mean, rows[:, :, :traits, :traits], table)
    data = data[:, table].reshape(len(cohorts), len(table), -1, *data.shape[3:])
    data[..., -1] = rows[:, :, traits:, :traits]
    return Members(np.ascontiguousarray(data)), Members(
        np.ascontiguousarray(rows[:, :, traits:, traits:, None])
    )


def _complete(cohorts: Cohorts, mean: MeanModel) -> Chains:
    vectors = _short_vectors(cohorts)[:, None]
    few = cohorts.people < vectors.shape[2]
    rows = np.linalg.qr(vectors.mT, mode="r").mT if few else _stand_ins(row_products(vectors, vectors))
    return _one_chain(cohorts, _split(cohorts, mean, rows, np.ones((1, cohorts.visits), bool)))


def _products_by_last_visit(vectors: Floats, last: Ints, visits: int) -> Floats:
    """(cohorts, size, people) -> (cohorts, visits, size, size)."""
    products = np.zeros((len(vectors), visits, vectors.shape[1], vectors.shape[1]))
    for visit in range(visits):
        leaves = last == visit
        # Generated people are in order of their last visit, so in every cohort these lie in one short span.
        if (places := np.flatnonzero(leaves.any(axis=0))).size:
            span = slice(places[0], places[-1] + 1)
            weights = leaves[:, None, span].astype(float)
            products[:, visit] = row_products(vectors[:, :, span] * weights, vectors[:, :, span])
    return products


def _by_last_visit(cohorts: Cohorts, mean: MeanModel) -> Chains:
    (table, pattern), traits = patterns(cohorts), _trait_count(cohorts)
    rows = _stand_ins(_products_by_last_visit(_short_vectors(cohorts), pattern, len(table)))
    data = _design(cohorts, mean, rows[:, :, :traits, :traits], table)
    data[..., -1] = rows[:, :, traits:, :traits]
    data = data.swapaxes(1, 2).reshape(len(cohorts), cohorts.visits, -1, data.shape[-1])
    last, column = np.nonzero(table)
    outcomes = rows[:, last, traits:, traits + column].transpose(1, 2, 0)[..., None]
    members = (
        _leaving(data, np.repeat(table, traits, axis=0).T[None]),
        _leaving(outcomes, table[last].T[None]),
    )
    return _one_chain(cohorts, members)


def _by_pattern(cohorts: Cohorts, mean: MeanModel, table: Bools, pattern: Ints) -> Iterator[Chains]:
    cells, traits = Cells.of(pattern, len(table)), _trait_count(cohorts)
    products = cells.cross_products(_short_vectors(cohorts))
    lengths = table.sum(axis=1)
    for length in np.unique(lengths):
        chosen = np.flatnonzero(lengths == length)
        visit = np.nonzero(table[chosen])[1].reshape(len(chosen), length)
        used = np.column_stack([np.tile(np.arange(traits), (len(chosen), 1)), traits + visit])
        rows = _stand_ins(products[:, chosen[:, None, None], used[:, :, None], used[:, None, :]])
        count = np.repeat(cells.sizes[:, chosen, None], length, axis=2)
        yield Chains(
            cohorts.elapsed[visit][None], visit[None], count, _split(cohorts, mean, rows, table[chosen])
        )


def _by_person(cohorts: Cohorts, mean: MeanModel) -> Iterator[Chains]:
    shape = cohorts.outcome.shape
    seen = np.ones(shape, bool) if cohorts.seen is None else cohorts.seen
    elapsed, lengths = np.broadcast_to(cohorts.when.elapsed, shape), visit_counts(seen)
    own = _own_data(cohorts, mean)
    for length in np.unique(lengths):
        cohort, person = np.nonzero(lengths == length)
        # Cohorts with fewer such people are filled up with copies of one of them, whose weight is 0.
        counts = np.bincount(cohort, minlength=len(cohorts))
        real = np.arange(counts.max()) < counts[:, None]
        member = np.zeros(real.shape, np.intp)
        member[real] = np.arange(len(cohort))
        visit = np.nonzero(seen[cohort, :, person])[1].reshape(-1, length)[member]
        place = (cohort[member, None] * cohorts.visits + visit) * cohorts.people + person[member, None]
        data = own.reshape(-1, 1, own.shape[-1]).take(place, axis=0)
        data[~real] = 0
        count = np.repeat(real[:, :, None], length, axis=2).astype(float)
        yield Chains(elapsed.take(place), visit, count, (Members(data),))


def arrange(cohorts: Cohorts, mean: MeanModel, *, nest: bool) -> list[Chains]:
    """The block in as few chains as it allows. With ``nest``, those who left early may share one."""
    if not cohorts.scheduled:
        return list(_by_person(cohorts, mean))
    traits, width, visits = _trait_count(cohorts), len(mean.columns) + 1, cohorts.visits
    if cohorts.seen is None:
        worth = traits < cohorts.people
        return [_complete(cohorts, mean) if worth else _everyone(cohorts, mean)]
    if nest and only_dropout(cohorts.seen):
        worth = visits * (traits * width + visits) < cohorts.people * width
        return [_by_last_visit(cohorts, mean) if worth else _everyone(cohorts, mean)]
    table, pattern = patterns(cohorts)
    if max(2, traits / 4) * len(table) < cohorts.people:
        return list(_by_pattern(cohorts, mean, table, pattern))
    return list(_by_person(cohorts, mean))
