"""What the predictions and the test are called, wherever they are shown."""

from planner.study.settings import Analysis

PREDICTION_NAMES = {"wald": "Wald", "lachin": "Lachin", "finite": "Finite-sample"}
# The same, for the middle of a sentence.
METHOD_NAMES = {
    "wald": "the Wald formula",
    "lachin": "Lachin's formula",
    "finite": "the finite-sample prediction",
}


def name_of_test(analysis: Analysis) -> str:
    """As in "two-sided t test"."""
    return f"{'two' if analysis.sides == 2 else 'one'}-sided {'t' if analysis.uses_t else 'z'} test"
