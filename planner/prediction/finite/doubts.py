"""When the finite-sample prediction is unsure, and why."""

from planner.remarks import Caution
from planner.study.study import Study

_FEW_CLUSTERS = 10


def doubts(study: Study, n: int, repeats: int, coefficient: float) -> list[Caution]:
    """A warning for each reason why the prediction may be out by more than a point of power."""
    reasons = []
    if study.clusters and (count := study.clusters.number(n)) < _FEW_CLUSTERS:
        reasons.append(f"with only {count} clusters, the variance between them is poorly estimated")
    return [
        Caution(f"The finite-sample prediction is unsure: {reason}. Check it with `longplan simulate`.")
        for reason in reasons
    ]
