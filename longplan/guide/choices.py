"""The words of a study file's choices, put plainly. The guided start and the web page both offer them."""

_STRUCTURES = {
    "cs": "The same at any time apart (compound symmetry)",
    "dex": "Fades slowly with time apart (damped exponential)",
    "ar1": "Fades steadily with time apart (autoregressive)",
    "rs": "Each person has their own line (random slopes)",
    "matrix": "As a matrix says (unstructured)",
}

CHOICES = {
    "design.allocation": {"random": "Left to chance", "fixed": "Fixed in advance"},
    "effect.hypothesis": {
        "ldd": "The groups change at different rates",
        "cmd": "The groups differ by the same amount at every visit",
        "ldd-within": "Different rates, judged within people only",
    },
    "covariance.structure": _STRUCTURES,
    "analysis.structure": _STRUCTURES,
    "analysis.method": {
        "wald": "Wald (the usual large-sample formula)",
        "lachin": "Lachin (one person fewer)",
        "finite": "Finite (allows for a small sample)",
    },
    "analysis.fit": {"reml": "REML", "ml": "Maximum likelihood", "known": "Not estimated, but known"},
    "analysis.test": {"t": "t test (Satterthwaite)", "z": "z test"},
    "analysis.standard_error": {"model": "From the model", "robust": "Cluster-robust"},
}
