"""The planner's quantities by brute force: explicit matrices, and adaptive integration over entry age."""

import numpy as np
from scipy import integrate, stats


def design_matrix(study, times, exposed, start):
    one, t = np.ones_like(times), start + times
    if study.effect.hypothesis == "cmd":
        columns = [one, t, exposed * one] if len(times) > 1 or study.entry.staggered else [one, exposed * one]
    elif study.effect.hypothesis == "ldd" or not study.entry.staggered:
        columns = [one, t, exposed * one, exposed * t]
    else:
        columns = [one, start * one, times, exposed * one, exposed * start * one, exposed * times]
    return np.column_stack(columns)


def age_distribution(entry):
    return {
        "normal": stats.norm,
        "uniform": stats.uniform,
        "lognormal": stats.lognorm,
        "beta": stats.beta,
    }[entry.distribution](*entry.shape_parameters)


def group_ages(study, exposed):
    """The mean and the standard deviation of entry time in one group."""
    p, entry = study.design.prevalence, study.entry
    mean = entry.correlation * entry.sd * (exposed - p) / np.sqrt(p * (1 - p))
    return mean, entry.sd * np.sqrt(1 - entry.correlation**2)


def _information(study, times, exposed, start, retention):
    x, sigma = design_matrix(study, times, exposed, start), study.resolved_covariance.sigma(times, start)
    chances = retention - np.append(retention[1:], 0)
    return sum(
        chance * x[:m].T @ np.linalg.solve(sigma[:m, :m], x[:m])
        for m, chance in enumerate(chances, start=1)
        if chance > 0
    )


def _expected_information(study, times, exposed, retention):
    mean, sd = group_ages(study, exposed)
    if sd == 0:
        return _information(study, times, exposed, 0.0, retention)
    ages = age_distribution(study.entry)
    centre, spread = ages.mean(), ages.std()

    def at(age):
        return _information(study, times, exposed, mean + sd * (age - centre) / spread, retention)

    def integrand(z):
        return at(ages.ppf(stats.norm.cdf(z)) if z < 0 else ages.isf(stats.norm.sf(z))) * stats.norm.pdf(z)

    d = study.resolved_covariance.random_effects()
    peak = centre + spread * (-d[0, 1] / (d[1, 1] or 1) - times.mean() - mean) / sd
    points = [np.clip(stats.norm.ppf(ages.cdf(peak)), -6, 6)]
    return integrate.quad_vec(integrand, -8, 11, epsrel=1e-10, points=points, limit=200)[0]


def unit_variance(study):
    repeats, p = study.required_repeats(), study.design.prevalence
    times, retention = study.design.visit_times(repeats), study.retention(repeats)
    total = sum(
        share * _expected_information(study, times, exposed, retention[exposed])
        for exposed, share in enumerate([1 - p, p])
    )
    return np.linalg.inv(total)[-1, -1]


def cohort_errors(study, n, cohorts, rng):
    """The effect's GLS standard error in randomly recruited cohorts; NaN where it cannot be estimated."""
    repeats, design = study.required_repeats(), study.design
    times, retention = design.visit_times(repeats), study.retention(repeats)
    if design.allocation == "fixed":
        exposed = np.broadcast_to(np.arange(n) < design.exposed_count(n), (cohorts, n)).astype(int)
    else:
        exposed = (rng.random((cohorts, n)) < design.prevalence).astype(int)
    ages, (mean, sd) = age_distribution(study.entry), group_ages(study, exposed)
    start = mean + sd * (ages.rvs(size=exposed.shape, random_state=rng) - ages.mean()) / ages.std()
    seen = rng.random((cohorts, n, 1)) < retention[exposed]
    # X is bilinear in exposure and entry time.
    base, by_k, by_t, by_both = (design_matrix(study, times, k, t) for t in (0, 1) for k in (0, 1))
    k, t = exposed[..., None, None], start[..., None, None]
    x = ((1 - t) * ((1 - k) * base + k * by_k) + t * ((1 - k) * by_t + k * by_both)) * seen[..., None]
    z = np.stack([np.ones(seen.shape), start[..., None] + times], axis=-1)
    covariance = study.resolved_covariance
    sigma = covariance.residual(times) + z @ covariance.random_effects() @ z.mT
    sigma = np.where(seen[..., None] & seen[..., None, :], sigma, np.eye(len(times)))
    total = (x.mT @ np.linalg.solve(sigma, x)).sum(1)
    others, shared = total[:, :-1, :-1], total[:, :-1, -1:]
    left = total[:, -1, -1] - (shared.mT @ np.linalg.pinv(others, 1e-12) @ shared)[:, 0, 0]
    return np.where(left > 1e-9 * total[:, -1, -1], np.abs(left) + 1e-300, np.nan) ** -0.5
