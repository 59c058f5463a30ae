"""What the form calls each key, and where it stands."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Section:
    """Labels by key: those always in view, and those behind the ``more`` link."""

    table: str
    title: str
    main: dict[str, str]
    more: str = "More"
    rest: dict[str, str] = field(default_factory=dict)
    essential: bool = False


SECTIONS = (
    Section(
        "design",
        "People and visits",
        {
            "design.n": "Participants",
            "design.prevalence": "Share exposed",
            "design.repeats": "Repeat visits",
            "design.follow_up": "Length of follow-up",
        },
        "Other schedules, and fixed groups",
        {
            "design.spacing": "Or: time between visits",
            "design.times": "Or: visit times",
            "design.allocation": "Number exposed",
            "design.max_repeats": "Most visits to consider",
        },
        essential=True,
    ),
    Section(
        "effect",
        "The effect to detect",
        {
            "effect.hypothesis": "What you expect",
            "effect.baseline_mean": "Mean at baseline",
            "effect.baseline_difference": "Difference at baseline",
            "effect.unexposed_change": "Change in the unexposed",
            "effect.change_difference": "Difference in change",
            "effect.coefficient": "Or: the effect itself",
            "effect.over": "Time the changes span",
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
        "Variances instead of reliabilities",
        {
            "covariance.residual_variance": "Residual variance",
            "covariance.intercept_variance": "Intercept variance",
            "covariance.slope_variance": "Slope variance",
        },
        essential=True,
    ),
    Section(
        "analysis",
        "The test",
        {
            "analysis.power": "Power wanted",
            "analysis.alpha": "Significance level",
            "analysis.method": "Formula",
        },
        "How the data will be analysed",
        {
            "analysis.sides": "Sides",
            "analysis.test": "Test",
            "analysis.fit": "Estimation",
            "analysis.standard_error": "Standard error",
            "analysis.structure": "Correlation that is fitted",
        },
        essential=True,
    ),
    Section(
        "entry",
        "Age at entry",
        {"entry.sd": "Spread of ages", "entry.correlation": "Correlation with exposure"},
        "The ages' mean and shape",
        {"entry.mean": "Mean age", "entry.distribution": "Distribution", "entry.shape": "Shape"},
    ),
    Section(
        "dropout",
        "Dropout",
        {"dropout.fraction": "Share who leave", "dropout.by": "By this time"},
        "By group, or visit by visit",
        {
            "dropout.exposed_fraction": "Among the exposed",
            "dropout.shape": "Early or late",
            "dropout.retention": "Or: share still in",
        },
    ),
    Section(
        "cost",
        "Costs",
        {"cost.first_visit": "First visit", "cost.ratio": "Cost ratio", "cost.budget": "Budget"},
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
    ),
)
# These stand beside the Simulate button.
RUN_FIELDS = {"simulation.replicates": "Cohorts", "simulation.seed": "Seed"}
# Their text is too long for half the form's width.
WIDE = {
    "title",
    "effect.hypothesis",
    "covariance.structure",
    "covariance.matrix",
    "analysis.method",
    "analysis.structure",
}
