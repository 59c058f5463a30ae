"""Keys that ask for something that longplan does not do. They deserve to be told so, not to be respelled."""

import re
from collections.abc import Mapping

_CONTINUOUS = "longplan plans for a continuous outcome only."
# A pattern for a whole word of a key, or for the whole of its value; and what to say.
_TOPICS = {
    (
        "binary|binomial|bernoulli|dichotomous|logistic|logit|odds|risk_ratio|relative_risk|"
        "risk_difference|risk"
    ): (
        f"{_CONTINUOUS} For a yes-or-no outcome, simulate a logistic mixed model, as R's simr does, or plan "
        "for the measurement that underlies it."
    ),
    "poisson|counts|count_outcome|rate_ratio|negative_binomial|dispersion|overdispersion|offset": (
        f"{_CONTINUOUS} For counts, simulate a Poisson mixed model, as R's simr does. Large counts can be "
        "planned here on the scale of their logarithm."
    ),
    "survival|hazard|hr|cox|censoring|censored|events?|incidence|time_to_event": (
        f"{_CONTINUOUS} For the time to an event, use R's powerSurvEpi or Stata's power cox."
    ),
    "ordinal|multinomial|family|link|outcome_type|outcome_kind": (
        f"{_CONTINUOUS} If yours is one, leave this out. For others, simulate the mixed model, as "
        f"R's simr does."
    ),
    "interaction|modifier|mediator|mediation": (
        "longplan tests the effect of one exposure. To compare its effect between strata, plan each stratum "
        "with analysis.width."
    ),
    "interim|sequential|stepped_wedge|crossover": (
        "longplan plans an observational study with one final analysis. For trial designs of this kind, use "
        "R's gsDesign or swCRTdesign."
    ),
    "bonferroni|multiplicity|multiple_comparisons|multiple_testing": (
        "longplan plans one test. To allow for several, divide analysis.alpha by their number."
    ),
}
# In these tables such words describe the exposure or the leaving, and not the outcome.
_NOT_OF_THE_OUTCOME = ("exposure", "covariates", "clusters", "dropout", "simulation")


def unsupported(table: str, name: str, value: object) -> str | None:
    """What to use instead, if an unknown key, or a whole table, asks for such a thing."""
    if table in _NOT_OF_THE_OUTCOME or "exposure" in name:
        return None
    if isinstance(value, Mapping):
        inner = (unsupported(table, f"{name}_{key}".lower(), item) for key, item in value.items())
        return next(filter(None, inner), None) or unsupported(table, name, None)
    word = re.sub(r"\W+", "_", value.strip().lower()) if isinstance(value, str) else ""
    word = "counts" if word == "count" else word
    by_value = (text for pattern, text in _TOPICS.items() if re.fullmatch(pattern, word))
    by_name = (text for pattern, text in _TOPICS.items() if re.search(f"(^|_)({pattern})(_|$)", name))
    return next(by_value, None) or next(by_name, None)
