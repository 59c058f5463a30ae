"""Every lesson is built, and every command that it offers is run."""

import json
import re
import shlex
from functools import cache

import pytest

import longplan as lp
from longplan.cli import main
from longplan.documents.blocks import Bullets, Callout, Code, Picture
from longplan.lessons import TOPICS

NAMES = [topic.name for topic in TOPICS]
REPLICATES = 200


@cache
def built(name, seed=7):
    return lp.teach(name, replicates=REPLICATES, seed=seed, workers=1, progress=False)


def content(name):
    (lesson,) = built(name).to_dict()["lessons"]
    return lesson


def answer_to(command, capsys, *more):
    program, *arguments = shlex.split(command)
    assert program == "longplan"
    quick = ["--cross-check", "0", "--workers", "1"] if arguments[0] == "simulate" else []
    status = main([*arguments, *more, *quick, "--json"])
    return status, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_has_its_parts(name):
    kinds = [type(block) for block in built(name).blocks()]
    assert [kind for kind in kinds if kind in (Callout, Picture, Bullets, Code)][:4] == [
        Callout,
        Picture,
        Bullets,
        Code,
    ]
    assert "nan" not in re.findall(r"\w+", str(built(name)))
    json.dumps(content(name), allow_nan=False)


@pytest.mark.parametrize("name", NAMES)
def test_the_commands_to_try_run(name, capsys):
    for command in content(name)["commands"]:
        status, _ = answer_to(command, capsys)
        assert status == (3 if name == "more-visits" else 0)


@pytest.mark.parametrize(
    ("name", "command", "row", "column", "key"),
    [
        ("wald-statistic", 0, 0, "power", "power"),
        ("z-or-t", 0, 1, "z_size", "size"),
        ("z-or-t", 1, 1, "t_power", "power"),
        ("wrong-covariance", 0, 2, "cs", "size"),
        ("wrong-covariance", 1, 2, "robust", "size"),
    ],
)
def test_a_command_gives_the_lessons_own_number(name, command, row, column, key, capsys):
    _, answer = answer_to(content(name)["commands"][command], capsys)
    assert answer[key] == content(name)["table"][row][column]


def test_the_refusal_gives_the_ceiling_that_the_lesson_quotes(capsys):
    _, refusal = answer_to(content("more-visits")["commands"][0], capsys)
    assert f"ceiling here too, at {refusal['max_power']:.1%}" in " ".join(str(built("more-visits")).split())


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("wald-statistic", 0),
        ("n-minus-one", -1),
        ("your-cohort", 0),
        ("z-or-t", 0),
        ("baseline-adjustment", 0),
    ],
)
def test_the_changes_that_an_exercise_suggests_run(name, command, capsys):
    settings = re.findall(
        r"--set\s+(\S+=[\w.]*\w)", str(built(name)).partition("Try it")[2].partition("longplan ")[0]
    )
    assert settings
    options = [word for setting in settings for word in ("--set", setting)]
    assert answer_to(content(name)["commands"][command], capsys, *options)[0] == 0


def test_the_steps_from_wald_to_the_t_test_are_the_exact_ones():
    first = content("n-minus-one")["table"][0]
    steps = [first[key] for key in ("wald", "lachin", "known", "finite")]
    assert steps == pytest.approx([0.80743, 0.78723, 0.74896, 0.70820], abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_what_a_lesson_asserts_does_not_depend_on_the_seed(name):
    def assertions(lessons):
        (lesson,), (bullets,) = (
            lessons.to_dict()["lessons"],
            (b for b in lessons.blocks() if type(b) is Bullets),
        )
        sentences = re.split(r"(?<=\.) ", " ".join([*bullets.items, lesson["answer"]]))
        return [sentence for sentence in sentences if not re.search("±|runs give|intervals hold", sentence)]

    # The largest seed, too: the Monte Carlo lesson counts on from it.
    other = built(name, 2**63 - 1)
    assert assertions(other) == assertions(built(name))
    assert other.to_dict()["lessons"][0]["table"] != content(name)["table"]
