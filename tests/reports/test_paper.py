import re

import numpy as np
import pytest

import longplan as lp
from reports.paper import grids, tables
from reports.paper.__main__ import main
from reports.paper.example import EXAMPLES, UNROUNDED, lung


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "paper.md"
    main(["--replicates", "20", "--workers", "1", "-o", str(path)])
    return path


def test_the_page_has_every_quantitative_figure_with_the_settings_that_we_chose(page):
    text = page.read_text(encoding="utf-8")
    assert re.findall(r"(?m)^### Figure (\d+)", text) == [str(number) for number in range(2, 16)]
    images = re.findall(r"\]\((paper-figures/.*?)\)", text)
    assert len(images) == text.count("Not in the paper's caption") == 14
    assert all((page.parent / image).exists() for image in images)
    assert len(re.findall(r"\d% ± \d", text)) == 12 + 18 + 12


def test_the_statements_that_fail_are_those_whose_notes_explain_a_failure(page):
    summary = page.read_text(encoding="utf-8").partition("## Notation")[0]
    failed = re.findall(r"(?m)^\| (Table \d|Figure \d+|Text) \|", summary)
    assert failed == ["Table 5", "Table 6", "Figure 9", "Figure 13", "Text", "Text", "Text", "Text"]


def misprinted(entries):
    return [" ".join(entry.settings) for entry in entries if not entry.agrees]


def test_the_entries_that_differ_are_those_that_the_footnotes_explain():
    assert misprinted(tables.effect_entries()) == ["LDD 80% RS", "LDD 90% RS"]
    assert misprinted(tables.sample_size_entries()) == ["CMD 0 0 CS", "CMD 100 0 CS", "CMD 100 0.8 CS"]
    assert misprinted(tables.optimal_entries()) == ["5 100 RS", "20 0 RS"]
    assert misprinted(tables.optimal_entries({"RS": UNROUNDED})) == []


@pytest.mark.parametrize("structure", EXAMPLES)
@pytest.mark.parametrize("hypothesis", ["CMD", "LDD"])
def test_the_repeated_columns_of_table_5_may_be_left_out(structure, hypothesis):
    studies = (lung(structure, hypothesis, {"entry.sd": 0, "entry.correlation": value}) for value in (0, 0.8))
    assert len({lp.sample_size(study).n for study in studies}) == 1


@pytest.mark.parametrize(
    "study",
    [
        grids.study("cmd", grids.dex(0.5, 0.2), spacing=1),
        grids.study("ldd", grids.rs(0.2, 0.4, -0.5), follow_up=5, entry_sd=2.5),
    ],
)
def test_the_figures_optimum_is_the_planners_when_rounding_cannot_matter(study):
    changes = {
        "effect.coefficient": 0.002,
        "design.max_repeats": 15,
        "cost.first_visit": 1,
        "cost.budget": 1e6,
    }
    planned = [lp.optimize(study.replace(changes | {"cost.ratio": ratio})).repeats for ratio in (2, 5, 20)]
    assert grids.best_repeats(study, (2, 5, 20)).tolist() == planned


@pytest.mark.parametrize(
    ("values", "shape", "path"),
    [
        ([1, 1, 2, 5], (True, False, False), "1 to 5"),
        ([3, 2, 2], (False, True, False), "3 to 2"),
        ([15, 9, 9, 12, 15], (False, False, True), "15 to 9 to 15"),
        ([4, 4], (False, False, False), "4"),
    ],
)
def test_the_shapes_that_claims_are_checked_with(values, shape, path):
    curve = np.array(values, dtype=float)
    assert (grids.rises(curve), grids.falls(curve), grids.turns(curve)) == shape
    assert grids.path(curve) == path


def test_bad_input_is_a_message(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--replicates", "0", "-o", str(tmp_path / "paper.md")])
    assert "replicates = 0" in capsys.readouterr().err
