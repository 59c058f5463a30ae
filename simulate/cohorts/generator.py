"""The cohort generator: who is recruited, when they are seen, and every measurement made."""

import math

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from planner.arrays import Bools, Floats, Ints
from planner.study.study import Study
from simulate.cohorts import noise
from simulate.cohorts.data import Cohorts

# The size of a block fixes which random numbers each replicate gets: changing these changes every result.
_BLOCK_MEASUREMENTS = 700_000
_BLOCK_REPLICATES = 500


def block_size(study: Study) -> int:
    """The replicates in a block: enough to spread NumPy's cost per call, few enough to stay in cache."""
    n, visits = study.required_n(), study.required_repeats() + 1
    return max(1, min(_BLOCK_REPLICATES, _BLOCK_MEASUREMENTS // (n * max(visits, 4))))


def draw_block(study: Study, seed: int, block: int, *, null: bool = False) -> Cohorts:
    """One block of a seed's cohorts. With ``null``, the same cohorts with the tested effect at 0.

    Each block has its own random stream, so it is the same whichever process draws it, and whenever.
    """
    rng = Generator(SFC64(SeedSequence(seed, spawn_key=(block,))))
    times = study.design.visit_times(study.required_repeats())
    exposed, last_visit = _recruit(rng, study, block_size(study))
    entry = _entry_times(rng, study, exposed)
    elapsed = _visit_times(rng, study, times, exposed.shape)
    outcome = _residuals(rng, study, elapsed, exposed.shape)
    level, slope = _own_lines(rng, study, exposed, entry, 0.0 if null else study.required_coefficient())
    for visit in range(len(times)):
        outcome[:, visit] += level + slope * (elapsed[visit] if elapsed.ndim == 1 else elapsed[:, visit])
    return Cohorts(exposed, entry, elapsed, outcome, _attendance(rng, study, exposed, last_visit, outcome))


def draw_cohort(study: Study, seed: int, replicate: int, *, null: bool = False) -> Cohorts:
    """One replicate of a seed's run, as a block of length 1."""
    block, place = divmod(replicate, block_size(study))
    return draw_block(study, seed, block, null=null).take(slice(place, place + 1))


def _recruit(rng: Generator, study: Study, cohorts: int) -> tuple[Bools, Ints]:
    """Each person's exposure and last visit; shapes (cohorts, people).

    People are exchangeable, so it is enough to draw how many there are of each kind. Listing like with like
    then spares the fitting engine a sort.
    """
    design, n = study.design, study.required_n()
    if design.allocation == "fixed":
        exposed = np.full(cohorts, design.exposed_count(n))
    else:
        exposed = rng.binomial(n, design.prevalence, cohorts)
    ends_at = -np.diff(study.retention(study.required_repeats()), append=0.0)
    counts = np.stack(
        [rng.multinomial(n - exposed, ends_at[0]), rng.multinomial(exposed, ends_at[1])], axis=2
    )
    visit, group = np.indices(counts.shape)[1:]
    return (
        np.repeat(group.astype(bool), counts.ravel()).reshape(cohorts, n),
        np.repeat(visit, counts.ravel()).reshape(cohorts, n),
    )


def _entry_times(rng: Generator, study: Study, exposed: Bools) -> Floats | None:
    if not study.entry.staggered:
        return None
    entry = noise.ages(rng, study.entry, exposed.shape)
    entry *= study.entry.within_sd
    if study.entry.correlation:
        entry += np.where(exposed, *study.entry.group_means(study.design.prevalence)[::-1])
    return entry


def _visit_times(rng: Generator, study: Study, times: Floats, shape: tuple[int, ...]) -> Floats:
    scatter = study.simulation.time_scatter
    if not scatter or len(times) == 1:
        return times
    elapsed = times[:, None] + rng.uniform(-scatter, scatter, (shape[0], len(times), shape[1]))
    elapsed[:, 0] = 0
    return elapsed


def _residuals(rng: Generator, study: Study, elapsed: Floats, shape: tuple[int, ...]) -> Floats:
    """Errors with the covariance R; shape (cohorts, visits, people)."""
    covariance = study.resolved_covariance
    draws = noise.errors(rng, study.simulation.errors, (shape[0], study.required_repeats() + 1, shape[1]))
    if covariance.white_noise is not None:
        draws *= math.sqrt(covariance.white_noise)
        return draws
    if elapsed.ndim == 1:
        return np.linalg.cholesky(covariance.residual(elapsed)) @ draws
    for cohort, times in zip(draws, elapsed, strict=True):
        cohort[:] = (np.linalg.cholesky(covariance.residual(times.T)) @ cohort.T[:, :, None])[:, :, 0].T
    return draws


def _own_lines(
    rng: Generator, study: Study, exposed: Bools, entry: Floats | None, coefficient: float
) -> tuple[Floats, Floats]:
    """Each person's expected outcome at entry, and their slope, random effects included."""
    mean = study.mean_path(coefficient)
    level = np.where(exposed, mean.intercept + mean.exposed, mean.intercept)
    slope = np.where(exposed, mean.time + mean.exposed_time, mean.time)
    (of_level, cross), (_, of_slope) = study.resolved_covariance.random_effects()
    if of_level > 0:
        draws = noise.errors(rng, study.simulation.errors, exposed.shape)
        level += math.sqrt(of_level) * draws
        if cross:
            slope += cross / math.sqrt(of_level) * draws
            of_slope -= cross**2 / of_level
    if of_slope > 0:
        slope += math.sqrt(of_slope) * noise.errors(rng, study.simulation.errors, exposed.shape)
    if entry is not None:
        level += slope * entry
        if study.simulation.cohort_effect:
            level += study.simulation.cohort_effect * exposed * entry
    return level, slope


def _attendance(
    rng: Generator, study: Study, exposed: Bools, last_visit: Ints, outcome: Floats
) -> Bools | None:
    """Which measurements are made; shape (cohorts, visits, people), or None if all are."""
    settings, visits = study.simulation, outcome.shape[1]
    if visits == 1 or not (study.dropout.happens or settings.missed_visits):
        return None
    attends = np.ones(outcome.shape, bool)
    if settings.missed_visits:
        attends[:, 1:] = rng.random(attends[:, 1:].shape) >= settings.missed_visits
    still_in = last_visit.astype(np.int16)[:, None] >= np.arange(visits, dtype=np.int16)[:, None]
    if settings.dropout_hazard_ratio != 1:
        for group in (exposed, ~exposed):
            _choose_leavers(rng, still_in, group, outcome, attends, math.log(settings.dropout_hazard_ratio))
    return attends & still_in


def _choose_leavers(
    rng: Generator, still_in: Bools, group: Bools, outcome: Floats, attends: Bools, log_ratio: float
) -> None:
    """Rewrite ``still_in`` for one group: as many leave at each visit as before, by their last outcome.

    Those with the largest (log hazard + Gumbel noise) are those who would leave first under proportional
    hazards. Only outcomes that were measured are used, so the data are missing at random.
    """
    latest = outcome[:, 0]
    for visit in range(1, outcome.shape[1]):
        at_risk = still_in[:, visit - 1] & group
        count = np.maximum(at_risk.sum(axis=1, keepdims=True), 1)
        centred = (latest - np.sum(latest * at_risk, axis=1, keepdims=True) / count) * at_risk
        sd = np.sqrt(np.sum(centred**2, axis=1, keepdims=True) / count)
        urge = log_ratio * centred / np.where(sd > 0, sd, 1) + rng.gumbel(size=latest.shape)
        urge[~at_risk] = np.inf
        staying = np.sum(still_in[:, visit] & group, axis=1, keepdims=True)
        stays = np.empty_like(at_risk)
        np.put_along_axis(stays, urge.argsort(axis=1), np.arange(urge.shape[1]) < staying, axis=1)
        still_in[:, visit] = np.where(group, stays, still_in[:, visit])
        latest = np.where(attends[:, visit], outcome[:, visit], latest)
