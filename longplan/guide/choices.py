"""The words of a study file's choices, put plainly. The guided start and the web page both offer them."""

from collections.abc import Mapping

from planner.study.covariance import STRUCTURES, Covariance
from planner.study.hypotheses import HYPOTHESES, Hypothesis


def _all_of(
    registry: Mapping[str, type[Covariance] | type[Hypothesis]], plainly: dict[str, str]
) -> dict[str, str]:
    """One that has no plainer words here is offered by its own description."""
    return plainly | {
        name: kind.description.capitalize() for name, kind in registry.items() if name not in plainly
    }


_STRUCTURES = _all_of(
    STRUCTURES,
    {
        "cs": "The same at any time apart (compound symmetry)",
        "dex": "Fades slowly with time apart (damped exponential)",
        "ar1": "Fades steadily with time apart (autoregressive)",
        "rs": "Each person has their own line (random slopes)",
        "matrix": "As a matrix says (unstructured)",
    },
)

CHOICES = {
    "design.allocation": {"random": "Left to chance", "fixed": "Fixed in advance"},
    "effect.hypothesis": _all_of(
        HYPOTHESES,
        {
            "ldd": "The groups change at different rates",
            "cmd": "The groups differ by the same amount at every visit",
            "ldd-within": "Different rates, judged within people only",
            "visits": "Each visit has its own means, with no straight lines",
            "cmd-within": "The exposure changes, and each person is compared with themselves",
        },
    ),
    "exposure.kind": {"binary": "Yes or no", "groups": "Several groups", "continuous": "An amount"},
    "exposure.structure": {"cs": "Equally at any time apart", "ar1": "Less with time apart"},
    "clusters.exposure": {"cluster": "Whole clusters", "person": "Each person"},
    "analysis.clusters": {"fitted": "Allowed for", "ignored": "Ignored"},
    "covariance.structure": _STRUCTURES,
    "analysis.structure": _STRUCTURES,
    "analysis.method": {
        "wald": "The usual large-sample formula (Wald)",
        "lachin": "The same with one person fewer (Lachin)",
        "finite": "Allowing for the size of the sample",
    },
    "analysis.fit": {"reml": "REML", "ml": "Maximum likelihood", "known": "Not estimated, but known"},
    "analysis.test": {"t": "t test (Satterthwaite)", "z": "z test", "kenward-roger": "Kenward–Roger"},
    "analysis.standard_error": {
        "model": "From the model",
        "robust": "Robust",
        "cr2": "Robust, for small samples (CR2)",
    },
}
FITTED = {"": "That one", "matrix": "Unstructured, as in a mixed model for repeated measures"}
# Whether slopes may rest on differences between people: the question, then yes, then no.
ACROSS_AGES = (
    "When today's younger people grow old, will the exposure have done to them what it has done to today's "
    "older people? People born in different years often differ for other reasons.",
    "Yes: compare people of different ages too",
    "No, or not sure: use only each person's own change",
)
# The hypotheses that those two answers choose.
BY_AGES = next((name, kind.within_people) for name, kind in HYPOTHESES.items() if kind.within_people)
