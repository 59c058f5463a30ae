"""What a key of the study file may be."""
