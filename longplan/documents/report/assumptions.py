"""A study's assumptions as sentences. The grant paragraph and the account of the simulation share them."""

import math
from collections.abc import Iterator, Sequence

from longplan.wording.names import name_of_test
from longplan.wording.numbers import count, in_words, number, percent, true_minus
from longplan.wording.units import duration, exposure_name, one_time_unit, outcome_name, time_units
from planner.questions.matching import Spread
from planner.study.covariance import (
    STRUCTURES,
    Autoregressive,
    CompoundSymmetry,
    DampedExponential,
    RandomSlopes,
)
from planner.study.study import Study
from simulate.cohorts.noise import HEAVY_TAILED_DF, SKEWED_SHAPE

# A longer list of visit times is given by its ends.
MOST_LISTED = 15
_TERMS = {
    "cmd": "exposure and {time}",
    "ldd": "exposure, {time} and their interaction",
    "ldd-within": "exposure, time since entry and their interaction",
}
_FITS = {"reml": "restricted maximum likelihood", "ml": "maximum likelihood"}
_RANDOM_EFFECTS = {"cs": "random intercepts", "rs": "random intercepts and slopes"}
_ERRORS = {
    "skewed": f"gamma, shape {SKEWED_SHAPE:g}",
    "heavy-tailed": f"t, {HEAVY_TAILED_DF:g} degrees of freedom",
}
_ENTRY_SHAPES = {"lognormal": "lognormal (log-scale SD {})", "beta": "a scaled beta variable (parameters {})"}


def signed(value: float) -> str:
    return true_minus(number(value))


def _share(fraction: float) -> str:
    return f"{number(100 * abs(fraction), 3)}%"


def groups(study: Study) -> str:
    """A phrase to follow "N participants"."""
    n, design, name = study.required_n(), study.design, exposure_name(study.labels)
    exposed, which = design.exposed_count(n), f" ({name})" if name else ""
    if design.allocation == "fixed":
        return f"in groups of fixed size, {count(exposed)} exposed{which} and {count(n - exposed)} unexposed"
    return (
        f"without regard to exposure{which}, and expect {percent(design.prevalence, None)} of them (about "
        f"{count(exposed)}) to be exposed"
    )


def schedule(study: Study) -> str:
    """A phrase to follow "measured"."""
    repeats, labels = study.required_repeats(), study.labels
    times = study.design.visit_times(repeats).tolist()
    if repeats == 0:
        return "once, at baseline"
    if repeats == 1:
        return f"at baseline and once more, {duration(times[1], labels)} later"
    visits = f"at baseline and at {count(repeats)} follow-up visits"
    if all(math.isclose(time, visit * times[1]) for visit, time in enumerate(times)):
        every = one_time_unit(labels) if times[1] == 1 else duration(times[1], labels)
        return f"{visits}, one every {every} for {duration(times[-1], labels)}"
    if repeats <= MOST_LISTED:
        return f"{visits}, {in_words([number(time) for time in times[1:]])} {time_units(labels)} after entry"
    return f"{visits}, unequally spaced from {number(times[1])} to {duration(times[-1], labels)} after entry"


def estimand(study: Study) -> str:
    outcome = outcome_name(study.labels)
    difference = "the difference, exposed minus unexposed, in the"
    if not study.effect.diverging:
        constant = ", assumed constant over time" if study.required_repeats() else ""
        return f"{difference} mean of {outcome}{constant}"
    within = "within-person " if study.effect.hypothesis == "ldd-within" else ""
    return f"{difference} {within}rate of change of {outcome}"


def effect_size(study: Study, *, either_way: bool = False) -> str:
    """The coefficient, with its unit and, where the study gives the scale, as a percentage."""
    effect, coefficient = study.effect, study.required_coefficient()
    text = signed(coefficient) + (f" per {one_time_unit(study.labels)}" if effect.diverging else "")
    text += " in either direction" if either_way else ""
    if not (relative := study.relative_effect(coefficient)):
        return text
    if not effect.diverging:
        return f"{text} ({_share(relative)} of the baseline mean in the unexposed)"
    if not effect.unexposed_change:
        span = duration(study.change_span or 0, study.labels)
        return f"{text} (over {span}, {_share(relative)} of the baseline mean in the exposed)"
    if either_way:
        return f"{text} ({_share(relative)} of the rate in the unexposed)"
    if relative <= -1:
        return f"{text} ({_share(relative)} of the rate in the unexposed, and opposed to it)"
    trend = "a decline" if study.mean_path(coefficient).time < 0 else "a rise"
    return f"{text} ({trend} {_share(relative)} {'faster' if relative > 0 else 'slower'} in the exposed)"


def _regression(study: Study) -> str:
    """With one visit each, all that remains of random slopes is a variance that changes with age."""
    text = f"a linear regression on {'exposure and age' if study.entry.staggered else 'exposure'}"
    if study.analysis.fit == "known":
        return f"{text}, with the variance taken as known"
    if study.entry.staggered and study.fitted_structure == "rs":
        return f"{text}, with a variance that is quadratic in age, fitted by {_FITS[study.analysis.fit]}"
    return f"{text}, fitted by {_FITS['ml']}" if study.analysis.fit == "ml" else text


def _model(study: Study) -> str:
    repeats, hypothesis, staggered = study.required_repeats(), study.effect.hypothesis, study.entry.staggered
    if repeats == 0:
        return _regression(study)
    terms = _TERMS[hypothesis].format(time="age" if staggered else "time")
    if hypothesis == "ldd-within" and staggered:
        terms += ", adjusted for age at entry and its interaction with exposure"
    if study.analysis.fit == "known":
        return f"a linear model in {terms}, fitted by generalised least squares with known covariance"
    method = _FITS[study.analysis.fit]
    if random := _RANDOM_EFFECTS.get(study.fitted_structure):
        return f"a linear mixed model with {random} and with fixed effects of {terms}, fitted by {method}"
    description = STRUCTURES[study.fitted_structure].description
    return f"a linear model with {description} covariance and terms for {terms}, fitted by {method}"


def _test(study: Study) -> str:
    analysis, robust = study.analysis, study.analysis.standard_error == "robust"
    test = name_of_test(analysis)
    details = ["cluster-robust standard error"] if robust else []
    if analysis.uses_t and (robust or study.required_repeats()):
        details.append(f"{'N − 1' if robust else 'Satterthwaite'} degrees of freedom")
    test += f" ({', '.join(details)})" if details else ""
    direction = ""
    if analysis.sides == 1:
        direction = f", against a {'negative' if study.required_coefficient() < 0 else 'positive'} difference"
    return f"a {test} at the {percent(analysis.alpha, None)} level{direction}"


def analysis(study: Study) -> str:
    """A phrase to follow "the effect is"."""
    return f"estimated from {_model(study)}, and tested by {_test(study)}"


def means(study: Study) -> str:
    """The mean path, as far as the study states it."""
    effect, path = study.effect, study.mean_path(study.required_coefficient())
    linear = f"the mean changes linearly with {'age' if study.entry.staggered else 'time'}"
    timed = study.required_repeats() or study.entry.staggered
    if effect.baseline_mean is None:
        return f"We assume that {linear}." if timed else ""
    where = " (at the average entry age)" if study.entry.staggered else ""
    text = f"We assume a baseline mean{where} of {signed(path.intercept)} in the unexposed"
    if path.exposed:
        text += f" and {signed(path.intercept + path.exposed)} in the exposed"
    if timed and effect.unexposed_change and study.change_span:
        over = f"{_share(effect.unexposed_change)} over {duration(study.change_span, study.labels)}"
        rate = f"{number(abs(path.time))} per {one_time_unit(study.labels)}"
        trend = "decline" if path.time < 0 else "rise"
        return f"{text}, and a linear {trend} in the unexposed of {rate} ({over})."
    return f"{text}, and that {linear}." if timed else f"{text}."


def _random_slopes(study: Study, resolved: RandomSlopes) -> str:
    (intercept, _), (_, slope) = resolved.random_effects()
    level = "level at the average entry age" if study.entry.staggered else "baseline level"
    text = (
        f"Participants are assumed to vary in {level} (variance {number(intercept)}) and in slope "
        f"(variance {number(slope)}, correlation with level {signed(resolved.intercept_slope_correlation)}), "
        f"with independent errors of variance {number(resolved.white_noise)}"
    )
    implied = [f"a baseline reliability of {number(intercept / (intercept + resolved.white_noise), 3)}"]
    of_slopes = resolved.slope_reliability_at(study.design.visit_times(study.required_repeats()))
    if of_slopes is not None:
        implied.append(f"a slope reliability of {number(of_slopes, 3)} over these visits")
    return f"{text}; this corresponds to {in_words(implied)}."


def _range(values: Sequence[float]) -> str:
    least, most = signed(float(f"{min(values):.3g}")), signed(float(f"{max(values):.3g}"))
    return f"of {least}" if least == most else f"from {least} to {most}"


def covariance(study: Study) -> str:
    resolved, spread = study.resolved_covariance, Spread.of(study)
    if isinstance(resolved, RandomSlopes) and (study.required_repeats() or study.entry.staggered):
        return _random_slopes(study, resolved)
    variance = f"The variance of one measurement is taken to be {number(spread.mean_variance)}"
    if study.required_repeats() == 0:
        return f"{variance}."
    match resolved:
        case CompoundSymmetry():
            return (
                f"{variance}, with a correlation of {number(resolved.correlation, 6)} between any two "
                "measurements of one participant (compound symmetry)."
            )
        case Autoregressive() | DampedExponential():
            damping = getattr(resolved, "damping", None)
            form = resolved.description + ("" if damping is None else f", with damping {number(damping)}")
            return (
                f"{variance}, with a correlation of {number(resolved.correlation, 6)} between measurements "
                f"{duration(resolved.lag, study.labels)} apart ({form})."
            )
    return (
        f"The covariance between visits is taken to be a stated {resolved.description} matrix, with "
        f"variances {_range((spread.sd**2).tolist())} and correlations {_range(spread.pairs.tolist())}."
    )


def entry(study: Study) -> str:
    ages = study.entry
    if not ages.staggered:
        return "Time is measured from entry, with no allowance for age." if study.required_repeats() else ""
    form = _ENTRY_SHAPES.get(ages.distribution, ages.distribution)
    form = form.format(" and ".join(map(number, ages.shape_parameters)))
    mean = [f"a mean of {signed(ages.mean)}"] if ages.mean else []
    spread = f"an overall standard deviation of {duration(ages.sd, study.labels)}"
    tie = f"a correlation of {signed(ages.correlation)}" if ages.correlation else "no correlation"
    traits = in_words([*mean, spread, f"{tie} with exposure"])
    return f"Age at entry is taken to be {form} in each group, with {traits}."


def _lost(study: Study) -> str:
    stated = study.dropout
    if stated.retention:
        shares = stated.retention[1:]
        if len(shares) == 1 or len(shares) > MOST_LISTED:
            return f"with {_share(shares[-1])} of participants still in the study at the last visit"
        return f"with {in_words([_share(share) for share in shares])} still in the study at successive visits"
    who = f"{_share(stated.fraction or 0)} of participants"
    if stated.exposed_fraction not in (None, stated.fraction):
        unexposed, exposed = _share(stated.fraction or 0), _share(stated.exposed_fraction or 0)
        who = f"{unexposed} of the unexposed and {exposed} of the exposed"
    rate = "constant" if stated.shape == 1 else "falling" if stated.shape < 1 else "rising"
    shape = "" if stated.shape == 1 else f" (Weibull shape {number(stated.shape)})"
    by = duration(stated.by or study.design.span or 0, study.labels)
    return f"at a {rate} rate{shape}, with {who} lost by {by}"


def dropout(study: Study) -> str:
    if study.required_repeats() == 0:
        return ""
    if not study.dropout.happens:
        return "No allowance is made for dropout."
    return (
        f"We allow for dropout unrelated to the outcome, {_lost(study)}; all measurements made are analysed."
    )


def departures(study: Study) -> Iterator[str]:
    """What the simulation holds and the formulas do not, each as a phrase to follow "included"."""
    stated, labels, repeats = study.simulation, study.labels, study.required_repeats()
    if stated.errors != "normal":
        yield f"{stated.errors} errors ({_ERRORS[stated.errors]}) with the same covariance"
    if stated.missed_visits and repeats:
        yield f"a {percent(stated.missed_visits, None)} chance of missing each follow-up visit"
    if stated.time_scatter and repeats:
        yield f"visits up to {duration(stated.time_scatter, labels)} early or late"
    if stated.dropout_hazard_ratio != 1 and repeats:
        ratio = number(stated.dropout_hazard_ratio)
        yield f"dropout that depends on the last outcome (hazard ratio {ratio} per standard deviation)"
    if stated.cohort_effect:
        yield (
            f"a cohort effect in the exposed of {signed(stated.cohort_effect)} per {one_time_unit(labels)} "
            "of age at entry"
        )


def tolerance(study: Study) -> str:
    points = number(100 * study.simulation.tolerance)
    return f"{points} percentage point{'' if points == '1' else 's'}"


def data_model(study: Study) -> list[str]:
    """All that is assumed of the data, apart from the effect and any departures."""
    stated = filter(None, (say(study) for say in (means, covariance, entry, dropout)))
    return [*stated, "The calculation does not allow for adjustment for confounders."]
