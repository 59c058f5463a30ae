"""The cohort generator: who is recruited, when they are seen, and every measurement made."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from planner.arrays import Floats
from planner.study.covariance import Covariance
from planner.study.entry import Entry
from planner.study.mean_model import LEVEL, SLOPE, Column, MeanModel, Shape
from planner.study.study import Study
from simulate.cohorts import noise
from simulate.cohorts.attendance import attendance
from simulate.cohorts.data import Cohorts
from simulate.cohorts.people import recruit, recruit_clusters, variables

# The size of a block fixes which random numbers each replicate gets: changing these changes every result.
_BLOCK_MEASUREMENTS = 700_000
_BLOCK_REPLICATES = 500


def block_size(study: Study) -> int:
    """The replicates in a block: enough to spread NumPy's cost per call, few enough to stay in cache."""
    n, visits = study.required_n(), study.required_repeats() + 1
    further = (len(study.variables) - 1) * (visits if study.exposure_kind.changing else 1)
    return max(1, min(_BLOCK_REPLICATES, _BLOCK_MEASUREMENTS // (n * (max(visits, 4) + further))))


def draw_block(study: Study, seed: int, block: int, *, null: bool = False) -> Cohorts:
    """One block of a seed's cohorts. With ``null``, the same cohorts with the tested effect at its margin.

    Each block has its own random stream, so it is the same whichever process draws it, and whenever.
    """
    rng = Generator(SFC64(SeedSequence(seed, spawn_key=(block,))))
    repeats, kind, clusters, settings = (
        study.required_repeats(),
        study.exposure_kind,
        study.clusters,
        study.simulation,
    )
    times, retention = study.design.visit_times(repeats), study.retention(repeats)
    shape, fixed = (block_size(study), study.required_n()), study.design.allocation == "fixed"
    if clusters is None:
        people = recruit(rng, kind, retention, shape, fixed=fixed)
    else:
        people = recruit_clusters(rng, kind, retention, shape, clusters, fixed=fixed)
    shared = people.cluster if clusters and clusters.exposed_whole else None
    values, standard = variables(rng, kind, study.covariates, times, people, shared)
    entry = _entry_times(rng, study.entry, standard[:, 0])
    elapsed = _visit_times(rng, settings.time_scatter, times, shape)
    errors = noise.errors(rng, settings.errors, (shape[0], len(times), shape[1]))
    outcome = _residuals(study.resolved_covariance, elapsed, errors)
    cohorts = Cohorts(values, entry, elapsed, outcome, None, people.group, people.cluster)
    _add_paths(rng, study, study.effect.margin if null else study.required_coefficient(), cohorts)
    if repeats == 0 or not (study.dropout.happens or settings.missed_visits):
        return cohorts
    return replace(cohorts, seen=attendance(rng, settings, people, outcome))


def draw_cohort(study: Study, seed: int, replicate: int, *, null: bool = False) -> Cohorts:
    """One replicate of a seed's run, as a block of length 1."""
    block, place = divmod(replicate, block_size(study))
    return draw_block(study, seed, block, null=null).take(slice(place, place + 1))


def _entry_times(rng: Generator, entry: Entry, exposure: Floats) -> Floats | None:
    """From the standardised exposure; shapes (cohorts, people)."""
    if not entry.staggered:
        return None
    ages = noise.of_form(rng, entry.form, exposure.shape)
    ages *= entry.within_sd
    if entry.correlation:
        ages += entry.correlation * entry.sd * exposure
    return ages


def _visit_times(rng: Generator, scatter: float, times: Floats, shape: tuple[int, int]) -> Floats:
    if not scatter or len(times) == 1:
        return times
    elapsed = times[:, None] + rng.uniform(-scatter, scatter, (shape[0], len(times), shape[1]))
    elapsed[:, 0] = 0
    return elapsed


def _residuals(covariance: Covariance, elapsed: Floats, draws: Floats) -> Floats:
    """Independent draws, shape (cohorts, visits, people), given the covariance R."""
    if covariance.white_noise is not None:
        draws *= math.sqrt(covariance.white_noise)
        return draws
    if elapsed.ndim == 1:
        return np.linalg.cholesky(covariance.residual(elapsed)) @ draws
    for cohort, times in zip(draws, elapsed, strict=True):
        cohort[:] = (np.linalg.cholesky(covariance.residual(times.T)) @ cohort.T[:, :, None])[:, :, 0].T
    return draws


def _mean_lines(
    mean: MeanModel, beta: Floats, values: Floats
) -> tuple[Floats, Floats, list[tuple[float, Column]]]:
    """Xβ as each person's level at the mean entry time and slope, and the terms that are no such line."""
    lines: dict[Shape, Floats] = {shape: np.zeros(()) for shape in (LEVEL, SLOPE)}
    others = []
    for coefficient, column in zip(beta.tolist(), mean.columns, strict=True):
        if not coefficient:
            continue
        if column.shape in lines and column.variable is None:
            lines[column.shape] = lines[column.shape] + coefficient
        elif column.shape in lines and not mean.changing:
            lines[column.shape] = lines[column.shape] + coefficient * values[:, column.variable, 0]
        else:
            others.append((coefficient, column))
    level, slope = (line if line.ndim else np.full(values[:, 0, 0].shape, line) for line in lines.values())
    return level, slope, others


def _add_random_effects(rng: Generator, effects: Floats, errors: str, level: Floats, slope: Floats) -> None:
    """Add to each line a random intercept and slope whose covariance is ``effects``."""
    (of_level, cross), (_, of_slope) = effects
    if of_level > 0:
        draws = noise.errors(rng, errors, level.shape)
        level += math.sqrt(of_level) * draws
        if cross:
            slope += cross / math.sqrt(of_level) * draws
            of_slope -= cross**2 / of_level
    if of_slope > 0:
        slope += math.sqrt(of_slope) * noise.errors(rng, errors, level.shape)


def _add_paths(rng: Generator, study: Study, coefficient: float, cohorts: Cohorts) -> None:
    """Add to the outcomes each person's own path: the mean, and their and their cluster's random effects."""
    repeats, settings, values = cohorts.visits - 1, study.simulation, cohorts.values
    mean = study.mean_model(repeats)
    level, slope, others = _mean_lines(mean, study.true_coefficients(repeats, coefficient), values)
    _add_random_effects(rng, study.resolved_covariance.random_effects(), settings.errors, level, slope)
    if cohorts.cluster is not None:
        shared = np.zeros((2, len(cohorts), cohorts.cluster[-1] + 1))
        _add_random_effects(rng, np.diag(study.cluster_variances), settings.errors, *shared)
        level += shared[0][:, cohorts.cluster]
        slope += shared[1][:, cohorts.cluster]
    if cohorts.entry is not None:
        level += slope * cohorts.entry
        if settings.cohort_effect:
            exposed = values[:, [variable.tested for variable in mean.variables], 0].sum(1)
            level += settings.cohort_effect * exposed * cohorts.entry
    when, outcome = cohorts.when, cohorts.outcome
    for visit in range(cohorts.visits):
        outcome[:, visit] += level + slope * when.elapsed[..., visit, :]
    for size, (variable, shape) in others:
        outcome += size * shape.column(np.ones((1, 1)) if variable is None else values[:, variable], when)
