"""The calibrate command."""

import json
import os
import re
import shlex
import signal

import pandas as pd
import pytest
from processes import LONGPLAN, PATIENCE_SECONDS, line_count, started, wait_until

import longplan as lp
from longplan.cli import main

STUDY = "example:rare-exposure"
OPTIONS = ["--replicates", "200", "--seed", "1", "--workers", "1"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def answer(capsys, *arguments):
    capsys.readouterr()
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_and_the_table_are_the_python_result(capsys):
    arguments = [STUDY, "--vary", "design.n=30,60", "--set", "entry.sd=2", "--table", "cells.csv", *OPTIONS]
    study = lp.load(STUDY).replace({"entry.sd": 2})
    result = lp.calibrate(study, {"design.n": [30, 60]}, replicates=200, seed=1, workers=1)
    assert answer(capsys, "calibrate", *arguments) == result.to_dict()
    pd.testing.assert_frame_equal(pd.read_csv("cells.csv"), result.to_frame())


@pytest.mark.parametrize(
    "grid",
    [
        [STUDY, "--set", "design.n=30", "--vary", "dropout={fraction=0.2,by=3},{retention=[1,1,1,0.5]}"],
        shlex.split(
            "--vary covariance=cs,rs --set design.n=60 --set design.prevalence=0.3 --set entry.sd=0 "
            "--set dropout.fraction=0"
        ),
    ],
)
def test_a_report_holds_all_that_is_needed_to_repeat_it(tmp_path, capsys, grid):
    first = answer(capsys, "calibrate", *grid, *OPTIONS, "-o", "report.md")
    text = (tmp_path / "report.md").read_text()
    figures = re.findall(r"\]\((report-figures/\S+)\)", text)
    assert len(figures) == 2 and all((tmp_path / figure).stat().st_size for figure in figures)
    *_, study, command = re.findall(r"^```\w*\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    (tmp_path / "study.toml").write_text(study)
    assert answer(capsys, *shlex.split(command)[1:], "--workers", "1") == first


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--table", "taken.csv"], "--force"),
        (["--table", "cells.xlsx"], "must end in .csv"),
        (["--table", "cells.csv", "--checkpoint", "cells.csv"], "both"),
        (["--vary", "design.n"], "not understood"),
    ],
)
def test_refusals(tmp_path, capsys, arguments, words):
    (tmp_path / "taken.csv").touch()
    assert main(["calibrate", STUDY, *OPTIONS, *arguments, "--json"]) == 2
    assert words in json.loads(capsys.readouterr().out)["error"]


@pytest.mark.skipif(os.name != "posix", reason="This test signals a process group.")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_run_that_is_stopped_from_outside_keeps_its_cells(tmp_path, ending):
    """The last cell would take many minutes, so the signal always comes before the end."""
    grid = ["--vary", "design.n=20,30,200000", "--replicates", 10_000, "--seed", 1, "--workers", 1]
    path = tmp_path / "grid.checkpoint"
    command = [*LONGPLAN, "calibrate", STUDY, *grid, "--checkpoint", path, "--table", "cells.csv", "--json"]
    with started(command) as process:
        wait_until(lambda: line_count(path) == 3)
        os.killpg(process.pid, getattr(signal, ending))
        out, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert "Traceback" not in err and not (tmp_path / "cells.csv").exists()
    if ending == "SIGINT":
        assert (process.returncode, json.loads(out)["partial"]) == (130, True)

    def stop(done, total):
        raise TimeoutError(f"{done} of {total} done at the start")

    with pytest.raises(TimeoutError, match="2 of 3"):
        lp.calibrate(lp.load(STUDY), {"design.n": [20, 30, 200_000]}, checkpoint=path, progress=stop)
