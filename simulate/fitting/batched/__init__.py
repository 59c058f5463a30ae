"""The batched engine: REML, ML and GLS by Newton's method on a block of cohorts at once.

The stages are: move the origins (`origins`), reduce the data (`lines`, `chains`, `pooling`), form the
objective (`random_effects` or `serial`, then `profile`), maximise it (`search`, `newton`), and report
(`engine`).
"""

from simulate.fitting.batched.engine import fit

__all__ = ["fit"]
