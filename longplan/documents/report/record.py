"""The report's end: an account of the simulation, and all that is needed to repeat it."""

import platform
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import metadata

from matplotlib.figure import Figure

from longplan.documents.blocks import Block, Code, Facts, Heading, Paragraph, Picture
from longplan.documents.plans import power_text
from longplan.documents.report import assumptions
from longplan.documents.report.findings import Findings
from longplan.documents.simulation import measures_table
from longplan.files.study_file import study_text
from longplan.version import __version__
from longplan.wording.names import METHOD_NAMES
from longplan.wording.numbers import count, in_words, number
from planner.study.parts import TABLES
from planner.study.study import Study

# Those that a number or a figure could depend on.
_LIBRARIES = ("numpy", "scipy", "statsmodels", "matplotlib")


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"longplan": __version__, "Python": platform.python_version(), **libraries}


def _generation(study: Study, replicates: int) -> str:
    design, n = study.design, study.required_n()
    exposed = f"each exposed with probability {number(design.prevalence)}"
    if design.allocation == "fixed":
        exposed = f"exactly {count(design.exposed_count(n))} of them exposed"
    text = (
        f"Each of {count(replicates, 'cohort')} had {count(n)} participants, {exposed}. Their measurements "
        f"were drawn {assumptions.schedule(study)}. The assumptions were those of the sample-size paragraph"
    )
    if departures := list(assumptions.departures(study)):
        return f"{text}, with these departures: {in_words(departures)}."
    return f"{text}, and the errors were normal."


def simulation(findings: Findings, figures: Mapping[str, Figure]) -> Iterator[Block]:
    if (result := findings.simulation) is None:
        return
    study, plan = result.study, findings.plan
    yield Heading("The simulation")
    yield Heading("Aims", 3)
    yield Paragraph(
        f"To check the {power_text(plan.power)} power given by {METHOD_NAMES[plan.method]}, and that the "
        "test keeps its level. The prediction is confirmed if the whole 95% interval of simulated power lies "
        f"within {assumptions.tolerance(study)} of it."
    )
    yield Heading("Data generation", 3)
    yield Paragraph(_generation(study, result.replicates))
    yield Heading("Estimand", 3)
    estimand = assumptions.estimand(study).removeprefix("the")
    yield Paragraph(f"The{estimand}. Its true value was {assumptions.effect_size(study)}.")
    yield Heading("Methods", 3)
    yield Paragraph(
        f"In each cohort the effect was {assumptions.analysis(study)}. A cohort that could not be analysed "
        "counts as not detecting the effect. A fit on a boundary, such as a variance of 0, is valid, and a "
        "fit that failed is left out."
    )
    yield Heading("Performance", 3)
    caption = (
        "The performance of the analysis. The empirical standard error (SE) is the spread of the estimates, "
        "and the model SE is the root mean square of those that the fits reported."
    )
    yield replace(measures_table(result), caption=caption)
    caption = (
        "Left: simulated power beside its predictions. Right: the estimates, beside the normal distribution "
        "that the Wald formula assumes for them."
    )
    yield Picture("simulation", figures["simulation"], caption)
    yield Heading("Diagnostics", 3)
    counts = {
        "On a boundary": result.boundary,
        "Failed": result.failed,
        "Unanalysable": result.unanalysable,
    }
    facts = [
        (label, f"{count(found)} of {count(result.replicates, 'cohort')}") for label, found in counts.items()
    ]
    yield Facts([*facts, ("Cross-check", result.cross_check.sentence)])


def reproduction(findings: Findings, figures: Mapping[str, Figure]) -> Iterator[Block]:
    settings = findings.source.simulation
    yield Heading("To repeat this report")
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    yield Facts(
        [("Seed", str(settings.seed)), ("Replicates", count(settings.replicates)), ("Software", software)]
    )
    yield Paragraph("With these versions, this command gives the same numbers:")
    yield Code("longplan report study.toml -o report.html")
    yield Paragraph("It needs this study file, saved as study.toml:")
    # A comment that is wrapped on the page would break the file when it is copied from there.
    source = findings.source
    keys = (f"{name}.{key}" for name in TABLES if (part := getattr(source, name)) for key in part.declared())
    yield Code(study_text(source, comments=dict.fromkeys([*keys, "covariance.structure"], "")))
