"""The tables and figures of Basagaña and Spiegelman, "The Design of Observational Longitudinal Studies"."""
