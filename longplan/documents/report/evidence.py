"""The report's middle: the design, and how its power depends on N, the visits and the assumptions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from matplotlib.figure import Figure

from longplan.documents.blocks import Block, Facts, Heading, Paragraph, Picture, Table
from longplan.documents.departures import stress_blocks
from longplan.documents.plans import design_facts, power_text, runners_up
from longplan.documents.report.findings import Findings
from longplan.documents.report.opening import size
from longplan.wording.names import METHOD_NAMES, PREDICTION_NAMES
from longplan.wording.numbers import count, money, percent
from longplan.wording.units import duration
from planner.limits import MAX_PARTICIPANTS
from planner.prediction.power import predictions
from planner.questions.notes import NOTABLE_GAP
from planner.questions.plan import Plan
from planner.study.covariance import RandomSlopes

Figures = Mapping[str, Figure]


def _picture(figures: Figures, name: str, caption: str) -> Iterator[Block]:
    if name in figures:
        yield Picture(name, figures[name], caption)


def design(findings: Findings, figures: Figures) -> Iterator[Block]:
    study = findings.plan.study
    yield Heading("The design")
    yield Facts(list(design_facts(findings.plan)))
    paths = "A few simulated participants from each group, with the assumed means of both groups."
    if study.effect.baseline_mean is None:
        paths += " No baseline mean is stated, so the unexposed start at 0; power does not depend on it."
    yield from _picture(figures, "paths", paths)
    whose = " who enters at the mean age" if study.entry.staggered else ""
    covariance = f"The assumed covariance ({study.covariance.description}) of a participant{whose}."
    yield from _picture(figures, "covariance", covariance)


def _points(findings: Findings) -> Table:
    plan, rows = findings.plan, []
    for point in findings.points:
        predicted = predictions(plan.asked, point.n, plan.repeats, plan.coefficient).to_dict().values()
        simulated = [
            percent(point.power.estimate),
            f"{percent(point.power.low)} to {percent(point.power.high)}",
        ]
        rows.append([count(point.n), *map(power_text, predicted), *simulated, count(point.replicates)])
    header = ["N", *PREDICTION_NAMES.values(), "Simulated", "95% interval", "Cohorts"]
    caption = "Predicted and simulated power, with the number of cohorts simulated at each N."
    if len(rows) > 1:
        caption += " The runs share a seed, so chance may move several of them the same way."
    return Table(header, rows, caption)


def participants(findings: Findings, figures: Figures) -> Iterator[Block]:
    yield Heading("Power and the number of participants")
    text = (
        "Power is predicted in three ways. Wald's is the usual large-sample formula, and Lachin's is the "
        "same with N − 1 in place of N. The finite-sample prediction is the power of the test that will "
        "really be run, averaged over the cohorts that could be recruited."
    )
    unlucky, median = (power_text(power) for power in findings.plan.power_quantiles.values())
    if unlucky != median:
        text += (
            " Power also depends on who happens to be recruited: at the planned N, half of all cohorts have "
            f"at least {median}, and the unluckiest 2.5% have {unlucky} or less."
        )
    yield Paragraph(text)
    caption = "Power against the number of participants, in both groups together."
    predicted = findings.plan.predicted.to_dict().values()
    if max(predicted) - min(predicted) < NOTABLE_GAP / 2:
        caption += " Near the planned N the three predictions agree, and their lines overlap."
    yield from _picture(figures, "power", caption)
    if findings.points:
        yield _points(findings)


def _held(plan: Plan) -> str:
    study = plan.asked
    if study.design.spacing:
        apart = duration(study.design.spacing, study.labels)
        return f"Visits stay {apart} apart, so each lengthens the follow-up."
    return f"The follow-up stays at {duration(study.design.span or 0, study.labels)}."


def _optimum(plan: Plan, best: Plan, figures: Figures) -> Iterator[Block]:
    def described(design: Plan) -> str:
        return f"{size(design)}, for {power_text(design.power)} power at a cost of {money(design.cost)}"

    budget = best.asked.cost and best.asked.cost.budget
    aim = "most powerful design within the budget" if budget else "cheapest design that reaches the target"
    same = (best.n, best.repeats) == (plan.n, plan.repeats)
    ours = (
        "This report is on that best design." if same else f"The design of this report has {described(plan)}."
    )
    remarks = [remark for remark in best.remarks if remark not in plan.notes]
    found = f"By {METHOD_NAMES[best.method]}, the {aim} has {described(best)}."
    yield Paragraph(" ".join([found, *remarks, ours]))
    merit = "Power" if budget else "Cost"
    caption = f"{merit} and the number of participants against the number of visits. {_held(plan)}"
    yield from _picture(figures, "optimum", caption)
    for block in runners_up(best):
        if isinstance(block, Table):
            yield replace(block, caption="The best design and its runners-up.")


def visits(findings: Findings, figures: Figures) -> Iterator[Block]:
    plan, best = findings.plan, findings.optimum
    if best is None and "repeats" not in figures:
        return
    yield Heading("Power and the number of visits" if best is None else "Cost and the number of visits")
    if isinstance(best, Plan):
        yield from _optimum(plan, best, figures)
        return
    yield Paragraph(
        best
        or "The figure shows what fewer or more visits would do for the same participants. Whether they are "
        "worth having depends on their cost, which the study does not give."
    )
    yield from _picture(figures, "repeats", f"Power against the number of visits. {_held(plan)}")


def _cases(findings: Findings) -> Table:
    plan, rows = findings.plan, []
    for assumption, cases in groupby(findings.cases, lambda case: case.assumption):
        for place, case in enumerate(cases):
            value = case.value + (" (planned)" if case.planned else "")
            needed = count(case.n) if case.n else f">{count(MAX_PARTICIPANTS)}"
            rows.append(["" if place else assumption, value, power_text(case.power), needed])
    target = percent(plan.asked.analysis.power, None)
    header = ["Assumption", "If it is", "Power", f"N for {target}"]
    caption = f"The same cases: power with {count(plan.n, 'participant')}, and the number that each needs."
    return Table(header, rows, caption)


def sensitivity(findings: Findings, figures: Figures) -> Iterator[Block]:
    if not findings.cases:
        return
    plan = findings.plan
    yield Heading("If an assumption is wrong")
    text = f"Each case changes one assumption, and is computed by {METHOD_NAMES[plan.method]}."
    if findings.refutation:
        text += " The simulation does not bear that out, so compare the cases only with one another."
    if plan.repeats:
        text += (
            " Each other covariance structure has the study's mean variance and mean correlation over its "
            "visits, and the analysis is assumed to fit it."
        )
        if isinstance(plan.asked.covariance, RandomSlopes):
            text += (
                " The reliability is the share of the variance of one measurement that lies between people."
            )
            if plan.asked.covariance.slope_reliability is not None:
                text += (
                    " The slope reliability is that share for a person's fitted slope. Each is held while "
                    "the other varies, so a higher reliability at baseline also means less varied slopes."
                )
    else:
        text += " With one visit each, there is no correlation between visits to vary."
    yield Paragraph(text)
    yield from _picture(figures, "sensitivity", "Power of the planned design under other assumptions.")
    yield _cases(findings)


def stress(findings: Findings, figures: Figures) -> Iterator[Block]:
    result = findings.simulation
    if result is None:
        return
    if findings.stress is None:
        yield Heading("If the study departs from the plan")
        why = (
            "most fits of the study as planned failed" if result.partial else "cohorts of this size are slow"
        )
        yield Paragraph(f"No departure was simulated, since {why}. To run them: longplan simulate --stress.")
        return
    heading, *rest = stress_blocks(findings.stress)
    text = "Real studies are less tidy than their plans. Each row is the study with one thing changed."
    if findings.stress.replicates < result.replicates:
        text += (
            f" The rows have up to {count(findings.stress.replicates, 'cohort')} each, where the main "
            f"simulation has {count(result.replicates)}, so the first differs from it by chance."
        )
    caption = "Power and type I error under each departure."
    yield from (heading, Paragraph(text))
    yield from (replace(block, caption=caption) if isinstance(block, Table) else block for block in rest)
