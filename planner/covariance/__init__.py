"""Covariance structures. A new one is a subclass of `Covariance` and a line in `STRUCTURES`."""

from planner.covariance.autoregressive import Autoregressive
from planner.covariance.base import Covariance
from planner.covariance.compound_symmetry import CompoundSymmetry
from planner.covariance.damped_exponential import DampedExponential
from planner.covariance.matrix import CovarianceMatrix
from planner.covariance.random_slopes import RandomSlopes

__all__ = [
    "STRUCTURES",
    "Autoregressive",
    "CompoundSymmetry",
    "Covariance",
    "CovarianceMatrix",
    "DampedExponential",
    "RandomSlopes",
]

_CLASSES: tuple[type[Covariance], ...] = (
    CompoundSymmetry,
    DampedExponential,
    Autoregressive,
    RandomSlopes,
    CovarianceMatrix,
)
STRUCTURES = {kind.structure: kind for kind in _CLASSES}
