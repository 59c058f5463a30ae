"""The study: its parts, checked against one another, and what they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError, Problem
from planner.limits import MAX_COLUMNS
from planner.schema.table import checked, standard_name
from planner.study.clusters import Clusters
from planner.study.combinations import refusals
from planner.study.consistency import conflicts, remarks, visit_counts
from planner.study.cost import Cost
from planner.study.covariance import STRUCTURES, Covariance
from planner.study.design import Design
from planner.study.dropout import Dropout
from planner.study.effect import Effect, MeanPath
from planner.study.entry import Entry
from planner.study.exposure import Covariates, Exposure
from planner.study.exposure_kinds import ExposureKind
from planner.study.hypotheses import Hypothesis
from planner.study.mean_model import MeanModel, Variable
from planner.study.parts import OPTIONAL, TABLES, TITLE, Parts, draft_parts, overridden, stray_prevalence
from planner.study.settings import Analysis, Labels, Simulation

_mean_model = lru_cache(maxsize=4096)(Hypothesis.mean_model)


@dataclass(frozen=True, kw_only=True)
class Study:
    """A planned study. Its parts are the tables of the study file, and it is checked when it is made.

    Examples
    --------
    >>> import longplan as lp
    >>> study = lp.Study(
    ...     design=lp.Design(n=200, repeats=3, spacing=1),
    ...     effect=lp.Effect(hypothesis="cmd", coefficient=0.4),
    ...     covariance=lp.CompoundSymmetry(variance=1, correlation=0.5),
    ... )
    >>> study.replace({"design.n": 50}).design.n
    50
    """

    title: str = ""
    design: Design
    exposure: Exposure = field(default_factory=Exposure)
    covariates: Covariates | None = None
    clusters: Clusters | None = None
    entry: Entry = field(default_factory=Entry)
    effect: Effect
    covariance: Covariance
    dropout: Dropout = field(default_factory=Dropout)
    cost: Cost | None = None
    analysis: Analysis = field(default_factory=Analysis)
    simulation: Simulation = field(default_factory=Simulation)
    labels: Labels = field(default_factory=Labels)

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", checked("title", self.title, TITLE))
        problems = [
            Problem(name, f"{name} must be a {kind.__name__} object. For plain values, use Study.from_dict.")
            for name, kind in TABLES.items()
            if not isinstance(getattr(self, name), kind)
            and not (kind in OPTIONAL and getattr(self, name) is None)
        ]
        problems = problems or [*conflicts(self._parts), *stray_prevalence(self.design, self.exposure)]
        if problems := problems or list(refusals(self._parts, self.stated_repeats)):
            raise InputError(problems)

    @cached_property
    def _parts(self) -> Parts:
        return Parts(**{name: getattr(self, name) for name in TABLES})

    @classmethod
    def from_dict(cls, values: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Self:
        """The study that a mapping of tables describes, after any ``changes`` (as in `replace`)."""
        return cls._assembled(overridden(values, changes or {}), {})

    @classmethod
    def _assembled(cls, values: Mapping[str, Any], kept: Mapping[str, Any]) -> Self:
        title, parts, problems = draft_parts(values, kept)
        if problems:
            raise InputError([*problems, *conflicts(parts)])
        return cls(title=title, **vars(parts))

    def to_dict(self) -> dict[str, Any]:
        """The study as its file holds it, without the keys that are at their defaults."""
        tables = {name: part.to_dict() for name, part in vars(self._parts).items() if part is not None}
        return {name: value for name, value in {"title": self.title, **tables}.items() if value}

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in ``{"design.n": 500}``. None removes a key, or a table."""
        # A sweep makes thousands of copies, so only the tables that change are checked again.
        touched = {standard_name(path).partition(".")[0] for path in changes}
        parts = vars(self._parts)
        values = {name: part.to_dict() for name, part in parts.items() if name in touched and part}
        kept = {name: part for name, part in parts.items() if name not in touched}
        return self._assembled(overridden({"title": self.title, **values}, changes), kept)

    @cached_property
    def stated_repeats(self) -> int | None:
        """The number of repeats, whether given as such or by the length of a list."""
        return next((visits - 1 for visits in visit_counts(self._parts).values()), None)

    @cached_property
    def stated_coefficient(self) -> float | None:
        """The tested effect on the absolute scale, whichever way it was given.

        Of the several effects of a joint test, it is the last that is not 0. The others are in proportion.
        """
        if self.effect.coefficients:
            return next(filter(None, reversed(self.effect.coefficients)), 0.0)
        fraction = getattr(self.effect, self.effect.relative_key)
        if fraction is None:
            return self.effect.coefficient
        return fraction * (self.effect.per_fraction(self.change_span) or 0.0)

    # What follows serves the planner and the simulation. It is not part of the public interface.

    def required_n(self) -> int:
        if self.design.n is None:
            raise InputError([self.design.missing("n", "this question needs it")])
        return self.design.n

    @property
    def repeats_fixed_by(self) -> str | None:
        """The key, if any, whose length fixes the number of visits, so that no search may move it."""
        return next((name for name in visit_counts(self._parts) if name != "design.repeats"), None)

    def required_repeats(self) -> int:
        if self.stated_repeats is None:
            raise InputError([self.design.missing("repeats", "this question needs it")])
        return self.stated_repeats

    @cached_property
    def resolved_covariance(self) -> Covariance:
        """The true covariance. A slope reliability is converted once, here, and holds at every r."""
        return self.covariance.resolved(self.design)

    @property
    def fitted_structure(self) -> str:
        return self.analysis.structure or self.covariance.structure

    @property
    def fitted_family(self) -> type[Covariance]:
        return STRUCTURES[self.fitted_structure]

    @property
    def change_span(self) -> float | None:
        """The time that the relative changes span."""
        return self.effect.over or self.design.span

    def required_coefficient(self) -> float:
        """A study that plans for precision needs no effect, and then has that of the null hypothesis."""
        if self.stated_coefficient is None:
            if self.analysis.width is not None:
                return self.effect.margin
            if self.exposure_kind.joint:
                raise InputError([self.effect.missing("coefficients", "this question needs it")])
            raise InputError(
                "The size of the effect is missing, and this question needs it. Give effect.coefficient, or "
                f"effect.{self.effect.relative_key} as a fraction.",
                "effect.coefficient",
            )
        return self.stated_coefficient

    def relative_effect(self, coefficient: float) -> float | None:
        """A coefficient as p₁ or p₃, or None where the study does not give the scale."""
        scale = self.effect.per_fraction(self.change_span)
        return None if scale is None else coefficient / scale

    def mean_path(self, coefficient: float) -> MeanPath:
        return self.effect.mean_path(coefficient, self.change_span)

    @property
    def hypothesis(self) -> Hypothesis:
        return self.effect.tested

    @cached_property
    def exposure_kind(self) -> ExposureKind:
        return self.exposure.of_kind(self.design.prevalence)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """The exposure's columns, then the covariates."""
        kind, count = self.exposure_kind, self.covariates.count if self.covariates else 0
        return (*kind.variables, *(Variable(f"covariate_{i + 1}", kind.changing) for i in range(count)))

    def mean_model(self, repeats: int) -> MeanModel:
        return _mean_model(self.hypothesis, self.variables, repeats + 1, staggered=self.entry.staggered)

    @property
    def most_repeats(self) -> int:
        """The most that a search may choose: the design's bound, within the limit on the columns of X."""
        fitting = MAX_COLUMNS // (len(self.variables) + 1) - 1
        return (
            min(self.design.most_repeats, fitting)
            if self.hypothesis.takes_contrast
            else self.design.most_repeats
        )

    def effects(self, coefficient: float) -> Floats:
        """The tested effects, shape (tested,), when `stated_coefficient` is moved to ``coefficient``."""
        if not self.exposure_kind.joint:
            return np.array([coefficient])
        if self.effect.coefficients and self.stated_coefficient:
            return np.array(self.effect.coefficients) * (coefficient / self.stated_coefficient)
        if coefficient:
            complaint = "A joint test needs the pattern of the groups' effects, which is then scaled. Give "
            raise InputError(complaint + "effect.coefficients, not all 0.", "effect.coefficients")
        return np.zeros(self.mean_model(0).tested)

    def effect_changes(self, coefficient: float) -> dict[str, Any]:
        """The changes, as `replace` takes them, that move `stated_coefficient` to ``coefficient``."""
        if self.effect.coefficients or self.exposure_kind.joint:
            return {"effect.coefficients": self.effects(coefficient).tolist()}
        return {f"effect.{self.effect.relative_key}": None, "effect.coefficient": coefficient}

    def true_coefficients(self, repeats: int, coefficient: float) -> Floats:
        """β for `mean_model`. Covariates have none: the adjusted estimate's law does not depend on them."""
        times, path = self.design.visit_times(repeats), self.mean_path(0.0)
        effects = iter(self.effects(coefficient).tolist())
        by_variable = {None: self.hypothesis.reference_path(path.intercept, path.time, times)} | {
            place: self.hypothesis.difference(next(effects) if variable.tested else 0.0, path.exposed, times)
            for place, variable in enumerate(self.exposure_kind.variables)
        }
        return np.array(
            [by_variable.get(v, {}).get(shape, 0.0) for v, shape in self.mean_model(repeats).columns]
        )

    @cached_property
    def cluster_variances(self) -> tuple[float, float]:
        """Of the clusters' levels, at the mean entry age, and of their slopes; 0 with no clusters."""
        if self.clusters is None:
            return 0.0, 0.0
        return self.clusters.variances(float(self.resolved_covariance.sigma(np.zeros(1))[0, 0]))

    def retention(self, repeats: int) -> Floats:
        """The share still in at each visit; shape (the exposure's groups, repeats + 1)."""
        still_in = self.dropout.still_in(self.design.visit_times(repeats), self.design.span)
        return still_in[np.arange(len(self.exposure_kind.group_shares)).clip(max=1)]

    @property
    def remarks(self) -> tuple[str, ...]:
        """Notes on input that is allowed, but may not do what the user expects."""
        return tuple(remarks(self._parts))
