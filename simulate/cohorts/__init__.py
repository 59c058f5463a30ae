"""Drawing people and their measurements."""
