"""Plan an observational longitudinal study, and check the plan by simulation."""
