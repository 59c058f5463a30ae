"""The page as a whole."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from htmltools import Tag, tags
from shiny import App, Inputs, Outputs, Session, ui

from longplan.files.study_file import load
from longplan.guide.fields import texts_of
from longplan.web.answering import answer_card, answering_server
from longplan.web.form import stated_ids, study_form
from longplan.web.opening import FIRST_EXAMPLE, opening_card, opening_server
from longplan.web.piloting import piloting_server
from longplan.web.questions import likely_question
from longplan.web.running import files_card, running_server, simulation_card


def _page() -> Tag:
    study = load(f"example:{FIRST_EXAMPLE}")
    texts = texts_of(study)
    return ui.page_bootstrap(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/page.css"),
            tags.script(src="static/page.js", defer=True),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False),
        tags.header(
            tags.h1("longplan"), tags.p("Plan a longitudinal study, and check the plan by simulation.")
        ),
        tags.p(
            "This page has lost touch with longplan. If longplan serve has stopped, start it again. Then "
            "reload the page, which resets the form.",
            id="disconnected",
            role="alert",
            hidden=True,
        ),
        tags.main(
            tags.div(
                opening_card(),
                ui.output_ui("pilot"),
                study_form(texts),
                {"data-stated": " ".join(stated_ids(texts))},
                id="form",
            ),
            tags.div(answer_card(likely_question(study)), simulation_card(texts), files_card(), id="results"),
        ),
        tags.a(ui.output_text("glance", inline=True), href="#results", id="glance-bar"),
        title="longplan",
        lang="en",
    )


def create_app() -> App:
    # A simulation takes every core, so long jobs wait in one line. Answers do not wait for them.
    long_jobs, quick_jobs = ThreadPoolExecutor(1), ThreadPoolExecutor(2)

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        opening_server(inputs, session, quick_jobs)
        piloting_server(inputs, session, long_jobs)
        answers = answering_server(inputs, session, quick_jobs)
        running_server(inputs, session, answers, long_jobs)

    return App(_page(), server, static_assets={"/static": Path(__file__).with_name("static")})
