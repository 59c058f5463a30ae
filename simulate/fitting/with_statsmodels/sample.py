"""One cohort in standardised units, with its people sorted into panels by their number of visits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Bools, Floats, Ints
from simulate.cohorts.data import Rows
from simulate.fitting.model import Column

# A column is redundant when those before it explain all but this share of its length, as in R's lm.
REDUNDANT = 1e-7
# The most numbers in one panel's stack of covariance matrices, which bounds the memory used.
PANEL_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Panel:
    """People who were each seen m times.

    ``rows`` has shape (people, m). So have the others, or (1, m) where all of the people are alike.
    """

    rows: Ints
    visit: Ints
    elapsed: Floats
    time: Floats


@dataclass(frozen=True)
class Sample:
    """Data on which an optimiser's default steps and tolerances mean the same in any study.

    In the cohort's own units the columns ``kept`` of X are ``x @ triangle``, and the outcome is
    ``x @ offset + scale * y``. The columns of ``x`` are orthogonal to one another and to ``y``, and all have
    a mean square of 1.
    """

    person: Ints
    time: Floats
    x: Floats
    y: Floats
    kept: Bools
    triangle: Floats
    offset: Floats
    scale: float
    panels: tuple[Panel, ...]

    @property
    def people(self) -> int:
        return sum(len(panel.rows) for panel in self.panels)


def _independent(design: Floats) -> Bools:
    kept = np.zeros(design.shape[1], bool)
    for j, column in enumerate(design.T):
        basis = np.linalg.qr(design[:, kept]).Q
        kept[j] = np.linalg.norm(column - basis @ (basis.T @ column)) > REDUNDANT * np.linalg.norm(column)
    return kept


def _shared(values: NDArray[Any]) -> NDArray[Any]:
    return values[:1] if (values == values[0]).all() else values


def _panels(rows: Rows) -> Iterator[Panel]:
    _, first, counts = np.unique(rows.person, return_index=True, return_counts=True)
    time = rows.entry + rows.elapsed
    for m in np.unique(counts):
        members = first[counts == m, None] + np.arange(m)
        size = max(1, PANEL_NUMBERS // m**2)
        for part in np.split(members, range(size, len(members), size)):
            yield Panel(part, _shared(rows.visit[part]), _shared(rows.elapsed[part]), _shared(time[part]))


def standardised(rows: Rows, columns: tuple[Column, ...]) -> Sample | None:
    """The cohort's sample, or None where its design cannot estimate the last column's coefficient."""
    time = rows.entry + rows.elapsed
    design = np.column_stack([rows.exposed**c.exposed * rows.entry**c.entry * time**c.time for c in columns])
    kept = _independent(design)
    if not kept[-1]:
        return None
    count = len(time)
    basis, triangle = np.linalg.qr(design[:, kept])
    x = basis * np.sqrt(count)
    offset = x.T @ rows.outcome / count
    residual = rows.outcome - x @ offset
    scale = float(np.sqrt(np.mean(residual**2))) or 1.0
    panels = tuple(_panels(rows))
    return Sample(
        rows.person, time, x, residual / scale, kept, triangle / np.sqrt(count), offset, scale, panels
    )
