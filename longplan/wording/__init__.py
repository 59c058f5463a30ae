"""Numbers, names and units as people read them, for messages, figures and documents alike."""
