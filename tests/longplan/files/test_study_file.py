import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import LUNG_COVARIANCES, lung, small

import longplan as lp
from longplan.files.examples import example_names, example_text
from longplan.files.study_file import MAX_BYTES

TEXT = """\
title = "Étude à Genève"

[design]
n = 20
times = [0, 1.5, 3]
prevalence = 0.2   # one in five

[effect]
hypothesis = "cmd"
coefficient = -1.25

[covariance]
structure = "cs"
variance = 1
correlation = 0.5
"""
STUDY = lp.Study(
    title="Étude à Genève",
    design=lp.Design(n=20, times=(0, 1.5, 3), prevalence=0.2),
    effect=lp.Effect(hypothesis="cmd", coefficient=-1.25),
    covariance=lp.CompoundSymmetry(variance=1, correlation=0.5),
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("studies") / "study.toml"

    def read(content, changes=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return lp.load(path, changes)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_read_the_same(read, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == STUDY


@pytest.mark.parametrize(
    ("tidy", "typed"),
    [
        ("[design]\nn", "[Design]\nN"),
        ('hypothesis = "cmd"', 'HYPOTHESIS = "CMD"'),
        ('"cmd"', "“cmd”"),
        ('"cmd"', "‘cmd’  # it’s constant"),
        ('"cmd"', "cmd # constant"),
        ('"Étude à Genève"', "Étude à Genève"),
        ('"Étude à Genève"', '“Étude à Genève"'),
        ("0.2", "20%"),
        ("0.2", "20 %"),
        ("0.2", ".2"),
        ("-1.25", "−1.25"),
        ("n = 20", "n\u00a0=\u00a0020\u200b"),
        ("[0, 1.5, 3]", "[0,  # baseline\n  1.5,\n  3.]"),
        ("[0, 1.5, 3]", "[0,1.5,3]"),
    ],
)
def test_slips_with_a_plain_meaning_read_the_same(read, tidy, typed):
    assert tidy in TEXT
    assert read(TEXT.replace(tidy, typed)) == STUDY


def test_a_matrix_survives_the_mending_of_another_line(read):
    text = (
        TEXT[: TEXT.index('structure = "cs"')]
        + "structure = matrix\nmatrix = [\n[2,1,0],\n[1,2,1],\n[0,1,2]]"
    )
    assert read(text).covariance.matrix == ((2, 1, 0), (1, 2, 1), (0, 1, 2))


@pytest.mark.parametrize(
    ("tidy", "typed", "message"),
    [
        ("0.2", "0,2", "Line 6: design.prevalence.*decimal comma"),
        ("0.2", '"0,2"', "Line 6: design.prevalence.*decimal comma"),
        ("n = 20", "n = 1,260", "Line 4: design.n.*thousands separator"),
        ("[0, 1.5, 3]", "[0, 1,5, 7]", "Line 5: design.times.*decimal comma"),
        ("[0, 1.5, 3]", "[0; 1,5; 7]", "Line 5: design.times.*decimal comma"),
        ("n = 20", "n = 20\nn = 30", "Line 5.*given earlier"),
        ("n = 20", "n = 20\nN = 30", "design.n is given twice"),
        ("n = 20", "n =", "Line 4.*no value"),
        ("n = 20", "n: 20", "Line 4.*key = value"),
        ("n = 20", "n = 20 people", 'Line 4: design.n = "20 people"'),
        ("[0, 1.5, 3]", "[0, 1.5, 3", "closing ]"),
        ('"cmd"', '"cmd', "Line 9"),
        ("n = 20", "n = " + "9" * 5000, "design.n"),
        ("n = 20", "n = " + "[" * 5000, "nested too deep"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_forms_are_refused_with_their_line(read, tidy, typed, message):
    with pytest.raises(lp.InputError, match=message):
        read(TEXT.replace(tidy, typed))


def test_a_decimal_comma_does_not_hide_the_other_problems(read):
    with pytest.raises(lp.InputError) as caught:
        read(TEXT.replace("0.2", "0,2").replace("0.5", "1").replace("coefficient", "coeficient"))
    keys = [problem.key for problem in caught.value.problems]
    assert keys == ["design.prevalence", "effect.coeficient", "covariance.correlation"]


def test_a_changed_key_is_not_blamed_on_the_file(read):
    with pytest.raises(lp.InputError, match=r"^design.n = 1 "):
        read(TEXT, {"Design.N": 1})


def test_a_change_can_mend_the_file(read):
    assert read(TEXT.replace("0.2", "20"), {"design.prevalence": 0.2}) == STUDY


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"# to do\n", "is empty"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00\xff\xfe" * 9, "not plain text"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 text, but line 15"),
        (TEXT.encode() + b"# \xe9", "UTF-8 text, but line 16"),
        (b"#" * (MAX_BYTES + 1), "too large"),
        (b"id,time,outcome\n1,0,3.2\n", "Line 1 cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_studies(read, content, message):
    with pytest.raises(lp.InputError, match=message):
        read(content)


def test_names_that_are_not_files(tmp_path):
    (tmp_path / "mine.toml.txt").write_text(TEXT, encoding="utf-8")
    for source, message in [
        (tmp_path, "is a folder"),
        (tmp_path / "absent.toml", "There is no file"),
        (tmp_path / "mine.toml", r"Did you mean .*mine\.toml\.txt"),
        (tmp_path / "lung-function", "write example:lung-function"),
        (tmp_path / ("x" * 5000), "cannot be read|There is no file"),
        ("example:lung-funtion", r"Did you mean lung-function\?"),
        ("example:../../pyproject", "There is no example"),
        (STUDY, "not a Study"),
    ]:
        with pytest.raises(lp.InputError, match=message):
            lp.load(source)


@given(st.integers(0, len(TEXT)), st.integers(0, 8), st.text("[]{}\"'“=#,.%\\\n -1ae", max_size=6))
def test_any_damage_gives_a_study_or_an_input_error(read, start, length, inserted):
    try:
        study = read(TEXT[:start] + inserted + TEXT[start + length :])
    except lp.InputError as error:
        assert all(problem.message for problem in error.problems)
    else:
        assert read(lp.study_text(study)) == study


@pytest.mark.parametrize("covariance", LUNG_COVARIANCES)
def test_written_studies_read_back_exactly(read, covariance):
    study = lung(
        covariance,
        entry__sd=1 / 3,
        entry__distribution="beta",
        entry__shape=[2, 5],
        cost__first_visit=1e20,
        cost__ratio=1e-7,
        simulation__seed=2**63 - 1,
    )
    assert read(lp.study_text(study)) == study


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), max_size=40), st.text(max_size=40))
def test_any_title_and_comment_stay_text(read, title, comment):
    study = small(title=title)
    comment += "\nn = 7"
    text = lp.study_text(study, header=comment, comments={"design": comment, "design.n": comment})
    assert tomllib.loads(text)["design"]["n"] == 20
    assert read(text) == study


def test_comments_replace_the_meanings():
    text = lp.study_text(small(), header="From a pilot", comments={"design.n": "as funded"})
    assert text.startswith("# From a pilot\n")
    assert "# as funded" in text
    assert "# visits after baseline" in text


@pytest.mark.parametrize("name", example_names())
def test_examples_are_strict_toml_with_nothing_to_remark_on(name):
    study = lp.Study.from_dict(tomllib.loads(example_text(name)))
    assert study == lp.load(f"Example:{name.upper()}.toml")
    assert study.title
    assert not study.remarks


@pytest.mark.parametrize(
    ("name", "n"), [("lung-function", 1260), ("lung-function-cs", 863), ("lung-function-dex", 1215)]
)
def test_examples_give_the_papers_sample_sizes(name, n):
    assert lp.sample_size(lp.load(f"example:{name}")).n == n


def test_problems_come_in_the_order_of_their_lines(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        '[covariance]\nstructure = "cs"\ncorrelation = 1\nvariance = 0\n'
        '[effect]\nhypothesis = "ldd"\n[design]\nrepeats = 0\nprevalence = 79\n'
    )
    with pytest.raises(lp.InputError) as refusal:
        lp.load(path)
    assert [p.message.split(":")[0] for p in refusal.value.problems] == [f"Line {i}" for i in (3, 4, 8, 9)]


def test_data_given_as_a_study_is_sent_to_pilot(tmp_path):
    (path := tmp_path / "data.csv").write_text("id,exposed,time,outcome\n1,0,0,3.5\n")
    with pytest.raises(lp.InputError, match="longplan pilot"):
        lp.load(path)


def test_a_study_pasted_from_a_page_with_its_accents_apart(tmp_path):
    study = lp.load("example:rare-exposure", {"title": "\u00c9tude"})
    text = lp.study_text(study).replace("\u00c9", "E\u0301")
    (path := tmp_path / "study.toml").write_text(f"```toml\n{text}```\n", encoding="utf-8")
    assert lp.load(path) == study
