"""The batched engine: REML, ML and GLS by Newton's method on a block of cohorts at once.

The stages are: move the origins (`origins`); reduce the data (`lines` or `arrangement`); form the likelihood
(`random_effects`, `clusters` or `serial`) and the objective (`profile`); maximise it (`search`, `newton`);
find the errors and degrees of freedom (`inference`); and report (`engine`).
"""

from simulate.fitting.batched.engine import fit

__all__ = ["fit"]
