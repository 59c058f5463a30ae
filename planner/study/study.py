"""The study: its parts, checked against one another, and what they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from planner.arrays import Floats
from planner.errors import InputError, Problem
from planner.schema.table import checked, standard_name
from planner.study.consistency import conflicts, remarks, visit_counts
from planner.study.cost import Cost
from planner.study.covariance import Covariance
from planner.study.design import Design
from planner.study.dropout import Dropout
from planner.study.effect import Effect, MeanPath
from planner.study.entry import Entry
from planner.study.parts import TABLES, TITLE, Parts, draft_parts, overridden
from planner.study.settings import Analysis, Labels, Simulation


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
            if not isinstance(getattr(self, name), kind) and (name, self.cost) != ("cost", None)
        ]
        if problems := problems or list(conflicts(self._parts)):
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
        """The tested effect on the absolute scale, whichever way it was given."""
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
    def change_span(self) -> float | None:
        """The time that the relative changes span."""
        return self.effect.over or self.design.span

    def required_coefficient(self) -> float:
        if self.stated_coefficient is None:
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

    def retention(self, repeats: int) -> Floats:
        """The share still in at each visit, shape (2, repeats + 1): the unexposed, then the exposed."""
        return self.dropout.still_in(self.design.visit_times(repeats), self.design.span)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Notes on input that is allowed, but may not do what the user expects."""
        return tuple(remarks(self._parts))
