"""The content of the report, as blocks that every format renders."""
