"""Monte Carlo: cohorts, model fits and what they show. Internal: programs import ``longplan``."""
