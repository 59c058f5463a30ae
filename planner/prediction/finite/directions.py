"""The directions Σᵢ = ∂Σ/∂θᵢ in which a fit can move each covariance, as they bear on each person.

The first direction is always Σ itself, the overall scale. The others are the structure's own `changes`.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.prediction.information import cholesky
from planner.study.covariance import Covariance


class Sample(NamedTuple):
    """People, on the axes (groups, people): entry time, last visit, and Z'Σ⁻¹Z for Z = [1, t − t₀]."""

    start: Floats
    last: Ints
    information: Floats


class Directions(NamedTuple):
    """Each person's terms, after the axes (groups, people).

    Attributes
    ----------
    first
        Z'Σ⁻¹ΣᵢΣ⁻¹Z; shape (..., directions, 2, 2).
    second
        Z'Σ⁻¹ΣᵢΣ⁻¹ΣⱼΣ⁻¹Z; shape (..., directions, directions, 2, 2).
    traces
        tr(Σ⁻¹ΣᵢΣ⁻¹Σⱼ); shape (..., directions, directions).
    """

    first: Floats
    second: Floats
    traces: Floats


def _of_random_effects(sample: Sample, changes: Floats) -> Directions:
    """For Σᵢ = Z Eᵢ Z', with the Eᵢ stated at the time when the sample's line is best known."""
    w = sample.information
    centre = np.sum(w[..., 0, 1] + sample.start * w[..., 0, 0]) / np.sum(w[..., 0, 0])
    shift = np.broadcast_to(np.eye(2), w.shape).copy()
    shift[..., 0, 1] = sample.start - centre
    moved = (w @ shift)[..., None, :, :] @ changes @ shift.mT[..., None, :, :]
    steps = np.concatenate([np.broadcast_to(np.eye(2), moved[..., :1, :, :].shape), moved], axis=-3)
    first = steps @ w[..., None, :, :]
    traces = np.einsum("...iab,...jba->...ij", steps, steps)
    # The scale also moves the residuals about a person's own line.
    traces[..., 0, 0] = sample.last + 1
    return Directions(first, steps[..., :, None, :, :] @ first[..., None, :, :, :], traces)


def _of_residuals(sample: Sample, times: Floats, sigma: Floats, changes: Floats) -> Directions:
    """For a Σ that everyone shares. Whitened by its Cholesky factor, each leading block stands alone."""
    from scipy.linalg import solve_triangular

    whiten = solve_triangular(cholesky(sigma), np.eye(len(times)), lower=True, check_finite=False)
    z = whiten @ np.column_stack([np.ones_like(times), times])
    whitened = np.array([np.eye(len(times)), *(whiten @ change @ whiten.T for change in changes)])
    lasts, which = np.unique(sample.last, return_inverse=True)
    terms = []
    for visits in lasts + 1:
        block = whitened[:, :visits, :visits]
        moved = block @ z[:visits]
        traces = np.einsum("iab,jab->ij", block, block)
        terms.append((z[:visits].T @ moved, moved.mT[:, None] @ moved, traces))
    return Directions(
        *(np.array(term)[which.reshape(sample.last.shape)] for term in zip(*terms, strict=True))
    )


def directions(covariance: Covariance, times: Floats, sample: Sample) -> Directions | None:
    """The terms of a structure's parameters, or None for a covariance that is fitted as unstructured."""
    if (changes := covariance.changes(times)) is None:
        return None
    if changes.of_effects:
        return _of_random_effects(sample, changes.matrices)
    return _of_residuals(sample, times, covariance.residual(times), changes.matrices)
