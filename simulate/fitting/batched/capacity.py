"""How much memory a fit needs, so that blocks can be cut to size and impossible fits refused."""

from simulate.fitting.model import Model

MAX_WORKING_NUMBERS = 500_000_000
MAX_UNSTRUCTURED_VISITS = 20


def uses_random_effects(model: Model) -> bool:
    """Whether the covariance is random effects and white noise, so that a person reduces to a line."""
    return model.known.white_noise is not None if model.known else model.structure in ("cs", "rs")


def working_numbers(model: Model, people: int, visits: int, *, own_visits: bool, dropout: bool) -> int:
    """Roughly the numbers held while one cohort is fitted, beyond a few copies of its data.

    ``own_visits`` says that people's visits differ otherwise than by dropout.
    """
    if uses_random_effects(model):
        return 0
    parameters = visits * (visits + 1) // 2 if model.structure == "matrix" and not model.known else 2
    chains = people if own_visits else 1
    rows = people if own_visits else min(people, (visits + 4) * (visits if dropout else 1))
    per_row = (len(model.columns) + 1) * visits
    return (4 * parameters + 6) * (
        chains * visits**2 + rows * per_row // 2
    ) + model.robust * 3 * people * per_row
