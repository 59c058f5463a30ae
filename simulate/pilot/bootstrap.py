"""How much the plan owes to the luck of the pilot: the covariance refitted to resamples of its people.

The effect and the design are held, so only the variances' uncertainty is counted. The pilot stands to the
truth as a resample stands to the pilot. So with d = log(pilot's unit variance / resample's) and m people,
the truth is taken to have c times the pilot's unit variance, where

    log c = mean(d) + sd(d)·√(m/(m − 2))·t,    t ~ Student's t on m − 2 degrees of freedom.

The resamples' own percentiles would repeat a small pilot's tendency to understate a variance, and promise
more power than it gives.

A truth of c times the unit variance needs c times the people, and at the plan's N has the power
Φ((z_α + z_power)/√c − z_α). Scaling the plan's own N and power keeps their small-sample correction.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from planner.arrays import Floats, Ints
from planner.limits import MAX_PARTICIPANTS
from planner.prediction.information import unit_variance
from planner.prediction.power import critical_z
from planner.questions.sizing import first_passing
from simulate.pilot.estimates import Estimates
from simulate.pilot.fits import covariance_of, fit_block
from simulate.pilot.packing import matrix_sizes, resampled
from simulate.pilot.proposal import Proposal

LEVEL = 0.95
DEFAULT_SAMPLES, FEWEST_SAMPLES = 1_000, 100
# The work that a bootstrap may do unasked: measurements fitted, and visits³ factorised, over all samples.
DEFAULT_CELLS, DEFAULT_FACTORISATION = 20_000_000, 200_000_000
BLOCK_CELLS = 1_000_000
# Equally likely values of c, over which power is averaged.
NODES = 2_000
# Below this, the intervals cover clearly less often than they should: see benchmarks/pilot_coverage.py.
FEW_PEOPLE = 100


@dataclass(frozen=True)
class Uncertainty:
    """
    Attributes
    ----------
    samples, failed
        The resamples drawn, and those of them that could not be fitted and are left out.
    n_low, n_high
        The 95% interval of the N that is needed.
    expected_power, expected_power_mcse
        The mean power at the plan's N, and its Monte Carlo standard error.
    power_low, power_high
        The 95% interval of that power.
    n_assured
        The N whose mean power reaches the target.
    """

    samples: int
    failed: int
    seed: int
    n_low: int
    n_high: int
    expected_power: float
    expected_power_mcse: float
    power_low: float
    power_high: float
    n_assured: int | None


def default_samples(estimates: Estimates, structure: str) -> int:
    """As many as take some seconds; 0 for a pilot so large that this would be too few."""
    cohort = estimates.cohort
    affordable = DEFAULT_CELLS // cohort.outcome.size
    if structure == "dex":
        affordable = min(affordable, DEFAULT_FACTORISATION // int((matrix_sizes(cohort) ** 3).sum()))
    return min(DEFAULT_SAMPLES, affordable // FEWEST_SAMPLES * FEWEST_SAMPLES)


def _draws(estimates: Estimates, samples: int, seed: int) -> Iterator[Ints]:
    """Blocks of resamples, shape (resamples, people). Each group keeps its size, so that none is empty."""
    exposed = estimates.data.exposed
    groups = [np.flatnonzero(~exposed), np.flatnonzero(exposed)]
    generator = np.random.default_rng(seed)
    block = max(1, BLOCK_CELLS // estimates.cohort.outcome.size)
    for start in range(0, samples, block):
        count = min(block, samples - start)
        yield np.array([np.concatenate([generator.choice(g, len(g)) for g in groups]) for _ in range(count)])


def variance_ratios(estimates: Estimates, proposal: Proposal, samples: int, seed: int) -> Floats:
    """The plan's unit variance over each fitted resample's."""
    study, structure = proposal.study, proposal.structure
    repeats, variances = study.required_repeats(), []
    for people in _draws(estimates, samples, seed):
        fits = fit_block(resampled(estimates.cohort, people), structure, estimates.method)
        for index in np.flatnonzero(fits.usable).tolist():
            covariance = estimates.covariance(structure, covariance_of(fits, index))
            variances.append(unit_variance(dataclasses.replace(study, covariance=covariance), repeats))
    return unit_variance(study, repeats) / np.array(variances)


def bootstrap(estimates: Estimates, proposal: Proposal, *, samples: int, seed: int) -> Uncertainty | None:
    """The plan's uncertainty; or None if most resamples could not be fitted, or they set N no bound."""
    logs = np.log(variance_ratios(estimates, proposal, samples, seed))
    if len(logs) < max(2, samples / 2):
        return None
    analysis, people = proposal.study.analysis, estimates.data.people
    critical = critical_z(analysis)
    shift = critical + ndtri(proposal.power)

    def log_ratios(levels: Floats) -> Floats:
        spread = logs.std(ddof=1) * math.sqrt(people / (people - 2))
        return logs.mean() + spread * stdtrit(people - 2, levels)

    def powers(n: int, log_ratio: Floats) -> Floats:
        return ndtr(shift * math.sqrt(n / proposal.n) * np.exp(-log_ratio / 2) - critical)

    ends = log_ratios(np.array([1 - LEVEL, 1 + LEVEL]) / 2)
    if ends[1] > math.log(MAX_PARTICIPANTS):
        return None
    truths = log_ratios((np.arange(NODES) + 0.5) / NODES)
    n_low, n_high = (max(2, math.ceil(n)) for n in proposal.n * np.exp(ends))
    power_high, power_low = powers(proposal.n, ends).tolist()
    return Uncertainty(
        samples=samples,
        failed=samples - len(logs),
        seed=seed,
        n_low=n_low,
        n_high=n_high,
        expected_power=float(powers(proposal.n, truths).mean()),
        expected_power_mcse=float(powers(proposal.n, logs).std(ddof=1) / math.sqrt(len(logs))),
        power_low=power_low,
        power_high=power_high,
        n_assured=first_passing(
            lambda n: bool(powers(n, truths).mean() >= analysis.power),
            proposal.n,
            proposal.n,
            MAX_PARTICIPANTS,
        ),
    )
