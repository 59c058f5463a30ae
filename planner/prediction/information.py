"""The one information function, E[X'Σ⁻¹X], from which every analytic answer comes.

A column of X is a variable v in a shape s. So the entry for two columns is E[vv'·s'Σ⁻¹s']: in each stratum, a
moment of the variables (`population`) times an expected product of the shapes (`products`).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.prediction.clustering import Sizes, cluster_sizes, within_clusters
from planner.prediction.population import Population, population
from planner.prediction.products import Visits, last_visits, line_products, shape_products, visit_sums
from planner.study.covariance import Covariance
from planner.study.design import Design
from planner.study.dropout import Dropout
from planner.study.hypotheses import Hypothesis
from planner.study.mean_model import ENTRY_AGE, SLOPE, MeanModel, Shape, Variable
from planner.study.study import Study

# What is left of a column's sum of squares beside the earlier columns, below this share of it, is rounding.
_ROUNDING = 1e-13


class Columns(NamedTuple):
    """The columns of X, each by the place of its ``variable`` (0 for the constant) and of its ``shape``.

    ``lines`` holds the distinct ``shapes`` as `line_products` takes them, if they are all straight lines.
    """

    model: MeanModel
    variable: Ints
    shape: Ints
    shapes: tuple[Shape, ...]
    lines: Floats | None


class Nesting(NamedTuple):
    """Clusters: the variances of their levels and slopes, their sizes, and whether each is in one stratum."""

    variances: tuple[float, float]
    sizes: Sizes
    exposed_whole: bool


# The expected products of the shapes, when a matrix is added to the covariance D of the random effects.
Products = Callable[[Floats | None], Floats]


@lru_cache(maxsize=256)
def columns_of(
    hypothesis: Hypothesis,
    variables: tuple[Variable, ...],
    visits: int,
    *,
    staggered: bool,
    as_stated: bool = False,
) -> Columns:
    """Beside entry age, time since entry stands for age: it has the same coefficient, and loses no digits."""
    model = hypothesis.mean_model(variables, visits, staggered=staggered)
    shapes = tuple(dict.fromkeys(shape for _, shape in model.columns))
    lines = None
    if not model.changing and all(shape.line for shape in shapes):
        lines = np.array([shape.line for shape in shapes], float).T
        if ENTRY_AGE in shapes and not as_stated:
            lines[:, shapes.index(SLOPE)] -= ENTRY_AGE.line
    places = np.array([(0 if v is None else v + 1, shapes.index(shape)) for v, shape in model.columns])
    return Columns(model, places[:, 0], places[:, 1], shapes, lines)


def _by_stratum(columns: Columns, people: Population, products: Floats) -> Floats:
    """E[X'Σ⁻¹X] of one person; shape (..., strata, columns, columns)."""
    v, s = columns.variable, columns.shape
    return (people.moments[..., v[:, None], v] * products[..., s[:, None], s]).sum(-3)


def information(columns: Columns, people: Population, products: Products, nesting: Nesting | None) -> Floats:
    """E[X'Σ⁻¹X] per person, over all the strata and within any clusters; shape (columns, columns)."""

    def by_stratum(added: Floats | None) -> Floats:
        return _by_stratum(columns, people, products(added))

    def overall(each: Floats) -> Floats:
        return (people.shares[:, None, None] * each).sum(-3, keepdims=True)

    if nesting is None:
        total = overall(by_stratum(None))
    elif nesting.exposed_whole:
        total = overall(within_clusters(by_stratum, nesting.variances, nesting.sizes))
    else:
        total = within_clusters(lambda added: overall(by_stratum(added)), nesting.variances, nesting.sizes)
    return np.asarray(total[0])


def of_lines(lines: Floats, people: Population, visits: Visits, chances: Floats, effects: Floats) -> Products:
    return lambda added: line_products(
        lines, visits, chances, effects if added is None else effects + added, people
    )


def _products(
    columns: Columns,
    people: Population,
    design: Design,
    covariance: Covariance,
    dropout: Dropout,
    repeats: int,
) -> Products:
    times, kind = design.visit_times(repeats), people.kind
    retention = dropout.still_in(times, design.span)[people.group] if dropout.happens else None
    if columns.lines is None:
        still_in = np.ones((1, len(times))) if retention is None else retention
        correlations = kind.correlations(times) if kind.changing else None
        return lambda _: shape_products(
            columns.shapes, covariance.sigma(times), times, still_in, correlations
        )
    visits, effects = visit_sums(covariance, times), covariance.random_effects()
    if retention is None:
        return of_lines(columns.lines, people, Visits(*(sums[-1:] for sums in visits)), np.ones(1), effects)
    return of_lines(columns.lines, people, visits, last_visits(retention), effects)


def _factor(matrix: Floats) -> Floats:
    """The lower Cholesky factor, with a column of 0 for each column of X that earlier ones make redundant."""
    least = _ROUNDING * matrix.diagonal()
    try:
        factor: Floats = np.asarray(np.linalg.cholesky(matrix), float)
        if (factor.diagonal() ** 2 > least).all():
            return factor
    except np.linalg.LinAlgError:
        pass
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        left = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if left[0] > max(least[j], 0.0):
            factor[j:, j] = left / np.sqrt(left[0])
    return factor


def tested_covariance(model: MeanModel, expected: Floats) -> Floats:
    """L·information⁻¹·L', shape (tested, tested). It is infinite where the effects cannot be estimated."""
    last, tested = model.tested_last, model.tested
    root = _factor(last.T @ expected @ last)[-tested:, -tested:]
    if not root.diagonal().all():
        return np.full((tested, tested), np.inf)
    return 1 / (root * root) if tested == 1 else np.linalg.inv(root @ root.T)


@lru_cache(maxsize=4096)
def _effect_covariance(
    people: Population,
    nesting: Nesting | None,
    hypothesis: Hypothesis,
    design: Design,
    covariance: Covariance,
    dropout: Dropout,
    repeats: int,
) -> Floats:
    columns = columns_of(hypothesis, people.variables, repeats + 1, staggered=people.sd > 0)
    products = _products(columns, people, design, covariance, dropout, repeats)
    return tested_covariance(columns.model, information(columns, people, products, nesting))


def sampled(study: Study, n: int | None) -> tuple[Population, Nesting | None]:
    """The study's people, and their clusters if there are ``n`` people: by default the number stated."""
    clusters, nesting = study.clusters, None
    if clusters is not None:
        sizes = cluster_sizes(clusters, n or (study.required_n() if clusters.count else study.design.n))
        nesting = Nesting(study.cluster_variances, sizes, clusters.exposed_whole)
    whole = nesting is not None and nesting.exposed_whole
    return population(study.exposure_kind, study.entry, study.covariates, by_cluster=whole), nesting


def effect_covariance(
    study: Study, repeats: int, n: int | None = None, hypothesis: Hypothesis | None = None
) -> Floats:
    """N times the covariance of the tested effects' estimates. Only clusters make it depend on N.

    A ``hypothesis`` stands in for the study's own.
    """
    people, nesting = sampled(study, n)
    parts = hypothesis or study.hypothesis, study.design, study.resolved_covariance, study.dropout
    return _effect_covariance(people, nesting, *parts, repeats)


def unit_variance(
    study: Study, repeats: int, n: int | None = None, hypothesis: Hypothesis | None = None
) -> float:
    """N times the variance of the estimated effect, or of the last of several. It may be infinite."""
    return float(effect_covariance(study, repeats, n, hypothesis)[-1, -1])


def group_information(study: Study, repeats: int) -> Floats:
    """One person's E[X'Σ⁻¹X] in the columns of the study's own model, with no regard to clusters.

    Its shape is (the exposure's groups, columns, columns).
    """
    people = population(study.exposure_kind, study.entry, study.covariates, as_stated=True)
    columns = columns_of(
        study.hypothesis, people.variables, repeats + 1, staggered=people.sd > 0, as_stated=True
    )
    products = _products(columns, people, study.design, study.resolved_covariance, study.dropout, repeats)
    return _by_stratum(columns, people, products(None))
