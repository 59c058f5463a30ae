"""Runs whose power is a given function of N, so that a search has a known answer."""

import numpy as np

from simulate.fitting import Status
from simulate.running.runner import Run


def run_of(study, rejects, status=Status.OK):
    """A run that rejects in the given replicates."""
    p, ones = np.where(rejects, 0.0, 1.0), np.ones(len(rejects))
    statuses = np.broadcast_to(status, len(p)).astype(np.int8)
    return Run(study, 0, "batched", len(p), ones, ones, ones, p, ones, ones, statuses)


def with_power(power):
    """A stand-in for `runner.run`, in which each replicate rejects with probability ``power(n)``."""

    def run(study, *, replicates, seed, **_):
        return run_of(study, np.random.default_rng(seed).random(replicates) < power(study.design.n))

    return run
