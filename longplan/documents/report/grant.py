"""The sample-size paragraph of a grant application. It claims no more than the simulation bears out."""

from collections.abc import Iterator

import numpy as np

from longplan.documents.report import assumptions, outcome, terms
from longplan.documents.report.findings import Findings
from longplan.wording.names import PAPER
from longplan.wording.numbers import count, in_words, money, percent, rounded
from longplan.wording.units import duration, opening, outcome_name
from planner.questions.matching import Spread
from planner.questions.plan import Plan
from planner.questions.sensitivity import Case
from planner.study.study import Study


def _whole(share: float) -> str:
    return percent(share, 0) if 0.1 <= share < 0.99 else f"{terms.share(share)}"


def _exposure(study: Study) -> str:
    kind, labels, clusters = study.exposure_kind, study.labels, study.clusters
    if not kind.grouped:
        whole = ", between clusters" if clusters and clusters.exposed_whole else ""
        return f"We expect that {terms.exposure(study, rounded)}{whole}."
    who = "Clusters" if clusters and clusters.exposed_whole else "Participants"
    fixed = study.design.allocation == "fixed"
    groups = zip(kind.group_names(labels), kind.group_shares, strict=True)
    *first, last = (
        f"{name} ({'' if place or fixed else 'an expected '}{_whole(share)})"
        for place, (name, share) in enumerate(groups)
    )
    by = "" if terms.exposure_name(study) == "exposure" else f" by {labels.exposure}"
    return f"{who} will be {'recruited' if fixed else 'classed'}{by} as {', '.join(first)} or {last}."


def _analysis(study: Study) -> str:
    details = [f"{terms.time_scale(study)} as the time scale"] * study.entry.staggered
    if (covariates := study.covariates) and covariates.count:
        details.append(f"adjustment for {count(covariates.count, 'covariate')}")
    further = f", with {in_words(details)}," if details else ""
    test = "" if study.analysis.width else f" and use {terms.test(study)}"
    return f"We will fit {terms.model(study)}{further}{test}".rstrip(",") + "."


def _dropout(study: Study) -> str:
    if not study.dropout.happens:
        return "no dropout"
    repeats = study.required_repeats()
    lost = [_whole(1 - share) for share in study.retention(repeats)[:, -1]]
    if len(set(lost)) > 1:
        return f"loss of {terms.by_group(study, *lost[:2])} by the last visit"
    return f"{lost[0]} dropout by the last visit"


def _assumed(study: Study) -> str:
    spread, covariates = Spread.of(study), study.covariates
    adjusted = bool(covariates and covariates.count)
    sd = f"{'residual ' * adjusted}standard deviation of {rounded(float(f'{spread.sd[0]:.2g}'))}"
    items = [f"a {sd}" + " at baseline" * bool(np.ptp(spread.sd) > 0.05 * spread.sd[0])]
    if study.required_repeats():
        between = terms.span(spread.pairs.tolist(), _correlation)
        items.append(f"{'correlations' if ' ' in between else 'a correlation'} of {between} between visits")
    if study.clusters:
        items.append(f"an intracluster correlation of {rounded(terms.cluster_correlation(study))}")
    if study.entry.range:
        items.append(f"entry at ages {terms.span(study.entry.range, rounded)}")
    elif study.entry.staggered:
        items.append(
            f"a standard deviation of {duration(float(f'{study.entry.sd:.2g}'), study.labels)} in entry age"
        )
    if covariates and adjusted:
        items.append(f"covariates that explain {_whole(covariates.exposure_r2)} of the exposure's variance")
    items += ["no confounding"] * (not adjusted) + [_dropout(study)] * bool(study.required_repeats())
    source = (study.labels.source or "").strip().rstrip(".")
    return f"We assume {in_words(items)} (Table 1{f'; source: {source}' if source else ''})."


def _correlation(value: float) -> str:
    """Two decimals, or as many as it takes to tell it from 1."""
    return terms.signed(round(value, 2) if value < 0.995 else value)


def _method(plan: Plan) -> str:
    how = {"lachin": ", with Lachin's correction", "finite": ", allowing for the sample's size"}
    return f"Calculations build on {PAPER}{how.get(plan.method, '')}."


def _sensitivity(findings: Findings) -> Iterator[str]:
    """The next smaller effect that was tried, and the worst case among the other assumptions."""
    plan, varied = findings.plan, [case for case in findings.cases if not case.planned]
    others = [case for case in varied if case.assumption != "Effect"]
    if plan.for_width:
        if worst := max(others, key=lambda case: case.width, default=None):
            yield f"The width would be {rounded(worst.width)} {_in_the_worst(worst)}."
        return
    clauses, margin = [], plan.study.effect.margin
    if smaller := [case for case in varied if case not in others and case.power < plan.power]:
        nearest = max(smaller, key=lambda case: case.power)
        effect = plan.study.replace(nearest.changes).required_coefficient()
        less = percent(1 - (effect - margin) / (plan.study.required_coefficient() - margin), 0)
        words = f"a true difference of {rounded(effect)}" if margin else f"a {less} smaller effect"
        clauses.append(f"{outcome.power(nearest.power)} for {words}")
    if worst := min(others, key=lambda case: case.power, default=None):
        clauses.append(f"{outcome.power(worst.power)} {_in_the_worst(worst)}")
    if clauses:
        yield f"Predicted power would be {', and '.join(clauses)}."


def _in_the_worst(case: Case) -> str:
    return f"in the worst other case tried ({case.assumption[0].lower()}{case.assumption[1:]})"


def _cost(plan: Plan) -> Iterator[str]:
    cost = plan.asked.cost
    if cost is None or plan.cost is None:
        return
    text = f"The {'expected ' * plan.asked.dropout.happens}cost is {money(float(f'{plan.cost:.3g}'))}"
    if budget := assumptions.over_budget(plan):
        text = f"The cost of {money(plan.cost)} exceeds the budget of {money(budget)}"
    elif len(plan.candidates) > 1:
        best = f"best within a budget of {money(cost.budget)}" if cost.budget else "cheapest"
        text += f", and of the designs compared this is the {best}"
    yield f"{text}."


def grant_paragraph(findings: Findings) -> str:
    """N, the power and the effect; the design, analysis and assumptions; and how far they were checked."""
    plan, study = findings.plan, findings.plan.study
    sentences = [
        outcome.lead(findings),
        _exposure(study),
        f"{opening(outcome_name(study.labels))} will be measured {terms.schedule(study)}.",
        _analysis(study),
        _assumed(study),
        _method(plan),
        *_sensitivity(findings),
        *_cost(plan),
        *outcome.simulation(findings),
        *outcome.caveats(findings),
    ]
    return " ".join(sentences)
