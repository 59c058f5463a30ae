"""A pilot's results in words and tables, and the comments of the study file that it writes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from longplan.documents.blocks import Block, Bullets, Callout, Facts, Heading, Paragraph, Table
from longplan.files.data.reading import PilotData
from longplan.wording.numbers import count, fixed, number, percent, series
from longplan.wording.units import one_time_unit
from planner.study.covariance import STRUCTURES
from planner.study.settings import Labels
from simulate.pilot.bootstrap import Uncertainty
from simulate.pilot.estimates import Estimates
from simulate.pilot.fits import PilotFit
from simulate.pilot.proposal import STAND_IN_N, Proposal, Wish, n_by_structure
from simulate.pilot.schedule import Schedule

# A stated effect of this many times the most that the pilot allows is likely a slip of units.
FAR_BEYOND = 3
READINGS = {
    "common": "common, at one time for everyone",
    "first-visit": "common, at each person's first visit",
    "staggered": "staggered",
    "entry-age": "staggered, from the entry ages",
}
COEFFICIENTS = {
    "intercept": "Baseline mean, unexposed (μ₀₀)",
    "time": "Slope, unexposed",
    "exposed": "Difference at baseline",
    "exposed:time": "Difference in slopes",
}
FRACTIONS = {
    "baseline_difference": "Difference at baseline (p₁)",
    "unexposed_change": "Change in the unexposed (p₂)",
    "change_difference": "Difference in change (p₃)",
}


def _pairs(values: dict[str, float]) -> str:
    return ", ".join(f"{name}={number(value).replace(',', '')}" for name, value in values.items())


def _share(value: float | None) -> str:
    return "n/a" if value is None else f"{fixed(100 * value, 1)}%"


def _effect(proposal: Proposal) -> str:
    study, diverging = proposal.study, proposal.study.effect.diverging
    words = f"a difference in {'slopes' if diverging else 'means'} of {number(proposal.coefficient)}"
    if diverging and study.labels.time_unit != Labels().time_unit:
        words += f" per {one_time_unit(study.labels)}"
    if (relative := study.relative_effect(proposal.coefficient)) is None:
        return words
    return f"{words} ({_share(relative)} of the unexposed {'slope' if diverging else 'baseline mean'})"


def effect_warning(proposal: Proposal, fit: PilotFit, tested: str) -> str:
    """That a pilot's effect is a noisy thing to plan on, in the terms of this one."""
    value, margin = fit.coefficients[tested], 1.96 * fit.se[tested]
    low, high = number(value - margin, 3), number(value + margin, 3)
    estimate = f"{number(value, 3)}, with a 95% interval of {low} to {high}"
    if proposal.source == "stated":
        said = f"The plan is for your effect. The pilot's own, a noisy thing to plan on, is {estimate}."
        if abs(proposal.coefficient) > FAR_BEYOND * (abs(value) + margin):
            said += " Yours is far larger: check its units, and that a percentage has its % sign."
        return said
    noise = f"A pilot's effect is a noisy thing to plan on: this one is {estimate}."
    remedy = "Give the smallest effect that would matter with --effect, or in the study file."
    if proposal.source == "pilot":
        return f"The plan is for the pilot's own effect. {noise} {remedy}"
    return (
        f"The plan is for a stand-in, the effect that about {STAND_IN_N:,} people detect, since the pilot's "
        f"own is too near 0 for any likely study. {noise} {remedy}"
    )


def missed_visits_note(schedule: Schedule) -> list[str]:
    if schedule.missed <= 0.005:
        return []
    return [
        f"People missed {percent(schedule.missed, 0)} of the visits before their last. The plan counts "
        "dropout, but not these. To see their cost, simulate with --set "
        f"simulation.missed_visits={schedule.missed:.2f}."
    ]


@dataclass(frozen=True, eq=False)
class PilotFindings:
    """A pilot's data, its fits, and the plan that they suggest."""

    data: PilotData
    estimates: Estimates
    wish: Wish
    proposal: Proposal
    uncertainty: Uncertainty | None
    bootstrap_notes: tuple[str, ...]

    @cached_property
    def sizes(self) -> dict[str, int | None]:
        return n_by_structure(self.estimates, self.proposal)

    @property
    def warnings(self) -> list[str]:
        return [*self.data.warnings, *self.estimates.warnings]

    @property
    def remarks(self) -> list[str]:
        missed = missed_visits_note(self.estimates.schedule)
        return [
            *(n for n in self.data.notes if n not in self.warnings),
            *self.estimates.notes,
            *missed,
            *self.bootstrap_notes,
        ]

    def effect_warning(self, proposal: Proposal) -> str:
        tested = replace(self.wish, hypothesis=proposal.study.effect.hypothesis).tested
        return effect_warning(proposal, self.estimates.fits[proposal.structure], tested)


def _data_facts(result: PilotFindings) -> Iterator[tuple[str, str]]:
    estimates, data = result.estimates, result.data
    schedule, entry = estimates.schedule, estimates.entry
    columns = [f"{option.replace('_', ' ')}: {', '.join(names)}" for option, names in data.columns.items()]
    yield "Columns", "; ".join(columns)
    measurements = count(len(estimates.data.outcome), "measurement")
    yield "People", f"{count(estimates.data.people)}, with {measurements}"
    exposed = count(int(estimates.data.exposed.sum()), "person", "people")
    yield "Exposed", f"level {data.levels[1]}: {exposed}, a prevalence of {fixed(estimates.prevalence)}"
    spread = f"mean {number(entry['mean'])}, sd {number(entry['sd'])}, correlation with exposure "
    spread = f": {spread}{fixed(entry['correlation'], 2)}" if entry["sd"] else ""
    yield "Entry", READINGS[estimates.timeline.reading] + spread
    unit = f" {data.time_unit}" if data.time_unit else ""
    yield "Visits", f"{'' if schedule.exact else 'about '}{series(schedule.times.tolist())}{unit} after entry"
    yield "Retention", series(schedule.retention.round(2).tolist())


def _fit_table(result: PilotFindings) -> Table:
    estimates = result.estimates
    fits, best = estimates.fits.values(), estimates.fits[result.estimates.best]
    over = estimates.schedule.follow_up

    def row(label: str, cell: Callable[[PilotFit], str]) -> list[str]:
        return [label, *map(cell, fits)]

    rows = [
        row("Log-likelihood", lambda fit: fixed(fit.log_likelihood, 2)),
        row("AIC above the best", lambda fit: fixed(fit.aic - best.aic, 1)),
        *([label, *(number(fit.coefficients[name]) for fit in fits)] for name, label in COEFFICIENTS.items()),
        row("Standard error of that", lambda fit: number(fit.se["exposed:time"])),
        *([label, *(_share(fit.fractions(over)[name]) for fit in fits)] for name, label in FRACTIONS.items()),
        row("N for the plan's effect", lambda fit: count(result.sizes[fit.structure])),
    ]
    return Table(["", *(fit.structure.upper() for fit in fits)], rows)


def _covariances(result: PilotFindings) -> Iterator[tuple[str, str]]:
    for name, fit in result.estimates.fits.items():
        keys = result.estimates.covariance(name).to_dict()
        yield name.upper(), _pairs(fit.covariance | {key: keys[key] for key in keys if key != "structure"})
        if name == "rs":
            yield "RS, as reliabilities", _pairs(fit.reliability_notation(result.estimates.schedule.times))


def _uncertainty(result: PilotFindings) -> Iterator[Block]:
    if (spread := result.uncertainty) is None:
        return
    proposal = result.proposal
    target = percent(proposal.study.analysis.power, None)
    yield Paragraph(
        f"The variances are uncertain too. Over {count(spread.samples - spread.failed, 'resample')} of the "
        f"pilot's people (seed {spread.seed}):"
    )
    yield Facts(
        [
            ("N needed, 95% interval", f"{count(spread.n_low)} to {count(spread.n_high)}"),
            (
                f"Power to expect of {count(proposal.n)}",
                f"{percent(spread.expected_power)} (95% interval {percent(spread.power_low)} to "
                f"{percent(spread.power_high)})",
            ),
            (f"N to expect {target} power", count(spread.n_assured)),
        ]
    )


def pilot_blocks(result: PilotFindings) -> list[Block]:
    proposal, study = result.proposal, result.proposal.study
    names = "; ".join(f"{name.upper()}, {STRUCTURES[name].description}" for name in result.estimates.fits)
    answer = (
        f"With the pilot's design and the {proposal.structure.upper()} fit, {count(proposal.n)} people give "
        f"{percent(study.analysis.power, None)} power to detect {_effect(proposal)}."
    )
    return [
        Heading(study.title, 1),
        Facts(list(_data_facts(result))),
        *(Callout(warning, warning=True) for warning in result.warnings),
        Heading(f"Fits by {result.estimates.method.upper()}"),
        Paragraph(f"{result.estimates.best.upper()} has the lowest AIC. The structures are: {names}."),
        _fit_table(result),
        Paragraph("The fitted covariances, as a study file states them:"),
        Facts(list(_covariances(result))),
        Heading("Plan"),
        Callout(answer),
        Callout(result.effect_warning(proposal), warning=True),
        *_uncertainty(result),
        Heading("Notes"),
        Bullets(result.remarks),
    ]


def _dropout_comment(result: PilotFindings) -> str:
    schedule = result.estimates.schedule
    lost = number(1 - schedule.retention[-1], 3)
    return (
        "The share of the pilot who were measured at each visit or later. A list fixes the number of visits: "
        f"to search over that, put fraction = {lost} in its place."
    )


def study_comments(result: PilotFindings, proposal: Proposal) -> tuple[str, dict[str, str]]:
    """The header of the study file, and its comments by table and by key."""
    estimates, study = result.estimates, proposal.study
    fit, schedule = estimates.fits[proposal.structure], estimates.schedule
    header = (
        f"Written by longplan pilot, from {count(len(estimates.data.outcome), 'measurement')} of "
        f"{count(estimates.data.people)} people. It repeats the pilot's design, and leaves n to be "
        "solved for."
    )
    aics = ", ".join(f"{name} {fixed(other.aic, 1)}" for name, other in estimates.fits.items())
    covariance = f"Fitted by {estimates.method.upper()}. AIC, where lower is better: {aics}."
    if fit.boundary:
        covariance += " This fit lies on the boundary."
    if proposal.structure == "rs":
        covariance += f"\nAs reliabilities: {_pairs(fit.reliability_notation(schedule.times))}."
    comments = {
        "design.prevalence": f"share with {study.labels.exposure} = {result.data.levels[1]}",
        "effect": f"{result.effect_warning(proposal)}\nThis is {_effect(proposal)}.",
        "covariance": covariance,
        "analysis.method": "the power of the test that will really be run, at this size",
    }
    design = (
        []
        if schedule.even
        else ["To search over the number of visits, put repeats and follow_up in place of times."]
    )
    optional = {
        "design": "\n".join([*design, *missed_visits_note(schedule)]),
        "dropout": _dropout_comment(result) if study.dropout.happens else "",
    }
    warnings = [f"Warning: {warning}" for warning in result.warnings]
    return "\n".join([header, *warnings]), comments | {name: text for name, text in optional.items() if text}
