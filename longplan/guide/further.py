"""The last questions of an interview. Each is asked only where the study so far allows it, and can be
skipped.
"""

from longplan.guide.answers import Answers
from longplan.guide.choices import ACROSS_AGES, CHOICES
from longplan.guide.dialogue import choose, section
from planner.errors import InputError
from planner.study.study import Study


def questions(answers: Answers, study: Study) -> None:
    section("Other features of the study")
    if study.entry.staggered and (within := study.hypothesis.within_people):
        question, *options = ACROSS_AGES
        names = (study.hypothesis.name, within)
        answers.values["effect.hypothesis"] = choose(question, dict(zip(names, options, strict=True)))
    _covariates(answers)
    if (
        not study.exposure_kind.changing
        and study.stated_repeats
        and _allows(answers, {"exposure.correlation": 0.5})
    ):
        stays = {"no": "No, it stays as it is", "yes": "Yes"}
        if choose("Does a person's exposure change between visits?", stays) == "yes":
            how_it_changes(answers)
    if _allows(answers, {"design.n": None, "clusters": {"size": 2, "correlation": 0}}):
        _clusters(answers)
    if study.analysis.width is None and not study.exposure_kind.joint:
        _margin(answers)
    _names(answers, study)


def _allows(answers: Answers, changes: dict[str, object]) -> bool:
    try:
        Study.from_dict({}, answers.values | changes)
    except InputError:
        return False
    return True


def _covariates(answers: Answers) -> None:
    question = "How many confounders will you adjust for? A factor of three levels counts as two."
    if answers.ask("covariates.count", question, optional=True):
        answers.ask(
            "covariates.exposure_r2", "What share of the exposure's variance do they explain (R²)?", 0.1
        )


def how_it_changes(answers: Answers) -> None:
    answers.choose("exposure.structure", "How alike are one person's exposures at two visits?")
    if answers.values["exposure.structure"] != next(iter(CHOICES["exposure.structure"])):
        answers.ask("exposure.lag", f"You will give a correlation. For visits how many {answers.unit} apart?")
    answers.ask("exposure.correlation", "What is the correlation of those two exposures?", 0.5)


def _clusters(answers: Answers) -> None:
    options = {
        "no": "No",
        "size": "Yes, and the number of clusters is open",
        "count": "Yes, and the number of clusters is fixed",
    }
    how = choose("Do people come in clusters, such as schools, clinics or families?", options)
    if how == "no":
        return
    answers.ask(
        f"clusters.{how}", "How many people in each, on average?" if how == "size" else "How many are there?"
    )
    answers.ask("clusters.size_cv", "What is the standard deviation of their sizes, as a share of the mean?")
    answers.choose("clusters.exposure", "Who is exposed?")
    answers.ask(
        "clusters.correlation", "What share of all the variance at the first visit lies between clusters?"
    )
    question = (
        f"What is the variance of the clusters' own rates of change, with time in {answers.unit}? Even a "
        f"little can cost much power."
    )
    if answers.values["design.repeats"]:
        answers.ask("clusters.slope_variance", question)


def _margin(answers: Answers) -> None:
    question = (
        "To show non-inferiority, what difference is to be ruled out? Give 0 to test for any difference."
    )
    if answers.ask("effect.margin", question):
        sides = {"one": "One-sided, at half of the level that you gave", "two": "Two-sided"}
        if choose("How is that tested?", sides) == "one":
            answers.values |= {"analysis.sides": 1, "analysis.alpha": answers.values["analysis.alpha"] / 2}


def _names(answers: Answers, study: Study) -> None:
    answers.ask("labels.exposure", "For the report: what is the exposure called?")
    if "prevalence" in study.exposure.keys_of(study.exposure.kind):
        answers.ask("labels.exposed", "What are the exposed called?")
        answers.ask("labels.unexposed", "And the others?")
    answers.ask("labels.source", "Where do your assumptions come from?", optional=True)
