"""The published calibration: the default grid, and random designs of every kind."""
