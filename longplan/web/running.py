"""The long work that a button starts, the simulation and the report, and the files to take away."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

import longplan as lp
from longplan.documents.blocks import Picture
from longplan.web.answering import Answer, form_texts
from longplan.web.controls import card
from longplan.web.display import job_view, mark, result_view, warning
from longplan.web.fields import study_of
from longplan.web.form import field_grid
from longplan.web.jobs import Job, Progress
from longplan.web.limits import check_run
from longplan.web.wording import RUN_FIELDS

T = TypeVar("T")
FORMATS = {".html": "web page", ".docx": "Word"}


def simulation_card(texts: Mapping[str, str]) -> Tag:
    return card(
        "Check it by simulation",
        tags.p(
            "Recruit many virtual cohorts, analyse each as you would the real one, and count the successes."
        ),
        field_grid(RUN_FIELDS, texts),
        tags.div(
            ui.input_action_button("simulate", "Simulate", class_="btn-primary"),
            ui.input_action_button("stop_simulation", "Stop", disabled=True),
            class_="buttons",
        ),
        ui.output_ui("simulation"),
        name="simulation-card",
    )


def files_card() -> Tag:
    return card(
        "Take it with you",
        tags.p(
            "The study file keeps this form for another day. The report has a paragraph ready for a grant."
        ),
        tags.div(
            ui.output_ui("study_link"),
            ui.input_action_button("write_report", "Write the report"),
            ui.input_action_button("stop_report", "Stop", disabled=True),
            class_="buttons",
        ),
        ui.output_ui("report"),
        name="files-card",
    )


def _simulated(answer: Answer, progress: Progress) -> TagList:
    result = lp.simulate(answer.study, progress=progress)
    picture = Picture("simulation", result.plot(), "The simulated cohorts, against the predictions.")
    return result_view(result.blocks(), picture)


def _reported(answer: Answer, progress: Progress) -> dict[str, bytes]:
    report = lp.report(answer.study, progress=progress)
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"report{ending}") for ending in FORMATS]
        for path in paths:
            report.save(path)
        return {path.suffix: path.read_bytes() for path in paths}


def _on_buttons(
    session: Session,
    job: Job[T],
    answers: Job[Answer],
    work: Callable[[Answer, Progress], T],
    *,
    start: str,
    stop: str,
) -> None:
    """Run ``work`` on the current answer. A press that comes while the answer is being found waits for it."""
    pressed = reactive.value(False)

    @reactive.effect
    @reactive.event(session.input[start])
    def press() -> None:
        pressed.set(True)

    @reactive.effect(priority=-1)
    def begin() -> None:
        if not pressed() or answers.state().running:
            return
        pressed.set(False)
        answer = answers.state().result

        def checked_work(progress: Progress) -> T:
            if answer is None:
                raise lp.InputError("The question above has no answer yet. Mend the study first.")
            check_run(answer.plan)
            return work(answer, progress)

        job.start(checked_work, answer and answer.study)

    @reactive.effect
    @reactive.event(session.input[stop])
    def end() -> None:
        job.stop()

    @reactive.effect
    async def follow() -> None:
        state, current = job.state(), _is_current(job, answers)
        ui.update_action_button(start, disabled=state.running)
        ui.update_action_button(stop, disabled=not state.running)
        await mark(session, "run", state.problems if current else ())


def _is_current(job: Job[Any], answers: Job[Answer]) -> bool:
    answer = answers.state()
    return answer.running or job.state().subject == (answer.result and answer.result.study)


def _view(job: Job[Any], answers: Job[Answer], doing: str, done: TagChild) -> TagChild:
    state, current = job.state(), _is_current(job, answers)
    if state.result is None:
        return job_view(state, doing) if current or state.running else None
    if current:
        return done
    return TagList(warning("The study has changed since this was made."), tags.div(done, class_="stale"))


def running_server(inputs: Inputs, session: Session, answers: Job[Answer], executor: Executor) -> None:
    simulating: Job[TagList] = Job(session, executor)
    reporting: Job[dict[str, bytes]] = Job(session, executor)
    _on_buttons(session, simulating, answers, _simulated, start="simulate", stop="stop_simulation")
    _on_buttons(session, reporting, answers, _reported, start="write_report", stop="stop_report")

    @render.ui
    def simulation() -> TagChild:
        return _view(simulating, answers, "Simulating", simulating.state().result)

    @render.ui
    def report() -> TagChild:
        links = [
            ui.download_button(f"report_{ending[1:]}", f"Download the report ({kind})", class_="btn-primary")
            for ending, kind in FORMATS.items()
        ]
        return _view(reporting, answers, "Writing the report", tags.div(links, class_="buttons"))

    def offer(ending: str) -> None:
        @session.output(id=f"report_{ending[1:]}")
        @render.download_button(filename=f"report{ending}")
        def download() -> Iterator[bytes]:
            yield (reporting.state().result or {})[ending]

    for ending in FORMATS:
        offer(ending)

    @render.ui
    def study_link() -> TagChild:
        label = "Download the study file"
        try:
            study_of(form_texts(inputs))
        except lp.InputError:
            return tags.button(label, class_="btn btn-default", disabled=True)
        return ui.download_button("study_download", label)

    @render.download_button(filename="study.toml")
    def study_download() -> Iterator[str]:
        yield lp.study_text(study_of(form_texts(inputs)))
