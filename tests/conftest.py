"""Settings that every test shares."""

import os

# Set before NumPy loads. Tests run on all cores already, and BLAS threads would only compete with them.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "longplan", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("longplan")
