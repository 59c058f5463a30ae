"""From an uploaded pilot to a filled form."""

import re
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui
from shiny.types import FileInfo

import longplan as lp
from longplan.documents.blocks import Picture
from longplan.guide.choices import CHOICES
from longplan.web.controls import boxed, card
from longplan.web.display import job_view, mark, result_view
from longplan.web.jobs import Job, Progress
from longplan.web.opening import by_its_own_name, open_study
from planner.errors import Problem

# The keywords of `longplan.pilot` that name a column: a label, a hint, and the names that suggest it.
COLUMNS = {
    "id": ("Person", "Tells one person from another.", "id|subject|person|patient|participant"),
    "time": ("Time", "Time in the study, age, or a date.", "time|age|date|year|month|week|day|visit"),
    "outcome": ("Outcome", "What was measured.", "outcome|response|y"),
    "exposure": ("Exposure", "Puts each person in one of two groups.", "exposed|exposure|group"),
}
RARER_COLUMNS = {
    "last_outcome": ("Last outcome column", "With a row a person, the outcomes run up to this column.", ""),
    "entry_age": ("Age at entry", "If it has a column of its own.", ""),
}
TEXTS = {
    "effect": ("Effect to detect", "In the outcome's units, or as in 10%. If empty, the pilot's own."),
    "exposed": ("Value that means exposed", "Needed unless it is 1, yes or true."),
}
RARER_TEXTS = {
    "times": ("Times of the outcome columns", "With a row a person, if their names do not say."),
    "missing": ("Code for a missing value", "Such as -999."),
}
MENUS = {
    "entry": (
        "A late first visit means",
        {
            "": "Judge from the data",
            "common": "Visits were missed",
            "staggered": "Time is age",
            "first-visit": "Time starts there",
        },
    ),
    "dates": (
        "Dates",
        {"": "Judge from the data", "dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
    ),
    "decimal": ("Decimal mark", {"": "Judge from the data", "point": "Point", "comma": "Comma"}),
    "fit": ("Estimation", {"": "REML", "ml": "Maximum likelihood"}),
    "structure": (
        "Correlation to plan with",
        {"": "The one that fits best"} | {k: CHOICES["covariance.structure"][k] for k in ("cs", "dex", "rs")},
    ),
    "hypothesis": ("What you expect", CHOICES["effect.hypothesis"]),
}


@dataclass(frozen=True)
class Fitted:
    study: lp.Study
    view: TagList


def _column_box(name: str, label: str, hint: str, likely: str, *, columns: list[str]) -> Tag:
    options = {"": "(none)"} | {str(i): column for i, column in enumerate(columns)}
    matches = (str(i) for i, column in enumerate(columns) if re.fullmatch(f"({likely})s?", column.lower()))
    menu = ui.input_select(f"pilot_{name}", label, options, selected=next(matches, "") if likely else "")
    return boxed(f"pilot_{name}", menu, hint)


def _pilot_card(columns: list[str]) -> Tag:
    usual, rarer = (
        [_column_box(name, *words, columns=columns) for name, words in named.items()]
        + [
            boxed(f"pilot_{name}", ui.input_text(f"pilot_{name}", label), hint)
            for name, (label, hint) in typed.items()
        ]
        for named, typed in ((COLUMNS, TEXTS), (RARER_COLUMNS, RARER_TEXTS))
    )
    rarer += [boxed(f"pilot_{name}", ui.input_select(f"pilot_{name}", *menu)) for name, menu in MENUS.items()]
    return card(
        "Your pilot data",
        tags.p("Say which column is which. The estimates will replace what is in the form."),
        tags.div(usual, class_="fields"),
        tags.details(
            tags.summary("Other layouts and options"), tags.div(rarer, class_="fields"), class_="more"
        ),
        tags.div(ui.input_action_button("fit_pilot", "Estimate", class_="btn-primary"), class_="buttons"),
        ui.output_ui("pilot_result"),
        name="pilot-card",
    )


def _keywords(inputs: Inputs, columns: list[str]) -> dict[str, Any]:
    names = [*COLUMNS, *RARER_COLUMNS, *TEXTS, *RARER_TEXTS, *MENUS]
    given = {name: text for name in names if (text := inputs[f"pilot_{name}"]().strip())}
    places = {name: int(given.pop(name)) for name in COLUMNS | RARER_COLUMNS if name in given}
    last = places.pop("last_outcome", None)
    keywords: dict[str, Any] = given | {name: columns[place] for name, place in places.items()}
    if last is not None and "outcome" in places:
        first, last = sorted((places["outcome"], last))
        keywords["outcome"] = columns[first : last + 1]
    return keywords


def _fitted(file: FileInfo, keywords: dict[str, Any]) -> Fitted:
    if unnamed := [name for name in ("id", "outcome", "exposure") if name not in keywords]:
        raise lp.InputError(Problem(name, f"Choose the column for {COLUMNS[name][0]}.") for name in unnamed)
    with by_its_own_name(file):
        found = lp.pilot(file["datapath"], **keywords)
    name = "".join(filter(str.isprintable, file["name"]))[:100]
    picture = Picture("pilot", found.plot(), "The pilot's data, against each fitted correlation structure.")
    return Fitted(
        found.study().replace({"title": f"Plan from the pilot {name}"}), result_view(found.blocks(), picture)
    )


def piloting_server(inputs: Inputs, session: Session, executor: Executor) -> None:
    reading: Job[list[str]] = Job(session, executor)
    fitting: Job[Fitted] = Job(session, executor)

    @reactive.effect
    @reactive.event(inputs.pilot_file)
    def read_upload() -> None:
        (file,) = inputs.pilot_file()

        def read(_: Progress) -> list[str]:
            with by_its_own_name(file):
                return lp.pilot_columns(file["datapath"])

        fitting.stop()
        reading.start(read)

    @render.ui
    def pilot() -> TagChild:
        columns = reading.state().result
        return None if columns is None else _pilot_card(columns)

    @reactive.effect
    @reactive.event(inputs.fit_pilot)
    def fit() -> None:
        (file,), keywords = inputs.pilot_file(), _keywords(inputs, reading.state().result or [])
        fitting.start(lambda _: _fitted(file, keywords))

    @render.ui
    def pilot_result() -> TagChild:
        state = fitting.state()
        return state.result.view if state.result else job_view(state, "Fitting")

    @reactive.effect
    async def follow() -> None:
        of_file = [Problem("pilot_file", problem.message) for problem in reading.state().problems]
        of_fit = [Problem(f"pilot_{problem.key}", problem.message) for problem in fitting.state().problems]
        await mark(session, "pilot", of_file + of_fit)
        if (fitted := fitting.state().result) is not None:
            await open_study(session, fitted.study)
