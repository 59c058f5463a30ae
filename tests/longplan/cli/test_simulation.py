import io
import json

import pandas as pd
import pytest

import longplan as lp
from longplan.cli import main

STUDY = "example:rare-exposure"
QUICK = ["simulate", STUDY, "--seed", "3", "--replicates", "300", "--workers", "1", "--cross-check", "0"]


def expected():
    return lp.simulate(lp.load(STUDY), seed=3, replicates=300, workers=1, cross_check=0)


def number(text):
    return float(text or "nan")


def read(source):
    """Python's own parser of numbers is exact in every version of pandas."""
    exact = dict.fromkeys(["estimate", "se", "df", "p_value", "log_likelihood", "time", "outcome"], number)
    return pd.read_csv(source, converters=exact)


def test_json_is_the_python_result_and_nothing_else(capsys):
    assert main([*QUICK, "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out), err) == (expected().to_dict(), "")


def test_text_has_the_verdict_the_seed_the_predictions_and_the_measures(capsys):
    assert main(QUICK) == 0
    text = " ".join(capsys.readouterr().out.split())
    wanted = ["seed 3", "Wald (the plan) 80.7%", "Lachin 78.7%", "Finite 70.8%", "Type I error", "Model SE"]
    assert all(words in text for words in [expected().sentence, *wanted])


def test_the_table_is_written_at_full_precision_and_not_over_another_file(tmp_path, capsys):
    command = [*QUICK, "--table", str(tmp_path / "fits.csv")]
    assert main(command) == 0
    assert read(tmp_path / "fits.csv").equals(expected().to_frame().astype({"status": str}))
    assert (main(command), main([*command, "--force"])) == (2, 0)
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--replicates", "0"], 2, "replicates = 0"),
        (["--table", "fits.xlsx"], 2, "must end in .csv"),
        (["--table", "absent/fits.csv"], 2, "no folder"),
        (["--set", "design.n=10000000", "--set", "design.repeats=9"], 2, "measurements"),
        (["--set", "design.n=", "--set", "effect.coefficient=0"], 3, "The effect is 0"),
    ],
)
def test_what_cannot_be_run_is_one_json_error(capsys, arguments, status, words):
    assert main(["simulate", STUDY, "--json", *arguments]) == status
    assert words in json.loads(capsys.readouterr().out)["error"]


def test_a_table_too_long_for_one_piece_is_whole(tmp_path, capsys):
    command = ["cohort", STUDY, "--seed", "3", "--set", "design.n=6000"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert main([*command, "-o", str(tmp_path / "cohort.csv")]) == 0
    assert (tmp_path / "cohort.csv").read_text() == printed
    assert read(io.StringIO(printed)).equals(lp.cohort(lp.load(STUDY, {"design.n": 6000}), seed=3))


def test_cohort_writes_a_file_or_standard_output(tmp_path, capsys):
    command, path = ["cohort", STUDY, "--seed", "3", "--replicate", "5"], str(tmp_path / "cohort.csv")
    assert main([*command, "-o", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "n": 20,
        "rows": 80,
        "seed": 3,
        "replicate": 5,
        "output": path,
    }
    assert main(command) == 0
    frame = lp.cohort(lp.load(STUDY), seed=3, replicate=5)
    assert read(path).equals(frame) and read(io.StringIO(capsys.readouterr().out)).equals(frame)
    assert main([*command, "-o", path]) == main([*command, "--json"]) == 2


def test_the_table_may_not_replace_the_checkpoint(tmp_path, capsys):
    path = tmp_path / "fits.csv"
    assert main([*QUICK, "--table", str(path), "--checkpoint", str(path)]) == 2
    assert "both the checkpoint and an output" in " ".join(capsys.readouterr().err.split())
    assert not path.exists()
