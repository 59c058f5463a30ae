"""What an engine is asked to fit, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Bools, Floats
from planner.study.covariance import Covariance
from planner.study.study import Study


class Column(NamedTuple):
    """A column of X: the product of those of exposure k, entry time t₀ and time t whose flag is 1."""

    name: str
    exposed: int
    entry: int
    time: int


_SHARED = (Column("intercept", 0, 0, 0), Column("time", 0, 0, 1), Column("exposed", 1, 0, 0))
_BETWEEN = (Column("entry", 0, 1, 0), Column("exposed:entry", 1, 1, 0))
_INTERACTION = Column("exposed:time", 1, 0, 1)
# The tested column is last. Beside t₀, the columns t and t − t₀ have the same coefficient, and so do k·t
# and k·(t − t₀).
COLUMNS = {
    "cmd": _SHARED,
    "ldd": (*_SHARED, _INTERACTION),
    "ldd-within": (*_SHARED, *_BETWEEN, _INTERACTION),
}


@dataclass(frozen=True)
class Model:
    """The analysis of one cohort.

    Attributes
    ----------
    hypothesis, structure
        The columns of X, and the covariance that is fitted. "matrix" is fitted as unstructured.
    fit
        "reml" or "ml"; or "known", for GLS at the covariance ``known``.
    robust
        Whether standard errors are cluster-robust, with the factor N/(N − 1)·(rows − 1)/(rows − columns)
        and N − 1 degrees of freedom.
    t_test
        Whether degrees of freedom are wanted.
    """

    hypothesis: str
    structure: str
    fit: str = "reml"
    robust: bool = False
    t_test: bool = True
    known: Covariance | None = None

    @classmethod
    def of(cls, study: Study) -> Self:
        analysis = study.analysis
        return cls(
            study.effect.hypothesis,
            study.fitted_structure,
            analysis.fit,
            analysis.standard_error == "robust",
            analysis.uses_t,
            study.resolved_covariance if analysis.fit == "known" else None,
        )

    @property
    def columns(self) -> tuple[Column, ...]:
        return COLUMNS[self.hypothesis]


class Status:
    """How a fit ended.

    A fit on the boundary (a variance of 0, a correlation of ±1, a damping of 0 or 1) is a valid fit. A cohort
    is unanalysable when its data cannot estimate the effect and its error, as when a group is empty.

    The codes are plain integers. NumPy inspects an enum through Python code, and discards any Ctrl-C there.
    """

    OK = 0
    BOUNDARY = 1
    UNANALYSABLE = 2
    FAILED = 3
    NAMES = ("ok", "boundary", "unanalysable", "failed")


@dataclass(frozen=True)
class Fits:
    """The fits of a block, in the data's own units. Where a fit is not `usable`, its numbers are NaN.

    Attributes
    ----------
    coefficients, standard_errors
        Shape (cohorts, columns). NaN for a column that the columns before it make redundant.
    df
        Satterthwaite's degrees of freedom for the tested effect, or infinity for a z test; shape (cohorts,).
    log_likelihood
        With all its constants, as lme4 reports it: restricted under "reml", full under "ml" and "known".
    status
        `Status` codes.
    covariance
        The fitted covariance under the study file's keys (random slopes in standard notation, correlations at
        a lag of 1), each with a leading axis of cohorts. Empty under "known".
    """

    coefficients: Floats
    standard_errors: Floats
    df: Floats
    log_likelihood: Floats
    status: NDArray[np.int8]
    covariance: dict[str, Floats]

    @classmethod
    def joined(cls, pieces: "list[Fits]") -> Self:
        """The fits of several blocks as one."""
        names = ("coefficients", "standard_errors", "df", "log_likelihood", "status")
        return cls(
            **{name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names},
            covariance={
                key: np.concatenate([p.covariance[key] for p in pieces]) for key in pieces[0].covariance
            },
        )

    def blanked(self) -> Self:
        """The same, with NaN for every number of a fit that is not `usable`."""

        def blank(values: Floats) -> Floats:
            return np.where(self.usable, values.T, np.nan).T

        numbers = (self.coefficients, self.standard_errors, self.df, self.log_likelihood)
        coefficients, errors, df, log_likelihood = map(blank, numbers)
        covariance = {key: blank(values) for key, values in self.covariance.items()}
        return type(self)(coefficients, errors, df, log_likelihood, self.status, covariance)

    @property
    def estimate(self) -> Floats:
        return self.coefficients[:, -1]

    @property
    def se(self) -> Floats:
        return self.standard_errors[:, -1]

    @property
    def usable(self) -> Bools:
        return self.status <= Status.BOUNDARY
