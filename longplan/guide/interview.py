"""The questions that lead to a study."""

from dataclasses import dataclass, field
from typing import Any

from longplan.documents.blocks import Callout, Paragraph
from longplan.guide.choices import CHOICES
from longplan.guide.dialogue import ask, choose, say, section
from planner.errors import InputError
from planner.limits import MAX_REPEATS
from planner.schema.rules import Rule, Whole
from planner.study.covariance import STRUCTURES
from planner.study.parts import TABLES, TITLE
from planner.study.study import Study


@dataclass
class _Answers:
    """The study so far, by ``table.key``."""

    values: dict[str, Any] = field(default_factory=dict)
    questions: dict[str, tuple[str, Rule]] = field(default_factory=dict)

    def ask(self, key: str, question: str, default: Any = None, *, optional: bool = False) -> Any:
        table, name = key.split(".")
        kind = STRUCTURES[self.values["covariance.structure"]] if table == "covariance" else TABLES[table]
        declared = kind.declared()[name]
        self.questions[key] = (question, declared.rule)
        default = declared.default if default is None else default
        self.values[key] = ask(question, declared.rule, default, optional=optional)
        return self.values[key]

    @property
    def unit(self) -> str:
        return self.values["labels.time_unit"]

    @property
    def diverging(self) -> bool:
        return self.values["effect.hypothesis"] != "cmd"

    @property
    def implied_follow_up(self) -> float | None:
        """The length of follow-up, where the visits were given by their spacing."""
        spacing = self.values.get("design.spacing")
        return spacing and spacing * self.values["design.repeats"]


def interview() -> Study:
    """Ask the questions at the prompt. Raises InputError if the input ends first."""
    say(
        Paragraph(
            "Press Enter to take the answer in [brackets], or Ctrl-C to stop. Shares can be 0.3 or 30%."
        )
    )
    answers = _Answers()
    for topic in (_subject, _visits, _participants, _effect, _covariance, _costs, _test):
        topic(answers)
    while True:
        try:
            return Study.from_dict({}, answers.values)
        except InputError as error:
            # Each answer is allowed by itself, but two of them conflict.
            problem = error.problems[0]
            if problem.key not in answers.questions:
                raise
            say(Callout(problem.message, warning=True))
            answers.values[problem.key] = ask(*answers.questions[problem.key])


def _subject(answers: _Answers) -> None:
    section("The study")
    answers.values["title"] = ask("What is the study called?", TITLE, optional=True)
    answers.ask("labels.outcome", "What do you measure, and in what unit?")
    answers.ask("labels.time_unit", "In what units do you count time, such as years or months?", "years")
    answers.values["effect.hypothesis"] = choose(
        "How do you expect the exposed and the unexposed to differ?", CHOICES["effect.hypothesis"]
    )


def _visits(answers: _Answers) -> None:
    section("Visits")
    rule = Whole(1 if answers.diverging else 0, MAX_REPEATS)
    repeats = answers.values["design.repeats"] = ask("How many visits follow the first one?", rule, 3)
    if not repeats:
        return
    fixed = {"follow_up": "The length of follow-up", "spacing": "The time between visits"}
    if choose("If there were more visits, or fewer, which would stay the same?", fixed) == "spacing":
        answers.ask("design.spacing", f"How many {answers.unit} lie between visits?", 1)
    else:
        answers.ask("design.follow_up", f"How many {answers.unit} from the first visit to the last?", repeats)
    if answers.ask("dropout.fraction", "What share of people will have left by the last visit?", 0):
        answers.values["dropout.by"] = answers.implied_follow_up
    else:
        del answers.values["dropout.fraction"]


def _participants(answers: _Answers) -> None:
    section("Participants")
    answers.ask("design.n", "How many people in all? Skip this to have longplan find out.", optional=True)
    answers.ask("design.prevalence", "What share of them will be exposed?")
    if answers.ask(
        "entry.sd",
        f"If the outcome is studied against age, what is the standard deviation of age at entry, in "
        f"{answers.unit}? Give 0 if time is simply time in the study.",
    ):
        answers.ask("entry.correlation", "What is the correlation of age at entry with exposure?")


def _effect(answers: _Answers) -> None:
    section("The effect to detect")
    scales = {"absolute": "In the outcome's own units", "relative": "As a percentage"}
    if choose("How will you state it?", scales) == "absolute":
        what = f"rates of change, with time in {answers.unit}" if answers.diverging else "means"
        answers.ask("effect.coefficient", f"What is the difference between the groups' {what}?")
        return
    answers.ask("effect.baseline_mean", "What is the mean outcome of the unexposed at the first visit?")
    answers.ask(
        "effect.baseline_difference",
        "By what share of that do the exposed differ at the first visit? Write -5% for 5% lower.",
        0 if answers.diverging else None,
    )
    if not answers.diverging:
        return
    changes = answers.ask(
        "effect.unexposed_change",
        "By what share of it do the unexposed change over the whole follow-up? Write -20% for a fall of 20%.",
    )
    answers.ask(
        "effect.change_difference",
        "By what share is the change greater in the exposed? Write 10% for a change that is 10% greater."
        if changes
        else "By what share of their own starting level do the exposed change?",
    )
    answers.values["effect.over"] = answers.implied_follow_up


def _covariance(answers: _Answers) -> None:
    section("How the outcome varies")
    say(Paragraph("With pilot data, longplan pilot estimates these for you."))
    structure = "cs"
    if answers.values["design.repeats"]:
        options = {name: words for name, words in CHOICES["covariance.structure"].items() if name != "matrix"}
        structure = choose("How does the correlation of one person's measurements behave?", options)
    answers.values["covariance.structure"] = structure
    answers.ask("covariance.variance", "What is the outcome's variance (its standard deviation squared)?")
    if structure == "rs":
        _random_slopes(answers)
        return
    if structure != "cs":
        answers.ask(
            "covariance.lag", f"You will give a correlation. For visits how many {answers.unit} apart?"
        )
    answers.ask("covariance.correlation", "What is the correlation of two measurements of one person?", 0.5)
    if structure == "dex":
        answers.ask("covariance.damping", "How fast does it fade, from 0 (never) to 1 (autoregressive)?", 0.5)


def _random_slopes(answers: _Answers) -> None:
    answers.ask("covariance.reliability", "What share of it lies between people, at the first visit?", 0.5)
    answers.ask(
        "covariance.slope_reliability",
        "Fit a line to each person's visits. What share of the variance of those slopes is real, not noise?",
    )
    answers.values["covariance.reliability_repeats"] = answers.values["design.repeats"]
    answers.ask(
        "covariance.intercept_slope_correlation",
        "What is the correlation of a person's starting level with their slope?",
    )


def _costs(answers: _Answers) -> None:
    section("Costs")
    if answers.ask(
        "cost.first_visit", "What does it cost to recruit and first measure one person?", optional=True
    ):
        answers.ask("cost.ratio", "How many times more is that than a later visit costs?", 1)
        answers.ask("cost.budget", "What is the budget?", optional=True)


def _test(answers: _Answers) -> None:
    section("The test")
    answers.ask("analysis.power", "What power do you want?")
    answers.ask("analysis.alpha", "At what significance level (two-sided)?")
