"""A slow run's own checkpoint lasts until its results are delivered."""

import json
import shutil
import zlib
from pathlib import Path

import pytest

import longplan as lp
from longplan.cli import main
from longplan.cli import simulation as command
from simulate.experiments import stress

SLOW = [
    "simulate",
    "example:rare-exposure",
    "--engine=statsmodels",
    "--replicates=2",
    "--workers=1",
    "--json",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def kept():
    return list(Path().glob("*.checkpoint"))


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


def test_ctrl_c_during_the_stress_table_keeps_it_and_a_new_label_finds_it(monkeypatch, capsys):
    monkeypatch.setattr(stress, "stress", raising(KeyboardInterrupt))
    assert (main([*SLOW, "--stress"]), len(kept())) == (130, 1)
    first = json.loads(capsys.readouterr().out)
    reworded = ["--set=title=New", "--set=labels.outcome=score", "--set=analysis.power=0.9"]
    assert (main([*SLOW, *reworded]), kept()) == (0, [])
    out, err = capsys.readouterr()
    assert "Going on from" in err and json.loads(out)["bias"] == first["bias"]
    assert sum(first["fitted_by"].values()) == 2 - first["unanalysable"]


def test_a_table_that_cannot_be_written_costs_neither_the_answer_nor_the_run(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(command, "write_atomically", raising(lp.InputError("The disk is full.", "output")))
        assert (main([*SLOW, "--table=fits.csv"]), len(kept())) == (2, 1)
    out, err = capsys.readouterr()
    assert json.loads(out)["replicates"] == 2 and "The disk is full. The checkpoint is kept" in err
    assert (main([*SLOW, "--table=fits.csv"]), kept(), Path("fits.csv").exists()) == (0, [], True)


def test_the_first_release_s_own_checkpoint_is_found_under_the_name_that_it_gave():
    stored = Path(__file__).parents[1] / "files" / "checkpoints" / "format-1-statsmodels.txt"
    header = json.loads(stored.read_text().splitlines()[0])
    study = lp.Study.from_dict(header["identity"]["study"])
    header["identity"]["study"]["title"] = "An old title"
    name = f"longplan-{zlib.crc32(json.dumps([header['identity'], None], sort_keys=True).encode()):08x}"
    Path(f"{name}.checkpoint").write_text(json.dumps(header) + "\n")
    assert (lp.simulate(study, replicates=1, engine="statsmodels", workers=1).seed, kept()) == (7, [])

    resumed = lp.simulate(study, replicates=2, engine="statsmodels", checkpoint=shutil.copy(stored, "."))
    fresh = lp.simulate(study, replicates=2, seed=7, cross_check=0)
    assert resumed.smoothed_power.estimate == pytest.approx(fresh.smoothed_power.estimate, rel=1e-4)
    assert resumed.fitted_by == {"MixedLM": 0, "longplan": 2}
