"""The first figure draws what the study states, and no more."""

import pytest
from studies import lung, small

from longplan.figures.design import paths_figure
from simulate.cohorts.sample_paths import sample_paths


def means(study):
    axes = paths_figure(study, sample_paths(study, 1)).axes[0]
    return {line.get_label(): line.get_ydata() for line in axes.lines if line.get_label()[0] != "_"}


def test_with_no_reference_path_only_the_difference_is_drawn():
    drawn = means(small(labels__exposed="miners", labels__unexposed="clerks", effect__baseline_mean=10))
    assert list(drawn) == ["Miners minus clerks"]
    assert drawn["Miners minus clerks"] == pytest.approx([1.25] * 4)


def test_a_stated_path_is_drawn_for_each_group():
    drawn = means(lung("cs", design__n=50))
    assert list(drawn) == ["Unexposed", "Exposed"]
    assert drawn["Unexposed"][[0, -1]] == pytest.approx([3.5086, 3.5086 * (1 - 0.182)])
