"""The study and its analytic answers. Internal: programs import ``longplan``."""
