"""The report's first page: the answer, the verdict and the paragraph for a grant."""

from collections.abc import Iterator

from longplan.documents.blocks import Block, Bullets, Callout, Heading, Paragraph
from longplan.documents.plans import power_text
from longplan.documents.report.findings import Findings
from longplan.documents.report.grant import detected, falls_short, grant_paragraph, over_budget
from longplan.wording.names import METHOD_NAMES
from longplan.wording.numbers import count, in_words, money, percent
from planner.questions.plan import Plan


def size(plan: Plan) -> str:
    """As in "770 participants with 15 visits after baseline"."""
    visits = f"{count(plan.repeats, 'visit')} after baseline" if plan.repeats else "one visit each"
    return f"{count(plan.n, 'participant')} with {visits}"


def _answer(plan: Plan) -> str:
    by, target = f"By {METHOD_NAMES[plan.method]}", percent(plan.asked.analysis.power, None)
    design, power = size(plan), power_text(plan.power)
    if plan.question in ("n", "repeats"):
        return f"{by}, {target} power takes {design}."
    if plan.question == "effect":
        return f"{by}, {design} have {target} power for a difference of {detected(plan)}."
    if plan.question == "power":
        return f"{by}, {design} have {power} power."
    if plan.asked.cost and (budget := plan.asked.cost.budget):
        return f"{by}, the most power for a budget of {money(budget)} is {power}, from {design}."
    return f"{by}, the cheapest design for {target} power is {design}, at a cost of {money(plan.cost)}."


def _too_dear(findings: Findings, budget: float) -> str:
    plan, best = findings.plan, findings.optimum
    text = f"This design exceeds the budget of {money(budget)}."
    if not isinstance(best, Plan):
        return text
    stated = in_words([f"design.{key}" for key in plan.asked.design.given("n", "repeats")])
    return (
        f"{text} The most power within it is {power_text(best.power)}, from {size(best)}. For a report on "
        f"that design, leave {stated} out of the study."
    )


def warnings(findings: Findings) -> list[str]:
    """What limits the worth of the answer, beyond what the verdict itself says."""
    result = findings.simulation
    found = list(result.warnings) if result else [f"This study was not simulated. {findings.not_simulated}"]
    if falls_short(findings) and not (result and result.n_needed):
        target = percent(findings.plan.asked.analysis.power, None)
        found.append(f"This design falls short of the target of {target} power.")
    if budget := over_budget(findings.plan):
        found.append(_too_dear(findings, budget))
    return found


def notes(findings: Findings) -> list[str]:
    result = findings.simulation
    said = warnings(findings)
    found = dict.fromkeys([*findings.plan.notes, *(result.notes if result else ())])
    return [note for note in found if note not in said]


def opening(findings: Findings) -> Iterator[Block]:
    plan, result = findings.plan, findings.simulation
    yield Heading(plan.asked.title or "Sample size and power of a longitudinal study", 1)
    yield Callout(_answer(plan))
    if result:
        yield Callout(result.sentence, warning=result.verdict != "confirmed")
    yield from (Callout(warning, warning=True) for warning in warnings(findings))
    yield Heading("Sample-size paragraph")
    yield Paragraph(grant_paragraph(findings))
    if found := notes(findings):
        yield Heading("Notes", 3)
        yield Bullets(found)
