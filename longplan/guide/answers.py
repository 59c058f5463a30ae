"""An interview's answers so far."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from longplan.guide.choices import CHOICES
from longplan.guide.dialogue import ask, choose
from planner.schema.rules import Rule
from planner.study.covariance import STRUCTURES
from planner.study.exposure_kinds import TREND
from planner.study.hypotheses import HYPOTHESES, Hypothesis
from planner.study.parts import TABLES


@dataclass
class Answers:
    """``values`` and the ``questions`` that gave them are by ``table.key``."""

    values: dict[str, Any]
    questions: dict[str, tuple[str, Rule]] = field(default_factory=dict)

    def ask(
        self,
        key: str,
        question: str,
        default: Any = None,
        *,
        optional: bool = False,
        words: Collection[str] = (),
    ) -> Any:
        """One of the ``words`` is returned, and not kept."""
        table, name = key.split(".")
        kind = STRUCTURES[self.values["covariance.structure"]] if table == "covariance" else TABLES[table]
        declared = kind.declared()[name]
        self.questions[key] = (question, declared.rule)
        default = declared.default if default is None else default
        answer = ask(question, declared.rule, default, optional=optional, words=words)
        if answer is not None and answer not in words:
            self.values[key] = answer
        return answer

    def choose(self, key: str, question: str) -> None:
        self.values[key] = choose(question, CHOICES[key])

    @property
    def unit(self) -> str:
        return self.values["labels.time_unit"]

    @property
    def hypothesis(self) -> Hypothesis:
        return HYPOTHESES[self.values["effect.hypothesis"]](self.values.get("effect.contrast", "last"))

    @property
    def compared(self) -> str:
        """What the effect compares, in words that end a question."""
        if per := self.values.get("exposure.per"):
            return f", for {per:g} more of the exposure"
        return (
            ", from each group to the next"
            if self.values.get("exposure.compare") == TREND
            else ", between the groups"
        )

    @property
    def implied_follow_up(self) -> float | None:
        """The length of follow-up, where the visits were given by their spacing."""
        spacing = self.values.get("design.spacing")
        return spacing and spacing * self.values["design.repeats"]
