import json

import numpy as np
import pytest

from longplan.files.checkpoint import Checkpoint, default_path
from planner.errors import InputError

IDENTITY = {"study": {"design": {"n": 20, "times": (0, 1)}}, "engine": "batched"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def filled(path, seed=7):
    checkpoint = Checkpoint(path, IDENTITY, seed)
    for block in range(3):
        checkpoint.save(block, {"value": block / 7})
    return checkpoint


def test_results_come_back_to_the_last_bit(path):
    array = np.array([[np.nan, np.inf, -0.0], [1 / 3, 5e-324, 1e308]]).T
    Checkpoint(path, IDENTITY, 7).save(4, {"a": array, "b": [np.int8(3), 0.1 + 0.2, None, "text\n"]})
    (block, result), *others = Checkpoint(path, IDENTITY, 7).done.items()
    assert (block, others, result["b"]) == (4, [], [3, 0.1 + 0.2, None, "text\n"])
    assert (result["a"].shape, result["a"].tobytes()) == (array.shape, array.tobytes())


def test_a_file_cut_at_any_byte_keeps_its_whole_lines_and_can_be_added_to(path):
    filled(path)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        checkpoint = Checkpoint(path, IDENTITY, 7)
        complete = max(0, whole[: length + 1].count(b"\n") - 1)
        assert checkpoint.done == {block: {"value": block / 7} for block in range(complete)}
        checkpoint.save(9, "later")
        assert Checkpoint(path, IDENTITY, 7).done == checkpoint.done | {9: "later"}


def test_a_damaged_line_is_left_out_and_the_rest_are_kept(path):
    filled(path)
    path.write_bytes(path.read_bytes().replace(b"0.1428", b"0.9428"))
    assert list(Checkpoint(path, IDENTITY, 7).done) == [0, 2]


def test_lines_from_another_run_do_not_count(path, tmp_path):
    filled(other := tmp_path / "other", seed=8)
    Checkpoint(path, IDENTITY, 7)
    path.write_bytes(path.read_bytes() + other.read_bytes().split(b"\n", 1)[1])
    assert Checkpoint(path, IDENTITY, 7).done == {}


def test_a_drawn_seed_is_found_again(path):
    assert filled(path, seed=None).seed == Checkpoint(path, IDENTITY, None).seed


@pytest.mark.parametrize(
    ("identity", "seed", "complaint"),
    [
        (IDENTITY | {"study": {"design": {"n": 21}}}, 7, "another study"),
        (IDENTITY | {"engine": "statsmodels"}, None, "another engine"),
        (IDENTITY, 8, "another seed, 7"),
        ({"grid": []}, 7, "another command"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(path, identity, seed, complaint):
    filled(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        Checkpoint(path, identity, seed)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"id,outcome\n1,2\n", "some other kind of file"),
        (b"notes", "some other kind of file"),
        (b'{"format": "longplan checkpoint", "ver\xff\n', "damaged"),
        (b'{"format": "longplan checkpoint", "version": 2}\n', "cannot read"),
    ],
)
def test_what_is_not_a_readable_checkpoint_is_refused_and_left_alone(path, content, complaint):
    path.write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        Checkpoint(path, IDENTITY, 7)
    assert path.read_bytes() == content


def test_a_folder_or_a_missing_folder_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "run.checkpoint"):
        with pytest.raises(InputError, match="folder"):
            Checkpoint(path, IDENTITY, 7)


def test_the_header_is_the_documented_json(path):
    filled(path)
    header = json.loads(path.read_text().splitlines()[0])
    assert list(header) == ["format", "version", "seed", "identity"]
    assert (header["format"], header["version"], header["seed"]) == ("longplan checkpoint", 1, 7)


def test_default_names_differ_between_runs_and_repeat_for_one():
    runs = [(IDENTITY, 1), (IDENTITY, 1), (IDENTITY, 2), (IDENTITY, None), (IDENTITY | {"engine": "x"}, 1)]
    assert len({default_path(*run) for run in runs}) == 4
