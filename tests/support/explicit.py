"""The planner's quantities by brute force: explicit matrices, and adaptive integration over entry age."""

import itertools

import numpy as np
from scipy import integrate, linalg, stats


def distribution(form):
    families = {
        "normal": stats.norm,
        "uniform": stats.uniform,
        "lognormal": stats.lognorm,
        "beta": stats.beta,
    }
    return families[form.name](*form.shape)


def _brought(study, values, times, start):
    """The columns that one variable brings, from its value at each visit made."""
    hypothesis, changing = study.effect.hypothesis, study.exposure.correlation < 1
    if hypothesis == "visits":
        return list(np.eye(study.required_repeats() + 1, len(times)) * values)
    if hypothesis == "cmd":
        return [values]
    if hypothesis == "cmd-within":
        return [np.full(len(times), values.mean()), values]
    if changing:
        return [np.full(len(times), values[0]), np.cumsum(values * np.diff(times, prepend=0))]
    if hypothesis == "ldd-within" and study.entry.staggered:
        return [values, values * start, values * times]
    return [values, values * (start + times)]


def person_design(study, times, values, start):
    """X of a person seen at ``times``, whose variables are the rows of ``values``, the exposure's last."""
    one = np.ones_like(times)
    if study.effect.hypothesis in ("visits", "ldd-within"):
        columns = _brought(study, one, times, start)
    else:
        columns = [one, start + times] if study.required_repeats() or study.entry.staggered else [one]
    return np.column_stack(columns + [c for v in values for c in _brought(study, v * one, times, start)])


def _groups(study):
    """Each group's share, its standardised score, and its columns of the exposure."""
    exposure, p = study.exposure, study.design.prevalence
    shares = np.array(exposure.shares or [1 - p, p]) / sum(exposure.shares or [1])
    scores = np.array(exposure.scores or range(len(shares)), float)
    standard = (scores - shares @ scores) / np.sqrt(shares @ (scores - shares @ scores) ** 2)
    coding = scores[:, None] if exposure.compare == "trend" else np.eye(len(shares))[:, 1:]
    return zip(shares, standard, coding, strict=True)


def _histories(study, times):
    """Standardised histories with equal chances, and with the exposure's means and covariances."""
    exposure, gaps = study.exposure, np.abs(times[:, None] - times)
    if exposure.correlation == 1:
        return [np.ones(len(times)), -np.ones(len(times))]
    wanted = exposure.correlation ** (gaps / exposure.lag if exposure.structure == "ar1" else gaps > 0)
    root = linalg.sqrtm(wanted).real * np.sqrt(len(times))
    return [*root, *-root]


def with_covariates(study, times, standard, columns):
    """A person's variables, in ways that are equally likely. Only the covariates' two moments matter."""
    count, r2 = (study.covariates.count, study.covariates.exposure_r2) if study.covariates else (0, 0)
    for noise in itertools.product(_histories(study, times), repeat=count):
        covariates = [np.sqrt(r2) * standard + np.sqrt(1 - r2) * z for z in noise[:1]] + list(noise[1:])
        yield np.array([v * np.ones(len(times)) for v in (*covariates, *columns)])


def _information(study, times, standard, columns, start, retention):
    sigma, chances = study.resolved_covariance.sigma(times, start), -np.diff(retention, append=0)
    people = list(with_covariates(study, times, standard, columns))
    total = 0
    for m in np.flatnonzero(chances) + 1:
        x = np.array([person_design(study, times[:m], values[:, :m], start) for values in people])
        total = total + chances[m - 1] * (x.mT @ np.linalg.solve(sigma[:m, :m], x)).mean(0)
    return total


def _expectation(function, form, peak, tolerance):
    """Over a standardised variable of this form, with care near ``peak``."""
    law = distribution(form)
    centre, spread = law.mean(), law.std()

    def integrand(z):
        value = law.ppf(stats.norm.cdf(z)) if z < 0 else law.isf(stats.norm.sf(z))
        return function((value - centre) / spread) * stats.norm.pdf(z)

    points = [np.clip(stats.norm.ppf(law.cdf(centre + spread * peak)), -6, 6)]
    return integrate.quad_vec(integrand, -8, 11, epsrel=tolerance, points=points, limit=200)[0]


def _over_ages(study, times, standard, columns, retention):
    entry = study.entry
    if not entry.staggered:
        return _information(study, times, standard, columns, 0.0, retention)
    mean, sd = entry.correlation * entry.sd * np.mean(standard), entry.sd * np.sqrt(1 - entry.correlation**2)
    d = study.resolved_covariance.random_effects()
    peak = (-d[0, 1] / (d[1, 1] or 1) - times.mean() - mean) / sd
    return _expectation(
        lambda age: _information(study, times, standard, columns, mean + sd * age, retention),
        entry.form,
        peak,
        1e-10,
    )


def contrasts(study, width):
    """L, for a design of this width whose last columns are the exposure's."""
    exposure, visits = study.exposure, study.required_repeats() + 1
    each = len(_brought(study, np.ones(visits), np.arange(visits), 0.0))
    first, last = np.eye(each)[[0, -1]]
    named = {"last": last, "change": last - first, "mean": np.full(each, 1 / each)}
    weights = named.get(study.effect.contrast, study.effect.contrast)
    tested = np.eye(1 if exposure.compare == "trend" else len(exposure.shares or "01") - 1)
    if exposure.compare not in ("any", "trend"):
        tested = tested[[exposure.names.index(exposure.compare) - 1]]
    rows = np.kron(tested, weights)
    return np.pad(rows, [(0, 0), (width - rows.shape[1], 0)])


def effect_covariance(study):
    """For any study without clusters, unless a continuous exposure is correlated with entry age."""
    repeats, exposure, p = study.required_repeats(), study.exposure, study.design.prevalence
    times, retention = study.design.visit_times(repeats), study.retention(repeats)
    if exposure.kind != "continuous" and exposure.correlation == 1:
        kinds = [(*group, still_in) for group, still_in in zip(_groups(study), retention, strict=True)]
    else:
        mean, sd = (0.7, exposure.sd / exposure.per) if exposure.sd else (p, np.sqrt(p * (1 - p)))
        histories = _histories(study, times)
        kinds = [(1 / len(histories), u, [mean + sd * u], retention[0]) for u in histories]
    total = sum(share * _over_ages(study, times, *kind) for share, *kind in kinds)
    tested = contrasts(study, len(total))
    return tested @ np.linalg.inv(total) @ tested.T


def unit_variance(study):
    return effect_covariance(study)[-1, -1]


def _grid(form, nodes):
    """Standardised values and their weights: the trapezoid rule in the normal score."""
    law, z = distribution(form), np.linspace(-7, 9, nodes)
    values = np.where(z < 0, law.ppf(stats.norm.cdf(z)), law.isf(stats.norm.sf(z)))
    return (values - law.mean()) / law.std(), stats.norm.pdf(z) * (z[1] - z[0])


def _designs(study, times, values, start):
    """X for many people: values (..., variables) and start (...) -> (..., visits, columns).

    X is linear in the values and in the entry time.
    """
    corners = np.eye(values.shape[-1] + 1)[:, 1:]
    at = np.array([[person_design(study, times, v, t) for v in corners] for t in (0.0, 1.0)])
    shares = np.concatenate([1 - values.sum(-1, keepdims=True), values], axis=-1)
    early, late = (np.tensordot(shares, x, 1) for x in at)
    return early + start[..., None, None] * (late - early)


def _sigmas(study, times, start):
    z = np.stack(np.broadcast_arrays(1.0, start[..., None] + times), axis=-1)
    covariance = study.resolved_covariance
    return z, covariance.residual(times) + z @ covariance.random_effects() @ z.mT


def tied_variance(study, nodes=240):
    """For a continuous exposure that is correlated with entry age, on a fine grid of the two."""
    repeats, entry, r2 = (
        study.required_repeats(),
        study.entry,
        study.covariates and study.covariates.exposure_r2,
    )
    times, chances = study.design.visit_times(repeats), -np.diff(study.retention(repeats)[0], append=0)
    (u, of_u), (a, of_a) = _grid(study.exposure_kind.form, nodes), _grid(entry.form, nodes)
    start = entry.sd * (entry.correlation * u[:, None] + np.sqrt(1 - entry.correlation**2) * a)
    sigma, total = _sigmas(study, times, start)[1], 0
    for z in (-1, 1) if r2 else (0,):
        values = [np.sqrt(r2) * u + np.sqrt(1 - r2) * z] if r2 else []
        x = _designs(
            study, times, np.stack([*values, u * study.exposure.sd / study.exposure.per], -1)[:, None], start
        )
        rows = np.linalg.solve(np.linalg.cholesky(sigma), x)
        weights = (
            np.outer(of_u, of_a)[..., None, None] * chances[::-1].cumsum()[::-1, None] / (2 if r2 else 1)
        )
        total = total + np.tensordot(rows * weights, rows, ((0, 1, 2), (0, 1, 2)))
    return np.linalg.inv(total)[-1, -1]


def jointly_normal_variance(study):
    """For a normal exposure of sd 1 and normal ages, with no dropout: an integral over age alone."""
    entry, times = study.entry, study.design.visit_times(study.required_repeats())
    d, rho = study.resolved_covariance.random_effects(), entry.correlation
    peak = -d[0, 1] / d[1, 1] - times.mean()
    # The sinh spreads the nodes evenly over every scale of distance from the peak.
    y, step = np.linspace(-1, 1, 4001, retstep=True)
    reach = np.arcsinh(12 * entry.sd)
    start = peak + np.sinh(reach * y)
    weights = stats.norm.pdf(start, scale=entry.sd) * np.cosh(reach * y) * reach * step
    u = rho * start / entry.sd + np.sqrt(1 - rho**2) * np.array([[-1], [1]])
    rows = np.linalg.solve(
        np.linalg.cholesky(_sigmas(study, times, start)[1]), _designs(study, times, u[..., None], start)
    )
    stacked = (rows * np.sqrt(weights / 2)[:, None, None]).reshape(-1, rows.shape[-1])
    return np.linalg.qr(stacked, mode="r")[-1, -1] ** -2


def balanced_cluster_variance(study):
    """With common entry and no dropout, a cluster's information is a quadratic in its people's variables.

    So it is enough to move one exposure, or one person's covariate, at a time.
    """
    times, p = study.design.visit_times(study.required_repeats()), study.design.prevalence
    mean, sd = (0, study.exposure.sd / study.exposure.per) if study.exposure.sd else (p, np.sqrt(p * (1 - p)))
    r2, (z, sigma), total = (
        study.covariates and study.covariates.exposure_r2,
        _sigmas(study, times, np.zeros(())),
        0,
    )
    for size in study.clusters.sizes(study.design.n):
        shared = np.ones((1, size)) if study.clusters.exposure == "cluster" else np.eye(size)
        draws = linalg.block_diag(shared, np.eye(size))
        u, noise = np.hsplit(np.vstack([draws, -draws]) * np.sqrt(len(draws)), 2)
        values = ([np.sqrt(r2) * u + np.sqrt(1 - r2) * noise] if r2 else []) + [mean + sd * u]
        x = _designs(study, times, np.stack(values, -1), 0 * u).reshape(len(u), size * len(times), -1)
        whole = np.kron(np.eye(size), sigma) + np.tile(
            z @ np.diag(study.cluster_variances) @ z.T, (size, size)
        )
        total = total + (x.mT @ np.linalg.solve(whole, x)).mean(0)
    return np.linalg.inv(total / study.design.n)[-1, -1]


def _draw(form, shape, rng):
    law = distribution(form)
    return (law.rvs(size=shape, random_state=rng) - law.mean()) / law.std()


def _drawn_people(study, group, standard, columns, rng):
    """X, Z and Σ of people drawn at random. A visit that is not made has rows of 0, and the variance 1."""
    repeats, entry, covariates = study.required_repeats(), study.entry, study.covariates
    times = study.design.visit_times(repeats)
    own = np.sqrt(1 - entry.correlation**2) * _draw(entry.form, group.shape, rng)
    start = entry.sd * (entry.correlation * standard + own)
    seen = rng.random((*group.shape, 1)) < study.retention(repeats)[group]
    values = [columns]
    if covariates and covariates.count:
        noise = np.sqrt(1 - covariates.exposure_r2) * rng.standard_normal(group.shape)
        values.insert(0, np.sqrt(covariates.exposure_r2) * standard + noise)
    z, sigma = _sigmas(study, times, start)
    sigma = np.where(seen[..., None] & seen[..., None, :], sigma, np.eye(len(times)))
    return _designs(study, times, np.stack(values, -1), start) * seen[..., None], z * seen[..., None], sigma


def clustered_variance(study, clusters, rng):
    """The unit variance and its standard error, from the whole matrices of random clusters of each size."""
    p, whole, batches = study.design.prevalence, study.clusters.exposure == "cluster", 20
    between = np.diag(study.cluster_variances)
    total = 0
    for size, count in zip(*np.unique(study.clusters.sizes(study.design.n), return_counts=True), strict=True):
        shape, drawn = (
            (batches, clusters // batches, size),
            (batches, clusters // batches, 1 if whole else size),
        )
        if study.exposure.sd:
            group, standard = (
                np.zeros(shape, int),
                np.broadcast_to(_draw(study.exposure_kind.form, drawn, rng), shape),
            )
            column = standard * study.exposure.sd / study.exposure.per
        else:
            group = np.broadcast_to(rng.random(drawn) < p, shape).astype(int)
            standard, column = (group - p) / np.sqrt(p * (1 - p)), 1.0 * group
        x, z, sigma = _drawn_people(study, group, standard, column, rng)
        x, z = (m.reshape(*shape[:2], -1, m.shape[-1]) for m in (x, z))
        blocks = np.einsum("bcijk,il->bcijlk", sigma, np.eye(size)).reshape(*z.shape[:3], -1)
        total = total + count * (x.mT @ np.linalg.solve(blocks + z @ between @ z.mT, x)).mean(1)
    each = np.linalg.inv(total / study.design.n)[:, -1, -1]
    return np.linalg.inv(total.mean(0) / study.design.n)[-1, -1], each.std(ddof=1) / np.sqrt(batches)


def cohort_errors(study, n, cohorts, rng):
    """The effect's GLS standard error in random cohorts of two groups; NaN where it cannot be estimated."""
    p = study.design.prevalence
    if study.design.allocation == "fixed":
        exposed = np.broadcast_to(np.arange(n) < round(n * p), (cohorts, n)).astype(int)
    else:
        exposed = (rng.random((cohorts, n)) < p).astype(int)
    x, _, sigma = _drawn_people(study, exposed, (exposed - p) / np.sqrt(p * (1 - p)), 1.0 * exposed, rng)
    total = (x.mT @ np.linalg.solve(sigma, x)).sum(1)
    others, shared = total[:, :-1, :-1], total[:, :-1, -1:]
    left = total[:, -1, -1] - (shared.mT @ np.linalg.pinv(others, 1e-12) @ shared)[:, 0, 0]
    return np.where(left > 1e-9 * total[:, -1, -1], np.abs(left) + 1e-300, np.nan) ** -0.5
