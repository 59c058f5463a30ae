"""The cost of estimating the covariance: Satterthwaite's and Kackar and Harville's corrections."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from planner.arrays import Floats
from planner.prediction.finite.directions import Directions, Sample, directions
from planner.prediction.finite.recruitment import People
from planner.study.study import Study

# Lets a matrix be inverted although the data do not identify every parameter, as when r = 1.
_LEAST_EIGENVALUE = 1e-12


class Statistic(NamedTuple):
    """The law of the test statistic, for each number exposed. Variances are multiples of the GLS variance.

    The estimate is normal with the variance ``inflation``. Its squared standard error is, independently,
    ``reported``·χ²/``df``. The t test refers their ratio to ``test_df`` degrees of freedom.
    """

    inflation: Floats
    reported: Floats
    df: Floats
    test_df: Floats


class Estimation(Protocol):
    def statistic(self, n: int, exposed: Floats) -> Statistic: ...


class Known:
    """GLS at the true covariance."""

    def statistic(self, n: int, exposed: Floats) -> Statistic:
        one = np.ones_like(exposed)
        return Statistic(one, one, np.inf * one, np.inf * one)


@dataclass(frozen=True)
class Unstructured:
    """The growth-curve model, in which each contrast of the visits that has no mean acts as a covariate.

    ``contrasts`` counts them, and ``seen`` is each group's share of its visits that are made.
    """

    restricted: bool
    contrasts: float
    seen: Floats

    def statistic(self, n: int, exposed: Floats) -> Statistic:
        people = (n - exposed) * self.seen[0] + exposed * self.seen[1]
        df = np.maximum(people - 2 - self.contrasts, 0.0)
        test_df = np.maximum(people - 2, 1.0) if self.restricted else people
        return Statistic(1 + self.contrasts / np.maximum(df - 1, 1.0), df / test_df, df, test_df)


def _inverse(matrices: Floats, sizes: Floats) -> Floats:
    """The inverses of matrices whose entries have no common unit; ``sizes`` are their diagonals' sizes."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    outer = scale[..., :, None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(outer * matrices)
    return outer * ((vectors / values.clip(min=_LEAST_EIGENVALUE)[..., None, :]) @ vectors.mT)


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _form(left: Floats, matrices: Floats, right: Floats) -> Floats:
    return np.einsum("zi,zij,zj->z", left, matrices, right)


def _freedom(gradient: Floats, errors: Floats) -> Floats:
    """2/g'J⁻¹g. It is infinite where so many leave that no representative person bears on the effect."""
    with np.errstate(divide="ignore"):
        return 2 / _form(gradient, errors, gradient)


@dataclass(frozen=True)
class Structured:
    """A covariance with a few parameters θ, to first order in their error.

    ``means`` holds each group's average terms, with the columns of X in place of those of Z. With
    Φ = (X'Σ⁻¹X)⁻¹, Pᵢ the first terms and Qᵢⱼ the second, the effect's variance v has the gradient
    gᵢ = (ΦPᵢΦ)ₑₑ. The information on θ is J = ½·traces under ML, less tr(ΦQᵢⱼ) − ½tr(ΦPᵢΦPⱼ) under REML.
    Then df = 2v²/g'J⁻¹g, and Λ = Σ(J⁻¹)ᵢⱼ(Φ(Qᵢⱼ − PᵢΦPⱼ)Φ)ₑₑ is both added to the estimate's variance and
    missing from the reported one.
    """

    restricted: bool
    means: Directions

    def statistic(self, n: int, exposed: Floats) -> Statistic:
        sizes = np.column_stack([n - exposed, exposed])
        first, second, traces = (np.tensordot(sizes, term, 1) for term in self.means)
        phi = _inverse(first[:, 0], _diagonal(first[:, 0]))
        # Scaled so that g and Λ come out as multiples of v.
        effect = phi[:, -1] / np.sqrt(phi[:, -1, -1:])
        moved = np.einsum("ziab,zb->zia", first, effect)
        gradient = np.einsum("zia,za->zi", moved, effect)
        leverage = phi[:, None] @ first
        lost = np.einsum("zab,zijba->zij", phi, second) - np.einsum("ziab,zjba->zij", leverage, leverage) / 2
        errors = _inverse(traces / 2 - lost, _diagonal(traces))
        spread = np.einsum("za,zijab,zb->zij", effect, second, effect) - moved @ phi @ moved.mT
        inflation = 1 + np.einsum("zij,zij->z", errors, spread).clip(min=0)
        df = _freedom(gradient, errors)
        if self.restricted:
            return Statistic(inflation, 1 / inflation, df, df)
        # ML's score has the mean −½tr(ΦPᵢ), which biases θ, and so the reported variance, downward.
        errors = _inverse(traces / 2, _diagonal(traces))
        kept = 1 - _form(gradient, errors, np.einsum("ziaa->zi", leverage)) / 2
        return Statistic(inflation, kept.clip(min=0) / inflation, df, _freedom(gradient, errors))


def _columns(study: Study, start: Floats) -> Floats:
    """T such that X = [1, t − t₀]·T, with the tested column last; shape (groups, people, 2, columns)."""
    one, zero = np.ones_like(start), np.zeros_like(start)
    exposed = np.arange(2.0)[:, None]
    shared = [(one, zero), (start, one)]
    if study.effect.hypothesis == "ldd-within":
        shared = [(one, zero), (start, zero), (zero, one)]
    differing = shared[:1] if study.effect.hypothesis == "cmd" else shared
    columns = [*shared, *((exposed * level, exposed * slope) for level, slope in differing)]
    return np.array(columns).transpose(2, 3, 1, 0)


def _group_means(terms: Floats, columns: Floats) -> Floats:
    """The mean of T'·terms·T over each group's people."""
    groups, people, _, width = columns.shape
    pairs = np.einsum("gnai,gnbj->gnabij", columns, columns).reshape(groups, 4 * people, width * width)
    flat = terms.reshape(groups, people, -1, 4).swapaxes(1, 2).reshape(groups, -1, 4 * people)
    return (flat @ pairs).reshape(groups, *terms.shape[2:-2], width, width) / people


def estimation(study: Study, repeats: int, people: People) -> Estimation:
    """How the study's fit estimates the covariance. Each cohort's first person stands for their group."""
    if study.analysis.fit == "known":
        return Known()
    restricted = study.analysis.fit == "reml"
    level, mixed, square = people.information[:, :, 0]
    information = np.array([[level, mixed], [mixed, square]]).transpose(2, 3, 0, 1)
    sample = Sample(people.start[:, 0], people.last[:, 0], information)
    terms = directions(study.resolved_covariance, study.design.visit_times(repeats), sample)
    if terms is None:
        seen = study.retention(repeats).mean(-1)
        with_means = 2 if study.effect.diverging else 1
        return Unstructured(restricted, max(float(seen.mean()) * (repeats + 1) - with_means, 0.0), seen)
    columns = _columns(study, sample.start)
    first, second = _group_means(terms.first, columns), _group_means(terms.second, columns)
    return Structured(restricted, Directions(first, second, terms.traces.mean(1)))
