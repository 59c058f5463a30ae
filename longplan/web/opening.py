"""Where a study comes from: an example, or an uploaded file."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from htmltools import Tag, tags
from shiny import Inputs, Session, reactive, ui
from shiny.types import FileInfo

from longplan.api.examples import list_examples
from longplan.files.study_file import load
from longplan.guide.fields import texts_of
from longplan.web import form
from longplan.web.controls import boxed, card, upload
from longplan.web.display import mark
from longplan.web.jobs import Job, Progress
from longplan.web.questions import likely_question
from planner.errors import InputError, Problem
from planner.study.study import Study

FIRST_EXAMPLE = "lung-function"
# What the menu shows for a study from a file. It cannot be chosen.
FROM_A_FILE = "file"


def opening_card() -> Tag:
    examples = {"": "Your own study"} | list_examples().titles | {FROM_A_FILE: "Your file"}
    menu = ui.input_select("example", "Your own study, or an example", examples, selected=FIRST_EXAMPLE)
    uploads = tags.details(
        tags.summary("Or a file of your own"),
        tags.div(
            upload(
                "study_file", "A study file", "One saved from this page, or written for the command line."
            ),
            upload(
                "pilot_file",
                "Pilot data",
                "CSV, Excel, R, Stata, SAS or SPSS, to estimate the variances from.",
            ),
            class_="fields",
        ),
        class_="more",
    )
    return card(
        "Start from", tags.div(boxed("example", menu, wide=True), class_="fields"), uploads, name="start"
    )


async def open_study(session: Session, study: Study | None, *, example: str = FROM_A_FILE) -> None:
    """Replace everything in the form. With no study, the form is cleared."""
    texts = form.FRESH_TEXTS if study is None else texts_of(study)
    form.fill(texts)
    ui.update_select("example", selected=example)
    ui.update_radio_buttons("question", selected="n" if study is None else likely_question(study))
    await session.send_custom_message("reveal", {"ids": form.stated_ids(texts)})


@contextmanager
def by_its_own_name(file: FileInfo) -> Iterator[None]:
    """Messages name an upload as the visitor does, and not by its place on the server."""
    try:
        yield
    except InputError as error:
        renamed = (Problem(p.key, p.message.replace(file["datapath"], file["name"])) for p in error.problems)
        raise InputError(renamed) from None


def opening_server(inputs: Inputs, session: Session, executor: Executor) -> None:
    reading: Job[Study] = Job(session, executor)

    @reactive.effect
    @reactive.event(inputs.example, ignore_init=True)
    async def open_example() -> None:
        if (name := inputs.example()) in ("", *list_examples().titles):
            reading.stop()
            await open_study(session, load(f"example:{name}") if name else None, example=name)

    @reactive.effect
    @reactive.event(inputs.study_file)
    def read_upload() -> None:
        (file,) = inputs.study_file()

        def read(_: Progress) -> Study:
            with by_its_own_name(file):
                return load(file["datapath"])

        reading.start(read)

    @reactive.effect
    async def open_upload() -> None:
        state = reading.state()
        # The messages are about the file's own lines, so they keep its keys.
        problems = [Problem("study_file", problem.message) for problem in state.problems]
        await mark(session, "upload", problems, wording=str)
        if state.result is not None:
            await open_study(session, state.result)
