"""What the form calls each key, and where it stands. Messages name fields by these labels, so no two are
alike.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Section:
    """Labels by key: those always in view, and those behind each link."""

    table: str
    title: str
    main: dict[str, str]
    folds: dict[str, dict[str, str]] = field(default_factory=dict)
    essential: bool = False


SECTIONS = (
    Section(
        "design",
        "People and visits",
        {
            "exposure.kind": "Kind of exposure",
            "design.prevalence": "Share exposed",
            "exposure.compare": "Comparison",
            "exposure.shares": "Shares of the groups",
            "exposure.names": "Names of the groups",
            "exposure.sd": "Spread of the exposure",
            "exposure.per": "Effect is per",
            "design.n": "Participants",
            "design.repeats": "Repeat visits",
            "design.follow_up": "Length of follow-up",
            "design.spacing": "Or: time between visits",
        },
        {
            "Uneven visits, and limits on them": {
                "design.times": "Or: visit times",
                "design.max_repeats": "Most visits to consider",
                "design.max_follow_up": "Longest follow-up",
            },
            "Confounders, a changing exposure, and more about it": {
                "covariates.count": "Confounders",
                "covariates.exposure_r2": "Exposure that they explain",
                "exposure.correlation": "Steadiness of the exposure",
                "exposure.structure": "Exposures are alike",
                "exposure.lag": "Lag of the exposure",
                "design.allocation": "Number exposed",
                "exposure.scores": "Scores of the groups",
                "exposure.mean": "Mean exposure",
                "exposure.distribution": "Form of the exposure",
                "exposure.shape": "Shape of the exposure",
            },
        },
        essential=True,
    ),
    Section(
        "effect",
        "The effect to detect",
        {
            "effect.hypothesis": "What you expect",
            "effect.coefficient": "Size of the effect",
            "effect.coefficients": "Or: each group's effect",
            "effect.contrast": "Visits compared",
            "effect.baseline_mean": "Mean at baseline",
        },
        {
            "As percentages": {
                "effect.baseline_difference": "Difference at baseline",
                "effect.unexposed_change": "Change in the unexposed",
                "effect.change_difference": "Difference in change",
                "effect.over": "Time the changes span",
            },
            "Non-inferiority, precision, and the reference slope": {
                "effect.margin": "Margin",
                "analysis.width": "Width of the interval",
                "effect.unexposed_slope": "Slope of the unexposed",
            },
        },
        essential=True,
    ),
    Section(
        "covariance",
        "How the outcome varies",
        {
            "covariance.structure": "Correlation between visits",
            "covariance.variance": "Variance",
            "covariance.correlation": "Correlation",
            "covariance.damping": "Damping",
            "covariance.lag": "Lag",
            "covariance.reliability": "Reliability",
            "covariance.slope_reliability": "Slope reliability",
            "covariance.reliability_repeats": "Measured at repeats",
            "covariance.intercept_slope_correlation": "Baseline–slope correlation",
            "covariance.matrix": "Covariance matrix",
        },
        {
            "Variances instead of reliabilities": {
                "covariance.residual_variance": "Residual variance",
                "covariance.intercept_variance": "Intercept variance",
                "covariance.slope_variance": "Slope variance",
            }
        },
        essential=True,
    ),
    Section(
        "analysis",
        "The test",
        {"analysis.power": "Power wanted", "analysis.alpha": "Significance level"},
        {
            "The formula, and how the data will be analysed": {
                "analysis.method": "Formula",
                "analysis.sides": "Sides",
                "analysis.test": "Test",
                "analysis.fit": "Estimation",
                "analysis.standard_error": "Standard error",
                "analysis.structure": "Correlation that is fitted",
                "analysis.clusters": "Clusters in the analysis",
            }
        },
        essential=True,
    ),
    Section(
        "entry",
        "Age at entry",
        {"entry.range": "Youngest and oldest", "entry.sd": "Or: spread of ages"},
        {
            "The ages' mean and shape, and their tie to exposure": {
                "entry.correlation": "Correlation with exposure",
                "entry.mean": "Mean age",
                "entry.distribution": "Form of the ages",
                "entry.shape": "Shape of the ages",
            }
        },
    ),
    Section(
        "dropout",
        "Dropout",
        {"dropout.fraction": "Share who leave", "dropout.by": "Time by which they leave"},
        {
            "By group, or visit by visit": {
                "dropout.exposed_fraction": "Share of the exposed who leave",
                "dropout.shape": "Early or late",
                "dropout.retention": "Or: share still in",
            }
        },
    ),
    Section(
        "clusters",
        "Schools, clinics or families",
        {
            "clusters.size": "People in a cluster",
            "clusters.count": "Or: number of clusters",
            "clusters.exposure": "Who is exposed",
            "clusters.size_cv": "Variation in size",
            "clusters.correlation": "Share between clusters",
            "clusters.intercept_variance": "Or: variance between clusters",
            "clusters.slope_variance": "Variance of clusters' slopes",
        },
    ),
    Section(
        "cost",
        "Costs",
        {
            "cost.first_visit": "First visit",
            "cost.later_visit": "Later visit",
            "cost.ratio": "Or: cost ratio",
            "cost.budget": "Budget",
        },
    ),
    Section(
        "simulation",
        "Departures to simulate",
        {
            "simulation.errors": "Errors",
            "simulation.missed_visits": "Missed visits",
            "simulation.time_scatter": "Scatter of visit times",
            "simulation.dropout_hazard_ratio": "Dropout by outcome",
            "simulation.cohort_effect": "Cohort effect",
            "simulation.tolerance": "Tolerance of the verdict",
        },
    ),
    Section(
        "labels",
        "Names for the report",
        {
            "title": "Title",
            "labels.outcome": "Outcome",
            "labels.exposure": "Exposure",
            "labels.time_unit": "Unit of time",
        },
        {
            "The groups' names, and your sources": {
                "labels.exposed": "Name of the exposed",
                "labels.unexposed": "Name of the others",
                "labels.source": "Source of the assumptions",
            }
        },
    ),
)
# These stand beside the Simulate button.
RUN_FIELDS = {"simulation.replicates": "Cohorts", "simulation.seed": "Seed"}
LABELS = RUN_FIELDS | {
    key: label
    for section in SECTIONS
    for labels in (section.main, *section.folds.values())
    for key, label in labels.items()
}
# Their text is too long for half the form's width.
WIDE = {
    "title",
    "exposure.names",
    "effect.hypothesis",
    "covariance.structure",
    "covariance.matrix",
    "analysis.method",
    "analysis.structure",
    "labels.source",
}
# By the keyword of `longplan.pilot`.
PILOT_LABELS = {
    "id": "Person",
    "time": "Time",
    "outcome": "Outcome",
    "exposure": "Exposure",
    "last_outcome": "Last outcome column",
    "entry_age": "Age at entry",
    "cluster": "Cluster",
    "effect": "Effect to detect",
    "exposed": "Value that means exposed",
    "covariates": "Confounders to adjust for",
    "times": "Times of the outcome columns",
    "visits": "Times of the visit labels",
    "where": "Keep only rows where",
    "missing": "Code for a missing value",
    "sheet": "Sheet",
    "header": "Row of the header",
    "exposure_kind": "The exposure is",
    "changing": "It changes between visits",
    "entry": "A late first visit means",
    "time_unit": "Unit of time",
    "dates": "Dates",
    "decimal": "Decimal mark",
    "fit": "Estimation",
    "structure": "Correlation to plan with",
    "hypothesis": "What you expect",
}
