import io
import sys

import pytest

from longplan.api import progress
from longplan.api.progress import Forecast, reporting
from planner.errors import InputError


def sentences(reports, total):
    forecast = Forecast("replicates")
    said = [(now, forecast.update(done, total, now)) for now, done in reports]
    return [(now, sentence) for now, sentence in said if sentence]


def test_a_slow_run_is_forecast_at_its_first_results_and_seldom_afterwards():
    # Two workers, each of which takes four seconds a replicate.
    said = sentences([(4 * ((done + 1) // 2), done) for done in range(1001)], 1000)
    assert said[0] == (8, "3 of 1,000 replicates done. The rest will take about 33 minutes.")
    assert [now for now, _ in said] == [8, 24, 104, 504]


def test_neither_starting_up_nor_work_from_a_checkpoint_distorts_the_forecast():
    reports = [(0, 5000), *((9 + tick / 10, 5001 + tick) for tick in range(30))]
    assert sentences(reports, 11_011)[0][1].endswith("about 10 minutes.")


def test_a_pause_to_start_workers_does_not_distort_the_forecast():
    reports = [(0, 0), (0.1, 1), (0.2, 2), *((5 + tick / 10, 3 + tick) for tick in range(30))]
    assert sentences(reports, 6023) == [
        (7, "23 of 6,023 replicates done. The rest will take about 10 minutes.")
    ]


def test_a_short_run_says_nothing():
    assert sentences([(done / 100, done) for done in range(801)], 800) == []


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_for_a_terminal_and_the_forecast_for_everyone(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "FIRST_ESTIMATE_SECONDS", 0)
    with reporting(None) as tell:
        for done in range(3):
            tell(done, 10**15)
    assert "The rest will take" in stream.getvalue()
    assert ("0%|" in stream.getvalue()) == terminal


def test_false_and_a_function_both_keep_standard_error_silent(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_ESTIMATE_SECONDS", 0)
    told = []
    for option in (False, lambda done, total: told.append(done)):
        with reporting(option) as tell:
            for done in range(3):
                tell(done, 10**15)
    assert (told, capsys.readouterr().err) == ([0, 1, 2], "")


def test_any_other_option_is_refused():
    with pytest.raises(InputError, match="progress = 'yes'"), reporting("yes"):
        pass


def test_advice_follows_the_first_estimate_alone(monkeypatch, capsys):
    monkeypatch.setattr(progress.Forecast, "update", lambda *_: "Long.")
    with reporting(None, advice="Try --precision.") as tell:
        for done in range(2):
            tell(done, 10)
    assert capsys.readouterr().err == "Long. Try --precision.\nLong.\n"
