"""The power of one design."""
