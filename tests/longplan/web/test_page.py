"""The page, driven in a browser as a visitor would."""

import html
import io
import re
from pathlib import Path

import docx
import openpyxl
import pytest
from browsing import assert_same_numbers, chromium, command_line, downloaded, served, upload
from processes import PATIENCE_SECONDS

import longplan as lp

pytest.importorskip("shiny", reason="the page needs the extra web")
expect = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright").expect

LUNG = "example:lung-function"
PILOT = Path(lp.__file__).with_name("examples") / "pilot.csv"
MARKUP = '=1+1 <img src=x onerror="alert(1)"><b>{{ 7*7 }}</b> ${x} $a^2$'


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def url(browser):
    with served() as url:
        yield url


@pytest.fixture
def page(browser, url):
    """The page with its first answer. It must ask nothing of any other address, and raise no error."""
    page = browser.new_page(viewport={"width": 1366, "height": 900})
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    asked, faults = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda socket: asked.append(socket.url.replace("ws:", "http:")))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: faults.append(line.text) if line.type == "error" else None)
    page.goto(url)
    expect(page.locator("#answer img")).to_be_visible()
    yield page
    expect(page.locator(".shiny-output-error")).to_have_count(0)
    page.close()
    assert [address for address in asked if not address.startswith((url, "data:", f"blob:{url}"))] == []
    assert faults == []


def test_each_question_gets_the_command_lines_answer(page):
    answer = page.locator("#answer")
    expect(answer).to_contain_text("1,260 participants")
    assert_same_numbers(answer, command_line("n", LUNG))

    page.get_by_text("How much power?").click()
    expect(page.locator("#design__n")).to_have_value("1260")
    curve = answer.locator("img").get_attribute("src")
    page.fill("#design__n", "1000")
    assert_same_numbers(answer, command_line("power", LUNG, "--set", "design.n=1000"))
    assert answer.locator("img").get_attribute("src") != curve

    for label, command in (("How many visits?", "repeats"), ("How small an effect?", "effect")):
        page.get_by_text(label).click()
        assert_same_numbers(answer, command_line(command, LUNG, "--set", "design.n=1000"))

    page.select_option("#example", "budget-with-dropout")
    expect(page.get_by_label("Best for the money?")).to_be_checked()
    expect(page.get_by_label("Budget")).to_be_visible()
    assert_same_numbers(answer, command_line("optimize", "example:budget-with-dropout"))


def test_a_form_filled_in_by_hand_is_saved_as_a_study_file(page, tmp_path):
    page.select_option("#covariance__structure", "matrix")
    expect(page.locator("#covariance__reliability")).to_be_hidden()
    page.get_by_label("Covariance matrix").fill("1 0.5\n0.5 1")
    page.get_by_label("Repeat visits").fill("1")
    page.get_by_label("Share exposed").fill("30%")
    saved = downloaded(page, "Download the study file", tmp_path)
    matrix = {"covariance": None, "covariance.structure": "matrix", "covariance.matrix": [[1, 0.5], [0.5, 1]]}
    assert lp.load(saved) == lp.load(LUNG, matrix | {"design.repeats": 1, "design.prevalence": 0.3})
    assert_same_numbers(page.locator("#answer"), command_line("n", saved))


def test_your_own_study_starts_clean_and_plans_for_the_size_of_its_sample(page, tmp_path):
    page.select_option("#example", "")
    expect(page.locator("#answer")).to_contain_text("“Variance” is missing")
    for label, text in {
        "Repeat visits": "3",
        "Length of follow-up": "6",
        "Size of the effect": "0.1",
    }.items():
        page.get_by_label(label).fill(text)
    page.fill("#covariance__variance", "1")
    page.fill("#covariance__correlation", "0.5")
    assert lp.load(downloaded(page, "Download the study file", tmp_path)).to_dict() == {
        "design": {"repeats": 3, "follow_up": 6},
        "effect": {"hypothesis": "ldd", "coefficient": 0.1},
        "covariance": {"structure": "cs", "variance": 1, "correlation": 0.5},
        "analysis": {"method": "finite"},
    }


def test_the_form_shows_what_the_kind_of_study_needs(page):
    shown = {"smoking-groups": "#exposure__shares", "panel": "#exposure__sd", "mmrm": "#effect__contrast"}
    for example, field in shown.items():
        page.select_option("#example", example)
        expect(page.locator(field)).to_be_visible()
        for other in set(shown.values()) - {field}:
            expect(page.locator(other)).to_be_hidden()
        assert_same_numbers(page.locator("#answer"), command_line("n", f"example:{example}"))
    expect(page.get_by_text("Age at entry", exact=True)).to_be_hidden()
    page.select_option("#example", "schools")
    assert_same_numbers(page.locator("#answer"), command_line("n", "example:schools"))


def test_a_question_opens_the_section_that_it_needs_and_names_fields_by_their_labels(page):
    expect(page.get_by_label("Budget")).to_be_hidden()
    page.get_by_text("Best for the money?").click()
    expect(page.get_by_label("Budget")).to_be_in_viewport()
    expect(page.locator("#answer")).to_contain_text("“First visit”")
    expect(page.locator("#answer")).not_to_contain_text("cost.")


def test_the_page_asks_whether_ages_can_be_compared(page):
    page.get_by_label("Spread of ages").fill("40")
    expect(page.locator("#answer .warning")).to_contain_text("different ages")
    page.get_by_label("Can ages be compared?").select_option(index=1)
    expect(page.locator("#effect__hypothesis")).to_have_value("ldd-within")
    expect(page.locator("#answer .warning")).to_have_count(0)


def test_problems_appear_beside_their_fields_until_mended(page):
    page.fill("#design__prevalence", "79")
    page.fill("#covariance__variance", "0,34")
    expect(page.locator("#design__prevalence-problem")).to_contain_text("write 0.79")
    expect(page.locator("#covariance__variance-problem")).to_contain_text("decimal comma")
    expect(page.locator("[aria-invalid=true]")).to_have_count(2)
    page.click("#simulate")
    expect(page.locator("#simulation")).to_contain_text("no answer yet")
    page.click("#save_study")
    expect(page.locator("#unsaved")).to_contain_text("Mend")

    page.fill("#design__prevalence", "0.79")
    page.fill("#covariance__variance", "0.34")
    expect(page.locator("#answer")).to_contain_text("1,260")
    expect(page.locator("[aria-invalid=true], .warning")).to_have_count(0)

    page.get_by_text("Best for the money?").click()
    expect(page.locator("#cost__first_visit-problem div")).to_be_visible()
    page.fill("#design__n", "133")
    page.get_by_text("How many visits?").click()
    expect(page.locator("#answer .warning")).to_contain_text("ceiling")


def test_a_simulation_gives_the_command_lines_numbers(page):
    page.select_option("#example", "rare-exposure")
    expect(page.locator("#design__n")).to_have_value("20")
    page.get_by_label("Cohorts").fill("1000")
    page.get_by_label("Seed").fill("7")
    page.click("#simulate")
    simulation = page.locator("#simulation")
    text = command_line("simulate", "example:rare-exposure", "--replicates", 1000, "--seed", 7)
    assert_same_numbers(simulation, text)
    expect(simulation).to_contain_text(re.compile("overstated", re.IGNORECASE))
    page.fill("#design__n", "30")
    expect(simulation).to_contain_text("The study has changed")


def test_a_long_run_is_limited_shows_progress_and_leaves_the_page_alive(page):
    page.select_option("#example", "lung-function-dex")
    expect(page.locator("#covariance__damping")).to_be_visible()
    page.get_by_label("Cohorts").fill("100001")
    page.click("#simulate")
    expect(page.locator("#simulation__replicates-problem")).to_contain_text("at most 100,000")

    # With visit times of their own, these cohorts take many minutes, so the run cannot end by itself.
    page.get_by_text("Departures to simulate").click()
    page.get_by_label("Scatter of visit times").fill("0.5")
    page.get_by_label("Cohorts").fill("100000")
    page.click("#simulate")
    expect(page.locator("#simulation")).to_contain_text(re.compile(r"Simulating: \d+%"))
    page.click("#write_report")
    expect(page.locator("#report")).to_contain_text("Waiting for another run")
    page.click("#stop_report")
    page.get_by_label("Power wanted").fill("0.85")
    expect(page.locator("#answer")).to_contain_text("for 85% power")
    page.click("#stop_simulation")
    expect(page.locator("progress")).to_have_count(0)
    expect(page.locator("#simulate")).to_be_enabled()


def test_an_uploaded_study_and_its_report_keep_markup_as_text(page, tmp_path):
    words = {"title": MARKUP, "labels.outcome": MARKUP}
    study = lp.load("example:rare-exposure", words | {"simulation.replicates": 50, "simulation.seed": 3})
    upload(page, "study_file", "mine.toml", lp.study_text(study).encode("utf-16"))
    expect(page.locator("#answer h3").first).to_have_text(MARKUP)
    expect(page.locator("#answer b, img[src=x]")).to_have_count(0)
    assert lp.load(downloaded(page, "Download the study file", tmp_path)) == study

    page.click("#write_report")
    web = downloaded(page, "Download the report (web page)", tmp_path).read_text(encoding="utf-8")
    word = docx.Document(downloaded(page, "Download the report (Word)", tmp_path))
    simulated = lp.simulate(study, cross_check=0).smoothed_power.estimate
    assert "<b>{{" not in web
    for text in (html.unescape(web), "\n".join(part.text for part in word.paragraphs)):
        assert MARKUP in text
        assert "20 participants" in text
        assert re.search(rf"\b{100 * simulated:.0f}(\.0)?%", text)


def test_bad_uploads_are_refused_beside_their_field(page, tmp_path):
    upload(page, "study_file", "<b>mine.toml", b"")
    expect(page.locator("#study_file-problem")).to_contain_text("<b>mine.toml is empty")
    upload(page, "pilot_file", "mine.csv", b"")
    expect(page.locator("#pilot_file-problem")).to_contain_text("mine.csv is empty")
    (large := tmp_path / "large.csv").write_bytes(bytes(20_000_001))
    page.set_input_files("#pilot_file", large)
    expect(page.locator("#pilot_file-problem")).to_contain_text("up to 20 MB")
    expect(page.locator("#answer")).to_contain_text("1,260")


def test_a_pilot_fills_the_form(page, tmp_path):
    book = openpyxl.Workbook()
    rows = [list(map(float, line.split(","))) for line in PILOT.read_text().splitlines()[2:200]]
    for sheet, kept in ((book.active, rows[::-1][:150]), (book.create_sheet("Second"), rows)):
        for row in [["ID", "exposed", "age", MARKUP.lstrip("=")], *kept]:
            sheet.append(row)
    book.save(data := io.BytesIO())
    upload(page, "pilot_file", "lungs.xlsx", data.getvalue())
    expect(page.locator("#pilot_sheet-problem")).to_contain_text("could each be the data")
    page.fill("#pilot_sheet", "Second")
    page.click("#fit_pilot")
    expect(page.locator("#pilot_outcome-problem")).to_contain_text("Choose the column")
    page.select_option("#pilot_outcome", label=MARKUP.lstrip("="))
    page.fill("#pilot_effect", "10%")
    page.click("#fit_pilot")
    expect(page.locator("#pilot_result")).to_contain_text(MARKUP.lstrip("="))
    expect(page.locator("#answer")).to_contain_text("Plan from the pilot lungs.xlsx")
    expect(page.locator("#pilot b, img[src=x]")).to_have_count(0)

    (path := tmp_path / "lungs.xlsx").write_bytes(data.getvalue())
    columns = ["--id", 1, "--exposure", 2, "--time", 3, "--outcome", 4, "--sheet", 2]
    command_line("pilot", path, *columns, "--effect", "10%", "--bootstrap", 0, "-o", tmp_path / "typed.toml")
    assert_same_numbers(page.locator("#answer"), command_line("n", tmp_path / "typed.toml"))


def test_on_a_phone_nothing_overflows_and_the_answer_stays_in_view(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("#glance")).to_contain_text("1,260")
    expect(page.locator("#glance")).to_be_in_viewport()
