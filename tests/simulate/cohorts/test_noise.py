import numpy as np
import pytest
from scipy import stats

from planner.study.entry import Entry
from simulate.cohorts import noise

DRAWS = 400_000
# The Kolmogorov statistic of a sample from the right distribution exceeds this once in 10,000.
KOLMOGOROV = stats.kstwobign.isf(1e-4) / np.sqrt(DRAWS)


def generator():
    return np.random.Generator(np.random.SFC64(1))


def distance(sample, distribution):
    """The Kolmogorov distance from the distribution, once that is given mean 0 and variance 1."""
    return stats.kstest(sample * distribution.std() + distribution.mean(), distribution.cdf).statistic


@pytest.mark.parametrize(
    ("form", "distribution"),
    [("normal", stats.norm()), ("skewed", stats.expon()), ("heavy-tailed", stats.t(5))],
)
def test_errors_have_their_distribution(form, distribution):
    assert distance(noise.errors(generator(), form, (DRAWS,)), distribution) < KOLMOGOROV


@pytest.mark.parametrize(
    ("keys", "distribution"),
    [
        ({"distribution": "normal"}, stats.norm()),
        ({"distribution": "uniform"}, stats.uniform()),
        ({"distribution": "lognormal", "shape": 0.7}, stats.lognorm(0.7)),
        ({"distribution": "beta", "shape": (2, 5)}, stats.beta(2, 5)),
    ],
)
def test_entry_ages_have_their_distribution(keys, distribution):
    assert distance(noise.of_form(generator(), Entry(sd=1, **keys).form, (DRAWS,)), distribution) < KOLMOGOROV


def test_normal_tails_are_as_heavy_as_they_should_be():
    sample = np.abs(noise.normal(generator(), (10_000_000,)))
    for limit in (2, 3, 4, 4.5):
        expected = len(sample) * 2 * stats.norm.sf(limit)
        assert abs(np.sum(sample > limit) - expected) < 4 * np.sqrt(expected)


def test_the_two_numbers_of_a_pair_are_independent():
    rng = generator()
    first, second = np.concatenate([noise.normal(rng, (2, 10_000)) for _ in range(20)], axis=1)
    counts = np.histogram2d(stats.norm.cdf(first), stats.norm.cdf(second), bins=12, range=[[0, 1]] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("shape", [(1,), (3, 5), (32_769,)])
def test_an_odd_count_is_filled_to_its_end(shape):
    sample = noise.normal(generator(), shape)
    assert sample.shape == shape
    assert np.all((np.abs(sample) < 6.8) & (sample != 0))
