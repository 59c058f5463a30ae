"""The study's analysis as it bears on a sample of its people, and so the law of its statistic at any n."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.prediction.finite import boundary
from planner.prediction.finite.clustering import cluster_terms, listed_sizes
from planner.prediction.finite.cohorts import Cohorts
from planner.prediction.finite.directions import Sample, Terms
from planner.prediction.finite.leverage import Influence
from planner.prediction.finite.people import NOISE, PEOPLE, Basis, People, histories
from planner.prediction.finite.recruitment import FEW_COLUMNS
from planner.prediction.finite.sandwich import sandwich
from planner.prediction.finite.statistic import Statistic, Tested, inverse
from planner.prediction.finite.structured import Expansion
from planner.prediction.finite.unstructured import unstructured
from planner.prediction.finite.working import Misfit, settled
from planner.prediction.information import group_information
from planner.study.covariance import Covariance
from planner.study.exposure import Covariates
from planner.study.forms import Form
from planner.study.study import Study

# Of each representative cohort, the people who are sampled where the exposure varies within a group.
_SAMPLED = 4


class Law(NamedTuple):
    """The statistic at each count, and in the expected cohort, with that cohort's fits on a boundary."""

    statistic: Statistic
    expected: Statistic
    pooled: tuple[boundary.Pooled, ...]


@dataclass(frozen=True, eq=False)
class Analysis:
    """``study`` may differ from that of the ``cohorts`` in how it is analysed."""

    study: Study
    cohorts: Cohorts

    @cached_property
    def _with_noise(self) -> Study:
        """The study with one covariate of pure noise for all that it has."""
        covariates = self.study.covariates
        return (
            replace(self.study, covariates=Covariates(count=1))
            if covariates and covariates.count
            else self.study
        )

    @cached_property
    def tested(self) -> Tested:
        study, kind = self.study, self.study.exposure_kind
        model, own = self._with_noise.mean_model(self.cohorts.repeats), len(kind.variables)
        noise = np.array([variable == own for variable, _ in model.columns])
        if not noise.any() or study.covariates is None:
            return Tested(model.contrast, noise, 0)
        # k* as a sum of the exposure's columns.
        steps = kind.coding[1:] - kind.coding[0], kind.standard_scores[1:] - kind.standard_scores[0]
        per_column = np.array([1 / kind.loading]) if kind.form else np.linalg.lstsq(*steps)[0]
        r2, contrast = study.covariates.exposure_r2, model.contrast.copy()
        ties = per_column[[variable.tested for variable in kind.variables]] * np.sqrt(r2 / (1 - r2))
        contrast[:, noise] = np.outer(ties, study.hypothesis.weights(int(noise.sum())))
        return Tested(contrast, noise, study.covariates.count)

    @cached_property
    def _drawn(self) -> tuple[People, Basis, Floats | None]:
        """The sample, its columns, and its noise in a covariate that changes."""
        study, kind, people = self.study, self.study.exposure_kind, self.cohorts.people
        basis = Basis.of(self._with_noise.mean_model(self.cohorts.repeats), kind)
        if study.clusters:
            people = people.taken(PEOPLE, PEOPLE)
        else:
            people = people.taken(_SAMPLED if kind.form else 1, people.last.shape[-1])
        if kind.changing and self.tested.covariates:
            return (
                people,
                basis,
                histories(Form("normal"), kind.correlations(people.times), people.last.shape, NOISE),
            )
        return people, basis, None

    @cached_property
    def misfitted(self) -> bool:
        analysis = self.study.analysis
        return analysis.fit != "known" and self.study.fitted_family is not type(self.study.covariance)

    @cached_property
    def working(self) -> Covariance | None:
        """The covariance that a fit of the wrong structure settles on, where there is one and it is known."""
        study = self.study
        if not self.misfitted or study.clusters:
            return None
        shares = study.exposure_kind.group_shares
        return settled(study.fitted_family, study.resolved_covariance, self._drawn[0], shares)

    @cached_property
    def _misfit(self) -> Misfit | None:
        shares, truth = self.study.exposure_kind.group_shares, self.study.resolved_covariance
        return self.working and Misfit.of(self.working, truth, *self._drawn, shares)

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.working or self.study.resolved_covariance, *self._drawn)

    @cached_property
    def _people_terms(self) -> Terms:
        return self.sample.terms(self.sample.people.last.shape[-1] if self.study.clusters else 1)

    def _terms(self, n: int) -> Terms:
        """A person's or a cluster's mean terms in each group."""
        terms, mask, clusters = self._people_terms, self.tested.mask, self.study.clusters
        if clusters:
            if self.cohorts.mixed:
                terms = terms.summed(self.study.exposure_kind.group_shares[None])
            sizes = listed_sizes(clusters, n, PEOPLE)
            # Each size goes with a bunch of people. The noise in a covariate sums to about ±√size.
            bunch = np.arange(len(sizes)) % terms.traces.shape[1]
            sums = Terms(*(np.einsum("gb...,b->gb...", term[:, bunch], sizes) for term in terms))
            sums = sums.masked(mask + (1 - mask) / np.sqrt(sizes)[:, None, None])
            terms = cluster_terms(sums, self.study.cluster_variances)
        return Terms(*(term.mean(1) for term in terms)).masked(mask)

    @cached_property
    def _per_person(self) -> tuple[float, float]:
        """A person's worth to a covariate's coefficients, and the people that the other columns use up."""
        shares, tested = self.study.exposure_kind.group_shares[None], self.tested
        influence = Influence.of(self.sample.columns, shares, tested)
        own = np.sum(influence.weights**2, -1)
        worth = np.sum(influence.number * influence.fitted(1.0 * tested.noise).mean(1))
        used = influence.fitted(1.0 * ~tested.noise) / np.where(own > 0, own, np.inf)
        return 1 / float(worth), float(np.sum(influence.number * used.mean(1)))

    @cached_property
    def _exact(self) -> Floats:
        shares = self.study.exposure_kind.group_shares
        return np.tensordot(shares, group_information(self._with_noise, self.cohorts.repeats), 1)

    def adjustment(self, n: int, pattern: Floats) -> tuple[float, float]:
        """`covariates.adjusted`'s m and a, for the last effects in this ``pattern``."""
        (worth, used), (contrast, noise, _) = self._per_person, self.tested
        contrast, share = contrast[-len(pattern) :], 1.0
        if self.study.clusters:
            cohort = self._terms(n).summed(self.cohorts.expected_sizes(n)[0])
            phi = inverse(cohort.information)
            # Only the part of the variance that comes from people can be matched by chance.
            weights = (contrast[-1] * ~noise) @ phi
            share = float(weights @ cohort.first[0] @ weights / (weights @ (contrast[-1] * ~noise)))
        else:
            phi = inverse(n * self._exact)
        after, before = (
            1 / (pattern @ inverse(rows @ phi @ rows.T) @ pattern) for rows in (contrast, contrast * ~noise)
        )
        return worth * max(n - used, 0.0) / share, worth * n / share * max(float(after - before), 0.0)

    def law(self, n: int, sizes: Floats) -> Law:
        """For cohorts with groups of these ``sizes``. In a large model the expected one stands for all."""
        settings, tested = self.study.analysis, self.tested
        expected = self.cohorts.expected_sizes(n)
        if len(sizes) == 1 or len(tested.noise) > FEW_COLUMNS:
            sizes = sizes if len(sizes) == 1 else expected
        else:
            sizes = np.vstack([expected, sizes])
        robust = settings.standard_error != "model"
        statistic, pooled = self._model_based(n, sizes, restricted=settings.fit != "ml" or robust)
        if robust:
            rows = sizes @ self.study.retention(self.cohorts.repeats).sum(1, keepdims=True)
            influence = Influence.of(self.sample.columns, sizes, tested)
            statistic = sandwich(
                statistic, influence, tested, rows, corrected=settings.standard_error == "cr2"
            )
        elif settings.test == "kenward-roger":
            # It adds 2Λ to the reported variance, and keeps every parameter on a boundary.
            statistic = statistic._replace(reported=statistic.reported * (1 + 2 * statistic.extra))
            pooled = tuple(each._replace(df=statistic.test_df[0]) for each in pooled)
        if self._misfit:
            statistic = self._misfit.applied(statistic, sizes, tested, robust=robust)
        if not settings.uses_t:
            statistic = statistic._replace(test_df=np.full((1, 1), np.inf))
            pooled = tuple(each._replace(df=np.full(1, np.inf)) for each in pooled)
        at_counts = Statistic(*(each[1:] if len(each) > 1 else each for each in statistic))
        return Law(at_counts, Statistic(*(each[:1] for each in statistic)), () if robust else pooled)

    def _model_based(
        self, n: int, sizes: Floats, *, restricted: bool
    ) -> tuple[Statistic, tuple[boundary.Pooled, ...]]:
        study, tested = self.study, self.tested
        if study.analysis.fit == "known":
            return Statistic(), ()
        if self.sample.covariance.unstructured:
            influence, retention = (
                Influence.of(self.sample.columns, sizes, tested),
                study.retention(self.cohorts.repeats),
            )
            return unstructured(influence, tested, sizes, retention, restricted=restricted), ()
        expansion = Expansion.of(self._terms(n).summed(sizes), tested, restricted=restricted)
        if self.sample.effects is None:
            return expansion.statistic, ()
        blocks = boundary.strata(
            expansion, self.sample.effects, study.cluster_variances if study.clusters else None
        )
        return expansion.statistic, tuple(filter(None, map(boundary.pooled, blocks)))
