"""The seed of a run for which the user gave none."""

import secrets


def draw_seed() -> int:
    """Nine digits at most: short enough to retype, and exact in any reader of JSON."""
    return secrets.randbelow(10**9)
